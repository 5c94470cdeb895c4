//! A broker's pack, from its files to the rate sheet, the exhibit, the workbook and the proposal.

mod claims;
mod classes;
mod documents;
mod exhibit;
mod page;
mod past;
mod sorting;
mod spreadsheet;

use crate::prelude::*;

const COVER_STARTS: &str = "2026-01-01";

/// 200 lives with 13,500,000 of benefits, 2 expected claims and a base premium of 135,000.
const CENSUS: &str = "lives,rate,benefit\n190,0.01,50000\n10,0.01,400000";

/// `given_portfolio` with a fit from long ago, the loadings `l` of 20% commission, and the table `t`. Its rates are
/// 1 in 10,000 for each year of a man's age from 20 to 69, and half of that for a woman.
fn portfolio(app: &Api, model: Value) -> Api {
    let book = app.portfolio("book");
    book.import(THREE_SCHEMES);
    book.put("/models/default", with(&given_model(), model)).ok();
    book.post("/models/default/fits", json!({"activate": true, "effective_from": COVER_STARTS})).ok();
    book.put("/loadings/l", json!({"commission": 0.2})).ok();
    let rates: String =
        (20..70).map(|age| format!("{age},{},{}\n", f64::from(age) / 1e4, f64::from(age) / 2e4)).collect();
    book.send("PUT", "/rate-tables/t", format!("age,male,female\n{rates}")).ok();
    book
}

/// Posts a request for `COVER_STARTS` with some files.
fn send(book: &Api, path: &str, request: Value, files: &[(&str, &str)]) -> Answer {
    let request = with(&json!({"effective_date": COVER_STARTS}), request).to_string();
    let mut parts = vec![("request", request.as_bytes())];
    parts.extend(files.iter().map(|&(name, text)| (name, text.as_bytes())));
    book.multipart(path, &parts)
}

fn preview(book: &Api, request: Value, files: &[(&str, &str)]) -> Answer {
    send(book, "/quotes/preview", request, files)
}

/// A field of each item of a list.
fn each(items: &Value, field: &str) -> Value {
    items.as_array().unwrap().iter().map(|item| item[field].clone()).collect()
}

/// A basis `ltd` without interest or waiting period, under which a fifth of the claims end in each month.
fn put_basis(book: &Api) {
    book.send(
        "PUT",
        "/bases/ltd?interest=0&waiting_months=0&ends_at_age=65",
        "age,month,rate\n40,1,0.2\n40,2,0.2",
    )
    .ok();
}
