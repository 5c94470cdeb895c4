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
/// The factor by which a line's rates may differ from the table's last version.
const MOST_CHANGE: f64 = 1.5;
/// Young men die about three times as often as young women.
const MOST_BETWEEN_SEXES: f64 = 5.0;

/// `ratio` is some rates divided by the usual mortality at their ages.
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

fn relative_to_mortality(rate: &TableRate) -> f64 {
    rate.rate / mortality_at(rate.age)
}

/// Notes the rates that lie far above, or far below, all their neighbours. `curve` has the working ages of one line
/// and sex.
fn note_spikes(curve: &[&TableRate], spikes: &mut Occurrences) {
    // The ages of a band share one rate, and count as one step.
    let mut steps = curve.to_vec();
    steps.dedup_by_key(|step| step.rate);
    if steps.len() <= 2 {
        return;
    }
    for (index, step) in steps.iter().enumerate() {
        let neighbours = [steps[..index].last(), steps.get(index + 1)].into_iter().flatten();
        let ratios: Vec<f64> = neighbours
            .map(|neighbour| relative_to_mortality(step) / relative_to_mortality(neighbour))
            .collect();
        let is_peak = ratios.iter().all(|&ratio| ratio > MOST_STEP);
        let is_dip = ratios.iter().all(|&ratio| ratio < 1.0 / MOST_STEP);
        if is_peak || is_dip {
            spikes.add(|| describe(step));
        }
    }
}

/// One sex's column can be in another unit, and still be credible by itself.
fn warn_of_sexes(line_rates: &[TableRate]) -> Option<Warning> {
    let working =
        |sex| line_rates.iter().filter(move |rate| rate.sex == Some(sex) && WORKING_AGES.contains(&rate.age));
    let against_men = |women: &TableRate| {
        let men = working(Sex::Male).find(|rate| rate.age == women.age)?;
        Some(women.rate / men.rate)
    };
    let ratio = median_of(working(Sex::Female).filter_map(against_men).collect())?;
    let finding = Implausible::ColumnsDisagree { what: "Women's rates are", against: "men's", ratio };
    is_beyond(ratio, MOST_BETWEEN_SEXES).then(|| Warning::of(finding))
}

/// Warns of a curve that falls with age, or that lies far from mortality. `level` is its median against mortality.
fn warn_of_curve(curve: &[&TableRate], level: f64) -> Option<Warning> {
    let (youngest, oldest) = (curve.first()?, curve.last()?);
    let falls = oldest.age >= youngest.age + 30 && oldest.rate < youngest.rate / 3.0;
    let finding = if falls { Implausible::RatesFall } else { doubt_about_level(level)? };
    Some(Warning::of(finding).with_examples([describe(curve[curve.len() / 2])]))
}

fn at_line(line_rates: &[TableRate]) -> Vec<Warning> {
    let mut spikes = Occurrences::default();
    // If the curves of both sexes are doubtful, only the last is warned of.
    let mut curve_warning = None;
    for sex_rates in line_rates.chunk_by(|rate, next| rate.sex == next.sex) {
        let curve: Vec<&TableRate> =
            sex_rates.iter().filter(|rate| WORKING_AGES.contains(&rate.age) && rate.rate > 0.0).collect();
        let relative_rates = curve.iter().map(|rate| relative_to_mortality(rate)).collect();
        let Some(level) = median_of(relative_rates) else { continue };
        note_spikes(&curve, &mut spikes);
        if let Some(warning) = warn_of_curve(&curve, level) {
            curve_warning = Some(warning);
        }
    }
    let warnings = [
        curve_warning.or_else(|| warn_of_sexes(line_rates)),
        spikes.warning_of(|count| Implausible::RateOutOfLine { count }),
    ];
    warnings.into_iter().flatten().map(|warning| warning.in_line(&line_rates[0].line)).collect()
}

/// The rates must be in the order of line, sex and age.
pub fn at_rates(rates: &[TableRate]) -> Vec<Warning> {
    rates.chunk_by(|rate, next| rate.line == next.line).flat_map(at_line).collect()
}

pub fn against_last_version(rates: &[TableRate], last: &RateTable) -> Vec<Warning> {
    let change = |rate: &TableRate| {
        let person = Person { sex: rate.sex, age: Some(rate.age), birth_date: None };
        // The day plays no part, since the age is given.
        let last_rate = last.rate(&rate.line, person, NaiveDate::default()).ok()?;
        Some(rate.rate / last_rate)
    };
    let mut warnings = Vec::new();
    for line_rates in rates.chunk_by(|rate, next| rate.line == next.line) {
        let working = line_rates.iter().filter(|rate| WORKING_AGES.contains(&rate.age));
        if let Some(ratio) = median_of(working.filter_map(change).collect())
            && is_beyond(ratio, MOST_CHANGE)
        {
            warnings.push(Warning::of(Implausible::RatesChanged { ratio }).in_line(&line_rates[0].line));
        }
    }
    warnings
}
