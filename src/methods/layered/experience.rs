//! An entity's years as weights and ratios against its collective.

use serde::{Deserialize, Serialize};

use crate::book::{Column, Series};
use crate::credibility::{Observation, ratio_or, robust};
use crate::methods::parts::reach::Reach;
use crate::methods::parts::sample::{Basis, Cell};

/// The position of the claims among the components. Under `frequency_severity` this is their frequency.
pub const CLAIMS: usize = 0;
/// The position of severity among the components. Only `frequency_severity` has it.
pub const SEVERITY: usize = 1;

/// The position of the component that outliers are taken from, which is always the last.
#[inline]
pub fn treated_component(is_paired: bool) -> usize {
    if is_paired { SEVERITY } else { CLAIMS }
}

/// A collective's claims per unit of volume in each year of the fit.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct YearFactors {
    /// f_j, the claims per unit of volume.
    pub claims: Vec<f64>,
    /// q_j, the mean claim over the mean expected. Empty except under `frequency_severity`.
    pub severity: Vec<f64>,
    /// ΣC and ΣV, where each year has its own factor.
    #[serde(default)]
    pub totals: Vec<(f64, f64)>,
}

impl YearFactors {
    /// These factors, stretched over further years.
    /// A fit without a book may have no years yet, so `is_paired` cannot be read off its factors.
    pub fn stretched_over(&self, reach: &Reach, is_paired: bool) -> Self {
        let weighted_by_claims = |slot: usize| {
            let &(claims, _) = self.totals.get(slot)?;
            Some((claims * self.severity[slot], claims))
        };
        let severity = if is_paired { reach.factors(&self.severity, weighted_by_claims) } else { Vec::new() };
        Self {
            claims: reach.factors(&self.claims, |slot| self.totals.get(slot).copied()),
            severity,
            totals: Vec::new(),
        }
    }

    pub fn is_paired(&self) -> bool {
        !self.severity.is_empty()
    }
}

/// Sums over the rows that have an amount and a base premium.
#[derive(Clone, Copy, Debug, Default)]
pub struct SeveritySums {
    amount: f64,
    count: f64,
    base_premium: f64,
    expected_claims: f64,
}

