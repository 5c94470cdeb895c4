//! Credibility from the standard errors of two burning costs (Parodi and Bonche, "Uncertainty-based
//! credibility and its applications").

use super::ratio_or;

/// A burning cost φ with the variance s² of that estimate, on volume w.
#[derive(Clone, Copy, Debug)]
pub struct BurningCost {
    pub volume: f64,
    pub rate: f64,
    pub variance: f64,
}

impl BurningCost {
    /// From ΣX and ΣX² of compound Poisson claims.
    pub fn of(volume: f64, total: f64, squares: f64) -> Self {
        Self { volume, rate: ratio_or(total, volume, 0.0), variance: ratio_or(squares, volume * volume, 0.0) }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Market {
    /// φ_m
    pub rate: f64,
    /// s_m²
    pub variance: f64,
    /// The spread of the clients' rates, noise included.
    pub spread: f64,
    /// s_h²: the spread less its bias, and so possibly negative.
    pub heterogeneity: f64,
}

/// The market as the mean of its clients, each with the share that `share` gives it.
pub fn market(clients: &[BurningCost], share: impl Fn(&BurningCost) -> f64) -> Market {
    let sum = |term: &dyn Fn(f64, &BurningCost) -> f64| {
        clients.iter().map(|client| term(share(client), client)).sum::<f64>()
    };
    let rate = sum(&|share, client| share * client.rate);
    let spread = sum(&|share, client| share * (client.rate - rate).powi(2));
    Market {
        rate,
        variance: sum(&|share, client| share * share * client.variance),
        spread,
        heterogeneity: spread - sum(&|share, client| share * (1.0 - share) * client.variance),
    }
}

/// Z and the mean squared error of Z φ_c + (1 − Z) φ_m. `share` is the client's part in the market
/// rate, so that the two estimates have covariance x = share × s_c².
pub fn credibility(heterogeneity: f64, market_variance: f64, client_variance: f64, share: f64) -> (f64, f64) {
    let prior = heterogeneity.max(0.0) + market_variance;
    let covariance = share * client_variance;
    let optimum = ratio_or(prior - covariance, prior + client_variance - 2.0 * covariance, 0.0);
    let z = if heterogeneity > 0.0 { optimum.clamp(0.0, 1.0) } else { 0.0 };
    let error = z * z * client_variance + (1.0 - z).powi(2) * prior + 2.0 * z * (1.0 - z) * covariance;
    (z, error)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_same;

    #[test]
    fn the_market_loses_the_clients_noise_from_their_spread() {
        let clients = [BurningCost::of(10.0, 10.0, 20.0), BurningCost::of(10.0, 30.0, 60.0)];
        let market = market(&clients, |_| 0.5);
        assert_same(market.rate, 2.0);
        // The clients' variances are 0.2 and 0.6, and their spread is 1.
        assert_same(market.variance, 0.2);
        assert_same(market.heterogeneity, 0.8);
    }

    #[test]
    fn two_independent_estimates_are_weighed_by_their_precisions() {
        let (z, error) = credibility(0.8, 0.2, 3.0, 0.0);
        assert_same(z, 0.25);
        assert_same(error, 0.75);
        assert_eq!(credibility(-0.1, 0.2, 3.0, 0.0), (0.0, 0.2));
    }
}
