//! credrate prices group life and disability contracts with credibility theory.
//!
//! [`credibility`], [`pricing`], [`ingest`] and [`export`] do no networking and serve as a library.
//! The other modules are the engine behind them, and the service.

// The engine's `Book`, `Refusal` and the like are `pub(crate)`, so no item of the library can name them.
#![deny(private_interfaces, private_bounds)]

mod api;
mod book;
#[doc(hidden)]
pub mod cli;
pub mod credibility;
mod documents;
mod files;
mod fitting;
mod http;
mod jobs;
mod methods;
mod notices;
mod quoting;
mod released;
mod service;
mod spreadsheet;
mod store;
#[cfg(test)]
mod testing;
mod web;

pub use released::{export, ingest, pricing};
#[doc(hidden)]
pub use store::cluster;

#[cfg(fuzzing)]
pub use files::fuzzing;
