//! Claim probabilities by line, sex and age, and the rule that turns a birth date into an age.

use chrono::{Datelike, Months, NaiveDate};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::check_value;
use crate::book::{Column, DEFAULT_LINE, fold_label};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Sex {
    Female,
    Male,
}

impl Sex {
    /// Takes the usual words and letters, and the codes of ISO 5218.
    pub fn parse(text: &str) -> Result<Self, String> {
        match text.trim().to_lowercase().as_str() {
            "m" | "male" | "man" | "men" | "1" | "1.0" | "männlich" | "mann" | "h" | "homme" | "hombre"
            | "masculino" | "masculin" => Ok(Self::Male),
            "f" | "female" | "woman" | "women" | "2" | "2.0" | "w" | "weiblich" | "frau" | "femme"
            | "mujer" | "femenino" | "feminino" | "féminin" => Ok(Self::Female),
            _ => Err("must be M or F, male or female, or 1 (male) or 2 (female)".into()),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Female => "female",
            Self::Male => "male",
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum AgeRule {
    #[default]
    #[serde(alias = "last")]
    LastBirthday,
    #[serde(alias = "nearest")]
    NearestBirthday,
}

impl AgeRule {
    /// The age on a day. Returns `None` for someone not yet born.
    ///
    /// A birthday or half-birthday that a month lacks falls on that month's last day, so 29 February counts as the
    /// 28th in other years.
    pub fn age(self, birth: NaiveDate, day: NaiveDate) -> Option<u32> {
        let calendar_months = (day.year() - birth.year()) * 12 + day.month() as i32 - birth.month() as i32;
        let mut whole_months = u32::try_from(calendar_months).ok()?;
        if birth.checked_add_months(Months::new(whole_months))? > day {
            whole_months = whole_months.checked_sub(1)?;
        }
        match self {
            Self::LastBirthday => Some(whole_months / 12),
            Self::NearestBirthday => Some((whole_months + 6) / 12),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Rate {
    pub line: String,
    /// Null for a rate that serves both sexes.
    pub sex: Option<Sex>,
    pub age: u32,
    /// The probability of a claim in one year.
    pub rate: f64,
}

/// A rate as it is stored.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(as = Rate)]
pub struct TableRate {
    pub line: String,
    /// Null for a rate that serves both sexes.
    pub sex: Option<Sex>,
    pub age: u32,
    /// The probability of a claim in one year.
    pub rate: f64,
    /// The value of one a year, paid from a claim at this age.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub annuity_factor: Option<f64>,
}

/// A line's figures by sex and age. A figure without a sex serves both.
type ByPerson = foldhash::HashMap<(Option<Sex>, u32), f64>;

/// The keys are folded names. Most lines are spelled so already, which saves folding them for each life.
fn in_line<'a>(by_line: &'a foldhash::HashMap<String, ByPerson>, line: &str) -> Option<&'a ByPerson> {
    by_line.get(line).or_else(|| by_line.get(&fold_label(line)))
}

#[derive(Debug)]
pub struct RateTable {
    pub name: String,
    pub version: i32,
    pub age_rule: AgeRule,
    by_line: foldhash::HashMap<String, ByPerson>,
    /// By line, for the lines that have any.
    annuity_factors: foldhash::HashMap<String, ByPerson>,
}

/// What is known of a life besides its benefit.
#[derive(Clone, Copy, Debug, Default)]
pub struct Person {
    pub sex: Option<Sex>,
    pub age: Option<u32>,
    pub birth_date: Option<NaiveDate>,
}

impl RateTable {
    pub(crate) fn of(name: String, version: i32, age_rule: AgeRule, rates: &[TableRate]) -> Self {
        let mut table = Self {
            name,
            version,
            age_rule,
            by_line: Default::default(),
            annuity_factors: Default::default(),
        };
        for rate in rates {
            let person = (rate.sex, rate.age);
            table.by_line.entry(fold_label(&rate.line)).or_default().insert(person, rate.rate);
            if let Some(factor) = rate.annuity_factor {
                table.annuity_factors.entry(fold_label(&rate.line)).or_default().insert(person, factor);
            }
        }
        table
    }

    pub(crate) fn has_annuity_factors(&self) -> bool {
        !self.annuity_factors.is_empty()
    }

    /// A person's annuity factor on a day. It is 1 in a line that has no such factors.
    pub(crate) fn annuity_factor(
        &self,
        line: &str,
        person: Person,
        day: NaiveDate,
    ) -> Result<f64, (&'static str, String)> {
        let Some(factors) = in_line(&self.annuity_factors, line) else { return Ok(1.0) };
        if person.age.is_none() && person.birth_date.is_none() {
            return Err((
                "age",
                format!("is needed for the annuity factors of the rate table {}", self.name),
            ));
        }
        self.look_up(factors, person, day)
    }

    pub(crate) fn lines(&self) -> Vec<String> {
        let mut lines = Vec::from_iter(self.by_line.keys().cloned());
        lines.sort_unstable();
        lines
    }

    pub fn only_line(&self) -> Option<&str> {
        if self.by_line.len() != 1 {
            return None;
        }
        self.by_line.keys().next().map(String::as_str)
    }

    /// Whether both tables give every life in a line the same rate and annuity factor.
    pub(crate) fn rates_alike(&self, other: &Self, line: &str) -> bool {
        self.age_rule == other.age_rule && self.figures_for(line) == other.figures_for(line)
    }

    /// The rates and annuity factors that serve a line. A table without lines serves any.
    fn figures_for(&self, line: &str) -> [Option<&ByPerson>; 2] {
        let table_line = match self.only_line() {
            Some(only) if only == DEFAULT_LINE || line == DEFAULT_LINE => only.into(),
            _ => fold_label(line),
        };
        [self.by_line.get(&table_line), self.annuity_factors.get(&table_line)]
    }

    /// A person's rate on a day, or the column at fault and why.
    pub fn rate(&self, line: &str, person: Person, day: NaiveDate) -> Result<f64, (&'static str, String)> {
        let rates = in_line(&self.by_line, line)
            .ok_or_else(|| ("line", format!("the rate table {} has no line {line}", self.name)))?;
        self.look_up(rates, person, day)
    }

    fn look_up(
        &self,
        rates: &ByPerson,
        person: Person,
        day: NaiveDate,
    ) -> Result<f64, (&'static str, String)> {
        let (column, age) = match (person.age, person.birth_date) {
            (Some(age), _) => ("age", age),
            (None, Some(birth)) => match self.age_rule.age(birth, day) {
                Some(age) => ("birth_date", age),
                None => return Err(("birth_date", format!("is after {day}"))),
            },
            (None, None) => return Err(("age", "is needed, or a birth_date, or the life's own rate".into())),
        };
        match rates.get(&(person.sex, age)).or(rates.get(&(None, age))) {
            Some(&rate) => Ok(rate),
            None if person.sex.is_none() && rates.keys().any(|&(_, rated_age)| rated_age == age) => {
                Err(("sex", "is needed for this rate table".into()))
            }
            None => Err((
                column,
                format!("the age {age} is outside the rate table {} for this line and sex", self.name),
            )),
        }
    }
}

pub fn check_rate(rate: f64) -> std::result::Result<f64, String> {
    if rate > 1.0 {
        Err(format!("{rate} is above 1, and a rate is a probability"))
    } else {
        check_value(Column::ExpectedClaims, rate)
    }
}
