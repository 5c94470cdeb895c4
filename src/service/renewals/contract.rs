//! Renewing one contract of a run.

use std::collections::{BTreeMap, HashSet};
use std::sync::{Mutex, PoisonError};

use chrono::NaiveDate;
use serde::Deserialize;

use super::earlier::Kept;
use super::previous::{EarlierRenewals, Previous, Together};
use super::summary::{LinePremium, RenewalResult};
use super::{CapSpan, Include, RenewalItem, RenewalTask};
use crate::book::{Book, fold_label};
use crate::notices::cause::Cause;
use crate::notices::concern::{CapNotApplied, Concern, WarningCode};
use crate::notices::refusal::{Faults, Refusal};
use crate::notices::warning::Warning;
use crate::quoting::outcome::Outcome;
use crate::quoting::renewal::{Priced, has_plain_terms, split_change};
use crate::quoting::{BasePremium, ChangeCap, Terms};
use crate::service::quotes::terms::Pricer;
use crate::service::{Error, QuoteRequest, Result, to_json};
use crate::store::quotes::NewQuote;
use crate::store::renewals::{self, DAYS_OF_A_YEAR, FAILED, NewResult, Wanted};

#[derive(Default)]
struct Renewed {
    result: RenewalResult,
    quote: Option<NewQuote>,
    kept: Option<Kept>,
    started_from: Option<f64>,
}

/// One contract to renew.
struct Renewing {
    /// Its place in the request's list, or else in the latest book.
    index: usize,
    day: NaiveDate,
    has_lapsed: bool,
    /// Whether the list has named it before.
    is_repeat: bool,
}

/// Warns where the contract's last renewal is void, and nothing has taken its place.
fn void_renewal_passed_over(void_day: NaiveDate, previous: Option<&Previous>) -> Option<Warning> {
    let compared_with = previous.map(|previous| previous.last.renewal.effective_date);
    if compared_with >= Some(void_day) {
        return None;
    }
    Some(Warning::of(Concern::PreviousVoid { void_day, compared_with }))
}

pub(super) struct Run {
    pub task: RenewalTask,
    /// By the first day on which each holds.
    pricers: BTreeMap<NaiveDate, Pricer>,
    latest: Book,
    members: Vec<Renewing>,
    /// The listed contracts that are lapsed or not due.
    pub left_out: Vec<String>,
    /// By code: the first contract that was warned so, and its message.
    pub messages: Mutex<BTreeMap<String, (String, String)>>,
}

impl Run {
    pub fn new(mut task: RenewalTask, pricers: BTreeMap<NaiveDate, Pricer>, latest: Book) -> Self {
        for item in task.request.contracts.iter_mut().flatten() {
            item.contract = latest.spelling(&item.contract);
        }
        let asked = &task.request;
        let table = &latest.experience;
        let mut seen = HashSet::new();
        let mut members = Vec::new();
        let mut left_out = Vec::new();
        for index in 0..asked.contracts.as_ref().map_or(table.contract_count(), Vec::len) {
            let listed = asked.contracts.as_ref().map(|listed| &listed[index].contract);
            let stored = listed.map_or(Some(index), |name| table.find(name));
            let has_lapsed = stored.is_some_and(|contract| table.has_lapsed(contract));
            // An unknown contract stays, so that its result says so.
            let day = asked.due.zip(stored).map_or(Some(task.day), |(due, contract)| {
                table.anniversary_from(contract, due.from).filter(|&day| day <= due.to)
            });
            let wants_in_force = asked.due.is_some() || asked.include == Some(Include::InForce);
            match day.filter(|_| !(has_lapsed && wants_in_force)) {
                Some(day) => members.push(Renewing {
                    index,
                    day,
                    has_lapsed,
                    is_repeat: listed.is_some_and(|name| !seen.insert(name)),
                }),
                None => left_out.extend(listed.cloned()),
            }
        }
        Self { task, pricers, latest, members, left_out, messages: Mutex::default() }
    }

    pub fn len(&self) -> usize {
        self.members.len()
    }

    pub fn first_day(&self) -> NaiveDate {
        self.members.iter().map(|member| member.day).min().unwrap_or(self.task.day)
    }

    pub fn pricer_on(&self, day: NaiveDate) -> Pricer {
        let from = self.pricers.range(..=day).next_back().map_or(self.task.day, |(&from, _)| from);
        Pricer { day, ..self.pricers[&from].clone() }
    }

    fn item(&self, position: usize) -> Option<&RenewalItem> {
        self.task.request.contracts.as_ref().map(|listed| &listed[self.members[position].index])
    }

    pub fn contract(&self, position: usize) -> &str {
        self.item(position).map_or_else(
            || self.latest.experience.contract(self.members[position].index),
            |item| &item.contract,
        )
    }

