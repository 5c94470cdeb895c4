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
        if self.kind != Kind::RateTable || !self.names(Field::Age) {
            return Ok(());
        }
        let Some(age) = header.position_of(Field::Age) else { return Ok(()) };

        // Ages that stand next to each other are two ways to write those of one table.
        let starts_other_table = |position: usize| {
            position.abs_diff(age) > 1 && words::names(self.kind, &header.texts[position], Field::Age)
        };
        let width = header.texts.len();
        let start = if (0..age).any(starts_other_table) { age } else { 0 };
        let end = (age..width).find(|&position| starts_other_table(position)).unwrap_or(width);
        let own_table = start..end;

        let mut rates =
            header.used.iter().filter(|column| column.field.is_rate() && !self.names(column.field));
        let Some(stray) = rates.find(|column| !own_table.contains(&column.position)) else { return Ok(()) };
        let ours = stray.field.name();
        let mut choices: Vec<ColumnChoice> = own_table
            .filter(|&position| header.is_named_but_unread(position))
            .map(|position| header.choice_of(stray.field, position))
            .collect();
        choices.push(ColumnChoice::LeftOut { ours });
        let message = format!(
            "{} belongs to the table next to the chosen ages; name their own rates, as in columns={ours}:#{}",
            quoted(&header.texts[stray.position]),
            age + 2
        );
        Err(Refusal::asking(Question::Columns(choices), message))
    }
}
