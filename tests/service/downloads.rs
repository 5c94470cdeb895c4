use std::io::Cursor;

use calamine::{Data, Reader, Xlsx};

use crate::prelude::*;

const AWKWARD_NAMES: [&str; 10] =
    ["=1+1", "+41", "-x", "@sum", "'=x", "007", "Zürich, \"Nord\"", "1e3", "=\"7\"", "two\nlines"];

#[test]
fn any_revision_imports_back_unchanged_and_text_stays_text() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let row = |(index, name): (usize, &str)| {
        json!({
            "contract": name,
            "risk_group": name,
            "year": 2024,
            "exposure": 1.234,
            "expected_claims": 0.1 + 0.2 * index as f64,
            "claim_count": (index > 0).then_some(1e-7),
        })
    };
    let rows: Value = AWKWARD_NAMES.into_iter().enumerate().map(row).collect();
    let stored = book.import(rows.to_string());

    for format in ["csv", "xlsx"] {
        let file = book.get(&format!("/experience?format={format}"));
        assert_eq!(
            file.header("content-disposition"),
            format!("attachment; filename=\"book-experience-1.{format}\"")
        );
        let copy = app.portfolio(format).import(&file.body);
        assert_eq!(copy["data_sha256"], stored["data_sha256"], "{format}");
    }

    let csv = book.get("/experience").body;
    let cells: Vec<String> = csv::Reader::from_reader(csv.as_slice())
        .records()
        .flat_map(|record| record.unwrap().iter().map(String::from).collect::<Vec<_>>())
        .collect();
    assert!(
        cells.contains(&"'=1+1".into()) && !cells.iter().any(|cell| cell.starts_with(['=', '+', '-', '@']))
    );

    let mut workbook = Xlsx::new(Cursor::new(book.get("/experience?format=xlsx").body)).unwrap();
    assert!(workbook.worksheet_formula("Sheet1").unwrap().is_empty());
    let sheet = workbook.worksheet_range("Sheet1").unwrap();
    assert!(sheet.cells().any(|(_, _, cell)| *cell == Data::String("=1+1".into())));
}

#[test]
fn each_template_is_accepted_once_it_is_filled_in() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let kinds = [
        ("experience", "POST", "/experience", "A,2024,death,g,c,100,1,50,1,40"),
        ("claims", "POST", "/claims", "A,2024,death,40"),
        ("rate_table", "PUT", "/rate-tables/t", "death,F,40,0.001"),
        ("census", "POST", "/census?rate_table=t", "B,2024,death,g,c,1000,1,0,F,40,,"),
    ];
    for (kind, method, path, row) in kinds {
        let stored = book.send(method, path, app.get(&format!("/v1/templates/{kind}")).text() + row).ok();
        assert_eq!((&stored["rows"], &stored["detected"]["unused_columns"]), (&json!(1), &json!([])));
        book.send(method, path, app.get(&format!("/v1/templates/{kind}?format=xlsx")).body)
            .problem(422, "empty_file");
    }
}

#[test]
fn a_fits_factors_are_those_of_its_quotes() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let quote = book.preview(json!({"contract": "C"}));
    let fit = quote["provenance"]["fit"].as_str().unwrap();
    let rows = crate::chains::rows(&app.get(&format!("/v1/fits/{fit}/factors")));
    assert_eq!((rows.len(), rows[2]["contract"].as_str()), (3, "C"));
    assert_eq!(rows[2]["risk_adjustment"], quote["risk_adjustment"].to_string());
    assert_eq!(rows[2]["interval_high"], quote["lines"][0]["interval"]["high"].to_string());
}
