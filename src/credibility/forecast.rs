//! A level that partly lasts and partly drifts, followed through the years with bad surprises softened.

use super::portable::{exp, ln};
use super::prior::power;

/// K_jk = tau2 × (lasting + (1 − lasting) × delta^|j−k|) and S_jj = sigma2 / μ^noise_power + nu.
#[derive(Clone, Copy, Debug)]
pub struct Dynamics {
    pub tau2: f64,
    pub lasting: f64,
    pub delta: f64,
    pub sigma2: f64,
    pub noise_power: f64,
    pub nu: f64,
    pub surprise_limit: f64,
}

impl Dynamics {
    pub const NAMES: [&str; 7] =
        ["tau2", "lasting", "delta", "sigma2", "noise_power", "nu", "surprise_limit"];

    /// Takes the values in the order of `NAMES`.
    pub fn of([tau2, lasting, delta, sigma2, noise_power, nu, surprise_limit]: [f64; 7]) -> Self {
        Self { tau2, lasting, delta, sigma2, noise_power, nu, surprise_limit }
    }

    /// The values in the order of `NAMES`.
    pub fn values(&self) -> [f64; 7] {
        [self.tau2, self.lasting, self.delta, self.sigma2, self.noise_power, self.nu, self.surprise_limit]
    }

    /// S_jj of a year with these expected claims.
    #[inline]
    pub fn noise(&self, expected: f64) -> f64 {
        self.noise_at_log(ln(expected))
    }

    /// The same from ln μ, for a caller that has the logarithm at hand.
    #[inline]
    pub fn noise_at_log(&self, log_expected: f64) -> f64 {
        self.sigma2 * exp(-self.noise_power * log_expected) + self.nu
    }
}

/// A Kalman filter of the level's two parts, as deviations from the complement.
pub struct Filter<'a> {
    dynamics: &'a Dynamics,
    year: i32,
    lasting: f64,
    drifting: f64,
    lasting_error: f64,
    drifting_error: f64,
    cross_error: f64,
}

/// What one year did to a filter.
#[derive(Clone, Copy)]
pub struct Update {
    /// R − forecast
    pub surprise: f64,
    /// The surprise's variance.
    pub spread: f64,
    /// The part of the surprise that softening took away.
    pub removed: f64,
    year: i32,
    lasting_gain: f64,
    drifting_gain: f64,
}

impl<'a> Filter<'a> {
    /// `external_variance` is the doubt in external information. It adds to the variance of the lasting part.
    #[inline]
    pub fn new(dynamics: &'a Dynamics, external_variance: f64, year: i32) -> Self {
        Self {
            dynamics,
            year,
            lasting: 0.0,
            drifting: 0.0,
            lasting_error: dynamics.tau2 * dynamics.lasting + external_variance,
            drifting_error: dynamics.tau2 * (1.0 - dynamics.lasting),
            cross_error: 0.0,
        }
    }

    /// Moves on to a later year, by which some of the drifting part has faded.
    #[inline]
    pub fn advance(&mut self, year: i32) {
        let surviving = power(self.dynamics.delta, (year - self.year).max(0));
        let renewed = (1.0 - surviving * surviving) * self.dynamics.tau2 * (1.0 - self.dynamics.lasting);
        self.year = year;
        self.drifting *= surviving;
        self.cross_error *= surviving;
        self.drifting_error = surviving * surviving * self.drifting_error + renewed;
    }

    #[inline]
    pub fn forecast(&self) -> f64 {
        self.lasting + self.drifting
    }

    /// The forecast's mean squared error about the true level.
    #[inline]
    pub fn error(&self) -> f64 {
        (self.lasting_error + self.drifting_error + 2.0 * self.cross_error).max(0.0)
    }

    /// Takes in this year's observed deviation, whose own variance is `noise`.
    #[inline]
    pub fn update(&mut self, deviation: f64, noise: f64) -> Update {
        let spread = self.error() + noise;
        let surprise = deviation - self.forecast();
        let limit = self.dynamics.surprise_limit;
        let softened = if surprise > 0.0 {
            surprise / (1.0 + surprise * surprise / (limit * limit * spread)).sqrt()
        } else {
            surprise
        };

        // The covariances of the surprise with each part's error.
        let with_lasting = self.lasting_error + self.cross_error;
        let with_drifting = self.drifting_error + self.cross_error;
        let lasting_gain = with_lasting / spread;
        let drifting_gain = with_drifting / spread;
        self.lasting += lasting_gain * softened;
        self.drifting += drifting_gain * softened;
        self.lasting_error -= lasting_gain * with_lasting;
        self.cross_error -= lasting_gain * with_drifting;
        self.drifting_error -= drifting_gain * with_drifting;
        Update {
            surprise,
            spread,
            removed: surprise - softened,
            year: self.year,
            lasting_gain,
            drifting_gain,
        }
    }

