//! Telling the rows of data from the titles, totals and notes around them.

use std::cmp::Ordering;
use std::ops::ControlFlow;

use super::cell::{Cell, Cells};
use super::date;
use super::field::Field;
use super::header::{Header, UsedColumn, fold, sex_named_in};
use super::number::is_digits;
use super::report::{IgnoredRow, MOST_IGNORED_ROWS};
use super::synonyms::is_listed;
use crate::files::sheet::Sheet;
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::wording::counted;

pub const MOST_ROWS: u64 = 20_000_000;
/// Titles, totals and notes may take a file this far beyond `MOST_ROWS`.
const SPARE_ROWS: u64 = 1000;

pub enum Row<'a> {
    Data(Cells<'a>),
    /// Says what is wrong with the row as a whole.
    Malformed(String),
    /// A title or note among or under the rows.
    Note(Cells<'a>),
}

/// The kinds of row that hold no data.
#[derive(Clone, Copy, PartialEq)]
enum NonData {
    Title,
    Units,
    RepeatedHeader,
    /// The heading of one sex's part of a rate table.
    Section,
    Note,
    Total,
    /// A note if no data follows it, and a malformed row if some does.
    NoteIfLast,
    /// A total if no data follows it, and a malformed row if some does.
    TotalIfLast,
}

impl NonData {
    /// As the report names it.
    fn name(self) -> &'static str {
        match self {
            Self::Title | Self::Section => "title",
            Self::Units => "units",
            Self::RepeatedHeader => "repeated_header",
            Self::Note | Self::NoteIfLast => "note",
            Self::Total | Self::TotalIfLast => "total",
        }
    }

    fn must_be_last(self) -> bool {
        matches!(self, Self::NoteIfLast | Self::TotalIfLast)
    }
}

pub fn is_total_word(text: &str) -> bool {
    const WORDS: [&str; 14] = [
        "total",
        "totals",
        "grandtotal",
        "subtotal",
        "sum",
        "summe",
        "gesamt",
        "gesamtergebnis",
        "zwischensumme",
        "insgesamt",
        "somme",
        "totalgénéral",
        "totale",
        "totaal",
    ];
    // Every name and remark of a file comes here, so cheap checks spare most of them the allocation in `fold`.
    let first_letter =
        text.chars().find(|mark| mark.is_alphanumeric()).map(|letter| letter.to_ascii_lowercase());
    let starts_like_one =
        first_letter.is_some_and(|letter| WORDS.iter().any(|word| word.starts_with(letter)));
    text.len() <= 20 && starts_like_one && WORDS.contains(&fold(text).as_str())
}

/// Such as "Total" or "Policy total:".
pub fn says_total(text: &str) -> bool {
    text.len() <= 100 && (text.split([' ', ':']).any(is_total_word) || is_total_word(text))
}

/// Whether a row of a census lacks all that could rate a life.
#[inline]
fn is_nobody(cells: Cells, header: &Header) -> bool {
    let mut rating_columns = header
        .used
        .iter()
        .filter(|column| matches!(column.field, Field::Age | Field::BirthDate | Field::Rate))
        .peekable();
    rating_columns.peek().is_some() && rating_columns.all(|column| cells.get(column.position).is_empty())
}

/// Whether a row stands for all years or both sexes, beside the rows for each.
#[inline]
fn sums_its_column(cells: Cells, header: &Header) -> bool {
    let is_all_years = |text: &str| is_listed(&fold(text), "all_years overall alle_jahre");
    header.used.iter().any(|column| {
        let names_a_sum: fn(&str) -> bool = match column.field {
            Field::Year => is_all_years,
            Field::Sex => is_total_word,
            _ => return false,
        };
        // A plain year or a sex's code is short, and need not be folded.
        matches!(cells.get(column.position), Cell::Text(text) if text.len() > 4 && names_a_sum(&text))
    })
}

pub fn too_many_rows() -> Refusal {
    Refusal::of(Cause::TooLarge(format!("A file, and a portfolio, hold at most {MOST_ROWS} rows.")))
}

