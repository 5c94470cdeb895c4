//! Computing a recorded quote again.

use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;
use uuid::Uuid;

use crate::book::Book;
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

/// Collects where `now` departs from `then`. Fields added since then are no difference.
fn differences(then: &Value, now: &Value, path: &str, found: &mut Vec<String>) {
    match (then, now) {
        (Value::Object(then), Value::Object(_)) => then
            .iter()
            .for_each(|(name, value)| differences(value, &now[name], &format!("{path}/{name}"), found)),
        (Value::Array(then), Value::Array(now)) if then.len() == now.len() => {
            then.iter()
                .zip(now)
                .enumerate()
                .for_each(|(index, (then, now))| differences(then, now, &format!("{path}/{index}"), found));
        }
        _ => found.extend((then != now).then(|| path.into())),
    }
}

fn differing_figures(then: &Value, now: &Value) -> Vec<String> {
    let mut found = Vec::new();
    for part in
        ["currency", "base_premium", "risk_adjustment", "premium", "lines", "steps", "offer", "distribution"]
    {
        differences(&then[part], &now[part], &format!("/{part}"), &mut found);
    }
    found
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
    let differences =
        differing_figures(&serde_json::from_str(&texts.answer)?, &serde_json::to_value(&pricing)?);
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
                    Ok(today) if differing_figures(&replayed, &serde_json::to_value(&today)?).is_empty() => {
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
