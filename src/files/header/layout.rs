//! From a row of header texts to the columns that each record is read from.

use std::collections::BTreeSet;

use super::words::{self, Heading, Meaning, fold};
use super::{HeaderSearch, Miss, units};
use crate::book::rate_table::Sex;
use crate::files::field::{Field, Kind};
use crate::files::number;
use crate::files::options::DecimalMark;
use crate::files::per::Per;
use crate::files::sheet::MOST_COLUMNS;
use crate::notices::cause::Cause;
use crate::notices::question::{OpenQuestion, Question};
use crate::notices::refusal::{Fault, Refusal, Result};
use crate::notices::warning::Warning;
use crate::notices::wording::{listed, quoted};

const FIGURES: &str = "exposure, base_premium, claim_count or another figure";

#[derive(Clone, Debug)]
pub struct UsedColumn {
    pub position: usize,
    pub field: Field,
    pub year: Option<i32>,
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

#[derive(Clone, Debug)]
pub struct Header {
    pub row: u64,
    pub texts: Vec<String>,
    pub used: Vec<UsedColumn>,
    pub blocks: Vec<Block>,
    /// The row under it, if that holds units and no data.
    pub units_row: Option<u64>,
    /// The texts above it, each with its row.
    pub titles: Vec<(u64, String)>,
    /// What was decided between columns that compete.
    pub choices: Vec<Warning>,
    /// Whether some row has just as many cells, so that a delimiter at the end is not the file's habit.
    pub has_rows_of_its_width: bool,
    /// Whether its rows are people, whose cells no message may quote.
    pub is_of_lives: bool,
    /// The position of a salary that nothing is priced by. The benefits can still be held against it.
    pub unread_salary: Option<usize>,
}

impl Header {
    pub fn has(&self, field: Field) -> bool {
        self.used.iter().any(|column| column.field == field)
    }

    pub fn position_of(&self, field: Field) -> Option<usize> {
        self.used.iter().find(|column| column.field == field).map(|column| column.position)
    }

    /// The header of a field's column without its unit, folded.
    pub fn name_of(&self, field: Field) -> Option<String> {
        self.position_of(field).map(|position| words::name_of(&self.texts[position]))
    }

    pub fn is_wide(&self) -> bool {
        self.blocks.iter().any(|block| !block.own_positions.is_empty())
    }

    /// Whether it heads rates whose sex only a title can tell.
    pub fn takes_sections(&self) -> bool {
        self.has(Field::Rate)
            && [Field::Sex, Field::Benefit, Field::TotalBenefit, Field::Salary]
                .iter()
                .all(|&field| !self.has(field))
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
        let unit_of = |column: &UsedColumn| {
            if column.field.is_rate() { words::rate_unit(under(column)) } else { units::alone(under(column)) }
        };
        let figures = || self.used.iter().filter(|column| column.field.is_numeric());
        let is_worded = |column: &UsedColumn| {
            unit_of(column).is_some() || !under(column).contains(|digit: char| digit.is_ascii_digit())
        };
        // In a wide table no year tells a row of data from one of units.
        let has_contract =
            self.used.iter().any(|column| column.field == Field::Contract && !under(column).is_empty());
        let names_a_unit = figures().any(|column| unit_of(column).is_some());
        let has_only_dashes = self.used.iter().all(|column| matches!(under(column), "" | "-"))
            && figures().any(|column| under(column) == "-");
        // "$1,000" names a unit, and is an amount too. Beside a contract, a sex or a date it is the amount.
        let is_amount = |column: &UsedColumn| {
            number::parse(under(column), DecimalMark::Point, 0)
                .or(number::parse(under(column), DecimalMark::Comma, 0))
                .is_some_and(|written| written.value > 0.0)
        };
        let has_other_data =
            self.used.iter().any(|column| !column.field.is_numeric() && !under(column).is_empty());
        let is_data = has_other_data && figures().any(is_amount);
        if is_data
            || (self.is_wide() && has_contract)
            || !figures().all(is_worded)
            || !(names_a_unit || has_only_dashes)
        {
            return;
        }
        self.units_row = Some(row);
        for column in &mut self.used {
            let unit = unit_of(column).unwrap_or_else(|| units::split(under(column)));
            column.per = column.per.or(column.field.per_in(under(column)));
            column.exponent = column.exponent.or(unit.exponent);
            column.currency = column.currency.take().or(unit.currency);
        }
    }

