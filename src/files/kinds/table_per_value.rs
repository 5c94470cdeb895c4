//! A file that holds a whole rate table for each value of a column, such as each calendar year.

use std::collections::{BTreeMap, BTreeSet};

use crate::files::header::Header;
use crate::files::record::Record;
use crate::notices::question::Question;
use crate::notices::refusal::Refusal;
use crate::notices::wording::{listed, quoted};

const MOST_COLUMNS: usize = 20;
const MOST_VALUES: usize = 1000;
const LONGEST_VALUE: usize = 60;

/// A row's cells in the columns that are not read, by their positions.
pub type UnreadCells = BTreeMap<usize, String>;

#[derive(Default)]
pub struct UnreadColumns {
    rows: usize,
    values: BTreeMap<usize, BTreeSet<String>>,
    /// The row that first repeated an age, and the columns that tell it from the earlier row.
    first_repeat: Option<(u64, Vec<usize>)>,
}

impl UnreadColumns {
    pub fn note(&mut self, record: &Record) -> UnreadCells {
        self.rows += 1;
        let texts =
            record.unread_cells().take(MOST_COLUMNS).map(|(position, cell)| (position, cell.into_text()));
        let cells: UnreadCells = texts
            .filter(|(_, text)| text.len() <= LONGEST_VALUE)
            .map(|(position, text)| (position, text.into()))
            .collect();
        for (&position, text) in &cells {
            let values = self.values.entry(position).or_default();
            if values.len() <= MOST_VALUES {
                values.insert(text.clone());
            }
        }
        cells
    }

    pub fn note_repeat(&mut self, row: u64, cells: &UnreadCells, earlier: &UnreadCells) {
        let differing = cells.keys().copied().filter(|position| cells.get(position) != earlier.get(position));
        self.first_repeat.get_or_insert_with(|| (row, differing.collect()));
    }

    /// Taking the first of each age would mix the tables or keep the oldest, so this is asked even where rows may
    /// be skipped.
    pub fn question(&self, header: &Header) -> Option<Refusal> {
        let (row, differing) = self.first_repeat.as_ref()?;
        // A column that names tables has each of its values in several rows.
        let names_tables = |position: &&usize| self.values[position].len() <= MOST_VALUES.min(self.rows / 2);
        let position = *differing.iter().find(names_tables)?;
        let text = &header.texts[position];
        let values = Vec::from_iter(self.values[&position].iter().cloned());
        let message = format!(
            "the file has a table for each {}: {}. Choose one, as in only={text}:{}.",
            quoted(text),
            listed(&values),
            values.last()?
        );
        Some(Refusal::asking_at(Question::Only { header: text.clone(), values }, *row, text, message))
    }
}
