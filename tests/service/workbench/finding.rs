//! Finding things: by part of a name, by an id, and page by page.

use super::{key_of, signed_in};
use crate::prelude::*;

#[test]
fn w10_part_of_a_name_finds_quotes_and_entries_and_every_id_is_a_link() {
    let Some((browser, app)) = signed_in() else { return };
    let book = given_portfolio(&app);
    let underwriter = book.with_key(&key_of(&app, "Ümit (north)", "underwriter"));
    let quote = underwriter.post("/quotes", json!({"contract": "A", "reference": "Müller Joinery"})).ok();
    underwriter
        .post("/renewals", json!({"contracts": [{"contract": "B"}], "reference": "MÜLLER's fleet"}))
        .ok();
    book.post("/quotes", json!({"contract": "C", "reference": "Bakery"})).ok();

    let risks = |query: &str| {
        browser.go(&app, &format!("/portfolios/book/quotes?{query}"));
        browser
            .script("[...document.querySelectorAll('tbody tr')].map(row => row.cells[0].textContent).join()")
    };
    assert_eq!(risks("reference=müller"), "B,A");
    assert_eq!(risks("created_by=üMIT (&contract=a"), "A");
    assert_eq!(risks("reference=.*"), "");

    book.post("/quotes", json!({"base_premium": 1000, "reference": "Alpine Dairy"})).ok();
    assert_eq!(risks("contract=alpine"), "Alpine Dairy");

    underwriter.root().post(&format!("/v1/quotes/{}/void", id(&quote)), json!({"reason": "A slip"})).ok();
    browser.press("Audit log");
    browser.fill("actor", "üm");
    browser.press("Filter");
    browser.press(id(&quote));
    assert_eq!(browser.text("//h1"), "Quote for A");

    browser.go(&app, "/portfolios/book/audit?action=experience");
    browser.press("revision 1");
    assert_eq!(browser.text("//h1"), "Revision 1");
}

#[test]
fn w10_keys_are_told_apart_and_all_means_all() {
    let Some((browser, app)) = signed_in() else { return };
    given_portfolio(&app);
    key_of(&app, "feed", "viewer");
    browser.press("Keys");
    browser.fill("name", "feed");
    browser.fill("portfolios", "All");
    browser.press("Make key");
    app.with_key(&browser.text("//*[@id='secret']")).at("book").get("").ok();
    let labels = "[...document.querySelectorAll('[name=revoke]')].map(button => button.ariaLabel)";
    assert_eq!(browser.script(&format!("new Set({labels}).size")), 3);
}

#[test]
fn w10_a_merged_contract_leads_on_and_a_list_leads_back() {
    let Some((browser, app)) = signed_in() else { return };
    let book = app.portfolio("book");
    book.import(simulated(&["--contracts", "30"]));
    book.post("/contracts/GL-0001/merge", json!({"contracts": ["GL-0002"], "reason": "Taken over"})).ok();
    browser.go(&app, "/portfolios/book/contract?name=GL-0002");
    browser.assert_says("It was merged into GL-0001 in revision 2");

    browser.go(&app, "/portfolios/book?search=gl-00");
    let first = || browser.text("//form[@id='contracts']/following::tbody/tr[1]/td[1]");
    let mut firsts = Vec::new();
    for link in ["Next", "Next", "Previous", "Previous"] {
        browser.press(link);
        firsts.push(first());
    }
    assert_eq!(firsts, ["GL-0010", "GL-0018", "GL-0010", "GL-0001"]);
}

#[test]
fn w10_long_names_push_no_figure_or_button_out_of_view() {
    let Some((browser, app)) = signed_in() else { return };
    let name = "Pensionskasse der Vereinigten Holzverarbeitungsbetriebe \
                im Oberen Emmental und angrenzenden Talschaften";
    let book = app.portfolio("book");
    book.import(THREE_SCHEMES.replace("A,", &format!("{name},")));
    book.fit("default", given_model());
    let long_named = book.with_key(&key_of(&app, name, "underwriter"));
    long_named.post("/quotes", json!({"contract": name, "reference": name})).ok();

    browser.set_window(1280, 2000);
    for page in ["/portfolios/book", "/portfolios/book/quotes", "/keys"] {
        browser.go(&app, page);
        let is_cut_off =
            "[...document.querySelectorAll('.scroll')].some(table => table.scrollWidth > table.clientWidth)";
        assert_eq!(browser.script(is_cut_off), false, "{page}");
    }
}
