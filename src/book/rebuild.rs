//! New tables from the rows of others.

use std::collections::HashMap;

use super::builder::Builder;
use super::labels::Labels;
use super::table::{Row, Table};
use crate::book::period::Period;
use crate::book::{Entry, fold_label};
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};

/// The new spelling of each name that has one.
struct Respellings<'a>(HashMap<&'a str, &'a str>);

impl<'a> Respellings<'a> {
    fn between(labels: &'a Labels, wanted: &'a Labels) -> Self {
        let by_fold: HashMap<String, &str> =
            wanted.names.iter().map(|name| (fold_label(name), name.as_str())).collect();
        let mut respellings = HashMap::new();
        for name in &labels.names {
            if let Some(&spelling) = by_fold.get(&fold_label(name))
                && spelling != name
            {
                respellings.insert(name.as_str(), spelling);
            }
        }
        Self(respellings)
    }

    fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn spell(&self, name: &'a str) -> &'a str {
        self.0.get(name).copied().unwrap_or(name)
    }
}

impl Table {
    /// Rows with equal keys keep their order.
    pub fn from_rows<'a>(rows: impl IntoIterator<Item = Row<'a>>) -> Result<Self> {
        Self::from_entries(rows.into_iter().map(Entry::from))
    }

    pub(crate) fn from_entries<'a>(entries: impl IntoIterator<Item = Entry<'a>>) -> Result<Self> {
        Self::collect(Builder::default(), entries)
    }

    fn collect<'a>(mut builder: Builder, entries: impl IntoIterator<Item = Entry<'a>>) -> Result<Self> {
        for entry in entries {
            builder.push_entry(&entry)?;
        }
        builder.into_table()
    }

    pub fn filtered(&self, mut keep: impl FnMut(&Row) -> bool) -> Result<Self> {
        Self::collect(Builder::with_capacity(self.len()), self.entries().filter(|entry| keep(entry)))
    }

    /// This table, with `newer`'s rows in place of all those that have the same key.
    pub fn updated_by(&self, newer: &Self) -> Result<Self> {
        let mut old = self.entries().peekable();
        let mut new = newer.entries().peekable();
        let merged = std::iter::from_fn(|| {
            let Some(key) = new.peek().map(|entry| entry.key()) else { return old.next() };
            // The old rows that the next new one replaces are skipped.
            while old.next_if(|row| row.key() == key).is_some() {}
            old.next_if(|row| row.key() < key).or_else(|| new.next())
        });
        Self::collect(Builder::with_capacity(self.len() + newer.len()), merged)
    }

    /// The stored periods that `newer` overlaps only in part, each with the first row of `newer` that does so.
    pub(crate) fn cut_by(&self, newer: &Self) -> Vec<(usize, Period)> {
        if !self.has_dates() && !newer.has_dates() {
            return Vec::new();
        }
        let mut cuts = Vec::new();
        for contract in 0..newer.contract_count() {
            let not_covered =
                self.entries_named(newer.contract(contract)).filter(|stored| !newer.covers(stored));
            for stored in not_covered {
                let overlaps =
                    |new: &Entry| new.line == stored.line && new.period().overlaps(stored.period());
                let mut new_rows = newer.range(contract).zip(newer.entries_of(contract));
                if let Some((row, _)) = new_rows.find(|(_, new)| overlaps(new)) {
                    cuts.push((row, stored.period()));
                }
            }
        }
        cuts
    }

    /// Whether this table's periods hold every day of an entry's period, in its contract and line.
    pub(super) fn covers(&self, entry: &Entry) -> bool {
        let wanted = entry.period();
        let mut first_open = wanted.start;
        for row in self.entries_named(entry.contract).filter(|row| row.line == entry.line) {
            let period = row.period();
            if period.holds(first_open) {
                first_open = period.end.succ_opt().unwrap_or(period.end);
            }
        }
        first_open > wanted.end
    }

    /// This experience, with `newer`'s periods in place of those that they cover.
    pub(super) fn updated_by_periods(&self, newer: &Self) -> Result<Self> {
        if !self.has_dates() && !newer.has_dates() {
            return self.updated_by(newer);
        }
        if let Some(&(row, stored)) = self.cut_by(newer).first()
            && let Some(new) = newer.entries().nth(row)
        {
            let message =
                format!("Contract {}, line {}: {}", new.contract, new.line, new.period().cuts(stored));
            return Err(Refusal::of(Cause::PeriodsOverlap(message)));
        }
        let mut old = self.entries().filter(|entry| !newer.covers(entry)).peekable();
        let mut new = newer.entries().peekable();
        let merged = std::iter::from_fn(|| {
            let comes_first = |entry: &Entry| new.peek().is_none_or(|next| entry.key() < next.key());
            old.next_if(comes_first).or_else(|| new.next())
        });
        Self::collect(Builder::with_capacity(self.len() + newer.len()), merged)
    }

    /// This table with its lines, groups and classes spelled as `stored` spells them. Returns `None` if none differs.
    pub fn respelled(&self, stored: &Self) -> Result<Option<Self>> {
        let lines = Respellings::between(&self.line, &stored.line);
        let groups = Respellings::between(&self.risk_group, &stored.risk_group);
        let classes = Respellings::between(&self.risk_class, &stored.risk_class);
        if lines.is_empty() && groups.is_empty() && classes.is_empty() {
            return Ok(None);
        }
        let rows = self.entries().map(|entry| {
            let line = lines.spell(entry.line);
            let risk_group = entry.risk_group.map(|name| groups.spell(name));
            let risk_class = entry.risk_class.map(|name| classes.spell(name));
            Entry { row: Row { line, risk_group, risk_class, ..entry.row }, ..entry }
        });
        Self::collect(Builder::with_capacity(self.len()), rows).map(Some)
    }
}
