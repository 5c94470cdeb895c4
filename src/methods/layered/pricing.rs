//! One contract's factor under a layered fit, with the effect of each option.

use super::LayeredFit;
use super::experience::{Experience, SeveritySums, Treatment};
use super::judge::{self, Outside, Settings};
use super::structure::Structure;
use super::{explain, groups};
use crate::book::subject::Subject;
use crate::methods::parts::explanation::{CONTRACT_LAYER, Layer, Source, StepName, Trace, external_variance};
use crate::methods::parts::floor::Limit;
use crate::methods::parts::options::{Floor, class_of};
use crate::methods::parts::sample::Basis;
use crate::methods::parts::workings::{Formula, Horizon};
use crate::notices::refusal::Result;

/// The options in the order in which they join the price.
const STEPS: [StepName; 8] = [
    StepName::OwnExperience,
    StepName::Outliers,
    StepName::Volatility,
    StepName::TimeDecay,
    StepName::LegalLimit,
    StepName::DataQuality,
    StepName::ExternalInformation,
    StepName::Floor,
];

/// Whether `option` has joined the price by the time of `step`.
#[inline]
fn has_joined(option: StepName, step: StepName) -> bool {
    STEPS.iter().find(|&&other| other == option || other == step) == Some(&option)
}

/// Where a subject stands once the layers above it are applied.
pub struct Standing {
    /// The deepest node that the fit knows on its path.
    pub node: usize,
    /// Its position among the leaves, if the fit knows the whole path.
    pub leaf: Option<usize>,
    pub factor: f64,
}

impl LayeredFit {
    #[inline]
    pub(super) fn factor(
        &self,
        basis: &Basis,
        subject: &Subject,
        experience: &mut Experience,
        credibilities: &mut Vec<f64>,
        mut trace: Option<&mut Trace>,
    ) -> Result<f64> {
        let series = subject.series(&basis.line);
        let size = series.latest_positive(basis.volume).or(subject.size);
        let standing = self.descend(subject, size, trace.as_deref_mut());
        let year_factors = &self.year_factors[standing.node];
        let limit = self.floor.map(|floor| floor.limit_of(basis, subject));
        let is_too_small = limit.is_some_and(|limit| limit.is_too_small);

        // The price as it stands with every option up to and including `step`.
        let mut price_at = |step: StepName, layer: Option<&mut Layer>| -> Result<f64> {
            let stage =
                self.stages.iter().rfind(|stage| has_joined(stage.step, step)).unwrap_or(&self.stages[0]);
            let class = &stage.classes[class_of(&stage.volume_classes, size.unwrap_or(0.0))];
            let fitted = class.structures.of(standing.leaf);
            let own = limit
                .and_then(|limit| self.at_own_limit(fitted, limit))
                .filter(|_| has_joined(StepName::LegalLimit, step));
            let structure = own.as_ref().unwrap_or(fitted);

            experience.observe(basis, series, year_factors);
            if class.treatment != Treatment::None {
                experience.treat(
                    class.treatment,
                    series,
                    subject.single_claims(&basis.line),
                    structure.treated().mean_year_weight,
                );
            }
            let judgements = subject.judgements;
            let settings = Settings {
                drift: stage.drift.to_drift(),
                target_year: self.target_year,
                floor: match limit {
                    Some(limit) if has_joined(StepName::Floor, step) => limit.least_credibility,
                    _ => 0.0,
                },
                is_muted: is_too_small && has_joined(StepName::LegalLimit, step),
                quality: judgements.data_quality.as_ref().filter(|_| has_joined(StepName::DataQuality, step)),
                outside: Outside::of(judgements).filter(|_| has_joined(StepName::ExternalInformation, step)),
                year_factors: &year_factors.claims,
                shows_path: self.shows_path,
            };
            let Some(layer) = layer else {
                return judge::judge(structure, experience, &settings, credibilities, None);
            };
            let factor = judge::judge(structure, experience, &settings, credibilities, Some(layer))?;
            layer.parameters.extend(stage.drift.parameter());
            layer.parameters.extend(external_variance(judgements));
            layer.horizon = Horizon::to(self.target_year, &basis.years)
                .map(|horizon| Horizon { walk_starts: stage.drift.walk_starts(), ..horizon });
            explain::inputs(
                layer,
                basis.cells(series).map(|cell| (cell, SeveritySums::of(series, &cell))),
                year_factors,
            );
            explain::capping(layer, experience, class.treatment);
            match class.treatment {
                Treatment::None => {}
                Treatment::Cap(threshold) => {
                    explain::large_claims(layer, subject.single_claims(&basis.line), threshold)
                }
                Treatment::Robust => {
                    let mean_weight = Source::Estimated.of(structure.treated().mean_year_weight);
                    layer.parameters.insert("mean_year_weight".into(), mean_weight);
                }
            }
            Ok(factor)
        };

        let Some(trace) = trace else { return Ok(standing.factor * price_at(StepName::Floor, None)?) };
        let mut layer = Layer { layer: CONTRACT_LAYER.into(), ..Layer::default() };
        let factor = standing.factor * price_at(StepName::Floor, Some(&mut layer))?;
        let mut steps: Vec<StepName> = self.stages.iter().map(|stage| stage.step).collect();
        steps.extend(subject.judgements.data_quality.as_ref().map(|_| StepName::DataQuality));
        steps.extend(subject.judgements.external_information.as_ref().map(|_| StepName::ExternalInformation));
        steps.extend(self.floor.map(|_| StepName::Floor));
        for (index, &step) in steps.iter().enumerate() {
            let after =
                if index + 1 == steps.len() { factor } else { standing.factor * price_at(step, None)? };
            trace.steps.push((step, after));
        }
        if let Some((floor, limit)) = self.floor.zip(limit) {
            show_floor(&mut layer, floor, limit);
            if layer.weight > 0.0 {
                floor.warn(limit, layer.credibility, trace);
            }
        }
        explain::warn(self, &layer, trace);
        trace.layers.push(layer);
        Ok(factor)
    }