/// The position of a column that every row of data fills.
fn key_position(header: &Header) -> usize {
    const KEYS: [Field; 8] = [
        Field::Year,
        Field::PeriodStart,
        Field::OccurredOn,
        Field::Age,
        Field::DisabilityDuration,
        Field::BirthDate,
        Field::Rate,
        Field::Contract,
    ];
    KEYS.into_iter().find_map(|field| header.position_of(field)).unwrap_or(0)
}

/// The numbers of cells between which a row of data ends.
#[derive(Clone, Copy)]
struct Widths {
    /// Up to the last column that a row must have.
    needed: usize,
    /// Up to the last column that is needed or has a header.
    named: usize,
}

impl Widths {
    fn of(header: &Header) -> Self {
        // A row may end before its remarks, as before the leaving date of someone who has not left.
        let is_needed = |column: &&UsedColumn| {
            !column.field.is_remark() && !matches!(column.field, Field::HourlyPay | Field::HoursPerWeek)
        };
        let needed = header.used.iter().rfind(is_needed).map_or(0, |column| column.position + 1);
        Self { needed, named: header.named_width().max(needed) }
    }
}

/// Visits the data, notes and malformed rows under the header. Returns the first of the rows that hold no data.
pub fn scan(
    sheet: &mut dyn Sheet,
    header: &Header,
    mut visit: impl FnMut(u64, Row) -> Result<()>,
) -> Result<Vec<IgnoredRow>> {
    let widths = Widths::of(header);
    let key = key_position(header);
    let mut records = 0;
    // The rows that are a footer unless more data follows.
    let mut trailing: Vec<(u64, NonData)> = Vec::new();
    let mut ignored = Vec::new();
    let mut ignore = |row: u64, kind: NonData| {
        if ignored.len() < MOST_IGNORED_ROWS {
            ignored.push(IgnoredRow { row, kind: kind.name().into() });
        }
    };
    let has_header_row = header.row > 0;

    sheet.scan(&mut |row, cells| {
        records += header.blocks.len() as u64;
        if records > MOST_ROWS + SPARE_ROWS {
            return Err(too_many_rows());
        }
        if cells.filled_len() == 0 || row == header.row {
            return Ok(ControlFlow::Continue(()));
        }

        let kind = if row < header.row {
            Some(NonData::Title)
        } else if header.units_row == Some(row) {
            Some(NonData::Units)
        } else {
            kind_of(cells, header, key)
        };
        if matches!(kind, Some(NonData::Section | NonData::Note | NonData::NoteIfLast)) {
            visit(row, Row::Note(cells))?;
        }
        match kind {
            Some(NonData::Section) => ignore(row, NonData::Section),
            Some(kind) if has_header_row && !kind.must_be_last() => ignore(row, kind),
            Some(kind) if has_header_row && trailing.len() < MOST_IGNORED_ROWS => trailing.push((row, kind)),
            _ => {
                for (row, _) in trailing.drain(..) {
                    let problem = format!("has no {}, and stands among the rows of data", header.texts[key]);
                    visit(row, Row::Malformed(problem))?;
                }
                if is_misaligned(cells, header, widths) {
                    visit(row, misaligned(cells, header))?;
                } else {
                    visit(row, Row::Data(cells))?;
                }
            }
        }
        Ok(ControlFlow::Continue(()))
    })?;
    for (row, kind) in trailing {
        ignore(row, kind);
    }
    Ok(ignored)
}

fn misaligned<'a>(cells: Cells, header: &Header) -> Row<'a> {
    Row::Malformed(format!(
        "has {} where the header has {}; is a delimiter missing, or one inside a value not quoted?",
        counted(cells.len(), "cell"),
        header.texts.len()
    ))
}

/// Whether two neighbouring cells could be the halves of an unquoted number such as 7,500.
fn has_split_number(record: &csv::StringRecord) -> bool {
    let leading_digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
    let mut neighbours = record.iter().zip(record.iter().skip(1));
    neighbours
        .any(|(left, right)| (1..=3).contains(&left.len()) && is_digits(left) && leading_digits(right) == 3)
}

