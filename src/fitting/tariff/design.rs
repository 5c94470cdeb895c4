//! One factor's values as columns of the regression, and what becomes of one that can say nothing.

use std::collections::HashMap;

use super::factor::{Factor, Levels, Place, Relativity};
use crate::book::factors::FactorValue;
use crate::credibility::portable::exp;
use crate::credibility::relativities::{Coding, Effect, Term, UNKNOWN, category, ranked};
use crate::credibility::tuning::Panel;
use crate::methods::parts::options::LayerName;

/// A number's curve is kept at this many quantiles, less those that coincide.
const POINTS: usize = 33;

/// One row's claims, and those expected without a tariff.
pub struct RowClaims {
    pub actual: f64,
    pub expected: f64,
}

pub struct Design {
    pub name: String,
    layer: Option<LayerName>,
    levels: Levels,
    /// The rank of each of a number's points, from 0 to 1. Empty for categories.
    ranks: Vec<f64>,
    /// The place of each of the panel's rows, or `None` where its value is missing or unknown.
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
        let mut numbers = Vec::new();
        for value in values {
            if let Some(FactorValue::Number(number)) = value {
                numbers.push(*number);
            }
        }
        numbers.sort_unstable_by(f64::total_cmp);

        let last = numbers.len().saturating_sub(1);
        let mut points: Vec<f64> =
            (0..POINTS).filter_map(|point| numbers.get(point * last / (POINTS - 1)).copied()).collect();
        points.dedup();

        // Equal numbers share the middle of their ranks.
        let rank = |&point: &f64| {
            let below = numbers.partition_point(|&number| number < point);
            let up_to = numbers.partition_point(|&number| number <= point);
            (below + up_to) as f64 / (2 * numbers.len()) as f64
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
        let Some(&rank) = self.ranks.get(level) else { return category(level) };
        let to_next = self.ranks.get(level + 1).map_or(0.0, |next| next - rank);
        ranked(rank + share * to_next)
    }

    pub fn term(&self) -> Term {
        let width = if self.is_number() { 2 } else { self.level_count() };
        Term {
            width,
            rows: self.places.iter().map(|place| place.map_or(UNKNOWN, |place| self.coding(place))).collect(),
        }
    }

    pub fn is_constant(&self) -> bool {
        let mut places = self.places.iter().flatten();
        let Some(first) = places.next() else { return true };
        places.all(|place| place == first)
    }

    /// Whether the categories are all but names for the contracts: at most a tenth share theirs with another.
    pub fn names_contracts(&self, panel: &Panel) -> bool {
        if self.is_number() {
            return false;
        }
        let mut members = vec![0usize; self.level_count()];
        for rows in &panel.contracts {
            if let Some((latest_level, _)) = self.places[rows.end - 1] {
                members[latest_level] += 1;
            }
        }
        let sharing: usize = members.iter().filter(|&&count| count > 1).sum();
        10 * sharing <= members.iter().sum()
    }

    /// Whether it sorts the rows as an earlier design does, under other names or in another unit.
    pub fn repeats(&self, earlier: &Self) -> bool {
        match (self.is_number(), earlier.is_number()) {
            (true, true) => self.has_ranks_of(earlier),
            (false, false) => self.has_categories_of(earlier),
            _ => false,
        }
    }

    /// A row's value in a number's first column: its rank, centred and scaled.
    fn centred_rank(&self, row: usize) -> f32 {
        let Some(place) = self.places[row] else { return 0.0 };
        let [(_, rank), _] = self.coding(place);
        rank
    }

    /// Whether two numbers rank the rows nearly alike, or nearly in reverse.
    fn has_ranks_of(&self, earlier: &Self) -> bool {
        const TOLERANCE: f32 = 0.05;
        let agrees = |sign: f32| {
            (0..self.places.len())
                .all(|row| (self.centred_rank(row) - sign * earlier.centred_rank(row)).abs() < TOLERANCE)
        };
        agrees(1.0) || agrees(-1.0)
    }

    /// Whether the categories of two designs pair off one to one. A missing value counts as a category.
    fn has_categories_of(&self, earlier: &Self) -> bool {
        let mut to_earlier = HashMap::new();
        let mut from_earlier = HashMap::new();
        self.places.iter().zip(&earlier.places).all(|(place, earlier_place)| {
            let level = place.map(|(level, _)| level);
            let earlier_level = earlier_place.map(|(level, _)| level);
            *to_earlier.entry(level).or_insert(earlier_level) == earlier_level
                && *from_earlier.entry(earlier_level).or_insert(level) == level
        })
    }

    /// A relativity of 1 for each level, with the claims of its rows. A row between two points is shared between them.
    fn neutral_relativities(&self, rows: &[RowClaims]) -> Vec<Relativity> {
        let blank = Relativity { factor: 1.0, error: 0.0, credibility: 0.0, actual: 0.0, expected: 0.0 };
        let mut relativities = vec![blank; self.level_count()];
        for (&place, row) in self.places.iter().zip(rows) {
            let Some((level, share_of_next)) = place else { continue };
            let shares = [1.0 - share_of_next, share_of_next];
            for (relativity, share) in relativities[level..].iter_mut().zip(shares) {
                relativity.actual += share * row.actual;
                relativity.expected += share * row.expected;
            }
        }
        relativities
    }

    /// Gives each level its effect, scaled to a mean of 1 over the expected claims.
    fn apply_effect(&self, effect: &Effect, relativities: &mut [Relativity]) {
        let codings: Vec<Coding> = (0..relativities.len()).map(|level| self.coding((level, 0.0))).collect();
        let total: f64 = relativities.iter().map(|relativity| relativity.expected).sum();
        let mut mean_coding = vec![0.0; codings.len().max(2)];
        let mut mean_factor = 0.0;
        for (coding, relativity) in codings.iter().zip(relativities.iter()) {
            for &(column, value) in coding {
                mean_coding[column as usize] += f64::from(value) * relativity.expected / total;
            }
            mean_factor += exp(effect.of(coding)) * relativity.expected / total;
        }

        let contrasts = effect.contrasts(&codings, &mean_coding);
        for (level, relativity) in relativities.iter_mut().enumerate() {
            relativity.factor = exp(effect.of(&codings[level])) / mean_factor;
            relativity.error = contrasts[level].error;
            relativity.credibility = contrasts[level].credibility;
        }
    }

    /// The factor as the tariff keeps it. It is neutral without an effect, or with one that has dropped out.
    pub fn factor(&self, effect: Option<&Effect>, rows: &[RowClaims]) -> Factor {
        let mut relativities = self.neutral_relativities(rows);
        let effect = effect.filter(|effect| !effect.has_dropped_out());
        if let Some(effect) = effect {
            self.apply_effect(effect, &mut relativities);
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