    /// Under a legal limit τ² is inverse to the limit's volume, which a limit in lives makes each contract's own.
    fn at_own_limit(&self, structure: &Structure, limit: Limit) -> Option<Structure> {
        let scale = self.floor?.volume_limit? / limit.own_volume?;
        let mut own = *structure;
        own.claims.between.value *= scale;
        own.clip_cross();
        Some(own)
    }

    #[inline]
    pub(super) fn descend(
        &self,
        subject: &Subject,
        size: Option<f64>,
        mut trace: Option<&mut Trace>,
    ) -> Standing {
        let mut node = 0;
        let mut is_known = true;
        let mut factor = 1.0;
        for (depth, key) in self.tree.path(subject.placement, size).enumerate() {
            let child = self.tree.child(node, key).filter(|_| is_known);
            let collective = is_known.then(|| node - self.tree.depths[depth].start);
            let name = self.tree.layers[depth];
            let unseen = child
                .is_none()
                .then(|| groups::without_experience(self.upper[depth].of(collective), name, key));
            node = child.unwrap_or(node);
            is_known = child.is_some();
            let layer = unseen.as_ref().unwrap_or(&self.judged[node]);
            factor *= layer.factor;
            if let Some(trace) = trace.as_deref_mut() {
                // Earlier fits stored their groups without a formula.
                let formula = if layer.components.is_some() {
                    Formula::FrequencySeverity
                } else {
                    Formula::BuhlmannStraub
                };
                trace.layers.push(Layer { formula: Some(formula), ..layer.clone() });
                trace.steps.push((name.step(), factor));
                if !is_known {
                    trace.unknown_key(name.name(), key);
                }
            }
        }
        Standing { node, leaf: is_known.then(|| node - self.tree.leaves().start), factor }
    }
}

/// Shows the floor on a contract's layer, and that a legal limit has set its τ².
fn show_floor(layer: &mut Layer, floor: Floor, limit: Limit) {
    let mut shown = floor.shown(limit);
    let suffix = if layer.components.is_some() { "_frequency" } else { "" };
    let within = layer.parameters.get(&format!("sigma2{suffix}")).map(|within| within.value);
    if let Some((within, volume)) = within.zip(shown.volume_limit)
        && let Some(between) = layer.parameters.get_mut(&format!("tau2{suffix}"))
    {
        // Earlier fits stored it as given.
        between.source = Source::Derived;
        // A fit does not keep the sum, and a later history stretches its year factors, so it is taken back out of τ².
        let sum = within / between.value / volume * floor.credibility / (1.0 - floor.credibility);
        shown.year_factor_sum = Some(sum).filter(|sum| sum.is_finite());
    }
    layer.floor = Some(Box::new(shown));
}
