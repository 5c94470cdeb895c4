//! A private PostgreSQL in a data directory, reachable only through a Unix socket in a closed folder.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{PermissionsExt, chown};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use nix::unistd::{Uid, User};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use tempfile::TempDir;

const SOCKET: &str = ".s.PGSQL.5432";
/// The kernel allows about a hundred bytes for a socket's whole path.
const LONGEST_SOCKET_FOLDER: usize = 80;

/// Stops the server when it is dropped.
pub struct Cluster {
    binaries: PathBuf,
    folder: PathBuf,
    socket_folder: PathBuf,
    /// The user that the server runs as when the service runs as root, which PostgreSQL refuses to do.
    owner: Option<User>,
    _short_socket_folder: Option<TempDir>,
    _lock: File,
}

/// The folder of PostgreSQL's server programs: the one named, or the first that is found.
pub fn find_binaries(named: Option<&Path>) -> Result<PathBuf> {
    find_binaries_of(named, None)
}

fn major_version(binaries: &Path) -> Option<String> {
    let output = Command::new(binaries.join("postgres")).arg("--version").output().ok()?;
    let version = String::from_utf8_lossy(&output.stdout).split_whitespace().nth(2)?.to_owned();
    Some(version.chars().take_while(char::is_ascii_digit).collect())
}

fn holds_server_programs(folder: &Path) -> bool {
    ["initdb", "pg_ctl", "postgres"].iter().all(|program| folder.join(program).is_file())
}

/// The folders that may hold the server's programs, best first: that of `pg_config`, those on the `PATH`, and the
/// usual places of packages from the newest version down.
fn likely_folders() -> Vec<PathBuf> {
    let mut folders = Vec::new();
    if let Ok(output) = Command::new("pg_config").arg("--bindir").output() {
        folders.push(PathBuf::from(String::from_utf8_lossy(&output.stdout).trim()));
    }
    if let Some(path) = std::env::var_os("PATH") {
        folders.extend(std::env::split_paths(&path));
    }
    for version in (13..=30).rev() {
        let installations = [
            format!("/usr/lib/postgresql/{version}"),
            format!("/usr/pgsql-{version}"),
            format!("/opt/homebrew/opt/postgresql@{version}"),
            format!("/usr/local/opt/postgresql@{version}"),
        ];
        folders.extend(installations.map(|installation| Path::new(&installation).join("bin")));
    }
    folders
}

/// Data opens only under the major version that made it. `data_version` is that version, or `None` if any will do.
fn find_binaries_of(named: Option<&Path>, data_version: Option<&str>) -> Result<PathBuf> {
    let opens_data =
        |folder: &Path| data_version.is_none() || major_version(folder).as_deref() == data_version;
    let found = match named {
        Some(named) => match std::path::absolute(named) {
            Ok(folder) if holds_server_programs(&folder) => opens_data(&folder).then_some(folder),
            _ => bail!("{} does not hold initdb, pg_ctl and postgres", named.display()),
        },
        None => likely_folders()
            .into_iter()
            .find(|folder| folder.is_absolute() && holds_server_programs(folder) && opens_data(folder)),
    };
    match (found, data_version) {
        (Some(folder), _) => Ok(folder),
        (None, Some(version)) => bail!(
            "the data is PostgreSQL {version}'s, whose programs were not found. \
             Install that version, or set --postgres-bin."
        ),
        (None, None) => bail!(
            "PostgreSQL's server programs were not found. \
             Install PostgreSQL, or set --postgres-bin or DATABASE_URL."
        ),
    }
}

/// The URL turns TLS off, because a `PGSSLMODE` in the environment is meant for other servers.
fn url_at(socket_folder: &Path, database: &str) -> String {
    let folder = socket_folder.to_string_lossy();
    format!(
        "postgres://credrate@localhost:5432/{database}?sslmode=disable&host={}",
        utf8_percent_encode(&folder, NON_ALPHANUMERIC)
    )
}

/// A process id can be reused, so only a server that answers on its recorded socket counts as running.
fn live_socket_folder(data: &Path) -> Option<PathBuf> {
    let record = fs::read_to_string(data.join("postmaster.pid")).ok()?;
    // The file's fifth line names the socket's folder.
    let folder = PathBuf::from(record.lines().nth(4)?);
    UnixStream::connect(folder.join(SOCKET)).is_ok().then_some(folder)
}

/// The URL of the server that is running in a data directory, or `None` if none is.
pub(crate) fn running_url(data_dir: &Path) -> Option<String> {
    live_socket_folder(&data_dir.join("postgres/data")).map(|folder| url_at(&folder, "postgres"))
}

/// Keeps any other credrate out of a data directory for as long as the returned file is open.
fn lock_data_dir(data_dir: &Path) -> Result<File> {
    let lock = File::create(data_dir.join("lock"))
        .with_context(|| format!("cannot write to {}", data_dir.display()))?;
    ensure!(
        lock.try_lock().is_ok(),
        "another credrate is using {}; replicas share a server through DATABASE_URL",
        data_dir.display()
    );
    Ok(lock)
}

/// Whether a folder's path is short enough for a socket, and needs no quoting in the server's options.
fn can_hold_socket(folder: &Path) -> bool {
    let Some(path) = folder.to_str() else { return false };
    path.len() <= LONGEST_SOCKET_FOLDER
        && path.chars().all(|mark| mark.is_ascii_alphanumeric() || "/._-".contains(mark))
}

/// Creates a folder that only the server's user can enter.
fn create_closed_folder(folder: &Path, owner: Option<&User>) -> Result<()> {
    fs::create_dir_all(folder)?;
    fs::set_permissions(folder, Permissions::from_mode(0o700))?;
    if let Some(owner) = owner {
        chown(folder, Some(owner.uid.as_raw()), Some(owner.gid.as_raw()))?;
    }
    Ok(())
}

