//! The rule that two people stand behind a fit.
