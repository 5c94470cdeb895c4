//! Why a contract's premium differs from that of its last renewal.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::book::money::Money;
use crate::book::subject::Subject;
use crate::book::{Book, slot_of};
use crate::fitting::fit::Fit;
use crate::fitting::line::LineFit;
use crate::notices::refusal::Result;
use crate::quoting::Terms;
use crate::quoting::outcome::{LineOutcome, Outcome};

/// A change in premium by its causes, taken in this order. The parts add up to `total` exactly.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Change {
    /// The new base premium at the old risk adjustment.
    pub base_premium: Money,
    /// Years added, corrected or dropped, and judgements changed.
    pub own_experience: Money,
    /// The factors of the contract's class and group, and its rating factors.
    pub group_level: Money,
    /// The same experience under the new fit: variances, year factors, ageing, the level and the model itself.
    pub parameters: Money,
    /// Undoing what the cap did at the last renewal.
    pub previous_cap: Money,
    /// What the cap does now.
    pub cap: Money,
    /// This premium less the last.
    pub total: Money,
}

impl Change {
    pub const NAMES: [&str; 7] =
        ["base_premium", "own_experience", "group_level", "parameters", "previous_cap", "cap", "total"];

    /// Beside `NAMES`.
    pub fn parts(&self) -> [Money; 7] {
        [
            self.base_premium,
            self.own_experience,
            self.group_level,
            self.parameters,
            self.previous_cap,
            self.cap,
            self.total,
        ]
    }
}

impl std::ops::Add for Change {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let [base_premium, own_experience, group_level, parameters, previous_cap, cap, total] =
            std::array::from_fn(|part| self.parts()[part] + other.parts()[part]);
        Self { base_premium, own_experience, group_level, parameters, previous_cap, cap, total }
    }
}

/// A stored contract's quote with what it was made from.
#[derive(Clone, Copy)]
pub struct Priced<'a> {
    pub fit: &'a Fit,
    pub book: &'a Book,
    pub terms: &'a Terms,
    pub outcome: &'a Outcome,
}

impl<'a> Priced<'a> {
    fn subject(&self, book: &'a Book) -> Subject<'a> {
        let own = self.terms.contract.as_deref().and_then(|name| self.book.experience.find(name));
        let placement = own.map(|contract| self.book.experience.placement(contract)).unwrap_or_default();
        let contract = self
            .terms
            .contract
            .as_deref()
            .filter(|_| self.terms.history.is_none())
            .and_then(|name| book.experience.find(name));
        Subject {
            contract,
            is_stored: true,
            judgements: &self.terms.judgements,
            rules: self.terms.rules,
            ..Subject::newcomer(book, placement)
        }
    }
}

/// Whether a change from a quote can be split knowing no more of its terms than its contract.
pub fn has_plain_terms(terms: &Terms) -> bool {
    terms.history.is_none() && terms.judgements.is_empty() && terms.quality_at_lives.is_none()
}

fn contract_factor(line: &LineFit, subject: &Subject, terms: &Terms) -> Result<f64> {
    let judgements = terms.judgements_in(line, subject)?;
    Ok(line
        .over_years_of(subject)?
        .explain(&Subject { judgements: &judgements, ..*subject }, &[])?
        .trace
        .layers
        .last()
        .map_or(1.0, |layer| layer.factor))
}

/// None where either quote has no premium.
pub fn split_change(old: Priced, new: Priced) -> Result<Option<Change>> {
    split_in_stages(old, new, |line| line_stages(line, old, new))
}

/// A line's ξ × L as it was, then with the new experience, and then with the new group level too.
pub(super) type Stages = [f64; 3];

/// A line that is new starts from its base premium.
pub(super) fn stages_of_new_line(line: &LineOutcome) -> Stages {
    [1.0, line.own, line.own * line.above]
}

/// `own_change` is what experience and judgements have added to the contract's own factor.
pub(super) fn stages_of(old: &LineOutcome, old_fit: &LineFit, new: &LineOutcome, own_change: f64) -> Stages {
    let with_experience = old.unbounded + old.above * own_change;
    let with_group = with_experience + (new.above - old.above) * (old.own + own_change);
    [old.unbounded, with_experience, with_group].map(|factor| old_fit.bounds.apply(factor) * old.level)
}

pub(super) fn split_in_stages(
    old: Priced,
    new: Priced,
    mut stages_of_line: impl FnMut(&LineOutcome) -> Result<Stages>,
) -> Result<Option<Change>> {
    let (Some(old_premium), Some(new_premium), Some(old_uncapped), Some(new_uncapped)) =
        (old.outcome.premium, new.outcome.premium, old.outcome.before_cap, new.outcome.before_cap)
    else {
        return Ok(None);
    };
    // The premium with the new base premium; then with the new experience; then the new group level.
    let mut stages = [Money::default(); 3];
    for line in &new.outcome.lines {
        let Some(base) = line.base_premium else { continue };
        for (stage, factor) in stages.iter_mut().zip(stages_of_line(line)?) {
            *stage = *stage + new.terms.currency.premium(base, factor)?;
        }
    }
    Ok(Some(Change {
        base_premium: stages[0] - old_uncapped,
        own_experience: stages[1] - stages[0],
        group_level: stages[2] - stages[1],
        parameters: new_uncapped - stages[2],
        previous_cap: old_uncapped - old_premium,
        cap: new_premium - new_uncapped,
        total: new_premium - old_premium,
    }))
}

fn line_stages(line: &LineOutcome, old: Priced, new: Priced) -> Result<Stages> {
    let (Some(old_line), Some(old_fit), Some(new_fit)) =
        (old.outcome.line(&line.line), old.fit.line(&line.line), new.fit.line(&line.line))
    else {
        return Ok(stages_of_new_line(line));
    };
    // The old fit knows no factor for a new year, so new years are weighed under the new fit. Only
    // the years that the old fit used count as known before.
    let contract = old.terms.contract.as_deref().unwrap_or_default();
    let restricted = |fit: &Fit, keep: &dyn Fn(i32) -> bool| {
        let table = &old.book.experience;
        let is_all_kept =
            !table.has_dates() && table.factors().is_empty() && table.years().iter().all(|&year| keep(year));
        if is_all_kept { Ok(old.book.clone()) } else { fit.prepared(&old.book.of_contract(contract, keep)?) }
    };
    let is_in =
        |fit: &LineFit, year: i32| fit.without_book.is_some() || slot_of(&fit.basis.years, year).is_some();
    let known_before = restricted(new.fit, &|year| is_in(old_fit, year))?;
    let as_before = Subject { placement: new.subject(new.book).placement, ..old.subject(&known_before) };
    let mut own_change = line.own - contract_factor(new_fit, &as_before, old.terms)?;
    if old_fit.basis.years.iter().any(|&year| !is_in(new_fit, year)) {
        own_change += contract_factor(
            old_fit,
            &old.subject(&restricted(old.fit, &|year| is_in(new_fit, year))?),
            old.terms,
        )? - old_line.own;
    }
    Ok(stages_of(old_line, old_fit, line, own_change))
}
