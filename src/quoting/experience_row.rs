//! Experience rows as requests and answers carry them.

use std::collections::BTreeMap;
use std::fmt::Display;

use chrono::{Datelike, NaiveDate};
use serde::{Deserialize, Deserializer, Serialize, de};
use utoipa::ToSchema;

use crate::book::claim::Claim;
use crate::book::factors::{
    FactorValue, Factors, StatedFactors, StatedValue, borrowed, check_name, conformed,
};
use crate::book::period::{Dates, Ending, Period};
use crate::book::yearly::Annual;
use crate::book::{Book, Column, Entry, Row, Table, Values, check_label, check_value, check_year};
use crate::notices::concern::Concern;
use crate::notices::refusal::{Faults, Result};
use crate::notices::warning::Warning;

/// One contract's line in one year. A figure left out is unknown, not zero.
#[serde_with::skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ExperienceRow {
    /// Not needed in a history.
    pub contract: Option<String>,
    /// That in which the period starts. Not needed with `period_start`.
    pub year: Option<i32>,
    /// The first day of the period.
    pub period_start: Option<NaiveDate>,
    /// The last day. Left out, the period is a year.
    pub period_end: Option<NaiveDate>,
    /// The day up to which the row's claims are known. Left out in a history, the request's.
    pub valued_on: Option<NaiveDate>,
    /// The volumes that are yearly figures, and are multiplied by the period's length. Left out, all are earned in it.
    pub annual: Option<Annual>,
    /// Whether the line's cover was ended with this period. Left out, a stored ending stays.
    pub cover_ended: Option<bool>,
    /// Left out, the fit's only line.
    pub line: Option<String>,
    pub risk_group: Option<String>,
    pub risk_class: Option<String>,
    /// The row's rating factors, by name.
    #[schema(value_type = Option<BTreeMap<String, StatedValue>>)]
    pub factors: Option<StatedFactors>,
    /// Life-years, payroll or sum insured.
    #[serde(default, deserialize_with = "figure")]
    pub exposure: Option<f64>,
    /// The sum of the lives' claim probabilities.
    #[serde(default, deserialize_with = "figure")]
    pub expected_claims: Option<f64>,
    #[serde(default, deserialize_with = "figure")]
    pub base_premium: Option<f64>,
    #[serde(default, deserialize_with = "figure")]
    pub claim_count: Option<f64>,
    #[serde(default, deserialize_with = "figure")]
    pub claim_amount: Option<f64>,
    /// The row's weight when `multiline` is estimated.
    pub duration: Option<f64>,
    /// Σ f²q² of a census.
    pub sum_squared_rates: Option<f64>,
    /// Σ b²fq of a census.
    pub sum_squared_benefits: Option<f64>,
    /// Σ b²f²q² of a census.
    pub sum_squared_premiums: Option<f64>,
    /// The amounts of the year's single claims, for caps and the method `uncertainty`. In a correction, a row
    /// without them leaves the stored ones as they are, and an empty list removes them.
    pub claims: Option<Vec<f64>>,
    /// Only in a quote's history: what the client was charged for the whole period.
    #[serde(default, deserialize_with = "figure")]
    pub charged_premium: Option<f64>,
    /// Only in a quote's history: the rate that it was charged, in the unit of the plan's `rates`. By default that is
    /// a month per 1,000 of benefit.
    #[serde(default, deserialize_with = "figure")]
    pub charged_rate: Option<f64>,
    /// Only in a quote's history: the volume in force, in the terms of the plan's `rates`.
    #[serde(default, deserialize_with = "figure")]
    pub insured_volume: Option<f64>,
}

/// A number, or a decimal in a string as money is sent.
pub fn figure<'de, D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Option<f64>, D::Error> {
    let number: Option<f64> = match Option::<serde_json::Value>::deserialize(deserializer)? {
        None => return Ok(None),
        Some(serde_json::Value::String(text)) => text.trim().parse().ok(),
        Some(value) => value.as_f64(),
    };
    match number {
        Some(number) if number.is_finite() => Ok(Some(number)),
        _ => Err(de::Error::custom("must be a number")),
    }
}

