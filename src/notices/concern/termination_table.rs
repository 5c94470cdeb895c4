//! The messages about how a table of termination rates was read.

use thiserror::Error;

use crate::notices::wording::{counted, listed};

#[derive(Debug, Error)]
pub enum TerminationTableRead {
    #[error("The table's last rates are carried on for up to {years} years, until the benefit ends.")]
    LastRateCarriedOn { years: u32 },
    #[error(
        "The table has a part for each waiting period. Only that for {} was read, with any rates that all share.",
        counted(*months as usize, "month")
    )]
    PartRead { months: u32 },
    #[error(
        "The rates are for a waiting period of about {}, and the basis has {}. Claims end at other rates \
         just after another waiting period.",
        counted(*of_table as usize, "month"),
        counted(*of_basis as usize, "month")
    )]
    OtherWaitingPeriod { of_table: u32, of_basis: u32 },
    #[error(
        "The figures for month {month} were left out. They are far above the next month's, and were taken for \
         the incidence with which some tables start."
    )]
    IncidenceLeftOut { month: u32 },
    #[error("The figures for the duration 0 were left out, because durations count from 1.")]
    DurationZeroLeftOut,
    #[error("The table's part by days was left out.")]
    DaysLeftOut,
    #[error("The table's ages are at the nearest birthday, and are used as ages at the last birthday.")]
    NearestBirthday,
    #[error(
        "The survivors were turned into monthly termination rates, at a constant force between each figure and \
         the next. The rates start at each age's first figure."
    )]
    FromSurvivors,
    #[error(
        "The ultimate rates were read as by attained age. They continue each age at disablement, from the year \
         in which its own rates end."
    )]
    UltimateRates,
    #[error(
        "The table leaves out some months for {}. Each such month takes the last rate before it.",
        counted(*count, "age")
    )]
    MonthsMissing { count: usize },
    #[error("The table has rates only for the sex {sex}, so the basis cannot value anyone else.")]
    OneSex { sex: &'static str },
    #[error("These are as in version {version}: {}.", listed(assumptions))]
    CarriedOver { version: i32, assumptions: Vec<String> },
    #[error("No file was sent, so the table is that of version {version}.")]
    TableKept { version: i32 },
    #[error(
        "The table was read for a waiting period of {}. If its file has a part for each waiting period, send \
         that again.",
        counted(*months as usize, "month")
    )]
    KeptForOtherWaitingPeriod { months: u32 },
}
