//! Reading the latest book for an actuary: the model that suits it, and what its claims have cost.

use super::Models;
use crate::fitting::costs::{self, YearCost};
use crate::fitting::fit::Context;
use crate::fitting::recommendation::{self, Recommendation};
use crate::service::{Result, Scope, VIEWER};

impl Models {
    pub async fn recommendation(&self, scope: &Scope<VIEWER>) -> Result<Recommendation> {
        let (revision_id, need) = self.loader.named_revision(scope, None).await?;
        let book = self.loader.book(revision_id, need).await?;
        let sources = self.sources_of_amounts(scope.id(), scope.portfolio.record.revision, &book).await?;
        let excluded = scope.portfolio.excluded();
        let recommend = move || {
            let context = Context {
                excluded: &excluded,
                paid_only_lines: &sources.paid_only_lines,
                ..Context::default()
            };
            Ok(recommendation::recommend(&book, context)?)
        };
        self.heavy.run(recommend).await
    }

    /// Empty unless some claims have been valued on a basis.
    pub async fn claim_costs(&self, scope: &Scope<VIEWER>) -> Result<Vec<YearCost>> {
        if scope.portfolio.record.revision == 0 {
            return Ok(Vec::new());
        }
        let (revision_id, need) = self.loader.named_revision(scope, None).await?;
        let book = self.loader.book(revision_id, need).await?;
        if book.claims.lines_with_reserves().is_empty() {
            return Ok(Vec::new());
        }
        let loaded = match scope.portfolio.in_force("default") {
            Some(activation) => Some(self.loader.loaded_fit(activation.fit).await?),
            None => None,
        };
        self.heavy.run(move || Ok(costs::by_year(&book, |line| loaded.as_ref()?.fit.line(line)))).await
    }
}
