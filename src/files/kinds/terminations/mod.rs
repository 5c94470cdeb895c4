//! A table of the rates at which disability claims end.

mod figure;
mod meaning;
mod parts;
mod survivors;
mod ultimate;

use std::collections::{BTreeMap, BTreeSet};

use self::figure::{Figure, MOST_RATES, too_many_rates};
use super::rates::sex_of_table;
use super::table_per_value::UnreadColumns;
use crate::book::basis::{DurationUnit, TerminationRate};
use crate::book::rate_table::Sex;
use crate::files::field::Kind;
use crate::files::format::Input;
use crate::files::options::{Figures, OnInvalid, Reading};
use crate::files::reader::Reader;
use crate::files::report::Parsed;
use crate::files::sample::{SAMPLE_ROWS, SampleRow};
use crate::notices::cause::Cause;
use crate::notices::concern::TerminationTableRead;
use crate::notices::question::Question;
use crate::notices::refusal::{Fault, Refusal, Result};
use crate::notices::warning::{Occurrences, Warning};
use crate::notices::wire_name;

/// No unit makes a probability of a larger figure.
const LARGEST_RATE_PER_MILLE: f64 = 1000.0;

/// Leaves out each figure whose sex, age and duration an earlier one has, as an invalid row.
fn without_repeats(
    figures: Vec<Figure>,
    mut unread: UnreadColumns,
    reader: &mut Reader,
) -> Result<Vec<Figure>> {
    let mut kept = Vec::<Figure>::new();
    // For each sex and duration, the first age of each figure that is kept, with that figure's index.
    let mut taken = BTreeMap::<_, BTreeMap<u32, usize>>::new();
    for figure in figures {
        let sexes = figure.sex.map_or(vec![Sex::Female, Sex::Male], |sex| vec![sex]);
        let key = |sex: Sex| (sex, figure.is_ultimate, figure.unit, figure.duration);
        let overlapping = |&sex: &Sex| {
            let (_, &index) = taken.get(&key(sex))?.range(..=figure.ages.end()).next_back()?;
            if kept[index].ages.end() >= figure.ages.start() { Some(&kept[index]) } else { None }
        };
        if let Some(earlier) = sexes.iter().find_map(overlapping) {
            unread.note_repeat(figure.row, &figure.unread, &earlier.unread);
            let problem = format!("this age, sex and duration already have a rate, in row {}", earlier.row);
            let fault = figure.fault(reader, problem);
            reader.report.reject(fault);
            continue;
        }
        for sex in sexes {
            taken.entry(key(sex)).or_default().insert(*figure.ages.start(), kept.len());
        }
        kept.push(figure);
    }
    match unread.question(reader.header()) {
        Some(question) => Err(question),
        None => Ok(kept),
    }
}

/// Leaves out each figure that is no probability, as an invalid row.
fn keep_probabilities(figures: &mut Vec<Figure>, reader: &mut Reader) -> Result<()> {
    const REMEDY: &str = "set rate_unit=per_cent or rate_unit=per_mille";
    // Skipping these would keep the small figures of a table in per cent, and read them as fractions.
    if meaning::many_are_over_one(figures) && reader.reading.options.on_invalid == Some(OnInvalid::Skip) {
        return Err(Refusal::asking(Question::RateUnit, format!("many rates are above 1; {REMEDY}")));
    }
    for figure in figures.extract_if(.., |figure| !(0.0..=1.0).contains(&figure.value)) {
        let value = figure.value;
        let (problem, question) = if value < 0.0 {
            (format!("{value} is below 0, and a rate is a probability"), None)
        } else if value > LARGEST_RATE_PER_MILLE {
            (
                format!("{value} is no probability; for survivors, set figures=survivors"),
                Some(Question::Figures),
            )
        } else {
            (format!("{value} is above 1, and a rate is a probability; {REMEDY}"), Some(Question::RateUnit))
        };
        let fault = Fault { question, ..figure.fault(reader, problem) };
        reader.report.reject(fault);
    }
    Ok(())
}

/// The rows of a basis from figures that are termination rates, with the ultimate ones after each age's own.
fn rows_of(figures: Vec<Figure>, reader: &mut Reader) -> Result<Vec<TerminationRate>> {
    let (ultimate, select): (Vec<Figure>, Vec<Figure>) =
        figures.into_iter().partition(|figure| figure.is_ultimate);
    let mut rates = Vec::new();
    for figure in &select {
        let Figure { sex, unit, duration, value: rate, .. } = *figure;
        rates.extend(figure.stored_ages().into_iter().map(|age| TerminationRate {
            sex,
            age,
            unit,
            duration,
            rate,
        }));
    }
    if ultimate.is_empty() {
        return Ok(rates);
    }
    if select.is_empty() && reader.report.skipped.is_empty() {
        return Err(Refusal::of(Cause::InvalidBasis(
            "The table has only ultimate rates, by attained age. The select rates of a claim's first years are \
             needed in the same file."
                .into(),
        )));
    }
    let continuation = ultimate::continuation(&rates, &ultimate);
    rates.extend(continuation);
    reader.report.warnings.push(Warning::of(TerminationTableRead::UltimateRates));
    Ok(rates)
}

