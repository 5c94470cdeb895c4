//! A quote as a record that can be shown to a broker, and printed on one page.

use axum::http::header::CONTENT_DISPOSITION;
use chrono::NaiveDate;

use super::prelude::*;
use super::{exhibit, offer, premium_change, referrals, workings};
use crate::book::judgement::ExternalInformation;
use crate::book::stated_quality::StatedQuality;
use crate::documents::{cover, proposal, workbook};
use crate::http::download;
use crate::methods::parts::explanation::Year;
use crate::notices::concern::WarningCode;
use crate::quoting::LineQuote;
use crate::service::quotes::pricing::Quote;
use crate::service::quotes::replay::Replay;
use crate::service::records::Standing;
use crate::web::reasons;

pub async fn show(
    State(app): State<App>,
    session: Session,
    Path(id): Path<Uuid>,
    query: Fields,
) -> PageResult {
    page(&app, &session, id, &query).await
}

async fn recorded(app: &App, session: &Session, id: Uuid) -> Result<Quote> {
    Ok(serde_json::from_str(&app.service.quotes.recorded_quote(&session.caller, id).await?)?)
}

async fn act(Submitted { app, session, fields }: &Submitted, id: Uuid) -> Result<Done> {
    let caller = session.caller.with_role()?;
    let quote = recorded(app, session, id).await?;
    fields.check_shown(start_of_voiding(&quote.standing))?;
    app.service.quotes.void_quote(&caller, id, fields.reason()).await?;
    Ok(Done::at(format!("/quotes/{id}"), "The quote is void."))
}

pub async fn void(Path(id): Path<Uuid>, form: Submitted) -> PageResult {
    match act(&form, id).await {
        Ok(done) => form.done(done).await,
        Err(error) => page(&form.app, &form.session, id, &form.refused(error).await?).await,
    }
}

/// Whoever voids a quote or a renewal must know if a colleague has replaced or voided it.
pub fn start_of_voiding(standing: &Standing) -> Start {
    vec![fact("Its status", standing.status.as_ref().map(wire_name).unwrap_or_default())]
}

/// The warnings that say why an underwriter cannot record a quote.
pub fn reasons_for_an_actuary(quote: &Quote) -> Markup {
    let reasons =
        quote.pricing.warnings.iter().filter(|warning| warning.is(WarningCode::DiscountNeedsActuary));
    html! { @for reason in reasons { p { (parts::message(&reason.message)) } } }
}

fn verdict(replay: &Replay) -> Markup {
    let differences: Vec<String> = replay.differences.iter().map(|name| plain::field(name)).collect();
    html! {
        div #replay.screen.notice[replay.matches].problem[!replay.matches] role="status" {
            @if replay.matches {
                "Computed again from its fit, its data and its terms, every figure is the same to the last \
                 digit."
            } @else {
                "Computed again, the premium is " (words::money(replay.pricing.premium))
                ". These figures differ: "
                (differences.join(", ")) "."
            }
            @if let Some(current) = &replay.current {
                " Today's rules "
                @if let Some(error) = &current.error {
                    "refuse it: " (parts::message(&error.detail))
                } @else {
                    @let premium = current.pricing.as_ref().and_then(|pricing| pricing.premium);
                    "would give " (words::money(premium)) "."
                }
            }
        }
    }
}

/// The proposal within the workbench, or as a file to send.
async fn brokers_copy(app: &App, session: &Session, id: Uuid, query: &Fields) -> PageResult {
    let (quote, terms) = app.service.quotes.quote_with_terms(&session.caller, id).await?;
    if query.get("format") == Some("html") {
        let saved_as = [(CONTENT_DISPOSITION, format!("attachment; filename=\"proposal-{id}.html\""))];
        return Ok((saved_as, download::printable(proposal::page(&quote, &terms))).into_response());
    }
    let title = proposal::title(&quote);
    let actions = html! {
        a href={ "/quotes/" (id) } { "The file copy" }
        a.button href={ "/quotes/" (id) "?for=broker&format=html" } download { "Download" }
        button type="button" data-print { "Print" }
    };
    let content = html! {
        (parts::heading(&title, text(proposal::subtitle(&quote)), actions))
        (proposal::content(&quote, &terms))
    };
    Ok(Frame::within(session, &quote.portfolio, &title).page(content))
}

