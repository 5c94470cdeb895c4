//! Every failure that a caller can meet.

use serde::{Deserialize, Serialize};
use std::io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
use std::sync::atomic::{AtomicI64, Ordering};
use utoipa::ToSchema;

use crate::book::money::Money;
use crate::files::FileOptions;
use crate::notices::cause::{Cause, RefusalCode, Thing};
use crate::notices::question::OpenQuestion;
use crate::notices::refusal::{Fault, MOST_FAULTS, Refusal, in_brief};
use crate::notices::{fields_of, pairs};
use crate::store;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Debug, thiserror::Error, Serialize, Deserialize, ToSchema)]
#[error("{detail}")]
#[schema(as = Failure)]
pub struct Error {
    /// The HTTP status.
    pub status: u16,
    /// Stable, for programs.
    pub code: String,
    /// The cause, for people. It may be reworded.
    pub detail: String,
    /// Each field, or row and column, at fault: the first thousand.
    pub errors: Vec<Fault>,
    /// What the sender of a file can say to settle it. Answering one may bring up the next.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub questions: Vec<OpenQuestion>,
    /// Only with the code `premium_changed`: the `expected_premium` that was sent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expected_premium: Option<Box<Money>>,
    /// Only with the code `premium_changed`: the offer, or else the premium, that the request comes to now.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub premium: Option<Box<Money>>,
}

impl Error {
    pub fn of(cause: Cause) -> Self {
        Refusal::of(cause).into()
    }

    /// A 404, for a thing that the address names. An unknown thing in a request's body may get another status.
    pub fn not_found(thing: Thing, name: impl std::fmt::Display) -> Self {
        Self { status: 404, ..Self::of(thing.unknown(format!("There is no {thing} {name}."))) }
    }

    /// Whether the error has this code. Codes are kept as text because a job's failure is read back, and another
    /// release may have written it.
    pub fn is(&self, code: RefusalCode) -> bool {
        self.code == code.name()
    }

    /// Whether the error's `detail` says no more than its faults do.
    pub(crate) fn is_only_its_faults(&self) -> bool {
        self.detail == in_brief(&self.errors)
    }

    /// What the request refers to went away while it was under way.
    pub fn erased() -> Self {
        Self::of(Cause::UnknownPortfolio(
            "The portfolio or its fit is no longer there. Nothing was stored.".into(),
        ))
    }

    pub fn premium_changed(expected: Money, premium: Option<Money>) -> Self {
        let now = premium.map_or("no premium".into(), |premium| premium.to_string());
        Self {
            expected_premium: Some(Box::new(expected)),
            premium: premium.map(Box::new),
            ..Self::of(Cause::PremiumChanged { expected: expected.to_string(), now })
        }
    }

    /// Adds more faults. The error keeps its code.
    pub fn with_faults(mut self, more: Vec<Fault>) -> Self {
        if !more.is_empty() {
            self.errors.extend(more);
            self.detail = in_brief(&self.errors);
            self.errors.truncate(MOST_FAULTS);
        }
        self
    }

    /// Adds what the sender has answered already to each choice's value, so that the value can be sent as it is.
    /// `file` is the prefix of this file's parameters.
    pub fn after_answers(mut self, file: &str, options: &FileOptions) -> Self {
        let sent_options = fields_of(options);
        for question in &mut self.questions {
            let earlier =
                question.parameter.strip_prefix(file).and_then(|name| sent_options.get(name)?.as_str());
            let Some(earlier) = earlier else { continue };
            for choice in &mut question.choices {
                choice.value = pairs::with_answer(&question.parameter, earlier, &choice.addition);
            }
        }
        self
    }

    pub fn invalid_key() -> Self {
        Self::of(Cause::InvalidKey)
    }

    pub fn overloaded() -> Self {
        Self::of(Cause::Overloaded)
    }

    /// Logs the cause, which is for the operator and not for the caller.
    pub fn internal(cause: impl std::fmt::Display) -> Self {
        tracing::error!(cause = ?cause.to_string(), "internal error");
        Self::of(Cause::InternalError)
    }

    /// Removes `prefix` from the fields at fault and from the detail, for a caller who sent only that part of a
    /// request.
    pub fn without_field_prefix(mut self, prefix: &str) -> Self {
        for field in self.errors.iter_mut().filter_map(|fault| fault.field.as_mut()) {
            *field = field.strip_prefix(prefix).unwrap_or(field).into();
        }
        Self { detail: self.detail.strip_prefix(prefix).unwrap_or(&self.detail).into(), ..self }
    }

    pub fn is_transient(&self) -> bool {
        self.status == 503
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        let Refusal { code, message, mut faults, questions } = refusal;
        for fault in &mut faults {
            fault.code.get_or_insert_with(|| code.name().into());
        }
        Self {
            status: code.status(),
            code: code.name().into(),
            detail: message,
            errors: faults,
            questions,
            expected_premium: None,
            premium: None,
        }
    }
}

/// An outage fails every request, and the log needs its cause only now and then.
fn report_unavailable(error: &store::Error) {
    const SECONDS_PER_SLOT: i64 = 10;
    static LAST_REPORT: AtomicI64 = AtomicI64::new(0);
    let slot = chrono::Utc::now().timestamp() / SECONDS_PER_SLOT;
    if LAST_REPORT.swap(slot, Ordering::Relaxed) != slot {
        tracing::warn!(cause = ?error.to_string(), "the database is unavailable");
    }
}

/// PostgreSQL's codes for text that it cannot hold: `character_not_in_repertoire` and `untranslatable_character`.
const BAD_TEXT_CODES: [&str; 2] = ["22021", "22P05"];

impl From<store::Error> for Error {
    fn from(error: store::Error) -> Self {
        if store::is_transient(&error) {
            report_unavailable(&error);
            let message = "The database cannot be reached, or cannot write. Try again shortly, \
                with the same Idempotency-Key if the request stores something.";
            return Self::of(Cause::DatabaseUnavailable(message.into()));
        }
        let is_orphan = error.as_database_error().is_some_and(|error| error.is_foreign_key_violation());
        if is_orphan || matches!(error, store::Error::RowNotFound) {
            return Self::erased();
        }
        if let Some(refusal) = error.as_database_error()
            && refusal.code().is_some_and(|code| BAD_TEXT_CODES.contains(&code.as_ref()))
        {
            let message = if refusal.message().contains("no equivalent") {
                "The text has a letter that this database's encoding lacks. The operator can move it to UTF8."
            } else {
                // This catches any NUL that the checks of the single fields have let through.
                "Text must not hold the NUL character."
            };
            return Self::of(Cause::InvalidRequest(message.into()));
        }
        Self::internal(error)
    }
}

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        Self::internal(error)
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        // A caller who stops reading a download is no fault of ours.
        if error.kind() == std::io::ErrorKind::BrokenPipe {
            Self::of(Cause::TooSlow("The download was not read.".into()))
        } else if matches!(error.kind(), StorageFull | FileTooLarge | QuotaExceeded) {
            Self::of(Cause::NoRoom(format!("The service has no room for a temporary file: {error}.")))
        } else {
            Self::internal(error)
        }
    }
}
