//! Subtotals in a list of claims that have a contract and a year like any claim.

use std::collections::{BTreeSet, HashMap};

use crate::book::{Column, Row, Table};
use crate::files::cell::Cell;
use crate::files::header::fold;
use crate::files::record::Record;
use crate::files::report::ReadReport;
use crate::files::rows::says_total;
use crate::notices::concern::Concern;
use crate::notices::refusal::{Fault, Result};
use crate::notices::warning::Warning;

/// The file's rows that could be subtotals.
#[derive(Default)]
pub struct Suspects {
    /// The rows that say "total" where a label could stand.
    labelled: BTreeSet<u32>,
    /// The labelled rows whose label could be a cause of claim.
    disabilities: BTreeSet<u32>,
    /// The rows that are empty wherever a label could stand.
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

    /// A difference within a unit of money is rounding.
    fn comes_to(&self, amount: f64) -> bool {
        self.claims > 0 && (self.amount - amount).abs() <= 1.0 + 1e-9 * self.amount
    }
}

/// The claims that a subtotal could cover. `None` stands for all contracts, lines or years.
#[derive(PartialEq, Eq, Hash)]
struct Scope<'a> {
    contract: Option<&'a str>,
    line: Option<&'a str>,
    year: Option<i32>,
}

/// The eight scopes that hold a row.
fn scopes<'a>(row: &Row<'a>) -> impl Iterator<Item = Scope<'a>> + use<'a> {
    let (contract, line, year) = row.key();
    [Some(contract), None].into_iter().flat_map(move |contract| {
        [
            Scope { contract, line: Some(line), year: Some(year) },
            Scope { contract, line: Some(line), year: None },
            Scope { contract, line: None, year: Some(year) },
            Scope { contract, line: None, year: None },
        ]
    })
}

/// Maps each suspect that is a sum to the largest number of claims that it is the sum of.
/// `rows` are in the file's order, each with its number.
fn sums_among(rows: &[(u32, Row)], suspects: &BTreeSet<u32>) -> HashMap<u32, usize> {
    let mut by_scope = HashMap::<Scope, Sum>::new();
    // A run is the claims between one suspect and the next.
    let mut runs = Vec::new();
    let mut run = Sum::default();
    for (number, row) in rows {
        if suspects.contains(number) {
            runs.push(std::mem::take(&mut run));
            continue;
        }
        let amount = row.values[Column::ClaimAmount];
        run.add(amount);
        for scope in scopes(row) {
            by_scope.entry(scope).or_default().add(amount);
        }
    }
    runs.push(run);

    let mut sums = HashMap::new();
    let suspect_rows = rows.iter().filter(|(number, _)| suspects.contains(number));
    for ((number, row), runs_above_and_below) in suspect_rows.zip(runs.windows(2)) {
        let candidates = scopes(row).filter_map(|scope| by_scope.get(&scope)).chain(runs_above_and_below);
        let matching = candidates.filter(|sum| sum.comes_to(row.values[Column::ClaimAmount]));
        if let Some(claims) = matching.map(|sum| sum.claims).max() {
            sums.insert(*number, claims);
        }
    }
    sums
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
        if record.label_cells().any(|cell| matches!(cell, Cell::Text(text) if says_total(&text))) {
            self.labelled.insert(row);
            if record.label_cells().any(|cell| names_disability(&cell.into_text())) {
                self.disabilities.insert(row);
            }
        } else if record.label_cells().next().is_some() && record.label_cells().all(|cell| cell.is_empty()) {
            self.blank.insert(row);
        }
    }

    /// Takes the subtotals out of a table. A disability can be total too, so a suspect counts as a subtotal only
    /// if it is the sum of other claims.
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
        let has_real_disability = self.disabilities.iter().any(|number| !sums.contains_key(number));
        if has_real_disability && self.disabilities.len() < suspects.len() {
            suspects = &suspects - &self.disabilities;
            sums = sums_among(&rows, &suspects);
        }

        // Some suspects may have been rejected or dropped since they were noted.
        let suspects: BTreeSet<u32> =
            rows.iter().map(|&(number, _)| number).filter(|number| suspects.contains(number)).collect();
        let (subtotals, non_sums): (Vec<u32>, Vec<u32>) =
            suspects.iter().partition(|number| sums.contains_key(number));
        // A row that equals just one other claim may be a claim of the same amount.
        let sums_of_several = sums.values().filter(|&&claims| claims > 1).count();
        if !is_labelled && (!non_sums.is_empty() || sums_of_several == 0) {
            return Ok((table, file_rows));
        }
        if !non_sums.is_empty() && 2 * sums_of_several < suspects.len() {
            let examples = non_sums.iter().map(|number| format!("row {number}"));
            report.warnings.push(Warning::of(Concern::ClaimsNamedTotal).with_examples(examples));
            return Ok((table, file_rows));
        }

        for number in non_sums {
            let message = "says total as the subtotals do, but is not the sum of other claims; \
                correct it or take it out";
            report.reject(Fault::cell(number.into(), "amount", message));
        }
        report.detected.ignore_as_totals(subtotals);
        let mut numbers = file_rows.iter();
        let claims = table.filtered(|_| numbers.next().is_some_and(|number| !suspects.contains(number)))?;
        Ok((claims, file_rows.into_iter().filter(|number| !suspects.contains(number)).collect()))
    }
}
