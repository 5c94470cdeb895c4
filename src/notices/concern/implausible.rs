//! What a second look at a file can find, each with its likely cause.

use thiserror::Error;

use crate::notices::wording::{counted, rounded, times};

#[derive(Debug, Error)]
pub enum Implausible {
    #[error(
        "The rates are {} the usual mortality of working lives. Are they for a month, or divided by 100 or \
         1,000 twice?",
        times(*ratio)
    )]
    RatesLow { ratio: f64 },
    #[error(
        "The rates are {} the usual mortality of working lives. Unless they are for short-term disability, \
         are they in per cent or per mille, or for several years?",
        times(*ratio)
    )]
    RatesHigh { ratio: f64 },
    #[error(
        "{} with a rate far from those of the ages on both sides. Has a decimal point slipped?",
        counted(*count, "age")
    )]
    RateOutOfLine { count: usize },
    #[error(
        "The rates fall with age. Are they survival rates, or is the column of ages the wrong way round?"
    )]
    RatesFall,
    #[error(
        "The rates are {} those of the table's last version. Has their unit or their period changed?",
        times(*ratio)
    )]
    RatesChanged { ratio: f64 },
    #[error(
        "{} with an age under 14 or over 100. Are they children, or is the birth date a placeholder?",
        counted(*count, "row")
    )]
    AgesOutOfRange { count: usize },
    #[error(
        "Half the lives are aged {age} or {}. Is another column read as the age, or is the century wrong?",
        if *age < 40 { "younger" } else { "older" }
    )]
    AgesUnusual { age: u32 },
    #[error("{count} lives have the same birth date, on 1 January. Is it a placeholder for an unknown one?")]
    BirthDateShared { count: usize },
    #[error(
        "The usual yearly {what} is about {}. Is it in thousands, or for a month, a week or an hour, or is \
         another column read for it?",
        rounded(*usual)
    )]
    AmountsLow { what: &'static str, usual: f64 },
    #[error(
        "The usual {what} is about {}. Is it in cents or another currency, or multiplied twice, or is \
         another column read for it?",
        rounded(*usual)
    )]
    AmountsHigh { what: &'static str, usual: f64 },
    #[error(
        "The benefits are usually {} the salaries. Are the two swapped, or in different units?",
        times(*ratio)
    )]
    BenefitsAgainstSalaries { ratio: f64 },
    #[error(
        "{} with a yearly salary under a tenth of the usual one. Is their pay for a month, a week or an \
         hour?",
        counted(*count, "row")
    )]
    SomeSalariesLow { count: usize },
    #[error(
        "{} with the same contract, day of loss and amount as the one before, and no claim number. Are \
         they copies, or payments of one claim?",
        counted(*count, "claim")
    )]
    ClaimsAlike { count: usize },
    #[error(
        "Each year has exactly one claim, year after year. Are these rows yearly totals, and not single \
         claims?"
    )]
    OneClaimEachYear,
    #[error(
        "{} whose yearly salary is far from what the hourly pay beside it comes to. Is the salary for a \
         month or a week?",
        counted(*count, "row")
    )]
    SalariesAgainstHours { count: usize },
    #[error(
        "One row has {:.0}% of {what}, and is far larger than the others. Has a decimal point slipped, or \
         is it a total?",
        100.0 * share
    )]
    OneRowDominates { what: &'static str, share: f64 },
    #[error("One row's {what} is the sum of all the others. Is it a total?")]
    RowIsSum { what: &'static str },
    #[error("About {count} rows repeat earlier ones, in the same order. Was a block pasted twice?")]
    BlockRepeated { count: usize },
    #[error("The {what} is {} that of the book. Is it in another unit, or for another line?", times(*ratio))]
    UnlikeTheBook { what: &'static str, ratio: f64 },
    #[error(
        "{what} {} {against}. Is one of them in another unit, or are two columns swapped?",
        times(*ratio)
    )]
    ColumnsDisagree { what: &'static str, against: &'static str, ratio: f64 },
    #[error(
        "{} whose {what} is far from that of the other rows. Has a decimal point slipped, or a unit changed?",
        counted(*count, "row")
    )]
    RowsOutOfLine { count: usize, what: &'static str },
    #[error(
        "{column} is {} what the last revision had for the same contracts. Has its unit changed, or are \
         rows missing or doubled?",
        times(*ratio)
    )]
    UnlikeLastRevision { column: &'static str, ratio: f64 },
}
