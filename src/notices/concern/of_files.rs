//! The warnings about loss runs, censuses and titles whose code has several messages.

use chrono::NaiveDate;
use thiserror::Error;

use crate::notices::wording::{counted, listed_in_quotes, quoted};

#[derive(Debug, Error)]
pub enum MadeYearly {
    #[error(
        "{} is read as being for {per}, and multiplied by {times}. If it is for another time, set \
         {parameter}.",
        quoted(header)
    )]
    Column { header: String, per: &'static str, times: f64, parameter: &'static str },
    #[error("{} with pay for {per}, which is multiplied by {times}.", counted(*count, "row"))]
    Pay { count: usize, per: &'static str, times: f64 },
    #[error(
        "{} with pay for an hour, which is multiplied by the hours of a week and by 52.",
        counted(*count, "row")
    )]
    HourlyPay { count: usize },
    #[error("Each rate is read as that of its whole band of ages, and spread evenly over the band's years.")]
    Bands,
}

#[derive(Debug, Error)]
pub enum PayReadAsYearly {
    #[error(
        "{} says that some pay is for {per}, but those amounts are as large as yearly ones, and are read \
         so. To follow the column, set columns=salary_period:HEADER.",
        quoted(header)
    )]
    TooLarge { header: String, per: &'static str },
    #[error(
        "{} with a pay basis that is empty or not known. Their pay is read as yearly.",
        counted(*count, "row")
    )]
    NoBasis { count: usize },
    #[error(
        "{} does not say what time the pay is for, and in this currency its size does not tell. It is read \
         as yearly; set salary_period to say.",
        quoted(header)
    )]
    Unchecked { header: String },
}

#[derive(Debug, Error)]
pub enum StatusUnknown {
    #[error(
        "These statuses are not known, and their rows count as whole claims: {}. Say what they mean, as in \
         statuses=Susp:open,NTU:declined.",
        listed_in_quotes(words)
    )]
    OfClaims { words: Vec<String> },
    /// A misplaced cell could hold a person's name, so the words are not quoted.
    #[error(
        "{} with a word under {} that is not known. They are priced. If some have left or are dependants, \
         say so, as in statuses=T:left,SP:dependant.",
        counted(*count, "row"),
        quoted(header)
    )]
    OfLives { count: usize, header: String },
    #[error(
        "{} marked as active beside a leaving date that has passed. They are priced, as if hired again. To \
         go by the dates, set columns=status:",
        counted(*count, "row")
    )]
    ActiveAfterLeaving { count: usize },
}

#[derive(Debug, Error)]
pub enum ReadFromTitle {
    #[error("The title says that the claims are known up to {day}, which is read as valued_on.")]
    ValuedOn { day: NaiveDate },
    #[error(
        "The title names a day whose day and month could be swapped, so it is not read. If the claims are \
         known up to it, set valued_on."
    )]
    UnclearDay,
    #[error(
        "The title names the day {day}, and the claims are taken to be known up to valued_on, which is {stated}."
    )]
    OtherDay { day: NaiveDate, stated: NaiveDate },
    #[error(
        "The file says that its ages are at the nearest birthday, which is read as the table's age_rule."
    )]
    NearestBirthday,
    #[error(
        "The file says that its ages are at the next birthday, and ages here are at the last or the \
         nearest. Lives with a birth date are rated a year too young, unless you lower the table's ages by \
         one."
    )]
    NextBirthday,
    #[error(
        "The titles speak of men and of women, and the one column of rates is read for both. If it is that \
         of one sex, set sex=male or sex=female."
    )]
    BothSexes,
}

#[derive(Debug, Error)]
pub enum ClaimsJoined {
    #[error("{rows} rows are the payments of {}, and are added up.", counted(*claims, "claim"))]
    Payments { rows: usize, claims: usize },
    #[error(
        "{rows} rows are the valuations of {}, and only the latest of each counts.",
        counted(*claims, "claim")
    )]
    Valuations { rows: usize, claims: usize },
    #[error(
        "{claims} claims were caused by {}. Each event counts as one claim, for the sum of their amounts.",
        counted(*events, "event")
    )]
    Events { claims: usize, events: usize },
}

#[derive(Debug, Error)]
pub enum PendingShare {
    #[error(
        "{} counted at {:.1}%, the share of the decided claims that were accepted.",
        counted(*count, "pending claim"),
        100.0 * share
    )]
    OfDecided { count: usize, share: f64 },
    #[error(
        "{} counted in full, because there is no declined claim to go by. If some will be declined, set \
         pending_share.",
        counted(*count, "pending claim")
    )]
    NoneDeclined { count: usize },
}
