//! Two rate tables side by side, each with ages of its own.

use super::HeaderSearch;
use super::layout::Header;
use super::words;
use crate::files::field::{Field, Kind};
use crate::notices::question::{ColumnChoice, Question};
use crate::notices::refusal::{Refusal, Result};
use crate::notices::wording::quoted;

impl HeaderSearch {
    /// Once the sender has chosen one table's ages, the other table's rates must not be read beside them.
    pub(super) fn check_rates_are_beside_their_ages(&self, header: &Header) -> Result<()> {
        let Some(age) =
            header.position_of(Field::Age).filter(|_| self.kind == Kind::RateTable && self.names(Field::Age))
        else {
            return Ok(());
        };
        let is_age = |&position: &usize| words::names(self.kind, &header.texts[position], Field::Age);
        let other_ages =
            Vec::from_iter((0..header.texts.len()).filter(|&position| position != age).filter(is_age));
        // Ages that stand next to each other are two ways to write those of one table.
        let is_apart = |&&other: &&usize| other.abs_diff(age) > 1;
        let start = if other_ages.iter().filter(is_apart).any(|&other| other < age) { age } else { 0 };
        let end = other_ages.iter().filter(is_apart).copied().find(|&other| other > age);
        let own_table = start..end.unwrap_or(header.texts.len());

        let mut rates =
            header.used.iter().filter(|column| column.field.is_rate() && !self.names(column.field));
        let Some(stray) = rates.find(|column| !own_table.contains(&column.position)) else { return Ok(()) };
        let ours = stray.field.name();
        let is_free = |&position: &usize| {
            !header.texts[position].is_empty() && header.used.iter().all(|column| column.position != position)
        };
        let read_as = |position: usize| ColumnChoice::Position {
            ours,
            position,
            header: header.texts[position].clone(),
        };
        let mut choices: Vec<ColumnChoice> = own_table.filter(is_free).map(read_as).collect();
        choices.push(ColumnChoice::LeftOut { ours });
        let message = format!(
            "{} belongs to the table next to the chosen ages; name their own rates, as in columns={ours}:#{}",
            quoted(&header.texts[stray.position]),
            age + 2
        );
        Err(Refusal::asking(Question::Columns(choices), message))
    }
}
