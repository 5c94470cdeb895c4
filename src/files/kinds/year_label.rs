//! What a year's cell can say besides a number.

use chrono::NaiveDate;

use crate::files::date;

pub enum Label {
    /// Such as `2022/23`.
    PolicyYear(i32),
    /// A year and a quarter from 0.
    Quarter(i32, u32),
    /// Such as `FY2024`, which does not say whether it starts or ends in that year.
    Fiscal(i32),
    /// By its first day.
    Month(NaiveDate),
}

pub fn label(text: &str) -> Option<Label> {
    of_years(text).or_else(|| date::month(text, date::LATEST_SHORT_YEAR).map(Label::Month))
}

fn of_years(text: &str) -> Option<Label> {
    let upper = text.to_uppercase();
    let is_known = upper
        .split(|mark: char| !mark.is_alphabetic())
        .all(|word| ["", "Q", "FY", "PY", "UY"].contains(&word));
    let numbers: Vec<&str> =
        upper.split(|mark: char| !mark.is_ascii_digit()).filter(|digits| !digits.is_empty()).collect();
    let year = |digits: &str| match (digits.len(), digits.parse::<i32>().ok()?) {
        (4, year @ 1900..9000) => Some(year),
        (2, short) => Some(1970 + (short + 30) % 100),
        _ => None,
    };
    match numbers[..] {
        _ if !is_known || text.contains(['.', ',']) => None,
        [quarter, of] | [of, quarter] if quarter.len() == 1 && upper.contains(&format!("Q{quarter}")) => {
            Some(Label::Quarter(
                year(of)?,
                quarter.parse::<u32>().ok()?.checked_sub(1).filter(|&quarter| quarter < 4)?,
            ))
        }
        [only] if upper.contains("FY") => year(only).map(Label::Fiscal),
        [only] if upper.contains('Y') => year(only).map(Label::PolicyYear),
        [first, next] if !upper.contains('Q') => {
            let first = year(first)?;
            [first + 1, (first + 1) % 100].contains(&next.parse().ok()?).then_some(Label::PolicyYear(first))
        }
        _ => None,
    }
}
