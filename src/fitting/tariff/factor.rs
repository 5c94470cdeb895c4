//! One rating factor of a tariff: its levels, and the level of any value.

use serde::{Deserialize, Serialize};

use crate::book::factors::FactorValue;
use crate::methods::parts::explanation::{Layer, Parameters, Source, parameters};
use crate::methods::parts::findings::{EntityReport, LayerReport};
use crate::methods::parts::options::LayerName;
use crate::methods::parts::workings::Formula;

/// A fit's report shows a curve at about this many points.
const SHOWN_POINTS: usize = 9;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Relativity {
    pub factor: f64,
    /// The mean squared error of the factor's logarithm.
    pub error: f64,
    pub credibility: f64,
    /// The claims of its rows, and those expected without a tariff.
    pub actual: f64,
    pub expected: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Levels {
    /// Ascending.
    Categories(Vec<String>),
    /// Ascending. The curve is straight between them and flat beyond.
    Points(Vec<f64>),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Factor {
    pub name: String,
    /// The model's layer that this factor stands for. `None` for a column of the book.
    pub layer: Option<LayerName>,
    pub levels: Levels,
    /// One for each level.
    pub relativities: Vec<Relativity>,
    /// The variance between the logarithms of its true effects.
    pub variance: f64,
}

/// A value's place: a level, and the share of the way to the next.
pub type Place = (usize, f64);

impl Levels {
    /// Returns `None` for an unknown category, or a value of the other kind.
    #[inline]
    pub fn place(&self, value: FactorValue) -> Option<Place> {
        match (self, value) {
            (Self::Categories(names), FactorValue::Category(name)) => {
                let level = names.binary_search_by(|category| category.as_str().cmp(name)).ok()?;
                Some((level, 0.0))
            }
            (Self::Points(points), FactorValue::Number(number)) => {
                let below = points.partition_point(|&point| point <= number).saturating_sub(1);
                let from = *points.get(below)?;
                let share = match points.get(below + 1) {
                    Some(next) => ((number - from) / (next - from)).max(0.0),
                    None => 0.0,
                };
                Some((below, share))
            }
            _ => None,
        }
    }
}

impl Factor {
    #[inline]
    fn place(&self, value: Option<FactorValue>) -> Option<Place> {
        self.levels.place(value?)
    }

    /// A figure of the relativities at a place, which may lie between two levels.
    #[inline]
    fn interpolate(&self, (level, share): Place, figure: impl Fn(&Relativity) -> f64) -> f64 {
        let from = figure(&self.relativities[level]);
        if share > 0.0 { from + share * (figure(&self.relativities[level + 1]) - from) } else { from }
    }

    /// The relativity of a value. It is 1 where the value is missing or unknown.
    #[inline]
    pub fn of(&self, value: Option<FactorValue>) -> f64 {
        let Some(place) = self.place(value) else { return 1.0 };
        self.interpolate(place, |relativity| relativity.factor)
    }

    fn parameters(&self) -> Parameters {
        parameters([("tau2", Source::Estimated.variance(Some(self.variance)))])
    }

    /// All the figures of a value. A missing or unknown one is neutral, and in as much doubt as the levels differ.
    fn relativity(&self, value: Option<FactorValue>) -> Relativity {
        let Some(place) = self.place(value) else {
            return Relativity {
                factor: 1.0,
                error: self.variance,
                credibility: 0.0,
                actual: 0.0,
                expected: 0.0,
            };
        };
        Relativity {
            factor: self.interpolate(place, |relativity| relativity.factor),
            error: self.interpolate(place, |relativity| relativity.error),
            credibility: self.interpolate(place, |relativity| relativity.credibility),
            actual: self.interpolate(place, |relativity| relativity.actual),
            expected: self.interpolate(place, |relativity| relativity.expected),
        }
    }

    pub fn layer(&self, value: Option<FactorValue>) -> Layer {
        let Relativity { factor, error, credibility, actual, expected } = self.relativity(value);
        Layer {
            layer: self.name.clone(),
            key: value.map(|value| value.to_string()),
            factor,
            credibility,
            observed: (expected > 0.0).then(|| actual / expected),
            // The factors are fitted together, so none follows from years of its own.
            complement: factor,
            weight: expected,
            mean_squared_error: Some(factor * factor * error),
            formula: Some(Formula::Fitted),
            parameters: self.parameters(),
            ..Layer::default()
        }
    }

    pub fn report(&self) -> LayerReport {
        let entity = |value: FactorValue| EntityReport::of(value.to_string(), &self.layer(Some(value)));
        let entities = match &self.levels {
            Levels::Categories(names) => {
                names.iter().map(|name| entity(FactorValue::Category(name))).collect()
            }
            Levels::Points(points) => {
                // Neighbouring points are shown as one band, with their claims together, at the middle one.
                let band_size = points.len().div_ceil(SHOWN_POINTS).max(1);
                let band = |(points, relativities): (&[f64], &[Relativity])| {
                    let weight: f64 = relativities.iter().map(|relativity| relativity.expected).sum();
                    let actual: f64 = relativities.iter().map(|relativity| relativity.actual).sum();
                    let observed = (weight > 0.0).then(|| actual / weight);
                    let middle = FactorValue::Number(points[points.len() / 2]);
                    EntityReport { weight, observed, ..entity(middle) }
                };
                points.chunks(band_size).zip(self.relativities.chunks(band_size)).map(band).collect()
            }
        };
        LayerReport {
            layer: self.name.clone(),
            parameters: self.parameters(),
            collectives: Vec::new(),
            entities,
        }
    }
}
