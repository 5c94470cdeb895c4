//! Where a stored form leads, and what the page there says of it.

use chrono::{DateTime, TimeDelta, Utc};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::notices::warning::Warning;

/// The parameter of a page's address that names the form which led to it.
pub const DONE: &str = "done";
/// Long enough to outlast a lost answer, and too short for a browser's history to give the secret away.
const SECRET_SHOWN_FOR: TimeDelta = TimeDelta::minutes(10);

#[derive(Serialize, Deserialize)]
pub struct Done {
    pub address: String,
    /// `None` if the page at that address says enough by itself.
    pub notice: Option<Notice>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Notice {
    pub says: String,
    /// A link's text and its address.
    pub link: Option<(String, String)>,
    pub warnings: Vec<Warning>,
    pub secret: Option<Secret>,
}

#[derive(Serialize, Deserialize)]
pub struct Secret {
    text: String,
    shown_until: DateTime<Utc>,
}

impl Secret {
    pub fn while_it_is_shown(&self) -> Option<&str> {
        if Utc::now() < self.shown_until { Some(&self.text) } else { None }
    }
}

impl Done {
    pub fn at(address: impl Into<String>, says: impl Into<String>) -> Self {
        Self { address: address.into(), notice: Some(Notice { says: says.into(), ..Notice::default() }) }
    }

    /// Leads to a job's page, which follows the job to its result.
    pub fn started(job: Uuid) -> Self {
        Self { address: format!("/jobs/{job}"), notice: None }
    }

    pub fn and(mut self, sentence: &str) -> Self {
        self.notice.get_or_insert_default().says += &format!(" {sentence}");
        self
    }

    pub fn with_link(mut self, text: impl Into<String>, address: impl Into<String>) -> Self {
        self.notice.get_or_insert_default().link = Some((text.into(), address.into()));
        self
    }

    pub fn with_warnings(mut self, warnings: Vec<Warning>) -> Self {
        self.notice.get_or_insert_default().warnings = warnings;
        self
    }

    pub fn with_secret(mut self, text: String) -> Self {
        let shown_until = Utc::now() + SECRET_SHOWN_FOR;
        self.notice.get_or_insert_default().secret = Some(Secret { text, shown_until });
        self
    }

    /// The address at which the page also shows the notice.
    pub fn address_after(&self, form: &str) -> String {
        if self.notice.is_none() {
            return self.address.clone();
        }
        let separator = if self.address.contains('?') { '&' } else { '?' };
        format!("{}{separator}{DONE}={form}", self.address)
    }
}
