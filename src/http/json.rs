//! Reading JSON into a request, or finding all the fields of it that cannot be read.

use serde::de::DeserializeOwned;

use crate::notices::cause::Cause;
use crate::notices::refusal::{Fault, Refusal};
use crate::notices::unreadable::{Faulty, Unreadable, all_faults};
use crate::service::{Error, Result};

/// What a body holds, or the fields of it that cannot be read.
pub type Parsed<T> = std::result::Result<T, Faulty<T>>;

pub(super) fn refused<T>(faulty: Faulty<T>) -> Error {
    Refusal::of_all(faulty.faults, Cause::InvalidRequest).into()
}

pub fn parse_json<T: DeserializeOwned>(text: &[u8]) -> Result<T> {
    parse_or_find_faults(text)?.map_err(refused)
}

/// All the faults of a text. `first` is the fault at which reading it stopped.
fn faults_in<T: DeserializeOwned>(text: &[u8], first: Fault) -> Faulty<T> {
    let mut faulty = match serde_json::from_slice(text) {
        Ok(whole) => all_faults(whole, text.len(), |whole| Ok(serde_path_to_error::deserialize(whole)?)),
        Err(_) => Faulty { faults: Vec::new(), rest: None },
    };
    // Only the text shows a field that is given twice, or a number that is too large to hold.
    if faulty.faults.iter().all(|fault| fault.field != first.field) {
        faulty.faults.insert(0, first);
    }
    faulty
}

fn malformed(cause: impl ToString) -> Error {
    Error::of(Cause::MalformedJson { cause: cause.to_string() })
}

/// Whether JSON holds the NUL character, which PostgreSQL cannot store in text. An escaped backslash before `u0000`
/// does not count.
fn holds_nul(text: &[u8]) -> bool {
    text.contains(&b'\\') && String::from_utf8_lossy(text).replace("\\\\", "").contains("\\u0000")
}

/// The text of a JSON object, without a byte order mark or spaces around it. An empty text stands for `{}`.
pub(super) fn checked_text(text: &[u8]) -> Result<&[u8]> {
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text).trim_ascii();
    let text = if text.is_empty() { b"{}" } else { text };

    if !text.starts_with(b"{") {
        return Err(malformed("it does not start with {"));
    }
    if holds_nul(text) {
        return Err(Error::of(Cause::InvalidRequest("Text must not hold the NUL character.".into())));
    }
    Ok(text)
}

pub(super) fn parse_or_find_faults<T: DeserializeOwned>(text: &[u8]) -> Result<Parsed<T>> {
    let text = checked_text(text)?;
    let error = match serde_json::from_slice(text) {
        Ok(value) => return Ok(Ok(value)),
        Err(error) => error,
    };
    // serde_json calls a number that is too large a syntax error, but to the sender it is a fault of one field.
    let is_fault_of_field = error.is_data() || error.to_string().starts_with("number out of range");
    // Tracking the path is slow, so it is done only once something is known to be wrong.
    match serde_path_to_error::deserialize::<_, T>(&mut serde_json::Deserializer::from_slice(text)) {
        Err(located) if is_fault_of_field => Ok(Err(faults_in(text, Unreadable::from(located).fault()))),
        _ => Err(malformed(error)),
    }
}
