//! Estimating the covariances between lines of business by weighted least squares
//! (Englund, Guillén, Gustafsson, Nielsen and Nielsen 2008).

use super::joint::{self, Level};
use super::minimise::{self, Minimum};
use super::parallel::in_chunks;

/// A customer's claims in one line and year.
#[derive(Clone, Copy, Debug)]
pub struct Count {
    pub line: usize,
    pub year: i32,
    /// λ > 0
    pub expected: f64,
    /// N
    pub actual: f64,
    /// ω
    pub duration: f64,
}

#[derive(Clone, Debug)]
pub struct Dependence {
    /// τ_pq
    pub covariance: Vec<Vec<f64>>,
    /// ρ_pq
    pub persistence: Vec<Vec<f64>>,
}

/// τ_pq ρ_pq^|j−k|
pub fn covariance_between(
    covariance: &[Vec<f64>],
    persistence: &[Vec<f64>],
    (p, j): Level,
    (q, k): Level,
) -> f64 {
    covariance[p][q] * super::portable::powi(persistence[p][q], (j - k).abs())
}

impl Dependence {
    fn between(&self, one: Level, other: Level) -> f64 {
        covariance_between(&self.covariance, &self.persistence, one, other)
    }

    pub(crate) fn lowers_a_line_by_its_own_claim(&self, counts: &[Count], target_year: i32) -> bool {
        let cell = |count: &Count| joint::Cell {
            component: count.line,
            year: count.year,
            noise: 1.0 / count.expected,
        };
        let cells: Vec<joint::Cell> = counts.iter().map(cell).collect();
        let solution =
            joint::solve(&cells, self.covariance.len(), target_year, |one, other| self.between(one, other));
        counts.iter().enumerate().any(|(cell, count)| solution.weights[(cell, count.line)] < -1e-9)
    }

    pub fn smallest_eigenvalue(&self, years: &[i32]) -> f64 {
        joint::smallest_eigenvalue(self.covariance.len(), years, |one, other| self.between(one, other))
    }

    /// Whether these are the covariances of any random levels at all, in these years.
    pub fn is_proper(&self, years: &[i32]) -> bool {
        let largest =
            self.covariance.iter().flatten().fold(0.0, |largest: f64, entry| largest.max(entry.abs()));
        self.smallest_eigenvalue(years) >= -1e-10 * largest
    }
}

pub struct Estimate {
    pub dependence: Dependence,
    /// Σ ω (N − λ θ̂)², as a share of that sum with θ̂ = 1.
    pub relative_error: f64,
    pub iterations: u64,
    pub converged: bool,
}

/// Σ ω (N − λ θ̂)², each year predicted from earlier ones. Each customer's counts ascend by year.
fn squared_error(customers: &[Vec<Count>], dependence: &Dependence) -> f64 {
    let parts = in_chunks(customers.len(), |range| {
        let mut scratch = Vec::new();
        customers[range].iter().map(|counts| customer_error(counts, dependence, &mut scratch)).sum::<f64>()
    });
    parts.iter().sum()
}

/// The same sum with θ̂ = 1.
fn unrated_error(customers: &[Vec<Count>]) -> f64 {
    customers.iter().flatten().map(|count| count.duration * (count.actual - count.expected).powi(2)).sum()
}

/// The share of the squared error of prediction that experience rating leaves.
pub(crate) fn relative_error(customers: &[Vec<Count>], dependence: &Dependence) -> f64 {
    squared_error(customers, dependence) / unrated_error(customers)
}

