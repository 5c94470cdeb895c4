//! Real replicas on a real PostgreSQL, and a client for them. The tests and the benchmark share this.
#![allow(dead_code, unused_imports, reason = "each user needs another part")]

mod client;
mod closeness;
mod lock;
mod relay;
mod servers;
mod shared;
mod tools;

pub use client::{Answer, Api};
pub use closeness::assert_within;
pub use lock::{Lock, until_waiting};
pub use relay::Relay;
pub use servers::{kill_postgres, processes_of};
pub use shared::shared_folder;
pub use tools::{installed, program, tool};

use std::collections::HashMap;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use credrate::cluster::Cluster;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tempfile::{NamedTempFile, TempDir};

pub const ADMIN_KEY: &str = "an-admin-key-for-the-tests";

/// A temporary folder in /tmp, which PostgreSQL's user can reach when the tests run as root.
pub fn scratch_folder() -> TempDir {
    tempfile::Builder::new().prefix("credrate-test-").tempdir_in("/tmp").unwrap()
}

/// The program, without any settings from the developer's environment. `TESTED_PROGRAM` names another build of it.
pub fn credrate() -> Command {
    let program = std::env::var("TESTED_PROGRAM").unwrap_or(env!("CARGO_BIN_EXE_credrate").into());
    let mut command = Command::new(program);
    for (name, _) in std::env::vars() {
        let is_setting = name == "DATABASE_URL" || name.starts_with("CREDRATE_");
        if is_setting && name != "CREDRATE_POSTGRES_BIN" {
            command.env_remove(name);
        }
    }
    command
}

/// The standard output of a command that must succeed.
pub fn output_of(command: &mut Command) -> String {
    let output =
        command.output().unwrap_or_else(|error| panic!("cannot run {:?}: {error}", command.get_program()));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// The standard output and then the standard error of a command that must fail.
pub fn failure_of(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(!output.status.success(), "{command:?}");
    String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
}

/// Polls until there is an answer. The limit only keeps a broken test from hanging.
pub fn eventually<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(answer) = probe() {
            return answer;
        }
        assert!(started.elapsed() < Duration::from_secs(120), "never happened: {what}");
        std::thread::sleep(Duration::from_millis(25));
    }
}

/// Polls until the condition holds.
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    eventually(what, || holds().then_some(()));
}

pub struct Postgres {
    pub cluster: Cluster,
    folder: TempDir,
}

impl Postgres {
    pub fn start() -> Arc<Self> {
        let folder = scratch_folder();
        let binaries = std::env::var_os("CREDRATE_POSTGRES_BIN").map(PathBuf::from);
        let cluster = Cluster::start(folder.path(), binaries.as_deref()).unwrap();
        Arc::new(Self { cluster, folder })
    }

    /// One server for the tests that overlap; the last of them stops it.
    fn shared() -> Arc<Self> {
        static RUNNING: Mutex<Weak<Postgres>> = Mutex::new(Weak::new());
        let mut running = RUNNING.lock().unwrap();
        let server = running.upgrade().unwrap_or_else(Self::start);
        *running = Arc::downgrade(&server);
        server
    }

    pub fn program(&self, name: &str) -> Command {
        Command::new(self.cluster.binaries().join(name))
    }
}

pub struct Database {
    pub server: Arc<Postgres>,
    pub url: String,
}

impl Database {
    pub fn new() -> Self {
        Self::on(Postgres::shared())
    }

    pub fn on(server: Arc<Postgres>) -> Self {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let name = format!("test_{}", COUNT.fetch_add(1, Ordering::Relaxed));
        let create = format!("CREATE DATABASE {name}");
        output_of(server.program("psql").args(["-X", "-c", &create, &server.cluster.url()]));
        Self { url: server.cluster.url_of(&name), server }
    }

    pub fn psql(&self) -> Command {
        let mut command = self.server.program("psql");
        command.args(["-XAtq", "-v", "ON_ERROR_STOP=1", "-d", &self.url]);
        command
    }

    pub fn sql(&self, statement: &str) -> String {
        output_of(self.psql().args(["-c", statement])).trim().into()
    }

    /// Each packed quote's terms and answer, with a line end between them.
    fn unpacked_quotes(&self) -> Vec<String> {
        const MAX_QUOTE_BYTES: usize = 1 << 24;
        let from_hex = |bytes: &str| hex::decode(bytes).unwrap();
        let samples = self.sql("SELECT id, encode(samples, 'hex') FROM fits");
        let samples: HashMap<&str, &str> = samples.lines().map(|row| row.split_once('|').unwrap()).collect();

        let unpack = |row: &str| {
            let (fit, packed) = row.split_once('|').unwrap();
            let dictionary = from_hex(samples[fit]);
            let mut unpacker = zstd::bulk::Decompressor::with_dictionary(&dictionary).unwrap();
            String::from_utf8(unpacker.decompress(&from_hex(packed), MAX_QUOTE_BYTES).unwrap()).unwrap()
        };
        let rows = self.sql("SELECT fit, encode(packed, 'hex') FROM quotes WHERE packed IS NOT NULL");
        rows.lines().map(unpack).collect()
    }

