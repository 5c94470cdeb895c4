//! Asking for a quote, changing it, and recording what was shown.

use sha2::{Digest, Sha256};

use super::prelude::*;
use super::quote_files::{Dropped, Mappings};
use super::requote::{self, REFERRAL, REQUOTE};
use super::{quote, quote_basis, quote_fields, quote_models, quote_plans, quote_request, reading};
use crate::book::money::Money;
use crate::notices::concern::{Concern, WarningCode};
use crate::notices::warning::Warning;
use crate::quoting::Terms;
use crate::service::books::names::Names;
use crate::service::quotes::pricing::Quote;
use crate::service::quotes::reading::SentFiles;
use crate::service::quotes::recording::{PricedQuote, why_an_actuary_is_needed};
use crate::service::today;
use crate::web::fields::{FORM, ONCE};
use crate::web::questions;
use crate::web::shown::{self, SHOWN};

/// The field by which an underwriter says that the list of claims is right, where the history disagrees with it.
const LIST_IS_RIGHT: &str = "list_is_right";

/// The warnings that say where a quote's history and its list of claims disagree.
fn contradictions(quote: &Quote) -> Vec<Warning> {
    let warnings =
        quote.pricing.warnings.iter().filter(|warning| warning.is(WarningCode::HistoryDiffersFromClaims));
    warnings.cloned().collect()
}

/// Differs for other figures, so that an answer about these does not pass for one about those.
fn stamp_of_contradictions(quote: &Quote) -> Option<String> {
    let messages: Vec<String> = contradictions(quote).into_iter().map(|warning| warning.message).collect();
    (!messages.is_empty()).then(|| hex::encode(&Sha256::digest(messages.concat())[..8]))
}

fn question_about_contradictions(quote: &Quote, sent: &Fields) -> Markup {
    html! {
        @if let Some(stamp) = stamp_of_contradictions(quote) {
            fieldset #contradictions.question {
                legend { "The history and the list of claims disagree. Is the list right?" }
                (parts::warnings(&contradictions(quote)))
                (sent.tick(LIST_IS_RIGHT, &stamp, "Yes, price on the list"))
                p.quiet { "If it is not, correct it, or set it to “Not read”." }
            }
        }
    }
}

fn must_refer(scope: &Scope<ANALYST>, shown: Option<&Quote>) -> bool {
    let needs_actuary =
        shown.is_some_and(|quote| why_an_actuary_is_needed(quote, &scope.portfolio).is_some());
    needs_actuary && scope.caller.has(UNDERWRITER) && !scope.caller.has(ACTUARY)
}

fn refer_button() -> Markup {
    html! { button form="quote" name="step" value="refer" { "Refer to an actuary" } }
}

/// Empty for a quote that an underwriter can record.
fn need_of_an_actuary(scope: &Scope<ANALYST>, quote: &Quote) -> Markup {
    html! {
        @if why_an_actuary_is_needed(quote, &scope.portfolio).is_some() {
            div #needs-actuary.warnings.stack role="status" {
                p {
                    b { "This quote needs an actuary." }
                    @if scope.caller.has(ACTUARY) { " You can record it." }
                }
                (quote::reasons_for_an_actuary(quote))
                @if must_refer(scope, Some(quote)) {
                    p.actions { (refer_button()) span.quiet { "They record or decline exactly this quote." } }
                }
            }
        }
    }
}

/// The page carries what it shows to the next request, since the service keeps neither a preview nor a life.
fn preview_fields(scope: &Scope<ANALYST>, quote: &Quote) -> Markup {
    let basis = shown::encoded(&quote_basis::facts(quote, &scope.portfolio));
    let offer = quote.pricing.offer.as_ref().map(|offer| offer.premium);
    html! {
        input type="hidden" name="previewed" value=(quote.fingerprint());
        input type="hidden" name=(SHOWN) value=(basis);
        input type="hidden" name="last_premium" value=[quote.pricing.premium];
        input type="hidden" name="last_offer" value=[offer];
    }
}

