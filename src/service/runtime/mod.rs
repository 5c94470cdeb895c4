//! What every use case runs on: memory, transactions and jobs.

pub(super) mod background;
pub mod books;
pub mod cache;
pub mod catalog;
pub mod jobs;
pub mod judgement_history;
pub mod judgement_timeline;
pub mod outbound;
pub mod rebuild;
pub mod recorder;
pub mod scope;
pub mod write;
