//! The volumes that a history lacks, taken from today's census.

use crate::book::{Column, Entry};
use crate::fitting::completion::share;
use crate::fitting::development::curve;
use crate::notices::concern::{Concern, VolumeFromCensus};
use crate::notices::warning::Warning;
use crate::quoting::past_sizes::{Headcount, MOST_GROWTH, PastSize};
use crate::quoting::{ExperienceRow, Terms};

/// Where more of a period has passed, a premium for that part cannot be told from one for a smaller scheme.
const NEARLY_OVER: f64 = 0.9;

/// The years of one line, by what was assumed of them.
#[derive(Default)]
struct Assumed {
    as_today: Vec<i32>,
    by_headcount: Vec<i32>,
    not_headcount: Vec<i32>,
    /// Each year with its size.
    by_volume: Vec<String>,
    same_plan: Vec<i32>,
}

impl Assumed {
    fn note(&mut self, year: i32, size: PastSize, filled: &[Column]) {
        let goes_by_volume = |column: &Column| size.goes_by_volume(*column);
        if let Some(volume) = size.volume
            && filled.iter().any(goes_by_volume)
        {
            self.by_volume.push(format!("{year} at {:.0}%", 100.0 * volume));
        }
        if filled.iter().any(|column| goes_by_volume(column) && *column != Column::BasePremium) {
            self.same_plan.push(year);
        }
        if filled.iter().all(goes_by_volume) {
            return;
        }
        match size.headcount {
            Headcount::Unknown => self.as_today.push(year),
            Headcount::Scaled(_) => self.by_headcount.push(year),
            Headcount::Implausible => {
                self.as_today.push(year);
                self.not_headcount.push(year);
            }
        }
    }

    fn concerns(mut self, lives: f64) -> Vec<Concern> {
        // A year can have several periods.
        for years in
            [&mut self.as_today, &mut self.by_headcount, &mut self.not_headcount, &mut self.same_plan]
        {
            years.dedup();
        }
        self.by_volume.dedup();

        let mut concerns = Vec::<Concern>::new();
        if !self.as_today.is_empty() {
            concerns.push(VolumeFromCensus::AsToday { years: self.as_today }.into());
        }
        if !self.by_headcount.is_empty() {
            concerns.push(VolumeFromCensus::ScaledByExposure { years: self.by_headcount, lives }.into());
        }
        if !self.by_volume.is_empty() {
            concerns.push(VolumeFromCensus::ScaledByVolume { sizes: self.by_volume }.into());
        }
        if !self.same_plan.is_empty() {
            concerns.push(Concern::UnchangedPlanAssumed { years: self.same_plan });
        }
        if !self.not_headcount.is_empty() {
            let years = self.not_headcount;
            concerns.push(Concern::ExposureNotHeadcount { years, lives, most_growth: MOST_GROWTH });
        }
        concerns
    }
}

/// The share of a row's period that had passed on its valuation day.
pub fn share_passed(row: &Entry) -> f64 {
    let known_at_once = curve(&[]);
    share(&known_at_once, row.year, row.dates)
}

/// Whether the premium of a running period is nearer to the part that has passed than to the whole.
fn premium_looks_partial(sent: &ExperienceRow, row: &Entry, size: PastSize, size_before: f64) -> bool {
    let passed = share_passed(row);
    let is_implied = sent.insured_volume.is_none();
    is_implied
        && passed < NEARLY_OVER
        && size.volume.is_some_and(|volume| volume < size_before * passed.midpoint(1.0))
}

/// Fills in the `columns` that the rows of one line lack, and says in which years it did so.
pub fn fill(
    rows: &mut [Entry],
    sent: &[ExperienceRow],
    line: &str,
    columns: &[Column],
    terms: &Terms,
) -> Vec<Warning> {
    let mut assumed = Assumed::default();
    let mut concerns = Vec::new();
    let mut unused_premiums = Vec::new();
    // Without an earlier period, a running one is held against today's census.
    let mut size_before = 1.0;
    for (row, sent) in rows.iter_mut().zip(sent).filter(|(row, _)| row.line == line) {
        let size = PastSize::of(sent, row, terms);
        if sent.charged_premium.is_some() && size.volume.is_none() {
            unused_premiums.push(row.year);
        }
        if premium_looks_partial(sent, row, size, size_before) {
            concerns.push(Concern::PremiumMayBePartial { year: row.year });
        }
        size_before = size.volume.unwrap_or(size_before);

        let length = row.period().length();
        let mut filled = Vec::new();
        for &column in columns {
            if row.values[column].is_nan()
                && let Some(volume) = terms.census.as_ref().and_then(|census| census.volume(line, column))
            {
                row.row.values[column] = volume * size.scale(column) * length;
                filled.push(column);
            }
        }
        assumed.note(row.year, size, &filled);
    }

    unused_premiums.dedup();
    if !unused_premiums.is_empty() {
        concerns.push(Concern::ChargedPremiumNotUsed { years: unused_premiums });
    }
    let lives = terms.census.as_ref().map_or(0.0, |census| census.headcount(line));
    concerns.extend(assumed.concerns(lives));
    concerns.into_iter().map(|concern| Warning::of(concern).in_line(line)).collect()
}
