//! Tables for spreadsheets, as CSV or xlsx, in which text stays text.

use std::borrow::Cow;
use std::io::{self, Write};

use rust_xlsxwriter::{Format, Workbook, XlsxError};

use crate::book::factors::FactorValue;
use crate::book::money::Money;
use crate::book::yearly::Annual;
use crate::book::{Column, Entry, Row, Table};

/// One row less than Excel holds, for the header.
pub const MOST_XLSX_ROWS: usize = 1_048_575;
const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];

#[derive(Clone, Debug)]
pub enum Value<'a> {
    Empty,
    Text(Cow<'a, str>),
    Number(f64),
    Money(Money),
}

impl<'a> From<&'a str> for Value<'a> {
    fn from(text: &'a str) -> Self {
        Self::Text(text.into())
    }
}

impl From<String> for Value<'_> {
    fn from(text: String) -> Self {
        Self::Text(text.into())
    }
}

impl From<f64> for Value<'_> {
    fn from(number: f64) -> Self {
        if number.is_finite() { Self::Number(number) } else { Self::Empty }
    }
}

impl From<Money> for Value<'_> {
    fn from(amount: Money) -> Self {
        Self::Money(amount)
    }
}

impl<'a, T: Into<Value<'a>>> From<Option<T>> for Value<'a> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Empty, Into::into)
    }
}

fn looks_like_formula(text: &str) -> bool {
    text.trim_start_matches('\'').starts_with(FORMULA_STARTS)
}

/// Takes off the apostrophe that a CSV download puts before text that a spreadsheet would run,
/// and the `="007"` by which other systems keep leading zeros.
#[inline]
pub fn unescape_formula(text: &str) -> &str {
    match text.as_bytes().first() {
        Some(b'\'') if looks_like_formula(text) => &text[1..],
        Some(b'=') => match text.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')) {
            Some(inner) if !inner.contains('"') => inner,
            _ => text,
        },
        _ => text,
    }
}

/// Takes a table row by row.
pub enum Writer<W: Write + Send> {
    Csv(Box<csv::Writer<W>>),
    Xlsx { workbook: Box<Workbook>, out: W, rows: u32 },
}

fn xlsx_error(error: XlsxError) -> io::Error {
    io::Error::other(error.to_string())
}

/// Keeps the kind of an I/O error, which the csv crate's own conversion loses.
fn csv_error(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        kind => io::Error::other(format!("{kind:?}")),
    }
}

fn write_csv_row(writer: &mut csv::Writer<impl Write>, values: &[Value]) -> csv::Result<()> {
    for value in values {
        match value {
            Value::Empty => writer.write_field("")?,
            Value::Text(text) if looks_like_formula(text) => writer.write_field(format!("'{text}"))?,
            Value::Text(text) => writer.write_field(text.as_bytes())?,
            Value::Number(number) => writer.write_field(number.to_string())?,
            Value::Money(amount) => writer.write_field(amount.to_string())?,
        }
    }
    // A record without fields ends the row.
    writer.write_record(None::<&[u8]>)
}

fn write_xlsx_row(workbook: &mut Workbook, row: u32, values: &[Value]) -> Result<(), XlsxError> {
    let sheet = workbook.worksheet_from_index(0)?;
    for (column, value) in (0..).zip(values) {
        match value {
            Value::Empty => continue,
            Value::Text(text) => sheet.write_string(row, column, text.as_ref())?,
            Value::Number(number) => sheet.write_number(row, column, *number)?,
            Value::Money(amount) => sheet.write_number(row, column, amount.to_f64())?,
        };
    }
    Ok(())
}

fn workbook_with_header(header: &[&str]) -> Result<Box<Workbook>, XlsxError> {
    let mut workbook = Box::new(Workbook::new());
    let sheet = workbook.add_worksheet_with_constant_memory()?;
    sheet.set_freeze_panes(1, 0)?;
    for (column, name) in (0..).zip(header) {
        sheet.set_column_width(column, name.len().max(12) as f64 + 2.0)?;
        if ["contract", "claim_id"].contains(name) {
            // The column is formatted as text, so that 007 stays 007 when it is typed in.
            sheet.set_column_format(column, &Format::new().set_num_format("@"))?;
        }
        sheet.write_string_with_format(0, column, *name, &Format::new().set_bold())?;
    }
    Ok(workbook)
}

impl<W: Write + Send> Writer<W> {
    pub fn csv(mut out: W, header: &[&str], with_mark: bool) -> io::Result<Self> {
        // Without the byte order mark, Excel reads UTF-8 as the local code page.
        if with_mark {
            out.write_all("\u{feff}".as_bytes())?;
        }
        let mut writer = csv::WriterBuilder::new().buffer_capacity(1 << 16).from_writer(out);
        writer.write_record(header)?;
        Ok(Self::Csv(Box::new(writer)))
    }

    pub fn xlsx(out: W, header: &[&str]) -> io::Result<Self> {
        let workbook = workbook_with_header(header).map_err(xlsx_error)?;
        Ok(Self::Xlsx { workbook, out, rows: 0 })
    }

    pub(crate) fn write_row(&mut self, values: &[Value]) -> io::Result<()> {
        match self {
            Self::Csv(writer) => write_csv_row(writer, values).map_err(csv_error),
            Self::Xlsx { workbook, rows, .. } => {
                *rows += 1;
                write_xlsx_row(workbook, *rows, values).map_err(xlsx_error)
            }
        }
    }

