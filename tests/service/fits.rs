use chrono::{Days, Utc};

use crate::prelude::*;

const CLAIMS_FOR_A: &str = "contract,year,expected_claims,base_premium,claim_count\nA,2024,10,1100,9";

#[test]
fn activation_has_a_date_can_be_rolled_back_and_keeps_its_history() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let in_days = |days| Utc::now().date_naive() + Days::new(days);
    let fit_on = |days| book.preview(json!({"effective_date": in_days(days)}))["provenance"]["fit"].clone();
    let first = fit_on(0);
    let first_as_stored = app.get(&format!("/v1/fits/{}", first.as_str().unwrap())).ok();

    book.import(CLAIMS_FOR_A);
    book.put("/models/default", json!({"time_decay": 0.5})).ok();
    let second = book.post("/models/default/fits", json!({})).ok()["id"].clone();
    let activate =
        |fit: &Value, body| app.post(&format!("/v1/fits/{}/activation", fit.as_str().unwrap()), body).ok();
    assert_eq!(fit_on(0), first);
    assert!(warns(&book.preview(json!({"fit": second})), "fit_not_in_force"));

    assert_eq!(activate(&second, json!({"effective_from": in_days(10)}))["in_force"], false);
    assert_eq!([fit_on(0), fit_on(9), fit_on(10)], [first.clone(), first.clone(), second.clone()]);
    activate(&second, json!({"effective_from": in_days(0)}));
    assert_eq!(fit_on(0), second);
    activate(&first, json!({"reason": "rolled back"}));
    assert_eq!(fit_on(0), first);
    book.post("/quotes/preview", json!({"effective_date": "2001-01-01"})).problem(409, "no_fit_in_force");

    let history = book.items("/models/default/activations");
    assert_eq!((history.len(), &history[0]["reason"]), (4, &json!("rolled back")));
    let fits = book.items("/models/default/fits");
    assert_eq!(
        (&fits[0]["id"], &fits[0]["in_force"], &fits[1]["in_force"]),
        (&second, &json!(false), &json!(true))
    );
    assert_eq!(app.get(&format!("/v1/fits/{}", first.as_str().unwrap())).ok(), first_as_stored);
    assert_eq!(first_as_stored["definition"], json!({"method": "buhlmann_straub"}));
}

#[test]
fn without_a_wish_to_wait_a_fit_is_a_job() {
    let app = TestApp::start();
    let answer = small_portfolio(&app).with("prefer", "").post("/models/default/fits", json!({}));
    assert_eq!(answer.status, 202);

    let job = eventually("the job ends", || {
        let job = app.get(answer.header("location")).ok();
        (job["status"] == "succeeded").then_some(job)
    });
    assert_eq!((&job["progress"], &job["error"]), (&json!(1.0), &Value::Null));
    assert_near(&job["result"]["parameters"]["all"]["contract"]["tau2"]["value"], 37.0 / 75.0);
}

#[test]
fn a_fit_that_fails_says_why_and_leaves_the_fit_in_force() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let before = book.preview(json!({"contract": "A"}));
    let fit = |model| {
        book.put("/models/default", model).ok();
        book.post("/models/default/fits", json!({"activate": true}))
    };

    let without_amounts = fit(json!({"measure": "amount"})).problem(422, "missing_columns");
    assert_eq!(without_amounts["errors"][0]["column"], "claim_amount");
    let too_short = fit(json!({"time_decay": "estimate"})).problem(422, "not_converged");
    assert!(too_short["detail"].as_str().unwrap().contains("three years"));
    assert_eq!(book.get("/models/default").ok()["last_run"]["error"]["code"], "not_converged");
    assert_eq!(book.preview(json!({"contract": "A"})), before);
}

#[test]
fn impossible_models_are_refused_with_the_allowed_range() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let cases = [
        (json!({"time_decay": 1.5}), "time_decay", "above 0 and at most 1"),
        (json!({"time_decay": "guess"}), "time_decay", "\"estimate\""),
        (json!({"floor": {"credibility": 1}}), "floor.credibility", "at least 0 and below 1"),
        (json!({"bounds": {"min": 2, "max": 1}}), "bounds.max", "at least 2"),
        (json!({"parameters": {"contract": {"tau2": -1}}}), "parameters.contract.tau2", "at least 0"),
        (json!({"window": 0}), "window", "at least 1"),
        (json!({"size_classes": [5, 1]}), "size_classes", "ascending"),
        (json!({"outliers": {"kind": "cap", "threshold": 5}}), "outliers.kind", "amount"),
        (json!({"method": "hierarchical", "time_decay": 0.8}), "time_decay", "hierarchical cannot honour"),
        (
            json!({"method": "life_years", "curve": {"shape": "power", "constant": 9}}),
            "curve.constant",
            "cannot honour",
        ),
        (json!({"method": "guesswork"}), "method", "buhlmann_straub"),
        (json!({"schedule": {"cron": "soon"}}), "schedule.cron", "five fields"),
        (json!({"schedule": {"cron": "0 0 30 2 *"}}), "schedule.cron", "never comes"),
        (
            json!({"schedule": {"cron": "0 0 1 1 *", "time_zone": "Zurich"}}),
            "schedule.time_zone",
            "Europe/Zurich",
        ),
        (
            json!({"schedule": {"cron": "0 0 1 1 *", "activate": "if_within"}}),
            "schedule.max_change",
            "needed",
        ),
    ];
    for (model, field, words) in cases {
        let message = book.put("/models/default", model).refuses(field);
        assert!(message.contains(words), "{field}: {message}");
    }
    assert!(book.items("/models").is_empty());
}

