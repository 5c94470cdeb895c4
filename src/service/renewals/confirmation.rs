//! Recording what a dry run showed, or nothing.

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
    /// All that its premiums depend on, besides earlier renewals.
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
        let once = Repeatable { key: format!("confirm {dry_run}"), request_sha256: [0; 32] };
        let scope = scope.with_role()?.repeating(Some(once));
        let then = self.task(dry_run).await?;
        let now =
            self.renewal_task(&scope, RenewalRequest { dry_run: false, ..then.request.clone() }).await?;

        let _turn = scope.portfolio.turn().await;
        let mut write = begin_once!(self.writer, scope);
        let is_same =
            write.lock(scope.id()).await?.revision == then.revision && now.inputs() == then.inputs();
        if !is_same || renewals::is_overtaken(&mut write.db, dry_run).await? {
            return Err(Error::of(Cause::ChangedSinceDryRun));
        }
        self.queue_renewal(write, scope.id(), &now).await
    }
}
