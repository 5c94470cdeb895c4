//! The contracts of a sample as the entities of the lowest layer.

use super::experience::{Entities, Experience, Treatment, YearFactors};
use crate::methods::parts::sample::Sample;
use crate::methods::parts::tree::NO_LEAF;

#[derive(Clone, Copy)]
pub struct Contracts<'a> {
    pub sample: &'a Sample<'a>,
    /// Each contract's position among the tree's leaves.
    pub leaves: &'a [u32],
    /// The year factors of each leaf.
    pub year_factors: &'a [YearFactors],
    treatment: Treatment,
    /// For each leaf, w̄: the mean weight of a year, which the robust estimator needs.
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
        self.sample.latest_volume(contract).unwrap_or(0.0)
    }

    /// Returns `None` for a contract that does not count.
    #[inline(always)]
    pub fn leaf_of(&self, contract: usize) -> Option<usize> {
        let leaf = self.leaves[contract];
        (leaf != NO_LEAF).then_some(leaf as usize)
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
        let leaf = self.leaf_of(contract)?;
        let series = self.sample.series(contract);
        experience.observe(&self.sample.basis, series, &self.year_factors[leaf]);
        // A cap reads no mean weight, and the robust estimator reads no single claims.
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
