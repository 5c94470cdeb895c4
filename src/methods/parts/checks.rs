//! Checks that several methods make of their options.

use crate::methods::parts::options::Floor;
use crate::notices::fields_of;
use crate::notices::refusal::Faults;
use crate::notices::wording::listed;

/// The upper limit of an option that has no natural one, such as an amount or a volume.
pub const LARGE: f64 = 1e18;

/// Refuses each field that `value` sets and `allowed` does not list.
pub fn check_allowed_fields(
    faults: &mut Faults,
    path: &str,
    value: &impl serde::Serialize,
    allowed: &[&str],
    owner: &str,
) {
    for field in fields_of(value).keys().filter(|field| !allowed.contains(&field.as_str())) {
        faults.add(
            format!("{path}{field}"),
            format!("{owner} cannot honour this option; it takes {}", listed(allowed)),
        );
    }
}

pub fn check_lower_bounds(faults: &mut Faults, field: &str, bounds: Option<&[f64]>) {
    let Some(bounds) = bounds else { return };
    let in_range = bounds.iter().all(|bound| (0.0..=LARGE).contains(bound));
    let ascends = bounds.is_sorted_by(|bound, next| bound < next);
    let is_valid = (1..=20).contains(&bounds.len()) && in_range && ascends;
    faults.require(is_valid, field, "must be 1 to 20 lower bounds, at least 0 and strictly ascending");
}

pub fn is_distinct<T: PartialEq>(items: &[T]) -> bool {
    items.iter().enumerate().all(|(index, item)| !items[..index].contains(item))
}

pub fn check_horizon(faults: &mut Faults, horizon: Option<u32>) {
    faults.within("horizon", horizon.map(f64::from), 0.0..=50.0);
}

pub fn check_persistence(faults: &mut Faults, persistence: Option<f64>) {
    faults.positive("time_decay", persistence, 1.0);
}

pub fn check_floor(faults: &mut Faults, floor: Option<Floor>, given_tau2: Option<f64>) {
    let Some(floor) = floor else { return };

    faults.within("floor.lives_limit", floor.lives_limit, 1e-6..=1e12);
    faults.require(
        floor.lives_limit.is_none() || floor.volume_limit.is_none(),
        "floor.lives_limit",
        "give it or volume_limit, not both",
    );
    // A legal limit derives τ² from the credibility, which therefore cannot be 0.
    let least_credibility = if floor.is_legal() { 1e-6 } else { 0.0 };
    faults.within("floor.credibility", floor.credibility, least_credibility..1.0);
    faults.within("floor.volume_limit", floor.volume_limit, 1e-12..=LARGE);
    faults.require(
        floor.volume_limit.is_none() || given_tau2.is_none(),
        "floor.volume_limit",
        "fixes the contracts' tau2, so that cannot be given as well",
    );
}
