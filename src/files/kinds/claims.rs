//! Single claims: what each row of a loss run says.

use std::sync::Arc;

use chrono::NaiveDate;

use super::claim_counts::UndatedDeclines;
use super::claim_rows::{Payment, RowsOfClaims};
use super::claimants::{Claimants, DatedPayments, field_of_payments};
use super::statuses::WordCache;
use super::subtotals::Suspects;
use super::timing::Timing;
use super::{Collector, Key, claim_counts, statuses};
use crate::book::claim_details::{ClaimDetails, ClaimStatus, Reserve, Uncounted};
use crate::book::flaw::Flaw;
use crate::book::second_look::{self, Repeats};
use crate::book::{Column, DEFAULT_LINE, Entry, Row, Table, Ties, Values, check_value, spelled_as};
use crate::files::field::{Field, Kind};
use crate::files::format::Input;
use crate::files::header::{Header, fold, name_of};
use crate::files::options::{Meanings, OnInvalid, Reading, Repeated, Terminations};
use crate::files::reader::Reader;
use crate::files::record::{Read, Record, needed};
use crate::files::report::{ClaimsRead, Parsed};
use crate::files::sample::{SAMPLE_ROWS, SampleRow};
use crate::files::synonyms::{CLAIM, INSURED_SUM, is_listed};
use crate::notices::concern::{ClaimIdsUnusable, ColumnChosen, Concern, StatusUnknown};
use crate::notices::question::Question;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::{Occurrences, Warning};

/// Under a header "Event", these say what happened to one life, and not what befell several.
const CAUSES: &str = "death disability accident illness sickness tpd ltd std critical_illness \
    terminal_illness injury natural suicide maternity waiver dismemberment";

/// A status of at most this many characters may be a code with digits.
const LONGEST_CODE: usize = 3;

/// Reads what a row says besides its key and its amount, and remembers what could not be read.
struct DetailsReader {
    stated_statuses: Meanings<ClaimStatus>,
    status_words: WordCache<ClaimStatus>,
    unknown_statuses: Occurrences,
    unreadable_ids: Occurrences,
    /// Whether the column of events has our own name or is mapped, so that any word in it is an event.
    trusts_events: bool,
    saw_cause: bool,
}

impl DetailsReader {
    fn of(reader: &Reader) -> Result<Self> {
        let statuses = reader.reading.options.statuses.as_deref();
        let has_our_name = reader.header().text_of(Field::Event) == Some("event");
        Ok(Self {
            stated_statuses: Meanings::of(
                "statuses",
                statuses,
                "Susp:open,Ended:closed,New:pending,NTU:declined",
            )?,
            status_words: WordCache::new(),
            unknown_statuses: Occurrences::default(),
            unreadable_ids: Occurrences::default(),
            trusts_events: has_our_name || reader.search.names(Field::Event),
            saw_cause: false,
        })
    }

    fn status(&mut self, record: &Record) -> Read<Option<ClaimStatus>> {
        let Some(word) = record.word(Field::Status) else { return Ok(record.options.status) };
        let work_out = || self.stated_statuses.get(&word).copied().or_else(|| statuses::of_claim(&word));
        if let Some(status) = self.status_words.meaning(&word, work_out) {
            return Ok(Some(status));
        }
        // A claim's reserve depends wholly on its status, so under a basis an unknown word cannot be passed over.
        if record.options.basis.is_some() {
            let flaw = Flaw::new("status", "is no known status; say what it means, as in statuses=Susp:open");
            // A misplaced cell could be a date or a benefit, and a question repeats its word.
            let is_word = word.len() <= LONGEST_CODE || !word.contains(|mark: char| mark.is_ascii_digit());
            return Err(if is_word { flaw.asking(Question::ClaimStatus(word.into())) } else { flaw });
        }
        self.unknown_statuses.add(|| format!("row {}", record.row));
        Ok(None)
    }

