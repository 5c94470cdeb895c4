//! Estimating a layer's structural parameters by moments.

use std::ops::Range;

use super::experience::{CLAIMS, Entities, Experience, SEVERITY, treated_component};
use super::structure::{NO_NOISE, Rules, Structure, Structures, Variation};
use crate::credibility::moments::{Mean, Moments};
use crate::credibility::parallel::accumulate;
use crate::credibility::structure::{self, Collective};
use crate::credibility::{Summary, ratio_or, robust};
use crate::methods::parts::explanation::{Parameter, Source};
use crate::methods::parts::findings::Findings;
use crate::methods::parts::options::Measure;
use crate::notices::concern::Concern;
use crate::notices::refusal::Result;

/// With fewer degrees of freedom, an estimate of σ² has a standard error of over 40% even for Gaussian noise.
const LEAST_DEGREES_OF_FREEDOM: f64 = 12.0;

/// The most that one treated entity may add to the squares within the entities, and to those between them.
#[derive(Clone, Copy)]
struct SquareLimits {
    within: f64,
    between: f64,
}

impl SquareLimits {
    const NONE: Self = Self { within: f64::INFINITY, between: f64::INFINITY };
}

#[derive(Clone, Copy, Default)]
struct CollectiveSums {
    components: [Collective; 2],
    /// For each component, the moments of its mean with the other's, at its own weights.
    cross: [Moments; 2],
    excess: Mean,
}

impl CollectiveSums {
    #[inline(always)]
    fn add(&mut self, experience: &Experience, with_volatility: bool, limits: SquareLimits) {
        let last = treated_component(experience.is_paired);
        let mut summaries =
            [Summary::of(&experience.components[CLAIMS]), Summary::of(&experience.components[SEVERITY])];
        if !experience.untreated.is_empty() {
            let treated = &mut summaries[last];
            let held_back = Summary::of(&experience.untreated).mean - treated.mean;
            self.excess.add(treated.weight, held_back);

            treated.squares *= robust::variance_inflation(experience.divisor);
            treated.squares = treated.squares.min(limits.within);
            let furthest = (limits.between / treated.weight).sqrt();
            treated.mean = treated.mean.max(1.0 - furthest).min(1.0 + furthest);
        }

        for (collective, summary) in self.components.iter_mut().zip(&summaries[..=last]) {
            if with_volatility { collective.add_with_volatility(summary) } else { collective.add(summary) }
        }
        if experience.is_paired {
            let [frequency, severity] = summaries;
            // An entity without claims has severity 1, and no weight in it.
            let mean_claim = if severity.years == 0 { 1.0 } else { severity.mean };
            self.cross[CLAIMS].add(frequency.weight, frequency.mean, mean_claim);
            self.cross[SEVERITY].add(severity.weight, mean_claim, frequency.mean);
        }
    }

    fn merge(&mut self, other: &Self) {
        for component in [CLAIMS, SEVERITY] {
            self.components[component].merge(&other.components[component]);
            self.cross[component].merge(&other.cross[component]);
        }
        self.excess.merge(&other.excess);
    }
}

/// The sums of each collective, from one pass over a layer's entities.
pub struct Sums(Vec<CollectiveSums>);

impl Sums {
    pub fn gather(entities: &impl Entities, with_volatility: bool) -> Self {
        Self::gather_with(entities, with_volatility, SquareLimits::NONE)
    }

    fn gather_with(entities: &impl Entities, with_volatility: bool, limits: SquareLimits) -> Self {
        let fill = |range: Range<usize>, sums: &mut [CollectiveSums]| {
            entities.for_each(range, |_, collective, experience| {
                sums[collective].add(experience, with_volatility, limits);
            });
        };
        Self(accumulate(entities.count(), entities.collectives(), fill, CollectiveSums::merge))
    }

