//! Cancellations: `ended` in a change, and the form on a contract's page.

use crate::feed::{claim, fed_portfolio, of_periods, period, revision, send};
use crate::pages::sign_in;
use crate::prelude::*;

fn end(book: &Api, contract: &str, last_day: &str) -> Value {
    send(book, json!({"ended": [{"contract": contract, "last_day": last_day}]}))
}

/// The contracts that are due in January 2026, after a new fit.
fn due(book: &Api) -> Value {
    let fit = book.fit("default", given_model());
    let request =
        json!({"due": {"from": "2026-01-01", "to": "2026-01-31"}, "fit": id(&fit), "dry_run": true});
    let renewal = book.post("/renewals", request).ok();
    renewal["results"].as_array().unwrap().iter().map(|result| result["contract"].clone()).collect()
}

#[test]
fn a_cancelled_scheme_is_shortened_stays_in_the_fit_and_is_not_renewed() {
    let app = TestApp::start();
    let book = fed_portfolio(&app);
    send(&book, json!({"periods": [period("A", 2026)], "claims": [claim("A", "3", "2025-08-01", 300)]}));
    assert!(warns(&end(&book, "A", "2025-06-30"), "claims_in_no_period"));
    assert_eq!(of_periods(&book, "A", "period_end"), json!(["2024-12-31", "2025-06-30"]));
    assert_eq!(of_periods(&book, "A", "expected_claims"), json!([4.0, 2.0]));
    assert_eq!(of_periods(&book, "A", "claim_amount"), json!([100.0, 200.0]));

    assert_eq!(due(&book), json!(["B"]));
    assert_eq!(book.fit("default", given_model())["lines"][0]["contracts"], 2);
    let results = &book.post("/renewals", json!({"dry_run": true})).ok()["results"];
    assert_eq!((&results[0]["lapsed"], &results[1]["lapsed"]), (&json!(true), &json!(false)));
    assert!(warns(&book.preview(json!({"contract": "A"})), "cover_ended"));

    assert_eq!(send(&book, json!({"periods": [period("A", 2025)]}))["unchanged"], true);
    assert_eq!(end(&book, "A", "2025-06-30")["unchanged"], true);
    assert!(warns(&send(&book, json!({"periods": [period("A", 2026)]})), "cover_resumed"));
    assert_eq!(due(&book), json!(["A", "B"]));
}

#[test]
fn a_scheme_that_is_not_renewed_ends_with_its_period_and_stated_figures_stay() {
    let app = TestApp::start();
    let book = fed_portfolio(&app);
    send(&book, json!({"periods": [with(&period("C", 2025), json!({"claim_count": 3}))]}));
    end(&book, "C", "2025-03-31");
    assert_eq!(
        (of_periods(&book, "C", "exposure"), of_periods(&book, "C", "claim_count")),
        (json!([100.0]), json!([3.0]))
    );

    assert_eq!(end(&book, "A", "2025-12-31")["warnings"], json!([]));
    assert_eq!(of_periods(&book, "A", "exposure"), json!([400.0, 400.0]));
    assert_eq!(due(&book), json!(["B"]));

    assert!(warns(&end(&book, "B", "2026-02-28"), "ended_outside_periods"));
    assert_eq!(due(&book), json!([]));
}

#[test]
fn a_line_that_has_ended_is_not_quoted_beside_one_that_goes_on() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let row = |contract, line| with(&period(contract, 2025), json!({"line": line, "claim_count": 4}));
    let periods = [row("A", "death"), row("A", "disability"), row("B", "death"), row("B", "disability")];
    let line_ending = json!({"contract": "A", "line": "death", "last_day": "2025-03-31"});
    send(&book, json!({"valued_on": "2025-12-31", "periods": periods, "ended": [line_ending]}));

    assert_eq!(due(&book), json!(["A", "B"]));
    let quote = book.post("/quotes", json!({"contract": "A"})).ok();
    assert!(warns(&quote, "cover_ended"));
    assert_eq!(
        (&quote["base_premium"], &quote["lines"][0]["line"]),
        (&json!("200000.00"), &json!("disability"))
    );
    app.assert_replays(&quote);

    // Ending the whole contract, and moving that day, leaves the earlier ending of one line alone.
    end(&book, "A", "2025-06-30");
    end(&book, "A", "2025-09-30");
    assert_eq!(of_periods(&book, "A", "exposure"), json!([100.0, 300.0]));
    send(&book, json!({"resumed": [{"contract": "A"}]}));
    assert_eq!(of_periods(&book, "A", "period_end"), json!(["2025-03-31", "2025-12-31"]));
}

#[test]
fn an_ending_survives_a_download_a_correction_and_a_file_that_repeats_the_period() {
    let app = TestApp::start();
    let book = fed_portfolio(&app);
    let ended = end(&book, "A", "2025-06-30")["data_sha256"].clone();
    for format in ["csv", "xlsx", "parquet"] {
        let copy = app.portfolio(format);
        copy.import(book.get(&format!("/experience?format={format}")).body);
        let imported = copy.send("POST", "/claims", book.get("/claims").body).ok();
        assert_eq!(imported["data_sha256"], ended, "{format}");
    }

    let file = |last_day: &str| {
        format!(
            "contract,period_start,period_end,exposure,expected_claims,base_premium\n\
             A,2025-01-01,{last_day},200,2,100000"
        )
    };
    assert_eq!(book.send("POST", "/experience?annual=none", file("2025-06-30")).ok()["data_sha256"], ended);

    let mut history = book.get("/contracts/A").ok()["history"].take();
    history[1]["cover_ended"].take();
    assert_eq!(book.put("/contracts/A", json!({"history": history})).ok()["unchanged"], true);
    assert!(warns(&book.import(file("2025-12-31")), "cover_resumed"));
}

#[test]
fn the_contracts_page_ends_the_cover_corrects_the_day_and_takes_it_back() {
    let app = TestApp::start();
    let book = fed_portfolio(&app);
    let before = book.items("/revisions")[0]["data_sha256"].clone();
    let (visitor, token) = sign_in(&app, ADMIN_KEY);
    let page = "/portfolios/book/contract?name=A";
    let submit = |fields: &str| visitor.send("POST", page, format!("{token}&form=cover&{fields}"));

    let too_early = submit("last_day=2020-06-30");
    assert!(too_early.status == 422 && too_early.text().contains("is before the first period"));

    submit("last_day=2025-03-31");
    assert_eq!(submit("last_day=2025-06-30").header("location"), format!("{page}&stored=3"));
    assert!(visitor.get(page).text().contains("ended on 2025-06-30"));
    assert_eq!(of_periods(&book, "A", "exposure"), json!([400.0, 200.0]));

    submit("step=resume");
    assert_eq!((revision(&book), &book.items("/revisions")[0]["data_sha256"]), (json!(4), &before));
}
