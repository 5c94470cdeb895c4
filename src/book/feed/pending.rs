//! The default share of pending claims, which is that of the whole line after each change.

use std::collections::{BTreeMap, BTreeSet};

use crate::book::counting::StatusCounts;
use crate::book::{Book, PatchedBook, Table};
use crate::notices::refusal::Result;
use crate::notices::warning::Warning;

/// The statuses of the whole book's claims, by line.
pub struct PendingShares(BTreeMap<String, StatusCounts>);

impl PendingShares {
    /// The statuses once a change is made. `changed` has the `named` contracts as the change leaves them.
    pub fn after(book: &PatchedBook, named: &BTreeSet<&str>, changed: &Book) -> Self {
        let with_status = book.claim_details().filter(|(.., details)| details.status.is_some());
        let unchanged = with_status.filter(|(contract, ..)| !named.contains(contract));
        let mut by_line = BTreeMap::<&str, StatusCounts>::new();
        for (_, line, details) in unchanged.chain(changed.claims.all_details()) {
            if let Some(status) = details.status {
                by_line.entry(line).or_default().add(status);
            }
        }
        by_line.retain(|_, counts| counts.pending > 0);
        Self(by_line.into_iter().map(|(line, counts)| (line.into(), counts)).collect())
    }

    pub fn has_pending_claims(&self) -> bool {
        !self.0.is_empty()
    }

    fn in_line(&self, line: &str) -> f64 {
        self.0.get(line).copied().unwrap_or_default().pending_share()
    }

    /// The contracts with a pending claim whose default share differs from its line's.
    pub fn outdated_in<'a>(&self, book: &'a PatchedBook) -> BTreeSet<&'a str> {
        let pending = book.claim_details().filter(|(.., details)| details.takes_default_share());
        pending
            .filter(|(_, line, details)| details.share_by_status() != self.in_line(line))
            .map(|(contract, ..)| contract)
            .collect()
    }

    /// The book with these shares, and a warning for each line in which a claim's share has changed.
    pub fn applied_to(&self, book: &Book) -> Result<(Book, Vec<Warning>)> {
        let mut changed = BTreeMap::<&str, usize>::new();
        let mut claims = Vec::from_iter(book.claims.claims());
        for claim in claims.iter_mut().filter(|claim| claim.details.takes_default_share()) {
            let share = self.in_line(claim.line);
            if claim.uncounted().default_pending_share != Some(share) {
                *changed.entry(claim.line).or_default() += 1;
                claim.set_default_share(share);
            }
        }
        let warning = |(line, count): (&str, usize)| self.0[line].warn_of_share(count).in_line(line);
        let warnings = changed.into_iter().map(warning).collect();
        let book = Book { experience: book.experience.clone(), claims: Table::from_claims(claims)?.into() };
        Ok((book.with_totals_of_claims()?, warnings))
    }
}
