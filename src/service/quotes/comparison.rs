//! One request under several models.

use serde::Serialize;
use utoipa::ToSchema;

use super::Quotes;
use super::pricing::Quote;
use crate::notices::cause::Cause;
use crate::notices::refusal::Refusal;
use crate::service::{ANALYST, Error, Page, QuoteRequest, Result, Scope, check_day, today};

const MOST_MODELS: usize = 30;

/// One model's answer, or why it has none.
#[derive(Debug, Serialize, ToSchema)]
pub struct ModelQuote {
    pub model: String,
    pub quote: Option<Quote>,
    pub error: Option<Error>,
}

impl Quotes {
    /// The same request under several models, by default all that have a fit in force on its effective date.
    pub async fn compare_quotes(
        &self,
        scope: &Scope<ANALYST>,
        mut request: QuoteRequest,
    ) -> Result<Page<ModelQuote>> {
        if request.model.is_some() || request.fit.is_some() {
            let cause = "name the models to compare in `models`, and no single model or fit";
            return Err(Refusal::invalid("model", cause).into());
        }
        let day = check_day("effective_date", request.effective_date.unwrap_or_else(today))?;
        let names_too_many = request.models.as_ref().is_some_and(|named| named.len() > MOST_MODELS);
        let mut models = request.models.take().unwrap_or_else(|| scope.portfolio.models_in_force_on(day));
        if models.is_empty() || names_too_many {
            let cause = format!("must name 1 to {MOST_MODELS} models that have a fit in force on {day}");
            return Err(Refusal::invalid("models", cause).into());
        }
        // Only the default list can be too long here. Each model beyond the limit is answered with an error.
        let beyond_the_limit = models.split_off(models.len().min(MOST_MODELS));
        let mut answers = Vec::new();
        for model in models {
            let under_model = QuoteRequest { model: Some(model.clone()), ..request.clone() };
            let (quote, error) = match self.preview(scope, under_model).await {
                Ok(quote) => (Some(quote), None),
                Err(error) if error.status >= 500 => return Err(error),
                Err(error) => (None, Some(error)),
            };
            answers.push(ModelQuote { model, quote, error });
        }
        answers.extend(beyond_the_limit.into_iter().map(not_compared));
        Ok(Page::whole(answers))
    }
}

fn not_compared(model: String) -> ModelQuote {
    ModelQuote {
        model,
        quote: None,
        error: Some(Error::of(Cause::TooManyModels { most_models: MOST_MODELS })),
    }
}
