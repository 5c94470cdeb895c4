//! From a book and a model to a fit, and judging fits against the years to come and against each other.

mod amounts;
pub mod backtest;
pub mod compare;
pub mod completion;
mod contest;
pub mod costs;
pub mod development;
mod estimate;
pub mod fit;
pub mod level;
pub mod line;
pub mod model;
pub mod predict;
pub mod recommendation;
pub mod report;
pub mod schedule;
pub mod tariff;
pub(crate) mod whole_costs;
mod without_book;

/// The version of the code that made a fit or a quote.
pub const ENGINE: &str = env!("CARGO_PKG_VERSION");
