//! The reference cases and real books, which not every checkout has beside it.

use std::io::Write;
use std::path::{Path, PathBuf};

/// The folder with the reference data. If the data is absent, reports the test as skipped and returns `None`.
pub fn shared_folder() -> Option<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared");
    if has_reference_data(&folder, std::env::var_os("CI").is_some()) {
        return Some(folder);
    }
    // The test harness holds back what the printing macros write.
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    std::io::stderr()
        .write_all(format!("SKIPPED {test}: it needs the reference data in ../shared\n").as_bytes())
        .unwrap();
    None
}

/// In CI a folder that is there must be whole, because nobody reads a green run's list of skipped tests.
pub fn has_reference_data(folder: &Path, is_ci: bool) -> bool {
    let holds_files =
        |part: &str| std::fs::read_dir(folder.join(part)).is_ok_and(|mut files| files.next().is_some());
    let is_whole = holds_files("cases") && holds_files("data");
    // A link that leads nowhere counts as being there.
    let is_there = folder.symlink_metadata().is_ok();
    if is_ci && is_there {
        assert!(
            is_whole,
            "{} must hold cases/ and data/, since CI may not skip their tests",
            folder.display()
        );
    }
    is_whole
}