    fn event(&mut self, record: &Record) -> Read<Option<String>> {
        let Some(mut event) = record.word(Field::Event) else { return Ok(None) };
        // An event is often named by its day, which no other name may be. So only a text is checked as a name.
        if record.text(Field::Event).is_some()
            && let Some(name) = record.name(Field::Event)?
        {
            event = name;
        }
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
            status: self.status(record)?,
            event: self.event(record)?,
            ..ClaimDetails::default()
        })
    }

    fn warnings(self, header: &Header) -> Vec<Warning> {
        let mut warnings = Vec::new();
        warnings.extend(self.unreadable_ids.warning_of(|count| ClaimIdsUnusable::Unreadable { count }));
        let words = self.status_words.unknown_words();
        warnings.extend(self.unknown_statuses.warning_of(|_| StatusUnknown::OfClaims { words }));
        if self.saw_cause
            && let Some(text) = header.text_of(Field::Event)
        {
            warnings.push(Warning::of(ColumnChosen::CausesAreNoEvents { header: text.into() }));
        }
        warnings
    }
}

/// A download has each valued claim's reserve beside its amount, of which the reserve is a part.
fn as_downloaded(record: &Record, details: &mut ClaimDetails) -> Read<(f64, f64)> {
    let amount = needed(Field::Amount, record.figure(Field::Amount, Column::ClaimAmount)?)?;
    let (reserve, discounted) = (record.number(Field::Reserve)?, record.number(Field::DiscountedReserve)?);
    details.reserve = Reserve::of_parts(reserve, discounted, record.date(Field::ReservedOn)?, amount)?;
    Ok((amount, 0.0))
}

