//! Checks of what many requests have: names, days and reasons.

use chrono::NaiveDate;

use super::error::Result;
use crate::notices::cause::Cause;
use crate::notices::refusal::{Faults, Refusal};

const MOST_NAME_LENGTH: usize = 100;
pub(super) const MOST_REASON_LENGTH: usize = 2000;

/// A name that a client chooses appears in addresses and file names, so it must be plain.
pub(super) fn check_name(field: &str, name: &str) -> Result<()> {
    let has_plain_characters = name.chars().all(|mark| mark.is_alphanumeric() || "-_. ".contains(mark));
    let has_plain_ends = name.starts_with(char::is_alphanumeric) && !name.ends_with(' ');
    if has_plain_characters && has_plain_ends && name.chars().count() <= MOST_NAME_LENGTH {
        return Ok(());
    }
    let cause = "must be 1 to 100 letters, digits, spaces and - _ . that start with a letter or digit";
    Err(Refusal::invalid(field, cause).into())
}

/// Keeps a date within what PostgreSQL and RFC 3339 both hold.
pub(super) fn check_day(field: &str, day: NaiveDate) -> Result<NaiveDate> {
    crate::book::period::check_day(Some(day)).map_err(|problem| Refusal::invalid(field, problem))?;
    Ok(day)
}

pub(super) fn check_optional_day(field: &str, day: Option<NaiveDate>) -> Result<()> {
    if let Some(day) = day {
        check_day(field, day)?;
    }
    Ok(())
}

/// Why something is put right.
#[derive(Debug, Default, serde::Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Reason {
    /// For the audit log.
    pub reason: String,
}

pub(super) fn check_reason(reason: &str) -> Result<()> {
    let mut faults = Faults::default();
    faults.require(!reason.trim().is_empty(), "reason", "is needed, for the audit log");
    faults.short_text("reason", Some(reason), MOST_REASON_LENGTH);
    Ok(faults.finish(Cause::InvalidRequest)?)
}

/// Checks the first and the last day of a filter's span.
pub(super) fn check_days(from: Option<NaiveDate>, to: Option<NaiveDate>) -> Result<()> {
    check_optional_day("from", from)?;
    check_optional_day("to", to)
}
