//! What is left of an erased portfolio.
