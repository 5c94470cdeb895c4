//! Which of a table's figures count: those of one waiting period, without incidence, and from duration 1.

use std::collections::BTreeSet;

use super::figure::{Figure, by_age};
use crate::book::basis::DurationUnit;
use crate::files::field::Field;
use crate::files::header::termination_words::Phrase;
use crate::files::options::CountedFrom;
use crate::files::reader::Reader;
use crate::notices::concern::TerminationTableRead;
use crate::notices::question::Question;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;
use crate::notices::wording::listed;

/// Incidence per 1,000 is over ten times the first termination rate, and no true rate falls by this much in a month.
const LEAST_FALL_FROM_INCIDENCE: f64 = 5.0;

/// Keeps one waiting period's part and the figures that all parts share. Returns that period, if the table names any.
pub fn keep_one_part(
    figures: &mut Vec<Figure>,
    waiting_months: u32,
    reader: &mut Reader,
) -> Result<Option<u32>> {
    let parts: BTreeSet<u32> = figures.iter().filter_map(|figure| figure.waiting_months).collect();
    let requested = reader.reading.options.waiting_part;
    let wanted = requested.unwrap_or(waiting_months);
    let part = match parts.first() {
        None if requested.is_none() => return Ok(None),
        None => {
            return Err(Refusal::invalid(
                "waiting_part",
                "does not apply, because the table names no waiting period",
            ));
        }
        Some(_) if parts.contains(&wanted) => wanted,
        Some(&only) if parts.len() == 1 && requested.is_none() => only,
        Some(_) => {
            let message = format!(
                "the table has parts for waiting periods of {} months, and none for {wanted}; name the one to read",
                listed(&parts)
            );
            return Err(Refusal::asking(Question::WaitingPart(parts.into_iter().collect()), message));
        }
    };

    figures.retain(|figure| figure.waiting_months.is_none_or(|months| months == part));
    let warnings = &mut reader.report.warnings;
    if parts.len() > 1 {
        warnings.push(Warning::of(TerminationTableRead::PartRead { months: part }));
    }
    if part != waiting_months {
        warnings.push(Warning::of(TerminationTableRead::OtherWaitingPeriod {
            of_table: part,
            of_basis: waiting_months,
        }));
    }
    Ok(Some(part))
}

fn is_month(figure: &Figure, month: u32) -> bool {
    figure.unit == DurationUnit::Month && figure.duration == month && !figure.is_ultimate
}

/// Some tables start with the incidence of claims, in the last month of the waiting period.
pub fn drop_incidence(figures: &mut Vec<Figure>, month: u32, reader: &mut Reader) {
    let starts_with_incidence = |of_age: &Vec<&Figure>| match of_age[..] {
        [first, second, ..] => {
            is_month(first, month)
                && is_month(second, month + 1)
                && first.value > LEAST_FALL_FROM_INCIDENCE * second.value
        }
        _ => false,
    };
    let series = by_age(figures);
    if !series.is_empty() && series.iter().all(starts_with_incidence) {
        figures.retain(|figure| !is_month(figure, month));
        reader.report.warnings.push(Warning::of(TerminationTableRead::IncidenceLeftOut { month }));
    }
}

/// Why the durations may count from 0. `part` is the waiting period that the table itself names.
fn doubt_about_counting(figures: &[Figure], part: Option<u32>, reader: &Reader) -> Option<&'static str> {
    let header = reader.header().text_of(Field::DisabilityDuration).unwrap_or_default();
    let starts_with_month = |month| by_age(figures).iter().any(|of_age| is_month(of_age[0], month));
    if figures.iter().any(|figure| figure.duration == 0) {
        Some("the table has a duration of 0")
    } else if Phrase::of(header).names_elapsed_time() {
        Some("the header speaks of the time that has passed")
    } else if part.is_some_and(|months| months > 1 && starts_with_month(months)) {
        Some("the table starts in the last month of its waiting period")
    } else {
        None
    }
}

pub fn count_from_one(figures: &mut Vec<Figure>, part: Option<u32>, reader: &mut Reader) -> Result<()> {
    match reader.reading.options.counted_from {
        Some(CountedFrom::Zero) => {
            for figure in figures.iter_mut().filter(|figure| !figure.is_ultimate) {
                figure.duration += 1;
            }
        }
        Some(CountedFrom::One) => {
            if figures.extract_if(.., |figure| figure.duration == 0).count() > 0 {
                reader.report.warnings.push(Warning::of(TerminationTableRead::DurationZeroLeftOut));
            }
        }
        None => {
            if let Some(doubt) = doubt_about_counting(figures, part, reader) {
                let message =
                    format!("{doubt}, so it may count from 0; set counted_from=zero or counted_from=one");
                return Err(Refusal::asking(Question::CountedFrom, message));
            }
        }
    }
    Ok(())
}
