//! Computing a recorded quote again.

use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;
use uuid::Uuid;

use crate::book::Book;
use crate::credibility::portable::Arithmetic;
use crate::fitting::ENGINE;
use crate::fitting::fit::Fit;
use crate::fitting::rules::Rules;
use crate::quoting::{self, Pricing, Terms};
use crate::service::runtime::cache::Need;
use crate::service::{Caller, Error, Result, Service, VIEWER, blocking};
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

/// How far an interval from the platform's functions may move between machines, as a share of its size.
///
/// Those functions differ by a unit in the last place, and solving for a quantile magnifies that.
const PLATFORMS_DIFFER_BY: f64 = 1e-11;

/// Collects the paths at which a new answer departs from a recorded one.
struct Differences {
    /// That of the recorded answer.
    arithmetic: Arithmetic,
    paths: Vec<String>,
}

impl Differences {
    /// Fields that have been added since then are no difference.
    fn collect(&mut self, then: &Value, now: &Value, path: &str) {
        match (then, now) {
            (Value::Object(then), Value::Object(_)) => {
                for (name, value) in then {
                    self.collect(value, &now[name], &format!("{path}/{name}"));
                }
            }
            (Value::Array(then), Value::Array(now)) if then.len() == now.len() => {
                for (index, (then, now)) in then.iter().zip(now).enumerate() {
                    self.collect(then, now, &format!("{path}/{index}"));
                }
            }
            _ if then == now || self.is_due_to_the_machine(then, now, path) => {}
            _ => self.paths.push(path.into()),
        }
    }

    fn is_due_to_the_machine(&self, then: &Value, now: &Value, path: &str) -> bool {
        let (Some(then), Some(now)) = (then.as_f64(), now.as_f64()) else { return false };
        let is_end_of_interval = path.ends_with("/interval/low") || path.ends_with("/interval/high");
        self.arithmetic == Arithmetic::Platform
            && is_end_of_interval
            && (now - then).abs() <= PLATFORMS_DIFFER_BY * then.abs()
    }
}

/// `rules` are those under which `then` was priced.
fn differing_figures(then: &Value, now: &Value, rules: Rules) -> Vec<String> {
    let mut differences = Differences { arithmetic: rules.arithmetic(), paths: Vec::new() };
    for part in
        ["currency", "base_premium", "risk_adjustment", "premium", "lines", "steps", "offer", "distribution"]
    {
        differences.collect(&then[part], &now[part], &format!("/{part}"));
    }
    differences.paths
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
    let differences = differing_figures(
        &serde_json::from_str(&texts.answer)?,
        &serde_json::to_value(&pricing)?,
        terms.rules,
    );
    Ok((terms, pricing, differences))
}

impl Service {
    pub async fn replay(&self, caller: &Caller<VIEWER>, id: Uuid) -> Result<Replay> {
        let stored = self.stored_quote(id).await?;
        let scope = self.scope_of(caller, stored.portfolio_id).await?;
        let fit = self.loaded_fit(stored.fit).await?;
        let book = self.numbered_book(&scope.portfolio, stored.revision, Need::ForRequest).await?;
        blocking(move || {
            let (terms, pricing, differences) = replayed(&stored, &fit.fit, &book)?;
            let replayed = serde_json::to_value(&pricing)?;
            let rules = terms.rules;
            let current =
                match quoting::price_again(&fit.fit, &book, &Terms { rules: Rules::CURRENT, ..terms }) {
                    Ok(today)
                        if differing_figures(&replayed, &serde_json::to_value(&today)?, rules).is_empty() =>
                    {
                        None
                    }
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
