//! What in a portfolio needs the person who is looking at it.

use chrono::{Days, Months, NaiveDate};

use super::prelude::*;
use super::{referrals, schedules};
use crate::service::books::glance::Glance;
use crate::service::models::schedules::ScheduleStatus;
use crate::service::quotes::referrals::Referral;
use crate::service::records::{ReferralFilter, ReferralStatus};
use crate::service::today;
use crate::web::paths::webhook_path;

/// A contract is listed as due from this long before its anniversary.
const DAYS_OF_NOTICE: Days = Days::new(60);
/// A contract stays listed for this long after its anniversary.
const DAYS_OVERDUE: Days = Days::new(30);
/// How long an underwriter is shown the decision on a referral.
const DAYS_OF_NEWS: i32 = 14;
/// Even a book that is loaded once a year should have a newer year by then.
const DATA_IS_STALE_AFTER: Months = Months::new(15);
const MOST_REFERRALS: u32 = 10;
const MOST_CONTRACTS_NAMED: usize = 4;

/// The first and the last anniversary of the contracts that need a quote now.
pub fn due_days(scope: &Scope<VIEWER>) -> (NaiveDate, NaiveDate) {
    let first_activations =
        scope.portfolio.activations.values().filter_map(|activations| activations.first());
    // Nothing can be priced for a day before the first fit was in force.
    let first_day = first_activations.map(|activation| activation.effective_from.date_naive()).min();
    let from = first_day.unwrap_or(NaiveDate::MIN).max(today() - DAYS_OVERDUE);
    (from, today() + DAYS_OF_NOTICE)
}

/// One line of the list. `tone` and `kind` make its badge, and `action` and `address` its link.
fn item(tone: &str, kind: &str, what: Markup, (action, address): (&str, &str)) -> Markup {
    html! {
        li {
            span { (parts::badge(tone, kind)) }
            p { (what) }
            a href=(address) { (action) }
        }
    }
}

fn referral_item(referral: &Referral, may_decide: bool) -> Markup {
    let address = format!("/referrals/{}", referral.id);
    let quote = &referral.priced;
    let what = html! {
        b { (referrals::risk(quote)) }
        ", " (quote.pricing.currency) " " (words::money(quote.pricing.offer_or_premium())) ": "
    };
    let decision = html! {
        (what)
        (referrals::decision_in_words(referral))
    };
    match referral.status {
        ReferralStatus::Open if may_decide => {
            let request =
                html! { (what) (referral.referred_by) " asked on " (referral.referred_at.date_naive()) "." };
            item("waiting", "referral", request, ("Decide", &address))
        }
        ReferralStatus::Open => {
            item("plain", "referral", html! { (what) "it waits for an actuary." }, ("See it", &address))
        }
        ReferralStatus::Recorded => item("good", "recorded", decision, ("See it", &address)),
        ReferralStatus::Declined => item("bad", "declined", decision, ("See it", &address)),
        ReferralStatus::Withdrawn => html! {},
    }
}

/// An actuary sees all open referrals, and an underwriter their own with what was lately decided.
async fn referral_items(app: &App, scope: &Scope<VIEWER>) -> Result<Markup> {
    let may_decide = scope.caller.has(ACTUARY);
    let filter = if may_decide {
        ReferralFilter { status: Some(ReferralStatus::Open), ..ReferralFilter::default() }
    } else {
        let referred_by_key = Some(scope.caller.identity().id);
        ReferralFilter { referred_by_key, current_for_days: Some(DAYS_OF_NEWS), status: None }
    };
    let page = app.service.quotes.list_referrals(scope, filter, &PageQuery::first(MOST_REFERRALS)).await?;
    let list_address = format!("{}/referrals", portfolio_path(scope.name()));
    Ok(html! {
        @for referral in &page.items { (referral_item(referral, may_decide)) }
        @if page.next_cursor.is_some() {
            (item("plain", "referral", text("There are more."), ("See all", &list_address)))
        }
    })
}

/// The fits that await approval. One that its schedule has held back is left to the schedules' notices.
async fn fit_items(app: &App, scope: &Scope<VIEWER>, scheduled: &[ScheduleStatus]) -> Result<Markup> {
    let mut waiting = app.service.models.fits_awaiting_approval(scope).await?;
    waiting.retain(|fitted| scheduled.iter().all(|status| status.held_fit != Some(fitted.fit)));
    Ok(html! {
        @for fitted in &waiting {
            @let what = html! {
                "The fit of "
                b { (fitted.model) }
                " that " (fitted.started_by) " made on " (fitted.fitted_at.date_naive()) " awaits approval"
                @if scope.portfolio.record.require_second_key { " by a second person" }
                "."
            };
            (item("waiting", "fit", what, ("Review the fit", &format!("/fits/{}", fitted.fit))))
        }
    })
}

