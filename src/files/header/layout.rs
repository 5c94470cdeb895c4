//! A file's header, and the columns that each record is read from.

use std::collections::BTreeSet;

use super::units::{self, Split};
use super::words;
use crate::book::rate_table::Sex;
use crate::files::cell::Cells;
use crate::files::field::Field;
use crate::files::number;
use crate::files::options::DecimalMark;
use crate::files::per::Per;
use crate::notices::question::ColumnChoice;
use crate::notices::warning::Warning;

#[derive(Clone, Debug)]
pub struct UsedColumn {
    pub position: usize,
    pub field: Field,
    pub year: Option<i32>,
    /// The power of ten of its unit.
    pub exponent: Option<i32>,
    /// The sign or code that its header names.
    pub currency: Option<String>,
    /// The time that its header, or the row of units, says that it is for.
    pub per: Option<Per>,
    /// Whose ages they are, where each sex has its own.
    pub sex: Option<Sex>,
    /// How surely its header names the field, from 0 for our own name or the sender's mapping.
    pub rank: u8,
}

impl UsedColumn {
    /// Whether its field was guessed from a synonym or from the other columns, and not from our name or a mapping.
    pub fn is_guessed(&self) -> bool {
        self.rank > 0
    }

    /// The column's text in a row.
    fn text_in<'a>(&self, texts: &'a [String]) -> &'a str {
        texts.get(self.position).map_or("", String::as_str)
    }

    /// The unit that the column has in a row, if its text there is only a unit.
    fn unit_in(&self, texts: &[String]) -> Option<Split> {
        let text = self.text_in(texts);
        if self.field.is_rate() { words::rate_unit(text) } else { units::alone(text) }
    }
}

/// The cells of a row that make one record. A wide table has a block for each year or sex.
#[derive(Clone, Debug)]
pub struct Block {
    /// For each field, its index among the used columns.
    pub columns: [Option<usize>; Field::COUNT],
    /// The positions of the cells that this block does not share with others.
    pub own_positions: Vec<usize>,
    pub year: Option<i32>,
    pub sex: Option<Sex>,
}

impl Default for Block {
    fn default() -> Self {
        Self { columns: [None; Field::COUNT], own_positions: Vec::new(), year: None, sex: None }
    }
}

impl Block {
    /// Whether a wide table's row has no values for this block's year or sex.
    #[inline]
    pub fn is_blank_in(&self, cells: Cells) -> bool {
        !self.own_positions.is_empty()
            && self.own_positions.iter().all(|&position| cells.get(position).is_missing())
    }
}

#[derive(Clone, Debug)]
pub struct Header {
    /// Its number in the file, or 0 where the headers are keys and stand in no row, as in JSON.
    pub row: u64,
    pub texts: Vec<String>,
    pub used: Vec<UsedColumn>,
    pub blocks: Vec<Block>,
    /// The row under it, if that holds units and no data.
    pub units_row: Option<u64>,
    /// The texts above it, and after the first pass also the notes under it. Each comes with its row.
    pub titles: Vec<(u64, String)>,
    /// What was decided between columns that compete.
    pub choices: Vec<Warning>,
    /// Whether some row has just as many cells, so that a delimiter at the end is not the file's habit.
    pub has_rows_of_its_width: bool,
    /// Whether its rows are people, whose cells no message may quote.
    pub is_of_lives: bool,
    /// Whether its rows are claims with the age and the benefit of their claimants.
    pub is_of_claimants: bool,
    /// Whether it heads the termination rates of a basis.
    pub is_of_terminations: bool,
    /// The position of a salary that nothing is priced by. The benefits can still be held against it.
    pub unread_salary: Option<usize>,
}

impl Header {
    pub fn has(&self, field: Field) -> bool {
        self.used.iter().any(|column| column.field == field)
    }

    pub fn has_any(&self, fields: &[Field]) -> bool {
        fields.iter().any(|&field| self.has(field))
    }

    /// The first column that is read as this field.
    #[inline]
    pub fn column_of(&self, field: Field) -> Option<&UsedColumn> {
        self.used.iter().find(|column| column.field == field)
    }

    pub fn position_of(&self, field: Field) -> Option<usize> {
        self.column_of(field).map(|column| column.position)
    }

    /// The header of a field's column, as the file has it.
    pub fn text_of(&self, field: Field) -> Option<&str> {
        self.position_of(field).map(|position| self.texts[position].as_str())
    }

    /// The header of a field's column without its unit, folded.
    pub fn name_of(&self, field: Field) -> Option<String> {
        self.text_of(field).map(words::name_of)
    }

    /// The row that a message can point to. Returns `None` if the headers stand in no row.
    pub(super) fn row_in_file(&self) -> Option<u64> {
        (self.row > 0).then_some(self.row)
    }

    /// The titles without the notes under the header, each with its row.
    pub fn titles_above(&self) -> impl Iterator<Item = (u64, &str)> {
        self.titles.iter().filter(|(row, _)| *row <= self.row).map(|(row, title)| (*row, title.as_str()))
    }

