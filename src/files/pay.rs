//! The time that a census's pay is for: by its header, by a column of pay bases, or by a title.
//!
//! "Bi-weekly" beside 52,000 says how often someone is paid, and not what for. So the amounts are looked at too.

use std::collections::BTreeMap;

use super::cell::{Cell, Cells};
use super::columns::Convention;
use super::field::Field;
use super::header::{Header, UsedColumn, fold};
use super::number;
use super::options::Reading;
use super::per::Per;
use super::record::{Read, Record};
use super::synonyms::{MONTHLY_SALARY, SURE, is_listed};
use crate::book::Column;
use crate::book::flaw::Flaw;
use crate::book::second_look::money_scale;
use crate::notices::concern::{Concern, Implausible, MadeYearly, PayReadAsYearly};
use crate::notices::question::{ColumnChoice, Question};
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::{Occurrences, Warning};
use crate::notices::wording::quoted;

const MOST_LOOKED_AT: usize = 2000;
/// A longer text is not kept as a salary.
const LONGEST_AMOUNT: usize = 40;
/// The median of a group's yearly pay lies between these, in dollars.
const LEAST_YEARLY: f64 = 15_000.0;
const MOST_YEARLY: f64 = 300_000.0;
const USUAL_YEARLY: f64 = 50_000.0;
/// A larger number of hours is for two weeks, a month or a year.
const MOST_WEEKLY_HOURS: f64 = 60.0;

/// A month has fewer hours than this, and nearly any insured life's year has more.
const LEAST_YEARLY_HOURS: f64 = 250.0;

