//! Reading one row of texts as the header, with the sender's mappings applied.

use super::layout::{Header, UsedColumn, blocks_of};
use super::words::{self, Heading, Meaning, fold};
use super::{Closeness, HeaderSearch, Miss, units};
use crate::files::field::{Field, Kind};
use crate::files::sheet::MOST_COLUMNS;
use crate::notices::cause::Cause;
use crate::notices::question::Question;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::wording::quoted;

impl HeaderSearch {
    /// What each text means by itself. A rating factor's header means none of our own columns.
    fn headings(&self, texts: &[String]) -> Vec<Option<Heading>> {
        let heading_of = |text: &String| {
            let class = if self.reads_classes { words::as_class(text) } else { None };
            let heading = class.or_else(|| words::read(self.kind, text))?;
            if self.factors.contains(&fold(text)) { None } else { Some(heading) }
        };
        texts.iter().map(heading_of).collect()
    }

    pub(super) fn header_of(&self, row: u64, texts: &[String], used: Vec<UsedColumn>) -> Header {
        Header {
            row,
            blocks: blocks_of(&used),
            used,
            texts: texts.iter().map(|text| words::shortened(text).to_owned()).collect(),
            units_row: None,
            titles: Vec::new(),
            choices: Vec::new(),
            has_rows_of_its_width: false,
            is_of_lives: self.kind.is_of_lives(),
            is_of_claimants: self.kind == Kind::ValuedClaims,
            is_of_terminations: self.kind == Kind::Basis,
            unread_salary: None,
        }
    }

    /// A header with the columns that can be chosen without a question, which may be none.
    pub(super) fn as_it_stands(&self, row: u64, mut texts: Vec<String>) -> Header {
        texts.truncate(MOST_COLUMNS);
        let mut headings = self.headings(&texts);
        if self.apply_mappings(&texts, &mut headings).is_ok()
            && let Ok((used, _)) = self.choose_columns(&texts, &headings)
        {
            return self.header_of(row, &texts, used);
        }
        self.header_of(row, &texts, Vec::new())
    }

    /// The row as a header with all the columns that this kind of file needs, or why it is not one.
    pub(super) fn resolve(&self, row: u64, mut texts: Vec<String>) -> std::result::Result<Header, Miss> {
        texts.truncate(MOST_COLUMNS);
        if self.kind == Kind::Basis {
            return self.resolve_terminations(row, &texts);
        }
        let mut headings = self.headings(&texts);
        let mapped = self.apply_mappings(&texts, &mut headings);
        let known_names =
            headings.iter().flatten().filter(|heading| heading.meaning != Meaning::Bare).count();
        let miss =
            |refusal| Miss { closeness: Closeness { known_names, width: words::width(&texts) }, refusal };
        mapped.map_err(miss)?;

        let header = self.complete_header(row, &texts, &headings).map_err(miss)?;
        self.check_is_no_data(&header)?;
        Ok(header)
    }

    fn complete_header(&self, row: u64, texts: &[String], headings: &[Option<Heading>]) -> Result<Header> {
        let (used, choices) = self.choose_columns(texts, headings)?;

        let mut header = Header { choices, ..self.header_of(row, texts, used) };
        if !header.has(Field::Salary) {
            header.unread_salary = surest_salary(headings);
        }
        self.check_complete(&header)?;
        self.check_rates_are_beside_their_ages(&header)?;
        header.choices.extend(self.doubts_about(&header));
        Ok(header)
    }

    /// Gives each mapped field to the column that its mapping names, and takes it from all other columns.
    fn apply_mappings(&self, texts: &[String], headings: &mut [Option<Heading>]) -> Result<()> {
        let has_our_names = texts.iter().all(|text| self.kind.column_names().any(|name| name == text));
        for &field in self.kind.fields() {
            let (wanted, is_saved) = match (self.mapping.get(field.name()), self.saved.get(field.name())) {
                (Some(wanted), _) => (wanted, false),
                // A saved position describes the sender's own files, and would scramble a download or a template.
                (None, Some(wanted)) if has_our_names && wanted.starts_with('#') => continue,
                (None, Some(wanted)) => (wanted, true),
                (None, None) => continue,
            };
            // A mapping to no header leaves the field out.
            if wanted.is_empty() {
                forget_field(field, headings);
                continue;
            }

            match position_named(wanted, texts) {
                Some(position) => {
                    forget_field(field, headings);
                    headings[position] = Some(mapped_heading(field, &texts[position]));
                }
                // A saved mapping applies only to the files that have its header.
                None if is_saved => {}
                None => return Err(no_such_header(field, wanted, texts)),
            }
        }
        Ok(())
    }
}

fn forget_field(field: Field, headings: &mut [Option<Heading>]) {
    for heading in headings {
        heading.take_if(|heading| heading.field() == Some(field));
    }
}

/// The column that a mapping names: by its number, as in `#3`, by its exact header, or by its folded header.
pub(super) fn position_named(wanted: &str, texts: &[String]) -> Option<usize> {
    if let Some(digits) = wanted.strip_prefix('#')
        && let Ok(number) = digits.parse::<usize>()
        && (1..=texts.len()).contains(&number)
    {
        return Some(number - 1);
    }
    let exact = texts.iter().position(|text| text == wanted);
    exact.or_else(|| texts.iter().position(|text| fold(text) == fold(wanted)))
}

fn mapped_heading(field: Field, text: &str) -> Heading {
    Heading {
        meaning: Meaning::Field { field, rank: 0 },
        year: None,
        sex: None,
        exponent: units::split(text).exponent.filter(|&power| power > 0 || field.is_share()),
    }
}

pub(super) fn no_such_header(field: Field, wanted: &str, texts: &[String]) -> Refusal {
    let message =
        format!("the file has no header {}; it has {}", quoted(wanted), words::listed_headers(texts));
    let question = Question::which_column(field.name(), texts, 0..texts.len());
    Refusal::at("columns", Cause::MissingColumns(message)).with_question(question)
}

/// The position of the header that most surely names a salary.
fn surest_salary(headings: &[Option<Heading>]) -> Option<usize> {
    let rank_and_position = |(position, heading): (usize, &Option<Heading>)| match heading.as_ref()?.meaning {
        Meaning::Field { field: Field::Salary, rank } => Some((rank, position)),
        _ => None,
    };
    let (_, position) = headings.iter().enumerate().filter_map(rank_and_position).min()?;
    Some(position)
}