    pub fn unused_positions(&self) -> Vec<usize> {
        let named = self.texts.iter().rposition(|text| !text.is_empty()).map_or(0, |last| last + 1);
        let is_unused = |position: &usize| self.used.iter().all(|column| column.position != *position);
        (0..named).filter(is_unused).collect()
    }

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

impl HeaderSearch {
    fn headings(&self, texts: &[String]) -> Vec<Option<Heading>> {
        texts
            .iter()
            .map(|text| words::read(self.kind, text).filter(|_| !self.factors.contains(&fold(text))))
            .collect()
    }

    fn header_of(&self, row: u64, texts: &[String], used: Vec<UsedColumn>) -> Header {
        Header {
            row,
            blocks: blocks_of(&used),
            used,
            texts: texts.iter().map(|text| words::shortened(text).to_owned()).collect(),
            units_row: None,
            titles: Vec::new(),
            choices: Vec::new(),
            has_rows_of_its_width: false,
            is_of_lives: matches!(self.kind, Kind::Census | Kind::Lives),
            unread_salary: None,
        }
    }

    /// A header with the columns that can be chosen without a question, which may be none.
    pub(super) fn as_it_stands(&self, row: u64, mut texts: Vec<String>) -> Header {
        texts.truncate(MOST_COLUMNS);
        let mut headings = self.headings(&texts);
        let chosen =
            self.apply_mappings(&texts, &mut headings).and_then(|()| self.choose_columns(&texts, &headings));
        self.header_of(row, &texts, chosen.map(|(used, _)| used).unwrap_or_default())
    }

