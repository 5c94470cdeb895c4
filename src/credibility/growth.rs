//! A yearly rate of growth from a few years' claims, by log-linear quasi-Poisson regression.

use std::ops::Range;

use super::portable::{exp, ln};

/// A year beyond this many standard errors from the line through the others is a catastrophe.
const CATASTROPHE: f64 = 4.0;
/// A person reviews a proposed shock, so it needs fewer standard errors.
const SHOCK: f64 = 3.0;
const LONGEST_SHOCK: usize = 2;
/// No book's claims grow or shrink faster than this for years on end.
const STEEPEST: f64 = 1.0;
/// A fitted line takes one degree of freedom for its level and one for its slope.
const LINE_PARAMETERS: usize = 2;

#[derive(Clone, Copy)]
pub struct Year {
    pub time: f64,
    pub claims: f64,
    /// The claims that a level of 1 expects.
    pub offset: f64,
}

/// claims = offset × exp(intercept + slope × (time − centre))
#[derive(Clone, Copy)]
pub struct Line {
    pub slope: f64,
    level: f64,
    /// The claims' mean time.
    pub centre: f64,
    /// Σμ: the information on the intercept.
    claims: f64,
    /// Σμ(t − centre)²: the information on the slope.
    spread: f64,
}

impl Line {
    /// The line of a given slope that reproduces the years' total claims.
    pub fn with_slope(years: &[Year], slope: f64) -> Self {
        let weight = |year: &Year| year.offset * exp(slope * (year.time - years[0].time));
        let total: f64 = years.iter().map(weight).sum();
        let centre = years.iter().map(|year| weight(year) * year.time).sum::<f64>() / total;
        let claims: f64 = years.iter().map(|year| year.claims).sum();
        let squared_distance = |year: &Year| weight(year) * (year.time - centre) * (year.time - centre);
        let spread = claims * years.iter().map(squared_distance).sum::<f64>() / total;
        let level = claims / total * exp(slope * (centre - years[0].time));
        Self { slope, level, centre, claims, spread }
    }

    /// The line of the highest likelihood, whose mean time is that of the observed claims. A line's mean time rises
    /// with its slope, so bisection finds it.
    fn fitted(years: &[Year]) -> Self {
        let claims: f64 = years.iter().map(|year| year.claims).sum();
        let observed_centre = years.iter().map(|year| year.claims * year.time).sum::<f64>() / claims;
        let mut low = -STEEPEST;
        let mut high = STEEPEST;
        for _ in 0..50 {
            let middle = low.midpoint(high);
            if Self::with_slope(years, middle).centre > observed_centre {
                high = middle;
            } else {
                low = middle;
            }
        }
        Self::with_slope(years, low.midpoint(high))
    }

    fn expects(&self, year: &Year) -> f64 {
        year.offset * self.level * exp(self.slope * (year.time - self.centre))
    }

    /// Pearson's estimate from the years' scatter, but no less than `least`, the noise within contracts.
    pub fn dispersion(&self, years: &[Year], parameters: usize, least: f64) -> f64 {
        let squares: f64 =
            years.iter().map(|year| (year.claims - self.expects(year)).powi(2) / self.expects(year)).sum();
        if years.len() > parameters {
            (squares / (years.len() - parameters) as f64).max(least)
        } else {
            least
        }
    }

    /// The variance of the logarithm of the level at the centre.
    pub fn level_variance(&self, dispersion: f64) -> f64 {
        dispersion / self.claims
    }
}

pub struct Growth {
    /// The yearly change in the logarithm of the claims.
    pub slope: f64,
    /// The slope's mean squared error: its noise, and the square of what shrinking took away.
    pub variance: f64,
    /// The index of a year that was left out.
    pub catastrophe: Option<usize>,
}

fn without(years: &[Year], index: usize) -> Vec<Year> {
    [&years[..index], &years[index + 1..]].concat()
}

