//! One entity's factor from its experience: the estimator with every extension in it.

use super::experience::{CLAIMS, Experience, SEVERITY, weighted_deviation};
use super::explain;
use super::structure::{Structure, Variation};
use crate::book::judgement::{AppliedJudgements, DataQuality};
use crate::credibility::estimator::{self, Drift, Prior};
use crate::credibility::joint::{self, Cell};
use crate::credibility::{Observation, Summary, credibility_factor, ratio_or};
use crate::methods::parts::explanation::{Components, Layer, Parameter, Source};
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};

/// External information, with the share of it that has not faded.
#[derive(Clone, Copy)]
pub struct Outside {
    level: f64,
    variance: f64,
    remaining: f64,
}

impl Outside {
    #[inline]
    pub fn of(judgements: &AppliedJudgements) -> Option<Self> {
        let external = judgements.external_information.as_ref()?;
        Some(Self {
            level: external.level,
            variance: external.variance,
            remaining: judgements.external_remaining.unwrap_or(1.0),
        })
    }
}

pub struct Settings<'a> {
    pub drift: Drift,
    pub target_year: i32,
    /// A credibility below this becomes 0.
    pub floor: f64,
    /// Whether the entity gets no credibility at all.
    pub is_muted: bool,
    pub quality: Option<&'a DataQuality>,
    pub outside: Option<Outside>,
    /// f_j, for the reference contract of a data quality.
    pub year_factors: &'a [f64],
    pub shows_path: bool,
}

impl Settings<'_> {
    pub const PLAIN: Self = Self {
        drift: Drift::Constant,
        target_year: 0,
        floor: 0.0,
        is_muted: false,
        quality: None,
        outside: None,
        year_factors: &[],
        shows_path: false,
    };

    /// Whether an entity with this credibility loses it all.
    /// A contract exactly at the floor keeps its credibility, whatever the rounding.
    #[inline]
    fn silences(&self, credibility: f64) -> bool {
        self.is_muted || (self.floor > 0.0 && credibility < self.floor * (1.0 - 1e-12))
    }

    #[inline]
    fn prior(&self, variation: &Variation) -> Prior {
        let external_variance = self.outside.map_or(0.0, |outside| outside.variance * outside.remaining);
        Prior {
            between_variance: variation.between.value,
            external_variance,
            drift: self.drift,
            target_year: self.target_year,
        }
    }

    /// External information is about the whole level, so the shared excess is part of it.
    #[inline]
    fn complement(&self, variation: &Variation) -> f64 {
        let Some(outside) = self.outside else { return variation.complement };
        outside.remaining * (outside.level - variation.excess)
            + (1.0 - outside.remaining) * variation.complement
    }
}

/// What poor data adds to σ²: v × conc(w), or a fixed amount.
#[derive(Clone, Copy, Default)]
struct PoorData {
    /// v
    variance: f64,
    /// The fixed amount.
    added: f64,
    /// Whether the data is to get no credibility at all, which no finite noise would achieve.
    is_worthless: bool,
    /// Whether `variance` is the request's own figure.
    is_given: bool,
}

impl PoorData {
    fn of(
        quality: &DataQuality,
        variation: &Variation,
        history: &[Observation],
        year_factors: &[f64],
    ) -> Result<Self> {
        if let Some(variance) = quality.variance {
            return Ok(Self { variance, is_given: true, ..Self::default() });
        }

        // A credibility or a ratio is to be met by a full history at the stated volume, or else by this history.
        let reference = match quality.at_volume {
            Some(volume) => {
                let year = |factor: &f64| Observation { year: 0, weight: factor * volume, ratio: 1.0 };
                let full_history: Vec<Observation> = year_factors.iter().map(year).collect();
                Summary::of(&full_history)
            }
            None => Summary::of(history),
        };
        let noise = variation.noise(|| reference);
        let between = variation.between.value;
        let clean = credibility_factor(reference.weight, noise, between);
        let wanted = quality.credibility.unwrap_or(clean * quality.ratio.unwrap_or(1.0));

        let has_nothing_to_lower = clean <= 0.0 && quality.ratio.is_some_and(|ratio| ratio > 0.0);
        if history.is_empty() || quality.ratio == Some(1.0) || has_nothing_to_lower {
            return Ok(Self::default());
        }
        if wanted > clean * (1.0 + 1e-12) {
            return Err(Refusal::at("data_quality.credibility", Cause::CredibilityTooHigh { wanted, clean }));
        }
        if wanted < 1e-100 {
            return Ok(Self { is_worthless: true, ..Self::default() });
        }

        let added = estimator::noise_for_credibility(wanted, &reference, noise, between).max(0.0);
        if quality.volume_dependent == Some(true) {
            Ok(Self { added, ..Self::default() })
        } else {
            Ok(Self { variance: added / reference.concentration(), ..Self::default() })
        }
    }

