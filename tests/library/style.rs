//! Checks the rules of style that a program can check. `docs/development/README.md` has them all.

use std::path::Path;

use crate::links::files_under;

/// Each piece of shorthand, with what to write in its place.
const SHORTHAND: [(&str, &str); 5] = [
    (".filter(|_|", "an `if`"),
    ("|own|", "a name that says what it holds"),
    ("|&own|", "a name that says what it holds"),
    ("let own ", "a name that says what it holds"),
    ("for own in", "a name that says what it holds"),
];

#[test]
fn the_source_has_none_of_the_known_shorthand() {
    let mut faults = Vec::new();
    for file in files_under(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), "rs") {
        let source = std::fs::read_to_string(&file).unwrap();
        for (index, line) in source.lines().enumerate() {
            for (shorthand, remedy) in SHORTHAND {
                if line.contains(shorthand) {
                    faults.push(format!(
                        "{}:{}: in place of `{shorthand}`, write {remedy}",
                        file.display(),
                        index + 1
                    ));
                }
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}
