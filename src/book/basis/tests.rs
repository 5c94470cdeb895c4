//! Hand calculations on tables that are small enough to follow.

use chrono::NaiveDate;

use super::DurationUnit::{Month, Quarter, Week, Year};
use super::*;
use crate::book::claim_details::ClaimStatus::{self, Closed, Declined, Open, Pending};
use crate::book::rate_table::Sex;
use crate::testing::assert_same;

const NO_INTEREST: Assumptions =
    Assumptions { interest: 0.0, escalation: 0.0, waiting_months: 0, ends_at_age: 65, adjustments: [1.0; 5] };

fn row(age: u32, unit: DurationUnit, duration: u32, rate: f64) -> TerminationRate {
    TerminationRate { sex: None, age, unit, duration, rate }
}

/// A basis with the same monthly rate at every age and duration.
fn level_basis(rate: f64, assumptions: Assumptions) -> Basis {
    Basis::of("level".into(), 1, &BasisDefinition { assumptions, rates: vec![row(40, Month, 1, rate)] })
}

fn day(text: &str) -> NaiveDate {
    text.parse().unwrap()
}

/// A claim of 1,000 a month that began on 1 January 2024, at the age of 40.
fn claim(status: ClaimStatus, valued_on: &str) -> Claimant {
    Claimant {
        status,
        began_on: day("2024-01-01"),
        valued_on: day(valued_on),
        ended_on: None,
        monthly_benefit: 1000.0,
        age: 40,
        sex: None,
        benefit_end: BenefitEnd::ByAge,
        benefit_months: None,
    }
}

#[test]
fn a_rate_is_spread_over_its_time_and_the_shortest_unit_decides() {
    let mut rows: Vec<TerminationRate> = (1..=13).map(|week| row(40, Week, week, 0.05)).collect();
    rows.extend([
        row(40, Quarter, 2, 0.271),
        row(40, Month, 5, 0.3),
        row(40, Year, 1, 0.9),
        row(40, Year, 3, 0.2),
    ]);
    let table = MonthlyRates::of(&rows);
    let rates = table.of_claimant(None, 40).unwrap();

    for month in 1..=3 {
        assert_same(rates.rate(month), 1.0 - 0.95_f64.powf(13.0 / 3.0));
    }
    // 0.9³ is 1 − 0.271.
    assert_same(rates.rate(4), 0.1);
    assert_same(rates.rate(5), 0.3);
    assert_same(rates.rate(6), 0.1);
    // The second year has no row, and takes the first year's rate. The third year's goes on to the end.
    assert_same(rates.rate(24), 1.0 - 0.1_f64.powf(1.0 / 12.0));
    assert_same(rates.rate(25), 1.0 - 0.8_f64.powf(1.0 / 12.0));
    assert_same(rates.rate(300), rates.rate(25));
    assert_eq!(table.most_months_carried_on(65), 300 - 36);
}

#[test]
fn rates_run_straight_between_ages_and_level_outside_them() {
    let table = MonthlyRates::of(&[row(30, Month, 7, 0.1), row(50, Month, 7, 0.02)]);
    for (age, rate) in [(20, 0.1), (30, 0.1), (35, 0.08), (50, 0.02), (64, 0.02)] {
        assert_same(table.of_claimant(None, age).unwrap().rate(7), rate);
    }
    assert_eq!(table.of_claimant(None, 35).unwrap().rate(6), 0.0);
    assert_eq!(table.first_month(), 7);
}

#[test]
fn a_table_by_sex_needs_the_sex_and_shares_its_common_rows() {
    let of_women = TerminationRate { sex: Some(Sex::Female), ..row(40, Month, 1, 0.2) };
    let table = MonthlyRates::of(&[of_women, row(40, Month, 2, 0.05)]);
    let rates = table.of_claimant(Some(Sex::Female), 40).unwrap();
    assert_same(rates.rate(1), 0.2);
    assert_same(rates.rate(2), 0.05);
    assert!(table.of_claimant(None, 40).is_err() && table.of_claimant(Some(Sex::Male), 40).is_err());
}

#[test]
fn a_reserve_of_three_months_agrees_with_a_hand_calculation() {
    // This interest discounts by exactly 1% a month.
    let basis = level_basis(0.1, Assumptions { interest: 0.99_f64.powi(-12) - 1.0, ..NO_INTEREST });
    let claimant = Claimant { benefit_months: Some(5), ..claim(Open, "2024-02-29") };
    let valued = basis.value(&claimant, Paid::Total(2000.0)).unwrap();

    // The claim is running at the ends of months 2 to 5 with the chances 1, 0.9, 0.81 and 0.729.
    let reserve = 950.0 * 0.99 + 855.0 * 0.9801 + 769.5 * 0.970299;
    assert_same(valued.reserve, reserve);
    // The two payments centre on the middle of month 2.
    assert_same(valued.amount, 2000.0 * 0.99_f64.powf(1.5) + reserve * 0.9801);
}

#[test]
fn the_part_of_a_month_that_has_passed_is_certain() {
    let basis = level_basis(0.19, NO_INTEREST);
    // Half of April has passed, and the chance of staying through the other half is √0.81.
    let claimant = Claimant { benefit_months: Some(4), ..claim(Open, "2024-04-15") };
    assert_same(basis.value(&claimant, Paid::Unknown).unwrap().reserve, 500.0 + 500.0 * (1.0 + 0.9) / 2.0);
}

