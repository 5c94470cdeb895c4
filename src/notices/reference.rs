//! Writes the manual's pages of codes from the enums, and fails where they are out of date.

use std::path::Path;

use strum::{EnumMessage, IntoEnumIterator};

use super::cause::RefusalCode;
use super::concern::WarningCode;
use super::refusal::FaultCode;

const WARNINGS: &str = "# Warnings

A warning says what was assumed, skipped, capped, pooled or left unused on the way to an answer. Programs should test
its `code`, which never changes. Its `message` gives the figures and the remedy, and may be reworded. `line` names
the line of cover, and `examples` names the first rows or contracts. A later release may add codes.

`make reference` writes this page from `src/notices/concern/mod.rs`.

| Code | Meaning |
| --- | --- |
";

const ERRORS: &str = "# Errors

A request that fails is answered with a problem document, and a failed job has one under `error`. Programs should test
its `code`, which never changes. Its `detail` names the cause, and may be reworded. `errors` lists each field, or row
and column, at fault. After a 429 or a 503, send the same request again once `Retry-After` has passed. A later release
may add codes.

`make reference` writes this page from `src/notices/cause.rs`.

## Codes of single fields

Each item of `errors` has a `code` too. It is one of these four, or else the code that the request would get if that
were its only fault.

| Code | Meaning |
| --- | --- |
";

const ERRORS_OF_REQUESTS: &str = "
## Codes of requests

| Code | Status | Meaning |
| --- | --- | --- |
";

fn meaning(code: impl EnumMessage + std::fmt::Debug) -> String {
    assert!(code.get_documentation().is_some(), "{code:?} needs a doc comment");
    super::meaning(code)
}

fn check_page(name: &str, head: &str, mut rows: Vec<String>) {
    rows.sort();
    let page = head.to_owned() + &rows.concat();
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/reference").join(name);
    if std::env::var_os("WRITE_REFERENCE").is_some() {
        std::fs::write(&path, &page).unwrap();
    }
    assert!(std::fs::read_to_string(path).unwrap() == page, "{name} is out of date; run `make reference`");
}

#[test]
fn the_page_of_warnings_has_every_code() {
    let row = |code: WarningCode| format!("| `{}` | {} |\n", code.name(), meaning(code));
    check_page("warnings.md", WARNINGS, WarningCode::iter().map(row).collect());
}

#[test]
fn the_page_of_errors_has_every_code() {
    let row = |code: RefusalCode| format!("| `{}` | {} | {} |\n", code.name(), code.status(), meaning(code));
    let of_field = |code: FaultCode| format!("| `{}` | {} |\n", code.name(), meaning(code));
    let head = [ERRORS, &FaultCode::iter().map(of_field).collect::<String>(), ERRORS_OF_REQUESTS].concat();
    check_page("errors.md", &head, RefusalCode::iter().map(row).collect());
}

/// Programs rely on codes, so renaming a variant must fail here.
#[test]
fn no_released_code_is_lost() {
    let warnings: Vec<&str> = WarningCode::iter().map(WarningCode::name).collect();
    for code in include_str!("../../tests/released/warning-codes.txt").lines() {
        assert!(warnings.contains(&code), "the warning {code} is gone");
    }
    let errors: Vec<String> =
        RefusalCode::iter().map(|code| format!("{} {}", code.name(), code.status())).collect();
    for code in include_str!("../../tests/released/error-codes.txt").lines() {
        assert!(errors.iter().any(|current| current == code), "the error {code} is gone");
    }
}
