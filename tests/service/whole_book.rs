//! The whole book's premiums.

use crate::prelude::*;

const DAY: &str = "2400-01-01";

/// A fitted book with a level and a judgement, in which contracts were changed, added and lapsed since.
fn busy_book(app: &TestApp) -> Api {
    let book = app.portfolio("book");
    book.import(simulated(&["--contracts", "30", "--two-lines", "--last-year", "2025"]));
    book.import(
        "contract,year,line,risk_group,expected_claims,base_premium,claim_count\n\
        =old,2022,death,retail,2,5000,1",
    );
    book.fit("default", json!({"level": {"trend": 0.001}}));
    book.put("/contracts/GL-0002/judgements", json!({"external_information": {"level": 0.7}})).ok();
    book.import(
        "contract,year,line,risk_group,expected_claims,base_premium,claim_count
GL-0003,2025,death,retail,2,12345,9\nNéw,2025,death,retail,2,777,0\nNéw,2025,dental,retail,2,55,0",
    );
    book
}

fn all_pages(book: &Api, query: &str, mut between_pages: impl FnMut()) -> Vec<Value> {
    let mut rows = Vec::new();
    let mut cursor = String::new();
    loop {
        let page = book.get(&format!("/premiums?{query}{cursor}")).ok();
        rows.extend(page["items"].as_array().unwrap().clone());
        let Some(next) = page["next_cursor"].as_str() else { return rows };
        cursor = format!("&cursor={next}");
        between_pages();
    }
}

pub fn ndjson(api: &Api, path: &str) -> Vec<Value> {
    let file = api.get(path);
    assert_eq!(file.header("content-type"), "application/x-ndjson", "{}", file.text());
    file.text().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn each_premium_equals_its_preview_on_pages_and_in_every_format() {
    let app = TestApp::start();
    let book = busy_book(&app).as_role("analyst", None);
    let rows = all_pages(&book, &format!("effective_date={DAY}&limit=7"), || {});
    assert_eq!(rows.len(), 63);
    for row in &rows {
        let quote = book.preview(json!({"contract": row["contract"], "effective_date": DAY}));
        let lines = quote["lines"].as_array().unwrap();
        let Some(line) = lines.iter().find(|line| line["line"] == row["line"]) else {
            assert_eq!(
                json!([row["line"], row["premium"], row["warnings"]]),
                json!(["dental", null, ["line_not_in_fit"]])
            );
            continue;
        };
        let credibility = &line["layers"].as_array().unwrap().last().unwrap()["credibility"];
        assert_eq!(
            json!([
                row["base_premium"],
                row["credibility"],
                row["risk_adjustment"],
                row["level"],
                row["premium"],
                row["fit"]
            ]),
            json!([
                line["base_premium"],
                credibility,
                line["risk_adjustment"],
                line["level"]["factor"],
                line["premium"],
                quote["provenance"]["fit"]
            ])
        );

        let product = amount(&row["base_premium"])
            * row["risk_adjustment"].as_f64().unwrap()
            * row["level"].as_f64().unwrap();
        assert!((product - amount(&row["premium"])).abs() <= 0.005001);
    }

    let lapsed: Vec<&Value> =
        rows.iter().filter(|row| row["lapsed"] == true).map(|row| &row["contract"]).collect();
    assert_eq!(lapsed, ["=old"]);
    assert_eq!(book.items("/premiums?include=in_force").len(), 62);

    let path = format!("/premiums?effective_date={DAY}");
    assert_eq!(ndjson(&book, &format!("{path}&format=ndjson")), rows);

    let file = book.with("accept", "text/csv").get(&path).text();
    let mut lines = file.trim_start_matches('\u{feff}').lines();
    let header = lines.next().unwrap();
    assert!(header.starts_with("contract,line,base_premium,credibility,risk_adjustment,level,premium,fit,"));
    assert!(file.contains("\n'=old,"), "a name stays text in a spreadsheet");
    let premiums = lines.map(|line| line.split(',').nth(6).unwrap());
    assert!(premiums.eq(rows.iter().map(|row| row["premium"].as_str().unwrap_or_default())));

    for (format, start) in [("xlsx", &b"PK"[..]), ("parquet", b"PAR1")] {
        assert!(book.get(&format!("{path}&format={format}")).body.starts_with(start));
    }
    book.get("/premiums?format=csv&limit=5").refuses("limit");
    book.get("/premiums?cursor=7").refuses("cursor");

    let mut command = credrate();
    command
        .args(["premiums", "--url", &app.address, "-p", "book", "--effective-date", DAY])
        .env("CREDRATE_KEY", ADMIN_KEY);
    assert_eq!(output_of(&mut command), file);
}

#[test]
fn a_refit_between_two_pages_does_not_mix_two_prices() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let figures = |rows: Vec<Value>| {
        Vec::from_iter(rows.iter().map(|row| json!([row["contract"], row["premium"], row["fit"]])))
    };
    let before = book.items("/premiums");
    // By hand, A has the credibility 12 / (12 + 1/0.09) and twice its expected claims.
    assert_eq!(json!([before[0]["premium"], before[0]["level"]]), json!(["303846.15", 1.0]));
    let refit = || {
        book.fit("default", json!({}));
    };
    assert_eq!(figures(all_pages(&book, "limit=1", refit)), figures(before.clone()));
    assert_ne!(book.items("/premiums")[0]["fit"], before[0]["fit"]);
}

#[test]
fn a_contract_that_cannot_be_priced_has_a_row_that_says_why() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.get("/premiums").problem(409, "no_fit_in_force");
    book.import(SMALL_BOOK);
    book.fit("default", json!({}));
    book.put("/contracts/B/judgements", json!({"data_quality": {"ratio": 0.5, "at_lives": 100}})).ok();
    let rows = book.items("/premiums");
    assert_eq!(Vec::from_iter(rows.iter().map(|row| row["premium"].is_string())), [true, false, true]);
    assert!(rows[1]["error"]["detail"].as_str().unwrap().contains("needs the contract's exposure"));
}

#[test]
fn a_fits_factors_and_a_book_download_as_ndjson_and_the_book_reads_back() {
    let app = TestApp::start();
    let book = busy_book(&app);
    let fit = book.items("/premiums")[0]["fit"].as_str().unwrap().to_owned();
    let path = format!("/v1/fits/{fit}/factors");
    let in_csv = column(&app, &path, "risk_adjustment");
    let rows = ndjson(&app, &format!("{path}?format=ndjson"));
    assert_eq!(rows.len(), 61);
    assert_eq!(rows.last().unwrap()["risk_adjustment"], in_csv["GL-0030"]);

    let copy = app.portfolio("copy").import(book.get("/experience?format=ndjson").body);
    assert_eq!(copy["data_sha256"], book.items("/revisions")[0]["data_sha256"]);
}