/// The number of standard errors by which a year lies above the line through the others.
fn excess_over(others: &[Year], year: &Year, least_dispersion: f64) -> f64 {
    let line = Line::fitted(others);
    let dispersion = line.dispersion(others, LINE_PARAMETERS, least_dispersion);
    let expected = line.expects(year);
    // The year's own noise, and the errors of the line's level and slope.
    let variance = 1.0 / expected + 1.0 / line.claims + (year.time - line.centre).powi(2) / line.spread;
    ln(year.claims / expected) / (dispersion * variance).sqrt()
}

/// The index of the year that stands furthest above the line through the others, if that is beyond chance.
fn catastrophe(years: &[Year], least_dispersion: f64) -> Option<usize> {
    // The other years must leave a degree of freedom to measure their scatter.
    if years.len() <= LINE_PARAMETERS + 1 {
        return None;
    }
    let (index, _) = (0..years.len())
        .map(|index| (index, excess_over(&without(years, index), &years[index], least_dispersion)))
        .filter(|&(_, excess)| excess > CATASTROPHE)
        .max_by(|(_, left), (_, right)| left.total_cmp(right))?;
    Some(index)
}

/// The years of a shock, such as a pandemic, that stand out above the line through the other years.
///
/// A shock can span two policy years, and each would then hide the other. So neighbouring years are also tried
/// together. The range is empty if no years stand out.
pub fn shock(years: &[Year], least_dispersion: f64) -> Range<usize> {
    let mut found = 0..0;
    let mut strongest = 0.0;
    for length in 1..=LONGEST_SHOCK {
        // The other years must leave a degree of freedom to measure their scatter.
        if years.len() <= length + LINE_PARAMETERS {
            break;
        }
        // Where the noise is only that scatter, few degrees of freedom make large excesses common.
        let freedom = (years.len() - length - LINE_PARAMETERS) as f64;
        let threshold =
            if least_dispersion > 0.0 { SHOCK } else { SHOCK * (1.0 + 6.0 / (freedom * freedom)) };
        for start in 0..=years.len() - length {
            let suspects = start..start + length;
            let others = [&years[..suspects.start], &years[suspects.end..]].concat();
            let excess = |year: &Year| excess_over(&others, year, least_dispersion);
            let excesses: Vec<f64> = years[suspects.clone()].iter().map(excess).collect();
            let largest = excesses.iter().copied().fold(0.0, f64::max);
            let is_shock = largest > threshold && excesses.iter().all(|&excess| excess > threshold / 2.0);
            if is_shock && largest > strongest {
                (found, strongest) = (suspects, largest);
            }
        }
    }
    found
}

/// The number of standard errors by which the slope through three years or more differs from 0.
pub fn evidence_of_growth(years: &[Year], least_dispersion: f64) -> f64 {
    let line = Line::fitted(years);
    line.slope.abs() / (line.dispersion(years, LINE_PARAMETERS, least_dispersion) / line.spread).sqrt()
}

/// Returns `None` with under three years, or where the slope has no finite variance.
pub fn estimate(years: &[Year], least_dispersion: f64) -> Option<Growth> {
    let catastrophe = catastrophe(years, least_dispersion);
    let years = match catastrophe {
        Some(index) => without(years, index),
        None => years.to_vec(),
    };
    if years.len() <= LINE_PARAMETERS {
        return None;
    }

    let line = Line::fitted(&years);
    let noise = line.dispersion(&years, LINE_PARAMETERS, least_dispersion) / line.spread;

    // The slope is shrunk as by James and Stein, and more so where few years measure the noise.
    let freedom = (years.len() - LINE_PARAMETERS) as f64;
    let doubt = noise * (1.0 + 6.0 / (freedom * freedom));
    let slope = line.slope * (1.0 - doubt / (line.slope * line.slope)).max(0.0);
    let variance = noise + (line.slope - slope).powi(2);
    variance.is_finite().then_some(Growth { slope, variance, catastrophe })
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