/// A missing or extra delimiter moves every later value into the wrong column.
#[inline]
fn is_misaligned(cells: Cells, header: &Header, Widths { needed, named }: Widths) -> bool {
    let Cells::Delimited(record) = cells else { return false };
    match cells.len().cmp(&header.texts.len()) {
        Ordering::Less => cells.len() < needed || cells.filled_len() > named,
        Ordering::Equal => false,
        Ordering::Greater => {
            // A split number may only push an empty last cell out of the row, and then nothing else shows it.
            cells.filled_len() > named || (header.has_rows_of_its_width && has_split_number(record))
        }
    }
}

fn cell_says_total(cell: &Cell) -> bool {
    matches!(cell, Cell::Text(text) if says_total(text))
}

/// Such as "-----" or "=====".
fn is_rule(cell: &Cell) -> bool {
    let text = cell.to_text();
    text.len() > 2 && text.chars().all(|mark| "-=_+: ".contains(mark))
}

/// Whether a row has the number or the date that a row of data needs.
#[inline]
fn has_valid_key(cells: Cells, header: &Header, key: usize) -> bool {
    let is_date_at = |position: usize| date::is_date(&cells.get(position).into_text());
    let is_keyed_by_day = header.used.iter().any(|column| column.position == key && column.field.is_timing());
    (is_keyed_by_day && is_date_at(key))
        || cells.get(key).is_number()
        || header.position_of(Field::BirthDate).is_some_and(is_date_at)
}

/// Whether one of a row's first cells labels it as a total. `filled` are its cells that are not empty.
fn is_labelled_total(filled: &[Cell], key_cell: &Cell) -> bool {
    if !filled.iter().take(3).any(cell_says_total) || key_cell.is_number() {
        return false;
    }
    // "Total Energies" in "2024/25" is a row of data whose year cannot be read.
    let is_customer = key_cell.to_text().contains(|digit: char| digit.is_ascii_digit())
        && !cell_says_total(key_cell)
        && !filled.iter().any(|cell| is_total_word(&cell.to_text()));
    !is_customer
}

/// What kind of row this is. Returns `None` for a row of data. `key` is a column that data always fills.
fn kind_of(cells: Cells, header: &Header, key: usize) -> Option<NonData> {
    if sums_its_column(cells, header)
        || (is_nobody(cells, header) && cells.iter().any(|cell| cell_says_total(&cell)))
    {
        return Some(NonData::Total);
    }
    let lacks_contract =
        header.position_of(Field::Contract).is_some_and(|position| cells.get(position).is_empty());
    if !lacks_contract && has_valid_key(cells, header, key) {
        return None;
    }

    let key_cell = cells.get(key);
    let filled: Vec<Cell> = cells.iter().filter(|cell| !cell.is_empty()).collect();
    let first = filled.first()?.to_text();
    let has_no_numbers = || !filled.iter().any(Cell::is_number);
    let names_contract = header.has(Field::Contract) && !lacks_contract;
    // A wide table's key is no year, so any text in it can head a row of data.
    let is_wide_data = header.is_wide() && !key_cell.is_empty() && filled.len() > 1;
    let repeats_header = header
        .used
        .iter()
        .all(|column| cells.get(column.position).into_text() == header.texts[column.position]);

    if repeats_header {
        Some(NonData::RepeatedHeader)
    } else if filled.iter().all(is_rule) || (first.starts_with("# ") && !is_wide_data) {
        Some(NonData::Note)
    } else if header.takes_sections() && has_no_numbers() && sex_named_in(&cells.texts().join(" ")).is_some()
    {
        Some(NonData::Section)
    } else if is_wide_data && header.has(Field::Contract) {
        None
    } else if is_labelled_total(&filled, &key_cell) {
        Some(NonData::Total)
    } else if first.contains(' ') && has_no_numbers() {
        Some(NonData::NoteIfLast)
    } else if key_cell.is_empty() && filled.iter().all(Cell::is_number) && !names_contract {
        Some(NonData::TotalIfLast)
    } else {
        None
    }
}
