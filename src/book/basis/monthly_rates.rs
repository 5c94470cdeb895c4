//! A table of termination rates, turned into a rate for each month of disability and each whole age.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use super::MOST_MONTHS;
use crate::book::flaw::CellFlaw;
use crate::book::rate_table::Sex;
use crate::credibility::portable;

const OLDEST_AGE: u32 = 130;

/// Thirteen weeks make three months, so both are a whole number of these ticks.
const TICKS_IN_A_MONTH: u32 = 13;

/// The units are in order of their length.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum DurationUnit {
    Week,
    Month,
    Quarter,
    Year,
}

impl DurationUnit {
    /// The unit's length, in thirteenths of a month.
    pub fn ticks(self) -> u32 {
        match self {
            Self::Week => 3,
            Self::Month => TICKS_IN_A_MONTH,
            Self::Quarter => 3 * TICKS_IN_A_MONTH,
            Self::Year => 12 * TICKS_IN_A_MONTH,
        }
    }
}

/// The chance that a claim ends, by recovery or by death, in one week, month, quarter or year of its disability.
#[skip_serializing_none]
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct TerminationRate {
    /// Absent for a rate that serves both sexes.
    pub sex: Option<Sex>,
    /// The age at which the disability began.
    pub age: u32,
    /// The unit of `duration`.
    pub unit: DurationUnit,
    /// Which week, month, quarter or year of the disability this is, counted from 1.
    pub duration: u32,
    /// The chance that a claim which is running at the start of that time ends within it.
    pub rate: f64,
}

/// What the rows of one unit say about one month.
#[derive(Clone, Copy, Default)]
struct Coverage {
    ticks: u32,
    /// The force of termination, summed over those ticks.
    force: f64,
}

/// The rates of one of the table's ages.
#[derive(Debug)]
struct RatesOfAge {
    /// The rate of month 1 comes first. The last is that of the last month that has a row.
    by_month: Vec<f64>,
    first_month: u32,
}

impl RatesOfAge {
    fn of(rows: &[&TerminationRate]) -> Self {
        let mut coverage = BTreeMap::<u32, BTreeMap<DurationUnit, Coverage>>::new();
        for row in rows {
            let length = row.unit.ticks();
            let force_of_a_tick = -portable::ln(1.0 - row.rate) / f64::from(length);
            let end = row.duration.saturating_mul(length);
            for tick in end.saturating_sub(length)..end.min(MOST_MONTHS * TICKS_IN_A_MONTH) {
                let month = tick / TICKS_IN_A_MONTH + 1;
                let covered = coverage.entry(month).or_default().entry(row.unit).or_default();
                covered.ticks += 1;
                covered.force += force_of_a_tick;
            }
        }

        let mut by_month: Vec<f64> = Vec::new();
        for (&month, by_unit) in &coverage {
            // A month without a row takes the last rate before it.
            let carried_on = by_month.last().copied().unwrap_or(0.0);
            by_month.resize(month as usize - 1, carried_on);
            by_month.push(rate_of_month(by_unit));
        }
        Self { by_month, first_month: coverage.keys().next().copied().unwrap_or(MOST_MONTHS) }
    }
}

/// The shortest unit that covers the whole month decides. Weeks that cover only part of it serve as a last resort.
fn rate_of_month(by_unit: &BTreeMap<DurationUnit, Coverage>) -> f64 {
    let whole = by_unit.values().find(|covered| covered.ticks >= TICKS_IN_A_MONTH);
    let Some(covered) = whole.or(by_unit.values().next()) else { return 0.0 };
    let force = covered.force / f64::from(covered.ticks) * f64::from(TICKS_IN_A_MONTH);
    1.0 - portable::exp(-force)
}

/// The termination rates of one sex and age at disablement, by month.
#[derive(Clone, Copy)]
pub struct ByMonth<'a>(&'a [f64]);

impl ByMonth<'_> {
    /// Beyond the table's last month, its last rate is carried on.
    pub fn rate(self, month: u32) -> f64 {
        let Self(rates) = self;
        rates.get(month as usize - 1).or(rates.last()).copied().unwrap_or(0.0)
    }
}

/// The rates of one sex, or of both.
#[derive(Debug)]
struct RatesOfSex {
    by_table_age: BTreeMap<u32, RatesOfAge>,
    /// Indexed by whole age. Each is worked out when the first claim of that age needs it.
    by_whole_age: Vec<OnceLock<Vec<f64>>>,
}

