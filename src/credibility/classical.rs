//! Limited fluctuation and greatest accuracy for mortality studies
//! (Klugman et al. 2009, as set out by Gong et al. 2018).

use super::gamma::normal_quantile;
use super::ratio_or;

/// Sums over lives with exposure f, table rate q and benefit b.
#[derive(Clone, Copy, Debug, Default)]
pub struct Study {
    /// A = Σ b·claims
    pub actual: f64,
    /// E = Σ b f q
    pub expected: f64,
    /// B = Σ b² f q
    pub second_moment: f64,
    /// C = Σ b² f² q²
    pub squared_rates: f64,
}

impl Study {
    pub fn merge(&mut self, other: &Self) {
        self.actual += other.actual;
        self.expected += other.expected;
        self.second_moment += other.second_moment;
        self.squared_rates += other.squared_rates;
    }

    /// m = A/E
    pub fn ratio(&self) -> f64 {
        ratio_or(self.actual, self.expected, 0.0)
    }

    /// Whether the level is so far above the table that the lives' claims would be all but certain.
    /// The binomial variance then nears 0, and would give a few unlucky lives full credibility.
    pub fn is_saturated(&self, level: f64, squared_level: f64) -> bool {
        2.0 * squared_level * self.squared_rates > level * self.second_moment
    }

    /// The variance of A where the true level has these first and second moments. A saturated study gets the
    /// Poisson variance.
    pub fn noise(&self, level: f64, squared_level: f64) -> f64 {
        let poisson = level * self.second_moment;
        if self.is_saturated(level, squared_level) {
            poisson
        } else {
            poisson - squared_level * self.squared_rates
        }
    }
}

/// The number of claims that is within `tolerance` of its mean with the given probability.
pub fn full_credibility_standard(tolerance: f64, probability: f64) -> f64 {
    (normal_quantile((1.0 + probability) / 2.0) / tolerance).powi(2)
}

/// Z = min(1, (r/y) A / √(mB − m²C)), where `standard` is (y/r)².
pub fn limited_fluctuation(study: &Study, standard: f64) -> f64 {
    if study.actual <= 0.0 {
        return 0.0;
    }
    let noise = study.noise(study.ratio(), study.ratio().powi(2));
    ratio_or(study.actual, (standard * noise).sqrt(), 1.0).min(1.0)
}

/// The mean μ and the variance σ² of the true ratios. σ² may be negative. It is `None` where the studies cannot
/// tell it, as a single study cannot.
pub fn market_structure(studies: &[Study]) -> (f64, Option<f64>) {
    let mut market = Study::default();
    for study in studies {
        market.merge(study);
    }
    let mean = market.ratio();

    let mut top = 0.0;
    let mut bottom = market.expected;
    for study in studies {
        let noise_weight = 1.0 / study.expected - 1.0 / market.expected;
        let spread = study.expected * (study.ratio() - mean).powi(2);
        let noise = mean * study.second_moment - mean * mean * study.squared_rates;
        top += spread - noise_weight * noise;
        bottom -= study.expected.powi(2) / market.expected + noise_weight * study.squared_rates;
    }
    let is_estimable = studies.len() > 1 && bottom > 0.0;
    (mean, is_estimable.then(|| top / bottom))
}

/// Z = σ²E² / (σ²E² + μB − (μ² + σ²)C).
pub fn greatest_accuracy(study: &Study, mean: f64, variance: f64) -> f64 {
    let signal = variance * study.expected.powi(2);
    ratio_or(signal, signal + study.noise(mean, mean * mean + variance), 0.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_same, assert_within};

    fn of_counts(actual: f64, expected: f64) -> Study {
        Study { actual, expected, second_moment: expected, squared_rates: 0.0 }
    }

    #[test]
    fn limited_fluctuation_is_the_square_root_rule() {
        // (1.644854 / 0.05)²
        assert_within(full_credibility_standard(0.05, 0.9), 1082.217, 1e-3);
        for (claims, wanted) in [(0.0, 0.0), (100.0, 0.25), (400.0, 0.5), (5000.0, 1.0)] {
            assert_same(limited_fluctuation(&of_counts(claims, 250.0), 1600.0), wanted);
        }
    }

    #[test]
    fn greatest_accuracy_of_counts_is_buhlmanns() {
        // The spread of 100 × (0.3² + 0.3²) less the noise of 1, over 200 − 100.
        let (mean, variance) = market_structure(&[of_counts(70.0, 100.0), of_counts(130.0, 100.0)]);
        assert_same(mean, 1.0);
        assert_same(variance.unwrap(), 0.17);
        assert_same(greatest_accuracy(&of_counts(70.0, 100.0), 1.0, 0.17), 17.0 / 18.0);
    }
}
