//! One rating factor of a tariff: its levels, and the level of any value.

use serde::{Deserialize, Serialize};

use crate::book::factors::FactorValue;
use crate::methods::parts::explanation::{Layer, Parameters, Source, parameters};
use crate::methods::parts::findings::{EntityReport, LayerReport};
use crate::methods::parts::options::LayerName;
use crate::methods::parts::workings::Formula;

/// A fit's report shows a curve at about so many points.
const SHOWN_POINTS: usize = 9;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Relativity {
    pub factor: f64,
    /// Of its logarithm.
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
    /// Where it is a layer of the model, and no column of the book.
    pub layer: Option<LayerName>,
    pub levels: Levels,
    /// Beside the levels.
    pub relativities: Vec<Relativity>,
    /// Between its true effects, as logarithms.
    pub variance: f64,
}

/// A value's place: a level, and the share of the way to the next.
pub type Place = (usize, f64);

impl Levels {
    /// None for an unknown category, or a value of the other kind.
    #[inline]
    pub fn place(&self, value: FactorValue) -> Option<Place> {
        match (self, value) {
            (Self::Categories(names), FactorValue::Category(name)) => {
                Some((names.binary_search_by(|own| own.as_str().cmp(name)).ok()?, 0.0))
            }
            (Self::Points(points), FactorValue::Number(number)) => {
                let below = points.partition_point(|&point| point <= number).saturating_sub(1);
                let from = *points.get(below)?;
                Some((
                    below,
                    points.get(below + 1).map_or(0.0, |next| ((number - from) / (next - from)).max(0.0)),
                ))
            }
            _ => None,
        }
    }
}

impl Factor {
    #[inline]
    fn between(&self, (level, share): Place, figure: impl Fn(&Relativity) -> f64) -> f64 {
        let from = figure(&self.relativities[level]);
        if share > 0.0 { from + share * (figure(&self.relativities[level + 1]) - from) } else { from }
    }

    /// Neutral where the value is missing or unknown.
    #[inline]
    pub fn of(&self, value: Option<FactorValue>) -> f64 {
        value
            .and_then(|value| self.levels.place(value))
            .map_or(1.0, |place| self.between(place, |own| own.factor))
    }

    fn parameters(&self) -> Parameters {
        parameters([("tau2", Source::Estimated.variance(Some(self.variance)))])
    }

    pub fn layer(&self, value: Option<FactorValue>) -> Layer {
        let place = value.and_then(|value| self.levels.place(value));
        let figure = |of: fn(&Relativity) -> f64| place.map(|place| self.between(place, of));
        let factor = self.of(value);
        let weight = figure(|own| own.expected).unwrap_or(0.0);
        Layer {
            layer: self.name.clone(),
            key: value.map(|value| value.to_string()),
            factor,
            credibility: figure(|own| own.credibility).unwrap_or(0.0),
            observed: figure(|own| own.actual).filter(|_| weight > 0.0).map(|actual| actual / weight),
            // The factors are fitted together, so none follows from years of its own.
            complement: factor,
            weight,
            mean_squared_error: Some(factor * factor * figure(|own| own.error).unwrap_or(self.variance)),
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
                let band = points.len().div_ceil(SHOWN_POINTS).max(1);
                let of_band = |(points, own): (&[f64], &[Relativity])| {
                    let weight: f64 = own.iter().map(|own| own.expected).sum();
                    let observed =
                        (weight > 0.0).then(|| own.iter().map(|own| own.actual).sum::<f64>() / weight);
                    EntityReport { weight, observed, ..entity(FactorValue::Number(points[points.len() / 2])) }
                };
                points.chunks(band).zip(self.relativities.chunks(band)).map(of_band).collect()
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
