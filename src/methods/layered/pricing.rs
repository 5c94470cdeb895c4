//! One contract's factor under a layered fit, with the effect of each option.

use super::LayeredFit;
use super::experience::{Experience, SeveritySums, Treatment, YearFactors};
use super::judge::{self, Outside, Settings};
use super::stages::Stage;
use super::structure::Structure;
use super::{explain, groups};
use crate::book::Series;
use crate::book::subject::Subject;
use crate::methods::parts::explanation::{CONTRACT_LAYER, Layer, Source, StepName, Trace, external_variance};
use crate::methods::parts::floor::Limit;
use crate::methods::parts::options::{Floor, class_of};
use crate::methods::parts::sample::Basis;
use crate::methods::parts::workings::Horizon;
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
    let first_of_the_two = STEPS.iter().find(|&&name| name == option || name == step);
    first_of_the_two == Some(&option)
}

/// Where a subject stands once the layers above it are applied.
pub struct Standing {
    /// The deepest node that the fit knows on its path.
    pub node: usize,
    /// Its position among the leaves, if the fit knows the whole path.
    pub leaf: Option<usize>,
    /// The product of the factors of its class and group.
    pub factor: f64,
}

/// A contract with all that stays the same from one step of its price to the next.
struct Case<'a> {
    fit: &'a LayeredFit,
    basis: &'a Basis,
    subject: &'a Subject<'a>,
    series: Series<'a>,
    /// The contract's latest volume, which picks its volume class.
    size: f64,
    /// The contract's collective, if the fit knows it.
    leaf: Option<usize>,
    year_factors: &'a YearFactors,
    limit: Option<Limit>,
}

