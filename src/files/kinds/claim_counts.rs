//! What a file's claims count as, by their statuses and events, and what there is to say of that.

use std::collections::BTreeMap;

use crate::book::Table;
use crate::book::claim_details::{ClaimStatus, Uncounted};
use crate::book::counting::StatusCounts;
use crate::files::number;
use crate::files::report::{ClaimsRead, ReadReport};
use crate::notices::concern::{ClaimsJoined, Concern};
use crate::notices::warning::{Occurrences, Warning};

/// Declined claims that belong to no period. They are not stored, and still show how many claims are declined.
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
    let mut by_default = BTreeMap::<&str, usize>::new();
    let table = table.counted(|claim| {
        if claim.details.status != Some(ClaimStatus::Pending) {
            return;
        }
        let own = claim.uncounted();
        if fixed.is_some() {
            claim.details.uncounted = Some(Box::new(Uncounted { pending_share: fixed, ..own }));
        } else if own.pending_share.or(own.default_pending_share).is_none()
            && let Some((line, counts)) = by_line.get_key_value(claim.line)
        {
            claim.set_default_share(counts.pending_share());
            *by_default.entry(line).or_default() += 1;
        }
    });
    report
        .warnings
        .extend(by_default.into_iter().map(|(line, count)| by_line[line].warn_of_share(count).in_line(line)));
    table
}

/// What counting has made of a table's claims.
#[derive(Default)]
struct Outcome<'a> {
    pending_shares: Vec<f64>,
    /// The contract, line and event of each claim that counts within another.
    events: Vec<(&'a str, &'a str, &'a Option<String>)>,
    not_counted: usize,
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
                outcome.events.push((contract, line, &details.event));
            }
            if let Some(share) = details.share {
                whole_claims -= 1;
                outcome.count += share;
                outcome.not_counted += usize::from(share == 0.0);
            }
        }
        outcome.count += whole_claims as f64;
        outcome
    }
}

/// The claims as they count. It fills in `read`, and the report's totals.
pub fn counted(
    table: Table,
    undated: UndatedDeclines,
    fixed_share: Option<f64>,
    read: &mut ClaimsRead,
    report: &mut ReadReport,
) -> Table {
    let mut by_line = BTreeMap::<&str, StatusCounts>::new();
    let mut all = StatusCounts::default();
    for (_, line, details) in table.all_details() {
        if let Some(status) = details.status {
            by_line.entry(line).or_default().add(status);
            all.add(status);
        }
    }
    let stored_declines = all.declined;
    let without_status = table.len() - (all.open + all.closed + all.pending + stored_declines);
    for (line, count) in &undated.by_line {
        by_line.entry(line).or_default().declined += count;
        all.declined += count;
        read.rows += count;
    }
    report.warnings.extend(undated.rows.warning_of(|count| Concern::DeclinedClaimsUndated { count }));
    let StatusCounts { open, closed, pending, declined } = all;
    let pending_share = fixed_share.unwrap_or(all.pending_share());
    *read = ClaimsRead { open, closed, pending, declined, without_status, pending_share, ..*read };
    if !table.all_details().any(|(.., details)| details.needs_counting()) {
        report.add_totals(&table);
        report.totals.insert("claim_count".into(), table.len() as f64);
        return table;
    }

    let by_line = by_line.into_iter().map(|(line, counts)| (line.into(), counts)).collect();
    let table = with_shares(table, fixed_share, &by_line, report);
    let Outcome { pending_shares: shares, mut events, not_counted, count } = Outcome::of(&table);
    if let Some(&first) = shares.first() {
        let are_all_alike = shares.iter().all(|&share| share == first);
        read.pending_share =
            if are_all_alike { first } else { shares.iter().sum::<f64>() / shares.len() as f64 };
    }
    if stored_declines > 0 {
        report.warnings.push(Warning::of(Concern::ClaimsDeclined { count: stored_declines }));
    }

    read.joined_to_events = events.len();
    events.sort_unstable();
    events.dedup();
    if !events.is_empty() {
        let warning = Warning::of(ClaimsJoined::Events {
            claims: read.joined_to_events + events.len(),
            events: events.len(),
        });
        let describe = |&(contract, _, event): &(&str, &str, &Option<String>)| {
            format!("contract {contract}, event {}", event.as_deref().unwrap_or_default())
        };
        report.warnings.push(warning.with_examples(events.iter().map(describe)));
    }
    report.add_totals(&table);
    report.totals.insert("rows".into(), (table.len() - not_counted) as f64);
    report.totals.insert("claim_count".into(), number::tidy(count));
    table
}
