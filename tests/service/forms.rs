//! The workbench's forms store what they showed.

use crate::pages::sign_in;
use crate::prelude::*;

const QUOTE_FORM: &str = "/portfolios/book/quote";

/// The text of a page between two marks.
pub fn between(page: &str, start: &str, end: &str) -> String {
    let rest = page.split_once(start).unwrap_or_else(|| panic!("no {start} in {page}")).1;
    rest.split_once(end).unwrap().0.replace("&quot;", "\"")
}

/// A field with the value that a page gives it, encoded as `field=value` for a form's body.
fn encoded_field(page: &str, field: &str) -> String {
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
    let send_with_file = |more: &[(&str, &str)]| {
        let mut fields = vec![("form_token", &token["form_token=".len()..]), ("contract", "A")];
        fields.extend_from_slice(more);
        let mut body: String =
            fields.iter().map(|(name, value)| part(&format!("name=\"{name}\""), value)).collect();
        body += &part("name=\"file\"; filename=\"lives.csv\"", "rate,benefit\n0.01,700000");
        body += "--b--\r\n";
        visitor.with("content-type", "multipart/form-data; boundary=b").send("POST", QUOTE_FORM, body)
    };
    let page = send_with_file(&[("step", "record")]).text();

    let without_file = format!("{token}&contract=A&step=record&{}", encoded_field(&page, "previewed"));
    assert!(visitor.send("POST", QUOTE_FORM, &without_file).text().contains("Nothing was recorded"));
    assert!(book.items("/quotes").is_empty());

    let previewed = between(&page, "name=\"previewed\" value=\"", "\"");
    assert_eq!(send_with_file(&[("step", "record"), ("previewed", &previewed)]).status, 303);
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
    assert!(unclear.status == 422 && unclear.text().contains("type 30.0000, and else 30000"));
    for typed in ["30.000&decimal=comma", "30.000,00", "30'000", "30,000.00"] {
        assert_eq!(
            (record(typed).status, &book.items("/quotes")[0]["base_premium"]),
            (303, &json!("30000.00")),
            "{typed}"
        );
    }
}

/// The body that a browser would send for one of a page's forms, with nothing typed but `changes`.
fn submitted(page: &str, form: &str, changes: &[(&str, &str)]) -> String {
    let mark = format!("name=\"form\" value=\"{form}\"");
    let from_form = page.split("<form").find(|part| part.contains(&mark));
    let from_form = from_form.unwrap_or_else(|| panic!("no {form} in {page}"));
    let html = from_form.split("</form>").next().unwrap();

    let mut pairs = Vec::new();
    let mut select_name = String::new();
    for tag in html.split('<') {
        let attribute = |name: &str| {
            let start = format!(" {name}=\"");
            if tag.contains(&start) { between(tag, &start, "\"") } else { String::new() }
        };
        match tag.split(' ').next().unwrap() {
            "input" if attribute("type") != "checkbox" || tag.contains(" checked") => {
                pairs.push((attribute("name"), attribute("value")))
            }
            "textarea" => {
                let (_, text) = tag.split_once('>').unwrap();
                pairs.push((attribute("name"), text.replace("&quot;", "\"")))
            }
            "select" => select_name = attribute("name"),
            "option" if tag.contains(" selected") => pairs.push((select_name.clone(), attribute("value"))),
            _ => {}
        }
    }

    pairs.retain(|(name, _)| changes.iter().all(|(changed, _)| changed != name));
    pairs.extend(changes.iter().map(|&(name, value)| (name.into(), value.into())));
    serde_urlencoded::to_string(pairs).unwrap()
}

/// Opens a page and sends one of its forms, with nothing typed but `changes`.
pub fn submit(visitor: &Api, path: &str, form: &str, changes: &[(&str, &str)]) -> Answer {
    visitor.send("POST", path, submitted(&visitor.get(path).text(), form, changes))
}

