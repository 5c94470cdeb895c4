//! A renewal: how premiums moved, who moved most, and why.

use super::job;
use super::prelude::*;
use crate::http::download;
use crate::quoting::renewal::Change;
use crate::service::records::{FAILED, Status};
use crate::service::renewals::{Renewal, RenewalResult};

fn contract_cell(renewal: &Renewal, result: &RenewalResult) -> Markup {
    html! { td { @match result.quote {
        Some(quote) => a href={ "/quotes/" (quote) } { (result.contract) },
        None => (parts::contract_link(&renewal.portfolio, &result.contract)),
    } @if result.capped { " " (parts::badge("plain", "capped")) }
    @match result.status {
        Some(Status::Void) => { " " (parts::badge("bad", "void")) },
        Some(Status::Superseded) => { " " (parts::badge("plain", "superseded")) },
        _ => {},
    } } }
}

/// Whether any quote of the renewal has been voided or superseded.
fn has_changed(renewal: &Renewal) -> bool {
    renewal.void_quotes + renewal.superseded_quotes > 0
}

/// The offer, or else the premium, of the quote that stands now.
fn standing_cell(result: &RenewalResult) -> Markup {
    html! { td.n { @match &result.standing {
        Some(standing) => a href={ "/quotes/" (standing.quote) } { (words::money(standing.premium)) },
        None => "none",
    } } }
}

/// Says how much of the renewal no longer stands.
fn what_stands(renewal: &Renewal) -> Markup {
    html! {
        @if renewal.standing.void.is_some() {
            (parts::withdrawal(&renewal.standing))
        } @else if let Some(rerun) = renewal.standing.superseded_by {
            p.warnings { "This no longer stands. " a href={ "/renewals/" (rerun) } { "A later renewal" } " has taken its place." }
        } @else if has_changed(renewal) {
            p.warnings {
                "Since this renewal, its quotes have changed: " (words::count(renewal.superseded_quotes)) " superseded and "
                (words::count(renewal.void_quotes)) " void. “Stands now” has the figures of the quotes that stand today."
            }
        }
    }
}

fn result_row(renewal: &Renewal, result: &RenewalResult) -> Markup {
    let part = |part: fn(&Change) -> crate::book::money::Money| {
        words::signed_money(result.change.as_ref().map(part))
    };
    html! {
        tr {
            (contract_cell(renewal, result))
            @if let Some(error) = &result.error { td.wrap colspan=(9 + usize::from(has_changed(renewal))) { (error.detail) } }
            @else {
                (numbers([
                    words::fixed(result.risk_adjustment, 3),
                    words::signed_percent(result.relative_change()),
                    words::money(result.previous_premium),
                    part(|change| change.base_premium),
                    part(|change| change.own_experience),
                    part(|change| change.group_level),
                    part(|change| change.parameters),
                    part(|change| change.cap + change.previous_cap),
                    words::money(result.premium),
                ]))
                @if has_changed(renewal) { (standing_cell(result)) }
            }
        }
    }
}

async fn results(app: &App, session: &Session, renewal: &Renewal, query: &Fields) -> Result<Markup> {
    let filter = query.as_parameters(&["order", "warning"])?;
    let found =
        app.service.renewals.sorted_results(&session.caller, renewal.id, &filter, &query.page(20)).await?;
    let mut kinds = vec![(String::new(), "All contracts".to_owned())];
    kinds.extend(
        (renewal.failed > 0)
            .then(|| (FAILED.into(), format!("Not priced ({})", words::count(renewal.failed)))),
    );
    kinds.extend(renewal.warnings.iter().map(|own| {
        (own.code.clone(), format!("{} ({})", words::label(&own.code), words::count(own.contracts)))
    }));
    let orders = [
        ("size", "Largest change first"),
        ("rise", "Largest rise first"),
        ("fall", "Largest fall first"),
        ("listed", "As listed"),
    ];
    let mut headers = vec![
        "Contract",
        ">Adjustment",
        ">Change",
        ">Last premium",
        ">Base premium",
        ">Own experience",
        ">Group level",
        ">Parameters",
        ">Cap",
        ">Premium",
    ];
    if has_changed(renewal) {
        headers.push(">Stands now");
    }
    Ok(html! {
        form #results.fields action="#results" { (query.select("order", "Order", orders)) (query.select("warning", "Only", kinds)) button { "Show" } }
        @if found.items.is_empty() { (empty("There is no such result.")) }
        @else { (table(&headers, html! { @for result in &found.items { (result_row(renewal, result)) } })) }
        (query.more(found.next_cursor.as_deref()))
    })
}

fn confirmation(session: &Session, renewal: &Renewal, sent: &Fields) -> Markup {
    let contracts = words::counted(renewal.priced, "contract");
    let content = html! {
        p #confirmation {
            "This renews " b { (contracts) } " for a premium of " b { (renewal.currency) " " (words::money(renewal.premium)) }
            @if let Some(offers) = renewal.offer_premium { ", with offers of " b { (words::money(offers)) } }
            ". A dry run records nothing itself, and can be confirmed once."
        }
        p.actions { button.primary { "Renew " (contracts) } a href={ (portfolio_path(&renewal.portfolio)) "/renewals" } { "Start again" } }
    };
    card(
        "Confirm",
        sent.of_form("confirm", Vec::new()).form(session, &format!("/renewals/{}", renewal.id), content),
    )
}

