//! Finding quotes among single ones and several renewals.

use crate::prelude::*;

/// The ids of the quotes that a filter finds, read page by page.
fn search(book: &Api, filter: &str) -> Vec<String> {
    let mut ids = Vec::new();
    let mut cursor = String::new();
    loop {
        let page = book.get(&format!("/quotes?limit=2&{filter}{cursor}")).ok();
        ids.extend(page["items"].as_array().unwrap().iter().map(|quote| id(quote).to_owned()));
        let Some(next) = page["next_cursor"].as_str() else { return ids };
        cursor = format!("&cursor={next}");
    }
}

/// Records single quotes and renewals by two keys, voids some, and fails one renewal.
/// Returns the ids of the quotes that a search should find, newest first.
fn record_quotes(app: &TestApp, book: &Api) -> Vec<String> {
    let underwriter = book.as_role("underwriter", None);
    let void = |path: String| {
        app.post(&format!("/v1/{path}/void"), json!({"reason": "A mistake"})).ok();
    };
    let turns = [
        (book, 2401, "one"),
        (&underwriter, 2401, "two"),
        (&underwriter, 2402, "one"),
        (book, 2403, "two"),
        (book, 2404, "one"),
    ];

    let mut ids = Vec::new();
    for (turn, (author, year, reference)) in turns.into_iter().enumerate() {
        let single = author.post("/quotes", json!({"contract": "GL-0002", "reference": reference})).ok();
        let renewal = author
            .post("/renewals", json!({"effective_date": format!("{year}-01-01"), "reference": reference}))
            .ok();
        let results = renewal["results"].as_array().unwrap();
        let renewed: Vec<String> =
            results.iter().map(|result| result["quote"].as_str().unwrap().into()).collect();

        ids.push(id(&single).to_owned());
        match turn {
            1 => {
                void(format!("quotes/{}", id(&single)));
                void(format!("quotes/{}", renewed[1]));
            }
            2 => void(format!("renewals/{}", id(&renewal))),
            3 => {
                app.database.sql(&format!(
                    "UPDATE jobs SET status = 'failed', result = NULL WHERE id = '{}'",
                    id(&renewal)
                ));
                continue;
            }
            _ => {}
        }
        ids.extend(renewed);
    }
    ids.sort();
    ids.reverse();
    ids
}

/// Every filter that gives each of four parameters one of its values or none.
fn all_filters() -> Vec<Vec<(&'static str, &'static str)>> {
    let mut filters: Vec<Vec<(&str, &str)>> = vec![Vec::new()];
    let choices: [(&str, &[&str]); 4] = [
        ("contract", &["GL-0002"]),
        ("reference", &["one", "two"]),
        ("created_by", &["underwriter"]),
        ("status", &["recorded", "void", "superseded"]),
    ];
    for (name, values) in choices {
        for filter in filters.clone() {
            for &value in values {
                let mut narrower = filter.clone();
                narrower.push((name, value));
                filters.push(narrower);
            }
        }
    }
    filters
}

#[test]
fn every_combination_of_filters_finds_the_quotes_that_say_so_themselves() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(simulated(&["--contracts", "6"]));
    book.fit("default", json!({}));
    let ids = record_quotes(&app, &book);
    let quotes: Vec<Value> = ids.iter().map(|quote| app.get(&format!("/v1/quotes/{quote}")).ok()).collect();

    for filter in all_filters() {
        let matches = quotes.iter().filter(|quote| filter.iter().all(|&(name, value)| quote[name] == value));
        let query = serde_urlencoded::to_string(&filter).unwrap();
        assert_eq!(search(&book, &query), matches.map(id).collect::<Vec<_>>(), "{query}");
    }
}
