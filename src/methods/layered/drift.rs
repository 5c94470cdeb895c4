//! How contracts' levels move over the years, by maximum likelihood.

use serde::{Deserialize, Serialize};

use super::contracts::Contracts;
use super::experience::Entities;
use super::spec::Spec;
use super::structure::{Rules, Structure, Structures};
use crate::credibility::estimator::Drift;
use crate::credibility::likelihood::{self, Estimate, Histories, Parameters, Unknown};
use crate::credibility::moments::Mean;
use crate::credibility::parallel::in_chunks;
use crate::methods::parts::explanation::{Parameter, Source};
use crate::methods::parts::findings::{Convergence, Findings};
use crate::methods::parts::options::Process;
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::notices::refusal::{Refusal, Result};

/// Below this, the estimate reflects heavy tails more than drift.
const LEAST_PERSISTENCE: f64 = 0.1;
/// Below this share of the moment estimate, the likelihood has put all the noise down to drift.
const LEAST_NOISE: f64 = 1e-4;
/// A collective with fewer contracts keeps the pooled estimates.
const LEAST_CONTRACTS: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FittedDrift {
    Constant,
    Decay(Parameter),
    RandomWalk { step_variance: Parameter, first_year: i32 },
}

impl FittedDrift {
    const ABANDONED: Self = Self::Decay(Parameter { value: 1.0, source: Source::Assumed });

    #[inline]
    pub fn to_drift(self) -> Drift {
        match self {
            Self::Decay(persistence) if persistence.value < 1.0 => {
                Drift::Decay { persistence: persistence.value }
            }
            Self::RandomWalk { step_variance, first_year } => {
                Drift::RandomWalk { step_variance: step_variance.value, first_year }
            }
            _ => Drift::Constant,
        }
    }

    pub fn parameter(self) -> Option<(String, Parameter)> {
        match self {
            Self::Constant => None,
            Self::Decay(persistence) => Some(("delta".into(), persistence)),
            Self::RandomWalk { step_variance, .. } => Some(("step_variance".into(), step_variance)),
        }
    }

    pub fn walk_starts(self) -> Option<i32> {
        match self {
            Self::RandomWalk { first_year, .. } => Some(first_year),
            _ => None,
        }
    }

    fn of(drift: Drift, source: Source) -> Self {
        match drift {
            Drift::Constant => Self::Decay(source.of(1.0)),
            Drift::Decay { persistence } => Self::Decay(source.of(persistence)),
            Drift::RandomWalk { step_variance, first_year } => {
                Self::RandomWalk { step_variance: source.of(step_variance), first_year }
            }
        }
    }
}

/// Replaces the moment estimates in `structures`, and returns the drift. `settled` is the drift
/// that an earlier volume class has decided, or `Constant`.
pub fn estimate(
    contracts: &Contracts,
    model: &Spec,
    rules: &Rules,
    settled: FittedDrift,
    structures: &mut Structures,
    findings: &mut Findings,
) -> Result<FittedDrift> {
    let first_year = contracts.sample.basis.years[0];
    let is_walk = model.process == Some(Process::RandomWalk);
    let walk = |step_variance| Drift::RandomWalk { step_variance, first_year };
    let known = match settled {
        FittedDrift::Constant if is_walk => {
            rules.given.step_variance.map(|step| FittedDrift::of(walk(step), Source::Given))
        }
        FittedDrift::Constant => {
            model.given_persistence().map(|persistence| FittedDrift::Decay(Source::Given.of(persistence)))
        }
        FittedDrift::ABANDONED => return Ok(settled),
        _ => Some(settled),
    };
    let (within, between) = rules.given_for(0);
    let mut unknown = Unknown {
        within_variance: within.is_none(),
        between_variance: between.is_none(),
        volatility: rules.has_volatility && rules.given.nu.is_none(),
        drift: known.is_none(),
    };
    let histories = histories(contracts, structures);
    let mut start = starting_point(&structures.pooled, &histories, unknown)?;
    start.drift = match known {
        Some(known) => known.to_drift(),
        None if is_walk => walk(0.1 * start.between_variance.max(1e-3)),
        None => Drift::Decay { persistence: 0.8 },
    };
    let has_noise =
        |found: &Estimate| found.parameters.within_variance >= LEAST_NOISE * start.within_variance;
    let mut found = converged(likelihood::maximise(&histories, &start, unknown))?;
    if !has_noise(&found) {
        found = converged(likelihood::maximise(
            &histories,
            &start,
            Unknown { within_variance: false, ..unknown },
        ))?;
        findings.warn_of(Concern::NoiseHeld);
    }
    if settled == FittedDrift::Constant {
        let convergence = Convergence {
            converged: true,
            iterations: found.iterations,
            log_likelihood: Some(found.log_likelihood),
            relative_error: None,
        };
        findings.diagnostics.convergence = Some(convergence);
        findings.diagnostics.neighbour_correlation = neighbour_correlation(&histories);
    }
    if let (None, Drift::Decay { persistence }) = (known, found.parameters.drift) {
        let lasting = if found.parameters.between_variance > 0.0 { persistence } else { 0.0 };
        if lasting < LEAST_PERSISTENCE {
            findings.warn_of(Concern::TimeDecayAbandoned { lasting, least_persistence: LEAST_PERSISTENCE });
            return Ok(FittedDrift::ABANDONED);
        }
    }
    let source = if contracts.collectives() > 1 { Source::Pooled } else { Source::Estimated };
    structures.all_mut().for_each(|structure| adopt(structure, &found.parameters, unknown, source));
    if rules.is_per_group && contracts.collectives() > 1 {
        let start = Parameters { drift: found.parameters.drift, ..start };
        unknown.drift = false;
        for (collective, own) in by_collective(contracts, structures).into_iter().enumerate() {
            let is_large = own.iter().count() >= LEAST_CONTRACTS;
            let own = is_large
                .then(|| likelihood::maximise(&[own], &start, unknown))
                .filter(|own| own.converged && has_noise(own));
            own.into_iter().for_each(|own| {
                adopt(&mut structures.by_collective[collective], &own.parameters, unknown, Source::Estimated)
            });
        }
    }
    Ok(known.unwrap_or(FittedDrift::of(found.parameters.drift, source)))
}

