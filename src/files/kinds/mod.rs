//! What a record means in each kind of file.

mod charges;
mod claim_counts;
mod claim_rows;
mod claimant_benefits;
mod claimants;
mod claims;
mod experience;
mod life;
mod lives;
mod members;
mod rates;
mod roll;
mod statuses;
mod subtotals;
mod table_per_value;
mod terminations;
mod timing;
mod totals;
mod year_label;

pub use claims::read_claims;
pub use experience::{read_experience, read_experience_with_claims, read_history};
pub use lives::read_census;
pub use members::read_lives;
pub use rates::read_rates;
pub use terminations::read_terminations;

use std::borrow::Cow;

use super::field::Field;
use super::record::{Read, Record, needed};
use super::report::ReadReport;
use super::sample::SampleRow;
use super::spellings::without_point_zero;
use crate::book::factors::{Factors, StatedValue};
use crate::book::period::Dates;
use crate::book::{Book, Builder, Column, DEFAULT_LINE, Entry, Row, Table, Ties, Values};
use crate::notices::concern::Concern;
use crate::notices::refusal::Result;
use crate::notices::warning::Warning;

const PERIOD: [Field; 2] = [Field::PeriodStart, Field::PeriodEnd];
/// The columns whose sums the report gives.
const CONTROL_TOTALS: [Column; 5] =
    [Column::Exposure, Column::ExpectedClaims, Column::BasePremium, Column::ClaimCount, Column::ClaimAmount];

/// An exposure above this is more than a year, even with a leap day or some rounding.
const LONGEST_EXPOSURE: f64 = 1.01;
/// Few yearly probabilities of a claim are above this.
const HIGH_RATE: f64 = 0.1;

/// Whether two rows of one contract and line cover some of the same days.
fn periods_overlap(entry: &Entry, next: &Entry) -> bool {
    (entry.contract, entry.line) == (next.contract, next.line) && entry.period().overlaps(next.period())
}

/// The contract, line and period that a record belongs to, with the contract's labels and factors.
struct Key<'a> {
    contract: Cow<'a, str>,
    year: i32,
    dates: Dates,
    line: Cow<'a, str>,
    risk_group: Option<Cow<'a, str>>,
    risk_class: Option<Cow<'a, str>>,
    factors: Factors<'a>,
}

/// A contract's name as the stored book spells it, or unchanged if the book has no other spelling of it.
#[inline]
fn stored_spelling<'a>(name: Cow<'a, str>, record: &Record, stored: &Book) -> Cow<'a, str> {
    let is_stored = |name: &str| stored.experience.find(name).is_some() || stored.claims.find(name).is_some();
    if let Some(whole) = without_point_zero(&name)
        && is_stored(whole)
        && !is_stored(&name)
    {
        record.noticed.borrow_mut().point_zeros.add(|| format!("{name} as {whole}"));
        return Cow::Owned(whole.into());
    }
    stored.other_spelling(&name).map_or(name, Cow::Owned)
}

impl<'a> Key<'a> {
    #[inline]
    fn of(record: &Record<'a>, stored: &Book, (year, dates): (i32, Dates)) -> Read<Self> {
        let contract = if record.has(Field::Contract) {
            let name = needed(Field::Contract, record.name(Field::Contract)?)?;
            stored_spelling(name, record, stored)
        } else if let Some(name) = &record.options.contract {
            stored_spelling(name.into(), record, stored)
        } else {
            "unnamed".into()
        };
        Ok(Self {
            contract,
            year,
            dates,
            line: record.line()?.unwrap_or(DEFAULT_LINE.into()),
            risk_group: record.name(Field::RiskGroup)?,
            risk_class: record.name(Field::RiskClass)?,
            factors: record.factors(),
        })
    }

    /// The start of a sample row. `date_names` are the fields under which the key's first two dates are shown.
    fn sample(&self, row: u64, date_names: [Field; 2]) -> SampleRow {
        let mut sample = SampleRow::new(row)
            .with("contract", &*self.contract)
            .with("year", self.year)
            .with("line", &*self.line);
        let [from, to] = date_names;
        for (field, day) in [from, to, Field::ValuedOn].into_iter().zip(self.dates.all()) {
            sample = sample.with(field.name(), day.map(|day| day.to_string()));
        }
        for &(name, value) in &self.factors {
            sample = sample.with(name, serde_json::json!(StatedValue::from(value)));
        }
        sample.with("risk_group", self.risk_group.as_deref()).with("risk_class", self.risk_class.as_deref())
    }
}

/// A table being built, with the file's row of each of its rows.
struct Collector {
    builder: Builder,
    file_rows: Vec<u32>,
}

impl Collector {
    fn with_capacity(records: usize) -> Self {
        Self { builder: Builder::with_capacity(records), file_rows: Vec::with_capacity(records) }
    }

    #[inline]
    fn push(&mut self, row: u64, key: &Key, values: Values) -> Result<()> {
        self.push_with(row, key, Entry::from(Row { values, ..Row::default() }))
    }

    /// `rest` has all that the key does not say.
    #[inline]
    fn push_with(&mut self, row: u64, key: &Key, rest: Entry) -> Result<()> {
        self.file_rows.push(u32::try_from(row).unwrap_or(u32::MAX));
        let Key { contract, year, dates, line, risk_group, risk_class, factors } = key;
        let row = Row {
            contract,
            line,
            year: *year,
            risk_group: risk_group.as_deref(),
            risk_class: risk_class.as_deref(),
            values: rest.row.values,
        };
        self.builder.push_entry(&Entry { row, dates: *dates, factors: factors.clone(), ..rest })
    }

    fn push_entry(&mut self, row: u32, entry: &Entry) -> Result<()> {
        self.file_rows.push(row);
        self.builder.push_entry(entry)
    }

    /// The table, and the file's rows in the table's order.
    fn in_order(self, ties: Ties) -> Result<(Table, Vec<u32>)> {
        let (table, order) = self.builder.finish(ties)?;
        Ok((table, order.into_iter().map(|pushed| self.file_rows[pushed as usize]).collect()))
    }

    /// Like `in_order`, but without the rows that are totals.
    fn finish(self, ties: Ties, report: &mut ReadReport) -> Result<(Table, Vec<u32>)> {
        let (table, file_rows) = self.in_order(ties)?;
        totals::without_totals(table, file_rows, report)
    }
}

impl ReadReport {
    fn add_totals(&mut self, table: &Table) {
        // Fourteen digits hide the rounding of a long sum and keep every cent that a person would tick.
        let rounded = |total: f64| format!("{total:.13e}").parse().unwrap_or(total);
        for column in CONTROL_TOTALS {
            if let Some(total) = table.total(column) {
                self.totals.insert(column.name().into(), rounded(total));
            }
        }
        self.totals.insert("rows".into(), table.len() as f64);
        self.totals.insert("contracts".into(), table.contract_count() as f64);
    }

    fn warn_of_long_exposures(&mut self, mut exposures: impl Iterator<Item = f64>) {
        if exposures.any(|exposure| exposure > LONGEST_EXPOSURE) {
            self.warnings.push(Warning::of(Concern::ExposureAboveOne));
        }
    }

    fn warn_of_high_rates(&mut self, rates: impl Iterator<Item = f64>) {
        let (mut count, mut high) = (0_usize, 0_usize);
        for rate in rates {
            count += 1;
            if rate > HIGH_RATE {
                high += 1;
            }
        }
        if 2 * high > count {
            self.warnings.push(Warning::of(Concern::RatesLookHigh));
        }
    }
}
