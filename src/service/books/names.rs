//! The names that a book knows, for forms to offer.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use super::Books;
use crate::book::factors::FactorColumn;
use crate::service::runtime::portfolio_state::PortfolioState;
use crate::service::{Result, Scope, VIEWER};

/// The names in the latest revision. One that came after the fit in force can be priced after the next fit.
#[derive(Serialize, ToSchema)]
pub struct Names {
    /// The lines of business. A book that names none has the line `all`.
    pub lines: Vec<String>,
    /// What a request's `risk_group` can be.
    pub risk_groups: Vec<String>,
    /// What a request's `risk_class` can be.
    pub risk_classes: Vec<String>,
    /// Each rating factor with its categories. One that is a number has none.
    pub factors: BTreeMap<String, Vec<String>>,
}

impl Books {
    /// The sorted lines of the fits that are in force or planned.
    async fn lines_of_fits(&self, portfolio: &PortfolioState) -> Result<Vec<String>> {
        let mut activations = Vec::new();
        for model in portfolio.activations.keys() {
            activations.extend(portfolio.planned(model));
            activations.extend(portfolio.in_force(model));
        }
        let mut lines = Vec::new();
        for activation in activations {
            let loaded = self.loader.loaded_fit(activation.fit).await?;
            lines.extend(loaded.fit.line_names().into_iter().map(String::from));
        }
        lines.sort_unstable();
        lines.dedup();
        Ok(lines)
    }

    pub async fn names(&self, scope: &Scope<VIEWER>) -> Result<Names> {
        let book = self.loader.latest(&scope.portfolio).await?;
        let table = &book.base().experience;
        let with_categories = |column: &FactorColumn| (column.name.clone(), column.categories().to_vec());
        // An empty portfolio is quoted in the lines that its models name.
        let lines = if table.lines().is_empty() {
            self.lines_of_fits(&scope.portfolio).await?
        } else {
            table.lines().to_vec()
        };
        Ok(Names {
            lines,
            risk_groups: table.risk_groups().to_vec(),
            risk_classes: table.risk_classes().to_vec(),
            factors: table.factors().iter().map(with_categories).collect(),
        })
    }
}
