//! The annuity factors of a plan whose rules name a basis.

use std::collections::BTreeMap;

use chrono::NaiveDate;

use crate::book::basis::Basis;
use crate::book::benefits::age_for_plan;
use crate::book::census::TableVersion;
use crate::book::flaw::CellFlaw;
use crate::book::plan::Plan;
use crate::book::rate_table::{Person, Sex};

/// One line's basis and benefit period, with the factors that have been worked out so far.
#[derive(Clone, Debug)]
struct OfLine {
    basis: Basis,
    benefit_months: Option<u32>,
    factors: foldhash::HashMap<(Option<Sex>, u32), f64>,
}

/// Without a plan it has no factors, and the rate table's apply.
#[derive(Clone, Debug, Default)]
pub struct Annuities {
    plan: Plan,
    /// The bases that the plan names, by name.
    bases: BTreeMap<String, Basis>,
    /// Filled in as the census's lines come up. `None` marks a line without a basis.
    by_line: BTreeMap<String, Option<OfLine>>,
}

impl Annuities {
    /// `bases` must hold every basis that the plan names.
    pub fn new(plan: &Plan, bases: BTreeMap<String, Basis>) -> Self {
        if bases.is_empty() {
            return Self::default();
        }
        Self { plan: plan.clone(), bases, by_line: BTreeMap::new() }
    }

    fn basis_in(&self, line: &str) -> Option<&Basis> {
        self.bases.get(self.plan.rule(line).ok()?.basis.as_ref()?)
    }

    pub fn has_basis_in(&self, line: &str) -> bool {
        !self.bases.is_empty() && self.basis_in(line).is_some()
    }

    /// The basis of each of these lines that has one.
    pub fn bases_in<'a>(
        &self,
        lines: impl IntoIterator<Item = &'a String>,
    ) -> BTreeMap<String, TableVersion> {
        let with_basis = |line: &String| Some((line.clone(), self.basis_in(line)?.table_version()));
        lines.into_iter().filter_map(with_basis).collect()
    }

    fn of_line(&mut self, line: &str) -> Option<&mut OfLine> {
        if self.bases.is_empty() {
            return None;
        }
        if !self.by_line.contains_key(line) {
            let benefit_months = self.plan.rule(line).ok().and_then(|rule| rule.benefit_months);
            let with_basis =
                |basis: &Basis| OfLine { basis: basis.clone(), benefit_months, factors: Default::default() };
            self.by_line.insert(line.into(), self.basis_in(line).map(with_basis));
        }
        self.by_line.get_mut(line)?.as_mut()
    }

    /// The value of a benefit of 1 a year for this life. Returns `None` if the line's rule names no basis.
    pub fn factor(&mut self, person: Person, line: &str, day: NaiveDate) -> Result<Option<f64>, CellFlaw> {
        let Some(of_line) = self.of_line(line) else { return Ok(None) };
        let Some(age) = age_for_plan(person, day)? else {
            return Err((
                "age",
                "is needed, or a birth_date, because the plan values the benefit on a basis".into(),
            ));
        };
        if let Some(&factor) = of_line.factors.get(&(person.sex, age)) {
            return Ok(Some(factor));
        }
        let factor = of_line.basis.annuity_factor(person.sex, age, of_line.benefit_months)?;
        of_line.factors.insert((person.sex, age), factor);
        Ok(Some(factor))
    }
}
