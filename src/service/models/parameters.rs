//! How a model's parameters have moved from fit to fit.

use super::{Models, definitions};
use crate::methods::parts::kappa::add_kappas;
use crate::service::{Page, PageQuery, Result, Scope, VIEWER};
use crate::store::Window;
use crate::store::parameters::{self, ParameterRow, Place};

impl Models {
    async fn parameter_rows(
        &self,
        scope: &Scope<VIEWER>,
        model: &str,
        window: Window<Place>,
    ) -> Result<Vec<ParameterRow>> {
        let db = &mut *self.store.connection().await?;
        let model = definitions::find(db, scope.id(), model).await?.id;
        let mut rows = parameters::list(db, model, window).await?;
        for row in &mut rows {
            add_kappas(&mut row.parameters);
        }
        Ok(rows)
    }

    /// The latest fit first.
    pub async fn list_parameters(
        &self,
        scope: &Scope<VIEWER>,
        model: &str,
        page: &PageQuery,
    ) -> Result<Page<ParameterRow>> {
        let window = page.window()?;
        Ok(Page::of(self.parameter_rows(scope, model, window).await?, window.limit, |row| row.place))
    }

    pub async fn all_parameters(&self, scope: &Scope<VIEWER>, model: &str) -> Result<Vec<ParameterRow>> {
        self.parameter_rows(scope, model, Window { cursor: None, limit: i32::MAX.into() }).await
    }
}
