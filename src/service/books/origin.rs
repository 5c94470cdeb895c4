//! Where a revision's rows came from, as the revision and the audit log keep it.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use serde::Serialize;

use crate::book::basis::Valuation;
use crate::book::census::TableVersion;
use crate::book::feed::ClaimCounts;
use crate::files::{Kind, ReadReport};
use crate::notices::warning::Warning;
use crate::store::events::Event;

/// A file, and what it was read with.
#[derive(Serialize)]
pub(super) struct ImportedFile {
    #[serde(skip)]
    pub kind: Kind,
    #[serde(skip)]
    pub sha256: String,
    pub rate_table: Option<TableVersion>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub plan: Option<TableVersion>,
    /// The lines that the file has.
    pub lines: Vec<String>,
    /// By line, the basis that gave a census its annuity factors.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub annuity_bases: BTreeMap<String, TableVersion>,
}

/// Its JSON is the revision's `details`, some of which `store::revisions` reads in SQL.
#[derive(Serialize)]
#[serde(untagged)]
pub(super) enum Origin {
    Import {
        #[serde(flatten)]
        file: ImportedFile,
        report: Box<ReadReport>,
    },
    Changes {
        /// A hash of the request, which does not depend on its white space.
        #[serde(skip)]
        sha256: String,
        valued_on: Option<NaiveDate>,
        claims: ClaimCounts,
        #[serde(skip_serializing_if = "Option::is_none")]
        valuation: Option<Valuation>,
        reason: Option<String>,
        warnings: Vec<Warning>,
    },
    Correction {
        reason: Option<String>,
        warnings: Vec<Warning>,
    },
    Merger {
        contract: String,
        reason: String,
        warnings: Vec<Warning>,
    },
    Restore {
        restored: i32,
        reason: String,
    },
}

/// The part of an `Origin` that the audit log repeats.
#[derive(Serialize)]
#[serde(untagged)]
pub(super) enum Audited<'a> {
    Import {},
    Changes { valued_on: Option<NaiveDate>, claims: ClaimCounts, reason: Option<&'a str> },
    Correction { reason: Option<&'a str> },
    Merger { reason: &'a str, contract: &'a str },
    Restore { reason: &'a str, restored: i32 },
}

impl Origin {
    /// The revision's `source`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Import { file, .. } => file.kind.name(),
            Self::Changes { .. } => "changes",
            Self::Correction { .. } => "correction",
            Self::Merger { .. } => "merge",
            Self::Restore { .. } => "restore",
        }
    }

    pub fn event(&self) -> Event {
        match self {
            Self::Import { file, .. } => match file.kind {
                Kind::Experience | Kind::History => Event::ExperienceImported,
                Kind::Claims | Kind::ValuedClaims => Event::ClaimsImported,
                Kind::Census | Kind::Lives => Event::CensusImported,
                Kind::RateTable => Event::RateTableImported,
                Kind::Basis => Event::BasisChanged,
            },
            Self::Changes { .. } => Event::ChangesApplied,
            Self::Correction { .. } => Event::ContractCorrected,
            Self::Merger { .. } => Event::ContractsMerged,
            Self::Restore { .. } => Event::RevisionRestored,
        }
    }

    pub fn file_sha256(&self) -> Option<String> {
        match self {
            Self::Import { file, .. } => Some(file.sha256.clone()),
            Self::Changes { sha256, .. } => Some(sha256.clone()),
            _ => None,
        }
    }

    pub fn census(&self) -> Option<&ImportedFile> {
        match self {
            Self::Import { file, .. } if file.kind == Kind::Census => Some(file),
            _ => None,
        }
    }

    pub fn audited(&self) -> Audited<'_> {
        match self {
            Self::Import { .. } => Audited::Import {},
            Self::Changes { valued_on, claims, reason, .. } => {
                Audited::Changes { valued_on: *valued_on, claims: *claims, reason: reason.as_deref() }
            }
            Self::Correction { reason, .. } => Audited::Correction { reason: reason.as_deref() },
            Self::Merger { reason, contract, .. } => Audited::Merger { reason, contract },
            Self::Restore { reason, restored } => Audited::Restore { reason, restored: *restored },
        }
    }
}
