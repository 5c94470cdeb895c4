//! Judgements as they are asked for.

use chrono::NaiveDate;
use serde::Deserialize;
use utoipa::ToSchema;

use crate::book::judgement::ExternalInformation;
use crate::book::stated_quality::StatedQuality;
use crate::notices::cause::Cause;
use crate::notices::refusal::{Faults, Refusal};
use crate::service::runtime::judgement_history::date_of;
use crate::service::{MOST_REASON_LENGTH, Result, Scope, UNDERWRITER, check_day, today};
use crate::store::judgements::{JudgementAction, JudgementChange, JudgementKind, Judgements};

/// Both judgements of a contract. One that is left out is withdrawn.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct JudgementsRequest {
    pub data_quality: Option<StatedQuality>,
    pub external_information: Option<ExternalInformation>,
    /// The reason for each judgement that has none of its own.
    pub reason: Option<String>,
    /// The author of each judgement that has none of its own. By default the key's name.
    pub author: Option<String>,
    /// The date of each judgement that has none of its own. By default today. External information fades from this
    /// day.
    pub date: Option<NaiveDate>,
}

/// One change to one judgement, which leaves the other as it is. Give one of the first four fields.
#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct JudgementChangeRequest {
    /// It holds from its date, in place of any data quality that was planned from then on.
    pub data_quality: Option<StatedQuality>,
    /// It holds from its date, in place of any outside information that was planned from then on.
    pub external_information: Option<ExternalInformation>,
    /// Ends this judgement as it holds today, at once. What is planned for it stays.
    pub end: Option<JudgementKind>,
    /// Calls off the change to this judgement that is planned for `date`.
    pub call_off: Option<JudgementKind>,
    /// The day of the change to call off, or that of a new judgement without its own. Default today.
    pub date: Option<NaiveDate>,
    pub reason: Option<String>,
}

impl JudgementsRequest {
    /// The judgements, each with its reason, author and date.
    pub(super) fn checked(self, scope: &Scope<UNDERWRITER>) -> Result<Judgements> {
        let Self { mut data_quality, mut external_information, reason, author, date } = self;
        let mut faults = Faults::default();
        faults.short_text("reason", reason.as_deref(), MOST_REASON_LENGTH);
        let author = author.unwrap_or_else(|| scope.caller.identity().name.clone());
        let date = date.unwrap_or_else(today);
        if let Some(stated) = &mut data_quality {
            let quality = &mut stated.quality;
            if quality.reason.is_none() {
                quality.reason.clone_from(&reason);
            }
            quality.author.get_or_insert(author.clone());
            check_day("date", *quality.date.get_or_insert(date))?;
            stated.check("data_quality.", &mut faults);
        }
        if let Some(information) = &mut external_information {
            if information.reason.is_none() {
                information.reason = reason;
            }
            information.author.get_or_insert(author);
            check_day("date", *information.date.get_or_insert(date))?;
            information.check(&mut faults);
        }
        faults.finish(Cause::InvalidRequest)?;
        if let Some(quality) = &data_quality {
            scope.portfolio.define(quality)?;
        }
        Ok(Judgements { data_quality, external_information, ..Judgements::default() })
    }
}

impl JudgementChangeRequest {
    /// The change, and the judgement that it sets if it sets one.
    pub(super) fn checked(self, scope: &Scope<UNDERWRITER>) -> Result<(JudgementChange, Judgements)> {
        let Self { data_quality, external_information, end, call_off, date, reason } = self;
        let request = JudgementsRequest {
            data_quality,
            external_information,
            reason: reason.clone(),
            author: None,
            date,
        };
        let stated = request.checked(scope)?;
        let (judgement, action) = match (&stated.data_quality, &stated.external_information, end, call_off) {
            (Some(_), None, None, None) => (JudgementKind::DataQuality, JudgementAction::Set),
            (None, Some(_), None, None) => (JudgementKind::ExternalInformation, JudgementAction::Set),
            (None, None, Some(kind), None) => (kind, JudgementAction::Ended),
            (None, None, None, Some(kind)) => (kind, JudgementAction::CalledOff),
            _ => {
                let cause = "give exactly one of data_quality, external_information, end and call_off";
                return Err(Refusal::invalid("data_quality", cause).into());
            }
        };
        let (date, reason) = match action {
            JudgementAction::Set => (date_of(&stated, judgement), None),
            JudgementAction::Ended if date.is_some_and(|date| date > today()) => {
                let cause = "cannot be in the future, because a judgement ends at once";
                return Err(Refusal::invalid("date", cause).into());
            }
            JudgementAction::Ended => (Some(today()), reason),
            JudgementAction::CalledOff | JudgementAction::Withdrawn => (date, reason),
        };
        Ok((JudgementChange { judgement, action, date, reason }, stated))
    }
}
