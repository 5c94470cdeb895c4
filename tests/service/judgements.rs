//! Stored judgements of a contract's data quality and of outside information: when they apply, and how they end.

use chrono::{Months, NaiveDate};

use crate::prelude::*;

#[test]
fn stored_judgements_apply_fade_and_leave_old_quotes_replayable() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(SMALL_BOOK);
    // With τ² = 0 and no doubt in the information, the factor is the complement itself.
    book.fit("default", json!({"parameters": {"contract": {"tau2": 0}}}));
    let start = NaiveDate::from_ymd_opt(2400, 3, 1).unwrap();
    let judgement = json!({
        "external_information": {"level": 0.6, "fade_years": 4},
        "reason": "The foundry has closed",
        "date": start,
    });
    let stored = book.put("/contracts/C/judgements", judgement).ok();
    assert_eq!(
        (&stored["external_information"]["author"], &stored["external_information"]["reason"]),
        (&json!("admin"), &json!("The foundry has closed"))
    );
    assert!(warns(&book.preview(json!({"contract": "C"})), "stored_judgement_not_due"));

    let mut recorded = Vec::new();
    for (years, level) in [(0, 0.6), (1, 0.7), (3, 0.9), (4, 1.0), (9, 1.0)] {
        let day = start + Months::new(12 * years);
        let quote = book.post("/quotes", json!({"contract": "C", "effective_date": day})).ok();
        assert_near(&quote["risk_adjustment"], level);
        assert_eq!(quote["judgements"]["stored_version"], stored["version"]);
        recorded.push(quote);
    }

    let overruled =
        book.preview(json!({"contract": "C", "effective_date": start, "external_information": {"level": 2}}));
    assert!(overruled["risk_adjustment"] == 2.0 && warns(&overruled, "stored_judgement_replaced"));

    book.put("/contracts/C/judgements", json!({})).ok();
    assert_near(&book.preview(json!({"contract": "C", "effective_date": start}))["risk_adjustment"], 1.0);
    assert_eq!(book.items("/contracts/C/judgements").len(), 2);
    for quote in &recorded {
        app.assert_replays(quote);
    }
    book.put("/contracts/nobody/judgements", json!({})).problem(404, "unknown_contract");
}

#[test]
fn a_named_quality_lowers_the_weight_and_keeps_the_contract_out_of_estimation() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(format!("{SMALL_BOOK}D,2023,10,1000,90\nD,2024,10,1000,0\n"));
    book.put("/contracts/D/judgements", json!({"data_quality": {"name": "rough"}}))
        .refuses("data_quality.name");
    book.put("/qualities/rough", json!({"ratio": 0.5})).ok();
    book.put(
        "/contracts/D/judgements",
        json!({"data_quality": {"name": "rough", "reason": "Keyed in by hand"}}),
    )
    .ok();
    let fit = book.fit("default", json!({}));
    assert!(warns(&fit, "contracts_excluded"));
    assert_near(&fit["parameters"]["all"]["contract"]["sigma2"]["value"], 4.0 / 15.0);

    let credibility = |quote: &Value| quote["lines"][0]["layers"][0]["credibility"].clone();
    let recorded = book.post("/quotes", json!({"contract": "D"})).ok();
    assert_near(&credibility(&recorded), 0.5 * 37.0 / 39.0);
    book.put("/qualities/rough", json!({"credibility": 0.2})).ok();
    assert_near(&credibility(&book.preview(json!({"contract": "D"}))), 0.2);
    app.assert_replays(&recorded);

    let too_high = book
        .post("/quotes/preview", json!({"contract": "A", "data_quality": {"credibility": 0.99}}))
        .refuses("data_quality.credibility");
    assert!(too_high.contains("0.9487"), "{too_high}");
}

#[test]
fn a_judgement_holds_until_the_date_of_the_next_and_can_be_withdrawn_from_a_retired_contract() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(SMALL_BOOK);
    book.fit("default", json!({"parameters": {"contract": {"tau2": 0}}}));
    let put = |judgements| book.put("/contracts/C/judgements", judgements);
    let factor =
        |day: &str| book.preview(json!({"contract": "C", "effective_date": day}))["risk_adjustment"].clone();
    put(json!({"external_information": {"level": 0.6}})).ok();
    put(json!({"external_information": {"level": 0.8}, "date": "2401-01-01"})).ok();
    put(json!({"data_quality": {"ratio": 0.5}, "date": "2402-01-01"})).ok();
    for (day, level) in [("2400-12-31", 0.6), ("2401-01-01", 0.8), ("2402-01-01", 1.0)] {
        assert_near(&factor(day), level);
    }

    book.send("POST", "/experience?mode=replace", "contract,year,expected_claims,claim_count\nA,2024,1,1")
        .ok();
    put(json!({"date": "2400-01-01"})).refuses("date");
    put(json!({})).ok();
    assert_near(&factor("2400-12-31"), 1.0);
}

/// Under `given_model`, A has 24 claims for 12 expected, and clean data earns a credibility of 1.08 / 2.08.
const CLEAN: f64 = 1.0 + 1.08 / 2.08;
const HALF_WEIGHT: f64 = 1.0 + 0.5 * 1.08 / 2.08;
const QUARTER_WEIGHT: f64 = 1.0 + 0.25 * 1.08 / 2.08;
/// With outside information at a level of 0.8 in place of the complement.
const CLEAN_AND_INFORMED: f64 = 0.8 + 1.2 * 1.08 / 2.08;