    fn parameter(&self) -> (String, Parameter) {
        let source = if self.is_given { Source::Given } else { Source::Derived };
        if self.added > 0.0 {
            ("data_quality_added".into(), source.of(self.added))
        } else {
            ("data_quality_variance".into(), source.of(self.variance))
        }
    }
}

/// Returns the entity's factor. If a `layer` is given, the parts of the factor are written into it.
/// `credibilities` is a buffer for the weights of the years.
#[inline(always)]
pub fn judge(
    structure: &Structure,
    experience: &Experience,
    settings: &Settings,
    credibilities: &mut Vec<f64>,
    mut layer: Option<&mut Layer>,
) -> Result<f64> {
    let claims = &structure.claims;
    let history = experience.components[CLAIMS].as_slice();
    let poor = match settings.quality {
        Some(quality) => Some(PoorData::of(quality, claims, history, settings.year_factors)?),
        None => None,
    };
    if let Some(layer) = layer.as_deref_mut() {
        layer.parameters = structure.parameters();
        layer.parameters.extend(poor.map(|poor| poor.parameter()));
        layer.formula = Some(explain::formula(structure.severity.is_some()));
    }
    if let Some(severity) = &structure.severity {
        let cross = structure.cross.map_or(0.0, |cross| cross.value);
        return Ok(judge_pair(
            [claims, severity],
            cross,
            experience,
            settings,
            poor.unwrap_or_default(),
            layer,
        ));
    }

    let poor_noise =
        poor.map_or(0.0, |poor| poor.added + poor.variance * Summary::of(history).concentration());
    let noise = claims.noise(|| Summary::of(history)) + poor_noise;
    let prior = settings.prior(claims);
    let complement = settings.complement(claims);
    let mut error = estimator::year_credibilities(&prior, noise, history, credibilities);
    let is_silenced =
        poor.is_some_and(|poor| poor.is_worthless) || settings.silences(credibilities.iter().sum());
    if is_silenced {
        credibilities.fill(0.0);
        error = prior.variance();
    }
    let deviation = weighted_deviation(history, credibilities.iter().copied(), complement);
    let factor = (claims.excess + complement + deviation).max(0.0);

    if let Some(layer) = layer {
        let weights = credibilities.iter().map(|&credibility| (credibility, None));
        let years = explain::years(history, &experience.untreated, weights);
        explain::fill(layer, explain::component(history, years, claims, complement, factor, error));
        if settings.shows_path {
            let counted_years = if is_silenced { &[] } else { history };
            layer.path = Some(explain::path(&prior, noise, counted_years, complement, claims.excess));
        }
    }
    Ok(factor)
}

/// A year's part in one cell of the joint solution.
#[derive(Clone, Copy)]
struct CellShare {
    cell: usize,
    /// The year's share of the cell's weight.
    share: f64,
}

/// The cells of the joint solution, and for each component the part that each of its years has in them.
///
/// Where levels are constant, a component's years act as one cell with their total weight.
fn joint_cells(
    histories: &[Vec<Observation>; 2],
    summaries: &[Summary; 2],
    noises: [f64; 2],
    is_constant: bool,
) -> (Vec<Cell>, [Vec<CellShare>; 2]) {
    let mut cells = Vec::new();
    let mut shares: [Vec<CellShare>; 2] = Default::default();
    for (component, history) in histories.iter().enumerate() {
        for (index, year) in history.iter().enumerate() {
            let cell_weight = if is_constant { summaries[component].weight } else { year.weight };
            if index == 0 || !is_constant {
                cells.push(Cell { component, year: year.year, noise: noises[component] / cell_weight });
            }
            shares[component].push(CellShare { cell: cells.len() - 1, share: year.weight / cell_weight });
        }
    }
    (cells, shares)
}

