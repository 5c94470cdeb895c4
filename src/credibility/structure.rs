//! Moment estimators of the structural parameters σ², τ² and ν (Tschupp 2011, §1.2 and §5).

use super::moments::Moments;
use super::{Observation, Summary, ratio_or};

/// The sums over one collective's entities from which its variances follow.
#[derive(Clone, Copy, Debug, Default)]
pub struct Collective {
    pub entities: usize,
    /// The moments of the entities' means, weighted by w_i.
    pub means: Moments,
    /// Σ_i w_i²
    squared_totals: f64,
    /// Σ_i Σ_j w_ij (R_ij − R_i)²
    squares: f64,
    /// The most that one entity adds to the squares within.
    pub largest_squares: f64,
    degrees_of_freedom: f64,
    /// Σ_i conc(w_i)
    concentrations: f64,
    /// Σ_i Σ_j w_ij²
    squared_weights: f64,
    /// The moments of the entities' points in the volatility regression.
    volatility: Moments,
}

impl Collective {
    /// Adds an entity; one without years changes nothing.
    #[inline]
    pub fn add(&mut self, entity: &Summary) {
        if entity.years == 0 {
            return;
        }
        self.entities += 1;
        self.means.add(entity.weight, entity.mean, entity.mean);
        self.squared_totals += entity.weight * entity.weight;
        self.squares += entity.squares;
        self.largest_squares = self.largest_squares.max(entity.squares);
        self.degrees_of_freedom += (entity.years - 1) as f64;
    }

    /// Adds an entity, with the extra sums that ν needs.
    pub fn add_with_volatility(&mut self, entity: &Summary) {
        self.add(entity);
        self.concentrations += entity.concentration();
        self.squared_weights += entity.squared_weights;
        if let Some((x, y)) = volatility_point(entity) {
            self.volatility.add(1.0, x, y);
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.entities += other.entities;
        self.means.merge(&other.means);
        self.squared_totals += other.squared_totals;
        self.squares += other.squares;
        self.largest_squares = self.largest_squares.max(other.largest_squares);
        self.degrees_of_freedom += other.degrees_of_freedom;
        self.concentrations += other.concentrations;
        self.squared_weights += other.squared_weights;
        self.volatility.merge(&other.volatility);
    }

    /// Whether its entities can be compared: one alone says nothing of τ².
    pub fn is_comparable(&self) -> bool {
        self.entities > 1
    }

    /// w̄: the mean weight of one entity in one year.
    pub fn mean_year_weight(&self) -> f64 {
        ratio_or(self.means.weight, self.degrees_of_freedom + self.entities as f64, 0.0)
    }

    /// Σ_i (n_i − 1)
    pub fn degrees_of_freedom(&self) -> f64 {
        self.degrees_of_freedom
    }

    /// Σ_i Σ_j w_ij (R_ij − R_i)²
    pub fn within_squares(&self) -> f64 {
        self.squares
    }

    /// The numerator of τ²: the spread of the means less what noise explains.
    pub fn top(&self, within_variance: f64, volatility: f64) -> f64 {
        let volatile = self.concentrations - ratio_or(self.squared_weights, self.means.weight, 0.0);
        self.means.xx - (self.entities as f64 - 1.0) * within_variance - volatility * volatile
    }

    /// The denominator of τ²: w − Σw_i²/w.
    pub fn bottom(&self) -> f64 {
        self.means.weight - ratio_or(self.squared_totals, self.means.weight, 0.0)
    }
}

/// An entity's point (x_i, S_i) in the volatility regression, if it has two years.
pub fn volatility_point(entity: &Summary) -> Option<(f64, f64)> {
    if entity.years < 2 {
        return None;
    }
    let degrees = (entity.years - 1) as f64;
    Some(((entity.weight - entity.concentration()) / degrees, entity.squares / degrees))
}

fn comparable(collectives: &[Collective]) -> impl Iterator<Item = &Collective> {
    collectives.iter().filter(|collective| collective.is_comparable())
}

/// The entities from which the noise is estimated: those of the comparable collectives, or all entities if none of
/// those has two years.
fn noise_sample(collectives: &[Collective]) -> Collective {
    let mut sample = Collective::default();
    for collective in comparable(collectives) {
        sample.merge(collective);
    }
    if sample.degrees_of_freedom == 0.0 {
        for collective in collectives.iter().filter(|collective| !collective.is_comparable()) {
            sample.merge(collective);
        }
    }
    sample
}

/// σ², pooled over the collectives. Returns `None` where no entity has two years.
pub fn within_variance(collectives: &[Collective]) -> Option<f64> {
    let sample = noise_sample(collectives);
    (sample.degrees_of_freedom > 0.0).then(|| sample.squares / sample.degrees_of_freedom)
}

/// The volatility regression's intercept σ² and slope ν, before any check of their signs.
pub fn volatility_line(collectives: &[Collective], given_within: Option<f64>) -> (f64, f64) {
    let points = noise_sample(collectives).volatility;
    match given_within {
        Some(within) => (within, points.slope_through(within)),
        None => (points.intercept(), points.slope()),
    }
}

/// τ², pooled and possibly negative. Returns `None` where no collective has two entities.
pub fn between_variance(collectives: &[Collective], within: f64, volatility: f64) -> Option<f64> {
    let top: f64 = comparable(collectives).map(|collective| collective.top(within, volatility)).sum();
    let bottom = pooled_bottom(collectives);
    (bottom > 0.0).then(|| top / bottom)
}

/// The denominator of the pooled τ².
pub fn pooled_bottom(collectives: &[Collective]) -> f64 {
    comparable(collectives).map(Collective::bottom).sum()
}

/// The volatility regression's σ² where ν is given.
pub fn intercept_at_slope(collectives: &[Collective], volatility: f64) -> f64 {
    let points = noise_sample(collectives).volatility;
    points.mean_y - volatility * points.mean_x
}

/// Pairs each year of one series with the mean of the other years of a second, at the same weights.
/// Noise is independent between years, so `xy / weight` estimates the covariance of their true levels.
pub fn add_pairs_of_years(moments: &mut Moments, one: &[Observation], other: &[Observation]) {
    let summary = Summary::of(other);
    for (year, same_year) in one.iter().zip(other) {
        // A year that has all the weight leaves no other years to pair it with.
        if year.weight < summary.weight {
            let rest_weight = summary.weight - year.weight;
            let rest_mean = (summary.weight * summary.mean - year.weight * same_year.ratio) / rest_weight;
            moments.add(year.weight * rest_weight / summary.weight, year.ratio, rest_mean);
        }
    }
}
