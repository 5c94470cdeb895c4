//! Running weighted means and co-moments that stay accurate when the spread is small (Welford).

use super::ratio_or;

#[derive(Clone, Copy, Debug, Default)]
pub struct Moments {
    pub weight: f64,
    pub mean_x: f64,
    pub mean_y: f64,
    /// Σ w (x − x̄)²
    pub xx: f64,
    /// Σ w (x − x̄)(y − ȳ)
    pub xy: f64,
}

impl Moments {
    #[inline]
    pub fn add(&mut self, weight: f64, x: f64, y: f64) {
        self.merge(&Self { weight, mean_x: x, mean_y: y, xx: 0.0, xy: 0.0 });
    }

    #[inline]
    pub fn merge(&mut self, other: &Self) {
        if other.weight <= 0.0 {
            return;
        }
        let share = other.weight / (self.weight + other.weight);
        let dx = other.mean_x - self.mean_x;
        let dy = other.mean_y - self.mean_y;
        self.xx += other.xx + dx * dx * self.weight * share;
        self.xy += other.xy + dx * dy * self.weight * share;
        self.mean_x += dx * share;
        self.mean_y += dy * share;
        self.weight += other.weight;
    }

    /// The least-squares slope of y on x, or 0 where x does not vary beyond rounding.
    pub fn slope(&self) -> f64 {
        let rounding = 1e-20 * self.weight * self.mean_x * self.mean_x;
        if self.xx > rounding { self.xy / self.xx } else { 0.0 }
    }

    pub fn intercept(&self) -> f64 {
        self.mean_y - self.slope() * self.mean_x
    }

    /// The least-squares slope of a line that is held at `intercept`.
    pub fn slope_through(&self, intercept: f64) -> f64 {
        let top = self.xy + self.weight * self.mean_x * (self.mean_y - intercept);
        ratio_or(top, self.xx + self.weight * self.mean_x * self.mean_x, 0.0)
    }
}

/// A weighted mean, built up term by term.
#[derive(Clone, Copy, Debug, Default)]
pub struct Mean {
    pub weight: f64,
    pub total: f64,
}

impl Mean {
    #[inline]
    pub fn add(&mut self, weight: f64, value: f64) {
        self.weight += weight;
        self.total += weight * value;
    }

    pub fn merge(&mut self, other: &Self) {
        self.weight += other.weight;
        self.total += other.total;
    }

    /// `None` if there is no weight.
    pub fn value(&self) -> Option<f64> {
        (self.weight > 0.0).then(|| self.total / self.weight)
    }
}

impl FromIterator<(f64, f64)> for Mean {
    /// Takes pairs of weight and value.
    fn from_iter<I: IntoIterator<Item = (f64, f64)>>(terms: I) -> Self {
        let mut mean = Self::default();
        for (weight, value) in terms {
            mean.add(weight, value);
        }
        mean
    }
}
