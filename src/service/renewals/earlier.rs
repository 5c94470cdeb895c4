//! The quotes of earlier renewals, each read no further than the next renewal needs.

use std::collections::HashMap;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::quoting::outcome::Outcome;
use crate::quoting::{Pricing, Terms};
use crate::service::{Result, blocking};
use crate::store::Db;
use crate::store::quotes::{self, StoredQuote};
use crate::store::renewals::LastRenewal;

/// What a result keeps of a quote with plain terms, so that the next renewal need not read the quote. It is stored,
/// so later releases must be able to read it.
#[derive(Serialize, Deserialize)]
pub(super) struct Kept {
    pub fit: Uuid,
    pub revision: i32,
    pub outcome: Outcome,
}

/// A renewal of a contract, with the quote that stands for it: its own, or one that superseded it.
pub(super) struct Earlier {
    pub renewal: LastRenewal,
    pub quote: Kept,
    /// The quote's terms, or `None` if they were plain.
    pub terms: Option<Box<Terms>>,
}

impl Earlier {
    fn from_quote(renewal: LastRenewal, stored: &StoredQuote) -> Result<Self> {
        let texts = stored.texts()?;
        let outcome = Outcome::from(&serde_json::from_str::<Pricing>(&texts.answer)?);
        let quote = Kept { fit: stored.fit, revision: stored.revision, outcome };
        Ok(Self { renewal, quote, terms: Some(serde_json::from_str(&texts.terms)?) })
    }

    /// Finds the quote of each renewal, and returns the two together, keyed by contract.
    pub async fn by_contract(db: &mut Db, renewals: Vec<LastRenewal>) -> Result<HashMap<String, Self>> {
        if renewals.is_empty() {
            return Ok(HashMap::new());
        }
        let (mut by_contract, mut unread) = blocking(move || {
            let mut by_contract = HashMap::with_capacity(renewals.len());
            let mut unread = HashMap::new();
            for renewal in renewals {
                if let Some(kept_json) = renewal.kept()? {
                    let quote = serde_json::from_str(&kept_json)?;
                    by_contract.insert(renewal.contract.clone(), Self { renewal, quote, terms: None });
                } else {
                    unread.insert(renewal.quote, renewal);
                }
            }
            Ok((by_contract, unread))
        })
        .await?;
        if unread.is_empty() {
            return Ok(by_contract);
        }

        // The remaining results kept nothing of their quotes, so those quotes are read whole.
        let quote_ids: Vec<Uuid> = unread.keys().copied().collect();
        let mut pairs = Vec::new();
        for quote in quotes::get(db, &quote_ids).await? {
            if let Some(renewal) = unread.remove(&quote.id) {
                pairs.push((renewal, quote));
            }
        }
        let from_quotes: Vec<Self> = blocking(move || {
            pairs.into_par_iter().map(|(renewal, quote)| Self::from_quote(renewal, &quote)).collect()
        })
        .await?;
        by_contract
            .extend(from_quotes.into_iter().map(|earlier| (earlier.renewal.contract.clone(), earlier)));
        Ok(by_contract)
    }
}
