//! How schedules are doing: the list across portfolios, and the notices on a portfolio's own pages.

use super::prelude::*;
use crate::service::models::schedules::{ScheduleState, ScheduleStatus};
use crate::service::records::Pause;

/// The name of the form on a model's page that ends a pause.
pub const RESUME: &str = "resume";

fn badges(status: &ScheduleStatus) -> Markup {
    let tone = match status.state {
        ScheduleState::Ok => "good",
        ScheduleState::Held | ScheduleState::Paused => "plain",
        ScheduleState::Failing => "bad",
    };
    html! {
        @if status.state != ScheduleState::Ok || !status.stale {
            (parts::badge(tone, &wire_name(&status.state))) " "
        }
        @if status.stale { (parts::badge("bad", "stale")) }
    }
}

/// Why a schedule is in its state, and a link to where a person can act on it.
fn reason(status: &ScheduleStatus) -> Markup {
    html! {
        (parts::message(&status.reason))
        @if status.state == ScheduleState::Failing && let Some(job) = status.last_run {
            " "
            a href={ "/jobs/" (job) } { "See the run" }
        } @else if let Some(fit) = status.held_fit {
            " "
            a href={ "/fits/" (fit) } { "Review the fit" }
        }
    }
}

/// A table of schedules, with those that need a person first.
pub fn listing(mut schedules: Vec<ScheduleStatus>) -> Markup {
    schedules.sort_by_key(|status| !status.needs_attention());
    let rows = html! {
        @for status in &schedules {
            tr {
                (name_cell(html! { a href=(portfolio_path(&status.portfolio)) { (status.portfolio) } }))
                (name_cell(html! {
                    a href=(model_path(&status.portfolio, &status.model)) { (status.model) }
                }))
                td { (badges(status)) }
                td.wrap { (reason(status)) }
                td { (words::instant(status.next_run_at)) }
            }
        }
    };
    table(&["Portfolio", "Model", "State", "Why", "Next run"], rows)
}

/// Resuming ends the pause that was shown, and not a later one.
pub fn start(pause: Option<&Pause>) -> Start {
    let Some(pause) = pause else { return Vec::new() };
    vec![stamp("The schedule has been resumed, or paused anew.", pause.paused_at)]
}

fn resume_form(session: &Session, action: &str, pause: &Pause) -> Markup {
    let form = Fields::default().of_form(RESUME, start(Some(pause)));
    let question = "Its next run can put a fit of the latest data in force. Has the data been mended?";
    form.form(session, action, html! { button.small data-confirm=(question) { "Resume the schedule" } })
}

/// A notice for each schedule that needs a person.
pub fn notices<'a>(session: &Session, schedules: impl IntoIterator<Item = &'a ScheduleStatus>) -> Markup {
    html! {
        @for status in schedules.into_iter().filter(|status| status.needs_attention()) {
            @let path = model_path(&status.portfolio, &status.model);
            div.warnings.schedule role="status" {
                p {
                    (badges(status)) " "
                    b { "The schedule of " a href=(path) { (status.model) } ". " }
                    (reason(status))
                }
                @if let Some(pause) = &status.pause && session.caller.has(ACTUARY) {
                    (resume_form(session, &path, pause))
                }
            }
        }
    }
}
