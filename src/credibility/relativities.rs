//! Rating factors' effects, fitted together by log-linear quasi-likelihood.
//!
//! Each factor has a variance of its own, by which its effects are shrunk.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::portable::exp;

/// At most this many columns are solved as one system. The factors that do not fit take their steps in turn.
const MOST_JOINT_COLUMNS: usize = 120;
const MOST_ROUNDS: usize = 60;
/// The floor of a factor's variance. A factor near it has dropped out.
const LEAST_VARIANCE: f64 = 1e-6;
const MOST_VARIANCE: f64 = 10.0;
const STARTING_VARIANCE: f64 = 0.1;
const LEAST_DISPERSION: f64 = 0.05;
/// The most that a coefficient moves in one step.
const LONGEST_STEP: f64 = 0.5;
/// The search ends with a round in which no step is this long.
const SETTLED_STEP: f64 = 1e-6;

/// A row's or a level's values in one factor's columns, as pairs of column and value. At most two are not 0.
pub type Coding = [(u32, f32); 2];

pub const UNKNOWN: Coding = [(0, 0.0); 2];

pub fn category(index: usize) -> Coding {
    [(index as u32, 1.0), (0, 0.0)]
}

/// A slope and a bend over a number's rank from 0 to 1, so that neither its unit nor an outlier matters.
pub fn ranked(rank: f64) -> Coding {
    let standard = (rank - 0.5) * 12f64.sqrt();
    [(0, (standard / 2.0) as f32), (1, ((standard * standard - 1.0) / 5.0) as f32)]
}

/// The columns in which a coding is not 0, with its values there.
fn entries(coding: &Coding) -> impl Iterator<Item = (usize, f64)> {
    coding
        .iter()
        .filter(|&&(_, value)| value != 0.0)
        .map(|&(column, value)| (column as usize, f64::from(value)))
}

#[inline]
fn dot(coding: &Coding, vector: &[f64]) -> f64 {
    let [(first_column, first), (second_column, second)] = *coding;
    f64::from(first) * vector[first_column as usize] + f64::from(second) * vector[second_column as usize]
}

/// One factor's columns. A number has two, so a term with more holds categories.
pub struct Term {
    pub width: usize,
    pub rows: Vec<Coding>,
}

pub struct Sample<'a> {
    /// Claims over those expected without a tariff.
    pub ratios: Vec<f64>,
    pub weights: Vec<f64>,
    pub contracts: &'a [Range<usize>],
}

/// One factor's coefficients, as logarithms.
pub struct Effect {
    coefficients: Vec<f64>,
    /// The covariance matrix of the coefficients' errors. Each row holds pairs of column and value, without zeros.
    errors: Vec<Vec<(usize, f64)>>,
    /// The variance of the true coefficients.
    pub variance: f64,
}

/// A level against the factor's mean level.
pub struct Contrast {
    pub error: f64,
    pub credibility: f64,
}

impl Effect {
    pub fn has_dropped_out(&self) -> bool {
        self.variance <= 10.0 * LEAST_VARIANCE
    }

    pub fn of(&self, coding: &Coding) -> f64 {
        if self.has_dropped_out() { 0.0 } else { dot(coding, &self.coefficients) }
    }

    /// The covariance of two coefficients' errors.
    fn error_covariance(&self, row: usize, column: usize) -> f64 {
        let entry = self.errors[row].iter().find(|&&(stored_column, _)| stored_column == column);
        entry.map_or(0.0, |&(_, covariance)| covariance)
    }

    /// The variance of the error in one level's effect.
    fn error_of(&self, level: &Coding) -> f64 {
        let covariance_with = |row: usize| -> f64 {
            entries(level).map(|(column, value)| value * self.error_covariance(row, column)).sum()
        };
        entries(level).map(|(row, value)| value * covariance_with(row)).sum()
    }

    /// Each level's contrast with `mean`, which is the weighted mean of the rows' codings.
    pub fn contrasts(&self, levels: &[Coding], mean: &[f64]) -> Vec<Contrast> {
        let covariances_with_mean: Vec<f64> = self
            .errors
            .iter()
            .map(|row| row.iter().map(|&(column, error)| error * mean[column]).sum())
            .collect();
        let error_of_mean: f64 =
            covariances_with_mean.iter().zip(mean).map(|(covariance, value)| covariance * value).sum();
        let squares_of_mean: f64 = mean.iter().map(|value| value * value).sum();

        let contrast = |level: &Coding| {
            let error =
                (self.error_of(level) - 2.0 * dot(level, &covariances_with_mean) + error_of_mean).max(0.0);

            // Before any data is seen, the contrast's variance is the factor's times |level − mean|².
            let squares: f64 = entries(level).map(|(_, value)| value * value).sum();
            let squared_distance = squares - 2.0 * dot(level, mean) + squares_of_mean;
            let credibility = if squared_distance > 1e-12 && !self.has_dropped_out() {
                (1.0 - error / (self.variance * squared_distance)).clamp(0.0, 1.0)
            } else {
                0.0
            };
            Contrast { error, credibility }
        };
        levels.iter().map(contrast).collect()
    }

