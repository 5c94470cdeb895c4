//! Figures that are valid, but more likely a slip than the truth.

use std::collections::BTreeSet;

use chrono::{Datelike, NaiveDate};
use unicode_normalization::UnicodeNormalization;

use super::spellings::without_point_zero;
use crate::book::claim::{Claim, ClaimTotals};
use crate::book::yearly::VOLUMES;
use crate::book::{Book, Column, DEFAULT_LINE, Entry, Row, Table};
use crate::notices::concern::{AmountsWithoutCounts, Concern, RowsWithoutLine};
use crate::notices::warning::{Occurrences, Warning};
use crate::notices::wording::texts;

/// A volume that changes by this factor from one row to the next has probably changed its unit.
const JUMP_FACTOR: f64 = 100.0;

/// The first volume that jumps between two rows.
fn jumping_volume(before: &Row, row: &Row) -> Option<Column> {
    VOLUMES.iter().copied().find(|&column| {
        let (old, new) = (before.values[column], row.values[column]);
        old > 0.0 && new > 0.0 && old.max(new) >= JUMP_FACTOR * old.min(new)
    })
}

pub fn in_experience(table: &Table) -> Vec<Warning> {
    let [mut uncounted, mut jumps, mut excess_deaths, mut lineless] = <[Occurrences; 4]>::default();
    let mixes_lines = table.mixes_unnamed_line();
    let mut previous: Option<Row> = None;
    let has_counts = table.has(Column::ClaimCount);
    for row in table.rows() {
        let count = row.values[Column::ClaimCount];
        let amount = row.values[Column::ClaimAmount];
        if has_counts && amount > 0.0 && (count == 0.0 || count.is_nan()) {
            uncounted.add(|| row.describe());
        }
        if mixes_lines && row.line == DEFAULT_LINE {
            lineless.add(|| row.describe());
        }
        if count > row.values[Column::Exposure] {
            excess_deaths.add(|| row.describe());
        }
        if let Some(before) = &previous
            && (before.contract, before.line) == (row.contract, row.line)
            && let Some(column) = jumping_volume(before, &row)
        {
            jumps.add(|| format!("{}: {column}", row.describe()));
        }
        previous = Some(row);
    }
    let warnings = [
        uncounted.warning_of(|count| AmountsWithoutCounts::InFile { count }),
        jumps.warning_of(|count| Concern::VolumeJump { count }),
        excess_deaths.warning_of(|count| Concern::MoreClaimsThanLives { count }),
        lineless.warning_of(|count| RowsWithoutLine::InFile { count }),
    ];
    warnings.into_iter().flatten().collect()
}

/// A column of claims that is empty in past years, and never says 0.
pub fn in_blank_claims(table: &Table, file_rows: &[u32]) -> Option<Warning> {
    let column = [Column::ClaimCount, Column::ClaimAmount].into_iter().find(|&column| table.has(column))?;
    let last_year = *table.years().last()?;
    let mut blanks = Occurrences::default();
    for (row, number) in table.rows().zip(file_rows) {
        match row.values.get(column) {
            Some(0.0) => return None,
            // The latest year may only hold the volumes that are to be priced.
            None if row.year < last_year => blanks.add(|| format!("row {number}")),
            _ => {}
        }
    }
    blanks.warning_of(|count| Concern::BlanksMayBeZero { column: column.name(), count })
}

/// The names of the columns that the old row fills and the new row leaves empty.
fn erased_columns(old: &Entry, new: &Entry) -> Vec<&'static str> {
    let mut names = Vec::new();
    for (column, _) in old.values.known() {
        if new.values.get(column).is_none() {
            names.push(column.name());
        }
    }
    if old.risk_group.is_some() && new.risk_group.is_none() {
        names.push("risk_group");
    }
    if old.risk_class.is_some() && new.risk_class.is_none() {
        names.push("risk_class");
    }
    if old.dates.valued_on.is_some() && new.dates.valued_on.is_none() {
        names.push("valued_on");
    }
    names
}

/// Values of stored rows that are lost, because the rows that replace them leave those columns empty.
pub fn in_replaced_rows(new: &Table, stored: &Table) -> Option<Warning> {
    let mut erased = Occurrences::default();
    let mut columns = BTreeSet::new();
    for contract in 0..new.contract_count() {
        // Both tables are in order of line and period, so one walk pairs their rows.
        let mut stored_rows = stored.entries_named(new.contract(contract)).peekable();
        for row in new.entries_of(contract) {
            let comes_earlier = |old: &Entry| (old.line, old.period().end) < (row.line, row.period().start);
            let is_replaced = |old: &Entry| old.line == row.line && old.period().overlaps(row.period());
            while stored_rows.next_if(comes_earlier).is_some() {}
            let Some(old) = stored_rows.next_if(is_replaced) else { continue };

            let lost = erased_columns(&old, &row);
            if !lost.is_empty() {
                erased.add(|| row.describe());
                columns.extend(lost);
            }
        }
    }
    erased.warning_of(|count| Concern::ValuesErased { count, columns: texts(columns) })
}

/// A mistyped line is a line of its own, whose premium is added to the others.
pub fn in_lines(new: &Table, stored: &Table) -> Option<Warning> {
    let added: Vec<&String> = new.lines().iter().filter(|line| stored.line_index(line).is_none()).collect();
    if added.is_empty() {
        return None;
    }
    Some(Warning::of(Concern::LineAdded { stored: stored.lines().to_vec(), added: texts(added) }))
}

