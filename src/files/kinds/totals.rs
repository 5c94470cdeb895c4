//! Totals and subtotals that stand in a file as if they were contracts.

use std::collections::{BTreeSet, HashMap};

use crate::book::{Column, Row, Table};
use crate::files::header::fold;
use crate::files::report::ReadReport;
use crate::files::rows::is_total_word;
use crate::notices::concern::Concern;
use crate::notices::refusal::Result;
use crate::notices::warning::Warning;
use crate::notices::wording::texts;

/// The share by which a total may differ from the sum of its parts, through their rounding.
const ROUNDING: f64 = 1e-3;
/// A row such as "All schemes" that comes within this share of a sum is worth a warning.
const NEARLY: f64 = 0.05;

#[derive(Default)]
struct Sum {
    rows: usize,
    values: [f64; Column::COUNT],
}

impl Sum {
    fn add(&mut self, row: &Row) {
        self.rows += 1;
        for (column, value) in row.values.known() {
            self.values[column as usize] += value;
        }
    }

    fn comes_to(&self, column: Column, value: f64, tolerance: f64) -> bool {
        (self.values[column as usize] - value).abs() <= tolerance * value
    }
}

fn says_total(word: &str) -> bool {
    word.len() > 2 && !word.bytes().any(|byte| byte.is_ascii_digit()) && is_total_word(word)
}

fn is_called_total(name: &str) -> bool {
    name.split(' ').any(says_total)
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

/// The rows that a total could cover. An empty group stands for all groups, and `None` for all lines or years.
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Scope<'a> {
    folded_group: String,
    line: Option<&'a str>,
    year: Option<i32>,
}

/// The scopes that hold a row of this risk group.
fn scopes<'a>(row: &Row<'a>, group: &str) -> [Scope<'a>; 5] {
    let line = Some(row.line);
    let year = Some(row.year);
    [
        Scope { folded_group: String::new(), line, year },
        Scope { folded_group: String::new(), line: None, year },
        Scope { folded_group: String::new(), line: None, year: None },
        Scope { folded_group: fold(group), line, year },
        Scope { folded_group: fold(group), line: None, year },
    ]
}

/// Such as "Total", "Grand total" or "All lines". "Total permanent disability" is a line like any other.
fn could_be_total_line(line: &str) -> bool {
    let is_short = line.split(' ').count() < 3;
    (is_short && is_called_total(line)) || line.to_lowercase().starts_with("all ")
}

fn is_sum_of_other_lines(total: &Row, table: &Table) -> bool {
    let mut sum = Sum::default();
    for row in table.rows_named(total.contract).filter(|row| row.year == total.year && row.line != total.line)
    {
        sum.add(&row);
    }
    // The same lives are insured in every line, so their exposure does not add up.
    let mut figures = total.values.known().filter(|&(column, _)| column != Column::Exposure).peekable();
    figures.peek().is_some() && figures.all(|(column, value)| sum.comes_to(column, value, ROUNDING))
}

/// The file's rows of the totals, and those of all other rows.
fn split_file_rows(
    table: &Table,
    file_rows: &[u32],
    is_total: impl Fn(&Row) -> bool,
) -> (Vec<u32>, Vec<u32>) {
    let (mut of_totals, mut of_data) = (Vec::new(), Vec::new());
    for (row, &number) in table.rows().zip(file_rows) {
        if is_total(&row) {
            of_totals.push(number);
        } else {
            of_data.push(number);
        }
    }
    (of_totals, of_data)
}

