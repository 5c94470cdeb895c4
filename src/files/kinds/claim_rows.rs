//! From a loss run's rows to its claims, where one claim has a row for each payment or each valuation.

use std::collections::BTreeSet;
use std::sync::Arc;

use chrono::NaiveDate;
use foldhash::{HashMap, HashMapExt};

use super::Collector;
use super::claimants::DatedPayments;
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
    /// What the sender says that rows with one id are. It also holds for ids that would otherwise identify nothing.
    pub stated: Option<Repeated>,
    /// Whether the file has days of payment, beside amounts that are not a claim's whole cost.
    pub lists_payments: bool,
    /// Whether the file is one of our own downloads, which have one row for each claim.
    pub is_download: bool,
    /// Each with the number of its row, in the file's order. Rows with neither a day nor a reserve are left out.
    pub payments: Vec<(u32, Payment)>,
    /// Whether a valuation needs the day of each payment.
    pub keeps_dated_payments: bool,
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

    /// What the rows of one claim share, within a contract.
    fn claim_key(&self) -> impl Ord {
        (self.entry.row.line, self.id(), self.entry.year, self.entry.dates.from)
    }

    /// Orders a claim's rows in time. Where no day tells them apart, the file's order does.
    fn time_key(&self) -> impl Ord {
        (self.entry.dates.valued_on, self.payment.paid_on, self.number)
    }

    fn describe(&self) -> String {
        format!(
            "contract {}, line {}, claim {}",
            self.entry.contract,
            self.entry.line,
            self.id().unwrap_or_default()
        )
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
            let Some(earlier_place) = first_uses.insert(id, place) else { continue };
            if earlier_place == place {
                reused.entry(id).or_insert(Use::Repeated);
            } else {
                reused.insert(id, Use::Shared);
            }
        }
    }
    reused
}

impl RowsOfClaims {
    fn payment_in(&self, row: u32) -> Payment {
        let Ok(index) = self.payments.binary_search_by_key(&row, |&(number, _)| number) else {
            return Payment::default();
        };
        let (_, payment) = self.payments[index];
        payment
    }

    /// Decides whether the rows that share one id are payments, valuations or separate claims.
    fn meaning_of(&self, rows: &[FileRow], use_of_id: Use) -> Result<Repeated> {
        if rows.len() == 1 {
            return Ok(Repeated::Separate);
        }
        if let Some(stated) = self.stated {
            return Ok(stated);
        }
        // Under a basis, each separate row would get a whole reserve. So a contract's payments under one id are one
        // claim, even if other contracts use that id too.
        if self.lists_payments && self.keeps_dated_payments {
            return Ok(Repeated::Payments);
        }
        if use_of_id == Use::Shared || self.is_download {
            return Ok(Repeated::Separate);
        }
        if self.lists_payments {
            return Ok(Repeated::Payments);
        }
        let valuation_days = BTreeSet::from_iter(rows.iter().map(|row| row.entry.dates.valued_on));
        if valuation_days.len() == rows.len() {
            return Ok(Repeated::Valuations);
        }

        let message = format!(
            "the same claim {} is also in row {}. \
             Say what its rows are with repeated=payments, repeated=valuations or repeated=separate.",
            quoted(rows[0].id().unwrap_or_default()),
            rows[0].number
        );
        let mut refusal =
            Refusal::asking_at(Question::Repeated, rows[1].number.into(), &self.id_header, message);
        refusal.questions[0].rows =
            rows.iter().take(Warning::MOST_EXAMPLES).map(|row| row.number.into()).collect();
        Err(refusal)
    }

