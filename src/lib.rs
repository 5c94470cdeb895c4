//! credrate prices group life and disability contracts with credibility theory.
//!
//! [`credibility`], [`pricing`], [`ingest`] and [`export`] do no networking and serve as a library.
//! The other modules are the engine behind them, and the service.

mod api;
mod book;
#[doc(hidden)]
pub mod cli;
pub mod credibility;
pub mod export;
mod files;
mod fitting;
mod http;
mod jobs;
mod methods;
mod notices;
mod quoting;
mod released;
mod service;
mod store;
mod web;

pub use released::{ingest, pricing};
#[doc(hidden)]
pub use store::cluster;
