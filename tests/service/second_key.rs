//! The rule that two people stand behind a fit.

use crate::prelude::*;

/// Makes the portfolio `book`, which requires a second key. Returns three actuaries' clients for it.
fn guarded_portfolio(app: &TestApp) -> [Api; 3] {
    let book = app.portfolio("book");
    book.put("", json!({"currency": "CHF", "require_second_key": true})).ok();
    book.import(SMALL_BOOK);
    [(); 3].map(|()| book.as_role("actuary", None))
}

fn activate(approver: &Api, fit: &Value) -> Answer {
    approver.root().post(&format!("/v1/fits/{}/activation", id(fit)), json!({}))
}

#[track_caller]
fn assert_may_not_approve(approver: &Api, fit: &Value, cause: &str) {
    let problem = activate(approver, fit).problem(403, "second_key_required");
    assert!(problem["detail"].as_str().unwrap().contains(cause), "{problem}");
}

#[test]
fn neither_the_models_editor_nor_the_fits_starter_approves() {
    let app = TestApp::start();
    let [editor, starter, third] = guarded_portfolio(&app);
    editor.put("/models/default", json!({"window": 2})).ok();
    // Storing the model as it stands does not make someone else its editor.
    starter.put("/models/default", json!({"window": 2})).ok();
    let fit = starter.post("/models/default/fits", json!({})).ok();

    assert_may_not_approve(&editor, &fit, "last changed its model");
    assert_may_not_approve(&starter, &fit, "started it");
    assert_eq!(third.get("/models/default").ok()["fit_in_force"], Value::Null);
    assert_eq!(activate(&third, &fit).ok()["in_force"], true);
}

#[test]
fn the_editor_who_counts_is_that_of_the_version_that_was_fitted() {
    let app = TestApp::start();
    let [editor, starter, later_editor] = guarded_portfolio(&app);
    editor.put("/models/default", json!({"window": 2})).ok();
    let fit = starter.post("/models/default/fits", json!({})).ok();
    later_editor.put("/models/default", json!({"window": 3})).ok();

    assert_may_not_approve(&editor, &fit, "last changed its model");
    assert_eq!(activate(&later_editor, &fit).ok()["in_force"], true);
}
