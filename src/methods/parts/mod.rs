//! What methods are made of.

pub mod blend;
pub mod checks;
pub mod explanation;
pub mod findings;
pub mod floor;
pub mod kappa;
pub mod needs;
pub mod options;
pub mod panel;
pub mod reach;
pub mod sample;
pub mod tree;
pub mod workings;
