//! Standbys, promotions and crashes of PostgreSQL.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;

use credrate::cluster::Cluster;

use super::{Database, Postgres, eventually, output_of, scratch_folder};

/// The postmaster of a data directory, and then its children.
pub fn processes_of(data_dir: &Path) -> Vec<String> {
    let record = std::fs::read_to_string(data_dir.join("postgres/data/postmaster.pid")).unwrap();
    let postmaster = record.lines().next().unwrap();
    let children = output_of(Command::new("pgrep").args(["-P", postmaster]));
    [postmaster].into_iter().chain(children.lines()).map(String::from).collect()
}

pub fn kill_postgres(data_dir: &Path) {
    for process in processes_of(data_dir) {
        nix::sys::signal::kill(
            nix::unistd::Pid::from_raw(process.parse().unwrap()),
            nix::sys::signal::SIGKILL,
        )
        .ok();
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
        self.url.split('?').next().unwrap().rsplit('/').next().unwrap()
    }

    pub fn set(&self, name: &str, value: &str) {
        self.sql(&format!("ALTER SYSTEM SET {name} = '{value}'"));
        self.sql("SELECT pg_reload_conf()");
        eventually("the setting holds", || (self.sql(&format!("SHOW {name}")) == value).then_some(()));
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
        eventually("it streams", || {
            (self.sql("SELECT count(*) FROM pg_stat_replication WHERE state = 'streaming'") == "1")
                .then_some(())
        });
        Self { url: cluster.url_of(self.name()), server: Arc::new(Postgres { cluster, folder }) }
    }

    pub fn promote(&self) {
        assert_eq!(self.sql("SELECT pg_promote()"), "t");
    }
}
