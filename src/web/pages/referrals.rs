//! The list of referrals.

use super::prelude::*;
use crate::service::quotes::pricing::Quote;
use crate::service::quotes::referrals::Referral;
use crate::service::records::ReferralStatus;

const SHOWN: u32 = 25;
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

/// Who decided a referral, when and why. Empty while the referral is open.
pub fn decision_in_words(referral: &Referral) -> String {
    let (Some(decided_by), Some(decided_at)) = (&referral.decided_by, referral.decided_at) else {
        return String::new();
    };
    let verb = if referral.status == ReferralStatus::Withdrawn {
        "withdrew".into()
    } else {
        wire_name(&referral.status)
    };
    let decision = format!("{decided_by} {verb} it on {}", decided_at.date_naive());
    match &referral.reason {
        Some(reason) => format!("{decision}: “{reason}”"),
        None => format!("{decision}."),
    }
}

fn row(referral: &Referral) -> Markup {
    let pricing = &referral.priced.pricing;
    html! {
        tr {
            (name_cell(html! { a href={ "/referrals/" (referral.id) } { (risk(&referral.priced)) } }))
            td { (badge(referral.status)) }
            (numbers([words::money(pricing.offer_or_premium())]))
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
    let filter = query.as_parameters(&["status"])?;
    let referrals = app.service.quotes.list_referrals(&scope, filter, &pager.page(SHOWN)).await?;

    let rows = html! { @for referral in &referrals.items { (row(referral)) } };
    let content = html! {
        (parts::plain_heading(
            "Referrals",
            "Quotes that underwriters have handed to an actuary, newest first.",
        ))
        section.card {
            form.fields role="search" { (query.select("status", "Status", STATES)) button { "Show" } }
            @if referrals.items.is_empty() {
                (empty(
                    "There is none. A quote that needs an actuary says so in its preview, and is referred \
                     from there."
                ))
            } @else {
                (table(&["Risk", "Status", ">Offer", "Referred", "By", "Decision"], rows))
            }
            (pager.links(referrals.next_cursor.as_deref()))
        }
    };
    Ok(Frame::within(&session, &portfolio, "Referrals").page(content))
}
