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
        let mut children = Vec::new();
        let mut squares = 0.0;
        let mut degrees = 0;
        for (contract, series) in sample.members() {
            let own = Summary::of(&sample.basis.ratios(series));
            squares += own.squares;
            degrees = degrees + own.years - 1;
            children.push(Child { parent: leaves[contract] as usize, weight: own.weight, mean: own.mean });
        }
        let mut below = match degrees {
            0 => findings.assume_poisson(
                common.measure(),
                CONTRACT_LAYER,
                sample.basis.rate,
                "Use buhlmann_straub, where it can be given.",
            )?,
            _ => Source::Estimated.of(squares / degrees as f64),
        };
        let mut levels = Vec::new();
        let mut evidence = vec![Evidence::default(); tree.nodes.len()];
        for (depth, parents) in tree.depths.iter().enumerate().rev() {
            let between = match hierarchy::level_variance(&children, parents.len(), below.value, estimator) {
                Between::Estimated(variance) => Source::Estimated.of(variance),
                Between::Truncated => Source::Truncated.of(0.0),
                Between::Inestimable => Source::Assumed.of(0.0),
                Between::NotConverged => {
                    return Err(Refusal::of(Cause::NotConverged(
                        "the iterative estimator found no fixed point; try the estimator ohlsson.".into(),
                    )));
                }
            };
            findings.check_between(layer_name(&tree, depth), between);
            levels.insert(0, Level { below, between });
            let means = hierarchy::parent_means(&children, parents.len(), below.value, between.value);
            let first_above = depth.checked_sub(1).map_or(0, |above| tree.depths[above].start);
            children.clear();
            for (node, mean) in parents.clone().zip(means) {
                evidence[node] = Evidence { weight: mean.weight, mean: mean.value().unwrap_or(0.0) };
                children.push(Child {
                    parent: tree.nodes[node].parent - first_above,
                    weight: mean.weight,
                    mean: evidence[node].mean,
                });
            }
            below = if between.value > 0.0 { between } else { below };
        }
        let fit = HierarchicalFit { tree, levels, evidence };
        findings.layers = fit.report(sample.basis.rate);
        Ok(fit)
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Level {
    /// The nearest variance below this level that is not 0.
    below: Parameter,
    between: Parameter,
}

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
    /// From the top down; the last is the contracts'.
    levels: Vec<Level>,
    /// Beside the tree's nodes.
    evidence: Vec<Evidence>,
}

fn layer_name(tree: &Tree, depth: usize) -> &'static str {
    tree.layers.get(depth).map_or(CONTRACT_LAYER, |layer| layer.name())
}

impl HierarchicalFit {
    fn collective(&self) -> Rate {
        Rate { value: self.evidence[0].mean, error: 0.0 }
    }

    /// Z × own mean + (1 − Z) × the parent's estimate.
    fn step_down(&self, depth: usize, parent: Rate, own: Evidence) -> (f64, Rate) {
        let Level { below, between } = self.levels[depth];
        let credibility = credibility_factor(own.weight, below.value, between.value);
        let error = (1.0 - credibility) * between.value + (1.0 - credibility).powi(2) * parent.error;
        (credibility, Rate { value: credibility * own.mean + (1.0 - credibility) * parent.value, error })
    }

    /// The step as a factor on `unit`: the parent's estimate, or at the top the portfolio's rate.
    fn layer(
        &self,
        depth: usize,
        parent: Rate,
        own: Evidence,
        portfolio_rate: f64,
        cells: impl Iterator<Item = Cell>,
    ) -> Layer {
        let unit = if depth == 0 { portfolio_rate } else { parent.value };
        let Level { below, between } = self.levels[depth];
        let (credibility, _) = self.step_down(depth, parent, own);
        let blend = Blend {
            credibility,
            actual: own.weight * own.mean,
            expected: own.weight * unit,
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
        Layer { layer: layer_name(&self.tree, depth).into(), weight: own.weight, ..layer }
    }

    fn factor(&self, basis: &Basis, subject: &Subject, mut trace: Option<&mut Trace>) -> f64 {
        let series = subject.series(&basis.line);
        let size = series.latest_positive(basis.volume).or(subject.size);
        let mut node = Some(0);
        let mut rate = self.collective();
        for (depth, key) in self.tree.path(subject.placement, size).enumerate() {
            node = node.and_then(|parent| self.tree.child(parent, key));
            let own = node.map(|node| self.evidence[node]).unwrap_or_default();
            let parent = rate;
            rate = self.step_down(depth, parent, own).1;
            if let Some(trace) = trace.as_deref_mut() {
                trace.layers.push(Layer {
                    key: Some(key.into()),
                    ..self.layer(depth, parent, own, basis.rate, std::iter::empty())
                });
                let step = self.tree.layers[depth].step();
                trace.steps.retain(|&(earlier, _)| earlier != step);
                trace.steps.push((step, rate.value / basis.rate));
                if node.is_none() {
                    trace.unknown_key(layer_name(&self.tree, depth), key);
                }
            }
        }
        let depth = self.tree.layers.len();
        let own = Summary::of(&basis.ratios(series));
        let own = Evidence { weight: own.weight, mean: own.mean };
        let estimate = self.step_down(depth, rate, own).1;
        if let Some(trace) = trace {
            trace.layers.push(self.layer(depth, rate, own, basis.rate, basis.cells(series)));
            trace.steps.push((StepName::OwnExperience, estimate.value / basis.rate));
            trace.variance = Some(estimate.error / basis.rate.powi(2));
        }
        estimate.value / basis.rate
    }

    fn report(&self, portfolio_rate: f64) -> Vec<LayerReport> {
        let mut rates = vec![self.collective(); self.tree.nodes.len()];
        let level = |(depth, level): (usize, &Level)| {
            let entity = |node: usize| {
                let parent = rates[self.tree.nodes[node].parent];
                let own = self.evidence[node];
                rates[node] = self.step_down(depth, parent, own).1;
                EntityReport::of(
                    self.tree.full_name(node),
                    &self.layer(depth, parent, own, portfolio_rate, std::iter::empty()),
                )
            };
            LayerReport {
                layer: layer_name(&self.tree, depth).into(),
                parameters: parameters([("sigma2", level.below), ("tau2", level.between)]),
                collectives: Vec::new(),
                entities: self.tree.depths.get(depth + 1).cloned().unwrap_or_default().map(entity).collect(),
            }
        };
        self.levels.iter().enumerate().map(level).collect()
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
        trace: Option<&mut Trace>,
    ) -> Result<f64> {
        Ok(self.factor(basis, subject, trace))
    }

    fn tree(&self) -> Option<&Tree> {
        Some(&self.tree)
    }
}
