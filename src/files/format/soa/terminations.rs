//! The library's tables of termination rates. All parts of a file become one sheet, with a row for each figure.

use super::{Library, Table, age_rule_in};
use crate::book::basis::DurationUnit;
use crate::files::cell::{Cell, Cells};
use crate::files::format::Opened;
use crate::files::header::HeaderSearch;
use crate::files::header::termination_words::unit_named;
use crate::files::number::is_digits;
use crate::files::options::{FileOptions, UnitsFrom};
use crate::files::report::Detected;
use crate::files::sheet::{Sheet, Visit};
use crate::notices::cause::Cause;
use crate::notices::concern::TerminationTableRead;
use crate::notices::question::Question;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;
use crate::notices::wire_name;
use crate::notices::wording::quoted;

const COLUMNS: [&str; 5] = ["age", "duration", "unit", "rate", "waiting_months"];
const DAYS_IN_A_MONTH: f64 = 365.25 / 12.0;

/// Each row has its number in the file, and a cell for each of `COLUMNS`.
struct Rows(Vec<(u64, [Cell<'static>; 5])>);

impl Sheet for Rows {
    fn scan(&mut self, visit: Visit) -> Result<()> {
        let header = (0, COLUMNS.map(Cell::of_text));
        for (number, cells) in std::iter::once(&header).chain(&self.0) {
            if visit(*number, Cells::Typed(cells))?.is_break() {
                break;
            }
        }
        Ok(())
    }
}

fn unusable(message: String) -> Refusal {
    Refusal::of(Cause::InvalidBasis(message))
}

fn words_of(text: &str) -> Vec<String> {
    let words = text.split(|mark: char| !mark.is_alphanumeric()).filter(|word| !word.is_empty());
    words.map(str::to_lowercase).collect()
}

/// The waiting period in "6 Month Elimination Period" or "Elimination Period: 90 days", to the nearest month.
fn waiting_months_in(description: &str) -> Option<f64> {
    let names_waiting = |word: &str| matches!(word, "elimination" | "waiting" | "ep");
    let in_months = |count: &str, unit: &str| {
        let count = f64::from(count.parse::<u16>().ok()?);
        match unit.trim_end_matches('s') {
            "day" => Some((count / DAYS_IN_A_MONTH).round()),
            "week" => Some((7.0 * count / DAYS_IN_A_MONTH).round()),
            "month" => Some(count),
            "year" => Some(12.0 * count),
            _ => None,
        }
    };
    let words = words_of(description);
    let before = words
        .array_windows()
        .find_map(|[count, unit, name]| if names_waiting(name) { in_months(count, unit) } else { None });
    let after =
        words.array_windows().find_map(
            |[name, _period, count, unit]| {
                if names_waiting(name) { in_months(count, unit) } else { None }
            },
        );
    before.or(after)
}

/// The unit of the last range in a description, such as "Months 4-24".
fn unit_in(description: &str) -> Option<DurationUnit> {
    words_of(description).array_windows().rev().find_map(|[unit, first, last]| {
        if is_digits(first) && is_digits(last) { unit_named(unit) } else { None }
    })
}

impl Table {
    /// The unit of its durations, if its axis or its description names one.
    fn duration_unit(&self, axis: &str, options: &FileOptions) -> Result<Option<DurationUnit>> {
        let of_axis = unit_named(axis);
        let says_quarterly = self.description.to_lowercase().contains("quarterly");
        if says_quarterly && of_axis == Some(DurationUnit::Month) {
            return Err(unusable(
                "The table has quarterly rates along an axis of months, and does not say whether a month is the \
                 first or the last of its quarter. Send its rates as a file with the unit quarter."
                    .into(),
            ));
        }
        match (of_axis, unit_in(&self.description), options.units_from) {
            (Some(axis_unit), Some(described), None) if axis_unit != described => {
                let message = format!(
                    "the table's axis counts {}s, and its description speaks of {}s; set units_from=description \
                     or units_from=axis",
                    wire_name(&axis_unit),
                    wire_name(&described)
                );
                Err(Refusal::asking(Question::UnitsFrom, message))
            }
            (_, described, Some(UnitsFrom::Description)) => Ok(described.or(of_axis)),
            (_, described, _) => Ok(of_axis.or(described)),
        }
    }

    fn add_to(self, Rows(rows): &mut Rows, options: &FileOptions, warnings: &mut Vec<Warning>) -> Result<()> {
        let waiting = waiting_months_in(&self.description).map_or(Cell::Empty, Cell::Number);
        let (age_axis, duration_axis) = match &self.axis_names[..] {
            [only] if only.contains("age") && !self.has_two_axes => {
                for row in self.rows {
                    let [age, rate] = row.age_and_rate;
                    let cells =
                        [age, Cell::of_text("ultimate"), Cell::of_text("year"), rate, waiting.clone()];
                    rows.push((row.number, cells));
                }
                return Ok(());
            }
            [first, second]
                if first.contains("age") && !first.contains("attained") && !second.contains("age") =>
            {
                (0, 1)
            }
            [first, second]
                if second.contains("age") && !second.contains("attained") && !first.contains("age") =>
            {
                (1, 0)
            }
            _ => {
                let description = quoted(&self.description);
                return Err(unusable(format!(
                    "The part {description} is not by age at disablement and duration."
                )));
            }
        };
        if self.axis_names[duration_axis].starts_with("day") {
            warnings.push(Warning::of(TerminationTableRead::DaysLeftOut));
            return Ok(());
        }

        let unit = self.duration_unit(&self.axis_names[duration_axis], options)?;
        let unit = unit.map_or(Cell::Empty, |unit| Cell::Text(wire_name(&unit).into()));
        for cell in self.grid.into_iter().filter(|cell| !cell.figure.is_empty()) {
            let (age, duration) = (cell.place[age_axis].clone(), cell.place[duration_axis].clone());
            rows.push((cell.number, [age, duration, unit.clone(), cell.figure, waiting.clone()]));
        }
        Ok(())
    }
}

impl Library {
    /// Refuses a file whose figures are not all terminations of disability claims.
    fn check_holds_terminations(&self) -> Result<()> {
        let content_type = self.content_type.to_lowercase();
        let name = self.name.to_lowercase();
        let is_of_one_cause = ["recovery", "disabled lives"].iter().any(|words| content_type.contains(words))
            || (name.contains("disab") && name.contains("recovery") != name.contains("death"));
        if is_of_one_cause {
            return Err(unusable(format!(
                "The table {} holds recoveries alone, or deaths alone. A claim ends by either, so their sum is needed.",
                quoted(&self.name)
            )));
        }
        if !content_type.is_empty() && !content_type.contains("claim termination") {
            return Err(unusable(format!(
                "The table says that it is of the kind {}. Send a table of claim terminations.",
                quoted(&self.content_type)
            )));
        }
        Ok(())
    }

    pub(super) fn open_terminations(
        self,
        format: &str,
        search: &HeaderSearch,
        options: &FileOptions,
        warnings: &mut Vec<Warning>,
    ) -> Result<Opened> {
        self.check_holds_terminations()?;
        if options.sheet.is_some() {
            return Err(Refusal::invalid(
                "sheet",
                "does not apply, because all parts of such a table are read",
            ));
        }
        if self.tables.iter().any(|table| table.is_scaled) && options.rate_unit.is_none() {
            let message = "the table has a scaling factor; set rate_unit=per_cent, per_mille or fraction";
            return Err(Refusal::asking(Question::RateUnit, message));
        }
        if age_rule_in(&self.name).or(age_rule_in(&self.description)) == Some("nearest_birthday") {
            warnings.push(Warning::of(TerminationTableRead::NearestBirthday));
        }

        let mut sheet = Rows(Vec::new());
        for table in self.tables {
            table.add_to(&mut sheet, options, warnings)?;
        }
        let mut header = search.find(&mut sheet).map_err(|miss| miss.refusal)?;
        header.titles.extend([(0, self.name), (0, self.description)]);
        Ok(Opened::new(sheet, header, Detected { format: format.into(), ..Detected::default() }))
    }
}
