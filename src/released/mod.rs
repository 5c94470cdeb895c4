//! The library as it was released, over the engine as it is now. Nothing else in the crate uses this.

pub mod export;
pub mod ingest;
pub mod pricing;
