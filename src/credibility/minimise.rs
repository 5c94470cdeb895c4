//! Minimising smooth functions of a few parameters, each of about unit scale.

use argmin::core::{CostFunction, Error, Executor, State, TerminationReason};
use argmin::solver::neldermead::NelderMead;
use nalgebra::{DMatrix, DVector};

use super::portable::exp;

/// The width of the finite differences.
const STEP: f64 = 1e-4;
/// After a Newton step this small, the next would be negligible.
const SETTLED_STEP: f64 = 1e-3;
/// Stands for a value that is not finite. The simplex cannot order NaN, nor take the spread of infinities.
const WORST_COST: f64 = 1e100;

pub type Objective<'a> = &'a dyn Fn(&[f64]) -> f64;

#[derive(Clone, Debug)]
pub struct Minimum {
    pub at: Vec<f64>,
    pub value: f64,
    pub iterations: u64,
    pub converged: bool,
}

struct Cost<'a>(Objective<'a>);

impl CostFunction for Cost<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, point: &Vec<f64>) -> Result<f64, Error> {
        let Self(objective) = self;
        let value = objective(point);
        Ok(if value.is_finite() { value } else { WORST_COST })
    }
}

/// Nelder and Mead's simplex: slow, but it needs no good start.
pub fn simplex(objective: Objective, start: &[f64]) -> Minimum {
    run_simplex(objective, start).unwrap_or_else(|| Minimum {
        at: start.to_vec(),
        value: f64::INFINITY,
        iterations: 0,
        converged: false,
    })
}

/// Returns `None` if the solver fails.
fn run_simplex(objective: Objective, start: &[f64]) -> Option<Minimum> {
    let mut corners = vec![start.to_vec(); start.len() + 1];
    for (axis, corner) in corners.iter_mut().skip(1).enumerate() {
        corner[axis] -= 0.25;
    }
    let solver = NelderMead::new(corners).with_sd_tolerance(1e-11).ok()?;
    let run = Executor::new(Cost(objective), solver).configure(|state| state.max_iters(2000)).run().ok()?;

    let state = run.state();
    let has_settled = state.get_termination_reason() == Some(&TerminationReason::SolverConverged);
    Some(Minimum {
        at: state.get_best_param()?.clone(),
        value: state.get_best_cost(),
        iterations: state.get_iter(),
        converged: has_settled && state.get_best_cost() < WORST_COST,
    })
}

/// Damped Newton steps on finite differences: few evaluations from a fair start.
/// argmin's Newton is undamped, and so fails where the surface is flat or not convex.
pub fn newton(objective: Objective, start: &[f64], most_iterations: u64) -> Minimum {
    let mut best = Minimum { at: start.to_vec(), value: objective(start), iterations: 0, converged: false };
    while best.iterations < most_iterations && !best.converged {
        let Some((gradient, hessian)) = derivatives(objective, &best.at, best.value) else { break };
        best.iterations += 1;
        let Some(step) = step_downhill(objective, &best, &gradient, &hessian) else {
            best.converged = gradient.amax() < 1e-5;
            break;
        };

        let is_flat = best.value - step.value < 1e-11 * (1.0 + step.value.abs());
        best.converged = is_flat || step.has_settled;
        best.at = step.point;
        best.value = step.value;
    }
    best
}

/// Where one damped Newton step ends.
struct Step {
    point: Vec<f64>,
    value: f64,
    /// Whether the step was tiny although it was hardly damped.
    has_settled: bool,
}

/// The least damped Newton step that does not raise the objective. Returns `None` if no damping gives one.
fn step_downhill(
    objective: Objective,
    from: &Minimum,
    gradient: &DVector<f64>,
    hessian: &DMatrix<f64>,
) -> Option<Step> {
    let size = from.at.len();
    let scale = hessian.amax().max(1e-12);
    for exponent in -10..8 {
        let damping = DMatrix::identity(size, size) * (scale * 10f64.powi(exponent));
        let Some(factored) = (hessian + damping).cholesky() else { continue };
        let step = factored.solve(gradient);
        let point = stepped_back(&from.at, &step);
        let value = objective(&point);
        if value <= from.value {
            let is_hardly_damped = exponent < -6;
            return Some(Step { point, value, has_settled: is_hardly_damped && step.amax() < SETTLED_STEP });
        }
    }
    None
}