fn not_converged(cause: &str) -> Refusal {
    Refusal::of(Cause::NotConverged(format!(
        "the likelihood has no maximum that can be trusted: {cause}. Give the parameters by hand, or use buhlmann_straub with a fixed time_decay."
    )))
}

fn converged(estimate: Estimate) -> Result<Estimate> {
    if estimate.converged {
        Ok(estimate)
    } else {
        Err(not_converged(&format!("the search did not converge in {} iterations", estimate.iterations)))
    }
}

/// The moment estimates, moved off 0 so that they can serve as scales.
fn starting_point(moments: &Structure, histories: &[Histories], unknown: Unknown) -> Result<Parameters> {
    let all = || histories.iter().flat_map(Histories::iter);
    if unknown.drift && all().all(|(history, _)| history.len() < 3) {
        return Err(not_converged("no contract has three years, so drift cannot be told from noise"));
    }
    let claims = &moments.claims;
    if claims.within.value < 1e-20 * claims.mean_year_weight {
        return Err(not_converged("the ratios do not vary from year to year"));
    }
    let typical_weight =
        all().map(|(_, concentration)| (1.0, concentration)).collect::<Mean>().value().unwrap_or(1.0);
    let least = 0.02 * claims.within.value / typical_weight;
    let scale = |value: f64, is_unknown: bool| if is_unknown { value.max(least) } else { value };
    Ok(Parameters {
        within_variance: claims.within.value,
        between_variance: scale(claims.between.value, unknown.between_variance),
        volatility: scale(claims.volatility.map_or(0.0, |volatility| volatility.value), unknown.volatility),
        drift: Drift::Constant,
    })
}

fn adopt(structure: &mut Structure, found: &Parameters, unknown: Unknown, source: Source) {
    let claims = &mut structure.claims;
    if unknown.within_variance {
        claims.within = source.of(found.within_variance);
    }
    if unknown.between_variance {
        let still_drifts =
            matches!(found.drift, Drift::RandomWalk { step_variance, .. } if step_variance > 0.0);
        claims.between = if still_drifts {
            source.of(found.between_variance)
        } else {
            source.variance(Some(found.between_variance))
        };
    }
    if unknown.volatility {
        claims.volatility = Some(source.variance(Some(found.volatility)));
    }
    structure.clip_cross();
}

/// Visits each contract's first component, with the excess added back so that its mean is 1.
fn centred(
    contracts: &Contracts,
    structures: &Structures,
    range: std::ops::Range<usize>,
    mut visit: impl FnMut(usize, &[crate::credibility::Observation]),
) {
    contracts.for_each(range, |_, collective, experience| {
        let excess = structures.by_collective[collective].claims.excess;
        experience.components[0].iter_mut().for_each(|year| year.ratio += excess);
        visit(collective, &experience.components[0]);
    });
}

fn histories(contracts: &Contracts, structures: &Structures) -> Vec<Histories> {
    let rows_per_contract = contracts
        .sample
        .book
        .experience
        .len()
        .div_ceil(contracts.count())
        .min(contracts.sample.basis.years.len());
    in_chunks(contracts.count(), |range| {
        let mut part = Histories::with_capacity(range.len(), range.len() * rows_per_contract);
        centred(contracts, structures, range, |_, history| part.push(history));
        part
    })
}

fn by_collective(contracts: &Contracts, structures: &Structures) -> Vec<Histories> {
    let mut parts: Vec<Histories> = (0..contracts.collectives()).map(|_| Histories::default()).collect();
    centred(contracts, structures, 0..contracts.count(), |collective, history| {
        parts[collective].push(history)
    });
    parts
}

fn neighbour_correlation(histories: &[Histories]) -> Option<f64> {
    let mut cross = 0.0;
    let mut earlier = 0.0;
    let mut later = 0.0;
    let pairs = histories.iter().flat_map(Histories::iter).flat_map(|(history, _)| history.windows(2));
    for pair in pairs.filter(|pair| pair[1].year == pair[0].year + 1) {
        let one = pair[0].ratio - 1.0;
        let next = pair[1].ratio - 1.0;
        cross += one * next;
        earlier += one * one;
        later += next * next;
    }
    (earlier * later > 0.0).then(|| cross / (earlier * later).sqrt())
}
