//! A loss run under a basis: what each row says of its claimant, and the cost that this gives each claim.
//!
//! Ages, sexes and benefits are held here while the file is read, and go no further.

use chrono::{Datelike, NaiveDate};
use foldhash::HashMap;

use super::claimant_benefits::Benefits;
use crate::book::basis::{
    Basis, Claimant, Paid, StatedClaim, TerminationBand, TerminationStudy, Valuation, Valuer,
};
use crate::book::claim_details::{ClaimDetails, ClaimStatus};
use crate::book::flaw::Flaw;
use crate::book::period::Dates;
use crate::book::{Column, Table, check_value};
use crate::files::field::Field;
use crate::files::header::Header;
use crate::files::number;
use crate::files::reader::Rejection;
use crate::files::record::{Read, Record, needed};
use crate::files::sample::SampleRow;
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::notices::question::Question;
use crate::notices::refusal::{Fault, Refusal, Result};
use crate::notices::warning::Warning;

/// Terminations within this many standard errors of the basis, or within this share of it, agree with it.
const WITHIN_CHANCE: f64 = 3.0;
const CLOSE_ENOUGH: f64 = 0.05;

/// Each payment's day and amount, for the claims that were joined from payments. The key is the claim's latest row.
pub type DatedPayments = HashMap<u32, Vec<(NaiveDate, f64)>>;

#[derive(Clone, Copy)]
struct RowToValue {
    claimant: Claimant,
    states_paid: bool,
    paid_on: Option<NaiveDate>,
    stated_reserve: Option<f64>,
}

pub struct Claimants<'a> {
    basis: &'a Basis,
    benefits: Benefits,
    estimates_terminations: bool,
    /// Indexed by the number of the file's row. A declined claim and a row without a benefit have `None`.
    rows: Vec<Option<RowToValue>>,
}

/// The column that holds a valued claim's payments. An amount is one only beside its day of payment.
pub fn field_of_payments(header: &Header) -> Field {
    if !header.has(Field::Paid) && header.has(Field::PaidOn) { Field::Amount } else { Field::Paid }
}

/// An age or a number of months. Any part of the last one is dropped.
fn whole_number(record: &Record, field: Field) -> Read<Option<u32>> {
    Ok(record.figure(field, Column::Exposure)?.map(|number| number as u32))
}

/// With an id, a negative figure is a payment that was taken back.
fn payment(record: &Record, field: Field, details: &ClaimDetails) -> Read<Option<f64>> {
    match record.number(field)? {
        Some(taken_back) if taken_back < 0.0 && details.id.is_some() => {
            let size =
                check_value(Column::ClaimAmount, -taken_back).map_err(|problem| (field.name(), problem))?;
            Ok(Some(-size))
        }
        _ => record.figure(field, Column::ClaimAmount),
    }
}

fn day_of_payment(record: &Record, details: &ClaimDetails, valued_on: NaiveDate) -> Read<Option<NaiveDate>> {
    let Some(paid_on) = record.date(Field::PaidOn).unwrap_or_default() else { return Ok(None) };
    if details.id.is_none() {
        let problem = "is needed in a list of payments, or each payment would get a reserve of its own; \
            if each row is a whole claim, leave the days of payment out with columns=paid_on:";
        return Err(Flaw::new("claim_id", problem));
    }
    if paid_on > valued_on {
        return Err(Flaw::new("paid_on", "is after valued_on, and the reserve already holds such payments"));
    }
    Ok(Some(paid_on))
}

/// The amount of a row that is not valued, and the reserve within it.
fn amount_as_stated(record: &Record, details: &ClaimDetails) -> Read<(f64, f64)> {
    if let Some(amount) = payment(record, Field::Amount, details)? {
        return Ok((amount, 0.0));
    }
    let paid = payment(record, Field::Paid, details)?;
    let reserve = record.figure(Field::Reserve, Column::ClaimAmount)?;
    if paid.is_none() && reserve.is_none() && details.status != Some(ClaimStatus::Declined) {
        let benefit = [Field::Benefit, Field::AnnualBenefit].into_iter().find(|&field| record.has(field));
        let column = benefit.unwrap_or(Field::MonthlyBenefit).name();
        return Err(Flaw::new(column, "is empty or 0, and the row has no amount either"));
    }
    let reserve = reserve.unwrap_or(0.0);
    Ok((number::tidy(paid.unwrap_or(0.0) + reserve), reserve))
}

