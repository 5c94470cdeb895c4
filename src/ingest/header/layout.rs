//! From a row of header texts to the columns that each record is read from.

use std::collections::{BTreeMap, BTreeSet};

use super::words::{self, Heading, Meaning, fold};
use super::{HeaderSearch, Miss, units};
use crate::ingest::cell::quoted;
use crate::ingest::field::{CLAIM_AMOUNT, CLAIM_COUNT, EXPOSURE, Field, Kind};
use crate::ingest::format::MOST_COLUMNS;
use crate::pricing::rate_table::Sex;
use crate::pricing::refusal::{Fault, Refusal, Result, listed};

#[derive(Clone, Debug)]
pub struct UsedColumn {
    pub position: usize,
    pub field: Field,
    pub year: Option<i32>,
    pub exponent: Option<i32>,
    /// The sign or code that its header names.
    pub currency: Option<String>,
}

/// The cells of a row that make one record. A wide table has a block for each year or sex.
#[derive(Clone, Debug, Default)]
pub struct Block {
    /// For each field, its index among the used columns.
    pub columns: [Option<usize>; Field::COUNT],
    /// The positions of the cells that this block does not share with others.
    pub own_positions: Vec<usize>,
    pub year: Option<i32>,
    pub sex: Option<Sex>,
}

#[derive(Clone, Debug)]
pub struct Header {
    pub row: u64,
    pub texts: Vec<String>,
    pub used: Vec<UsedColumn>,
    pub blocks: Vec<Block>,
    /// The row under it, if that holds units and no data.
    pub units_row: Option<u64>,
    /// The units that the titles above it name, as powers of ten, each with its row.
    pub title_units: Vec<(u64, i32)>,
    /// Whether some row has just as many cells, so that a delimiter at the end is not the file's habit.
    pub has_rows_of_its_width: bool,
}

impl Header {
    pub fn has(&self, field: Field) -> bool {
        self.used.iter().any(|column| column.field == field)
    }

    pub fn position_of(&self, field: Field) -> Option<usize> {
        self.used.iter().find(|column| column.field == field).map(|column| column.position)
    }

    pub fn is_wide(&self) -> bool {
        self.blocks.iter().any(|block| !block.own_positions.is_empty())
    }

    pub fn layout(&self) -> &'static str {
        match (self.is_wide(), self.has(Field::Ratio)) {
            (true, true) => "actuar",
            (true, false) => "wide",
            (false, _) => "long",
        }
    }

    /// Takes the units of the row under it, if that is what the row holds.
    pub(super) fn adopt_units(&mut self, row: u64, texts: &[String]) {
        let under = |column: &UsedColumn| texts.get(column.position).map_or("", String::as_str);
        let figures = || self.used.iter().filter(|column| column.field.is_numeric()).map(under);
        let is_worded =
            |text: &str| units::alone(text).is_some() || !text.contains(|digit: char| digit.is_ascii_digit());
        // In a wide table no year tells a row of data from one of units.
        let has_contract =
            self.used.iter().any(|column| column.field == Field::Contract && !under(column).is_empty());
        let names_a_unit = figures().any(|text| units::alone(text).is_some());
        let has_only_dashes = self.used.iter().all(|column| matches!(under(column), "" | "-"))
            && figures().any(|text| text == "-");
        if (self.is_wide() && has_contract) || !figures().all(is_worded) || !(names_a_unit || has_only_dashes)
        {
            return;
        }
        self.units_row = Some(row);
        for column in &mut self.used {
            let unit = units::alone(under(column)).unwrap_or_else(|| units::split(under(column)));
            column.exponent = column.exponent.or(unit.exponent);
            column.currency = column.currency.take().or(unit.currency);
        }
    }

    pub fn unused(&self) -> Vec<String> {
        let named = self.texts.iter().rposition(|text| !text.is_empty()).map_or(0, |last| last + 1);
        let is_unused = |position: &usize| self.used.iter().all(|column| column.position != *position);
        let name = |position: usize| {
            if self.texts[position].is_empty() {
                format!("#{}", position + 1)
            } else {
                self.texts[position].clone()
            }
        };
        (0..named).filter(is_unused).map(name).collect()
    }
}

fn ambiguous(parameter: &str, message: String) -> Refusal {
    Refusal::field("ambiguous_file", parameter, message)
}