/// One Cholesky factor L serves every year: with z = L⁻¹y, a cell's prediction from earlier years
/// is the part of its row of Lz that belongs to them. This runs millions of times, so it works in
/// place instead of allocating matrices.
fn customer_error(counts: &[Count], dependence: &Dependence, scratch: &mut Vec<f64>) -> f64 {
    let size = counts.len();
    scratch.resize(size * (size + 1), 0.0);
    let (innovations, factor) = scratch.split_at_mut(size);
    let dot = |one: &[f64], other: &[f64]| one.iter().zip(other).map(|(x, y)| x * y).sum::<f64>();
    let mut error = 0.0;
    for (index, count) in counts.iter().enumerate() {
        let (above, row) = factor.split_at_mut(index * size);
        for (column, other) in counts[..index].iter().enumerate() {
            let covariance = dependence.between((count.line, count.year), (other.line, other.year));
            let earlier = &above[column * size..];
            row[column] = (covariance - dot(&row[..column], earlier)) / earlier[column];
        }
        let variance = dependence.covariance[count.line][count.line] + 1.0 / count.expected;
        row[index] = (variance - dot(&row[..index], &row[..index])).sqrt();
        let deviation = count.actual / count.expected - 1.0;
        innovations[index] = (deviation - dot(&row[..index], innovations)) / row[index];
        let earlier_years = counts.partition_point(|other| other.year < count.year);
        error +=
            count.duration * (count.expected * (deviation - dot(&row[..earlier_years], innovations))).powi(2);
    }
    error
}

/// The entry of a packed lower triangle.
fn packed(row: usize, column: usize) -> usize {
    row.max(column) * (row.max(column) + 1) / 2 + row.min(column)
}

/// The coordinates are L of τ = LLᵀ, then none, one or all of the ρ_pq as angles of a squared sine.
fn decode(at: &[f64], lines: usize, given_persistence: Option<f64>) -> Dependence {
    let (factor, angles) = at.split_at(packed(lines, 0));
    let matrix = |entry: &dyn Fn(usize, usize) -> f64| {
        (0..lines).map(|p| (0..lines).map(|q| entry(p, q)).collect()).collect()
    };
    Dependence {
        covariance: matrix(&|p, q| (0..=p.min(q)).map(|k| factor[packed(p, k)] * factor[packed(q, k)]).sum()),
        persistence: matrix(&|p, q| {
            given_persistence.unwrap_or_else(|| angles[packed(p, q).min(angles.len() - 1)].sin().powi(2))
        }),
    }
}

/// Estimates τ, and ρ unless it is given, so that K stays positive semi-definite over `years`.
///
/// This is the paper's own estimator. Where claims are rare it is much noisier than the moments that the method
/// `multiline` takes.
pub fn estimate(
    customers: &[Vec<Count>],
    lines: usize,
    years: &[i32],
    given_persistence: Option<f64>,
) -> Estimate {
    let unrated = unrated_error(customers);
    let objective = |at: &[f64]| squared_error(customers, &decode(at, lines, given_persistence)) / unrated;
    let pairs = packed(lines, 0);
    let mut start = vec![0.05; pairs];
    (0..lines).for_each(|line| start[packed(line, line)] = 0.5);
    if given_persistence.is_none() {
        start.push(1.2);
    }
    let mut best = minimise::newton(&objective, &start, 100);
    // Sparse books can have a second valley.
    let other_start: Vec<f64> =
        start.iter().map(|&value| if value == 0.05 { -value } else { 0.6 * value }).collect();
    let other = minimise::newton(&objective, &other_start, 100);
    if other.converged && (other.value < best.value - 1e-7 || !best.converged) {
        best = other;
    }
    if given_persistence.is_none() && lines > 1 && best.converged {
        best.at.resize(2 * pairs, best.at[pairs]);
        let free = minimise::newton(&objective, &best.at, 30);
        // One ρ for all pairs is always proper; go from there toward the free optimum as far as K is.
        let proper = (1..=20).rev().find_map(|twentieths| {
            let share = f64::from(twentieths) / 20.0;
            let at: Vec<f64> =
                best.at.iter().zip(&free.at).map(|(from, to)| from + share * (to - from)).collect();
            let value = decode(&at, lines, None).is_proper(years).then(|| objective(&at))?;
            (value < best.value).then_some(Minimum {
                at,
                value,
                iterations: best.iterations + free.iterations,
                converged: true,
            })
        });
        best = proper.unwrap_or(best);
    }
    let dependence = decode(&best.at, lines, given_persistence);
    Estimate {
        dependence,
        relative_error: best.value,
        iterations: best.iterations,
        converged: best.converged,
    }
}
