//! The two passes over a file, and the tally of its invalid rows.

use std::cell::RefCell;

use super::columns::{self, Convention};
use super::factors;
use super::field::{Field, Kind};
use super::format::{self, Input, Opened};
use super::header::fold;
use super::header::{Header, HeaderSearch, as_titles, sex_named_in};
use super::options::{OnInvalid, Reading, Vocabulary};
use super::pay::FirstSalaries;
use super::record::{Noticed, Record};
use super::report::{DetectedFactor, Parsed, ReadReport};
use super::row_filter::RowFilter;
use super::rows::{self, Row};
use super::sample::SampleRow;
use super::survey::Survey;
use crate::book::flaw::Flaw;
use crate::book::rate_table::Sex;
use crate::notices::cause::{Cause, RefusalCode};
use crate::notices::concern::{Concern, NamesMerged};
use crate::notices::question::Question;
use crate::notices::refusal::{Fault, Refusal, Result};
use crate::notices::warning::Warning;
use crate::notices::wording::{counted, texts};

const MOST_NOTES: usize = 200;
const MOST_LISTED_FAULTS: usize = 1000;

/// Why a record was not taken.
pub enum Rejection {
    /// Its row is invalid, and the rest of the file can still be read.
    Row(Flaw),
    File(Refusal),
}

impl From<Flaw> for Rejection {
    fn from(flaw: Flaw) -> Self {
        Self::Row(flaw)
    }
}

impl From<(&'static str, String)> for Rejection {
    fn from(flaw: (&'static str, String)) -> Self {
        Self::Row(flaw.into())
    }
}

impl From<Refusal> for Rejection {
    fn from(refusal: Refusal) -> Self {
        Self::File(refusal)
    }
}

pub struct Reader<'a> {
    opened: Opened,
    conventions: Vec<Convention>,
    factors: Vec<factors::Column>,
    detected_factors: Vec<DetectedFactor>,
    filter: RowFilter,
    vocabulary: Vocabulary,
    /// The first salaries of a census, by which their time can be judged.
    pub first_salaries: FirstSalaries,
    pub reading: &'a Reading,
    pub search: HeaderSearch,
    pub report: ReadReport,
    /// The number of records to expect.
    pub records: usize,
    /// The sex of a rate table's rows, until a title among them names another.
    pub section: Option<Sex>,
}

