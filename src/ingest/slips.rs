//! Figures that are valid, but more likely a slip than the truth.

use crate::pricing::book::{Book, Column, DEFAULT_LINE, Row, Table, slot_of};
use crate::pricing::warning::{Occurrences, Warning};

const VOLUMES: [Column; 3] = [Column::Exposure, Column::ExpectedClaims, Column::BasePremium];

pub fn in_experience(table: &Table) -> Vec<Warning> {
    let [mut uncounted, mut jumps, mut excess_deaths, mut lineless] = <[Occurrences; 4]>::default();
    let mixes_lines = table.lines().len() > 1 && table.line_index(DEFAULT_LINE).is_some();
    let mut previous: Option<Row> = None;
    let has_counts = table.has(Column::ClaimCount);
    for row in table.rows() {
        let (count, amount) = (row.values[Column::ClaimCount], row.values[Column::ClaimAmount]);
        if has_counts && amount > 0.0 && (count == 0.0 || count.is_nan()) {
            uncounted.add(|| row.describe());
        }
        if mixes_lines && row.line == DEFAULT_LINE {
            lineless.add(|| row.describe());
        }
        if count > row.values[Column::Exposure] {
            excess_deaths.add(|| row.describe());
        }
        if let Some(before) =
            previous.filter(|before| (before.contract, before.line) == (row.contract, row.line))
        {
            let has_jumped = |column: &&Column| {
                let (one, other) = (before.values[**column], row.values[**column]);
                one > 0.0 && other > 0.0 && one.max(other) >= 100.0 * one.min(other)
            };
            VOLUMES
                .iter()
                .find(has_jumped)
                .into_iter()
                .for_each(|column| jumps.add(|| format!("{}: {column}", row.describe())));
        }
        previous = Some(row);
    }
    let warnings = [
        uncounted.warning("amounts_without_counts", "row", "with a claim amount and no claim count."),
        jumps.warning(
            "volume_jump",
            "row",
            "with a volume a hundred times that of the year before, or a hundredth. Has the unit changed?",
        ),
        excess_deaths.warning(
            "more_claims_than_lives",
            "row",
            "with more claims than exposure. Are two columns swapped?",
        ),
        lineless.warning(
            "rows_without_line",
            "row",
            "on the line `all`, where rows that name no line go, beside rows on other lines.",
        ),
    ];
    warnings.into_iter().flatten().collect()
}

/// Where the single claims and the yearly totals of a book disagree.
pub fn between_claims_and_totals(book: &Book) -> Vec<Warning> {
    let [mut orphans, mut different] = <[Occurrences; 2]>::default();
    let mut claims = book.claims.rows().peekable();
    while let Some(first) = claims.next() {
        let mut sum = first.values[Column::ClaimAmount];
        while let Some(claim) = claims.next_if(|claim| claim.key() == first.key()) {
            sum += claim.values[Column::ClaimAmount];
        }
        let series = book.experience.series_named(first.contract, first.line);
        match slot_of(series.years(), first.year).map(|row| series.value(Column::ClaimAmount, row)) {
            None => orphans.add(|| first.describe()),
            // A difference within a unit of money is rounding.
            Some(total) if (total - sum).abs() > 1.0 + 1e-9 * total => {
                different.add(|| format!("{}: {sum:.2} against {total:.2}", first.describe()))
            }
            Some(_) => {}
        }
    }
    let warnings = [
        different.warning(
            "claims_differ_from_totals",
            "contract-year",
            "whose single claims do not add up to the experience's claim_amount. The totals stand.",
        ),
        orphans.warning(
            "claims_without_experience",
            "contract-year",
            "with single claims and no experience row. They are kept, and count once the row is there.",
        ),
    ];
    warnings.into_iter().flatten().collect()
}
