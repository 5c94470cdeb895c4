//! When the tests that need the reference data may be skipped.

use crate::shared::has_reference_data;

fn folder_with(parts: &[&str]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for part in parts {
        std::fs::create_dir(folder.path().join(part)).unwrap();
        std::fs::write(folder.path().join(part).join("file"), "").unwrap();
    }
    folder
}

#[test]
fn they_run_with_the_whole_folder_and_are_skipped_without_one() {
    let whole = folder_with(&["cases", "data"]);
    for is_ci in [false, true] {
        assert!(has_reference_data(whole.path(), is_ci));
        assert!(!has_reference_data(&whole.path().join("absent"), is_ci));
    }
}

#[test]
fn outside_ci_a_folder_that_lacks_a_part_skips_them() {
    assert!(!has_reference_data(folder_with(&["data"]).path(), false));
}

#[test]
#[should_panic(expected = "CI may not skip")]
fn in_ci_a_folder_that_lacks_a_part_fails_them() {
    has_reference_data(folder_with(&["data"]).path(), true);
}
