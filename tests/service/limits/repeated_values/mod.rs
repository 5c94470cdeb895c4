//! Small files that stand for huge ones by repeating a value are refused in little memory.
//! Only Linux tells a process's peak.
#![cfg(target_os = "linux")]

mod files;

use files::{FORMULA, Rows, SHARED_FORMULA, TEXT_CELL, Xls, Xlsx, ods, parquet, record, words};

use crate::prelude::*;

const MAX_PEAK_MIB: u64 = 256;

fn peak_mib(replica: &Replica) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", replica.pid())).unwrap();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    peak.trim_end_matches("kB").trim().parse::<u64>().unwrap() / 1024
}

/// Sends a file to a new process, so that the peak is this file's alone.
#[track_caller]
fn answer_within_memory(method: &str, path: &str, file: &[u8]) -> Answer {
    let app = TestApp::start();
    let answer = app.portfolio("book").send(method, path, file);
    let peak = peak_mib(&app.replica);
    println!("{} bytes took {peak} MiB", file.len());
    assert!(peak <= MAX_PEAK_MIB, "the service took {peak} MiB, and answered {}", answer.status);
    answer
}

#[track_caller]
fn assert_claims_refused(file: &[u8], cause: &str) {
    let answer = answer_within_memory("POST", "/claims?dry_run=true", file);
    assert!([413, 422].contains(&answer.status), "the answer is {}", answer.status);
    assert!(answer.text().contains(cause), "{}", answer.text());
}

/// The shared texts for `claims_with_remarks`.
fn texts_with(remark: &str) -> [&str; 8] {
    ["policy", "year", "amount", "remark", "A", "2024", "5", remark]
}

fn claims_with_remarks(claims: usize) -> Rows {
    [vec![vec![0, 1, 2, 3]], vec![vec![4, 5, 6, 7]; claims]].concat()
}

#[test]
fn xlsx_with_one_text_across_its_rows() {
    let text = "x".repeat(100_000);
    let file = Xlsx { texts: &[&text], rows: vec![vec![0; 4000]; 10], ..Xlsx::default() };
    assert_claims_refused(&file.bytes(), "Row 1 holds more than 2 MiB of text");
}

#[test]
fn xlsx_with_one_text_down_a_column() {
    for letter in ["x", " "] {
        let text = letter.repeat(1_900_000);
        let file = Xlsx { texts: &texts_with(&text), rows: claims_with_remarks(1000), ..Xlsx::default() };
        assert_claims_refused(&file.bytes(), "repeat long texts");
    }
}

#[test]
fn xlsx_with_one_text_merged_over_many_rows() {
    let text = "x".repeat(1_900_000);
    let rows = [claims_with_remarks(1), vec![vec![4, 5, 6]; 1000]].concat();
    let merges = r#"<mergeCells><mergeCell ref="D2:D1002"/></mergeCells>"#;
    let file = Xlsx { texts: &texts_with(&text), rows, merges, ..Xlsx::default() };
    assert_claims_refused(&file.bytes(), "repeat long texts");
}

