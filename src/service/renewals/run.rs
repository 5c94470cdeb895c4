//! The renewal job. Each batch commits with its quotes, and a retry goes on after the last one.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, PoisonError};

use serde_json::json;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use uuid::Uuid;

use super::contract::{ResultToStore, Run};
use super::previous::{EarlierRenewals, Past};
use super::summary::{Renewal, RenewalResult, WarningCount};
use super::tally::Tally;
use super::{RenewalTask, Renewals};
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::quoting::Pricing;
use crate::service::quotes::terms::ChosenFit;
use crate::service::runtime::background::in_background;
use crate::service::runtime::cache::Need;
use crate::service::runtime::jobs::{Work, lease_lost};
use crate::service::runtime::portfolio_state::PortfolioState;
use crate::service::{Error, Result, blocking};
use crate::store::Db;
use crate::store::chains::{self, Link, RenewedDay};
use crate::store::events::Event;
use crate::store::jobs::{self, Lease};
use crate::store::quotes::{self, NewQuote};
use crate::store::renewal_runs;
use crate::store::renewals::{self, NewResult};
use crate::store::standing::Standing;

const BATCH_SIZE: usize = 500;
/// The number of batches that are priced, each on a thread of its own, while an earlier one is stored.
const BATCHES_AHEAD: usize = 3;

/// The priced contracts at consecutive positions. Each list has one item for each contract.
struct Batch {
    /// The position of the first contract.
    first: usize,
    results: Vec<RenewalResult>,
    rows: Vec<NewResult>,
    quotes: Vec<Option<NewQuote>>,
}

impl Batch {
    fn priced(run: &Run, positions: Range<usize>, earlier: &EarlierRenewals) -> Result<Self> {
        let mut batch = Self {
            first: positions.start,
            results: Vec::with_capacity(positions.len()),
            rows: Vec::with_capacity(positions.len()),
            quotes: Vec::with_capacity(positions.len()),
        };
        for position in positions {
            let ResultToStore { result, row, quote } = run.result(position, earlier)?;
            batch.results.push(result);
            batch.rows.push(row);
            batch.quotes.push(quote);
        }
        Ok(batch)
    }
}

/// Cuts the positions from `start` up to `end` into batches.
fn batch_positions(start: usize, end: usize) -> impl Iterator<Item = Range<usize>> {
    (start..end).step_by(BATCH_SIZE).map(move |first| first..end.min(first + BATCH_SIZE))
}

/// Puts each quote at the end of the chain of its contract and day.
async fn link_quotes(
    db: &mut Db,
    portfolio: i64,
    renewal: Uuid,
    results: &[NewResult],
    quotes: &mut [Option<NewQuote>],
) -> Result<()> {
    let renewed: Vec<RenewedDay> = results
        .iter()
        .map(|result| RenewedDay { portfolio, contract: &result.contract, day: result.effective_date })
        .collect();
    let free_places = chains::free_places(db, &renewed).await?;
    for ((quote, result), free_place) in quotes.iter_mut().zip(results).zip(free_places) {
        if let Some(quote) = quote {
            quote.link = Link::renewed(quote.id, renewal, result.lines.clone(), free_place);
        }
    }
    Ok(())
}

type PendingBatch = JoinHandle<Result<Batch>>;

/// Fails unless `expected` results are stored. A crash or a failover of the database can lose the last batches, and
/// the next attempt then makes them again.
async fn check_stored(db: &mut Db, lease: Lease, expected: usize) -> Result<()> {
    if renewals::count(db, lease.id).await? == expected as i64 {
        return Ok(());
    }
    Err(Error::of(Cause::ResultsLost))
}

