//! The contracts of a sample as the entities of the lowest layer.

use super::experience::{Entities, Experience, Treatment, YearFactors};
use crate::methods::parts::sample::Sample;
use crate::methods::parts::tree::NO_LEAF;

#[derive(Clone, Copy)]
pub struct Contracts<'a> {
    pub sample: &'a Sample<'a>,
    pub leaves: &'a [u32],
    /// Beside the leaves.
    pub year_factors: &'a [YearFactors],
    treatment: Treatment,
    /// Beside the leaves: w̄ for the robust estimator.
    mean_year_weights: &'a [f64],
}

impl<'a> Contracts<'a> {
    pub fn new(sample: &'a Sample<'a>, leaves: &'a [u32], year_factors: &'a [YearFactors]) -> Self {
        Self { sample, leaves, year_factors, treatment: Treatment::None, mean_year_weights: &[] }
    }

    pub fn treated(self, treatment: Treatment, mean_year_weights: &'a [f64]) -> Self {
        Self { treatment, mean_year_weights, ..self }
    }

    pub fn latest_volume(&self, contract: usize) -> f64 {
        self.sample.series(contract).latest_positive(self.sample.basis.volume).unwrap_or(0.0)
    }
}

impl Entities for Contracts<'_> {
    fn count(&self) -> usize {
        self.leaves.len()
    }

    fn collectives(&self) -> usize {
        self.year_factors.len()
    }

    #[inline(always)]
    fn load(&self, contract: usize, experience: &mut Experience) -> Option<usize> {
        let leaf = Some(self.leaves[contract]).filter(|&leaf| leaf != NO_LEAF)? as usize;
        let series = self.sample.series(contract);
        experience.observe(&self.sample.basis, series, &self.year_factors[leaf]);
        match self.treatment {
            Treatment::None => {}
            Treatment::Cap(_) => {
                experience.treat(self.treatment, series, self.sample.single_claims(contract), 0.0)
            }
            Treatment::Robust => {
                experience.treat(self.treatment, series, series, self.mean_year_weights[leaf])
            }
        }
        Some(leaf)
    }
}
