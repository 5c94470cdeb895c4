//! What a form can offer to choose from.

use super::Quotes;
use crate::service::{Result, Scope, UNDERWRITER};

/// The names that the portfolio's data knows.
pub struct Choices {
    pub lines: Vec<String>,
    pub risk_groups: Vec<String>,
    pub risk_classes: Vec<String>,
    /// Each rating factor with its categories; a number has none.
    pub factors: Vec<(String, Vec<String>)>,
}

impl Quotes {
    pub async fn quote_choices(&self, scope: &Scope<UNDERWRITER>) -> Result<Choices> {
        let table = self.loader.latest(&scope.portfolio).await?.base().experience.clone();
        Ok(Choices {
            lines: table.lines().to_vec(),
            risk_groups: table.risk_groups().to_vec(),
            risk_classes: table.risk_classes().to_vec(),
            factors: table
                .factors()
                .iter()
                .map(|column| (column.name.clone(), column.categories().to_vec()))
                .collect(),
        })
    }
}
