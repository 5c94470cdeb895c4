//! What a year's cell can say besides a number.

use chrono::NaiveDate;

use crate::files::date;
use crate::files::number::digit_groups;

pub enum Label {
    /// Such as `2022/23`.
    PolicyYear(i32),
    /// `index` is 0 for the first quarter.
    Quarter { year: i32, index: u32 },
    /// Such as `FY2024`, which does not say whether it starts or ends in that year.
    Fiscal(i32),
    /// Holds the month's first day.
    Month(NaiveDate),
}

pub fn label(text: &str) -> Option<Label> {
    of_years(text).or_else(|| date::month(text, date::LATEST_SHORT_YEAR).map(Label::Month))
}

/// A year of four digits, or one of two digits from 1970 on.
fn year_of(digits: &str) -> Option<i32> {
    match (digits.len(), digits.parse::<i32>().ok()?) {
        (4, year @ 1900..9000) => Some(year),
        (2, short @ 70..) => Some(1900 + short),
        (2, short) => Some(2000 + short),
        _ => None,
    }
}

fn of_years(text: &str) -> Option<Label> {
    let upper = text.to_uppercase();
    let has_only_known_words = upper
        .split(|mark: char| !mark.is_alphabetic())
        .all(|word| ["", "Q", "FY", "PY", "UY"].contains(&word));
    if !has_only_known_words || text.contains(['.', ',']) {
        return None;
    }

    let numbers: Vec<&str> = digit_groups(&upper).collect();
    match numbers[..] {
        [quarter, year] | [year, quarter] if quarter.len() == 1 && upper.contains(&format!("Q{quarter}")) => {
            let Ok(number @ 1..=4) = quarter.parse::<u32>() else { return None };
            Some(Label::Quarter { year: year_of(year)?, index: number - 1 })
        }
        [year] if upper.contains("FY") => year_of(year).map(Label::Fiscal),
        [year] if upper.contains('Y') => year_of(year).map(Label::PolicyYear),
        [first, second] if !upper.contains('Q') => {
            let first = year_of(first)?;
            let second: i32 = second.parse().ok()?;
            let is_next_year = second == first + 1 || second == (first + 1) % 100;
            is_next_year.then_some(Label::PolicyYear(first))
        }
        _ => None,
    }
}
