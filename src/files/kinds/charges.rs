//! What a history says that a risk was charged, and on which volume, in the terms of the plan's rates.

use crate::book::Column;
use crate::book::flaw::Flaw;
use crate::book::rate_form::{RateBase, RateForm};
use crate::files::field::{CHARGES, Field};
use crate::files::header::fold;
use crate::files::header::{figure_of_history, name_of};
use crate::files::number;
use crate::files::options::RateUnit;
use crate::files::per::{Per, without_period};
use crate::files::record::{Read, Record};
use crate::files::synonyms::{BENEFITS_IN_FORCE, PAYROLL, VOLUME_AS_EXPOSURE, is_listed};
use crate::notices::question::Question;

/// Of one period.
#[derive(Clone, Debug, Default)]
pub struct Charges {
    pub premium: Option<f64>,
    pub rate: Option<f64>,
    pub volume: Option<f64>,
    /// The name of a volume that the plan's rates are not quoted on.
    pub other_volume: Option<String>,
    /// That volume, if its name is also one for exposure.
    pub exposure: Option<f64>,
}

/// One figure of a row, with what its header or its row's measure says of it.
struct Stated<'a> {
    /// The field whose cell holds it.
    cell: Field,
    name: &'a str,
    value: f64,
    per: Option<Per>,
    /// The power of ten of the unit that its name has.
    exponent: Option<i32>,
}

impl Stated<'_> {
    fn is_named_in(&self, list: &'static str) -> bool {
        is_listed(&name_of(&without_period(self.name)), list)
    }

    /// A sum without a time is a year's.
    fn for_a_year(&self) -> f64 {
        self.value * self.per.map_or(1.0, Per::times_a_year)
    }
}

/// A cell such as "Various" is no fault of a file that can be priced without the column.
fn figure(record: &Record, field: Field) -> Read<Option<f64>> {
    record.figure(field, Column::BasePremium).map_err(|flaw| {
        if flaw.question.is_some() || field == Field::Value {
            return flaw;
        }
        flaw.asking(Question::leaving_out(
            field.name(),
            "This column has cells that are no figures. Go on without it?",
        ))
    })
}

/// A payroll says nothing of the benefits, so a rate on the one cannot be turned into a rate on the other.
fn check_base(form: &RateForm, stated: &Stated) -> Read<()> {
    let other_bases: &[&str] = match form.per {
        RateBase::Payroll => &["benefit", "sum assured", "sum insured"],
        RateBase::Benefit | RateBase::MonthlyBenefit => &["payroll", "salary", "salaries"],
    };
    let name = fold(stated.name);
    let Some(other_base) = other_bases.iter().find(|base| name.contains(&fold(base))) else { return Ok(()) };
    let problem = format!("is on {other_base}, and the plan's rates are {}", form.in_words());
    let doubt = "The history's rates are on another volume than the plan's. Go on without them?";
    Err(Flaw::new("charged_rate", problem).asking(Question::leaving_out("charged_rate", doubt)))
}

fn rate_in(form: &RateForm, stated: &Stated, record: &Record) -> Read<f64> {
    let options = record.options;
    check_base(form, stated)?;
    let has_sign = record.percentage(stated.cell).is_some()
        || record.word(stated.cell).is_some_and(|text| text.ends_with('‰'));
    // Rates "× 1000" have been multiplied, so their power is negative like that of rates "per 1000".
    let exponent = options.rate_unit.map(RateUnit::exponent).or(stated.exponent.map(|power| -power.abs()));
    let mut per_unit = match exponent {
        _ if has_sign => stated.value * form.unit(),
        Some(power) => number::scaled(stated.value * form.unit(), power),
        None => stated.value,
    };
    if form.per == RateBase::Benefit && fold(stated.name).contains("monthlybenefit") {
        per_unit /= 12.0;
    }
    // A share of payroll is the same for any time.
    let per = options.rate_period.map(|period| period.per()).or(stated.per);
    Ok(number::tidy(match per {
        Some(per) if form.per != RateBase::Payroll => per_unit * per.times_a_year() / form.periods_a_year(),
        _ => per_unit,
    }))
}

impl Charges {
    /// `length` is that of the row's period, in years.
    pub fn of_columns(record: &Record, form: &RateForm, length: f64) -> Read<Self> {
        let mut charges = Self::default();
        for field in CHARGES {
            if let Some((column, name)) = record.column(field)
                && let Some(value) = figure(record, field)?
            {
                let stated = Stated { cell: field, name, value, per: column.per, exponent: column.exponent };
                charges.set(field, &stated, record, form, length)?;
            }
        }
        Ok(charges)
    }

    /// In a table with a row for each measure. Returns `None` if the row's measure is no charge.
    pub fn of_measure(record: &Record, form: &RateForm, length: f64) -> Read<Option<Self>> {
        let Some(name) = record.name(Field::Measure)? else { return Ok(None) };
        let Some((field, exponent)) = figure_of_history(&name).filter(|(field, _)| CHARGES.contains(field))
        else {
            return Ok(None);
        };
        let mut charges = Self::default();
        if let Some(mut value) = figure(record, Field::Value)? {
            if field.is_money() {
                let power = exponent.or(record.options.money_unit.map(|unit| unit.exponent()));
                value = number::scaled(value, power.unwrap_or(0));
            }
            let stated =
                Stated { cell: Field::Value, name: &name, value, per: Per::named_in(&name), exponent };
            charges.set(field, &stated, record, form, length)?;
        }
        Ok(Some(charges))
    }

    fn set(
        &mut self,
        field: Field,
        stated: &Stated,
        record: &Record,
        form: &RateForm,
        length: f64,
    ) -> Read<()> {
        match field {
            Field::ChargedPremium if stated.per.is_some() => {
                self.premium = Some(stated.for_a_year() * length)
            }
            Field::ChargedPremium => self.premium = Some(stated.value),
            // A rate of 0 stands for a year without one.
            Field::ChargedRate if stated.value == 0.0 => {}
            Field::ChargedRate => self.rate = Some(rate_in(form, stated, record)?),
            _ => self.set_volume(stated, form),
        }
        Ok(())
    }

    fn set_volume(&mut self, stated: &Stated, form: &RateForm) {
        let is_payroll = stated.is_named_in(PAYROLL);
        if !is_payroll && !stated.is_named_in(BENEFITS_IN_FORCE) {
            self.volume = Some(stated.value);
        } else if is_payroll == (form.per == RateBase::Payroll) {
            self.volume = Some(form.volume_of(stated.for_a_year()));
        } else {
            self.other_volume = Some(stated.name.into());
            self.exposure = is_listed(&name_of(stated.name), VOLUME_AS_EXPOSURE).then_some(stated.value);
        }
    }

    /// Adds the figures of a further row of the same period. Of one that is repeated, the first is kept.
    pub fn add(&mut self, more: Self) {
        self.premium = self.premium.or(more.premium);
        self.rate = self.rate.or(more.rate);
        self.volume = self.volume.or(more.volume);
    }
}
