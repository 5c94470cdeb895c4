//! The other programs that some tests need, which `make test` installs.

use std::io::Write;
use std::path::{Path, PathBuf};

pub fn tool(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// None where it is absent, which CI does not allow.
pub fn installed(path: &str) -> Option<PathBuf> {
    let found = Some(tool(path)).filter(|path| path.exists());
    if found.is_none() {
        assert!(std::env::var_os("CI").is_none(), "{path} is not installed");
        let test = std::thread::current().name().unwrap_or_default().to_owned();
        // The test harness holds back what the printing macros write.
        std::io::stderr().write_all(format!("SKIPPED {test}: it needs {path}\n").as_bytes()).unwrap();
    }
    found
}

/// One of Debian's programs, on the path or where `make test` unpacks it.
pub fn program(name: &str) -> Option<std::process::Command> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let folders = std::env::split_paths(&path)
        .chain(["/usr/sbin", "target/debian/usr/sbin", "target/debian/usr/bin"].map(tool));
    folders
        .map(|folder| folder.join(name))
        .find(|path| path.is_file())
        .or_else(|| installed(name))
        .map(std::process::Command::new)
}
