//! Bühlmann-Straub in layers, with its extensions, drifting levels and frequency times severity
//! (Tschupp 2011). Each layer judges its entities against their collective; the factors multiply.

mod contracts;
mod diagnostics;
mod drift;
mod estimation;
mod experience;
mod explain;
mod groups;
mod impact;
mod judge;
mod outliers;
pub mod spec;
mod stages;
mod structure;

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use self::contracts::Contracts;
use self::experience::{Experience, Treatment, YearFactors};
use self::judge::{Outside, Settings};
use self::spec::{Kind, LayeredOptions, SEVERITY_COLUMNS, Spec};
use self::stages::Stage;
use self::structure::Structures;
use crate::book::subject::Subject;
use crate::book::{Book, Column};
use crate::methods::layered::structure::Structure;
use crate::methods::method::{Fitted, Method, Scratch, State};
use crate::methods::parts::explanation::{CONTRACT_LAYER, Layer, StepName, Trace};
use crate::methods::parts::findings::Findings;
use crate::methods::parts::floor::{Limit, lives_of};
use crate::methods::parts::needs::{Common, Needs, Rating, Reads};
use crate::methods::parts::options::{Floor, class_of};
use crate::methods::parts::reach::Reach;
use crate::methods::parts::sample::{Basis, Sample};
use crate::methods::parts::tree::Tree;
use crate::methods::registry::register;
use crate::notices::refusal::{Faults, Result};

macro_rules! layered_method {
    ($method:ident, $name:literal, $kind:expr, without: $without:expr) => {
        pub struct $method;
        register!($method);

        impl Method for $method {
            const NAME: &str = $name;
            const WITHOUT: &[&str] = $without;
            type Options = LayeredOptions;
            type Fitted = LayeredFit;

            fn needs(options: &LayeredOptions, common: &Common) -> Needs {
                Spec { kind: $kind, options, common }.needs()
            }

            fn rating(options: &LayeredOptions) -> Option<Rating> {
                Some(options.rating())
            }

            fn check(options: &LayeredOptions, common: &Common, faults: &mut Faults) {
                Spec { kind: $kind, options, common }.check(faults);
            }

            fn fit(
                options: &LayeredOptions,
                sample: &mut Sample,
                common: &Common,
                findings: &mut Findings,
            ) -> Result<LayeredFit> {
                fit(sample, &Spec { kind: $kind, options, common }, findings)
            }
        }
    };
}

layered_method!(BuhlmannStraub, "buhlmann_straub", Kind::Plain, without: &["process"]);
layered_method!(Evolutionary, "evolutionary", Kind::Evolutionary, without: &[]);
layered_method!(FrequencySeverity, "frequency_severity", Kind::Paired, without: &["process"]);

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

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LayeredFit {
    pub tree: Tree,
    /// Beside the tree's nodes: each as a collective.
    year_factors: Vec<YearFactors>,
    /// Beside the tree's nodes: each as an entity. The root's is blank.
    judged: Vec<Layer>,
    /// Of the layers above the contracts.
    upper: Vec<Structures>,
    /// The contract layer, fitted again as each option joins; the last stage sets the price.
    stages: Vec<Stage>,
    /// ΣS/ΣΠ, under `frequency_severity`.
    pub amount_rate: Option<f64>,
    target_year: i32,
    floor: Option<Floor>,
    max_impact: Option<f64>,
    shows_path: bool,
}

fn fit(sample: &Sample, model: &Spec, findings: &mut Findings) -> Result<LayeredFit> {
    let floor = model.floor.map(|floor| floor.in_volume(sample)).transpose()?;
    let given = model.given(None);
    floor.iter().for_each(|floor| floor.note_overruled(given.tau2.or(given.tau2_frequency), findings));
    let model = &Spec { options: &LayeredOptions { floor, ..model.options.clone() }, ..*model };
    let (tree, leaves) = Tree::of(sample, &model.layout(), &mut findings.warnings)?;
    let groups = groups::fit(sample, model, &tree, &leaves, findings)?;
    let of_leaves = groups.year_factors[tree.leaves()].to_vec();
    let contracts = Contracts::new(sample, &leaves, &of_leaves);
    let mut fit = LayeredFit {
        tree,
        year_factors: groups.year_factors,
        judged: groups.judged,
        upper: groups.structures,
        stages: Vec::new(),
        amount_rate: groups.amount_rate,
        target_year: sample.basis.last_year() + model.horizon(),
        floor: model.floor,
        max_impact: model.outliers.as_ref().and_then(|outliers| outliers.impact),
        shows_path: model.is_evolutionary(),
    };
    match fit.max_impact {
        Some(limit) => impact::fit_stages(&mut fit, &contracts, model, limit, findings)?,
        None => fit.stages = stages::fit(&contracts, model, &[], findings)?,
    }
    diagnostics::report(&fit, &sample.basis, findings);
    Ok(fit)
}

