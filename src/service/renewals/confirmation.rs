//! Confirming a dry run: it is recorded exactly as it was shown, or not at all.

use serde_json::{Value, json};
use uuid::Uuid;

use super::{Renewal, RenewalRequest, RenewalTask, Renewals};
use crate::notices::cause::Cause;
use crate::service::identity::Repeatable;
use crate::service::runtime::write::begin_once;
use crate::service::{Caller, Error, Result, UNDERWRITER};
use crate::store::jobs::JobKind;
use crate::store::renewals;

impl RenewalTask {
    /// Everything that the task's premiums depend on, apart from earlier renewals.
    fn inputs(&self) -> Value {
        json!([
            self.fit,
            self.day,
            self.later_fits,
            self.revision,
            self.judgements,
            self.offer,
            self.is_held_to_max_discount
        ])
    }
}

impl Renewals {
    /// Whether a dry run can no longer be confirmed, because something has been renewed or withdrawn since.
    pub async fn is_overtaken(&self, dry_run: &Renewal) -> Result<bool> {
        Ok(renewals::is_overtaken(&mut *self.store.connection().await?, dry_run.id).await?)
    }

    /// Returns the job's id. Confirming again gives the same job.
    pub async fn confirm_renewal(&self, caller: &Caller<UNDERWRITER>, dry_run: Uuid) -> Result<Uuid> {
        let (scope, shown): (_, Renewal) =
            self.jobs.result_of(&caller.with_role()?, JobKind::Renewal, dry_run).await?;
        if !shown.dry_run {
            return Err(Error::of(Cause::AlreadyRecorded));
        }
        let repeatable = Repeatable { key: format!("confirm {dry_run}"), request_sha256: [0; 32] };
        let scope = scope.with_role()?.repeating(Some(repeatable));
        let dry_run_task = self.task(dry_run).await?;
        let request = RenewalRequest { dry_run: false, ..dry_run_task.request.clone() };
        let task = self.renewal_task(&scope, request).await?;

        let _turn = scope.portfolio.turn().await;
        let mut write = begin_once!(self.writer, scope);
        let latest_revision = write.lock(scope.id()).await?.revision;
        let is_unchanged = latest_revision == dry_run_task.revision && task.inputs() == dry_run_task.inputs();
        if !is_unchanged || renewals::is_overtaken(&mut write.db, dry_run).await? {
            return Err(Error::of(Cause::ChangedSinceDryRun));
        }
        self.queue_renewal(write, scope.id(), &task).await
    }
}
