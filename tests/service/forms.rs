//! The workbench's forms store what they showed.

use crate::pages::sign_in;
use crate::prelude::*;

const QUOTE_FORM: &str = "/portfolios/book/quote";

/// The text of a page between two marks.
fn between(page: &str, start: &str, end: &str) -> String {
    let rest = page.split_once(start).unwrap_or_else(|| panic!("no {start} in {page}")).1;
    rest.split_once(end).unwrap().0.replace("&quot;", "\"")
}

fn value_of(page: &str, field: &str) -> String {
    let value = between(page, &format!("name=\"{field}\" value=\""), "\"");
    serde_urlencoded::to_string([(field, value)]).unwrap()
}

#[test]
fn a_recorded_quote_is_the_one_that_was_shown_or_nothing() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let (visitor, token) = sign_in(&app, ADMIN_KEY);
    let part = |head: &str, content: &str| {
        format!("--b\r\nContent-Disposition: form-data; {head}\r\n\r\n{content}\r\n")
    };
    let send = |more: &[(&str, &str)]| {
        let fields = [("form_token", &token["form_token=".len()..]), ("contract", "A")]
            .into_iter()
            .chain(more.iter().copied());
        let mut parts: Vec<String> =
            fields.map(|(name, value)| part(&format!("name=\"{name}\""), value)).collect();
        parts.push(part("name=\"file\"; filename=\"lives.csv\"", "rate,benefit\n0.01,700000"));
        visitor.with("content-type", "multipart/form-data; boundary=b").send(
            "POST",
            QUOTE_FORM,
            parts.concat() + "--b--\r\n",
        )
    };
    let page = send(&[("step", "record")]).text();
    let record = format!("{token}&contract=A&step=record&{}", value_of(&page, "previewed"));

    assert!(visitor.send("POST", QUOTE_FORM, &record).text().contains("Nothing was recorded"));
    assert!(book.items("/quotes").is_empty());

    assert_eq!(
        send(&[("step", "record"), ("previewed", &between(&page, "name=\"previewed\" value=\"", "\""))])
            .status,
        303
    );
    let quote = &book.items("/quotes")[0];
    assert_eq!(
        (&quote["base_premium"], &quote["premium"]),
        (&json!("7000.00"), &json!(between(&page, "data-amount=\"", "\"")))
    );
}

#[test]
fn a_typed_amount_is_settled_or_asked_about() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let (visitor, token) = sign_in(&app, ADMIN_KEY);
    let record = |typed: &str| {
        visitor.send("POST", QUOTE_FORM, format!("{token}&contract=A&step=record&base_premium.all={typed}"))
    };
    let unclear = record("30.000");
    assert!(unclear.status == 422 && unclear.text().contains("choose the decimal mark"));
    for typed in ["30.000&decimal=comma", "30.000,00", "30'000", "30,000.00"] {
        assert_eq!(
            (record(typed).status, &book.items("/quotes")[0]["base_premium"]),
            (303, &json!("30000.00")),
            "{typed}"
        );
    }
}

#[test]
fn the_model_form_starts_from_the_stored_model() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let mut model = json!({"method": "buhlmann_straub", "bounds": {"max": 2.0}, "time_decay": 0.9, "schedule": {"cron": "0 2 1 1 *", "activate": "never"}});
    book.put("/models/default", model.clone()).ok();
    let (visitor, token) = sign_in(&app, ADMIN_KEY);
    let store = |fields: String| {
        visitor.send("POST", "/portfolios/book/models", format!("{token}&name=default&{fields}")).status
    };
    assert_eq!(store("method=evolutionary".into()), 409);

    let page = visitor.get("/portfolios/book").text();
    let options =
        serde_urlencoded::to_string([("options", between(&page, "spellcheck=\"false\">", "</textarea>"))])
            .unwrap();
    assert_eq!(store(format!("method=evolutionary&{options}&{}", value_of(&page, "started_from"))), 303);
    model["method"] = "evolutionary".into();
    assert_eq!(book.get("/models/default").ok()["definition"], model);
}

#[test]
fn the_sentences_agree_with_the_steps() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import("contract,line,year,expected_claims,claim_count\nA,death,2025,1,0\nA,disability,2025,1,9\nB,death,2025,1,2");
    let matrices = json!({"lines": ["death", "disability"], "covariance": [[0.25, 0.2], [0.2, 0.25]]});
    book.fit("default", json!({"method": "multiline", "parameters": matrices}));
    let quote = book.post("/quotes", json!({"contract": "A"})).ok();
    let page = sign_in(&app, ADMIN_KEY).0.get(&format!("/quotes/{}", id(&quote))).text();
    // Alone, one expected claim and none seen give 1 − 0.25 / 1.25.
    assert!(between(&page, "It had no claims", "</li>").ends_with("lowers the premium by 20.0%."));
    assert!(page.contains("Its experience in other lines raises"));
}
