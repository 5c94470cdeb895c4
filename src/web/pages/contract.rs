//! A contract's stored history.

use super::prelude::*;
use super::quote::judgement_facts;

pub async fn show(
    State(app): State<App>,
    session: Session,
    Path(portfolio): Path<String>,
    query: Fields,
) -> PageResult {
    let name = query.get("name").unwrap_or_default();
    let contract = app.service.contract(&session.scope(&app, &portfolio)?, name, None).await?;
    let rows = html! {
        @for row in &contract.history {
            tr {
                td { (row.line.as_deref().unwrap_or_default()) }
                td {
                    @match row.period_start.zip(row.period_end) {
                        Some((start, end)) => { (start) " to " (end) },
                        None => (row.year.unwrap_or_default()),
                    }
                    @if let Some(day) = row.valued_on { span.quiet { ", as at " (day) } }
                }
                (numbers([words::figure(row.exposure), words::fixed(row.expected_claims, 3), words::fixed(row.base_premium, 2), words::figure(row.claim_count), words::fixed(row.claim_amount, 2)]))
            }
        }
    };
    let place = [
        contract.summary.risk_class,
        contract.summary.risk_group,
        Some(format!("revision {}", contract.revision)),
    ];
    let actions = html! { @if session.caller.has(UNDERWRITER) { a.button.primary href={ (portfolio_path(&portfolio)) "/quote?contract=" (escaped(name)) } { "Quote" } } };
    let judged = contract
        .judgements
        .map(|stored| {
            judgement_facts(
                stored.judgements.data_quality.as_ref(),
                stored.judgements.external_information.as_ref(),
            )
        })
        .unwrap_or_default();
    let content = html! {
        (parts::heading(name, text(place.into_iter().flatten().collect::<Vec<_>>().join(" · ")), actions))
        (card("History", table(&["Line", "Year", ">Exposure", ">Expected claims", ">Base premium", ">Claims", ">Claim amount"], rows)))
        @if !judged.is_empty() { (card("Stored judgements", parts::facts(judged))) }
    };
    Ok(Frame::within(&session, &portfolio, name).page(content))
}
