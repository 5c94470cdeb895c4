//! Single claims: what each row of a loss run says.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;

use super::claim_counts::UndatedDeclines;
use super::claim_rows::{Payment, RowsOfClaims};
use super::subtotals::Suspects;
use super::timing::Timing;
use super::{Collector, Key, claim_counts, statuses};
use crate::book::claim_details::{ClaimDetails, ClaimStatus, Uncounted};
use crate::book::flaw::Flaw;
use crate::book::second_look::{self, Repeats};
use crate::book::{Column, DEFAULT_LINE, Entry, Row, Table, Ties, Values, check_value, spelled_as};
use crate::files::field::{Field, Kind};
use crate::files::format::Input;
use crate::files::header::{Header, fold, name_of};
use crate::files::options::{Meanings, Reading, Repeated};
use crate::files::reader::Reader;
use crate::files::record::{Read, Record, needed};
use crate::files::report::{ClaimsRead, Parsed};
use crate::files::sample::SAMPLE_ROWS;
use crate::files::synonyms::{CLAIM, INSURED_SUM, is_listed};
use crate::notices::concern::{ClaimIdsUnusable, ColumnChosen, StatusUnknown};
use crate::notices::question::{ColumnChoice, Question};
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::{Occurrences, Warning};

const MOST_WORDS: usize = 1000;
/// Under a header "Event", these say what happened to one life, and not what befell several.
const CAUSES: &str = "death disability accident illness sickness tpd ltd std critical_illness terminal_illness injury natural suicide maternity waiver dismemberment";

/// Reads what a row says besides its key and its amount, and remembers what could not be read.
struct Details {
    said_statuses: Meanings<ClaimStatus>,
    known_statuses: HashMap<String, Option<ClaimStatus>>,
    unknown_statuses: BTreeSet<String>,
    rows_of_unknown: Occurrences,
    unreadable_ids: Occurrences,
    /// Whether the sender named the column of events, so that any word in it is one.
    trusts_events: bool,
    saw_cause: bool,
}

impl Details {
    fn of(reader: &Reader) -> Result<Self> {
        let said = reader.reading.options.statuses.as_deref();
        let is_own_name = reader
            .header()
            .position_of(Field::Event)
            .is_some_and(|position| reader.header().texts[position] == "event");
        Ok(Self {
            said_statuses: Meanings::of("statuses", said, "Susp:open,Ended:closed,New:pending,NTU:declined")?,
            known_statuses: HashMap::default(),
            unknown_statuses: BTreeSet::new(),
            rows_of_unknown: Occurrences::default(),
            unreadable_ids: Occurrences::default(),
            trusts_events: is_own_name || reader.search.names(Field::Event),
            saw_cause: false,
        })
    }

    fn status(&mut self, record: &Record) -> Option<ClaimStatus> {
        let word = record.word(Field::Status)?;
        let status = self.known_statuses.get(word.as_ref()).copied().unwrap_or_else(|| {
            let status = self.said_statuses.get(&word).copied().or_else(|| statuses::of_claim(&word));
            if self.known_statuses.len() < MOST_WORDS && word.len() <= 100 {
                self.known_statuses.insert(word.to_string(), status);
                self.unknown_statuses.extend(status.is_none().then(|| word.to_string()));
            }
            status
        });
        if status.is_none() {
            self.rows_of_unknown.add(|| format!("row {}", record.row));
        }
        status
    }

    fn event(&mut self, record: &Record) -> Read<Option<String>> {
        // An event is often named by its day, which no other name may be.
        let Some(event) = record.word(Field::Event) else { return Ok(None) };
        let event = if record.text(Field::Event).is_some() {
            record.name(Field::Event)?.unwrap_or(event)
        } else {
            event
        };
        let folded = fold(&event);
        if folded.is_empty() || is_listed(&folded, "0 n no none false") {
            return Ok(None);
        }
        if !self.trusts_events && is_listed(&folded, CAUSES) {
            self.saw_cause = true;
            return Ok(None);
        }
        Ok(Some(event.into()))
    }

    fn read(&mut self, record: &Record) -> Read<ClaimDetails> {
        // A claim costs the same without its id, so a spoiled one does not refuse the row.
        let id = record.name(Field::ClaimId).unwrap_or_else(|_| {
            self.unreadable_ids.add(|| format!("row {}", record.row));
            None
        });
        Ok(ClaimDetails {
            id: id.map(String::from),
            status: self.status(record),
            event: self.event(record)?,
            ..ClaimDetails::default()
        })
    }

