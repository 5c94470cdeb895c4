//! One entity's factor from its experience: the estimator with every extension in it.

use super::experience::Experience;
use super::explain;
use super::structure::{Structure, Variation};
use crate::book::judgement::{AppliedJudgements, DataQuality};
use crate::credibility::estimator::{self, Drift, Prior};
use crate::credibility::joint::{self, Cell};
use crate::credibility::{Observation, Summary, credibility_factor, ratio_or};
use crate::methods::parts::explanation::{Components, Layer, Parameter, Source};
use crate::methods::parts::workings::Formula;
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
        let known = judgements.external_information.as_ref()?;
        Some(Self {
            level: known.level,
            variance: known.variance,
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
        let toward = |outside: Outside| {
            outside.remaining * (outside.level - variation.excess)
                + (1.0 - outside.remaining) * variation.complement
        };
        self.outside.map_or(variation.complement, toward)
    }
}

/// What poor data adds to σ²: v × conc(w), or a fixed amount.
#[derive(Clone, Copy, Default)]
struct PoorData {
    variance: f64,
    added: f64,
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
        let at_volume = |volume: f64| {
            year_factors
                .iter()
                .map(|factor| Observation { year: 0, weight: factor * volume, ratio: 1.0 })
                .collect::<Vec<_>>()
        };
        let reference =
            quality.at_volume.map_or_else(|| Summary::of(history), |volume| Summary::of(&at_volume(volume)));
        let noise = variation.noise(|| reference);
        let between = variation.between.value;
        let clean = credibility_factor(reference.weight, noise, between);
        let wanted = quality.credibility.unwrap_or(clean * quality.ratio.unwrap_or(1.0));
        if history.is_empty()
            || quality.ratio == Some(1.0)
            || (clean <= 0.0 && quality.ratio.is_some_and(|ratio| ratio > 0.0))
        {
            return Ok(Self::default());
        } else if wanted > clean * (1.0 + 1e-12) {
            return Err(Refusal::at("data_quality.credibility", Cause::CredibilityTooHigh { wanted, clean }));
        } else if wanted < 1e-100 {
            return Ok(Self { is_worthless: true, ..Self::default() });
        }
        let added = estimator::noise_for_credibility(wanted, &reference, noise, between).max(0.0);
        Ok(match quality.volume_dependent {
            Some(true) => Self { added, ..Self::default() },
            _ => Self { variance: added / reference.concentration(), ..Self::default() },
        })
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

/// Returns the factor, and with a layer also writes down its parts.
#[inline(always)]
pub fn judge(
    structure: &Structure,
    experience: &Experience,
    settings: &Settings,
    credibilities: &mut Vec<f64>,
    mut layer: Option<&mut Layer>,
) -> Result<f64> {
    let claims = &structure.claims;
    let history = experience.components[0].as_slice();
    let poor = settings
        .quality
        .map(|quality| PoorData::of(quality, claims, history, settings.year_factors))
        .transpose()?;
    if let Some(layer) = layer.as_deref_mut() {
        layer.parameters = structure.parameters();
        layer.parameters.extend(poor.map(|poor| poor.parameter()));
        let is_paired = structure.severity.is_some();
        layer.formula = Some(if is_paired { Formula::FrequencySeverity } else { Formula::BuhlmannStraub });
    }
    if let Some(severity) = &structure.severity {
        return Ok(judge_pair(
            [claims, severity],
            structure.cross.map_or(0.0, |cross| cross.value),
            experience,
            settings,
            poor.unwrap_or_default(),
            layer,
        ));
    }
    let noise = claims.noise(|| Summary::of(history))
        + poor.map_or(0.0, |poor| poor.added + poor.variance * Summary::of(history).concentration());
    let prior = settings.prior(claims);
    let complement = settings.complement(claims);
    let mut error = estimator::year_credibilities(&prior, noise, history, credibilities);
    let is_silenced =
        poor.is_some_and(|poor| poor.is_worthless) || settings.silences(credibilities.iter().sum());
    if is_silenced {
        credibilities.fill(0.0);
        error = prior.variance();
    }
    let deviation: f64 = history
        .iter()
        .zip(credibilities.iter())
        .map(|(year, credibility)| credibility * (year.ratio - complement))
        .sum();
    let factor = (claims.excess + complement + deviation).max(0.0);
    if let Some(layer) = layer {
        let years =
            explain::years(history, &experience.untreated, credibilities.iter().map(|&own| (own, None)));
        explain::fill(layer, explain::component(history, years, claims, complement, factor, error));
        if settings.shows_path {
            layer.path = Some(explain::path(
                &prior,
                noise,
                if is_silenced { &[] } else { history },
                complement,
                claims.excess,
            ));
        }
    }
    Ok(factor)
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
    let summaries = [Summary::of(&histories[0]), Summary::of(&histories[1])];
    let complements = [settings.complement(variations[0]), variations[1].complement];
    let noise = |component: usize| {
        let scale = ratio_or(variations[component].within.value, variations[0].within.value, 1.0);
        variations[component].noise(|| summaries[component])
            + poor.added * scale
            + poor.variance * summaries[component].concentration()
    };
    // Where levels are constant, a component's years act as one observation with their total weight.
    let is_constant = settings.drift == Drift::Constant;
    let mut cells = Vec::new();
    let mut places: [Vec<(usize, f64)>; 2] = Default::default();
    for (component, history) in histories.iter().enumerate() {
        for (index, year) in history.iter().enumerate() {
            let weight = if is_constant { summaries[component].weight } else { year.weight };
            if index == 0 || !is_constant {
                cells.push(Cell { component, year: year.year, noise: noise(component) / weight });
            }
            places[component].push((cells.len() - 1, year.weight / weight));
        }
    }
    let frequency = settings.prior(variations[0]);
    let covariance = |(one, year): joint::Level, (other, other_year): joint::Level| {
        let between_variance = if one == other { variations[one].between.value } else { cross };
        let prior = if one + other == 0 {
            frequency
        } else {
            Prior { between_variance, external_variance: 0.0, ..frequency }
        };
        prior.covariance(year, other_year)
    };
    let mut solution = joint::solve(&cells, 2, settings.target_year, covariance);
    let own_frequency = places[0].iter().map(|&(cell, share)| share * solution.weights[(cell, 0)]).sum();
    if poor.is_worthless || settings.silences(own_frequency) {
        solution.weights.fill(0.0);
        solution.error = joint::solve(&[], 2, settings.target_year, covariance).error;
    }
    let weights = |from: usize, to: usize| {
        places[from]
            .iter()
            .map(move |&(cell, share)| (cell, share, to))
            .map(|(cell, share, to)| share * solution.weights[(cell, to)])
    };
    let pull = |from: usize, to: usize| {
        histories[from]
            .iter()
            .zip(weights(from, to))
            .map(|(year, weight)| weight * (year.ratio - complements[from]))
            .sum::<f64>()
    };
    let factors =
        [0, 1].map(|to| (variations[to].excess + complements[to] + pull(0, to) + pull(1, to)).max(0.0));
    if let Some(layer) = layer {
        let [frequency, severity] = [0, 1].map(|own| {
            let untreated = if own == 1 { experience.untreated.as_slice() } else { &[] };
            let years = explain::years(
                &histories[own],
                untreated,
                weights(own, own).zip(weights(own, 1 - own).map(Some)),
            );
            explain::component(
                &histories[own],
                years,
                variations[own],
                complements[own],
                factors[own],
                solution.error[(own, own)].max(0.0),
            )
        });
        explain::fill(layer, frequency.clone());
        layer.factor = factors[0] * factors[1];
        layer.observed = frequency.observed.map(|observed| observed * severity.observed.unwrap_or(1.0));
        layer.complement = complements[0] * complements[1];
        layer.mean_squared_error = Some(joint::product_variance(factors, &solution.error));
        layer.credibility_matrix =
            Some([0, 1].map(|to| [0, 1].map(|from| weights(from, to).sum::<f64>() + 0.0).to_vec()).to_vec());
        layer.components = Some(Box::new(Components { frequency, severity }));
    }
    factors[0] * factors[1]
}
