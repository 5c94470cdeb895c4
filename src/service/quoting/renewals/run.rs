//! The renewal job. Each batch commits with its quotes, and a retry goes on after the last one.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;
use serde::Deserialize;
use serde_json::json;

use super::summary::{Renewal, RenewalResult, Tally};
use super::{RenewalItem, RenewalTask};
use crate::book::{Book, fold_label};
use crate::notices::refusal::{Faults, Refusal};
use crate::notices::warning::Warning;
use crate::quoting::renewal::{Priced, split_change};
use crate::quoting::{BasePremium, ChangeCap, Pricing, Terms};
use crate::service::quoting::terms::Setting;
use crate::service::runtime::cache::LoadedFit;
use crate::service::runtime::catalog::PortfolioState;
use crate::service::runtime::jobs::{Progress, lease_lost};
use crate::service::{QuoteRequest, Result, Service, blocking};
use crate::store::jobs::{self, Lease};
use crate::store::quotes::{self, StoredQuote};
use crate::store::renewals::{self, LastRenewal, NewResult};

const BATCH: usize = 500;

/// A contract's last renewal, with all that its quote was made from.
struct Previous {
    renewal: LastRenewal,
    quote: StoredQuote,
    fit: Arc<LoadedFit>,
    book: Book,
}

#[derive(Default)]
struct Renewed {
    result: RenewalResult,
    quote: Option<StoredQuote>,
    lines: Vec<String>,
    started_from: Option<f64>,
}

struct Run {
    task: RenewalTask,
    setting: Setting,
    /// The book whose contracts are renewed where the request lists none.
    latest: Book,
    /// The positions of listed contracts that were listed before.
    repeats: HashSet<usize>,
    /// By code: the first contract that was warned so, and its message.
    messages: Mutex<BTreeMap<String, (String, String)>>,
}

impl Run {
    fn len(&self) -> usize {
        self.task.request.contracts.as_ref().map_or(self.latest.experience.contract_count(), Vec::len)
    }

    fn contract(&self, position: usize) -> &str {
        self.task
            .request
            .contracts
            .as_ref()
            .map_or_else(|| self.latest.experience.contract(position), |listed| &listed[position].contract)
    }

