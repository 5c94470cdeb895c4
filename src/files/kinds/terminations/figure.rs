//! The figures of a table of termination rates, as its cells have them.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use crate::book::basis::{DurationUnit, MOST_MONTHS};
use crate::book::flaw::Flaw;
use crate::book::rate_table::Sex;
use crate::files::ages::{self, OLDEST};
use crate::files::field::Field;
use crate::files::header::fold;
use crate::files::header::termination_words::{Phrase, grid_label, unit_named};
use crate::files::kinds::table_per_value::{UnreadCells, UnreadColumns};
use crate::files::number::digit_groups;
use crate::files::reader::{Reader, Rejection};
use crate::files::record::{Read, Record, needed};
use crate::notices::cause::Cause;
use crate::notices::question::Question;
use crate::notices::refusal::{Fault, Refusal, Result};
use crate::notices::wording::quoted;

/// Two sexes, fifty ages and every month to the age of 100 come to less.
pub const MOST_RATES: usize = 100_000;
/// A lower age at disablement shows that ages and durations have changed places.
const YOUNGEST: u32 = 10;

pub struct Figure {
    pub row: u64,
    /// The position of its column.
    pub position: usize,
    pub sex: Option<Sex>,
    /// Ages at disablement, or attained ages for an ultimate rate.
    pub ages: RangeInclusive<u32>,
    pub unit: DurationUnit,
    /// It is 1 for an ultimate rate.
    pub duration: u32,
    pub is_ultimate: bool,
    /// The waiting period whose part of the table it belongs to. `None` stands for all.
    pub waiting_months: Option<u32>,
    pub value: f64,
    pub unread: UnreadCells,
}

impl Figure {
    /// The time from the start of the disability to the end of its duration.
    pub fn end_in_ticks(&self) -> u32 {
        self.duration * self.unit.ticks()
    }

    /// The ages at which a basis stores it. Rates are level between a band's two ends, and beyond an open one.
    pub fn stored_ages(&self) -> Vec<u32> {
        match (*self.ages.start(), *self.ages.end()) {
            (0, last) => vec![last],
            (first, last) if last == first || last == OLDEST => vec![first],
            (first, last) => vec![first, last],
        }
    }

    pub fn fault(&self, reader: &Reader, problem: String) -> Fault {
        Fault::cell(self.row, &reader.header().texts[self.position], problem)
    }
}

/// The figures of each sex and age, in the order of their durations.
pub fn by_age(figures: &[Figure]) -> Vec<Vec<&Figure>> {
    let mut series = BTreeMap::<_, Vec<&Figure>>::new();
    for figure in figures.iter().filter(|figure| !figure.is_ultimate) {
        series.entry((figure.sex, *figure.ages.start())).or_default().push(figure);
    }
    for of_age in series.values_mut() {
        of_age.sort_by_key(|figure| figure.end_in_ticks());
    }
    series.into_values().collect()
}

pub fn too_many_rates() -> Refusal {
    Refusal::of(Cause::LimitExceeded(format!("A basis holds at most {MOST_RATES} rates.")))
}

/// Reads "7", "Month 7" or "11+", with the unit that it names.
fn duration_in(text: &str) -> Read<(u32, Option<DurationUnit>)> {
    let text = text.strip_suffix(".0").or(text.strip_suffix(",0")).unwrap_or(text);
    if let Ok(duration) = text.parse() {
        return Ok((duration, None));
    }
    let phrase = Phrase::of(text);
    let is_signed_or_bounded = text.starts_with(['-', '−', '(', '<', '>', '≤', '.', ','])
        || ["under", "over", "upto", "to", "below", "above"].iter().any(|word| fold(text).starts_with(word));
    if let [digits] = Vec::from_iter(digit_groups(text))[..]
        && let Ok(duration) = digits.parse()
        && phrase.has_number()
        && !is_signed_or_bounded
    {
        return Ok((duration, phrase.unit()));
    }
    let problem = format!("{} is not the number of one week, month, quarter or year", quoted(text));
    Err(Flaw::new("duration", problem))
}

fn unit_in_column(record: &Record) -> Read<Option<DurationUnit>> {
    let Some(word) = record.word(Field::Unit) else { return Ok(None) };
    match unit_named(&word) {
        Some(unit) => Ok(Some(unit)),
        None => Err(Flaw::new("unit", format!("{} is not week, month, quarter or year", quoted(&word)))),
    }
}

fn waiting_months(record: &Record) -> Read<Option<u32>> {
    let Some(word) = record.word(Field::WaitingMonths) else { return Ok(None) };
    if word.eq_ignore_ascii_case("all") {
        return Ok(None);
    }
    match duration_in(&word) {
        Ok((months, None | Some(DurationUnit::Month))) if months <= MOST_MONTHS => Ok(Some(months)),
        _ => Err(Flaw::new("waiting_months", "must be a whole number of months, or empty for all")),
    }
}