#[test]
fn a_comparison_shows_what_the_two_fits_quote() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    book.import(CLAIMS_FOR_A);
    let new = book.post("/models/default/fits", json!({})).ok();
    let comparison = app.get(&format!("/v1/fits/{}/comparison", id(&new))).ok();
    let quoted = |contract, fit: Option<&str>| {
        book.preview(json!({"contract": contract, "fit": fit}))["risk_adjustment"].as_f64().unwrap()
    };

    // Each row has a contract's base premium, and its risk adjustments under the old and the new fit.
    let rows = [("A", 1100.0), ("B", 1000.0), ("C", 1000.0)]
        .map(|(contract, base)| (base, quoted(contract, None), quoted(contract, Some(id(&new)))));
    let absolute_change: f64 = rows.iter().map(|(base, old, new)| base * (new - old).abs()).sum();
    assert_near(&comparison["mean_absolute_change"], absolute_change / 3100.0);
    assert_near(&comparison["groups"][0]["after"], rows.iter().map(|(base, _, new)| base * new).sum());

    let (_, old_of_a, new_of_a) = rows[0];
    assert_eq!(comparison["largest_movers"][0]["contract"], "A");
    assert_near(&comparison["distribution"]["quantiles"]["max"], new_of_a / old_of_a - 1.0);
    let bands = comparison["distribution"]["bands"].as_array().unwrap();
    assert_eq!(bands.iter().map(|band| band["contracts"].as_u64().unwrap()).sum::<u64>(), 3);
    assert_near(&comparison["parameters"][0]["before"]["value"], 4.0 / 15.0);
}

#[test]
fn a_portfolio_can_require_a_second_key() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let maker = book.as_role("actuary", None);
    maker.put("", json!({"currency": "CHF", "require_second_key": true})).ok();
    maker.post("/models/default/fits", json!({"activate": true})).problem(403, "second_key_required");

    let fit = maker.post("/models/default/fits", json!({})).ok();
    let activation = format!("/v1/fits/{}/activation", id(&fit));
    maker.root().post(&activation, json!({})).problem(403, "second_key_required");
    maker.put("", json!({"currency": "CHF", "require_second_key": false})).problem(403, "role_too_low");
    assert_eq!(app.as_role("actuary", None).post(&activation, json!({})).ok()["in_force"], true);

    // Nor may a schedule activate for its author.
    let scheduled = json!({"window": 9, "schedule": {"cron": "* * * * * *", "activate": "always"}});
    maker.put("/models/default", scheduled).ok();
    let run = crate::schedule::run_that_fitted(&book, 1);
    assert!(
        run["decision"]["activated"] == false
            && run["decision"]["reason"].as_str().unwrap().contains("second key")
    );
}

#[test]
fn a_withdrawn_activation_never_takes_effect_and_stays_in_the_history() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let [planned, newer] = [(); 2].map(|()| book.post("/models/default/fits", json!({})).ok());
    let activation = |fit: &Value| format!("/v1/fits/{}/activation", id(fit));
    let in_force_later =
        || book.preview(json!({"effective_date": "2401-06-01"}))["provenance"]["fit"].clone();

    let plan = app.post(&activation(&planned), json!({"effective_from": "2401-01-01"})).ok();
    assert_eq!(app.post(&activation(&newer), json!({})).ok()["followed_by"]["id"], plan["id"]);
    assert_eq!(in_force_later(), planned["id"]);

    let withdraw = |fit: &Value| app.send("DELETE", &activation(fit), "").ok();
    assert_eq!(withdraw(&planned), json!({"withdrawn": [plan["id"]], "in_force": false}));
    assert_eq!(withdraw(&newer), json!({"withdrawn": [], "in_force": true}));
    assert_eq!(in_force_later(), newer["id"]);
    assert_eq!(book.items("/audit")[0]["action"], "activation.withdrawn");

    let first_page = book.get("/models/default/activations?limit=1").ok();
    let cursor = first_page["next_cursor"].as_str().unwrap();
    let rest = book.items(&format!("/models/default/activations?cursor={cursor}"));
    assert_eq!(
        (&first_page["items"][0]["fit"], rest.len(), &rest[0]["withdrawn_by"]),
        (&newer["id"], 2, &json!("admin"))
    );
}

#[test]
fn a_day_to_take_effect_on_needs_an_activation() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    book.post("/models/default/fits", json!({"effective_from": "2001-01-01"})).refuses("effective_from");
    let refused = book.post("/quotes", json!({"contract": "A", "effective_date": "2001-01-01"}));
    assert!(refused.problem(409, "no_fit_in_force")["detail"].as_str().unwrap().contains("effective_from"));
}
