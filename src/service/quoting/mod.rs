//! Quotes and renewals.

pub mod pasted;
pub mod quotes;
pub mod renewals;
pub mod terms;