fn void_form(session: &Session, id: Uuid, quote: &Quote, sent: &Fields) -> Markup {
    let form = sent.of_form("void", start_of_voiding(&quote.standing));
    let content = html! {
        p { "It stays readable and replays, and no renewal builds on it." }
        div.fields {
            (form.reason_input())
            button.danger { "Void quote" }
        }
    };
    form.folded(session, &format!("/quotes/{id}"), "Void this quote", content)
}

async fn page(app: &App, session: &Session, id: Uuid, query: &Fields) -> PageResult {
    if query.get("for") == Some("broker") {
        return brokers_copy(app, session, id, query).await;
    }
    if query.get("format") == Some("xlsx") {
        let workbook = app.service.quotes.with_workings(&session.caller, id, workbook::download).await?;
        return Ok(download::stream(app, workbook)?);
    }
    let quote = recorded(app, session, id).await?;
    let risk = quote.contract.as_deref().or(quote.reference.as_deref()).unwrap_or("new business");

    let actions = html! {
        @if let Some(earlier) = quote.supersedes {
            a.button href={ "/quotes/" (id) "?from=" (earlier) } { "Why it changed" }
        }
        a.button href={ "/quotes/" (id) "?replay=true" } { "Replay" }
        a.button href={ "/quotes/" (id) "?format=xlsx" } download { "Workbook" }
        @if session.caller.has(ANALYST) {
            a.button href={ (portfolio_path(&quote.portfolio)) "/quote?requote=" (id) } { "Requote" }
        }
    };
    let content = html! {
        (heading(&quote, actions))
        (parts::withdrawal(&quote.standing))
        @if let Some(referral) = app.service.quotes.referral_of_quote(&session.caller, id).await? {
            p.notice {
                a href={ "/referrals/" (referral.id) } { "Referred by " (referral.referred_by) }
                ". " (referrals::decision_in_words(&referral))
            }
        }
        @if query.get("replay").is_some() {
            (verdict(&app.service.quotes.replay(&session.caller, id).await?))
        }
        (result(&quote, html! {}))
        @if let Some(earlier) = query.parsed("from", "a quote's id")? {
            (premium_change::between_quotes(app, session, earlier, id).await)
        }
        (explanation(&quote))
        @if session.caller.has(UNDERWRITER) && quote.standing.void.is_none() {
            div.card.screen { (void_form(session, id, &quote, query)) }
        }
    };
    Ok(Frame::within(session, &quote.portfolio, &format!("Quote for {risk}")).answer(query, content))
}

pub fn heading(quote: &Quote, actions: Markup) -> Markup {
    let subtitle = html! {
        @if quote.id.is_some() {
            (parts::standing(&quote.standing))
        } @else {
            (parts::badge("plain", "preview, not recorded"))
        }
        " " (quote.portfolio) " · effective " (quote.effective_date)
        @if let Some(reference) = &quote.reference { " · " (reference) }
        @if let Some(broker) = &quote.broker { " · through " (broker) }
    };
    let actions = html! {
        (actions)
        @if let Some(id) = quote.id && quote.pricing.offer.is_some() {
            a.button href={ "/quotes/" (id) "?for=broker" } { "Proposal" }
        }
        button type="button" data-print { "Print" }
    };
    let title = format!("Quote for {}", quote.contract.as_deref().unwrap_or("new business"));
    parts::heading(&title, subtitle, actions)
}

/// The lines that the contract holds and the premium does not cover.
pub fn lines_left_out(quote: &Quote) -> impl Iterator<Item = &str> {
    let warnings = quote.pricing.warnings.iter().filter(|warning| warning.is(WarningCode::LineNotQuoted));
    warnings.filter_map(|warning| warning.line.as_deref())
}