/// Where no schedule will take new data in, somebody has to fit the default model again.
async fn refit_item(app: &App, scope: &Scope<VIEWER>, scheduled: &[ScheduleStatus]) -> Result<Markup> {
    const MODEL: &str = "default";
    if scope.portfolio.in_force(MODEL).is_none() || scheduled.iter().any(|status| status.model == MODEL) {
        return Ok(html! {});
    }
    let latest_fit = app.service.models.list_fits(scope, MODEL, &PageQuery::first(1)).await?.items.pop();
    let Some(latest_fit) = latest_fit else { return Ok(html! {}) };
    let fitted_on = latest_fit.provenance.data_revision;
    let revision = scope.portfolio.record.revision;
    if fitted_on >= revision {
        return Ok(html! {});
    }

    let what = html! {
        "The model "
        b { (MODEL) }
        " was last fitted on revision " (fitted_on) ", and the data is now at revision " (revision) "."
    };
    Ok(item("waiting", "new data", what, ("Fit it again", &model_path(scope.name(), MODEL))))
}

fn due_item(scope: &Scope<VIEWER>, glance: &Glance) -> Markup {
    let (from, to) = due_days(scope);
    let address =
        format!("{}/renewals?due.from={from}&due.to={to}&skip_renewed=true", portfolio_path(scope.name()));
    if glance.due.is_empty() && glance.due_unchecked == 0 {
        return html! {};
    }
    if glance.due.is_empty() {
        let what = html! {
            "The first contracts that are due all have a quote. A dry run tells of the other "
            (words::count(glance.due_unchecked)) "."
        };
        return item("plain", "due", what, ("Check them", &address));
    }
    let what = html! {
        b { (words::counted(glance.due.len(), "contract")) }
        " with no quote for an anniversary from " (from) " to " (to)
        @for (index, due) in glance.due.iter().take(MOST_CONTRACTS_NAMED).enumerate() {
            (if index == 0 { ": " } else { ", " })
            (parts::contract_link(scope.name(), &due.contract)) " on " (due.day)
        }
        @if glance.due.len() > MOST_CONTRACTS_NAMED { " and others" }
        "."
        @if glance.due_unchecked > 0 {
            " Another " (words::count(glance.due_unchecked)) " are due, whose quotes were not looked up."
        }
    };
    item("waiting", "due", what, ("Renew them", &address))
}

fn stale_data_item(scope: &Scope<VIEWER>, glance: &Glance) -> Markup {
    let Some(known_until) = glance.known_until else { return html! {} };
    if known_until >= today() - DATA_IS_STALE_AFTER {
        return html! {};
    }
    let what = html! { "Claims are known only up to " (known_until) ", so premiums rest on old experience." };
    item("bad", "stale data", what, ("See the data", &format!("{}/imports", portfolio_path(scope.name()))))
}

async fn delivery_items(app: &App, scope: &Scope<ADMIN>) -> Result<Markup> {
    Ok(html! {
        @for trouble in app.service.webhooks.troubles(scope).await? {
            @let what = html! {
                "The webhook "
                b { (trouble.webhook) }
                " does not take its events: "
                (words::count(trouble.failed)) " given up, and " (words::count(trouble.retrying))
                " to be tried again."
            };
            @let address = webhook_path(scope.name(), &trouble.webhook);
            (item("bad", "delivery", what, ("See the deliveries", &address)))
        }
    })
}

/// While `is_starting`, the first steps say what is to be done, and an empty list is left out.
pub async fn section(
    app: &App,
    session: &Session,
    scope: &Scope<VIEWER>,
    glance: Option<&Glance>,
    is_starting: bool,
) -> Result<Markup> {
    let caller = &scope.caller;
    let scheduled = app.service.models.schedules_of(scope).await?;
    let can_price = !scope.portfolio.models_to_choose_from().is_empty();
    let items = html! {
        @if caller.has(UNDERWRITER) { (referral_items(app, scope).await?) }
        @if caller.has(ACTUARY) && can_price {
            (fit_items(app, scope, &scheduled).await?)
            (refit_item(app, scope, &scheduled).await?)
        }
        @if can_price && let Some(glance) = glance {
            @if caller.has(UNDERWRITER) { (due_item(scope, glance)) }
            (stale_data_item(scope, glance))
        }
        @if let Ok(admin) = scope.with_role() { (delivery_items(app, &admin).await?) }
    };
    let has_items = !items.0.is_empty();
    let is_all_well = !has_items && !scheduled.iter().any(ScheduleStatus::needs_attention);
    if is_all_well && is_starting {
        return Ok(html! {});
    }
    let content = html! {
        (schedules::notices(session, &scheduled))
        @if has_items { ul.work { (items) } }
        @if is_all_well { p.quiet { "Nothing waits for you." } }
    };
    Ok(html! { div #attention { (card("Needs your attention", content)) } })
}
