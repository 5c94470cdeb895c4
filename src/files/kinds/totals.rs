//! Totals and subtotals that stand in a file as if they were contracts.

use std::collections::{BTreeSet, HashMap};

use crate::book::{Column, Row, Table};
use crate::files::header::fold;
use crate::files::report::{IgnoredRow, ReadReport};
use crate::files::rows::is_total_word;
use crate::notices::concern::Concern;
use crate::notices::refusal::Result;
use crate::notices::warning::Warning;
use crate::notices::wording::texts;

#[derive(Default)]
struct Sum {
    rows: usize,
    values: [f64; Column::COUNT],
}

impl Sum {
    fn add(&mut self, row: &Row) {
        self.rows += 1;
        row.values.known().for_each(|(column, value)| self.values[column as usize] += value);
    }
}

fn says_total(word: &str) -> bool {
    word.len() > 2 && !word.bytes().any(|byte| byte.is_ascii_digit()) && is_total_word(word)
}

fn without_total(name: &str) -> String {
    name.split(' ').filter(|word| !says_total(word)).collect::<Vec<_>>().join(" ")
}

/// Such as "All schemes". Unlike "total", these words are too common to warn of by themselves.
fn could_mean_all(name: &str) -> bool {
    let first = name.split(' ').next().unwrap_or(name);
    ["all", "alle", "overall", "portfolio", "tous"].iter().any(|word| word.eq_ignore_ascii_case(first))
        || first.get(..6).is_some_and(|start| start.eq_ignore_ascii_case("gesamt"))
}

/// What a row could be the sum of: a folded risk group, a line and a year, or all of each.
fn scopes<'a>(row: &Row<'a>, group: &str) -> [(String, Option<&'a str>, Option<i32>); 5] {
    let line = Some(row.line);
    let year = Some(row.year);
    [
        (String::new(), line, year),
        (String::new(), None, year),
        (String::new(), None, None),
        (fold(group), line, year),
        (fold(group), None, year),
    ]
}

/// Drops a line such as "Total" if each of its rows is the sum of its contract's other lines in that year.
fn without_total_line(
    table: Table,
    file_rows: Vec<u32>,
    report: &mut ReadReport,
) -> Result<(Table, Vec<u32>)> {
    let is_suspect = |line: &&String| {
        line.split(' ').any(says_total) && line.split(' ').count() < 3
            || line.to_lowercase().starts_with("all ")
    };
    let Some(line) = table.lines().iter().find(is_suspect).filter(|_| table.lines().len() > 1) else {
        return Ok((table, file_rows));
    };
    let is_sum = |total: Row| {
        let mut sum = Sum::default();
        table
            .rows_named(total.contract)
            .filter(|row| row.year == total.year && row.line != line)
            .for_each(|row| sum.add(&row));
        // The same lives are insured in every line.
        let mut figures = total.values.known().filter(|&(column, _)| column != Column::Exposure).peekable();
        figures.peek().is_some()
            && figures.all(|(column, value)| (sum.values[column as usize] - value).abs() <= 1e-3 * value)
    };
    if !table.rows().filter(|row| row.line == line).all(is_sum) {
        report.warnings.push(Warning::of(Concern::LineNamedTotal { line: line.into() }));
        return Ok((table, file_rows));
    }
    let (dropped, kept): (Vec<_>, Vec<_>) =
        table.rows().zip(file_rows).partition(|(row, _)| row.line == line);
    report.detected.ignored_rows.extend(
        dropped.iter().take(100).map(|&(_, row)| IgnoredRow { row: row.into(), kind: "total".into() }),
    );
    Ok((table.filtered(|row| row.line != line)?, kept.into_iter().map(|(_, row)| row).collect()))
}

/// Drops a contract with "total" in its name if its figures are the sums of the others, of a
/// group's or of one contract's. Otherwise it may be a customer, so it stays, with a warning.
pub fn without_totals(
    table: Table,
    file_rows: Vec<u32>,
    report: &mut ReadReport,
) -> Result<(Table, Vec<u32>)> {
    let (table, file_rows) = without_total_line(table, file_rows, report)?;
    let names = (0..table.contract_count()).map(|contract| table.contract(contract));
    let is_called_total = |name: &str| name.split(' ').any(says_total);
    let suspects: BTreeSet<&str> =
        names.filter(|name| is_called_total(name) || could_mean_all(name)).collect();
    if suspects.is_empty() {
        return Ok((table, file_rows));
    }
    let mut sums = HashMap::<_, Sum>::new();
    for row in table.rows().filter(|row| !suspects.contains(row.contract)) {
        for scope in BTreeSet::from(scopes(&row, row.risk_group.unwrap_or_default())) {
            sums.entry(scope).or_default().add(&row);
        }
    }
    let is_sum = |row: Row, tolerance: f64, fewest_rows: usize| {
        let rest = without_total(row.contract);
        let mut of_contract = Sum::default();
        for own in table.rows_named(&rest).filter(|own| own.year == row.year && own.contract != row.contract)
        {
            of_contract.add(&own);
        }
        let candidates = scopes(&row, row.risk_group.unwrap_or(&rest)).map(|scope| sums.get(&scope));
        candidates.into_iter().flatten().chain(table.find(&rest).map(|_| &of_contract)).any(|sum| {
            sum.rows >= fewest_rows
                && row
                    .values
                    .known()
                    .all(|(column, value)| (sum.values[column as usize] - value).abs() <= tolerance * value)
        })
    };
    // All Saints School may merely have the figures of one other contract.
    let adds_up = |name: &str, tolerance: f64| {
        table.rows_named(name).all(|row| is_sum(row, tolerance, 1))
            && (is_called_total(name) || table.rows_named(name).any(|row| is_sum(row, tolerance, 2)))
    };
    let has_others = table.contract_count() > suspects.len() + 1;
    let is_of_contract = |name: &str| is_called_total(name) && table.find(&without_total(name)).is_some();
    let (totals, mut customers): (BTreeSet<&str>, BTreeSet<&str>) =
        suspects.iter().partition(|name| (has_others || is_of_contract(name)) && adds_up(name, 1e-3));
    customers.retain(|name| is_called_total(name) || adds_up(name, 0.05));
    if !customers.is_empty() {
        report.warnings.push(Warning::of(Concern::ContractNamedTotal { contracts: texts(customers) }));
    }
    let rows_of = |are_totals: bool| {
        table
            .rows()
            .zip(&file_rows)
            .filter(|(row, _)| totals.contains(row.contract) == are_totals)
            .map(|(_, &row)| row)
            .collect::<Vec<u32>>()
    };
    let dropped = BTreeSet::from_iter(rows_of(true));
    report.detected.ignored_rows.extend(
        dropped.into_iter().take(100).map(|row| IgnoredRow { row: row.into(), kind: "total".into() }),
    );
    Ok((table.filtered(|row| !totals.contains(row.contract))?, rows_of(false)))
}
