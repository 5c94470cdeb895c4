//! Jewell's hierarchical model on the raw ratios of claims to volume.

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use crate::book::subject::Subject;
use crate::credibility::hierarchy::{self, Between, Child, Estimator};
use crate::credibility::{Summary, credibility_factor, ratio_or};
use crate::methods::method::{Fitted, Method, Scratch};
use crate::methods::parts::blend::Blend;
use crate::methods::parts::explanation::{
    CONTRACT_LAYER, Layer, Parameter, Source, StepName, Trace, parameters,
};
use crate::methods::parts::findings::{EntityReport, Findings, LayerReport};
use crate::methods::parts::needs::Common;
use crate::methods::parts::options::{LayerName, VarianceEstimator};
use crate::methods::parts::sample::{Basis, Cell, Sample};
use crate::methods::parts::tree::{Layout, Tree};
use crate::methods::parts::workings::Formula;
use crate::methods::registry::register;
use crate::notices::cause::Cause;
use crate::notices::refusal::{Faults, Refusal, Result};

#[skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct HierarchicalOptions {
    /// The levels above the contract, from the top. By default `["risk_group"]` where the data has groups.
    pub layers: Option<Vec<LayerName>>,
    /// Ascending lower bounds on the latest volume, from which `risk_class` is derived.
    pub size_classes: Option<Vec<f64>>,
    /// How the variances are estimated. Default `buhlmann_gisler`.
    pub estimator: Option<VarianceEstimator>,
    /// Splits a risk group such as `industry/metal/foundries` into nested levels.
    pub group_separator: Option<String>,
}

impl HierarchicalOptions {
    fn layout(&self) -> Layout<'_> {
        Layout {
            layers: self.layers.as_deref(),
            size_classes: self.size_classes.as_deref(),
            separator: self.group_separator.as_deref(),
            given: None,
        }
    }
}

pub struct Hierarchical;
register!(Hierarchical);

impl Method for Hierarchical {
    const NAME: &str = "hierarchical";
    type Options = HierarchicalOptions;
    type Fitted = HierarchicalFit;

    fn check(options: &Self::Options, _: &Common, faults: &mut Faults) {
        options.layout().check(faults);
    }

    fn fit(
        options: &Self::Options,
        sample: &mut Sample,
        common: &Common,
        findings: &mut Findings,
    ) -> Result<Self::Fitted> {
        let (tree, leaves) = Tree::of(sample, &options.layout(), &mut findings.warnings)?;
        let estimator = match options.estimator {
            None | Some(VarianceEstimator::BuhlmannGisler) => Estimator::BuhlmannGisler,
            Some(VarianceEstimator::Ohlsson) => Estimator::Ohlsson,
            Some(VarianceEstimator::Iterative) => Estimator::Iterative,
        };
        let (mut children, estimated_within) = contracts_as_children(sample, &leaves);
        let mut below = match estimated_within {
            Some(within) => Source::Estimated.of(within),
            None => findings.assume_poisson(
                common.measure(),
                CONTRACT_LAYER,
                sample.basis.rate,
                "Use buhlmann_straub, where it can be given.",
            )?,
        };

        // From the contracts upward: the parents of one level are the children of the next.
        let mut levels = Vec::new();
        let mut evidence = vec![Evidence::default(); tree.nodes.len()];
        for (depth, parents) in tree.depths.iter().enumerate().rev() {
            let between = variance_between(&children, parents.len(), below.value, estimator)?;
            findings.check_between(layer_name(&tree, depth), between);
            levels.insert(0, Level { below, between });

            // Each parent's evidence is the weighted mean of its children.
            let means = hierarchy::parent_means(&children, parents.len(), below.value, between.value);
            let first_above = if depth == 0 { 0 } else { tree.depths[depth - 1].start };
            children.clear();
            for (node, mean) in parents.clone().zip(means) {
                evidence[node] = Evidence { weight: mean.weight, mean: mean.value().unwrap_or(0.0) };
                children.push(Child {
                    parent: tree.nodes[node].parent - first_above,
                    weight: mean.weight,
                    mean: evidence[node].mean,
                });
            }
            if between.value > 0.0 {
                below = between;
            }
        }

        let fit = HierarchicalFit { tree, levels, evidence };
        findings.layers = fit.report(sample.basis.rate);
        Ok(fit)
    }
}

/// Each contract as a child of its leaf, and σ² within the contracts. σ² is `None` if no contract has two years.
fn contracts_as_children(sample: &Sample, leaves: &[u32]) -> (Vec<Child>, Option<f64>) {
    let mut children = Vec::new();
    let mut squares = 0.0;
    let mut degrees_of_freedom = 0;
    for (contract, series) in sample.members() {
        let summary = Summary::of(&sample.basis.ratios(series));
        squares += summary.squares;
        degrees_of_freedom = degrees_of_freedom + summary.years - 1;
        children.push(Child {
            parent: leaves[contract] as usize,
            weight: summary.weight,
            mean: summary.mean,
        });
    }
    let within = (degrees_of_freedom > 0).then(|| squares / degrees_of_freedom as f64);
    (children, within)
}