    /// The fit's lines, or those of them to which the contract's entry gives a base premium.
    fn lines(&self, position: usize) -> Vec<&str> {
        let item = self.task.request.contracts.as_ref().map(|listed| &listed[position]);
        let mut lines = self.setting.fit.fit.line_names();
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
    fn result(
        &self,
        position: usize,
        previous: Option<&Previous>,
    ) -> Result<(NewResult, Option<StoredQuote>)> {
        let contract = self.contract(position);
        let Renewed { result, quote, lines, started_from } = match self.renew(position, previous) {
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
        Ok((
            NewResult {
                contract: contract.into(),
                quote: result.quote,
                result: serde_json::to_string(&result)?,
                lines,
                started_from,
            },
            quote,
        ))
    }

    fn renew(&self, position: usize, previous: Option<&Previous>) -> Result<Renewed> {
        let asked = &self.task.request;
        let setting = &self.setting;
        let contract = self.contract(position);
        let item = asked.contracts.as_ref().map(|listed| &listed[position]);
        let given_previous = item.and_then(|item: &RenewalItem| item.previous_risk_adjustment);
        let mut faults = Faults::default();
        faults.require(
            !self.repeats.contains(&position),
            "contract",
            "is listed more than once; only its first entry is renewed",
        );
        faults.within("previous_risk_adjustment", given_previous, 1e-6..=1e6);
        faults.finish("invalid_request")?;
        let base_premium =
            item.and_then(|item| item.base_premium.as_ref()).map(BasePremium::deserialize).transpose();
        let base_premium =
            base_premium.map_err(|error| Refusal::invalid("base_premium", error.to_string()))?;
        let mut resolved = setting.resolve(QuoteRequest {
            contract: Some(contract.into()),
            base_premium,
            experience: asked.experience,
            ..QuoteRequest::default()
        })?;

        let old: Option<(Terms, Pricing)> = previous
            .map(|previous| {
                Ok::<_, serde_json::Error>((
                    serde_json::from_str(&previous.quote.terms)?,
                    serde_json::from_str(&previous.quote.answer)?,
                ))
            })
            .transpose()?;
        let is_rerun = previous.is_some_and(|previous| previous.renewal.effective_date == setting.day);
        // A rerun is capped from where the first run started, or each run would allow the change again.
        let first_start = previous.and_then(|previous| previous.renewal.started_from).filter(|_| is_rerun);
        let last = old.as_ref().and_then(|(_, pricing)| pricing.risk_adjustment);
        let started_from = given_previous.or(first_start).or(last);
        let previous_risk_adjustment =
            if asked.max_change.is_some() { started_from } else { given_previous.or(last) };
        resolved.terms.change_cap = asked
            .max_change
            .zip(previous_risk_adjustment)
            .map(|(max_change, previous_risk_adjustment)| ChangeCap { previous_risk_adjustment, max_change });
        if asked.max_change.is_some() && previous_risk_adjustment.is_none() {
            resolved.warnings.push(Warning::new(
                "cap_not_applied",
                "The contract has no previous risk adjustment for max_change to start from.",
            ));
        }
        if is_rerun {
            resolved.warnings.push(Warning::new("previous_on_same_date", "The contract has no renewal before this date, so it is compared with its last one on this date."));
        }
        let book = resolved.book;
        let (mut quote, terms) = setting.price(resolved, asked.reference.clone())?;

        if old.as_ref().is_some_and(|(_, old)| {
            !old.lines.iter().map(|line| &line.line).eq(quote.pricing.lines.iter().map(|line| &line.line))
        }) {
            quote.pricing.warnings.push(Warning::new(
                "previous_lines_differ",
                "The last renewal priced other lines, so part of the change is one of cover.",
            ));
        }
        let new = Priced { fit: &setting.fit.fit, book, terms: &terms, pricing: &quote.pricing };
        let split = previous.zip(old.as_ref()).map(|(previous, (terms, pricing))| {
            split_change(Priced { fit: &previous.fit.fit, book: &previous.book, terms, pricing }, new)
        });
        if let Some(Err(refusal)) = &split {
            quote.pricing.warnings.push(Warning::new(
                "change_not_split",
                format!("The change cannot be split into its causes: {refusal}"),
            ));
        }
        let stored = (!asked.dry_run)
            .then(|| quote.record(setting.portfolio.record.id, &terms, &self.task.by.name))
            .transpose()?;
        let pricing = quote.pricing;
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
            capped: warnings.iter().any(|code| code == "change_capped"),
            previous_renewal: previous.map(|previous| previous.renewal.renewal),
            previous_risk_adjustment,
            previous_premium: old.and_then(|(_, pricing)| pricing.premium),
            change: split.and_then(|split| split.ok().flatten()),
            warnings,
            error: None,
        };
        let lines = pricing.lines.into_iter().map(|line| line.line).collect();
        Ok(Renewed { result, quote: stored, lines, started_from })
    }
}

impl Service {
    pub(in crate::service) async fn run_renewal(
        &self,
        portfolio: Arc<PortfolioState>,
        lease: Lease,
        task: RenewalTask,
        progress: Progress,
    ) -> Result<()> {
        let id = portfolio.record.id;
        let portfolio = task
            .judgements
            .as_ref()
            .map_or(portfolio.clone(), |then| Arc::new(portfolio.with_judgements(then)));
        let latest = self.book(id, task.revision).await?;
        let setting = self
            .setting(
                portfolio,
                (self.loaded_fit(task.fit).await?, task.day, task.activated_by.clone()),
                task.revision,
            )
            .await?;
        let mut task = task;
        for item in task.request.contracts.iter_mut().flatten() {
            item.contract = latest.spelling(&item.contract);
        }
        let mut seen = HashSet::new();
        let repeats = task
            .request
            .contracts
            .iter()
            .flatten()
            .enumerate()
            .filter(|(_, item)| !seen.insert(&item.contract))
            .map(|(position, _)| position)
            .collect();
        let run = Arc::new(Run { task, setting, latest, repeats, messages: Mutex::default() });

        let done = renewals::result_count(&mut *self.store.connection().await?, lease.id).await? as usize;
        for first in (done..run.len()).step_by(BATCH) {
            progress.set(first, run.len());
            let positions = first..run.len().min(first + BATCH);
            let previous = self.previous_renewals(&run, positions.clone()).await?;
            let shared = run.clone();
            let priced = blocking(move || {
                positions
                    .into_par_iter()
                    .map(|position| shared.result(position, previous.get(shared.contract(position))))
                    .collect::<Result<Vec<_>>>()
            });
            let (results, quotes): (Vec<_>, Vec<_>) = priced.await?.into_iter().unzip();
            let mut db = self.store.begin().await?;
            if !jobs::hold(&mut db, lease).await? {
                return Err(lease_lost());
            }
            quotes::insert(&mut db, &quotes.into_iter().flatten().collect::<Vec<_>>()).await?;
            renewals::insert_results(&mut db, lease.id, id, first as i64, &results).await?;
            db.commit().await?;
        }

        let summary = self.summarise(lease, &run).await?;
        let mut write = self.begin(run.task.by.clone()).await?;
        if !summary.dry_run {
            write.concerns(&summary.portfolio);
            let details = json!({"fit": summary.fit, "effective_date": summary.effective_date, "priced": summary.priced, "failed": summary.failed});
            write.audit("renewal.finished", lease.id, &details).await?;
        }
        write.finish_job(lease, &summary).await?;
        write.commit(()).await
    }

