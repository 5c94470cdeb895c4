//! How contracts' levels move over the years, by maximum likelihood.

use serde::{Deserialize, Serialize};

use super::contracts::Contracts;
use super::experience::{CLAIMS, Entities};
use super::spec::Spec;
use super::structure::{Rules, Structure, Structures};
use crate::credibility::Observation;
use crate::credibility::estimator::Drift;
use crate::credibility::likelihood::{self, Estimate, Histories, Parameters, Unknown};
use crate::credibility::moments::Mean;
use crate::credibility::parallel::in_chunks;
use crate::methods::parts::explanation::{Parameter, Source};
use crate::methods::parts::findings::{Convergence, Findings};
use crate::methods::parts::options::Process;
use crate::methods::parts::sample::Sample;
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
    /// Constant levels, assumed because the estimated persistence was too low to be believed.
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
    if settled == FittedDrift::ABANDONED {
        return Ok(settled);
    }
    let is_settled = settled != FittedDrift::Constant;
    let first_year = contracts.sample.basis.years[0];
    let is_walk = model.process == Some(Process::RandomWalk);
    let walk = |step_variance| Drift::RandomWalk { step_variance, first_year };
    let known_drift = if is_settled {
        Some(settled)
    } else if is_walk {
        rules.given.step_variance.map(|step| FittedDrift::of(walk(step), Source::Given))
    } else {
        model.given_persistence().map(|persistence| FittedDrift::Decay(Source::Given.of(persistence)))
    };
    let (given_within, given_between) = rules.given_for(CLAIMS);
    let unknown = Unknown {
        within_variance: given_within.is_none(),
        between_variance: given_between.is_none(),
        volatility: rules.has_volatility && rules.given.nu.is_none(),
        drift: known_drift.is_none(),
    };

    let histories = histories(contracts, structures);
    let mut start = starting_point(&structures.pooled, &histories, unknown)?;
    start.drift = match known_drift {
        Some(drift) => drift.to_drift(),
        None if is_walk => walk(0.1 * start.between_variance.max(1e-3)),
        None => Drift::Decay { persistence: 0.8 },
    };
    let best = maximise(&histories, &start, unknown, findings)?;
    if !is_settled {
        findings.diagnostics.convergence = Some(Convergence {
            converged: true,
            iterations: best.iterations,
            log_likelihood: Some(best.log_likelihood),
            relative_error: None,
        });
        findings.diagnostics.neighbour_correlation = neighbour_correlation(&histories);
    }

    if unknown.drift
        && let Drift::Decay { persistence } = best.parameters.drift
    {
        let lasting = if best.parameters.between_variance > 0.0 { persistence } else { 0.0 };
        if lasting < LEAST_PERSISTENCE {
            findings.warn_of(Concern::TimeDecayAbandoned { lasting, least_persistence: LEAST_PERSISTENCE });
            return Ok(FittedDrift::ABANDONED);
        }
    }

    let source = if contracts.collectives() > 1 { Source::Pooled } else { Source::Estimated };
    for structure in structures.all_mut() {
        adopt(structure, &best.parameters, unknown, source);
    }
    if rules.is_per_group && contracts.collectives() > 1 {
        // All collectives share the drift.
        let start = Parameters { drift: best.parameters.drift, ..start };
        estimate_per_collective(contracts, &start, Unknown { drift: false, ..unknown }, structures);
    }
    Ok(known_drift.unwrap_or(FittedDrift::of(best.parameters.drift, source)))
}

/// The maximum of the likelihood. If that leaves next to no noise, the search is repeated with σ² held at its start.
fn maximise(
    histories: &[Histories],
    start: &Parameters,
    unknown: Unknown,
    findings: &mut Findings,
) -> Result<Estimate> {
    let free = converged(likelihood::maximise(histories, start, unknown))?;
    if has_noise(&free, start) {
        return Ok(free);
    }
    let held =
        converged(likelihood::maximise(histories, start, Unknown { within_variance: false, ..unknown }))?;
    findings.warn_of(Concern::NoiseHeld);
    Ok(held)
}

fn has_noise(estimate: &Estimate, start: &Parameters) -> bool {
    estimate.parameters.within_variance >= LEAST_NOISE * start.within_variance
}

