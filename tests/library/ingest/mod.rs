//! Each form of a file must give the rows of the clean one.

mod dialects;
mod formats;
mod layouts;
mod limits;
mod lives;
mod meanings;
mod outcome;
mod rate_tables;
mod refusals;
mod shown;
mod units;

use std::io::Cursor;

use credrate::ingest::{Parsed, ReadReport, read_experience};

use crate::prelude::*;

const CLEAN: &str = "contract,risk_group,year,exposure,base_premium,claim_count
007,Bäckerei,2021,1200,1234.5,2
007,Bäckerei,2022,1250,1234567.25,
A 2,Métal,2021,80,950,0.5
";

fn reading(query: &str) -> Reading {
    Reading { options: serde_urlencoded::from_str(query).unwrap(), ..Reading::default() }
}

fn read(file: impl AsRef<[u8]>, query: &str) -> Result<Parsed<Table>, Refusal> {
    read_experience(Cursor::new(file.as_ref().to_vec()), &reading(query))
}

/// The rows of `CLEAN`, written out so that they do not depend on the reader.
fn clean_rows() -> Vec<Row<'static>> {
    let row = |contract, group, year, figures: [f64; 3]| {
        let values =
            [Column::Exposure, Column::BasePremium, Column::ClaimCount].into_iter().zip(figures).collect();
        Row { contract, line: "all", year, risk_group: Some(group), risk_class: None, values }
    };
    vec![
        row("007", "Bäckerei", 2021, [1200.0, 1234.5, 2.0]),
        row("007", "Bäckerei", 2022, [1250.0, 1_234_567.25, f64::NAN]),
        row("A 2", "Métal", 2021, [80.0, 950.0, 0.5]),
    ]
}

#[track_caller]
fn assert_reads_clean(file: impl AsRef<[u8]>, query: &str) -> ReadReport {
    let shown = String::from_utf8_lossy(file.as_ref()).into_owned();
    let parsed = read(file, query).unwrap_or_else(|refusal| panic!("{refusal}\n{shown}"));
    assert_eq!(parsed.content.rows().collect::<Vec<_>>(), clean_rows(), "{shown}");
    parsed.report
}

fn warns(report: &ReadReport, code: &str) -> bool {
    report.warnings.iter().any(|warning| warning.code == code)
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut packed, bytes).unwrap();
    packed.finish().unwrap()
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

/// A sheet for each text, with numbers as numbers, from the cell B3 on.
fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
    let mut workbook = rust_xlsxwriter::Workbook::new();
    for (name, text) in sheets {
        let sheet = workbook.add_worksheet().set_name(*name).unwrap();
        for (row, line) in (2..).zip(text.lines()) {
            for (column, cell) in (1..).zip(line.split(',')) {
                // A cell such as `007` stays text, since a number would lose its zeros.
                match cell.parse::<f64>() {
                    Ok(number) if number.to_string() == cell => {
                        sheet.write_number(row, column, number).unwrap()
                    }
                    _ => sheet.write_string(row, column, cell).unwrap(),
                };
            }
        }
    }
    workbook.save_to_buffer().unwrap()
}
