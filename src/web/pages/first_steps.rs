//! Leading a new user from an empty portfolio to its first quote.

use super::prelude::*;
use super::{import, models};
use crate::service::records::QuoteFilter;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Step {
    Import,
    AddModel,
    Fit,
    Activate,
    Quote,
}

const STEPS: [(Step, &str); 5] = [
    (Step::Import, "Import the book's experience"),
    (Step::AddModel, "Choose a model"),
    (Step::Fit, "Fit it"),
    (Step::Activate, "Put the fit in force"),
    (Step::Quote, "Record the first quote"),
];

/// The next step and how to take it. The instructions are `None` if the caller's role does not allow the step.
async fn next_step(app: &App, session: &Session, scope: &Scope<VIEWER>) -> Result<(Step, Option<Markup>)> {
    let portfolio = &scope.portfolio;
    let caller = &scope.caller;
    let new_model = model_path(scope.name(), "");
    if !portfolio.models_to_choose_from().is_empty() {
        let how = html! {
            p {
                "Name a contract, or drop a broker's census and history. "
                a href={ (portfolio_path(scope.name())) "/quote" } { "Make the first quote" }
            }
        };
        return Ok((Step::Quote, caller.has(ANALYST).then_some(how)));
    }
    if let Some(fitted) = app.service.models.fits_awaiting_approval(scope).await?.first() {
        let how = html! {
            p {
                "Its page shows the estimates, and has the sign-off. "
                a href={ "/fits/" (fitted.fit) } { "Review the fit" }
            }
        };
        return Ok((Step::Activate, caller.has(ACTUARY).then_some(how)));
    }
    let all_models = app.service.models.list_models(scope).await?.items;
    if let Some(model) = all_models.iter().find(|model| models::can_be_fitted(scope, model)) {
        let how = html! {
            p {
                "This estimates the parameters of "
                a href=(model_path(scope.name(), &model.name)) { (model.name) }
                " from the book."
            }
            @if let Some(job) = &model.last_run && job.error.is_some() {
                p.warnings { "Its last fit failed. " a href={ "/jobs/" (job.id) } { "See why" } }
            }
            (models::fit_button(session, scope, &model.name))
        };
        return Ok((Step::Fit, caller.has(ACTUARY).then_some(how)));
    }
    if portfolio.record.revision > 0 {
        let how = html! {
            p {
                "The service looks at what the book holds, and proposes a model with its reasons. "
                a href={ (portfolio_path(scope.name())) "/recommendation" } { "See the recommended model" }
            }
            p.quiet {
                "Or choose the method and its options yourself. "
                a href=(new_model) { "Add a model" }
            }
        };
        return Ok((Step::AddModel, caller.has(ACTUARY).then_some(how)));
    }
    let how = html! {
        p { "It has a row for each contract and year, with its exposure or expected claims, and its claims." }
        (import::form(session, scope, &Fields::default(), html! {}))
        @if caller.has(ACTUARY) {
            p.quiet {
                "To price one company without a book, "
                a href=(new_model) { "add a model that estimates nothing" }
                "."
            }
        }
    };
    Ok((Step::Import, caller.has(FEED).then_some(how)))
}

/// Returns `None` once a quote has been recorded under a model that is still there.
pub async fn section(app: &App, session: &Session, scope: &Scope<VIEWER>) -> Result<Option<Markup>> {
    let (next, how) = next_step(app, session, scope).await?;
    if next == Step::Quote {
        let quotes =
            app.service.quotes.list_quotes(scope, QuoteFilter::default(), &PageQuery::first(1)).await?;
        if !quotes.items.is_empty() {
            return Ok(None);
        }
    }
    let who = if next == Step::Quote { "An underwriter" } else { "An actuary" };
    let content = html! {
        ol.steps {
            @for (step, name) in STEPS {
                li.done[step < next] aria-current=[(step == next).then_some("step")] { (name) }
            }
        }
        div.stack {
            @match how {
                Some(how) => (how),
                None => p { (who) " takes the next step." }
            }
        }
    };
    Ok(Some(html! { div #first-steps { (card("From here to the first quote", content)) } }))
}
