//! Why a contract's premium differs from that of its last renewal.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::book::money::Money;
use crate::book::subject::Subject;
use crate::book::{Book, Placement, slot_of};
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

    /// In the order of `NAMES`.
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
        Self {
            base_premium: self.base_premium + other.base_premium,
            own_experience: self.own_experience + other.own_experience,
            group_level: self.group_level + other.group_level,
            parameters: self.parameters + other.parameters,
            previous_cap: self.previous_cap + other.previous_cap,
            cap: self.cap + other.cap,
            total: self.total + other.total,
        }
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
    fn contract_in(&self, book: &Book) -> Option<usize> {
        book.experience.find(self.terms.contract.as_deref()?)
    }

    /// The contract's class and group in the book that it was priced on.
    pub(super) fn stored_placement(&self) -> Placement<'a> {
        match self.contract_in(self.book) {
            Some(contract) => self.book.experience.placement(contract),
            None => Placement::default(),
        }
    }

    /// The contract with its rows in another book. It has none there if its quote was priced on a sent history.
    fn subject(&self, book: &'a Book) -> Subject<'a> {
        let placement = self.stored_placement();
        let contract = if self.terms.history.is_none() { self.contract_in(book) } else { None };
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

/// The factor of the contract's own layer, as a line's fit prices it.
fn contract_factor(line: &LineFit, subject: &Subject, terms: &Terms) -> Result<f64> {
    let judgements = terms.judgements_in(line, subject)?;
    let line = line.over_years_of(subject)?;
    let explained = line.explain(&Subject { judgements: &judgements, ..*subject }, &[])?;
    Ok(explained.trace.layers.last().map_or(1.0, |layer| layer.factor))
}

/// Returns `None` where either quote has no premium.
pub fn split_change(old: Priced, new: Priced) -> Result<Option<Change>> {
    split_in_stages(old, new, |line| line_stages(line, old, new))
}

/// A line's ξ × L on the way from the old quote to the new one.
pub(super) struct Stages {
    as_before: f64,
    with_experience: f64,
    /// With the new experience, and the new group level too.
    pub with_group: f64,
}

impl Stages {
    /// A line that is new starts from its base premium.
    pub fn of_new_line(line: &LineOutcome) -> Self {
        Self {
            as_before: 1.0,
            with_experience: line.contract_factor,
            with_group: line.contract_factor * line.above,
        }
    }

    /// `own_change` is what experience and judgements have added to the contract's own factor.
    pub fn of(old: &LineOutcome, old_fit: &LineFit, new: &LineOutcome, own_change: f64) -> Self {
        let with_experience = old.unbounded + old.above * own_change;
        let with_group = with_experience + (new.above - old.above) * (old.contract_factor + own_change);
        let under_old_fit = |unbounded: f64| old_fit.bounds.apply(unbounded) * old.level;
        Self {
            as_before: under_old_fit(old.unbounded),
            with_experience: under_old_fit(with_experience),
            with_group: under_old_fit(with_group),
        }
    }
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

    // The premium at each stage, on the new base premiums.
    let currency = &new.terms.currency;
    let mut with_base_premium = Money::default();
    let mut with_experience = Money::default();
    let mut with_group = Money::default();
    for line in &new.outcome.lines {
        let Some(base) = line.base_premium else { continue };
        let stages = stages_of_line(line)?;
        with_base_premium = with_base_premium + currency.premium(base, stages.as_before)?;
        with_experience = with_experience + currency.premium(base, stages.with_experience)?;
        with_group = with_group + currency.premium(base, stages.with_group)?;
    }

    Ok(Some(Change {
        base_premium: with_base_premium - old_uncapped,
        own_experience: with_experience - with_base_premium,
        group_level: with_group - with_experience,
        parameters: new_uncapped - with_group,
        previous_cap: old_uncapped - old_premium,
        cap: new_premium - new_uncapped,
        total: new_premium - old_premium,
    }))
}

fn line_stages(line: &LineOutcome, old: Priced, new: Priced) -> Result<Stages> {
    let (Some(old_line), Some(old_fit), Some(new_fit)) =
        (old.outcome.line(&line.line), old.fit.line(&line.line), new.fit.line(&line.line))
    else {
        return Ok(Stages::of_new_line(line));
    };

    // The old fit knows no factor for a new year, so new years are weighed under the new fit. Only
    // the years that the old fit used count as known before.
    let known_before = old_rows_in_years_of(old_fit, old, new.fit)?;
    let as_before = Subject { placement: new.stored_placement(), ..old.subject(&known_before) };
    let mut own_change = line.contract_factor - contract_factor(new_fit, &as_before, old.terms)?;

    // Likewise the new fit knows no factor for a year that it has dropped, so dropping is weighed under the old fit.
    let has_dropped_years = old_fit.basis.years.iter().any(|&year| !uses_year(new_fit, year));
    if has_dropped_years {
        let remaining = old_rows_in_years_of(new_fit, old, old.fit)?;
        own_change +=
            contract_factor(old_fit, &old.subject(&remaining), old.terms)? - old_line.contract_factor;
    }
    Ok(Stages::of(old_line, old_fit, line, own_change))
}

/// A fit without a book uses every year of a history.
fn uses_year(line: &LineFit, year: i32) -> bool {
    line.without_book.is_some() || slot_of(&line.basis.years, year).is_some()
}

/// A book with the old quote's rows in the years that `line` uses, prepared for pricing under `fit`.
fn old_rows_in_years_of(line: &LineFit, old: Priced, fit: &Fit) -> Result<Book> {
    let table = &old.book.experience;
    let is_usable_as_it_is = !table.has_dates()
        && table.factors().is_empty()
        && table.years().iter().all(|&year| uses_year(line, year));
    if is_usable_as_it_is {
        return Ok(old.book.clone());
    }
    let contract = old.terms.contract.as_deref().unwrap_or_default();
    fit.prepared(&old.book.of_contract(contract, |year| uses_year(line, year))?)
}
