//! One request under several models or plans.

use serde::Serialize;
use utoipa::ToSchema;

use super::Quotes;
use super::pricing::Quote;
use super::reading::SentFiles;
use super::request::PlanChoice;
use crate::book::rate_form::RateForm;
use crate::notices::cause::Cause;
use crate::notices::concern::CurrentInDoubt;
use crate::notices::refusal::Refusal;
use crate::notices::warning::Warning;
use crate::service::{ANALYST, Error, Page, QuoteRequest, Result, Scope, check_day, today};

const MOST_MODELS: usize = 30;
const MOST_PLANS: usize = 10;

/// One model's or plan's answer, or why it has none.
#[derive(Debug, Serialize, ToSchema)]
pub struct ModelQuote {
    pub model: String,
    /// Where plans are compared: this one, as the request had it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub plan: Option<PlanChoice>,
    pub quote: Option<Quote>,
    pub error: Option<Error>,
}

impl ModelQuote {
    /// A refusal is this item's answer, and a failure of the service is that of the whole comparison.
    fn of(model: String, plan: Option<PlanChoice>, priced: Result<Quote>) -> Result<Self> {
        match priced {
            Ok(quote) => Ok(Self { model, plan, quote: Some(quote), error: None }),
            Err(error) if error.status >= 500 => Err(error),
            Err(error) => Ok(Self { model, plan, quote: None, error: Some(error) }),
        }
    }
}

/// A rate without a unit is read in that of each plan, so it is the client's true rate under at most one of them.
fn warn_of_different_units(answers: &mut [ModelQuote]) {
    let lines_with_rates = |answer: &ModelQuote| -> Vec<(String, RateForm)> {
        let offer = answer.quote.as_ref().and_then(|quote| quote.pricing.offer.as_ref());
        let lines = offer.iter().flat_map(|offer| &offer.lines).filter(|line| line.current_rate.is_some());
        lines.filter_map(|line| Some((line.line.clone(), line.rate_form.clone()?))).collect()
    };
    let of_all_plans: Vec<_> = answers.iter().flat_map(lines_with_rates).collect();
    for answer in answers {
        for (line, form) in lines_with_rates(answer) {
            let differs = of_all_plans.iter().any(|(name, other)| *name == line && !other.has_unit_of(&form));
            if differs && let Some(quote) = &mut answer.quote {
                let concern = CurrentInDoubt::UnitsDiffer { unit: form.in_words() };
                quote.pricing.warnings.push(Warning::of(concern).in_line(&line));
            }
        }
    }
}

impl Quotes {
    /// Compares the request's `plans` if it has any, and otherwise models. `files` have not been read yet.
    pub async fn compare_quotes(
        &self,
        scope: &Scope<ANALYST>,
        mut request: QuoteRequest,
        files: SentFiles,
    ) -> Result<Page<ModelQuote>> {
        let answers = match request.plans.take() {
            Some(plans) => self.compare_plans(scope, request, plans, files).await?,
            None => self.compare_models(scope, self.with_files(scope, request, files).await?).await?,
        };
        Ok(Page::whole(answers))
    }

    /// The files are read again for each plan, which says what their classes and rates mean.
    async fn compare_plans(
        &self,
        scope: &Scope<ANALYST>,
        request: QuoteRequest,
        plans: Vec<PlanChoice>,
        mut files: SentFiles,
    ) -> Result<Vec<ModelQuote>> {
        if request.plan.is_some() || request.models.is_some() {
            let cause = "are compared under one `model`, so leave out `plan` and `models`";
            return Err(Refusal::invalid("plans", cause).into());
        }
        if !(1..=MOST_PLANS).contains(&plans.len()) {
            return Err(Refusal::invalid("plans", format!("must have 1 to {MOST_PLANS} plans")).into());
        }
        let chosen = self
            .choose_fit(&scope.portfolio, request.model.as_deref(), request.fit, request.effective_date)
            .await?;
        let model = &chosen.fit.head.provenance.model;

        let mut answers = Vec::new();
        for plan in plans {
            let under_plan = QuoteRequest { plan: Some(plan.clone()), ..request.clone() };
            let priced = match self.with_files(scope, under_plan, files.duplicate()).await {
                Ok(with_files) => self.preview(scope, with_files).await,
                Err(error) => Err(error),
            };
            answers.push(ModelQuote::of(model.clone(), Some(plan), priced)?);
        }
        // A question that stops every plan is asked once, as for a single quote.
        let asks =
            |answer: &ModelQuote| answer.error.as_ref().is_some_and(|error| !error.questions.is_empty());
        if answers.iter().all(asks)
            && let Some(error) = answers[0].error.take()
        {
            return Err(error);
        }
        warn_of_different_units(&mut answers);
        Ok(answers)
    }

    /// By default the models are all that have a fit in force on the effective date.
    async fn compare_models(
        &self,
        scope: &Scope<ANALYST>,
        mut request: QuoteRequest,
    ) -> Result<Vec<ModelQuote>> {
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
            answers.push(ModelQuote::of(model, None, self.preview(scope, under_model).await)?);
        }
        for model in beyond_the_limit {
            let error = Error::of(Cause::TooManyModels { most_models: MOST_MODELS });
            answers.push(ModelQuote { model, plan: None, quote: None, error: Some(error) });
        }
        Ok(answers)
    }
}
