pub mod credibility;
pub mod export;
pub mod ingest;
pub mod jobs;
pub mod pricing;
pub mod service;
pub mod store;
