//! What a loss run's row or a feed's claim says of its claimant, and whether that is enough to value the claim.

use chrono::NaiveDate;

use super::{BenefitEnd, Claimant, MOST_MONTHS};
use crate::book::claim_details::ClaimStatus;
use crate::book::flaw::CellFlaw;
use crate::book::rate_table::{AgeRule, Sex};

const WORKING_AGES: std::ops::RangeInclusive<u32> = 14..=100;

/// A claim with a benefit, as its sender states it. It has no `Debug`, so that it cannot reach a log, and no message
/// repeats one of its values.
#[derive(Clone, Copy, Default)]
pub struct StatedClaim {
    pub status: Option<ClaimStatus>,
    pub occurred_on: Option<NaiveDate>,
    pub valued_on: Option<NaiveDate>,
    pub ended_on: Option<NaiveDate>,
    pub monthly_benefit: f64,
    pub age: Option<u32>,
    pub birth_date: Option<NaiveDate>,
    pub sex: Option<Sex>,
    pub benefit_ends_on: Option<NaiveDate>,
    pub benefit_months: Option<u32>,
}

fn flaw<T>(column: &'static str, problem: &str) -> Result<T, CellFlaw> {
    Err((column, problem.into()))
}

impl StatedClaim {
    /// The birth date comes first, because a stated age may be today's and not that at disablement.
    fn age_at_disablement(&self, began_on: NaiveDate) -> Result<u32, CellFlaw> {
        let (column, age) = match (self.birth_date, self.age) {
            (Some(birth_date), _) => ("birth_date", AgeRule::LastBirthday.age(birth_date, began_on)),
            (None, Some(age)) => ("age", Some(age)),
            (None, None) => return flaw("age", "is needed to value the claim, or else a birth_date"),
        };
        match age {
            Some(age) if WORKING_AGES.contains(&age) => Ok(age),
            _ => flaw(column, "must make the claimant 14 to 100 years old when the disability began"),
        }
    }

    fn check_ending(
        &self,
        status: ClaimStatus,
        began_on: NaiveDate,
        valued_on: NaiveDate,
    ) -> Result<(), CellFlaw> {
        let Some(ended_on) = self.ended_on else { return Ok(()) };
        if status != ClaimStatus::Closed {
            let problem = "is given, but the claim is not closed; leave it empty if the claim was reopened, \
                or send it as benefit_ends_on if it is the day on which the benefit will expire";
            return flaw("ended_on", problem);
        }
        if ended_on < began_on {
            return flaw("ended_on", "is before the disability began");
        }
        if ended_on > valued_on {
            return flaw("ended_on", "is after valued_on, so the claim was still open on that day");
        }
        Ok(())
    }

    /// The claimant of a claim that was not declined.
    pub fn claimant(&self) -> Result<Claimant, CellFlaw> {
        let Some(status) = self.status else {
            return flaw("status", "is needed to value the claim: open, closed, pending or declined");
        };
        let Some(began_on) = self.occurred_on else {
            return flaw(
                "occurred_on",
                "is needed to value the claim: the day on which the disability began",
            );
        };
        let Some(valued_on) = self.valued_on else {
            return flaw("valued_on", "is needed to value the claim");
        };
        self.check_ending(status, began_on, valued_on)?;
        if self.benefit_ends_on.is_some_and(|day| day < began_on) {
            return flaw("benefit_ends_on", "is before the disability began");
        }
        // Many systems write 9999-12-31 where they have no day.
        if self.benefit_ends_on.is_some_and(|day| day.years_since(began_on) > Some(MOST_MONTHS / 12)) {
            let problem =
                "is over 100 years after the disability began; leave it empty for the basis's end age";
            return flaw("benefit_ends_on", problem);
        }
        if self.benefit_months.is_some_and(|months| !(1..=MOST_MONTHS).contains(&months)) {
            return flaw("benefit_months", "must be from 1 to 1200");
        }

        let benefit_end = match (self.benefit_ends_on, self.birth_date) {
            (Some(day), _) => BenefitEnd::LastDay(day),
            (None, Some(birth_date)) => BenefitEnd::ByBirthDate(birth_date),
            (None, None) => BenefitEnd::ByAge,
        };
        Ok(Claimant {
            status,
            began_on,
            valued_on,
            ended_on: self.ended_on,
            monthly_benefit: self.monthly_benefit,
            age: self.age_at_disablement(began_on)?,
            sex: self.sex,
            benefit_end,
            benefit_months: self.benefit_months,
        })
    }
}
