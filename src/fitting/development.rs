//! A model's reporting pattern: as it is given, or estimated from the single claims.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::book::claim::{Claim, start_of_late_reports};
use crate::book::{Book, spelled_as};
use crate::credibility::reporting::{self, Curve, Delay};
use crate::methods::parts::options::EstimateWord;
use crate::notices::cause::Cause;
use crate::notices::concern::{Concern, NoDevelopment};
use crate::notices::refusal::{Faults, Refusal, Result};
use crate::notices::warning::Warning;
use crate::notices::wording::listed;

/// With fewer, a share of a half has a standard error of over five points.
const FEW_CLAIMS: usize = 100;
const LONGEST_MONTHS: f64 = 1200.0;

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct GivenPattern {
    /// Since a claim happened, ascending.
    pub months: Vec<f64>,
    /// The share reported by then. It rises to 1.
    pub reported: Vec<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(untagged)]
pub enum LineDevelopment {
    Estimate(EstimateWord),
    Given(GivenPattern),
}

/// How soon claims are reported: a pattern, `"estimate"` from the single claims' dates, or one of those for each line.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(
    untagged,
    expecting = "must be \"estimate\", or {\"months\": [3, 12], \"reported\": [0.5, 1]}, or one of those for each line"
)]
pub enum Development {
    All(LineDevelopment),
    ByLine(BTreeMap<String, LineDevelopment>),
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct Reported {
    /// Since the claims happened.
    pub months: f64,
    /// The share of them that is known by then, from 0 to 1.
    pub reported: f64,
}

pub fn curve(pattern: &[Reported]) -> Curve {
    Curve::through(pattern.iter().map(|point| (point.months / 12.0, point.reported)))
}

impl LineDevelopment {
    fn check(&self, path: &str, faults: &mut Faults) {
        let Self::Given(GivenPattern { months, reported }) = self else { return };
        let are_in_range = (1..=1200).contains(&months.len())
            && months.iter().all(|month| (1e-6..=LONGEST_MONTHS).contains(month));
        faults.require(
            are_in_range && months.is_sorted_by(|one, next| one < next),
            &format!("{path}.months"),
            "must be above 0, at most 1200 and strictly ascending",
        );
        let rises = reported.is_sorted() && reported.first() >= Some(&0.0) && reported.last() == Some(&1.0);
        faults.require(
            rises && reported.len() == months.len(),
            &format!("{path}.reported"),
            "must have a share for each of the months, and rise to 1",
        );
    }
}

impl Development {
    pub fn is_estimated(&self) -> bool {
        let is_estimated = |own: &LineDevelopment| matches!(own, LineDevelopment::Estimate(_));
        match self {
            Self::All(all) => is_estimated(all),
            Self::ByLine(lines) => lines.values().any(is_estimated),
        }
    }

    pub fn check(&self, faults: &mut Faults) {
        match self {
            Self::All(all) => all.check("development", faults),
            Self::ByLine(lines) => {
                faults.require(!lines.is_empty(), "development", "must name at least one line");
                lines.iter().for_each(|(line, own)| own.check(&format!("development.{line}"), faults));
            }
        }
    }