impl ExperienceRow {
    pub fn of(row: &Entry, claims: &[f64]) -> Self {
        let [
            exposure,
            expected_claims,
            base_premium,
            claim_count,
            claim_amount,
            duration,
            sum_squared_rates,
            sum_squared_benefits,
            sum_squared_premiums,
        ] = Column::ALL.map(|column| row.values.get(column));
        let factors: StatedFactors =
            row.factors.iter().map(|&(name, value)| (name.into(), value.into())).collect();
        // Stored volumes are earned in their periods, which an import of a part year has to be told.
        let annual = if row.period().is_about_a_year() { None } else { Some(Annual::NONE) };
        Self {
            contract: Some(row.contract.into()),
            year: Some(row.year),
            period_start: row.dates.from,
            period_end: row.dates.to,
            valued_on: row.dates.valued_on,
            annual,
            cover_ended: row.ending.is_some().then_some(true),
            line: Some(row.line.into()),
            risk_group: row.risk_group.map(String::from),
            risk_class: row.risk_class.map(String::from),
            factors: (!factors.is_empty()).then_some(factors),
            exposure,
            expected_claims,
            base_premium,
            claim_count,
            claim_amount,
            duration,
            sum_squared_rates,
            sum_squared_benefits,
            sum_squared_premiums,
            claims: (!claims.is_empty()).then(|| claims.to_vec()),
            ..Self::default()
        }
    }

    /// A stored contract's whole history.
    pub fn all_of(book: &Book, contract: &str) -> Vec<Self> {
        let with_claims = |entry: Entry| {
            let amounts: Vec<f64> = book.claims_in(&entry).map(|claim| claim.amount).collect();
            Self::of(&entry, &amounts)
        };
        book.experience.entries_named(contract).map(with_claims).collect()
    }

    /// In the order of `Column::ALL`.
    pub(super) fn figures(&self) -> [Option<f64>; Column::COUNT] {
        [
            self.exposure,
            self.expected_claims,
            self.base_premium,
            self.claim_count,
            self.claim_amount,
            self.duration,
            self.sum_squared_rates,
            self.sum_squared_benefits,
            self.sum_squared_premiums,
        ]
    }

    /// The figures that only a quote's history can have, by name.
    pub(super) fn charges(&self) -> impl Iterator<Item = (&'static str, f64)> {
        let named = [
            ("charged_premium", self.charged_premium),
            ("charged_rate", self.charged_rate),
            ("insured_volume", self.insured_volume),
        ];
        named.into_iter().filter_map(|(name, figure)| Some((name, figure?)))
    }

    /// For a row that is to be stored in a book, which has no place for what was charged.
    pub fn refuse_charges(&self, path: impl Display, faults: &mut Faults) {
        for (name, _) in self.charges() {
            faults.add(format!("{path}.{name}"), "belongs to a quote's history, and is not stored in a book");
        }
    }

    /// The days that it is for. Returns `None` if its year or its dates are at fault.
    pub fn period(&self) -> Option<Period> {
        let (year, dates) = self.timing().ok()?;
        Some(dates.period(year))
    }

    /// What its claims cost, by its total or else by its list.
    pub fn amount_of_claims(&self) -> Option<f64> {
        self.claim_amount.or_else(|| Some(self.claims.as_ref()?.iter().fold(0.0, |sum, amount| sum + amount)))
    }

    /// Gives the row's factors the spelling and the kind that they have in a table.
    pub fn conform_to(&mut self, table: &Table) {
        self.factors = self.factors.as_ref().map(|stated| conformed(stated, table.factors()));
    }

    /// The row's year and dates, or else the field at fault and its problem.
    fn timing(&self) -> std::result::Result<(i32, Dates), (&'static str, String)> {
        let dates = Dates::checked(self.period_start, self.period_end, self.valued_on)?;
        let year = match (self.year, dates.from.map(|start| start.year())) {
            (Some(year), Some(start_year)) if year != start_year => {
                Err(format!("must be {start_year}, in which the period starts, or left out"))
            }
            (Some(year), _) | (_, Some(year)) => check_year(f64::from(year)),
            (None, None) => Err("is needed, or period_start".into()),
        };
        Ok((year.map_err(|problem| ("year", problem))?, dates))
    }

    /// Says how the volumes of part years were taken, where their rows do not say.
    pub fn part_years(rows: &[Self]) -> Option<Warning> {
        let is_undeclared_part_year = |row: &Self| {
            row.annual.is_none()
                && row.timing().is_ok_and(|(year, dates)| !dates.period(year).is_about_a_year())
        };
        rows.iter().any(is_undeclared_part_year).then(|| Warning::of(Concern::VolumesTakenAsEarned))
    }

    /// `report` takes the name of a field and its problem.
    fn check_labels(&self, report: &mut impl FnMut(&str, String)) {
        let labels =
            [("line", &self.line), ("risk_group", &self.risk_group), ("risk_class", &self.risk_class)];
        for (field, label) in labels {
            if let Some(label) = label
                && let Err(problem) = check_label(label)
            {
                report(field, problem);
            }
        }
    }