/// Where a subject stands once the layers above it are applied.
struct Standing {
    /// The deepest node that the fit knows on its path.
    node: usize,
    /// Its position among the leaves, if the fit knows the whole path.
    leaf: Option<usize>,
    factor: f64,
}

impl Fitted for LayeredFit {
    fn stored_as() -> &'static str {
        "layered"
    }

    fn price(
        &self,
        basis: &Basis,
        subject: &Subject,
        scratch: &mut Scratch,
        trace: Option<&mut Trace>,
    ) -> Result<f64> {
        let [claims, severity, untreated] = std::mem::take(&mut scratch.observations);
        let mut experience =
            Experience { components: [claims, severity], untreated, ..Experience::default() };
        let factor = self.factor(basis, subject, &mut experience, &mut scratch.credibilities, trace);
        let [claims, severity] = experience.components;
        scratch.observations = [claims, severity, experience.untreated];
        factor
    }

    fn price_stored(&self, basis: &Basis, book: &Book, contracts: Range<usize>) -> Option<Vec<f64>> {
        let stage = self.stages.last()?;
        let [class] = stage.classes.as_slice() else { return None };
        if class.treatment != Treatment::None || self.floor.is_some() || self.tree.has_size_classes() {
            return None;
        }
        // Nothing then depends on a contract's size, so those of one placement share all but their history.
        let table = &*book.experience;
        let line = table.line_index(&basis.line)?;
        let settings =
            Settings { drift: stage.drift.to_drift(), target_year: self.target_year, ..Settings::PLAIN };
        let mut standings = HashMap::with_hasher(foldhash::fast::RandomState::default());
        let mut experience = Experience::default();
        let mut credibilities = Vec::new();
        let price = |contract: usize| {
            let series = table.series(contract, line);
            if series.is_empty() {
                return f64::NAN;
            }
            let standing = standings
                .entry(table.placement_code(contract))
                .or_insert_with(|| self.descend(&Subject::stored(book, contract), None, None));
            experience.observe(basis, series, &self.year_factors[standing.node]);
            let own = judge::judge(
                class.structures.of(standing.leaf),
                &experience,
                &settings,
                &mut credibilities,
                None,
            );
            standing.factor * own.unwrap_or(f64::NAN)
        };
        Some(contracts.map(price).collect())
    }

    fn reads(&self) -> Reads {
        let caps_claims = self
            .stages
            .iter()
            .flat_map(|stage| &stage.classes)
            .any(|class| matches!(class.treatment, Treatment::Cap(_)));
        let plain = Reads {
            caps_claims,
            single_claims: caps_claims,
            judgements: true,
            columns: lives_of(self.floor),
            ..Reads::default()
        };
        if self.amount_rate.is_some() {
            Reads { columns: SEVERITY_COLUMNS, predicted_volume: Some(Column::BasePremium), ..plain }
        } else {
            plain
        }
    }

    fn further_ahead(&self, years: i32) -> Option<State> {
        Some(State::of(Arc::new(Self { target_year: self.target_year + years, ..self.clone() })))
    }

    fn reaching(&self, reach: &Reach) -> Option<State> {
        let year_factors = self.year_factors.iter().map(|factors| factors.reaching(reach)).collect();
        Some(State::of(Arc::new(Self {
            year_factors,
            target_year: self.target_year + reach.further,
            ..self.clone()
        })))
    }

    fn tree(&self) -> Option<&Tree> {
        Some(&self.tree)
    }

    fn portfolio_rate(&self, basis: &Basis) -> f64 {
        self.amount_rate.unwrap_or(basis.rate)
    }
}

impl LayeredFit {
    #[inline]
    fn factor(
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
                floor: self
                    .floor
                    .filter(|_| has_joined(StepName::Floor, step))
                    .map_or(0.0, |floor| floor.credibility),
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
            explain::amounts(layer, basis, series);
            explain::capping(layer, experience, class.treatment);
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
        if let Some((floor, limit)) = self.floor.zip(limit).filter(|_| layer.weight > 0.0) {
            floor.warn(limit, layer.credibility, trace);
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
    fn descend(&self, subject: &Subject, size: Option<f64>, mut trace: Option<&mut Trace>) -> Standing {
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
                trace.layers.push(layer.clone());
                trace.steps.push((name.step(), factor));
                if !is_known {
                    trace.unknown_key(name.name(), key);
                }
            }
        }
        Standing { node, leaf: is_known.then(|| node - self.tree.leaves().start), factor }
    }
}

#[cfg(test)]
mod tests;
