//! Raw files of a disability book and of a life book, with the true cost of each scheme's coming year.
//!
//! The claims are followed day by day here, with none of the service's formulas.

use std::fmt::Write;

use chrono::{Datelike, Days, Months, NaiveDate};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Gamma, LogNormal, Poisson};

pub const VALUED_ON: NaiveDate = NaiveDate::from_ymd_opt(2026, 9, 30).unwrap();
pub const BASIS: &str = "interest=0.03&waiting_months=6&ends_at_age=65";

const INTEREST: f64 = 0.03;
const WAITING_MONTHS: u32 = 6;
const DAYS_IN_A_MONTH: f64 = 365.25 / 12.0;
/// For every five claims that are paid, one more is notified and declined.
const DECLINED_FOR_EACH_PAID: f64 = 0.2;

/// The table's monthly rate. It is a straight line in the age, so the table needs only two ages.
fn table_rate(age: u32, month: u32) -> f64 {
    let at_thirty = 0.004 + 0.075 * (-f64::from(month.saturating_sub(7)) / 11.0).exp();
    at_thirty * (1.0 - 0.012 * (f64::from(age) - 30.0))
}

pub fn termination_table() -> String {
    let mut table = "age,unit,duration,rate\n".to_owned();
    for age in [20, 65] {
        for month in 7..=540 {
            writeln!(table, "{age},month,{month},{}", table_rate(age, month)).unwrap();
        }
    }
    table
}

/// Claimants recover more slowly than the table says, most of all in their first year.
fn true_rate(age: u32, month: u32) -> f64 {
    table_rate(age, month) * if month <= 12 { 0.7 } else { 0.85 }
}

pub struct Scheme {
    pub name: String,
    /// The mean cost of its claims in a coming year.
    pub true_cost: f64,
}

pub struct RawBook {
    pub periods: String,
    pub loss_run: String,
    pub schemes: Vec<Scheme>,
}

/// A disability that outlasts the waiting period.
struct Disability {
    /// The exact age at which it began.
    age: f64,
    /// The months from its start to its end, by recovery, death or the 65th birthday.
    length: f64,
}

impl Disability {
    fn draw(random: &mut ChaCha8Rng) -> Self {
        Self::at_ranks(random.random(), random.random())
    }

    /// Each rank lies between 0 and 1: the share of the claimants who are younger, and of those who stay ill longer.
    fn at_ranks(age_rank: f64, length_rank: f64) -> Self {
        // Older lives fall ill more often.
        let age = 25.0 + 39.4 * age_rank.sqrt();
        let months_to_birthday = 12.0 * (65.0 - age);
        let mut force_left = -length_rank.ln();
        for month in WAITING_MONTHS + 1..=months_to_birthday.ceil() as u32 {
            let force = -(1.0 - true_rate(age as u32, month)).ln();
            if force >= force_left {
                return Self {
                    age,
                    length: (f64::from(month - 1) + force_left / force).min(months_to_birthday),
                };
            }
            force_left -= force;
        }
        Self { age, length: months_to_birthday }
    }

    /// The value at its start of a benefit of 1, paid at the end of each month and by the day in the last.
    fn cost(&self) -> f64 {
        let payment = |month: u32| {
            let part = (self.length - f64::from(month - 1)).min(1.0);
            part * (1.0 + INTEREST).powf(-f64::from(month) / 12.0)
        };
        (WAITING_MONTHS + 1..=self.length.ceil() as u32).map(payment).sum()
    }
}

/// The mean cost of a claim for each unit of monthly benefit. An even grid of ranks gives it without sampling error.
pub fn true_cost_of_a_claim() -> f64 {
    const STEPS: u32 = 600;
    let ranks = || (0..STEPS).map(|step| (f64::from(step) + 0.5) / f64::from(STEPS));
    let mut total = 0.0;
    for age_rank in ranks() {
        for length_rank in ranks() {
            total += Disability::at_ranks(age_rank, length_rank).cost();
        }
    }
    total / f64::from(STEPS * STEPS)
}

fn months_after(day: NaiveDate, months: f64) -> NaiveDate {
    day + Months::new(months as u32) + Days::new((months.fract() * DAYS_IN_A_MONTH) as u64)
}

/// What a scheme is, before any claim is drawn.
struct SchemeTerms {
    name: String,
    group: usize,
    first_day: NaiveDate,
    expected_claims: f64,
    /// Its true number of claims over the expected number.
    risk: f64,
    mean_benefit: f64,
}

impl SchemeTerms {
    fn draw(index: usize, mean_benefit: f64, random: &mut ChaCha8Rng) -> Self {
        let group = index % 4;
        let first_year = random.random_range(2014..=2024).max(2019);
        Self {
            name: format!("S{index}"),
            group,
            first_day: NaiveDate::from_ymd_opt(first_year, 1 + 3 * random.random_range(0..4), 1).unwrap(),
            expected_claims: LogNormal::new(-0.9, 1.0).unwrap().sample(random),
            risk: [0.75, 0.95, 1.1, 1.35][group] * Gamma::new(10.0, 0.1).unwrap().sample(random),
            mean_benefit: mean_benefit * LogNormal::new(-0.03125, 0.25).unwrap().sample(random),
        }
    }

    /// Writes a row for each policy year that has begun. `assumed_cost` is that of a claim for each unit of benefit.
    fn write_periods(&self, assumed_cost: f64, file: &mut String) {
        let Self { name, group, expected_claims, .. } = self;
        let base_premium = expected_claims * self.mean_benefit * assumed_cost;
        let mut start = self.first_day;
        while start <= VALUED_ON {
            let end = start + Months::new(12) - Days::new(1);
            writeln!(file, "{name},g{group},{start},{end},{expected_claims},{base_premium:.2}").unwrap();
            start = end + Days::new(1);
        }
    }

