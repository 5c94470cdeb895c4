//! The two passes over a file, and the tally of its invalid rows.

use std::cell::RefCell;

use super::cell::Cells;
use super::columns::{self, Convention};
use super::factors;
use super::field::{Field, Kind};
use super::format::{self, Input, Opened};
use super::header::{Header, HeaderSearch, as_titles, fold, sex_named_in};
use super::options::{FileOptions, OnInvalid, Reading, Vocabulary};
use super::pay::FirstSalaries;
use super::record::{Noticed, Record};
use super::report::{DetectedFactor, IgnoredRow, Parsed, ReadReport};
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

/// Refuses an option that stands in for a column which the file has, or that is about one which it lacks.
fn check_options_fit(options: &FileOptions, header: &Header) -> Result<()> {
    let has_rates = header.used.iter().any(|column| column.field.is_rate())
        || header.has_any(&[Field::ChargedRate, Field::Value]);
    if options.rate_period.is_some() && !has_rates {
        return Err(Refusal::invalid("rate_period", "does not apply, because the file has no rate column"));
    }
    if options.contract.is_some() && header.has(Field::Contract) {
        let message = "does not apply, because the file has a column of contracts; \
            to leave that out, set columns=contract:";
        return Err(Refusal::invalid("contract", message));
    }
    let has_years = header.has_any(&[Field::Year, Field::PeriodStart, Field::OccurredOn]) || header.is_wide();
    if options.year.is_some() && has_years {
        return Err(Refusal::invalid("year", "does not apply, because the file has its own years or dates"));
    }
    Ok(())
}

/// What the first pass learns about a file.
#[derive(Default)]
struct FirstPass {
    /// One for each used column.
    surveys: Vec<Survey>,
    first_salaries: FirstSalaries,
    /// The rows of data that the filter takes.
    chosen_rows: usize,
    rows_not_chosen: usize,
    has_rows_of_header_width: bool,
    /// The texts of the notes among and under the rows, each with its row.
    notes: Vec<(u64, String)>,
    ignored_rows: Vec<IgnoredRow>,
}

impl FirstPass {
    fn run(
        opened: &mut Opened,
        filter: &RowFilter,
        factors: &mut [factors::Column],
        reading: &Reading,
    ) -> Result<Self> {
        let header = &opened.header;
        let surveys = header.used.iter().map(|_| Survey::default()).collect();
        let mut pass = Self { surveys, ..Self::default() };
        let ignored_rows = rows::scan(opened.sheet.as_mut(), header, |row, content| {
            match content {
                Row::Data(cells) if filter.takes(cells) => {
                    pass.note_data(row, cells, header);
                    for column in factors.iter_mut() {
                        column.note(row, cells, reading);
                    }
                }
                Row::Data(_) => pass.rows_not_chosen += 1,
                Row::Note(cells) if pass.notes.len() < MOST_NOTES => {
                    pass.notes.extend(as_titles(row, &cells.texts()))
                }
                Row::Note(_) | Row::Malformed(_) => {}
            }
            Ok(())
        })?;
        Ok(Self { ignored_rows, ..pass })
    }

    #[inline]
    fn note_data(&mut self, row: u64, cells: Cells, header: &Header) {
        self.chosen_rows += 1;
        self.first_salaries.note(cells, header);
        self.has_rows_of_header_width |= cells.len() == header.texts.len();
        for (column, survey) in header.used.iter().zip(&mut self.surveys) {
            survey.note(column.field, row, &cells.get(column.position));
        }
    }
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
        check_options_fit(&reading.options, &opened.header)?;

        factors::Wanted::add_stated(&mut wanted, &opened.stated_factors, reading);
        let mut factors = factors::columns(&wanted, &opened.header.texts, &mut report.warnings)?;
        let filter = RowFilter::of(&reading.options, &opened.header.texts)?;
        let pass = FirstPass::run(&mut opened, &filter, &mut factors, reading)?;
        if pass.rows_not_chosen > 0 {
            if pass.chosen_rows == 0 {
                return Err(Refusal::invalid("only", "chooses none of the file's rows"));
            }
            report.warnings.push(Warning::of(Concern::RowsNotChosen { count: pass.rows_not_chosen }));
        }
        opened.header.titles.extend(pass.notes);
        opened.header.has_rows_of_its_width = pass.has_rows_of_header_width;
        report.warnings.append(&mut opened.header.choices);

        let header = &opened.header;
        let mut detected = std::mem::take(&mut opened.detected);
        let conventions =
            columns::decide(&opened, &pass.surveys, reading, &mut detected, &mut report.warnings)?;
        detected.layout = header.layout().into();
        detected.unused_columns = header.unused();
        let detected_factors = factors
            .iter_mut()
            .map(|column| column.decide(reading, &mut detected, &mut report.warnings))
            .collect::<Result<_>>()?;
        detected.ignored_rows = pass.ignored_rows;
        report.detected = detected;

