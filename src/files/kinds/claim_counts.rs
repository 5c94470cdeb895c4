//! What a file's claims count as, by their statuses and events, and the warnings about that.

use std::collections::BTreeMap;

use crate::book::Table;
use crate::book::claim_details::{ClaimStatus, Uncounted};
use crate::book::counting::StatusCounts;
use crate::files::number;
use crate::files::report::{ClaimsRead, ReadReport};
use crate::notices::concern::{ClaimsJoined, Concern};
use crate::notices::warning::{Occurrences, Warning};

/// Declined claims that belong to no period. They are not stored, but they count in the share of declined claims.
#[derive(Default)]
pub struct UndatedDeclines {
    by_line: BTreeMap<String, usize>,
    rows: Occurrences,
}

impl UndatedDeclines {
    pub fn add(&mut self, line: &str, row: u64) {
        *self.by_line.entry(line.into()).or_default() += 1;
        self.rows.add(|| format!("row {row}"));
    }
}

/// Gives each pending claim the share that the sender fixes, or that its row has, or else that of its line.
fn with_shares(
    table: Table,
    fixed: Option<f64>,
    by_line: &BTreeMap<String, StatusCounts>,
    report: &mut ReadReport,
) -> Table {
    let mut defaults_by_line = BTreeMap::<&str, usize>::new();
    let table = table.counted(|claim| {
        if claim.details.status != Some(ClaimStatus::Pending) {
            return;
        }
        let stated = claim.uncounted();
        let has_share = stated.pending_share.is_some() || stated.default_pending_share.is_some();
        if fixed.is_some() {
            claim.details.uncounted = Some(Box::new(Uncounted { pending_share: fixed, ..stated }));
        } else if !has_share && let Some((line, counts)) = by_line.get_key_value(claim.line) {
            claim.set_default_share(counts.pending_share());
            *defaults_by_line.entry(line).or_default() += 1;
        }
    });
    for (line, count) in defaults_by_line {
        report.warnings.push(by_line[line].warn_of_share(count).in_line(line));
    }
    table
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Event<'a> {
    contract: &'a str,
    line: &'a str,
    name: Option<&'a str>,
}

/// What counting has made of a table's claims.
#[derive(Default)]
struct Outcome<'a> {
    pending_shares: Vec<f64>,
    /// The event of each claim that counts within another claim.
    events: Vec<Event<'a>>,
    /// The number of claims that count as nothing.
    not_counted: usize,
    /// The sum of what the claims count as.
    count: f64,
}

impl<'a> Outcome<'a> {
    fn of(table: &'a Table) -> Self {
        let mut outcome = Self::default();
        let mut whole_claims = table.len();
        for (contract, line, details) in table.all_details() {
            if details.status == Some(ClaimStatus::Pending) {
                outcome.pending_shares.push(details.share_by_status());
            }
            if details.is_joined_to_event() {
                outcome.events.push(Event { contract, line, name: details.event.as_deref() });
            }
            if let Some(share) = details.share {
                whole_claims -= 1;
                outcome.count += share;
                if share == 0.0 {
                    outcome.not_counted += 1;
                }
            }
        }
        outcome.count += whole_claims as f64;
        outcome
    }
}

/// Returns `None` if there are no shares. Equal shares are returned as they are, because a sum would round them.
fn average_share(shares: &[f64]) -> Option<f64> {
    let &first = shares.first()?;
    if shares.iter().all(|&share| share == first) {
        return Some(first);
    }
    Some(shares.iter().sum::<f64>() / shares.len() as f64)
}

/// `events` has an item for each claim that counts within the first claim of its event.
fn warn_of_events(mut events: Vec<Event>) -> Option<Warning> {
    if events.is_empty() {
        return None;
    }
    let joined_claims = events.len();
    events.sort_unstable();
    events.dedup();

    let warning =
        Warning::of(ClaimsJoined::Events { claims: joined_claims + events.len(), events: events.len() });
    let describe =
        |event: &Event| format!("contract {}, event {}", event.contract, event.name.unwrap_or_default());
    Some(warning.with_examples(events.iter().map(describe)))
}

/// Works out what each claim counts as, and fills in `read` and the report's totals.
pub fn counted(
    table: Table,
    undated: UndatedDeclines,
    fixed_share: Option<f64>,
    read: &mut ClaimsRead,
    report: &mut ReadReport,
) -> Table {
    let mut by_line = BTreeMap::<&str, StatusCounts>::new();
    let mut overall = StatusCounts::default();
    for (_, line, details) in table.all_details() {
        if let Some(status) = details.status {
            by_line.entry(line).or_default().add(status);
            overall.add(status);
        }
    }
    let stored_declines = overall.declined;
    let without_status = table.len() - (overall.open + overall.closed + overall.pending + stored_declines);

    for (line, count) in &undated.by_line {
        by_line.entry(line).or_default().declined += count;
        overall.declined += count;
        read.rows += count;
    }
    report.warnings.extend(undated.rows.warning_of(|count| Concern::DeclinedClaimsUndated { count }));

    let StatusCounts { open, closed, pending, declined } = overall;
    let pending_share = fixed_share.unwrap_or(overall.pending_share());
    *read = ClaimsRead { open, closed, pending, declined, without_status, pending_share, ..*read };
    // Counting also puts claims back in order, after a valuation has changed their amounts.
    if report.valuation.is_none() && !table.all_details().any(|(.., details)| details.needs_counting()) {
        report.add_totals(&table);
        report.totals.insert("claim_count".into(), table.len() as f64);
        return table;
    }

    let by_line = by_line.into_iter().map(|(line, counts)| (line.into(), counts)).collect();
    let table = with_shares(table, fixed_share, &by_line, report);
    let Outcome { pending_shares, events, not_counted, count } = Outcome::of(&table);
    if let Some(share) = average_share(&pending_shares) {
        read.pending_share = share;
    }
    if stored_declines > 0 {
        report.warnings.push(Warning::of(Concern::ClaimsDeclined { count: stored_declines }));
    }

    if let Some(valuation) = &mut report.valuation {
        valuation.add_reserves(table.all_details().map(|(.., details)| details));
    }
    read.joined_to_events = events.len();
    report.warnings.extend(warn_of_events(events));
    report.add_totals(&table);
    report.totals.insert("rows".into(), (table.len() - not_counted) as f64);
    report.totals.insert("claim_count".into(), number::tidy(count));
    table
}
