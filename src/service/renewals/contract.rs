//! Renewing one contract of a run.

use std::collections::{BTreeMap, HashSet};
use std::sync::{Mutex, PoisonError};

use chrono::NaiveDate;
use serde::Deserialize;

use super::baseline::Baseline;
use super::earlier::Kept;
use super::previous::EarlierRenewals;
use super::summary::{LinePremium, RenewalResult};
use super::{ALLOWED_CAP_STARTS, Include, RenewalItem, RenewalRequest, RenewalTask};
use crate::book::{Book, Table, fold_label};
use crate::notices::cause::Cause;
use crate::notices::concern::WarningCode;
use crate::notices::refusal::{Faults, Refusal};
use crate::notices::warning::Warning;
use crate::quoting::outcome::Outcome;
use crate::quoting::renewal::{Priced, has_plain_terms};
use crate::quoting::{BasePremium, ChangeCap, Pricing};
use crate::service::quotes::request::MOST_REFERENCE_LENGTH;
use crate::service::quotes::terms::Pricer;
use crate::service::{Error, QuoteRequest, Result, to_json};
use crate::store::quotes::NewQuote;
use crate::store::renewals::{self, NewResult, Wanted};

/// What pricing one contract gives.
#[derive(Default)]
struct Renewed {
    result: RenewalResult,
    /// `None` in a dry run, or if the contract failed.
    quote: Option<NewQuote>,
    /// `None` unless a quote with plain terms is recorded.
    kept: Option<Kept>,
    /// Where the contract's cap starts.
    started_from: Option<f64>,
}

/// One contract's result, with the rows that store it.
pub(super) struct ResultToStore {
    pub result: RenewalResult,
    pub row: NewResult,
    pub quote: Option<NewQuote>,
}

/// A warning's message, as the quote of one contract words it.
#[derive(Clone)]
pub(super) struct ExampleMessage {
    pub contract: String,
    pub message: String,
}

/// A contract's index, either in the request's list or in the book.
#[derive(Clone, Copy)]
enum Place {
    InList(usize),
    InBook(usize),
}

/// The contracts that a request names, and then those of the book that it takes without naming them.
fn places(request: &RenewalRequest, table: &Table) -> Vec<Place> {
    let listed = request.contracts.as_deref().unwrap_or_default();
    let mut places: Vec<Place> = (0..listed.len()).map(Place::InList).collect();
    if request.contracts.is_none() || request.include_unlisted {
        let named: HashSet<usize> = listed.iter().filter_map(|item| table.find(&item.contract)).collect();
        places.extend((0..table.contract_count()).filter(|index| !named.contains(index)).map(Place::InBook));
    }
    places
}

/// The day on which a contract of the book is renewed, or `None` if the request leaves it out.
fn renewal_day(task: &RenewalTask, table: &Table, contract: usize, has_lapsed: bool) -> Option<NaiveDate> {
    let request = &task.request;
    let wants_in_force = request.due.is_some() || request.include == Some(Include::InForce);
    if has_lapsed && wants_in_force {
        return None;
    }
    match request.due {
        Some(due) => table.anniversary_from(contract, due.from).filter(|&day| day <= due.to),
        None => Some(task.day),
    }
}

/// One contract to renew.
#[derive(Clone, Copy)]
struct Renewing {
    place: Place,
    day: NaiveDate,
    has_lapsed: bool,
    /// Whether an earlier entry of the request's list names the same contract.
    is_repeat: bool,
}

/// A renewal at work. Its contracts are addressed by position, which is also the position of their results.
pub(super) struct Run {
    pub task: RenewalTask,
    /// The pricers, keyed by the first day on which each applies.
    pricers: BTreeMap<NaiveDate, Pricer>,
    latest: Book,
    renewing: Vec<Renewing>,
    /// The listed contracts that are lapsed or not due.
    pub left_out: Vec<String>,
    /// The number of contracts that are passed over, because a quote already stands for them.
    pub skipped: usize,
    /// One message for each warning's code. It is that of the contract whose name sorts first, so that the order in
    /// which the threads finish does not matter.
    pub messages: Mutex<BTreeMap<String, ExampleMessage>>,
}