fn factor_of_a(book: &Api, day: &str) -> Value {
    book.preview(json!({"contract": "A", "effective_date": day}))["risk_adjustment"].clone()
}

/// The page of the contract A.
struct ContractPage {
    visitor: Api,
    token: String,
}

impl ContractPage {
    const PATH: &str = "/portfolios/book/contract?name=A";

    fn open(app: &TestApp) -> Self {
        let (visitor, token) = crate::pages::sign_in(app, ADMIN_KEY);
        Self { visitor, token }
    }

    #[track_caller]
    fn submit(&self, fields: &str) {
        let answer = self.visitor.send("POST", Self::PATH, format!("{fields}&{}", self.token));
        assert_eq!(answer.status, 303, "{}", answer.text());
    }

    /// The page's section with today's judgements, and its section with the planned ones.
    fn today_and_planned(&self) -> (String, String) {
        let page = self.visitor.get(Self::PATH).text();
        let (_, section) = page.split_once("judgements_today").unwrap();
        let (today, rest) = section.split_once("judgements_planned").unwrap();
        let (planned, _) = rest.split_once("<details").unwrap();
        (today.into(), planned.into())
    }
}

#[test]
fn ending_a_judgement_takes_effect_at_once_while_the_other_is_planned() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let page = ContractPage::open(&app);
    page.submit("form=data_quality&ratio=0.5");
    page.submit("form=external_information&level=0.8&date=2401-06-01");
    assert_near(&factor_of_a(&book, "2401-05-31"), HALF_WEIGHT);

    page.submit("form=data_quality&step=end&reason=The+records+were+audited");
    assert_near(&factor_of_a(&book, "2401-05-31"), CLEAN);
    assert_near(&factor_of_a(&book, "2401-06-01"), CLEAN_AND_INFORMED);
    let (today, planned) = page.today_and_planned();
    assert!(today.contains("None holds today"), "{today}");
    assert!(planned.contains("Planned from 2401-06-01") && planned.contains("level 0.8"), "{planned}");
    assert_eq!(book.items("/contracts/A/judgements")[0]["changes"][0]["reason"], "The records were audited");
}

#[test]
fn a_planned_change_and_todays_judgement_are_taken_away_separately() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let page = ContractPage::open(&app);
    page.submit("form=data_quality&ratio=0.5");
    page.submit("form=data_quality&ratio=0.25&date=2401-01-01");
    page.submit("form=data_quality&variance=3&date=2402-01-01");

    page.submit("form=data_quality&step=call_off&date=2402-01-01&reason=Entered+in+error");
    assert_near(&factor_of_a(&book, "2402-01-01"), QUARTER_WEIGHT);
    assert_near(&factor_of_a(&book, "2400-12-31"), HALF_WEIGHT);
    let (today, planned) = page.today_and_planned();
    assert!(today.contains("50% of the normal weight"), "{today}");
    assert!(planned.contains("25% of the normal weight") && !planned.contains("2402"), "{planned}");

    let change = |request| book.post("/contracts/A/judgements", request);
    change(json!({"end": "data_quality"})).ok();
    assert_near(&factor_of_a(&book, "2400-12-31"), CLEAN);
    assert_near(&factor_of_a(&book, "2401-01-01"), QUARTER_WEIGHT);
    let standing = book.get("/contracts/A/judgements/today").ok();
    assert_eq!(standing["data_quality"], Value::Null);
    assert_eq!(standing["planned_data_quality"][0]["from"], "2401-01-01");

    change(json!({"end": "data_quality"})).problem(409, "nothing_to_end");
    change(json!({"call_off": "data_quality", "date": "2402-01-01"})).refuses("date");
    change(json!({"end": "data_quality", "external_information": {"level": 1}})).refuses("data_quality");
}

#[test]
fn leaving_out_a_judgement_beside_an_unchanged_one_ends_it_at_once() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let put = |judgements: &Value| book.put("/contracts/A/judgements", judgements.clone()).ok();
    let informed = json!({"external_information": {"level": 0.8, "date": "2401-06-01"}});
    put(&with(&informed, json!({"data_quality": {"ratio": 0.5}})));
    let ended = put(&with(&informed, json!({"reason": "The records were audited"})));
    assert_near(&factor_of_a(&book, "2401-05-31"), CLEAN);
    assert_eq!(ended["changes"][0]["reason"], "The records were audited");

    // Versions that do not say what they changed are read in the same way.
    app.database.tamper("UPDATE judgements SET judgements = (judgements::jsonb - 'changes')::json");
    assert_near(&factor_of_a(&app.database.replica(&[]).at("book"), "2401-05-31"), CLEAN);

    // A judgement that is left out beside a new one lasts until the new one begins, however often this is sent.
    put(&json!({"data_quality": {"ratio": 0.5}}));
    for _ in 0..2 {
        put(&informed);
        assert_near(&factor_of_a(&book, "2401-05-31"), HALF_WEIGHT);
        assert_near(&factor_of_a(&book, "2401-06-01"), CLEAN_AND_INFORMED);
    }
}
