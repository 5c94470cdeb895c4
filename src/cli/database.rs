//! Finding the database: an outside server, or the private one in a data directory.

use std::path::PathBuf;
use std::sync::{LazyLock, mpsc};
use std::thread::JoinHandle;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use crate::service::runtime::outbound::AUTHORITIES_FILE;
use crate::store::Address;
use crate::store::cluster::{self, Cluster};

/// How often the supervisor looks whether the private server still runs.
const CHECK_INTERVAL: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
#[group(id = "database")]
pub struct Arguments {
    /// A PostgreSQL server. Without it, a private one runs in the data directory.
    #[arg(long, env = "DATABASE_URL", hide_env_values = true)]
    database_url: Option<String>,
    /// Where the private PostgreSQL lives [default: ~/.local/share/credrate, as root /var/lib/credrate;
    /// for the demo a temporary folder]
    #[arg(long, env = "CREDRATE_DATA_DIR")]
    pub data_dir: Option<PathBuf>,
    /// The folder of initdb, pg_ctl and postgres, if they are not found.
    #[arg(long, env = "CREDRATE_POSTGRES_BIN")]
    postgres_bin: Option<PathBuf>,
}

/// Keeps a private server running, and stops it when it is dropped.
struct Supervisor {
    stop: mpsc::Sender<()>,
    thread: Option<JoinHandle<()>>,
}

impl Supervisor {
    fn of(cluster: Cluster) -> Self {
        let (stop, stopped) = mpsc::channel();
        let thread = std::thread::spawn(move || {
            while stopped.recv_timeout(CHECK_INTERVAL) == Err(mpsc::RecvTimeoutError::Timeout) {
                if !cluster.is_running() {
                    tracing::warn!("the private PostgreSQL has stopped, and is started again");
                    if let Err(error) = cluster.resume() {
                        tracing::error!(cause = ?error.to_string(), "that failed");
                    }
                }
            }
        });
        Self { stop, thread: Some(thread) }
    }
}

impl Drop for Supervisor {
    fn drop(&mut self) {
        self.stop.send(()).ok();
        if let Some(thread) = self.thread.take() {
            thread.join().ok();
        }
    }
}

pub struct Database {
    pub address: Address,
    _private: Option<Supervisor>,
}

fn default_data_dir() -> Result<PathBuf> {
    if nix::unistd::Uid::effective().is_root() {
        return Ok("/var/lib/credrate".into());
    }
    let data_home = match std::env::var_os("XDG_DATA_HOME") {
        Some(folder) => PathBuf::from(folder),
        None => std::env::home_dir().context("there is no home folder; set --data-dir")?.join(".local/share"),
    };
    Ok(data_home.join("credrate"))
}

impl Arguments {
    /// The outside server's URL, unless it is blank. Compose files pass a variable that is not set as an empty one.
    pub fn url(&self) -> Option<&str> {
        self.database_url.as_deref().filter(|url| !url.trim().is_empty())
    }

    fn data_dir(&self) -> Result<PathBuf> {
        match &self.data_dir {
            Some(folder) => Ok(folder.clone()),
            None => default_data_dir(),
        }
    }

    /// Makes the URL's `sslrootcert` the system's only file of authorities.
    ///
    /// libpq trusts that file alone, but sqlx would trust it in addition to the system's authorities.
    ///
    /// # Safety
    /// It changes the environment, so the process must have no other thread yet.
    pub unsafe fn trust_only_its_authorities(&self) -> Result<()> {
        let Some(url) = self.url() else { return Ok(()) };
        if let Some(file) = Address::parse(url)?.authorities {
            // Calls to other hosts keep the original authorities, so those are read before they are replaced.
            LazyLock::force(&AUTHORITIES_FILE);
            // SAFETY: as the caller has promised.
            unsafe {
                std::env::set_var("SSL_CERT_FILE", file);
                std::env::remove_var("SSL_CERT_DIR");
            }
        }
        Ok(())
    }

    /// Starts the private server unless there is an outside one, and on the first use creates it.
    pub fn start(&self) -> Result<Database> {
        if let Some(url) = self.url() {
            let address = Address::parse(url)?;
            for name in &address.ignored {
                tracing::warn!(name, "this parameter of the database URL has no effect");
            }
            return Ok(Database { address, _private: None });
        }
        let data_dir = self.data_dir()?;
        let cluster = Cluster::start(&data_dir, self.postgres_bin.as_deref())?;
        tracing::info!(data_dir = %data_dir.display(), url = cluster.url(), "the private PostgreSQL is running");
        Ok(Database { address: Address::parse(&cluster.url())?, _private: Some(Supervisor::of(cluster)) })
    }

    /// Like [`Self::start`], but shares a private server that is already running for a service.
    pub fn join(&self, may_create: bool) -> Result<Database> {
        if self.url().is_none() {
            let data_dir = self.data_dir()?;
            if let Some(url) = cluster::running_url(&data_dir) {
                return Ok(Database { address: Address::parse(&url)?, _private: None });
            }
            ensure!(
                may_create || data_dir.join("postgres/data").exists(),
                "there is no database in {}; set --data-dir or DATABASE_URL",
                data_dir.display()
            );
        }
        self.start()
    }
}
