//! The header of a table of termination rates: a column each for the age and the duration, or a grid of the two.

use std::collections::BTreeMap;

use super::layout::{Block, Header, UsedColumn};
use super::resolve::{no_such_header, position_named};
use super::termination_words::{Holds, Phrase};
use super::{Closeness, HeaderSearch, Miss, units, words};
use crate::files::field::{Field, Kind};
use crate::files::number::digit_groups;
use crate::notices::cause::Cause;
use crate::notices::question::Question;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::wording::{column_in_words, listed, quoted};

fn used_column(texts: &[String], position: usize, field: Field, rank: u8) -> UsedColumn {
    let text = &texts[position];
    let (exponent, per) =
        if field.is_rate() { (units::split(text).exponent, field.per_in(text)) } else { (None, None) };
    UsedColumn { position, field, year: None, exponent, currency: None, per, sex: None, rank }
}

/// What a header holds by itself. Our own name for a column is surer than any other.
fn holds(text: &str) -> Option<Holds> {
    match Kind::Basis.fields().iter().find(|field| field.name().eq_ignore_ascii_case(text)) {
        Some(&field) => Some(Holds::Field { field, rank: 0 }),
        None => Phrase::of(text).holds(),
    }
}

/// The surest column for each field, in the order of the file. Two that are equally sure raise a question.
fn surest_columns(texts: &[String], contents: &[Option<Holds>]) -> Result<Vec<UsedColumn>> {
    let mut used = Vec::new();
    for &wanted in Kind::Basis.fields() {
        let mut positions_by_rank = BTreeMap::<u8, Vec<usize>>::new();
        for (position, content) in contents.iter().enumerate() {
            if let Some(Holds::Field { field, rank }) = *content
                && field == wanted
            {
                positions_by_rank.entry(rank).or_default().push(position);
            }
        }
        let Some((rank, positions)) = positions_by_rank.pop_first() else { continue };
        if positions.len() > 1 {
            let headers = listed(positions.iter().map(|&position| quoted(&texts[position])));
            let message = format!("{headers} could each be the {}; name one", column_in_words(wanted.name()));
            return Err(Refusal::asking(Question::which_column(wanted.name(), texts, positions), message));
        }
        used.push(used_column(texts, positions[0], wanted, rank));
    }
    used.sort_by_key(|column| column.position);
    Ok(used)
}

/// The positions of a grid's columns of rates, which stand to the right of its ages or its durations.
fn grid_positions(texts: &[String], contents: &[Option<Holds>], down: &UsedColumn) -> Vec<usize> {
    let is_of_other_axis = |&position: &usize| {
        let phrase = Phrase::of(&texts[position]);
        let is_of_same_axis =
            if down.field == Field::Age { phrase.names_age() } else { phrase.unit().is_some() };
        contents[position] == Some(Holds::GridColumn) && !is_of_same_axis
    };
    (down.position + 1..texts.len()).filter(is_of_other_axis).collect()
}

/// Numbers that start again belong to another sex or unit, which the row above has to name.
fn check_grid_rises(texts: &[String], positions: &[usize]) -> Result<()> {
    let mut last_numbers = BTreeMap::new();
    for &position in positions {
        let text = &texts[position];
        let phrase = Phrase::of(text);
        let numbers: Vec<u32> = digit_groups(text).filter_map(|digits| digits.parse().ok()).collect();
        // "Under 30" comes before "30-34", and its list of numbers is the lower one.
        let last = last_numbers.insert((phrase.sex(), phrase.unit()), numbers.clone());
        if last.is_some_and(|last| last >= numbers) {
            return Err(Refusal::of(Cause::MissingColumns(format!(
                "The grid's headers do not rise at {}, in column {}. Name each column's unit or sex, as in \
                 \"Year 3\" or \"Female 40\".",
                quoted(text),
                position + 1
            ))));
        }
    }
    Ok(())
}

/// Adds a grid's columns to a header, each as a block of its own.
fn add_grid(header: &mut Header, positions: &[usize]) {
    let shared = header.blocks.pop().unwrap_or_default();
    for &position in positions {
        let sex = Phrase::of(&header.texts[position]).sex();
        let mut block = Block { own_positions: vec![position], sex, ..shared.clone() };
        block.columns[Field::Rate.index()] = Some(header.used.len());
        header.blocks.push(block);
        header.used.push(used_column(&header.texts, position, Field::Rate, 1));
    }
}