    fn warnings(self, header: &Header) -> Vec<Warning> {
        let words = Vec::from_iter(self.unknown_statuses);
        let of_events = header.position_of(Field::Event).filter(|_| self.saw_cause);
        let warnings = [
            self.unreadable_ids.warning_of(|count| ClaimIdsUnusable::Unreadable { count }),
            self.rows_of_unknown.warning_of(|_| StatusUnknown::OfClaims { words }),
            of_events.map(|position| {
                Warning::of(ColumnChosen::CausesAreNoEvents { header: header.texts[position].clone() })
            }),
        ];
        warnings.into_iter().flatten().collect()
    }
}

/// A row's amount, and the reserve within it. With an id it may be a payment that was taken back.
fn amount_of(record: &Record, details: &ClaimDetails) -> Read<(f64, f64)> {
    let reserve = record.figure(Field::Reserve, Column::ClaimAmount)?.unwrap_or(0.0);
    let amount = match record.number(Field::Amount)? {
        Some(paid) if paid < 0.0 && details.id.is_some() => {
            reserve
                - check_value(Column::ClaimAmount, -paid).map_err(|problem| Flaw::new("amount", problem))?
        }
        None if details.status == Some(ClaimStatus::Declined) => reserve,
        _ => needed(Field::Amount, record.incurred(Field::Amount)?)?,
    };
    Ok((amount, reserve))
}

/// Some systems give a claim its day of loss only once it is accepted.
fn is_undated(record: &Record) -> bool {
    record.options.year.is_none()
        && record.word(Field::OccurredOn).is_none()
        && record.word(Field::Year).is_none()
}

/// The shares that a pending claim's row has, as in a download.
fn shares_of(record: &Record) -> Read<[Option<f64>; 2]> {
    let share = |field: Field| match record.number(field)? {
        Some(share) if !(0.0..=1.0).contains(&share) => Err(Flaw::new(field.name(), "must be from 0 to 1")),
        share => Ok(share),
    };
    Ok([share(Field::PendingShare)?, share(Field::DefaultPendingShare)?])
}

fn rows_of_claims(reader: &Reader) -> RowsOfClaims {
    let header = reader.header();
    let text_of =
        |field| header.position_of(field).map(|position| header.texts[position].clone()).unwrap_or_default();
    // Each payment's row may repeat what the whole claim has cost so far.
    let is_running_total =
        ["incurred", "total", "todate"].iter().any(|word| fold(&text_of(Field::Amount)).contains(word));
    RowsOfClaims {
        said: reader.reading.options.repeated,
        lists_payments: header.has(Field::PaidOn) && !is_running_total,
        is_download: header.texts.starts_with(&["contract", "year", "line"].map(String::from))
            && header.position_of(Field::ClaimId) > header.position_of(Field::Amount)
            && text_of(Field::ClaimId) == Field::ClaimId.name(),
        payments: Vec::new(),
        id_header: text_of(Field::ClaimId),
        amount_header: text_of(Field::Amount),
    }
}

/// Under a header "Claim" stand amounts in some loss runs, and claim numbers in others.
fn check_amounts_are_no_numbers(table: &Table, reader: &Reader) -> Result<()> {
    let header = reader.header();
    let Some(position) =
        header.position_of(Field::Amount).filter(|&position| name_of(&header.texts[position]) == CLAIM)
    else {
        return Ok(());
    };
    if reader.search.names(Field::Amount) || table.is_empty() {
        return Ok(());
    }
    let mut amounts = Vec::from_iter(table.rows().map(|row| row.values[Column::ClaimAmount]));
    amounts.sort_by(f64::total_cmp);
    let (least, most) = (amounts[0], amounts[amounts.len() - 1]);
    let could_be_numbers = amounts.iter().all(|amount| amount.fract() == 0.0)
        && amounts.iter().any(|amount| amount % 10.0 != 0.0)
        && least < most;
    let run_in_order = amounts.len() > 2 && most - least < 3.0 * amounts.len() as f64;
    let has_insured_sum = header.texts.iter().any(|text| is_listed(&name_of(text), INSURED_SUM));
    if !could_be_numbers || !(run_in_order || (has_insured_sum && most < 2.0 * least)) {
        return Ok(());
    }
    let is_candidate = |&other: &usize| {
        other == position
            || (!header.texts[other].is_empty() && header.used.iter().all(|column| column.position != other))
    };
    let read_as = |position: usize| ColumnChoice::Position {
        ours: "amount",
        position,
        header: header.texts[position].clone(),
    };
    let choices = (0..header.texts.len()).filter(is_candidate).map(read_as).collect();
    let message = "this looks like the claims' numbers, and not like their amounts. Name the amounts with columns=amount:HEADER.";
    Err(Refusal::asking_at(Question::Columns(choices), header.row, &header.texts[position], message.into()))
}

