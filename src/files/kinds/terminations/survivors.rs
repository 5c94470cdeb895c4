//! Termination rates from the numbers of claims that still run.

use super::figure::{Figure, MOST_RATES, by_age, too_many_rates};
use crate::book::basis::{DurationUnit, TerminationRate};
use crate::credibility::portable;
use crate::files::reader::Reader;
use crate::notices::concern::TerminationTableRead;
use crate::notices::refusal::Result;
use crate::notices::warning::Warning;

/// The claims that still run, some ticks after they began.
#[derive(Clone, Copy)]
struct Point {
    ticks: u32,
    survivors: f64,
}

/// One age's points in the order of time. A figure that is above an earlier one is invalid.
fn curve(of_age: &[&Figure], are_at_start: bool, reader: &mut Reader) -> Vec<Point> {
    let ticks_of = |figure: &Figure| {
        if are_at_start {
            figure.end_in_ticks().saturating_sub(figure.unit.ticks())
        } else {
            figure.end_in_ticks()
        }
    };
    let mut figures = of_age.to_vec();
    figures.sort_by_key(|figure| ticks_of(figure));

    let mut points: Vec<Point> = Vec::new();
    for figure in figures {
        let point = Point { ticks: ticks_of(figure), survivors: figure.value };
        let problem = match points.last() {
            _ if point.survivors < 0.0 || !point.survivors.is_finite() => "is no number of survivors",
            Some(last) if point.survivors > last.survivors => "is above the survivors of an earlier duration",
            Some(last) if point.ticks == last.ticks && point.survivors < last.survivors => {
                "differs from the survivors at the same time in another unit"
            }
            _ => {
                points.push(point);
                continue;
            }
        };
        let fault = figure.fault(reader, problem.into());
        reader.report.reject(fault);
    }
    points
}

/// The survivors at any time from the first point to the last, at a constant force between two points.
fn survivors_at(points: &[Point], ticks: u32) -> Option<f64> {
    let next = points.partition_point(|point| point.ticks < ticks);
    let after = points.get(next)?;
    if after.ticks == ticks {
        return Some(after.survivors);
    }
    let before = points[next.checked_sub(1)?];
    if after.survivors == 0.0 {
        return Some(0.0);
    }
    let share = f64::from(ticks - before.ticks) / f64::from(after.ticks - before.ticks);
    Some(before.survivors * portable::exp(share * portable::ln(after.survivors / before.survivors)))
}

/// A rate for each month that lies between an age's first figure and its last.
pub fn monthly_rates(
    figures: &[Figure],
    are_at_start: bool,
    reader: &mut Reader,
) -> Result<Vec<TerminationRate>> {
    let unit = DurationUnit::Month;
    let mut rates = Vec::new();
    for of_age in by_age(figures) {
        let points = curve(&of_age, are_at_start, reader);
        let last_month = points.last().map_or(0, |point| point.ticks / unit.ticks());
        for duration in 1..=last_month {
            let at_start = survivors_at(&points, (duration - 1) * unit.ticks());
            let at_end = survivors_at(&points, duration * unit.ticks());
            let (Some(at_start), Some(at_end)) = (at_start, at_end) else { continue };
            if at_start > 0.0 {
                let (sex, rate) = (of_age[0].sex, (1.0 - at_end / at_start).max(0.0));
                let at_age = |age| TerminationRate { sex, age, unit, duration, rate };
                rates.extend(of_age[0].stored_ages().into_iter().map(at_age));
            }
        }
        if rates.len() > MOST_RATES {
            return Err(too_many_rates());
        }
    }
    for figure in figures.iter().filter(|figure| figure.is_ultimate) {
        let fault = figure.fault(reader, "is an ultimate figure, which survivors cannot have".into());
        reader.report.reject(fault);
    }
    reader.report.warnings.push(Warning::of(TerminationTableRead::FromSurvivors));
    Ok(rates)
}
