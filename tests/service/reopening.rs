//! Recording what was shown, and opening a recorded quote again.

use crate::prelude::*;

const RATES: &str = "age,male,female\n30,0.002,0.001\n31,0.003,0.002\n32,0.004,0.003\n";

fn reopened(book: &Api, quote: &Value) -> Value {
    book.root().get(&format!("/v1/quotes/{}/request", id(quote))).ok()
}

fn prices(quote: &Value) -> Value {
    json!([quote["premium"], quote["offer"]["premium"], quote["risk_adjustment"], quote["distribution"]])
}

fn census() -> Value {
    json!([{"sex": "M", "age": 30, "salary": 100_000}, {"sex": "F", "age": 32, "salary": 50_000}])
}

/// A fitted portfolio with the loadings `l`, the plan `p` and the rate table `t`.
fn with_tables(app: &TestApp) -> Api {
    let book = given_portfolio(app);
    book.put("/loadings/l", json!({"commission": 0.2, "per_life": 10})).ok();
    book.put("/plans/p", json!({"all": {"multiple": 2}})).ok();
    book.send("PUT", "/rate-tables/t", RATES).ok();
    book
}

#[test]
fn a_quote_is_recorded_only_at_the_figure_that_was_shown() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    book.put("/loadings/l", json!({"commission": 0.2})).ok();
    // New business has a risk adjustment of 1, so the offer is 1,000 / (1 − commission).
    let request = json!({"base_premium": 1000, "loadings": "l", "expected_premium": "1250.00"});
    let once = book.with("idempotency-key", "first");
    let first = once.post("/quotes", request.clone()).ok();
    book.post("/quotes", json!({"base_premium": 1000, "expected_premium": 1000})).ok();

    book.put("/loadings/l", json!({"commission": 0.5})).ok();
    for api in [&book, &book.with("idempotency-key", "second")] {
        let problem = api
            .post("/quotes", with(&request, json!({"supersedes": first["id"]})))
            .problem(409, "premium_changed");
        assert_eq!([&problem["expected_premium"], &problem["premium"]], ["1250.00", "2000.00"]);
    }
    // A cent counts, and the premium does not stand in for the offer.
    for wrong in ["1999.99", "1000.00"] {
        book.post("/quotes", with(&request, json!({"expected_premium": wrong})))
            .problem(409, "premium_changed");
    }
    book.post("/quotes", json!({"expected_premium": 0})).problem(409, "premium_changed");

    assert_eq!(once.post("/quotes", request.clone()).ok(), first, "a retry of what was stored is no change");
    assert_eq!(book.items("/quotes?status=recorded").len(), 2);
    assert!(warns(&book.preview(request), "input_not_used"));
}

#[test]
fn a_reopened_quote_prices_the_same_whatever_has_changed_since() {
    let app = TestApp::start();
    let book = with_tables(&app);
    book.put("/qualities/thin", json!({"ratio": 0.5})).ok();
    book.put("/contracts/B/judgements", json!({"data_quality": {"name": "thin"}})).ok();
    book.import(
        "contract,year,exposure,expected_claims,base_premium,claim_count\n\
        C,2025,200,2,120000,5\n\
        D,2025,50,1,9000,0",
    );

    let requests = [
        json!({"contract": "A", "loadings": "l", "guarantee_years": 2, "reference": "mine"}),
        json!({"contract": "A", "loadings": "l", "offered_premium": 400_000, "reason": "To keep it"}),
        json!({"contract": "A", "data_quality": {"name": "thin"}, "base_premium": 7000}),
        json!({"contract": "B"}),
        json!({"contract": "B", "external_information": {"level": 0.8, "variance": 0.01}}),
        json!({"contract": "C", "loadings": "l"}),
        json!({"contract": "C", "experience": "latest"}),
        json!({"contract": "D"}),
        json!({"base_premium": 5000, "history": [{"year": 2025, "expected_claims": 2, "claim_count": 3}]}),
        json!({
            "census": census(),
            "plan": "p",
            "rate_table": "t",
            "loadings": "l",
            "distribution": {"attachments": [1000]},
        }),
        json!({"contract": "A", "census": [{"rate": 0.01, "benefit": 1000}]}),
    ];

    let mut quotes: Vec<Value> =
        requests.into_iter().map(|request| book.post("/quotes", request).ok()).collect();
    let capped = json!({
        "max_change": 0.1,
        "loadings": "l",
        "contracts": [{"contract": "A", "previous_risk_adjustment": 1}],
    });
    book.post("/renewals", capped).ok();
    quotes.push(book.items("/quotes").remove(0));
    assert_eq!(quotes.last().unwrap()["premium"], "220000.00");
    let taken_early: Vec<Value> =
        quotes.iter().map(|quote| reopened(&book, quote)["request"].take()).collect();

    book.put("/loadings/l", json!({"commission": 0.4})).ok();
    book.put("/plans/p", json!({"all": {"multiple": 5}})).ok();
    book.send("PUT", "/rate-tables/t", RATES.replace("0.002", "0.0025")).ok();
    book.put("/qualities/thin", json!({"ratio": 0.1})).ok();
    book.put("/contracts/A/judgements", json!({"external_information": {"level": 2}})).ok();
    book.put("/contracts/B/judgements", json!({})).ok();
    book.import(
        "contract,year,exposure,expected_claims,base_premium,claim_count\n\
        A,2025,900,4,300000,0\n\
        C,2025,200,2,1,9\n\
        D,2025,50,1,7,7",
    );
    book.fit("default", json!({"layers": []}));

    let viewer = book.as_role("viewer", None);
    for (quote, early) in quotes.iter().zip(taken_early) {
        let again = reopened(&viewer, quote);
        assert_eq!(again["census_omitted"], quote.get("census").is_some());
        assert_eq!(again["prices_the_same"], true, "{again}");
        for request in [&again["request"], &early] {
            assert_eq!(prices(&book.preview(request.clone())), prices(quote), "{request}");
        }
    }

    let with_lives = with(&reopened(&book, &quotes[9])["request"], json!({"census": census()}));
    assert_eq!(prices(&book.preview(with_lives)), prices(&quotes[9]));

    let mut request = reopened(&book, &quotes[0])["request"].take();
    assert_eq!(request["reference"], "mine");
    let warnings = book.preview(request.clone())["warnings"].to_string();
    for reused_input in
        ["version 1 of the loadings", "the contract's base premiums", "the contract's stored judgements"]
    {
        assert!(warnings.contains(reused_input), "{warnings}");
    }

    request.as_object_mut().unwrap().retain(|name, _| name != "based_on" && name != "fit");
    let today = book.preview(json!({"contract": "A", "loadings": "l", "guarantee_years": 2}));
    assert_eq!(prices(&book.preview(request)), prices(&today));
}