impl RatesOfSex {
    fn of<'a>(rows: impl Iterator<Item = &'a TerminationRate>) -> Self {
        let mut rows_by_age = BTreeMap::<u32, Vec<&TerminationRate>>::new();
        for row in rows {
            rows_by_age.entry(row.age).or_default().push(row);
        }
        Self {
            by_table_age: rows_by_age.into_iter().map(|(age, rows)| (age, RatesOfAge::of(&rows))).collect(),
            by_whole_age: (0..=OLDEST_AGE).map(|_| OnceLock::new()).collect(),
        }
    }

    /// Between the table's ages the rates run in a straight line. Outside them they stay level.
    fn interpolated(&self, age: u32) -> Vec<f64> {
        let younger = self.by_table_age.range(..=age).next_back();
        let older = self.by_table_age.range(age + 1..).next();
        match (younger, older) {
            (Some((&younger_age, younger)), Some((&older_age, older))) => {
                let weight_of_older = f64::from(age - younger_age) / f64::from(older_age - younger_age);
                let months = younger.by_month.len().max(older.by_month.len()) as u32;
                let blend = |month| {
                    (1.0 - weight_of_older) * ByMonth(&younger.by_month).rate(month)
                        + weight_of_older * ByMonth(&older.by_month).rate(month)
                };
                (1..=months).map(blend).collect()
            }
            (Some((_, nearest)), None) | (None, Some((_, nearest))) => nearest.by_month.clone(),
            (None, None) => Vec::new(),
        }
    }
}

#[derive(Debug)]
pub struct MonthlyRates {
    /// The key `None` has the rates that serve both sexes.
    by_sex: BTreeMap<Option<Sex>, RatesOfSex>,
}

impl MonthlyRates {
    pub fn of(rows: &[TerminationRate]) -> Self {
        let mut sexes: BTreeSet<Option<Sex>> = rows.iter().map(|row| row.sex).collect();
        // A table can have each sex's own rates in the first years, and common ones later. The common ones are then
        // no table by themselves.
        if sexes.iter().any(Option::is_some) {
            sexes.remove(&None);
        }
        let rates_of = |sex: Option<Sex>| {
            let serves = |row: &&TerminationRate| row.sex == sex || row.sex.is_none();
            (sex, RatesOfSex::of(rows.iter().filter(serves)))
        };
        Self { by_sex: sexes.into_iter().map(rates_of).collect() }
    }

    /// The sexes that have rates of their own, or only `None` if the table serves both alike.
    pub fn sexes(&self) -> impl Iterator<Item = Option<Sex>> {
        self.by_sex.keys().copied()
    }

    pub fn is_by_sex(&self) -> bool {
        !self.by_sex.contains_key(&None)
    }

    /// The unadjusted rates of a claimant.
    pub fn of_claimant(&self, sex: Option<Sex>, age: u32) -> Result<ByMonth<'_>, CellFlaw> {
        let Some(rates) = self.by_sex.get(&None).or_else(|| self.by_sex.get(&sex)) else {
            let problem = match sex {
                None => "is needed, because the basis has its rates by sex",
                Some(_) => "is one for which the basis has no rates",
            };
            return Err(("sex", problem.into()));
        };
        let age = age.min(OLDEST_AGE);
        Ok(ByMonth(rates.by_whole_age[age as usize].get_or_init(|| rates.interpolated(age))))
    }

    fn table_ages(&self) -> impl Iterator<Item = (u32, &RatesOfAge)> {
        self.by_sex.values().flat_map(|rates| rates.by_table_age.iter().map(|(&age, rates)| (age, rates)))
    }

    /// The first month for which every age of the table has a rate.
    pub fn first_month(&self) -> u32 {
        self.table_ages().map(|(_, rates)| rates.first_month).max().unwrap_or(MOST_MONTHS)
    }

    /// For how many months at most one of the table's last rates is carried on, until a benefit ends at that age.
    pub fn most_months_carried_on(&self, ends_at_age: u32) -> u32 {
        let carried_on = |(age, rates): (u32, &RatesOfAge)| {
            (12 * ends_at_age.saturating_sub(age)).saturating_sub(rates.by_month.len() as u32)
        };
        self.table_ages().map(carried_on).max().unwrap_or(0)
    }
}