    pub(super) fn resolve(&self, row: u64, mut texts: Vec<String>) -> std::result::Result<Header, Miss> {
        texts.truncate(MOST_COLUMNS);
        let mut headings = self.headings(&texts);
        let mapped = self.apply_mappings(&texts, &mut headings);
        let known = headings.iter().flatten().filter(|heading| heading.meaning != Meaning::Bare).count();
        let of_charged_premiums = self.set_aside_charged_premiums(&texts, &mut headings);
        let header = mapped.and_then(|()| {
            let (used, mut choices) = self.choose_columns(&texts, &headings)?;
            choices.extend(of_charged_premiums);
            let mut header = Header { choices, ..self.header_of(row, &texts, used) };
            if !header.has(Field::Salary) {
                header.unread_salary = surest_salary(&headings);
            }
            self.check_complete(&header)?;
            self.check_rates_are_beside_their_ages(&header)?;
            header.choices.extend(self.doubts_about(&header));
            Ok(header)
        });
        let header = header.map_err(|refusal| Miss { known, width: width(&texts), refusal })?;
        self.check_is_no_data(&header)?;
        Ok(header)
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
                    return Err(Refusal::at(
                        "columns",
                        Cause::MissingColumns(format!(
                            "the file has no header {}; it has {}",
                            quoted(wanted),
                            shown(texts)
                        )),
                    )
                    .with_question(Question::which_column(
                        field.name(),
                        texts,
                        0..texts.len(),
                    )));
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
                    sex: None,
                    exponent: units::split(&texts[position])
                        .exponent
                        .filter(|&power| power > 0 || field.is_share()),
                });
            }
        }
        Ok(())
    }

    fn check_complete(&self, header: &Header) -> Result<()> {
        // A plan of flat sums needs no money in the file.
        let is_about_lives = [Field::Salary, Field::HourlyPay, Field::Age, Field::BirthDate, Field::Rate]
            .into_iter()
            .any(|field| header.has(field));
        let is_implied = |field| {
            (header.is_wide() && matches!(field, Field::Year | Field::Rate))
                || (self.is_one_contract() && field == Field::Contract)
                || (self.has_named_year && field == Field::Year)
                || (field == Field::Year && (header.has(Field::PeriodStart) || header.has(Field::OccurredOn)))
                || (field == Field::Benefit
                    && (header.has(Field::TotalBenefit) || (self.has_plan && is_about_lives)))
        };
        let has = |field: Field| header.has(field) || is_implied(field);
        let mut missing: Vec<&str> =
            self.kind.required().iter().filter(|&&field| !has(field)).map(|field| field.name()).collect();
        if self.kind == Kind::Experience
            && !header.used.iter().any(|column| column.field.is_yearly() || column.field == Field::Value)
        {
            missing.push(FIGURES);
        }
        if missing.is_empty() {
            return Ok(());
        }
        let example = missing[0].split(',').next().unwrap_or_default();
        let mut message = format!(
            "The file was sent as {}, and has no column for {}. Its headers are {}. Name the right one with `columns`, as in columns={example}:HEADER.",
            self.kind.in_words(),
            missing.join("; "),
            shown(&header.texts)
        );

        if missing.contains(&"benefit") && header.texts.iter().any(|text| words::is_salary(text)) {
            message += " To work the benefits out from its salaries, name a `plan`.";
        }
        let fault = |column: &&str| Fault {
            row: Some(header.row).filter(|&row| row > 0),
            column: Some((*column).into()),
            message: "is missing".into(),
            ..Fault::default()
        };
        let mut refusal =
            Refusal::of(Cause::MissingColumns(message)).with_faults(missing.iter().map(fault).collect());
        let mut candidates = header.unused_positions();
        if candidates.is_empty() {
            candidates.extend(0..header.texts.len());
        }
        let mut asked = Vec::new();
        for &name in &missing {
            asked.extend_from_slice(match (name, self.kind) {
                ("year", Kind::Claims) => &["occurred_on", "year"][..],
                ("benefit", _) if self.has_plan => &["salary", "benefit"],
                (FIGURES, _) => &["exposure", "claim_count"],
                _ => std::slice::from_ref(&name),
            });
        }
        for ours in asked {
            let mut question =
                OpenQuestion::of(&Question::which_column(ours, &header.texts, candidates.clone()));
            question.add_place(Some(header.row).filter(|&row| row > 0), None);
            refusal.questions.push(question);
        }
        if missing.contains(&"contract") {
            refusal.questions.push(OpenQuestion::of(&Question::Contract));
        }
        if missing.contains(&"year") && !self.is_one_risk {
            refusal.questions.push(OpenQuestion::of(&Question::Year));
        }
        Err(refusal)
    }
}

/// The number of cells that could be headers: words, and not those of a row that another delimiter would split.
pub(super) fn width(texts: &[String]) -> usize {
    texts.iter().filter(|text| text.contains(char::is_alphabetic) && !text.contains([';', '\t', '|'])).count()
}

fn surest_salary(headings: &[Option<Heading>]) -> Option<usize> {
    let rank = |(position, heading): (usize, &Option<Heading>)| match heading.as_ref()?.meaning {
        Meaning::Field { field: Field::Salary, rank } => Some((rank, position)),
        _ => None,
    };
    headings.iter().enumerate().filter_map(rank).min().map(|(_, position)| position)
}

fn shown(texts: &[String]) -> String {
    listed(texts.iter().filter(|text| !text.is_empty()).map(|text| quoted(text)))
}

fn blocks_of(used: &[UsedColumn]) -> Vec<Block> {
    let key_of = |column: &UsedColumn| (column.year, column.field.sex().or(column.sex));
    let mut keys: BTreeSet<_> = used.iter().map(key_of).collect();
    if keys.len() > 1 {
        keys.remove(&(None, None));
    }
    let block = |(year, sex)| {
        let mut block = Block { year, sex, ..Block::default() };
        for (index, column) in used.iter().enumerate() {
            let is_shared = key_of(column) == (None, None);
            if is_shared || key_of(column) == (year, sex) {
                let slot = &mut block.columns
                    [if column.field.is_rate() { Field::Rate } else { column.field }.index()];
                if !is_shared || slot.is_none() {
                    *slot = Some(index);
                }
                block.own_positions.extend((!is_shared).then_some(column.position));
            }
        }
        block
    };
    keys.into_iter().map(block).collect()
}
