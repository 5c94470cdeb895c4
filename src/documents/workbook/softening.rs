//! How `adaptive` softens a year that is worse than the earlier years forecast.
//!
//! The weights of those forecasts follow from the expected claims alone, so they are inputs. The softening depends
//! on the claims, and is a formula. `docs/explanation/adaptive.md` has the mathematics.

use nalgebra::{DMatrix, DVector};

use super::page::{Page, Shown};
use super::term::Term;
use crate::methods::parts::explanation::{Layer, Year};

/// Each year's row has a weight for every earlier year, so the table grows with the square of this.
const MOST_YEARS: usize = 60;

struct Filter<'a>(&'a Layer);

impl Filter<'_> {
    fn parameter(&self, name: &str) -> f64 {
        self.0.parameters.get(name).map_or(0.0, |parameter| parameter.value)
    }

    fn covariance(&self, year: &Year, other: &Year) -> f64 {
        let lasting = self.parameter("lasting");
        let correlation =
            lasting + (1.0 - lasting) * self.parameter("delta").powi((year.year - other.year).abs());
        self.parameter("tau2") * correlation + self.parameter("zeta2")
    }

    fn noise(&self, year: &Year) -> f64 {
        self.parameter("sigma2") / year.expected.powf(self.parameter("noise_power"))
            + self.parameter("nu")
            + self.parameter("data_quality_added") / year.expected
    }

    /// The weights of the earlier years in a year's forecast, and the variance of that year around it.
    fn forecast(&self, earlier: &[&Year], year: &Year) -> Option<(Vec<f64>, f64)> {
        let variance = self.covariance(year, year) + self.noise(year);
        if earlier.is_empty() {
            return Some((Vec::new(), variance));
        }
        let entry = |row: usize, column: usize| {
            let noise = if row == column { self.noise(earlier[row]) } else { 0.0 };
            self.covariance(earlier[row], earlier[column]) + noise
        };
        let with_year = DVector::from_fn(earlier.len(), |row, _| self.covariance(earlier[row], year));
        let weights = DMatrix::from_fn(earlier.len(), earlier.len(), entry).cholesky()?.solve(&with_year);
        Some((weights.iter().copied().collect(), variance - weights.dot(&with_year)))
    }
}

/// Writes the table, and returns each year's softened ratio. Returns `None` if the layer does not soften.
pub fn write(
    page: &mut Page,
    layer: &Layer,
    years: &[&Year],
    ratios: &[Term],
    complement: &Term,
) -> Option<Vec<Term>> {
    let filter = Filter(layer);
    let limit = layer.parameters.get("surprise_limit")?.value;
    if years.len() > MOST_YEARS || !(limit > 0.0 && limit.is_finite()) {
        return None;
    }
    let forecasts: Vec<_> = (0..years.len())
        .map(|index| filter.forecast(&years[..index], years[index]))
        .collect::<Option<_>>()?;

    let limit = page.row("Surprise limit").input(limit, Shown::Factor);
    page.headers(&[
        "Year",
        "Variance",
        "Forecast",
        "Surprise",
        "Softened ratio",
        "Weights of the earlier years",
    ]);
    let [zero, one] = [0.0, 1.0].map(Term::number);
    let mut softened: Vec<Term> = Vec::new();
    for ((year, ratio), (weights, variance)) in years.iter().zip(ratios).zip(forecasts) {
        let variance = page.row(&year.year.to_string()).input(variance, Shown::Factor);
        let mut forecast = complement.clone();
        for ((columns, &weight), earlier) in (3..).zip(&weights).zip(&softened) {
            forecast = forecast + page.cell_ahead(columns, weight) * (earlier - complement);
        }
        let forecast = page.formula(&forecast, Shown::Factor);
        let surprise = page.formula(&(ratio - &forecast), Shown::Factor);
        let damping = (&one + &surprise * &surprise / (&limit * &limit * variance)).sqrt();
        softened.push(
            page.formula(&surprise.if_above(&zero, &(forecast + &surprise / damping), ratio), Shown::Factor),
        );
        for weight in weights {
            page.input(weight, Shown::Factor);
        }
    }
    Some(softened)
}
