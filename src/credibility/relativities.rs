//! Rating factors' effects, fitted together by log-linear quasi-likelihood. Each factor's are shrunk by a variance of its own.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::portable::exp;

/// So many columns are solved as one system. Factors with more categories take their steps in turn.
const MOST_JOINT_COLUMNS: usize = 120;
const MOST_ROUNDS: usize = 60;
/// At this variance a factor has dropped out.
const LEAST_VARIANCE: f64 = 1e-6;

/// A row's or a level's values in one factor's columns. At most two are not 0.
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

fn entries(coding: &Coding) -> impl Iterator<Item = (usize, f64)> {
    coding.iter().filter(|entry| entry.1 != 0.0).map(|&(column, value)| (column as usize, f64::from(value)))
}

#[inline]
fn dot(coding: &Coding, vector: &[f64]) -> f64 {
    f64::from(coding[0].1) * vector[coding[0].0 as usize]
        + f64::from(coding[1].1) * vector[coding[1].0 as usize]
}

/// One factor's columns. A wide one holds only categories.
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
    /// The rows of their error's covariance, without its zeros.
    errors: Vec<Vec<(usize, f64)>>,
    /// Of the true coefficients.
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

    /// `mean` is the weighted mean of the rows' codings.
    pub fn contrasts(&self, levels: &[Coding], mean: &[f64]) -> Vec<Contrast> {
        let with_mean: Vec<f64> = self
            .errors
            .iter()
            .map(|row| row.iter().map(|&(column, error)| error * mean[column]).sum())
            .collect();
        let error_of_mean: f64 = with_mean.iter().zip(mean).map(|(one, other)| one * other).sum();
        let length_of_mean: f64 = mean.iter().map(|value| value * value).sum();
        let contrast = |level: &Coding| {
            let error_with = |column: usize| -> f64 {
                entries(level)
                    .map(|(other, value)| {
                        value
                            * self.errors[column]
                                .iter()
                                .find(|entry| entry.0 == other)
                                .map_or(0.0, |entry| entry.1)
                    })
                    .sum()
            };
            let own: f64 = entries(level).map(|(column, value)| value * error_with(column)).sum();
            let error = (own - 2.0 * dot(level, &with_mean) + error_of_mean).max(0.0);
            let length = entries(level).map(|(_, value)| value * value).sum::<f64>() - 2.0 * dot(level, mean)
                + length_of_mean;
            let has_say = length > 1e-12 && !self.has_dropped_out();
            Contrast {
                error,
                credibility: if has_say {
                    (1.0 - error / (self.variance * length)).clamp(0.0, 1.0)
                } else {
                    0.0
                },
            }
        };
        levels.iter().map(contrast).collect()
    }

    /// MacKay's update: the squared coefficients over the number of them that the data has determined.
    fn estimate_variance(&mut self) {
        let own_error = |(column, row): (usize, &Vec<(usize, f64)>)| {
            row.iter().find(|entry| entry.0 == column).map_or(0.0, |entry| entry.1)
        };
        let determined: f64 =
            self.errors.iter().enumerate().map(own_error).map(|error| 1.0 - error / self.variance).sum();
        let squares: f64 = self.coefficients.iter().map(|value| value * value).sum();
        // About one standard error is taken off the evidence, or a third of all useless factors would stay.
        let doubt = 1.0 + 1.5 / (self.coefficients.len() as f64).sqrt();
        self.variance = (squares / (doubt * determined.max(1e-9))).clamp(LEAST_VARIANCE, 10.0);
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
            for &(one, value) in &filled {
                filled.iter().for_each(|&(other, by)| information[one * size + other] += weight * value * by);
            }
        }
        Self { members, information: DMatrix::from_vec(size, size, information) }
    }
}

struct Search<'a> {
    terms: &'a [Term],
    sample: &'a Sample<'a>,
    intercept: f64,
    effects: Vec<Effect>,
    /// The largest step of this round.
    moved: f64,
}

/// Σ value × a figure of the row, for each of a factor's columns.
fn column_sums(term: &Term, figures: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0; term.width];
    for (coding, figure) in term.rows.iter().zip(figures) {
        sums[coding[0].0 as usize] += f64::from(coding[0].1) * figure;
        sums[coding[1].0 as usize] += f64::from(coding[1].1) * figure;
    }
    sums
}

impl Search<'_> {
    /// The rows' weighted residuals, and their dispersion with each contract as one observation.
    fn residuals(&self) -> (Vec<f64>, f64) {
        let Sample { ratios, weights, contracts } = self.sample;
        let mut residuals = vec![self.intercept; ratios.len()];
        for (term, effect) in self.terms.iter().zip(&self.effects) {
            residuals
                .iter_mut()
                .zip(&term.rows)
                .for_each(|(sum, coding)| *sum += dot(coding, &effect.coefficients));
        }
        for (row, residual) in residuals.iter_mut().enumerate() {
            *residual = weights[row] * (ratios[row] * exp(-*residual) - 1.0);
        }
        let squared = |rows: &Range<usize>| {
            residuals[rows.clone()].iter().sum::<f64>().powi(2) / weights[rows.clone()].iter().sum::<f64>()
        };
        let dispersion = contracts.iter().map(squared).sum::<f64>() / contracts.len() as f64;
        (residuals, dispersion.max(0.05))
    }

    fn limited(&mut self, step: f64) -> f64 {
        self.moved = self.moved.max(step.abs());
        step.clamp(-0.5, 0.5)
    }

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
                    (0..width).map(|other| (other, errors[(first + column, first + other)])).collect();
            }
        }
        Some(())
    }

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

/// The effects beside the terms. None where the figures give no finite answer.
pub fn fit(terms: &[Term], sample: &Sample) -> Option<Vec<Effect>> {
    let joint = Joint::of(terms, &sample.weights);
    let blank = |term: &Term| Effect {
        coefficients: vec![0.0; term.width],
        errors: vec![Vec::new(); term.width],
        variance: 0.1,
    };
    let mut search =
        Search { terms, sample, intercept: 0.0, effects: terms.iter().map(blank).collect(), moved: 0.0 };
    for round in 0..MOST_ROUNDS {
        // The first steps are too far from the coefficients to say how they vary.
        if round > 2 {
            search.effects.iter_mut().for_each(Effect::estimate_variance);
        }
        search.moved = 0.0;
        search.step_together(&joint)?;
        for term in (0..terms.len()).filter(|term| joint.members.iter().all(|member| member.0 != *term)) {
            search.step_alone(term);
        }
        if round > 3 && search.moved < 1e-6 {
            break;
        }
    }
    search
        .effects
        .iter()
        .flat_map(|effect| &effect.coefficients)
        .all(|value| value.is_finite())
        .then_some(search.effects)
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
        let found = effects(1.5, 0.8);
        assert_within(found[0], 1.5, 1e-3);
        assert_within(found[1], 0.8, 1e-3);
    }

    #[test]
    fn a_factor_that_only_mirrors_another_drops_out() {
        let found = effects(1.5, 1.0);
        assert_within(found[0], 1.5, 1e-3);
        assert_eq!(found[1], 1.0);
    }
}
