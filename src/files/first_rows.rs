//! A file's header and first rows as they stand, over which its sender can map the columns by hand.

use std::ops::ControlFlow;

use super::field::Kind;
use super::format::{self, Input, Opened};
use super::header::HeaderSearch;
use super::options::Reading;
use super::sample::SAMPLE_ROWS;

const MOST_COLUMNS: usize = 80;
const MOST_LETTERS: usize = 40;

/// It may hold personal data, so it is shown to the sender and never stored or logged.
pub struct FirstRows {
    pub headers: Vec<String>,
    /// Our name for each column that is read.
    pub read_as: Vec<Option<&'static str>>,
    /// Each row's number in the file, and its cells.
    pub rows: Vec<(u64, Vec<String>)>,
}

/// `input` gives the file from its start each time. Returns `None` if no table can be made out in the file.
pub fn first_rows<I: Input>(kind: Kind, input: impl Fn() -> I, reading: &Reading) -> Option<FirstRows> {
    let kind = reading.options.kind_to_read(kind);
    let search = HeaderSearch::new(kind, reading).ok()?;
    let open = |search: &HeaderSearch| {
        format::open(Box::new(input()), search, &reading.options, &mut Vec::new()).ok()
    };
    let Opened { mut sheet, header, .. } = open(&search).or_else(|| open(&search.taking_any_header()))?;
    let width = header.texts.len().min(MOST_COLUMNS);
    let mut rows = Vec::new();
    // A fault further down is the import's to report, and the rows before it are still worth showing.
    let _ = sheet.scan(&mut |row, cells| {
        if row > header.row && cells.filled_len() > 0 {
            let shown =
                |position: usize| cells.get(position).into_text().chars().take(MOST_LETTERS).collect();
            rows.push((row, (0..width).map(shown).collect()));
        }
        Ok(if rows.len() < SAMPLE_ROWS { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
    });
    let read_as = |position: usize| {
        header.used.iter().find(|column| column.position == position).map(|column| column.field.name())
    };
    Some(FirstRows {
        headers: header.texts[..width].to_vec(),
        read_as: (0..width).map(read_as).collect(),
        rows,
    })
}
