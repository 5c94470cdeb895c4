//! Who may come in: keys and browser sessions.

pub mod keys;
mod sessions;