    /// a = (K + S)⁻¹ K: the weight that each of the filter's updates has in its forecast.
    pub fn weights(&self, updates: &[Update]) -> Vec<f64> {
        let mut weights = vec![0.0; updates.len()];
        let mut on_lasting = 1.0;
        let mut on_drifting = 1.0;
        let mut later = self.year;
        for (weight, update) in weights.iter_mut().zip(updates).rev() {
            on_drifting *= power(self.dynamics.delta, (later - update.year).max(0));
            *weight = on_lasting * update.lasting_gain + on_drifting * update.drifting_gain;
            on_lasting -= *weight;
            on_drifting -= *weight;
            later = update.year;
        }
        weights
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;
    use crate::testing::assert_same;

    const DRIFTING: Dynamics = Dynamics {
        tau2: 0.2,
        lasting: 0.3,
        delta: 0.6,
        sigma2: 1.5,
        noise_power: 0.8,
        nu: 0.02,
        surprise_limit: f64::INFINITY,
    };

    /// Each year has its deviation and its expected claims.
    fn followed<'a>(
        dynamics: &'a Dynamics,
        years: &[(i32, f64, f64)],
        target: i32,
    ) -> (Filter<'a>, Vec<Update>) {
        let mut filter = Filter::new(dynamics, 0.0, years[0].0);
        let mut updates = Vec::new();
        for &(year, deviation, expected) in years {
            filter.advance(year);
            updates.push(filter.update(deviation, dynamics.noise(expected)));
        }
        filter.advance(target);
        (filter, updates)
    }

    #[test]
    fn the_filter_equals_the_normal_equations_also_over_a_gap() {
        let years = [(2018, 0.4, 3.0), (2019, -0.2, 12.0), (2022, 0.9, 5.0), (2023, 0.1, 40.0)];
        let covariance = |j: i32, k: i32| 0.2 * (0.3 + 0.7 * 0.6f64.powi((j - k).abs()));
        let observed = DMatrix::from_fn(4, 4, |j, k| {
            let noise = if j == k { 1.5 / f64::powf(years[j].2, 0.8) + 0.02 } else { 0.0 };
            covariance(years[j].0, years[k].0) + noise
        });
        let with_target = DVector::from_fn(4, |j, _| covariance(years[j].0, 2025));
        let wanted = observed.try_inverse().unwrap() * &with_target;

        let (filter, updates) = followed(&DRIFTING, &years, 2025);
        for (got, &wanted) in filter.weights(&updates).into_iter().zip(wanted.iter()) {
            assert_same(got, wanted);
        }
        assert_same(filter.forecast(), wanted.dot(&DVector::from_fn(4, |j, _| years[j].1)));
        assert_same(filter.error(), 0.2 - wanted.dot(&with_target));
    }

    #[test]
    fn only_a_bad_surprise_is_softened() {
        let dynamics = Dynamics { tau2: 1.0, lasting: 1.0, surprise_limit: 4.0, ..DRIFTING };
        let after = |deviation| {
            let mut filter = Filter::new(&dynamics, 0.0, 2024);
            let removed = filter.update(deviation, 3.0).removed;
            (filter.forecast(), removed)
        };
        // The surprise's variance is 4, so 6 becomes 6 / √(1 + 36/64) = 4.8, and a quarter of that is believed.
        assert_same(after(6.0).0, 1.2);
        assert_same(after(6.0).1, 1.2);
        assert_eq!(after(-6.0), (-1.5, 0.0));
    }

    #[test]
    fn a_worse_year_never_lowers_the_forecast() {
        let dynamics = Dynamics { surprise_limit: 1.5, ..DRIFTING };
        for worse in 0..3 {
            let forecast = |step: i32| {
                let mut years = [(2021, 0.5, 4.0), (2022, -0.3, 4.0), (2023, 2.0, 4.0)];
                years[worse].1 = -1.0 + 0.5 * f64::from(step);
                followed(&dynamics, &years, 2024).0.forecast()
            };
            assert!((0..60).all(|step| forecast(step + 1) > forecast(step)), "year {worse}");
        }
    }
}
