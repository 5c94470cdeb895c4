//! Whether what a file gave is credible.
//!
//! It sees only the result, and nothing of how the file was read, so it also catches the reader's own mistakes. It
//! warns and never refuses, because an unusual book can be true. `docs/reference/second-look.md` lists the limits.

mod claims;
mod experience;
mod lives;
mod rates;
mod repeats;
mod revision;
mod spread;
mod usual;

pub use claims::{at_claims, at_claims_of_one_day};
pub use experience::{at_experience, at_totals};
pub use lives::{Life, LivesLook};
pub use rates::{against_last_version, at_rates};
pub use repeats::Repeats;
pub use revision::against_last_revision;
pub use usual::money_scale;
