//! The volumes that a history lacks, taken from today's census.

use crate::book::rules::Rules;
use crate::book::{Column, Entry};
use crate::notices::concern::{Concern, VolumeFromCensus};
use crate::notices::warning::Warning;
use crate::quoting::terms::Terms;

/// An exposure further from the census's lives than this factor is a payroll or a sum insured.
const MOST_GROWTH: f64 = 100.0;

/// How a row's size compares with that of today's census.
#[derive(Clone, Copy)]
enum Size {
    /// The row has no exposure, or the rules of the quote do not read it.
    Unknown,
    /// The row's exposure is this many times the census's lives.
    Scaled(f64),
    /// The row's exposure is too far from the census's lives to be a headcount.
    NotHeadcount,
}

impl Size {
    fn of(row: &Entry, lives: f64, rules: Rules) -> Self {
        if rules < Rules::HEADCOUNTS {
            return Self::Unknown;
        }
        let Some(exposure) = row.values.get(Column::Exposure) else { return Self::Unknown };
        // The census is for a year, and a row's exposure is earned in its period.
        let growth = exposure / row.period().length() / lives;
        let is_headcount = growth == 0.0 || (1.0 / MOST_GROWTH..=MOST_GROWTH).contains(&growth);
        if is_headcount { Self::Scaled(growth) } else { Self::NotHeadcount }
    }

    fn scale(self) -> f64 {
        match self {
            Self::Scaled(growth) => growth,
            Self::Unknown | Self::NotHeadcount => 1.0,
        }
    }
}

/// Fills in the `columns` that the rows of one line lack, and says in which years it did so.
pub fn fill(rows: &mut [Entry], line: &str, columns: &[Column], terms: &Terms) -> Vec<Warning> {
    let Some(census) = &terms.census else { return Vec::new() };
    let lives = census.headcount(line);
    let mut assumed = Vec::new();
    let mut scaled = Vec::new();
    let mut not_headcount = Vec::new();
    for row in rows.iter_mut().filter(|row| row.line == line) {
        let size = Size::of(row, lives, terms.rules);
        let length = row.period().length();
        let mut is_filled = false;
        for &column in columns {
            if row.values[column].is_nan()
                && let Some(volume) = census.volume(line, column)
            {
                row.row.values[column] = volume * size.scale() * length;
                is_filled = true;
            }
        }
        if !is_filled {
            continue;
        }

        match size {
            Size::Unknown => assumed.push(row.year),
            Size::Scaled(_) => scaled.push(row.year),
            Size::NotHeadcount => {
                assumed.push(row.year);
                not_headcount.push(row.year);
            }
        }
    }

    let mut concerns = Vec::<Concern>::new();
    if !assumed.is_empty() {
        concerns.push(VolumeFromCensus::AsToday { years: assumed }.into());
    }
    if !scaled.is_empty() {
        concerns.push(VolumeFromCensus::ScaledByExposure { years: scaled, lives }.into());
    }
    if !not_headcount.is_empty() {
        concerns.push(Concern::ExposureNotHeadcount {
            years: not_headcount,
            lives,
            most_growth: MOST_GROWTH,
        });
    }
    concerns.into_iter().map(|concern| Warning::of(concern).in_line(line)).collect()
}
