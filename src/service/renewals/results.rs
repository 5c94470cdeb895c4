//! Reading a finished renewal, with what has become of its quotes since.

use uuid::Uuid;

use super::Renewals;
use super::ranking::ResultFilter;
use super::summary::{Renewal, RenewalResult};
use crate::book::money::Money;
use crate::service::{Caller, Page, PageQuery, Result, Scope, VIEWER};
use crate::store::jobs::{Job, JobKind};
use crate::store::{Db, renewals, standing};

/// The number of results that are read at a time where all are needed.
const RESULTS_AT_ONCE: i64 = 2000;

fn parsed(results: Vec<String>) -> Result<Vec<RenewalResult>> {
    results.iter().map(|result| Ok(serde_json::from_str(result)?)).collect()
}

/// Gives each result its quote's status, and the quote that stands.
async fn add_standing(db: &mut Db, results: &mut [RenewalResult]) -> Result<()> {
    let quotes: Vec<Uuid> = results.iter().filter_map(|result| result.quote).collect();
    let mut fates = standing::fates(db, &quotes).await?;
    for result in results {
        if let Some(fate) = result.quote.and_then(|quote| fates.remove(&quote)) {
            result.status = Some(fate.status);
            result.standing = fate.standing;
        }
    }
    Ok(())
}

impl Renewals {
    /// The renewal as it was when it finished.
    async fn finished_renewal(&self, caller: &Caller<VIEWER>, id: Uuid) -> Result<(Scope<VIEWER>, Renewal)> {
        self.jobs.result_of(caller, JobKind::Renewal, id).await
    }

    /// The renewal with its status today. Its single quotes are not looked at.
    pub async fn renewal_in_brief(&self, caller: &Caller<VIEWER>, id: Uuid) -> Result<Renewal> {
        let (scope, mut renewal) = self.finished_renewal(caller, id).await?;
        if !renewal.dry_run {
            renewal.standing =
                standing::of_renewal(&mut *self.store.connection().await?, scope.id(), id).await?;
        }
        Ok(renewal)
    }

    /// The renewal with its status today, and with what has become of its quotes.
    pub async fn renewal(&self, caller: &Caller<VIEWER>, id: Uuid) -> Result<Renewal> {
        let (scope, mut renewal) = self.finished_renewal(caller, id).await?;
        if renewal.dry_run {
            return Ok(renewal);
        }
        let db = &mut *self.store.connection().await?;
        renewal.standing = standing::of_renewal(db, scope.id(), id).await?;
        add_standing(db, &mut renewal.results).await?;
        add_standing(db, &mut renewal.largest_movers).await?;
        // Until something else is renewed or withdrawn, all its quotes stand and none need be looked at.
        if renewals::is_overtaken(db, id).await? {
            let fates = standing::fates_of_renewal(db, scope.id(), id).await?;
            renewal.superseded_quotes = fates.superseded as usize;
            renewal.void_quotes = fates.void as usize;
            let standing_premium = Money::from(fates.premium.unwrap_or_default());
            renewal.standing_premium = Some(scope.portfolio.currency.round(standing_premium));
        } else {
            renewal.standing_premium = Some(renewal.offer_premium.unwrap_or(renewal.premium));
        }
        Ok(renewal)
    }

    /// If the job is a finished renewal, replaces its stored result with the renewal as it stands today.
    pub async fn with_current_result(&self, caller: &Caller<VIEWER>, mut job: Job) -> Result<Job> {
        if job.kind == JobKind::Renewal && job.result.is_some() {
            job.result = Some(serde_json::to_value(self.renewal(caller, job.id).await?)?);
        }
        Ok(job)
    }

    /// A page of the renewal's results, in the order of its request.
    pub async fn renewal_results(
        &self,
        caller: &Caller<VIEWER>,
        id: Uuid,
        page: &PageQuery,
    ) -> Result<Page<RenewalResult>> {
        self.finished_renewal(caller, id).await?;
        let window = page.window::<u32>()?;
        let first = i64::from(window.cursor.unwrap_or(0));
        let db = &mut *self.store.connection().await?;
        let mut results = parsed(renewals::results(db, id, first, window.limit + 1).await?)?;
        add_standing(db, &mut results).await?;
        Ok(Page::of(results, window.limit, |_| first + window.limit))
    }

    pub async fn sorted_results(
        &self,
        caller: &Caller<VIEWER>,
        id: Uuid,
        filter: ResultFilter,
        page: &PageQuery,
    ) -> Result<Page<RenewalResult>> {
        self.finished_renewal(caller, id).await?;
        let ranked = self.ranked(id, filter).await?;
        let Page { items, next_cursor } = Page::whole(ranked).cut(page)?;
        let positions: Vec<i64> = items.into_iter().map(|position| position as i64).collect();
        let db = &mut *self.store.connection().await?;
        let mut items = parsed(renewals::results_at(db, id, &positions).await?)?;
        add_standing(db, &mut items).await?;
        Ok(Page { items, next_cursor })
    }

    /// Up to `RESULTS_AT_ONCE` results from position `first` on, as they were stored. The list is empty at the end.
    pub(super) async fn stored_results_from(&self, id: Uuid, first: usize) -> Result<Vec<RenewalResult>> {
        let db = &mut *self.store.connection().await?;
        parsed(renewals::results(db, id, first as i64, RESULTS_AT_ONCE).await?)
    }

    /// Like `stored_results_from`, but each result also says which quote stands today.
    pub(in crate::service) async fn results_from(
        &self,
        id: Uuid,
        first: usize,
    ) -> Result<Vec<RenewalResult>> {
        let mut results = self.stored_results_from(id, first).await?;
        add_standing(&mut *self.store.connection().await?, &mut results).await?;
        Ok(results)
    }
}