/// The first salaries, each with the time that its row names.
#[derive(Default)]
pub struct FirstSalaries(Vec<(Option<Per>, Cell<'static>)>);

impl FirstSalaries {
    #[inline]
    pub fn note(&mut self, cells: Cells, header: &Header) {
        if !header.is_of_lives || self.0.len() >= MOST_LOOKED_AT {
            return;
        }
        let Some(position) = header.position_of(Field::Salary) else { return };
        let salary = cells.get(position);
        let is_too_long = matches!(&salary, Cell::Text(text) if text.len() > LONGEST_AMOUNT);
        let salary = if !is_too_long && salary.is_number() { salary.into_owned() } else { Cell::Empty };

        let basis = header
            .position_of(Field::SalaryPeriod)
            .and_then(|position| Per::of_pay_basis(&cells.get(position).into_text()));
        self.0.push((basis, salary));
    }

    /// The median salary for each pay basis. The key `None` is for the rows that name no basis.
    fn medians(&self, convention: &Convention) -> BTreeMap<Option<Per>, f64> {
        let mut by_basis = BTreeMap::<Option<Per>, Vec<f64>>::new();
        for (basis, cell) in &self.0 {
            if let Some(amount) = cell.number_under(convention.decimal)
                && amount > 0.0
            {
                by_basis.entry(*basis).or_default().push(number::scaled(amount, convention.exponent));
            }
        }
        let median = |(basis, mut amounts): (Option<Per>, Vec<f64>)| {
            amounts.sort_by(f64::total_cmp);
            (basis, amounts[amounts.len() / 2])
        };
        by_basis.into_iter().map(median).collect()
    }
}

/// What the size of some pay says of the time that a column or a title names for it.
#[derive(Debug, PartialEq)]
enum Size {
    FitsThatTime,
    IsYearly,
    Unclear,
}

/// `scale` is about how many units of the portfolio's currency buy what a dollar does, if that is known.
fn size_of(median: f64, per: Per, scale: Option<f64>) -> Size {
    match scale {
        Some(scale) if median < LEAST_YEARLY * scale => Size::FitsThatTime,
        Some(scale) if median * per.times_a_year() > MOST_YEARLY * scale => Size::IsYearly,
        _ => Size::Unclear,
    }
}

enum Basis {
    OfAll(Per),
    /// Each row names its own basis. Pay under a basis in `already_yearly` is so large that it is read as yearly.
    OfEachRow {
        already_yearly: Vec<Per>,
    },
}

pub struct Pay {
    basis: Basis,
    hours_per_week: Option<f64>,
    /// For each basis, the number of rows whose pay was made yearly.
    converted: BTreeMap<Per, usize>,
    without_basis: Occurrences,
    unlike_hourly_pay: Occurrences,
}

/// A census's column of salaries, while its time is decided.
struct Salaries<'a> {
    header: &'a Header,
    column: &'a UsedColumn,
    medians: BTreeMap<Option<Per>, f64>,
    scale: Option<f64>,
    /// Whether the currency's scale is unknown, so that the second look cannot tell monthly from yearly pay.
    has_unknown_currency: bool,
}

impl Salaries<'_> {
    fn text(&self) -> &String {
        &self.header.texts[self.column.position]
    }

    fn ask_for_period(&self, row: u64, message: &str) -> Refusal {
        Refusal::asking_at(Question::SalaryPeriod, row, self.text(), message.into())
    }

    /// The time that the salaries' own header names, if it names one.
    fn by_header(&self, warnings: &mut Vec<Warning>) -> Result<Option<Per>> {
        let name = fold(self.text());
        let per = if is_listed(&name, MONTHLY_SALARY) { Some(Per::Month) } else { self.column.per };
        let hints_at_short_time =
            ["week", "hour", "fortnight", "stunde", "woche"].iter().any(|word| name.contains(word));
        match per {
            Some(Per::Month) => {
                warnings.push(Warning::of(Concern::MonthlySalaries { header: self.text().clone() }))
            }
            Some(Per::Year | Per::Hour) => {}
            Some(per) => {
                let (header, times) = (self.text().clone(), per.times_a_year());
                warnings.push(Warning::of(MadeYearly::Column {
                    header,
                    per: per.in_words(),
                    times,
                    parameter: "salary_period",
                }));
            }
            None if hints_at_short_time => {
                let message = "this is pay for less than a month. Set salary_period=hour, week or fortnight.";
                return Err(self.ask_for_period(self.header.row, message));
            }
            None => {}
        }
        Ok(per)
    }

    fn ask_about_bases(&self, bases: &UsedColumn) -> Refusal {
        let header = &self.header.texts[bases.position];
        let ours = Field::SalaryPeriod.name();
        let text = format!(
            "{} may say what time the pay is for, or only how often yearly pay is paid. \
             Is it the time that the pay is for?",
            quoted(header)
        );
        let choices =
            vec![self.header.choice_of(Field::SalaryPeriod, bases.position), ColumnChoice::LeftOut { ours }];
        let message = format!(
            "this may say what time the pay is for, or how often it is paid. \
             Follow it with columns={ours}:#{}, or leave it out with columns={ours}:",
            bases.position + 1
        );
        Refusal::asking_at(Question::ColumnInDoubt { text, choices }, self.header.row, header, message)
    }

    /// Holds each basis that the column `bases` names against the size of the pay beside it.
    fn by_column(&self, bases: &UsedColumn, warnings: &mut Vec<Warning>) -> Result<Basis> {
        let mut already_yearly = Vec::new();
        if !bases.is_guessed() {
            return Ok(Basis::OfEachRow { already_yearly });
        }

        // In an unknown currency, the file's own yearly salaries can give the scale.
        let scale_of_file = self.medians.get(&Some(Per::Year)).map(|yearly| yearly / USUAL_YEARLY);
        let scale = self.scale.or(scale_of_file);
        for (&basis, &median) in &self.medians {
            let per = match basis {
                None | Some(Per::Year) => continue,
                Some(per) => per,
            };
            match size_of(median, per, scale) {
                Size::FitsThatTime => {}
                Size::Unclear if scale.is_none() && bases.rank == SURE => {}
                Size::Unclear => return Err(self.ask_about_bases(bases)),
                Size::IsYearly => {
                    let header = self.header.texts[bases.position].clone();
                    warnings.push(Warning::of(PayReadAsYearly::TooLarge { header, per: per.in_words() }));
                    already_yearly.push(per);
                }
            }
        }
        Ok(Basis::OfEachRow { already_yearly })
    }

    /// A "pay rate" can be for any time, so a small one is asked about.
    fn check_rate_of_pay(&self) -> Result<()> {
        let is_small = |&median: &f64| size_of(median, Per::Hour, self.scale) != Size::IsYearly;
        if fold(self.text()).contains("rate") && self.medians.get(&None).is_some_and(is_small) {
            let message = "this rate of pay does not say what time it is for. \
                Set salary_period=hour, week, month or year.";
            return Err(self.ask_for_period(self.header.row, message));
        }
        Ok(())
    }

    /// A title that says "monthly payroll" may stand over yearly salaries, and then it says nothing.
    fn check_titles(&self) -> Result<()> {
        let Some(&median) = self.medians.get(&None) else { return Ok(()) };
        for (row, title) in &self.header.titles {
            let is_about_pay = ["salar", "pay", "wage", "earning", "income", "lohn"]
                .iter()
                .any(|word| title.to_lowercase().contains(word));
            if let Some(per) = Per::named_in(title)
                && is_about_pay
                && per != Per::Year
                && size_of(median, per, self.scale) != Size::IsYearly
            {
                let message = format!(
                    "this title or note speaks of pay for {}, and salaries are yearly. \
                     Set salary_period=month, week or year.",
                    per.in_words()
                );
                return Err(self.ask_for_period(*row, &message));
            }
        }
        Ok(())
    }

    fn basis(&self, warnings: &mut Vec<Warning>) -> Result<Basis> {
        if let Some(per) = self.by_header(warnings)? {
            return Ok(Basis::OfAll(per));
        }
        if let Some(bases) = self.header.column_of(Field::SalaryPeriod) {
            return self.by_column(bases, warnings);
        }

        self.check_rate_of_pay()?;
        self.check_titles()?;
        if self.has_unknown_currency && fold(self.text()) != Field::Salary.name() {
            warnings.push(Warning::of(PayReadAsYearly::Unchecked { header: self.text().clone() }));
        }
        Ok(Basis::OfAll(Per::Year))
    }
}

