//! Minimising smooth functions of a few parameters, each of about unit scale.

use argmin::core::{CostFunction, Error, Executor, State, TerminationReason};
use argmin::solver::neldermead::NelderMead;
use nalgebra::{DMatrix, DVector};

/// Of the finite differences.
const STEP: f64 = 1e-4;
/// The step after one this small would be negligible.
const SETTLED_STEP: f64 = 1e-3;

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

    fn cost(&self, at: &Vec<f64>) -> Result<f64, Error> {
        let value = (self.0)(at);
        // The solver cannot order NaN, nor take the spread of infinities.
        Ok(if value.is_finite() { value } else { 1e100 })
    }
}

/// Nelder and Mead's simplex: slow, but it needs no good start.
pub fn simplex(objective: Objective, start: &[f64]) -> Minimum {
    let mut corners = vec![start.to_vec(); start.len() + 1];
    for (axis, corner) in corners.iter_mut().skip(1).enumerate() {
        corner[axis] -= 0.25;
    }
    let run = NelderMead::new(corners).with_sd_tolerance(1e-11).and_then(|solver| {
        Executor::new(Cost(objective), solver).configure(|state| state.max_iters(2000)).run()
    });
    let found = run.ok().and_then(|run| {
        let state = run.state();
        let settled = state.get_termination_reason() == Some(&TerminationReason::SolverConverged);
        Some(Minimum {
            at: state.get_best_param()?.clone(),
            value: state.get_best_cost(),
            iterations: state.get_iter(),
            converged: settled && state.get_best_cost() < 1e100,
        })
    });
    found.unwrap_or_else(|| Minimum {
        at: start.to_vec(),
        value: f64::INFINITY,
        iterations: 0,
        converged: false,
    })
}

/// Damped Newton steps on finite differences: few evaluations from a fair start.
/// argmin's Newton is undamped, and so fails where the surface is flat or not convex.
pub fn newton(objective: Objective, start: &[f64], most_iterations: u64) -> Minimum {
    let mut best = Minimum { at: start.to_vec(), value: objective(start), iterations: 0, converged: false };
    while best.iterations < most_iterations && !best.converged {
        let Some((gradient, hessian)) = derivatives(objective, &best.at, best.value) else { break };
        best.iterations += 1;
        let scale = hessian.amax().max(1e-12);
        let downhill = (-10..8).find_map(|exponent| {
            let damping = DMatrix::identity(start.len(), start.len()) * (scale * 10f64.powi(exponent));
            let step = (&hessian + damping).cholesky()?.solve(&gradient);
            let at: Vec<f64> = best.at.iter().zip(&step).map(|(x, step)| x - step).collect();
            let value = objective(&at);
            (value <= best.value).then(|| (at, value, step.amax(), exponent))
        });
        match downhill {
            Some((at, value, step, exponent)) => {
                let flat = best.value - value < 1e-11 * (1.0 + value.abs());
                best.converged = flat || (exponent < -6 && step < SETTLED_STEP);
                best.at = at;
                best.value = value;
            }
            None => {
                best.converged = gradient.amax() < 1e-5;
                break;
            }
        }
    }
    best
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
    const MOST_GUIDED_STEPS: u64 = 5;
    let mut best = Minimum { at: start.to_vec(), value: objective(start), iterations: 0, converged: false };
    let curvature = derivatives(guide, start, guide(start))
        .and_then(|(_, hessian)| Some((hessian.diagonal(), hessian.cholesky()?)));
    while let Some((diagonal, factored)) = curvature.as_ref().filter(|_| best.iterations < MOST_GUIDED_STEPS)
    {
        // A one-sided difference overstates the slope by half a step of curvature.
        let slope = |axis: usize, _| {
            (objective(&moved(&best.at, &[axis], STEP)) - best.value) / STEP - diagonal[axis] * STEP / 2.0
        };
        let step = factored.solve(&DVector::from_fn(start.len(), slope));
        let at: Vec<f64> = best.at.iter().zip(&step).map(|(x, step)| x - step).collect();
        let value = objective(&at);
        let converged = step.amax() < SETTLED_STEP;
        if value.is_nan() || (value > best.value && !converged) {
            break;
        }
        best = Minimum { at, value, iterations: best.iterations + 1, converged };
        if converged {
            return best;
        }
    }
    let unguided = newton(objective, &best.at, most_iterations);
    Minimum { iterations: best.iterations + unguided.iterations, ..unguided }
}

fn moved(at: &[f64], axes: &[usize], by: f64) -> Vec<f64> {
    let mut point = at.to_vec();
    axes.iter().for_each(|&axis| point[axis] += by);
    point
}

fn derivatives(objective: Objective, at: &[f64], value: f64) -> Option<(DVector<f64>, DMatrix<f64>)> {
    let moved = |axes: &[usize], by: f64| objective(&moved(at, axes, by));
    let size = at.len();
    let up = DVector::from_fn(size, |axis, _| moved(&[axis], STEP));
    let down = DVector::from_fn(size, |axis, _| moved(&[axis], -STEP));
    let mut hessian = DMatrix::zeros(size, size);
    for one in 0..size {
        hessian[(one, one)] = (up[one] - 2.0 * value + down[one]) / (STEP * STEP);
        for other in 0..one {
            let cross = (moved(&[one, other], STEP) - up[one] - up[other] + value) / (STEP * STEP);
            hessian[(one, other)] = cross;
            hessian[(other, one)] = cross;
        }
    }
    hessian.iter().all(|entry| entry.is_finite()).then(|| ((up - down) / (2.0 * STEP), hessian))
}

/// The least positive number at which a rising function is no longer negative, if there is one.
pub(crate) fn rising_root(function: impl Fn(f64) -> f64) -> Option<f64> {
    use super::portable::exp;
    let mut low = -80.0_f64;
    let mut high = 80.0;
    (function(exp(high)) >= 0.0).then(|| {
        for _ in 0..60 {
            let middle = low.midpoint(high);
            *(if function(exp(middle)) >= 0.0 { &mut high } else { &mut low }) = middle;
        }
        exp(high)
    })
}