/// Warns of the ages that have a month or more without a rate between two of their rows.
fn gaps_in(rates: &[TerminationRate]) -> Option<Warning> {
    let month = DurationUnit::Month.ticks();
    let sexes: BTreeSet<Option<Sex>> = rates.iter().map(|rate| rate.sex).collect();
    let mut spans_by_age = BTreeMap::<_, Vec<(u32, u32)>>::new();
    for rate in rates {
        let end = rate.duration * rate.unit.ticks();
        for &sex in sexes.iter().filter(|&&sex| rate.sex == sex || rate.sex.is_none()) {
            spans_by_age.entry((rate.age, sex)).or_default().push((end - rate.unit.ticks(), end));
        }
    }

    let mut first_gaps = BTreeMap::new();
    for ((age, _), mut spans) in spans_by_age {
        spans.sort_unstable();
        let (mut covered_to, _) = spans[0];
        for (start, end) in spans {
            if start >= covered_to + month {
                first_gaps.entry(age).or_insert(covered_to / month);
            }
            covered_to = covered_to.max(end);
        }
    }
    let mut gaps = Occurrences::default();
    for (age, last_month) in first_gaps {
        gaps.add(|| format!("age {age}: after month {last_month}"));
    }
    gaps.warning_of(|count| TerminationTableRead::MonthsMissing { count })
}

/// `name` is what the figures are shown as.
fn sample_of(figures: &[Figure], name: &str) -> Vec<SampleRow> {
    let sample = |figure: &Figure| {
        let (&first, &last) = (figure.ages.start(), figure.ages.end());
        SampleRow::new(figure.row)
            .with("sex", figure.sex.map(Sex::name))
            .with("age", first)
            .with("age_to", (last > first).then_some(last))
            .with("unit", wire_name(&figure.unit))
            .with("duration", figure.duration)
            .with(name, figure.value)
    };
    figures.iter().filter(|figure| !figure.is_ultimate).take(SAMPLE_ROWS).map(sample).collect()
}

/// Reads the table for a basis with this waiting period. The rates are in the order of sex, age and time.
pub fn read_terminations(
    input: impl Input,
    reading: &Reading,
    waiting_months: u32,
) -> Result<Parsed<Vec<TerminationRate>>> {
    let options = &reading.options;
    let mut reader = Reader::open(Kind::Basis, input, reading)?;
    meaning::check_has_both_causes(reader.header(), options)?;
    reader.section = sex_of_table(&mut reader)?;

    let (mut figures, unread_columns) = figure::read_figures(&mut reader)?;
    let part = parts::keep_one_part(&mut figures, waiting_months, &mut reader)?;
    let mut figures = without_repeats(figures, unread_columns, &mut reader)?;
    if matches!(options.figures, None | Some(Figures::Terminations)) {
        parts::drop_incidence(&mut figures, part.unwrap_or(waiting_months), &mut reader);
    }
    let period = meaning::common_period(&figures, reader.header(), options)?;
    let meaning = meaning::meaning_of(&figures, reader.header(), options, period)?;
    // The survivors at the end of duration 0 are simply all claims.
    if meaning != Figures::Survivors || options.counted_from.is_some() {
        parts::count_from_one(&mut figures, part, &mut reader)?;
    }

    let (sample, mut rates) = if matches!(meaning, Figures::Survivors | Figures::SurvivorsAtStart) {
        let are_at_start = meaning == Figures::SurvivorsAtStart;
        (sample_of(&figures, "survivors"), survivors::monthly_rates(&figures, are_at_start, &mut reader)?)
    } else {
        keep_probabilities(&mut figures, &mut reader)?;
        for figure in &mut figures {
            if meaning == Figures::Staying {
                figure.value = 1.0 - figure.value;
            }
            if let Some(ticks) = period {
                figure.value = meaning::rescaled(figure.value, ticks, figure.unit);
            }
        }
        (sample_of(&figures, "rate"), rows_of(figures, &mut reader)?)
    };
    if rates.len() > MOST_RATES {
        return Err(too_many_rates());
    }
    rates.sort_by_key(|rate| (rate.sex, rate.age, rate.duration * rate.unit.ticks(), rate.unit));

    let report = &mut reader.report;
    report.warnings.extend(gaps_in(&rates));
    report.totals =
        [("rows".into(), rates.len() as f64), ("rate".into(), rates.iter().map(|rate| rate.rate).sum())]
            .into();
    let rows = rates.len();
    reader.finish(rates, rows, sample)
}
