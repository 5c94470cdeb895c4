//! How large a prospect was in each past period, as a multiple of today's census.

use crate::book::period::{time, time_after};
use crate::book::rules::Rules;
use crate::book::{Column, Entry};
use crate::credibility::portable;
use crate::notices::cause::Cause;
use crate::notices::question::Question;
use crate::notices::refusal::{Fault, Refusal, Result};
use crate::notices::wording::times;
use crate::quoting::ExperienceRow;
use crate::quoting::terms::{PastSizes, SalaryGrowth, Terms};

/// An exposure further from the census's lives than this factor is a payroll or a sum insured.
pub const MOST_GROWTH: f64 = 100.0;
/// A volume further from today's than this factor is more often in another unit than true.
const MOST_UNASKED_GROWTH: f64 = 3.0;

/// How a row's exposure compares with the lives of today's census.
#[derive(Clone, Copy)]
pub enum Headcount {
    /// The row has no exposure, or the rules of the quote do not read it.
    Unknown,
    /// The row's exposure is this many times the census's lives.
    Scaled(f64),
    /// The row's exposure is too far from the census's lives to be a headcount.
    Implausible,
}

impl Headcount {
    fn of(row: &Entry, lives: f64, rules: Rules) -> Self {
        if rules < Rules::HEADCOUNTS {
            return Self::Unknown;
        }
        let Some(exposure) = row.values.get(Column::Exposure) else { return Self::Unknown };
        // The census is for a year, and a row's exposure is earned in its period.
        let growth = exposure / row.period().length() / lives;
        let is_headcount = growth == 0.0 || (1.0 / MOST_GROWTH..=MOST_GROWTH).contains(&growth);
        if is_headcount { Self::Scaled(growth) } else { Self::Implausible }
    }
}

#[derive(Clone, Copy)]
pub struct PastSize {
    pub headcount: Headcount,
    /// The row's volume over today's, where it states one or its premium and rate imply one.
    pub volume: Option<f64>,
    /// The factor by which salaries have grown from the row's period to the cover.
    salary_growth: f64,
}

/// The volume that a row states, or else the one on which its rate gives its premium, over today's.
fn against_todays_volume(sent: &ExperienceRow, row: &Entry, terms: &Terms) -> Option<f64> {
    sent.charges().next()?;
    let (form, todays_volume) = terms.covered.as_ref()?.volume(row.line)?;
    if let Some(volume) = sent.insured_volume {
        return Some(volume / todays_volume);
    }
    let on_todays_volume = form.yearly_premium(sent.charged_rate?, todays_volume) * row.period().length();
    Some(sent.charged_premium? / on_todays_volume)
}

fn growth_since(row: &Entry, terms: &Terms) -> f64 {
    let Some(SalaryGrowth { rate, census_day }) = terms.salary_growth else { return 1.0 };
    let period = row.period();
    let middle = time(period.start).midpoint(time_after(period.end));
    portable::powf(1.0 + rate, time(census_day) + 0.5 - middle)
}

impl PastSize {
    /// `row` is `sent` as it was checked, before any volume has been filled in.
    pub fn of(sent: &ExperienceRow, row: &Entry, terms: &Terms) -> Self {
        let lives = terms.census.as_ref().map_or(0.0, |census| census.headcount(row.line));
        Self {
            headcount: Headcount::of(row, lives, terms.rules),
            volume: against_todays_volume(sent, row, terms),
            salary_growth: growth_since(row, terms),
        }
    }

    /// The multiple of the census's figure in a column. Money goes by volume first, and numbers by heads first.
    pub fn scale(self, column: Column) -> f64 {
        let is_money = column == Column::BasePremium;
        match (self.volume, self.headcount) {
            (Some(volume), _) if is_money => volume,
            (None, Headcount::Scaled(lives)) if is_money => lives / self.salary_growth,
            (None, _) if is_money => 1.0 / self.salary_growth,
            (_, Headcount::Scaled(lives)) => lives,
            (Some(volume), _) => volume * self.salary_growth,
            (None, _) => 1.0,
        }
    }

    /// Whether the scale of a column follows the row's volume.
    pub fn goes_by_volume(self, column: Column) -> bool {
        let has_headcount = matches!(self.headcount, Headcount::Scaled(_));
        self.volume.is_some() && (column == Column::BasePremium || !has_headcount)
    }
}

/// Whether a multiple of today's figure raises no doubt about its unit.
pub fn is_near_todays(size: f64) -> bool {
    (1.0 / MOST_UNASKED_GROWTH..=MOST_UNASKED_GROWTH).contains(&size)
}

fn fault_of(index: usize, row: &Entry, field: &str, size: f64, doubt: &str) -> Fault {
    let problem = format!(
        "makes the scheme of {} {} the size of today's census. {doubt}. Correct it, or if that size is \
         right, set past_sizes=as_stated",
        row.year,
        times(size)
    );
    Fault::field(format!("history[{index}].{field}"), problem)
}

/// Asks about the rows whose volumes are far from today's, as those of a yearly rate taken for a monthly one are.
pub fn check(sent: &[ExperienceRow], rows: &[Entry], terms: &Terms) -> Result<()> {
    if terms.past_sizes == Some(PastSizes::AsStated) {
        return Ok(());
    }
    let mut faults = Vec::new();
    for (index, (sent, row)) in sent.iter().zip(rows).enumerate() {
        let Some(size) = against_todays_volume(sent, row, terms) else { continue };
        let has_own_volumes = sent.base_premium.is_some() && sent.expected_claims.is_some();
        if has_own_volumes {
            continue;
        }
        if is_near_todays(size) {
            if let Headcount::Scaled(lives) = PastSize::of(sent, row, terms).headcount
                && !is_near_todays(lives)
            {
                let doubt = format!("Its volume is {} today's", times(size));
                faults.push(fault_of(index, row, "exposure", lives, &doubt));
            }
            continue;
        }
        let Some((form, todays_volume)) = terms.covered.as_ref().and_then(|covered| covered.volume(row.line))
        else {
            continue;
        };
        let (field, doubt) = if sent.insured_volume.is_some() {
            ("insured_volume", format!("Today's volume is {todays_volume:.0}"))
        } else {
            ("charged_rate", format!("The rate is taken to be {}", form.in_words()))
        };
        faults.push(fault_of(index, row, field, size, &doubt));
    }
    if faults.is_empty() {
        return Ok(());
    }
    Err(Refusal::of_all(faults, Cause::AmbiguousFile).with_question(Question::PastSizes))
}