impl Case<'_> {
    /// The contract layer's factor with every option up to and including `step`.
    /// If a `layer` is given, the parts of the factor are written into it.
    #[inline]
    fn factor_at(
        &self,
        step: StepName,
        experience: &mut Experience,
        credibilities: &mut Vec<f64>,
        layer: Option<&mut Layer>,
    ) -> Result<f64> {
        let stages = &self.fit.stages;
        let stage = stages.iter().rfind(|stage| has_joined(stage.step, step)).unwrap_or(&stages[0]);
        let class = &stage.classes[class_of(&stage.volume_classes, self.size)];
        let fitted = class.structures.of(self.leaf);
        let at_own_limit = match self.limit {
            Some(limit) if has_joined(StepName::LegalLimit, step) => self.at_own_limit(fitted, limit),
            _ => None,
        };
        let structure = at_own_limit.as_ref().unwrap_or(fitted);

        experience.observe(self.basis, self.series, self.year_factors);
        if class.treatment != Treatment::None {
            let single_claims = self.subject.single_claims(&self.basis.line);
            experience.treat(
                class.treatment,
                self.series,
                single_claims,
                structure.treated().mean_year_weight,
            );
        }

        let settings = self.settings_at(step, stage);
        let Some(layer) = layer else {
            return judge::judge(structure, experience, &settings, credibilities, None);
        };
        let factor = judge::judge(structure, experience, &settings, credibilities, Some(layer))?;
        self.show_inputs(layer, stage);
        self.show_treatment(layer, class.treatment, structure, experience);
        Ok(factor)
    }

    /// The structure with the τ² of the contract's own legal limit. Returns `None` unless that limit is in lives.
    ///
    /// Under a legal limit τ² is inverse to the limit's volume, and that volume differs by contract.
    fn at_own_limit(&self, fitted: &Structure, limit: Limit) -> Option<Structure> {
        let scale = self.fit.floor?.volume_limit? / limit.own_volume?;
        let mut scaled = *fitted;
        scaled.claims.between.value *= scale;
        scaled.clip_cross();
        Some(scaled)
    }

    #[inline]
    fn settings_at(&self, step: StepName, stage: &Stage) -> Settings<'_> {
        let mut settings = Settings {
            drift: stage.drift.to_drift(),
            target_year: self.fit.target_year,
            year_factors: &self.year_factors.claims,
            shows_path: self.fit.shows_path,
            ..Settings::PLAIN
        };
        if let Some(limit) = self.limit {
            settings.is_muted = limit.is_too_small && has_joined(StepName::LegalLimit, step);
            if has_joined(StepName::Floor, step) {
                settings.floor = limit.least_credibility;
            }
        }
        if let Some(quality) = &self.subject.judgements.data_quality
            && has_joined(StepName::DataQuality, step)
        {
            settings.quality = Some(quality);
        }
        if let Some(outside) = Outside::of(self.subject.judgements)
            && has_joined(StepName::ExternalInformation, step)
        {
            settings.outside = Some(outside);
        }
        settings
    }

    /// The steps that this contract's price takes, in order.
    fn steps(&self) -> Vec<StepName> {
        let mut steps: Vec<StepName> = self.fit.stages.iter().map(|stage| stage.step).collect();
        if self.subject.judgements.data_quality.is_some() {
            steps.push(StepName::DataQuality);
        }
        if self.subject.judgements.external_information.is_some() {
            steps.push(StepName::ExternalInformation);
        }
        if self.fit.floor.is_some() {
            steps.push(StepName::Floor);
        }
        steps
    }

    fn show_inputs(&self, layer: &mut Layer, stage: &Stage) {
        layer.parameters.extend(stage.drift.parameter());
        layer.parameters.extend(external_variance(self.subject.judgements));
        layer.horizon = Horizon::to(self.fit.target_year, &self.basis.years)
            .map(|horizon| Horizon { walk_starts: stage.drift.walk_starts(), ..horizon });
        let rows = self.basis.cells(self.series).map(|cell| (cell, SeveritySums::of(self.series, &cell)));
        explain::inputs(layer, rows, self.year_factors);
    }

    fn show_treatment(
        &self,
        layer: &mut Layer,
        treatment: Treatment,
        structure: &Structure,
        experience: &Experience,
    ) {
        explain::capping(layer, experience, treatment);
        match treatment {
            Treatment::None => {}
            Treatment::Cap(threshold) => {
                explain::large_claims(layer, self.subject.single_claims(&self.basis.line), threshold)
            }
            Treatment::Robust => {
                let mean_weight = Source::Estimated.of(structure.treated().mean_year_weight);
                layer.parameters.insert("mean_year_weight".into(), mean_weight);
            }
        }
    }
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
        let case = Case {
            fit: self,
            basis,
            subject,
            series,
            size: size.unwrap_or(0.0),
            leaf: standing.leaf,
            year_factors: &self.year_factors[standing.node],
            limit: self.floor.map(|floor| floor.limit_of(basis, subject)),
        };
        let mut price_at = |step: StepName, layer: Option<&mut Layer>| -> Result<f64> {
            Ok(standing.factor * case.factor_at(step, experience, credibilities, layer)?)
        };

        // The floor is the last option to join, so the price at its step is the final one.
        let Some(trace) = trace else { return price_at(StepName::Floor, None) };
        let mut layer = Layer { layer: CONTRACT_LAYER.into(), ..Layer::default() };
        let factor = price_at(StepName::Floor, Some(&mut layer))?;

        let steps = case.steps();
        for (index, &step) in steps.iter().enumerate() {
            let is_last = index + 1 == steps.len();
            let after = if is_last { factor } else { price_at(step, None)? };
            trace.steps.push((step, after));
        }

        if let Some(floor) = self.floor
            && let Some(limit) = case.limit
        {
            show_floor(&mut layer, floor, limit);
            if layer.weight > 0.0 {
                floor.warn(limit, layer.credibility, trace);
            }
        }
        explain::warn(self, &layer, trace);
        trace.layers.push(layer);
        Ok(factor)
    }

    /// Follows the subject's path down the tree, and multiplies the factors of its class and group.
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
            let name = self.tree.layers[depth];
            // Below a key that the fit does not know, it knows neither the collective nor the entity.
            let collective = is_known.then(|| node - self.tree.depths[depth].start);
            let child = if is_known { self.tree.child(node, key) } else { None };
            let unseen;
            let layer = match child {
                Some(child) => {
                    node = child;
                    &self.judged[child]
                }
                None => {
                    is_known = false;
                    unseen = groups::without_experience(self.upper[depth].of(collective), name, key);
                    &unseen
                }
            };
            factor *= layer.factor;

            if let Some(trace) = trace.as_deref_mut() {
                // Earlier fits stored their groups without a formula.
                let formula = explain::formula(layer.components.is_some());
                trace.layers.push(Layer { formula: Some(formula), ..layer.clone() });
                trace.steps.push((name.step(), factor));
                if !is_known {
                    trace.warn_of_unknown_key(name.name(), key);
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
    if let Some(within) = within
        && let Some(volume) = shown.volume_limit
        && let Some(between) = layer.parameters.get_mut(&format!("tau2{suffix}"))
    {
        // Earlier fits stored this τ² as given.
        between.source = Source::Derived;
        // A fit does not keep Σf_j, and a later history stretches the year factors. So Σf_j is recovered from τ².
        let sum = within / between.value / volume * floor.credibility / (1.0 - floor.credibility);
        shown.year_factor_sum = sum.is_finite().then_some(sum);
    }
    layer.floor = Some(Box::new(shown));
}