impl HeaderSearch {
    pub(super) fn resolve(&self, row: u64, mut texts: Vec<String>) -> std::result::Result<Header, Miss> {
        texts.truncate(MOST_COLUMNS);
        let mut headings: Vec<Option<Heading>> =
            texts.iter().map(|text| words::read(self.kind, text)).collect();
        let mapped = self.apply_mappings(&texts, &mut headings);
        let known = headings.iter().flatten().filter(|heading| heading.meaning != Meaning::Bare).count();
        let header = mapped.and_then(|()| {
            let used = self.choose_columns(&texts, headings)?;
            let header = Header {
                row,
                blocks: blocks_of(&used),
                used,
                texts,
                units_row: None,
                title_units: Vec::new(),
                has_rows_of_its_width: false,
            };
            self.check_complete(&header).map(|()| header)
        });
        header.map_err(|refusal| Miss { known, refusal })
    }

    fn apply_mappings(&self, texts: &[String], headings: &mut [Option<Heading>]) -> Result<()> {
        // A saved position describes the sender's own files, and would scramble a download or a template.
        let has_our_names =
            texts.iter().all(|text| self.kind.fields().iter().any(|field| field.name() == text));
        for &field in self.kind.fields() {
            let saved =
                self.saved.get(field.name()).filter(|wanted| !(has_our_names && wanted.starts_with('#')));
            let Some(wanted) = self.mapping.get(field.name()).or(saved) else {
                continue;
            };
            let by_number = wanted
                .strip_prefix('#')
                .and_then(|number| number.parse::<usize>().ok()?.checked_sub(1))
                .filter(|&position| position < texts.len());
            let by_text = || {
                texts
                    .iter()
                    .position(|text| text == wanted)
                    .or_else(|| texts.iter().position(|text| fold(text) == fold(wanted)))
            };
            let position = by_number.or_else(by_text).filter(|_| !wanted.is_empty());
            if position.is_none() && !wanted.is_empty() {
                if self.mapping.contains_key(field.name()) {
                    return Err(Refusal::field(
                        "missing_columns",
                        "columns",
                        format!("the file has no header {}; it has {}", quoted(wanted), shown(texts)),
                    ));
                }
                continue;
            }
            for heading in headings.iter_mut() {
                heading.take_if(|heading| matches!(heading.meaning, Meaning::Field { field: other, .. } if other == field));
            }
            if let Some(position) = position {
                headings[position] = Some(Heading {
                    meaning: Meaning::Field { field, rank: 0 },
                    year: None,
                    exponent: units::split(&texts[position])
                        .exponent
                        .filter(|&power| power > 0 || field.is_share()),
                });
            }
        }
        Ok(())
    }

