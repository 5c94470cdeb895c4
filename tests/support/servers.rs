//! Standbys, promotions and crashes of PostgreSQL.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;

use credrate::cluster::Cluster;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::{Database, Postgres, output_of, scratch_folder, wait_until};

/// The process ids of a data directory's postmaster, and then of its children.
pub fn processes_of(data_dir: &Path) -> Vec<String> {
    let record = std::fs::read_to_string(data_dir.join("postgres/data/postmaster.pid")).unwrap();
    let postmaster = record.lines().next().unwrap();
    let children = output_of(Command::new("pgrep").args(["-P", postmaster]));
    [postmaster].into_iter().chain(children.lines()).map(String::from).collect()
}

pub fn kill_postgres(data_dir: &Path) {
    for process in processes_of(data_dir) {
        kill(Pid::from_raw(process.parse().unwrap()), Signal::SIGKILL).ok();
    }
}

impl Postgres {
    pub fn data_dir(&self) -> &Path {
        self.folder.path()
    }

    pub fn socket_folder(&self) -> PathBuf {
        self.data_dir().join("postgres")
    }
}

impl Database {
    pub fn name(&self) -> &str {
        let without_query = self.url.split('?').next().unwrap();
        without_query.rsplit('/').next().unwrap()
    }

    /// Changes a setting of the whole server, and waits until it applies.
    pub fn set(&self, name: &str, value: &str) {
        self.sql(&format!("ALTER SYSTEM SET {name} = '{value}'"));
        self.sql("SELECT pg_reload_conf()");
        wait_until("the setting holds", || self.sql(&format!("SHOW {name}")) == value);
    }

    /// The same database on a new server that streams from this one.
    pub fn standby(&self) -> Self {
        self.set("wal_retrieve_retry_interval", "200ms");
        let folder = scratch_folder();
        let data = folder.path().join("postgres/data");
        output_of(
            self.server
                .program("pg_basebackup")
                .args(["-R", "--checkpoint=fast", "--no-sync", "--no-manifest", "-d", &self.url, "-D"])
                .arg(&data),
        );
        output_of(
            Command::new("chown").arg("-R").arg("--reference").arg(self.server.socket_folder()).arg(&data),
        );

        let cluster = Cluster::start(folder.path(), Some(self.server.cluster.binaries())).unwrap();
        let count_streaming = "SELECT count(*) FROM pg_stat_replication WHERE state = 'streaming'";
        wait_until("it streams", || self.sql(count_streaming) == "1");
        Self { url: cluster.url_of(self.name()), server: Arc::new(Postgres { cluster, folder }) }
    }

    pub fn promote(&self) {
        assert_eq!(self.sql("SELECT pg_promote()"), "t");
    }
}