impl Pay {
    /// `convention` is that of the salaries, if the file has any.
    pub fn decide(
        header: &Header,
        first: &FirstSalaries,
        convention: Option<&Convention>,
        reading: &Reading,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self> {
        let has_flat_plan = reading.plan.as_ref().is_some_and(|plan| !plan.needs_salaries());
        let basis = if let Some(given) = reading.options.salary_period {
            Basis::OfAll(given)
        } else if let (Some(column), Some(convention)) = (header.column_of(Field::Salary), convention) {
            if has_flat_plan && !header.has(Field::Benefit) {
                // A plan of flat sums prices nothing by the pay, so its time is not worth a question.
                Basis::OfAll(column.per.unwrap_or(Per::Year))
            } else {
                let scale = money_scale(reading.currency.as_deref());
                let has_unknown_currency = reading.currency.is_some() && scale.is_none();
                let medians = first.medians(convention);
                Salaries { header, column, medians, scale, has_unknown_currency }.basis(warnings)?
            }
        } else {
            Basis::OfAll(Per::Year)
        };
        Ok(Self {
            basis,
            hours_per_week: reading.options.hours_per_week,
            converted: BTreeMap::new(),
            without_basis: Occurrences::default(),
            unlike_hourly_pay: Occurrences::default(),
        })
    }

    fn yearly_from_hourly(&mut self, record: &Record, hourly: f64) -> Read<f64> {
        let hours = match record.number(Field::HoursPerWeek) {
            Ok(Some(hours)) if (1.0..=MOST_WEEKLY_HOURS).contains(&hours) => Some(hours),
            _ => self.hours_per_week,
        };
        let Some(hours) = hours else {
            let column = if record.has(Field::HourlyPay) { Field::HourlyPay } else { Field::Salary };
            let problem = "is pay for an hour, and the row has no hours of a week; set hours_per_week";
            return Err(Flaw::new(column.name(), problem).asking(Question::HoursPerWeek));
        };
        *self.converted.entry(Per::Hour).or_default() += 1;
        Ok(number::tidy(hourly * hours * Per::Week.times_a_year()))
    }

    /// The time that a row's salary is for. Counts the row for the warnings, except hourly pay, which is counted
    /// when it is converted.
    fn per_of(&mut self, record: &Record) -> Per {
        let already_yearly = match &self.basis {
            Basis::OfAll(per) => return *per,
            Basis::OfEachRow { already_yearly } => already_yearly,
        };
        match record.word(Field::SalaryPeriod).and_then(|word| Per::of_pay_basis(&word)) {
            Some(per) if already_yearly.contains(&per) => Per::Year,
            Some(per @ (Per::Hour | Per::Year)) => per,
            Some(per) => {
                *self.converted.entry(per).or_default() += 1;
                per
            }
            None => {
                self.without_basis.add(|| format!("row {}", record.row));
                Per::Year
            }
        }
    }

    /// A life's salary for a year, or else what its hourly pay comes to.
    #[inline]
    pub fn yearly(&mut self, record: &Record) -> Read<Option<f64>> {
        let salary = record.figure(Field::Salary, Column::BasePremium)?;
        if salary.is_none_or(|salary| salary == 0.0)
            && let Some(hourly) = record.figure(Field::HourlyPay, Column::BasePremium)?
        {
            return self.yearly_from_hourly(record, hourly).map(Some);
        }
        let Some(salary) = salary else { return Ok(None) };
        let yearly = match self.per_of(record) {
            Per::Hour => self.yearly_from_hourly(record, salary)?,
            per => number::yearly(salary, per),
        };
        if let Ok(Some(hourly)) = record.number(Field::HourlyPay)
            && yearly < LEAST_YEARLY_HOURS * hourly
        {
            self.unlike_hourly_pay.add(|| format!("row {}", record.row));
        }
        Ok(Some(yearly))
    }

    pub fn warnings(self) -> Vec<Warning> {
        let mut warnings = Vec::new();
        for (per, count) in self.converted {
            warnings.push(Warning::of(match per {
                Per::Hour => MadeYearly::HourlyPay { count },
                _ => MadeYearly::Pay { count, per: per.in_words(), times: per.times_a_year() },
            }));
        }
        warnings.extend(self.without_basis.warning_of(|count| PayReadAsYearly::NoBasis { count }));
        warnings
            .extend(self.unlike_hourly_pay.warning_of(|count| Implausible::SalariesAgainstHours { count }));
        warnings
    }
}
