//! The middle, the sum and the largest of a column of figures, without keeping them.

use crate::notices::concern::Implausible;
use crate::notices::warning::Warning;

/// A float's sign, exponent and first three bits give eight classes for each doubling.
const CLASS_SHIFT: u32 = 49;
const SMALLEST: f64 = 1e-9;
const LARGEST: f64 = 1e18;
/// With fewer, one is often the sum of the others by chance.
const LEAST_FOR_A_SUM: usize = 5;

fn class_of(figure: f64) -> usize {
    ((figure.clamp(SMALLEST, LARGEST).to_bits() >> CLASS_SHIFT) - (SMALLEST.to_bits() >> CLASS_SHIFT))
        as usize
}

fn middle_of(class: usize) -> f64 {
    let start = (class as u64 + (SMALLEST.to_bits() >> CLASS_SHIFT)) << CLASS_SHIFT;
    f64::from_bits(start + (1 << (CLASS_SHIFT - 1)))
}

#[derive(Default)]
pub(super) struct Spread {
    /// For each class of size, its number of figures and the row of the first.
    classes: Vec<(usize, u64)>,
    pub count: usize,
    pub sum: f64,
    pub largest: f64,
    pub second_largest: f64,
    pub row_of_largest: u64,
}

impl Spread {
    /// Zeros and unknown figures say nothing of a unit, and are passed over.
    #[inline]
    pub fn add(&mut self, figure: f64, row: u64) {
        if figure.is_nan() || figure <= 0.0 {
            return;
        }
        let class = class_of(figure);
        if class >= self.classes.len() {
            self.classes.resize(class + 1, (0, 0));
        }
        if self.classes[class].0 == 0 {
            self.classes[class].1 = row;
        }
        self.classes[class].0 += 1;
        self.count += 1;
        self.sum += figure;
        self.second_largest = self.second_largest.max(figure.min(self.largest));
        if figure > self.largest {
            self.largest = figure;
            self.row_of_largest = row;
        }
    }

    fn middle_class(&self) -> Option<usize> {
        let mut seen = 0;
        self.classes.iter().position(|&(count, _)| {
            seen += count;
            2 * seen >= self.count
        })
    }

    /// Within about 6%.
    pub fn median(&self) -> Option<f64> {
        self.middle_class().map(middle_of)
    }

    /// A warning about the whole column, which names a row in its middle.
    pub fn warn_of_all(&self, finding: Implausible) -> Warning {
        Warning::of(finding).with_rows(self.middle_class().map(|class| self.classes[class].1))
    }

    /// Whether nearly all are of one size, as flat benefits are.
    pub fn is_flat(&self) -> bool {
        self.classes.iter().any(|&(count, _)| 10 * count >= 8 * self.count)
    }

    /// The number of figures under a limit, and some of their rows.
    pub fn under(&self, limit: f64) -> (usize, Vec<u64>) {
        let filled = || self.classes.iter().take(class_of(limit)).filter(|&&(count, _)| count > 0);
        let mut rows: Vec<u64> = filled().map(|&(_, row)| row).collect();
        rows.sort_unstable();
        (filled().map(|&(count, _)| count).sum(), rows)
    }

    pub fn warn_of_sum(&self, what: &'static str) -> Option<Warning> {
        let others = self.sum - self.largest;
        if self.count < LEAST_FOR_A_SUM || (self.largest - others).abs() > 0.002 * others {
            return None;
        }
        Some(Warning::of(Implausible::RowIsSum { what }).with_rows([self.row_of_largest]))
    }
}

pub(super) fn median_of(mut figures: Vec<f64>) -> Option<f64> {
    figures.retain(|figure| figure.is_finite() && *figure > 0.0);
    let middle = figures.len().checked_sub(1)? / 2;
    Some(*figures.select_nth_unstable_by(middle, f64::total_cmp).1)
}

/// Whether a ratio is known, and lies more than a factor from 1 on either side.
pub(super) fn is_beyond(ratio: f64, factor: f64) -> bool {
    ratio.is_finite() && ratio > 0.0 && !(1.0 / factor..=factor).contains(&ratio)
}
