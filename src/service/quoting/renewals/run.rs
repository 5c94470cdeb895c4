//! The renewal job. Each batch commits with its quotes, and a retry goes on after the last one.

use std::collections::BTreeMap;
use std::sync::{Arc, PoisonError};

use rayon::prelude::*;
use serde_json::json;
use tokio::sync::mpsc;

use super::RenewalTask;
use super::contract::Run;
use super::previous::Past;
use super::summary::{Renewal, Tally, WarningCount};
use crate::quoting::Pricing;
use crate::service::runtime::cache::Need;
use crate::service::runtime::catalog::PortfolioState;
use crate::service::runtime::jobs::{Progress, lease_lost};
use crate::service::{Result, Service, blocking};
use crate::store::jobs::{self, Lease};
use crate::store::quotes::{self, NewQuote};
use crate::store::renewals::{self, NewResult};
use crate::store::standing::{self, Standing};

const BATCH: usize = 500;

struct Batch {
    first: usize,
    results: Vec<NewResult>,
    quotes: Vec<Option<NewQuote>>,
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
        let latest = self.numbered_book(&portfolio, task.revision, Need::ForJob).await?;
        let mut settings = BTreeMap::new();
        for (day, (fit, activated_by)) in
            [(task.day, (task.fit, task.activated_by.clone()))].into_iter().chain(task.later_fits.clone())
        {
            let mut setting =
                self.setting(portfolio.clone(), (self.loaded_fit(fit).await?, day, activated_by)).await?;
            setting.latest = (task.revision > setting.fit.head.provenance.data_revision)
                .then(|| (task.revision, Ok(latest.clone())));
            settings.insert(day, setting);
        }
        let run = Arc::new(blocking(move || Ok(Run::new(task, settings, latest))).await?);

        let mut tally = self.tally_so_far(lease, &run).await?;
        // While one batch is stored, the next is priced.
        let (sender, receiver) = mpsc::channel(1);
        tokio::try_join!(
            self.price_batches(id, &run, &mut tally, sender),
            self.store_batches(id, lease, receiver, run.len(), progress)
        )?;
        let summary = self.with_messages(tally.finish(), &run).await?;
        let mut write = self.begin(run.task.by.clone()).await?;
        if !summary.dry_run {
            write.concerns(&summary.portfolio);
            let details = json!({"fit": summary.fit, "effective_date": summary.effective_date, "priced": summary.priced, "failed": summary.failed});
            write.audit("renewal.finished", lease.id, &details).await?;
        }
        write.finish_job(lease, &summary).await?;
        write.commit(()).await
    }

    async fn price_batches(
        &self,
        portfolio: i64,
        run: &Arc<Run>,
        tally: &mut Tally,
        batches: mpsc::Sender<Batch>,
    ) -> Result<()> {
        let mut past = Past::new(self, portfolio, run.task.revision, run.task.request.max_change_per).await?;
        for first in (tally.count()..run.len()).step_by(BATCH) {
            let positions = first..run.len().min(first + BATCH);
            let wanted: Vec<_> = positions.clone().filter_map(|position| run.wanted(position)).collect();
            let previous = past.of(&wanted).await?;
            let run = run.clone();
            let priced = blocking(move || {
                positions
                    .into_par_iter()
                    .map(|position| run.result(position, previous.get(run.contract(position))))
                    .collect::<Result<Vec<_>>>()
            });
            let (shown, (results, quotes)) = priced.await?.into_iter().unzip();
            tally.add(shown);
            batches.send(Batch { first, results, quotes }).await.map_err(|_| lease_lost())?;
        }
        Ok(())
    }

    async fn store_batches(
        &self,
        portfolio: i64,
        lease: Lease,
        mut batches: mpsc::Receiver<Batch>,
        contracts: usize,
        progress: Progress,
    ) -> Result<()> {
        let may_be_rerun = standing::may_be_rerun(&mut *self.store.connection().await?, lease.id).await?;
        while let Some(Batch { first, results, quotes }) = batches.recv().await {
            progress.set(first, contracts);
            let mut db = self.store.begin().await?;
            if !jobs::hold(&mut db, lease).await? {
                return Err(lease_lost());
            }
            quotes::insert(&mut db, &quotes.iter().flatten().collect::<Vec<_>>(), Some(lease.id)).await?;
            renewals::insert_results(&mut db, lease.id, portfolio, first as i64, &results).await?;
            if may_be_rerun {
                standing::supersede_earlier_runs(&mut db, portfolio, lease.id, first as i64).await?;
            }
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
            let message =
                "The contract is listed and was not renewed, because it has lapsed or is not due.".into();
            renewal.warnings.push(WarningCount {
                code: "listed_and_left_out".into(),
                message,
                contracts: run.left_out.len(),
                example,
                quote: None,
            });
        }
        Ok(renewal)
    }

    /// Of the results that earlier attempts have stored.
    async fn tally_so_far(&self, lease: Lease, run: &Run) -> Result<Tally> {
        let setting = run.setting_on(run.first_day());
        let portfolio = &setting.portfolio;
        let asked = &run.task.request;
        let zero = portfolio.currency.round(Default::default());
        let mut tally = Tally::new(Renewal {
            id: lease.id,
            portfolio: portfolio.record.name.clone(),
            model: setting.fit.head.provenance.model.clone(),
            fit: setting.fit.head.provenance.fit,
            effective_date: setting.day,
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
            let page = self.results_from(lease.id, tally.count()).await?;
            if page.is_empty() {
                return Ok(tally);
            }
            tally.add(
                page.iter().map(|result| serde_json::from_str(result)).collect::<serde_json::Result<_>>()?,
            );
        }
    }
}
