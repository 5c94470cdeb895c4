//! From a loss run's rows to its claims, where one claim has a row for each payment or each valuation.

use std::collections::BTreeSet;
use std::sync::Arc;

use chrono::NaiveDate;
use foldhash::{HashMap, HashMapExt};

use super::Collector;
use crate::book::{Column, Entry, Table, Ties, check_value};
use crate::files::number;
use crate::files::options::Repeated;
use crate::files::report::{ClaimsRead, ReadReport};
use crate::notices::concern::{ClaimIdsUnusable, ClaimsJoined};
use crate::notices::question::Question;
use crate::notices::refusal::{Fault, Refusal, Result};
use crate::notices::warning::{Occurrences, Warning};
use crate::notices::wording::quoted;

/// What a row says that its claim does not keep.
#[derive(Clone, Copy, Default)]
pub struct Payment {
    pub paid_on: Option<NaiveDate>,
    /// The part of the row's amount that is a reserve.
    pub reserve: f64,
}

/// What the file says of its rows as a whole.
pub struct RowsOfClaims {
    /// The sender's word, which also holds for ids that would otherwise identify nothing.
    pub said: Option<Repeated>,
    /// Whether it has days of payment, beside amounts that are not a claim's whole cost.
    pub lists_payments: bool,
    /// One of our own downloads has a row for each claim.
    pub is_download: bool,
    /// By the file's row, in its order. Rows without either part are missing.
    pub payments: Vec<(u32, Payment)>,
    pub id_header: String,
    pub amount_header: String,
}

/// A row of the file, as the table has it.
struct FileRow<'a> {
    number: u32,
    entry: Entry<'a>,
    payment: Payment,
}

impl FileRow<'_> {
    fn amount(&self) -> f64 {
        self.entry.values[Column::ClaimAmount]
    }

    fn id(&self) -> Option<&str> {
        self.entry.claim_details.as_ref()?.id.as_deref()
    }
}

/// Where an id stands.
#[derive(Clone, Copy, PartialEq)]
enum Use {
    Once,
    /// In several rows, all of one contract and day.
    Repeated,
    /// Under several contracts or days.
    Shared,
}

/// The ids that stand in more than one row.
fn reused_ids(table: &Table) -> HashMap<&str, Use> {
    let mut first_uses = HashMap::with_capacity(table.len());
    let mut reused = HashMap::new();
    for contract in 0..table.contract_count() {
        for (index, entry) in table.range(contract).zip(table.entries_of(contract)) {
            let Some(id) = table.claim_id(index) else { continue };
            let place = (contract as u32, entry.dates.from, entry.year);
            match first_uses.insert(id, place) {
                None => {}
                Some(earlier) if earlier == place => _ = reused.entry(id).or_insert(Use::Repeated),
                Some(_) => _ = reused.insert(id, Use::Shared),
            }
        }
    }
    reused
}

impl RowsOfClaims {
    fn payment_in(&self, row: u32) -> Payment {
        let found = self.payments.binary_search_by_key(&row, |&(number, _)| number);
        found.map(|index| self.payments[index].1).unwrap_or_default()
    }

    fn what_they_are(&self, rows: &[FileRow]) -> Result<Repeated> {
        let valuations = BTreeSet::from_iter(rows.iter().map(|row| row.entry.dates.valued_on));
        match self.said {
            Some(said) => Ok(said),
            None if self.is_download => Ok(Repeated::Separate),
            None if self.lists_payments => Ok(Repeated::Payments),
            None if valuations.len() == rows.len() => Ok(Repeated::Valuations),
            None => {
                let message = format!(
                    "the same claim {} is also in row {}. Say what its rows are with repeated=payments, repeated=valuations or repeated=separate.",
                    quoted(rows[0].id().unwrap_or_default()),
                    rows[0].number
                );
                let mut refusal =
                    Refusal::asking_at(Question::Repeated, rows[1].number.into(), &self.id_header, message);
                refusal.questions[0].rows = rows.iter().take(20).map(|row| row.number.into()).collect();
                Err(refusal)
            }
        }
    }

    /// One row for each claim, with the file's rows in the table's order. A claim that costs less than nothing is invalid.
    pub fn joined(
        &self,
        table: Table,
        file_rows: Vec<u32>,
        read: &mut ClaimsRead,
        report: &mut ReadReport,
    ) -> Result<(Table, Vec<u32>)> {
        let reused = reused_ids(&table);
        if reused.is_empty() && table.rows().all(|row| row.values[Column::ClaimAmount] >= 0.0) {
            return Ok((table, file_rows));
        }
        let mut joining = Joining {
            claims: Collector::with_capacity(table.len()),
            read,
            payments: 0,
            valuations: 0,
            repeated: Occurrences::default(),
            shared: Occurrences::default(),
        };
        for contract in 0..table.contract_count() {
            let numbered = table.entries_of(contract).zip(&file_rows[table.range(contract)]);
            let mut rows = Vec::from_iter(numbered.map(|(entry, &number)| FileRow {
                number,
                entry,
                payment: self.payment_in(number),
            }));
            rows.sort_by(|one, other| {
                claim_of(one).cmp(&claim_of(other)).then_with(|| in_time(one).cmp(&in_time(other)))
            });
            for rows in rows.chunk_by(|one, next| one.id().is_some() && claim_of(one) == claim_of(next)) {
                let use_of_id = rows[0].id().and_then(|id| reused.get(id)).copied().unwrap_or(Use::Once);
                let are = if rows.len() == 1 || (use_of_id == Use::Shared && self.said.is_none()) {
                    Repeated::Separate
                } else {
                    self.what_they_are(rows)?
                };
                for (row, amount) in joining.claims_in(rows, are, use_of_id) {
                    match check_value(Column::ClaimAmount, amount) {
                        Ok(amount) => joining.keep(row, rows, are, amount)?,
                        Err(problem) => {
                            report.reject(Fault::cell(row.number.into(), &self.amount_header, problem))
                        }
                    }
                }
            }
        }
        joining.finish(report)
    }
}