#[test]
fn a_form_that_is_sent_as_it_starts_changes_nothing() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let experience = "contract,line,year,region,age,expected_claims,claim_count\n\
        A,death,2025,007,41.125,1.1250,0\n\
        A,dis.ability,2025,007,41.125,0.1,9";
    book.send("POST", "/experience?factors=region,age", experience).ok();
    let (visitor, _) = sign_in(&app, ADMIN_KEY);

    let models = [
        json!({
            "layers": [],
            "bounds": {"max": 1.125},
            "time_decay": "estimate",
            "year_factors": false,
            "level": {},
            "schedule": {"cron": "0 2 1 1 *"},
        }),
        json!({
            "measure": "amount",
            "outliers": {"kind": "cap", "threshold": "optimal"},
            "development": {"dis.ability": {"months": [3, 12], "reported": [0.25, 1]}, "death": "estimate"},
        }),
        json!({
            "method": "multiline",
            "parameters": {"lines": ["a;b", "death"], "covariance": [[0.25, -0.1], [-0.1, 0.25]]},
        }),
        json!({"year_factors": {"2024": 1.125, "2025": 0.5}}),
        json!({"year_factors": [1.125, 0.5]}),
        json!({"method": "limited_fluctuation", "complement": 0.95, "full_credibility": 3007}),
        json!({"method": "limited_fluctuation", "complement": "portfolio"}),
        json!({"method": "uncertainty", "market": {"rate": 120, "standard_error": 6, "spread": 8}}),
        json!({"method": "life_years", "time_decay": 0.8}),
        json!({"method": "life_years", "curve": {"shape": "table", "points": [[1800, 0.25], [40000, 1]]}}),
    ];
    let plain = METHODS.map(|method| json!({"method": method}));
    for model in models.into_iter().chain(plain) {
        let stored = book.put("/models/own", model.clone()).ok();
        let answer = submit(&visitor, "/portfolios/book/models?name=own", "model", &[]);
        assert_eq!((answer.status, book.get("/models/own").ok()), (303, stored), "{model}");
    }

    let plan =
        json!({"death": {"multiple": 3, "maximum": "1000000", "reductions": [{"age": 65, "share": 0.65}]}});
    let loadings =
        json!({"commission": 0.125, "per_life": "12.5", "profit_share": {"share": 0.25, "of_premium": 0.7}});
    for (route, kind, definition) in [("plans", "plan", plan), ("loadings", "loadings", loadings)] {
        let stored = book.put(&format!("/{route}/own"), definition).ok();
        let page = format!("/portfolios/book/tables/{kind}?name=own");
        assert_eq!(submit(&visitor, &page, "definition", &[]).status, 303);
        let again = book.get(&format!("/{route}/own")).ok();
        assert_eq!((&again["definition"], &again["version"]), (&stored["definition"], &json!(2)));
    }

    assert_eq!(submit(&visitor, "/portfolios/book/contract?name=A&row=0", "row", &[]).status, 303);
    assert_eq!(book.items("/revisions").len(), 1);
}

#[test]
fn a_form_never_overwrites_what_it_did_not_show() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let (visitor, _) = sign_in(&app, ADMIN_KEY);
    let stored = book.put("/models/default", json!({"bounds": {"max": 2.0}, "time_decay": 0.9})).ok();
    assert_eq!(submit(&visitor, "/portfolios/book/models", "model", &[("name", "default")]).status, 409);
    let model_page = "/portfolios/book/models?name=default";
    let other_method = submit(&visitor, model_page, "model", &[("method", "regression")]).text();
    assert!(
        other_method.contains("does not take time decay")
            && other_method.contains("name=\"bounds.max\" value=\"2\"")
    );
    let unclear_number = submit(&visitor, model_page, "model", &[("bounds.max", "1.500")]).text();
    assert!(unclear_number.contains("type 1.5000, and else 1500"));
    assert_eq!(book.get("/models/default").ok(), stored);

    let row = "/portfolios/book/contract?name=A&row=0";
    let stale = submitted(&visitor.get(row).text(), "row", &[("claim_count", "2")]);
    let new_dry_run = || format!("/renewals/{}", id(&book.post("/renewals", json!({"dry_run": true})).ok()));
    let dry_run = new_dry_run();
    book.import("contract,year,expected_claims,base_premium,claim_count\nA,2022,10,1000,4");
    assert_eq!(
        [visitor.send("POST", row, stale).status, submit(&visitor, &dry_run, "confirm", &[]).status],
        [409, 409]
    );

    let dry_runs = [new_dry_run(), new_dry_run()];
    let forms = dry_runs.each_ref().map(|path| submitted(&visitor.get(path).text(), "confirm", &[]));
    let [first, again, overtaken] =
        [0, 0, 1].map(|which| visitor.send("POST", &dry_runs[which], &forms[which]));
    assert_eq!(
        (first.status, first.header("location"), overtaken.status),
        (303, again.header("location"), 409)
    );
}