#[test]
fn xlsx_with_one_font_or_number_format_in_many_styles() {
    let text = "x".repeat(100_000);
    let font = format!(r#"<fonts><font><name val="{text}"/></font></fonts>"#);
    let number_format = format!(r#"<numFmts><numFmt numFmtId="200" formatCode="{text}"/></numFmts>"#);
    let cell_formats = r#"<xf fontId="0" numFmtId="200"/>"#.repeat(5000);
    for shared in [font, number_format] {
        let styles = format!("{shared}<cellXfs>{cell_formats}</cellXfs>");
        let file = Xlsx {
            texts: &texts_with("x"),
            rows: claims_with_remarks(1),
            styles: &styles,
            ..Xlsx::default()
        };
        assert_claims_refused(&file.bytes(), "styles repeat");
    }
}

#[test]
fn xlsx_with_millions_of_empty_texts() {
    let file = Xlsx { empty_texts: 6_000_000, ..Xlsx::default() };
    assert_claims_refused(&file.bytes(), "shared texts");
}

#[test]
fn xlsx_with_one_path_for_many_sheets() {
    let file = Xlsx { further_sheets: 5000, further_path: &"x".repeat(100_000), ..Xlsx::default() };
    assert_claims_refused(&file.bytes(), "the path of a part is longer");
}

#[test]
fn xlsx_with_one_text_for_every_rate_of_a_published_table() {
    let text = "x".repeat(100_000);
    let rows = [vec![vec![0, 1], vec![2, 1]], vec![vec![1, 3]; 4000]].concat();
    let file = Xlsx { texts: &["Table Name:", "1", "Row\\Column", &text], rows, ..Xlsx::default() };
    answer_within_memory("PUT", "/rate-tables/default", &file.bytes()).problem(422, "invalid_rows");
}

#[test]
fn xls_with_one_text_in_many_cells() {
    let text = "x".repeat(32_000);
    let file = Xls { texts: &texts_with(&text), rows: claims_with_remarks(10_000), ..Xls::default() };
    assert_claims_refused(&file.bytes(), "repeat long texts");
}

#[test]
fn xls_with_one_sheet_under_many_names() {
    let text = "x".repeat(32_000);
    let file = Xls {
        texts: &texts_with(&text),
        rows: claims_with_remarks(100),
        further_sheets: 100,
        ..Xls::default()
    };
    assert_claims_refused(&file.bytes(), "two sheets are the same part");
}

#[test]
fn xls_with_two_cells_far_apart() {
    let more_cells = record(TEXT_CELL, &words(&[65_000, 150, 0, 0, 0]));
    let file = Xls { texts: &texts_with("x"), rows: claims_with_remarks(1), more_cells, ..Xls::default() };
    assert_claims_refused(&file.bytes(), "Delete stray cells");
}

#[test]
fn xls_with_one_formula_in_many_cells_is_read_by_its_results() {
    const CLAIMS: u16 = 40_000;
    let quoted_text = [&[0x17, 250, 0][..], &[b'x'; 250]].concat();
    let joined_to_the_last = [&quoted_text[..], &[0x08]].concat();
    let expression = [quoted_text, joined_to_the_last.repeat(30)].concat();

    let mut more_cells = Vec::new();
    for row in 1..=CLAIMS {
        let points_at_the_shared = [words(&[0, 0, 0, 5]), vec![0x01], words(&[1, 2])].concat();
        let cell = [words(&[row, 2, 0]), 5f64.to_le_bytes().into(), points_at_the_shared];
        more_cells.extend(record(FORMULA, &cell.concat()));
    }
    let range_and_length = words(&[1, CLAIMS, 0x0202, 0, expression.len() as u16]);
    more_cells.extend(record(SHARED_FORMULA, &[range_and_length, expression].concat()));

    let rows = [vec![vec![0, 1, 2]], vec![vec![4, 5]; CLAIMS.into()]].concat();
    let file = Xls { texts: &texts_with("x"), rows, more_cells, ..Xls::default() };
    let read = answer_within_memory("POST", "/claims?dry_run=true", &file.bytes()).ok();
    assert_eq!(read["totals"]["claim_amount"], 200_000.0);
}

#[test]
fn ods_with_one_row_many_times() {
    assert_claims_refused(&ods("", &["A", "2024", "5"], 1_600_000), "repeats its rows");
}

#[test]
fn ods_with_one_number_format_within_many() {
    let shared = format!(
        "<number-style name='shared'>{}</number-style>",
        "<number min-integer-digits='30'/>".repeat(8)
    );
    let referring_style = |number| {
        format!(
            "<number-style name='{number}'>\
             <map condition='value()=1' apply-style-name='shared'/>\
             </number-style>"
        )
    };
    let referring_styles: String = (0..60_000).map(referring_style).collect();
    assert_claims_refused(&ods(&(shared + &referring_styles), &["A", "2024", "5"], 1), "5000 number formats");
}

const CLAIM_COLUMNS: &str = "required binary policy; required binary year; required binary amount;";

#[test]
fn parquet_with_one_row_many_times() {
    assert_claims_refused(&parquet(CLAIM_COLUMNS, &["A", "2024", "5"], 5_000_000), "repeats its rows");
}

#[test]
fn parquet_with_one_run_of_spaces_down_a_column() {
    let schema = format!("{CLAIM_COLUMNS} required binary remark;");
    let file = parquet(&schema, &["A", "2024", "5", &" ".repeat(200_000)], 3000);
    assert_claims_refused(&file, "repeat long texts");
}

#[test]
fn parquet_with_one_name_above_many_columns() {
    let columns: String = (0..4000).map(|number| format!("required binary c{number};")).collect();
    let schema = format!("required group {} {{ {columns} }}", "x".repeat(100_000));
    assert_claims_refused(&parquet(&schema, &[], 0), "too many nested columns");
}

#[test]
fn csv_with_one_title_above_many_columns() {
    let file = format!("{},\n{}\n", "x".repeat(200_000), ["y"; 4000].join(","));
    assert_claims_refused(file.as_bytes(), "missing_columns");
}

#[test]
fn csv_with_one_header_in_many_faults() {
    let file = format!("policy,year,{}\n{}", "x".repeat(500_000), "A,2024,much\n".repeat(1000));
    let answer = answer_within_memory("POST", "/claims?dry_run=true&columns=amount:%233", file.as_bytes());
    assert_eq!(answer.problem(422, "invalid_rows")["errors"].as_array().unwrap().len(), 1000);
}

#[test]
fn large_files_that_repeat_an_ordinary_remark_are_read() {
    const CLAIMS: usize = 60_000;
    let remark = "The claim was reported late. ".repeat(10);
    let texts = texts_with(&remark);
    let files = [
        Xlsx { texts: &texts, rows: claims_with_remarks(CLAIMS), ..Xlsx::default() }.bytes(),
        Xls { texts: &texts, rows: claims_with_remarks(CLAIMS), ..Xls::default() }.bytes(),
        ods("", &["A", "2024", "5", &remark], CLAIMS),
        parquet(&format!("{CLAIM_COLUMNS} required binary remark;"), &["A", "2024", "5", &remark], CLAIMS),
    ];
    for file in files {
        let read = answer_within_memory("POST", "/claims?dry_run=true", &file).ok();
        assert_eq!(read["totals"]["claim_amount"], 300_000.0, "{}", read["detected"]["format"]);
    }
}
