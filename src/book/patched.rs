//! A revision in a form that can take a small change in a time that depends on the change, and not on the book.
//!
//! It is a whole book with patches over single contracts, and a hash for each section of the book.

use std::collections::hash_map;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Bound;
use std::sync::Arc;

use chrono::{Datelike, NaiveDate};
use rayon::prelude::*;
use sha2::{Digest, Sha256};

use super::claim_details::ClaimDetails;
use super::factors::FactorColumn;
use super::period::Period;
use super::splice::Stretch;
use super::valuation::{ReportingPace, ValuationDays};
use super::{Book, BookPart, ByPart, Delta, Entry, Table, hash};
use crate::notices::refusal::Result;

/// A book of up to this many contracts is one section, and its hash is that of its rows.
const MOST_IN_ONE_SECTION: usize = 1000;
/// A change to more contracts than this is applied to the whole book.
const MOST_PATCHED_AT_ONCE: usize = 1000;
/// Once there are this many, the patches are worked into the book.
const MOST_PATCHES: usize = 4096;

#[derive(Clone)]
pub struct PatchedBook {
    base: Book,
    /// For each changed contract, a small book that holds its current rows.
    patches: BTreeMap<Arc<str>, Book>,
    /// The contract of `base` with which each section starts.
    starts: Arc<[usize]>,
    hashes: Vec<[u8; 32]>,
    pub valuation_days: ByPart<ValuationDays>,
    pub rows: usize,
    pub claims: usize,
    /// The revision that this book was made as. Another revision with the same hash may differ in which periods follow
    /// their claims.
    pub revision: i32,
}

/// The contracts that a change touches, before and after, and the revision that it makes.
pub struct Patch {
    /// Whether `before` and `after` hold all the book's contracts.
    pub is_whole: bool,
    pub before: Book,
    pub after: Book,
    pub patched: PatchedBook,
}

fn hash_of_sections(sections: &[[u8; 32]], shared_days: ByPart<Option<NaiveDate>>) -> String {
    if let [only] = sections {
        return hex::encode(only);
    }
    let mut hash = Sha256::new().chain_update(b"parts\0").chain_update(sections.as_flattened());
    for part in BookPart::BOTH {
        if let Some(day) = shared_days[part] {
            hash.update([part as u8]);
            hash.update(day.num_days_from_ce().to_le_bytes());
        }
    }
    hex::encode(hash.finalize())
}

/// The index of the contract with which each section starts.
fn section_starts(experience: &Table) -> Vec<usize> {
    if experience.contract_count() <= MOST_IN_ONE_SECTION {
        return vec![0];
    }
    // One name in 256 starts a section, so the sections follow from the rows alone.
    (0..experience.contract_count())
        .into_par_iter()
        .filter(|&contract| contract == 0 || Sha256::digest(experience.contract(contract))[0] == 0)
        .collect()
}

/// What a patch must leave as it is in each row of experience.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct RowShape<'a> {
    contract: &'a str,
    line: &'a str,
    /// The row's stated first day and its period. `None` in a book without dates.
    days: Option<(Option<NaiveDate>, Period)>,
    /// The row's period, if the cover was ended with it.
    ended_with: Option<Period>,
}

fn row_shapes(experience: &Table, is_dated: bool) -> BTreeSet<RowShape<'_>> {
    let shapes = experience.entries().map(|entry: Entry| RowShape {
        contract: entry.row.contract,
        line: entry.row.line,
        days: is_dated.then(|| (entry.dates.from, entry.period())),
        ended_with: entry.ending.map(|_| entry.period()),
    });
    shapes.collect()
}

/// Whether `base` already has every line, group, class, year, factor and category of `table`.
fn has_only_names_of(table: &Table, base: &Table) -> bool {
    let are_among = |names: &[String], base_names: &[String]| {
        names.iter().all(|name| base_names.binary_search(name).is_ok())
    };
    let is_known_factor = |factor: &FactorColumn| {
        let Some(base_factor) = base.factor(&factor.name) else { return false };
        base_factor.kind() == factor.kind() && are_among(factor.categories(), base_factor.categories())
    };
    are_among(table.lines(), base.lines())
        && are_among(table.risk_groups(), base.risk_groups())
        && are_among(table.risk_classes(), base.risk_classes())
        && table.years().iter().all(|year| base.years().contains(year))
        && table.factors().iter().all(is_known_factor)
}

impl Default for PatchedBook {
    fn default() -> Self {
        Self::of(Book::default())
    }
}

impl PatchedBook {
    pub fn of(base: Book) -> Self {
        let starts = section_starts(&base.experience).into();
        let mut patched = Self {
            rows: base.experience.len(),
            claims: base.claims.len(),
            valuation_days: ByPart::from_fn(|part| base.part(part).valuation_days()),
            base,
            patches: BTreeMap::new(),
            starts,
            hashes: Vec::new(),
            revision: 0,
        };
        patched.hashes = patched.hash_sections(patched.days_hashed_once());
        patched
    }

