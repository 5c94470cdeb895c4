//! `max_impact`: holding the caps to the weights that finally price, and balancing the groups under them.

use super::contracts::Contracts;
use super::experience::Entities;
use super::spec::Spec;
use super::{LayeredFit, stages};
use crate::book::subject::Subject;
use crate::credibility::moments::Mean;
use crate::credibility::parallel::in_chunks;
use crate::methods::method::{Fitted, Scratch};
use crate::methods::parts::explanation::Trace;
use crate::methods::parts::findings::Findings;
use crate::methods::parts::options::class_of;
use crate::methods::parts::tree::NO_LEAF;
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};

const MOST_TRIES: usize = 20;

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
        let leaf = Some(contracts.leaves[contract]).filter(|&leaf| leaf != NO_LEAF)? as usize;
        let mut trace = Trace::default();
        let subject = Subject::stored(contracts.sample.book, contract);
        fit.price(&contracts.sample.basis, &subject, &mut Scratch::default(), Some(&mut trace)).ok()?;
        let own = trace.layers.pop()?;
        let class = class_of(classes, contracts.latest_volume(contract));
        Some(Priced {
            leaf,
            class,
            weight: own.weight,
            factor: own.factor,
            impact: own.outliers?.largest_impact?,
        })
    };
    in_chunks(contracts.count(), |part| part.filter_map(price).collect::<Vec<_>>())
        .into_iter()
        .flatten()
        .collect()
}

/// Decay and a legal limit change the weights after the caps are chosen, so the caps are tightened until the limit holds.
pub fn fit_stages(
    fit: &mut LayeredFit,
    contracts: &Contracts,
    model: &Spec,
    limit: f64,
    findings: &mut Findings,
) -> Result<()> {
    let classes =
        model.outliers.as_ref().and_then(|outliers| outliers.volume_classes.as_deref()).unwrap_or(&[0.0]);
    let mut tightening = vec![1.0; classes.len()];
    for _ in 0..MOST_TRIES {
        let mut own_findings = findings.clone();
        fit.stages = stages::fit(contracts, model, &tightening, &mut own_findings)?;
        let priced = price_all(fit, contracts, classes);
        let mut largest = vec![0.0_f64; classes.len()];
        priced.iter().for_each(|one| largest[one.class] = largest[one.class].max(one.impact));
        if largest.iter().all(|&impact| impact <= limit * (1.0 + 1e-9)) {
            if classes.len() > 1 && !model.is_paired() {
                balance(fit, &priced, contracts.collectives());
            }
            *findings = own_findings;
            return Ok(());
        }
        for (share, impact) in tightening.iter_mut().zip(largest).filter(|&(_, impact)| impact > limit) {
            *share *= (limit / impact).min(0.95);
        }
    }
    Err(Refusal::at("outliers.impact", Cause::NotEstimable("is so small that no cap meets it".into())))
}

/// Each class was balanced as if all contracts had its cap. The difference joins the shared excess.
fn balance(fit: &mut LayeredFit, priced: &[Priced], collectives: usize) {
    let mut means = vec![Mean::default(); collectives];
    priced.iter().for_each(|one| means[one.leaf].add(one.weight, one.factor));
    for class in fit.stages.iter_mut().skip(1).flat_map(|stage| &mut stage.classes) {
        for (structure, mean) in class.structures.by_collective.iter_mut().zip(&means) {
            structure.claims.excess += 1.0 - mean.value().unwrap_or(1.0);
        }
    }
}
