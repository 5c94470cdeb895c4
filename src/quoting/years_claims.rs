//! From priced lines and their covered lives to the year's claims.

use super::LineQuote;
use crate::book::members::Covered;
use crate::credibility::aggregate::{Aggregate, Line};
use crate::credibility::portable::Arithmetic;
use crate::notices::DEFAULT_LINE;

/// Each line's claims at its own risk adjustment and level, with the doubt in that adjustment.
pub fn claims_of(lines: &[LineQuote], covered: &Covered, arithmetic: Arithmetic) -> Aggregate {
    let of_line = |quote: &LineQuote| {
        let factor = quote.risk_adjustment * quote.level_factor();
        let sizes = covered
            .claim_sizes
            .iter()
            .filter(|(line, _)| **line == quote.line || (quote.line == DEFAULT_LINE && lines.len() == 1));
        let variation =
            if factor > 0.0 { quote.standard_error.unwrap_or(0.0) / quote.risk_adjustment } else { 0.0 };
        Line {
            claims: sizes
                .flat_map(|(_, sizes)| &sizes.0)
                .map(|&(amount, count)| (amount, factor * count))
                .collect(),
            mixing: variation * variation,
        }
    };
    Aggregate { lines: lines.iter().map(of_line).collect(), arithmetic }
}
