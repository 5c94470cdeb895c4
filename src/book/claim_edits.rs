//! What a corrected history does to a contract's stored claims.
//!
//! A row lists its claims by amount alone. A stored claim is matched to its amount, and keeps its days and details.

use super::claim::Claim;
use super::{Book, Entry, Table};
use crate::notices::refusal::{self, Refusal};

/// A corrected row, with the amounts of its claims. One that lists none says nothing of them.
pub struct ListedRow<'a> {
    pub period: &'a Entry<'a>,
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

/// A row's list, with the places of the stored claims that its period showed before.
struct List<'a> {
    row: usize,
    period: &'a Entry<'a>,
    /// Each becomes none once it has found its claim.
    amounts: Vec<Option<f64>>,
    shown: Vec<usize>,
}

fn shared_days(one: &Entry, other: &Entry) -> i64 {
    let (one, other) = (one.period(), other.period());
    (one.end.min(other.end) - one.start.max(other.start)).num_days() + 1
}

impl<'a> Tracked<'a> {
    /// Settles it as a claim of a row. One without a date moves with the row.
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
        let shown_in = |old: &Entry| {
            Vec::from_iter((0..claims.len()).filter(|&index| stored.holds(old, &claims[index].claim)))
        };
        let is_same_list =
            |old: &Entry| shown_in(old).iter().map(|&index| &claims[index].claim.amount).eq(amounts);
        // A moved period overlaps two. It is the one whose list it repeats, or else the one that it overlaps most.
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
            if !claims[index].is_settled && *amount == Some(claims[index].claim.amount) {
                claims[index].settle(self.period, claims[index].claim.amount);
                *amount = None;
            }
        }
    }

    fn match_among(&mut self, candidates: &[usize], claims: &mut [Tracked<'a>]) {
        for amount in &mut self.amounts {
            let same =
                |&&index: &&usize| !claims[index].is_settled && *amount == Some(claims[index].claim.amount);
            if let Some(&index) = candidates.iter().find(same) {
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
        // A claim that now lies outside the period is left out of its list without being changed.
        let left_out: Vec<usize> =
            missing.iter().copied().filter(|&index| self.holds(&claims[index].claim)).collect();
        let changed = if is_edited_in_place && missing == left_out {
            &missing[..]
        } else if amounts.len() == 1 && left_out.len() == 1 {
            &left_out[..]
        } else {
            &[]
        };
        for (&index, &amount) in changed.iter().zip(&amounts) {
            claims[index].settle(self.period, amount);
        }
        if !changed.is_empty() {
            return Ok(Vec::new());
        }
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
    for list in &mut lists {
        // Where the list is shorter or longer, a place says nothing.
        if list.amounts.len() == list.shown.len() {
            list.match_in_place(&mut claims);
        }
    }
    for list in &mut lists {
        list.match_among(&list.shown.clone(), &mut claims);
    }
    // A list can name claims that its period held in no stored row, or in another.
    for list in &mut lists {
        let held: Vec<usize> = (0..claims.len()).filter(|&index| list.holds(&claims[index].claim)).collect();
        list.match_among(&held, &mut claims);
    }
    // A row that has moved to other days or to another line takes the claims of the one that is gone.
    let is_gone = |old: &Entry| {
        rows.iter().all(|row| (row.period.line, row.period.period()) != (old.line, old.period()))
    };
    let gone: Vec<Entry> = stored.experience.entries_named(contract).filter(is_gone).collect();
    let of_gone_rows: Vec<usize> = (0..claims.len())
        .filter(|&index| gone.iter().any(|old| stored.holds(old, &claims[index].claim)))
        .collect();
    for list in &mut lists {
        list.match_among(&of_gone_rows, &mut claims);
    }

    let mut added = Vec::new();
    for list in &lists {
        let Entry { row, .. } = list.period;
        let amounts = list.settle_the_rest(&mut claims)?;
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
    let kept = claims.into_iter().filter(|tracked| !tracked.is_removed).map(|tracked| tracked.claim);
    Ok(kept.chain(added).collect())
}

impl Book {
    /// Of the claims that imported rows list by amount, those of years for which none are stored. The others must
    /// repeat the stored ones, which then keep their days and ids.
    pub fn new_among_listed(&self, imported: &Self) -> refusal::Result<Table> {
        let listed: Vec<Claim> = imported.claims.claims().collect();
        let mut new = Vec::new();
        for of_year in listed.chunk_by(|one, next| one.key() == next.key()) {
            let (contract, line, year) = of_year[0].key();
            if self.claims.series_named(contract, line).amounts_in(year).is_empty() {
                new.extend_from_slice(of_year);
                continue;
            }
            let mut stored = Vec::new();
            for period in
                imported.experience.entries_named(contract).filter(|own| own.key() == of_year[0].key())
            {
                stored.extend(self.claims_in(&period).map(|claim| claim.amount));
            }
            stored.sort_by(f64::total_cmp);
            if !stored.into_iter().eq(of_year.iter().map(|claim| claim.amount)) {
                let problem = format!(
                    "of contract {contract}, line {line}, year {year} differ from the stored ones, which an import of experience does not change. Leave them out, or correct the contract"
                );
                return Err(Refusal::invalid("claims", problem));
            }
        }
        Table::from_claims(new)
    }
}