    /// None for a repeated entry, which fails and must not choose what the first is compared with.
    pub fn wanted(&self, position: usize) -> Option<Wanted<'_>> {
        let member = Some(&self.members[position]).filter(|member| !member.is_repeat)?;
        Some(Wanted { contract: self.contract(position), lines: self.lines(position), day: member.day })
    }

    /// The fits' lines, or those of them to which the contract's entry gives a base premium.
    fn lines(&self, position: usize) -> Vec<&str> {
        let item = self.item(position);
        let mut lines: Vec<&str> =
            self.pricers.values().flat_map(|pricer| pricer.fit.fit.line_names()).collect();
        if let Some(amounts) = item.and_then(|item| item.base_premium.as_ref()?.as_object()) {
            lines.retain(|line| amounts.keys().any(|named| fold_label(named) == fold_label(line)));
        }
        lines
    }

    fn note_messages(&self, contract: &str, messages: BTreeMap<String, String>) {
        let mut known = self.messages.lock().unwrap_or_else(PoisonError::into_inner);
        for (code, message) in messages {
            if known.get(&code).is_none_or(|(first, _)| contract < first.as_str()) {
                known.insert(code, (contract.into(), message));
            }
        }
    }

    /// A contract's own failure becomes its result.
    pub fn result(
        &self,
        position: usize,
        earlier: &EarlierRenewals,
    ) -> Result<(RenewalResult, (NewResult, Option<NewQuote>))> {
        let contract = self.contract(position);
        let Renewing { day, has_lapsed, .. } = self.members[position];
        let Renewed { mut result, quote, kept, started_from } = match self.renew(position, earlier) {
            Err(error) if error.status < 500 => Renewed {
                result: RenewalResult {
                    contract: contract.into(),
                    error: Some(error),
                    ..RenewalResult::default()
                },
                ..Renewed::default()
            },
            other => other?,
        };
        result.effective_date = Some(day);
        result.lapsed = has_lapsed;
        result.currency = Some(self.pricers[&self.task.day].portfolio.currency.code.clone());
        let lines = result.lines.iter().map(|line| line.line.clone()).collect();
        let warnings =
            result.warnings.iter().cloned().chain(result.error.as_ref().map(|_| FAILED.into())).collect();
        let kept = kept.as_ref().map(to_json).transpose()?;
        let packed = renewals::pack(&to_json(&result)?, kept.as_deref())?;
        let new = NewResult {
            contract: contract.into(),
            quote: result.quote,
            packed,
            lines,
            started_from,
            effective_date: day,
            relative_change: result.relative_change(),
            warnings,
        };
        Ok((result, (new, quote)))
    }

    fn renew(&self, position: usize, earlier: &EarlierRenewals) -> Result<Renewed> {
        let asked = &self.task.request;
        let member = &self.members[position];
        let pricer = self.pricer_on(member.day);
        let contract = self.contract(position);
        let previous = earlier.previous.get(contract);
        let item = self.item(position);
        let given_previous = item.and_then(|item: &RenewalItem| item.previous_risk_adjustment);
        let mut faults = Faults::default();
        faults.require(
            !member.is_repeat,
            "contract",
            "is listed more than once; only its first entry is renewed",
        );
        faults.within("previous_risk_adjustment", given_previous, 1e-6..=1e6);
        faults.finish(Cause::InvalidRequest)?;
        let base_premium =
            item.and_then(|item| item.base_premium.as_ref()).map(BasePremium::deserialize).transpose();
        let base_premium =
            base_premium.map_err(|error| Refusal::invalid("base_premium", error.to_string()))?;
        let mut resolved = pricer.resolve(QuoteRequest {
            contract: Some(contract.into()),
            base_premium,
            experience: asked.experience,
            ..QuoteRequest::default()
        })?;

        let last = previous.map(|previous| &previous.last.quote.outcome);
        let together = previous.and_then(|previous| previous.together(member.day));
        let is_rerun = previous.is_some_and(|previous| previous.last.renewal.effective_date == pricer.day);
        // A rerun is capped from where the first run started, or each run would allow the change again.
        let first_start =
            previous.and_then(|previous| previous.last.renewal.started_from).filter(|_| is_rerun);
        let yearly_start = previous.and_then(|previous| previous.yearly_start(member.day));
        let merged_start = together.as_ref().map(|sum| sum.yearly_start.unwrap_or(sum.factor()));
        let other_start = given_previous.or(merged_start).or(yearly_start).or(first_start);
        let started_from = other_start.or(last.and_then(|last| last.factor));
        let shown_start = if asked.max_change.is_some() {
            other_start
        } else {
            given_previous.or(together.as_ref().map(Together::factor))
        };
        let is_recent = previous.is_some_and(|previous| {
            (member.day - previous.last.renewal.effective_date).num_days() < DAYS_OF_A_YEAR
        });
        if asked.max_change.is_some()
            && asked.max_change_per != Some(CapSpan::Year)
            && is_recent
            && other_start.is_none()
        {
            resolved.warnings.push(Warning::of(Concern::CapCompounds));
        }
        if member.has_lapsed {
            resolved.warnings.push(Warning::of(Concern::Lapsed));
        }
        resolved.terms.change_cap = asked
            .max_change
            .zip(started_from)
            .map(|(max_change, previous_risk_adjustment)| ChangeCap { previous_risk_adjustment, max_change });
        if asked.max_change.is_some() && shown_start.or(last.and_then(|last| last.risk_adjustment)).is_none()
        {
            resolved.warnings.push(Warning::of(CapNotApplied::NoPreviousRiskAdjustment));
        }
        if is_rerun {
            resolved.warnings.push(Warning::of(Concern::PreviousOnSameDate));
        }
        if let Some(sum) = &together {
            resolved.warnings.push(Warning::of(Concern::PreviousMerged { contracts: sum.contracts.clone() }));
        }
        if let Some(&void_day) = earlier.void_days.get(contract) {
            resolved.warnings.extend(void_renewal_passed_over(void_day, previous));
        }
        resolved.terms.offer.clone_from(&self.task.offer);
        let book = resolved.book;
        let (mut quote, terms) = pricer.price(resolved, asked.reference.clone())?;
        if self.task.is_held_to_max_discount
            && quote.pricing.offer.as_ref().is_some_and(|offer| offer.needs_actuary)
        {
            let cause = "An underwriter's judgements take the offer beyond the loadings' max_discount, so renewing this contract needs the role actuary.";
            return Err(Error::of(Cause::RoleTooLow(cause.into())));
        }

        if last.is_some_and(|old| {
            !old.lines.iter().map(|line| &line.line).eq(quote.pricing.lines.iter().map(|line| &line.line))
        }) {
            quote.pricing.warnings.push(Warning::of(Concern::PreviousLinesDiffer));
        }
        let outcome = Outcome::from(&quote.pricing);
        let new = Priced { fit: &pricer.fit.fit, book, terms: &terms, outcome: &outcome };
        let split = previous.map(|Previous { last, fit, book, .. }| {
            let plain =
                Terms { contract: Some(last.renewal.contract.clone()), ..Terms::new(terms.currency.clone()) };
            let terms = last.terms.as_deref().unwrap_or(&plain);
            split_change(Priced { fit: &fit.fit, book, terms, outcome: &last.quote.outcome }, new)
        });
        if let Some(Err(refusal)) = &split {
            quote
                .pricing
                .warnings
                .push(Warning::of(Concern::ChangeNotSplit { refusal: refusal.to_string() }));
        }
        let change = match (split.and_then(|split| split.ok().flatten()), &together) {
            (Some(own), Some(sum)) => Some(sum.restate(own, &quote.pricing, &terms.currency)?),
            (own, _) => own,
        };
        let (previous_risk_adjustment, previous_level) = match shown_start {
            // Such a start holds its level, so it is shown at today's, like the new risk adjustment beside it.
            Some(start) => (Some(start / outcome.level.unwrap_or(1.0)), outcome.level),
            None => (last.and_then(|last| last.risk_adjustment), last.and_then(|last| last.level)),
        };
        let stored = (!asked.dry_run)
            .then(|| quote.record(&pricer.fit, &terms, &self.task.by.name).map(|(new, _)| new))
            .transpose()?;
        let pricing = quote.pricing;
        let capped = pricing.warnings.iter().any(|warning| warning.is(WarningCode::ChangeCapped));
        let messages: BTreeMap<String, String> =
            pricing.warnings.into_iter().rev().map(|warning| (warning.code, warning.message)).collect();
        let warnings: Vec<String> = messages.keys().cloned().collect();
        self.note_messages(contract, messages);
        let result = RenewalResult {
            contract: contract.into(),
            quote: quote.id,
            base_premium: pricing.base_premium,
            risk_adjustment: pricing.risk_adjustment,
            premium: pricing.premium,
            capped,
            previous_renewal: previous.map(|previous| previous.last.renewal.renewal),
            previous_risk_adjustment,
            previous_premium: together.map(|sum| sum.premium).or(last.and_then(|last| last.premium)),
            change,
            warnings,
            level: outcome.level,
            previous_level,
            offer: pricing.offer,
            lines: pricing
                .lines
                .into_iter()
                .map(|line| LinePremium { line: line.line, premium: line.premium })
                .collect(),
            ..RenewalResult::default()
        };
        let is_plain = has_plain_terms(&terms) && terms.contract.as_deref() == Some(contract);
        let kept = stored.as_ref().filter(|_| is_plain).map(|new| Kept {
            fit: new.fit,
            revision: new.revision,
            outcome,
        });
        Ok(Renewed { result, quote: stored, kept, started_from })
    }
}