impl<'a> Claimants<'a> {
    pub fn new(basis: &'a Basis, header: &Header, estimates_terminations: bool) -> Self {
        Self { basis, benefits: Benefits::of(header), estimates_terminations, rows: Vec::new() }
    }

    fn row(&self, number: u32) -> Option<&RowToValue> {
        self.rows.get(number as usize)?.as_ref()
    }

    fn claimant(
        &self,
        record: &Record,
        status: Option<ClaimStatus>,
        dates: Dates,
        monthly_benefit: f64,
    ) -> Read<Claimant> {
        let began_on = needed(Field::OccurredOn, dates.from)?;
        let stated = StatedClaim {
            status,
            occurred_on: Some(began_on),
            valued_on: dates.valued_on,
            ended_on: record.date(Field::EndedOn)?,
            monthly_benefit,
            age: whole_number(record, Field::Age)?,
            birth_date: record.birth_date(began_on.year())?,
            sex: if self.basis.rates.is_by_sex() { record.sex()? } else { None },
            benefit_ends_on: record.date(Field::BenefitEndsOn)?,
            benefit_months: whole_number(record, Field::BenefitMonths)?.or(record.options.benefit_months),
        };
        Ok(stated.claimant()?)
    }

    /// Notes what a row says of its claimant. Returns the row's amount, and the reserve within it. Until the claim is
    /// valued, that amount is what has been paid.
    pub fn read(
        &mut self,
        record: &Record,
        details: &ClaimDetails,
        dates: Dates,
    ) -> std::result::Result<(f64, f64), Rejection> {
        if details.status == Some(ClaimStatus::Declined) {
            return Ok(amount_as_stated(record, details)?);
        }
        let Some(monthly_benefit) = self.benefits.of_a_month(record)? else {
            return Ok(amount_as_stated(record, details)?);
        };
        if dates.valued_on.is_none() && !record.has(Field::ValuedOn) {
            let message = "is needed to value claims: the day up to which the loss run has them";
            return Err(Refusal::invalid("valued_on", message).with_question(Question::ValuedOn).into());
        }

        let claimant = self.claimant(record, details.status, dates, monthly_benefit)?;
        let paid = payment(record, field_of_payments(record.header), details)?;
        self.basis.check_can_value(&claimant, paid.is_some())?;
        if self.estimates_terminations
            && claimant.status == ClaimStatus::Closed
            && claimant.ended_on.is_none()
        {
            return Err(
                Flaw::new("ended_on", "is needed for every closed claim, to estimate terminations").into()
            );
        }

        let paid_on = day_of_payment(record, details, claimant.valued_on)?;

        let index = record.row as usize;
        if self.rows.len() <= index {
            self.rows.resize(index + 1, None);
        }
        self.rows[index] = Some(RowToValue {
            claimant,
            states_paid: paid.is_some(),
            paid_on,
            stated_reserve: record.figure(Field::Reserve, Column::ClaimAmount)?,
        });
        Ok((paid.unwrap_or(0.0), 0.0))
    }

    /// Shows what a row will be valued on, in place of its amount.
    pub fn in_sample(&self, row: u64, amount: f64, sample: SampleRow) -> SampleRow {
        let Some(RowToValue { claimant, states_paid, .. }) = self.row(row as u32) else {
            return sample.with("amount", amount);
        };
        sample
            .with("age", claimant.age)
            .with("monthly_benefit", number::tidy(claimant.monthly_benefit))
            .with("paid", states_paid.then_some(amount))
            .with("ended_on", claimant.ended_on.map(|day| day.to_string()))
    }