/// A row's amount, and the reserve within it. With an id, a negative amount is a payment that was taken back.
fn amount_of(record: &Record, details: &ClaimDetails) -> Read<(f64, f64)> {
    let reserve = record.figure(Field::Reserve, Column::ClaimAmount)?.unwrap_or(0.0);
    let amount = match record.number(Field::Amount)? {
        Some(paid) if paid < 0.0 && details.id.is_some() => {
            let taken_back =
                check_value(Column::ClaimAmount, -paid).map_err(|problem| Flaw::new("amount", problem))?;
            reserve - taken_back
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

/// The row's amount with its pending shares, as a download has them. Returns `None` if the row has no share.
fn stated_shares(record: &Record, amount: f64) -> Read<Option<Box<Uncounted>>> {
    let share = |field: Field| match record.number(field)? {
        Some(share) if !(0.0..=1.0).contains(&share) => Err(Flaw::new(field.name(), "must be from 0 to 1")),
        share => Ok(share),
    };
    let pending_share = share(Field::PendingShare)?;
    let default_pending_share = share(Field::DefaultPendingShare)?;
    if pending_share.is_none() && default_pending_share.is_none() {
        return Ok(None);
    }
    Ok(Some(Box::new(Uncounted { amount, pending_share, default_pending_share })))
}

fn rows_of_claims(reader: &Reader) -> RowsOfClaims {
    let header = reader.header();
    let id_header = header.text_of(Field::ClaimId).unwrap_or_default();
    let is_valued = reader.reading.basis.is_some();
    let amount_field = if is_valued { field_of_payments(header) } else { Field::Amount };
    let amount_header = header.text_of(amount_field).unwrap_or_default();
    // Each payment's row may repeat what the whole claim has cost so far.
    let is_running_total =
        ["incurred", "total", "todate"].iter().any(|word| fold(amount_header).contains(word));
    let is_download = header.texts.starts_with(&["contract", "year", "line"].map(String::from))
        && header.position_of(Field::ClaimId) > header.position_of(Field::Amount)
        && id_header == Field::ClaimId.name();
    RowsOfClaims {
        stated: reader.reading.options.repeated,
        lists_payments: header.has(Field::PaidOn) && !is_running_total,
        is_download,
        payments: Vec::new(),
        keeps_dated_payments: is_valued,
        id_header: id_header.into(),
        amount_header: amount_header.into(),
    }
}

/// Whether the amounts of a table, which must have some, are more likely the numbers of its claims.
fn look_like_claim_numbers(table: &Table, header: &Header) -> bool {
    let mut amounts = Vec::from_iter(table.rows().map(|row| row.values[Column::ClaimAmount]));
    amounts.sort_by(f64::total_cmp);
    let (smallest, largest) = (amounts[0], amounts[amounts.len() - 1]);

    let could_be_numbers = amounts.iter().all(|amount| amount.fract() == 0.0)
        && amounts.iter().any(|amount| amount % 10.0 != 0.0)
        && smallest < largest;
    let run_in_order = amounts.len() > 2 && largest - smallest < 3.0 * amounts.len() as f64;
    let has_insured_sum = header.texts.iter().any(|text| is_listed(&name_of(text), INSURED_SUM));
    let are_of_one_size = largest < 2.0 * smallest;
    could_be_numbers && (run_in_order || (has_insured_sum && are_of_one_size))
}

/// Under a header "Claim" stand amounts in some loss runs, and claim numbers in others.
fn check_amounts_are_no_numbers(table: &Table, reader: &Reader) -> Result<()> {
    let header = reader.header();
    let Some(position) = header.position_of(Field::Amount) else { return Ok(()) };
    let is_in_doubt = name_of(&header.texts[position]) == CLAIM && !reader.search.names(Field::Amount);
    if !is_in_doubt || table.is_empty() || !look_like_claim_numbers(table, header) {
        return Ok(());
    }

    let choices = (0..header.texts.len())
        .filter(|&candidate| candidate == position || header.is_named_but_unread(candidate))
        .map(|candidate| header.choice_of(Field::Amount, candidate))
        .collect();
    let message = "this looks like the claims' numbers, and not like their amounts. \
        Name the amounts with columns=amount:HEADER.";
    Err(Refusal::asking_at(Question::Columns(choices), header.row, &header.texts[position], message.into()))
}

/// A claim with a day of loss takes the year of the stored period that holds that day.
fn key_of<'a>(record: &Record<'a>, timing: &Timing, reading: &Reading) -> Read<Key<'a>> {
    let (year, dates) = timing.of_claim(record)?;
    let mut key = Key::of(record, &reading.stored, (year.unwrap_or_default(), dates))?;
    if let Some(day) = dates.from {
        let experience = &reading.stored.experience;
        key.year = experience.year_holding(&key.contract, spelled_as(experience.lines(), &key.line), day);
    }
    Ok(key)
}

fn with_details(sample: SampleRow, details: &ClaimDetails, paid_on: Option<NaiveDate>) -> SampleRow {
    sample
        .with("claim_id", details.id.as_deref())
        .with("status", details.status.map(<&str>::from))
        .with("paid_on", paid_on.map(|day| day.to_string()))
        .with("event", details.event.as_deref())
}

/// A loss run's rows, before those of one claim are joined.
struct LossRun<'a> {
    collector: Collector,
    /// Present under a basis.
    claimants: Option<Claimants<'a>>,
    rows_of_claims: RowsOfClaims,
    suspects: Suspects,
    repeats: Repeats,
    undated: UndatedDeclines,
    sample: Vec<SampleRow>,
}