/// The headline figures, with `more` beside them.
pub fn result(quote: &Quote, more: Markup) -> Markup {
    let pricing = &quote.pricing;
    let as_factor = |factor: String| format!("× {factor}");
    html! {
        section.card.result {
            dl.figures {
                (parts::entry("Base premium", words::money(pricing.base_premium)))
                (parts::entry("Risk adjustment", as_factor(words::fixed(pricing.risk_adjustment, 4))))
                @if let Some(level) = pricing.level() {
                    (parts::entry("Level", as_factor(words::fixed(level, 4))))
                }
                div.lead[pricing.offer.is_none()] {
                    dt {
                        @if pricing.offer.is_some() {
                            "Risk premium"
                        } @else {
                            "Premium, " (pricing.currency)
                        }
                    }
                    dd #premium data-amount=[pricing.premium] { (words::money(pricing.premium)) }
                }
                @if let Some(offer) = &pricing.offer { (proposal::headline(offer, &pricing.currency)) }
                (more)
            }
            (cover::layers_covered(pricing))
            @for line in lines_left_out(quote) {
                p.warnings { "This premium is without the contract's line " b { (line) } "." }
            }
        }
    }
}

pub fn explanation(quote: &Quote) -> Markup {
    let pricing = &quote.pricing;
    html! {
        @if let Some(offer) = &pricing.offer { (offer::for_file(quote, offer)) (offer::rate_sheets(quote, offer)) }
        @for of_line in &pricing.exhibit { (exhibit::of_line(of_line, &pricing.currency)) }
        @if let Some(claims) = &pricing.distribution { (offer::distribution(claims, &pricing.currency)) }
        @for line in &pricing.lines { (line_card(line, &pricing.currency, pricing.lines.len())) }
        (parts::warnings(&pricing.warnings))
        (card("Provenance", parts::facts(provenance(quote))))
    }
}

/// Whether a year's claims are the line's own, rather than evidence from another line.
fn is_of_line(year: &Year, line: &LineQuote) -> bool {
    year.line.as_ref().is_none_or(|name| *name == line.line)
}

fn years_table(line: &LineQuote, years: &[Year]) -> Markup {
    let decimals = if years.iter().any(|year| year.expected >= 1000.0) { 0 } else { 2 };
    let shows_completion = years.iter().any(|year| year.completion.is_some());
    let shows_counted = years.iter().any(reasons::is_capped);

    let mut headers = vec!["Year", ">Actual", ">Expected", ">Weight"];
    if shows_counted {
        headers.insert(2, ">Counted");
    }
    if shows_completion {
        headers.push(">Known");
    }

    let rows = html! {
        @for year in years {
            tr {
                td {
                    (year.year)
                    @if !is_of_line(year, line) { ", " (year.line.as_deref().unwrap_or_default()) }
                }
                td.n { (words::fixed(year.actual, decimals)) }
                @if shows_counted { td.n { (words::fixed(year.capped.unwrap_or(year.actual), decimals)) } }
                (numbers([words::fixed(year.expected, decimals), words::percent(year.credibility)]))
                @if shows_completion { td.n { (words::percent(year.completion)) } }
            }
        }
    };
    table(&headers, rows)
}

fn line_card(line: &LineQuote, currency: &str, line_count: usize) -> Markup {
    let years: &[Year] = match line.layers.last() {
        Some(contract_layer) => &contract_layer.years,
        None => &[],
    };
    let years_of_line: Vec<&Year> = years.iter().filter(|year| is_of_line(year, line)).collect();
    let with_parameters = line.layers.iter().filter(|layer| !layer.parameters.is_empty());

    let content = html! {
        div.explained {
            (charts::premium_steps(line, currency))
            @if years_of_line.is_empty() {
                (empty("There is no claims history in this line."))
            } @else {
                (charts::actual_against_expected(&years_of_line))
            }
            div { @if !years.is_empty() { (years_table(line, years)) } }
        }
        ul.reasons { @for reason in reasons::of_line(line) { li { (reason) } } }
        p.quiet.small {
            @for layer in with_parameters {
                (words::label(&layer.layer)) ": " (parts::parameters_in_line(&layer.parameters)) ". "
            }
        }
        (workings::of_line(line))
    };
    let name = if line_count == 1 && line.line == "all" { "Why".into() } else { words::label(&line.line) };
    card(&format!("{name}: risk adjustment {}", words::fixed(line.risk_adjustment, 4)), content)
}

