//! Valuing a change's claims on the basis that it names.

use chrono::NaiveDate;

use super::request::{ChangedClaim, places};
use crate::book::basis::{Basis, Paid, StatedClaim, Valuation, Valuer};
use crate::book::claim_details::ClaimStatus;
use crate::book::flaw::CellFlaw;
use crate::book::period::check_day;
use crate::book::{Column, check_value};
use crate::notices::cause::Cause;
use crate::notices::refusal::{Fault, FaultCode, Refusal, Result};
use crate::notices::warning::Warning;

fn checked_amount(field: &'static str, amount: Option<f64>) -> std::result::Result<Option<f64>, CellFlaw> {
    amount
        .map(|amount| check_value(Column::ClaimAmount, amount).map_err(|problem| (field, problem)))
        .transpose()
}

impl ChangedClaim {
    /// The first of its fields that only a valuation reads.
    fn field_for_valuing(&self) -> Option<&'static str> {
        let fields = [
            ("monthly_benefit", self.monthly_benefit.is_some()),
            ("annual_benefit", self.annual_benefit.is_some()),
            ("paid", self.paid.is_some()),
            ("age", self.age.is_some()),
            ("birth_date", self.birth_date.is_some()),
            ("sex", self.sex.is_some()),
            ("ended_on", self.ended_on.is_some()),
            ("benefit_ends_on", self.benefit_ends_on.is_some()),
            ("benefit_months", self.benefit_months.is_some()),
        ];
        fields.into_iter().find(|&(_, is_set)| is_set).map(|(field, _)| field)
    }

    /// Returns `None` if the claim has no benefit above 0.
    fn benefit_of_a_month(&self) -> std::result::Result<Option<f64>, CellFlaw> {
        let monthly = checked_amount("monthly_benefit", self.monthly_benefit)?;
        let annual = checked_amount("annual_benefit", self.annual_benefit)?;
        if monthly.is_some() && annual.is_some() {
            return Err(("annual_benefit", "cannot stand beside monthly_benefit".into()));
        }
        Ok(monthly.or(annual.map(|annual| annual / 12.0)).filter(|&benefit| benefit > 0.0))
    }

    /// Gives the claim its amount and its reserve.
    fn value(
        &mut self,
        valuer: &mut Valuer,
        valued_on: Option<NaiveDate>,
        place: impl Fn() -> String,
    ) -> std::result::Result<(), CellFlaw> {
        let paid = checked_amount("paid", self.paid)?;
        let monthly_benefit = self.benefit_of_a_month()?;
        if self.status == Some(ClaimStatus::Declined) {
            self.amount = self.amount.or(paid).or(Some(0.0));
            self.reserve = None;
            return Ok(());
        }
        let Some(monthly_benefit) = monthly_benefit else {
            self.amount = self.amount.or(paid);
            valuer.note_claim_without_benefit(self.status, place);
            return Ok(());
        };
        if self.amount.is_some() {
            let problem =
                "is worked out by the basis for a claim with a benefit; send its payments so far as paid";
            return Err(("amount", problem.into()));
        }
        for (field, day) in [
            ("birth_date", self.birth_date),
            ("ended_on", self.ended_on),
            ("benefit_ends_on", self.benefit_ends_on),
        ] {
            check_day(day).map_err(|problem| (field, problem))?;
        }

        let stated = StatedClaim {
            status: self.status,
            occurred_on: self.occurred_on,
            valued_on,
            ended_on: self.ended_on,
            monthly_benefit,
            age: self.age,
            birth_date: self.birth_date,
            sex: self.sex,
            benefit_ends_on: self.benefit_ends_on,
            benefit_months: self.benefit_months,
        };
        let cost = valuer.value(&stated.claimant()?, paid.map_or(Paid::Unknown, Paid::Total), place)?;
        if let Some(stated_reserve) = checked_amount("reserve", self.reserve)? {
            valuer.note_stated_reserve(stated_reserve);
        }
        self.amount = Some(cost.amount);
        self.reserve = cost.reserve.map(|reserve| reserve.amount);
        self.discounted_reserve = cost.reserve.map(|reserve| reserve.discounted);
        self.reserved_on = cost.reserve.map(|reserve| reserve.valued_on);
        Ok(())
    }
}

/// Leaves every claim with an amount, or fails with the faults of all that cannot have one. `valued_on` is the day up
/// to which the book is known after the change.
pub(super) fn give_amounts(
    claims: &mut [ChangedClaim],
    basis: Option<&Basis>,
    valued_on: Option<NaiveDate>,
) -> Result<Option<(Valuation, Vec<Warning>)>> {
    let mut valuer = basis.map(Valuer::new);
    let mut faults = Vec::new();
    for (place, claim) in places("claims", claims) {
        let outcome = match (&mut valuer, claim.field_for_valuing()) {
            (Some(valuer), _) => claim.value(valuer, valued_on, || place.to_string()),
            (None, Some(field)) => Err((field, "is read only if the change names a basis".into())),
            (None, None) => Ok(()),
        };
        match outcome {
            Err(("valued_on", problem)) => return Err(Refusal::invalid("valued_on", problem)),
            Err((field, problem)) => faults.push(Fault::field(place.of(field), problem)),
            Ok(()) if claim.amount.is_none() => {
                let problem = "is needed, or a benefit to value on a basis";
                faults.push(Fault::field(place.of("amount"), problem).with_code(FaultCode::Missing));
            }
            Ok(()) => {}
        }
    }
    if !faults.is_empty() {
        return Err(Refusal::of_all(faults, Cause::InvalidRequest));
    }
    Ok(valuer.map(Valuer::finish))
}
