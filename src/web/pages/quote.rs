//! A quote as a record that can be shown to a broker, and printed on one page.

use super::prelude::*;
use super::{offer, premium_change, referrals, workings};
use crate::book::judgement::ExternalInformation;
use crate::book::stated_quality::StatedQuality;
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
    fields.check_shown(start_of_voiding(&recorded(app, session, id).await?.standing))?;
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
    html! {
        div #replay.screen.notice[replay.matches].problem[!replay.matches] role="status" {
            @if replay.matches {
                "Computed again from its fit, its data and its terms, every figure is the same to the last digit."
            } @else {
                "Computed again, the premium is " (words::money(replay.pricing.premium))
                ". These figures differ: "
                (Vec::from_iter(replay.differences.iter().map(|name| plain::field(name))).join(", ")) "."
            }
            @if let Some(current) = &replay.current {
                " Today's rules "
                @match &current.error {
                    Some(error) => { "refuse it: " (parts::message(&error.detail)) },
                    None => {
                        "would give " (words::money(current.pricing.as_ref().and_then(|today| today.premium)))
                        "."
                    },
                }
            }
        }
    }
}

async fn page(app: &App, session: &Session, id: Uuid, query: &Fields) -> PageResult {
    let quote = recorded(app, session, id).await?;
    let risk = quote.contract.as_deref().or(quote.reference.as_deref()).unwrap_or("new business");
    if query.get("for") == Some("broker") {
        let title = format!("Offer for {risk}");
        let actions = html! {
            a href={ "/quotes/" (id) } { "The file copy" }
            button type="button" data-print { "Print" }
        };
        let content = html! {
            (parts::heading(&title, text(quote.reference.as_deref().unwrap_or_default()), actions))
            (offer::for_broker(&quote))
        };
        return Ok(Frame::within(session, &quote.portfolio, &title).page(content));
    }
    let may_void = session.caller.has(UNDERWRITER);
    let void = query.of_form("void", start_of_voiding(&quote.standing));
    let actions = html! {
        @if let Some(earlier) = quote.supersedes {
            a.button href={ "/quotes/" (id) "?from=" (earlier) } { "Why it changed" }
        }
        a.button href={ "/quotes/" (id) "?replay=true" } { "Replay" }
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
        @if may_void && quote.standing.void.is_none() {
            div.card.screen {
                (void.folded(session, &format!("/quotes/{id}"), "Void this quote", html! {
                    p { "It stays readable and replays, and no renewal builds on it." }
                    div.fields { (void.reason_input()) button.danger { "Void quote" } }
                }))
            }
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
    };
    parts::heading(
        &format!("Quote for {}", quote.contract.as_deref().unwrap_or("new business")),
        subtitle,
        html! {
            (actions)
            @if let Some(id) = quote.id.filter(|_| quote.pricing.offer.is_some()) {
                a.button href={ "/quotes/" (id) "?for=broker" } { "The broker's copy" }
            }
            button type="button" data-print { "Print" }
        },
    )
}

/// The lines that the contract holds and the premium does not cover.
pub fn lines_left_out(quote: &Quote) -> impl Iterator<Item = &str> {
    let of_lines = quote.pricing.warnings.iter().filter(|warning| warning.is(WarningCode::LineNotQuoted));
    of_lines.filter_map(|warning| warning.line.as_deref())
}

/// The headline figures, with `more` beside them.
pub fn result(quote: &Quote, more: Markup) -> Markup {
    let pricing = &quote.pricing;
    html! {
        section.card.result {
            dl.figures {
                div {
                    dt { "Base premium" }
                    dd { (words::money(pricing.base_premium)) }
                }
                div {
                    dt { "Risk adjustment" }
                    dd { "× " (words::fixed(pricing.risk_adjustment, 4)) }
                }
                @if let Some(level) = pricing.level() {
                    div {
                        dt { "Level" }
                        dd { "× " (words::fixed(level, 4)) }
                    }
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
                @if let Some(offer) = &pricing.offer { (offer::headline(offer, &pricing.currency)) }
                (more)
            }
            (offer::layers_covered(pricing))
            @for line in lines_left_out(quote) {
                p.warnings { "This premium is without the contract's line " b { (line) } "." }
            }
        }
    }
}

pub fn explanation(quote: &Quote) -> Markup {
    let pricing = &quote.pricing;
    html! {
        @if let Some(offer) = &pricing.offer { (offer::for_file(quote, offer)) }
        @if let Some(claims) = &pricing.distribution { (offer::distribution(claims, &pricing.currency)) }
        @for line in &pricing.lines { (line_card(line, &pricing.currency, pricing.lines.len())) }
        (parts::warnings(&pricing.warnings))
        (card("Provenance", parts::facts(provenance(quote))))
    }
}

fn line_card(line: &LineQuote, currency: &str, lines: usize) -> Markup {
    let years: Vec<&Year> =
        line.layers.last().map(|contract| contract.years.iter().collect()).unwrap_or_default();
    let is_own = |year: &&Year| year.line.as_ref().is_none_or(|name| *name == line.line);
    let own: Vec<&Year> = years.iter().copied().filter(is_own).collect();
    let decimals = if years.iter().any(|year| year.expected >= 1000.0) { 0 } else { 2 };
    let shows_completion = years.iter().any(|year| year.completion.is_some());
    let shows_counted = years.iter().any(|year| reasons::is_capped(year));
    let mut headers = vec!["Year", ">Actual", ">Expected", ">Weight"];
    if shows_counted {
        headers.insert(2, ">Counted");
    }
    if shows_completion {
        headers.push(">Known");
    }
    let with_parameters = line.layers.iter().filter(|layer| !layer.parameters.is_empty());
    let by_year = html! {
        @for year in &years {
            tr {
                td { (year.year) @if !is_own(year) { ", " (year.line.as_deref().unwrap_or_default()) } }
                td.n { (words::fixed(year.actual, decimals)) }
                @if shows_counted { td.n { (words::fixed(year.capped.unwrap_or(year.actual), decimals)) } }
                (numbers([words::fixed(year.expected, decimals), words::percent(year.credibility)]))
                @if shows_completion { td.n { (words::percent(year.completion)) } }
            }
        }
    };
    let content = html! {
        div.explained {
            (charts::premium_steps(line, currency))
            @if own.is_empty() {
                (empty("There is no claims history in this line."))
            } @else {
                (charts::actual_against_expected(&own))
            }
            div { @if !years.is_empty() { (table(&headers, by_year)) } }
        }
        ul.reasons { @for reason in reasons::of_line(line) { li { (reason) } } }
        p.quiet.small {
            @for layer in with_parameters {
                (words::label(&layer.layer)) ": " (parts::parameters_in_line(&layer.parameters)) ". "
            }
        }
        (workings::of_line(line))
    };
    let name = if lines == 1 && line.line == "all" { "Why".into() } else { words::label(&line.line) };
    card(&format!("{name}: risk adjustment {}", words::fixed(line.risk_adjustment, 4)), content)
}

pub fn judgement_facts(
    quality: Option<&StatedQuality>,
    information: Option<&ExternalInformation>,
) -> Vec<(&'static str, Markup)> {
    let sentence =
        |pieces: Vec<Option<String>>| text(pieces.into_iter().flatten().collect::<Vec<_>>().join(", "));
    let note = |reason: &Option<String>, author: &Option<String>, date: Option<chrono::NaiveDate>| {
        [
            reason.as_ref().map(|reason| format!("“{reason}”")),
            author.clone(),
            date.map(|date| date.to_string()),
        ]
    };
    let of_quality = quality.map(|own| {
        let terms = [
            own.name.clone(),
            own.variance.map(|variance| format!("variance {variance}")),
            own.credibility.map(|share| format!("credibility {}", words::exact_percent(share))),
            own.ratio.map(|share| format!("{} of the normal weight", words::exact_percent(share))),
        ];
        (
            "Data quality",
            sentence(terms.into_iter().chain(note(&own.reason, &own.author, own.date)).collect()),
        )
    });
    let of_information = information.map(|own| {
        let terms = [
            Some(format!("level {}, variance {}", own.level, own.variance)),
            own.fade_years.map(|years| format!("fading over {years} years")),
        ];
        (
            "Outside information",
            sentence(terms.into_iter().chain(note(&own.reason, &own.author, own.date)).collect()),
        )
    });
    of_quality.into_iter().chain(of_information).collect()
}

fn provenance(quote: &Quote) -> Vec<(&'static str, Markup)> {
    let mut facts = Vec::new();
    facts.extend(
        quote
            .contract
            .as_ref()
            .map(|contract| ("Contract", parts::contract_link(&quote.portfolio, contract))),
    );
    if let Some(id) = quote.id {
        facts.push(("Quote", parts::id_link(id)));
        facts.push((
            "Recorded",
            text(format!(
                "{} by {}",
                words::instant(quote.created_at),
                quote.created_by.as_deref().unwrap_or_default()
            )),
        ));
    }
    facts.extend(
        quote
            .supersedes
            .map(|earlier| ("Supersedes", html! { a.code href={ "/quotes/" (earlier) } { (earlier) } })),
    );
    facts.extend(
        quote
            .renewal
            .map(|renewal| ("Renewal", html! { a.code href={ "/renewals/" (renewal) } { (renewal) } })),
    );
    facts.extend(parts::provenance(&quote.portfolio, &quote.provenance.fitted));
    facts.extend(quote.provenance.activated_by.as_ref().map(|by| ("Activated by", text(by))));
    if let Some(census) = &quote.pricing.census {
        let table = census.rate_table.as_ref().map_or("their own rates".into(), |table| {
            format!("the table {}, version {}", table.name, table.version)
        });
        facts.push((
            "Census",
            text(format!(
                "{} rows on {table}",
                census.lines.values().map(|sums| sums.lives).max().unwrap_or(0)
            )),
        ));
    }
    if let Some(plan) = &quote.pricing.plan {
        let named =
            plan.name.as_ref().zip(plan.version).map(|(name, version)| format!("{name}, version {version}"));
        facts.push(("Plan", text(named.unwrap_or("Stated in the request".into()))));
    }
    facts.extend(quote.pricing.judgements.iter().flat_map(|applied| {
        judgement_facts(applied.data_quality.as_ref(), applied.external_information.as_ref())
    }));
    facts
}
