//! A portfolio's data: imports, corrections, rate tables and judgements.

pub mod contracts;
pub mod corrections;
pub mod definitions;
pub mod imports;
pub mod judgement_requests;
pub mod judgements;
pub mod portfolios;
pub mod rate_tables;
pub mod repairs;
pub mod revisions;
pub mod single_claims;
