//! A contract's single claims on its page, and the form that corrects one.

use serde_json::json;

use super::correction;
use super::prelude::*;
use crate::book::claim_details::ClaimStatus;
use crate::service::books::contracts::Contract;
use crate::service::books::corrections::{Corrected, Correction};
use crate::service::books::single_claims::SingleClaim;

pub const FORM: &str = "claim";

const HEADERS: [&str; 8] =
    ["Claim", "Line", "Year", "Happened", "Reported", "Status and event", ">Amount", ">"];

fn declared() -> Declared {
    Declared::of::<SingleClaim>(&[]).without(&[
        "contract",
        "default_pending_share",
        "reserve",
        "discounted_reserve",
        "reserved_on",
    ])
}

fn day(day: Option<chrono::NaiveDate>) -> Markup {
    html! { td { @if let Some(day) = day { (day) } } }
}

/// Such as "Pending, counts as 75%, event Coach".
fn standing(claim: &SingleClaim) -> String {
    let share = claim.pending_share.or(claim.default_pending_share);
    let parts = [
        claim.status.map(|status| words::label(status.into())),
        share.map(|share| format!("counts as {:.0}%", 100.0 * share)),
        claim.event.as_ref().map(|event| format!("event {event}")),
        claim
            .reserve
            .zip(claim.reserved_on)
            .map(|(reserve, day)| format!("reserve {} on {day}", words::fixed(reserve, 0))),
    ];
    Vec::from_iter(parts.into_iter().flatten()).join(", ")
}

fn list(contract: &Contract, correct_at: Option<&str>) -> Markup {
    let rows = html! {
        @for (index, claim) in contract.single_claims.iter().enumerate() {
            tr {
                td { (claim.claim_id.as_deref().unwrap_or_default()) }
                td { (claim.line.as_deref().unwrap_or_default()) }
                td { (claim.year.unwrap_or_default()) }
                (day(claim.occurred_on))
                (day(claim.reported_on))
                (name_cell(standing(claim)))
                (numbers([words::fixed(claim.amount, 2)]))
                td.n {
                    @if let Some(path) = correct_at {
                        a
                            href={ (path) "&claim=" (index) "#claim" }
                            aria-label={ "Correct claim " (index + 1) }
                        { "Correct" }
                    }
                }
            }
        }
    };
    html! {
        @if contract.single_claims.is_empty() {
            (empty("It has no single claims."))
        } @else {
            (table(&HEADERS, rows))
        }
        @if let Some(path) = correct_at {
            p.more { a href={ (path) "&claim=" (contract.single_claims.len()) "#claim" } { "Add a claim" } }
        }
    }
}

fn start(contract: &Contract, index: usize) -> Start {
    let stored = contract.single_claims.get(index);
    let last_row = contract.history.last().cloned().unwrap_or_default();
    let values = match stored {
        Some(claim) => json!(SingleClaim {
            contract: None,
            default_pending_share: None,
            reserve: None,
            discounted_reserve: None,
            reserved_on: None,
            ..claim.clone()
        }),
        None => json!({"line": last_row.line, "valued_on": last_row.valued_on}),
    };
    [declared().filled(values), correction::as_stored(contract)].concat()
}

/// An index past the last claim adds one.
fn form(session: &Session, path: &str, contract: &Contract, index: usize, sent: &Fields) -> Markup {
    let stored = contract.single_claims.get(index);
    let shown = sent.of_form(FORM, start(contract, index));
    let content = html! {
        (declared().controls(&shown, true))
        div.fields {
            (shown.reason_input())
            button.primary { "Store the claim" }
            @if stored.is_some() {
                button name="step" value="remove" data-confirm="Remove this claim from the book?" {
                    "Remove the claim"
                }
            }
        }
    };
    let title = if stored.is_some() { "Correct a claim" } else { "Add a claim" };
    let form = shown.form(session, &format!("{path}&claim={index}"), content);
    html! { div #claim { (card(title, form)) } }
}

/// `correct_at` is the page's address, or `None` for someone who may not correct claims.
pub fn section(
    session: &Session,
    contract: &Contract,
    correct_at: Option<&str>,
    query: &Fields,
    sent: &Fields,
) -> Result<Markup> {
    let chosen = query.parsed("claim", "a claim's number")?;
    Ok(html! {
        (card("Single claims", list(contract, correct_at)))
        @if let (Some(path), Some(index)) = (correct_at, chosen) {
            (form(session, path, contract, index, sent))
        }
    })
}

/// Refuses a change that would have no effect, so that it does not vanish without a word: the year of a dated
/// claim, or the share of a claim that is not pending.
fn check_all_of_it_counts(claim: &SingleClaim, stored: Option<&SingleClaim>) -> Result<()> {
    let Some(stored) = stored else { return Ok(()) };
    let has_new_year = claim.year.is_some() && claim.year != stored.year;
    let has_same_day = claim.occurred_on.is_some() && claim.occurred_on == stored.occurred_on;
    if has_new_year && has_same_day {
        let problem = "follows from the day on which the claim happened; change that day";
        return Err(Refusal::invalid("year", problem).into());
    }

    let is_pending = claim.status.or(stored.status) == Some(ClaimStatus::Pending);
    let has_new_share = claim.pending_share.is_some() && claim.pending_share != stored.pending_share;
    if has_new_share && !is_pending {
        return Err(Refusal::invalid("pending_share", "is only for a pending claim").into());
    }
    Ok(())
}

/// All the contract's claims as the form leaves them. `index` is at most their number.
fn corrected(contract: &Contract, index: usize, fields: &Fields) -> Result<Vec<SingleClaim>> {
    let mut claims = contract.single_claims.clone();
    let stored = if index < claims.len() { Some(claims.remove(index)) } else { None };
    if fields.step() != "remove" {
        let claim = declared().read(fields)?;
        check_all_of_it_counts(&claim, stored.as_ref())?;
        claims.insert(index, claim);
    }
    Ok(claims)
}

pub async fn correct(
    Submitted { app, fields, .. }: &Submitted,
    scope: &Scope<ACTUARY>,
    contract: &Contract,
    query: &Fields,
) -> Result<Corrected> {
    // Without a number, or with one past the end, the claim is added at the end.
    let count = contract.single_claims.len();
    let index = query.parsed("claim", "a claim's number")?.unwrap_or(count).min(count);
    let scope = fields.as_it_was_shown(scope, start(contract, index))?;
    let single_claims = Some(corrected(contract, index, fields)?);
    let request = Correction { single_claims, ..correction::to_history(fields, contract.history.clone()) };
    let stored = app.service.books.correct_contract(&scope, &contract.summary.contract, request).await;
    stored.map_err(|error| error.without_field_prefix(&format!("single_claims[{index}].")))
}