#[test]
fn a_reopened_quote_can_be_varied_but_is_no_way_back_to_old_loadings() {
    let app = TestApp::start();
    let book = with_tables(&app);
    let underwriter = book.as_role("underwriter", None);
    let original = json!({
        "census": census(),
        "plan": "p",
        "rate_table": "t",
        "loadings": "l",
        "effective_date": "2400-01-01",
    });
    let first = underwriter.post("/quotes", original.clone()).ok();
    // 200,000 × 0.002 + 100,000 × 0.003, and then 10 for each life and a fifth for commission.
    assert_eq!([&first["premium"], &first["offer"]["premium"]], ["700.00", "900.00"]);
    let request = reopened(&book, &first)["request"].take();
    assert!(request.get("census").is_none());

    let judged = json!({"external_information": {"level": 1.5}});
    let varied =
        underwriter.post("/quotes", with(&with(&request, judged), json!({"supersedes": first["id"]}))).ok();
    assert_eq!(varied["premium"], "1050.00");
    book.assert_replays(&varied);

    for change in [
        json!({"effective_date": "2401-01-01"}),
        json!({"plan": {"all": {"multiple": 3}}}),
        json!({"rate_table": null}),
        json!({"distribution": {}}),
    ] {
        book.post("/quotes/preview", with(&request, change)).refuses("census");
    }
    book.post("/quotes/preview", with(&request, json!({"contract": "A"}))).refuses("based_on");

    let elsewhere = app.portfolio("other");
    elsewhere.import(THREE_SCHEMES);
    elsewhere.fit("default", given_model());
    elsewhere.post("/quotes/preview", json!({"based_on": first["id"]})).refuses("based_on");

    book.put("/loadings/l", json!({"commission": 0.5})).ok();
    underwriter.post("/quotes", request.clone()).problem(403, "role_too_low");
    assert_eq!(book.post("/quotes", request).ok()["offer"]["premium"], "900.00");
}

#[test]
fn the_quotes_of_both_releases_reopen_and_say_truly_whether_they_price_the_same() {
    for release in ["797b5c3", "cfc0c80"] {
        let app = crate::restore::restore(&tool(&format!("tests/corpus/{release}/database.sql.gz")));
        let mut quotes = app.database.recorded_answers();
        quotes.sort_by(|left, right| id(left).cmp(id(right)));
        for quote in quotes.iter().step_by(7) {
            let again = reopened(&app, quote);
            let preview = app
                .at(quote["portfolio"].as_str().unwrap())
                .post("/quotes/preview", again["request"].clone())
                .json();
            let is_same = preview["premium"] == quote["premium"]
                && preview["offer"]["premium"] == quote["offer"]["premium"];
            assert_eq!(again["prices_the_same"], is_same, "{again}");
            if !is_same {
                let replay = app.post(&format!("/v1/quotes/{}/replay", id(quote)), json!({})).ok();
                assert!(
                    replay.get("current").is_some(),
                    "only other rules may give another price: {again} {preview}"
                );
            }
        }
    }
}
