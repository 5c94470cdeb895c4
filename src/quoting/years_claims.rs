//! From priced lines and their covered lives to the year's claims.

use super::LineQuote;
use crate::book::covered::Covered;
use crate::credibility::aggregate::{Aggregate, Line};
use crate::credibility::portable::Arithmetic;
use crate::notices::DEFAULT_LINE;

/// Each line's claims at its own risk adjustment and level, with the doubt in that adjustment.
pub fn claims_of(lines: &[LineQuote], covered: &Covered, arithmetic: Arithmetic) -> Aggregate {
    // A fit whose only line has no name prices all the census's lines together.
    let is_pooled = matches!(lines, [only] if only.line == DEFAULT_LINE);
    let lines = lines.iter().map(|quote| claims_in_line(quote, covered, is_pooled)).collect();
    Aggregate { lines, arithmetic }
}

fn claims_in_line(quote: &LineQuote, covered: &Covered, is_pooled: bool) -> Line {
    let factor = quote.risk_adjustment * quote.level_factor();
    let mut claims = Vec::new();
    for (line, sizes) in &covered.claim_sizes {
        if is_pooled || *line == quote.line {
            claims.extend(sizes.0.iter().map(|&(amount, count)| (amount, factor * count)));
        }
    }

    let standard_error = quote.standard_error.unwrap_or(0.0);
    let variation = if factor > 0.0 { standard_error / quote.risk_adjustment } else { 0.0 };
    Line { claims, mixing: variation * variation }
}
