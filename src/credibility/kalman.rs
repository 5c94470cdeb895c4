//! The Kalman filter for a drifting level (Bühlmann and Gisler 2005, chapter 9).

use smallvec::SmallVec;

use super::prior::{Drift, Prior, power};
use super::{Observation, ratio_or};

/// The level's distance from the complement in one year, given the years up to it.
#[derive(Clone, Copy, Debug)]
pub struct State {
    pub year: i32,
    pub deviation: f64,
    pub variance: f64,
}

impl State {
    #[inline]
    pub fn start(prior: &Prior, year: i32) -> Self {
        Self { year, deviation: 0.0, variance: prior.covariance(year, year) }
    }

    /// Moves on to a later year, and returns the share of the deviation that survives.
    #[inline]
    pub fn advance(&mut self, prior: &Prior, year: i32) -> f64 {
        let gap = year - self.year;
        self.year = year;
        match prior.drift {
            Drift::Decay { persistence } if gap > 0 => {
                let surviving = power(persistence, gap);
                let renewed = prior.between_variance * (1.0 - surviving * surviving);
                self.deviation *= surviving;
                self.variance = surviving * surviving * self.variance + renewed;
                surviving
            }
            Drift::RandomWalk { step_variance, .. } => {
                self.variance += step_variance * f64::from(gap);
                1.0
            }
            _ => 1.0,
        }
    }

    /// Takes in this year's observed deviation, whose own variance is `noise / weight`. Returns the
    /// gain, and the reciprocal of the variance of the surprise.
    #[inline]
    pub fn update(&mut self, deviation: f64, noise: f64, weight: f64) -> (f64, f64) {
        let precision = ratio_or(weight, self.variance * weight + noise, 0.0);
        let gain = (self.variance * precision).min(1.0);
        self.deviation += gain * (deviation - self.deviation);
        self.variance *= 1.0 - gain;
        (gain, precision)
    }
}

/// Writes the weight that each year ends up with, and returns the mean squared error.
pub fn year_credibilities(
    prior: &Prior,
    noise: f64,
    history: &[Observation],
    credibilities: &mut Vec<f64>,
) -> f64 {
    let mut state = State::start(prior, history.first().map_or(prior.target_year, |first| first.year));
    // For each year, the share of the earlier years' weights that it passes on.
    let mut carried: SmallVec<[f64; 16]> = SmallVec::new();
    credibilities.clear();
    for year in history {
        let surviving = state.advance(prior, year.year);
        let (gain, _) = state.update(0.0, noise, year.weight);
        credibilities.push(gain);
        carried.push(surviving * (1.0 - gain));
    }

    // A year's weight is its gain, times what all later years pass on.
    let mut surviving = state.advance(prior, prior.target_year);
    for (credibility, carried) in credibilities.iter_mut().zip(carried).rev() {
        *credibility *= surviving;
        surviving *= carried;
    }
    state.variance
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_same;

    #[test]
    fn a_decaying_level_weighs_two_years_as_the_system_solved_by_hand() {
        // [[0.2, 0.05], [0.05, 0.2]] a = [0.025, 0.05]
        let prior = Prior {
            between_variance: 0.1,
            external_variance: 0.0,
            drift: Drift::Decay { persistence: 0.5 },
            target_year: 2025,
        };
        let history = [2023, 2024].map(|year| Observation { year, weight: 10.0, ratio: 1.0 });
        let mut weights = Vec::new();
        let error = year_credibilities(&prior, 1.0, &history, &mut weights);
        assert_same(weights[0], 1.0 / 15.0);
        assert_same(weights[1], 7.0 / 30.0);
        assert_same(error, 0.1 - 0.025 / 15.0 - 0.05 * 7.0 / 30.0);
    }
}
