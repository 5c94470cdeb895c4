//! Ultimate rates by attained age, as rows by age at disablement and year.

use std::collections::BTreeMap;

use super::figure::Figure;
use super::meaning::rescaled;
use crate::book::basis::{DurationUnit, MOST_MONTHS, TerminationRate};
use crate::book::rate_table::Sex;

/// Yearly rates by attained age.
type ByAge = BTreeMap<u32, f64>;

/// Rates run in a straight line between the table's ages, and stay level below them. There is none above them.
fn rate_at(rates: &ByAge, age: u32) -> Option<f64> {
    let (&older_age, &older) = rates.range(age..).next()?;
    let Some((&younger_age, &younger)) = rates.range(..age).next_back() else { return Some(older) };
    let weight_of_younger = f64::from(older_age - age) / f64::from(older_age - younger_age);
    Some(older + weight_of_younger * (younger - older))
}

/// The rows that continue each age of the `select` rates, from the first year that those do not cover in full.
pub fn continuation(select: &[TerminationRate], ultimate: &[Figure]) -> Vec<TerminationRate> {
    let unit = DurationUnit::Year;
    let mut by_sex = BTreeMap::<Option<Sex>, ByAge>::new();
    for figure in ultimate {
        let yearly = rescaled(figure.value, f64::from(figure.unit.ticks()), unit);
        by_sex.entry(figure.sex).or_default().extend(figure.ages.clone().map(|age| (age, yearly)));
    }

    let has_sexes = select.iter().any(|rate| rate.sex.is_some()) || by_sex.keys().any(Option::is_some);
    let sexes = if has_sexes { vec![Some(Sex::Female), Some(Sex::Male)] } else { vec![None] };
    let mut rows = Vec::new();
    for sex in sexes {
        let Some(rates) = by_sex.get(&sex).or(by_sex.get(&None)) else { continue };
        let mut full_years = BTreeMap::<u32, u32>::new();
        for rate in select.iter().filter(|rate| rate.sex == sex || rate.sex.is_none()) {
            let years = full_years.entry(rate.age).or_default();
            *years = (rate.duration * rate.unit.ticks() / unit.ticks()).max(*years);
        }
        for (age, years) in full_years {
            // The first year of a disability is lived at the age at which it began.
            let row = |duration| {
                Some(TerminationRate { sex, age, unit, duration, rate: rate_at(rates, age + duration - 1)? })
            };
            rows.extend((years + 1..=MOST_MONTHS / 12).map_while(row));
        }
    }
    rows
}
