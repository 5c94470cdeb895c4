//! Starting jobs, and following them to their results.

use std::time::Duration;

use super::prelude::*;
use crate::notices::cause::RefusalCode;
use crate::service::records::{Job, JobKind, JobStatus};

fn title(job: &Job) -> String {
    match (job.kind, &job.model) {
        (JobKind::Fit, Some(model)) if job.scheduled_for.is_some() => format!("Scheduled fit of {model}"),
        (JobKind::Fit, model) => format!("Fit of {}", model.as_deref().unwrap_or_default()),
        (JobKind::Backtest, _) => "Back-test".into(),
        (JobKind::Renewal, _) => "Renewal".into(),
    }
}

pub fn status(job: &Job) -> Markup {
    match job.status {
        JobStatus::Queued => parts::badge("plain", "queued"),
        JobStatus::Running => {
            html! { progress value=[(job.progress > 0.0).then_some(job.progress)] aria-label="Progress" {} }
        }
        JobStatus::Succeeded if job.result.as_ref().is_some_and(|result| result.get("outcome").is_some()) => {
            parts::badge("plain", "unchanged")
        }
        JobStatus::Succeeded => parts::badge("good", "done"),
        JobStatus::Failed
            if job.error.as_ref().is_some_and(|error| error["code"] == RefusalCode::Cancelled.name()) =>
        {
            parts::badge("plain", "cancelled")
        }
        JobStatus::Failed => parts::badge("bad", "failed"),
    }
}

/// The page's script reloads a live part while it is there.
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
    html! {
        div #jobs data-live[jobs.iter().any(|job| job.finished_at.is_none())] {
            @if jobs.is_empty() {
                (empty("Fits, back-tests and renewals run as jobs, and appear here."))
            } @else {
                (table(&["Job", "Status", "Started"], rows))
            }
        }
    }
}

pub async fn show(State(app): State<App>, session: Session, Path(id): Path<Uuid>) -> PageResult {
    // Most jobs are done within a moment, and the user then goes straight to the result.
    app.service.jobs.wait_for_job(&session.caller, id, Duration::from_millis(800)).await?;
    let (scope, job) = app.service.jobs.job_in_scope(&session.caller, id).await?;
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
            p #job data-live=[error.is_none().then_some("page")] { (status(&job)) }
            @if error.is_none() { noscript { meta http-equiv="refresh" content="1"; } }
            @match &error {
                Some(error) => {
                    (parts::problem(error))
                    p { "Nothing has changed: any fit in force stays in force." }
                },
                None => p { "This page moves on when the job is done. The job goes on if you leave." },
            }
            @if error.is_none() && session.caller.has(
                if job.kind == JobKind::Renewal { UNDERWRITER } else { ACTUARY }
            ) {
                (parts::button_form(&session, &format!("/jobs/{id}"), html! {
                    button.danger { "Stop this job" }
                }))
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
