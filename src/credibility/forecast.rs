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

    /// Beside `NAMES`.
    pub fn of([tau2, lasting, delta, sigma2, noise_power, nu, surprise_limit]: [f64; 7]) -> Self {
        Self { tau2, lasting, delta, sigma2, noise_power, nu, surprise_limit }
    }

    pub fn values(&self) -> [f64; 7] {
        [self.tau2, self.lasting, self.delta, self.sigma2, self.noise_power, self.nu, self.surprise_limit]
    }

    /// S_jj of a year with these expected claims.
    #[inline]
    pub fn noise(&self, expected: f64) -> f64 {
        self.noise_at_log(ln(expected))
    }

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
    /// `external_variance` is a further doubt that lasts.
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

    #[inline]
    pub fn advance(&mut self, year: i32) {
        let kept = power(self.dynamics.delta, (year - self.year).max(0));
        let renewed = (1.0 - kept * kept) * self.dynamics.tau2 * (1.0 - self.dynamics.lasting);
        self.year = year;
        self.drifting *= kept;
        self.cross_error *= kept;
        self.drifting_error = kept * kept * self.drifting_error + renewed;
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

    /// a = (K + S)⁻¹ K: the weight of each of its updates in its forecast.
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
