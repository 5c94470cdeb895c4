//! Checks of what many requests have: names, days and reasons.

use chrono::NaiveDate;

use super::error::Result;
use crate::notices::cause::Cause;
use crate::notices::refusal::{Faults, Refusal};

/// Names that clients choose stand in addresses and file names.
pub(super) fn check_name(field: &str, name: &str) -> Result<()> {
    let is_plain = name.chars().all(|mark| mark.is_alphanumeric() || "-_. ".contains(mark));
    if is_plain
        && name.starts_with(char::is_alphanumeric)
        && !name.ends_with(' ')
        && name.chars().count() <= 100
    {
        return Ok(());
    }
    Err(Refusal::invalid(
        field,
        "must be 1 to 100 letters, digits, spaces and - _ . that start with a letter or digit",
    )
    .into())
}

/// Keeps a date within what PostgreSQL and RFC 3339 both hold.
pub(super) fn check_day(field: &str, day: NaiveDate) -> Result<NaiveDate> {
    crate::book::period::check_day(Some(day)).map_err(|problem| Refusal::invalid(field, problem))?;
    Ok(day)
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
    faults.short_text("reason", Some(reason), 2000);
    Ok(faults.finish(Cause::InvalidRequest)?)
}

/// The ends of a filter's span.
pub(super) fn check_days(from: Option<NaiveDate>, to: Option<NaiveDate>) -> Result<()> {
    [("from", from), ("to", to)]
        .into_iter()
        .try_for_each(|(field, day)| day.map_or(Ok(()), |day| check_day(field, day).map(drop)))
}
