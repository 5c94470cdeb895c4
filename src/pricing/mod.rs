//! Books, models, fits and quotes: the domain, with no I/O.
//!
//! A premium is a pure function of a [`fit::Fit`], a [`book::Book`] and [`quote::Terms`].

pub mod auto;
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
pub mod quote;
pub mod rate_table;
pub mod rater;
pub mod refusal;
pub mod renewal;
pub mod report;
pub mod rules;
pub mod sample;
pub mod simulate;
pub mod subject;
pub mod tree;
pub mod warning;

/// The version of the code that made a fit or a quote.
pub const ENGINE: &str = env!("CARGO_PKG_VERSION");
