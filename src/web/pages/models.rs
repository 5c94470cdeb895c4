//! A portfolio's models and its jobs, and starting a fit or a back-test.

use super::job;
use super::prelude::*;
use crate::service::models::backtests::BacktestRequest;
use crate::service::models::definitions::ModelView;
use crate::service::models::fits::FitRequest;
use crate::service::records::JobFilter;

const JOBS_SHOWN: u32 = 10;

fn last_run(model: &ModelView) -> Markup {
    let Some(job) = &model.last_run else { return text(words::NOTHING) };
    let fit_in_force = model.fit_in_force.map(|id| id.to_string());
    let is_waiting = job::result_id(job).is_some_and(|fit| Some(fit) != fit_in_force.as_deref());
    html! {
        a href={ "/jobs/" (job.id) } { (words::instant(job.finished_at)) }
        @if job.error.is_some() {
            " " (parts::badge("bad", "failed"))
        } @else if is_waiting {
            " " (parts::badge("plain", "not in force"))
        }
    }
}

pub fn can_be_fitted(scope: &Scope<VIEWER>, model: &ModelView) -> bool {
    scope.portfolio.record.revision > 0 || model.definition.check_without_book().is_ok()
}

pub fn fit_button(session: &Session, scope: &Scope<VIEWER>, model: &str) -> Markup {
    let button = html! { button name="model" value=(model) aria-label={ "Fit " (model) } { "Fit" } };
    parts::button_form(session, &format!("{}/fits", portfolio_path(scope.name())), button)
}

fn activations(scope: &Scope<VIEWER>, model: &str) -> Markup {
    html! {
        @if let Some(current) = scope.portfolio.in_force(model) {
            a href={ "/fits/" (current.fit) } { "Since " (current.effective_from.date_naive()) }
        } @else {
            span.quiet { "None" }
        }
        @if let Some(next) = scope.portfolio.planned(model).first() {
            br;
            a href={ "/fits/" (next.fit) } { "Next from " (next.effective_from.date_naive()) }
        }
    }
}

fn section(session: &Session, scope: &Scope<VIEWER>, models: &[ModelView], sent: &Fields) -> Markup {
    let backtest = sent.of_form("backtest", Vec::new());
    let path = portfolio_path(scope.name());
    let may_fit = session.caller.has(ACTUARY);
    let has_data = scope.portfolio.record.revision > 0;
    let rows = html! {
        @for model in models {
            tr {
                (name_cell(html! { a href=(model_path(scope.name(), &model.name)) { b { (model.name) } } }))
                td { (words::label(model.definition.method.name().as_str())) }
                td { (activations(scope, &model.name)) }
                td { (last_run(model)) }
                td { (words::instant(model.next_run_at)) }
                td.n {
                    @if may_fit && can_be_fitted(scope, model) { (fit_button(session, scope, &model.name)) }
                }
            }
        }
    };
    html! {
        @if models.is_empty() {
            (empty("A model is a method with its options. Quotes use the one named default."))
        } @else {
            (table(&["Model", "Method", "Fit in force", "Last run", "Next run", ">"], rows))
        }

        @if may_fit && has_data && !models.is_empty() {
            (backtest.folded(session, &format!("{path}/backtests"), "Back-test models", html! {
                fieldset {
                    legend { "These, or all if none is ticked" }
                    div.ticks { @for model in models { (backtest.tick("model", &model.name, &model.name)) } }
                }
                div.fields {
                    (backtest.input("years", "Years to score", "text", "the last three, or 2024, 2025"))
                    button.primary { "Run back-test" }
                }
            }))
        }
    }
}

async fn page(app: &App, session: &Session, portfolio: &str, sent: &Fields) -> PageResult {
    let scope = session.scope(app, portfolio)?;
    let models = app.service.models.list_models(&scope).await?.items;
    let pager = sent.pager().at("jobs");
    let jobs = app.service.jobs.list_jobs(&scope, JobFilter::default(), &pager.page(JOBS_SHOWN)).await?;
    let actions = html! {
        @if !models.is_empty() {
            a.button href={ (portfolio_path(portfolio)) "/comparison" } { "Compare two fits" }
        }
        @if scope.portfolio.record.revision > 0 {
            a.button href={ (portfolio_path(portfolio)) "/recommendation" } { "Recommended model" }
        }
        @if session.caller.has(ACTUARY) {
            a.button.primary href=(model_path(portfolio, "")) { "Add a model" }
        }
    };
    let content = html! {
        (parts::heading("Models", text("A model prices quotes once one of its fits is in force."), actions))
        (card("All models", section(session, &scope, &models, sent)))
        (card("Jobs", html! {
            (job::listing(&jobs.items))
            (pager.links(jobs.next_cursor.as_deref()))
        }))
    };
    Ok(Frame::within(session, portfolio, "Models").answer(sent, content))
}

pub async fn show(
    State(app): State<App>,
    session: Session,
    Path(portfolio): Path<String>,
    query: Fields,
) -> PageResult {
    page(&app, &session, &portfolio, &query).await
}

async fn fit(Submitted { app, session, fields }: &Submitted, portfolio: &str) -> Result<Done> {
    let model = fields.get("model").unwrap_or("default");
    let scope = session.scope(app, portfolio)?;
    let job = app.service.models.request_fit(&scope, model, FitRequest::default()).await?;
    Ok(Done::started(job))
}

async fn backtest(Submitted { app, session, fields }: &Submitted, portfolio: &str) -> Result<Done> {
    let scope = session.scope(app, portfolio)?;
    let year = |text: String| {
        text.parse().map_err(|_| Refusal::invalid("years", "must be years, such as 2024, 2025").into())
    };
    let years: Vec<i32> = fields.list("years").into_iter().map(year).collect::<Result<_>>()?;
    let request = BacktestRequest { models: unless_empty(fields.list("model")), years: unless_empty(years) };
    Ok(Done::started(app.service.models.request_backtest(&scope, request).await?))
}

pub async fn start_fit(Path(portfolio): Path<String>, form: Submitted) -> PageResult {
    match fit(&form, &portfolio).await {
        Ok(done) => form.done(done).await,
        Err(error) => page(&form.app, &form.session, &portfolio, &form.refused(error).await?).await,
    }
}

pub async fn start_backtest(Path(portfolio): Path<String>, form: Submitted) -> PageResult {
    match backtest(&form, &portfolio).await {
        Ok(done) => form.done(done).await,
        Err(error) => page(&form.app, &form.session, &portfolio, &form.refused(error).await?).await,
    }
}
