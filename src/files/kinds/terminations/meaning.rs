//! Whether a table's figures are termination rates at all, and for how long a time.

use super::figure::{Figure, by_age};
use crate::book::basis::DurationUnit;
use crate::credibility::portable;
use crate::files::header::Header;
use crate::files::header::termination_words::{Holds, Phrase};
use crate::files::options::{Figures, FileOptions, RatePeriod};
use crate::files::per::Per;
use crate::notices::cause::Cause;
use crate::notices::question::Question;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::wording::quoted;

/// Short claims end fast, so only the rates after this month are judged by their size.
const LAST_EARLY_MONTH: u32 = 6;
const HIGHEST_USUAL_MONTHLY_RATE: f64 = 0.25;
/// A yearly chance of staying of 0.9 is no high monthly rate, so figures are also judged as they stand.
const HIGHEST_USUAL_FIGURE: f64 = 0.6;
/// Fewer figures than this can fall steadily by chance.
const FEWEST_TO_SHOW_A_CURVE: usize = 10;
const WORDS_FOR_SURVIVORS: [&str; 4] = ["surviv", "continuance", "remaining", "maintien"];

/// The headers of the rates and the titles above them, in lower case.
fn descriptions(header: &Header) -> Vec<String> {
    let rate_columns = header.used.iter().filter(|column| column.field.is_rate());
    let headers = rate_columns.map(|column| header.texts[column.position].as_str());
    headers.chain(header.titles_above().map(|(_, title)| title)).map(str::to_lowercase).collect()
}

/// Refuses a table that says that it holds only one of the two ways in which a claim ends.
pub fn check_has_both_causes(header: &Header, options: &FileOptions) -> Result<()> {
    let descriptions = descriptions(header);
    let says = |words: &[&str]| descriptions.iter().any(|text| words.iter().any(|word| text.contains(word)));
    let names_one_cause = says(&["recover"]) != says(&["death", "mortality"]);
    let has_column_of_one_cause =
        descriptions.iter().any(|text| Phrase::of(text).holds() == Some(Holds::OneCause));
    let is_of_one_cause = names_one_cause && (has_column_of_one_cause || !says(&["terminat"]));
    if is_of_one_cause && options.figures.is_none() {
        return Err(Refusal::of(Cause::InvalidBasis(
            "The table speaks of recoveries alone, or of deaths alone. A claim ends by either, so their sum is \
             needed. If the figures are that sum, set figures=terminations."
                .into(),
        )));
    }
    Ok(())
}

fn ticks_in(per: Per) -> f64 {
    f64::from(DurationUnit::Year.ticks()) / per.times_a_year()
}

/// The ticks that every rate is for. Returns `None` if each is for its own duration.
pub fn common_period(figures: &[Figure], header: &Header, options: &FileOptions) -> Result<Option<f64>> {
    match options.rate_period {
        Some(RatePeriod::Band) => return Ok(None),
        Some(period) => return Ok(Some(ticks_in(period.per()))),
        None => {}
    }
    let mut named: Vec<Per> = header.used.iter().filter_map(|column| column.per).collect();
    // The titles of a published table stand in no row, and speak of single parts.
    if header.row > 0 {
        named.extend(header.titles.iter().filter_map(|(_, title)| Per::of_rates_in(title)));
    }
    let fits_all = |per: &Per| figures.iter().all(|figure| f64::from(figure.unit.ticks()) == ticks_in(*per));
    let Some(other) = named.into_iter().find(|per| !fits_all(per)) else { return Ok(None) };
    let message = format!(
        "the file speaks of rates for {}, and has durations in another unit. Set rate_period=week, month, quarter \
         or year, or rate_period=band if each rate is for its own duration",
        other.in_words()
    );
    Err(Refusal::asking(Question::TerminationPeriod, message))
}

/// A rate for one length of time as a rate for another, at a constant force.
pub fn rescaled(rate: f64, from_ticks: f64, to: DurationUnit) -> f64 {
    let times = f64::from(to.ticks()) / from_ticks;
    if times == 1.0 { rate } else { 1.0 - portable::exp(times * portable::ln(1.0 - rate)) }
}

/// Whether so many figures are over 1 that they cannot be slips, and all must be in another unit.
pub fn many_are_over_one(figures: &[Figure]) -> bool {
    10 * figures.iter().filter(|figure| figure.value > 1.0).count() > figures.len()
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(0.0)
}

/// A rate rises where its unit becomes longer, whereas survivors go on falling.
fn falls_across_units(of_age: &[&Figure]) -> bool {
    of_age.len() >= FEWEST_TO_SHOW_A_CURVE
        && of_age.array_windows().any(|[figure, next]| next.unit > figure.unit && next.value < figure.value)
        && of_age.array_windows().all(|[figure, next]| next.value <= figure.value)
}

/// Why the figures may be survivors or chances of staying.
fn doubt(figures: &[Figure], header: &Header, period: Option<f64>) -> Option<String> {
    let names_survivors = |text: &String| {
        Phrase::of(text).names_survivors() || WORDS_FOR_SURVIVORS.iter().any(|word| text.contains(word))
    };
    if let Some(text) = descriptions(header).into_iter().find(names_survivors) {
        return Some(format!("the file says {}", quoted(&text)));
    }
    // The unit of such figures is asked about first.
    if many_are_over_one(figures) {
        return None;
    }

    let is_late = |figure: &&Figure| {
        figure.end_in_ticks() > LAST_EARLY_MONTH * DurationUnit::Month.ticks() && figure.value <= 1.0
    };
    let late: Vec<&Figure> = figures.iter().filter(is_late).collect();
    let monthly = |figure: &&Figure| {
        rescaled(figure.value, period.unwrap_or(f64::from(figure.unit.ticks())), DurationUnit::Month)
    };
    let monthly_rate = median(late.iter().map(monthly).collect());
    let as_stated = median(late.iter().map(|figure| figure.value).collect());
    let series = by_age(figures);
    let falling = series.iter().filter(|of_age| falls_across_units(of_age)).count();

    if monthly_rate > HIGHEST_USUAL_MONTHLY_RATE {
        Some(format!("the median monthly rate after month {LAST_EARLY_MONTH} would be {monthly_rate:.2}"))
    } else if as_stated > HIGHEST_USUAL_FIGURE && late.len() > 2 {
        Some(format!("the median figure after month {LAST_EARLY_MONTH} is {as_stated:.2}"))
    } else if series.iter().any(|of_age| of_age.len() > 1 && of_age[0].value == 1.0) {
        Some("the figures start at 1".into())
    } else if period.is_none() && 2 * falling > series.len() {
        Some("the figures go on falling where their unit becomes longer".into())
    } else {
        None
    }
}

/// What the sender says that the figures are. They are terminations unless something speaks against that.
pub fn meaning_of(
    figures: &[Figure],
    header: &Header,
    options: &FileOptions,
    period: Option<f64>,
) -> Result<Figures> {
    if let Some(stated) = options.figures {
        return Ok(stated);
    }
    let Some(doubt) = doubt(figures, header, period) else { return Ok(Figures::Terminations) };
    let message = format!(
        "{doubt}, so the table may hold survivors or chances of staying. Set figures=survivors, \
         survivors_at_start, staying or terminations"
    );
    Err(Refusal::asking(Question::Figures, message))
}
