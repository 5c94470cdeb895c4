//! Quotes and renewals.

pub mod choices;
pub mod files;
pub mod quotes;
pub mod renewals;
pub mod request;
pub mod terms;