    /// The days of the events up to the valuation day, at a multiple of its true rate of claims.
    fn draw_days(&self, multiple: f64, random: &mut ChaCha8Rng) -> Vec<NaiveDate> {
        let days = (VALUED_ON - self.first_day).num_days() as u64 + 1;
        let mean = multiple * self.expected_claims * self.risk * days as f64 / 365.25;
        let count = Poisson::new(mean).unwrap().sample(random) as usize;
        (0..count).map(|_| self.first_day + Days::new(random.random_range(0..days))).collect()
    }

    fn draw_benefit(&self, random: &mut ChaCha8Rng) -> f64 {
        (self.mean_benefit * LogNormal::new(-0.08, 0.4).unwrap().sample(random)).round()
    }
}

const PERIODS_HEADER: &str = "Policy No,Industry,Inception,Expiry,Expected claims,Base premium\n";

/// The cells from the day of report on. Returns `None` if the claim is not yet reported.
fn disability_cells(
    began_on: NaiveDate,
    benefit: f64,
    has_birth_dates: bool,
    random: &mut ChaCha8Rng,
) -> Option<String> {
    let disability = Disability::draw(random);
    let is_declined = random.random_bool(DECLINED_FOR_EACH_PAID / (1.0 + DECLINED_FOR_EACH_PAID));
    let reported_on = began_on + Days::new(Gamma::new(2.0, 60.0).unwrap().sample(random) as u64);
    let decided_on = reported_on.max(months_after(began_on, 6.0)) + Days::new(random.random_range(0..60));
    if reported_on > VALUED_ON {
        return None;
    }

    let last_day = months_after(began_on, disability.length) - Days::new(1);
    let whole_months = 12 * (VALUED_ON.year() - began_on.year()) + VALUED_ON.month() as i32
        - began_on.month() as i32
        + i32::from(began_on.day() == 1);
    let (status, months_paid, ended_on) = if decided_on > VALUED_ON {
        ("Pending", 0.0, String::new())
    } else if is_declined {
        ("Denied", 0.0, String::new())
    } else if last_day <= VALUED_ON {
        ("Closed", disability.length - 6.0, last_day.to_string())
    } else {
        ("In payment", f64::from(whole_months - 6), String::new())
    };
    let age = if has_birth_dates {
        let sixty_fifth_birthday = months_after(began_on, 12.0 * (65.0 - disability.age));
        (sixty_fifth_birthday - Months::new(12 * 65)).to_string()
    } else {
        disability.age.floor().to_string()
    };
    Some(format!("{reported_on},{status},{age},{benefit},{:.2},{ended_on}", benefit * months_paid))
}

/// The loss run has no reserves. It gives birth dates under an even seed, and only whole ages under an odd one.
pub fn disability_book(seed: u64, schemes: usize, true_cost_of_a_claim: f64) -> RawBook {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let has_birth_dates = seed.is_multiple_of(2);
    let age_header = if has_birth_dates { "Date of birth" } else { "Age at disablement" };
    let mut book = RawBook {
        periods: PERIODS_HEADER.into(),
        loss_run: format!(
            "Policy No,Claim No,Date of disability,Date notified,Status,{age_header},Monthly benefit,Paid to date,\
             Date closed\n"
        ),
        schemes: Vec::new(),
    };
    for index in 0..schemes {
        let terms = SchemeTerms::draw(index, 3000.0, &mut random);
        // The base premiums take a claim to cost a fifth less than it does.
        terms.write_periods(0.8 * true_cost_of_a_claim, &mut book.periods);
        for (number, began_on) in
            terms.draw_days(1.0 + DECLINED_FOR_EACH_PAID, &mut random).into_iter().enumerate()
        {
            let benefit = terms.draw_benefit(&mut random);
            if let Some(cells) = disability_cells(began_on, benefit, has_birth_dates, &mut random) {
                writeln!(book.loss_run, "{0},{0}-{number},{began_on},{cells}", terms.name).unwrap();
            }
        }
        let true_cost = terms.expected_claims * terms.risk * terms.mean_benefit * true_cost_of_a_claim;
        book.schemes.push(Scheme { name: terms.name, true_cost });
    }
    book
}

/// Deaths are 40% more frequent in the calendar year 2020, which is part of two policy years for most schemes.
pub fn life_book(seed: u64, schemes: usize) -> RawBook {
    /// The better paid die less often, so a death costs less than the base premiums take it to.
    const TRUE_COST_OF_A_DEATH: f64 = 0.88;
    const PANDEMIC: f64 = 1.4;

    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut book = RawBook {
        periods: PERIODS_HEADER.into(),
        loss_run: "Policy No,Claim No,Date of death,Date notified,Sum assured\n".into(),
        schemes: Vec::new(),
    };
    for index in 0..schemes {
        let terms = SchemeTerms::draw(index, 150_000.0, &mut random);
        terms.write_periods(1.0 / TRUE_COST_OF_A_DEATH, &mut book.periods);
        for (number, died_on) in terms.draw_days(PANDEMIC, &mut random).into_iter().enumerate() {
            let happened = died_on.year() == 2020 || random.random_bool(1.0 / PANDEMIC);
            let reported_on = died_on + Days::new(Gamma::new(1.3, 30.0).unwrap().sample(&mut random) as u64);
            let benefit = terms.draw_benefit(&mut random);
            if happened && reported_on <= VALUED_ON {
                writeln!(book.loss_run, "{0},{0}-{number},{died_on},{reported_on},{benefit}", terms.name)
                    .unwrap();
            }
        }
        let true_cost = terms.expected_claims * terms.risk * terms.mean_benefit;
        book.schemes.push(Scheme { name: terms.name, true_cost });
    }
    book
}
