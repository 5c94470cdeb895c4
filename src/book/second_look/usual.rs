//! What a figure is held against: human mortality, the size of a currency, and the rest of the book.

use super::spread::median_of;
use crate::book::{Column, DEFAULT_LINE, Table, spelled_as};

/// A sample of this many contracts gives a book's usual figures closely enough.
const MOST_CONTRACTS: usize = 500;

/// A rough Makeham curve through the mortality of working lives of both sexes: 0.13% at 40, and 0.7% at 60.
pub(super) fn mortality_at(age: u32) -> f64 {
    0.0002 + 0.00003 * libm::exp(0.09 * f64::from(age))
}

/// About how many units of a currency buy what a dollar does.
///
/// Returns `None` if that is not known, and then no amount is too large or small.
pub fn money_scale(currency: Option<&str>) -> Option<f64> {
    match currency? {
        "USD" | "EUR" | "GBP" | "CHF" | "CAD" | "AUD" | "NZD" | "SGD" => Some(1.0),
        "SEK" | "NOK" | "DKK" | "HKD" => Some(8.0),
        "JPY" => Some(100.0),
        _ => None,
    }
}

/// The medians of a line's stored rows.
#[derive(Clone, Copy, Default)]
pub struct Usual {
    /// The base premium for each expected claim.
    pub claim: Option<f64>,
    /// The expected claims for each life.
    pub rate: Option<f64>,
}

impl Usual {
    pub fn in_line(book: &Table, line: &str) -> Self {
        let line = match book.lines() {
            [only] if line == DEFAULT_LINE => only,
            lines => spelled_as(lines, line),
        };
        let contracts = (0..book.contract_count()).step_by(1 + book.contract_count() / MOST_CONTRACTS);
        let rows: Vec<_> =
            contracts.flat_map(|contract| book.rows_of(contract)).filter(|row| row.line == line).collect();
        let median = |above: Column, below: Column| {
            median_of(rows.iter().map(|row| row.values[above] / row.values[below]).collect())
        };
        Self {
            claim: median(Column::BasePremium, Column::ExpectedClaims),
            rate: median(Column::ExpectedClaims, Column::Exposure),
        }
    }
}
