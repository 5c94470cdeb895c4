//! The library's public API as it was released, as adapters over today's engine.
//!
//! The types here are copies of the engine's on purpose, so that the engine can change while the API does
//! not. Nothing else in the crate uses this module.

pub mod export;
pub mod ingest;
pub mod pricing;
