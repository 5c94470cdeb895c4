//! Which judgements apply to a quote: those that its request states, or else the contract's stored ones.

use chrono::NaiveDate;

use super::request::QuoteRequest;
use crate::book::judgement::{AppliedJudgements, ExternalInformation};
use crate::book::stated_quality::StatedQuality;
use crate::fitting::fit::Fit;
use crate::notices::concern::Concern;
use crate::notices::warning::Warning;
use crate::quoting::ActuariesJudgements;
use crate::service::Result;
use crate::service::runtime::judgement_history::Timelines;
use crate::service::runtime::judgement_timeline::Timeline;
use crate::service::runtime::portfolio_state::PortfolioState;

pub(super) struct QuoteJudgements {
    pub applied: AppliedJudgements,
    /// The `at_lives` of the data quality that applies.
    pub quality_at_lives: Option<f64>,
    /// What would apply if only the judgements that actuaries have stored counted. `None` if nothing would.
    pub by_actuaries: Option<Box<ActuariesJudgements>>,
}

impl QuoteJudgements {
    pub fn of(
        request: &QuoteRequest,
        portfolio: &PortfolioState,
        fit: &Fit,
        day: NaiveDate,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self> {
        let quality = request.data_quality.as_ref();
        let information = request.external_information.as_ref();
        let history = request.contract.as_ref().and_then(|contract| portfolio.judgements.get(contract));

        // A method that cannot honour judgements refuses those that a request states.
        // The stored ones are then left out, so that they do not hide that refusal.
        let states_judgement = quality.is_some() || information.is_some();
        let will_be_refused = states_judgement && fit.lines.iter().any(|line| !line.state.reads().judgements);
        let stored = match history {
            Some(history) if !will_be_refused => history.timelines(),
            _ => Timelines::default(),
        };
        warn_of_stored(request, &stored, day, warnings);
        let (applied, quality_at_lives) = apply(portfolio, day, quality, information, &stored)?;

        let mut by_actuaries = None;
        if let Some(history) = history {
            let (applied, quality_at_lives) =
                apply(portfolio, day, None, None, &history.timelines_by_actuaries())?;
            if !applied.is_empty() {
                by_actuaries = Some(Box::new(ActuariesJudgements { applied, quality_at_lives }));
            }
        }
        Ok(Self { applied, quality_at_lives, by_actuaries })
    }
}

/// The judgements that apply on `day`, and the data quality's `at_lives`.
fn apply(
    portfolio: &PortfolioState,
    day: NaiveDate,
    given_quality: Option<&StatedQuality>,
    given_information: Option<&ExternalInformation>,
    stored: &Timelines,
) -> Result<(AppliedJudgements, Option<f64>)> {
    let (quality, quality_version) = given_or_stored(given_quality, &stored.data_quality, day);
    let (information, information_version) =
        given_or_stored(given_information, &stored.external_information, day);
    let quality = quality.map(|quality| portfolio.define(quality)).transpose()?;
    let at_lives = quality.as_ref().and_then(|stated| stated.at_lives);
    let external_remaining = match information {
        Some(information) if information.fade_years.is_some() => Some(information.remaining_on(day)),
        _ => None,
    };
    let applied = AppliedJudgements {
        data_quality: quality.map(|stated| stated.quality),
        external_remaining,
        external_information: information.cloned(),
        stored_version: quality_version.max(information_version),
    };
    Ok((applied, at_lives))
}

/// The judgement that applies, and its version if it is a stored one.
fn given_or_stored<'a, T: Clone>(
    given: Option<&'a T>,
    stored: &'a Timeline<T>,
    day: NaiveDate,
) -> (Option<&'a T>, Option<i64>) {
    match (given, stored.on(day)) {
        (None, Some((version, judgement))) => (Some(judgement), Some(version)),
        _ => (given, None),
    }
}

/// Warns of each stored judgement that is not applied, or that changes while the offer is guaranteed.
fn warn_of_stored(request: &QuoteRequest, stored: &Timelines, day: NaiveDate, warnings: &mut Vec<Warning>) {
    let Timelines { data_quality, external_information } = stored;
    let gives_quality = request.data_quality.is_some();
    let gives_information = request.external_information.is_some();
    warnings.extend(warn_if_not_applied("data_quality", gives_quality, data_quality, day));
    warnings.extend(warn_if_not_applied(
        "external_information",
        gives_information,
        external_information,
        day,
    ));

    let years = request.guarantee_years.unwrap_or(1);
    if !gives_quality {
        warnings.extend(warn_of_change_in_guarantee("data_quality", data_quality, day, years));
    }
    if !gives_information {
        warnings.extend(warn_of_change_in_guarantee(
            "external_information",
            external_information,
            day,
            years,
        ));
    }
}

/// Warns if the request replaces a stored judgement, or if a stored one starts only after `day`.
fn warn_if_not_applied<T: Clone>(
    name: &str,
    is_given: bool,
    stored: &Timeline<T>,
    day: NaiveDate,
) -> Option<Warning> {
    let is_due = stored.on(day).is_some();
    let is_planned = stored.planned_after(day).iter().any(|stretch| stretch.judgement.is_some());
    if is_given && (is_due || is_planned) {
        Some(Warning::of(Concern::StoredJudgementReplaced { name: name.into() }))
    } else if is_planned {
        Some(Warning::of(Concern::StoredJudgementNotDue { name: name.into(), day, earlier_applies: is_due }))
    } else {
        None
    }
}

/// Every year of a guarantee is priced on the judgements of its first day, so a planned change has no effect on it.
fn warn_of_change_in_guarantee<T: Clone>(
    name: &str,
    stored: &Timeline<T>,
    day: NaiveDate,
    guarantee_years: u32,
) -> Option<Warning> {
    let next_change = stored.planned_after(day).first()?.from;
    if guarantee_years < 2 || next_change.years_since(day)? >= guarantee_years {
        return None;
    }
    Some(Warning::of(Concern::JudgementChangesInGuarantee { name: name.into(), next_change, day }))
}
