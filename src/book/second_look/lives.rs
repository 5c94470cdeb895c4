//! A census: its ages, its pay, its benefits against the pay, and its rates. No warning quotes one life's figures.

use std::collections::BTreeMap;

use chrono::{Datelike, NaiveDate};

use super::rates::doubt_about_level;
use super::repeats::Repeats;
use super::spread::{Spread, is_beyond};
use super::usual::{Usual, money_scale, mortality_at};
use crate::book::Table;
use crate::book::rate_table::{AgeRule, Person};
use crate::notices::concern::Implausible;
use crate::notices::warning::{Occurrences, Warning};

const INSURED_AGES: std::ops::RangeInclusive<u32> = 14..=100;
// The next four ranges are for the median of a whole census. Their amounts are in dollars.
const USUAL_AGES: std::ops::RangeInclusive<u32> = 19..=75;
const USUAL_SALARIES: [f64; 2] = [12_000.0, 250_000.0];
const USUAL_BENEFITS: [f64; 2] = [2_000.0, 1_200_000.0];
const USUAL_MULTIPLES: [f64; 2] = [0.08, 9.0];
/// The age whose mortality stands in where a life has its own rate and no age.
const MIDDLE_AGE: u32 = 45;
/// The factor by which a census's average claim or rate may differ from the book's.
const MOST_AGAINST_BOOK: f64 = 5.0;
/// Fewer lives can be all young or all old, so their limit against the book is wider.
const FEW_LIVES: usize = 10;
const LEAST_AGES_FOR_A_MEDIAN: usize = 5;
/// A life dominates its line if it has this share of the premium, and is this many times the median size.
const DOMINANT_SHARE: f64 = 0.25;
const DOMINANT_MULTIPLE: f64 = 6.0;

/// One life in one line.
pub struct Life<'a> {
    pub row: u64,
    pub line: &'a str,
    /// Its contract and year, where the census has several.
    pub place: (&'a str, i32),
    pub person: Person,
    /// The day on which its age is taken.
    pub day: NaiveDate,
    pub salary: Option<f64>,
    /// The benefit that the file states. `None` where a plan gives it.
    pub stated_benefit: Option<f64>,
    /// What its claim would cost.
    pub claim: f64,
    pub rate: f64,
    pub has_own_rate: bool,
    pub exposure: f64,
}

#[derive(Default)]
struct LineLook {
    rows: usize,
    exposure: f64,
    expected_claims: f64,
    ages: Spread,
    odd_ages: Occurrences,
    /// The births on 1 January, by their year.
    new_years: BTreeMap<i32, Occurrences>,
    salaries: Spread,
    benefits: Spread,
    multiples: Spread,
    /// The lives' own rates, each over the usual mortality at its age.
    own_rates: Spread,
    /// Each life's premium, with its rate taken as the usual one for its age. Age alone then makes no life stand out.
    sizes: Spread,
    premiums: Spread,
    size_of_largest_premium: f64,
    repeats: Repeats,
}

#[derive(Default)]
pub struct LivesLook {
    lines: Vec<(String, LineLook)>,
}

impl LivesLook {
    #[inline]
    pub fn add(&mut self, life: &Life) {
        if let Some((_, look)) = self.lines.iter_mut().find(|(line, _)| line == life.line) {
            look.add(life);
            return;
        }
        let mut look = LineLook::default();
        look.add(life);
        self.lines.push((life.line.into(), look));
    }

    /// `book` is the experience that the census is priced beside.
    pub fn warnings(self, currency: Option<&str>, book: &Table) -> Vec<Warning> {
        let mut warnings: Vec<Warning> = Vec::new();
        for (line, look) in self.lines {
            for warning in look.warnings(money_scale(currency), Usual::in_line(book, &line)) {
                // The same lives stand in each line of a plan, and are warned of only once.
                let is_same = |earlier: &Warning| {
                    earlier.message == warning.message && earlier.examples == warning.examples
                };
                if !warnings.iter().any(is_same) {
                    warnings.push(warning.in_line(&line));
                }
            }
        }
        warnings
    }
}

/// Warns if the median lies outside a range in dollars. `scale` is `None` in a currency of unknown size.
fn warn_of_size(
    amounts: &Spread,
    what: &'static str,
    [lowest, highest]: [f64; 2],
    scale: Option<f64>,
) -> Option<Warning> {
    let usual = amounts.median()?;
    let scale = scale?;
    if usual < lowest * scale {
        Some(amounts.warn_of_all(Implausible::AmountsLow { what, usual }))
    } else if usual > highest * scale {
        Some(amounts.warn_of_all(Implausible::AmountsHigh { what, usual }))
    } else {
        None
    }
}

impl LineLook {
    #[inline]
    fn add(&mut self, life: &Life) {
        let Life { row, person, .. } = *life;
        self.rows += 1;
        self.exposure += life.exposure;
        self.expected_claims += life.exposure * life.rate;
        let age = person.age.or_else(|| AgeRule::LastBirthday.age(person.birth_date?, life.day));
        if let Some(age) = age {
            self.ages.add(age.into(), row);
            if !INSURED_AGES.contains(&age) {
                self.odd_ages.add(|| format!("row {row}"));
            }
        }
        if let Some(birth) = person.birth_date
            && birth.ordinal() == 1
        {
            self.new_years.entry(birth.year()).or_default().add(|| format!("row {row}"));
        }
        let salary = life.salary.unwrap_or(f64::NAN);
        let benefit = life.stated_benefit.unwrap_or(f64::NAN);
        self.salaries.add(salary, row);
        self.benefits.add(benefit, row);
        if salary > 0.0 {
            self.multiples.add(benefit / salary, row);
        }
        let mut size = life.claim;
        if life.has_own_rate {
            let relative_rate = life.rate / mortality_at(age.unwrap_or(MIDDLE_AGE));
            self.own_rates.add(relative_rate, row);
            if age.is_some() {
                size *= relative_rate;
            }
        }
        self.sizes.add(size, row);
        let premium = life.exposure * life.rate * life.claim;
        if premium > self.premiums.largest {
            self.size_of_largest_premium = size;
        }
        self.premiums.add(premium, row);
        let figures = [salary, life.claim, life.rate, life.exposure].map(f64::to_bits);
        self.repeats.add(row, (life.place, person.sex, person.age, person.birth_date, figures));
    }

