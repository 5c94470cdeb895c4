//! The mathematics of credibility: slices of numbers in, numbers out.
//!
//! Nothing here knows of contracts, files or databases. `docs/explanation/methods.md` states the formulas.

pub(crate) mod aggregate;
pub mod classical;
pub mod estimator;
pub(crate) mod forecast;
mod fourier;
pub mod gamma;
pub(crate) mod growth;
pub mod hierarchy;
pub mod joint;
pub mod kalman;
pub mod life_years;
pub mod likelihood;
pub mod minimise;
pub mod moments;
pub mod multiline;
pub mod parallel;
pub(crate) mod portable;
mod prior;
pub(crate) mod relativities;
pub(crate) mod reporting;
pub mod robust;
pub mod scoring;
pub mod structure;
pub mod trend;
pub(crate) mod tuning;
pub mod uncertainty;

/// One year of one entity: the ratio R_ij, seen with weight w_ij > 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Observation {
    pub year: i32,
    pub weight: f64,
    pub ratio: f64,
}

/// What the estimators need to know of one entity's years.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Summary {
    /// n_i
    pub years: usize,
    /// w_i
    pub weight: f64,
    /// R_i, or 0 where there are no years.
    pub mean: f64,
    /// Σ_j w_ij (R_ij − R_i)²
    pub squares: f64,
    /// Σ_j w_ij²
    pub squared_weights: f64,
}

impl Summary {
    #[inline]
    pub fn of(history: &[Observation]) -> Self {
        if history.is_empty() {
            return Self::default();
        }
        let mut weight = 0.0;
        let mut total = 0.0;
        let mut squared_weights = 0.0;
        for year in history {
            weight += year.weight;
            total += year.weight * year.ratio;
            squared_weights += year.weight * year.weight;
        }
        let mean = total / weight;
        let squares = history.iter().map(|year| year.weight * (year.ratio - mean).powi(2)).sum();
        Self { years: history.len(), weight, mean, squares, squared_weights }
    }

    /// conc(w) = Σw_j² / Σw_j: the weight of a typical year.
    pub fn concentration(&self) -> f64 {
        ratio_or(self.squared_weights, self.weight, 0.0)
    }
}

/// α = w / (w + σ²/τ²) of Bühlmann and Straub (1970), and 0 where τ² or w is 0.
#[inline]
pub fn credibility_factor(weight: f64, within_variance: f64, between_variance: f64) -> f64 {
    let signal = weight * between_variance;
    ratio_or(signal, signal + within_variance, 0.0)
}

/// `top / bottom`, or `otherwise` where `bottom` is not positive.
#[inline]
pub fn ratio_or(top: f64, bottom: f64, otherwise: f64) -> f64 {
    if bottom > 0.0 { top / bottom } else { otherwise }
}

/// The quantile of ascending values, interpolated as R's `quantile` does by default. `None` if there are none.
pub fn quantile(ascending: &[f64], probability: f64) -> Option<f64> {
    let last = ascending.len().checked_sub(1)?;
    let position = probability * last as f64;
    let below = (position as usize).min(last);
    let above = (below + 1).min(last);
    Some(ascending[below] + (position - below as f64) * (ascending[above] - ascending[below]))
}
