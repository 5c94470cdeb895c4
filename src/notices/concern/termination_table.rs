//! The messages about how a table of termination rates was read.

use thiserror::Error;

#[derive(Debug, Error)]
pub enum TerminationTableRead {
    #[error("The table's last rates are carried on for up to {years} years, until the benefit ends.")]
    LastRateCarriedOn { years: u32 },
}
