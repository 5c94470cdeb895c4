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
/// These are of a whole census's median, in dollars.
const USUAL_AGES: std::ops::RangeInclusive<u32> = 19..=75;
const USUAL_SALARIES: [f64; 2] = [12_000.0, 250_000.0];
const USUAL_BENEFITS: [f64; 2] = [2_000.0, 1_200_000.0];
const USUAL_MULTIPLES: [f64; 2] = [0.08, 9.0];
/// The age whose mortality stands in where a life has its own rate and no age.
const MIDDLE_AGE: u32 = 45;
const MOST_AGAINST_BOOK: f64 = 5.0;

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
    /// The one that the file states, and none where a plan gives it.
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
        let index = self.lines.iter().position(|(line, _)| line == life.line).unwrap_or_else(|| {
            self.lines.push((life.line.into(), LineLook::default()));
            self.lines.len() - 1
        });
        self.lines[index].1.add(life);
    }

    /// `book` is the experience that the census is priced beside.
    pub fn warnings(self, currency: Option<&str>, book: &Table) -> Vec<Warning> {
        let mut warnings: Vec<Warning> = Vec::new();
        for (line, look) in self.lines {
            for warning in look.warnings(money_scale(currency), Usual::in_line(book, &line)) {
                // The same lives stand in each line of a plan.
                if warnings.iter().all(|earlier| {
                    (&earlier.message, &earlier.examples) != (&warning.message, &warning.examples)
                }) {
                    warnings.push(warning.in_line(&line));
                }
            }
        }
        warnings
    }
}

fn warn_of_size(
    amounts: &Spread,
    what: &'static str,
    [least, most]: [f64; 2],
    scale: Option<f64>,
) -> Option<Warning> {
    let usual = amounts.median()?;
    if usual < least * scale? {
        Some(amounts.warn_of_all(Implausible::AmountsLow { what, usual }))
    } else if usual > most * scale? {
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
        if let Some(birth) = person.birth_date.filter(|birth| birth.ordinal() == 1) {
            self.new_years.entry(birth.year()).or_default().add(|| format!("row {row}"));
        }
        let [salary, benefit] = [life.salary, life.stated_benefit].map(|amount| amount.unwrap_or(f64::NAN));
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
        let usual = self.ages.median().map(|age| age as u32);
        if let Some(age) = usual.filter(|age| self.ages.count >= 5 && !USUAL_AGES.contains(age)) {
            return vec![self.ages.warn_of_all(Implausible::AgesUnusual { age })];
        }
        let mut warnings = Vec::new();
        warnings.extend(
            std::mem::take(&mut self.odd_ages).warning_of(|count| Implausible::AgesOutOfRange { count }),
        );
        // Where only the year of birth is known, all are born on 1 January, in many years.
        let all: usize = self.new_years.values().map(|births| births.count).sum();
        let is_placeholder = |births: &Occurrences| {
            births.count >= 4 && 2 * births.count > all && 50 * births.count >= self.rows
        };
        if let Some(births) = self.new_years.values().find(|births| is_placeholder(births)) {
            warnings.extend(births.clone().warning_of(|count| Implausible::BirthDateShared { count }));
        }
        warnings
    }

    fn warn_of_units(&self, scale: Option<f64>) -> Option<Warning> {
        let of_salaries = warn_of_size(&self.salaries, "salary", USUAL_SALARIES, scale);
        let of_benefits = warn_of_size(&self.benefits, "benefit", USUAL_BENEFITS, scale);
        of_salaries
            .or(of_benefits)
            .or_else(|| self.warn_of_multiples())
            .or_else(|| self.warn_of_low_salaries())
    }

    fn warn_of_multiples(&self) -> Option<Warning> {
        let ratio = self.multiples.median()?;
        let [least, most] = USUAL_MULTIPLES;
        // A flat sum, such as a funeral benefit, owes nothing to the salary.
        if ratio > most || (ratio < least && !self.benefits.is_flat()) {
            return Some(self.multiples.warn_of_all(Implausible::BenefitsAgainstSalaries { ratio }));
        }
        None
    }

    fn warn_of_low_salaries(&self) -> Option<Warning> {
        // Where most are paid by the hour, the median is an hourly rate too, and has been warned of.
        let (count, rows) = self.salaries.under(self.salaries.median()? / 10.0);
        if count == 0 || 20 * count < self.salaries.count {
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
        if let Some(sum) = self.salaries.warn_of_sum("salary").or(self.benefits.warn_of_sum("benefit")) {
            return Some(sum);
        }
        let share = self.premiums.largest / self.premiums.sum;
        let stands_out = self.size_of_largest_premium > 6.0 * self.sizes.median()?;
        if self.rows < 3 || share < 0.25 || !stands_out {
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
        comparisons.into_iter().find_map(|(what, own, usual)| {
            let ratio = own / usual?;
            // A few lives can be all young or all old.
            let limit = if self.rows < 10 { 4.0 * MOST_AGAINST_BOOK } else { MOST_AGAINST_BOOK };
            is_beyond(ratio, limit)
                .then(|| self.premiums.warn_of_all(Implausible::UnlikeTheBook { what, ratio }))
        })
    }

    fn warnings(mut self, scale: Option<f64>, usual: Usual) -> Vec<Warning> {
        let mut warnings = self.warn_of_ages();
        warnings.extend(self.warn_of_units(scale));
        warnings.extend(self.warn_of_rates());
        warnings.extend(self.warn_of_one_row());
        // The book can only say that something is off, so it speaks where nothing has named a cause.
        if warnings.is_empty() {
            warnings.extend(self.warn_against_book(usual));
        }
        warnings.extend(self.repeats.warn_of_block());
        warnings
    }
}