impl Run {
    pub fn new(mut task: RenewalTask, pricers: BTreeMap<NaiveDate, Pricer>, latest: Book) -> Self {
        for item in task.request.contracts.iter_mut().flatten() {
            item.contract = latest.spelling(&item.contract);
        }
        let request = &task.request;
        let table = &latest.experience;
        let mut seen = HashSet::new();
        let mut renewing = Vec::new();
        let mut left_out = Vec::new();
        let items = request.contracts.as_deref().unwrap_or_default();
        for place in places(request, table) {
            let (listed_name, index_in_book) = match place {
                Place::InList(index) => (Some(&items[index].contract), table.find(&items[index].contract)),
                Place::InBook(index) => (None, Some(index)),
            };
            let has_lapsed = index_in_book.is_some_and(|contract| table.has_lapsed(contract));
            let day = match index_in_book {
                Some(contract) => renewal_day(&task, table, contract, has_lapsed),
                // An unknown contract stays in the run, so that its result reports the error.
                None => Some(task.day),
            };
            if let Some(day) = day {
                let is_repeat = listed_name.is_some_and(|name| !seen.insert(name));
                renewing.push(Renewing { place, day, has_lapsed, is_repeat });
            } else if let Some(name) = listed_name {
                left_out.push(name.clone());
            }
        }
        Self { task, pricers, latest, renewing, left_out, skipped: 0, messages: Mutex::default() }
    }

    pub fn pass_over(&mut self, contracts: &[String]) {
        let skipped: HashSet<&str> = contracts.iter().map(String::as_str).collect();
        self.renewing = (0..self.len())
            .filter(|&position| !skipped.contains(self.contract(position)))
            .map(|position| self.renewing[position])
            .collect();
        self.skipped = skipped.len();
    }

    pub fn len(&self) -> usize {
        self.renewing.len()
    }

    pub fn first_day(&self) -> NaiveDate {
        self.renewing.iter().map(|renewing| renewing.day).min().unwrap_or(self.task.day)
    }

    pub fn pricer_on(&self, day: NaiveDate) -> Pricer {
        let pricer = match self.pricers.range(..=day).next_back() {
            Some((_, pricer)) => pricer,
            None => &self.pricers[&self.task.day],
        };
        Pricer { day, ..pricer.clone() }
    }

    /// The contract's entry in the request's list, if it has one.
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

    fn listed_reference(&self, position: usize) -> Option<String> {
        self.item(position)?.reference.clone()
    }

    fn reference(&self, position: usize) -> Option<String> {
        self.listed_reference(position).or_else(|| self.task.request.reference.clone())
    }