    /// One contract's rows, with those of each claim together and in order of time.
    fn rows_of<'a>(&self, contract: usize, table: &'a Table, file_rows: &[u32]) -> Vec<FileRow<'a>> {
        let mut rows: Vec<FileRow> = table
            .entries_of(contract)
            .zip(&file_rows[table.range(contract)])
            .map(|(entry, &number)| FileRow { number, entry, payment: self.payment_in(number) })
            .collect();
        rows.sort_by(|left, right| {
            left.claim_key().cmp(&right.claim_key()).then_with(|| left.time_key().cmp(&right.time_key()))
        });
        rows
    }

    /// Returns a table with one row for each claim, and the file's row of each. A claim that costs less than
    /// nothing is rejected.
    pub fn joined(
        &self,
        table: Table,
        file_rows: Vec<u32>,
        read: &mut ClaimsRead,
        dated_payments: &mut DatedPayments,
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
            let contract_rows = self.rows_of(contract, &table, &file_rows);
            for rows in
                contract_rows.chunk_by(|row, next| row.id().is_some() && row.claim_key() == next.claim_key())
            {
                let use_of_id = rows[0].id().and_then(|id| reused.get(id)).copied().unwrap_or(Use::Once);
                let meaning = self.meaning_of(rows, use_of_id)?;
                if self.keeps_dated_payments
                    && meaning == Repeated::Payments
                    && let Some(payments) = with_days(distinct_payments(rows))
                {
                    dated_payments.insert(rows[rows.len() - 1].number, payments);
                }
                for (row, amount) in joining.claims_in(rows, meaning, use_of_id) {
                    match check_value(Column::ClaimAmount, amount) {
                        Ok(amount) => joining.keep(row, rows, meaning, amount)?,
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

/// A list that was drawn on several days repeats each payment, so only the list that first has it counts.
fn distinct_payments(rows: &[FileRow]) -> Vec<(Option<NaiveDate>, f64)> {
    let mut first_listed_on = HashMap::new();
    let mut payments = Vec::new();
    for row in rows {
        let paid = row.amount() - row.payment.reserve;
        let listed_on = row.entry.dates.valued_on;
        let payment = (row.payment.paid_on, number::tidy(paid).to_bits());
        let is_in_first_list = *first_listed_on.entry(payment).or_insert(listed_on) == listed_on;
        if is_in_first_list || row.payment.paid_on.is_none() {
            payments.push((row.payment.paid_on, paid));
        }
    }
    payments
}

/// Returns `None` if any payment lacks its day.
fn with_days(payments: Vec<(Option<NaiveDate>, f64)>) -> Option<Vec<(NaiveDate, f64)>> {
    payments.into_iter().map(|(day, amount)| Some((day?, amount))).collect()
}

fn sum_of_payments(rows: &[FileRow]) -> f64 {
    let sum: f64 = distinct_payments(rows).into_iter().map(|(_, amount)| amount).sum();
    // Payments that cancel leave a remainder far below any currency's smallest unit.
    if sum.abs() < 1e-6 { 0.0 } else { sum }
}

struct Joining<'a> {
    claims: Collector,
    read: &'a mut ClaimsRead,
    /// The number of claims that were joined from payments.
    payments: usize,
    /// The number of claims that had several valuations.
    valuations: usize,
    repeated: Occurrences,
    shared: Occurrences,
}

impl Joining<'_> {
    /// The claims that the rows of one id make: each one's latest row, and its amount.
    fn claims_in<'a, 'b>(
        &mut self,
        rows: &'a [FileRow<'b>],
        meaning: Repeated,
        use_of_id: Use,
    ) -> Vec<(&'a FileRow<'b>, f64)> {
        let latest = &rows[rows.len() - 1];
        match meaning {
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
                for (index, row) in rows.iter().enumerate() {
                    if use_of_id == Use::Shared {
                        self.shared.add(|| row.describe());
                    } else if index > 0 {
                        self.repeated.add(|| row.describe());
                    }
                }
                rows.iter().map(|row| (row, row.amount())).collect()
            }
        }
    }

    fn keep(&mut self, row: &FileRow, all_rows: &[FileRow], meaning: Repeated, amount: f64) -> Result<()> {
        let mut claim = row.entry.clone();
        claim.row.values[Column::ClaimAmount] = amount;
        if let Some(details) = &mut claim.claim_details
            && details.uncounted.is_some()
            && let Some(uncounted) = &mut Arc::make_mut(details).uncounted
        {
            uncounted.amount = amount;
        }
        if meaning != Repeated::Separate {
            // The claim was reported on the earliest day that any of its rows gives.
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