/// `shown` is the quote that the page previews, if it previews one.
fn form(
    session: &Session,
    scope: &Scope<ANALYST>,
    names: &Names,
    sent: &Fields,
    mappings: &Mappings,
    shown: Option<&Quote>,
) -> Markup {
    let cover_starts = sent.get("effective_date").and_then(|day| day.parse().ok()).unwrap_or_else(today);
    let has_several_models = scope.portfolio.models_in_force_on(cover_starts).len() > 1;
    let action = format!("{}/quote", portfolio_path(scope.name()));
    let superseding =
        "Once recorded, it supersedes the quote that it started from, or any that has replaced that one";
    html! {
        form #quote.card.screen method="post" action=(action) enctype="multipart/form-data" {
            (parts::tokens(session, sent.get(ONCE)))
            input type="hidden" name=(FORM) value="quote" data-after-storing="is-kept";
            (sent.carried(&[REQUOTE, REFERRAL]))
            @match shown {
                Some(quote) => (preview_fields(scope, quote)),
                None => (sent.carried(&["previewed", SHOWN, "last_premium", "last_offer"])),
            }
            @if let Some(error) = &sent.error { (parts::refusal(questions::problem(error))) }
            (questions::section(sent))
            @if let Some(quote) = shown { (question_about_contradictions(quote, sent)) }
            (mappings.panels(sent.error.as_ref()))
            @if let Some(earlier) = sent.get("supersedes") {
                (sent.tick("supersedes", earlier, superseding))
            }
            h2 { "Risk" }
            (quote_fields::risk(scope, names, sent))
            h2 { "The broker's pack" }
            (quote_fields::files(scope, names, sent, mappings.pack(sent)))
            h2 { "Offer" }
            (quote_fields::offer_and_judgement(scope, names, sent))
            p.actions {
                button.primary name="step" value="preview" { "Preview" }
                @if must_refer(scope, shown) {
                    (refer_button())
                } @else if session.caller.has(UNDERWRITER) {
                    button name="step" value="record" { "Record quote" }
                }
                @if has_several_models { button name="step" value="compare" { "Compare models" } }
                span.quiet data-progress role="status" {}
            }
        }
    }
}

/// The form's fields as an earlier quote had them, and the notes on what differs today.
async fn starting_from(
    app: &App,
    scope: &Scope<ANALYST>,
    quote: &Quote,
    terms: &Terms,
    query: &Fields,
) -> Result<(Fields, Markup)> {
    let supersedes = match quote.id.or(quote.supersedes) {
        Some(id) => app.service.quotes.quote_to_supersede(&scope.caller.with_role()?, id).await?,
        None => None,
    };
    let (mut fields, notes) = requote::fields(scope, quote, terms, supersedes);
    fields.pairs.extend(query.pairs.iter().filter(|(name, _)| name == REQUOTE || name == REFERRAL).cloned());
    fields.set(SHOWN, shown::encoded(&quote_basis::facts(quote, &scope.portfolio)));

    let consequence = "This form prices on today's, so the premium can differ.";
    let newer = quote_basis::what_is_newer(quote, &scope.portfolio, consequence);
    Ok((fields, html! { (newer) (parts::warnings(&notes)) }))
}

pub async fn show(
    State(app): State<App>,
    session: Session,
    Path(portfolio): Path<String>,
    query: Fields,
) -> PageResult {
    let scope = session.scope(&app, &portfolio)?;
    let (query, notes) = match requote::earlier(&app, &scope, &query).await? {
        Some((quote, terms)) => starting_from(&app, &scope, &quote, &terms, &query).await?,
        None => (query, html! {}),
    };

    let form_or_obstacle = if scope.portfolio.activations.values().all(Vec::is_empty) {
        let advice = "An actuary has to fit a model and activate the fit before anything can be quoted.";
        card("No fit is in force", empty(advice))
    } else {
        let names = app.service.books.names(&scope.with_role()?).await?;
        form(&session, &scope, &names, &query, &Mappings::default(), None)
    };
    let subtitle = "For a stored contract, or for new business with its group, history or census.";
    let content = html! {
        (parts::plain_heading("New quote", subtitle))
        (notes)
        (form_or_obstacle)
    };
    Ok(Frame::within(&session, &portfolio, "New quote").page(content))
}

/// The result of a form that was not refused.
enum Outcome {
    Stored(Done),
    Previewed(Box<Quote>, Vec<Warning>),
    Compared(Markup),
    /// The files have been told apart, and nothing has been priced.
    Sorted,
}

async fn store(
    app: &App,
    scope: &Scope<UNDERWRITER>,
    priced: PricedQuote,
    is_referral: bool,
) -> Result<Done> {
    let pricing = &priced.quote.pricing;
    let amount = format!("{} {}", pricing.currency, words::money(pricing.offer_or_premium()));
    if is_referral {
        let id = app.service.quotes.store_referral(scope, Ok(priced)).await?;
        let says = format!(
            "The quote is referred at {amount}. The actuary's decision will show here and on the overview."
        );
        return Ok(Done::at(format!("/referrals/{id}"), says));
    }
    let id = app.service.quotes.record_priced(scope, priced).await?;
    Ok(Done::at(format!("/quotes/{id}"), format!("The quote is recorded at {amount}.")))
}

