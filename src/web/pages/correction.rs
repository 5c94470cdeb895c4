//! What the forms that change a contract's data have in common.

use super::prelude::*;
use crate::quoting::ExperienceRow;
use crate::service::books::contracts::Contract;
use crate::service::books::corrections::Correction;

/// What each such form relies on: that the contract's rows and claims are still those that were shown.
pub fn as_stored(contract: &Contract) -> Start {
    vec![stamp("The contract's rows or claims have changed.", contract.fingerprint())]
}

pub fn to_history(fields: &Fields, history: Vec<ExperienceRow>) -> Correction {
    Correction { history, single_claims: None, reason: fields.text("reason"), seen: fields.text("seen") }
}
