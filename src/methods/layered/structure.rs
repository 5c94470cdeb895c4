//! The structural parameters of one layer, and the model's rules for them.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::experience::Entities;
use super::spec::Spec;
use crate::credibility::moments::Mean;
use crate::credibility::parallel::accumulate;
use crate::credibility::{Summary, credibility_factor};
use crate::methods::parts::explanation::{CONTRACT_LAYER, Parameter, Parameters, Source};
use crate::methods::parts::findings::Findings;
use crate::methods::parts::options::{Complement, LayerName, LayerParameters, Measure, Variances};
use crate::notices::concern::{Concern, VarianceTruncated};

/// A share of a variance that only rounding can give.
pub const NO_NOISE: f64 = 1e-12;

/// The parameters of one component in one collective.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Variation {
    /// σ²
    pub within: Parameter,
    /// τ²
    pub between: Parameter,
    /// ν
    pub volatility: Option<Parameter>,
    /// m, or μ where outliers are treated.
    pub complement: f64,
    pub excess: f64,
    pub mean_year_weight: f64,
}

impl Variation {
    /// σ² + ν conc(w)
    #[inline]
    pub fn noise(&self, entity: impl FnOnce() -> Summary) -> f64 {
        self.within.value
            + self.volatility.map_or(0.0, |volatility| volatility.value * entity().concentration())
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Structure {
    pub claims: Variation,
    pub severity: Option<Variation>,
    /// The covariance of frequency and severity levels.
    pub cross: Option<Parameter>,
}

impl Structure {
    pub fn treated(&self) -> &Variation {
        self.severity.as_ref().unwrap_or(&self.claims)
    }

    pub fn treated_mut(&mut self) -> &mut Variation {
        self.severity.as_mut().unwrap_or(&mut self.claims)
    }

    pub fn components(&self) -> impl Iterator<Item = &Variation> {
        [&self.claims].into_iter().chain(&self.severity)
    }

    pub fn parameters(&self) -> Parameters {
        let suffixes = if self.severity.is_some() { ["_frequency", "_severity"] } else { [""; 2] };
        let mut parameters = Parameters::new();
        for (variation, suffix) in self.components().zip(suffixes) {
            let named = [
                ("sigma2", Some(variation.within)),
                ("tau2", Some(variation.between)),
                ("nu", variation.volatility),
            ];
            parameters.extend(
                named.into_iter().filter_map(|(name, parameter)| Some(([name, suffix].concat(), parameter?))),
            );
        }
        parameters.extend(self.cross.map(|cross| ("tau_cross".into(), cross)));
        parameters
    }

    /// Keeps the correlation of the two components within ±1.
    pub fn clip_cross(&mut self) {
        let widest = (self.claims.between.value * self.treated().between.value).sqrt();
        self.cross = self.cross.map(|cross| {
            if cross.value.abs() > widest {
                Source::Truncated.of(widest.copysign(cross.value) + 0.0)
            } else {
                cross
            }
        });
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Structures {
    /// For a collective that the fit has not seen.
    pub pooled: Structure,
    pub by_collective: Vec<Structure>,
}

impl Structures {
    #[inline]
    pub fn of(&self, collective: Option<usize>) -> &Structure {
        collective.map_or(&self.pooled, |collective| &self.by_collective[collective])
    }

    pub fn all_mut(&mut self) -> impl Iterator<Item = &mut Structure> {
        self.by_collective.iter_mut().chain([&mut self.pooled])
    }

    pub fn warn(&self, layer: &str, findings: &mut Findings) {
        for (component, name) in [layer.to_owned(), format!("{layer} severity")].iter().enumerate() {
            let between: Vec<Parameter> = self
                .by_collective
                .iter()
                .filter_map(|one| one.components().nth(component))
                .map(|one| one.between)
                .collect();
            let truncated = between.iter().filter(|between| between.source == Source::Truncated).count();
            if truncated > 0 && truncated < between.len() {
                findings.warn_of(VarianceTruncated::InSomeCollectives {
                    truncated,
                    collectives: between.len(),
                    layer: name.clone(),
                });
            } else if let Some(&first) = between.first() {
                findings.check_between(name, first);
            }
        }
        let is_noiseless = |one: &Variation| {
            one.within.source != Source::Given
                && one.within.value < NO_NOISE * one.between.value * one.mean_year_weight
        };
        if self.pooled.components().any(is_noiseless) {
            findings.warn_of(Concern::NoNoiseFound { layer: layer.into() });
        }
    }

    /// Sets each complement to the credibility-weighted mean, where the rules ask for it.
    pub fn balance(&mut self, entities: &impl Entities, rules: &Rules) {
        let last = usize::from(rules.is_paired);
        let is_balanced = [0, 1].map(|component| {
            component <= last && (rules.is_balanced || (rules.treats_outliers && component == last))
        });
        if is_balanced == [false; 2] {
            return;
        }
        // For each component, by credibility; and last the first component's, by weight.
        let fill = |range: Range<usize>, means: &mut [[Mean; 3]]| {
            entities.for_each(range, |_, collective, experience| {
                for (component, variation) in self.by_collective[collective].components().enumerate() {
                    let entity = Summary::of(&experience.components[component]);
                    let between = variation.between.value;
                    // As τ² nears 0, the credibilities become proportional to the weights.
                    let weight = if between > 0.0 {
                        credibility_factor(entity.weight, variation.noise(|| entity), between)
                    } else {
                        entity.weight
                    };
                    means[collective][component].add(weight, entity.mean);
                    if component == 0 {
                        means[collective][2].add(entity.weight, entity.mean + variation.excess);
                    }
                }
            });
        };
        let merge = |into: &mut [Mean; 3], from: &[Mean; 3]| {
            into.iter_mut().zip(from).for_each(|(into, from)| into.merge(from))
        };
        let means = accumulate(entities.count(), entities.collectives(), fill, merge);
        // Against given year factors, a mean other than 1 is the book's own level.
        let is_against_given_factors = rules.has_given_year_factors && entities.collectives() == 1;
        for (structure, means) in self.by_collective.iter_mut().zip(means) {
            if is_balanced[0] {
                // Only claim-free years with a borrowed year factor take the mean below 1. The layer above
                // has priced them at the credibility they deserve, so they must not count again in full.
                let shortfall = 1.0 - means[2].value().unwrap_or(1.0);
                let borrowed = if shortfall > 1e-9 && !is_against_given_factors { shortfall } else { 0.0 };
                structure.claims.complement = means[0].value().unwrap_or(1.0) + borrowed;
            }
            if let Some(severity) = structure.severity.as_mut().filter(|_| is_balanced[1]) {
                // Claims without any amount give a mean of 0, which the layer above has already priced.
                severity.complement =
                    means[1].value().filter(|&mean| mean + severity.excess > 0.0).unwrap_or(1.0);
            }
        }
    }
}

/// What the model says about estimating one layer.
#[derive(Clone, Copy)]
pub struct Rules {
    pub layer: &'static str,
    pub given: LayerParameters,
    pub measure: Measure,
    pub is_paired: bool,
    pub is_per_group: bool,
    pub is_balanced: bool,
    pub has_given_year_factors: bool,
    pub has_volatility: bool,
    pub treats_outliers: bool,
}

impl Rules {
    /// Without any extension.
    pub fn of(model: &Spec, layer: Option<LayerName>) -> Self {
        Self {
            layer: layer.map_or(CONTRACT_LAYER, LayerName::name),
            given: model.given(layer),
            measure: model.measure(),
            is_paired: model.is_paired(),
            is_per_group: model.variances == Some(Variances::PerGroup),
            is_balanced: model.complement == Some(Complement::Balanced),
            has_given_year_factors: model.has_given_year_factors(),
            has_volatility: false,
            treats_outliers: false,
        }
    }

    /// The σ² and τ² given for a component.
    pub fn given_for(&self, component: usize) -> (Option<f64>, Option<f64>) {
        let given = &self.given;
        match component {
            0 => (given.sigma2.or(given.sigma2_frequency), given.tau2.or(given.tau2_frequency)),
            _ => (given.sigma2_severity, given.tau2_severity),
        }
    }
}
