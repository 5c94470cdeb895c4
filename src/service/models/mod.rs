//! Models, their fits, and putting fits in force.

pub mod activation;
pub mod backtests;
pub mod definitions;
pub mod fits;
mod rated_on;