/// Contracts whose names print alike and are stored apart, such as "é" as one character and as two,
/// or 1001 and 1001.0. Each has only its own part of the history.
pub fn among_contract_names(table: &Table) -> Option<Warning> {
    let mut twins = Occurrences::default();
    let names = (0..table.contract_count()).map(|contract| table.contract(contract));
    for name in names.filter(|name| !name.is_ascii() || name.ends_with(".0")) {
        let plain: String = without_point_zero(name).unwrap_or(name).nfkc().collect();
        if plain != name && table.find(&plain).is_some() {
            twins.add(|| plain);
        }
    }
    twins.warning_of(|count| Concern::ContractsLookAlike { count })
}

/// A contract's year in which its single claims and its totals disagree.
pub struct Mismatch<'a> {
    /// The contract, line and year.
    pub key: (&'a str, &'a str, i32),
    listed: ClaimTotals,
    /// None where the year has no experience.
    totals: Option<ClaimTotals>,
}

/// The experience's totals over all periods of a claim's year. Returns `None` if that year has no experience.
fn totals_in_year_of(claim: &Claim, experience: &Table) -> Option<ClaimTotals> {
    let series = experience.series_named(claim.contract, claim.line);
    if !series.years().contains(&claim.year) {
        return None;
    }
    let total = |column: Column| {
        let periods = (0..series.years().len()).filter(|&row| series.years()[row] == claim.year);
        periods.map(|row| series.value(column, row)).sum::<f64>()
    };
    Some(ClaimTotals { count: total(Column::ClaimCount), amount: total(Column::ClaimAmount) })
}

/// A claim from after its cover was ended belongs in no total, and is left out.
pub fn mismatches(book: &Book) -> impl Iterator<Item = Mismatch<'_>> {
    let is_covered =
        |claim: &Claim| !book.experience.is_after_ending(claim.contract, claim.line, claim.earliest_day());
    let mut claims = book.claims.claims().filter(is_covered).peekable();
    let years = std::iter::from_fn(move || {
        let first = claims.next()?;
        let mut listed = ClaimTotals::default();
        listed.add(&first);
        while let Some(claim) = claims.next_if(|claim| claim.key() == first.key()) {
            listed.add(&claim);
        }
        let totals = totals_in_year_of(&first, &book.experience);
        Some(Mismatch { key: first.key(), listed, totals })
    });
    years.filter(|year| match year.totals {
        None => true,
        Some(totals) if totals.amount.is_nan() => (totals.count - year.listed.count).abs() > 1e-9,
        // A difference within a unit of money is rounding.
        Some(totals) => (totals.amount - year.listed.amount).abs() > 1.0 + 1e-9 * totals.amount,
    })
}

/// Where the single claims and the yearly totals of a book disagree.
pub fn between_claims_and_totals(book: &Book) -> Vec<Warning> {
    let [mut orphans, mut different] = <[Occurrences; 2]>::default();
    for Mismatch { key: (contract, line, year), listed, totals } in mismatches(book) {
        let place = || format!("contract {contract}, line {line}, year {year}");
        match totals {
            None => orphans.add(place),
            Some(ClaimTotals { count, amount }) if amount.is_nan() => {
                different.add(|| format!("{}: {} claims against {count}", place(), listed.count));
            }
            Some(ClaimTotals { amount, .. }) => {
                different.add(|| format!("{}: {:.2} against {amount:.2}", place(), listed.amount));
            }
        }
    }
    let warnings = [
        different.warning_of(|count| Concern::ClaimsDifferFromTotals { count }),
        orphans.warning_of(|count| Concern::ClaimsWithoutExperience { count }),
    ];
    warnings.into_iter().flatten().collect()
}

/// A period that is not over has all its volume and only part of its claims.
pub fn in_open_year(table: &Table, today: NaiveDate) -> Option<Warning> {
    let has_claims = table.has(Column::ClaimCount) || table.has(Column::ClaimAmount);
    let last_year = *table.years().last()?;
    // A period with dates can run into the year after the one in which it starts.
    let latest_end = if table.has_dates() { last_year + 1 } else { last_year };
    if !has_claims || latest_end < today.year() {
        return None;
    }

    let mut open = Occurrences::default();
    for entry in table.entries() {
        if entry.dates.valued_on.is_none() && entry.period().end >= today {
            open.add(|| entry.describe());
        }
    }
    open.warning_of(|count| Concern::YearNotOver { count })
}

/// Valuation days that cannot be right, or that the two tables do not share.
/// `sent` is the change, and `book` its result.
pub fn in_valuation(sent: &Book, book: &Book, today: NaiveDate) -> Vec<Warning> {
    let Some(day) = sent.experience.valued_on().max(sent.claims.valued_on()) else { return Vec::new() };
    let mut warnings = Vec::new();
    if day > today {
        warnings.push(Warning::of(Concern::ValuedInFuture { day }));
    }
    if let Some(rows) = book.experience.valued_on()
        && let Some(claims) = book.claims.valued_on()
        && rows != claims
    {
        warnings.push(Warning::of(Concern::ValuationsDiffer { rows, claims }));
    }
    warnings.extend(sent.claims.reporting_pace().warn_of_silence(day));
    for line in book.experience.lines() {
        if let Some(warning) = book.experience.warn_of_periods_valued_earlier(line) {
            warnings.push(warning.in_line(line));
        }
    }
    warnings
}
