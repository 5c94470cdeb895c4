//! One factor's values as columns of the regression, and what becomes of one that can say nothing.

use std::collections::HashMap;

use super::factor::{Factor, Levels, Place, Relativity};
use crate::book::factors::FactorValue;
use crate::credibility::portable::exp;
use crate::credibility::relativities::{Coding, Effect, Term, UNKNOWN, category, ranked};
use crate::credibility::tuning::Panel;
use crate::methods::parts::options::LayerName;

/// A number's curve is kept at so many quantiles, less those that coincide.
const POINTS: usize = 33;

pub struct Design {
    pub name: String,
    layer: Option<LayerName>,
    levels: Levels,
    /// Of a number's points, from 0 to 1.
    ranks: Vec<f64>,
    /// Beside the panel's rows.
    places: Vec<Option<Place>>,
}

impl Design {
    pub fn of_categories(
        name: &str,
        layer: Option<LayerName>,
        names: Vec<String>,
        values: &[Option<FactorValue>],
    ) -> Self {
        Self::new(name, layer, Levels::Categories(names), Vec::new(), values)
    }

    pub fn of_numbers(name: &str, values: &[Option<FactorValue>]) -> Self {
        let number = |value: &Option<FactorValue>| {
            if let Some(FactorValue::Number(number)) = value { Some(*number) } else { None }
        };
        let mut numbers: Vec<f64> = values.iter().filter_map(number).collect();
        numbers.sort_unstable_by(f64::total_cmp);
        let mut points: Vec<f64> = (0..POINTS)
            .filter_map(|point| numbers.get(point * numbers.len().saturating_sub(1) / (POINTS - 1)).copied())
            .collect();
        points.dedup();
        let rank = |&point: &f64| {
            (numbers.partition_point(|&other| other < point)
                + numbers.partition_point(|&other| other <= point)) as f64
                / (2 * numbers.len()) as f64
        };
        let ranks = points.iter().map(rank).collect();
        Self::new(name, None, Levels::Points(points), ranks, values)
    }

    fn new(
        name: &str,
        layer: Option<LayerName>,
        levels: Levels,
        ranks: Vec<f64>,
        values: &[Option<FactorValue>],
    ) -> Self {
        let places = values.iter().map(|value| levels.place((*value)?)).collect();
        Self { name: name.into(), layer, levels, ranks, places }
    }

    fn level_count(&self) -> usize {
        match &self.levels {
            Levels::Categories(names) => names.len(),
            Levels::Points(points) => points.len(),
        }
    }

    fn is_number(&self) -> bool {
        matches!(self.levels, Levels::Points(_))
    }

    fn coding(&self, (level, share): Place) -> Coding {
        match self.ranks.get(level) {
            Some(&rank) => ranked(rank + share * self.ranks.get(level + 1).map_or(0.0, |next| next - rank)),
            None => category(level),
        }
    }

    pub fn term(&self) -> Term {
        let width = if self.is_number() { 2 } else { self.level_count() };
        Term {
            width,
            rows: self.places.iter().map(|place| place.map_or(UNKNOWN, |place| self.coding(place))).collect(),
        }
    }

    pub fn is_constant(&self) -> bool {
        let mut known = self.places.iter().flatten();
        known.next().is_none_or(|first| known.all(|other| other == first))
    }

    /// Whether next to no contract shares its category with another.
    pub fn names_contracts(&self, panel: &Panel) -> bool {
        let mut members = vec![0usize; self.level_count()];
        panel
            .contracts
            .iter()
            .filter_map(|rows| self.places[rows.end - 1])
            .for_each(|(level, _)| members[level] += 1);
        !self.is_number()
            && 10 * members.iter().filter(|&&count| count > 1).sum::<usize>() <= members.iter().sum()
    }

    /// Whether it sorts the rows as the other does, under other names or in another unit.
    pub fn repeats(&self, other: &Self) -> bool {
        if self.is_number() != other.is_number() {
            return false;
        }
        let pairs = || self.places.iter().zip(&other.places);
        if self.is_number() {
            let slope =
                |design: &Self, place: &Option<Place>| place.map_or(0.0, |place| design.coding(place)[0].1);
            return [1.0, -1.0].iter().any(|sign| {
                pairs().all(|(own, theirs)| (slope(self, own) - sign * slope(other, theirs)).abs() < 0.05)
            });
        }
        let mut partners = [HashMap::new(), HashMap::new()];
        pairs().all(|(own, theirs)| {
            let [own, theirs] = [own, theirs].map(|place| place.map(|(level, _)| level));
            *partners[0].entry(own).or_insert(theirs) == theirs
                && *partners[1].entry(theirs).or_insert(own) == own
        })
    }

    /// Its relativities, with a mean of 1 over the expected claims. `rows` has each row's actual and expected claims.
    pub fn factor(&self, effect: Option<&Effect>, rows: &[(f64, f64)]) -> Factor {
        let blank = Relativity { factor: 1.0, error: 0.0, credibility: 0.0, actual: 0.0, expected: 0.0 };
        let mut relativities = vec![blank; self.level_count()];
        for (&(level, share), (actual, expected)) in
            self.places.iter().zip(rows).filter_map(|(place, row)| Some((place.as_ref()?, row)))
        {
            for (own, share) in relativities[level..].iter_mut().zip([1.0 - share, share]) {
                own.actual += share * actual;
                own.expected += share * expected;
            }
        }
        let effect = effect.filter(|effect| !effect.has_dropped_out());
        if let Some(effect) = effect {
            let codings: Vec<Coding> =
                (0..relativities.len()).map(|level| self.coding((level, 0.0))).collect();
            let total: f64 = relativities.iter().map(|own| own.expected).sum();
            let mut mean_coding = vec![0.0; codings.len().max(2)];
            let mut mean_factor = 0.0;
            for (coding, own) in codings.iter().zip(&relativities) {
                coding.iter().for_each(|&(column, value)| {
                    mean_coding[column as usize] += f64::from(value) * own.expected / total
                });
                mean_factor += exp(effect.of(coding)) * own.expected / total;
            }
            for ((own, coding), contrast) in
                relativities.iter_mut().zip(&codings).zip(effect.contrasts(&codings, &mean_coding))
            {
                *own = Relativity {
                    factor: exp(effect.of(coding)) / mean_factor,
                    error: contrast.error,
                    credibility: contrast.credibility,
                    ..*own
                };
            }
        }
        Factor {
            name: self.name.clone(),
            layer: self.layer,
            levels: self.levels.clone(),
            relativities,
            variance: effect.map_or(0.0, |effect| effect.variance),
        }
    }
}
