//! The other programs that some tests need, which `make test` installs.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Turns a path from the repository's root into an absolute one.
pub fn tool(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Says on the standard error that the running test is skipped, and what it needs.
fn report_skipped(needed: &str) {
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    // The test harness holds back what the printing macros write.
    std::io::stderr().write_all(format!("SKIPPED {test}: it needs {needed}\n").as_bytes()).unwrap();
}

/// The full path of a tool. If the tool is absent, reports the test as skipped and returns `None`, or fails in CI.
pub fn installed(path: &str) -> Option<PathBuf> {
    let full_path = tool(path);
    if full_path.exists() {
        return Some(full_path);
    }
    assert!(std::env::var_os("CI").is_none(), "{path} is not installed");
    report_skipped(path);
    None
}

/// One of Debian's programs, on the path or where `make test` unpacks it.
pub fn program(name: &str) -> Option<Command> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let further_folders = ["/usr/sbin", "target/debian/usr/sbin", "target/debian/usr/bin"].map(tool);
    for folder in std::env::split_paths(&path).chain(further_folders) {
        let candidate = folder.join(name);
        if candidate.is_file() {
            return Some(Command::new(candidate));
        }
    }
    installed(name).map(Command::new)
}