    /// The current rows of the contracts from `from` up to, but not including, `to`. `None` leaves that end open.
    fn stretches(&self, part: BookPart, from: Option<&str>, to: Option<&str>) -> Vec<Stretch<'_>> {
        let table = self.base.part(part);
        let (start, lower_bound) = match from {
            Some(name) => (table.first_from(name), Bound::Included(name)),
            None => (0, Bound::Unbounded),
        };
        let (end, upper_bound) = match to {
            Some(name) => (table.first_from(name), Bound::Excluded(name)),
            None => (table.contract_count(), Bound::Unbounded),
        };
        let patches = self.patches.range::<str, _>((lower_bound, upper_bound));
        table.exchanging(start..end, patches.map(|(name, patch)| (&**name, &**patch.part(part))))
    }

    /// In a book of several sections, a valuation day that a whole table shares is hashed once and not with each row.
    /// So a feed can move the day without hashing the book again.
    fn days_hashed_once(&self) -> ByPart<bool> {
        ByPart::from_fn(|part| self.starts.len() > 1 && self.valuation_days[part].is_uniform())
    }

    fn hash_section(&self, section: usize, leaves_day_out: ByPart<bool>) -> [u8; 32] {
        let first_name = |section: usize| {
            let &contract = self.starts.get(section)?;
            Some(self.base.experience.contract(contract))
        };
        // The first section is open at its start, because a contract can have claims and no experience.
        let from = if section == 0 { None } else { first_name(section) };
        let to = first_name(section + 1);
        let stretches = ByPart::from_fn(|part| self.stretches(part, from, to));
        hash::of_rows(&stretches, leaves_day_out)
    }

    fn hash_sections(&self, leaves_day_out: ByPart<bool>) -> Vec<[u8; 32]> {
        (0..self.starts.len())
            .into_par_iter()
            .map(|section| self.hash_section(section, leaves_day_out))
            .collect()
    }

    /// A hash of the content alone, however it arrived.
    pub fn sha256(&self) -> String {
        hash_of_sections(&self.hashes, ByPart::from_fn(|part| self.valuation_days[part].shared_day()))
    }

    /// Whether any release would have given this book that hash.
    ///
    /// Earlier releases hashed the valuation day with each row, and the first release hashed any book as one section.
    pub fn has_hash(&self, sha256: &str) -> bool {
        let with_each_day = || hash_of_sections(&self.hash_sections(ByPart::default()), ByPart::default());
        let in_one_section = || {
            let stretches = ByPart::from_fn(|part| self.stretches(part, None, None));
            hex::encode(hash::of_rows(&stretches, ByPart::default()))
        };
        self.sha256() == sha256 || with_each_day() == sha256 || in_one_section() == sha256
    }

    /// The latest day up to which any of its claims are known.
    pub fn valued_on(&self) -> Option<NaiveDate> {
        self.valuation_days.experience.latest().max(self.valuation_days.claims.latest())
    }

    /// Each claim that has details, with its contract and line.
    pub fn claim_details(&self) -> impl Iterator<Item = (&str, &str, &ClaimDetails)> {
        self.stretches(BookPart::Claims, None, None)
            .into_iter()
            .flat_map(|(table, contracts)| table.details_of(contracts))
    }

    pub fn reporting_pace(&self) -> ReportingPace {
        ReportingPace::of(&self.stretches(BookPart::Claims, None, None))
    }

    /// A book with the same contracts, lines, factors and periods, whose figures may be out of date.
    pub fn base(&self) -> &Book {
        &self.base
    }

    /// A book in which this contract is up to date.
    pub fn holding(&self, contract: &str) -> &Book {
        self.patches.get(contract).unwrap_or(&self.base)
    }

    /// The whole book, if it has no patches.
    pub fn unpatched(&self) -> Option<&Book> {
        self.patches.is_empty().then_some(&self.base)
    }

    /// This book with its patches worked in, which takes time in proportion to the book.
    pub fn folded(&self) -> Result<Self> {
        if self.patches.is_empty() {
            return Ok(self.clone());
        }
        let [experience, claims] =
            BookPart::BOTH.map(|part| Table::spliced(&self.stretches(part, None, None)));
        Ok(Self {
            base: Book::new(experience?, claims?),
            patches: BTreeMap::new(),
            starts: self.starts.clone(),
            hashes: self.hashes.clone(),
            valuation_days: self.valuation_days.clone(),
            ..*self
        })
    }

    /// The current rows and claims of some contracts.
    pub fn excerpt(&self, contracts: &BTreeSet<&str>) -> Result<Book> {
        let [experience, claims] = BookPart::BOTH.map(|part| {
            let stretches: Vec<Stretch> =
                contracts.iter().map(|name| self.holding(name).part(part).stretch_of(name)).collect();
            Table::spliced(&stretches)
        });
        Ok(Book::new(experience?, claims?))
    }

    /// Whether the base keeps its contracts, lines, factors and periods when some contracts change from `before` to
    /// `after`. Only such a change can be a patch.
    fn keeps_base(&self, before: &Book, after: &Book) -> bool {
        let base = &self.base.experience;
        let is_dated = base.has_dates() || after.experience.has_dates();
        let keeps_shapes =
            row_shapes(&before.experience, is_dated) == row_shapes(&after.experience, is_dated);
        let keys_after: BTreeSet<_> = after.experience.rows().map(|row| row.key()).collect();
        let keeps_years = before.experience.rows().all(|row| keys_after.contains(&row.key()));
        let keeps_factors =
            before.experience.factors().iter().all(|factor| after.experience.factor(&factor.name).is_some());
        keeps_shapes
            && keeps_years
            && keeps_factors
            && has_only_names_of(&after.experience, base)
            && has_only_names_of(&after.claims, base)
    }

    /// This book with all the rows of a table, or of both, valued on another day.
    pub fn revalued(&self, revalues: ByPart<Option<NaiveDate>>) -> Result<Self> {
        if revalues == ByPart::default() {
            return Ok(self.clone());
        }
        let delta = Delta { revalues, ..Delta::default() };
        let keeps_hashes =
            BookPart::BOTH.into_iter().all(|part| revalues[part].is_none() || self.days_hashed_once()[part]);
        if !keeps_hashes {
            return Ok(Self::of(delta.applied_to(&self.folded()?.base)?));
        }
        let mut revalued = Self { base: delta.applied_to(&self.base)?, ..self.clone() };
        // The contracts of one change share their patch, and go on doing so.
        let mut revalued_patches = HashMap::<*const Table, Book>::new();
        for (patch, old) in revalued.patches.values_mut().zip(self.patches.values()) {
            *patch = match revalued_patches.entry(Arc::as_ptr(&old.experience)) {
                hash_map::Entry::Occupied(slot) => slot.get().clone(),
                hash_map::Entry::Vacant(slot) => slot.insert(delta.applied_to(old)?).clone(),
            };
        }
        for part in BookPart::BOTH {
            if let Some(day) = revalues[part] {
                revalued.valuation_days[part] = ValuationDays::all_on(day, self.valuation_days[part].rows());
            }
        }
        Ok(revalued)
    }

    /// Applies a delta as a patch. The delta must revalue nothing.
    ///
    /// Returns `None` if the book is too small to gain by a patch, or if the delta is too large or changes the base.
    pub fn patched(&self, delta: &Delta) -> Result<Option<Patch>> {
        if self.starts.len() <= 1 {
            return Ok(None);
        }
        let Some(names) = delta.touched(MOST_PATCHED_AT_ONCE) else { return Ok(None) };
        let adds_a_contract = names.iter().any(|name| self.base.experience.find(name).is_none());
        if adds_a_contract {
            return Ok(None);
        }
        let before = self.excerpt(&names)?;
        let after = delta.applied_to(&before)?;
        if !self.keeps_base(&before, &after) || after.realigned_claims()?.is_some() {
            return Ok(None);
        }

        let mut patched = if self.patches.len() < MOST_PATCHES { self.clone() } else { self.folded()? };
        patched.patches.extend(names.iter().map(|&name| (name.into(), after.clone())));
        patched.rows = self.rows + after.experience.len() - before.experience.len();
        patched.claims = self.claims + after.claims.len() - before.claims.len();
        patched.valuation_days =
            ByPart::from_fn(|part| self.valuation_days[part].exchanging(before.part(part), after.part(part)));
        // Every section would have to be hashed again if a table began or ceased to share one valuation day.
        if patched.days_hashed_once() != self.days_hashed_once() {
            return Ok(None);
        }
        patched.rehash_sections_of(&names);
        Ok(Some(Patch { is_whole: false, before, after, patched }))
    }

    fn rehash_sections_of(&mut self, contracts: &BTreeSet<&str>) {
        let section_of = |name: &&str| {
            let contract = self.base.experience.first_from(name);
            self.starts.partition_point(|&start| start <= contract) - 1
        };
        let sections: BTreeSet<usize> = contracts.iter().map(section_of).collect();
        let leaves_day_out = self.days_hashed_once();
        let new_hashes: Vec<_> = sections
            .into_par_iter()
            .map(|section| (section, self.hash_section(section, leaves_day_out)))
            .collect();
        for (section, hash) in new_hashes {
            self.hashes[section] = hash;
        }
    }

    pub fn after(&self, delta: &Delta) -> Result<Self> {
        let revalued = self.revalued(delta.revalues)?;
        let delta = Delta { revalues: ByPart::default(), ..delta.clone() };
        if delta.changes_nothing() {
            return Ok(revalued);
        }
        match revalued.patched(&delta)? {
            Some(patch) => Ok(patch.patched),
            None => Ok(Self::of(delta.applied_to(&revalued.folded()?.base)?)),
        }
    }

    /// A book with at least the contracts that a change touches.
    pub fn part_under(&self, delta: &Delta) -> Result<Book> {
        match delta.touched(MOST_PATCHED_AT_ONCE) {
            Some(names) => self.excerpt(&names),
            None => Ok(self.folded()?.base),
        }
    }
}
