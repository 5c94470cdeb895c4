//! A file that a caller has sent, and how their portfolio reads one.

use sha2::{Digest, Sha256};

use crate::book::Book;
use crate::files::{FileOptions, Input, Kind, Reading};
use crate::service::Scope;

/// A file as it was received.
pub struct Upload {
    pub content: Box<dyn Input + Send>,
    pub sha256: String,
}

impl Upload {
    pub fn of_bytes(bytes: Vec<u8>) -> Self {
        Self { sha256: hex::encode(Sha256::digest(&bytes)), content: Box::new(std::io::Cursor::new(bytes)) }
    }
}

impl<const ROLE: u8> Scope<ROLE> {
    pub(in crate::service) fn reading(&self, kind: Kind, options: FileOptions) -> Reading {
        let portfolio = &self.portfolio.record;
        Reading {
            options,
            saved_columns: portfolio.columns.get(kind.name()).cloned().unwrap_or_default(),
            currency: Some(portfolio.currency.clone()),
            is_one_risk: false,
            is_beside_census: false,
            replaces: false,
            plan: None,
            stored: Book::default(),
        }
    }
}