impl SeveritySums {
    pub fn of(series: Series, cell: &Cell) -> Self {
        let amount = series.value(Column::ClaimAmount, cell.index);
        let base_premium = series.value(Column::BasePremium, cell.index);
        let is_known = amount >= 0.0 && base_premium > 0.0;
        if is_known {
            Self { amount, count: cell.claims, base_premium, expected_claims: cell.volume }
        } else {
            Self::default()
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.amount += other.amount;
        self.count += other.count;
        self.base_premium += other.base_premium;
        self.expected_claims += other.expected_claims;
    }

    /// The mean claim over the mean benefit that the base premium assumes: (S/N)(p/Π).
    pub fn ratio(&self) -> Option<f64> {
        (self.count > 0.0).then(|| self.amount / self.count * self.expected_claims / self.base_premium)
    }

    /// S and Π/p: the claims in money, and the mean claim that the base premium assumes.
    pub fn in_money(&self) -> (f64, f64) {
        (self.amount, self.base_premium / self.expected_claims)
    }

    /// S/Π
    pub fn amount_rate(&self) -> f64 {
        self.amount / self.base_premium
    }

    /// Whether the amounts belong to no counted claim, and so cannot enter a mean claim.
    pub fn is_uncounted(&self) -> bool {
        self.amount > 0.0 && self.count <= 0.0
    }

    pub fn is_unknown(&self) -> bool {
        self.base_premium <= 0.0
    }

    pub fn observation(&self, year: i32, year_factor: f64) -> Option<Observation> {
        self.ratio().map(|ratio| Observation { year, weight: self.count, ratio: ratio / year_factor })
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Treatment {
    #[default]
    None,
    Cap(f64),
    Robust,
}

#[derive(Default)]
pub struct Experience {
    /// The claims or their frequency; then, under `frequency_severity`, their severity.
    pub components: [Vec<Observation>; 2],
    pub is_paired: bool,
    /// The treated component as it was before its treatment; empty without one.
    pub untreated: Vec<Observation>,
    /// The divisor of the robust estimator, and 1 under any other treatment.
    pub divisor: f64,
    pub capped_claims: usize,
    /// The amount of money behind one unit of weight × ratio in the treated component.
    pub unit: f64,
}

#[inline]
pub fn claims_observation(year: i32, volume: f64, claims: f64, year_factor: f64) -> Observation {
    let weight = year_factor * volume;
    Observation { year, weight, ratio: claims / weight }
}

/// Σ Z_j (X_j − complement): how far the years, each at its credibility, move a factor from its complement.
#[inline(always)]
pub fn weighted_deviation(
    history: &[Observation],
    credibilities: impl Iterator<Item = f64>,
    complement: f64,
) -> f64 {
    history.iter().zip(credibilities).map(|(year, credibility)| credibility * (year.ratio - complement)).sum()
}

impl Experience {
    #[inline]
    pub fn clear(&mut self, is_paired: bool) {
        self.components.iter_mut().for_each(Vec::clear);
        self.untreated.clear();
        self.is_paired = is_paired;
        self.divisor = 1.0;
        self.capped_claims = 0;
        self.unit = 1.0;
    }

    #[inline(always)]
    pub fn observe(&mut self, basis: &Basis, series: Series, factors: &YearFactors) {
        self.clear(factors.is_paired());
        if let Some((volumes, claims)) = basis.every_year(series) {
            let years = basis.years.iter().zip(&factors.claims).zip(volumes.iter().zip(claims));
            self.components[CLAIMS].extend(years.map(|((&year, &factor), (&volume, &claims))| {
                claims_observation(year, volume, claims, factor)
            }));
        } else {
            for cell in basis.cells(series) {
                self.components[CLAIMS].push(claims_observation(
                    cell.year,
                    cell.volume,
                    cell.claims,
                    factors.claims[cell.slot],
                ));
            }
        }
        if self.is_paired {
            self.observe_severity(basis, series, factors);
        }
    }

    fn observe_severity(&mut self, basis: &Basis, series: Series, factors: &YearFactors) {
        let observation =
            |cell: Cell| SeveritySums::of(series, &cell).observation(cell.year, factors.severity[cell.slot]);
        self.components[SEVERITY].extend(basis.cells(series).filter_map(observation));
    }

    /// The years of the component that outliers are taken from.
    pub fn treated(&self) -> &[Observation] {
        &self.components[treated_component(self.is_paired)]
    }

    /// Holds large claims back. The weights stay as they are.
    pub fn treat(
        &mut self,
        treatment: Treatment,
        series: Series,
        single_claims: Series,
        mean_year_weight: f64,
    ) {
        let years = &mut self.components[treated_component(self.is_paired)];
        self.untreated.clone_from(years);
        match treatment {
            Treatment::None => {}
            Treatment::Robust => self.divisor = robust::truncate(years, mean_year_weight),
            Treatment::Cap(threshold) => self.cap(threshold, series, single_claims),
        }
    }

    /// Takes out of each year's ratio the part of its single claims that lies above the threshold.
    fn cap(&mut self, threshold: f64, series: Series, single_claims: Series) {
        let mut money = 0.0;
        let mut weighted_ratios = 0.0;
        for year in &mut self.components[treated_component(self.is_paired)] {
            let total = series.amounts_in(year.year).iter().sum::<f64>();
            money += total;
            weighted_ratios += year.weight * year.ratio;

            let amounts = single_claims.amounts_in(year.year);
            let above: f64 = amounts.iter().map(|amount| (amount - threshold).max(0.0)).sum();
            if above > 0.0 {
                // The yearly total stands: single claims that exceed it are scaled down to it.
                year.ratio *= 1.0 - above / total.max(amounts.iter().sum());
                self.capped_claims += amounts.iter().filter(|&&amount| amount > threshold).count();
            }
        }
        if self.is_paired {
            self.unit = ratio_or(money, weighted_ratios, f64::INFINITY);
        }
    }
}

/// The entities of one layer, each in a collective.
pub trait Entities: Sync {
    fn count(&self) -> usize;
    fn collectives(&self) -> usize;
    /// Fills in an entity's experience and returns its collective. Returns `None` if the entity does not count.
    fn load(&self, entity: usize, experience: &mut Experience) -> Option<usize>;

    /// Calls `visit` with the entity, its collective and its experience, for each entity in the range that counts.
    #[inline]
    fn for_each(&self, range: std::ops::Range<usize>, mut visit: impl FnMut(usize, usize, &mut Experience)) {
        let mut experience = Experience::default();
        for entity in range {
            if let Some(collective) = self.load(entity, &mut experience) {
                visit(entity, collective, &mut experience);
            }
        }
    }
}