/// A judgement's terms, followed by its reason, its author and its date as far as it has them.
fn judgement_in_words(
    terms: &[Option<String>],
    reason: Option<&str>,
    author: Option<&str>,
    date: Option<NaiveDate>,
) -> Markup {
    let origin = [
        reason.map(|reason| format!("“{reason}”")),
        author.map(String::from),
        date.map(|date| date.to_string()),
    ];
    let pieces: Vec<&str> = terms.iter().chain(&origin).filter_map(Option::as_deref).collect();
    text(pieces.join(", "))
}

pub fn judgement_facts(
    quality: Option<&StatedQuality>,
    information: Option<&ExternalInformation>,
) -> Vec<(&'static str, Markup)> {
    let mut facts = Vec::new();
    if let Some(quality) = quality {
        let terms = [
            quality.name.clone(),
            quality.variance.map(|variance| format!("variance {variance}")),
            quality.credibility.map(|share| format!("credibility {}", words::exact_percent(share))),
            quality.ratio.map(|share| format!("{} of the normal weight", words::exact_percent(share))),
        ];
        let in_words =
            judgement_in_words(&terms, quality.reason.as_deref(), quality.author.as_deref(), quality.date);
        facts.push(("Data quality", in_words));
    }
    if let Some(ExternalInformation { level, variance, fade_years, reason, author, date }) = information {
        let terms = [
            Some(format!("level {level}, variance {variance}")),
            fade_years.map(|years| format!("fading over {years} years")),
        ];
        let in_words = judgement_in_words(&terms, reason.as_deref(), author.as_deref(), *date);
        facts.push(("Outside information", in_words));
    }
    facts
}

fn provenance(quote: &Quote) -> Vec<(&'static str, Markup)> {
    let mut facts = Vec::new();
    if let Some(contract) = &quote.contract {
        facts.push(("Contract", parts::contract_link(&quote.portfolio, contract)));
    }
    if let Some(id) = quote.id {
        let author = quote.created_by.as_deref().unwrap_or_default();
        facts.push(("Quote", parts::id_link(id)));
        facts.push(("Recorded", text(format!("{} by {author}", words::instant(quote.created_at)))));
    }
    if let Some(earlier) = quote.supersedes {
        facts.push(("Supersedes", html! { a.code href={ "/quotes/" (earlier) } { (earlier) } }));
    }
    if let Some(renewal) = quote.renewal {
        facts.push(("Renewal", html! { a.code href={ "/renewals/" (renewal) } { (renewal) } }));
    }

    facts.extend(parts::provenance(&quote.portfolio, &quote.provenance.fitted));
    if let Some(approver) = &quote.provenance.activated_by {
        facts.push(("Activated by", text(approver)));
    }

    if let Some(census) = &quote.pricing.census {
        let rows = census.lines.values().map(|sums| sums.lives).max().unwrap_or(0);
        let rates = match &census.rate_table {
            Some(table) => format!("the table {}, version {}", table.name, table.version),
            None => "their own rates".into(),
        };
        facts.push(("Census", text(format!("{rows} rows on {rates}"))));
    }
    if let Some(plan) = &quote.pricing.plan {
        let source = match (&plan.name, plan.version) {
            (Some(name), Some(version)) => format!("{name}, version {version}"),
            _ => "Stated in the request".into(),
        };
        facts.push(("Plan", text(source)));
    }
    if let Some(applied) = &quote.pricing.judgements {
        facts.extend(judgement_facts(applied.data_quality.as_ref(), applied.external_information.as_ref()));
    }
    facts
}
