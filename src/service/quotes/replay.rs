//! Computing a recorded quote again.

use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;
use uuid::Uuid;

use super::Quotes;
use crate::book::Book;
use crate::book::rules::Rules;
use crate::credibility::gamma;
use crate::credibility::portable::Arithmetic;
use crate::fitting::ENGINE;
use crate::fitting::fit::Fit;
use crate::quoting::{self, Pricing, Terms};
use crate::service::runtime::cache::Need;
use crate::service::{Caller, Error, Result, VIEWER, blocking};
use crate::store::quotes::StoredQuote;

#[derive(Debug, Serialize, ToSchema)]
pub struct Replay {
    /// Whether every figure of the recorded quote came out the same, to the last digit.
    pub matches: bool,
    /// The paths of those that did not.
    pub differences: Vec<String>,
    pub quote: Uuid,
    /// The version of credrate that replayed it.
    pub engine: &'static str,
    /// The rules under which it was priced, and is replayed.
    pub rules: Rules,
    /// What today's rules make of the same terms, where that is another figure.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub current: Option<Current>,
    #[serde(flatten)]
    pub pricing: Pricing,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct Current {
    pub rules: Rules,
    #[serde(flatten)]
    pub pricing: Option<Pricing>,
    /// Why today's rules refuse the terms, if they do.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<Error>,
}

/// The fields of a quote that hold its figures. A replay compares only these, and any exhibit.
const COMPARED_FIELDS: [&str; 8] =
    ["currency", "base_premium", "risk_adjustment", "premium", "lines", "steps", "offer", "distribution"];

/// Adds to `paths` each place where `now` differs from `then`. A field that only `now` has is not a difference.
fn collect_differences(then: &Value, now: &Value, path: &str, paths: &mut Vec<String>) {
    match (then, now) {
        (Value::Object(then), Value::Object(_)) => {
            for (name, value) in then {
                collect_differences(value, &now[name], &format!("{path}/{name}"), paths);
            }
        }
        (Value::Array(then), Value::Array(now)) if then.len() == now.len() => {
            for (index, (then, now)) in then.iter().zip(now).enumerate() {
                collect_differences(then, now, &format!("{path}/{index}"), paths);
            }
        }
        _ if then == now => {}
        _ => paths.push(path.into()),
    }
}

/// The paths of those ends of intervals that differ by no more than two machines' maths libraries can.
fn within_rounding(then: &Value, now: &Pricing) -> Vec<String> {
    let mut paths = Vec::new();
    for (index, line) in now.lines.iter().enumerate() {
        let (Some(standard_error), Some(interval)) = (line.standard_error, line.interval) else { continue };
        let variance = standard_error * standard_error;
        let allowed = gamma::rounding_in_interval(line.unbounded_risk_adjustment, variance);
        for (name, end) in [("low", interval.low), ("high", interval.high)] {
            let path = format!("/lines/{index}/interval/{name}");
            let recorded = then.pointer(&path).and_then(Value::as_f64);
            if recorded.is_some_and(|recorded| (end - recorded).abs() <= allowed * recorded) {
                paths.push(path);
            }
        }
    }
    paths
}

/// The paths of the figures in which `now` differs from `then`. `rules` are those under which `then` was priced.
fn differing_figures(then: &Value, now: &Pricing, rules: Rules) -> Result<Vec<String>> {
    let figures = serde_json::to_value(now)?;
    let mut paths = Vec::new();
    for field in COMPARED_FIELDS {
        collect_differences(&then[field], &figures[field], &format!("/{field}"), &mut paths);
    }
    // An earlier release made no exhibit, and one that only the replay has is no difference.
    if let Some(exhibit) = then.get("exhibit") {
        collect_differences(exhibit, &figures["exhibit"], "/exhibit", &mut paths);
    }
    if rules.arithmetic() == Arithmetic::Platform {
        let excused = within_rounding(then, now);
        paths.retain(|path| !excused.contains(path));
    }
    Ok(paths)
}

/// A stored quote that has been priced again.
pub(in crate::service) struct Replayed {
    terms: Terms,
    pricing: Pricing,
    /// The paths of the figures that differ from the recorded ones.
    pub differences: Vec<String>,
}

pub(in crate::service) fn replayed(stored: &StoredQuote, fit: &Fit, book: &Book) -> Result<Replayed> {
    let texts = stored.texts()?;
    let terms: Terms = serde_json::from_str(&texts.terms)?;
    let pricing = quoting::price_again(fit, book, &terms)?;
    let differences = differing_figures(&serde_json::from_str(&texts.answer)?, &pricing, terms.rules)?;
    Ok(Replayed { terms, pricing, differences })
}

/// Prices the terms under today's rules. Returns `None` if that gives the same figures as `replayed`.
fn under_current_rules(fit: &Fit, book: &Book, terms: Terms, replayed: &Pricing) -> Result<Option<Current>> {
    let replayed = serde_json::to_value(replayed)?;
    let recorded_rules = terms.rules;
    let rules = Rules::CURRENT;
    let pricing = match quoting::price_again(fit, book, &Terms { rules, ..terms }) {
        Ok(pricing) => pricing,
        Err(refusal) => return Ok(Some(Current { rules, pricing: None, error: Some(refusal.into()) })),
    };

    // Today's rules may give a source another name, which changes no figure.
    let differences = differing_figures(&replayed, &pricing, recorded_rules)?;
    if differences.iter().all(|path| path.ends_with("/source")) {
        return Ok(None);
    }
    Ok(Some(Current { rules, pricing: Some(pricing), error: None }))
}

impl Quotes {
    pub async fn replay(&self, caller: &Caller<VIEWER>, id: Uuid) -> Result<Replay> {
        let stored = self.stored_quote(id).await?;
        let scope = self.catalog.scope_of(caller, stored.portfolio_id).await?;
        let fit = self.loader.loaded_fit(stored.fit).await?;
        let book = self.loader.book_of_revision(&scope.portfolio, stored.revision, Need::ForRequest).await?;
        blocking(move || {
            let Replayed { terms, pricing, differences } = replayed(&stored, &fit.fit, &book)?;
            let rules = terms.rules;
            let current = under_current_rules(&fit.fit, &book, terms, &pricing)?;
            Ok(Replay {
                matches: differences.is_empty(),
                differences,
                quote: id,
                engine: ENGINE,
                rules,
                current,
                pricing,
            })
        })
        .await
    }
}
