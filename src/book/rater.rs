//! Finds the rate of each life of one census, and notes what had to be assumed.

use chrono::NaiveDate;

use crate::book::annuities::{Annuities, LineAndClass};
use crate::book::flaw::CellFlaw;
use crate::book::rate_table::{Person, RateTable, check_rate};
use crate::book::{DEFAULT_LINE, fold_label};
use crate::notices::concern::Concern;
use crate::notices::warning::Warning;

/// The column at fault, and why.
pub type Flaw = CellFlaw;

pub struct Rater<'a> {
    pub table: Option<&'a RateTable>,
    /// The one line that a table without lines has been used for.
    line_served: Option<String>,
    own_rates: usize,
    conflicting_ages: usize,
    pub(crate) annuities: Annuities,
    /// The lives that are too old for their basis to pay anything.
    lives_without_annuity: usize,
}

impl<'a> Rater<'a> {
    pub fn new(table: Option<&'a RateTable>) -> Self {
        Self {
            table,
            line_served: None,
            own_rates: 0,
            conflicting_ages: 0,
            annuities: Annuities::default(),
            lives_without_annuity: 0,
        }
    }

    /// Takes the annuity factors from a plan's bases, in the lines that have one.
    pub(crate) fn with_annuities(self, annuities: Annuities) -> Self {
        Self { annuities, ..self }
    }

    /// A life's own rate, or else the table's.
    pub fn rate(
        &mut self,
        own_rate: Option<f64>,
        person: Person,
        line: &str,
        day: NaiveDate,
    ) -> Result<f64, Flaw> {
        if let Some(rate) = own_rate {
            self.own_rates += 1;
            return check_rate(rate).map_err(|problem| ("rate", problem));
        }
        let table = self.table.ok_or_else(|| ("rate", "is needed, unless a rate_table is named".into()))?;
        if let (Some(age), Some(birth)) = (person.age, person.birth_date) {
            // The two ages may be a year apart merely because they were taken on different days.
            let ages_agree =
                table.age_rule.age(birth, day).is_some_and(|by_birth| by_birth.abs_diff(age) <= 1);
            if !ages_agree {
                self.conflicting_ages += 1;
            }
        }
        table.rate(self.line_of(table, line)?, person, day)
    }

    /// What a claim costs for each unit of benefit.
    pub(crate) fn annuity_factor(
        &mut self,
        person: Person,
        cover: LineAndClass,
        day: NaiveDate,
    ) -> Result<f64, Flaw> {
        if let Some(factor) = self.annuities.factor(person, cover, day)? {
            if factor == 0.0 {
                self.lives_without_annuity += 1;
            }
            return Ok(factor);
        }
        self.annuity_factor_of_table(person, cover.line, day)
    }

    /// The table's yearly cost of each unit of benefit, for someone who is not in the census. Returns `None` if
    /// the table has no rate for them.
    pub(crate) fn cost_of_newcomer(
        &mut self,
        person: Person,
        cover: LineAndClass,
        day: NaiveDate,
    ) -> Option<f64> {
        let rate = self.rate(None, person, cover.line, day).ok()?;
        let factor = match self.annuities.factor(person, cover, day).ok()? {
            Some(factor) => factor,
            None => self.annuity_factor_of_table(person, cover.line, day).ok()?,
        };
        Some(rate * factor)
    }

    fn annuity_factor_of_table(&mut self, person: Person, line: &str, day: NaiveDate) -> Result<f64, Flaw> {
        match self.table {
            Some(table) if table.has_annuity_factors() => {
                table.annuity_factor(self.line_of(table, line)?, person, day)
            }
            _ => Ok(1.0),
        }
    }

    /// The line of the table that rates a life in `line`.
    fn line_of<'b>(&mut self, table: &'b RateTable, line: &'b str) -> Result<&'b str, Flaw> {
        match table.only_line() {
            Some(DEFAULT_LINE) => {
                let served = self.line_served.get_or_insert_with(|| line.into());
                if served == line || fold_label(served) == fold_label(line) {
                    return Ok(DEFAULT_LINE);
                }
                let problem = format!(
                    "the rate table {} has no line column, so it cannot rate both {served} and {line}",
                    table.name
                );
                Err(("line", problem))
            }
            Some(only) if line == DEFAULT_LINE => Ok(only),
            _ => Ok(line),
        }
    }

    pub fn warnings(&self) -> Vec<Warning> {
        let mut warnings = Vec::new();
        if self.table.is_some() && self.own_rates > 0 {
            warnings.push(Warning::of(Concern::OwnRatesUsed { lives: self.own_rates }));
        }
        if self.lives_without_annuity > 0 {
            warnings.push(Warning::of(Concern::LivesBeyondBasis { count: self.lives_without_annuity }));
        }
        if self.conflicting_ages > 0 {
            warnings.push(Warning::of(Concern::AgeConflicts { conflicting: self.conflicting_ages }));
        }
        if let Some(line) = self.line_served.as_deref()
            && line != DEFAULT_LINE
        {
            warnings.push(Warning::of(Concern::RateTableLineAssumed { line: line.into() }));
        }
        warnings
    }
}
