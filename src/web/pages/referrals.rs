//! The list of referrals.

use super::prelude::*;
use crate::service::quotes::pricing::Quote;
use crate::service::quotes::referrals::Referral;
use crate::service::records::ReferralStatus;

const STATES: [(&str, &str); 5] = [
    ("", "Any"),
    ("open", "Open"),
    ("recorded", "Recorded"),
    ("declined", "Declined"),
    ("withdrawn", "Withdrawn"),
];

/// What a quote is for.
pub fn risk(quote: &Quote) -> &str {
    quote.contract.as_deref().or(quote.reference.as_deref()).unwrap_or("New business")
}

pub fn badge(status: ReferralStatus) -> Markup {
    let tone = match status {
        ReferralStatus::Open => "waiting",
        ReferralStatus::Recorded => "good",
        ReferralStatus::Declined => "bad",
        ReferralStatus::Withdrawn => "plain",
    };
    parts::badge(tone, &wire_name(&status))
}

/// Empty while it is open.
pub fn decision_in_words(referral: &Referral) -> String {
    let Some((by, at)) = referral.decided_by.as_ref().zip(referral.decided_at) else { return String::new() };
    let verb = if referral.status == ReferralStatus::Withdrawn {
        "withdrew".into()
    } else {
        wire_name(&referral.status)
    };
    let reason = referral.reason.as_ref().map_or(".".into(), |reason| format!(": “{reason}”"));
    format!("{by} {verb} it on {}{reason}", at.date_naive())
}

fn row(referral: &Referral) -> Markup {
    let pricing = &referral.priced.pricing;
    html! {
        tr {
            (name_cell(html! { a href={ "/referrals/" (referral.id) } { (risk(&referral.priced)) } }))
            td { (badge(referral.status)) }
            (numbers([words::money(pricing.asked())]))
            td { (words::instant(referral.referred_at)) }
            (name_cell(&referral.referred_by))
            td.wrap { (decision_in_words(referral)) }
        }
    }
}

pub async fn show(
    State(app): State<App>,
    session: Session,
    Path(portfolio): Path<String>,
    query: Fields,
) -> PageResult {
    let scope = session.scope(&app, &portfolio)?;
    let pager = query.pager();
    let found =
        app.service.quotes.list_referrals(&scope, query.as_parameters(&["status"])?, &pager.page(25)).await?;
    let rows = html! { @for referral in &found.items { (row(referral)) } };
    let content = html! {
        (parts::heading(
            "Referrals",
            text("Quotes that underwriters have handed to an actuary, newest first."),
            html! {}
        ))
        section.card {
            form.fields role="search" { (query.select("status", "Status", STATES)) button { "Show" } }
            @if found.items.is_empty() {
                (empty(
                    "There is none. A quote that needs an actuary says so in its preview, and is referred from there."
                ))
            } @else {
                (table(&["Risk", "Status", ">Offer", "Referred", "By", "Decision"], rows))
            }
            (pager.links(found.next_cursor.as_deref()))
        }
    };
    Ok(Frame::within(&session, &portfolio, "Referrals").page(content))
}