    /// Like `gather`, but no entity may give more than its share of the squares within, or of those between.
    pub fn gather_tempered(entities: &impl Entities, with_volatility: bool, findings: &mut Findings) -> Self {
        let mut within = Vec::new();
        let mut between = Vec::new();
        entities.for_each(0..entities.count(), |_, _, experience| {
            let summary = Summary::of(experience.treated());
            within.push(summary.squares * robust::variance_inflation(experience.divisor));
            between.push(summary.weight * (summary.mean - 1.0).powi(2));
        });
        let limits = SquareLimits {
            within: robust::limit_on_squares(within),
            between: robust::limit_on_squares(between),
        };
        if limits.within.is_finite() || limits.between.is_finite() {
            findings.warn_of(Concern::ContractsTempered);
        }
        Self::gather_with(entities, with_volatility, limits)
    }

    pub fn component(&self, component: usize) -> Vec<Collective> {
        self.0.iter().map(|sums| sums.components[component]).collect()
    }

    pub fn structures(
        &self,
        entities: &impl Entities,
        rules: &Rules,
        findings: &mut Findings,
    ) -> Result<Structures> {
        let mut structures = self.variances(rules, findings)?;
        self.warn_of_thin_estimates(&structures, rules, findings);
        structures.balance(entities, rules);
        Ok(structures)
    }

    fn warn_of_thin_estimates(&self, structures: &Structures, rules: &Rules, findings: &mut Findings) {
        let is_thin = |(sums, structure): &(&CollectiveSums, &Structure)| {
            structure.claims.within.source == Source::Estimated
                && sums.components[CLAIMS].degrees_of_freedom() < LEAST_DEGREES_OF_FREEDOM
        };
        let thin = self.0.iter().zip(&structures.by_collective).filter(is_thin).count();
        if thin > 0 && self.0.len() > 1 {
            findings.warn_of(Concern::VariancesFromFewYears {
                collectives: thin,
                layer: rules.layer.into(),
                least_degrees_of_freedom: LEAST_DEGREES_OF_FREEDOM,
            });
        }
    }

    /// The structures before their complements are balanced.
    pub fn variances(&self, rules: &Rules, findings: &mut Findings) -> Result<Structures> {
        let source = if self.0.len() > 1 { Source::Pooled } else { Source::Estimated };
        let mut pooled = estimate(&self.0, rules, source, None, findings)?;

        let mut by_collective = Vec::new();
        let mut excess = Mean::default();
        for sums in &self.0 {
            let mut structure = if rules.is_per_group {
                estimate(std::slice::from_ref(sums), rules, Source::Estimated, Some(&pooled), findings)?
            } else {
                pooled
            };
            excess.merge(&sums.excess);
            let treated = structure.treated_mut();
            treated.excess = sums.excess.value().unwrap_or(0.0);
            let mean_year_weight = sums.components[treated_component(rules.is_paired)].mean_year_weight();
            if mean_year_weight > 0.0 {
                treated.mean_year_weight = mean_year_weight;
            }
            by_collective.push(structure);
        }

        // A history in a collective that the fit has not seen is capped too, so it shares the excess of all.
        let unseen = pooled.treated_mut();
        unseen.excess = excess.value().unwrap_or(0.0);
        unseen.complement = 1.0 - unseen.excess;
        Ok(Structures { pooled, by_collective })
    }
}

/// One structure for these collectives. What their data cannot give is taken from `pooled`, if there is one.
fn estimate(
    sums: &[CollectiveSums],
    rules: &Rules,
    source: Source,
    pooled: Option<&Structure>,
    findings: &mut Findings,
) -> Result<Structure> {
    let collectives = [CLAIMS, SEVERITY]
        .map(|component| sums.iter().map(|sums| sums.components[component]).collect::<Vec<_>>());
    let mut variation = |component: usize| {
        let fallback = pooled.and_then(|pooled| pooled.components().nth(component));
        estimate_variation(&collectives[component], component, rules, source, fallback, findings)
    };
    let claims = variation(CLAIMS)?;
    if !rules.is_paired {
        return Ok(Structure { claims, severity: None, cross: None });
    }
    let severity = variation(SEVERITY)?;

    let cross = if let Some(given) = rules.given.tau_cross {
        Source::Given.of(given)
    } else if let Some(estimated) = cross_covariance(sums, &collectives) {
        source.of(estimated)
    } else {
        pooled.and_then(|pooled| pooled.cross).unwrap_or(Source::Assumed.of(0.0))
    };
    let mut structure = Structure { claims, severity: Some(severity), cross: Some(cross) };
    structure.clip_cross();
    Ok(structure)
}

