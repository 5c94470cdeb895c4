//! Who may come in: keys, the company's tokens, and browser sessions.

pub mod claims;
pub mod issuer;
pub mod keys;
mod sessions;
pub mod sign_in;
mod signatures;