impl Renewals {
    pub(in crate::service) async fn run_renewal(&self, work: Work, task: RenewalTask) -> Result<()> {
        let Work { portfolio, lease, progress } = work;
        let portfolio_id = portfolio.record.id;
        let mut run = self.prepare_run(portfolio, task).await?;
        if run.task.request.skip_renewed {
            run.pass_over(&self.already_renewed(portfolio_id, lease.id, &run).await?);
        }
        let run = Arc::new(run);

        let mut tally = self.tally_so_far(lease, &run).await?;
        let (sender, receiver) = mpsc::channel(BATCHES_AHEAD);
        let show_progress = |done| progress.set(done, run.len());
        tokio::try_join!(
            self.price_batches(portfolio_id, &run, tally.count(), sender),
            self.store_batches(portfolio_id, lease, receiver, &mut tally, show_progress)
        )?;

        let one_sided_caps = tally.one_sided_caps();
        let mut summary = self.with_messages(tally.finish(), &run).await?;
        summary.warnings.extend(one_sided_caps);
        self.finish_run(lease, &run, &summary).await
    }

    /// Loads the book, the fits and the judgements that the task names.
    async fn prepare_run(&self, mut portfolio: Arc<PortfolioState>, task: RenewalTask) -> Result<Run> {
        if let Some(judgements) = &task.judgements {
            portfolio = Arc::new(portfolio.with_judgements(judgements));
        }
        let latest = self.loader.book_of_revision(&portfolio, task.revision, Need::ForJob).await?;

        let mut fits = vec![(task.day, (task.fit, task.activated_by.clone()))];
        fits.extend(task.later_fits.clone());
        let mut pricers = BTreeMap::new();
        for (day, (fit, activated_by)) in fits {
            let chosen = ChosenFit { fit: self.loader.loaded_fit(fit).await?, day, activated_by };
            let mut pricer = self.quotes.pricer(portfolio.clone(), chosen).await?;
            pricer.set_latest(task.revision, &latest);
            pricers.insert(day, pricer);
        }
        blocking(move || Ok(Run::new(task, pricers, latest))).await
    }

    async fn finish_run(&self, lease: Lease, run: &Run, summary: &Renewal) -> Result<()> {
        let mut write = self.writer.begin(run.task.by.clone()).await?;
        check_stored(&mut write.db, lease, run.len()).await?;
        if !summary.dry_run {
            write.check_may_record_under(run.task.fit).await?;
            write.set_portfolio(&summary.portfolio);
            let details = json!({
                "reference": summary.reference,
                "fit": summary.fit,
                "effective_date": summary.effective_date,
                "priced": summary.priced,
                "failed": summary.failed,
            });
            write.audit(Event::RenewalFinished, lease.id, &details).await?;
        }
        write.finish_job(lease, summary).await?;
        write.commit(()).await
    }

    /// The contracts for which a quote stands. The first attempt's list is stored and used again: a single quote can
    /// be recorded at any time, and a different list would shift the positions of the stored results.
    async fn already_renewed(&self, portfolio: i64, renewal: Uuid, run: &Run) -> Result<Vec<String>> {
        let db = &mut *self.store.connection().await?;
        if let Some(stored_list) = renewal_runs::skipped(db, renewal).await? {
            return Ok(stored_list);
        }
        chains::wait_for_changes(db, portfolio).await?;
        let mut contracts = Vec::new();
        for positions in batch_positions(0, run.len()) {
            let wanted: Vec<_> = positions.filter_map(|position| run.wanted(position)).collect();
            contracts.extend(renewals::with_standing_quote(db, portfolio, &wanted).await?);
        }
        Ok(renewal_runs::keep_skipped(db, renewal, &contracts).await?)
    }

    async fn price_batches(
        &self,
        portfolio: i64,
        run: &Arc<Run>,
        start: usize,
        batches: mpsc::Sender<PendingBatch>,
    ) -> Result<()> {
        let mut past = Past::new(self, portfolio, run.task.revision, run.task.request.max_change_per).await?;
        for positions in batch_positions(start, run.len()) {
            let wanted: Vec<_> = positions.clone().filter_map(|position| run.wanted(position)).collect();
            let earlier = past.look_up(&wanted).await?;
            let run = run.clone();
            let room = batches.reserve().await.map_err(|_| lease_lost())?;
            room.send(in_background(move || Batch::priced(&run, positions, &earlier)));
        }
        Ok(())
    }