/// Each year's weight in the factor of one component, given the weight of each cell in that factor.
fn year_weights(
    shares: &[CellShare],
    solution: &joint::Solution,
    component: usize,
) -> impl Iterator<Item = f64> {
    shares.iter().map(move |year| year.share * solution.weights[(year.cell, component)])
}

/// Frequency and severity together (Tschupp 2011, §2). External information and the floor speak of frequency.
fn judge_pair(
    variations: [&Variation; 2],
    cross: f64,
    experience: &Experience,
    settings: &Settings,
    poor: PoorData,
    layer: Option<&mut Layer>,
) -> f64 {
    let histories = &experience.components;
    let summaries = [Summary::of(&histories[CLAIMS]), Summary::of(&histories[SEVERITY])];
    let complements = [settings.complement(variations[CLAIMS]), variations[SEVERITY].complement];
    let noises = [CLAIMS, SEVERITY].map(|component| {
        // The fixed amount of poor data is in the unit of frequency's σ².
        let scale = ratio_or(variations[component].within.value, variations[CLAIMS].within.value, 1.0);
        variations[component].noise(|| summaries[component])
            + poor.added * scale
            + poor.variance * summaries[component].concentration()
    });
    let (cells, shares) = joint_cells(histories, &summaries, noises, settings.drift == Drift::Constant);

    let frequency_prior = settings.prior(variations[CLAIMS]);
    let covariance = |(component, year): joint::Level, (other_component, other_year): joint::Level| {
        if component == CLAIMS && other_component == CLAIMS {
            return frequency_prior.covariance(year, other_year);
        }
        let between_variance =
            if component == other_component { variations[component].between.value } else { cross };
        Prior { between_variance, external_variance: 0.0, ..frequency_prior }.covariance(year, other_year)
    };
    let mut solution = joint::solve(&cells, 2, settings.target_year, covariance);
    let frequency_credibility = year_weights(&shares[CLAIMS], &solution, CLAIMS).sum();
    if poor.is_worthless || settings.silences(frequency_credibility) {
        solution.weights.fill(0.0);
        solution.error = joint::solve(&[], 2, settings.target_year, covariance).error;
    }

    // The years of either component (`from`) have a weight in the factor of either component (`to`).
    let weights = |from: usize, to: usize| year_weights(&shares[from], &solution, to);
    let pull =
        |from: usize, to: usize| weighted_deviation(&histories[from], weights(from, to), complements[from]);
    let factors = [CLAIMS, SEVERITY]
        .map(|to| (variations[to].excess + complements[to] + pull(CLAIMS, to) + pull(SEVERITY, to)).max(0.0));
    let factor = factors[CLAIMS] * factors[SEVERITY];
    let Some(layer) = layer else { return factor };

    let explained = |component: usize, other_component: usize, untreated: &[Observation]| {
        let history = &histories[component];
        let cross_weights = weights(component, other_component).map(Some);
        let years = explain::years(history, untreated, weights(component, component).zip(cross_weights));
        let error = solution.error[(component, component)].max(0.0);
        explain::component(
            history,
            years,
            variations[component],
            complements[component],
            factors[component],
            error,
        )
    };
    let frequency = explained(CLAIMS, SEVERITY, &[]);
    let severity = explained(SEVERITY, CLAIMS, &experience.untreated);
    // Adding 0 turns the −0 of an empty sum into 0.
    let matrix_row = |to: usize| [CLAIMS, SEVERITY].map(|from| weights(from, to).sum::<f64>() + 0.0).to_vec();

    explain::fill(layer, frequency.clone());
    layer.factor = factor;
    layer.observed = frequency.observed.map(|observed| observed * severity.observed.unwrap_or(1.0));
    layer.complement = complements[CLAIMS] * complements[SEVERITY];
    layer.mean_squared_error = Some(joint::product_variance(factors, &solution.error));
    layer.credibility_matrix = Some(vec![matrix_row(CLAIMS), matrix_row(SEVERITY)]);
    layer.components = Some(Box::new(Components { frequency, severity }));
    factor
}