/// The covariance of frequency and severity levels: the mean of the estimates at each component's weights.
/// Returns `None` if a component has no entities to compare.
fn cross_covariance(sums: &[CollectiveSums], collectives: &[Vec<Collective>; 2]) -> Option<f64> {
    let at_weights_of = |component: usize| {
        let comparable = sums.iter().filter(|sums| sums.components[component].is_comparable());
        let products: f64 = comparable.map(|sums| sums.cross[component].xy).sum();
        let denominator = structure::pooled_bottom(&collectives[component]);
        (denominator > 0.0).then(|| products / denominator)
    };
    Some((at_weights_of(CLAIMS)? + at_weights_of(SEVERITY)?) / 2.0)
}

fn estimate_variation(
    collectives: &[Collective],
    component: usize,
    rules: &Rules,
    source: Source,
    pooled: Option<&Variation>,
    findings: &mut Findings,
) -> Result<Variation> {
    let is_comparable = collectives.iter().any(Collective::is_comparable);
    if !is_comparable && let Some(pooled) = pooled {
        return Ok(*pooled);
    }

    let (given_within, given_between) = rules.given_for(component);
    // A collective whose few years happen to agree has not shown that it is free of noise.
    let is_credible = |&estimate: &f64| pooled.is_none_or(|pooled| estimate > NO_NOISE * pooled.within.value);
    let estimated_within = structure::within_variance(collectives).filter(is_credible);
    let mut within = if let Some(given) = given_within {
        Source::Given.of(given)
    } else if let Some(estimated) = estimated_within {
        source.of(estimated)
    } else if let Some(pooled) = pooled {
        pooled.within
    } else if !is_comparable && given_between.is_none() {
        // With nothing to compare, τ² is 0 and σ² plays no part.
        Source::Assumed.of(1.0)
    } else {
        assume_within(component, rules, findings)?
    };

    // ν is the slope of a line whose intercept is σ², so settling ν can change σ² too.
    let mut volatility = None;
    if rules.has_volatility {
        let (intercept, slope) = structure::volatility_line(collectives, given_within);
        let pooled_volatility = pooled.and_then(|pooled| pooled.volatility);
        if let Some(given) = rules.given.nu {
            let intercept = structure::intercept_at_slope(collectives, given);
            if given_within.is_none() && intercept > 0.0 {
                within = source.of(intercept);
            }
            volatility = Some(Source::Given.of(given));
        } else if estimated_within.is_none() && pooled_volatility.is_some() {
            volatility = pooled_volatility;
        } else if intercept > 0.0 && slope > 0.0 {
            within.value = intercept;
            volatility = Some(source.of(slope));
        } else {
            volatility = Some(Source::Truncated.of(0.0));
        }
    }

    let between = match given_between {
        Some(given) => Source::Given.of(given),
        None => {
            let nu = volatility.map_or(0.0, |nu| nu.value);
            source.variance(structure::between_variance(collectives, within.value, nu))
        }
    };
    let weights: f64 = collectives.iter().map(Collective::mean_year_weight).sum();
    Ok(Variation {
        within,
        between,
        volatility,
        complement: 1.0,
        excess: 0.0,
        mean_year_weight: ratio_or(weights, collectives.len() as f64, 0.0),
    })
}

/// σ² of a component where no entity has two years. Counts get Poisson noise, and amounts are refused.
fn assume_within(component: usize, rules: &Rules, findings: &mut Findings) -> Result<Parameter> {
    let (measure, name) =
        if component == SEVERITY { (Measure::Amount, "sigma2_severity") } else { (rules.measure, "sigma2") };
    let remedy = format!("Give it as parameters.{}.{name}.", rules.layer);
    findings.assume_poisson(measure, rules.layer, 1.0, &remedy)
}
