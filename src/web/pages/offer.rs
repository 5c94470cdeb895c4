//! A quote's offer, and the distribution of its claims.

use super::prelude::*;
use crate::documents::{proposal, rate_sheet};
use crate::quoting::distribution::ClaimsDistribution;
use crate::quoting::offer::{Departure, DepartureCause, Offer};
use crate::service::quotes::pricing::Quote;

fn departure_row(departure: &Departure) -> Markup {
    let cause = match departure.cause {
        DepartureCause::BasePremium => "Another base premium",
        DepartureCause::History => "Another history",
        DepartureCause::RiskClass => "Another risk class",
        DepartureCause::RiskGroup => "Another risk group",
        DepartureCause::Factors => "Other rating factors",
        DepartureCause::Estimate => "Own estimate",
        DepartureCause::DataQuality => "Data quality",
        DepartureCause::ExternalInformation => "Outside information",
    };
    html! {
        tr {
            td.wrap {
                (cause)
                @if let Some(reason) = &departure.reason { ": “" (reason) "”" }
                @if departure.counts_toward_limit { " " span.quiet { "(counts as discount)" } }
            }
            (numbers([words::signed_money(departure.amount), words::signed_percent(departure.share)]))
        }
    }
}

/// From the premium on the stored facts to the one that the loadings give.
pub fn departures(offer: &Offer) -> Markup {
    let rows = html! {
        tr {
            td { "On the stored facts" }
            td.n { (words::money(offer.premium_on_stored_facts)) }
            td {}
        }
        @for departure in &offer.departures { (departure_row(departure)) }
        tr {
            td { b { "As the loadings give it" } }
            td.n { b { (words::money(offer.technical_premium)) } }
            td {}
        }
    };
    html! {
        @if !offer.departures.is_empty() {
            div.departures { (table(&["Departure", ">Amount", ">Change"], rows)) }
        }
    }
}

/// Empty unless the underwriter has named the offer.
pub fn discount(offer: &Offer) -> Markup {
    html! {
        @if let Some(reason) = &offer.reason {
            "The loadings give " (words::money(offer.technical_premium)) ", so the discount is "
            (words::percent(offer.discount)) ": “" (reason) "”"
        }
    }
}

pub fn for_file(quote: &Quote, offer: &Offer) -> Markup {
    let total = offer.premium.to_f64();
    let rows = html! {
        @for (name, amount) in offer.parts.named().into_iter().filter(|(_, amount)| amount.to_f64() != 0.0) {
            @let share = (total > 0.0).then(|| amount.to_f64() / total);
            tr {
                td { (words::label(name)) }
                (numbers([words::money(amount), words::percent(share)]))
            }
        }
        tr {
            td { b { "Offer" } }
            td.n { b { (words::money(offer.premium)) } }
            td {}
        }
    };
    let risk_premiums: Vec<String> = offer.risk_premiums.iter().copied().map(words::money).collect();
    let cover_and_parts = html! {
        div.columns {
            div.stack { (proposal::cover_and_terms(quote, offer)) (departures(offer)) }
            div {
                (table(&["Part", ">Amount", ">Share"], rows))
                p.quiet.small.more {
                    "Loadings " (offer.loadings.name) ", version " (offer.loadings.version) "."
                    @if offer.guarantee_years > 1 {
                        " The risk premium here is the mean over the guarantee's years: "
                        (risk_premiums.join("; ")) "."
                    }
                    " " (discount(offer))
                }
            }
        }
    };
    card("Offer", html! { div.stack { (proposal::lines_table(offer)) (cover_and_parts) } })
}

/// Empty where every line has just the usual rate per 1,000, which the offer's own table shows.
pub fn rate_sheets(quote: &Quote, offer: &Offer) -> Markup {
    let has_form =
        quote.pricing.plan.iter().flat_map(|plan| plan.rules.0.values()).any(|rule| rule.rates.is_some());
    html! {
        @if has_form {
            (card("Rate sheet", html! { div.columns { @for line in &offer.lines { (rate_sheet::of_line(line)) } } }))
        }
    }
}

pub fn distribution(claims: &ClaimsDistribution, currency: &str) -> Markup {
    let stop_losses = html! {
        @for layer in &claims.stop_loss {
            tr { (numbers([layer.attachment, layer.premium].map(words::money))) }
        }
    };
    let content = html! {
        div.columns {
            div.stack {
                (parts::figures([
                    ("Mean", words::money(claims.mean)),
                    ("Standard deviation", words::money(claims.standard_deviation)),
                    ("Chance of no claim", words::percent(claims.no_claims)),
                ]))
                @if !claims.stop_loss.is_empty() {
                    (table(&[">Attachment", ">Stop-loss premium"], stop_losses))
                }
            }
            (charts::bad_years(claims, currency))
        }
    };
    card("The year's claims", content)
}