/// Stores what the page showed, or else shows what would be stored.
async fn act(app: &App, scope: &Scope<ANALYST>, fields: &Fields, files: SentFiles) -> Result<Outcome> {
    if fields.step() == "sort" {
        return Ok(Outcome::Sorted);
    }
    let (request, files, mut notes) = quote_request::read(app, scope, fields, files).await?;
    match fields.step() {
        "compare" => {
            return quote_models::side_by_side(app, scope, request, files, &notes)
                .await
                .map(Outcome::Compared);
        }
        "plans" => {
            return quote_plans::side_by_side(app, scope, fields, request, files)
                .await
                .map(Outcome::Compared);
        }
        _ => {}
    }
    let request = app.service.quotes.with_files(scope, request, files).await?;
    if !["record", "refer"].contains(&fields.step()) {
        let quote = app.service.quotes.preview(scope, request).await?;
        quote_request::check_no_line_is_forgotten(fields, &quote)?;
        return Ok(Outcome::Previewed(Box::new(quote), notes));
    }

    // Programs that post an earlier release's form could record a plain new quote in one step.
    let needs_no_preview = fields.is_of_earlier_release()
        && notes.is_empty()
        && request.files.is_none()
        && request.supersedes.is_none();
    let underwriter = scope.with_role()?;
    let priced = app.service.quotes.price_to_store(&underwriter, request).await?;
    quote_request::check_no_line_is_forgotten(fields, &priced.quote)?;

    let is_unsettled =
        stamp_of_contradictions(&priced.quote).is_some_and(|stamp| !fields.has(LIST_IS_RIGHT, &stamp));
    let obstacle = match fields.get("previewed") {
        Some(shown) if shown != priced.quote.fingerprint() => Concern::ChangedSincePreview,
        None if !needs_no_preview => Concern::NotShownYet,
        _ if is_unsettled => Concern::NotSettledYet,
        _ => return Ok(Outcome::Stored(store(app, &underwriter, priced, fields.step() == "refer").await?)),
    };
    notes.insert(0, Warning::of(obstacle));
    Ok(Outcome::Previewed(Box::new(priced.quote), notes))
}

/// Lists what has changed in the quote's basis since the form's last premium.
fn changed_basis(scope: &Scope<ANALYST>, fields: &Fields, quote: &Quote) -> Markup {
    let changes = fields.changes_since_shown(quote_basis::facts(quote, &scope.portfolio));
    html! {
        @if fields.get(SHOWN).is_some() && !changes.is_empty() {
            div #changed.warnings { p { "Since the last premium:" } (parts::faults(&changes)) }
        }
    }
}

/// The amount that `field` carries from the form's last quote, and how far today's differs from it.
fn against_last_amount(fields: &Fields, field: &str, label: &str, now: Option<Money>) -> Markup {
    let last = fields.get(field).and_then(|last| last.parse::<Money>().ok());
    let (Some(last), Some(now)) = (last, now) else { return html! {} };
    html! {
        div.last {
            dt { (label) }
            dd id=(field) { (words::money(last)) " " small { (words::signed_money(now - last)) } }
        }
    }
}

fn against_last(fields: &Fields, quote: &Quote) -> Markup {
    let offer = quote.pricing.offer.as_ref().map(|offer| offer.premium);
    html! {
        (against_last_amount(fields, "last_premium", "Last premium", quote.pricing.premium))
        (against_last_amount(fields, "last_offer", "Last offer", offer))
    }
}

pub async fn submit(Path(portfolio): Path<String>, received: WithFiles) -> PageResult {
    let WithFiles { form: sent, file, history_file, claims_file, pack, room: _room } = received;
    let dropped = Dropped { named: [file, history_file, claims_file], pack };
    let Submitted { app, session, .. } = &sent;
    let scope = session.scope(app, &portfolio)?;
    let mut fields = sent.fields.clone().with_typed_answers();
    let (mappings, files) = Mappings::of(app, &scope, &mut fields, dropped).await?;
    let names = app.service.books.names(&scope.with_role()?).await?;

    let form =
        |fields: &Fields, shown: Option<&Quote>| form(session, &scope, &names, fields, &mappings, shown);
    let frame = Frame::within(session, &portfolio, "Quote preview");
    let outcome = match files {
        Ok(files) => act(app, &scope, &fields, files).await,
        Err(error) => Err(error),
    };
    match outcome {
        Ok(Outcome::Sorted) => {
            let heading = parts::plain_heading(
                "New quote",
                "Check which file is which, choose the terms, and preview.",
            );
            Ok(Frame::within(session, &portfolio, "New quote")
                .page(html! { (heading) (form(&fields, None)) }))
        }
        Ok(Outcome::Stored(done)) => sent.done(done).await,
        Ok(Outcome::Compared(models)) => Ok(frame.page(html! { (models) (form(&fields, None)) })),
        Ok(Outcome::Previewed(priced, notes)) => Ok(frame.page(html! {
            (quote::heading(&priced, html! {}))
            (need_of_an_actuary(&scope, &priced))
            (quote::result(&priced, against_last(&fields, &priced)))
            (parts::warnings(&notes))
            (changed_basis(&scope, &fields, &priced))
            (form(&fields, Some(&priced)))
            @if let Some(files) = &priced.files {
                @for (name, file) in files.named() {
                    div.screen { (card(name, reading::understood(&file.report, &file.sample))) }
                }
            }
            (quote::explanation(&priced))
        })),
        Err(error) => {
            sent.leave_if_stored().await?;
            let fields = fields.refused(error);
            let heading = parts::plain_heading("New quote", "Nothing was recorded.");
            Ok(frame.answer(&fields, html! { (heading) (form(&fields, None)) }))
        }
    }
}