    /// MacKay's update: the squared coefficients over the number of them that the data has determined.
    fn estimate_variance(&mut self) {
        let determined_share = |column: usize| 1.0 - self.error_covariance(column, column) / self.variance;
        let determined: f64 = (0..self.errors.len()).map(determined_share).sum();
        let squares: f64 = self.coefficients.iter().map(|value| value * value).sum();
        // About one standard error is taken off the evidence, or a third of all useless factors would stay.
        let doubt = 1.0 + 1.5 / (self.coefficients.len() as f64).sqrt();
        self.variance = (squares / (doubt * determined.max(1e-9))).clamp(LEAST_VARIANCE, MOST_VARIANCE);
    }
}

/// The intercept and the factors that are solved with it.
struct Joint {
    /// Each factor's index and its first column. The intercept is column 0.
    members: Vec<(usize, usize)>,
    information: DMatrix<f64>,
}

impl Joint {
    fn of(terms: &[Term], weights: &[f64]) -> Self {
        let mut narrowest_first: Vec<usize> = (0..terms.len()).collect();
        narrowest_first.sort_by_key(|&term| terms[term].width);
        let mut members = Vec::new();
        let mut size = 1;
        for term in narrowest_first {
            if size + terms[term].width <= MOST_JOINT_COLUMNS {
                members.push((term, size));
                size += terms[term].width;
            }
        }

        let mut information = vec![0.0; size * size];
        let mut filled = Vec::new();
        for (row, weight) in weights.iter().enumerate() {
            filled.clear();
            filled.push((0, 1.0));
            for &(term, first) in &members {
                filled.extend(entries(&terms[term].rows[row]).map(|(column, value)| (first + column, value)));
            }
            for &(left, left_value) in &filled {
                for &(right, right_value) in &filled {
                    information[left * size + right] += weight * left_value * right_value;
                }
            }
        }
        Self { members, information: DMatrix::from_vec(size, size, information) }
    }

    fn contains(&self, term: usize) -> bool {
        self.members.iter().any(|&(member, _)| member == term)
    }
}

struct Search<'a> {
    terms: &'a [Term],
    sample: &'a Sample<'a>,
    intercept: f64,
    effects: Vec<Effect>,
    /// The longest step of this round, before it was limited.
    longest_step: f64,
}

/// Σ value × a figure of the row, for each of a factor's columns.
fn column_sums(term: &Term, figures: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0; term.width];
    for (coding, figure) in term.rows.iter().zip(figures) {
        for &(column, value) in coding {
            sums[column as usize] += f64::from(value) * figure;
        }
    }
    sums
}