    fn checked_factors(&self, report: &mut impl FnMut(&str, String)) -> Factors<'_> {
        let factors = self.factors.as_ref().map(borrowed).unwrap_or_default();
        for (name, value) in &factors {
            if let Err(problem) = check_name(name) {
                report("factors", problem);
            }
            if let FactorValue::Category(category) = value
                && let Err(problem) = check_label(category)
            {
                report("factors", problem);
            }
        }
        factors
    }

    /// A figure at fault is left unknown.
    fn checked_values(&self, report: &mut impl FnMut(&str, String)) -> Values {
        let mut values = Values::default();
        for (column, figure) in Column::ALL.into_iter().zip(self.figures()) {
            let Some(figure) = figure else { continue };
            match check_value(column, figure) {
                Ok(value) => values[column] = value,
                Err(problem) => report(column.name(), problem),
            }
        }
        values
    }

    /// Checks one row, which the request holds under `path`. Returns `None` if its year or its dates are at fault.
    pub fn entry<'a>(
        &'a self,
        path: impl Display,
        contract: &'a str,
        default_line: &'a str,
        faults: &mut Faults,
    ) -> Option<Entry<'a>> {
        let mut report = |field: &str, problem: String| faults.add(format!("{path}.{field}"), problem);
        let timing = match self.timing() {
            Ok(timing) => Some(timing),
            Err((field, problem)) => {
                report(field, problem);
                None
            }
        };
        self.check_labels(&mut report);
        let factors = self.checked_factors(&mut report);
        let values = self.checked_values(&mut report);
        for (name, figure) in self.charges() {
            if let Err(problem) = check_value(Column::BasePremium, figure) {
                report(name, problem);
            }
        }
        if self.charged_rate == Some(0.0) {
            report("charged_rate", "must be above 0, or left out".into());
        }
        let amounts = self.claims.as_deref().unwrap_or_default();
        if let Some(problem) =
            amounts.iter().find_map(|&amount| check_value(Column::ClaimAmount, amount).err())
        {
            report("claims", problem);
        }

        let (year, dates) = timing?;
        if let Err(problem) = dates.check_claims(year, &values) {
            report("valued_on", problem);
        }

        let period = dates.period(year);
        let row = Row {
            contract,
            line: self.line.as_deref().unwrap_or(default_line),
            year,
            risk_group: self.risk_group.as_deref(),
            risk_class: self.risk_class.as_deref(),
            values: self.annual.unwrap_or(Annual::NONE).earned(values, period.length()),
        };
        let ending = (self.cover_ended == Some(true)).then(|| Ending::with(period));
        Some(Entry { row, dates, factors, ending, ..Entry::default() })
    }

    /// Checks the rows of one contract, which the request holds under `field`.
    pub fn checked<'a>(
        rows: &'a [Self],
        field: &str,
        contract: &'a str,
        default_line: &'a str,
        faults: &mut Faults,
    ) -> Vec<Entry<'a>> {
        let mut checked = Vec::new();
        // The last day of each period so far, keyed by its line and its first day.
        let mut ends = BTreeMap::<(&str, NaiveDate), NaiveDate>::new();
        for (index, row) in rows.iter().enumerate() {
            let Some(entry) = row.entry(format_args!("{field}[{index}]"), contract, default_line, faults)
            else {
                // A blank row keeps the others at their indices. The request is refused anyway.
                checked.push(Row { contract, line: default_line, ..Row::default() }.into());
                continue;
            };

            let line = entry.row.line;
            let period = entry.period();
            // The periods so far do not overlap each other, so only the last to start by this one's end can overlap it.
            let earlier = ends
                .range((line, NaiveDate::MIN)..=(line, period.end))
                .next_back()
                .map(|(&(_, start), &end)| Period { start, end });
            match earlier.filter(|earlier| earlier.overlaps(period)) {
                Some(_) if entry.dates.from.is_none() => {
                    faults.add(
                        format!("{field}[{index}].year"),
                        format!("{} appears twice for the line {line}", entry.year),
                    );
                }
                Some(earlier) => faults.add(
                    format!("{field}[{index}].period_start"),
                    format!("the period {period} overlaps {earlier} in the line {line}"),
                ),
                None => {
                    ends.insert((line, period.start), period.end);
                }
            }
            checked.push(entry);
        }
        checked
    }

    /// The book of rows that passed `checked`, with their single claims.
    pub fn into_book(sent: &[Self], checked: Vec<Entry>) -> Result<Book> {
        let mut claims = Vec::new();
        for (sent, row) in sent.iter().zip(&checked) {
            for amount in sent.claims.iter().flatten() {
                let (contract, line, year) = row.key();
                // Adding 0 turns -0 into 0.
                claims.push(Claim { contract, line, year, amount: amount + 0.0, ..Claim::default() });
            }
        }
        Ok(Book::new(Table::from_entries(checked)?, Table::from_claims(claims)?))
    }
}
