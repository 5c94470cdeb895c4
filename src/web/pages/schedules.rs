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

/// Its reason, and where a person can act on it.
fn reason(status: &ScheduleStatus) -> Markup {
    html! {
        (parts::message(&status.reason))
        @match (status.state, status.last_run, status.held_fit) {
            (ScheduleState::Failing, Some(job), _) => { " " a href={ "/jobs/" (job) } { "See the run" } },
            (_, _, Some(fit)) => { " " a href={ "/fits/" (fit) } { "Review the fit" } },
            _ => {},
        }
    }
}

/// Those that need a person come first.
pub fn listing(mut all: Vec<ScheduleStatus>) -> Markup {
    all.sort_by_key(|status| !status.needs_attention());
    let rows = html! {
        @for status in &all {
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
    Vec::from_iter(
        pause.map(|pause| stamp("The schedule has been resumed, or paused anew.", pause.paused_at)),
    )
}

/// One for each schedule that needs a person.
pub fn notices<'a>(session: &Session, all: impl IntoIterator<Item = &'a ScheduleStatus>) -> Markup {
    html! {
        @for status in all.into_iter().filter(|status| status.needs_attention()) {
            @let path = model_path(&status.portfolio, &status.model);
            div.warnings.schedule role="status" {
                p {
                    (badges(status)) " "
                    b { "The schedule of " a href=(path) { (status.model) } ". " }
                    (reason(status))
                }
                @if status.pause.is_some() && session.caller.has(ACTUARY) {
                    (Fields::default().of_form(RESUME, start(status.pause.as_ref())).form(
                        session,
                        &path,
                        html! {
                            button.small
                                data-confirm="Its next run can put a fit of the latest data in force. Has the data been mended?"
                            { "Resume the schedule" }
                        }
                    ))
                }
            }
        }
    }
}
