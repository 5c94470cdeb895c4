//! Single claims.

use std::collections::HashSet;
use std::sync::Arc;

use super::subtotals::Suspects;
use super::timing::Timing;
use super::{Collector, Key};
use crate::book::claim_details::ClaimDetails;
use crate::book::{Column, Entry, Row, Table, Ties, Values, spelled_as};
use crate::files::field::{Field, Kind};
use crate::files::format::Input;
use crate::files::options::Reading;
use crate::files::reader::Reader;
use crate::files::record::needed;
use crate::files::report::Parsed;
use crate::files::sample::SAMPLE_ROWS;
use crate::notices::concern::ClaimIdsUnusable;
use crate::notices::refusal::Result;
use crate::notices::warning::{Occurrences, Warning};

fn warn_of_repeated_ids(table: &Table) -> Option<Warning> {
    let mut repeated = Occurrences::default();
    for contract in 0..table.contract_count() {
        let mut seen = HashSet::new();
        for claim in table.entries_of(contract) {
            if let Some(id) = claim.claim_details.as_ref().and_then(|details| details.id.clone())
                && let Some((line, id)) = seen.replace((claim.row.line, id))
            {
                repeated.add(|| format!("contract {}, line {line}, claim {id}", claim.contract));
            }
        }
    }
    repeated.warning_of(|count| ClaimIdsUnusable::Repeated { count })
}

pub fn read_claims(input: impl Input, reading: &Reading) -> Result<Parsed<Table>> {
    let mut reader = Reader::open(Kind::Claims, input, reading)?;
    let mut suspects = Suspects::default();
    let mut collector = Collector::with_capacity(reader.records);
    let mut sample = Vec::new();
    let mut unreadable_ids = Occurrences::default();
    let timing = Timing::of(&reader)?;
    reader.for_each(|record| {
        let (year, dates) = timing.of_claim(record)?;
        let mut key = Key::of(record, &reading.stored, (year.unwrap_or_default(), dates))?;
        if let Some(day) = dates.from {
            let experience = &reading.stored.experience;
            key.year = experience.year_holding(&key.contract, spelled_as(experience.lines(), &key.line), day);
        }
        let amount = needed(Field::Amount, record.incurred(Field::Amount)?)?;
        // A claim costs the same without its id, so a spoiled one does not refuse the row.
        let id = record.name(Field::ClaimId).unwrap_or_else(|_| {
            unreadable_ids.add(|| format!("row {}", record.row));
            None
        });
        if sample.len() < SAMPLE_ROWS {
            let shown = key.sample(record.row, [Field::OccurredOn, Field::ReportedOn]);
            sample.push(shown.with("amount", amount).with("claim_id", id.as_deref()));
        }
        suspects.note(record);
        let claim_details =
            id.map(|id| Arc::new(ClaimDetails { id: Some(id.into()), ..ClaimDetails::default() }));
        let row = Row { values: Values::from_iter([(Column::ClaimAmount, amount)]), ..Row::default() };
        Ok(collector.push_with(record.row, &key, Entry { claim_details, ..row.into() })?)
    })?;
    let (table, file_rows) = collector.finish(Ties::ByValue, &mut reader.report)?;
    let table = suspects.taken_from(table, &file_rows, &mut reader.report)?;
    reader.report.add_totals(&table);
    reader.report.warnings.extend(unreadable_ids.warning_of(|count| ClaimIdsUnusable::Unreadable { count }));
    if table.has_claim_ids() {
        reader.report.warnings.extend(warn_of_repeated_ids(&table));
    }
    let rows = table.len();
    reader.finish(table, rows, sample)
}
