//! The periods that a change sends for one contract.

use std::collections::BTreeMap;

use chrono::NaiveDate;

use super::items::{Findings, Place, SentPeriod};
use crate::book::period::Ending;
use crate::book::{Book, Column, Entry};

const CLAIM_FIGURES: [Column; 2] = [Column::ClaimCount, Column::ClaimAmount];

/// The valuation days that a sent period can take.
#[derive(Clone, Copy)]
pub(super) struct Days {
    pub of_change: Option<NaiveDate>,
    pub of_book: Option<NaiveDate>,
}

impl Days {
    /// The valuation day of a sent period, or the problem with the day that it states.
    fn for_period(self, sent: &Entry, stored: Option<&Entry>) -> Result<Option<NaiveDate>, String> {
        let day_so_far = stored.map_or(self.of_book, |stored| stored.dates.valued_on);
        match (self.of_change, sent.dates.valued_on) {
            (Some(day), Some(sent_day)) if sent_day > day => {
                Err(format!("is after the change's valued_on, {day}"))
            }
            (Some(day), _) => Ok(Some(day)),
            (None, Some(sent_day)) if stored.is_some() && Some(sent_day) < day_so_far => {
                Err("is before the day on which the stored period is valued".into())
            }
            (None, sent_day) => Ok(sent_day.or(day_so_far)),
        }
    }
}

/// A row without claim figures, or with the stored ones, says nothing of its claims.
fn settle_claim_figures(period: &mut Entry, stored: Option<&Entry>, findings: &mut Findings) {
    let Some(stored) = stored else {
        period.follows_claims = !period.has_claim_figures();
        return;
    };
    if period.agrees_with(stored.totals()) {
        for column in CLAIM_FIGURES {
            period.row.values[column] = stored.values[column];
        }
        period.follows_claims = stored.follows_claims;
    } else if stored.follows_claims {
        findings.no_longer_following.add(|| period.describe());
    }
}

/// Keeps a stored ending on the period that replaces it. The sender's system may well keep a cancelled period at its
/// booked length, and send it again at that length.
fn keep_ending(period: &mut Entry, stored: &Entry) {
    if stored.ending.is_none() {
        return;
    }
    if period.period() == stored.period() {
        period.ending = stored.ending;
    } else if period.ending.is_none() {
        period.end_on(stored.period().end);
    } else {
        period.ending = Some(Ending::with(period.period()));
    }
}

fn check_listed_claims(sent: &SentPeriod, stored: &Book, findings: &mut Findings) {
    let Some(listed) = sent.listed_claims else { return };
    if !stored.claims_in(&sent.period).map(|claim| claim.amount).eq(listed.iter().copied()) {
        let problem = "differ from the period's stored claims. Leave them out, \
                       and send each claim with its claim_id in the change's own `claims`";
        findings.faults.add(sent.place.of("claims"), problem);
    }
}

/// A contract's periods by line and first day, each with its place in the request if it was sent.
type Periods<'a> = BTreeMap<(&'a str, NaiveDate), (Entry<'a>, Option<Place>)>;

fn check_overlaps(periods: &Periods, findings: &mut Findings) {
    for ((earlier, earlier_place), (later, later_place)) in periods.values().zip(periods.values().skip(1)) {
        if earlier.line == later.line
            && earlier.period().overlaps(later.period())
            && let Some(place) = later_place.or(*earlier_place)
        {
            let problem = format!(
                "the periods {} and {} of the line {} overlap. \
                 A row replaces only the period that starts on the same day",
                earlier.period(),
                later.period(),
                earlier.line
            );
            findings.faults.add(place.of("period_start"), problem);
        }
    }
}

/// Gives a sent period its valuation day. The error is the problem with that day.
fn set_valuation_day(period: &mut Entry, stored: Option<&Entry>, days: Days) -> Result<(), String> {
    period.dates.valued_on = days.for_period(period, stored)?;
    period.dates.check_claims(period.year, &period.values)
}

/// The contract's periods in their order, with the sent ones in place of those that start on the same day.
pub(super) fn with_sent<'a>(
    stored: &'a Book,
    contract: &str,
    sent: &[SentPeriod<'a>],
    days: Days,
    findings: &mut Findings,
) -> Vec<Entry<'a>> {
    let key_of = |period: &Entry<'a>| (period.row.line, period.period().start);
    let mut periods: Periods =
        stored.periods_of(contract).into_iter().map(|period| (key_of(&period), (period, None))).collect();
    for item in sent {
        let mut period = item.period.clone();
        let (replaced, sent_before) = periods.remove(&key_of(&period)).unzip();
        if let Some(first) = sent_before.flatten() {
            findings.faults.add(item.place.of("period_start"), format!("names the same period as {first}"));
        }
        check_listed_claims(item, stored, findings);
        if let Err(problem) = set_valuation_day(&mut period, replaced.as_ref(), days) {
            findings.faults.add(item.place.of("valued_on"), problem);
        }
        settle_claim_figures(&mut period, replaced.as_ref(), findings);
        if let Some(replaced) = &replaced
            && !item.resumes_cover
        {
            keep_ending(&mut period, replaced);
        }
        periods.insert(key_of(&period), (period, Some(item.place)));
    }
    check_overlaps(&periods, findings);
    periods.into_values().map(|(period, _)| period).collect()
}
