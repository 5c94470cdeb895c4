//! What a corrected history does to a contract's stored claims.
//!
//! A row lists its claims by amount alone. A stored claim is matched to its amount, and keeps its days and details.

use super::claim::Claim;
use super::{Book, Entry, Table};
use crate::notices::refusal::{self, Refusal};

/// A corrected row, with the amounts of its claims.
pub struct ListedRow<'a> {
    pub period: &'a Entry<'a>,
    /// `None` if the row has no list, and so says nothing of its claims.
    pub amounts: Option<&'a [f64]>,
}

/// What a row's list of amounts cannot say.
pub enum Unclear {
    /// Which stored claim has become which amount.
    WhichClaim { row: usize },
    /// That a new claim belongs to this period, and not to the first of its year, whose totals would take it in.
    WhichPeriod { row: usize },
}

/// A stored claim, and what the correction has done with it so far.
struct Tracked<'a> {
    claim: Claim<'a>,
    is_settled: bool,
    is_removed: bool,
}

/// A row's list of amounts, while they are matched to stored claims.
struct List<'a> {
    row: usize,
    period: &'a Entry<'a>,
    /// An amount becomes `None` once it has been matched to a claim.
    amounts: Vec<Option<f64>>,
    /// The indices of the stored claims that the period showed before the correction.
    shown: Vec<usize>,
}

fn shared_days(old: &Entry, new: &Entry) -> i64 {
    let (old, new) = (old.period(), new.period());
    (old.end.min(new.end) - old.start.max(new.start)).num_days() + 1
}

fn indices_where(claims: &[Tracked], is_wanted: impl Fn(&Claim) -> bool) -> Vec<usize> {
    (0..claims.len()).filter(|&index| is_wanted(&claims[index].claim)).collect()
}

impl<'a> Tracked<'a> {
    /// Whether the claim is still free, and has this listed amount.
    fn can_match(&self, amount: Option<f64>) -> bool {
        !self.is_settled && amount == Some(self.claim.amount)
    }

    /// Makes this a claim of `period`, with `amount`. A claim without a date moves to the period's year.
    fn settle(&mut self, period: &Entry<'a>, amount: f64) {
        self.is_settled = true;
        self.claim.line = period.row.line;
        self.claim.set_counted_amount(amount);
        if self.claim.occurred_on.is_none() {
            self.claim.year = period.year;
        }
    }
}

impl<'a> List<'a> {
    fn of(row: usize, period: &'a Entry<'a>, amounts: &[f64], stored: &Book, claims: &[Tracked]) -> Self {
        let overlapped = stored
            .experience
            .entries_named(period.contract)
            .filter(|old| old.line == period.line && old.period().overlaps(period.period()));
        let predecessors: Vec<Entry> = overlapped.collect();
        let shown_in = |old: &Entry| indices_where(claims, |claim| stored.holds(old, claim));
        let is_same_list =
            |old: &Entry| shown_in(old).iter().map(|&index| &claims[index].claim.amount).eq(amounts);
        // A moved period overlaps two stored ones. Its predecessor is the one whose list it repeats, or else the one
        // that it overlaps most.
        let predecessor = predecessors.iter().max_by_key(|old| (is_same_list(old), shared_days(old, period)));
        Self {
            row,
            period,
            amounts: amounts.iter().copied().map(Some).collect(),
            shown: predecessor.map(shown_in).unwrap_or_default(),
        }
    }

