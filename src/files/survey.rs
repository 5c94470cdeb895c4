//! The first pass: what the cells of a column reveal about how it is written.

use std::collections::BTreeSet;

use chrono::Datelike;

use super::cell::Cell;
use super::field::Field;
use super::number::{self, Evidence};
use super::options::{DateOrder, DecimalMark};
use super::spellings::Counts;
use super::{ages, date};
use crate::book::MOST_LABELS;
use crate::notices::warning::Occurrences;

/// The first cell that spoke for something: its row and text.
pub type Witness = Option<(u64, String)>;

/// For each of two readings, a cell that allows only that one, and a cell that allows both.
#[derive(Default)]
pub struct Votes {
    pub only: [Witness; 2],
    pub either: [Witness; 2],
}

impl Votes {
    pub fn sole(&self) -> Option<usize> {
        (self.only[0].is_some() != self.only[1].is_some()).then(|| usize::from(self.only[1].is_some()))
    }
}

#[derive(Default)]
pub struct Survey {
    pub marks: Votes,
    pub orders: Votes,
    /// Of rates: the row of one with a per cent or per mille sign, and of one without.
    pub signs: [Option<u64>; 2],
    pub currencies: BTreeSet<String>,
    pub spellings: Counts,
    pub has_short_years: bool,
    /// The first and the last age of each band.
    pub bands: BTreeSet<(u32, u32)>,
    /// A spreadsheet's own dates whose day and month differ, and could be swapped.
    pub swappable_dates: Occurrences,
    /// Whether any of its own dates has a day above 12.
    pub has_unswappable_date: bool,
}

pub const MARKS: [DecimalMark; 2] = [DecimalMark::Point, DecimalMark::Comma];
pub const ORDERS: [DateOrder; 2] = [DateOrder::Dmy, DateOrder::Mdy];

impl Survey {
    fn note_sign(&mut self, row: u64, cell: &Cell) {
        let text = match cell {
            Cell::Text(text) if text.contains(|digit| ('1'..='9').contains(&digit)) => text,
            Cell::Number(number) if *number != 0.0 => "",
            Cell::Formatted(number, look) if *number != 0.0 && !look.has_unit() => "",
            _ => return,
        };
        self.signs[usize::from(!text.ends_with(['%', '‰']))].get_or_insert(row);
    }

    #[inline]
    fn note_date(&mut self, field: Field, row: u64, text: &str) {
        let vote = |witness: &mut Witness| _ = witness.get_or_insert_with(|| (row, text.to_string()));
        let readings = ORDERS.map(|order| date::parse(text, order, 2000));
        self.has_short_years |=
            field == Field::BirthDate && readings.iter().flatten().any(|written| written.has_short_year);
        match readings {
            [Some(one), Some(other)] if one != other => {
                vote(&mut self.orders.either[usize::from(!text.contains('.'))])
            }
            [Some(_), None] => vote(&mut self.orders.only[0]),
            [None, Some(_)] => vote(&mut self.orders.only[1]),
            _ => {}
        }
    }

    /// Whether bands such as 40-45 and 45-50 share their ends, so that each stops short of its last age.
    pub fn bands_share_ends(&self) -> bool {
        let is_start = |age: u32| self.bands.iter().any(|&(first, _)| first == age);
        let closed = || self.bands.iter().filter(|&&(first, last)| first > 0 && last < ages::OLDEST);
        closed().any(|&(_, last)| is_start(last))
            && !closed().any(|&(_, last)| !is_start(last) && is_start(last + 1))
    }

    #[inline]
    pub fn note(&mut self, field: Field, row: u64, cell: &Cell) {
        if field.is_rate() {
            self.note_sign(row, cell);
        }
        if let Cell::Formatted(_, look) = cell
            && let Some(sign) =
                look.currency.as_ref().filter(|sign| field.is_numeric() && !self.currencies.contains(*sign))
        {
            self.currencies.insert(sign.clone());
        }
        if let Cell::Date(date) = cell {
            self.has_unswappable_date |= date.day() > 12;
            if date.day() <= 12 && date.day() != date.month() {
                self.swappable_dates.add(|| format!("row {row}"));
            }
        }
        let Cell::Text(text) = cell else { return };
        let vote = |witness: &mut Witness| _ = witness.get_or_insert_with(|| (row, text.to_string()));
        match field {
            Field::Line | Field::RiskGroup | Field::RiskClass | Field::Sex | Field::Currency => {
                if let Some(count) = self.spellings.get_mut(text.as_ref()) {
                    *count += 1;
                } else if text.len() <= 1000 && self.spellings.len() < 5 * MOST_LABELS {
                    self.spellings.insert(text.to_string(), 1);
                }
            }
            _ if field.is_date() => self.note_date(field, row, text),
            Field::Year if let Some(ends) = date::ends_of_range(text) => {
                for end in ends {
                    self.note_date(field, row, end);
                }
            }
            Field::Age | Field::AgeTo if let Some(band) = ages::band(text) => {
                let has_several_ages = band.start() < band.end();
                if has_several_ages {
                    self.bands.insert(band.into_inner());
                }
            }
            _ if field.is_numeric() => {
                let (evidence, currency) = number::evidence(text);
                self.currencies.extend(currency.map(String::from));
                match evidence {
                    Evidence::Only(mark) => vote(&mut self.marks.only[mark as usize]),
                    Evidence::Either(mark) => vote(&mut self.marks.either[mark as usize]),
                    Evidence::None => {}
                }
            }
            _ => {}
        }
    }
}
