//! credrate prices group life and disability contracts with credibility theory.
//!
//! [`credibility`], [`pricing`], [`ingest`] and [`export`] do no networking and serve as a library.
//! The other modules make up the service.

pub mod credibility;
pub mod export;

pub mod pricing;

mod api;
#[doc(hidden)]
pub mod cli;
mod files;
mod jobs;
mod released;
mod service;
mod store;
mod web;

pub use released::ingest;
#[doc(hidden)]
pub use store::cluster;
