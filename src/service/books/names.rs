//! The names that a book knows, for forms to offer.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use super::Books;
use crate::book::factors::FactorColumn;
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
    pub async fn names(&self, scope: &Scope<VIEWER>) -> Result<Names> {
        let book = self.loader.latest(&scope.portfolio).await?;
        let table = &book.base().experience;
        let with_categories = |column: &FactorColumn| (column.name.clone(), column.categories().to_vec());
        let mut lines = table.lines().to_vec();
        // An empty portfolio is quoted in the lines that its models name.
        if lines.is_empty() {
            let portfolio = &scope.portfolio;
            let due = |model: &String| portfolio.planned(model).into_iter().chain(portfolio.in_force(model));
            for activation in portfolio.activations.keys().flat_map(due).collect::<Vec<_>>() {
                let loaded = self.loader.loaded_fit(activation.fit).await?;
                lines.extend(loaded.fit.line_names().into_iter().map(String::from));
            }
            lines.sort_unstable();
            lines.dedup();
        }
        Ok(Names {
            lines,
            risk_groups: table.risk_groups().to_vec(),
            risk_classes: table.risk_classes().to_vec(),
            factors: table.factors().iter().map(with_categories).collect(),
        })
    }
}
