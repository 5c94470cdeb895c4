//! Listing a portfolio's renewals, so that a client can find one that it started.

use chrono::{DateTime, NaiveDate, Utc};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::{Renewal, Renewals};
use crate::book::money::Money;
use crate::service::{Error, Page, PageQuery, Result, Scope, VIEWER};
use crate::store::jobs::JobStatus;
use crate::store::renewal_runs::{self, Listed};
use crate::store::standing::{self, Standing};

#[derive(Clone, Debug, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct RenewalFilter {
    pub reference: Option<String>,
    /// That of its job.
    #[param(inline)]
    pub status: Option<JobStatus>,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct RenewalSummary {
    /// The same as its job's.
    pub id: Uuid,
    pub reference: Option<String>,
    /// That of its job.
    pub status: JobStatus,
    /// Whether it is void or superseded. Null unless it has recorded quotes.
    pub standing: Option<Standing>,
    pub dry_run: bool,
    /// Under `due`, the earliest.
    pub effective_date: NaiveDate,
    pub created_at: DateTime<Utc>,
    pub created_by: String,
    pub finished_at: Option<DateTime<Utc>>,
    /// These four are null unless it has succeeded.
    pub priced: Option<usize>,
    pub failed: Option<usize>,
    /// The number of contracts that were passed over, because a quote stood for them.
    pub skipped: Option<usize>,
    /// The sum of the risk premiums.
    pub premium: Option<Money>,
    pub error: Option<Error>,
}

impl RenewalSummary {
    fn of(listed: Listed) -> Result<Self> {
        let finished: Option<Renewal> = listed.result.as_deref().map(serde_json::from_str).transpose()?;
        let finished = finished.as_ref();
        Ok(Self {
            id: listed.id,
            reference: listed.reference,
            status: listed.status,
            standing: None,
            dry_run: listed.dry_run,
            effective_date: finished.map_or(listed.effective_date, |finished| finished.effective_date),
            created_at: listed.created_at,
            created_by: listed.created_by,
            finished_at: listed.finished_at,
            priced: finished.map(|finished| finished.priced),
            failed: finished.map(|finished| finished.failed),
            skipped: finished.map(|finished| finished.skipped),
            premium: finished.map(|finished| finished.premium),
            error: listed.error.map(serde_json::from_value).transpose()?,
        })
    }
}

impl Renewals {
    /// The portfolio's renewals, newest first, including those that are unfinished or have failed.
    pub async fn list_renewals(
        &self,
        scope: &Scope<VIEWER>,
        filter: RenewalFilter,
        page: &PageQuery,
    ) -> Result<Page<RenewalSummary>> {
        let window = page.window()?;
        let db = &mut *self.store.connection().await?;
        let rows =
            renewal_runs::list(db, scope.id(), filter.reference.as_deref(), filter.status, window).await?;
        let mut page = Page::of(rows, window.limit, |listed| listed.sequence).try_map(RenewalSummary::of)?;
        for renewal in &mut page.items {
            if renewal.status == JobStatus::Succeeded && !renewal.dry_run {
                renewal.standing = Some(standing::of_renewal(db, scope.id(), renewal.id).await?);
            }
        }
        Ok(page)
    }
}