#[test]
fn the_repairs_and_the_admins_forms_do_what_the_api_does() {
    let app = TestApp::with_arguments(&["--webhook-hosts", "127.0.0.1:9000"]);
    let book = small_portfolio(&app);
    let (visitor, token) = sign_in(&app, ADMIN_KEY);
    let quote = format!("/quotes/{}", id(&book.post("/quotes", json!({"contract": "A"})).ok()));
    let contracts = json!([{"contract": "A"}, {"contract": "nobody"}]);
    let renewal = format!("/renewals/{}", id(&book.post("/renewals", json!({"contracts": contracts})).ok()));
    let failures =
        between(&visitor.get(&format!("{renewal}?warning=failed")).text(), "id=\"results\"", "</table>");
    assert!(failures.contains(">nobody</a>") && !failures.contains(">A</a>"));

    let contract = "/portfolios/book/contract?name=A";
    let out_of_range = submit(&visitor, contract, "data_quality", &[("ratio", "700")]).text();
    assert!(out_of_range.contains("value=\"700\" autocomplete=\"off\" aria-invalid"));
    assert_eq!(submit(&visitor, &quote, "void", &[]).status, 422);

    // Each step has a page, its form, a field to fill in beside the reason, and the action that is audited.
    let steps = [
        (quote.as_str(), "void", ("", ""), "quote.voided"),
        (&renewal, "void", ("", ""), "renewal.voided"),
        (contract, "data_quality", ("ratio", "50,5"), "judgements.changed"),
        (contract, "merge", ("contracts", "B"), "contracts.merged"),
        (contract, "retire", ("", ""), "contract.corrected"),
        ("/portfolios/book/revisions/1", "restore", ("", ""), "revision.restored"),
        ("/portfolios/book/models?name=default", "retire", ("", ""), "model.retired"),
    ];
    for (path, form, field, action) in steps {
        assert_eq!(submit(&visitor, path, form, &[field, ("reason", "A slip")]).status, 303, "{action}");
        let entry = &book.items("/audit")[0];
        assert!(entry["action"] == action && entry["details"].to_string().contains("A slip"), "{entry}");
    }
    assert!(visitor.get(&format!("{quote}?for=broker")).text().contains("Voided on"));

    let hook = [("name", "own"), ("url", "http://127.0.0.1:9000/"), ("events", "job.failed")];
    let next_page = |answer: Answer| visitor.get(answer.header("location")).text();
    assert!(next_page(submit(&visitor, "/portfolios/book/webhook", "webhook", &hook)).contains("whsec_"));
    submit(&visitor, "/portfolios/book/webhook?name=own", "webhook", &[("step", "delete")]);
    assert!(book.items("/webhooks").is_empty());

    let key_page = next_page(submit(&visitor, "/keys", "new", &[("role", "viewer"), ("portfolios", "book")]));
    let viewer = book.with_key(&between(&key_page, "id=\"secret\">", "<"));
    viewer.get("").ok();
    visitor.send("POST", "/keys", format!("{token}&revoke={}", id(&app.items("/v1/keys")[1])));
    viewer.get("").problem(401, "invalid_key");

    submit(&visitor, "/portfolios/book/settings", "erase", &[("confirm", "book")]);
    book.get("").problem(404, "unknown_portfolio");
}

#[test]
fn a_form_is_still_read_as_an_earlier_release_posted_it() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let (visitor, token) = sign_in(&app, ADMIN_KEY);
    let post = |path: &str, fields: &str| visitor.send("POST", path, format!("{token}&{fields}"));

    assert_eq!(
        post("/portfolios/book/tables/loadings", "name=own&commission=0.08").header("location"),
        "/portfolios/book/tables/loadings?name=own"
    );
    assert_eq!(book.get("/loadings/own").ok()["definition"]["commission"], 0.08);
    assert_eq!(
        post("/portfolios/book/tables/loadings?name=own", "name=own&commission=0.1&seen=older").status,
        409
    );

    let model = "name=default&level.trend=0.03&started_from=1+default";
    assert_eq!(post("/portfolios/book/models?name=default", model).status, 303);
    assert_eq!(book.get("/models/default").ok()["definition"]["level"]["trend"], 0.03);
    assert_eq!(post("/portfolios/book/models?name=default", &model.replace("0.03", "0.04")).status, 409);

    let secret = between(&post("/keys", "role=viewer").text(), "id=\"secret\">", "<");
    app.with_key(&secret).get("/v1/me").ok();
}

