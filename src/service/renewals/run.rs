//! The renewal job. Each batch commits with its quotes, and a retry goes on after the last one.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, PoisonError};

use serde_json::json;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use uuid::Uuid;

use super::contract::Run;
use super::previous::{EarlierRenewals, Past};
use super::summary::{Renewal, RenewalResult, Tally, WarningCount};
use super::{RenewalTask, Renewals};
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::quoting::Pricing;
use crate::service::quotes::terms::ChosenFit;
use crate::service::runtime::background::in_background;
use crate::service::runtime::cache::Need;
use crate::service::runtime::jobs::{Work, lease_lost};
use crate::service::{Error, Result, blocking};
use crate::store::Db;
use crate::store::chains::{self, Link, RenewedDay};
use crate::store::events::Event;
use crate::store::jobs::{self, Lease};
use crate::store::quotes::{self, NewQuote};
use crate::store::renewal_runs;
use crate::store::renewals::{self, NewResult};
use crate::store::standing::Standing;

const BATCH: usize = 500;
/// Batches that are priced, each on a thread of its own, while an earlier one is stored.
const BATCHES_AHEAD: usize = 3;

struct Batch {
    first: usize,
    shown: Vec<RenewalResult>,
    results: Vec<NewResult>,
    quotes: Vec<Option<NewQuote>>,
}

impl Batch {
    fn priced(run: &Run, positions: Range<usize>, earlier: &EarlierRenewals) -> Result<Self> {
        let first = positions.start;
        let priced = positions.map(|position| run.result(position, earlier));
        let (shown, (results, quotes)) = priced.collect::<Result<_>>()?;
        Ok(Self { first, shown, results, quotes })
    }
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
    for ((quote, result), free) in quotes.iter_mut().zip(results).zip(free_places) {
        if let Some(quote) = quote {
            quote.link = Link::renewed(quote.id, renewal, result.lines.clone(), free);
        }
    }
    Ok(())
}

type Coming = JoinHandle<Result<Batch>>;

/// A crash or a failover of the database can take the last batches with it. The next attempt makes them again.
async fn check_stored(db: &mut Db, lease: Lease, expected: usize) -> Result<()> {
    if renewals::count(db, lease.id).await? == expected as i64 {
        return Ok(());
    }
    Err(Error::of(Cause::ResultsLost))
}

impl Renewals {
    pub(in crate::service) async fn run_renewal(&self, work: Work, task: RenewalTask) -> Result<()> {
        let Work { portfolio, lease, progress } = work;
        let id = portfolio.record.id;
        let portfolio = task
            .judgements
            .as_ref()
            .map_or(portfolio.clone(), |then| Arc::new(portfolio.with_judgements(then)));
        let latest = self.loader.book_of_revision(&portfolio, task.revision, Need::ForJob).await?;
        let mut pricers = BTreeMap::new();
        for (day, (fit, activated_by)) in
            [(task.day, (task.fit, task.activated_by.clone()))].into_iter().chain(task.later_fits.clone())
        {
            let chosen = ChosenFit { fit: self.loader.loaded_fit(fit).await?, day, activated_by };
            let mut pricer = self.quotes.pricer(portfolio.clone(), chosen).await?;
            pricer.latest = (task.revision > pricer.fit.head.provenance.data_revision)
                .then(|| (task.revision, Ok(latest.clone())));
            pricers.insert(day, pricer);
        }
        let mut run = blocking(move || Ok(Run::new(task, pricers, latest))).await?;
        if run.task.request.skip_renewed {
            run.pass_over(&self.already_renewed(id, lease.id, &run).await?);
        }
        let run = Arc::new(run);

        let mut tally = self.tally_so_far(lease, &run).await?;
        let (sender, receiver) = mpsc::channel(BATCHES_AHEAD);
        tokio::try_join!(
            self.price_batches(id, &run, tally.count(), sender),
            self.store_batches(id, lease, receiver, &mut tally, |done| progress.set(done, run.len()))
        )?;
        let one_sided_caps = tally.one_sided_caps();
        let mut summary = self.with_messages(tally.finish(), &run).await?;
        summary.warnings.extend(one_sided_caps);
        let mut write = self.writer.begin(run.task.by.clone()).await?;
        check_stored(&mut write.db, lease, run.len()).await?;
        if !summary.dry_run {
            write.check_may_record_under(run.task.fit).await?;
            write.concerns(&summary.portfolio);
            let details = json!({"reference": summary.reference, "fit": summary.fit, "effective_date": summary.effective_date, "priced": summary.priced, "failed": summary.failed});
            write.audit(Event::RenewalFinished, lease.id, &details).await?;
        }
        write.finish_job(lease, &summary).await?;
        write.commit(()).await
    }

