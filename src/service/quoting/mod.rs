//! Quotes and renewals.

pub mod brief;
pub mod choices;
pub mod comparison;
pub mod files;
pub mod quotes;
mod rate_table;
pub mod recording;
pub mod renewals;
pub mod replay;
pub mod request;
pub mod samples;
pub mod standing;
pub mod terms;
