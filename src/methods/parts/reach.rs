//! Stretching a fit over the years of a history that it lacks.

use crate::book::slot_of;

const NEAREST_YEARS: usize = 3;

pub struct Reach<'a> {
    /// The fit's years, ascending.
    pub fitted: &'a [i32],
    /// Those and the history's, ascending.
    pub years: Vec<i32>,
    /// The years that have no year factor of their own to give.
    pub stand_ins: Vec<i32>,
    /// How many years the history goes past the fit.
    pub further: i32,
}

impl Reach<'_> {
    /// Year factors beside `years`, from those beside `fitted`. A stand-in is the ratio of the
    /// sums that `parts` gives for the nearest fitted years, by their place.
    pub fn factors(&self, fitted: &[f64], parts: impl Fn(usize) -> Option<(f64, f64)>) -> Vec<f64> {
        let factor = |&year: &i32| {
            if let Some(slot) = slot_of(self.fitted, year).filter(|_| !self.stand_ins.contains(&year)) {
                return fitted[slot];
            }
            // A fit without a book takes the volume as the claims expected.
            if self.fitted.is_empty() {
                return 1.0;
            }
            let mut nearest: Vec<usize> = (0..self.fitted.len()).collect();
            nearest.sort_by_key(|&slot| (self.fitted[slot].abs_diff(year), -self.fitted[slot]));
            nearest.truncate(NEAREST_YEARS);
            let (top, bottom) = nearest
                .iter()
                .filter_map(|&slot| parts(slot))
                .fold((0.0, 0.0), |sums, part| (sums.0 + part.0, sums.1 + part.1));
            // Without a claim in those years, their own factors are borrowed ones, and above 0.
            if top > 0.0 {
                top / bottom
            } else {
                nearest.iter().map(|&slot| fitted[slot]).sum::<f64>() / nearest.len() as f64
            }
        };
        self.years.iter().map(factor).collect()
    }
}
