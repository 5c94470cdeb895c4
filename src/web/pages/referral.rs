//! A referral: the quote exactly as it was handed over, and the decision on it.

use super::prelude::*;
use super::{offer, quote, quote_basis, referrals};
use crate::service::quotes::referrals::{DecisionRequest, Referral};
use crate::service::records::ReferralStatus;

/// Why the quote can no longer take the place of the one that it was to supersede, if it cannot.
async fn obstacle(app: &App, session: &Session, referral: &Referral) -> Result<Option<Markup>> {
    let Some(earlier) = referral.priced.supersedes else { return Ok(None) };
    let standing = app.service.quotes.quote_to_supersede(&session.caller, earlier).await?;
    if standing == Some(earlier) {
        return Ok(None);
    }
    Ok(Some(html! {
        p.problem {
            "It was to supersede "
            a href={ "/quotes/" (earlier) } { "a quote" }
            " that has been replaced or voided since, so it cannot be recorded. "
            "Once it is declined or withdrawn, it can be quoted again on what stands now."
        }
    }))
}

async fn decision_form(app: &App, session: &Session, referral: &Referral, sent: &Fields) -> Result<Markup> {
    let scope = session.scope::<VIEWER>(app, &referral.portfolio)?;
    let obstacle = obstacle(app, session, referral).await?;
    let form = sent.of_form("decision", Vec::new());
    let quote = &referral.priced;
    let may_decide = session.caller.has(ACTUARY);
    let consequence = "Recording keeps the quote exactly as it is shown here.";

    let content = html! {
        (quote::reasons_for_an_actuary(quote))
        @if let Some(offer) = &quote.pricing.offer {
            (offer::departures(offer))
            p { (offer::discount(offer)) }
        }
        (quote_basis::what_is_newer(quote, &scope.portfolio, consequence))
        @if let Some(obstacle) = &obstacle {
            (obstacle)
        } @else if let Some(earlier) = quote.supersedes {
            p { "Once recorded, it supersedes " a href={ "/quotes/" (earlier) } { "an earlier quote" } "." }
        }
        div.fields.roomy {
            @if may_decide {
                (form.input("reason", "Reason, for the underwriter", "text", "needed to decline"))
                @if obstacle.is_none() {
                    button.primary name="decision" value="record" { "Record this quote" }
                }
                button.danger name="decision" value="decline" { "Decline" }
            } @else {
                (form.reason_input())
                button name="decision" value="withdraw" { "Withdraw the referral" }
            }
        }
    };
    let title = if may_decide { "Your decision" } else { "It waits for an actuary" };
    let form = form.form(session, &format!("/referrals/{}", referral.id), content);
    Ok(html! { div.screen { (card(title, form)) } })
}

fn outcome(session: &Session, referral: &Referral) -> Markup {
    let is_recorded = referral.status == ReferralStatus::Recorded;
    html! {
        p #decision.notice[is_recorded].warnings[!is_recorded] {
            (referrals::decision_in_words(referral)) " "
            @if let Some(quote) = referral.quote {
                a href={ "/quotes/" (quote) } { "The recorded quote" }
            } @else if session.caller.has(ANALYST) {
                a href={ (portfolio_path(&referral.portfolio)) "/quote?referral=" (referral.id) } {
                    "Change it and quote again"
                }
            }
        }
    }
}

async fn page(app: &App, session: &Session, id: Uuid, sent: &Fields) -> PageResult {
    let referral = app.service.quotes.referral(&session.caller, id).await?;
    let quote = &referral.priced;
    let title = format!("Referral of {}", referrals::risk(quote));
    let subtitle = html! {
        (referrals::badge(referral.status)) " From " (referral.referred_by) " on "
        (words::instant(referral.referred_at))
        " · effective " (quote.effective_date)
        // Without a contract, the reference is in the title already.
        @if quote.contract.is_some() && let Some(reference) = &quote.reference {
            " · " (reference)
        }
    };
    let content = html! {
        (parts::heading(&title, subtitle, html! {}))
        @if referral.status != ReferralStatus::Open { (outcome(session, &referral)) }
        (quote::result(quote, html! {}))
        @if referral.status == ReferralStatus::Open && session.caller.has(UNDERWRITER) {
            (decision_form(app, session, &referral, sent).await?)
        }
        (quote::explanation(quote))
    };
    Ok(Frame::within(session, &referral.portfolio, &title).answer(sent, content))
}

pub async fn show(State(app): State<App>, session: Session, Path(id): Path<Uuid>) -> PageResult {
    page(&app, &session, id, &Fields::default()).await
}

async fn act(form: &Submitted, id: Uuid) -> Result<Done> {
    let request: DecisionRequest = form.fields.as_parameters(&["decision", "reason"])?;
    let decided =
        form.app.service.quotes.decide_referral(&form.session.caller.with_role()?, id, request).await?;
    let says = match decided.status {
        ReferralStatus::Withdrawn => "The referral is withdrawn, and nothing was recorded.".into(),
        status => {
            format!("The quote is {}, and {} can see your decision.", wire_name(&status), decided.referred_by)
        }
    };
    Ok(Done::at(format!("/referrals/{id}"), says))
}

pub async fn decide(Path(id): Path<Uuid>, form: Submitted) -> PageResult {
    match act(&form, id).await {
        Ok(done) => form.done(done).await,
        Err(error) => page(&form.app, &form.session, id, &form.refused(error).await?).await,
    }
}
