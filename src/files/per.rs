//! The time that a rate, a salary or a benefit is for, and the words that name it.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Per {
    Hour,
    Day,
    Week,
    Fortnight,
    HalfMonth,
    Month,
    Quarter,
    Year,
}

/// "Bi-weekly" holds "weekly", so the longer phrases come first.
const PHRASES: [(Per, &str); 8] = [
    (Per::HalfMonth, "semi-monthly|semimonthly|semi monthly|semi_monthly|twice a month|twice monthly"),
    (
        Per::Fortnight,
        "bi-weekly|biweekly|bi weekly|bi_weekly|fortnightly|per fortnight|\
         every two weeks|every 2 weeks|per two weeks",
    ),
    (
        Per::Month,
        "monthly|per month|/month|/ month|each month|monatlich|pro monat|mensuel|par mois|\
         per mth|/mth|per mo|/mo|/ mo",
    ),
    (Per::Week, "weekly|per week|/week|/ week|each week|/wk|per wk|wöchentlich|pro woche"),
    (Per::Hour, "hourly|per hour|/hour|/ hour|/hr|per hr|pro stunde"),
    (Per::Day, "daily|per day|/day|per diem"),
    (Per::Quarter, "quarterly|per quarter"),
    (Per::Year, "annualised|annualized|annually|annual|yearly|per year|per annum|p.a.|jährlich|annuel"),
];

/// The position of a phrase in a text. "per mo" names a month, and "per mortality table" does not.
fn find(text: &str, phrase: &str) -> Option<usize> {
    let lower = text.to_ascii_lowercase();
    let is_whole = |start: &usize| {
        let after = &lower[start + phrase.len()..];
        !phrase.ends_with("mo") || !after.starts_with(char::is_alphabetic)
    };
    lower.match_indices(phrase).map(|(start, _)| start).find(is_whole)
}

fn phrases() -> impl Iterator<Item = (Per, &'static str)> {
    PHRASES.into_iter().flat_map(|(per, list)| list.split('|').map(move |phrase| (per, phrase)))
}

/// A text without the words that name a time.
pub fn without_period(text: &str) -> String {
    let mut rest = text.to_owned();
    for (_, phrase) in phrases() {
        if let Some(start) = find(&rest, phrase) {
            rest.replace_range(start..start + phrase.len(), " ");
        }
    }
    rest
}

impl Per {
    pub fn named_in(text: &str) -> Option<Self> {
        phrases().find(|(_, phrase)| find(text, phrase).is_some()).map(|(per, _)| per)
    }

    /// In a text about rates, a weekly benefit says nothing of the time that the rate is for.
    pub fn of_rates_in(text: &str) -> Option<Self> {
        let lower = text.to_lowercase().replace("weekly benefit", "").replace("weekly indemnity", "");
        Self::named_in(&lower).filter(|&per| per >= Self::Week)
    }

    /// A cell in a column of pay bases, which may be a single word or letter.
    pub fn of_pay_basis(cell: &str) -> Option<Self> {
        match cell.to_lowercase().as_str() {
            "h" | "hr" | "hour" | "hours" => Some(Self::Hour),
            "d" | "day" => Some(Self::Day),
            "w" | "wk" | "week" | "52" => Some(Self::Week),
            "b" | "bw" | "fortnight" | "26" => Some(Self::Fortnight),
            "sm" | "half_month" | "24" => Some(Self::HalfMonth),
            "m" | "mo" | "mth" | "month" | "12" => Some(Self::Month),
            "q" | "quarter" => Some(Self::Quarter),
            "a" | "y" | "yr" | "pa" | "year" | "annum" | "salary" | "salaried" => Some(Self::Year),
            other => Self::named_in(other),
        }
    }

    /// A year has 260 working days. Hours differ from life to life, so 40 a week serves only to judge the size
    /// of hourly pay.
    pub fn times_a_year(self) -> f64 {
        match self {
            Self::Hour => 40.0 * 52.0,
            Self::Day => 260.0,
            Self::Week => 52.0,
            Self::Fortnight => 26.0,
            Self::HalfMonth => 24.0,
            Self::Month => 12.0,
            Self::Quarter => 4.0,
            Self::Year => 1.0,
        }
    }

    pub fn in_words(self) -> &'static str {
        match self {
            Self::Hour => "an hour",
            Self::Day => "a day",
            Self::Week => "a week",
            Self::Fortnight => "two weeks",
            Self::HalfMonth => "half a month",
            Self::Month => "a month",
            Self::Quarter => "a quarter",
            Self::Year => "a year",
        }
    }
}
