//! What can happen, by the names that the audit log and webhooks give it.

use strum::{EnumIter, IntoEnumIterator, IntoStaticStr};

#[derive(Clone, Copy, Debug, PartialEq, EnumIter, IntoStaticStr)]
pub enum Event {
    #[strum(to_string = "portfolio.changed")]
    PortfolioChanged,
    #[strum(to_string = "experience.imported")]
    ExperienceImported,
    #[strum(to_string = "claims.imported")]
    ClaimsImported,
    #[strum(to_string = "census.imported")]
    CensusImported,
    #[strum(to_string = "changes.applied")]
    ChangesApplied,
    #[strum(to_string = "contract.corrected")]
    ContractCorrected,
    #[strum(to_string = "contracts.merged")]
    ContractsMerged,
    #[strum(to_string = "revision.restored")]
    RevisionRestored,
    #[strum(to_string = "rate_table.imported")]
    RateTableImported,
    #[strum(to_string = "plan.changed")]
    PlanChanged,
    #[strum(to_string = "basis.changed")]
    BasisChanged,
    #[strum(to_string = "loadings.changed")]
    LoadingsChanged,
    #[strum(to_string = "quality.changed")]
    QualityChanged,
    #[strum(to_string = "judgements.changed")]
    JudgementsChanged,
    #[strum(to_string = "model.changed")]
    ModelChanged,
    #[strum(to_string = "model.retired")]
    ModelRetired,
    #[strum(to_string = "fit.created")]
    FitCreated,
    #[strum(to_string = "fit.activated")]
    FitActivated,
    #[strum(to_string = "fit.held")]
    FitHeld,
    #[strum(to_string = "schedule.paused")]
    SchedulePaused,
    #[strum(to_string = "schedule.resumed")]
    ScheduleResumed,
    #[strum(to_string = "schedule.stale")]
    ScheduleStale,
    #[strum(to_string = "activation.withdrawn")]
    ActivationWithdrawn,
    #[strum(to_string = "quote.voided")]
    QuoteVoided,
    #[strum(to_string = "quote.superseded")]
    QuoteSuperseded,
    #[strum(to_string = "referral.created")]
    ReferralCreated,
    #[strum(to_string = "referral.decided")]
    ReferralDecided,
    #[strum(to_string = "renewal.finished")]
    RenewalFinished,
    #[strum(to_string = "renewal.voided")]
    RenewalVoided,
    #[strum(to_string = "webhook.changed")]
    WebhookChanged,
    #[strum(to_string = "webhook.deleted")]
    WebhookDeleted,
    #[strum(to_string = "job.failed")]
    JobFailed,
    #[strum(to_string = "job.cancelled")]
    JobCancelled,
    #[strum(to_string = "key.created")]
    KeyCreated,
    #[strum(to_string = "key.revoked")]
    KeyRevoked,
    #[strum(to_string = "portfolio.erased")]
    PortfolioErased,
}

impl Event {
    pub fn name(self) -> &'static str {
        self.into()
    }

    pub fn names_for_webhooks() -> Vec<&'static str> {
        Self::for_webhooks().map(Self::name).collect()
    }

    /// The events that a webhook can ask for. A webhook belongs to a portfolio, so it hears nothing of keys, and is
    /// gone before it could hear of an erasure.
    pub fn for_webhooks() -> impl Iterator<Item = Self> {
        let is_heard =
            |event: &Self| !matches!(event, Self::KeyCreated | Self::KeyRevoked | Self::PortfolioErased);
        Self::iter().filter(is_heard)
    }

    /// A job's failure and a schedule's staleness change nothing, so they are not in the audit log.
    pub fn names_in_audit_log() -> Vec<&'static str> {
        Self::iter()
            .filter(|event| !matches!(event, Self::JobFailed | Self::ScheduleStale))
            .map(Self::name)
            .collect()
    }
}