    /// Empty for a line that has none.
    pub fn pattern(
        &self,
        book: &Book,
        known: &[String],
        line: &str,
        warnings: &mut Vec<Warning>,
    ) -> Result<Vec<Reported>> {
        let own = match self {
            Self::All(all) => Some(all),
            Self::ByLine(lines) => {
                if let Some(unknown) =
                    lines.keys().find(|name| !known.iter().any(|own| own == spelled_as(known, name)))
                {
                    return Err(Refusal::at(
                        "development",
                        Cause::UnknownLine(format!(
                            "the data has no line {unknown}; it has {}",
                            listed(known)
                        )),
                    ));
                }
                lines.iter().find(|(name, _)| spelled_as(known, name) == line).map(|(_, own)| own)
            }
        };
        match own {
            Some(LineDevelopment::Given(given)) => Ok(given
                .months
                .iter()
                .zip(&given.reported)
                .map(|(&months, &reported)| Reported { months, reported })
                .collect()),
            Some(LineDevelopment::Estimate(_)) => {
                estimate(book, line, warnings).map_err(|refusal| refusal.in_line(line))
            }
            None => {
                warnings.push(Warning::of(NoDevelopment::InLine));
                Ok(Vec::new())
            }
        }
    }
}

/// Whether a claim lies in a period that lasts until a day, and whose totals its single claims make up.
fn is_in_a_listed_period(book: &Book, claim: &Claim, day: NaiveDate) -> bool {
    let Some(period) = book.experience.entries_named(claim.contract).find(|period| book.holds(period, claim))
    else {
        return false;
    };
    period.period().end >= day && book.lists_all_claims_of(&period)
}

/// The line's claims whose whole cohort is in the book. Of an older cohort a loss run has only those that were
/// reported late, and they would make all reporting look slow.
fn of_whole_cohorts<'a>(book: &'a Book, line: &str, warnings: &mut Vec<Warning>) -> Vec<Claim<'a>> {
    let mut claims: Vec<Claim> =
        book.claims.claims().filter(|claim| claim.line == line && claim.details.share != Some(0.0)).collect();
    let all = claims.len();
    claims.retain(|claim| !claim.details.predates_loss_run);
    if let Some(start) = start_of_late_reports(&claims) {
        claims.retain(|claim| {
            claim.occurred_on.is_none_or(|day| day >= start) || is_in_a_listed_period(book, claim, start)
        });
    }
    if claims.len() < all {
        warnings.push(Warning::of(Concern::ClaimsBeforeLossRun { claims: all - claims.len() }));
    }
    claims
}

fn delays(book: &Book, line: &str, warnings: &mut Vec<Warning>) -> Vec<Delay> {
    let claims = of_whole_cohorts(book, line, warnings);
    let last_report = claims.iter().filter_map(|claim| claim.reported_on).max();
    let of_book = book.experience.valued_on().max(last_report);
    if let Some(day) = of_book
        && claims.iter().any(|claim| claim.valued_on.is_none())
    {
        warnings.push(Warning::of(Concern::ClaimsNotValued { day }));
    }
    let delay = |claim: &Claim| {
        Some(Delay {
            reported: (claim.reported_on? - claim.occurred_on?).num_days(),
            observable: (claim.valued_on.or(of_book)? - claim.occurred_on?).num_days(),
            share: claim.details.share.unwrap_or(1.0),
        })
    };
    let delays: Vec<Delay> = claims.iter().filter_map(delay).collect();
    let undated = claims.len() - delays.len();
    if undated > 0 {
        warnings.push(Warning::of(Concern::ClaimsWithoutDates { claims: undated }));
    }
    delays
}

fn estimate(book: &Book, line: &str, warnings: &mut Vec<Warning>) -> Result<Vec<Reported>> {
    let delays = delays(book, line, warnings);
    let Some(oldest) = delays.iter().map(|delay| delay.observable).max() else {
        let message = "estimating the development needs single claims with occurred_on and reported_on; import them to the portfolio's /claims, or give a pattern.";
        return Err(Refusal::of(Cause::MissingClaims(message.into())));
    };
    let shares = reporting::chain_ladder(&delays);
    let by_day = |days: f64| {
        shares
            .get(((days / reporting::DAYS_A_MONTH).ceil() as usize).saturating_sub(1))
            .copied()
            .unwrap_or(1.0)
    };
    if delays.iter().any(|delay| by_day(delay.reported as f64) <= 0.0) {
        let message = "the oldest claims were all reported late, so the data cannot say what share is reported early; give a pattern.";
        return Err(Refusal::of(Cause::NotEstimable(message.into())));
    }
    if delays.len() < FEW_CLAIMS {
        warnings.push(Warning::of(Concern::DevelopmentFromFewClaims { claims: delays.len() }));
    }
    if by_day(0.75 * oldest as f64) < 0.99 {
        warnings.push(Warning::of(Concern::DevelopmentUnfinished {
            months: oldest as f64 / reporting::DAYS_A_MONTH,
        }));
    }
    Ok((1..).zip(shares).map(|(months, reported)| Reported { months: f64::from(months), reported }).collect())
}
