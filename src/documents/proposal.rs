//! The proposal that goes to the broker. It tells nothing of the risk premium, the loadings or who decided what.

use chrono::{Days, Months};
use maud::{Markup, html};

use super::tables::{numbers, table};
use super::{cover, printable, rate_sheet, words};
use crate::book::plan::CoveredClass;
use crate::notices::concern::WarningCode;
use crate::quoting::offer::Offer;
use crate::quoting::{ExperienceRow, Terms};
use crate::service::quotes::pricing::Quote;
use crate::service::records::Standing;

pub fn title(quote: &Quote) -> String {
    match quote.contract.as_ref().or(quote.reference.as_ref()) {
        Some(risk) => format!("Offer for {risk}"),
        None => "Offer for new business".into(),
    }
}

/// To whom it goes, and its reference where the title does not have that.
pub fn subtitle(quote: &Quote) -> String {
    let broker = quote.broker.as_ref().map(|broker| format!("Prepared for {broker}"));
    let reference = quote.contract.as_ref().and(quote.reference.clone());
    Vec::from_iter(broker.into_iter().chain(reference)).join(" · ")
}

/// Tells the broker that an offer no longer stands. Who withdrew it, and why, is only in the file copy.
fn withdrawal(standing: &Standing) -> Markup {
    html! {
        @if let Some(void) = &standing.void {
            p.problem { "Voided on " (void.voided_at.date_naive()) ". This offer has been withdrawn." }
        } @else if standing.superseded_by.is_some() {
            p.problem { "This offer no longer stands. A later one has taken its place." }
        }
    }
}

