//! A contract's rows on its page, and the form that corrects one.

use serde_json::json;

use super::correction;
use super::prelude::*;
use crate::quoting::ExperienceRow;
use crate::service::books::contracts::Contract;
use crate::service::books::corrections::Corrected;

const HEADERS: [&str; 8] =
    ["Line", "Year", ">Exposure", ">Expected claims", ">Base premium", ">Claims", ">Claim amount", ">"];

/// `correct_at` is the page's address, or `None` for someone who may not correct the rows.
pub fn history(contract: &Contract, correct_at: Option<&str>) -> Markup {
    let rows = html! {
        @for (index, row) in contract.history.iter().enumerate() {
            tr {
                (name_cell(row.line.as_deref().unwrap_or_default()))
                td {
                    @if let (Some(start), Some(end)) = (row.period_start, row.period_end) {
                        (start) " to " (end)
                    } @else {
                        (row.year.unwrap_or_default())
                    }
                    @if let Some(day) = row.valued_on { span.quiet { ", as at " (day) } }
                    @if contract.follows_claims[index] { " " (parts::badge("plain", "follows its claims")) }
                    @if row.cover_ended == Some(true) { " " (parts::badge("bad", "ended")) }
                }
                (numbers([
                    words::figure(row.exposure),
                    words::fixed(row.expected_claims, 3),
                    words::fixed(row.base_premium, 2),
                    words::figure(row.claim_count),
                    words::fixed(row.claim_amount, 2),
                ]))
                td.n {
                    @if let Some(path) = correct_at {
                        a href={ (path) "&row=" (index) "#row" } aria-label={ "Correct row " (index + 1) } {
                            "Correct"
                        }
                    }
                }
            }
        }
    };
    html! {
        (table(&HEADERS, rows))
        @if let Some(path) = correct_at {
            p.more { a href={ (path) "&row=" (contract.history.len()) "#row" } { "Add a row" } }
        }
    }
}

pub async fn row_fields(app: &App, scope: &Scope<UNDERWRITER>) -> Result<Declared> {
    let factors: Vec<String> =
        app.service.books.names(&scope.with_role()?).await?.factors.into_keys().collect();
    Ok(Declared::of::<ExperienceRow>(&factors).without(&["contract", "cover_ended"]))
}

/// An index past the last row starts a new row, with the last one's line, group, class and factors.
fn start_of_row(contract: &Contract, index: usize, declared: &Declared) -> Start {
    let stored = contract.history.get(index);
    let last = contract.history.last().cloned().unwrap_or_default();
    let blank = ExperienceRow {
        line: last.line,
        risk_group: last.risk_group,
        risk_class: last.risk_class,
        factors: last.factors,
        ..ExperienceRow::default()
    };
    let row = ExperienceRow { contract: None, cover_ended: None, ..stored.cloned().unwrap_or(blank) };
    let mut start = declared.filled(json!(row));
    start.extend(correction::as_stored(contract));
    start
}

/// An index past the last row adds one.
pub fn row_form(
    session: &Session,
    path: &str,
    contract: &Contract,
    index: usize,
    declared: &Declared,
    sent: &Fields,
) -> Markup {
    let stored = contract.history.get(index);
    let shown = sent.of_form("row", start_of_row(contract, index, declared));
    let content = html! {
        (declared.controls(&shown, true))
        div.fields {
            (shown.reason_input())
            button.primary { "Store the row" }
            @if stored.is_some() && contract.history.len() > 1 {
                button name="step" value="remove" data-confirm="Remove this row from the book?" {
                    "Remove the row"
                }
            }
        }
    };
    let title = if stored.is_some() { "Correct a row" } else { "Add a row" };
    let form = shown.form(session, &format!("{path}&row={index}"), content);
    html! { div #row { (card(title, form)) } }
}

pub async fn correct_row(
    Submitted { app, fields, .. }: &Submitted,
    scope: &Scope<ACTUARY>,
    contract: &Contract,
    query: &Fields,
) -> Result<Corrected> {
    let declared = row_fields(app, &scope.with_role()?).await?;
    let mut rows = contract.history.clone();
    // Without a number, or with one past the end, the row is added at the end.
    let index = query.parsed("row", "a row's number")?.unwrap_or(rows.len()).min(rows.len());
    let scope = fields.as_it_was_shown(scope, start_of_row(contract, index, &declared))?;
    let replaced = if index < rows.len() { Some(rows.remove(index)) } else { None };
    if fields.step() != "remove" {
        let mut row: ExperienceRow = declared.read(fields)?;
        // The form showed the row's claims, so an empty field removes them.
        if replaced.is_some_and(|stored| stored.claims.is_some()) {
            row.claims.get_or_insert_default();
        }
        rows.insert(index, row);
    }

    let correction = correction::to_history(fields, rows);
    let stored = app.service.books.correct_contract(&scope, &contract.summary.contract, correction).await;
    stored.map_err(|error| error.without_field_prefix(&format!("history[{index}].")))
}