fn read_rows<'a>(reader: &mut Reader<'a>) -> Result<LossRun<'a>> {
    let reading = reader.reading;
    let mut details_reader = DetailsReader::of(reader)?;
    let timing = Timing::of(reader)?;
    let estimates_terminations = reading.options.terminations == Some(Terminations::Estimate);
    let mut run = LossRun {
        claimants: reading
            .basis
            .as_ref()
            .map(|basis| Claimants::new(basis, reader.header(), estimates_terminations)),
        collector: Collector::with_capacity(reader.records),
        rows_of_claims: rows_of_claims(reader),
        suspects: Suspects::default(),
        repeats: Repeats::default(),
        undated: UndatedDeclines::default(),
        sample: Vec::new(),
    };

    reader.for_each(|record| {
        let mut details = details_reader.read(record)?;
        if details.status == Some(ClaimStatus::Declined) && is_undated(record) {
            run.undated.add(&record.line()?.unwrap_or(DEFAULT_LINE.into()), record.row);
            return Ok(());
        }
        let key = key_of(record, &timing, reading)?;
        let (amount, reserve) = match &mut run.claimants {
            Some(claimants) => claimants.read(record, &details, key.dates)?,
            None if record.has(Field::DiscountedReserve) => as_downloaded(record, &mut details)?,
            None => amount_of(record, &details)?,
        };
        details.uncounted = stated_shares(record, amount)?;
        let paid_on = record.date(Field::PaidOn).unwrap_or_default();

        if details.id.is_some() && (paid_on.is_some() || reserve > 0.0) {
            run.rows_of_claims.payments.push((record.row as u32, Payment { paid_on, reserve }));
        }
        if run.sample.len() < SAMPLE_ROWS {
            let start = key.sample(record.row, [Field::OccurredOn, Field::ReportedOn]);
            let start = match &run.claimants {
                Some(claimants) => claimants.in_sample(record.row, amount, start),
                None => start.with("amount", amount),
            };
            run.sample.push(with_details(start, &details, paid_on));
        }
        run.suspects.note(record);
        let contents =
            (&key.contract, &key.line, key.year, key.dates.all(), paid_on, &details.id, amount.to_bits());
        run.repeats.add(record.row, contents);

        let claim_details = (details != ClaimDetails::default()).then(|| Arc::new(details));
        let row = Row { values: Values::from_iter([(Column::ClaimAmount, amount)]), ..Row::default() };
        Ok(run.collector.push_with(record.row, &key, Entry { claim_details, ..row.into() })?)
    })?;

    let warnings = details_reader.warnings(reader.header());
    reader.report.warnings.extend(warnings);
    Ok(run)
}

/// Under a basis, a column of amounts serves only the rows without a benefit, unless it lists payments.
fn warn_if_amounts_are_replaced(header: &Header) -> Option<Warning> {
    if !header.is_of_claimants || header.has(field_of_payments(header)) {
        return None;
    }
    Some(Warning::of(Concern::AmountsReplaced { header: header.text_of(Field::Amount)?.into() }))
}

pub fn read_claims(input: impl Input, reading: &Reading) -> Result<Parsed<Table>> {
    let mut reader = Reader::open(reading.options.kind_to_read(Kind::Claims), input, reading)?;
    let LossRun { collector, claimants, rows_of_claims, suspects, repeats, undated, sample } =
        read_rows(&mut reader)?;

    let (table, file_rows) = collector.finish(Ties::ByValue, &mut reader.report)?;
    let (table, file_rows) = suspects.taken_from(table, file_rows, &mut reader.report)?;
    if claimants.is_none() {
        check_amounts_are_no_numbers(&table, &reader)?;
    }
    let needs_ids = matches!(reading.options.repeated, Some(Repeated::Payments | Repeated::Valuations));
    if needs_ids && !reader.header().has(Field::ClaimId) {
        reader.report.warnings.push(Warning::of(ClaimIdsUnusable::Missing));
    }

    reader.report.warnings.extend(warn_if_amounts_are_replaced(reader.header()));
    let has_events = reader.header().has(Field::Event);
    let report = &mut reader.report;
    let mut read = ClaimsRead { rows: table.len(), ..ClaimsRead::default() };
    let mut payments = DatedPayments::default();
    let (mut table, file_rows) = rows_of_claims.joined(table, file_rows, &mut read, &mut payments, report)?;
    // A file that is about to be refused for its rows is not valued, or the refusal of an estimate could hide them.
    let is_taken = report.skipped_rows == 0 || reading.options.on_invalid == Some(OnInvalid::Skip);
    if let Some(claimants) = claimants
        && is_taken
    {
        let (valued, valuation) = claimants.value(table, &file_rows, &payments, &mut report.warnings)?;
        table = valued;
        report.valuation = Some(Box::new(valuation));
    }
    let doubts = second_look::at_claims(&table, &file_rows, &reading.stored.experience);
    let table = claim_counts::counted(table, undated, reading.options.pending_share, &mut read, report);
    report.claims = Some(Box::new(read));

    report.warnings.extend(doubts);
    if !has_events {
        report.warnings.extend(second_look::at_claims_of_one_day(&table));
    }
    report.warnings.extend(repeats.warn_of_block());
    let rows = table.len();
    reader.finish(table, rows, sample)
}
