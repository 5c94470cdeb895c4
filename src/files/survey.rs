//! The first pass: what the cells of a column reveal about how it is written.

use std::collections::BTreeSet;

use chrono::Datelike;

use super::cell::Cell;
use super::field::Field;
use super::number::{self, Evidence};
use super::options::{DateOrder, DecimalMark};
use super::spellings::{Counts, LONGEST_SPELLING};
use super::{ages, date};
use crate::book::MOST_LABELS;
use crate::notices::warning::Occurrences;

/// Leaves room for several spellings of each name that a portfolio can hold.
const MOST_SPELLINGS: usize = 5 * MOST_LABELS;

/// The value that all the items share. Returns `None` if they differ, or if there are none.
pub fn unanimous<T: PartialEq>(mut values: impl Iterator<Item = T>) -> Option<T> {
    let first = values.next()?;
    values.all(|value| value == first).then_some(first)
}

/// A cell that a message can point to.
pub struct Witness {
    pub row: u64,
    pub text: String,
}

/// The first cell of each sort that says something about a column's decimal mark.
#[derive(Default)]
pub struct MarkVotes {
    pub only_point: Option<Witness>,
    pub only_comma: Option<Witness>,
    /// Such as 1.234, whose point may be decimal or group thousands.
    pub unclear_point: Option<Witness>,
    /// Such as 1,234.
    pub unclear_comma: Option<Witness>,
}

impl MarkVotes {
    #[inline]
    fn note(&mut self, evidence: Evidence, row: u64, text: &str) {
        let witness = match evidence {
            Evidence::Only(DecimalMark::Point) => &mut self.only_point,
            Evidence::Only(DecimalMark::Comma) => &mut self.only_comma,
            Evidence::Either(DecimalMark::Point) => &mut self.unclear_point,
            Evidence::Either(DecimalMark::Comma) => &mut self.unclear_comma,
            Evidence::None => return,
        };
        witness.get_or_insert_with(|| Witness { row, text: text.into() });
    }

    pub fn has_marks(&self) -> bool {
        [&self.only_point, &self.only_comma, &self.unclear_point, &self.unclear_comma]
            .into_iter()
            .any(Option::is_some)
    }

    /// The mark that some cell needs, unless another cell needs the other mark.
    pub fn settled(&self) -> Option<DecimalMark> {
        match (&self.only_point, &self.only_comma) {
            (Some(_), None) => Some(DecimalMark::Point),
            (None, Some(_)) => Some(DecimalMark::Comma),
            _ => None,
        }
    }
}

/// The row of the first date of each sort that says something about the order of day and month.
#[derive(Default)]
pub struct OrderVotes {
    pub only_day_first: Option<u64>,
    pub only_month_first: Option<u64>,
    /// Such as 03.04.1980.
    pub unclear_with_dots: Option<u64>,
    /// Such as 03/04/1980.
    pub unclear_without_dots: Option<u64>,
}

impl OrderVotes {
    /// Whether no date of the column depends on the order.
    pub fn is_empty(&self) -> bool {
        [self.only_day_first, self.only_month_first, self.unclear_with_dots, self.unclear_without_dots]
            .iter()
            .all(Option::is_none)
    }

    /// The order that some date needs, unless another date needs the other order.
    pub fn settled(&self) -> Option<DateOrder> {
        match (self.only_day_first, self.only_month_first) {
            (Some(_), None) => Some(DateOrder::Dmy),
            (None, Some(_)) => Some(DateOrder::Mdy),
            _ => None,
        }
    }
}

#[derive(Default)]
pub struct Survey {
    pub marks: MarkVotes,
    pub orders: OrderVotes,
    /// The row of the first rate with a per cent or per mille sign.
    pub first_signed_rate: Option<u64>,
    /// The row of the first rate without such a sign.
    pub first_bare_rate: Option<u64>,
    pub currencies: BTreeSet<String>,
    pub spellings: Counts,
    pub has_short_years: bool,
    /// The first and the last age of each band.
    pub bands: BTreeSet<(u32, u32)>,
    /// A spreadsheet's own dates whose day and month differ, and could be swapped.
    pub swappable_dates: Occurrences,
    /// Whether any of the spreadsheet's own dates has a day above 12.
    pub has_unswappable_date: bool,
}

impl Survey {
    /// A zero is the same in every unit, so it says nothing.
    fn note_sign(&mut self, row: u64, cell: &Cell) {
        let is_signed = match cell {
            Cell::Text(text) if text.contains(|digit| ('1'..='9').contains(&digit)) => {
                text.ends_with(['%', '‰'])
            }
            Cell::Number(number) if *number != 0.0 => false,
            Cell::Formatted(number, look) if *number != 0.0 && !look.has_unit() => false,
            _ => return,
        };
        let first_row = if is_signed { &mut self.first_signed_rate } else { &mut self.first_bare_rate };
        first_row.get_or_insert(row);
    }

    #[inline]
    fn note_date(&mut self, field: Field, row: u64, text: &str) {
        let readings = date::ORDERS.map(|order| date::parse(text, order, 2000));
        self.has_short_years |=
            field == Field::BirthDate && readings.iter().flatten().any(|written| written.has_short_year);

        let first_row = match readings {
            [Some(day_first), Some(month_first)] if day_first == month_first => return,
            [Some(_), Some(_)] if text.contains('.') => &mut self.orders.unclear_with_dots,
            [Some(_), Some(_)] => &mut self.orders.unclear_without_dots,
            [Some(_), None] => &mut self.orders.only_day_first,
            [None, Some(_)] => &mut self.orders.only_month_first,
            [None, None] => return,
        };
        first_row.get_or_insert(row);
    }

    /// Whether bands such as 40-45 and 45-50 share their ends, so that each stops short of its last age.
    pub fn bands_share_ends(&self) -> bool {
        let is_start = |age: u32| self.bands.iter().any(|&(first, _)| first == age);
        let closed_bands = || self.bands.iter().filter(|&&(first, last)| first > 0 && last < ages::OLDEST);
        let some_share_an_end = closed_bands().any(|&(_, last)| is_start(last));
        some_share_an_end && !closed_bands().any(|&(_, last)| !is_start(last) && is_start(last + 1))
    }

    #[inline]
    pub fn note(&mut self, field: Field, row: u64, cell: &Cell) {
        if field.is_rate() {
            self.note_sign(row, cell);
        }
        match cell {
            Cell::Text(text) => self.note_text(field, row, text),
            Cell::Formatted(_, look) if field.is_numeric() => self.note_currency(look.currency.as_deref()),
            Cell::Date(date) if date.day() > 12 => self.has_unswappable_date = true,
            Cell::Date(date) if date.day() != date.month() => {
                self.swappable_dates.add(|| format!("row {row}"))
            }
            _ => {}
        }
    }

    #[inline]
    fn note_currency(&mut self, currency: Option<&str>) {
        if let Some(sign) = currency
            && !self.currencies.contains(sign)
        {
            self.currencies.insert(sign.into());
        }
    }

    #[inline]
    fn note_text(&mut self, field: Field, row: u64, text: &str) {
        match field {
            Field::Line
            | Field::RiskGroup
            | Field::RiskClass
            | Field::Class
            | Field::Sex
            | Field::Currency => {
                if let Some(count) = self.spellings.get_mut(text) {
                    *count += 1;
                } else if text.len() <= LONGEST_SPELLING && self.spellings.len() < MOST_SPELLINGS {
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
                self.note_currency(currency);
                self.marks.note(evidence, row, text);
            }
            _ => {}
        }
    }
}
