//! Subtotals in a list of claims that have a contract and a year like any claim.

use std::collections::{BTreeSet, HashMap};

use crate::book::{Column, Row, Table};
use crate::files::cell::Cell;
use crate::files::header::fold;
use crate::files::record::Record;
use crate::files::report::{IgnoredRow, ReadReport};
use crate::files::rows::says_total;
use crate::notices::concern::Concern;
use crate::notices::refusal::{Fault, Result};
use crate::notices::warning::Warning;

/// The file's rows that could be subtotals.
#[derive(Default)]
pub struct Suspects {
    /// They say "total" in a column that is not read.
    labelled: BTreeSet<u32>,
    /// Those of them whose label could be a cause of claim.
    disabilities: BTreeSet<u32>,
    /// They leave all such columns empty.
    blank: BTreeSet<u32>,
}

#[derive(Clone, Copy, Default)]
struct Sum {
    claims: usize,
    amount: f64,
}

impl Sum {
    fn add(&mut self, amount: f64) {
        self.claims += 1;
        self.amount += amount;
    }
}

/// What a row could be the sum of: its contract, line and year, or all of each.
fn scopes<'a>(
    row: &Row<'a>,
) -> impl Iterator<Item = (Option<&'a str>, Option<&'a str>, Option<i32>)> + use<'a> {
    let (contract, line, year) = row.key();
    (0..8).map(move |kept| {
        ((kept & 1 > 0).then_some(contract), (kept & 2 > 0).then_some(line), (kept & 4 > 0).then_some(year))
    })
}

/// For each suspect that is a sum, the most claims that it is the sum of.
fn sums_among(rows: &[(u32, Row)], suspects: &BTreeSet<u32>) -> HashMap<u32, usize> {
    let amount = |row: &Row| row.values[Column::ClaimAmount];
    let mut by_scope = HashMap::<_, Sum>::new();
    // The claims between one suspect and the next.
    let mut runs = vec![Sum::default()];
    for (number, row) in rows {
        if suspects.contains(number) {
            runs.push(Sum::default());
        } else {
            runs.last_mut().into_iter().for_each(|run| run.add(amount(row)));
            scopes(row).for_each(|scope| by_scope.entry(scope).or_default().add(amount(row)));
        }
    }
    let summed = |((number, row), beside): (&(u32, Row), &[Sum])| {
        let candidates = scopes(row).filter_map(|scope| by_scope.get(&scope)).chain(beside);
        // A difference within a unit of money is rounding.
        let equal = candidates
            .filter(|sum| sum.claims > 0 && (sum.amount - amount(row)).abs() <= 1.0 + 1e-9 * sum.amount);
        Some((*number, equal.map(|sum| sum.claims).max()?))
    };
    rows.iter()
        .filter(|(number, _)| suspects.contains(number))
        .zip(runs.windows(2))
        .filter_map(summed)
        .collect()
}

/// Such as "Total and permanent disability", which is a cause of claim. "Disability total" is a sum.
fn names_disability(label: &str) -> bool {
    let folded = fold(label);
    folded.starts_with("total")
        && ["disab", "perm", "invalid", "incapac"].iter().any(|stem| folded.contains(stem))
}

impl Suspects {
    pub fn note(&mut self, record: &Record) {
        let row = u32::try_from(record.row).unwrap_or(u32::MAX);
        if record.other_cells().any(|cell| matches!(cell, Cell::Text(text) if says_total(&text))) {
            self.labelled.insert(row);
            if record.other_cells().any(|cell| names_disability(&cell.into_text())) {
                self.disabilities.insert(row);
            }
        } else if record.other_cells().next().is_some() && record.other_cells().all(|cell| cell.is_empty()) {
            self.blank.insert(row);
        }
    }

    /// A disability can be total too, so the suspects go only if all of them are sums of other claims.
    pub fn taken_from(
        self,
        table: Table,
        file_rows: Vec<u32>,
        report: &mut ReadReport,
    ) -> Result<(Table, Vec<u32>)> {
        let is_labelled = !self.labelled.is_empty();
        let mut suspects = if is_labelled { self.labelled } else { self.blank };
        if suspects.is_empty() || (!is_labelled && 2 * suspects.len() > table.len()) {
            return Ok((table, file_rows));
        }
        let mut rows: Vec<(u32, Row)> = file_rows.iter().copied().zip(table.rows()).collect();
        rows.sort_by_key(|&(number, _)| number);
        let mut sums = sums_among(&rows, &suspects);
        if self.disabilities.iter().any(|number| !sums.contains_key(number))
            && self.disabilities.len() < suspects.len()
        {
            suspects = &suspects - &self.disabilities;
            sums = sums_among(&rows, &suspects);
        }
        let sums_several = sums.values().filter(|&&claims| claims > 1).count();
        let suspects: BTreeSet<u32> =
            rows.iter().map(|&(number, _)| number).filter(|number| suspects.contains(number)).collect();
        let others = suspects.iter().filter(|number| !sums.contains_key(number));
        if sums.len() < suspects.len() || (!is_labelled && sums_several == 0) {
            if !is_labelled {
                return Ok((table, file_rows));
            } else if 2 * sums_several < suspects.len() {
                report.warnings.push(
                    Warning::of(Concern::ClaimsNamedTotal)
                        .with_examples(others.map(|number| format!("row {number}"))),
                );
                return Ok((table, file_rows));
            }
            let message = "says total as the subtotals do, but is not the sum of other claims; correct it or take it out";
            others.for_each(|&number| report.reject(Fault::cell(number.into(), "amount", message)));
        }
        let totals = suspects.iter().filter(|number| sums.contains_key(number)).take(100);
        report
            .detected
            .ignored_rows
            .extend(totals.map(|&row| IgnoredRow { row: row.into(), kind: "total".into() }));
        let mut numbers = file_rows.iter();
        let claims = table.filtered(|_| numbers.next().is_some_and(|number| !suspects.contains(number)))?;
        Ok((claims, file_rows.into_iter().filter(|number| !suspects.contains(number)).collect()))
    }
}
