//! A yearly rate of growth from a few years' claims, by log-linear quasi-Poisson regression.

use super::portable::{exp, ln};

/// A year beyond this many standard errors from the line through the others is a catastrophe.
const CATASTROPHE: f64 = 4.0;
/// No book's claims grow or shrink faster than this for years on end.
const STEEPEST: f64 = 1.0;

#[derive(Clone, Copy)]
pub struct Year {
    pub time: f64,
    pub claims: f64,
    pub offset: f64,
}

/// claims = offset × exp(intercept + slope × (time − centre))
#[derive(Clone, Copy)]
pub struct Line {
    pub slope: f64,
    level: f64,
    /// The claims' mean time.
    pub centre: f64,
    /// Σμ and Σμ(t − centre)²: the information on the intercept and on the slope.
    claims: f64,
    spread: f64,
}

impl Line {
    pub fn with_slope(years: &[Year], slope: f64) -> Self {
        let weight = |year: &Year| year.offset * exp(slope * (year.time - years[0].time));
        let total: f64 = years.iter().map(weight).sum();
        let centre = years.iter().map(|year| weight(year) * year.time).sum::<f64>() / total;
        let claims: f64 = years.iter().map(|year| year.claims).sum();
        let spread = claims
            * years
                .iter()
                .map(|year| weight(year) * (year.time - centre) * (year.time - centre))
                .sum::<f64>()
            / total;
        Self { slope, level: claims / total * exp(slope * (centre - years[0].time)), centre, claims, spread }
    }

    /// The likelihood is highest where the line's mean time is that of the claims, and that rises with the slope.
    fn fitted(years: &[Year]) -> Self {
        let observed = years.iter().map(|year| year.claims * year.time).sum::<f64>()
            / years.iter().map(|year| year.claims).sum::<f64>();
        let mut range = [-STEEPEST, STEEPEST];
        for _ in 0..50 {
            let middle = range[0].midpoint(range[1]);
            range[usize::from(Self::with_slope(years, middle).centre > observed)] = middle;
        }
        Self::with_slope(years, range[0].midpoint(range[1]))
    }

    fn expects(&self, year: &Year) -> f64 {
        year.offset * self.level * exp(self.slope * (year.time - self.centre))
    }

    /// Pearson's estimate from the years' scatter, but no less than the noise within contracts.
    pub fn dispersion(&self, years: &[Year], parameters: usize, least: f64) -> f64 {
        let squares: f64 =
            years.iter().map(|year| (year.claims - self.expects(year)).powi(2) / self.expects(year)).sum();
        if years.len() > parameters {
            (squares / (years.len() - parameters) as f64).max(least)
        } else {
            least
        }
    }

    /// Of the logarithm of the level at the centre.
    pub fn level_variance(&self, dispersion: f64) -> f64 {
        dispersion / self.claims
    }
}

pub struct Growth {
    /// Of the logarithm, a year.
    pub slope: f64,
    /// Its mean squared error, with what shrinking took away.
    pub variance: f64,
    /// The index of a year that was left out.
    pub catastrophe: Option<usize>,
}

fn without(years: &[Year], index: usize) -> Vec<Year> {
    [&years[..index], &years[index + 1..]].concat()
}

/// The year that stands furthest above the line through the others, if that is beyond chance.
fn catastrophe(years: &[Year], least_dispersion: f64) -> Option<usize> {
    let excess = |index: usize| {
        let others = without(years, index);
        let line = Line::fitted(&others);
        let year = &years[index];
        let expected = line.expects(year);
        let variance = 1.0 / expected + 1.0 / line.claims + (year.time - line.centre).powi(2) / line.spread;
        (
            ln(year.claims / expected) / (line.dispersion(&others, 2, least_dispersion) * variance).sqrt(),
            index,
        )
    };
    let candidates =
        (0..years.len()).filter(|_| years.len() > 3).map(excess).filter(|&(excess, _)| excess > CATASTROPHE);
    candidates.max_by(|one, other| one.0.total_cmp(&other.0)).map(|(_, index)| index)
}

/// None with under three years.
pub fn estimate(years: &[Year], least_dispersion: f64) -> Option<Growth> {
    let catastrophe = catastrophe(years, least_dispersion);
    let years = catastrophe.map_or(years.to_vec(), |index| without(years, index));
    let freedom = years.len().checked_sub(2).filter(|&freedom| freedom > 0)? as f64;
    let line = Line::fitted(&years);
    let noise = line.dispersion(&years, 2, least_dispersion) / line.spread;
    // James-Stein's share, and more doubt where few years measure the noise.
    let doubt = noise * (1.0 + 6.0 / (freedom * freedom));
    let slope = line.slope * (1.0 - doubt / (line.slope * line.slope)).max(0.0);
    Some(Growth { slope, variance: noise + (line.slope - slope).powi(2), catastrophe })
        .filter(|growth| growth.variance.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_same, assert_within};

    fn years(claims: &[f64]) -> Vec<Year> {
        (0..).zip(claims).map(|(time, &claims)| Year { time: f64::from(time), claims, offset: 1.0 }).collect()
    }

    #[test]
    fn a_clear_growth_is_found_and_shrunk_by_its_noise() {
        // Σμ = 700, Σμt = 1,000 and Σμt² = 1,800, so the slope's variance is 1 / (1,800 − 1,000²/700) = 7/2,600.
        let (slope, noise) = (2f64.ln(), 7.0 / 2600.0);
        let growth = estimate(&years(&[100.0, 200.0, 400.0]), 1.0).unwrap();
        assert_same(growth.slope, slope - 7.0 * noise / slope);
        assert_same(growth.variance, noise + (7.0 * noise / slope).powi(2));
    }

    #[test]
    fn a_slope_within_its_noise_is_none() {
        assert_eq!(estimate(&years(&[100.0, 104.0, 99.0, 106.0]), 1.0).unwrap().slope, 0.0);
    }

    #[test]
    fn a_year_far_above_the_line_is_left_out_and_one_far_below_is_not() {
        let growth = estimate(&years(&[1e4, 1.1e4, 1.21e4, 3e4, 1.4641e4]), 1.0).unwrap();
        assert_eq!(growth.catastrophe, Some(3));
        assert_within(growth.slope, 1.1f64.ln(), 5e-4);
        assert_eq!(estimate(&years(&[1e4, 1e4, 5e3, 1e4, 1e4]), 1.0).unwrap().catastrophe, None);
    }

    #[test]
    fn two_years_give_no_growth() {
        assert!(estimate(&years(&[100.0, 200.0]), 1.0).is_none());
    }
}
