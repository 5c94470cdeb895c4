//! Books, models, fits and quotes: the domain, with no I/O.
//!
//! A premium is a pure function of a [`fit::Fit`], a [`book::Book`] and [`quote::Terms`].
//!
//! ```
//! use credrate::ingest::{Reading, read_experience};
//! use credrate::pricing::book::{Book, Table};
//! use credrate::pricing::fit::{Context, Fit};
//! use credrate::pricing::model::Model;
//! use credrate::pricing::money::Currency;
//! use credrate::pricing::quote::{Terms, price};
//!
//! let file = "contract,year,expected_claims,base_premium,claim_count
//! A,2023,10,1000,1\nA,2024,10,1100,3\nB,2023,10,1000,5\nB,2024,10,1000,3\nC,2023,10,1000,9\nC,2024,10,1000,9";
//! let experience = read_experience(std::io::Cursor::new(file), &Reading::default())?.content;
//! let book = Book::new(experience, Table::default());
//! let (fit, _report) = Fit::estimate(&book, &Model::default(), Context::default())?;
//! let terms = Terms { contract: Some("A".into()), ..Terms::new(Currency::from_code("CHF")?) };
//! // 1,100 × (37/39 × 0.4 + 2/39)
//! assert_eq!(price(&fit, &book, &terms)?.premium, Some("473.85".parse()?));
//! # Ok::<(), credrate::pricing::refusal::Refusal>(())
//! ```

pub mod backtest;
pub mod book;
pub mod census;
pub mod compare;
pub mod explanation;
pub mod fit;
pub mod judgement;
pub mod methods;
pub mod model;
pub mod money;
mod options;
pub mod quote;
pub mod rate_table;
pub mod refusal;
pub mod renewal;
pub mod report;
pub mod sample;
pub mod simulate;
mod states;
pub mod subject;
pub mod tree;
pub mod warning;

use serde::Serialize;
use serde::de::DeserializeOwned;

pub use crate::fitting::ENGINE;
use refusal::{Refusal, Result};

/// Converts between a released type and the engine's through JSON. That works because the engine's JSON has
/// every field of the released type.
fn convert<T: DeserializeOwned>(value: &impl Serialize) -> Result<T> {
    // JSON writes a number that is not finite as null, which then does not read back.
    let converted = serde_json::to_value(value).and_then(serde_json::from_value);
    converted
        .map_err(|_| Refusal::new("not_computable", "These figures are not all finite; check their units."))
}

/// This module has no items. The method `auto` is chosen in a [`model::Model`].
pub mod auto {}

/// The rate of each life of a census.
pub mod rater {
    pub use crate::book::rater::{Flaw, Rater};
}
