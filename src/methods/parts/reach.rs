//! Stretching a fit over the years of a history that it lacks.

use crate::book::slot_of;

/// A stand-in for a year factor is taken from this many fitted years.
const NEAREST_YEARS: usize = 3;

pub struct Reach<'a> {
    /// The fit's years, ascending.
    pub fitted: &'a [i32],
    /// The fit's years together with the history's, ascending.
    pub years: Vec<i32>,
    /// The years whose factor must be borrowed from the nearest fitted years.
    pub stand_ins: Vec<i32>,
    /// How many years the history goes past the fit.
    pub further: i32,
}

impl Reach<'_> {
    /// A factor for each of `years`, given a factor for each of the `fitted` years.
    ///
    /// `terms` gives the numerator and the denominator of a fitted year's factor, by the year's position.
    pub fn factors(&self, fitted_factors: &[f64], terms: impl Fn(usize) -> Option<(f64, f64)>) -> Vec<f64> {
        let factor = |&year: &i32| match slot_of(self.fitted, year) {
            Some(slot) if !self.stand_ins.contains(&year) => fitted_factors[slot],
            _ => self.stand_in(year, fitted_factors, &terms),
        };
        self.years.iter().map(factor).collect()
    }

    /// The factor of the nearest fitted years taken together.
    fn stand_in(
        &self,
        year: i32,
        fitted_factors: &[f64],
        terms: impl Fn(usize) -> Option<(f64, f64)>,
    ) -> f64 {
        // A fit without a book takes the volume as the claims expected.
        if self.fitted.is_empty() {
            return 1.0;
        }

        // Of two years that are equally near, the later comes first.
        let mut nearest: Vec<usize> = (0..self.fitted.len()).collect();
        nearest.sort_by_key(|&slot| (self.fitted[slot].abs_diff(year), -self.fitted[slot]));
        nearest.truncate(NEAREST_YEARS);

        let mut numerator = 0.0;
        let mut denominator = 0.0;
        for (year_numerator, year_denominator) in nearest.iter().filter_map(|&slot| terms(slot)) {
            numerator += year_numerator;
            denominator += year_denominator;
        }
        if numerator > 0.0 {
            numerator / denominator
        } else {
            // Years without a claim have borrowed their own factors, so the mean of those is still above 0.
            nearest.iter().map(|&slot| fitted_factors[slot]).sum::<f64>() / nearest.len() as f64
        }
    }
}
