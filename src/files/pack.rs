//! The tables of a file that a broker has sent, and what each looks like.

use super::field::Kind;
use super::format::{self, Input};
use super::header::{HeaderSearch, PackPart, part_in};
use super::options::Reading;

/// A sheet of a workbook, or the whole of any other file.
pub struct FoundTable {
    pub sheet: Option<String>,
    /// `None` if it looks like none of the three, or cannot be read at all.
    pub part: Option<PackPart>,
}

/// `input` gives the file from its start each time. The file's name helps where its header leaves a doubt.
pub fn tables_in<I: Input>(input: impl Fn() -> I, file_name: &str) -> Vec<FoundTable> {
    let mut tables = Vec::new();
    format::each_sheet(Box::new(input()), &mut |name, sheet, is_only_sheet| {
        let names = if is_only_sheet { format!("{file_name} {name}") } else { name.into() };
        tables.push(FoundTable { sheet: Some(name.into()), part: part_in(sheet, &names) });
    });
    if tables.is_empty() {
        tables.push(FoundTable { sheet: None, part: part_of_whole(&input, file_name) });
    }
    tables
}

fn part_of_whole<I: Input>(input: &impl Fn() -> I, file_name: &str) -> Option<PackPart> {
    let reading = Reading { is_one_risk: true, ..Reading::default() };
    let part_found_by = |search: HeaderSearch| {
        let mut opened = format::open(Box::new(input()), &search, &reading.options, &mut Vec::new()).ok()?;
        part_in(opened.sheet.as_mut(), file_name)
    };
    let as_any_table = HeaderSearch::new(Kind::ValuedClaims, &reading).ok()?.taking_any_header();
    // A history with its years across the top has no row of words, so only its own search finds its header.
    part_found_by(as_any_table).or_else(|| part_found_by(HeaderSearch::new(Kind::History, &reading).ok()?))
}
