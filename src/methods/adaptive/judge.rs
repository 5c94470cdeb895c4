//! One contract's factor from its years, with its judgements and the floor.

use crate::book::judgement::DataQuality;
use crate::credibility::forecast::{Dynamics, Filter, Update};
use crate::credibility::minimise::rising_root;
use crate::credibility::ratio_or;
use crate::methods::parts::explanation::{CONTRACT_LAYER, Layer, Parameters, Source, Year};
use crate::methods::parts::workings::Formula;
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};

#[derive(Clone, Copy)]
pub struct Seen {
    pub year: i32,
    /// μ
    pub expected: f64,
    pub actual: f64,
}

#[derive(Clone, Copy)]
pub struct Judge {
    pub dynamics: Dynamics,
    target_year: i32,
    pub complement: f64,
    /// ζ²
    pub external_variance: Option<f64>,
    /// What poor data adds to each year's noise, times its μ.
    added_noise: Option<f64>,
    /// Whether the contract gets no credibility at all.
    pub is_muted: bool,
    /// A credibility below this becomes 0.
    pub floor: f64,
}

/// Σμ²/Σμ
fn concentration(history: &[Seen]) -> f64 {
    ratio_or(
        history.iter().map(|seen| seen.expected * seen.expected).sum(),
        history.iter().map(|seen| seen.expected).sum(),
        0.0,
    )
}

impl Judge {
    pub fn plain(dynamics: Dynamics, target_year: i32) -> Self {
        Self {
            dynamics,
            target_year,
            complement: 1.0,
            external_variance: None,
            added_noise: None,
            is_muted: false,
            floor: 0.0,
        }
    }

    /// The filter in the target year.
    #[inline]
    fn follow(&self, history: &[Seen], mut visit: impl FnMut(Update)) -> Filter<'_> {
        let first_year = history.first().map_or(self.target_year, |seen| seen.year);
        let mut filter = Filter::new(&self.dynamics, self.external_variance.unwrap_or(0.0), first_year);
        for seen in history {
            filter.advance(seen.year);
            let noise = self.dynamics.noise(seen.expected) + self.added_noise.unwrap_or(0.0) / seen.expected;
            visit(filter.update(seen.actual / seen.expected - self.complement, noise));
        }
        filter.advance(self.target_year);
        filter
    }

    /// Before the floor.
    pub fn credibility(&self, history: &[Seen]) -> f64 {
        let mut updates = Vec::new();
        self.follow(history, |update| updates.push(update)).weights(&updates).iter().sum()
    }

    /// The years that count. A contract exactly at the floor keeps its credibility, whatever the rounding.
    fn heard<'a>(&self, history: &'a [Seen]) -> &'a [Seen] {
        let is_silenced =
            self.is_muted || (self.floor > 0.0 && self.credibility(history) < self.floor * (1.0 - 1e-9));
        if is_silenced { &[] } else { history }
    }

    #[inline]
    pub fn factor(&self, history: &[Seen]) -> f64 {
        (self.complement + self.follow(self.heard(history), |_| {}).forecast()).max(0.0)
    }

    /// A credibility or a ratio is met by the `reference` history.
    pub fn allow_for_quality(
        &mut self,
        quality: &DataQuality,
        history: &[Seen],
        reference: &[Seen],
    ) -> Result<()> {
        if let Some(variance) = quality.variance {
            self.added_noise = Some(variance * concentration(history));
            return Ok(());
        }
        let clean = self.credibility(reference);
        let wanted = quality.credibility.unwrap_or(clean * quality.ratio.unwrap_or(1.0));
        if history.is_empty() || (clean..=clean * (1.0 + 1e-12)).contains(&wanted) {
            return Ok(());
        } else if wanted > clean {
            return Err(Refusal::at("data_quality.credibility", Cause::CredibilityTooHigh { wanted, clean }));
        }
        let added =
            rising_root(|added| wanted - Self { added_noise: Some(added), ..*self }.credibility(reference));
        let scale = if quality.volume_dependent == Some(true) {
            1.0
        } else {
            concentration(history) / concentration(reference)
        };
        self.added_noise = added.map(|added| added * scale);
        self.is_muted |= added.is_none();
        Ok(())
    }

    pub fn layer(&self, history: &[Seen], mut parameters: Parameters) -> Layer {
        let mut updates = Vec::new();
        let filter = self.follow(self.heard(history), |update| updates.push(update));
        let weights = filter.weights(&updates);
        let year = |(index, seen): (usize, &Seen)| Year {
            year: seen.year,
            actual: seen.actual,
            expected: seen.expected,
            capped: Some(
                seen.actual - updates.get(index).map_or(0.0, |update| seen.expected * update.removed),
            ),
            credibility: weights.get(index).copied().unwrap_or(0.0),
            ..Year::default()
        };
        let weight = history.iter().fold(0.0, |sum, seen| sum + seen.expected);
        parameters
            .extend(self.added_noise.map(|added| ("data_quality_added".into(), Source::Derived.of(added))));

        Layer {
            layer: CONTRACT_LAYER.into(),
            factor: (self.complement + filter.forecast()).max(0.0),
            credibility: weights.iter().fold(0.0, |sum, weight| sum + weight),
            observed: (weight > 0.0).then(|| history.iter().map(|seen| seen.actual).sum::<f64>() / weight),
            complement: self.complement,
            weight,
            mean_squared_error: Some(filter.error()),
            formula: Some(Formula::Adaptive),
            years: history.iter().enumerate().map(year).collect(),
            parameters,
            ..Layer::default()
        }
    }
}