    fn warn_of_ages(&mut self) -> Vec<Warning> {
        if let Some(age) = self.ages.median().map(|age| age as u32)
            && self.ages.count >= LEAST_AGES_FOR_A_MEDIAN
            && !USUAL_AGES.contains(&age)
        {
            return vec![self.ages.warn_of_all(Implausible::AgesUnusual { age })];
        }
        let odd_ages = std::mem::take(&mut self.odd_ages);
        let mut warnings = Vec::new();
        warnings.extend(odd_ages.warning_of(|count| Implausible::AgesOutOfRange { count }));
        warnings.extend(self.warn_of_placeholder_birth_date());
        warnings
    }

    /// Warns of one 1 January that stands in for unknown birth dates.
    fn warn_of_placeholder_birth_date(&self) -> Option<Warning> {
        let new_year_births: usize = self.new_years.values().map(|births| births.count).sum();
        let is_placeholder = |births: &&Occurrences| {
            // Where only the year of birth is known, all are born on 1 January, but in many different years.
            let is_most_of_them = 2 * births.count > new_year_births;
            let is_a_fiftieth_of_lives = 50 * births.count >= self.rows;
            births.count >= 4 && is_most_of_them && is_a_fiftieth_of_lives
        };
        let births = self.new_years.values().find(is_placeholder)?;
        births.clone().warning_of(|count| Implausible::BirthDateShared { count })
    }

    fn warn_of_units(&self, scale: Option<f64>) -> Option<Warning> {
        warn_of_size(&self.salaries, "salary", USUAL_SALARIES, scale)
            .or_else(|| warn_of_size(&self.benefits, "benefit", USUAL_BENEFITS, scale))
            .or_else(|| self.warn_of_multiples())
            .or_else(|| self.warn_of_low_salaries())
    }

    fn warn_of_multiples(&self) -> Option<Warning> {
        let ratio = self.multiples.median()?;
        let [lowest, highest] = USUAL_MULTIPLES;
        // A flat sum, such as a funeral benefit, owes nothing to the salary.
        if ratio > highest || (ratio < lowest && !self.benefits.is_flat()) {
            return Some(self.multiples.warn_of_all(Implausible::BenefitsAgainstSalaries { ratio }));
        }
        None
    }

    fn warn_of_low_salaries(&self) -> Option<Warning> {
        // Where most are paid by the hour, the median is an hourly rate too, and has been warned of.
        let (count, rows) = self.salaries.under(self.salaries.median()? / 10.0);
        let is_under_a_twentieth = 20 * count < self.salaries.count;
        if count == 0 || is_under_a_twentieth {
            return None;
        }
        Some(Warning::of(Implausible::SomeSalariesLow { count }).with_rows(rows))
    }

    fn warn_of_rates(&self) -> Option<Warning> {
        let finding = doubt_about_level(self.own_rates.median()?)?;
        // Lives without ages may all be old.
        if self.ages.count == 0 && matches!(finding, Implausible::RatesHigh { .. }) {
            return None;
        }
        Some(self.own_rates.warn_of_all(finding))
    }

    fn warn_of_one_row(&self) -> Option<Warning> {
        if let Some(warning) = self.salaries.warn_of_sum("salary").or(self.benefits.warn_of_sum("benefit")) {
            return Some(warning);
        }
        let share = self.premiums.largest / self.premiums.sum;
        let stands_out = self.size_of_largest_premium > DOMINANT_MULTIPLE * self.sizes.median()?;
        if self.rows < 3 || share < DOMINANT_SHARE || !stands_out {
            return None;
        }
        let finding = Implausible::OneRowDominates { what: "the base premium", share };
        Some(Warning::of(finding).with_rows([self.premiums.row_of_largest]))
    }

    fn warn_against_book(&self, usual: Usual) -> Option<Warning> {
        let comparisons = [
            ("average claim", self.premiums.sum / self.expected_claims, usual.claim),
            ("average rate", self.expected_claims / self.exposure, usual.rate),
        ];
        let limit = if self.rows < FEW_LIVES { 4.0 * MOST_AGAINST_BOOK } else { MOST_AGAINST_BOOK };
        for (what, in_census, in_book) in comparisons {
            let Some(in_book) = in_book else { continue };
            let ratio = in_census / in_book;
            if is_beyond(ratio, limit) {
                return Some(self.premiums.warn_of_all(Implausible::UnlikeTheBook { what, ratio }));
            }
        }
        None
    }

    fn warnings(mut self, scale: Option<f64>, usual: Usual) -> Vec<Warning> {
        let mut warnings = self.warn_of_ages();
        warnings.extend(self.warn_of_units(scale));
        warnings.extend(self.warn_of_rates());
        warnings.extend(self.warn_of_one_row());
        // The comparison with the book cannot name a cause, so it is made only if no other check has found one.
        if warnings.is_empty() {
            warnings.extend(self.warn_against_book(usual));
        }
        warnings.extend(self.repeats.warn_of_block());
        warnings
    }
}
