//! Dates as people and spreadsheets write them.

use chrono::{Datelike, Days, NaiveDate};

use super::options::DateOrder;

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

/// What a day number from 1904 lacks against one from 1900.
pub const DAYS_TO_1904: f64 = 1462.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WrittenDate {
    pub date: NaiveDate,
    /// Whether the century had to be assumed.
    pub has_short_year: bool,
}

/// Excel's day number. One that looks like a year is more likely a year, and is no date.
pub fn from_serial(serial: f64) -> Option<NaiveDate> {
    let is_plausible = (2200.0..80_000.0).contains(&serial);
    NaiveDate::from_ymd_opt(1899, 12, 30).filter(|_| is_plausible)?.checked_add_days(Days::new(serial as u64))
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
    without_hour.strip_suffix([' ', 'T']).filter(|_| before.len() - without_hour.len() <= 2).unwrap_or(before)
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

/// `order` decides only where day and month are both numbers before the year. A year of two
/// digits is the latest that is not after `latest_year`.
pub fn parse(text: &str, order: DateOrder, latest_year: i32) -> Option<WrittenDate> {
    if let Some(date) = in_iso_form(text) {
        return Some(WrittenDate { date, has_short_year: false });
    }
    let text = without_time(text);
    let full = |date: NaiveDate| WrittenDate { date, has_short_year: false };
    if text.len() == 8 && text.bytes().all(|byte| byte.is_ascii_digit()) {
        return NaiveDate::parse_from_str(text, "%Y%m%d").ok().filter(|date| date.year() >= 1850).map(full);
    } else if let Ok(serial) = text.parse() {
        // A leading zero belongs to a day or a month, as in 030880, and never to a day number.
        return from_serial(serial).filter(|_| !text.starts_with('0')).map(full);
    }
    let mut parts: Vec<&str> =
        text.split(|mark: char| !mark.is_alphanumeric()).filter(|part| !part.is_empty()).collect();
    if let [packed] = parts[..] {
        // SAS writes 03APR1980.
        let start = packed.find(char::is_alphabetic)?;
        let end = packed.trim_end_matches(|digit: char| digit.is_ascii_digit()).len();
        parts = vec![&packed[..start], packed.get(start..end)?, &packed[end..]];
    }
    let [first, second, third] = parts[..] else { return None };
    let number = |part: &str| {
        ["st", "nd", "rd", "th"]
            .iter()
            .find_map(|ending| part.strip_suffix(ending))
            .unwrap_or(part)
            .parse::<u32>()
            .ok()
    };
    let (year, month, day) = match (month_named(first), month_named(second)) {
        (None, named) if first.len() == 4 && first.parse::<u32>().is_ok() => {
            (first, named.or(number(second))?, third)
        }
        (Some(month), _) => (third, month, second),
        (None, Some(month)) => (third, month, first),
        (None, None) if order == DateOrder::Mdy => (third, number(first)?, second),
        (None, None) => (third, number(second)?, first),
    };
    let written: i32 = year.parse().ok().filter(|_| matches!(year.len(), 2 | 4))?;
    let has_short_year = year.len() == 2;
    let year = if has_short_year { latest_year - (latest_year - written).rem_euclid(100) } else { written };
    Some(WrittenDate { date: NaiveDate::from_ymd_opt(year, month, number(day)?)?, has_short_year })
}

/// The two dates of a cell such as `01/07/2023 - 30/06/2024`.
#[inline]
pub fn ends_of_range(text: &str) -> Option<[&str; 2]> {
    const SHORTEST: usize = "1/7/23-1/7/24".len();
    if text.len() < SHORTEST {
        return None;
    }
    let split = |between: &&str| {
        let (first, last) = text.split_once(between)?;
        Some([first.trim(), last.trim()]).filter(|ends| ends.iter().all(|end| is_date(end)))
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
    [DateOrder::Dmy, DateOrder::Mdy].into_iter().any(|order| parse(text, order, 2000).is_some())
}
