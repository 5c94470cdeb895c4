//! Estimating the covariances between lines of business by weighted least squares
//! (Englund, Guillén, Gustafsson, Nielsen and Nielsen 2008).

use super::joint::{self, Level};
use super::minimise::{self, Minimum, Objective};
use super::parallel::in_chunks;

/// The entries of L off its diagonal, where the first search starts. The second starts from their negative.
const START_OFF_DIAGONAL: f64 = 0.05;
const START_ON_DIAGONAL: f64 = 0.5;
/// The angle of ρ where the first search starts: ρ is about 0.87.
const START_ANGLE: f64 = 1.2;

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
    fn between(&self, first: Level, second: Level) -> f64 {
        covariance_between(&self.covariance, &self.persistence, first, second)
    }

    /// Whether any of a customer's counts has a negative weight in the estimate of its own line.
    pub(crate) fn lowers_a_line_by_its_own_claim(&self, counts: &[Count], target_year: i32) -> bool {
        let cell = |count: &Count| joint::Cell {
            component: count.line,
            year: count.year,
            noise: 1.0 / count.expected,
        };
        let cells: Vec<joint::Cell> = counts.iter().map(cell).collect();
        let covariance = |first, second| self.between(first, second);
        let solution = joint::solve(&cells, self.covariance.len(), target_year, covariance);
        counts.iter().enumerate().any(|(cell, count)| solution.weights[(cell, count.line)] < -1e-9)
    }

    pub fn smallest_eigenvalue(&self, years: &[i32]) -> f64 {
        joint::smallest_eigenvalue(self.covariance.len(), years, |first, second| self.between(first, second))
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
    let dot = |left: &[f64], right: &[f64]| left.iter().zip(right).map(|(x, y)| x * y).sum::<f64>();
    let mut error = 0.0;
    for (index, count) in counts.iter().enumerate() {
        // This cell's row of L.
        let (above, row) = factor.split_at_mut(index * size);
        for (column, earlier) in counts[..index].iter().enumerate() {
            let covariance = dependence.between((count.line, count.year), (earlier.line, earlier.year));
            let earlier_row = &above[column * size..];
            row[column] = (covariance - dot(&row[..column], earlier_row)) / earlier_row[column];
        }
        let variance = dependence.covariance[count.line][count.line] + 1.0 / count.expected;
        row[index] = (variance - dot(&row[..index], &row[..index])).sqrt();

        // This cell's entry of z.
        let deviation = count.actual / count.expected - 1.0;
        innovations[index] = (deviation - dot(&row[..index], innovations)) / row[index];

        let earlier_years = counts.partition_point(|earlier| earlier.year < count.year);
        let predicted = dot(&row[..earlier_years], innovations);
        error += count.duration * (count.expected * (deviation - predicted)).powi(2);
    }
    error
}

/// The number of entries in the lower triangle of a square matrix, with its diagonal.
fn triangle_size(rows: usize) -> usize {
    rows * (rows + 1) / 2
}

/// The index of a symmetric matrix's entry, where its lower triangle is laid out row after row.
fn packed(row: usize, column: usize) -> usize {
    triangle_size(row.max(column)) + row.min(column)
}

/// The dependence at a point of the search. Its coordinates are L of τ = LLᵀ, and then the angles whose squared
/// sines are the ρ_pq: none if ρ is given, one that all pairs share, or one for each pair.
fn decode(point: &[f64], lines: usize, given_persistence: Option<f64>) -> Dependence {
    let (factor, angles) = point.split_at(triangle_size(lines));
    let matrix = |entry: &dyn Fn(usize, usize) -> f64| {
        (0..lines).map(|p| (0..lines).map(|q| entry(p, q)).collect()).collect()
    };
    let covariance =
        |p: usize, q: usize| (0..=p.min(q)).map(|k| factor[packed(p, k)] * factor[packed(q, k)]).sum::<f64>();
    let persistence = |p: usize, q: usize| {
        if let Some(given) = given_persistence {
            return given;
        }
        let angle = angles[packed(p, q).min(angles.len() - 1)];
        angle.sin().powi(2)
    };
    Dependence { covariance: matrix(&covariance), persistence: matrix(&persistence) }
}

/// The minimum where all pairs share one ρ, which is a coordinate unless it is given.
fn minimum_with_one_persistence(objective: Objective, lines: usize, is_given: bool) -> Minimum {
    let mut start = vec![START_OFF_DIAGONAL; triangle_size(lines)];
    for line in 0..lines {
        start[packed(line, line)] = START_ON_DIAGONAL;
    }
    if !is_given {
        start.push(START_ANGLE);
    }
    let first = minimise::newton(objective, &start, 100);

    // Sparse books can have a second valley.
    let second_start: Vec<f64> =
        start.iter().map(|&value| if value == START_OFF_DIAGONAL { -value } else { 0.6 * value }).collect();
    let second = minimise::newton(objective, &second_start, 100);
    let is_second_better = second.converged && (second.value < first.value - 1e-7 || !first.converged);
    if is_second_better { second } else { first }
}

/// Improves on the minimum with one shared ρ by giving each pair its own.
///
/// One ρ for all pairs is always proper, and the free optimum may not be. So this goes from the first toward the
/// second only as far as K stays proper.
fn minimum_with_persistence_by_pair(
    objective: Objective,
    mut shared: Minimum,
    lines: usize,
    years: &[i32],
) -> Minimum {
    let pairs = triangle_size(lines);
    let shared_angle = shared.at[pairs];
    shared.at.resize(2 * pairs, shared_angle);
    let free = minimise::newton(objective, &shared.at, 30);

    for twentieths in (1..=20).rev() {
        let share = f64::from(twentieths) / 20.0;
        let point: Vec<f64> =
            shared.at.iter().zip(&free.at).map(|(from, to)| from + share * (to - from)).collect();
        if !decode(&point, lines, None).is_proper(years) {
            continue;
        }
        let value = objective(&point);
        if value < shared.value {
            let iterations = shared.iterations + free.iterations;
            return Minimum { at: point, value, iterations, converged: true };
        }
    }
    shared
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
    let objective =
        |point: &[f64]| squared_error(customers, &decode(point, lines, given_persistence)) / unrated;
    let mut best = minimum_with_one_persistence(&objective, lines, given_persistence.is_some());
    if given_persistence.is_none() && lines > 1 && best.converged {
        best = minimum_with_persistence_by_pair(&objective, best, lines, years);
    }
    let dependence = decode(&best.at, lines, given_persistence);
    Estimate {
        dependence,
        relative_error: best.value,
        iterations: best.iterations,
        converged: best.converged,
    }
}