    /// What to look up among the earlier renewals. Returns `None` for a repeated entry: that entry fails, and must
    /// not decide what the first entry is compared with.
    pub fn wanted(&self, position: usize) -> Option<Wanted<'_>> {
        let renewing = &self.renewing[position];
        if renewing.is_repeat {
            return None;
        }
        Some(Wanted { contract: self.contract(position), lines: self.lines(position), day: renewing.day })
    }

    /// The fits' lines, or those of them to which the contract's entry gives a base premium.
    fn lines(&self, position: usize) -> Vec<&str> {
        let item = self.item(position);
        let mut lines: Vec<&str> =
            self.pricers.values().flat_map(|pricer| pricer.fit.fit.line_names()).collect();
        if let Some(item) = item
            && let Some(serde_json::Value::Object(amounts)) = &item.base_premium
        {
            lines.retain(|line| amounts.keys().any(|named| fold_label(named) == fold_label(line)));
        }
        lines
    }

    fn note_messages(&self, contract: &str, messages: BTreeMap<String, String>) {
        let mut examples = self.messages.lock().unwrap_or_else(PoisonError::into_inner);
        for (code, message) in messages {
            if examples.get(&code).is_none_or(|example| contract < example.contract.as_str()) {
                examples.insert(code, ExampleMessage { contract: contract.into(), message });
            }
        }
    }

    /// Renews one contract. A refusal becomes that contract's result, and only a server error fails the run.
    pub fn result(&self, position: usize, earlier: &EarlierRenewals) -> Result<ResultToStore> {
        let contract = self.contract(position);
        let Renewing { day, has_lapsed, .. } = self.renewing[position];
        let Renewed { mut result, quote, kept, started_from } = match self.renew(position, earlier) {
            Ok(renewed) => renewed,
            Err(error) if error.status >= 500 => return Err(error),
            Err(error) => {
                let result = RenewalResult {
                    contract: contract.into(),
                    error: Some(error),
                    ..RenewalResult::default()
                };
                Renewed { result, ..Renewed::default() }
            }
        };
        result.effective_date = Some(day);
        result.lapsed = has_lapsed;
        result.reference = self.reference(position);
        result.currency = Some(self.pricers[&self.task.day].portfolio.currency.code.clone());

        let kept_json = kept.as_ref().map(to_json).transpose()?;
        let row = NewResult {
            contract: contract.into(),
            quote: result.quote,
            reference: if result.quote.is_some() { self.listed_reference(position) } else { None },
            packed: renewals::pack(&to_json(&result)?, kept_json.as_deref())?,
            lines: result.lines.iter().map(|line| line.line.clone()).collect(),
            started_from,
            effective_date: day,
        };
        Ok(ResultToStore { result, row, quote })
    }

    /// Turns the contract's entry in the list into a quote request. Also returns the entry's start for the cap.
    fn request_for(&self, position: usize) -> Result<(QuoteRequest, Option<f64>)> {
        let item = self.item(position);
        let given_start = item.and_then(|item| item.previous_risk_adjustment);
        let mut faults = Faults::default();
        faults.require(
            !self.renewing[position].is_repeat,
            "contract",
            "is listed more than once; only its first entry is renewed",
        );
        faults.short_text(
            "reference",
            item.and_then(|item| item.reference.as_deref()),
            MOST_REFERENCE_LENGTH,
        );
        faults.within("previous_risk_adjustment", given_start, ALLOWED_CAP_STARTS);
        faults.finish(Cause::InvalidRequest)?;
        let stated_base_premium = item.and_then(|item| item.base_premium.as_ref());
        let base_premium = stated_base_premium
            .map(BasePremium::deserialize)
            .transpose()
            .map_err(|error| Refusal::invalid("base_premium", error.to_string()))?;
        let request = QuoteRequest {
            contract: Some(self.contract(position).into()),
            base_premium,
            experience: self.task.request.experience,
            ..QuoteRequest::default()
        };
        Ok((request, given_start))
    }

    fn check_discount(&self, pricing: &Pricing) -> Result<()> {
        if self.task.is_held_to_max_discount
            && pricing.offer.as_ref().is_some_and(|offer| offer.needs_actuary)
        {
            let cause = "An underwriter's judgements take the offer beyond the loadings' max_discount, \
                so renewing this contract needs the role actuary.";
            return Err(Error::of(Cause::RoleTooLow(cause.into())));
        }
        Ok(())
    }

    fn renew(&self, position: usize, earlier: &EarlierRenewals) -> Result<Renewed> {
        let renewal_request = &self.task.request;
        let Renewing { day, has_lapsed, .. } = self.renewing[position];
        let contract = self.contract(position);
        let (request, given_start) = self.request_for(position)?;
        let pricer = self.pricer_on(day);
        let mut baseline = Baseline::of(contract, day, given_start, &pricer.fit.fit, earlier);
        if baseline.previous.is_none() {
            baseline.starts.given = given_start.or(renewal_request.first_risk_adjustment);
        }
        let started_from = baseline.starts.choose().factor();

        let mut resolved = pricer.resolve(request)?;
        resolved.warnings.extend(baseline.concerns(renewal_request, has_lapsed).into_iter().map(Warning::of));
        if let Some(max_change) = renewal_request.max_change
            && let Some(previous_risk_adjustment) = started_from
        {
            resolved.terms.change_cap = Some(ChangeCap { previous_risk_adjustment, max_change });
        }
        resolved.terms.offer.clone_from(&self.task.offer);
        let book = resolved.book;
        let (mut quote, terms) = pricer.price(resolved, self.reference(position))?;
        self.check_discount(&quote.pricing)?;

        let outcome = Outcome::from(&quote.pricing);
        let new = Priced { fit: &pricer.fit.fit, book, terms: &terms, outcome: &outcome };
        let change = baseline.change(new, &mut quote.pricing)?;
        let new_quote = if renewal_request.dry_run {
            None
        } else {
            let (new_quote, _) = quote.record(&pricer.fit, &terms, &self.task.by.name)?;
            Some(new_quote)
        };

        let previous = baseline.figures(renewal_request.max_change.is_some(), outcome.level);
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
        let kept = match &new_quote {
            Some(stored) if is_plain => Some(Kept { fit: stored.fit, revision: stored.revision, outcome }),
            _ => None,
        };
        Ok(Renewed { result, quote: new_quote, kept, started_from })
    }

    /// A result has only its warnings' codes. The run keeps one message for each.
    fn result_of(&self, contract: &str, pricing: Pricing) -> RenewalResult {
        let capped = pricing.warnings.iter().any(|warning| warning.is(WarningCode::ChangeCapped));
        // The warnings are reversed, so that the first message with each code is the one that stays in the map.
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