impl Search<'_> {
    /// The rows' weighted residuals, and their dispersion with each contract as one observation.
    fn residuals(&self) -> (Vec<f64>, f64) {
        let Sample { ratios, weights, contracts } = self.sample;
        let mut log_means = vec![self.intercept; ratios.len()];
        for (term, effect) in self.terms.iter().zip(&self.effects) {
            for (log_mean, coding) in log_means.iter_mut().zip(&term.rows) {
                *log_mean += dot(coding, &effect.coefficients);
            }
        }

        // Each row's residual takes the place of its log mean, which saves an allocation.
        let mut residuals = log_means;
        for (row, residual) in residuals.iter_mut().enumerate() {
            let log_mean = *residual;
            *residual = weights[row] * (ratios[row] * exp(-log_mean) - 1.0);
        }

        let squared = |rows: &Range<usize>| {
            residuals[rows.clone()].iter().sum::<f64>().powi(2) / weights[rows.clone()].iter().sum::<f64>()
        };
        let dispersion = contracts.iter().map(squared).sum::<f64>() / contracts.len() as f64;
        (residuals, dispersion.max(LEAST_DISPERSION))
    }

    /// Notes a step's length, and cuts it to the longest that is allowed.
    fn limited(&mut self, step: f64) -> f64 {
        self.longest_step = self.longest_step.max(step.abs());
        step.clamp(-LONGEST_STEP, LONGEST_STEP)
    }

    /// One scoring step for the intercept and the joint factors. Returns `None` if their system has no solution.
    fn step_together(&mut self, joint: &Joint) -> Option<()> {
        let (residuals, dispersion) = self.residuals();
        let mut system = &joint.information / dispersion;
        let mut slope = vec![residuals.iter().sum::<f64>() / dispersion];
        for &(term, first) in &joint.members {
            let effect = &self.effects[term];
            for (column, sum) in column_sums(&self.terms[term], &residuals).into_iter().enumerate() {
                system[(first + column, first + column)] += 1.0 / effect.variance;
                slope.push(sum / dispersion - effect.coefficients[column] / effect.variance);
            }
        }

        let errors = system.cholesky()?.inverse();
        let steps = &errors * DVector::from_vec(slope);
        self.intercept += self.limited(steps[0]);
        for &(term, first) in &joint.members {
            let width = self.terms[term].width;
            for column in 0..width {
                self.effects[term].coefficients[column] += self.limited(steps[first + column]);
                self.effects[term].errors[column] =
                    (0..width).map(|partner| (partner, errors[(first + column, first + partner)])).collect();
            }
        }
        Some(())
    }

    /// One scoring step for a factor of categories. No row is in two of them, so each is solved by itself.
    fn step_alone(&mut self, term: usize) {
        let (residuals, dispersion) = self.residuals();
        let informations = column_sums(&self.terms[term], &self.sample.weights);
        for (column, sum) in column_sums(&self.terms[term], &residuals).into_iter().enumerate() {
            let effect = &self.effects[term];
            let error = 1.0 / (informations[column] / dispersion + 1.0 / effect.variance);
            let step = error * (sum / dispersion - effect.coefficients[column] / effect.variance);
            self.effects[term].coefficients[column] += self.limited(step);
            self.effects[term].errors[column] = vec![(column, error)];
        }
    }
}

/// The effect of each term, in their order. Returns `None` where the figures give no finite answer.
pub fn fit(terms: &[Term], sample: &Sample) -> Option<Vec<Effect>> {
    let joint = Joint::of(terms, &sample.weights);
    let blank = |term: &Term| Effect {
        coefficients: vec![0.0; term.width],
        errors: vec![Vec::new(); term.width],
        variance: STARTING_VARIANCE,
    };
    let mut search = Search {
        terms,
        sample,
        intercept: 0.0,
        effects: terms.iter().map(blank).collect(),
        longest_step: 0.0,
    };
    for round in 0..MOST_ROUNDS {
        // The first steps are too far from the coefficients to say how they vary.
        if round > 2 {
            search.effects.iter_mut().for_each(Effect::estimate_variance);
        }
        search.longest_step = 0.0;
        search.step_together(&joint)?;
        for term in 0..terms.len() {
            if !joint.contains(term) {
                search.step_alone(term);
            }
        }
        if round > 3 && search.longest_step < SETTLED_STEP {
            break;
        }
    }

    let mut coefficients = search.effects.iter().flat_map(|effect| &effect.coefficients);
    let is_finite = coefficients.all(|value| value.is_finite());
    is_finite.then_some(search.effects)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_within;

    /// Two factors that go together: four in five contracts have the same category of both.
    fn effects(first: f64, second: f64) -> Vec<f64> {
        let categories = |row: usize| [row % 2, if row % 10 < 8 { row % 2 } else { 1 - row % 2 }];
        let rows = 0..1000;
        let term = |factor: usize| Term {
            width: 2,
            rows: rows.clone().map(|row| category(categories(row)[factor])).collect(),
        };
        let ratio = |row| first.powi(categories(row)[0] as i32) * second.powi(categories(row)[1] as i32);
        let contracts: Vec<_> = rows.clone().map(|row| row..row + 1).collect();
        let sample = Sample {
            ratios: rows.clone().map(ratio).collect(),
            weights: vec![100.0; 1000],
            contracts: &contracts,
        };
        let effects = fit(&[term(0), term(1)], &sample).unwrap();
        effects.iter().map(|effect| exp(effect.of(&category(1)) - effect.of(&category(0)))).collect()
    }

    #[test]
    fn factors_that_go_together_each_get_their_own_effect() {
        let ratios = effects(1.5, 0.8);
        assert_within(ratios[0], 1.5, 1e-3);
        assert_within(ratios[1], 0.8, 1e-3);
    }

    #[test]
    fn a_factor_that_only_mirrors_another_drops_out() {
        let ratios = effects(1.5, 1.0);
        assert_within(ratios[0], 1.5, 1e-3);
        assert_eq!(ratios[1], 1.0);
    }
}
