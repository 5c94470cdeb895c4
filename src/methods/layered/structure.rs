//! The structural parameters of one layer, and the model's rules for them.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::experience::{CLAIMS, Entities, SEVERITY};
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
    /// σ², the variance within an entity per unit of weight.
    pub within: Parameter,
    /// τ², the variance between the entities' true levels.
    pub between: Parameter,
    /// ν, the noise that no volume removes.
    pub volatility: Option<Parameter>,
    /// m, or μ where outliers are treated.
    pub complement: f64,
    /// What was held back from large claims, as a ratio. Every entity gets it added to its factor.
    pub excess: f64,
    pub mean_year_weight: f64,
}

impl Variation {
    /// σ² + ν conc(w). The entity's summary is only worked out if there is a ν.
    #[inline]
    pub fn noise(&self, entity: impl FnOnce() -> Summary) -> f64 {
        let from_volatility = match self.volatility {
            Some(volatility) => volatility.value * entity().concentration(),
            None => 0.0,
        };
        self.within.value + from_volatility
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
    /// The component that outliers are taken from.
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
            parameters.insert(["sigma2", suffix].concat(), variation.within);
            parameters.insert(["tau2", suffix].concat(), variation.between);
            if let Some(volatility) = variation.volatility {
                parameters.insert(["nu", suffix].concat(), volatility);
            }
        }
        if let Some(cross) = self.cross {
            parameters.insert("tau_cross".into(), cross);
        }
        parameters
    }

    /// Keeps the correlation of the two components within ±1.
    pub fn clip_cross(&mut self) {
        let widest = (self.claims.between.value * self.treated().between.value).sqrt();
        if let Some(cross) = &mut self.cross
            && cross.value.abs() > widest
        {
            // Adding 0 turns a −0 into 0.
            *cross = Source::Truncated.of(widest.copysign(cross.value) + 0.0);
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Structures {
    /// The parameters of all collectives together. A collective that the fit has not seen gets these.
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
                .filter_map(|structure| structure.components().nth(component))
                .map(|variation| variation.between)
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

        let is_noiseless = |variation: &Variation| {
            variation.within.source != Source::Given
                && variation.within.value < NO_NOISE * variation.between.value * variation.mean_year_weight
        };
        if self.pooled.components().any(is_noiseless) {
            findings.warn_of(Concern::NoNoiseFound { layer: layer.into() });
        }
    }

    /// Sets each complement to the credibility-weighted mean, where the rules ask for it.
    pub fn balance(&mut self, entities: &impl Entities, rules: &Rules) {
        // Treating outliers balances the component that they are taken from, which is severity if there is one.
        let balances_claims = rules.is_balanced || (rules.treats_outliers && !rules.is_paired);
        let balances_severity = rules.is_paired && (rules.is_balanced || rules.treats_outliers);
        if !balances_claims && !balances_severity {
            return;
        }

        let means = self.collective_means(entities);
        // Against given year factors, a mean other than 1 is the book's own level.
        let is_against_given_factors = rules.has_given_year_factors && entities.collectives() == 1;
        for (structure, means) in self.by_collective.iter_mut().zip(means) {
            if balances_claims {
                // Only claim-free years with a borrowed year factor take the mean below 1. The layer above
                // has priced them at the credibility they deserve, so they must not count again in full.
                let shortfall = 1.0 - means.claims_by_weight.value().unwrap_or(1.0);
                let borrowed = if shortfall > 1e-9 && !is_against_given_factors { shortfall } else { 0.0 };
                structure.claims.complement = means.by_credibility[CLAIMS].value().unwrap_or(1.0) + borrowed;
            }
            if balances_severity && let Some(severity) = &mut structure.severity {
                // Claims without any amount give a mean of 0, which the layer above has already priced.
                severity.complement = match means.by_credibility[SEVERITY].value() {
                    Some(mean) if mean + severity.excess > 0.0 => mean,
                    _ => 1.0,
                };
            }
        }
    }

    fn collective_means(&self, entities: &impl Entities) -> Vec<CollectiveMeans> {
        let fill = |range: Range<usize>, means: &mut [CollectiveMeans]| {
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
                    means[collective].by_credibility[component].add(weight, entity.mean);
                    if component == CLAIMS {
                        means[collective].claims_by_weight.add(entity.weight, entity.mean + variation.excess);
                    }
                }
            });
        };
        accumulate(entities.count(), entities.collectives(), fill, CollectiveMeans::merge)
    }
}

/// The means of the ratios of one collective's entities.
#[derive(Clone, Copy, Default)]
struct CollectiveMeans {
    /// Each component's mean, weighted by the entities' credibilities.
    by_credibility: [Mean; 2],
    /// The mean of the claims with the excess added back, weighted by the entities' weights.
    claims_by_weight: Mean,
}

impl CollectiveMeans {
    fn merge(&mut self, other: &Self) {
        for component in [CLAIMS, SEVERITY] {
            self.by_credibility[component].merge(&other.by_credibility[component]);
        }
        self.claims_by_weight.merge(&other.claims_by_weight);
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
    /// The rules for a layer before volatility or outliers join. `None` stands for the contracts' layer.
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
            CLAIMS => (given.claims_sigma2(), given.claims_tau2()),
            _ => (given.sigma2_severity, given.tau2_severity),
        }
    }
}
