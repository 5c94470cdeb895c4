//! Reading the audit log, as far as the caller reaches.

use super::Access;
use crate::service::{ADMIN, Caller, Page, PageQuery, Result, Scope, VIEWER, check_days};
use crate::store::audit::{self, AuditEntry, AuditFilter};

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

    async fn audit_page(
        &self,
        portfolios: Option<&[String]>,
        filter: &AuditFilter,
        page: &PageQuery,
    ) -> Result<Page<AuditEntry>> {
        check_days(filter.from, filter.to)?;
        let window = page.window()?;
        Ok(Page::of(
            audit::list(&mut *self.store.connection().await?, portfolios, filter, window).await?,
            window.limit,
            |entry| entry.id,
        ))
    }
}
