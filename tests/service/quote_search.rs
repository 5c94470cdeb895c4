//! Finding quotes among single ones and several renewals.

use crate::prelude::*;

/// Page by page.
fn found(book: &Api, filter: &str) -> Vec<String> {
    let mut ids = Vec::new();
    let mut cursor = String::new();
    loop {
        let page = book.get(&format!("/quotes?limit=2&{filter}{cursor}")).ok();
        ids.extend(page["items"].as_array().unwrap().iter().map(|quote| id(quote).to_owned()));
        let Some(next) = page["next_cursor"].as_str() else { return ids };
        cursor = format!("&cursor={next}");
    }
}

#[test]
fn every_combination_of_filters_finds_the_quotes_that_say_so_themselves() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(simulated(&["--contracts", "6"]));
    book.fit("default", json!({}));
    let other = book.as_role("underwriter", None);
    let void = |path: String| app.post(&format!("/v1/{path}/void"), json!({"reason": "A mistake"})).ok();

    let mut ids = Vec::new();
    for (turn, (by, year, reference)) in [
        (&book, 2401, "one"),
        (&other, 2401, "two"),
        (&other, 2402, "one"),
        (&book, 2403, "two"),
        (&book, 2404, "one"),
    ]
    .into_iter()
    .enumerate()
    {
        let single = by.post("/quotes", json!({"contract": "GL-0002", "reference": reference})).ok();
        let renewal = by
            .post("/renewals", json!({"effective_date": format!("{year}-01-01"), "reference": reference}))
            .ok();
        let renewed: Vec<String> = renewal["results"]
            .as_array()
            .unwrap()
            .iter()
            .map(|result| result["quote"].as_str().unwrap().into())
            .collect();
        ids.push(id(&single).to_owned());
        match turn {
            1 => _ = [id(&single), &renewed[1]].map(|quote| void(format!("quotes/{quote}"))),
            2 => _ = void(format!("renewals/{}", id(&renewal))),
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
    ids.sort_by(|one, other| other.cmp(one));
    let quotes: Vec<Value> = ids.iter().map(|quote| app.get(&format!("/v1/quotes/{quote}")).ok()).collect();

    let mut filters: Vec<Vec<(&str, &str)>> = vec![Vec::new()];
    let choices: [(&str, &[&str]); 4] = [
        ("contract", &["GL-0002"]),
        ("reference", &["one", "two"]),
        ("created_by", &["underwriter"]),
        ("status", &["recorded", "void", "superseded"]),
    ];
    for (name, values) in choices {
        let narrower = filters
            .iter()
            .flat_map(|filter| values.iter().map(move |&value| [&filter[..], &[(name, value)]].concat()));
        filters.extend(narrower.collect::<Vec<_>>());
    }
    for filter in filters {
        let matches = quotes.iter().filter(|quote| filter.iter().all(|&(name, value)| quote[name] == value));
        let query = serde_urlencoded::to_string(&filter).unwrap();
        assert_eq!(found(&book, &query), matches.map(id).collect::<Vec<_>>(), "{query}");
    }
}
