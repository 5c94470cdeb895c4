//! The volumes that a history lacks, taken from today's census.

use crate::book::rules::Rules;
use crate::book::{Column, Entry};
use crate::notices::concern::{Concern, VolumeFromCensus};
use crate::notices::warning::Warning;
use crate::quoting::terms::Terms;

/// An exposure further from the census's lives than this factor is a payroll or a sum insured.
const MOST_GROWTH: f64 = 100.0;

/// Fills `columns` in the rows of one line.
pub fn fill(rows: &mut [Entry], line: &str, columns: &[Column], terms: &Terms) -> Vec<Warning> {
    let Some(census) = &terms.census else { return Vec::new() };
    let lives = census.headcount(line);
    let [mut assumed, mut scaled, mut unlike]: [Vec<i32>; 3] = Default::default();
    for row in rows.iter_mut().filter(|row| row.line == line) {
        // The census is for a year, and a row's exposure is earned in its period.
        let length = row.period().length();
        let growth = row
            .values
            .get(Column::Exposure)
            .filter(|_| terms.rules >= Rules::HEADCOUNTS)
            .map(|exposure| exposure / length / lives);
        let scale =
            growth.filter(|&growth| growth == 0.0 || (1.0 / MOST_GROWTH..=MOST_GROWTH).contains(&growth));
        let mut is_filled = false;
        for &column in columns {
            if let Some(volume) = census.volume(line, column).filter(|_| row.values[column].is_nan()) {
                row.row.values[column] = volume * scale.unwrap_or(1.0) * length;
                is_filled = true;
            }
        }
        if is_filled {
            (if scale.is_some() { &mut scaled } else { &mut assumed }).push(row.year);
            unlike.extend((growth.is_some() && scale.is_none()).then_some(row.year));
        }
    }
    let mut concerns = Vec::<Concern>::new();
    if !assumed.is_empty() {
        concerns.push(VolumeFromCensus::AsToday { years: assumed }.into());
    }
    if !scaled.is_empty() {
        concerns.push(VolumeFromCensus::ScaledByExposure { years: scaled, lives }.into());
    }
    if !unlike.is_empty() {
        concerns.push(Concern::ExposureNotHeadcount { years: unlike, lives, most_growth: MOST_GROWTH });
    }
    concerns.into_iter().map(|concern| Warning::of(concern).in_line(line)).collect()
}
