//! What the titles over a table, and the headers of its ages and rates, say about all its rows.

use chrono::NaiveDate;

use super::date;
use super::field::Field;
use super::header::{Header, fold, sex_named_in};
use super::options::DateOrder;
use super::synonyms::is_listed;
use crate::book::rate_table::{AgeRule, Sex};
use crate::notices::concern::ReadFromTitle;
use crate::notices::warning::Warning;

const BEFORE_VALUATION_DAY: [&str; 9] = [
    "as at",
    "as of",
    "valued at",
    "valued on",
    "valuation date",
    "evaluation date",
    "evaluated",
    "stand per",
    "stichtag",
];

impl Header {
    /// Each row of titles above the header, as one text in lower case.
    fn title_rows(&self) -> Vec<String> {
        let titles = Vec::from_iter(self.titles_above());
        let joined = |cells: &[(u64, &str)]| {
            Vec::from_iter(cells.iter().map(|(_, text)| text.to_lowercase())).join(" ")
        };
        titles.chunk_by(|(row, _), (next_row, _)| row == next_row).map(joined).collect()
    }
}

/// The date that some words start with, which may take up to three of them.
fn leading_date(words: &str, order: DateOrder) -> Option<NaiveDate> {
    let words: Vec<&str> =
        words.split([' ', ':', ',', '(', ')']).filter(|word| !word.is_empty()).take(3).collect();
    let is_more_than_a_number = |text: &String| text.parse::<f64>().is_err();
    let mut texts = (1..=words.len()).map(|count| words[..count].join(" ")).filter(is_more_than_a_number);
    texts.find_map(|text| date::parse(&text, order, date::LATEST_SHORT_YEAR)).map(|written| written.date)
}

/// The day in a title such as "Claims as at 30 June 2025". `order` is that of the file's other dates.
pub fn valuation_day(
    header: &Header,
    order: Option<DateOrder>,
    warnings: &mut Vec<Warning>,
) -> Option<NaiveDate> {
    for title in header.title_rows() {
        for phrase in BEFORE_VALUATION_DAY {
            let Some((_, rest)) = title.split_once(phrase) else { continue };
            // Dates with dots have the day first wherever they are used.
            let has_dots = rest.split_whitespace().next().is_some_and(|word| word.contains('.'));
            let day = match date::ORDERS.map(|order| leading_date(rest, order)) {
                [None, None] => continue,
                [Some(day), None] | [None, Some(day)] => Some(day),
                [Some(day_first), Some(month_first)] => match order {
                    Some(DateOrder::Dmy) => Some(day_first),
                    Some(DateOrder::Mdy) => Some(month_first),
                    None if has_dots || day_first == month_first => Some(day_first),
                    None => None,
                },
            };
            warnings.push(Warning::of(match day {
                Some(day) => ReadFromTitle::ValuedOn { day },
                None => ReadFromTitle::UnclearDay,
            }));
            return day;
        }
    }
    None
}

pub fn age_rule(header: &Header, warnings: &mut Vec<Warning>) -> Option<AgeRule> {
    let mut texts = header.title_rows();
    if let Some(age_header) = header.text_of(Field::Age) {
        texts.push(age_header.to_lowercase());
    }
    let says = |phrases: &[&str]| texts.iter().any(|text| phrases.iter().any(|phrase| text.contains(phrase)));
    if says(&["nearest birthday", "age nearest", "nearest age"]) {
        warnings.push(Warning::of(ReadFromTitle::NearestBirthday));
        Some(AgeRule::NearestBirthday)
    } else if says(&["last birthday"]) {
        Some(AgeRule::LastBirthday)
    } else {
        if says(&["next birthday"]) {
            warnings.push(Warning::of(ReadFromTitle::NextBirthday));
        }
        None
    }
}

/// Whether one title speaks only of men and another only of women, as over two tables side by side.
pub fn name_each_sex(header: &Header) -> bool {
    let names = |sex| header.titles.iter().any(|(_, title)| sex_named_in(title) == Some(sex));
    names(Sex::Male) && names(Sex::Female)
}

/// Whether the file looks like a life table, in which the rate of a band is the chance of dying within all of it.
pub fn suggests_life_table(header: &Header) -> bool {
    const OF_SEVERAL_YEARS: [&str; 6] =
        ["abridged", "five-year prob", "5-year prob", "five year prob", "5 year prob", "within five years"];
    let is_in_title =
        header.title_rows().iter().any(|title| OF_SEVERAL_YEARS.iter().any(|phrase| title.contains(phrase)));
    is_in_title || header.texts.iter().any(|text| is_listed(&fold(text), "nqx 5qx lx dx ndx nlx survivors"))
}