    /// The answer that has the column at `position` read as `field`.
    pub fn choice_of(&self, field: Field, position: usize) -> ColumnChoice {
        ColumnChoice::Position { ours: field.name(), position, header: self.texts[position].clone() }
    }

    pub fn is_wide(&self) -> bool {
        self.blocks.iter().any(|block| !block.own_positions.is_empty())
    }

    /// Whether it heads rates whose sex only a title can tell.
    pub fn takes_sections(&self) -> bool {
        self.has(Field::Rate)
            && !self.has_any(&[Field::Sex, Field::Benefit, Field::TotalBenefit, Field::Salary])
    }

    pub fn layout(&self) -> &'static str {
        match (self.is_wide(), self.has(Field::Ratio)) {
            (true, true) => "actuar",
            (true, false) => "wide",
            (false, _) => "long",
        }
    }

    /// Whether the row under the header holds units and no data.
    fn is_units_row(&self, texts: &[String]) -> bool {
        let figures = || self.used.iter().filter(|column| column.field.is_numeric());
        let is_filled = |column: &UsedColumn| !column.text_in(texts).is_empty();

        // "$1,000" names a unit, and is an amount too. Beside a contract, a sex or a date it is the amount.
        let has_other_data = self.used.iter().any(|column| !column.field.is_numeric() && is_filled(column));
        if has_other_data && figures().any(|column| is_positive_amount(column.text_in(texts))) {
            return false;
        }
        // In a wide table no year tells a row of data from one of units.
        let has_contract =
            self.used.iter().any(|column| column.field == Field::Contract && is_filled(column));
        if self.is_wide() && has_contract {
            return false;
        }

        let has_unit = |column: &UsedColumn| column.unit_in(texts).is_some();
        let has_digits =
            |column: &UsedColumn| column.text_in(texts).contains(|digit: char| digit.is_ascii_digit());
        if figures().any(|column| has_digits(column) && !has_unit(column)) {
            return false;
        }
        let has_only_dashes = self.used.iter().all(|column| matches!(column.text_in(texts), "" | "-"))
            && figures().any(|column| column.text_in(texts) == "-");
        has_only_dashes || figures().any(has_unit)
    }

    /// Takes the units from the row under the header, if that is what the row holds.
    pub(super) fn adopt_units(&mut self, row: u64, texts: &[String]) {
        if !self.is_units_row(texts) {
            return;
        }
        self.units_row = Some(row);
        for column in &mut self.used {
            let text = column.text_in(texts);
            let unit = column.unit_in(texts).unwrap_or_else(|| units::split(text));
            column.per = column.per.or(column.field.per_in(text));
            column.exponent = column.exponent.or(unit.exponent);
            column.currency = column.currency.take().or(unit.currency);
        }
    }

    /// The number of columns up to the last that has a header.
    pub fn named_width(&self) -> usize {
        self.texts.iter().rposition(|text| !text.is_empty()).map_or(0, |last| last + 1)
    }

    fn is_used(&self, position: usize) -> bool {
        self.used.iter().any(|column| column.position == position)
    }

    pub fn is_named_but_unread(&self, position: usize) -> bool {
        !self.texts[position].is_empty() && !self.is_used(position)
    }

    pub fn unused_positions(&self) -> Vec<usize> {
        (0..self.named_width()).filter(|&position| !self.is_used(position)).collect()
    }

    /// The headers of the columns that are not read. One without a header goes by its number, such as `#3`.
    pub fn unused(&self) -> Vec<String> {
        let name = |position: usize| {
            if self.texts[position].is_empty() {
                format!("#{}", position + 1)
            } else {
                self.texts[position].clone()
            }
        };
        self.unused_positions().into_iter().map(name).collect()
    }
}

fn is_positive_amount(text: &str) -> bool {
    let written = number::parse(text, DecimalMark::Point, 0).or(number::parse(text, DecimalMark::Comma, 0));
    written.is_some_and(|written| written.value > 0.0)
}

/// The year and the sex of the block that a column belongs to.
type BlockKey = (Option<i32>, Option<Sex>);

/// The key of a column that all blocks share.
const SHARED: BlockKey = (None, None);

fn key_of(column: &UsedColumn) -> BlockKey {
    (column.year, column.field.sex().or(column.sex))
}

fn block_of(key: BlockKey, used: &[UsedColumn]) -> Block {
    let (year, sex) = key;
    let mut block = Block { year, sex, ..Block::default() };
    for (index, column) in used.iter().enumerate() {
        // Within a sex's block, that sex's rate is simply the rate.
        let field = if column.field.is_rate() { Field::Rate } else { column.field };
        let slot = &mut block.columns[field.index()];
        if key_of(column) == SHARED {
            // A shared column yields to the block's own.
            slot.get_or_insert(index);
        } else if key_of(column) == key {
            *slot = Some(index);
            block.own_positions.push(column.position);
        }
    }
    block
}

pub(super) fn blocks_of(used: &[UsedColumn]) -> Vec<Block> {
    let mut keys: BTreeSet<BlockKey> = used.iter().map(key_of).collect();
    if keys.len() > 1 {
        keys.remove(&SHARED);
    }
    keys.into_iter().map(|key| block_of(key, used)).collect()
}
