//! Ending one contract's cover, and taking an ending back.

use std::collections::BTreeMap;

use chrono::NaiveDate;

use super::items::{CoverChange, Findings};
use crate::book::Entry;
use crate::notices::wording::listed;

/// Each line with the last day of its cover, or with `None` if the cover has not been ended. `periods` must be sorted.
fn last_days<'a>(periods: &[Entry<'a>]) -> BTreeMap<&'a str, Option<NaiveDate>> {
    periods.iter().map(|period| (period.row.line, period.ending.map(|_| period.period().end))).collect()
}

/// The lines whose ending a change corrects or takes back. A change for the whole contract leaves alone a line that
/// was ended earlier by itself.
fn lines_to_correct<'a>(change: &CoverChange, periods: &[Entry<'a>]) -> Vec<&'a str> {
    let last_days = last_days(periods);
    let is_all_ended = last_days.values().all(Option::is_some);
    let last_of_all = last_days.values().copied().max().flatten();
    let is_corrected = |line: &str, last_day: Option<NaiveDate>| match change.line {
        Some(named) => line == named && last_day.is_some(),
        None => is_all_ended && last_day == last_of_all,
    };
    last_days
        .iter()
        .filter(|&(line, &last_day)| is_corrected(line, last_day))
        .map(|(&line, _)| line)
        .collect()
}

fn last_of_each_line<'a, 'b>(periods: &'b mut [Entry<'a>]) -> impl Iterator<Item = &'b mut Entry<'a>> {
    periods.chunk_by_mut(|period, next| period.line == next.line).filter_map(<[_]>::last_mut)
}

fn resume(change: &CoverChange, periods: &mut [Entry]) {
    let corrected = lines_to_correct(change, periods);
    for period in last_of_each_line(periods).filter(|period| corrected.contains(&period.line)) {
        period.end_on(period.booked_period().end);
        period.ending = None;
    }
}

fn end(
    change: &CoverChange,
    last_day: NaiveDate,
    contract: &str,
    periods: &mut Vec<Entry>,
    findings: &mut Findings,
) {
    let is_concerned = |period: &Entry| change.line.is_none_or(|line| line == period.line);
    if !periods.iter().any(|period| is_concerned(period) && period.period().start <= last_day) {
        let problem =
            "is before the first period, so nothing was ever covered. Correct or retire the contract instead";
        findings.faults.add(change.place.of("last_day"), problem);
        return;
    }
    let corrected = lines_to_correct(change, periods);
    periods.retain(|period| !is_concerned(period) || period.period().start <= last_day);
    let mut is_in_a_period = false;
    for period in last_of_each_line(periods).filter(|period| is_concerned(period)) {
        let may_lengthen = corrected.contains(&period.line);
        period.end_on(if may_lengthen { last_day } else { last_day.min(period.period().end) });
        is_in_a_period |= period.period().end == last_day;
    }
    if !is_in_a_period {
        findings.ended_outside_periods.add(|| format!("contract {contract}"));
    }
}

/// Ends the cover, or takes an ending back. `periods` are all those of the contract, and must be sorted.
pub(super) fn apply(change: &CoverChange, contract: &str, periods: &mut Vec<Entry>, findings: &mut Findings) {
    let lines: Vec<&str> = last_days(periods).into_keys().collect();
    if lines.is_empty() {
        findings.faults.add(change.place.of("contract"), format!("there is no contract {contract}"));
        return;
    }
    if let Some(line) = change.line
        && !lines.contains(&line)
    {
        let problem = format!("the contract has no line {line}; it has {}", listed(lines));
        findings.faults.add(change.place.of("line"), problem);
        return;
    }
    match change.last_day {
        Some(last_day) => end(change, last_day, contract, periods, findings),
        None => resume(change, periods),
    }
}
