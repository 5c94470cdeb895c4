//! Columns of a few distinct texts.

use super::names::Interner;
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};
use std::ops::Range;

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
    pub fn push(&mut self, label: Option<&str>, most: usize, what: &str) -> Result<()> {
        self.codes.push(label.map_or(0, |label| self.names.number(label) as u16 + 1));
        if self.names.len() > most { Err(too_many(most, what)) } else { Ok(()) }
    }

    pub fn push_all(&mut self, labels: &Labels, rows: Range<usize>, most: usize, what: &str) -> Result<()> {
        for run in labels.codes[rows].chunk_by(u16::eq) {
            self.push(labels.name(run[0]), most, what)?;
            self.codes.resize(self.codes.len() + run.len() - 1, self.codes[self.codes.len() - 1]);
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

pub fn too_many(most: usize, what: &str) -> Refusal {
    Refusal::of(Cause::LimitExceeded(format!("A portfolio holds at most {most} different {what}.")))
}

pub fn reorder<T: Copy>(column: &mut Vec<T>, order: &[u32]) {
    *column = order.iter().map(|&row| column[row as usize]).collect();
}
