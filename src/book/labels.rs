//! Columns of a few distinct texts.

use std::ops::Range;

use super::names::Interner;
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};

/// A column of a few distinct texts. Code 0 is an empty cell, and code n is the n-th name.
#[derive(Clone, Default)]
pub(super) struct Labels {
    pub names: Vec<String>,
    pub codes: Vec<u16>,
}

impl Labels {
    pub fn name(&self, code: u16) -> Option<&str> {
        usize::from(code).checked_sub(1).map(|index| self.names[index].as_str())
    }
}

#[derive(Default)]
pub(super) struct LabelBuilder {
    names: Interner,
    pub codes: Vec<u16>,
}

impl LabelBuilder {
    /// Refuses more than `limit` different labels. `what` names them in that refusal.
    pub fn push(&mut self, label: Option<&str>, limit: usize, what: &str) -> Result<()> {
        let code = label.map_or(0, |label| self.names.number(label) as u16 + 1);
        self.codes.push(code);
        if self.names.len() > limit { Err(too_many(limit, what)) } else { Ok(()) }
    }

    /// Pushes some rows of another column. A run of equal labels is looked up only once.
    pub fn push_all(&mut self, labels: &Labels, rows: Range<usize>, limit: usize, what: &str) -> Result<()> {
        for run in labels.codes[rows].chunk_by(u16::eq) {
            let run_start = self.codes.len();
            self.push(labels.name(run[0]), limit, what)?;
            self.codes.resize(run_start + run.len(), self.codes[run_start]);
        }
        Ok(())
    }

    pub fn finish(mut self) -> Labels {
        let (names, ranks) = self.names.into_sorted();
        for code in self.codes.iter_mut().filter(|code| **code > 0) {
            *code = ranks[usize::from(*code) - 1] as u16 + 1;
        }
        Labels { names: names.iter().map(String::from).collect(), codes: self.codes }
    }
}

pub fn too_many(limit: usize, what: &str) -> Refusal {
    Refusal::of(Cause::LimitExceeded(format!("A portfolio holds at most {limit} different {what}.")))
}

pub fn reorder<T: Copy>(column: &mut Vec<T>, order: &[u32]) {
    *column = order.iter().map(|&row| column[row as usize]).collect();
}