fn claim_of<'a>(row: &'a FileRow) -> (&'a str, Option<&'a str>, i32, Option<NaiveDate>) {
    (row.entry.row.line, row.id(), row.entry.year, row.entry.dates.from)
}

/// Where no day tells a claim's rows apart, the file's order does.
fn in_time(row: &FileRow) -> (Option<NaiveDate>, Option<NaiveDate>, u32) {
    (row.entry.dates.valued_on, row.payment.paid_on, row.number)
}

/// A list that was drawn on several days has a payment once for each of them.
fn sum_of_payments(rows: &[FileRow]) -> f64 {
    let mut first_drawn = HashMap::new();
    let mut sum = 0.0;
    for row in rows {
        let paid = row.amount() - row.payment.reserve;
        let drawn = *first_drawn
            .entry((row.payment.paid_on, number::tidy(paid).to_bits()))
            .or_insert(row.entry.dates.valued_on);
        if drawn == row.entry.dates.valued_on || row.payment.paid_on.is_none() {
            sum += paid;
        }
    }
    // Payments that cancel leave a remainder far below any currency's smallest unit.
    if sum.abs() < 1e-6 { 0.0 } else { sum }
}

struct Joining<'a> {
    claims: Collector,
    read: &'a mut ClaimsRead,
    /// The claims that had several rows of each kind.
    payments: usize,
    valuations: usize,
    repeated: Occurrences,
    shared: Occurrences,
}

impl Joining<'_> {
    /// The claims that the rows of one id make: each one's latest row, and its amount.
    fn claims_in<'a, 'b>(
        &mut self,
        rows: &'a [FileRow<'b>],
        are: Repeated,
        use_of_id: Use,
    ) -> Vec<(&'a FileRow<'b>, f64)> {
        let latest = &rows[rows.len() - 1];
        match are {
            Repeated::Payments => {
                self.payments += 1;
                self.read.payments_added += rows.len() - 1;
                vec![(latest, number::tidy(sum_of_payments(rows) + latest.payment.reserve))]
            }
            Repeated::Valuations => {
                self.valuations += 1;
                self.read.earlier_valuations += rows.len() - 1;
                vec![(latest, latest.amount())]
            }
            Repeated::Separate => {
                let describe = |row: &FileRow| {
                    format!(
                        "contract {}, line {}, claim {}",
                        row.entry.contract,
                        row.entry.line,
                        row.id().unwrap_or_default()
                    )
                };
                for (index, row) in rows.iter().enumerate() {
                    if use_of_id == Use::Shared {
                        self.shared.add(|| describe(row));
                    } else if index > 0 {
                        self.repeated.add(|| describe(row));
                    }
                }
                rows.iter().map(|row| (row, row.amount())).collect()
            }
        }
    }

    fn keep(&mut self, row: &FileRow, all_rows: &[FileRow], are: Repeated, amount: f64) -> Result<()> {
        let mut claim = row.entry.clone();
        claim.row.values[Column::ClaimAmount] = amount;
        if let Some(details) = claim.claim_details.as_mut().filter(|details| details.uncounted.is_some())
            && let Some(uncounted) = &mut Arc::make_mut(details).uncounted
        {
            uncounted.amount = amount;
        }
        if are != Repeated::Separate {
            claim.dates.to = all_rows.iter().filter_map(|row| row.entry.dates.to).min();
        }
        self.claims.push_entry(row.number, &claim)
    }

    fn finish(self, report: &mut ReadReport) -> Result<(Table, Vec<u32>)> {
        if self.payments > 0 {
            report.warnings.push(Warning::of(ClaimsJoined::Payments {
                rows: self.payments + self.read.payments_added,
                claims: self.payments,
            }));
        }
        if self.valuations > 0 {
            report.warnings.push(Warning::of(ClaimsJoined::Valuations {
                rows: self.valuations + self.read.earlier_valuations,
                claims: self.valuations,
            }));
        }
        report.warnings.extend(self.repeated.warning_of(|count| ClaimIdsUnusable::Repeated { count }));
        report.warnings.extend(self.shared.warning_of(|count| ClaimIdsUnusable::Shared { count }));
        self.claims.in_order(Ties::ByValue)
    }
}
