//! The messages about a broker's pack: its classes, its past, its list of claims and what the client pays.

use chrono::NaiveDate;
use thiserror::Error;

use crate::notices::wording::{counted, listed, listed_in_quotes, times};

#[derive(Debug, Error)]
pub enum ClassWithoutLives {
    #[error("The plan names classes in which no life is covered: {}.", listed_in_quotes(classes))]
    Named { classes: Vec<String> },
    #[error(
        "The plan goes by class, and no life of the census has one, so all take the rule itself. If a column holds \
         the classes, name it in `columns`."
    )]
    NoClasses,
    #[error("The plan goes by class, and some lives of the census have none, so they take the rule itself.")]
    SomeHaveNone,
}

#[derive(Debug, Error)]
pub enum ClaimsListRead {
    #[error(
        "The claims are valued on {basis}, which is the plan's basis. To take the amounts as the list has them, \
         set basis=none."
    )]
    OnBasisOfPlan { basis: String },
    #[error(
        "The plan pays its classes or lines for different times, so no limit is put on the claims' benefits. \
         A column benefit_months would give each its own."
    )]
    BenefitMonthsDiffer,
    #[error("The list says that its claims are known up to {day}, which is taken in place of valued_on.")]
    OwnValuationDay { day: NaiveDate },
    #[error("{} in no period of the history, and will not count.", counted_lie(*count))]
    OutsidePeriods { count: usize },
    #[error("The list has no claim in this line, so the history's own figures for it are kept.")]
    LineKeepsFigures,
    #[error(
        "The history has no lines, so the claims of all the list's count: {}. To read some, set `only`.",
        listed(lines)
    )]
    LinesAdded { lines: Vec<String> },
    #[error(
        "The list is not complete for these years, which keep the history's own figures: {}.",
        listed(years)
    )]
    YearsKeepFigures { years: Vec<i32> },
}

fn counted_lie(count: usize) -> String {
    format!("{} of the list {}", counted(count, "claim"), if count == 1 { "lies" } else { "lie" })
}

#[derive(Debug, Error)]
pub enum CurrentInDoubt {
    #[error(
        "The current rate is the one charged in {year}, the latest that the history has. If it has changed since, \
         give today's in `current`."
    )]
    OldRate { year: i32 },
    #[error(
        "The offer is {} the current premium. Check that the current rate is {unit}.",
        times(*ratio)
    )]
    FarFromOffer { ratio: f64, unit: String },
    #[error(
        "What the client pays is not known for {}, so the whole offer has no rate change.",
        listed(lines)
    )]
    LinesMissing { lines: Vec<String> },
    #[error(
        "The plans quote this line's rates in different units. Past and current rates that name no unit are here \
         taken to be {unit}."
    )]
    UnitsDiffer { unit: String },
}

#[derive(Debug, Error)]
pub enum ExhibitInDoubt {
    #[error(
        "The pooling charge is too low. It takes every disability claim at its mean length, because the plan names \
         no basis."
    )]
    PoolingTooLow,
    #[error(
        "The history has no single claims for these years, so nothing is pooled in them: {}.",
        listed(years)
    )]
    NoSingleClaims { years: Vec<i32> },
    #[error("The exhibit leaves out these years, whose claim amounts are not known: {}.", listed(years))]
    YearsLeftOut { years: Vec<i32> },
    #[error("There is no exhibit, because the risk cannot be priced without its history: {refusal}")]
    NoManualPremium { refusal: String },
}