/// Drops a line such as "Total" if each of its rows is the sum of its contract's other lines in that year.
fn without_total_line(
    table: Table,
    file_rows: Vec<u32>,
    report: &mut ReadReport,
) -> Result<(Table, Vec<u32>)> {
    if table.lines().len() < 2 {
        return Ok((table, file_rows));
    }
    let Some(line) = table.lines().iter().find(|line| could_be_total_line(line)) else {
        return Ok((table, file_rows));
    };
    if !table.rows().filter(|row| row.line == line).all(|row| is_sum_of_other_lines(&row, &table)) {
        report.warnings.push(Warning::of(Concern::LineNamedTotal { line: line.into() }));
        return Ok((table, file_rows));
    }

    let (total_rows, data_rows) = split_file_rows(&table, &file_rows, |row| row.line == line);
    report.detected.ignore_as_totals(total_rows);
    Ok((table.filtered(|row| row.line != line)?, data_rows))
}

/// The sums of the contracts that are not suspected of being totals.
struct Sums<'a> {
    table: &'a Table,
    by_scope: HashMap<Scope<'a>, Sum>,
}

impl<'a> Sums<'a> {
    fn of(table: &'a Table, suspects: &BTreeSet<&str>) -> Self {
        let mut by_scope = HashMap::<Scope, Sum>::new();
        for row in table.rows().filter(|row| !suspects.contains(row.contract)) {
            // A row without a group has some scopes twice, and must count once in each.
            for scope in BTreeSet::from(scopes(&row, row.risk_group.unwrap_or_default())) {
                by_scope.entry(scope).or_default().add(&row);
            }
        }
        Self { table, by_scope }
    }

    /// Whether a row's figures are those of some sum of at least `fewest_rows` rows.
    fn has_match(&self, total: &Row<'a>, tolerance: f64, fewest_rows: usize) -> bool {
        let matches = |sum: &Sum| {
            sum.rows >= fewest_rows
                && total.values.known().all(|(column, value)| sum.comes_to(column, value, tolerance))
        };
        // The rest of a name such as "Retail total" may be a risk group or a contract.
        let rest_of_name = without_total(total.contract);
        let scopes = scopes(total, total.risk_group.unwrap_or(&rest_of_name));
        if scopes.iter().filter_map(|scope| self.by_scope.get(scope)).any(matches) {
            return true;
        }

        let mut contract_sum = Sum::default();
        for row in self.table.rows_named(&rest_of_name) {
            if row.year == total.year && row.contract != total.contract {
                contract_sum.add(&row);
            }
        }
        matches(&contract_sum)
    }

    /// Whether all rows of a contract are sums of other rows.
    fn adds_up(&self, contract: &str, tolerance: f64) -> bool {
        let rows = || self.table.rows_named(contract);
        if !rows().all(|row| self.has_match(&row, tolerance, 1)) {
            return false;
        }
        // All Saints School may merely have the figures of one other contract.
        is_called_total(contract) || rows().any(|row| self.has_match(&row, tolerance, 2))
    }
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
    let suspects: BTreeSet<&str> =
        names.filter(|name| is_called_total(name) || could_mean_all(name)).collect();
    if suspects.is_empty() {
        return Ok((table, file_rows));
    }

    let sums = Sums::of(&table, &suspects);
    let has_several_others = table.contract_count() > suspects.len() + 1;
    let mut totals = BTreeSet::new();
    let mut doubtful = Vec::new();
    for name in suspects {
        let names_a_contract = is_called_total(name) && table.find(&without_total(name)).is_some();
        if (has_several_others || names_a_contract) && sums.adds_up(name, ROUNDING) {
            totals.insert(name);
        } else if is_called_total(name) || sums.adds_up(name, NEARLY) {
            doubtful.push(name);
        }
    }
    if !doubtful.is_empty() {
        report.warnings.push(Warning::of(Concern::ContractNamedTotal { contracts: texts(doubtful) }));
    }

    let (total_rows, data_rows) = split_file_rows(&table, &file_rows, |row| totals.contains(row.contract));
    // A row of a wide table gives several of the table's rows, and is listed once.
    report.detected.ignore_as_totals(BTreeSet::from_iter(total_rows));
    Ok((table.filtered(|row| !totals.contains(row.contract))?, data_rows))
}
