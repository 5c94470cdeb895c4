//! New tables from the rows of others.

use std::collections::HashMap;

use super::builder::{Builder, Ties};
use super::table::{Row, Table};
use crate::book::period::Period;
use crate::book::{Entry, fold_label};
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};

impl Table {
    /// Rows with equal keys keep their order.
    pub fn from_rows<'a>(rows: impl IntoIterator<Item = Row<'a>>) -> Result<Self> {
        Self::from_entries(rows.into_iter().map(Entry::from))
    }

    pub(crate) fn from_entries<'a>(entries: impl IntoIterator<Item = Entry<'a>>) -> Result<Self> {
        Self::collect(Builder::default(), entries)
    }

    fn collect<'a>(mut builder: Builder, entries: impl IntoIterator<Item = Entry<'a>>) -> Result<Self> {
        entries.into_iter().try_for_each(|entry| builder.push_entry(&entry))?;
        Ok(builder.finish(Ties::Arrival)?.0)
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
            while old.next_if(|row| row.key() == key).is_some() {}
            old.next_if(|row| row.key() < key).or_else(|| new.next())
        });
        Self::collect(Builder::with_capacity(self.len() + newer.len()), merged)
    }

    /// The periods of `newer` that overlap part of a stored one: each one's row, with the stored period.
    pub(crate) fn cut_by(&self, newer: &Self) -> Vec<(usize, Period)> {
        let mut cuts = Vec::new();
        for contract in (0..newer.contract_count()).filter(|_| self.has_dates() || newer.has_dates()) {
            for stored in self.entries_named(newer.contract(contract)).filter(|stored| !newer.covers(stored))
            {
                let mut own = newer.range(contract).zip(newer.entries_of(contract));
                cuts.extend(
                    own.find(|(_, new)| new.line == stored.line && new.period().overlaps(stored.period()))
                        .map(|(row, _)| (row, stored.period())),
                );
            }
        }
        cuts
    }

    /// Whether this table's periods leave no day of an entry's out.
    pub(super) fn covers(&self, entry: &Entry) -> bool {
        let wanted = entry.period();
        let mut first_open = wanted.start;
        for period in
            self.entries_named(entry.contract).filter(|own| own.line == entry.line).map(|own| own.period())
        {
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
            return Err(Refusal::of(Cause::PeriodsOverlap(format!(
                "Contract {}, line {}: {}",
                new.contract,
                new.line,
                new.period().cuts(stored)
            ))));
        }
        let mut old = self.entries().filter(|entry| !newer.covers(entry)).peekable();
        let mut new = newer.entries().peekable();
        let merged = std::iter::from_fn(|| {
            old.next_if(|entry| new.peek().is_none_or(|next| entry.key() < next.key())).or_else(|| new.next())
        });
        Self::collect(Builder::with_capacity(self.len() + newer.len()), merged)
    }

    /// This table with its lines, groups and classes spelled as `known` spells them, if any differ.
    pub fn respelled(&self, known: &Self) -> Result<Option<Self>> {
        let [lines, groups, classes] = [
            (&self.line, &known.line),
            (&self.risk_group, &known.risk_group),
            (&self.risk_class, &known.risk_class),
        ]
        .map(|(own, known)| {
            let by_fold: HashMap<String, &str> =
                known.names.iter().map(|name| (fold_label(name), name.as_str())).collect();
            let pairs =
                own.names.iter().filter_map(|name| Some((name.as_str(), *by_fold.get(&fold_label(name))?)));
            pairs.filter(|(name, known)| name != known).collect::<HashMap<&str, &str>>()
        });
        if lines.len() + groups.len() + classes.len() == 0 {
            return Ok(None);
        }
        fn spelled<'a>(changes: &HashMap<&str, &'a str>, name: &'a str) -> &'a str {
            changes.get(name).copied().unwrap_or(name)
        }
        let rows = self.entries().map(|entry| {
            let line = spelled(&lines, entry.line);
            let risk_group = entry.risk_group.map(|name| spelled(&groups, name));
            let risk_class = entry.risk_class.map(|name| spelled(&classes, name));
            Entry { row: Row { line, risk_group, risk_class, ..entry.row }, ..entry }
        });
        Self::collect(Builder::with_capacity(self.len()), rows).map(Some)
    }
}
