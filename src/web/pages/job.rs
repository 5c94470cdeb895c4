//! Starting jobs, and following them to their results.

use std::time::Duration;

use super::prelude::*;
use crate::notices::cause::RefusalCode;
use crate::service::records::{Job, JobKind, JobStatus};

/// Most jobs are done within this time, and the user then goes straight to the result.
const SHORT_WAIT: Duration = Duration::from_millis(800);

/// The id of what a job has made, or of the fit that its result names instead. `None` until it has succeeded.
pub fn result_id(job: &Job) -> Option<&str> {
    let result = job.result.as_ref()?;
    result.get("id").or(result.get("fit"))?.as_str()
}

fn title(job: &Job) -> String {
    match (job.kind, &job.model) {
        (JobKind::Fit, Some(model)) if job.scheduled_for.is_some() => format!("Scheduled fit of {model}"),
        (JobKind::Fit, model) => format!("Fit of {}", model.as_deref().unwrap_or_default()),
        (JobKind::Backtest, _) => "Back-test".into(),
        (JobKind::Renewal, _) => "Renewal".into(),
    }
}

pub fn status(job: &Job) -> Markup {
    let is_unchanged = job.result.as_ref().is_some_and(|result| result.get("outcome").is_some());
    let is_cancelled = job.error.as_ref().is_some_and(|error| error["code"] == RefusalCode::Cancelled.name());
    // A bar without a value shows only that the job is busy.
    let progress = (job.progress > 0.0).then_some(job.progress);
    match job.status {
        JobStatus::Queued => parts::badge("plain", "queued"),
        JobStatus::Running => html! { progress value=[progress] aria-label="Progress" {} },
        JobStatus::Succeeded if is_unchanged => parts::badge("plain", "unchanged"),
        JobStatus::Succeeded => parts::badge("good", "done"),
        JobStatus::Failed if is_cancelled => parts::badge("plain", "cancelled"),
        JobStatus::Failed => parts::badge("bad", "failed"),
    }
}

/// A table of jobs. While any is unfinished, `data-live` makes the page's script reload it.
pub fn listing(jobs: &[Job]) -> Markup {
    let rows = html! {
        @for job in jobs {
            tr {
                (name_cell(html! { a href={ "/jobs/" (job.id) } { (title(job)) } }))
                td { (status(job)) }
                td { (words::instant(job.created_at)) }
            }
        }
    };
    let has_unfinished = jobs.iter().any(|job| job.finished_at.is_none());
    html! {
        div #jobs data-live[has_unfinished] {
            @if jobs.is_empty() {
                (empty("Fits, back-tests and renewals run as jobs, and appear here."))
            } @else {
                (table(&["Job", "Status", "Started"], rows))
            }
        }
    }
}

pub async fn show(State(app): State<App>, session: Session, Path(id): Path<Uuid>) -> PageResult {
    app.service.jobs.wait_for_job(&session.caller, id, SHORT_WAIT).await?;
    let (scope, job) = app.service.jobs.job_in_scope(&session.caller, id).await?;
    if let Some(result) = result_id(&job) {
        return go_to(&format!("/{}s/{result}", wire_name(&job.kind)));
    }

    let error: Option<Error> = match &job.error {
        Some(stored) => Some(serde_json::from_value(stored.clone()).map_err(Error::from)?),
        None => None,
    };
    let role_that_may_stop = if job.kind == JobKind::Renewal { UNDERWRITER } else { ACTUARY };
    let content = html! {
        section.card.narrow {
            h1 { (title(&job)) }
            p.quiet { "Started " (words::instant(job.created_at)) " by " (job.created_by) }
            p #job data-live=[error.is_none().then_some("page")] { (status(&job)) }
            @if let Some(error) = &error {
                (parts::problem(error))
                p { "Nothing has changed: any fit in force stays in force." }
            } @else {
                noscript { meta http-equiv="refresh" content="1"; }
                p { "This page moves on when the job is done. The job goes on if you leave." }
                @if session.caller.has(role_that_may_stop) {
                    @let button = html! { button.danger { "Stop this job" } };
                    (parts::button_form(&session, &format!("/jobs/{id}"), button))
                }
            }
            p { a href=(portfolio_path(scope.name())) { "Back to the portfolio" } }
        }
    };
    Ok(Frame::within(&session, scope.name(), &title(&job)).page(content))
}

pub async fn cancel(Path(id): Path<Uuid>, form: Submitted) -> PageResult {
    match form.app.service.jobs.cancel_job(&form.session.caller.with_role()?, id).await {
        Ok(_) => form.done(Done::at(format!("/jobs/{id}"), "The job is stopped.")).await,
        Err(error) => {
            // A job that could not be stopped has ended, and its own page would lead on without a word.
            form.leave_if_stored().await?;
            Err(error.into())
        }
    }
}
