//! Estimating a layer's structural parameters by moments.

use std::ops::Range;

use super::experience::Entities;
use super::structure::{NO_NOISE, Rules, Structure, Structures, Variation};
use crate::credibility::moments::{Mean, Moments};
use crate::credibility::parallel::accumulate;
use crate::credibility::structure::{self, Collective};
use crate::credibility::{Summary, ratio_or, robust};
use crate::methods::parts::explanation::Source;
use crate::methods::parts::findings::Findings;
use crate::methods::parts::options::Measure;
use crate::notices::concern::Concern;
use crate::notices::refusal::Result;

/// With fewer, an estimate of σ² has a standard error of over 40% even for Gaussian noise.
const LEAST_DEGREES_OF_FREEDOM: f64 = 12.0;

#[derive(Clone, Copy, Default)]
struct CollectiveSums {
    components: [Collective; 2],
    /// Of each component's mean with the other's, at that component's weights.
    cross: [Moments; 2],
    excess: Mean,
}

impl CollectiveSums {
    fn merge(&mut self, other: &Self) {
        for component in 0..2 {
            self.components[component].merge(&other.components[component]);
            self.cross[component].merge(&other.cross[component]);
        }
        self.excess.merge(&other.excess);
    }
}

/// One pass over a layer's entities.
pub struct Sums(Vec<CollectiveSums>);

impl Sums {
    pub fn gather(entities: &impl Entities, with_volatility: bool) -> Self {
        Self::gather_with(entities, with_volatility, [f64::INFINITY; 2])
    }

    fn gather_with(
        entities: &impl Entities,
        with_volatility: bool,
        [most_within, most_between]: [f64; 2],
    ) -> Self {
        let fill = |range: Range<usize>, sums: &mut [CollectiveSums]| {
            entities.for_each(range, |_, collective, experience| {
                let sums = &mut sums[collective];
                let last = usize::from(experience.is_paired);
                let mut summaries =
                    [Summary::of(&experience.components[0]), Summary::of(&experience.components[1])];
                if !experience.untreated.is_empty() {
                    summaries[last].squares *= robust::variance_inflation(experience.divisor);
                    sums.excess.add(
                        summaries[last].weight,
                        Summary::of(&experience.untreated).mean - summaries[last].mean,
                    );
                    let own = &mut summaries[last];
                    own.squares = own.squares.min(most_within);
                    let furthest = (most_between / own.weight).sqrt();
                    own.mean = own.mean.max(1.0 - furthest).min(1.0 + furthest);
                }

                for (collective, summary) in sums.components.iter_mut().zip(&summaries).take(last + 1) {
                    if with_volatility {
                        collective.add_with_volatility(summary)
                    } else {
                        collective.add(summary)
                    }
                }
                if experience.is_paired {
                    let [frequency, severity] = summaries;
                    // An entity without claims has severity 1, and no weight in it.
                    let mean_claim = if severity.years == 0 { 1.0 } else { severity.mean };
                    sums.cross[0].add(frequency.weight, frequency.mean, mean_claim);
                    sums.cross[1].add(severity.weight, mean_claim, frequency.mean);
                }
            });
        };
        Self(accumulate(entities.count(), entities.collectives(), fill, CollectiveSums::merge))
    }