    /// The contracts for which a quote stands. A single quote can be recorded at any time, so the first attempt's
    /// answer is kept, or a later attempt would find its results at other positions.
    async fn already_renewed(&self, portfolio: i64, renewal: Uuid, run: &Run) -> Result<Vec<String>> {
        let db = &mut *self.store.connection().await?;
        if let Some(known) = renewal_runs::skipped(db, renewal).await? {
            return Ok(known);
        }
        chains::wait_for_changes(db, portfolio).await?;
        let mut contracts = Vec::new();
        for first in (0..run.len()).step_by(BATCH) {
            let wanted: Vec<_> =
                (first..run.len().min(first + BATCH)).filter_map(|position| run.wanted(position)).collect();
            contracts.extend(renewals::with_standing_quote(db, portfolio, &wanted).await?);
        }
        Ok(renewal_runs::keep_skipped(db, renewal, &contracts).await?)
    }

    async fn price_batches(
        &self,
        portfolio: i64,
        run: &Arc<Run>,
        start: usize,
        batches: mpsc::Sender<Coming>,
    ) -> Result<()> {
        let mut past = Past::new(self, portfolio, run.task.revision, run.task.request.max_change_per).await?;
        for first in (start..run.len()).step_by(BATCH) {
            let positions = first..run.len().min(first + BATCH);
            let wanted: Vec<_> = positions.clone().filter_map(|position| run.wanted(position)).collect();
            let earlier = past.of(&wanted).await?;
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
        mut batches: mpsc::Receiver<Coming>,
        tally: &mut Tally,
        show_progress: impl Fn(usize),
    ) -> Result<()> {
        while let Some(coming) = batches.recv().await {
            let Batch { first, shown, results, mut quotes } = coming.await.map_err(Error::internal)??;
            show_progress(first);
            tally.add(shown);
            let mut db = self.store.begin().await?;
            if !jobs::hold(&mut db, lease).await? {
                return Err(lease_lost());
            }
            check_stored(&mut db, lease, first).await?;
            renewals::commit_without_waiting(&mut db).await?;
            link_quotes(&mut db, portfolio, lease.id, &results, &mut quotes).await?;
            quotes::insert(&mut db, &quotes.iter().flatten().collect::<Vec<_>>(), Some(lease.id)).await?;
            renewals::insert_results(&mut db, lease.id, portfolio, first as i64, &results).await?;
            db.commit().await?;
        }
        Ok(())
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
                let pricing: Pricing = serde_json::from_str(&stored.texts()?.answer)?;
                warning.message.extend(
                    pricing.warnings.into_iter().find(|own| own.code == warning.code).map(|own| own.message),
                );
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

    /// Of the results that earlier attempts have stored.
    async fn tally_so_far(&self, lease: Lease, run: &Run) -> Result<Tally> {
        let pricer = run.pricer_on(run.first_day());
        let portfolio = &pricer.portfolio;
        let asked = &run.task.request;
        let zero = portfolio.currency.round(Default::default());
        let mut tally = Tally::new(Renewal {
            id: lease.id,
            portfolio: portfolio.record.name.clone(),
            model: pricer.fit.head.provenance.model.clone(),
            fit: pricer.fit.head.provenance.fit,
            effective_date: pricer.day,
            reference: asked.reference.clone(),
            skipped: run.skipped,
            max_change: asked.max_change,
            dry_run: asked.dry_run,
            standing: if asked.dry_run { Standing::default() } else { Standing::of(None, None) },
            currency: portfolio.currency.code.clone(),
            base_premium: zero,
            premium: zero,
            loadings: run.task.offer.as_ref().map(|offer| offer.version.clone()),
            offer_premium: run.task.offer.as_ref().map(|_| zero),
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
