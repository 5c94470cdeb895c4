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

/// With fewer claims, a reported share of a half has a standard error of over five points.
const FEW_CLAIMS: usize = 100;
const MOST_POINTS: usize = 1200;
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
    expecting = "must be \"estimate\", or {\"months\": [3, 12], \"reported\": [0.5, 1]}, \
                 or one of those for each line"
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
        let are_in_range = (1..=MOST_POINTS).contains(&months.len())
            && months.iter().all(|month| (1e-6..=LONGEST_MONTHS).contains(month));
        faults.require(
            are_in_range && months.is_sorted_by(|month, next| month < next),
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
        let is_estimated =
            |development: &LineDevelopment| matches!(development, LineDevelopment::Estimate(_));
        match self {
            Self::All(development) => is_estimated(development),
            Self::ByLine(lines) => lines.values().any(is_estimated),
        }
    }

    pub fn check(&self, faults: &mut Faults) {
        match self {
            Self::All(development) => development.check("development", faults),
            Self::ByLine(lines) => {
                faults.require(!lines.is_empty(), "development", "must name at least one line");
                for (line, development) in lines {
                    development.check(&format!("development.{line}"), faults);
                }
            }
        }
    }

    /// What the model says of one line, or `None` if it leaves that line out. Refuses the name of an unknown line.
    fn of_line(&self, known_lines: &[String], line: &str) -> Result<Option<&LineDevelopment>> {
        let by_line = match self {
            Self::All(development) => return Ok(Some(development)),
            Self::ByLine(by_line) => by_line,
        };
        let is_known = |name: &str| known_lines.iter().any(|known| known == spelled_as(known_lines, name));
        if let Some(unknown) = by_line.keys().find(|name| !is_known(name)) {
            let message = format!("the data has no line {unknown}; it has {}", listed(known_lines));
            return Err(Refusal::at("development", Cause::UnknownLine(message)));
        }
        let entry = by_line.iter().find(|(name, _)| spelled_as(known_lines, name) == line);
        Ok(entry.map(|(_, development)| development))
    }

    /// A line's reporting pattern. It is empty for a line that the model leaves out.
    pub fn pattern(
        &self,
        book: &Book,
        known_lines: &[String],
        line: &str,
        warnings: &mut Vec<Warning>,
    ) -> Result<Vec<Reported>> {
        match self.of_line(known_lines, line)? {
            Some(LineDevelopment::Given(given)) => {
                let points = given.months.iter().zip(&given.reported);
                Ok(points.map(|(&months, &reported)| Reported { months, reported }).collect())
            }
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

/// Whether a claim lies in a period that lasts at least until `day`, and all of whose claims are listed singly.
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
    let listed_count = claims.len();
    claims.retain(|claim| !claim.details.predates_loss_run);
    if let Some(start) = start_of_late_reports(&claims) {
        claims.retain(|claim| {
            claim.occurred_on.is_none_or(|day| day >= start) || is_in_a_listed_period(book, claim, start)
        });
    }
    let left_out = listed_count - claims.len();
    if left_out > 0 {
        warnings.push(Warning::of(Concern::ClaimsBeforeLossRun { claims: left_out }));
    }
    claims
}

fn delays(book: &Book, line: &str, warnings: &mut Vec<Warning>) -> Vec<Delay> {
    let claims = of_whole_cohorts(book, line, warnings);
    let last_report = claims.iter().filter_map(|claim| claim.reported_on).max();
    // A claim without a valuation day counts as valued on the latest day that the book knows of.
    let latest_day = book.experience.valued_on().max(last_report);
    if let Some(day) = latest_day
        && claims.iter().any(|claim| claim.valued_on.is_none())
    {
        warnings.push(Warning::of(Concern::ClaimsNotValued { day }));
    }
    let delay = |claim: &Claim| {
        Some(Delay {
            reported: (claim.reported_on? - claim.occurred_on?).num_days(),
            observable: (claim.valued_on.or(latest_day)? - claim.occurred_on?).num_days(),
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
        let message = "estimating the development needs single claims with occurred_on and reported_on; \
                       import them to the portfolio's /claims, or give a pattern.";
        return Err(Refusal::of(Cause::MissingClaims(message.into())));
    };
    let shares = reporting::chain_ladder(&delays);
    let share_within = |days: f64| {
        let months = (days / reporting::DAYS_A_MONTH).ceil() as usize;
        shares.get(months.saturating_sub(1)).copied().unwrap_or(1.0)
    };

    if delays.iter().any(|delay| share_within(delay.reported as f64) <= 0.0) {
        let message = "the oldest claims were all reported late, \
                       so the data cannot say what share is reported early; give a pattern.";
        return Err(Refusal::of(Cause::NotEstimable(message.into())));
    }
    if delays.len() < FEW_CLAIMS {
        warnings.push(Warning::of(Concern::DevelopmentFromFewClaims { claims: delays.len() }));
    }
    // A pattern that still rises in the last quarter of the time observed may well go on rising after it.
    if share_within(0.75 * oldest as f64) < 0.99 {
        warnings.push(Warning::of(Concern::DevelopmentUnfinished {
            months: oldest as f64 / reporting::DAYS_A_MONTH,
        }));
    }
    Ok((1..).zip(shares).map(|(months, reported)| Reported { months: f64::from(months), reported }).collect())
}