    pub fn finish(self) -> io::Result<()> {
        match self {
            Self::Csv(mut writer) => writer.flush(),
            Self::Xlsx { mut workbook, mut out, .. } => {
                workbook.save_to_writer(&mut out).map_err(xlsx_error)?;
                out.flush()
            }
        }
    }
}

/// The columns of a table of experience or claims, as the import reads them back.
pub struct TableLayout {
    has_risk_groups: bool,
    has_risk_classes: bool,
    figures: Vec<Column>,
    is_claims: bool,
    has_dates: bool,
    has_claim_ids: bool,
    has_statuses_or_events: bool,
    has_reserves: bool,
    has_endings: bool,
    factors: Vec<String>,
}

impl TableLayout {
    pub fn of(table: &Table, is_claims: bool) -> Self {
        let mut figures: Vec<Column> = Column::ALL.into_iter().filter(|&column| table.has(column)).collect();
        if figures.is_empty() {
            figures.push(Column::ClaimAmount);
        }
        Self {
            has_risk_groups: !table.risk_groups().is_empty(),
            has_risk_classes: !table.risk_classes().is_empty(),
            figures,
            is_claims,
            has_dates: table.has_dates(),
            has_claim_ids: table.has_claim_ids(),
            has_statuses_or_events: table.has_statuses_or_events(),
            has_reserves: !table.lines_with_reserves().is_empty(),
            has_endings: table.has_endings(),
            factors: table.factors().iter().map(|column| column.name.clone()).collect(),
        }
    }

    pub fn header(&self) -> Vec<&'static str> {
        let mut header = vec!["contract", "year", "line"];
        if self.has_risk_groups {
            header.push("risk_group");
        }
        if self.has_risk_classes {
            header.push("risk_class");
        }
        header
            .extend(self.figures.iter().map(|column| if self.is_claims { "amount" } else { column.name() }));
        header
    }

    /// The header with the dates, the rating factors, and the columns that only some books have.
    pub fn full_header(&self) -> Vec<&str> {
        let mut header: Vec<&str> = self.header();
        if self.has_dates && self.is_claims {
            header.extend(["occurred_on", "reported_on", "valued_on"]);
        } else if self.has_dates {
            header.extend(["period_start", "period_end", "valued_on", "annual"]);
        }
        header.extend(self.factors.iter().map(String::as_str));
        if self.has_claim_ids {
            header.push("claim_id");
        }
        if self.has_statuses_or_events {
            header.extend(["status", "event", "pending_share", "default_pending_share"]);
        }
        if self.has_reserves {
            header.extend(["reserve", "discounted_reserve", "reserved_on"]);
        }
        if self.has_endings {
            header.push("cover_ended");
        }
        header
    }

    /// A row's cells under [`Self::full_header`].
    pub fn full_values<'a>(&self, entry: &Entry<'a>) -> Vec<Value<'a>> {
        let details = entry.claim_details.as_deref();
        let uncounted = details.and_then(|details| details.uncounted.as_deref());
        // A claim is written with its stated amount, from which an import works out again what it counts as.
        let mut row = entry.row;
        if let Some(uncounted) = uncounted {
            row.values[Column::ClaimAmount] = uncounted.amount;
        }
        let mut values = self.values(&row);
        if self.has_dates {
            values.extend(entry.dates.all().map(|day| day.map(|day| day.to_string()).into()));
            if !self.is_claims {
                // Stored volumes are earned in their periods, so none of them is a yearly figure.
                values.push(String::from(Annual::NONE).into());
            }
        }
        for name in &self.factors {
            values.push(match entry.factors.iter().find(|(factor, _)| factor == name) {
                Some(&(_, FactorValue::Category(category))) => category.into(),
                Some(&(_, FactorValue::Number(number))) => number.into(),
                None => Value::Empty,
            });
        }
        if self.has_claim_ids {
            values.push(details.and_then(|details| details.id.clone()).into());
        }
        if self.has_statuses_or_events {
            values.push(details.and_then(|details| details.status).map(<&str>::from).into());
            values.push(details.and_then(|details| details.event.clone()).into());
            values.push(uncounted.and_then(|uncounted| uncounted.pending_share).into());
            values.push(uncounted.and_then(|uncounted| uncounted.default_pending_share).into());
        }
        if self.has_reserves {
            let reserve = details.and_then(|details| details.reserve.as_deref());
            values.push(reserve.map(|reserve| reserve.amount).into());
            values.push(reserve.map(|reserve| reserve.discounted).into());
            values.push(reserve.map(|reserve| reserve.valued_on.to_string()).into());
        }
        if self.has_endings {
            values.push(if entry.ending.is_some() { "true".into() } else { Value::Empty });
        }
        values
    }

    /// A row's cells under [`Self::header`].
    pub fn values<'a>(&self, row: &Row<'a>) -> Vec<Value<'a>> {
        // There is room for the key, the group and the class, so that no row is allocated twice.
        let mut values: Vec<Value> = Vec::with_capacity(5 + self.figures.len());
        values.extend([row.contract.into(), f64::from(row.year).into(), Value::from(row.line)]);
        if self.has_risk_groups {
            values.push(row.risk_group.into());
        }
        if self.has_risk_classes {
            values.push(row.risk_class.into());
        }
        values.extend(self.figures.iter().map(|&column| Value::from(row.values[column])));
        values
    }
}