#[test]
fn a_change_at_the_very_moment_of_storing_is_not_overwritten() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let (visitor, _) = sign_in(&app, ADMIN_KEY);
    let page = "/portfolios/book/settings";
    let form = submitted(&visitor.get(page).text(), "settings", &[("columns.experience", "year:UWY")]);

    // The lock holds the form up as it is marked as stored, which is after it has been checked against what it showed.
    let lock = Lock::take(&app.database, "LOCK idempotency IN SHARE MODE");
    let answer = std::thread::scope(|threads| {
        let posting = threads.spawn(|| visitor.send("POST", page, &form));
        until_waiting(&app.database, 1);
        book.put("", json!({"currency": "CHF", "columns": {"claims": {"contract": "No"}}})).ok();
        drop(lock);
        posting.join().unwrap()
    });
    assert!(answer.status == 409 && answer.text().contains("at the same moment"));
    assert_eq!(book.get("").ok()["columns"], json!({"claims": {"contract": "No"}}));
}

#[test]
fn the_sentences_agree_with_the_steps() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(
        "contract,line,year,expected_claims,claim_count\n\
         A,death,2025,1,0\nA,disability,2025,1,9\nB,death,2025,1,2",
    );
    let matrices = json!({"lines": ["death", "disability"], "covariance": [[0.25, 0.2], [0.2, 0.25]]});
    book.fit("default", json!({"method": "multiline", "parameters": matrices}));
    let quote = book.post("/quotes", json!({"contract": "A"})).ok();

    let (visitor, _) = sign_in(&app, ADMIN_KEY);
    let page = visitor.get(&format!("/quotes/{}", id(&quote))).text();
    // Alone, one expected claim and none seen give 1 − 0.25 / 1.25.
    assert!(between(&page, "It had no claims", "</li>").ends_with("lowers the premium by 20.0%."));
    assert!(page.contains("Its experience in other lines raises"));
}

#[test]
fn a_page_that_is_out_of_date_or_blank_replaces_nothing() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let (visitor, _) = sign_in(&app, ADMIN_KEY);
    let loadings = book.put("/loadings/standard", json!({"commission": 0.1})).ok();
    assert_eq!(
        submit(&visitor, "/portfolios/book/tables/loadings", "definition", &[("name", "standard")]).status,
        409
    );
    assert_eq!(book.get("/loadings/standard").ok(), loadings);

    let settings = submitted(&visitor.get("/portfolios/book/settings").text(), "settings", &[]);
    book.put("", json!({"currency": "CHF", "require_second_key": true})).ok();
    assert_eq!(visitor.send("POST", "/portfolios/book/settings", settings).status, 409);
    assert_eq!(book.get("").ok()["require_second_key"], true);

    let information = json!({"level": 2, "fade_years": 3, "date": "2020-01-01"});
    book.put("/contracts/A/judgements", json!({"external_information": information})).ok();
    submit(&visitor, "/portfolios/book/contract?name=A", "external_information", &[("reason", "Reworded")]);
    let stored = &book.get("/contracts/A").ok()["judgements"]["external_information"];
    assert_eq!([&stored["reason"], &stored["date"]], ["Reworded", "2020-01-01"]);
}

#[test]
fn a_requote_of_a_dated_history_gives_the_same_premium() {
    let app = TestApp::start();
    let history = json!([{
        "year": 2025,
        "period_start": "2025-07-01",
        "valued_on": "2025-12-31",
        "expected_claims": 4,
        "claim_count": 6,
    }]);
    let quote = given_portfolio(&app).post("/quotes", json!({"history": history, "base_premium": 1000})).ok();
    let (visitor, token) = sign_in(&app, ADMIN_KEY);
    let page = visitor.get(&format!("{QUOTE_FORM}?requote={}", id(&quote))).text();

    let shown_history = between(&page, "spellcheck=\"false\">", "</textarea>");
    let pasted = serde_urlencoded::to_string([("history", shown_history)]).unwrap();
    let base_premium = encoded_field(&page, "base_premium.all");
    let preview = visitor.send("POST", QUOTE_FORM, format!("{token}&{pasted}&{base_premium}")).text();
    assert_eq!(between(&preview, "data-amount=\"", "\""), quote["premium"]);
}

