//! Applying a feed's change to the book in memory.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use chrono::NaiveDate;

use super::request::{Changes, Spelled};
use super::valuing::give_amounts;
use crate::book::basis::{Basis, Valuation};
use crate::book::claim_details::ClaimDetails;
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
    pub valuation: Option<Valuation>,
    pub unmatched_removals: Vec<Unmatched>,
}

/// Refuses a valuation day that is before the book's, or before claims that were stored without a valuation day.
fn check_day_moves_on(day: NaiveDate, old: &PatchedBook) -> Result<()> {
    if let Some(stored) = old.valued_on()
        && stored > day
    {
        return Err(Refusal::at("valued_on", Cause::ChangeOutOfDate { sent: day, stored }).into());
    }
    if BookPart::BOTH.into_iter().all(|part| !old.valuation_days[part].has_unvalued_rows()) {
        return Ok(());
    }
    let folded = old.folded()?;
    if let Some(contract) = contract_with_claims_after(day, folded.base()) {
        let cause = format!("is before claims that are stored for contract {contract}");
        return Err(Refusal::invalid("valued_on", cause).into());
    }
    Ok(())
}

/// A contract with claims that could not have been known on `day`, in its periods' figures or as single claims.
fn contract_with_claims_after(day: NaiveDate, book: &Book) -> Option<&str> {
    for period in book.experience.entries() {
        let dates = Dates { valued_on: Some(day), ..period.dates };
        if dates.check_claims(period.year, &period.values).is_err() {
            return Some(period.row.contract);
        }
    }
    let later_claim =
        book.claims.claims().find(|claim| claim.occurred_on.max(claim.reported_on) > Some(day))?;
    Some(later_claim.contract)
}

/// The warnings that an import of the same periods would give. `before` and `after` hold the contracts that the
/// change reaches.
fn slips_in(feed: &Feed, before: &Book, after: &Book, old: &PatchedBook) -> Result<Vec<Warning>> {
    let sent_periods = feed.contracts.values().flat_map(|items| &items.periods).map(|sent| &sent.period);
    let as_stored = sent_periods.filter_map(|sent| {
        let mut stored_periods = after.experience.entries_named(sent.contract);
        stored_periods.find(|stored| stored.line == sent.line && stored.period().start == sent.period().start)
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

/// Applies the feed to the contracts that it reaches, and returns those contracts before and after. A decided claim
/// changes what its line's pending claims count as, so it reaches their contracts too.
fn apply_to_contracts<'a>(
    feed: &mut Feed<'a>,
    book: &'a PatchedBook,
    day_of_book: Option<NaiveDate>,
) -> Result<(Book, Fed<'a>)> {
    let named: BTreeSet<&str> = feed.contracts.keys().copied().collect();
    let mut before = book.excerpt(&named)?;
    let mut fed = feed.applied_to(&before, day_of_book)?;
    let sends_claims =
        feed.contracts.values().any(|items| !items.claims.is_empty() || !items.removals.is_empty());
    let has_statuses_or_events =
        || before.claims.has_statuses_or_events() || fed.book.claims.has_statuses_or_events();
    if !sends_claims || !has_statuses_or_events() {
        return Ok((before, fed));
    }
    let shares = PendingShares::after(book, &named, &fed.book);
    if !shares.has_pending_claims() {
        return Ok((before, fed));
    }

    let reached: BTreeSet<&str> = named.union(&shares.outdated_in(book)).copied().collect();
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

/// The details of the claims that the change sent, with the shares that they have in the changed book.
fn details_of_sent_claims(feed: &Feed, after: &Book) -> Vec<ClaimDetails> {
    let sent_claims = feed.contracts.values().flat_map(|items| &items.claims);
    let sent_ids: HashSet<_> = sent_claims.map(|sent| sent.claim.full_id()).collect();
    after
        .claims
        .claims()
        .filter(|claim| sent_ids.contains(&claim.full_id()))
        .map(|claim| claim.details)
        .collect()
}

/// `revision` is the number that the result will have.
pub(super) fn apply(
    mut changes: Changes,
    basis: Option<&Basis>,
    old: &PatchedBook,
    revision: i32,
) -> Result<Applied> {
    let valued = give_amounts(&mut changes.claims, basis, changes.valued_on.or(old.valued_on()))?;
    let spelled = Spelled::of(changes, old.base());
    let mut feed = spelled.feed()?;
    let mut revalues = ByPart::default();
    if let Some(day) = feed.valued_on {
        check_day_moves_on(day, old)?;
        revalues = ByPart::from_fn(|part| old.valuation_days[part].has_other_than(day).then_some(day));
    }
    let revalued = old.revalued(revalues)?;
    let (before, fed) = apply_to_contracts(&mut feed, &revalued, old.valued_on())?;
    let Fed { book: after, mut warnings, claims, unmatched_removals } = fed;
    let difference = Delta::between(&before, &after)?;
    let mut book = revalued.after(&difference)?;
    check_size(&book)?;
    book.revision = revision;

    let mut valuation = None;
    if let Some((mut figures, valuing_warnings)) = valued {
        figures.add_reserves(details_of_sent_claims(&feed, &after).iter());
        valuation = Some(figures);
        warnings.extend(valuing_warnings);
    }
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
    let replaced_rows = old.rows + rows - book.rows;
    let stored = Stored::of(&book, rows, replaced_rows);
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
    Ok(Applied { revision, claims, valuation, unmatched_removals })
}
