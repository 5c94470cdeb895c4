//! `max_impact`: holding the caps to the weights that finally price, and balancing the groups under them.

use super::contracts::Contracts;
use super::experience::Entities;
use super::spec::Spec;
use super::{LayeredFit, outliers, stages};
use crate::book::subject::Subject;
use crate::credibility::moments::Mean;
use crate::credibility::parallel::in_chunks;
use crate::methods::method::{Fitted, Scratch};
use crate::methods::parts::explanation::Trace;
use crate::methods::parts::findings::Findings;
use crate::methods::parts::options::class_of;
use crate::notices::refusal::Result;

const MOST_TRIES: usize = 20;
/// A class that misses the limit aims at no more than this share of its last aim, so that every try makes progress.
const MILDEST_TIGHTENING: f64 = 0.95;

/// A contract as the fit prices it.
struct Priced {
    leaf: usize,
    class: usize,
    weight: f64,
    factor: f64,
    impact: f64,
}

fn price_all(fit: &LayeredFit, contracts: &Contracts, classes: &[f64]) -> Vec<Priced> {
    let price = |contract: usize| {
        let leaf = contracts.leaf_of(contract)?;
        let mut trace = Trace::default();
        let subject = Subject::stored(contracts.sample.book, contract);
        fit.price(&contracts.sample.basis, &subject, &mut Scratch::default(), Some(&mut trace)).ok()?;
        let layer = trace.layers.pop()?;
        let class = class_of(classes, contracts.latest_volume(contract));
        Some(Priced {
            leaf,
            class,
            weight: layer.weight,
            factor: layer.factor,
            impact: layer.outliers?.largest_impact?,
        })
    };
    let parts: Vec<Vec<Priced>> = in_chunks(contracts.count(), |range| range.filter_map(price).collect());
    parts.into_iter().flatten().collect()
}

/// Fits the stages so that no claim moves a factor by more than `limit`.
///
/// Decay and a legal limit change the weights after the caps are chosen.
/// So the caps are tightened until the limit holds.
pub fn fit_stages(
    fit: &mut LayeredFit,
    contracts: &Contracts,
    model: &Spec,
    limit: f64,
    findings: &mut Findings,
) -> Result<()> {
    let classes = outliers::volume_classes(model.outliers.as_ref());
    let mut tightening = vec![1.0; classes.len()];
    for _ in 0..MOST_TRIES {
        // Only the findings of the try that succeeds are kept.
        let mut trial_findings = findings.clone();
        fit.stages = stages::fit(contracts, model, &tightening, &mut trial_findings)?;
        let priced = price_all(fit, contracts, classes);

        let mut largest = vec![0.0_f64; classes.len()];
        for contract in &priced {
            largest[contract.class] = largest[contract.class].max(contract.impact);
        }
        if largest.iter().all(|&impact| impact <= limit * (1.0 + 1e-9)) {
            if classes.len() > 1 && !model.is_paired() {
                balance(fit, &priced, contracts.collectives());
            }
            *findings = trial_findings;
            return Ok(());
        }

        for (share, impact) in tightening.iter_mut().zip(largest) {
            if impact > limit {
                *share *= (limit / impact).min(MILDEST_TIGHTENING);
            }
        }
    }
    Err(outliers::impact_unreachable())
}

/// Each class was balanced as if all contracts had its cap. The difference joins the shared excess.
fn balance(fit: &mut LayeredFit, priced: &[Priced], collectives: usize) {
    let mut means = vec![Mean::default(); collectives];
    for contract in priced {
        means[contract.leaf].add(contract.weight, contract.factor);
    }
    // The first stage has no caps.
    for class in fit.stages.iter_mut().skip(1).flat_map(|stage| &mut stage.classes) {
        for (structure, mean) in class.structures.by_collective.iter_mut().zip(&means) {
            structure.claims.excess += 1.0 - mean.value().unwrap_or(1.0);
        }
    }
}
