//! A revision in a form that a small correction changes in a time of its own size.
//!
//! It is a whole book with patches over single contracts, and a hash for each section of the book.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Bound;
use std::sync::Arc;

use chrono::{Datelike, NaiveDate};
use rayon::prelude::*;
use sha2::{Digest, Sha256};

use super::claim_details::ClaimDetails;
use super::splice::Stretch;
use super::valuation::{ReportingPace, ValuationDays};
use super::{Book, BookPart, ByPart, Delta, Table, hash};
use crate::notices::refusal::Result;

/// A book of up to so many contracts is one section, and its hash is that of its rows.
const MOST_IN_ONE_SECTION: usize = 1000;
const MOST_PATCHED_AT_ONCE: usize = 1000;
/// Beyond this, the patches are worked into the book.
const MOST_PATCHES: usize = 4096;

#[derive(Clone)]
pub struct PatchedBook {
    base: Book,
    /// By contract: a small book that holds it as it now is.
    patches: BTreeMap<Arc<str>, Book>,
    /// The contract of `base` with which each section starts.
    starts: Arc<[usize]>,
    hashes: Vec<[u8; 32]>,
    pub valuation_days: ByPart<ValuationDays>,
    pub rows: usize,
    pub claims: usize,
    /// The revision that it was made as. Another with the same hash may differ in which periods follow their claims.
    pub revision: i32,
}

/// The contracts that a change touches, before and after, and the revision that it makes.
pub struct Patch {
    /// Whether those are all the book's contracts.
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

impl Default for PatchedBook {
    fn default() -> Self {
        Self::of(Book::default())
    }
}

impl PatchedBook {
    pub fn of(base: Book) -> Self {
        let table = &base.experience;
        let count = Some(table.contract_count()).filter(|&count| count > MOST_IN_ONE_SECTION).unwrap_or(1);
        // One name in 256 starts a section, so the sections follow from the rows alone.
        let starts = (0..count)
            .into_par_iter()
            .filter(|&contract| contract == 0 || Sha256::digest(table.contract(contract))[0] == 0);
        let starts = starts.collect::<Vec<_>>().into();
        let mut patched = Self {
            rows: table.len(),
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

    /// The rows from one name up to another, each of which may be open.
    fn stretches(&self, part: BookPart, from: Option<&str>, to: Option<&str>) -> Vec<Stretch<'_>> {
        let table = self.base.part(part);
        let contracts = from.map_or(0, |name| table.first_from(name))
            ..to.map_or(table.contract_count(), |name| table.first_from(name));
        let names =
            (from.map_or(Bound::Unbounded, Bound::Included), to.map_or(Bound::Unbounded, Bound::Excluded));
        table.exchanging(
            contracts,
            self.patches.range::<str, _>(names).map(|(name, patch)| (&**name, &**patch.part(part))),
        )
    }

    /// In a book of several sections, a valuation day that a whole table shares is hashed once and not with each row.
    /// So a feed can move the day without hashing the book again.
    fn days_hashed_once(&self) -> ByPart<bool> {
        ByPart::from_fn(|part| self.starts.len() > 1 && self.valuation_days[part].is_uniform())
    }

    fn hash_section(&self, section: usize, leaves_day_out: ByPart<bool>) -> [u8; 32] {
        let first_name = |section: usize| {
            let contract = self.starts.get(section).filter(|_| section > 0)?;
            Some(self.base.experience.contract(*contract))
        };
        let stretches =
            ByPart::from_fn(|part| self.stretches(part, first_name(section), first_name(section + 1)));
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

    /// Earlier releases hashed the valuation day with each row, and the first one a book of any size as one section.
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

    pub fn unpatched(&self) -> Option<&Book> {
        self.patches.is_empty().then_some(&self.base)
    }

    /// The same with its patches worked in, which takes time in proportion to the book.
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

    pub fn excerpt(&self, contracts: &BTreeSet<&str>) -> Result<Book> {
        let [experience, claims] = BookPart::BOTH.map(|part| {
            Table::spliced(
                &contracts
                    .iter()
                    .map(|name| self.holding(name).part(part).stretch_of(name))
                    .collect::<Vec<_>>(),
            )
        });
        Ok(Book::new(experience?, claims?))
    }

    /// Whether the base still holds once some contracts have changed so.
    fn keeps_base(&self, before: &Book, after: &Book) -> bool {
        let known = &self.base.experience;
        let is_dated = known.has_dates() || after.experience.has_dates();
        let shape = |book: &Book| -> BTreeSet<_> {
            let of = |entry: super::Entry| {
                (
                    entry.contract.to_owned(),
                    entry.line.to_owned(),
                    is_dated.then(|| (entry.dates.from, entry.period())),
                    entry.ending.map(|_| entry.period()),
                )
            };
            book.experience.entries().map(of).collect()
        };
        let within = |own: &[String], all: &[String]| own.iter().all(|name| all.binary_search(name).is_ok());
        let has_known_names = |table: &Table| {
            within(table.lines(), known.lines())
                && within(table.risk_groups(), known.risk_groups())
                && within(table.risk_classes(), known.risk_classes())
                && table.years().iter().all(|year| known.years().contains(year))
                && table.factors().iter().all(|own| {
                    known.factor(&own.name).is_some_and(|all| {
                        all.kind() == own.kind() && within(own.categories(), all.categories())
                    })
                })
        };
        let keys: BTreeSet<_> = after.experience.rows().map(|row| row.key()).collect();
        let keeps_years = before.experience.rows().all(|row| keys.contains(&row.key()));
        let keeps_factors =
            before.experience.factors().iter().all(|own| after.experience.factor(&own.name).is_some());
        shape(before) == shape(after)
            && keeps_years
            && keeps_factors
            && has_known_names(&after.experience)
            && has_known_names(&after.claims)
    }

    /// With all the rows of a table, or of both, valued on another day.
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
        let mut done = HashMap::<*const Table, Book>::new();
        for (patch, old) in revalued.patches.values_mut().zip(self.patches.values()) {
            *patch = match done.entry(Arc::as_ptr(&old.experience)) {
                Entry::Occupied(known) => known.get().clone(),
                Entry::Vacant(slot) => slot.insert(delta.applied_to(old)?).clone(),
            };
        }
        for part in BookPart::BOTH {
            if let Some(day) = revalues[part] {
                revalued.valuation_days[part] = ValuationDays::all_on(day, self.valuation_days[part].rows());
            }
        }
        Ok(revalued)
    }

    /// For a delta that revalues nothing. None if it is too large for a patch, or if the book is too small to gain by one.
    pub fn patched(&self, delta: &Delta) -> Result<Option<Patch>> {
        let names = delta.touched(MOST_PATCHED_AT_ONCE).filter(|_| self.starts.len() > 1);
        let Some(names) =
            names.filter(|names| names.iter().all(|name| self.base.experience.find(name).is_some()))
        else {
            return Ok(None);
        };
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
        let leaves_day_out = patched.days_hashed_once();
        if leaves_day_out != self.days_hashed_once() {
            return Ok(None);
        }
        let section_of = |name: &&str| {
            self.starts.partition_point(|&start| start <= self.base.experience.first_from(name)) - 1
        };
        let sections: BTreeSet<usize> = names.iter().map(section_of).collect();
        let hash_again = |section: usize| (section, patched.hash_section(section, leaves_day_out));
        for (section, hash) in sections.into_par_iter().map(hash_again).collect::<Vec<_>>() {
            patched.hashes[section] = hash;
        }
        Ok(Some(Patch { is_whole: false, before, after, patched }))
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