/// Newton steps whose curvature comes from `guide`, a cheap function of nearly the same shape. A step
/// then takes one evaluation of the objective for each parameter, and one to check it.
/// Where the guide misleads, `newton` takes over.
pub(super) fn guided_newton(
    objective: Objective,
    guide: Objective,
    start: &[f64],
    most_iterations: u64,
) -> Minimum {
    let guided = guided_steps(objective, guide, start);
    if guided.converged {
        return guided;
    }
    let unguided = newton(objective, &guided.at, most_iterations);
    Minimum { iterations: guided.iterations + unguided.iterations, ..unguided }
}

/// Takes a few steps with the guide's curvature, and stops before one that would lead uphill.
fn guided_steps(objective: Objective, guide: Objective, start: &[f64]) -> Minimum {
    const MOST_GUIDED_STEPS: u64 = 5;
    let mut best = Minimum { at: start.to_vec(), value: objective(start), iterations: 0, converged: false };
    let Some((_, hessian)) = derivatives(guide, start, guide(start)) else { return best };
    let diagonal = hessian.diagonal();
    let Some(factored) = hessian.cholesky() else { return best };

    while best.iterations < MOST_GUIDED_STEPS && !best.converged {
        // A one-sided difference overstates the slope by half a step of curvature.
        let slope = |axis: usize, _| {
            (objective(&moved(&best.at, &[axis], STEP)) - best.value) / STEP - diagonal[axis] * STEP / 2.0
        };
        let step = factored.solve(&DVector::from_fn(start.len(), slope));
        let point = stepped_back(&best.at, &step);
        let value = objective(&point);
        let converged = step.amax() < SETTLED_STEP;
        if value.is_nan() || (value > best.value && !converged) {
            break;
        }
        best = Minimum { at: point, value, iterations: best.iterations + 1, converged };
    }
    best
}

/// point − step
fn stepped_back(point: &[f64], step: &DVector<f64>) -> Vec<f64> {
    point.iter().zip(step).map(|(x, step)| x - step).collect()
}

fn moved(from: &[f64], axes: &[usize], distance: f64) -> Vec<f64> {
    let mut point = from.to_vec();
    for &axis in axes {
        point[axis] += distance;
    }
    point
}

/// The gradient and the Hessian at a point whose `value` is known. Returns `None` if the Hessian is not finite.
fn derivatives(objective: Objective, point: &[f64], value: f64) -> Option<(DVector<f64>, DMatrix<f64>)> {
    let value_moved = |axes: &[usize], distance: f64| objective(&moved(point, axes, distance));
    let size = point.len();
    let up = DVector::from_fn(size, |axis, _| value_moved(&[axis], STEP));
    let down = DVector::from_fn(size, |axis, _| value_moved(&[axis], -STEP));

    let mut hessian = DMatrix::zeros(size, size);
    for row in 0..size {
        hessian[(row, row)] = (up[row] - 2.0 * value + down[row]) / (STEP * STEP);
        for column in 0..row {
            let cross = (value_moved(&[row, column], STEP) - up[row] - up[column] + value) / (STEP * STEP);
            hessian[(row, column)] = cross;
            hessian[(column, row)] = cross;
        }
    }
    if !hessian.iter().all(|entry| entry.is_finite()) {
        return None;
    }

    let gradient = (up - down) / (2.0 * STEP);
    Some((gradient, hessian))
}

/// The least positive number at which a rising function reaches 0. Returns `None` if it never does.
pub(crate) fn rising_root(function: impl Fn(f64) -> f64) -> Option<f64> {
    // The bisection is over the logarithm, because the root may be of any magnitude.
    let reaches_zero = |logarithm: f64| function(exp(logarithm)) >= 0.0;
    let mut low = -80.0_f64;
    let mut high = 80.0;
    if !reaches_zero(high) {
        return None;
    }
    for _ in 0..60 {
        let middle = low.midpoint(high);
        if reaches_zero(middle) {
            high = middle;
        } else {
            low = middle;
        }
    }
    Some(exp(high))
}
