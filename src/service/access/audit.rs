//! Reading the audit log, as far as the caller reaches.

use uuid::Uuid;

use super::Access;
use crate::service::{ADMIN, Caller, Page, PageQuery, Result, Scope, VIEWER, check_days};
use crate::store::audit::{self, AuditEntry, AuditFilter};
use crate::store::lookup;

impl Access {
    /// The whole audit log, or as much as concerns a limited key's portfolios.
    pub async fn audit_log(
        &self,
        caller: &Caller<ADMIN>,
        filter: &AuditFilter,
        page: &PageQuery,
    ) -> Result<Page<AuditEntry>> {
        self.audit_page(caller.identity().portfolios.as_deref(), filter, page).await
    }

    pub async fn portfolio_audit_log(
        &self,
        scope: &Scope<VIEWER>,
        filter: &AuditFilter,
        page: &PageQuery,
    ) -> Result<Page<AuditEntry>> {
        self.audit_page(Some(&[scope.name().to_owned()]), filter, page).await
    }

    /// The name of the table that has this id: fits, quotes, referrals, jobs or keys. Whether the caller may see the
    /// row is checked only when it is read.
    pub async fn kind_of_id(&self, _: &Caller<VIEWER>, id: Uuid) -> Result<Option<String>> {
        Ok(lookup::table_of(&mut *self.store.connection().await?, id).await?)
    }

    async fn audit_page(
        &self,
        portfolios: Option<&[String]>,
        filter: &AuditFilter,
        page: &PageQuery,
    ) -> Result<Page<AuditEntry>> {
        check_days(filter.from, filter.to)?;
        let window = page.window()?;
        let entries = audit::list(&mut *self.store.connection().await?, portfolios, filter, window).await?;
        Ok(Page::of(entries, window.limit, |entry| entry.id))
    }
}
