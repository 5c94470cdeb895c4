//! A rate table against human mortality, against its own shape, and against its last version.

use chrono::NaiveDate;

use super::spread::{is_beyond, median_of};
use super::usual::mortality_at;
use crate::book::rate_table::{Person, RateTable, Sex, TableRate};
use crate::notices::concern::Implausible;
use crate::notices::warning::{Occurrences, Warning};

const WORKING_AGES: std::ops::RangeInclusive<u32> = 20..=65;
/// Accidental death alone lies a little above the low end, and long-term disability well below the high one.
const LEAST_OF_MORTALITY: f64 = 0.12;
const MOST_OF_MORTALITY: f64 = 12.0;
/// A band's rate can be twice its neighbour's, and a slipped point makes it ten times.
const MOST_STEP: f64 = 3.5;
const MOST_CHANGE: f64 = 1.5;
/// Young men die about three times as often as young women.
const MOST_BETWEEN_SEXES: f64 = 5.0;

/// `ratio` is that of some rates to the usual mortality at their ages.
pub(super) fn doubt_about_level(ratio: f64) -> Option<Implausible> {
    if ratio < LEAST_OF_MORTALITY {
        Some(Implausible::RatesLow { ratio })
    } else if ratio > MOST_OF_MORTALITY {
        Some(Implausible::RatesHigh { ratio })
    } else {
        None
    }
}

fn describe(rate: &TableRate) -> String {
    match rate.sex {
        Some(sex) => format!("{}, age {}", sex.name(), rate.age),
        None => format!("age {}", rate.age),
    }
}

/// `curve` has the working ages of one line and sex.
fn note_spikes(curve: &[&TableRate], spikes: &mut Occurrences) {
    let mut steps = curve.to_vec();
    steps.dedup_by_key(|step| step.rate);
    let relative = |step: &TableRate| step.rate / mortality_at(step.age);
    for (index, step) in steps.iter().enumerate() {
        let neighbours: Vec<f64> = [index.checked_sub(1), Some(index + 1)]
            .into_iter()
            .filter_map(|other| steps.get(other?))
            .map(|other| relative(step) / relative(other))
            .collect();
        let stands_out = neighbours.iter().all(|&ratio| ratio > MOST_STEP)
            || neighbours.iter().all(|&ratio| ratio < 1.0 / MOST_STEP);
        if steps.len() > 2 && stands_out {
            spikes.add(|| describe(step));
        }
    }
}

/// One sex's column can be in another unit, and still be credible by itself.
fn warn_of_sexes(of_line: &[TableRate]) -> Option<Warning> {
    let working =
        |sex| of_line.iter().filter(move |rate| rate.sex == Some(sex) && WORKING_AGES.contains(&rate.age));
    let against_men = |of_women: &TableRate| {
        let of_men = working(Sex::Male).find(|rate| rate.age == of_women.age)?;
        Some(of_women.rate / of_men.rate)
    };
    let ratio = median_of(working(Sex::Female).filter_map(against_men).collect())?;
    let finding = Implausible::ColumnsDisagree { what: "Women's rates are", against: "men's", ratio };
    is_beyond(ratio, MOST_BETWEEN_SEXES).then(|| Warning::of(finding))
}

/// The rates are in the order of line, sex and age.
pub fn at_rates(rates: &[TableRate]) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for of_line in rates.chunk_by(|one, next| one.line == next.line) {
        let mut spikes = Occurrences::default();
        let mut of_whole_curves = None;
        for curve in of_line.chunk_by(|one, next| one.sex == next.sex) {
            let working: Vec<&TableRate> =
                curve.iter().filter(|rate| WORKING_AGES.contains(&rate.age) && rate.rate > 0.0).collect();
            let Some(level) =
                median_of(working.iter().map(|rate| rate.rate / mortality_at(rate.age)).collect())
            else {
                continue;
            };
            note_spikes(&working, &mut spikes);
            let (youngest, oldest) = (working[0], working[working.len() - 1]);
            let falls = oldest.age >= youngest.age + 30 && oldest.rate < youngest.rate / 3.0;
            let finding = if falls { Some(Implausible::RatesFall) } else { doubt_about_level(level) };
            if let Some(finding) = finding {
                of_whole_curves =
                    Some(Warning::of(finding).with_examples([describe(working[working.len() / 2])]));
            }
        }
        let of_whole_curves = of_whole_curves.or_else(|| warn_of_sexes(of_line));
        let of_spikes = spikes.warning_of(|count| Implausible::RateOutOfLine { count });
        warnings.extend(
            of_whole_curves.into_iter().chain(of_spikes).map(|warning| warning.in_line(&of_line[0].line)),
        );
    }
    warnings
}

pub fn against_last_version(rates: &[TableRate], last: &RateTable) -> Vec<Warning> {
    let change = |rate: &TableRate| {
        let person = Person { sex: rate.sex, age: Some(rate.age), birth_date: None };
        Some(rate.rate / last.rate(&rate.line, person, NaiveDate::default()).ok()?)
    };
    let of_line = |rates: &[TableRate]| {
        let working = rates.iter().filter(|rate| WORKING_AGES.contains(&rate.age));
        let ratio =
            median_of(working.filter_map(change).collect()).filter(|&ratio| is_beyond(ratio, MOST_CHANGE))?;
        Some(Warning::of(Implausible::RatesChanged { ratio }).in_line(&rates[0].line))
    };
    rates.chunk_by(|one, next| one.line == next.line).filter_map(of_line).collect()
}
