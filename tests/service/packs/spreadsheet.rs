//! Having LibreOffice work out a quote's workbook afresh.

use std::io::{Cursor, Read, Write};

use calamine::{Data, Reader, Xlsx};
use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use crate::prelude::*;

/// The workbook with the XML of each sheet changed.
pub fn edited(workbook: &[u8], edit: impl Fn(&str) -> String) -> Vec<u8> {
    let mut archive = ZipArchive::new(Cursor::new(workbook)).unwrap();
    let mut copy = ZipWriter::new(Cursor::new(Vec::new()));
    for index in 0..archive.len() {
        let mut part = archive.by_index(index).unwrap();
        let name = part.enclosed_name().unwrap().to_str().unwrap().to_owned();
        let mut text = String::new();
        part.read_to_string(&mut text).unwrap();
        if name.contains("worksheets/") {
            text = edit(&text);
        }
        copy.start_file(name, SimpleFileOptions::default()).unwrap();
        copy.write_all(text.as_bytes()).unwrap();
    }
    copy.finish().unwrap().into_inner()
}

/// Takes the stored result off every formula, so that only a real calculation can give it again.
fn without_results(sheet: &str) -> String {
    let mut pieces = sheet.split("</f><v>");
    let start = pieces.next().unwrap().to_owned();
    pieces.fold(start, |text, piece| text + "</f>" + piece.split_once("</v>").unwrap().1)
}

pub struct Figures(Xlsx<Cursor<Vec<u8>>>);

impl Figures {
    pub fn of(workbook: Vec<u8>) -> Self {
        Self(Xlsx::new(Cursor::new(workbook)).unwrap())
    }

    /// The cells of each row of a sheet that starts with this name.
    pub fn rows(&mut self, sheet: &str, name: &str) -> Vec<Vec<Data>> {
        let cells = self.0.worksheet_range(sheet).unwrap();
        cells.rows().filter(|row| row[0] == Data::String(name.into())).map(<[Data]>::to_vec).collect()
    }

    /// The amount beside a name, in cents.
    pub fn cents(&mut self, sheet: &str, name: &str) -> i64 {
        match self.rows(sheet, name).first().map(|row| &row[1]) {
            Some(Data::Float(amount)) => (100.0 * amount).round() as i64,
            other => panic!("{name} is {other:?}"),
        }
    }

    pub fn has_errors(&mut self) -> bool {
        let sheets = self.0.worksheets();
        sheets.iter().any(|(_, cells)| cells.used_cells().any(|(_, _, cell)| matches!(cell, Data::Error(_))))
    }
}

/// Returns `None` where LibreOffice is not installed.
pub fn recomputed(workbooks: &[Vec<u8>]) -> Option<Vec<Figures>> {
    let mut office = program("soffice")?;
    let folder = scratch_folder();
    let profile = format!("-env:UserInstallation=file://{}", folder.path().join("profile").display());
    office
        .args([&profile, "--headless", "--convert-to", "xlsx", "--outdir", "done"])
        .current_dir(folder.path());
    for (number, workbook) in workbooks.iter().enumerate() {
        std::fs::write(folder.path().join(format!("{number}.xlsx")), edited(workbook, without_results))
            .unwrap();
        office.arg(format!("{number}.xlsx"));
    }
    output_of(&mut office);
    let read = |number: usize| {
        Figures::of(std::fs::read(folder.path().join(format!("done/{number}.xlsx"))).unwrap())
    };
    Some((0..workbooks.len()).map(read).collect())
}