#[test]
fn the_quote_form_compares_models_and_takes_the_latest_rows_and_a_named_fit() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let flat = book.fit("flat", with(&given_model(), json!({"bounds": {"min": 1, "max": 1}})));
    let (visitor, token) = sign_in(&app, ADMIN_KEY);
    let send = |more: &str| {
        visitor.send("POST", QUOTE_FORM, format!("{token}&contract=A&base_premium.all=1000&{more}"))
    };
    let premium = |more: &str| between(&send(more).text(), "data-amount=\"", "\"");

    // A has twice its expected claims, and a credibility of 1.08 / 2.08.
    let compared = send("step=compare&model=flat").text();
    assert!(between(&compared, ">default</span></td>", "</tr>").contains("1,519.23"));
    assert!(between(&compared, ">flat</span></td>", "</tr>").contains("1,000.00"));
    assert_eq!(premium(&format!("fit={}", id(&flat))), "1000.00");
    assert!(send("estimate.rate=0.01").text().contains("is needed with the rate"));

    // With this row, A has three times its expected claims.
    book.import("contract,year,exposure,expected_claims,base_premium,claim_count\nA,2025,400,4,200000,19");
    assert_eq!([premium(""), premium("experience=latest")], ["1519.23", "2038.46"]);
    let recorded = book.post("/quotes", json!({"contract": "A", "experience": "latest"})).ok();
    let requote = visitor.get(&format!("{QUOTE_FORM}?requote={}", id(&recorded))).text();
    assert!(requote.contains("value=\"latest\" selected"));
}

#[test]
fn compared_models_show_their_level_and_each_warning_once_with_its_lines() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(simulated(&["--contracts", "60", "--two-lines"]));
    book.fit("default", json!({"level": {"trend": 0.03}}));
    let quote = book.post("/quotes/preview", json!({"contract": "GL-0001"})).ok();
    let level = amount(&quote["premium"])
        / amount(&quote["base_premium"])
        / quote["risk_adjustment"].as_f64().unwrap();

    let (visitor, token) = sign_in(&app, ADMIN_KEY);
    let page = visitor.send("POST", QUOTE_FORM, format!("{token}&contract=GL-0001&step=compare")).text();
    let row = between(&page, ">default</span></td>", "</tr>");
    assert!(row.contains(&format!(">{level:.3}<")), "{row}");
    assert_eq!(row.matches("No base premium was given").count(), 1);
    assert!(row.contains("<b>Death, Disability: </b>No base premium was given"), "{row}");
}

#[test]
fn the_renewal_form_takes_new_base_premiums_and_a_confirmed_dry_run_has_no_button() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let (visitor, _) = sign_in(&app, ADMIN_KEY);
    let check = |amounts: &str| {
        let fields = [("contracts", "C"), ("base_premiums", amounts)];
        submit(&visitor, "/portfolios/book/renewals", "renewal", &fields)
    };
    for (amounts, cause) in [
        ("A", "needs a contract"),
        ("A; 1.000", "decimal mark is clear"),
        ("A; 5\nA; all; 6", "an earlier row"),
    ] {
        let refused = check(amounts);
        assert!(refused.status == 422 && refused.text().contains(cause), "{amounts}");
    }

    let job = check("A\t1.000\r\n\r\nB\tall\t2.500,50").header("location").to_owned();
    let dry_run = format!("/renewals/{}", job.rsplit('/').next().unwrap());
    eventually("the dry run", || (visitor.get(&dry_run).status == 200).then_some(()));
    assert_eq!(submit(&visitor, &dry_run, "confirm", &[]).status, 303);

    let quotes = eventually("the renewal", || {
        let quotes = book.items("/quotes");
        if quotes.is_empty() { None } else { Some(quotes) }
    });
    let base_premiums: Vec<&Value> = quotes.iter().map(|quote| &quote["base_premium"]).collect();
    assert_eq!(base_premiums, ["2500.50", "1000.00", "100000.00"]);
    assert!(!visitor.get(&dry_run).text().contains("Renew 3 contracts"));
}