impl Cluster {
    /// Starts the server, and on the first use creates it.
    pub fn start(data_dir: &Path, binaries: Option<&Path>) -> Result<Self> {
        fs::create_dir_all(data_dir).with_context(|| format!("cannot create {}", data_dir.display()))?;
        let data_dir = data_dir.canonicalize()?;
        let version = fs::read_to_string(data_dir.join("postgres/data/PG_VERSION")).ok();
        let binaries = find_binaries_of(binaries, version.as_deref().map(str::trim))?;
        let owner = unprivileged_user()?;
        let lock = lock_data_dir(&data_dir)?;
        if owner.is_some() {
            // The server's user must be able to pass through the data directory.
            let mode = data_dir.metadata()?.permissions().mode();
            fs::set_permissions(&data_dir, Permissions::from_mode(mode | 0o011))?;
        }

        let folder = data_dir.join("postgres");
        let (socket_folder, short_socket_folder) = if can_hold_socket(&folder) {
            (folder.clone(), None)
        } else {
            let temporary = tempfile::Builder::new().prefix("credrate-socket-").tempdir_in("/tmp")?;
            (temporary.path().to_owned(), Some(temporary))
        };
        create_closed_folder(&folder, owner.as_ref())?;
        create_closed_folder(&socket_folder, owner.as_ref())?;

        let cluster = Self {
            binaries,
            folder,
            socket_folder,
            owner,
            _short_socket_folder: short_socket_folder,
            _lock: lock,
        };
        cluster.check_reachable()?;
        cluster.initialise()?;
        cluster.stop()?;
        cluster.resume()?;
        Ok(cluster)
    }

    pub fn url(&self) -> String {
        self.url_of("postgres")
    }

    pub fn url_of(&self, database: &str) -> String {
        url_at(&self.socket_folder, database)
    }

    pub fn binaries(&self) -> &Path {
        &self.binaries
    }

    fn data(&self) -> PathBuf {
        self.folder.join("data")
    }

    fn command(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        // The service's own environment holds keys, and may hold settings for another server.
        command
            .env_clear()
            .env("PATH", "/usr/bin:/bin")
            .env("LC_ALL", "C")
            .current_dir("/")
            .stdin(Stdio::null());
        if let Some(owner) = &self.owner {
            command.uid(owner.uid.as_raw()).gid(owner.gid.as_raw());
        }
        command
    }

    fn run(&self, program: &str, arguments: &[&str], data: &Path) -> Result<()> {
        let output = self
            .command(self.binaries.join(program))
            .args(arguments)
            .arg("-D")
            .arg(data)
            .output()
            .with_context(|| format!("cannot run {program}"))?;
        ensure!(output.status.success(), "{program} failed: {}", String::from_utf8_lossy(&output.stderr));
        Ok(())
    }

    fn check_reachable(&self) -> Result<()> {
        let Some(owner) = &self.owner else { return Ok(()) };
        let is_reachable = self.command("test").arg("-w").arg(&self.folder).status()?.success();
        ensure!(
            is_reachable,
            "PostgreSQL runs as {}, who cannot reach {}. Choose a --data-dir outside closed folders such as /root.",
            owner.name,
            self.folder.display()
        );
        Ok(())
    }

    /// Initialises beside the final place and then renames, so that a crash leaves no half-made server.
    fn initialise(&self) -> Result<()> {
        if self.data().exists() {
            return Ok(());
        }
        let fresh = self.folder.join("initialising");
        if fresh.exists() {
            fs::remove_dir_all(&fresh)?;
        }
        self.run(
            "initdb",
            &["--username=credrate", "--auth=trust", "--encoding=UTF8", "--no-locale"],
            &fresh,
        )?;
        Ok(fs::rename(&fresh, self.data())?)
    }

    pub(crate) fn is_running(&self) -> bool {
        live_socket_folder(&self.data()).is_some()
    }

    /// Starts a server that is stopped.
    pub fn resume(&self) -> Result<()> {
        let options = format!(
            "-c listen_addresses= -c port=5432 -c unix_socket_directories={} \
             -c max_wal_size=4GB -c log_min_error_statement=panic",
            self.socket_folder.display()
        );
        // The previous log is kept, because it says why the server ended.
        fs::rename(self.folder.join("log"), self.folder.join("log.previous")).ok();
        // pg_ctl would hand a log's path to a shell, so the server's output is redirected here instead.
        let log = File::create(self.folder.join("log"))?;
        let mut start = self.command(self.binaries.join("pg_ctl"));
        start
            .args(["start", "--wait", "--timeout=600", "--silent", "-o", &options])
            .env("PGDATA", self.data())
            .stdout(log.try_clone()?)
            .stderr(log);
        ensure!(
            start.status()?.success(),
            "PostgreSQL did not start:\n{}",
            fs::read_to_string(self.folder.join("log"))?
        );
        Ok(())
    }

    /// Stops this data directory's server if one is running, such as one left by a crash.
    pub fn stop(&self) -> Result<()> {
        if self.is_running() {
            self.run("pg_ctl", &["stop", "--wait", "--timeout=120", "--mode=fast"], &self.data())?;
        }
        Ok(())
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        if let Err(error) = self.stop() {
            tracing::error!(%error, "the private PostgreSQL did not stop");
        }
    }
}

fn unprivileged_user() -> Result<Option<User>> {
    if !Uid::effective().is_root() {
        return Ok(None);
    }
    let user = ["postgres", "nobody"].into_iter().find_map(|name| User::from_name(name).ok().flatten());
    user.map(Some).context("PostgreSQL refuses to run as root, and there is no user postgres or nobody")
}