impl<'a> Reader<'a> {
    /// Finds the format and the header, and makes the first pass.
    pub fn open(kind: Kind, input: impl Input, reading: &'a Reading) -> Result<Self> {
        reading.options.check_for(kind)?;
        let mut wanted = factors::Wanted::all(kind, reading)?;
        let mut search = HeaderSearch::new(kind, reading)?;
        search.factors = wanted.iter().map(|factor| fold(&factor.name)).collect();
        let mut report = ReadReport::default();
        let mut opened = format::open(Box::new(input), &search, &reading.options, &mut report.warnings)?;
        let header = &opened.header;
        if reading.options.rate_period.is_some() && !header.used.iter().any(|column| column.field.is_rate()) {
            return Err(Refusal::invalid(
                "rate_period",
                "does not apply, because the file has no rate column",
            ));
        }
        if reading.options.contract.is_some() && header.has(Field::Contract) {
            let message = "does not apply, because the file has a column of contracts; to leave that out, set columns=contract:";
            return Err(Refusal::invalid("contract", message));
        }
        let places_rows =
            [Field::Year, Field::PeriodStart, Field::OccurredOn].into_iter().any(|field| header.has(field));
        if reading.options.year.is_some() && (places_rows || header.is_wide()) {
            return Err(Refusal::invalid(
                "year",
                "does not apply, because the file has its own years or dates",
            ));
        }
        factors::Wanted::add_stated(&mut wanted, &opened.stated_factors, reading);
        let mut factors = factors::columns(&wanted, &header.texts, &mut report.warnings)?;
        let filter = RowFilter::of(&reading.options, &header.texts)?;
        let mut not_chosen = 0;
        let mut first_salaries = FirstSalaries::default();
        let mut rows = 0;
        let mut has_rows_of_its_width = false;
        let mut surveys: Vec<Survey> = header.used.iter().map(|_| Survey::default()).collect();
        let mut notes = Vec::new();
        let ignored_rows = rows::scan(opened.sheet.as_mut(), header, |number, row| {
            if let Row::Note(cells) = row
                && notes.len() < MOST_NOTES
            {
                notes.extend(as_titles(number, &cells.texts()));
            }
            if let Row::Data(cells) = row {
                if !filter.takes(cells) {
                    not_chosen += 1;
                    return Ok(());
                }
                rows += 1;
                first_salaries.note(cells, header);
                factors.iter_mut().for_each(|column| column.note(number, cells, reading));
                has_rows_of_its_width |= cells.len() == header.texts.len();
                header.used.iter().zip(&mut surveys).for_each(|(column, survey)| {
                    survey.note(column.field, number, &cells.get(column.position))
                });
            }
            Ok(())
        })?;
        if not_chosen > 0 && rows == 0 {
            return Err(Refusal::invalid("only", "chooses none of the file's rows"));
        } else if not_chosen > 0 {
            report.warnings.push(Warning::of(Concern::RowsNotChosen { count: not_chosen }));
        }
        opened.header.titles.extend(notes);
        report.warnings.append(&mut opened.header.choices);
        let header = &opened.header;
        let mut detected = std::mem::take(&mut opened.detected);
        let conventions = columns::decide(&opened, &surveys, reading, &mut detected, &mut report.warnings)?;
        detected.layout = header.layout().into();
        detected.unused_columns = header.unused();
        let detected_factors = factors
            .iter_mut()
            .map(|column| column.decide(reading, &mut detected, &mut report.warnings))
            .collect::<Result<_>>()?;
        detected.ignored_rows = ignored_rows;
        report.detected = detected;
        let records = rows * header.blocks.len();
        format::check_records(records, opened.size)?;
        opened.header.has_rows_of_its_width = has_rows_of_its_width;
        Ok(Self {
            records,
            opened,
            conventions,
            factors,
            detected_factors,
            filter,
            vocabulary: Vocabulary::of(&reading.options)?,
            first_salaries,
            reading,
            search,
            report,
            section: None,
        })
    }

    pub fn header(&self) -> &Header {
        &self.opened.header
    }

    pub fn convention_of(&self, field: Field) -> Option<&Convention> {
        self.header()
            .used
            .iter()
            .position(|column| column.field == field)
            .map(|index| &self.conventions[index])
    }

    /// Lists a column as not read after all.
    pub fn give_up(&mut self, field: Field) {
        let detected = &mut self.report.detected;
        detected.unused_columns.extend(
            detected
                .columns
                .extract_if(.., |column| column.column == field.name())
                .map(|column| column.header),
        );
    }

    /// Takes a plain value that stood beside the rows in a JSON object.
    pub fn take_property(&mut self, name: &str) -> Option<String> {
        let properties = &mut self.opened.properties;
        properties.iter().position(|(key, _)| key == name).map(|index| properties.remove(index).1)
    }

