//! A revision in a form that a small correction changes in a time of its own size.
//!
//! It is a whole book with patches over single contracts, and a hash for each part of the book.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;
use std::sync::Arc;

use rayon::prelude::*;
use sha2::{Digest, Sha256};

use super::splice::Stretch;
use super::{Book, Delta, Table, hash};
use crate::notices::refusal::Result;

/// A book of up to so many contracts is one part, and its hash is that of its rows.
const MOST_IN_ONE_PART: usize = 1000;
const MOST_PATCHED_AT_ONCE: usize = 100;
/// Beyond this, the patches are worked into the book.
const MOST_PATCHES: usize = 4096;

#[derive(Clone)]
pub struct PatchedBook {
    base: Book,
    /// By contract: a small book that holds it as it now is.
    patches: BTreeMap<Arc<str>, Book>,
    /// The contract of `base` with which each part starts.
    starts: Arc<[usize]>,
    hashes: Vec<[u8; 32]>,
    pub rows: usize,
    pub claims: usize,
    /// The revision that it was made as. Another with the same hash may differ in which periods follow their claims.
    pub revision: i32,
}

/// The contracts that a small change touches, and the revision that it makes.
pub struct Patch {
    pub before: Book,
    pub after: Book,
    pub patched: PatchedBook,
}

const TABLES: [fn(&Book) -> &Table; 2] = [|book| &book.experience, |book| &book.claims];

impl Default for PatchedBook {
    fn default() -> Self {
        Self::of(Book::default())
    }
}

impl PatchedBook {
    pub fn of(base: Book) -> Self {
        let table = &base.experience;
        let count = Some(table.contract_count()).filter(|&count| count > MOST_IN_ONE_PART).unwrap_or(1);
        // One name in 256 starts a part, so the parts follow from the rows alone.
        let starts = (0..count)
            .into_par_iter()
            .filter(|&contract| contract == 0 || Sha256::digest(table.contract(contract))[0] == 0);
        let starts = starts.collect::<Vec<_>>().into();
        let mut patched = Self {
            rows: table.len(),
            claims: base.claims.len(),
            base,
            patches: BTreeMap::new(),
            starts,
            hashes: Vec::new(),
            revision: 0,
        };
        patched.hashes =
            (0..patched.starts.len()).into_par_iter().map(|part| patched.hash_part(part)).collect();
        patched
    }

    /// The rows from one name up to another, each of which may be open.
    fn stretches(&self, pick: fn(&Book) -> &Table, from: Option<&str>, to: Option<&str>) -> Vec<Stretch<'_>> {
        let table = pick(&self.base);
        let contracts = from.map_or(0, |name| table.first_from(name))
            ..to.map_or(table.contract_count(), |name| table.first_from(name));
        let names =
            (from.map_or(Bound::Unbounded, Bound::Included), to.map_or(Bound::Unbounded, Bound::Excluded));
        table.exchanging(
            contracts,
            self.patches.range::<str, _>(names).map(|(name, patch)| (&**name, pick(patch))),
        )
    }

    fn hash_part(&self, part: usize) -> [u8; 32] {
        let start = |part: usize| {
            self.starts
                .get(part)
                .filter(|_| part > 0)
                .map(|&contract| self.base.experience.contract(contract))
        };
        hash::of_rows(TABLES.map(|pick| self.stretches(pick, start(part), start(part + 1))))
    }

    /// A hash of the content alone, however it arrived.
    pub fn sha256(&self) -> String {
        match self.hashes.as_slice() {
            [only] => hex::encode(only),
            parts => hex::encode(
                Sha256::new().chain_update(b"parts\0").chain_update(parts.as_flattened()).finalize(),
            ),
        }
    }

    /// Earlier releases hashed a book of any size as one part.
    pub fn has_hash(&self, sha256: &str) -> bool {
        self.sha256() == sha256
            || hex::encode(hash::of_rows(TABLES.map(|pick| self.stretches(pick, None, None)))) == sha256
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
        let [experience, claims] = TABLES.map(|pick| Table::spliced(&self.stretches(pick, None, None)));
        Ok(Self {
            base: Book::new(experience?, claims?),
            patches: BTreeMap::new(),
            starts: self.starts.clone(),
            hashes: self.hashes.clone(),
            ..*self
        })
    }

    pub fn excerpt(&self, contracts: &BTreeSet<&str>) -> Result<Book> {
        let [experience, claims] = TABLES.map(|pick| {
            Table::spliced(
                &contracts.iter().map(|name| pick(self.holding(name)).stretch_of(name)).collect::<Vec<_>>(),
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

    /// None if the change is too large for a patch, or if the book is too small to gain by one.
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
        let part_of = |name: &&str| {
            self.starts.partition_point(|&start| start <= self.base.experience.first_from(name)) - 1
        };
        for part in names.iter().map(part_of).collect::<BTreeSet<_>>() {
            patched.hashes[part] = patched.hash_part(part);
        }
        Ok(Some(Patch { before, after, patched }))
    }

    pub fn after(&self, delta: &Delta) -> Result<Self> {
        match self.patched(delta)? {
            Some(patch) => Ok(patch.patched),
            None => Ok(Self::of(delta.applied_to(&self.book_under(delta)?)?)),
        }
    }

    /// A book with at least the contracts that a change touches.
    pub fn part_under(&self, delta: &Delta) -> Result<Book> {
        match delta.touched(MOST_PATCHED_AT_ONCE) {
            Some(names) => self.excerpt(&names),
            None => Ok(self.folded()?.base),
        }
    }

    /// The whole book, as far as this change leaves any of it.
    pub fn book_under(&self, delta: &Delta) -> Result<Book> {
        let is_all_retired = delta.retires.all_experience
            && (delta.retires.all_claims || self.claims + self.base.claims.len() == 0);
        Ok(if is_all_retired { self.base.clone() } else { self.folded()?.base })
    }
}
