//! Applying a feed's change to the book in memory.

use std::collections::BTreeSet;
use std::sync::Arc;

use chrono::NaiveDate;

use super::request::{Changes, Spelled};
use crate::book::ending::warn_of_resumed_cover;
use crate::book::feed::{ClaimCounts, Fed, Feed, PendingShares, Place};
use crate::book::period::Dates;
use crate::book::second_look;
use crate::book::{Book, BookPart, ByPart, Delta, PatchedBook, Table};
use crate::files::slips;
use crate::notices::cause::Cause;
use crate::notices::concern::{Concern, NamesMerged};
use crate::notices::refusal::Refusal;
use crate::notices::warning::Warning;
use crate::quoting::ExperienceRow;
use crate::service::books::new_revision::{Comparable, NewRevision, Stored, check_size};
use crate::service::{Result, today};

/// A removal whose claim the book does not have.
pub(super) struct Unmatched {
    pub place: Place,
    pub contract: String,
    pub line: Option<String>,
    pub claim_id: String,
}

pub(super) struct Applied {
    pub revision: NewRevision,
    pub claims: ClaimCounts,
    pub unmatched_removals: Vec<Unmatched>,
}

/// Refuses a day before the book's own, or before claims that were stored without any.
fn check_day_moves_on(day: NaiveDate, old: &PatchedBook) -> Result<()> {
    if let Some(stored) = old.valued_on().filter(|&stored| stored > day) {
        return Err(Refusal::at("valued_on", Cause::ChangeOutOfDate { sent: day, stored }).into());
    }
    if BookPart::BOTH.into_iter().all(|part| !old.valuation_days[part].has_unvalued_rows()) {
        return Ok(());
    }
    let folded = old.folded()?;
    let book = folded.base();
    let later_period = book.experience.entries().find(|period| {
        let dates = Dates { valued_on: Some(day), ..period.dates };
        dates.check_claims(period.year, &period.values).is_err()
    });
    let later_claim =
        || book.claims.claims().find(|claim| claim.occurred_on.max(claim.reported_on) > Some(day));
    match later_period.map(|period| period.row.contract).or_else(|| Some(later_claim()?.contract)) {
        Some(contract) => Err(Refusal::invalid(
            "valued_on",
            format!("is before claims that are stored for contract {contract}"),
        )
        .into()),
        None => Ok(()),
    }
}

/// What an import would say of the same rows. `before` and `after` are the named contracts.
fn slips_in(feed: &Feed, before: &Book, after: &Book, old: &PatchedBook) -> Result<Vec<Warning>> {
    let sent = feed.contracts.values().flat_map(|items| &items.periods);
    let as_stored = sent.filter_map(|sent| {
        let mut own = after.experience.entries_named(sent.period.contract);
        own.find(|period| {
            (period.line, period.period().start) == (sent.period.line, sent.period.period().start)
        })
    });
    let periods = Table::from_entries(as_stored)?;
    let mut warnings = Vec::new();
    if !periods.is_empty() {
        let contracts: Vec<usize> = (0..periods.contract_count())
            .filter_map(|index| after.experience.find(periods.contract(index)))
            .collect();
        warnings.extend(slips::in_experience(&after.of_contracts(&contracts)?.experience));
    }
    if old.rows > 0 {
        warnings.extend(slips::in_lines(&periods, &old.base().experience));
    }
    warnings.extend(slips::in_replaced_rows(&periods, &before.experience));
    warnings.extend(second_look::against_last_revision(&periods, &before.experience));
    warnings.extend(slips::in_open_year(&periods, today()));
    warnings.extend(warn_of_resumed_cover(&before.experience, &after.experience));
    Ok(warnings)
}

/// The contracts that a change reaches, before and after. A decided claim also reaches the line's other pending ones.
fn fed<'a>(
    feed: &mut Feed<'a>,
    book: &'a PatchedBook,
    day_of_book: Option<NaiveDate>,
) -> Result<(Book, Fed<'a>)> {
    let named: BTreeSet<&str> = feed.contracts.keys().copied().collect();
    let mut before = book.excerpt(&named)?;
    let mut fed = feed.applied_to(&before, day_of_book)?;
    let sends_claims =
        feed.contracts.values().any(|items| !items.claims.is_empty() || !items.removals.is_empty());
    if !sends_claims || !(before.claims.has_statuses_or_events() || fed.book.claims.has_statuses_or_events())
    {
        return Ok((before, fed));
    }
    let shares = PendingShares::after(book, &named, &fed.book);
    if !shares.has_pending_claims() {
        return Ok((before, fed));
    }
    let reached = &named | &shares.outdated_in(book);
    if reached != named {
        for &contract in &reached {
            feed.contracts.entry(contract).or_default();
        }
        before = book.excerpt(&reached)?;
        fed = feed.applied_to(&before, day_of_book)?;
    }
    let (after, warnings) = shares.applied_to(&fed.book)?;
    fed.book = after;
    fed.warnings.extend(warnings);
    Ok((before, fed))
}

/// `revision` is the number that the result will have.
pub(super) fn apply(changes: Changes, old: &PatchedBook, revision: i32) -> Result<Applied> {
    let spelled = Spelled::of(changes, old.base());
    let mut feed = spelled.feed()?;
    let mut revalues = ByPart::default();
    if let Some(day) = feed.valued_on {
        check_day_moves_on(day, old)?;
        revalues = ByPart::from_fn(|part| old.valuation_days[part].has_other_than(day).then_some(day));
    }
    let revalued = old.revalued(revalues)?;
    let (before, Fed { book: after, mut warnings, claims, unmatched_removals }) =
        fed(&mut feed, &revalued, old.valued_on())?;
    let difference = Delta::between(&before, &after)?;
    let mut book = revalued.after(&difference)?;
    check_size(&book)?;
    book.revision = revision;

    if spelled.has_merged_names {
        warnings.push(Warning::of(NamesMerged::WithStoredOnes));
    }
    warnings.extend(ExperienceRow::part_years(&spelled.changes.periods));
    warnings.extend(slips_in(&feed, &before, &after, old)?);
    if let Some(day) = feed.valued_on {
        if day > today() {
            warnings.push(Warning::of(Concern::ValuedInFuture { day }));
        }
        warnings.extend(book.reporting_pace().warn_of_silence(day));
    }

    let rows = difference.rows.experience.len();
    let stored = Stored::of(&book, rows, old.rows + rows - book.rows);
    let delta = Delta { revalues, ..difference };
    let unmatched_removals = unmatched_removals
        .into_iter()
        .map(|removal| Unmatched {
            place: removal.place,
            contract: removal.contract.into(),
            line: removal.line.map(String::from),
            claim_id: removal.claim_id.into(),
        })
        .collect();
    let revision =
        NewRevision { delta, comparable: Comparable::Nothing, book: Arc::new(book), stored, warnings };
    Ok(Applied { revision, claims, unmatched_removals })
}