#[test]
fn a_long_annuity_is_a_geometric_series() {
    let basis =
        level_basis(0.02, Assumptions { interest: 0.05, escalation: 0.02, waiting_months: 6, ..NO_INTEREST });
    let discount = (1.02_f64 / 1.05).powf(1.0 / 12.0);
    let series = |months: i32| {
        let ratio = 0.98 * discount;
        0.99 * discount.powi(7) * (1.0 - ratio.powi(months)) / (1.0 - ratio) / 12.0
    };
    // From age 40 the benefit runs to month 294, and is paid from month 7.
    assert_same(basis.annuity_factor(None, 40, None).unwrap(), series(288));
    assert_same(basis.annuity_factor(None, 40, Some(24)).unwrap(), series(24));
    assert_eq!(basis.annuity_factor(None, 65, None).unwrap(), 0.0);
}

#[test]
fn only_an_open_claim_can_end_in_its_waiting_period() {
    let basis = level_basis(0.5, Assumptions { waiting_months: 3, ..NO_INTEREST });
    let reserve = |status| {
        let claimant = Claimant { benefit_months: Some(1), ..claim(status, "2024-01-31") };
        basis.value(&claimant, Paid::Total(0.0)).unwrap().reserve
    };
    assert_same(reserve(Pending), 750.0);
    assert_same(reserve(Open), 750.0 / 4.0);
    assert_eq!([reserve(Closed), reserve(Declined)], [0.0, 0.0]);
}

#[test]
fn what_has_been_paid_is_filled_in_from_the_months_that_were_due() {
    let basis = level_basis(0.1, Assumptions { waiting_months: 3, ..NO_INTEREST });
    let paid = |claimant, paid| basis.value(&claimant, paid).map(|valued| valued.paid);
    assert_eq!(paid(claim(Open, "2024-10-20"), Paid::Unknown), Ok(6000.0));
    assert_eq!(paid(claim(Open, "2024-10-20"), Paid::Total(0.0)), Ok(0.0));
    assert_eq!(paid(claim(Pending, "2024-10-20"), Paid::Total(0.0)), Ok(6000.0));

    let ended_in_june = Claimant { ended_on: Some(day("2024-06-15")), ..claim(Closed, "2024-10-20") };
    assert_same(paid(ended_in_june, Paid::Unknown).unwrap(), 2500.0);
    assert!(paid(claim(Closed, "2024-10-20"), Paid::Unknown).is_err());
}

#[test]
fn payments_are_discounted_from_their_own_days() {
    let basis = level_basis(0.1, Assumptions { interest: 0.1, ..NO_INTEREST });
    let payments = [(day("2024-12-31"), 1100.0), (day("2025-12-31"), 1210.0)];
    assert_same(basis.value(&claim(Closed, "2026-06-30"), Paid::Payments(&payments)).unwrap().amount, 2000.0);
}

#[test]
fn a_benefit_ends_on_its_last_day_or_before_the_birthday() {
    let last_month =
        |benefit_end| Claimant { benefit_end, ..claim(Open, "2024-06-30") }.last_month(&NO_INTEREST);
    assert_eq!(last_month(BenefitEnd::ByAge), 294);
    assert_eq!(last_month(BenefitEnd::LastDay(day("2025-12-31"))), 24);
    assert_eq!(last_month(BenefitEnd::LastDay(day("2025-12-30"))), 23);
    assert_eq!(last_month(BenefitEnd::ByBirthDate(day("1983-03-01"))), 290);
    assert_eq!(last_month(BenefitEnd::ByBirthDate(day("1950-03-01"))), 0);
}

#[test]
fn the_study_counts_only_the_months_in_which_an_ending_could_be_seen() {
    let basis = level_basis(0.1, Assumptions { waiting_months: 3, ..NO_INTEREST });
    let closed = |ended_on| Claimant { ended_on: Some(day(ended_on)), ..claim(Closed, "2025-06-30") };
    let mut study = TerminationStudy::new(&basis, day("2024-05-10"));
    for claimant in [
        // It ends in month 5, which began before the study. So it is never at risk.
        closed("2024-05-10"),
        // It is at risk in months 6 to 14, and ends in the last.
        closed("2025-02-10"),
        // It is at risk in months 6 to 18.
        claim(Open, "2025-06-30"),
        // It may have expired on a birthday after month 12, so it is at risk in months 6 to 12 only.
        Claimant { age: 63, ..closed("2025-02-10") },
        claim(Pending, "2025-06-30"),
    ] {
        study.add(&claimant).unwrap();
    }

    let bands = study.bands(study.adjustments());
    assert_eq!(Vec::from_iter(bands.iter().map(|band| band.actual)), [0.0, 0.0, 1.0, 0.0, 0.0]);
    assert_same(bands[1].expected, 2.1);
    assert_same(bands[2].expected, 0.8);
    assert_same(bands[2].adjustment, 26.0 / 25.8);
    assert_eq!(bands[4].adjustment, 1.0);
}