    /// The same, where no entity may give more than its share of the squares within, or of those between.
    pub fn gather_tempered(entities: &impl Entities, with_volatility: bool, findings: &mut Findings) -> Self {
        let mut within = Vec::new();
        let mut between = Vec::new();
        entities.for_each(0..entities.count(), |_, _, experience| {
            let own = Summary::of(experience.treated());
            within.push(own.squares * robust::variance_inflation(experience.divisor));
            between.push(own.weight * (own.mean - 1.0).powi(2));
        });
        let limits = [within, between].map(robust::limit_on_squares);
        if limits.iter().any(|limit| limit.is_finite()) {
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
                && sums.components[0].degrees_of_freedom() < LEAST_DEGREES_OF_FREEDOM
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
        let last = usize::from(rules.is_paired);
        let mut by_collective = Vec::new();
        let mut excess = Mean::default();
        for sums in &self.0 {
            let mut own = if rules.is_per_group {
                estimate(std::slice::from_ref(sums), rules, Source::Estimated, Some(&pooled), findings)?
            } else {
                pooled
            };
            excess.merge(&sums.excess);
            let treated = own.treated_mut();
            treated.excess = sums.excess.value().unwrap_or(0.0);
            treated.mean_year_weight = Some(sums.components[last].mean_year_weight())
                .filter(|&weight| weight > 0.0)
                .unwrap_or(treated.mean_year_weight);
            by_collective.push(own);
        }
        // A history in a collective that the fit has not seen is capped too, so it shares the excess of all.
        let unseen = pooled.treated_mut();
        unseen.excess = excess.value().unwrap_or(0.0);
        unseen.complement = 1.0 - unseen.excess;
        Ok(Structures { pooled, by_collective })
    }
}

fn estimate(
    sums: &[CollectiveSums],
    rules: &Rules,
    source: Source,
    pooled: Option<&Structure>,
    findings: &mut Findings,
) -> Result<Structure> {
    let collectives =
        [0, 1].map(|component| sums.iter().map(|sums| sums.components[component]).collect::<Vec<_>>());
    let mut variation = |component: usize| {
        let fallback = pooled.and_then(|pooled| pooled.components().nth(component));
        estimate_variation(&collectives[component], component, rules, source, fallback, findings)
    };
    let mut structure = Structure {
        claims: variation(0)?,
        severity: rules.is_paired.then(|| variation(1)).transpose()?,
        cross: None,
    };
    if rules.is_paired {
        let by_weights_of = |component: usize| {
            let comparable = sums.iter().filter(|sums| sums.components[component].is_comparable());
            let bottom = structure::pooled_bottom(&collectives[component]);
            (bottom > 0.0).then(|| comparable.map(|sums| sums.cross[component].xy).sum::<f64>() / bottom)
        };
        let estimated =
            by_weights_of(0).zip(by_weights_of(1)).map(|(one, other)| source.of((one + other) / 2.0));
        let known = rules
            .given
            .tau_cross
            .map(|given| Source::Given.of(given))
            .or(estimated)
            .or(pooled.and_then(|pooled| pooled.cross));
        structure.cross = Some(known.unwrap_or(Source::Assumed.of(0.0)));
        structure.clip_cross();
    }
    Ok(structure)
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
    let (given_within, given_between) = rules.given_for(component);
    // A collective whose few years happen to agree has not shown that it is free of noise.
    let is_credible = |&estimate: &f64| pooled.is_none_or(|pooled| estimate > NO_NOISE * pooled.within.value);
    let estimated_within = structure::within_variance(collectives).filter(is_credible);
    let mut within = match (given_within, estimated_within, pooled) {
        (_, _, Some(pooled)) if !is_comparable => return Ok(*pooled),
        (Some(given), _, _) => Source::Given.of(given),
        (None, Some(estimated), _) => source.of(estimated),
        (None, None, Some(pooled)) => pooled.within,
        // With nothing to compare, τ² is 0 and σ² plays no part.
        (None, None, None) if !is_comparable && given_between.is_none() => Source::Assumed.of(1.0),
        (None, None, None) => {
            let (measure, name) = match (component, rules.is_paired) {
                (1, _) => (Measure::Amount, "sigma2_severity"),
                _ => (rules.measure, "sigma2"),
            };
            findings.assume_poisson(
                measure,
                rules.layer,
                1.0,
                &format!("Give it as parameters.{}.{name}.", rules.layer),
            )?
        }
    };
    let volatility = rules.has_volatility.then(|| {
        let (intercept, slope) = structure::volatility_line(collectives, given_within);
        match (rules.given.nu, estimated_within, pooled.and_then(|pooled| pooled.volatility)) {
            (Some(given), _, _) => {
                let rest = structure::intercept_at_slope(collectives, given);
                within = if given_within.is_none() && rest > 0.0 { source.of(rest) } else { within };
                Source::Given.of(given)
            }
            (None, None, Some(pooled)) => pooled,
            _ if intercept > 0.0 && slope > 0.0 => {
                within.value = intercept;
                source.of(slope)
            }
            _ => Source::Truncated.of(0.0),
        }
    });
    let estimated_between = || {
        source.variance(structure::between_variance(
            collectives,
            within.value,
            volatility.map_or(0.0, |nu| nu.value),
        ))
    };
    let between = given_between.map_or_else(estimated_between, |given| Source::Given.of(given));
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
