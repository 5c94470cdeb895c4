//! Renewing one contract of a run.

use std::collections::{BTreeMap, HashSet};
use std::sync::{Mutex, PoisonError};

use chrono::NaiveDate;
use serde::Deserialize;

use super::baseline::Baseline;
use super::earlier::Kept;
use super::previous::EarlierRenewals;
use super::summary::{LinePremium, RenewalResult};
use super::{Include, RenewalItem, RenewalRequest, RenewalTask};
use crate::book::{Book, Table, fold_label};
use crate::notices::cause::Cause;
use crate::notices::concern::WarningCode;
use crate::notices::refusal::{Faults, Refusal};
use crate::notices::warning::Warning;
use crate::quoting::outcome::Outcome;
use crate::quoting::renewal::{Priced, has_plain_terms};
use crate::quoting::{BasePremium, ChangeCap, Pricing};
use crate::service::quotes::terms::Pricer;
use crate::service::{Error, QuoteRequest, Result, to_json};
use crate::store::quotes::NewQuote;
use crate::store::renewals::{self, NewResult, Wanted};

#[derive(Default)]
struct Renewed {
    result: RenewalResult,
    quote: Option<NewQuote>,
    kept: Option<Kept>,
    started_from: Option<f64>,
}

#[derive(Clone, Copy)]
enum Place {
    InList(usize),
    InBook(usize),
}

/// The contracts that a request names, and then those of the book that it takes without naming them.
fn places(asked: &RenewalRequest, table: &Table) -> Vec<Place> {
    let listed = asked.contracts.as_deref().unwrap_or_default();
    let mut places: Vec<Place> = (0..listed.len()).map(Place::InList).collect();
    if asked.contracts.is_none() || asked.include_unlisted {
        let named: HashSet<usize> = listed.iter().filter_map(|item| table.find(&item.contract)).collect();
        places.extend((0..table.contract_count()).filter(|index| !named.contains(index)).map(Place::InBook));
    }
    places
}

/// One contract to renew.
struct Renewing {
    place: Place,
    day: NaiveDate,
    has_lapsed: bool,
    /// Whether the list has named it before.
    is_repeat: bool,
}