    async fn previous_renewals(
        &self,
        run: &Run,
        positions: std::ops::Range<usize>,
    ) -> Result<HashMap<String, Previous>> {
        let id = run.setting.portfolio.record.id;
        // A repeated entry fails, and must not choose what the first is compared with.
        let wanted: Vec<_> = positions
            .filter(|position| !run.repeats.contains(position))
            .map(|position| (run.contract(position), run.lines(position)))
            .collect();
        let mut db = self.store.connection().await?;
        let last = renewals::last_of(&mut db, id, &wanted, run.task.day).await?;
        let ids: Vec<_> = last.iter().map(|renewal| renewal.quote).collect();
        let mut stored: HashMap<_, _> =
            quotes::get(&mut db, &ids).await?.into_iter().map(|quote| (quote.id, quote)).collect();
        drop(db);
        let mut previous = HashMap::new();
        let mut books = HashMap::<i32, Book>::new();
        for renewal in last {
            let Some(quote) = stored.remove(&renewal.quote) else { continue };
            let book = match books.get(&quote.revision) {
                Some(book) => book.clone(),
                None => self.book(id, quote.revision).await?,
            };
            books.insert(quote.revision, book.clone());
            previous.insert(
                renewal.contract.clone(),
                Previous { fit: self.loaded_fit(quote.fit).await?, book, quote, renewal },
            );
        }
        Ok(previous)
    }

    /// A warning that only an earlier attempt met has its message in that attempt's quote.
    async fn with_messages(&self, mut renewal: Renewal, run: &Run) -> Result<Renewal> {
        let known = run.messages.lock().unwrap_or_else(PoisonError::into_inner).clone();
        for warning in &mut renewal.warnings {
            if let Some((contract, message)) = known.get(&warning.code) {
                warning.example.clone_from(contract);
                warning.message.clone_from(message);
            } else if let Some(stored) =
                quotes::get(&mut *self.store.connection().await?, warning.quote.as_slice()).await?.pop()
            {
                let pricing: Pricing = serde_json::from_str(&stored.answer)?;
                warning.message.extend(
                    pricing.warnings.into_iter().find(|own| own.code == warning.code).map(|own| own.message),
                );
            }
        }
        Ok(renewal)
    }

    /// From the stored results, so that it covers those of earlier attempts too.
    async fn summarise(&self, lease: Lease, run: &Run) -> Result<Renewal> {
        let portfolio = &run.setting.portfolio;
        let asked = &run.task.request;
        let zero = portfolio.currency.round(Default::default());
        let mut tally = Tally::new(Renewal {
            id: lease.id,
            portfolio: portfolio.record.name.clone(),
            model: run.setting.fit.head.provenance.model.clone(),
            fit: run.task.fit,
            effective_date: run.task.day,
            max_change: asked.max_change,
            dry_run: asked.dry_run,
            currency: portfolio.currency.code.clone(),
            base_premium: zero,
            premium: zero,
            ..Renewal::default()
        });
        loop {
            let page = self.results_from(lease.id, tally.count()).await?;
            if page.is_empty() {
                return self.with_messages(tally.finish(), run).await;
            }
            tally.add(
                page.iter().map(|result| serde_json::from_str(result)).collect::<serde_json::Result<_>>()?,
            );
        }
    }
}
