//! A renewal: how premiums moved, who moved most, and why.

use super::prelude::*;
use crate::http::download;
use crate::quoting::renewal::Change;
use crate::service::quoting::renewals::{Renewal, RenewalResult};

fn contract_cell(renewal: &Renewal, result: &RenewalResult) -> Markup {
    html! { td { @match result.quote {
        Some(quote) => a href={ "/quotes/" (quote) } { (result.contract) },
        None => (parts::contract_link(&renewal.portfolio, &result.contract)),
    } @if result.capped { " " (parts::badge("plain", "capped")) } } }
}

fn movers(renewal: &Renewal) -> Markup {
    let rows = html! {
        @for result in &renewal.largest_movers {
            @let parts = |part: fn(&Change) -> crate::book::money::Money| words::signed_money(result.change.as_ref().map(part));
            tr {
                (contract_cell(renewal, result))
                (numbers([
                    words::signed_percent(result.relative_change()), words::money(result.previous_premium),
                    parts(|change| change.base_premium), parts(|change| change.own_experience), parts(|change| change.group_level),
                    parts(|change| change.parameters), parts(|change| change.cap + change.previous_cap), words::money(result.premium),
                ]))
            }
        }
    };
    table(
        &[
            "Contract",
            ">Adjustment",
            ">Last premium",
            ">Base premium",
            ">Own experience",
            ">Group level",
            ">Parameters",
            ">Cap",
            ">Premium",
        ],
        rows,
    )
}

fn first_results(renewal: &Renewal) -> Markup {
    let rows = html! {
        @for result in renewal.results.iter().filter(|result| result.error.is_none()).take(15) {
            tr { (contract_cell(renewal, result)) (numbers([words::money(result.base_premium), words::fixed(result.risk_adjustment, 3), words::money(result.premium)])) }
        }
    };
    table(&["Contract", ">Base premium", ">Adjustment", ">Premium"], rows)
}

pub async fn show(State(app): State<App>, session: Session, Path(id): Path<Uuid>) -> PageResult {
    let renewal = app.service.renewal(&session.caller, id).await?;
    let title = format!("Renewal on {}", renewal.effective_date);
    let subtitle = html! {
        @if renewal.dry_run { (parts::badge("plain", "dry run")) } @else { (parts::badge("good", "recorded")) }
        " Under " a href={ "/fits/" (renewal.fit) } { "a fit of " (renewal.model) }
        @if let Some(cap) = renewal.max_change { " · changes capped at " (words::percent(cap)) }
    };
    let premium = format!("Premium, {}", renewal.currency);
    let figures = [
        ("Contracts priced", words::count(renewal.priced)),
        ("Failed", words::count(renewal.failed)),
        ("Capped", words::count(renewal.capped)),
        ("Lapsed", words::count(renewal.lapsed)),
        ("First renewal", words::count(renewal.without_previous)),
        ("Base premium", words::money(renewal.base_premium)),
        (premium.as_str(), words::money(renewal.premium)),
    ];
    let failures = html! { @for result in &renewal.results { @if let Some(error) = &result.error { tr { td { (result.contract) } td.wrap { (error.detail) } } } } };
    let content = html! {
        (parts::heading(&title, subtitle, html! { span { "All results: " (parts::downloads(&format!("/renewals/{id}/results"))) } }))
        section.card.result { (parts::figures(figures)) }
        @if !renewal.warnings.is_empty() {
            (card("Warnings", table(&[">Contracts", "Such as", "Warning"], html! {
                @for warning in &renewal.warnings {
                    tr { td.n { (words::count(warning.contracts)) } td { (warning.example) } td.wrap { (warning.message) } }
                }
            })))
        }
        @if renewal.failed > 0 { (card("Contracts that could not be priced", html! { (table(&["Contract", "Why"], failures)) p.quiet.more { "These are among the first hundred results; the download has all." } })) }
        @if renewal.priced > renewal.without_previous {
            (card("Against the last renewal", html! { div.columns {
                (charts::distribution(&renewal.distribution))
                @if let Some(change) = renewal.change {
                    (charts::change_steps(&Change::NAMES.map(words::label).into_iter().zip(change.parts()).take(Change::NAMES.len() - 1).collect::<Vec<_>>(), &renewal.currency))
                }
            } }))
            (card("Largest movers, and why", if renewal.largest_movers.is_empty() { empty("No risk adjustment has changed.") } else { movers(&renewal) }))
        } @else {
            (card("The first results", html! { p.quiet { "No contract has an earlier renewal here, so there are no changes to show yet." } (first_results(&renewal)) }))
        }
    };
    Ok(Frame::within(&session, &renewal.portfolio, &title).page(content))
}

pub async fn download(
    State(app): State<App>,
    session: Session,
    Path(id): Path<Uuid>,
    query: Fields,
) -> PageResult {
    Ok(download::stream(&app, app.service.download_renewal(&session.caller, id, format_in(&query)?).await?)?)
}
