//! Dates as people and spreadsheets write them.

use chrono::{Datelike, Days, NaiveDate};

use super::number::is_digits;
use super::options::DateOrder;

pub const ORDERS: [DateOrder; 2] = [DateOrder::Dmy, DateOrder::Mdy];

/// The starts of month names in English, German and French.
const MONTHS: [&str; 12] = [
    "jan jän",
    "feb fév fev",
    "mar mär mrz",
    "apr avr",
    "may mai",
    "jun juin",
    "jul juil",
    "aug aoû aou",
    "sep",
    "oct okt",
    "nov",
    "dec dez déc",
];

/// A year of two digits in a period or a claim lies from 1970 on.
pub const LATEST_SHORT_YEAR: i32 = 2069;

/// A smaller number is more likely a year than a spreadsheet's day number.
pub const LEAST_DAY_NUMBER: f64 = 2200.0;

/// The days to add to a day number that counts from 1904, so that it counts from 1900.
pub const DAYS_TO_1904: f64 = 1462.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WrittenDate {
    pub date: NaiveDate,
    /// Whether the century had to be assumed.
    pub has_short_year: bool,
}

/// The date of one of Excel's day numbers. Returns `None` if the number is not plausible as a day.
pub fn from_serial(serial: f64) -> Option<NaiveDate> {
    if !(LEAST_DAY_NUMBER..80_000.0).contains(&serial) {
        return None;
    }
    NaiveDate::from_ymd_opt(1899, 12, 30)?.checked_add_days(Days::new(serial as u64))
}

fn month_named(word: &str) -> Option<u32> {
    let word = word.to_lowercase();
    MONTHS
        .iter()
        .position(|starts| starts.split(' ').any(|start| word.starts_with(start)))
        .map(|index| index as u32 + 1)
}

fn without_time(text: &str) -> &str {
    let Some((before, _)) = text.split_once(':') else { return text };
    // What stands before the first colon ends in the hour, except in SAS's 31MAR1980:00:00.
    let without_hour = before.trim_end_matches(|digit: char| digit.is_ascii_digit());
    let hour_digits = before.len() - without_hour.len();
    match without_hour.strip_suffix([' ', 'T']) {
        Some(date) if hour_digits <= 2 => date,
        _ => before,
    }
}

/// Most dates are written as 2024-03-14, and the general parser would take a twentieth of an import's time for them.
#[inline]
fn in_iso_form(text: &str) -> Option<NaiveDate> {
    let bytes @ [_, _, _, _, b'-', _, _, b'-', _, _] = text.as_bytes() else { return None };
    let number = |digits: &[u8]| {
        digits.iter().try_fold(0, |sum, &digit| Some(10 * sum + char::from(digit).to_digit(10)?))
    };
    NaiveDate::from_ymd_opt(number(&bytes[..4])? as i32, number(&bytes[5..7])?, number(&bytes[8..])?)
}

/// The three parts of a date, in the order in which they are written.
fn parts_of(text: &str) -> Option<[&str; 3]> {
    let parts: Vec<&str> =
        text.split(|mark: char| !mark.is_alphanumeric()).filter(|part| !part.is_empty()).collect();
    match parts[..] {
        [first, second, third] => Some([first, second, third]),
        // SAS writes 03APR1980.
        [packed] => {
            let start = packed.find(char::is_alphabetic)?;
            let end = packed.trim_end_matches(|digit: char| digit.is_ascii_digit()).len();
            Some([&packed[..start], packed.get(start..end)?, &packed[end..]])
        }
        _ => None,
    }
}

/// A day or a month as a number, which may be an ordinal such as "3rd".
fn part_as_number(part: &str) -> Option<u32> {
    let digits = ["st", "nd", "rd", "th"].iter().find_map(|ending| part.strip_suffix(ending));
    digits.unwrap_or(part).parse().ok()
}

/// `order` decides only where day and month are both numbers before the year. A year of two
/// digits is the latest that is not after `latest_year`.
pub fn parse(text: &str, order: DateOrder, latest_year: i32) -> Option<WrittenDate> {
    let with_full_year = |date: NaiveDate| WrittenDate { date, has_short_year: false };
    if let Some(date) = in_iso_form(text) {
        return Some(with_full_year(date));
    }

    let text = without_time(text);
    if text.len() == 8 && is_digits(text) {
        let date = NaiveDate::parse_from_str(text, "%Y%m%d").ok()?;
        return (date.year() >= 1850).then_some(with_full_year(date));
    }
    if let Ok(serial) = text.parse() {
        // A leading zero belongs to a day or a month, as in 030880, and never to a day number.
        if text.starts_with('0') {
            return None;
        }
        return from_serial(serial).map(with_full_year);
    }

    let [first, second, third] = parts_of(text)?;
    let (year, month, day) = match (month_named(first), month_named(second)) {
        (None, named_month) if first.len() == 4 && first.parse::<u32>().is_ok() => {
            (first, named_month.or(part_as_number(second))?, third)
        }
        (Some(month), _) => (third, month, second),
        (None, Some(month)) => (third, month, first),
        (None, None) if order == DateOrder::Mdy => (third, part_as_number(first)?, second),
        (None, None) => (third, part_as_number(second)?, first),
    };

    let written_year: i32 = year.parse().ok()?;
    let full_year = match year.len() {
        2 => latest_year - (latest_year - written_year).rem_euclid(100),
        4 => written_year,
        _ => return None,
    };
    let date = NaiveDate::from_ymd_opt(full_year, month, part_as_number(day)?)?;
    Some(WrittenDate { date, has_short_year: year.len() == 2 })
}

/// The two dates of a cell such as `01/07/2023 - 30/06/2024`.
#[inline]
pub fn ends_of_range(text: &str) -> Option<[&str; 2]> {
    const SHORTEST: usize = "1/7/23-1/7/24".len();
    if text.len() < SHORTEST {
        return None;
    }
    let split = |separator: &&str| {
        let (first, last) = text.split_once(separator)?;
        let ends = [first.trim(), last.trim()];
        ends.iter().all(|end| is_date(end)).then_some(ends)
    };
    [" - ", "–", "—", " to ", " bis ", " au ", "-"].iter().find_map(split)
}

/// The first day of a month that is written as `Jul-24`, `July 2024`, `2024-07` or `07/2024`.
pub fn month(text: &str, latest_year: i32) -> Option<NaiveDate> {
    let (first, second) = text.split_once(['-', '/', ' '])?;
    let is_year = |part: &str| part.len() == 4 && part.starts_with(['1', '2']);
    let (month, year) = if is_year(first) { (second, first) } else { (first, second) };
    if !is_year(year) && month_named(month).is_none() {
        return None;
    }
    Some(parse(&format!("1/{month}/{year}"), DateOrder::Dmy, latest_year)?.date)
}

pub fn with_day_and_month_swapped(date: NaiveDate) -> NaiveDate {
    NaiveDate::from_ymd_opt(date.year(), date.day(), date.month()).unwrap_or(date)
}

pub fn is_date(text: &str) -> bool {
    ORDERS.into_iter().any(|order| parse(text, order, 2000).is_some())
}