    /// Returns `None` if the file has no closed claim, or one without its last day. Open claims alone would say that
    /// no claim ever ends.
    fn study(&self, file_rows: &[u32]) -> Option<TerminationStudy<'a>> {
        let claimants = || file_rows.iter().filter_map(|&number| Some(&self.row(number)?.claimant));
        let endings = claimants()
            .filter(|claimant| claimant.status == ClaimStatus::Closed)
            .map(|closed| closed.ended_on);
        // `None` sorts first, so one missing day makes the earliest `None`.
        let earliest_ending = endings.min()??;
        let mut study = TerminationStudy::new(self.basis, earliest_ending);
        for claimant in claimants() {
            study.add(claimant).ok()?;
        }
        Some(study)
    }

    /// The basis to value the claims on, and the terminations that the file shows.
    fn settle_basis(
        &self,
        file_rows: &[u32],
        warnings: &mut Vec<Warning>,
    ) -> Result<(Basis, Option<Vec<TerminationBand>>)> {
        let study = self.study(file_rows);
        if !self.estimates_terminations {
            let bands = study.map(|study| study.bands(self.basis.assumptions.adjustments));
            warnings.extend(bands.as_deref().and_then(warn_if_terminations_differ));
            return Ok((self.basis.clone(), bands));
        }
        let Some(study) = study else {
            let message = "cannot be estimated, because the file has no closed claim with a benefit. \
                Open claims alone would say that no claim ever ends";
            return Err(Refusal::invalid("terminations", message));
        };
        let adjustments = study.adjustments();
        let as_parameter = adjustments.map(|adjustment| format!("{adjustment:.3}")).join(",");
        warnings.push(Warning::of(Concern::TerminationsEstimated { adjustments: as_parameter }));
        Ok((self.basis.with_adjustments(adjustments), Some(study.bands(adjustments))))
    }

    /// Gives each claim of the table its whole cost and its reserve. `file_rows` has the latest row of each claim.
    pub fn value(
        &self,
        table: Table,
        file_rows: &[u32],
        payments: &DatedPayments,
        warnings: &mut Vec<Warning>,
    ) -> Result<(Table, Valuation)> {
        let (basis, terminations) = self.settle_basis(file_rows, warnings)?;
        let mut valuer = Valuer::new(&basis);
        let table = table.with_costs(|index, paid, status| {
            let number = file_rows[index];
            let place = || format!("row {number}");
            let Some(row) = self.row(number) else {
                valuer.note_claim_without_benefit(status, place);
                return Ok(None);
            };
            if let Some(stated_reserve) = row.stated_reserve {
                valuer.note_stated_reserve(stated_reserve);
            }

            let only_payment;
            let paid = match (payments.get(&number), row.paid_on) {
                (Some(payments), _) if row.states_paid || paid > 0.0 => Paid::Payments(payments),
                // In a list of payments, a claim of one row has had one payment.
                (None, Some(day)) if row.states_paid && !payments.is_empty() => {
                    only_payment = [(day, paid)];
                    Paid::Payments(&only_payment)
                }
                _ if row.states_paid || paid > 0.0 => Paid::Total(paid),
                _ => Paid::Unknown,
            };
            valuer.value(&row.claimant, paid, place).map(Some).map_err(|(column, problem)| {
                let fault = Fault::cell(number.into(), column, problem);
                Refusal::of(Cause::InvalidRows(format!("A claim cannot be valued: {fault}.")))
                    .with_faults(vec![fault])
            })
        })?;

        let (valuation, valuing_warnings) = valuer.finish();
        warnings.extend(valuing_warnings);
        let is_closed = |row: &RowToValue| row.claimant.status == ClaimStatus::Closed;
        if valuation.claims > 0 && file_rows.iter().filter_map(|&number| self.row(number)).all(is_closed) {
            warnings.push(Warning::of(Concern::NoRunningClaims));
        }
        Ok((table, Valuation { terminations, ..valuation }))
    }
}

fn warn_if_terminations_differ(bands: &[TerminationBand]) -> Option<Warning> {
    let actual: f64 = bands.iter().map(|band| band.actual).sum();
    let expected: f64 = bands.iter().map(|band| band.expected * band.adjustment).sum();
    let gap = (actual - expected).abs();
    if gap <= WITHIN_CHANCE * expected.max(1.0).sqrt() || gap <= CLOSE_ENOUGH * expected {
        return None;
    }
    Some(Warning::of(Concern::TerminationsDiffer { actual, expected }))
}
