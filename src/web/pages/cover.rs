//! Ending a contract's cover on its page, and taking that back.

use std::collections::BTreeMap;

use chrono::NaiveDate;

use super::correction;
use super::prelude::*;
use crate::quoting::ExperienceRow;
use crate::service::books::changes::{Changes, ChangesApplied, EndedCover, ResumedCover};
use crate::service::books::contracts::Contract;

pub const FORM: &str = "cover";

/// The last day of a row's period. A row without dates is for a calendar year.
fn last_day_of(row: &ExperienceRow) -> Option<NaiveDate> {
    let end_of_year = NaiveDate::from_ymd_opt(row.year?, 12, 31);
    row.period_end.or(end_of_year)
}

/// The lines whose cover has been ended, each with its last day.
fn ended_lines(contract: &Contract) -> BTreeMap<&str, NaiveDate> {
    let last_rows: BTreeMap<&str, _> =
        contract.history.iter().map(|row| (row.line.as_deref().unwrap_or_default(), row)).collect();
    let ended = last_rows.into_iter().filter(|(_, row)| row.cover_ended == Some(true));
    ended.filter_map(|(line, row)| Some((line, last_day_of(row)?))).collect()
}

/// `change_at` is the page's address, or `None` for someone who may not end the cover.
pub fn section(session: &Session, contract: &Contract, change_at: Option<&str>, sent: &Fields) -> Markup {
    let ended = ended_lines(contract);
    let lines = &contract.summary.lines;
    let form = sent.of_form(FORM, correction::as_stored(contract));
    let summary = if ended.is_empty() { "End the cover" } else { "End it on another day, or resume it" };
    html! {
        @for (line, last_day) in &ended {
            p {
                (parts::badge("bad", "ended")) " Its cover "
                @if lines.len() > 1 { "in " b { (line) } " " }
                "ended on " (last_day) "."
            }
        }
        @if ended.is_empty() { p.quiet { "Its cover has not been ended." } }
        @if let Some(path) = change_at {
            (form.folded(session, path, summary, html! {
                p {
                    "The period that holds the last day is shortened, with its volumes, and later periods \
                     go. The contract stays in fits, and is no longer due for renewal."
                }
                div.fields {
                    (form.input("last_day", "Last day of cover", "date", ""))
                    @if lines.len() > 1 { (form.optional("line", "Line", "All", lines)) }
                    (form.reason_input())
                    button.primary { "End the cover" }
                    @if !ended.is_empty() { button name="step" value="resume" { "Resume the cover" } }
                }
            }))
        }
    }
}

pub async fn change(
    app: &App,
    scope: &Scope<FEED>,
    contract: &str,
    fields: &Fields,
) -> Result<ChangesApplied> {
    let (contract, line) = (contract.to_owned(), fields.text("line"));
    let mut changes = Changes { reason: fields.text("reason"), ..Changes::default() };
    if fields.step() == "resume" {
        changes.resumed.push(ResumedCover { contract, line });
    } else {
        let last_day =
            fields.parsed("last_day", "a date")?.ok_or_else(|| Refusal::invalid("last_day", "is needed"))?;
        changes.ended.push(EndedCover { contract, last_day, line });
    }
    let applied = app.service.books.apply_changes(scope, changes).await;
    applied.map_err(|error| error.without_field_prefix("ended[0].").without_field_prefix("resumed[0]."))
}
