//! Starting jobs, and following them to their results.

use std::time::Duration;

use axum::http::HeaderValue;

use super::prelude::*;
use crate::notices::refusal::Refusal;
use crate::service::models::backtests::BacktestRequest;
use crate::service::models::fits::FitRequest;
use crate::service::quoting::renewals::{CapSpan, Due, Include, RenewalRequest};
use crate::service::records::{Job, JobKind, JobStatus};

fn title(job: &Job) -> String {
    match (job.kind, &job.model) {
        (JobKind::Fit, Some(model)) if job.scheduled_for.is_some() => format!("Scheduled fit of {model}"),
        (JobKind::Fit, model) => format!("Fit of {}", model.as_deref().unwrap_or_default()),
        (JobKind::Backtest, _) => "Back-test".into(),
        (JobKind::Renewal, _) => "Renewal".into(),
    }
}

fn status(job: &Job) -> Markup {
    match job.status {
        JobStatus::Queued => parts::badge("plain", "queued"),
        JobStatus::Running => {
            html! { progress value=[(job.progress > 0.0).then_some(job.progress)] aria-label="Progress" {} }
        }
        JobStatus::Succeeded if job.result.as_ref().is_some_and(|result| result.get("outcome").is_some()) => {
            parts::badge("plain", "unchanged")
        }
        JobStatus::Succeeded => parts::badge("good", "done"),
        JobStatus::Failed => parts::badge("bad", "failed"),
    }
}

/// The page's script reloads a live part while it is there.
pub fn listing(jobs: &[Job]) -> Markup {
    let rows = html! { @for job in jobs { tr { td { a href={ "/jobs/" (job.id) } { (title(job)) } } td { (status(job)) } td { (words::instant(job.created_at)) } } } };
    html! {
        div #jobs data-live[jobs.iter().any(|job| job.finished_at.is_none())] {
            @if jobs.is_empty() { (empty("Fits, back-tests and renewals run as jobs, and appear here.")) } @else { (table(&["Job", "Status", "Started"], rows)) }
        }
    }
}

pub async fn show(State(app): State<App>, session: Session, Path(id): Path<Uuid>) -> PageResult {
    // Most jobs are done within a moment, and the user then goes straight to the result.
    app.service.wait_for_job(&session.caller, id, Duration::from_millis(800)).await?;
    let (scope, job) = app.service.job_in_scope(&session.caller, id).await?;
    if let Some(made) =
        job.result.as_ref().and_then(|result| result.get("id").or(result.get("fit"))?.as_str())
    {
        return go_to(&format!("/{}s/{made}", wire_name(&job.kind)));
    }
    let error = job.error.clone().map(serde_json::from_value).transpose().map_err(Error::from)?;
    let content = html! {
        section.card.narrow {
            h1 { (title(&job)) }
            p.quiet { "Started " (words::instant(job.created_at)) " by " (job.created_by) }
            p { (status(&job)) }
            @match &error {
                Some(error) => { (parts::problem(error)) p { "Nothing has changed: any fit in force stays in force." } },
                None => p { "This page moves on when the job is done. The job goes on if you leave." },
            }
            p { a href=(portfolio_path(scope.name())) { "Back to the portfolio" } }
        }
    };
    let mut page = Frame::within(&session, scope.name(), &title(&job)).page(content);
    page.headers_mut()
        .extend(error.is_none().then(|| (axum::http::header::REFRESH, HeaderValue::from_static("1"))));
    Ok(page)
}

fn follow(job: Uuid) -> PageResult {
    go_to(&format!("/jobs/{job}"))
}

pub async fn start_fit(
    State(app): State<App>,
    Path(portfolio): Path<String>,
    Submitted { session, fields, .. }: Submitted,
) -> PageResult {
    follow(
        app.service
            .request_fit(
                &session.scope(&app, &portfolio)?,
                fields.get("model").unwrap_or("default"),
                FitRequest::default(),
            )
            .await?,
    )
}

pub async fn start_backtest(
    State(app): State<App>,
    Path(portfolio): Path<String>,
    Submitted { session, fields, .. }: Submitted,
) -> PageResult {
    let request = BacktestRequest { models: fields.text("model").map(|model| vec![model]), years: None };
    follow(app.service.request_backtest(&session.scope(&app, &portfolio)?, request).await?)
}

pub fn renewal_form(session: &Session, portfolio_path: &str, models: &[&str]) -> Markup {
    let blank = Fields::of([("model", "default")]);
    let fields = html! {
        div.fields {
            (blank.select("model", "Model", models.iter().map(|&model| (model, model))))
            (blank.input("effective_date", "Effective date (default today)", "date", ""))
            (blank.input("max_change", "Cap on the yearly change, %", "decimal", "none"))
            (blank.select("include", "Contracts", [("in_force", "In force"), ("", "All, lapsed ones too")]))
            (blank.input("due_from", "Or only those due from", "date", ""))
            (blank.input("due_to", "Up to", "date", ""))
            button name="dry_run" value="true" { "Dry run" }
            button.primary { "Renew" }
        }
    };
    parts::form(session, &format!("{portfolio_path}/renewals"), fields)
}

pub async fn start_renewal(
    State(app): State<App>,
    Path(portfolio): Path<String>,
    Submitted { session, fields, .. }: Submitted,
) -> PageResult {
    let due = match [fields.parsed("due_from", "a date")?, fields.parsed("due_to", "a date")?] {
        [Some(from), Some(to)] => Some(Due { from, to }),
        [None, None] => None,
        _ => return Err(Refusal::invalid("due", "needs both its first and its last day").into()),
    };
    let request = RenewalRequest {
        due,
        include: fields.get("include").map(|_| Include::InForce),
        // The form calls it a cap on the yearly change.
        max_change_per: fields.get("max_change").map(|_| CapSpan::Year),
        model: fields.text("model"),
        effective_date: fields.parsed("effective_date", "a date")?,
        max_change: fields.number("max_change")?.map(|percent| percent / 100.0),
        dry_run: fields.get("dry_run").is_some(),
        ..RenewalRequest::default()
    };
    follow(app.service.request_renewal(&session.scope(&app, &portfolio)?, request).await?)
}