pub fn headline(offer: &Offer, currency: &str) -> Markup {
    html! {
        div.lead {
            dt { "Offer, " (currency) " a year" }
            dd #offer data-amount=(offer.premium) { (words::money(offer.premium)) }
        }
        @if let Some(change) = offer.rate_change {
            div { dt { "At today's rates" } dd { (words::money(offer.current_premium)) } }
            div { dt { "Rate change" } dd #rate-change { (words::signed_percent(change)) } }
        }
    }
}

pub fn lines_table(offer: &Offer) -> Markup {
    let shows_change = offer.lines.iter().any(|line| line.rate_change.is_some());
    let mut headers = vec!["Line", ">Benefits", ">Yearly per 1,000", ">Monthly per 1,000", ">Yearly premium"];
    if shows_change {
        headers.push(">Change");
    }
    let rows = html! {
        @for line in &offer.lines {
            tr {
                td { (words::label(&line.line)) }
                (numbers([
                    words::money(line.benefits),
                    words::fixed(line.rate_per_1000, 3),
                    words::fixed(line.monthly_rate_per_1000, 4),
                    words::money(line.premium),
                ]))
                @if shows_change { td.n { (words::signed_percent(line.rate_change)) } }
            }
        }
    };
    table(&headers, rows)
}

fn classes_table(classes: &[CoveredClass]) -> Markup {
    let rows = html! {
        @for CoveredClass { line, class, lives, benefits, .. } in classes {
            tr {
                td { (words::label(line)) }
                td { (class.as_deref().unwrap_or("No class")) }
                (numbers([words::lives(*lives), words::money(*benefits)]))
            }
        }
    };
    html! { @if !classes.is_empty() { (table(&["Line", "Class", ">Lives", ">Benefits"], rows)) } }
}

/// The benefits of each line, and the terms. The file copy has the same.
pub fn cover_and_terms(quote: &Quote, offer: &Offer) -> Markup {
    let years = Months::new(12 * offer.guarantee_years);
    let last_day = quote.effective_date.checked_add_months(years).map(|day| day - Days::new(1));
    html! {
        @if let Some(plan) = &quote.pricing.plan {
            ul.reasons { @for line in &offer.lines { (cover::of_line(&quote.pricing, plan, line)) } }
            (classes_table(&plan.classes))
        }
        p {
            "Cover starts on " (quote.effective_date) ", and the rates hold for "
            (words::counted(offer.guarantee_years, "year")) "."
            @if let Some(day) = last_day { " The guarantee ends on " (day) "." }
            @if let Some(lives) = offer.lives && quote.pricing.census.is_some() {
                " The census has " (words::lives(lives)) " covered lives."
            }
            @if let Some(rule) = offer.profit_share {
                " Of what the year's claims leave of " (words::exact_percent(rule.of_premium))
                " of the premium, " (words::exact_percent(rule.share)) " is refunded."
            }
        }
    }
}

/// The periods of the broker's history, and how far their claims were known.
fn history_in_words(terms: &Terms) -> Option<String> {
    let rows = terms.history.as_deref()?;
    let first_day = rows.iter().filter_map(ExperienceRow::period).map(|period| period.start).min()?;
    let last_day = rows.iter().filter_map(ExperienceRow::period).map(|period| period.end).max()?;
    let known = match rows.iter().filter_map(|row| row.valued_on).max().or(terms.valued_on) {
        Some(day) => format!("as they were known on {day}"),
        None => "taken as final".into(),
    };
    Some(format!("The claims that were supplied for {first_day} to {last_day} are complete, {known}."))
}

/// The facts on which the offer rests, as far as they came from the broker.
fn assumptions(quote: &Quote, terms: &Terms) -> Vec<String> {
    let pricing = &quote.pricing;
    let warns = |code| pricing.warnings.iter().any(|warning| warning.is(code));
    let mut sentences = Vec::new();
    if pricing.census.is_some() {
        sentences.push(format!(
            "The census that was supplied is complete and correct. Ages that it does not state are taken on {}.",
            quote.effective_date
        ));
    }
    let lives_read = quote.files.as_ref().and_then(|files| files.census.as_ref()?.report.lives.as_ref());
    let left_out: usize = lives_read.iter().flat_map(|lives| &lives.left_out).map(|rows| rows.lives).sum();
    if left_out > 0 {
        let rows = words::counted(left_out, "row");
        sentences
            .push(format!("Leavers, dependants and unusable entries are not covered: {rows} of the census."));
    }
    if warns(WarningCode::LivesNotCovered) {
        sentences.push("Lives that have reached the end age of a line are not covered in it.".into());
    }
    if warns(WarningCode::AboveFreeCoverLimit) {
        sentences.push(
            "Some benefits are above the free cover limit. The premium is for the whole of them.".into(),
        );
    }
    sentences.extend(history_in_words(terms));
    if pricing.offer.iter().flat_map(|offer| &offer.lines).any(|line| !line.rates.is_empty()) {
        sentences
            .push("The premium follows the rates as lives join, leave and change their benefits.".into());
    }
    sentences
}

fn section(title: &str, content: Markup) -> Markup {
    html! { section.card { h2 { (title) } (content) } }
}

/// All that stands under the title.
pub fn content(quote: &Quote, terms: &Terms) -> Markup {
    let assumptions = assumptions(quote, terms);
    html! {
        (withdrawal(&quote.standing))
        @if let Some(offer) = &quote.pricing.offer {
            section.card.result {
                dl.figures { (headline(offer, &quote.pricing.currency)) }
                (cover::layers_covered(&quote.pricing))
            }
            (section("Cover", html! { (lines_table(offer)) (cover_and_terms(quote, offer)) }))
            @if offer.lines.iter().any(|line| !line.rates.is_empty()) {
                (section("Rates", html! { @for line in &offer.lines { (rate_sheet::of_line(line)) } }))
            }
            @if !assumptions.is_empty() {
                (section("Assumptions", html! { ul.reasons { @for sentence in &assumptions { li { (sentence) } } } }))
            }
        } @else {
            (section("No offer", html! { p.empty { "This quote has no offer to show to a broker." } }))
        }
        p.quiet.small {
            "Quote " (quote.id.unwrap_or_default()) ", made " (words::instant(quote.created_at)) "."
        }
    }
}

/// The proposal as a file of HTML.
pub fn page(quote: &Quote, terms: &Terms) -> String {
    let title = title(quote);
    printable::page(&title, html! { h1 { (title) } p.quiet { (subtitle(quote)) } (content(quote, terms)) })
}
