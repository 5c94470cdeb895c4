//! The reference cases and real books, which not every checkout has beside it.

use std::io::Write;
use std::path::{Path, PathBuf};

/// Says which test is skipped where the folder is absent.
pub fn shared_folder() -> Option<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared");
    if folder.join("cases").is_dir() {
        return Some(folder);
    }
    // The test harness holds back what the printing macros write.
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    std::io::stderr()
        .write_all(format!("SKIPPED {test}: it needs the reference data in ../shared\n").as_bytes())
        .unwrap();
    None
}