/// A column of a grid that has lost its header would drop out of the table unseen.
fn check_has_no_headless_figure(record: &Record, position: usize) -> Read<()> {
    let header = record.header;
    let is_headless_figure = |neighbour: usize| {
        let is_headless = header.texts.get(neighbour).is_some_and(String::is_empty);
        is_headless
            && header.used.iter().all(|column| column.position != neighbour)
            && record.cells.get(neighbour).is_number()
    };
    if is_headless_figure(position.saturating_sub(1)) || is_headless_figure(position + 1) {
        return Err(Flaw::new("rate", "stands beside a figure whose column has no header"));
    }
    Ok(())
}

/// The state of the walk down a table's rows.
struct Walk {
    /// The unit that the header names, until a further header among the rows names another.
    unit_of_header: Option<DurationUnit>,
    unread_columns: UnreadColumns,
}

impl Walk {
    /// Returns `None` for a cell that holds no figure, and need not.
    fn figure(&mut self, record: &Record) -> std::result::Result<Option<Figure>, Rejection> {
        let Some(column) = record.block.columns[Field::Rate.index()] else { return Ok(None) };
        let position = record.header.used[column].position;
        let header = &record.header.texts[position];
        let is_grid = !record.has(Field::Age) || !record.has(Field::DisabilityDuration);

        let duration_text = if record.has(Field::DisabilityDuration) {
            needed(Field::DisabilityDuration, record.word(Field::DisabilityDuration))?
        } else {
            grid_label(header).into()
        };
        // A grid's header can come again with another unit, as years do under months.
        if is_grid && let Some(unit) = unit_named(&duration_text) {
            if record.cells.get(position).into_text() != *header {
                let message =
                    format!("Row {} starts a grid with other ages. Give both the same columns.", record.row);
                return Err(Refusal::of(Cause::InvalidBasis(message)).into());
            }
            self.unit_of_header = Some(unit);
            return Ok(None);
        }

        if is_grid {
            check_has_no_headless_figure(record, position)?;
        }
        let value = match record.number(Field::Rate)? {
            None if record.header.is_wide() => return Ok(None),
            value => needed(Field::Rate, value)?,
        };
        let ages = if record.has(Field::Age) {
            needed(Field::Age, record.ages()?)?
        } else {
            ages::band(&grid_label(header))
                .ok_or_else(|| Flaw::new("rate", "is under a header that is no age"))?
        };
        if *ages.end() < YOUNGEST {
            let problem =
                format!("{} is too low for an age; have ages and durations changed places?", ages.end());
            return Err(Flaw::new("age", problem).into());
        }

        let is_ultimate = !is_grid && matches!(fold(&duration_text).as_str(), "ultimate" | "ult");
        let (duration, unit_in_cell) = if is_ultimate { (1, None) } else { duration_in(&duration_text)? };
        let unit = match unit_in_cell.or(unit_in_column(record)?) {
            Some(unit) => unit,
            None if is_ultimate => DurationUnit::Year,
            None => self.unit_of_header.or(record.options.duration_unit).ok_or_else(|| {
                let message = "the duration has no unit. Set duration_unit=week, month, quarter or year.";
                Refusal::asking_at(Question::DurationUnit, record.row, header, message.into())
            })?,
        };
        if duration.saturating_mul(unit.ticks()) > MOST_MONTHS * DurationUnit::Month.ticks() {
            return Err(Flaw::new("duration", format!("lies beyond {MOST_MONTHS} months")).into());
        }

        Ok(Some(Figure {
            row: record.row,
            position,
            sex: record.sex()?,
            ages,
            unit,
            duration,
            is_ultimate,
            waiting_months: waiting_months(record)?,
            value,
            unread: self.unread_columns.note(record),
        }))
    }
}

/// Reads the figures in the order of the file, with what its unread columns hold.
pub fn read_figures(reader: &mut Reader) -> Result<(Vec<Figure>, UnreadColumns)> {
    let header = reader.header();
    let naming_unit = header.text_of(Field::DisabilityDuration).or(header.text_of(Field::Age));
    let unit_of_header = naming_unit.and_then(|text| Phrase::of(text).unit());
    let mut walk = Walk { unit_of_header, unread_columns: UnreadColumns::default() };
    let mut figures = Vec::new();
    reader.for_each(|record| {
        figures.extend(walk.figure(record)?);
        if figures.len() > MOST_RATES { Err(too_many_rates().into()) } else { Ok(()) }
    })?;
    Ok((figures, walk.unread_columns))
}
