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

/// What a result keeps of a quote with plain terms, which saves reading the quote. Later releases must read it.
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
    /// None where they were plain.
    pub terms: Option<Box<Terms>>,
}

impl Earlier {
    fn from_quote(renewal: LastRenewal, stored: &StoredQuote) -> Result<Self> {
        let texts = stored.texts()?;
        let outcome = Outcome::from(&serde_json::from_str::<Pricing>(&texts.answer)?);
        let quote = Kept { fit: stored.fit, revision: stored.revision, outcome };
        Ok(Self { renewal, quote, terms: Some(serde_json::from_str(&texts.terms)?) })
    }

    /// By contract.
    pub async fn of(db: &mut Db, found: Vec<LastRenewal>) -> Result<HashMap<String, Self>> {
        let mut all = HashMap::with_capacity(found.len());
        if found.is_empty() {
            return Ok(all);
        }
        let (mut all, mut unread) = blocking(move || {
            let mut unread = HashMap::new();
            for renewal in found {
                if let Some(kept) = renewal.kept()? {
                    let quote = serde_json::from_str(&kept)?;
                    all.insert(renewal.contract.clone(), Self { renewal, quote, terms: None });
                } else {
                    unread.insert(renewal.quote, renewal);
                }
            }
            Ok((all, unread))
        })
        .await?;
        if unread.is_empty() {
            return Ok(all);
        }
        let stored = quotes::get(db, &unread.keys().copied().collect::<Vec<_>>()).await?;
        let pairs: Vec<_> =
            stored.into_iter().filter_map(|quote| Some((unread.remove(&quote.id)?, quote))).collect();
        let read = blocking(move || {
            pairs
                .into_par_iter()
                .map(|(renewal, quote)| Self::from_quote(renewal, &quote))
                .collect::<Result<Vec<_>>>()
        });
        all.extend(read.await?.into_iter().map(|earlier| (earlier.renewal.contract.clone(), earlier)));
        Ok(all)
    }
}