/// Gives a collective its own variances, if it is large enough and its search ends well.
fn estimate_per_collective(
    contracts: &Contracts,
    start: &Parameters,
    unknown: Unknown,
    structures: &mut Structures,
) {
    for (collective, histories) in by_collective(contracts, structures).into_iter().enumerate() {
        if histories.iter().count() < LEAST_CONTRACTS {
            continue;
        }
        let estimate = likelihood::maximise(&[histories], start, unknown);
        if estimate.converged && has_noise(&estimate, start) {
            adopt(
                &mut structures.by_collective[collective],
                &estimate.parameters,
                unknown,
                Source::Estimated,
            );
        }
    }
}

fn not_converged(cause: &str) -> Refusal {
    Refusal::of(Cause::NotConverged(format!(
        "the likelihood has no maximum that can be trusted: {cause}. \
         Give the parameters by hand, or use buhlmann_straub with a fixed time_decay."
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
    let every_history = || histories.iter().flat_map(Histories::iter);
    if unknown.drift && every_history().all(|(history, _)| history.len() < 3) {
        return Err(not_converged("no contract has three years, so drift cannot be told from noise"));
    }
    let claims = &moments.claims;
    if claims.within.value < 1e-20 * claims.mean_year_weight {
        return Err(not_converged("the ratios do not vary from year to year"));
    }

    let concentrations: Mean = every_history().map(|(_, concentration)| (1.0, concentration)).collect();
    let typical_weight = concentrations.value().unwrap_or(1.0);
    let least = 0.02 * claims.within.value / typical_weight;
    let scale = |value: f64, is_unknown: bool| if is_unknown { value.max(least) } else { value };
    Ok(Parameters {
        within_variance: claims.within.value,
        between_variance: scale(claims.between.value, unknown.between_variance),
        volatility: scale(claims.volatility.map_or(0.0, |volatility| volatility.value), unknown.volatility),
        drift: Drift::Constant,
    })
}

/// Writes the estimates of the `unknown` parameters into a structure.
fn adopt(structure: &mut Structure, estimated: &Parameters, unknown: Unknown, source: Source) {
    let claims = &mut structure.claims;
    if unknown.within_variance {
        claims.within = source.of(estimated.within_variance);
    }
    if unknown.between_variance {
        let still_drifts =
            matches!(estimated.drift, Drift::RandomWalk { step_variance, .. } if step_variance > 0.0);
        claims.between = if still_drifts {
            source.of(estimated.between_variance)
        } else {
            source.variance(Some(estimated.between_variance))
        };
    }
    if unknown.volatility {
        claims.volatility = Some(source.variance(Some(estimated.volatility)));
    }
    structure.clip_cross();
}

/// Visits each contract's collective and claims, with the excess added back so that the mean ratio is 1.
fn visit_centred(
    contracts: &Contracts,
    structures: &Structures,
    range: std::ops::Range<usize>,
    mut visit: impl FnMut(usize, &[Observation]),
) {
    contracts.for_each(range, |_, collective, experience| {
        let excess = structures.by_collective[collective].claims.excess;
        for year in &mut experience.components[CLAIMS] {
            year.ratio += excess;
        }
        visit(collective, &experience.components[CLAIMS]);
    });
}

fn histories(contracts: &Contracts, structures: &Structures) -> Vec<Histories> {
    let Sample { book, basis, .. } = contracts.sample;
    let rows_per_contract = book.experience.len().div_ceil(contracts.count()).min(basis.years.len());
    in_chunks(contracts.count(), |range| {
        let mut part = Histories::with_capacity(range.len(), range.len() * rows_per_contract);
        visit_centred(contracts, structures, range, |_, history| part.push(history));
        part
    })
}

fn by_collective(contracts: &Contracts, structures: &Structures) -> Vec<Histories> {
    let mut parts: Vec<Histories> = (0..contracts.collectives()).map(|_| Histories::default()).collect();
    visit_centred(contracts, structures, 0..contracts.count(), |collective, history| {
        parts[collective].push(history)
    });
    parts
}

fn neighbour_correlation(histories: &[Histories]) -> Option<f64> {
    let mut products = 0.0;
    let mut earlier_squares = 0.0;
    let mut later_squares = 0.0;
    let pairs = histories.iter().flat_map(Histories::iter).flat_map(|(history, _)| history.windows(2));
    for pair in pairs.filter(|pair| pair[1].year == pair[0].year + 1) {
        let earlier = pair[0].ratio - 1.0;
        let later = pair[1].ratio - 1.0;
        products += earlier * later;
        earlier_squares += earlier * earlier;
        later_squares += later * later;
    }
    let squares = earlier_squares * later_squares;
    (squares > 0.0).then(|| products / squares.sqrt())
}