pub(super) struct Run {
    pub task: RenewalTask,
    /// By the first day on which each holds.
    pricers: BTreeMap<NaiveDate, Pricer>,
    latest: Book,
    renewing: Vec<Renewing>,
    /// The listed contracts that are lapsed or not due.
    pub left_out: Vec<String>,
    /// How many are passed over, because a quote already stands for them.
    pub skipped: usize,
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
        let mut renewing = Vec::new();
        let mut left_out = Vec::new();
        let items = asked.contracts.as_deref().unwrap_or_default();
        for place in places(asked, table) {
            let (listed, stored) = match place {
                Place::InList(index) => (Some(&items[index].contract), table.find(&items[index].contract)),
                Place::InBook(index) => (None, Some(index)),
            };
            let has_lapsed = stored.is_some_and(|contract| table.has_lapsed(contract));
            // An unknown contract stays, so that its result says so.
            let day = asked.due.zip(stored).map_or(Some(task.day), |(due, contract)| {
                table.anniversary_from(contract, due.from).filter(|&day| day <= due.to)
            });
            let wants_in_force = asked.due.is_some() || asked.include == Some(Include::InForce);
            match day.filter(|_| !(has_lapsed && wants_in_force)) {
                Some(day) => renewing.push(Renewing {
                    place,
                    day,
                    has_lapsed,
                    is_repeat: listed.is_some_and(|name| !seen.insert(name)),
                }),
                None => left_out.extend(listed.cloned()),
            }
        }
        Self { task, pricers, latest, renewing, left_out, skipped: 0, messages: Mutex::default() }
    }

    pub fn pass_over(&mut self, contracts: &[String]) {
        let skipped: HashSet<&str> = contracts.iter().map(String::as_str).collect();
        let is_kept: Vec<bool> =
            (0..self.len()).map(|position| !skipped.contains(self.contract(position))).collect();
        let all = std::mem::take(&mut self.renewing);
        self.renewing =
            all.into_iter().zip(is_kept).filter_map(|(one, is_kept)| is_kept.then_some(one)).collect();
        self.skipped = skipped.len();
    }

    pub fn len(&self) -> usize {
        self.renewing.len()
    }

    pub fn first_day(&self) -> NaiveDate {
        self.renewing.iter().map(|renewing| renewing.day).min().unwrap_or(self.task.day)
    }

    pub fn pricer_on(&self, day: NaiveDate) -> Pricer {
        let from = self.pricers.range(..=day).next_back().map_or(self.task.day, |(&from, _)| from);
        Pricer { day, ..self.pricers[&from].clone() }
    }

    fn item(&self, position: usize) -> Option<&RenewalItem> {
        let Place::InList(index) = self.renewing[position].place else { return None };
        self.task.request.contracts.as_ref()?.get(index)
    }

    pub fn contract(&self, position: usize) -> &str {
        match self.renewing[position].place {
            Place::InBook(index) => self.latest.experience.contract(index),
            Place::InList(_) => self.item(position).map_or("", |item| &item.contract),
        }
    }

    fn own_reference(&self, position: usize) -> Option<String> {
        self.item(position)?.reference.clone()
    }

    fn reference(&self, position: usize) -> Option<String> {
        self.own_reference(position).or_else(|| self.task.request.reference.clone())
    }

    /// None for a repeated entry, which fails and must not choose what the first is compared with.
    pub fn wanted(&self, position: usize) -> Option<Wanted<'_>> {
        let renewing = Some(&self.renewing[position]).filter(|renewing| !renewing.is_repeat)?;
        Some(Wanted { contract: self.contract(position), lines: self.lines(position), day: renewing.day })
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
        let Renewing { day, has_lapsed, .. } = self.renewing[position];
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
        result.reference = self.reference(position);
        result.currency = Some(self.pricers[&self.task.day].portfolio.currency.code.clone());
        let lines = result.lines.iter().map(|line| line.line.clone()).collect();

        let kept = kept.as_ref().map(to_json).transpose()?;
        let packed = renewals::pack(&to_json(&result)?, kept.as_deref())?;
        let new = NewResult {
            contract: contract.into(),
            quote: result.quote,
            reference: result.quote.and(self.own_reference(position)),
            packed,
            lines,
            started_from,
            effective_date: day,
        };
        Ok((result, (new, quote)))
    }

    /// The contract's entry in the list as a request for a quote, and the start that it gives the cap.
    fn request_for(&self, position: usize) -> Result<(QuoteRequest, Option<f64>)> {
        let item = self.item(position);
        let given_start = item.and_then(|item| item.previous_risk_adjustment);
        let mut faults = Faults::default();
        faults.require(
            !self.renewing[position].is_repeat,
            "contract",
            "is listed more than once; only its first entry is renewed",
        );
        faults.short_text("reference", item.and_then(|item| item.reference.as_deref()), 200);
        faults.within("previous_risk_adjustment", given_start, 1e-6..=1e6);
        faults.finish(Cause::InvalidRequest)?;
        let base_premium =
            item.and_then(|item| item.base_premium.as_ref()).map(BasePremium::deserialize).transpose();
        let request = QuoteRequest {
            contract: Some(self.contract(position).into()),
            base_premium: base_premium
                .map_err(|error| Refusal::invalid("base_premium", error.to_string()))?,
            experience: self.task.request.experience,
            ..QuoteRequest::default()
        };
        Ok((request, given_start))
    }

    fn check_discount(&self, pricing: &Pricing) -> Result<()> {
        if self.task.is_held_to_max_discount
            && pricing.offer.as_ref().is_some_and(|offer| offer.needs_actuary)
        {
            let cause = "An underwriter's judgements take the offer beyond the loadings' max_discount, so renewing this contract needs the role actuary.";
            return Err(Error::of(Cause::RoleTooLow(cause.into())));
        }
        Ok(())
    }

    fn renew(&self, position: usize, earlier: &EarlierRenewals) -> Result<Renewed> {
        let asked = &self.task.request;
        let Renewing { day, has_lapsed, .. } = self.renewing[position];
        let contract = self.contract(position);
        let (request, given_start) = self.request_for(position)?;
        let pricer = self.pricer_on(day);
        let mut baseline = Baseline::of(contract, day, given_start, &pricer.fit.fit, earlier);
        if baseline.previous.is_none() {
            baseline.starts.given = given_start.or(asked.first_risk_adjustment);
        }
        let started_from = baseline.starts.choose().factor();

        let mut resolved = pricer.resolve(request)?;
        resolved.warnings.extend(baseline.concerns(asked, has_lapsed).into_iter().map(Warning::of));
        if let Some((max_change, previous_risk_adjustment)) = asked.max_change.zip(started_from) {
            resolved.terms.change_cap = Some(ChangeCap { previous_risk_adjustment, max_change });
        }
        resolved.terms.offer.clone_from(&self.task.offer);
        let book = resolved.book;
        let (mut quote, terms) = pricer.price(resolved, self.reference(position))?;
        self.check_discount(&quote.pricing)?;

        let outcome = Outcome::from(&quote.pricing);
        let new = Priced { fit: &pricer.fit.fit, book, terms: &terms, outcome: &outcome };
        let change = baseline.change(new, &mut quote.pricing)?;
        let stored =
            if asked.dry_run { None } else { Some(quote.record(&pricer.fit, &terms, &self.task.by.name)?.0) };
        let previous = baseline.figures(asked.max_change.is_some(), outcome.level);
        let result = RenewalResult {
            quote: quote.id,
            level: outcome.level,
            previous_renewal: baseline.previous.map(|previous| previous.last.renewal.renewal),
            previous_risk_adjustment: previous.risk_adjustment,
            previous_level: previous.level,
            previous_premium: previous.premium,
            change,
            ..self.result_of(contract, quote.pricing)
        };
        let is_plain = has_plain_terms(&terms) && terms.contract.as_deref() == Some(contract);
        let kept = match &stored {
            Some(new) if is_plain => Some(Kept { fit: new.fit, revision: new.revision, outcome }),
            _ => None,
        };
        Ok(Renewed { result, quote: stored, kept, started_from })
    }

    /// A result has only its warnings' codes. The run keeps one message for each.
    fn result_of(&self, contract: &str, pricing: Pricing) -> RenewalResult {
        let capped = pricing.warnings.iter().any(|warning| warning.is(WarningCode::ChangeCapped));
        let messages: BTreeMap<String, String> =
            pricing.warnings.into_iter().rev().map(|warning| (warning.code, warning.message)).collect();
        let warnings = messages.keys().cloned().collect();
        self.note_messages(contract, messages);
        RenewalResult {
            contract: contract.into(),
            base_premium: pricing.base_premium,
            risk_adjustment: pricing.risk_adjustment,
            premium: pricing.premium,
            capped,
            warnings,
            offer: pricing.offer,
            lines: pricing
                .lines
                .into_iter()
                .map(|line| LinePremium { line: line.line, premium: line.premium })
                .collect(),
            ..RenewalResult::default()
        }
    }
}
