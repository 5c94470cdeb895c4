//! One request under several models.

use serde::Serialize;
use utoipa::ToSchema;

use super::quotes::Quote;
use crate::notices::refusal::Refusal;
use crate::service::{Error, Page, QuoteRequest, Result, Scope, Service, UNDERWRITER};

const MOST_MODELS: usize = 30;

/// One model's answer, or why it has none.
#[derive(Debug, Serialize, ToSchema)]
pub struct ModelQuote {
    pub model: String,
    pub quote: Option<Quote>,
    pub error: Option<Error>,
}

impl Service {
    /// The same request under several models, by default all that have a fit in force.
    pub async fn compare_quotes(
        &self,
        scope: &Scope<UNDERWRITER>,
        mut request: QuoteRequest,
    ) -> Result<Page<ModelQuote>> {
        let portfolio = &scope.portfolio;
        let in_force = || {
            portfolio
                .activations
                .keys()
                .filter(|model| portfolio.in_force(model).is_some())
                .take(MOST_MODELS)
                .cloned()
                .collect()
        };
        let models: Vec<String> = request.models.take().unwrap_or_else(in_force);
        if request.model.is_some() || request.fit.is_some() {
            return Err(Refusal::invalid(
                "model",
                "name the models to compare in `models`, and no single model or fit",
            )
            .into());
        } else if !(1..=MOST_MODELS).contains(&models.len()) {
            return Err(Refusal::invalid(
                "models",
                format!("must name 1 to {MOST_MODELS} models that have a fit in force"),
            )
            .into());
        }
        let mut answers = Vec::new();
        for model in models {
            let (quote, error) = match self
                .preview(scope, QuoteRequest { model: Some(model.clone()), ..request.clone() })
                .await
            {
                Ok(quote) => (Some(quote), None),
                Err(error) if error.status >= 500 => return Err(error),
                Err(error) => (None, Some(error)),
            };
            answers.push(ModelQuote { model, quote, error });
        }
        Ok(Page::whole(answers))
    }
}
