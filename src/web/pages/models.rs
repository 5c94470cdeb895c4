//! The models on a portfolio's page.

use super::prelude::*;
use crate::service::models::definitions::ModelView;

fn last_run(model: &ModelView) -> Markup {
    let Some(job) = &model.last_run else { return text(words::NOTHING) };
    let fit = job.result.as_ref().and_then(|result| result.get("id").or(result.get("fit"))?.as_str());
    let is_waiting = fit.is_some() && fit != model.fit_in_force.map(|id| id.to_string()).as_deref();
    html! {
        a href={ "/jobs/" (job.id) } { (words::instant(job.finished_at)) }
        @if job.error.is_some() { " " (parts::badge("bad", "failed")) } @else if is_waiting { " " (parts::badge("plain", "not in force")) }
    }
}

pub fn section(session: &Session, scope: &Scope<VIEWER>, models: &[ModelView], sent: &Fields) -> Markup {
    let backtest = sent.of_form("backtest", Vec::new());
    let path = portfolio_path(scope.name());
    let may_fit = session.caller.has(ACTUARY);
    let has_data = scope.portfolio.record.revision > 0;
    let rows = html! {
        @for model in models {
            tr {
                td { a href=(model_path(scope.name(), &model.name)) { b { (model.name) } } }
                td { (words::label(model.definition.method.name().as_str())) }
                td { @match scope.portfolio.in_force(&model.name) {
                    Some(activation) => a href={ "/fits/" (activation.fit) } { "Since " (activation.effective_from.date_naive()) },
                    None => span.quiet { "None" },
                } @if let Some(next) = scope.portfolio.planned(&model.name).first() {
                    br; a href={ "/fits/" (next.fit) } { "Next from " (next.effective_from.date_naive()) }
                } }
                td { (last_run(model)) }
                td { (words::instant(model.next_run_at)) }
                td.n { @if may_fit && (has_data || model.definition.check_without_book().is_ok()) {
                    (parts::form(session, &format!("{path}/fits"), html! { button.small name="model" value=(model.name) aria-label={ "Fit " (model.name) } { "Fit" } }))
                } }
            }
        }
    };
    html! {
        @if models.is_empty() { (empty("A model is a method with its options. Quotes use the one named default.")) }
        @else { (table(&["Model", "Method", "Fit in force", "Last run", "Next run", ">"], rows)) }
        @if let Some(error) = sent.error.as_ref().filter(|_| backtest.error.is_none()) { (parts::problem(error)) }
        p.actions {
            @if may_fit { a href=(model_path(scope.name(), "")) { "Add a model" } }
            @if !models.is_empty() { a href={ (path) "/comparison" } { "Compare two fits" } }
        }
        @if may_fit && has_data && !models.is_empty() {
            (backtest.folded(session, &format!("{path}/backtests"), "Back-test models", html! {
                fieldset {
                    legend { "These, or all if none is ticked" }
                    div.ticks { @for model in models { (backtest.tick("model", &model.name, &model.name)) } }
                }
                div.fields { (backtest.input("years", "Years to score", "text", "the last three, or 2024; 2025")) button.primary { "Run back-test" } }
            }))
        }
    }
}
