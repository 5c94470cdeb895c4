//! Every failure that a caller can meet.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::notices::refusal::{Fault, Refusal};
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
    pub detail: String,
    /// Each field, or row and column, at fault: the first thousand.
    pub errors: Vec<Fault>,
}

impl Error {
    pub fn new(status: u16, code: &str, detail: impl Into<String>) -> Self {
        Self { status, code: code.into(), detail: detail.into(), errors: Vec::new() }
    }

    pub fn not_found(what: &str, name: impl std::fmt::Display) -> Self {
        Self::new(404, &format!("unknown_{}", what.replace(' ', "_")), format!("There is no {what} {name}."))
    }

    pub fn conflict(code: &str, detail: impl Into<String>) -> Self {
        Self::new(409, code, detail)
    }

    pub fn unavailable(code: &str, detail: impl Into<String>) -> Self {
        Self::new(503, code, detail)
    }

    /// What the request refers to went away while it was under way.
    pub fn erased() -> Self {
        Self::new(
            404,
            "unknown_portfolio",
            "The portfolio or its fit is no longer there. Nothing was stored.",
        )
    }

    pub fn invalid_key() -> Self {
        Self::new(401, "invalid_key", "The key is unknown or revoked.")
    }

    pub fn overloaded() -> Self {
        Self::unavailable("overloaded", "The service is busy. Nothing was stored; try again shortly.")
    }

    /// Logs the cause, which is for the operator and not for the caller.
    pub fn internal(cause: impl std::fmt::Display) -> Self {
        tracing::error!(cause = ?cause.to_string(), "internal error");
        Self::new(500, "internal_error", "Something went wrong on our side. The service's log has the cause.")
    }

    /// Names its fields as the part of the request with this prefix does.
    pub fn within(mut self, prefix: &str) -> Self {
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
        let status = match refusal.code {
            "unknown_contract" => 404,
            "too_large" => 413,
            _ => 422,
        };
        Self { status, code: refusal.code.into(), detail: refusal.message, errors: refusal.faults }
    }
}

impl From<store::Error> for Error {
    fn from(error: store::Error) -> Self {
        if store::is_transient(&error) {
            tracing::debug!(%error, "the database is unavailable");
            return Self::unavailable(
                "database_unavailable",
                "The database cannot be reached. Try again shortly, with the same Idempotency-Key if the request stores something.",
            );
        }
        let is_orphan = error.as_database_error().is_some_and(|error| error.is_foreign_key_violation());
        if is_orphan || matches!(error, store::Error::RowNotFound) {
            return Self::erased();
        }
        // A net under the checks of each field: PostgreSQL's text holds no NUL.
        if error
            .as_database_error()
            .and_then(|error| error.code())
            .is_some_and(|code| ["22021", "22P05"].contains(&code.as_ref()))
        {
            return Self::new(422, "invalid_request", "Text must not hold the NUL character.");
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
            Self::new(408, "too_slow", "The download was not read.")
        } else {
            Self::internal(error)
        }
    }
}
