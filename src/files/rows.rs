//! Telling the rows of data from the titles, totals and notes around them.

use std::cmp::Ordering;
use std::ops::ControlFlow;

use super::cell::{Cell, Cells};
use super::date;
use super::field::Field;
use super::header::{Header, UsedColumn, fold, sex_named_in};
use super::report::IgnoredRow;
use super::synonyms::is_listed;
use crate::files::sheet::Sheet;
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::wording::counted;

pub const MOST_ROWS: u64 = 20_000_000;
const MOST_LISTED: usize = 100;

pub enum Row<'a> {
    Data(Cells<'a>),
    /// With what is wrong with it as a whole.
    Malformed(String),
    /// A title or note among or under the rows.
    Note(Cells<'a>),
}

/// What a row is that holds no data.
#[derive(Clone, Copy, PartialEq)]
enum Other {
    Title,
    Units,
    RepeatedHeader,
    /// The heading of one sex's part of a rate table.
    Section,
    Note,
    Total,
    /// These two are a footer if no data follows them, and mistakes if some does.
    NoteIfLast,
    TotalIfLast,
}

impl Other {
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
    // Every name and remark of a file comes here, and folding one takes memory.
    let first_letter =
        text.chars().find(|mark| mark.is_alphanumeric()).map(|letter| letter.to_ascii_lowercase());
    let may_be_one = first_letter.is_some_and(|letter| WORDS.iter().any(|word| word.starts_with(letter)));
    text.len() <= 20 && may_be_one && WORDS.contains(&fold(text).as_str())
}

/// Such as "Total" or "Policy total:".
pub fn says_total(text: &str) -> bool {
    text.len() <= 100 && (text.split([' ', ':']).any(is_total_word) || is_total_word(text))
}

/// Whether a row of a census lacks all that could rate a life.
#[inline]
fn is_nobody(cells: Cells, header: &Header) -> bool {
    let mut of_life = header
        .used
        .iter()
        .filter(|column| matches!(column.field, Field::Age | Field::BirthDate | Field::Rate))
        .peekable();
    of_life.peek().is_some() && of_life.all(|column| cells.get(column.position).is_empty())
}

/// Whether a row stands for all years or both sexes, beside the rows for each.
#[inline]
fn sums_its_column(cells: Cells, header: &Header) -> bool {
    let is_all_years = |text: &str| is_listed(&fold(text), "all_years overall alle_jahre");
    let says = |position: usize, is_sum: &dyn Fn(&str) -> bool| matches!(cells.get(position), Cell::Text(text) if text.len() > 4 && is_sum(&text));
    header.used.iter().any(|column| match column.field {
        Field::Year => says(column.position, &is_all_years),
        Field::Sex => says(column.position, &is_total_word),
        _ => false,
    })
}

pub fn too_many_rows() -> Refusal {
    Refusal::of(Cause::TooLarge(format!("A file, and a portfolio, hold at most {MOST_ROWS} rows.")))
}

/// Visits the rows under the header that hold data, and returns those that do not.
pub fn scan(
    sheet: &mut dyn Sheet,
    header: &Header,
    mut visit: impl FnMut(u64, Row) -> Result<()>,
) -> Result<Vec<IgnoredRow>> {
    let mut ignored = Vec::new();
    let mut count = 0;
    let mut trailing: Vec<(u64, Other)> = Vec::new();
    // A row may end before its remarks, as before the leaving date of someone who has not left.
    let is_needed = |column: &&UsedColumn| {
        !column.field.is_remark() && !matches!(column.field, Field::HourlyPay | Field::HoursPerWeek)
    };
    let needed = header.used.iter().rfind(is_needed).map_or(0, |column| column.position + 1);
    let named = header.texts.iter().rposition(|text| !text.is_empty()).map_or(0, |last| last + 1).max(needed);
    let key = [
        Field::Year,
        Field::PeriodStart,
        Field::OccurredOn,
        Field::Age,
        Field::BirthDate,
        Field::Rate,
        Field::Contract,
    ]
    .into_iter()
    .find_map(|field| header.position_of(field))
    .unwrap_or(0);
    let mut ignore = |row: u64, kind: Other| {
        if ignored.len() < MOST_LISTED {
            ignored.push(IgnoredRow { row, kind: kind.name().into() });
        }
    };
    let has_header_row = header.row > 0;
    sheet.scan(&mut |row, cells| {
        let filled = cells.filled_len();
        count += header.blocks.len() as u64;
        if count > MOST_ROWS + 1000 {
            return Err(too_many_rows());
        }
        let kind = match row {
            _ if row <= header.row || filled == 0 => Some(Other::Title),
            _ if header.units_row == Some(row) => Some(Other::Units),
            _ => kind_of(cells, header, key),
        };
        if matches!(kind, Some(Other::Section | Other::Note | Other::NoteIfLast)) {
            visit(row, Row::Note(cells))?;
        }
        match kind {
            Some(Other::Section) => ignore(row, Other::Section),
            Some(_) if filled == 0 || row == header.row => {}
            Some(kind) if has_header_row && !kind.must_be_last() => ignore(row, kind),
            Some(kind) if has_header_row && trailing.len() < MOST_LISTED => trailing.push((row, kind)),
            _ => {
                for (row, _) in trailing.drain(..) {
                    let problem = format!("has no {}, and stands among the rows of data", header.texts[key]);
                    visit(row, Row::Malformed(problem))?;
                }
                if is_misaligned(cells, header, needed, named) {
                    visit(row, misaligned(cells, header))?;
                } else {
                    visit(row, Row::Data(cells))?;
                }
            }
        }
        Ok(ControlFlow::Continue(()))
    })?;
    trailing.into_iter().for_each(|(row, kind)| ignore(row, kind));
    Ok(ignored)
}

fn misaligned<'a>(cells: Cells, header: &Header) -> Row<'a> {
    Row::Malformed(format!(
        "has {} where the header has {}; is a delimiter missing, or one inside a value not quoted?",
        counted(cells.len(), "cell"),
        header.texts.len()
    ))
}

/// A missing or extra delimiter moves every later value into the wrong column. `needed` cells reach
/// the last column that is read, and `named` the last that has a header.
#[inline]
fn is_misaligned(cells: Cells, header: &Header, needed: usize, named: usize) -> bool {
    let Cells::Delimited(record) = cells else { return false };
    let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
    // An unquoted 7,500 pushes an empty last cell out of the row, and nothing else shows it.
    let has_split_number = || {
        record
            .iter()
            .zip(record.iter().skip(1))
            .any(|(one, next)| (1..=3).contains(&one.len()) && digits(one) == one.len() && digits(next) == 3)
    };
    match cells.len().cmp(&header.texts.len()) {
        Ordering::Less => cells.len() < needed || cells.filled_len() > named,
        Ordering::Equal => false,
        Ordering::Greater => {
            cells.filled_len() > named || (header.has_rows_of_its_width && has_split_number())
        }
    }
}

/// What a row is, if it is not data. `key` is a column that data always fills.
fn kind_of(cells: Cells, header: &Header, key: usize) -> Option<Other> {
    let key_cell = cells.get(key);

    let has_contract =
        header.position_of(Field::Contract).is_none_or(|position| !cells.get(position).is_empty());
    let is_day = || {
        header.used.iter().any(|column| column.position == key && column.field.is_timing())
            && date::is_date(&key_cell.clone().into_text())
    };
    let is_birth_date = || {
        header
            .position_of(Field::BirthDate)
            .is_some_and(|position| date::is_date(&cells.get(position).into_text()))
    };
    let says_total = |cell: &Cell| matches!(cell, Cell::Text(text) if says_total(text));
    if sums_its_column(cells, header)
        || (is_nobody(cells, header) && cells.iter().any(|cell| says_total(&cell)))
    {
        return Some(Other::Total);
    } else if has_contract && (is_day() || key_cell.is_number() || is_birth_date()) {
        return None;
    }
    let filled: Vec<Cell> = cells.iter().filter(|cell| !cell.is_empty()).collect();
    let first = filled.first()?.clone().into_text();
    let is_rule = |cell: &Cell| {
        cell.clone().into_text().len() > 2
            && cell.clone().into_text().chars().all(|mark| "-=_+: ".contains(mark))
    };

    // "Total Energies" in "2024/25" is a row of data whose year cannot be read.
    let is_customer = || {
        key_cell.clone().into_text().contains(|digit: char| digit.is_ascii_digit())
            && !says_total(&key_cell)
            && !filled.iter().any(|cell| is_total_word(&cell.clone().into_text()))
    };
    let is_keyed = header.is_wide() && !key_cell.is_empty() && filled.len() > 1;
    if header
        .used
        .iter()
        .all(|column| cells.get(column.position).into_text() == header.texts[column.position])
    {
        Some(Other::RepeatedHeader)
    } else if filled.iter().all(is_rule) || (first.starts_with("# ") && !is_keyed) {
        Some(Other::Note)
    } else if header.takes_sections()
        && filled.iter().all(|cell| !cell.is_number())
        && sex_named_in(&cells.texts().join(" ")).is_some()
    {
        Some(Other::Section)
    } else if is_keyed && header.has(Field::Contract) {
        None
    } else if filled.iter().take(3).any(says_total) && !key_cell.is_number() && !is_customer() {
        Some(Other::Total)
    } else if first.contains(' ') && filled.iter().all(|cell| !cell.is_number()) {
        Some(Other::NoteIfLast)
    } else if key_cell.is_empty()
        && filled.iter().all(Cell::is_number)
        && (!has_contract || !header.has(Field::Contract))
    {
        Some(Other::TotalIfLast)
    } else {
        None
    }
}