    async fn store_batches(
        &self,
        portfolio: i64,
        lease: Lease,
        mut batches: mpsc::Receiver<PendingBatch>,
        tally: &mut Tally,
        show_progress: impl Fn(usize),
    ) -> Result<()> {
        while let Some(pending) = batches.recv().await {
            let Batch { first, results, rows, mut quotes } = pending.await.map_err(Error::internal)??;
            show_progress(first);
            tally.add(results);

            let mut db = self.store.begin().await?;
            if !jobs::hold(&mut db, lease).await? {
                return Err(lease_lost());
            }
            check_stored(&mut db, lease, first).await?;
            renewals::commit_without_waiting(&mut db).await?;
            link_quotes(&mut db, portfolio, lease.id, &rows, &mut quotes).await?;
            let new_quotes: Vec<&NewQuote> = quotes.iter().flatten().collect();
            quotes::insert(&mut db, &new_quotes, Some(lease.id)).await?;
            renewals::insert_results(&mut db, lease.id, portfolio, first as i64, &rows).await?;
            db.commit().await?;
        }
        Ok(())
    }

    /// The message that the warning has in its example's recorded quote, if there is such a quote.
    async fn recorded_message(&self, warning: &WarningCount) -> Result<Option<String>> {
        let db = &mut *self.store.connection().await?;
        let Some(stored) = quotes::get(db, warning.quote.as_slice()).await?.pop() else { return Ok(None) };
        let pricing: Pricing = serde_json::from_str(&stored.texts()?.answer)?;
        let recorded = pricing.warnings.into_iter().find(|recorded| recorded.code == warning.code);
        Ok(recorded.map(|recorded| recorded.message))
    }

    /// Gives each of the renewal's warnings its message, and warns of listed contracts that were left out.
    async fn with_messages(&self, mut renewal: Renewal, run: &Run) -> Result<Renewal> {
        let examples = run.messages.lock().unwrap_or_else(PoisonError::into_inner).clone();
        for warning in &mut renewal.warnings {
            if let Some(example) = examples.get(&warning.code) {
                warning.example.clone_from(&example.contract);
                warning.message.clone_from(&example.message);
            } else if let Some(message) = self.recorded_message(warning).await? {
                // Only an earlier attempt met this warning.
                warning.message = message;
            }
        }
        if let Some(example) = run.left_out.first().cloned() {
            renewal.warnings.push(WarningCount::of_run(
                Concern::ListedAndLeftOut,
                run.left_out.len(),
                example,
            ));
        }
        Ok(renewal)
    }

    /// Starts the tally, with the results that earlier attempts have stored.
    async fn tally_so_far(&self, lease: Lease, run: &Run) -> Result<Tally> {
        let pricer = run.pricer_on(run.first_day());
        let portfolio = &pricer.portfolio;
        let request = &run.task.request;
        let zero = portfolio.currency.round(Default::default());
        let mut tally = Tally::new(Renewal {
            id: lease.id,
            portfolio: portfolio.record.name.clone(),
            model: pricer.fit.head.provenance.model.clone(),
            fit: pricer.fit.head.provenance.fit,
            effective_date: pricer.day,
            reference: request.reference.clone(),
            skipped: run.skipped,
            max_change: request.max_change,
            dry_run: request.dry_run,
            standing: if request.dry_run { Standing::default() } else { Standing::of(None, None) },
            currency: portfolio.currency.code.clone(),
            base_premium: zero,
            premium: zero,
            loadings: run.task.offer.as_ref().map(|offer| offer.version.clone()),
            offer_premium: run.task.offer.is_some().then_some(zero),
            ..Renewal::default()
        });
        loop {
            let page = self.stored_results_from(lease.id, tally.count()).await?;
            if page.is_empty() {
                return Ok(tally);
            }
            tally.add(page);
        }
    }
}
