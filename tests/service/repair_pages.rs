//! Claims and chains of quotes, as the workbench shows and changes them.

use crate::chains::void;
use crate::claims::{claims, followed_book};
use crate::forms::{between, submit};
use crate::pages::sign_in;
use crate::prelude::*;

#[test]
fn a_contracts_page_changes_only_the_claim_that_is_changed() {
    let app = TestApp::start();
    let book = followed_book(&app);
    let (visitor, _) = sign_in(&app, ADMIN_KEY);
    let page = "/portfolios/book/contract?name=B";
    let mut expected = claims(&book, "B");
    let to_january = [("period_start", "2024-01-01"), ("period_end", "2024-12-31")];
    assert_eq!(submit(&visitor, &format!("{page}&row=0"), "row", &to_january).status, 303);
    assert_eq!(submit(&visitor, &format!("{page}&row=1"), "row", &[("step", "remove")]).status, 303);
    assert_eq!(claims(&book, "B"), expected);

    let first_claim = format!("{page}&claim=0");
    let refused = submit(&visitor, &first_claim, "claim", &[("reported_on", "2020-01-01")]);
    assert!(
        refused.status == 422 && refused.text().contains("is before the day on which the claim happened")
    );

    assert_eq!(submit(&visitor, &first_claim, "claim", &[("amount", "8")]).status, 303);
    expected[0] = "2024-03-01 2024-08-01 8".into();
    assert_eq!(claims(&book, "B"), expected);
    assert_eq!(book.get("/contracts/B").ok()["history"][0]["claim_amount"], 58.0);

    assert_eq!(submit(&visitor, &first_claim, "claim", &[("step", "remove")]).status, 303);
    assert_eq!(claims(&book, "B"), expected[1..]);
}

#[test]
fn the_import_page_asks_where_totals_and_claims_would_part() {
    let app = TestApp::start();
    let book = followed_book(&app);
    let (visitor, token) = sign_in(&app, ADMIN_KEY);
    let form_token = &token["form_token=".len()..];
    let uploader = visitor.with("content-type", "multipart/form-data; boundary=b");
    let send = |fields: &[(&str, &str)], file: &str| {
        let mut body = String::new();
        for (name, value) in [("form_token", form_token)].iter().chain(fields) {
            body += &format!("--b\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n{value}\r\n");
        }
        body += &format!(
            "--b\r\nContent-Disposition: form-data; name=\"file\"; filename=\"a.csv\"\r\n\r\n{file}\r\n--b--\r\n"
        );
        uploader.send("POST", "/portfolios/book/imports", body)
    };

    let stated = "contract,period_start,expected_claims,claim_count\nA,2024-01-01,3,9";
    let answer = between(&send(&[("kind", "experience")], stated).text(), "name=\"answer\" value=\"", "\"");
    assert_eq!(send(&[("kind", "experience"), ("answer", &answer), ("step", "store")], stated).status, 303);
    let row = book.get("/contracts/A").ok()["history"][0].take();
    assert_eq!([&row["expected_claims"], &row["claim_count"]], [3.0, 2.0]);

    let partial = "contract,occurred_on,amount\nA,2025-03-01,300";
    let page = send(&[("kind", "claims"), ("valued_on", "2025-12-31")], partial).text();
    assert!(page.contains("value=\"totals=all\""));
}

#[test]
fn a_requote_takes_the_place_of_what_stands_and_the_renewals_page_shows_it() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let (visitor, _) = sign_in(&app, ADMIN_KEY);
    let renewal = book.post("/renewals", json!({"effective_date": "2401-01-01"})).ok();
    let [quote_of_a, quote_of_b] = [0, 1].map(|index| &renewal["results"][index]["quote"]);
    let would_supersede = |quote: &Value| {
        let form = visitor.get(&format!("/portfolios/book/quote?requote={}", quote.as_str().unwrap())).text();
        between(&form, "name=\"supersedes\" value=\"", "\"")
    };

    let requoted =
        book.post("/quotes", json!({"contract": "A", "base_premium": 1000, "supersedes": quote_of_a})).ok();
    assert_eq!(would_supersede(quote_of_a), id(&requoted));

    void(&app, "quotes", quote_of_b).ok();
    assert_eq!(would_supersede(quote_of_b), quote_of_b.as_str().unwrap());

    let page = visitor.get(&format!("/renewals/{}", id(&renewal))).text();
    assert!(page.contains("1 superseded and 1 void"));
    // 1,000 × (12 × 2 + 1 / 0.09) / (12 + 1 / 0.09)
    assert_eq!(between(&page, &format!("href=\"/quotes/{}\">", id(&requoted)), "<"), "1,519.23");
}