pub fn read_claims(input: impl Input, reading: &Reading) -> Result<Parsed<Table>> {
    let mut reader = Reader::open(Kind::Claims, input, reading)?;
    let mut suspects = Suspects::default();
    let mut collector = Collector::with_capacity(reader.records);
    let mut sample = Vec::new();
    let mut details_reader = Details::of(&reader)?;
    let mut rows_of_claims = rows_of_claims(&reader);
    let mut repeats = Repeats::default();
    let mut undated = UndatedDeclines::default();
    let timing = Timing::of(&mut reader)?;
    reader.for_each(|record| {
        let mut details = details_reader.read(record)?;
        if details.status == Some(ClaimStatus::Declined) && is_undated(record) {
            undated.add(&record.line()?.unwrap_or(DEFAULT_LINE.into()), record.row);
            return Ok(());
        }
        let (year, dates) = timing.of_claim(record)?;
        let mut key = Key::of(record, &reading.stored, (year.unwrap_or_default(), dates))?;
        if let Some(day) = dates.from {
            let experience = &reading.stored.experience;
            key.year = experience.year_holding(&key.contract, spelled_as(experience.lines(), &key.line), day);
        }
        let (amount, reserve) = amount_of(record, &details)?;
        if let [pending_share, default_pending_share] = shares_of(record)?
            && pending_share.or(default_pending_share).is_some()
        {
            details.uncounted = Some(Box::new(Uncounted { amount, pending_share, default_pending_share }));
        }
        let paid_on = record.date(Field::PaidOn).unwrap_or_default();
        if details.id.is_some() && (paid_on.is_some() || reserve > 0.0) {
            rows_of_claims.payments.push((record.row as u32, Payment { paid_on, reserve }));
        }
        if sample.len() < SAMPLE_ROWS {
            let shown = key.sample(record.row, [Field::OccurredOn, Field::ReportedOn]).with("amount", amount);
            let shown = shown
                .with("claim_id", details.id.as_deref())
                .with("status", details.status.map(<&str>::from));
            sample.push(
                shown
                    .with("paid_on", paid_on.map(|day| day.to_string()))
                    .with("event", details.event.as_deref()),
            );
        }
        suspects.note(record);
        repeats.add(
            record.row,
            (&key.contract, &key.line, key.year, dates.all(), paid_on, &details.id, amount.to_bits()),
        );
        let claim_details = (details != ClaimDetails::default()).then(|| Arc::new(details));
        let row = Row { values: Values::from_iter([(Column::ClaimAmount, amount)]), ..Row::default() };
        Ok(collector.push_with(record.row, &key, Entry { claim_details, ..row.into() })?)
    })?;
    let of_details = details_reader.warnings(reader.header());
    reader.report.warnings.extend(of_details);

    let (table, file_rows) = collector.finish(Ties::ByValue, &mut reader.report)?;
    let (table, file_rows) = suspects.taken_from(table, file_rows, &mut reader.report)?;
    check_amounts_are_no_numbers(&table, &reader)?;
    if reading.options.repeated.is_some_and(|said| said != Repeated::Separate)
        && !reader.header().has(Field::ClaimId)
    {
        reader.report.warnings.push(Warning::of(ClaimIdsUnusable::Missing));
    }
    let has_events = reader.header().has(Field::Event);
    let report = &mut reader.report;
    let mut read = ClaimsRead { rows: table.len(), ..ClaimsRead::default() };
    let (table, file_rows) = rows_of_claims.joined(table, file_rows, &mut read, report)?;
    let mut doubts = second_look::at_claims(&table, &file_rows, &reading.stored.experience);
    let table = claim_counts::counted(table, undated, reading.options.pending_share, &mut read, report);
    if !has_events {
        doubts.extend(second_look::at_claims_of_one_day(&table));
    }
    report.warnings.extend(doubts.into_iter().chain(repeats.warn_of_block()));
    report.claims = Some(Box::new(read));
    let rows = table.len();
    reader.finish(table, rows, sample)
}