pub async fn show(
    State(app): State<App>,
    session: Session,
    Path(id): Path<Uuid>,
    query: Fields,
) -> PageResult {
    page(app, session, id, &query).await
}

pub async fn submit(
    State(app): State<App>,
    Path(id): Path<Uuid>,
    Submitted { session, fields, .. }: Submitted,
) -> PageResult {
    let caller = session.caller.with_role()?;
    let outcome = if fields.form_name() == "confirm" {
        app.service.renewals.confirm_renewal(&caller, id).await
    } else {
        app.service.renewals.void_renewal(&caller, id, fields.reason()).await.map(|_| id)
    };
    match outcome {
        Ok(next) => job::follow(next),
        Err(error) => page(app, session, id, &fields.shown_again(error)?).await,
    }
}

async fn page(app: App, session: Session, id: Uuid, query: &Fields) -> PageResult {
    let renewal = app.service.renewals.renewal(&session.caller, id).await?;
    let title = format!("Renewal on {}", renewal.effective_date);
    let subtitle = html! {
        @if renewal.dry_run { (parts::badge("plain", "dry run")) } @else { (parts::standing(&renewal.standing)) }
        " Under " a href={ "/fits/" (renewal.fit) } { "a fit of " (renewal.model) }
        @if let Some(cap) = renewal.max_change { " · changes capped at " (words::percent(cap)) }
        @if let Some(reference) = &renewal.reference { " · " (reference) }
        @if renewal.skipped > 0 { " · " (words::counted(renewal.skipped, "contract")) " passed over, as already quoted" }
    };
    let premium = format!("Premium, {}", renewal.currency);
    let mut figures = vec![
        ("Contracts priced", words::count(renewal.priced)),
        ("Failed", words::count(renewal.failed)),
        ("Capped", words::count(renewal.capped)),
        ("Lapsed", words::count(renewal.lapsed)),
        ("First renewal", words::count(renewal.without_previous)),
        ("Base premium", words::money(renewal.base_premium)),
        (premium.as_str(), words::money(renewal.premium)),
    ];
    if let Some(offers) = renewal.offer_premium {
        figures.push(("Offers", words::money(offers)));
    }
    if has_changed(&renewal) {
        figures.push(("Stands now", words::money(renewal.standing_premium)));
    }
    let may_renew = session.caller.has(UNDERWRITER);
    let void = query.of_form("void", Vec::new());
    let content = html! {
        (parts::heading(&title, subtitle, html! { span { "All results: " (parts::downloads(&format!("/renewals/{id}/results"))) } }))
        (what_stands(&renewal))
        section.card.result { (parts::figures(figures)) }
        @if renewal.dry_run && may_renew && renewal.priced > 0 {
            @if query.error.is_none() && app.service.renewals.is_overtaken(&renewal).await? {
                p.notice role="status" { "This dry run has been confirmed, or something else has been renewed or withdrawn since. " a href={ (portfolio_path(&renewal.portfolio)) "/renewals" } { "See the renewals" } }
            } @else { (confirmation(&session, &renewal, query)) }
        }
        @if !renewal.warnings.is_empty() {
            (card("Warnings", table(&[">Contracts", "Such as", "Warning"], html! {
                @for warning in &renewal.warnings {
                    tr { td.n { a href={ "?warning=" (warning.code) "#results" } { (words::count(warning.contracts)) } } td { (warning.example) } td.wrap { (warning.message) } }
                }
            })))
        }
        @if renewal.failed > 0 {
            p.problem { a href={ "?warning=" (FAILED) "#results" } { (words::counted(renewal.failed, "contract")) } " could not be priced." }
        }
        @if renewal.priced > renewal.without_previous {
            (card("Against the last renewal", html! { div.columns {
                (charts::distribution(&renewal.distribution))
                @if let Some(change) = renewal.change {
                    (charts::change_steps(&Change::NAMES.map(words::label).into_iter().zip(change.parts()).take(Change::NAMES.len() - 1).collect::<Vec<_>>(), &renewal.currency))
                }
            } }))
            }
        (card("Results, and why each moved", results(&app, &session, &renewal, query).await?))
        @if may_renew && !renewal.dry_run && renewal.standing.void.is_none() {
            div.card {
                (void.folded(&session, &format!("/renewals/{id}"), "Void this renewal", html! {
                    p { "All its quotes become void. They stay readable, and no renewal builds on them." }
                    div.fields { (void.reason_input()) button.danger { "Void renewal" } }
                }))
            }
        }
    };
    Ok(Frame::within(&session, &renewal.portfolio, &title).answer(query, content))
}

pub async fn download(
    State(app): State<App>,
    session: Session,
    Path(id): Path<Uuid>,
    query: Fields,
) -> PageResult {
    Ok(download::stream(
        &app,
        app.service.downloads.download_renewal(&session.caller, id, format_in(&query)?).await?,
    )?)
}
