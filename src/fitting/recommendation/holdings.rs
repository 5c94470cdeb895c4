//! What a book holds in each line, as far as that decides its model.

use crate::book::{Book, Column};
use crate::fitting::whole_costs::running_claims_of_nothing;

/// A line has a column if at least this share of its rows has it.
const LEAST_COVERAGE: f64 = 0.5;

pub(super) struct LineHoldings<'a> {
    pub line: &'a str,
    columns: Vec<Column>,
    /// The number of claims, or without counts that of the rows with an amount.
    pub claims: f64,
    /// The single claims that have both the day on which they happened and that of their report.
    pub dated_claims: usize,
    pub is_valued: bool,
    /// Whether the amounts are known to leave out what running claims have yet to draw.
    pub lacks_reserves: bool,
}

impl<'a> LineHoldings<'a> {
    pub fn of(book: &'a Book, index: usize, paid_only_lines: &[String]) -> Self {
        let table = &book.experience;
        let line = table.lines()[index].as_str();
        let mut rows = 0.0;
        let mut claims = 0.0;
        let mut is_valued = false;
        for entry in table.entries().filter(|entry| entry.line == line) {
            rows += 1.0;
            is_valued |= entry.dates.valued_on.is_some();
            if let Some(count) = entry.values.get(Column::ClaimCount) {
                claims += count;
            } else if entry.values[Column::ClaimAmount] > 0.0 {
                claims += 1.0;
            }
        }

        let wanted = [
            Column::ClaimCount,
            Column::ClaimAmount,
            Column::ExpectedClaims,
            Column::BasePremium,
            Column::Exposure,
        ];
        let is_held = |&column: &Column| table.coverage(index, column) as f64 >= LEAST_COVERAGE * rows;
        let dated_claims = book
            .claims
            .claims()
            .filter(|claim| claim.line == line && claim.occurred_on.is_some() && claim.reported_on.is_some())
            .count();
        // A valuation can leave a few claims at 0, such as those that begin just before the benefit's end age.
        let has_claims_without_cost = running_claims_of_nothing(book, line).count > 0
            && !book.claims.lines_with_reserves().contains(&line);
        Self {
            line,
            columns: wanted.into_iter().filter(is_held).collect(),
            claims,
            dated_claims,
            is_valued,
            lacks_reserves: has_claims_without_cost
                || paid_only_lines.iter().any(|paid_only| paid_only == line),
        }
    }

    pub fn has(&self, column: Column) -> bool {
        self.columns.contains(&column)
    }
}