/// τ² between the children of one parent, given the variance `below` them.
fn variance_between(
    children: &[Child],
    parents: usize,
    below: f64,
    estimator: Estimator,
) -> Result<Parameter> {
    match hierarchy::level_variance(children, parents, below, estimator) {
        Between::Estimated(variance) => Ok(Source::Estimated.of(variance)),
        Between::Truncated => Ok(Source::Truncated.of(0.0)),
        Between::Inestimable => Ok(Source::Assumed.of(0.0)),
        Between::NotConverged => Err(Refusal::of(Cause::NotConverged(
            "the iterative estimator found no fixed point; try the estimator ohlsson.".into(),
        ))),
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Level {
    /// The nearest variance below this level that is not 0.
    below: Parameter,
    between: Parameter,
}

/// What an entity's own experience says: its mean rate, and the weight of that mean.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Evidence {
    weight: f64,
    mean: f64,
}

/// An estimated rate with its mean squared error.
#[derive(Clone, Copy)]
struct Rate {
    value: f64,
    error: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct HierarchicalFit {
    pub tree: Tree,
    /// The levels from the top down. The last is that of the contracts.
    levels: Vec<Level>,
    /// One entry for each of the tree's nodes.
    evidence: Vec<Evidence>,
}

fn layer_name(tree: &Tree, depth: usize) -> &'static str {
    tree.layers.get(depth).map_or(CONTRACT_LAYER, |layer| layer.name())
}

impl HierarchicalFit {
    fn collective(&self) -> Rate {
        Rate { value: self.evidence[0].mean, error: 0.0 }
    }

    fn credibility(&self, depth: usize, evidence: Evidence) -> f64 {
        let Level { below, between } = self.levels[depth];
        credibility_factor(evidence.weight, below.value, between.value)
    }

    /// An entity's estimate: Z × its own mean + (1 − Z) × its parent's estimate.
    fn step_down(&self, depth: usize, parent: Rate, evidence: Evidence) -> Rate {
        let between = self.levels[depth].between;
        let credibility = self.credibility(depth, evidence);
        Rate {
            value: credibility * evidence.mean + (1.0 - credibility) * parent.value,
            error: (1.0 - credibility) * between.value + (1.0 - credibility).powi(2) * parent.error,
        }
    }

    /// The step as a factor on `unit`: the parent's estimate, or at the top the portfolio's rate.
    fn layer(
        &self,
        depth: usize,
        parent: Rate,
        evidence: Evidence,
        portfolio_rate: f64,
        cells: impl Iterator<Item = Cell>,
    ) -> Layer {
        let unit = if depth == 0 { portfolio_rate } else { parent.value };
        let Level { below, between } = self.levels[depth];
        let credibility = self.credibility(depth, evidence);
        let blend = Blend {
            credibility,
            actual: evidence.weight * evidence.mean,
            expected: evidence.weight * unit,
            complement: ratio_or(parent.value, unit, 1.0),
        };
        let error = ratio_or((1.0 - credibility) * between.value, unit * unit, 0.0);
        let years = cells.map(|cell| cell.shown(unit));
        let layer = blend.layer(
            Formula::Hierarchical,
            years,
            error,
            parameters([("sigma2", below), ("tau2", between)]),
        );
        Layer { layer: layer_name(&self.tree, depth).into(), weight: evidence.weight, ..layer }
    }

    fn report(&self, portfolio_rate: f64) -> Vec<LayerReport> {
        let mut rates = vec![self.collective(); self.tree.nodes.len()];
        let mut reports = Vec::new();
        for (depth, level) in self.levels.iter().enumerate() {
            // The contracts' level has no nodes, and so reports no entities.
            let nodes = self.tree.depths.get(depth + 1).cloned().unwrap_or_default();
            let mut entities = Vec::new();
            for node in nodes {
                let parent = rates[self.tree.nodes[node].parent];
                let evidence = self.evidence[node];
                rates[node] = self.step_down(depth, parent, evidence);
                let layer = self.layer(depth, parent, evidence, portfolio_rate, std::iter::empty());
                entities.push(EntityReport::of(self.tree.full_name(node), &layer));
            }
            reports.push(LayerReport {
                layer: layer_name(&self.tree, depth).into(),
                parameters: parameters([("sigma2", level.below), ("tau2", level.between)]),
                collectives: Vec::new(),
                entities,
            });
        }
        reports
    }
}

impl Fitted for HierarchicalFit {
    fn stored_as() -> &'static str {
        "hierarchical"
    }

    fn price(
        &self,
        basis: &Basis,
        subject: &Subject,
        _: &mut Scratch,
        mut trace: Option<&mut Trace>,
    ) -> Result<f64> {
        let series = subject.series(&basis.line);
        let size = series.latest_positive(basis.volume).or(subject.size);

        // `node` is `None` from the first key that the fit does not know.
        let mut node = Some(0);
        let mut rate = self.collective();
        for (depth, key) in self.tree.path(subject.placement, size).enumerate() {
            node = node.and_then(|parent| self.tree.child(parent, key));
            let evidence = node.map(|node| self.evidence[node]).unwrap_or_default();
            let parent = rate;
            rate = self.step_down(depth, parent, evidence);

            let Some(trace) = trace.as_deref_mut() else { continue };
            let layer = self.layer(depth, parent, evidence, basis.rate, std::iter::empty());
            trace.layers.push(Layer { key: Some(key.into()), ..layer });
            // The levels of a split risk group make one step together.
            let step = self.tree.layers[depth].step();
            trace.steps.retain(|&(earlier, _)| earlier != step);
            trace.steps.push((step, rate.value / basis.rate));
            if node.is_none() {
                trace.warn_of_unknown_key(layer_name(&self.tree, depth), key);
            }
        }

        let depth = self.tree.layers.len();
        let summary = Summary::of(&basis.ratios(series));
        let evidence = Evidence { weight: summary.weight, mean: summary.mean };
        let estimate = self.step_down(depth, rate, evidence);
        let factor = estimate.value / basis.rate;
        if let Some(trace) = trace {
            trace.layers.push(self.layer(depth, rate, evidence, basis.rate, basis.cells(series)));
            trace.steps.push((StepName::OwnExperience, factor));
            trace.variance = Some(estimate.error / basis.rate.powi(2));
        }
        Ok(factor)
    }

    fn tree(&self) -> Option<&Tree> {
        Some(&self.tree)
    }
}
