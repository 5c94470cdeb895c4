//! The credibility estimator in matrix form, for several correlated components
//! (Jewell 1973; Bühlmann and Gisler 2005, chapter 7).

use nalgebra::DMatrix;

/// One observed component in one year, with the variance of its noise.
#[derive(Clone, Copy, Debug)]
pub struct Cell {
    pub component: usize,
    pub year: i32,
    pub noise: f64,
}

/// A component and a year.
pub type Level = (usize, i32);

pub struct Solution {
    /// (K + S)⁻¹ c: a row for each cell, a column for each component estimated.
    pub weights: DMatrix<f64>,
    /// The covariance matrix of the estimates' errors.
    pub error: DMatrix<f64>,
}

/// K + `noise_share` × S.
fn observed_covariance(
    cells: &[Cell],
    noise_share: f64,
    covariance: &impl Fn(Level, Level) -> f64,
) -> DMatrix<f64> {
    DMatrix::from_fn(cells.len(), cells.len(), |row, column| {
        let row_cell = cells[row];
        let column_cell = cells[column];
        let noise = if row == column { noise_share * row_cell.noise } else { 0.0 };
        covariance((row_cell.component, row_cell.year), (column_cell.component, column_cell.year)) + noise
    })
}

/// Estimates every component's level in `target_year`. `covariance` must be positive semi-definite.
pub fn solve(
    cells: &[Cell],
    components: usize,
    target_year: i32,
    covariance: impl Fn(Level, Level) -> f64,
) -> Solution {
    let observed = observed_covariance(cells, 1.0, &covariance);
    let with_target = DMatrix::from_fn(cells.len(), components, |row, component| {
        covariance((cells[row].component, cells[row].year), (component, target_year))
    });
    let prior = DMatrix::from_fn(components, components, |row, column| {
        covariance((row, target_year), (column, target_year))
    });

    // Without noise the matrix can be singular; a vanishing ridge gives the limit of the solution.
    let factorised = observed.clone().cholesky().or_else(|| {
        let ridge = observed.diagonal().map(|variance| (variance * 1e-10).max(1e-150));
        (observed + DMatrix::from_diagonal(&ridge)).cholesky()
    });
    let weights = match factorised {
        Some(factorised) => factorised.solve(&with_target),
        None => with_target.map(|_| f64::NAN),
    };
    let error = prior - weights.tr_mul(&with_target);
    Solution { weights, error }
}

/// Whether K + S/2 is positive definite: the margin that keeps an improper K from wild weights.
pub fn is_stable(cells: &[Cell], covariance: impl Fn(Level, Level) -> f64) -> bool {
    observed_covariance(cells, 0.5, &covariance).cholesky().is_some()
}

/// The smallest eigenvalue of K over all components in the given years, or −∞ if the solver fails.
pub fn smallest_eigenvalue(
    components: usize,
    years: &[i32],
    covariance: impl Fn(Level, Level) -> f64,
) -> f64 {
    let in_year = |&year: &i32| (0..components).map(move |component| Cell { component, year, noise: 0.0 });
    let cells: Vec<Cell> = years.iter().flat_map(in_year).collect();
    match observed_covariance(&cells, 0.0, &covariance).try_symmetric_eigen(f64::EPSILON, 10_000) {
        Some(eigen) => eigen.eigenvalues.min(),
        None => f64::NEG_INFINITY,
    }
}

/// The variance of the product of two estimates, from their 2 × 2 error matrix.
pub fn product_variance(factors: [f64; 2], error: &DMatrix<f64>) -> f64 {
    let first = error[(0, 0)];
    let second = error[(1, 1)];
    let cross = error[(0, 1)];
    let linear =
        factors[0].powi(2) * second + factors[1].powi(2) * first + 2.0 * factors[0] * factors[1] * cross;
    (linear + first * second + cross * cross).max(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_same;

    #[test]
    fn one_line_informs_another_through_their_covariance() {
        let seen = [Cell { component: 0, year: 2024, noise: 0.3 }];
        let solution = solve(&seen, 2, 2025, |(p, _), (q, _)| if p == q { 0.2 } else { 0.1 });
        assert_same(solution.weights[(0, 0)], 0.4);
        assert_same(solution.weights[(0, 1)], 0.2);
        assert_same(solution.error[(0, 0)], 0.12);
        assert_same(solution.error[(1, 1)], 0.18);
    }
}
