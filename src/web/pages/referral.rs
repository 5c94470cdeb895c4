//! A referral: the quote exactly as it was handed over, and the decision on it.

use super::prelude::*;
use super::{quote, quote_basis, referrals};
use crate::service::quotes::referrals::{DecisionRequest, Referral};
use crate::service::records::ReferralStatus;

fn decision_form(session: &Session, scope: &Scope<VIEWER>, referral: &Referral, sent: &Fields) -> Markup {
    let form = sent.of_form("decision", Vec::new());
    let quote = &referral.priced;
    let may_decide = session.caller.has(ACTUARY);
    let content = html! {
        (quote::reasons_for_an_actuary(quote))
        (quote_basis::what_is_newer(quote, &scope.portfolio, "Recording keeps the quote exactly as it is shown here."))
        @if let Some(earlier) = quote.supersedes { p { "Once recorded, it supersedes " a href={ "/quotes/" (earlier) } { "an earlier quote" } "." } }
        div.fields.roomy {
            @if may_decide {
                (form.input("reason", "Reason, for the underwriter", "text", "needed to decline"))
                button.primary name="decision" value="record" { "Record this quote" }
                button.danger name="decision" value="decline" { "Decline" }
            } @else {
                (form.reason_input())
                button name="decision" value="withdraw" { "Withdraw the referral" }
            }
        }
    };
    let title = if may_decide { "Your decision" } else { "It waits for an actuary" };
    html! { div.screen { (card(title, form.form(session, &format!("/referrals/{}", referral.id), content))) } }
}

fn outcome(session: &Session, referral: &Referral) -> Markup {
    let is_recorded = referral.status == ReferralStatus::Recorded;
    html! {
        p #decision.notice[is_recorded].warnings[!is_recorded] {
            (referrals::decision_in_words(referral)) " "
            @if let Some(quote) = referral.quote { a href={ "/quotes/" (quote) } { "The recorded quote" } }
            @else if session.caller.has(ANALYST) {
                a href={ (portfolio_path(&referral.portfolio)) "/quote?referral=" (referral.id) } { "Change it and quote again" }
            }
        }
    }
}

async fn page(app: &App, session: &Session, id: Uuid, sent: &Fields) -> PageResult {
    let referral = app.service.quotes.referral(&session.caller, id).await?;
    let scope = session.scope(app, &referral.portfolio)?;
    let quote = &referral.priced;
    let title = format!("Referral of {}", referrals::risk(quote));
    let subtitle = html! {
        (referrals::badge(referral.status)) " From " (referral.referred_by) " on " (words::instant(referral.referred_at))
        " · effective " (quote.effective_date)
        @if let Some(reference) = quote.reference.as_ref().filter(|_| quote.contract.is_some()) { " · " (reference) }
    };
    let content = html! {
        (parts::heading(&title, subtitle, html! {}))
        @if referral.status != ReferralStatus::Open { (outcome(session, &referral)) }
        (quote::result(quote, html! {}))
        @if referral.status == ReferralStatus::Open && session.caller.has(UNDERWRITER) { (decision_form(session, &scope, &referral, sent)) }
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