    /// The second pass.
    pub fn for_each(
        &mut self,
        mut take: impl FnMut(&Record) -> std::result::Result<(), Rejection>,
    ) -> Result<()> {
        let Opened { sheet, header, .. } = &mut self.opened;
        let report = &mut self.report;
        let noticed = RefCell::new(Noticed::default());
        rows::scan(sheet.as_mut(), header, |row, content| {
            let cells = match content {
                Row::Data(cells) if self.filter.takes(cells) => cells,
                Row::Data(_) => return Ok(()),
                Row::Note(cells) => {
                    let named = sex_named_in(&cells.texts().join(" ")).filter(|_| header.takes_sections());
                    self.section = named.or(self.section);
                    return Ok(());
                }
                Row::Malformed(message) => {
                    report.reject(Fault { row: Some(row), message, ..Fault::default() });
                    return Ok(());
                }
            };
            let mut read = Vec::new();
            for column in &self.factors {
                match column.read(cells, self.reading) {
                    Ok(value) => read.extend(value.map(|value| (column.name(), value))),
                    Err(message) => {
                        report.reject(Fault::cell(row, column.name(), message));
                        return Ok(());
                    }
                }
            }
            for block in &header.blocks {
                if !block.own_positions.is_empty()
                    && block.own_positions.iter().all(|&position| cells.get(position).is_missing())
                {
                    continue;
                }
                let record = Record {
                    row,
                    cells,
                    header,
                    block,
                    conventions: &self.conventions,
                    options: &self.reading.options,
                    vocabulary: &self.vocabulary,
                    noticed: &noticed,
                    section: self.section,
                    factors: &read,
                };
                match take(&record) {
                    Ok(()) => {}
                    Err(Rejection::File(refusal)) => return Err(refusal),
                    Err(Rejection::Row(flaw)) => {
                        let header = record.header_of(flaw.column).unwrap_or(flaw.column);
                        report.reject(flaw.in_row(row, header));
                    }
                }
            }
            Ok(())
        })?;
        let Noticed { missing_name, point_zeros } = noticed.into_inner();
        if missing_name {
            report.warnings.push(Warning::of(Concern::NaReadAsEmpty));
        }
        report.warnings.extend(point_zeros.warning_of(|count| NamesMerged::PointZero { count }));
        Ok(())
    }

    /// Refuses the file if it has invalid rows that may not be skipped, or no valid ones.
    pub fn finish<T>(self, content: T, rows: usize, mut sample: Vec<SampleRow>) -> Result<Parsed<T>> {
        let mut report = self.report;
        report.skipped.sort_by_key(|fault| fault.row);
        for fault in &mut report.skipped {
            fault.code.get_or_insert_with(|| RefusalCode::InvalidRows.name().into());
        }
        let invalid = counted(report.skipped_rows as usize, "invalid row");
        if let Some(first) = report.skipped.first() {
            if rows == 0 || self.reading.options.on_invalid != Some(OnInvalid::Skip) {
                let remedy = if rows == 0 {
                    "No row is valid."
                } else {
                    "Correct the file, or take the rest with on_invalid=skip."
                };
                let message =
                    format!("The file has {invalid}, and nothing was stored. The first is {first}. {remedy}");
                let of_columns = report.detected.questions_about_columns_in(&report.skipped);
                let mut refusal = Refusal::of(Cause::InvalidRows(message)).with_faults(report.skipped);
                refusal.questions.extend(of_columns);
                // Totals that are set from only some of the claims would be too low.
                let can_skip = rows > 0 && self.reading.options.totals.is_none();
                return Err(if can_skip { refusal.with_question(Question::InvalidRows) } else { refusal });
            }
            report.warnings.push(Warning::of(Concern::RowsSkipped { rows: report.skipped_rows as usize }));
        } else if rows == 0 {
            return Err(Refusal::of(Cause::EmptyFile("The file has a header and no rows.".into())));
        }
        let detected = &mut report.detected;
        detected.unused_columns.extend(self.opened.properties.into_iter().map(|(key, _)| key));
        let named: Vec<&String> =
            detected.unused_columns.iter().filter(|name| !name.starts_with('#')).collect();
        if !named.is_empty() {
            report.warnings.push(Warning::of(Concern::UnusedColumns { headers: texts(named) }));
        }
        let below: Vec<String> = detected
            .ignored_rows
            .iter()
            .filter(|ignored| !["title", "units"].contains(&ignored.kind.as_str()))
            .map(|ignored| format!("{} ({})", ignored.row, ignored.kind))
            .collect();
        if !below.is_empty() {
            report.warnings.push(Warning::of(Concern::RowsIgnored { rows: below }));
        }
        let is_read = |row: u64| {
            report.detected.ignored_rows.iter().all(|ignored| ignored.row != row)
                && report.skipped.iter().all(|fault| fault.row != Some(row))
        };
        sample.retain(|shown| shown.row().is_some_and(is_read));
        Ok(Parsed { content, report, sample, factors: self.detected_factors })
    }
}

impl ReadReport {
    pub(super) fn reject(&mut self, fault: Fault) {
        self.skipped_rows += 1;
        if self.skipped.len() < MOST_LISTED_FAULTS {
            self.skipped.push(fault);
        }
    }
}
