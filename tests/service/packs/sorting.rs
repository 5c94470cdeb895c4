//! Files that do not say which is which.

use rust_xlsxwriter::Workbook;

use super::{CENSUS, COVER_STARTS, portfolio, preview};
use crate::prelude::*;

pub const HISTORY: &str = "Policy year,Average lives,Premium,Rate\n2024,200,129600,1\n2025,200,194400,1.2";
pub const CLAIMS: &str = "Loss run\n\nName,DOB,Date of death,Sum assured\nA,1970-01-01,2024-02-11,400000";
/// (1 + 1 / 0.09) / (4 + 1 / 0.09) of the base premium.
const PREMIUM: &str = "108198.53";

/// A workbook with a sheet for each text of CSV.
pub fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
    let mut workbook = Workbook::new();
    for (name, text) in sheets {
        let sheet = workbook.add_worksheet().set_name(*name).unwrap();
        for (row, line) in (0..).zip(text.lines()) {
            for (column, cell) in (0..).zip(line.split(',')) {
                match cell.parse::<f64>() {
                    Ok(number) => sheet.write(row, column, number),
                    Err(_) => sheet.write(row, column, cell),
                }
                .unwrap();
            }
        }
    }
    workbook.save_to_buffer().unwrap()
}

#[test]
fn files_in_any_order_are_told_apart_by_their_headers() {
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    let censuses =
        [CENSUS, "Dairy Ltd, all staff\nLives;Age;q;Sum insured\n190;40;0,01;50000\n10;50;0,01;400000"];
    let histories = [
        HISTORY,
        ",2024,2025\nLives,200,200\nPremium,129600,194400",
        r#"[{"year": 2024, "exposure": 200}, {"year": 2025, "exposure": 200}]"#,
    ];
    let lists = [CLAIMS, "Claim number\tYear\tTotal incurred\nK-1\t2024\t400000"];
    for census in censuses {
        for history in histories {
            for claims in lists {
                let quote =
                    preview(&book, json!({}), &[claims, census, history].map(|file| ("pack", file))).ok();
                assert_eq!(quote["premium"], PREMIUM, "{census} {history} {claims}");
            }
        }
    }
    preview(&book, json!({}), &[("pack", "Dear underwriter, please find attached")]).refuses("pack");
    // A file that is not recognised could be the history, unless the pack has all three parts without it.
    let damaged = "\0\0\0";
    preview(&book, json!({}), &[CENSUS, damaged].map(|file| ("pack", file))).refuses("pack");
    let whole =
        preview(&book, json!({}), &[CENSUS, HISTORY, CLAIMS, damaged].map(|file| ("pack", file))).ok();
    assert!(warns(&whole, "pack_parts_not_read"));
    preview(&book, json!({}), &censuses.map(|file| ("pack", file))).problem(422, "ambiguous_file");
}

#[test]
fn a_workbooks_sheets_are_told_apart_and_two_of_a_kind_are_asked_about() {
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    let pack = workbook(&[
        ("Notes", "Please quote by Friday"),
        ("A", CLAIMS),
        ("B", CENSUS),
        ("C", HISTORY),
        ("Old", "lives,rate,benefit\n5,0.01,1000"),
    ]);
    let request = json!({"effective_date": COVER_STARTS}).to_string();
    let send = |query: &str| {
        book.multipart(
            &format!("/quotes/preview?{query}"),
            &[("request", request.as_bytes()), ("pack", &pack)],
        )
    };
    let question = send("").problem(422, "ambiguous_file")["questions"][0].take();
    assert_eq!([&question["parameter"], &question["choices"][0]["value"]], ["census.sheet", "B"]);
    let quote = send("census.sheet=B").ok();
    assert_eq!([&quote["premium"], &quote["files"]["claims"]["detected"]["sheet"]], [PREMIUM, "A"]);
    assert!(warns(&quote, "pack_parts_not_read"));
}

#[test]
fn the_command_quotes_a_pack_and_saves_its_workbook_and_proposal() {
    let app = TestApp::start();
    portfolio(&app, json!({}));
    let folder = scratch_folder();
    let [pack, saved, proposal] =
        ["pack.xlsx", "quote.xlsx", "proposal.html"].map(|name| folder.path().join(name));
    std::fs::write(&pack, workbook(&[("A", CLAIMS), ("B", CENSUS), ("C", HISTORY)])).unwrap();
    let mut command = credrate();
    command.env("CREDRATE_KEY", ADMIN_KEY).arg("quote").arg(&pack);
    command.args(["--url", &app.address, "-p", "book", "--loadings", "l", "--effective-date", COVER_STARTS]);
    command.arg("--record").arg("--workbook").arg(&saved).arg("--proposal").arg(&proposal);

    let quote: Value = serde_json::from_str(&output_of(&mut command)).unwrap();
    assert_eq!([&quote["premium"], &quote["status"]], [PREMIUM, "recorded"]);
    assert!(std::fs::read(saved).unwrap().starts_with(b"PK"));
    assert!(std::fs::read_to_string(proposal).unwrap().contains("135,248.16"));
}