/// A column of a grid that is passed over would leave an age or a duration out of the table.
fn check_grid_is_whole(header: &Header) -> Result<()> {
    let may_head_rates =
        |text: &&String| text.contains(char::is_numeric) || words::fold(text).starts_with("ult");
    let mut unread = header.unused_positions().into_iter().map(|position| &header.texts[position]);
    let Some(text) = unread.find(may_head_rates) else { return Ok(()) };
    Err(Refusal::of(Cause::MissingColumns(format!(
        "The grid's column {} is not headed by one age or duration, to the right of the other axis. Correct or \
         remove it. Ultimate rates need a table with a row for each rate.",
        quoted(text)
    ))))
}

fn missing_columns(header: &Header, contents: &[Option<Holds>], has_rates: bool) -> Refusal {
    if !has_rates && contents.contains(&Some(Holds::OneCause)) {
        let message = "The file has recoveries or deaths by themselves. A claim ends by either, so a column with \
            their sum is needed.";
        let refusal = Refusal::of(Cause::InvalidBasis(message.into()));
        let mut others = header.unused_positions();
        others.retain(|&position| contents[position].is_none());
        if others.is_empty() {
            return refusal;
        }
        return refusal.with_question(Question::which_column("rate", &header.texts, others));
    }
    let is_missing = |field: &&Field| if field.is_rate() { !has_rates } else { !header.has(**field) };
    let missing: Vec<&str> =
        Kind::Basis.required().iter().filter(is_missing).map(|field| field.name()).collect();
    let mut refusal = Refusal::of(Cause::MissingColumns(format!(
        "A table of termination rates has the columns age, duration, unit and rate, or is a grid of ages by \
         durations. The file lacks {}. Its headers are {}.",
        listed(&missing),
        words::listed_headers(&header.texts)
    )));
    let unused = header.unused_positions();
    if !unused.is_empty() {
        for name in missing {
            refusal = refusal.with_question(Question::which_column(name, &header.texts, unused.clone()));
        }
    }
    refusal
}

impl HeaderSearch {
    /// The row as the header of a table of termination rates, or why it is not one.
    pub(super) fn resolve_terminations(
        &self,
        row: u64,
        texts: &[String],
    ) -> std::result::Result<Header, Miss> {
        let mut contents: Vec<Option<Holds>> = texts.iter().map(|text| holds(text)).collect();
        let mapped = self.map_termination_columns(texts, &mut contents);
        let known_names = contents.iter().flatten().filter(|content| **content != Holds::GridColumn).count();
        let miss =
            |refusal| Miss { closeness: Closeness { known_names, width: words::width(texts) }, refusal };
        mapped.map_err(miss)?;

        let header = self.termination_header(row, texts, &contents).map_err(miss)?;
        self.check_is_no_data(&header)?;
        Ok(header)
    }

    /// Gives each mapped field to the column that the sender names, and takes it from all others.
    fn map_termination_columns(&self, texts: &[String], contents: &mut [Option<Holds>]) -> Result<()> {
        for &mapped in Kind::Basis.fields() {
            let Some(wanted) = self.mapping.get(mapped.name()) else { continue };
            for content in contents.iter_mut() {
                content.take_if(|content| matches!(content, Holds::Field { field, .. } if *field == mapped));
            }
            if !wanted.is_empty() {
                let position =
                    position_named(wanted, texts).ok_or_else(|| no_such_header(mapped, wanted, texts))?;
                contents[position] = Some(Holds::Field { field: mapped, rank: 0 });
            }
        }
        Ok(())
    }

    fn termination_header(&self, row: u64, texts: &[String], contents: &[Option<Holds>]) -> Result<Header> {
        let mut header = self.header_of(row, texts, surest_columns(texts, contents)?);
        let has_rates = header.used.iter().any(|column| column.field.is_rate());
        let down = match (header.column_of(Field::Age), header.column_of(Field::DisabilityDuration)) {
            (Some(_), Some(_)) if has_rates => return Ok(header),
            (Some(down), None) | (None, Some(down)) if !has_rates => down,
            _ => return Err(missing_columns(&header, contents, has_rates)),
        };

        let positions = grid_positions(texts, contents, down);
        if positions.is_empty() {
            return Err(missing_columns(&header, contents, has_rates));
        }
        check_grid_rises(texts, &positions)?;
        // A unit of rates in the grid's corner holds for all its columns.
        let exponent_in_corner = units::split(&texts[down.position]).exponent;
        add_grid(&mut header, &positions);
        check_grid_is_whole(&header)?;
        for column in header.used.iter_mut().filter(|column| column.field.is_rate()) {
            column.exponent = column.exponent.or(exponent_in_corner);
        }
        Ok(header)
    }
}