        let records = pass.chosen_rows * header.blocks.len();
        format::check_records(records, opened.size)?;
        Ok(Self {
            records,
            opened,
            conventions,
            factors,
            detected_factors,
            filter,
            vocabulary: Vocabulary::of(&reading.options)?,
            first_salaries: pass.first_salaries,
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
        let index = self.header().used.iter().position(|column| column.field == field)?;
        Some(&self.conventions[index])
    }

    /// Lists a column as not read after all.
    pub fn give_up(&mut self, field: Field) {
        let detected = &mut self.report.detected;
        for column in detected.columns.extract_if(.., |column| column.column == field.name()) {
            detected.unused_columns.push(column.header);
        }
    }

    /// Takes a plain value that stood beside the rows in a JSON object.
    pub fn take_property(&mut self, name: &str) -> Option<String> {
        let properties = &mut self.opened.properties;
        let index = properties.iter().position(|(key, _)| key == name)?;
        let (_, value) = properties.remove(index);
        Some(value)
    }

    /// The second pass: hands each record to `take`, and lists the rows that are invalid.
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
                    if header.takes_sections()
                        && let Some(sex) = sex_named_in(&cells.texts().join(" "))
                    {
                        self.section = Some(sex);
                    }
                    return Ok(());
                }
                Row::Malformed(message) => {
                    report.reject(Fault { row: Some(row), message, ..Fault::default() });
                    return Ok(());
                }
            };
            let mut factor_values = Vec::new();
            for column in &self.factors {
                match column.read(cells, self.reading) {
                    Ok(Some(value)) => factor_values.push((column.name(), value)),
                    Ok(None) => {}
                    Err(message) => {
                        report.reject(Fault::cell(row, column.name(), message));
                        return Ok(());
                    }
                }
            }
            for block in header.blocks.iter().filter(|block| !block.is_blank_in(cells)) {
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
                    factors: &factor_values,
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
        // A prospect may have had no claims.
        let is_prospects_list = self.reading.is_one_risk && self.search.kind.is_of_claims();
        let mut report = self.report;
        report.skipped.sort_by_key(|fault| fault.row);
        for fault in &mut report.skipped {
            fault.code.get_or_insert_with(|| RefusalCode::InvalidRows.name().into());
        }
        if !report.skipped.is_empty() {
            let options = &self.reading.options;
            if rows == 0 || options.on_invalid != Some(OnInvalid::Skip) {
                return Err(refusal_of_invalid_rows(report, rows, options));
            }
            report.warnings.push(Warning::of(Concern::RowsSkipped { rows: report.skipped_rows as usize }));
        } else if rows == 0 && !is_prospects_list {
            return Err(Refusal::of(Cause::EmptyFile("The file has a header and no rows.".into())));
        }

        report.detected.unused_columns.extend(self.opened.properties.into_iter().map(|(key, _)| key));
        warn_of_unread_parts(&mut report);

        let is_read = |row: u64| {
            report.detected.ignored_rows.iter().all(|ignored| ignored.row != row)
                && report.skipped.iter().all(|fault| fault.row != Some(row))
        };
        sample.retain(|shown| shown.row().is_some_and(is_read));
        Ok(Parsed { content, report, sample, factors: self.detected_factors })
    }
}

/// The report must list at least one skipped row.
fn refusal_of_invalid_rows(report: ReadReport, valid_rows: usize, options: &FileOptions) -> Refusal {
    let invalid = counted(report.skipped_rows as usize, "invalid row");
    let first = &report.skipped[0];
    let remedy = if valid_rows == 0 {
        "No row is valid."
    } else {
        "Correct the file, or take the rest with on_invalid=skip."
    };
    let message = format!("The file has {invalid}, and nothing was stored. The first is {first}. {remedy}");

    let column_questions = report.detected.questions_about_columns_in(&report.skipped);
    let mut refusal = Refusal::of(Cause::InvalidRows(message)).with_faults(report.skipped);
    refusal.questions.extend(column_questions);
    // Totals that are set from only some of the claims would be too low.
    let can_skip = valid_rows > 0 && options.totals.is_none();
    if can_skip { refusal.with_question(Question::InvalidRows) } else { refusal }
}

/// Warns of the unread columns that have a header, and of the ignored rows other than titles and units.
fn warn_of_unread_parts(report: &mut ReadReport) {
    let detected = &report.detected;
    let headers: Vec<&String> =
        detected.unused_columns.iter().filter(|name| !name.starts_with('#')).collect();
    if !headers.is_empty() {
        report.warnings.push(Warning::of(Concern::UnusedColumns { headers: texts(headers) }));
    }

    let rows: Vec<String> = detected
        .ignored_rows
        .iter()
        .filter(|ignored| !["title", "units"].contains(&ignored.kind.as_str()))
        .map(|ignored| format!("{} ({})", ignored.row, ignored.kind))
        .collect();
    if !rows.is_empty() {
        report.warnings.push(Warning::of(Concern::RowsIgnored { rows }));
    }
}