    /// Matches the amounts that stand where they stood, which tells equal amounts apart.
    fn match_in_place(&mut self, claims: &mut [Tracked<'a>]) {
        for (amount, &index) in self.amounts.iter_mut().zip(&self.shown) {
            if claims[index].can_match(*amount) {
                claims[index].settle(self.period, claims[index].claim.amount);
                *amount = None;
            }
        }
    }

    fn match_among(&mut self, candidates: &[usize], claims: &mut [Tracked<'a>]) {
        for amount in &mut self.amounts {
            if let Some(&index) = candidates.iter().find(|&&index| claims[index].can_match(*amount)) {
                claims[index].settle(self.period, claims[index].claim.amount);
                *amount = None;
            }
        }
    }

    fn holds(&self, claim: &Claim) -> bool {
        let is_in_period = match claim.occurred_on {
            Some(day) => self.period.period().holds(day),
            None => claim.year == self.period.year,
        };
        claim.line == self.period.line && is_in_period
    }

    /// Takes what is still unmatched as changed, removed or new. Returns the amounts of the new claims.
    fn settle_the_rest(&self, claims: &mut [Tracked<'a>]) -> Result<Vec<f64>, Unclear> {
        let amounts: Vec<f64> = self.amounts.iter().flatten().copied().collect();
        let missing: Vec<usize> =
            self.shown.iter().copied().filter(|&index| !claims[index].is_settled).collect();
        let is_edited_in_place = self.amounts.len() == self.shown.len()
            && self
                .amounts
                .iter()
                .zip(&self.shown)
                .all(|(amount, index)| amount.is_some() == missing.contains(index));
        // A claim that lies outside the corrected period is missing from its list without having been changed.
        let left_out: Vec<usize> =
            missing.iter().copied().filter(|&index| self.holds(&claims[index].claim)).collect();
        let changed = if is_edited_in_place && missing == left_out {
            &missing[..]
        } else if amounts.len() == 1 && left_out.len() == 1 {
            &left_out[..]
        } else {
            &[]
        };
        if !changed.is_empty() {
            for (&index, &amount) in changed.iter().zip(&amounts) {
                claims[index].settle(self.period, amount);
            }
            return Ok(Vec::new());
        }

        // A dated claim that is left out beside a new amount may have been removed, or may have changed to that amount.
        if !amounts.is_empty() && left_out.iter().any(|&index| claims[index].claim.occurred_on.is_some()) {
            return Err(Unclear::WhichClaim { row: self.row });
        }
        for index in left_out {
            claims[index].is_settled = true;
            claims[index].is_removed = true;
        }
        Ok(amounts)
    }
}

/// Matches the listed amounts to stored claims of the same amount, from the surest kind of match to the least sure.
fn match_equal_amounts<'a>(lists: &mut [List<'a>], claims: &mut [Tracked<'a>]) {
    for list in lists.iter_mut() {
        // In a list that has grown or shrunk, an amount's position says nothing.
        if list.amounts.len() == list.shown.len() {
            list.match_in_place(claims);
        }
    }
    for list in lists.iter_mut() {
        list.match_among(&list.shown.clone(), claims);
    }
    // A list can name claims that lie in its period, but that were shown in another stored row or in none.
    for list in lists {
        let in_period = indices_where(claims, |claim| list.holds(claim));
        list.match_among(&in_period, claims);
    }
}

/// The contract's claims after the correction. A claim that no list speaks of stays as it is.
pub fn corrected_claims<'a>(
    stored: &'a Book,
    contract: &'a str,
    rows: &[ListedRow<'a>],
) -> Result<Vec<Claim<'a>>, Unclear> {
    let track = |claim| Tracked { claim, is_settled: false, is_removed: false };
    let mut claims: Vec<Tracked> = stored.claims.claims_of(contract).map(track).collect();
    let mut lists = Vec::new();
    for (number, row) in rows.iter().enumerate() {
        if let Some(amounts) = row.amounts {
            lists.push(List::of(number, row.period, amounts, stored, &claims));
        }
    }
    match_equal_amounts(&mut lists, &mut claims);

    // A row that has moved to other days or to another line takes the claims of the stored row that is gone.
    let is_gone = |old: &Entry| !rows.iter().any(|row| row.period.has_same_line_and_period(old));
    let gone: Vec<Entry> = stored.experience.entries_named(contract).filter(is_gone).collect();
    let of_gone_rows = indices_where(&claims, |claim| gone.iter().any(|old| stored.holds(old, claim)));
    for list in &mut lists {
        list.match_among(&of_gone_rows, &mut claims);
    }

    let mut added = Vec::new();
    for list in &lists {
        let Entry { row, .. } = list.period;
        let amounts = list.settle_the_rest(&mut claims)?;
        // A new claim has no date, so it belongs to the first period of its year.
        let would_take_them = |old: Entry| {
            old.follows_claims && old.key() == row.key() && old.period().end < list.period.period().start
        };
        if !amounts.is_empty() && stored.experience.entries_named(contract).any(would_take_them) {
            return Err(Unclear::WhichPeriod { row: list.row });
        }
        for amount in amounts {
            added.push(Claim { contract, line: row.line, year: row.year, amount, ..Claim::default() });
        }
    }
    let remaining = claims.into_iter().filter(|tracked| !tracked.is_removed).map(|tracked| tracked.claim);
    Ok(remaining.chain(added).collect())
}

impl Book {
    /// The claims that imported rows list by amount, for those years in which this book has no claims.
    ///
    /// The lists of other years must repeat the stored amounts. The stored claims then keep their days and ids.
    pub fn new_among_listed(&self, imported: &Self) -> refusal::Result<Table> {
        let listed: Vec<Claim> = imported.claims.claims().collect();
        let mut new_claims = Vec::new();
        for listed_in_year in listed.chunk_by(|claim, next| claim.key() == next.key()) {
            let key = listed_in_year[0].key();
            if !self.claims.has_claims_in(key) {
                new_claims.extend_from_slice(listed_in_year);
                continue;
            }

            let (contract, line, year) = key;
            let mut stored_amounts = Vec::new();
            for period in imported.experience.entries_named(contract).filter(|period| period.key() == key) {
                stored_amounts.extend(self.claims_in(&period).map(|claim| claim.amount));
            }
            stored_amounts.sort_by(f64::total_cmp);
            if !stored_amounts.into_iter().eq(listed_in_year.iter().map(|claim| claim.amount)) {
                let problem = format!(
                    "of contract {contract}, line {line}, year {year} differ from the stored ones, \
                     which an import of experience does not change. Leave them out, or correct the contract"
                );
                return Err(Refusal::invalid("claims", problem));
            }
        }
        Table::from_claims(new_claims)
    }
}
