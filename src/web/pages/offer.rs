//! A quote's offer, and the distribution of its claims.

use super::prelude::*;
use crate::book::members::BenefitSource;
use crate::book::plan::{BenefitRule, Plan};
use crate::notices::concern::WarningCode;
use crate::quoting::Pricing;
use crate::quoting::distribution::ClaimsDistribution;
use crate::quoting::offer::{Departure, DepartureCause, Offer, OfferLine};
use crate::service::quotes::pricing::Quote;
use crate::service::records::Standing;

const AS_IN_THE_CENSUS: &str = "The benefit that the census states for each life";

fn rule_in_words(rule: &BenefitRule) -> String {
    let paid = [rule.multiple.map(|multiple| format!("{multiple} × salary")), rule.flat.map(words::money)];
    let mut clauses = vec![paid.into_iter().flatten().collect::<Vec<_>>().join(" + ")];
    if let Some(step) = rule.round_up_to {
        clauses.push(format!("rounded up to a multiple of {}", words::money(step)));
    }
    if let Some(minimum) = rule.minimum {
        clauses.push(format!("at least {}", words::money(minimum)));
    }
    if let Some(maximum) = rule.maximum {
        clauses.push(format!("at most {}", words::money(maximum)));
    }
    for reduction in rule.reductions.as_deref().unwrap_or_default() {
        clauses.push(format!("{} from age {}", words::exact_percent(reduction.share), reduction.age));
    }
    if let Some(age) = rule.ends_at_age {
        clauses.push(format!("ending at age {age}"));
    }
    if let Some(limit) = rule.free_cover_limit {
        clauses.push(format!("free cover up to {}", words::money(limit)));
    }
    clauses.retain(|clause| !clause.is_empty());
    clauses.join(", ")
}

pub fn plan_in_words(plan: &Plan) -> Markup {
    html! {
        ul.reasons {
            @for (line, rule) in &plan.0 {
                li { b { (words::label(line)) ": " } (rule_in_words(rule)) "." }
            }
        }
    }
}

/// The benefits that were priced in a line. One that the census states overrules the plan with all its limits.
fn benefits_in_words(quote: &Quote, plan: &Plan, line: &OfferLine) -> String {
    let Ok(rule) = plan.rule(&line.line) else { return AS_IN_THE_CENSUS.into() };
    // An older quote has only its warning to tell that some benefits, or all, came from the census.
    let was_overruled =
        quote.pricing.warnings.iter().any(|warning| {
            warning.is(WarningCode::OwnBenefitsUsed) && warning.line.as_ref() == Some(&line.line)
        });
    match line.benefits_from {
        Some(BenefitSource::Census) => match rule.free_cover_limit {
            Some(limit) => format!("{AS_IN_THE_CENSUS}, with free cover up to {}", words::money(limit)),
            None => AS_IN_THE_CENSUS.into(),
        },
        Some(BenefitSource::Both) => {
            format!(
                "{AS_IN_THE_CENSUS}, whatever the amount or age. Only for lives without one: {}",
                rule_in_words(rule)
            )
        }
        None if was_overruled => format!("{AS_IN_THE_CENSUS}, and the plan's for any life without one"),
        Some(BenefitSource::Plan) | None => rule_in_words(rule),
    }
}

/// The cover and its rates. The broker sees this, so nothing here tells of the risk premium or the loadings.
fn cover(quote: &Quote, offer: &Offer) -> Markup {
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
            }
        }
    };
    html! {
        (table(&["Line", ">Benefits", ">Yearly per 1,000", ">Monthly per 1,000", ">Yearly premium"], rows))
        @if let Some(plan) = &quote.pricing.plan {
            ul.reasons {
                @for line in &offer.lines {
                    li {
                        b { (words::label(&line.line)) ": " }
                        (benefits_in_words(quote, &plan.rules, line)) "."
                    }
                }
            }
        }
        p {
            "Cover starts on " (quote.effective_date) ", and the rates hold for "
            (words::counted(offer.guarantee_years, "year")) "."
            @if let Some(lives) = offer.lives && quote.pricing.census.is_some() {
                @let to_two_decimals = (100.0 * lives).round() / 100.0;
                " The census has " (words::exact(to_two_decimals)) " covered lives."
            }
            @if let Some(rule) = offer.profit_share {
                " Of what the year's claims leave of " (words::exact_percent(rule.of_premium))
                " of the premium, " (words::exact_percent(rule.share)) " is refunded."
            }
        }
    }
}

pub fn headline(offer: &Offer, currency: &str) -> Markup {
    html! {
        div.lead {
            dt { "Offer, " (currency) " a year" }
            dd #offer data-amount=(offer.premium) { (words::money(offer.premium)) }
        }
    }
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

pub fn for_broker(quote: &Quote) -> Markup {
    html! {
        (withdrawal(&quote.standing))
        @if let Some(offer) = &quote.pricing.offer {
            section.card.result {
                dl.figures { (headline(offer, &quote.pricing.currency)) }
                (layers_covered(&quote.pricing))
            }
            (card("Cover and rates", cover(quote, offer)))
        } @else {
            (card("No offer", empty("This quote has no offer to show to a broker.")))
        }
        p.quiet.small {
            "Quote " (quote.id.unwrap_or_default()) ", made " (words::instant(quote.created_at)) "."
        }
    }
}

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
    let content = html! {
        div.columns {
            div.stack { (cover(quote, offer)) (departures(offer)) }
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
    card("Offer", content)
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

/// Says which lines cover only a layer. A premium for a layer must never be read as one for whole claims.
pub fn layers_covered(pricing: &Pricing) -> Markup {
    html! {
        @for line in &pricing.lines {
            @if let Some(cover) = line.cover {
                p.cover {
                    @if pricing.lines.len() > 1 { (words::label(&line.line)) ": " }
                    "The premium is for a layer. Of each claim it pays "
                    @match cover.limit {
                        Some(limit) => { "up to " (words::exact(limit)) },
                        None => "all"
                    }
                    " above " (words::exact(cover.attachment)) "."
                }
            }
        }
    }
}