    /// The terms and answers of all quotes, as text.
    pub fn recorded(&self) -> String {
        self.unpacked_quotes().concat() + &self.sql("SELECT terms FROM quotes WHERE terms IS NOT NULL")
    }

    /// The answers of all quotes, as whichever release stored them.
    pub fn recorded_answers(&self) -> Vec<serde_json::Value> {
        let plain = self.sql("SELECT answer FROM quotes WHERE answer IS NOT NULL");
        let packed = self.unpacked_quotes();
        let packed_answers = packed.iter().map(|quote| {
            let (_terms, answer) = quote.split_once('\n').unwrap();
            answer
        });
        let answers = plain.lines().chain(packed_answers);
        answers.map(|answer| serde_json::from_str(answer).unwrap()).collect()
    }

    /// Runs a statement that the append-only tables refuse.
    pub fn tamper(&self, statement: &str) {
        self.sql(&format!("SET session_replication_role = replica; {statement}"));
    }

    /// Replaces some text in the only recorded quote.
    pub fn alter_quote(&self, old: &str, new: &str) {
        let altered = self.recorded().replace(old, new);
        let (terms, answer) = altered.split_once('\n').unwrap();
        self.tamper(&format!("UPDATE quotes SET terms = $${terms}$$, answer = $${answer}$$"));
    }

    /// A subcommand on this database.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = credrate();
        command.args(arguments).env("DATABASE_URL", &self.url).env("CREDRATE_ADMIN_KEY", ADMIN_KEY);
        command
    }

    pub fn dump(&self) -> String {
        output_of(self.server.program("pg_dump").args(["--no-owner", "-d", &self.url]))
    }

    pub fn replica(&self, arguments: &[&str]) -> Replica {
        Replica::start(self.command(&["serve"]).args(arguments))
    }
}

/// A running process. It derefs to a client with the admin key.
pub struct Replica {
    process: Child,
    api: Api,
    /// What the process printed before the line with its address.
    pub greeting: String,
    log: NamedTempFile,
}

impl Replica {
    pub fn start(command: &mut Command) -> Self {
        Self::start_with_log(command, NamedTempFile::new().unwrap())
    }

    /// For a test that reads the log while the process is still starting.
    pub fn start_with_log(command: &mut Command, log: NamedTempFile) -> Self {
        let mut process = command
            .args(["--listen", "127.0.0.1:0"])
            .stdout(Stdio::piped())
            .stderr(log.reopen().unwrap())
            .spawn()
            .unwrap();
        let mut greeting = String::new();
        for line in BufReader::new(process.stdout.take().unwrap()).lines().map(Result::unwrap) {
            if let Some(address) = line.strip_prefix("credrate is listening on ") {
                return Self { api: Api::new(address, ADMIN_KEY), process, greeting, log };
            }
            greeting += &(line + "\n");
        }
        panic!("it ended with {}: {}", process.wait().unwrap(), std::fs::read_to_string(log.path()).unwrap());
    }

    pub fn pid(&self) -> u32 {
        self.process.id()
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.log.path()).unwrap()
    }

    /// Sends a signal, unless the process has ended, and waits for its end.
    pub fn end(&mut self, signal: Signal) -> ExitStatus {
        if self.process.try_wait().unwrap().is_none() {
            kill(Pid::from_raw(self.process.id() as i32), signal).unwrap();
        }
        self.process.wait().unwrap()
    }
}

impl std::ops::Deref for Replica {
    type Target = Api;

    fn deref(&self) -> &Api {
        &self.api
    }
}

impl Drop for Replica {
    fn drop(&mut self) {
        self.end(Signal::SIGTERM);
        if std::thread::panicking() {
            for line in self.log().lines().filter(|line| !line.contains("INFO")).take(20) {
                eprintln!("{line}");
            }
        }
    }
}

/// One replica on a database of its own.
pub struct TestApp {
    pub replica: Replica,
    pub database: Database,
}

impl TestApp {
    pub fn start() -> Self {
        Self::with_arguments(&[])
    }

    pub fn with_arguments(arguments: &[&str]) -> Self {
        let database = Database::new();
        Self { replica: database.replica(arguments), database }
    }
}

impl std::ops::Deref for TestApp {
    type Target = Api;

    fn deref(&self) -> &Api {
        &self.replica
    }
}
