//! The assumptions of a basis as a form has them, and its annuity factors as a page shows them.

use std::collections::{BTreeMap, BTreeSet};

use super::prelude::*;
use crate::book::basis::Assumptions;
use crate::service::portfolios::bases::{AnnuityFactor, BasisOptions};
use crate::web::typed;

/// `hint` says what an empty field stands for.
pub fn inputs(form: &Fields, hint: &str) -> Markup {
    html! {
        (form.input("interest", "Interest, %", "decimal", hint))
        (form.input("waiting_months", "Waiting period, in months", "decimal", hint))
        (form.input("ends_at_age", "The benefit ends at the age", "decimal", hint))
        (form.input("escalation", "Escalation, %", "decimal", hint))
        (form.input("adjustments", "Adjustments from the months 1, 4, 13, 25 and 61", "text", hint))
    }
}

pub fn adjustments_in_words(assumptions: &Assumptions) -> String {
    assumptions.adjustments.map(crate::files::typed::unambiguous).join("; ")
}

pub fn values_of(assumptions: &Assumptions) -> Start {
    vec![
        ("interest".into(), typed::as_percentage(assumptions.interest)),
        ("waiting_months".into(), assumptions.waiting_months.to_string()),
        ("ends_at_age".into(), assumptions.ends_at_age.to_string()),
        ("escalation".into(), typed::as_percentage(assumptions.escalation)),
        ("adjustments".into(), adjustments_in_words(assumptions)),
    ]
}

/// The typed adjustments as the API takes them.
fn adjustments_in(text: &str) -> Result<String> {
    let mut numbers = Vec::new();
    for number in typed::numbers("adjustments", text)? {
        numbers.push(typed::number("adjustments", number, None)?.to_string());
    }
    Ok(numbers.join(","))
}

pub fn options_in(fields: &Fields) -> Result<BasisOptions> {
    Ok(BasisOptions {
        interest: fields.share("interest")?,
        waiting_months: fields.parsed("waiting_months", "a whole number")?,
        ends_at_age: fields.parsed("ends_at_age", "a whole number")?,
        escalation: fields.share("escalation")?,
        adjustments: fields.get("adjustments").map(adjustments_in).transpose()?,
        dry_run: None,
    })
}

/// A row for each age, and a column for each sex.
pub fn annuity_factors<'a>(factors: impl IntoIterator<Item = &'a AnnuityFactor>) -> Markup {
    let mut sexes = BTreeSet::new();
    let mut by_age = BTreeMap::<u32, Vec<f64>>::new();
    for factor in factors {
        sexes.insert(factor.sex);
        by_age.entry(factor.age).or_default().push(factor.annuity_factor);
    }
    let mut headers = vec!["Age at disablement".to_owned()];
    for sex in sexes {
        headers.push(format!(">{}", words::capitalised(sex.map_or("both sexes", |sex| sex.name()))));
    }
    let rows = html! {
        @for (age, factors_at_age) in by_age {
            tr {
                td { (age) }
                (numbers(factors_at_age.into_iter().map(|factor| words::fixed(factor, 3))))
            }
        }
    };
    table(&Vec::from_iter(headers.iter().map(String::as_str)), rows)
}
