//! The annuity factors of a plan whose rules name a basis.

use std::collections::BTreeMap;

use chrono::NaiveDate;

use crate::book::basis::{Basis, ClaimLengths};
use crate::book::benefits::age_for_plan;
use crate::book::census::TableVersion;
use crate::book::flaw::CellFlaw;
use crate::book::plan::{PaymentTerms, Plan};
use crate::book::rate_table::{Person, Sex};

/// A life's line, and its class as the plan spells it.
#[derive(Clone, Copy)]
pub struct LineAndClass<'a> {
    pub line: &'a str,
    pub class: Option<&'a str>,
}

/// All that the value of a new claim depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct NewClaim {
    /// The index of its basis.
    basis: usize,
    benefit_months: Option<u32>,
    sex: Option<Sex>,
    age: u32,
}

/// Without a plan it has no factors, and the rate table's apply.
#[derive(Clone, Debug, Default)]
pub struct Annuities {
    plan: Plan,
    /// The bases that the plan names.
    bases: Vec<Basis>,
    /// These two are filled in as the census's lives come up.
    factors: foldhash::HashMap<NewClaim, f64>,
    lengths: foldhash::HashMap<NewClaim, ClaimLengths>,
}

impl Annuities {
    /// `bases` must hold every basis that the plan names.
    pub fn new(plan: &Plan, bases: BTreeMap<String, Basis>) -> Self {
        if bases.is_empty() {
            return Self::default();
        }
        Self { plan: plan.clone(), bases: bases.into_values().collect(), ..Self::default() }
    }

    /// The index of the basis, and the longest time for which a claim is paid.
    fn terms_of(&self, LineAndClass { line, class }: LineAndClass) -> Option<(usize, Option<u32>)> {
        if self.bases.is_empty() {
            return None;
        }
        let rule = self.plan.rule(line).ok()?.for_class(class);
        let name = rule.basis?;
        Some((self.bases.iter().position(|basis| basis.name == name)?, rule.benefit_months))
    }

    pub fn has_basis_for(&self, cover: LineAndClass) -> bool {
        self.terms_of(cover).is_some()
    }

    /// The basis of each of these lines that has one: its rule's, or else that of its first class with one.
    pub fn bases_in<'a>(
        &self,
        lines: impl IntoIterator<Item = &'a String>,
    ) -> BTreeMap<String, TableVersion> {
        let with_basis = |line: &String| {
            let mut variants = self.plan.rule(line).ok()?.variants();
            let (basis, _) = variants.find_map(|(class, _)| self.terms_of(LineAndClass { line, class }))?;
            Some((line.clone(), self.bases[basis].table_version()))
        };
        lines.into_iter().filter_map(with_basis).collect()
    }

    pub fn payment_terms(&self) -> BTreeMap<String, PaymentTerms> {
        let terms_of = |basis: &Basis| PaymentTerms {
            version: basis.version,
            waiting_months: basis.assumptions.waiting_months,
            ends_at_age: basis.assumptions.ends_at_age,
            escalation: basis.assumptions.escalation,
        };
        self.bases.iter().map(|basis| (basis.name.clone(), terms_of(basis))).collect()
    }

    /// Returns `None` if the life's rule names no basis.
    fn new_claim(
        &self,
        person: Person,
        cover: LineAndClass,
        day: NaiveDate,
    ) -> Result<Option<NewClaim>, CellFlaw> {
        let Some((basis, benefit_months)) = self.terms_of(cover) else { return Ok(None) };
        let Some(age) = age_for_plan(person, day)? else {
            return Err((
                "age",
                "is needed, or a birth_date, because the plan values the benefit on a basis".into(),
            ));
        };
        Ok(Some(NewClaim { basis, benefit_months, sex: person.sex, age }))
    }

    /// The value of a benefit of 1 a year for this life. Returns `None` if its rule names no basis.
    pub fn factor(
        &mut self,
        person: Person,
        cover: LineAndClass,
        day: NaiveDate,
    ) -> Result<Option<f64>, CellFlaw> {
        let Some(claim) = self.new_claim(person, cover, day)? else { return Ok(None) };
        if let Some(&factor) = self.factors.get(&claim) {
            return Ok(Some(factor));
        }
        let factor = self.bases[claim.basis].annuity_factor(claim.sex, claim.age, claim.benefit_months)?;
        self.factors.insert(claim, factor);
        Ok(Some(factor))
    }

    /// How long a claim of this life may run. Returns `None` if its rule names no basis.
    pub fn lengths(
        &mut self,
        person: Person,
        cover: LineAndClass,
        day: NaiveDate,
    ) -> Result<Option<&ClaimLengths>, CellFlaw> {
        let Some(claim) = self.new_claim(person, cover, day)? else { return Ok(None) };
        if !self.lengths.contains_key(&claim) {
            let lengths =
                self.bases[claim.basis].claim_lengths(claim.sex, claim.age, claim.benefit_months)?;
            self.lengths.insert(claim, lengths);
        }
        Ok(self.lengths.get(&claim))
    }
}
