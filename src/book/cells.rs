//! A census as sums by line and cell. A cell holds the lives that share one rate.

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;

use crate::book::benefits::age_for_plan;
use crate::book::flaw::Flaw;
use crate::book::money::Money;
use crate::book::rate_form::{RateForm, RateSplit};
use crate::book::rate_table::{Person, Sex};

pub const YEARS_IN_A_BAND: u32 = 5;

/// What the lives of a cell have in common. Whatever the rates are not split by is `None`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CellKey<'a> {
    pub class: Option<&'a str>,
    pub sex: Option<Sex>,
    /// The first age of its band.
    pub first_age: Option<u32>,
}

impl<'a> CellKey<'a> {
    /// The cell of a life. Its band is that of the age by which a plan goes.
    pub fn of(form: &RateForm, person: Person, class: Option<&'a str>, day: NaiveDate) -> Result<Self, Flaw> {
        let mut key = Self::default();
        if form.is_by(RateSplit::Class) {
            key.class = class;
        }
        if form.is_by(RateSplit::Sex) {
            let missing = || Flaw::new("sex", "is needed, because the rates are by sex");
            key.sex = Some(person.sex.ok_or_else(missing)?);
        }
        if form.is_by(RateSplit::AgeBand) {
            let missing = || Flaw::new("age", "is needed, or a birth_date, because the rates are by age");
            let age = age_for_plan(person, day)?.ok_or_else(missing)?;
            key.first_age = Some(age - age % YEARS_IN_A_BAND);
        }
        Ok(key)
    }
}

/// The stored form. Later releases must read it: add fields only with defaults.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Cell {
    pub class: Option<String>,
    pub sex: Option<Sex>,
    pub first_age: Option<u32>,
    /// Σ exposure. It is 0 in a band that nobody is in yet.
    pub lives: f64,
    /// In the terms of its line's form.
    pub volume: Money,
    /// The yearly base premium of each 1 of volume.
    pub base_rate: f64,
}

impl Cell {
    pub fn key(&self) -> CellKey<'_> {
        CellKey { class: self.class.as_deref(), sex: self.sex, first_age: self.first_age }
    }

    /// Such as `30-34`.
    pub fn ages(&self) -> Option<String> {
        self.first_age.map(|first| format!("{first}-{}", first.saturating_add(YEARS_IN_A_BAND - 1)))
    }
}

/// The cells of one line, in the order of their keys.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct LineCells {
    pub form: RateForm,
    pub cells: Vec<Cell>,
}

impl LineCells {
    pub fn volume(&self) -> Money {
        self.cells.iter().map(|cell| cell.volume).sum()
    }
}