    /// The surest header for each field and year.
    fn choose_columns(
        &self,
        texts: &[String],
        mut headings: Vec<Option<Heading>>,
    ) -> Result<Vec<UsedColumn>> {
        let fields_of = |headings: &[Option<Heading>]| -> Vec<Field> {
            headings
                .iter()
                .flatten()
                .filter_map(|heading| {
                    if let Meaning::Field { field, .. } = heading.meaning { Some(field) } else { None }
                })
                .collect()
        };
        // With a year column the table is long, and a number in a header is no year.
        if fields_of(&headings).contains(&Field::Year) {
            headings.iter_mut().for_each(|heading| _ = heading.take_if(|heading| heading.year.is_some()));
        }
        let present = fields_of(&headings);
        let has = |field| present.contains(&field);
        // A row without a contract is no header, so its other words need no decision.
        let is_candidate = has(Field::Contract) || (self.is_one_risk && has(Field::Year));
        let mut rivals = BTreeMap::<_, Vec<(u8, UsedColumn)>>::new();
        for (position, heading) in
            headings.iter().enumerate().filter_map(|(position, heading)| Some((position, (*heading)?)))
        {
            let (field, rank) = match heading.meaning {
                Meaning::Field { field: Field::Ratio, .. } if !has(EXPOSURE) || has(CLAIM_AMOUNT) || (has(CLAIM_COUNT) && self.values.is_none()) => continue,
                Meaning::Field { field: Field::Measure, .. } if has(Field::Year) => continue,
                Meaning::Field { field: Field::MaleRate | Field::FemaleRate, .. } if has(Field::Rate) || has(Field::Sex) => continue,
                Meaning::Field { field, rank } => (field, rank),
                Meaning::Claims if self.kind == Kind::Census || has(CLAIM_AMOUNT) => (CLAIM_COUNT, 3),
                Meaning::Claims if has(CLAIM_COUNT) => (CLAIM_AMOUNT, 3),
                Meaning::Bare if has(Field::Measure) => (Field::Value, 0),
                Meaning::Claims | Meaning::Bare if !is_candidate => continue,
                Meaning::Claims => {
                    let remedy = format!("{} could be their number or their amount; say which with columns=claim_count:… or columns=claim_amount:…, or with `values`", quoted(&texts[position]));
                    (self.values.ok_or_else(|| ambiguous("columns", remedy))?, 3)
                }
                Meaning::Bare => (self.values.ok_or_else(|| ambiguous("values", "the file has a column for each year; say what they hold, such as values=claim_count".into()))?, 3),
            };
            rivals.entry((field.index(), heading.year)).or_default().push((
                rank,
                UsedColumn {
                    position,
                    field,
                    year: heading.year,
                    exponent: heading.exponent,
                    currency: units::split(&texts[position]).currency,
                },
            ));
        }
        let mut used = Vec::new();
        for mut columns in rivals.into_values() {
            columns.sort_by_key(|&(rank, _)| rank);
            if let [(rank, one), (other_rank, other), ..] = columns.as_slice()
                && rank == other_rank
            {
                let (name, headers) =
                    (one.field.name(), [one, other].map(|column| quoted(&texts[column.position])));
                return Err(ambiguous(
                    "columns",
                    format!(
                        "both {} and {} could be {name}; choose with columns={name}:#{}",
                        headers[0],
                        headers[1],
                        one.position + 1
                    ),
                ));
            }
            used.push(columns.swap_remove(0).1);
        }
        // In a wide table, a figure without a year would be counted once for every year.
        if used.iter().any(|column| column.year.is_some()) {
            used.retain(|column| column.year.is_some() || !column.field.is_yearly());
        }
        used.sort_by_key(|column| column.position);
        Ok(used)
    }

    fn check_complete(&self, header: &Header) -> Result<()> {
        let is_implied = |field| {
            (header.is_wide() && matches!(field, Field::Year | Field::Rate))
                || (self.is_one_risk && field == Field::Contract)
        };
        let has = |field: Field| header.has(field) || is_implied(field);
        let mut missing: Vec<&str> =
            self.kind.required().iter().filter(|&&field| !has(field)).map(|field| field.name()).collect();
        if self.kind == Kind::Experience
            && !header.used.iter().any(|column| column.field.is_yearly() || column.field == Field::Value)
        {
            missing.push("exposure, base_premium, claim_count or another figure");
        }
        if missing.is_empty() {
            return Ok(());
        }
        let message = format!(
            "The file has no column for {}. Its headers are {}. Name the right ones with `columns`, such as columns=contract:Policy No.",
            missing.join("; "),
            shown(&header.texts)
        );
        let fault = |column: &&str| Fault {
            row: Some(header.row).filter(|&row| row > 0),
            column: Some((*column).into()),
            message: "is missing".into(),
            field: None,
        };
        Err(Refusal { code: "missing_columns", message, faults: missing.iter().map(fault).collect() })
    }
}

fn shown(texts: &[String]) -> String {
    listed(texts.iter().filter(|text| !text.is_empty()).map(|text| quoted(text)))
}

fn blocks_of(used: &[UsedColumn]) -> Vec<Block> {
    let key_of = |column: &UsedColumn| match column.field {
        Field::MaleRate => (None, Some(Sex::Male)),
        Field::FemaleRate => (None, Some(Sex::Female)),
        _ => (column.year, None),
    };
    let mut keys: BTreeSet<_> = used.iter().map(key_of).collect();
    if keys.len() > 1 {
        keys.remove(&(None, None));
    }
    let block = |(year, sex)| {
        let mut block = Block { year, sex, ..Block::default() };
        for (index, column) in used.iter().enumerate() {
            let is_shared = key_of(column) == (None, None);
            if is_shared || key_of(column) == (year, sex) {
                block.columns[if column.field.is_rate() { Field::Rate } else { column.field }.index()] =
                    Some(index);
                block.own_positions.extend((!is_shared).then_some(column.position));
            }
        }
        block
    };
    keys.into_iter().map(block).collect()
}
