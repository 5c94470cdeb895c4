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

/// Collects where `now` departs from `then`. Fields added since then are no difference.
fn differences(then: &Value, now: &Value, path: &str, found: &mut Vec<String>) {
    match (then, now) {
        (Value::Object(then), Value::Object(_)) => {
            for (name, value) in then {
                differences(value, &now[name], &format!("{path}/{name}"), found);
            }
        }
        (Value::Array(then), Value::Array(now)) if then.len() == now.len() => {
            for (index, (then, now)) in then.iter().zip(now).enumerate() {
                differences(then, now, &format!("{path}/{index}"), found);
            }
        }
        _ if then == now => {}
        _ => found.push(path.into()),
    }
}

/// The paths of those ends of intervals that differ by no more than two machines' maths libraries can.
fn within_rounding(then: &Value, now: &Pricing) -> Vec<String> {
    let mut paths = Vec::new();
    for (index, line) in now.lines.iter().enumerate() {
        let Some((standard_error, interval)) = line.standard_error.zip(line.interval) else { continue };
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

/// `rules` are those under which `then` was priced.
fn differing_figures(then: &Value, now: &Pricing, rules: Rules) -> Result<Vec<String>> {
    let figures = serde_json::to_value(now)?;
    let mut found = Vec::new();
    for part in
        ["currency", "base_premium", "risk_adjustment", "premium", "lines", "steps", "offer", "distribution"]
    {
        differences(&then[part], &figures[part], &format!("/{part}"), &mut found);
    }
    if rules.arithmetic() == Arithmetic::Platform {
        let excused = within_rounding(then, now);
        found.retain(|path| !excused.contains(path));
    }
    Ok(found)
}

/// Prices a stored quote again, and returns its terms, that price, and the paths of the figures that differ.
pub(in crate::service) fn replayed(
    stored: &StoredQuote,
    fit: &Fit,
    book: &Book,
) -> Result<(Terms, Pricing, Vec<String>)> {
    let texts = stored.texts()?;
    let terms: Terms = serde_json::from_str(&texts.terms)?;
    let pricing = quoting::price_again(fit, book, &terms)?;
    let differences = differing_figures(&serde_json::from_str(&texts.answer)?, &pricing, terms.rules)?;
    Ok((terms, pricing, differences))
}

impl Quotes {
    pub async fn replay(&self, caller: &Caller<VIEWER>, id: Uuid) -> Result<Replay> {
        let stored = self.stored_quote(id).await?;
        let scope = self.catalog.scope_of(caller, stored.portfolio_id).await?;
        let fit = self.loader.loaded_fit(stored.fit).await?;
        let book = self.loader.book_of_revision(&scope.portfolio, stored.revision, Need::ForRequest).await?;
        blocking(move || {
            let (terms, pricing, differences) = replayed(&stored, &fit.fit, &book)?;
            let replayed = serde_json::to_value(&pricing)?;
            let rules = terms.rules;
            // A source that has a truer name today is no other figure.
            let is_source = |path: &String| path.ends_with("/source");
            let current =
                match quoting::price_again(&fit.fit, &book, &Terms { rules: Rules::CURRENT, ..terms }) {
                    Ok(today) if differing_figures(&replayed, &today, rules)?.iter().all(is_source) => None,
                    today => Some(Current {
                        rules: Rules::CURRENT,
                        error: today.as_ref().err().cloned().map(Error::from),
                        pricing: today.ok(),
                    }),
                };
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
