//! The middle, the sum and the largest of a column of figures, without keeping them.

use crate::notices::concern::Implausible;
use crate::notices::warning::Warning;

/// A float's sign, exponent and first three bits give eight classes for each doubling.
const CLASS_SHIFT: u32 = 49;
const SMALLEST: f64 = 1e-9;
const LARGEST: f64 = 1e18;
const SMALLEST_CLASS_BITS: u64 = SMALLEST.to_bits() >> CLASS_SHIFT;
/// With fewer figures, one is often the sum of the others by chance.
const LEAST_FOR_A_SUM: usize = 5;
/// A figure counts as the sum of the others if it is within this share of it.
const SUM_TOLERANCE: f64 = 0.002;

fn class_of(figure: f64) -> usize {
    let class_bits = figure.clamp(SMALLEST, LARGEST).to_bits() >> CLASS_SHIFT;
    (class_bits - SMALLEST_CLASS_BITS) as usize
}

fn middle_of(class: usize) -> f64 {
    let start = (class as u64 + SMALLEST_CLASS_BITS) << CLASS_SHIFT;
    let half_a_class = 1 << (CLASS_SHIFT - 1);
    f64::from_bits(start + half_a_class)
}

/// The figures of about one size.
#[derive(Clone, Copy, Default)]
struct SizeClass {
    count: usize,
    first_row: u64,
}

#[derive(Default)]
pub(super) struct Spread {
    classes: Vec<SizeClass>,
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
        let index = class_of(figure);
        if index >= self.classes.len() {
            self.classes.resize(index + 1, SizeClass::default());
        }
        let class = &mut self.classes[index];
        if class.count == 0 {
            class.first_row = row;
        }
        class.count += 1;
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
        self.classes.iter().position(|class| {
            seen += class.count;
            2 * seen >= self.count
        })
    }

    /// The median to within about 6%. Returns `None` if there are no figures.
    pub fn median(&self) -> Option<f64> {
        self.middle_class().map(middle_of)
    }

    /// A warning about the whole column, which names a row in its middle.
    pub fn warn_of_all(&self, finding: Implausible) -> Warning {
        Warning::of(finding).with_rows(self.middle_class().map(|class| self.classes[class].first_row))
    }

    /// Whether nearly all are of one size, as flat benefits are.
    pub fn is_flat(&self) -> bool {
        self.classes.iter().any(|class| 10 * class.count >= 8 * self.count)
    }

    /// The number of figures under a limit, and some of their rows.
    pub fn under(&self, limit: f64) -> (usize, Vec<u64>) {
        let filled = || self.classes.iter().take(class_of(limit)).filter(|class| class.count > 0);
        let mut rows: Vec<u64> = filled().map(|class| class.first_row).collect();
        rows.sort_unstable();
        (filled().map(|class| class.count).sum(), rows)
    }

    /// Warns if the largest figure is the sum of the others, as in a row of totals.
    pub fn warn_of_sum(&self, what: &'static str) -> Option<Warning> {
        let others = self.sum - self.largest;
        if self.count < LEAST_FOR_A_SUM || (self.largest - others).abs() > SUM_TOLERANCE * others {
            return None;
        }
        Some(Warning::of(Implausible::RowIsSum { what }).with_rows([self.row_of_largest]))
    }
}

/// The lower median of the figures that are finite and positive.
pub(super) fn median_of(mut figures: Vec<f64>) -> Option<f64> {
    figures.retain(|figure| figure.is_finite() && *figure > 0.0);
    let middle = figures.len().checked_sub(1)? / 2;
    let (_, median, _) = figures.select_nth_unstable_by(middle, f64::total_cmp);
    Some(*median)
}

/// Whether a ratio is known, and lies more than a factor from 1 on either side.
pub(super) fn is_beyond(ratio: f64, factor: f64) -> bool {
    ratio.is_finite() && ratio > 0.0 && !(1.0 / factor..=factor).contains(&ratio)
}
