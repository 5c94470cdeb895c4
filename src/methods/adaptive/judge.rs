//! One contract's factor from its years, with its judgements and the floor.

use crate::book::judgement::DataQuality;
use crate::credibility::forecast::{Dynamics, Filter, Update};
use crate::credibility::minimise::rising_root;
use crate::credibility::ratio_or;
use crate::methods::parts::explanation::{CONTRACT_LAYER, Layer, Parameters, Source, Year};
use crate::methods::parts::workings::Formula;
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};

/// One year of a contract's history.
#[derive(Clone, Copy)]
pub struct ObservedYear {
    pub year: i32,
    /// μ, the claims that were expected.
    pub expected: f64,
    pub actual: f64,
}

/// All that turns a history into a factor: the parameters, the contract's judgements and the floor.
#[derive(Clone, Copy)]
pub struct Judge {
    pub dynamics: Dynamics,
    target_year: i32,
    pub complement: f64,
    /// ζ², the doubt in external information.
    pub external_variance: Option<f64>,
    /// What poor data adds to each year's noise, times its μ.
    added_noise: Option<f64>,
    /// Whether the contract gets no credibility at all.
    pub is_muted: bool,
    /// A credibility below this becomes 0.
    pub floor: f64,
}

/// Σμ²/Σμ: the expected claims of a typical year, with each year weighted by its own.
fn concentration(history: &[ObservedYear]) -> f64 {
    let squares = history.iter().map(|observed| observed.expected * observed.expected).sum();
    let total = history.iter().map(|observed| observed.expected).sum();
    ratio_or(squares, total, 0.0)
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

    /// Runs the filter through the history and on to the target year. `visit` sees each year's update.
    #[inline]
    fn follow(&self, history: &[ObservedYear], mut visit: impl FnMut(Update)) -> Filter<'_> {
        let first_year = history.first().map_or(self.target_year, |observed| observed.year);
        let mut filter = Filter::new(&self.dynamics, self.external_variance.unwrap_or(0.0), first_year);
        for observed in history {
            filter.advance(observed.year);
            let noise =
                self.dynamics.noise(observed.expected) + self.added_noise.unwrap_or(0.0) / observed.expected;
            visit(filter.update(observed.actual / observed.expected - self.complement, noise));
        }
        filter.advance(self.target_year);
        filter
    }

    /// The credibility of a history, before the floor is applied.
    pub fn credibility(&self, history: &[ObservedYear]) -> f64 {
        let mut updates = Vec::new();
        let filter = self.follow(history, |update| updates.push(update));
        filter.weights(&updates).iter().sum()
    }

    /// The years that count: all of them, or none for a contract that is muted or below the floor.
    /// A contract exactly at the floor keeps its credibility, whatever the rounding.
    fn counted_years<'a>(&self, history: &'a [ObservedYear]) -> &'a [ObservedYear] {
        let is_silenced =
            self.is_muted || (self.floor > 0.0 && self.credibility(history) < self.floor * (1.0 - 1e-9));
        if is_silenced { &[] } else { history }
    }

    #[inline]
    pub fn factor(&self, history: &[ObservedYear]) -> f64 {
        let filter = self.follow(self.counted_years(history), |_| {});
        (self.complement + filter.forecast()).max(0.0)
    }

    /// Adds the noise that a judgement of poor data stands for.
    /// If the judgement states a credibility or a ratio, the noise is chosen so that the `reference` history meets it.
    pub fn allow_for_quality(
        &mut self,
        quality: &DataQuality,
        history: &[ObservedYear],
        reference: &[ObservedYear],
    ) -> Result<()> {
        if let Some(variance) = quality.variance {
            self.added_noise = Some(variance * concentration(history));
            return Ok(());
        }

        let clean = self.credibility(reference);
        let wanted = quality.credibility.unwrap_or(clean * quality.ratio.unwrap_or(1.0));
        let is_met_already = (clean..=clean * (1.0 + 1e-12)).contains(&wanted);
        if history.is_empty() || is_met_already {
            return Ok(());
        }
        if wanted > clean {
            return Err(Refusal::at("data_quality.credibility", Cause::CredibilityTooHigh { wanted, clean }));
        }

        let credibility_with = |added| Self { added_noise: Some(added), ..*self }.credibility(reference);
        let added = rising_root(|added| wanted - credibility_with(added));
        let scale = if quality.volume_dependent == Some(true) {
            1.0
        } else {
            concentration(history) / concentration(reference)
        };
        self.added_noise = added.map(|added| added * scale);
        // If no noise is large enough, the data counts for nothing.
        if added.is_none() {
            self.is_muted = true;
        }
        Ok(())
    }

    pub fn layer(&self, history: &[ObservedYear], mut parameters: Parameters) -> Layer {
        let mut updates = Vec::new();
        let filter = self.follow(self.counted_years(history), |update| updates.push(update));
        let weights = filter.weights(&updates);

        // A contract that gets no credibility has no updates and no weights.
        let year = |(index, observed): (usize, &ObservedYear)| {
            let removed = updates.get(index).map_or(0.0, |update| observed.expected * update.removed);
            Year {
                year: observed.year,
                actual: observed.actual,
                expected: observed.expected,
                capped: Some(observed.actual - removed),
                credibility: weights.get(index).copied().unwrap_or(0.0),
                ..Year::default()
            }
        };
        let weight = history.iter().fold(0.0, |sum, observed| sum + observed.expected);
        if let Some(added) = self.added_noise {
            parameters.insert("data_quality_added".into(), Source::Derived.of(added));
        }

        Layer {
            layer: CONTRACT_LAYER.into(),
            factor: (self.complement + filter.forecast()).max(0.0),
            credibility: weights.iter().fold(0.0, |sum, weight| sum + weight),
            observed: (weight > 0.0)
                .then(|| history.iter().map(|observed| observed.actual).sum::<f64>() / weight),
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
