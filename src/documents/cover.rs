//! The cover that a plan gives, and that a quote has priced, in words.

use maud::{Markup, html};

use super::words;
use crate::book::benefit_rule::{AppliedRule, BenefitRule};
use crate::book::covered::BenefitSource;
use crate::book::plan::{PaymentTerms, Plan, PlanUsed};
use crate::book::rate_form::RateForm;
use crate::notices::concern::WarningCode;
use crate::notices::wire_name;
use crate::quoting::Pricing;
use crate::quoting::offer::OfferLine;

const AS_IN_THE_CENSUS: &str = "The benefit that the census states for each life";

fn amount_clauses(rule: &AppliedRule) -> Vec<String> {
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
    for reduction in rule.reductions {
        clauses.push(format!("{} from age {}", words::exact_percent(reduction.share), reduction.age));
    }
    if let Some(age) = rule.ends_at_age {
        clauses.push(format!("ending at age {age}"));
    }
    clauses.retain(|clause| !clause.is_empty());
    clauses
}

fn rule_in_words(rule: &AppliedRule) -> String {
    if rule.is_excluded {
        return "Not covered".into();
    }
    let mut clauses = if rule.pays() { amount_clauses(rule) } else { vec![AS_IN_THE_CENSUS.into()] };
    if let Some(limit) = rule.free_cover_limit {
        clauses.push(format!("free cover up to {}", words::money(limit)));
    }
    clauses.join(", ")
}

/// When a benefit that is valued on a basis is paid.
fn payment_in_words(rule: &AppliedRule, terms: PaymentTerms) -> String {
    let mut sentence = format!(
        "It is a yearly benefit, paid monthly after a waiting period of {} and up to age {}",
        words::counted(terms.waiting_months, "month"),
        terms.ends_at_age
    );
    if let Some(months) = rule.benefit_months {
        sentence += &format!(", for at most {}", words::counted(months, "month"));
    }
    if terms.escalation != 0.0 {
        sentence += &format!(", and changes by {} a year in payment", words::exact_percent(terms.escalation));
    }
    sentence + "."
}

fn form_in_words(form: &RateForm) -> String {
    let splits: Vec<String> = form.by.iter().map(|split| words::spaced(&wire_name(split))).collect();
    if splits.is_empty() {
        format!("One rate, {}", form.in_words())
    } else {
        format!("Rates by {}, {}", splits.join(" and "), form.in_words())
    }
}

/// Such as "Death, Executives". In a line with classes, the rule itself is for all other lives.
fn name_of_variant(line: &str, rule: &BenefitRule, class: Option<&str>) -> String {
    match class {
        Some(class) => format!("{}, {class}", words::label(line)),
        None if rule.class_names().next().is_some() => format!("{}, all others", words::label(line)),
        None => words::label(line),
    }
}

/// A line's classes and then the rule itself, unless that gives the other lives nothing.
fn variants_to_show(rule: &BenefitRule) -> Vec<(Option<&str>, AppliedRule<'_>)> {
    let mut variants: Vec<_> = rule.variants().collect();
    variants.rotate_left(1);
    let has_classes = variants.len() > 1;
    variants.retain(|(class, applied)| class.is_some() || applied.pays() || !has_classes);
    variants
}

pub fn plan_in_words(plan: &Plan) -> Markup {
    html! {
        ul.reasons {
            @for (line, rule) in &plan.0 {
                @for (class, applied) in variants_to_show(rule) {
                    li {
                        b { (name_of_variant(line, rule, class)) ": " } (rule_in_words(&applied)) "."
                        @if let Some(basis) = applied.basis { " Valued on the basis " (basis) "." }
                        @if let Some(months) = applied.benefit_months {
                            " Paid for at most " (words::counted(months, "month")) "."
                        }
                    }
                }
                @if let Some(form) = &rule.rates {
                    li { b { (words::label(line)) ": " } (form_in_words(form)) "." }
                }
            }
        }
    }
}

/// The benefits that were priced. One that the census states overrules the plan with all its limits.
fn benefits_in_words(pricing: &Pricing, rule: &AppliedRule, line: &OfferLine) -> String {
    // An older quote has only its warning to tell that some benefits, or all, came from the census.
    let was_overruled = pricing
        .warnings
        .iter()
        .any(|warning| warning.is(WarningCode::OwnBenefitsUsed) && warning.line.as_ref() == Some(&line.line));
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

/// The cover of one line of an offer, as items of a list.
pub fn of_line(pricing: &Pricing, plan: &PlanUsed, line: &OfferLine) -> Markup {
    let Ok(rule) = plan.rules.rule(&line.line) else {
        return html! { li { b { (words::label(&line.line)) ": " } (AS_IN_THE_CENSUS) "." } };
    };
    // The price says nothing of a class that has no life, so it is not offered.
    let has_lives = |class: &str| {
        plan.classes
            .iter()
            .any(|covered| covered.line == line.line && covered.class.as_deref() == Some(class))
    };
    let has_other_lives = !rule.reads_classes()
        || plan.classes.iter().any(|covered| covered.line == line.line && !covered.named);
    let was_priced = |(class, applied): &(Option<&str>, AppliedRule)| {
        applied.is_excluded || class.map_or(has_other_lives, has_lives)
    };
    let mut variants: Vec<_> = rule.variants().collect();
    variants.rotate_left(1);
    html! {
        @for (class, applied) in variants.into_iter().filter(was_priced) {
            li {
                b { (name_of_variant(&line.line, rule, class)) ": " } (benefits_in_words(pricing, &applied, line)) "."
                @let terms = applied.basis.and_then(|name| plan.payment_terms.get(name));
                @if !applied.is_excluded && let Some(&terms) = terms {
                    " " (payment_in_words(&applied, terms))
                }
            }
        }
    }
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
