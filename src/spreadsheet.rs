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
        Some(b'=') => text
            .strip_prefix("=\"")
            .and_then(|rest| rest.strip_suffix('"'))
            .filter(|inner| !inner.contains('"'))
            .unwrap_or(text),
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
        other => io::Error::other(format!("{other:?}")),
    }
}

impl<W: Write + Send> Writer<W> {
    pub fn csv(mut out: W, header: &[&str], with_mark: bool) -> io::Result<Self> {
        // Without the mark, Excel reads UTF-8 as the local code page.
        if with_mark {
            out.write_all("\u{feff}".as_bytes())?;
        }
        let mut writer = csv::WriterBuilder::new().buffer_capacity(1 << 16).from_writer(out);
        writer.write_record(header)?;
        Ok(Self::Csv(Box::new(writer)))
    }

    pub fn xlsx(out: W, header: &[&str]) -> io::Result<Self> {
        let mut workbook = Box::new(Workbook::new());
        let sheet = workbook.add_worksheet_with_constant_memory().map_err(xlsx_error)?;
        sheet.set_freeze_panes(1, 0).map_err(xlsx_error)?;
        for (column, name) in (0..).zip(header) {
            sheet.set_column_width(column, name.len().max(12) as f64 + 2.0).map_err(xlsx_error)?;
            if ["contract", "claim_id"].contains(name) {
                // So that 007 stays 007 when it is typed in.
                sheet.set_column_format(column, &Format::new().set_num_format("@")).map_err(xlsx_error)?;
            }
            sheet
                .write_string_with_format(0, column, *name, &Format::new().set_bold())
                .map_err(xlsx_error)?;
        }
        Ok(Self::Xlsx { workbook, out, rows: 0 })
    }

    pub(crate) fn write_row(&mut self, values: &[Value]) -> io::Result<()> {
        match self {
            Self::Csv(writer) => {
                for value in values {
                    match value {
                        Value::Empty => writer.write_field(""),
                        Value::Text(text) if looks_like_formula(text) => {
                            writer.write_field(format!("'{text}"))
                        }
                        Value::Text(text) => writer.write_field(text.as_bytes()),
                        Value::Number(number) => writer.write_field(number.to_string()),
                        Value::Money(amount) => writer.write_field(amount.to_string()),
                    }
                    .map_err(csv_error)?;
                }
                writer.write_record(None::<&[u8]>).map_err(csv_error)
            }
            Self::Xlsx { workbook, rows, .. } => {
                *rows += 1;
                let sheet = workbook.worksheet_from_index(0).map_err(xlsx_error)?;
                for (column, value) in (0..).zip(values) {
                    match value {
                        Value::Empty => continue,
                        Value::Text(text) => sheet.write_string(*rows, column, text.as_ref()),
                        Value::Number(number) => sheet.write_number(*rows, column, *number),
                        Value::Money(amount) => sheet.write_number(*rows, column, amount.to_f64()),
                    }
                    .map_err(xlsx_error)?;
                }
                Ok(())
            }
        }
    }

    pub fn finish(self) -> io::Result<()> {
        match self {
            Self::Csv(mut writer) => writer.flush(),
            Self::Xlsx { mut workbook, mut out, .. } => {
                workbook.save_to_writer(&mut out).map_err(xlsx_error).and_then(|()| out.flush())
            }
        }
    }
}

/// The columns of a table of experience or claims, as the import reads them back.
pub struct TableLayout {
    labels: [bool; 2],
    figures: Vec<Column>,
    is_claims: bool,
    has_dates: bool,
    has_claim_ids: bool,
    has_statuses_or_events: bool,
    has_endings: bool,
    factors: Vec<String>,
}

impl TableLayout {
    pub fn of(table: &Table, is_claims: bool) -> Self {
        let mut figures: Vec<Column> = Column::ALL.into_iter().filter(|&column| table.has(column)).collect();
        figures.extend(figures.is_empty().then_some(Column::ClaimAmount));
        Self {
            labels: [!table.risk_groups().is_empty(), !table.risk_classes().is_empty()],
            figures,
            is_claims,
            has_dates: table.has_dates(),
            has_claim_ids: table.has_claim_ids(),
            has_statuses_or_events: table.has_statuses_or_events(),
            has_endings: table.has_endings(),
            factors: table.factors().iter().map(|column| column.name.clone()).collect(),
        }
    }

    fn present<T>(&self, labels: [T; 2]) -> impl Iterator<Item = T> {
        labels.into_iter().zip(self.labels).filter(|&(_, is_present)| is_present).map(|(label, _)| label)
    }

    pub fn header(&self) -> Vec<&'static str> {
        let figures = self.figures.iter().map(|column| if self.is_claims { "amount" } else { column.name() });
        ["contract", "year", "line"]
            .into_iter()
            .chain(self.present(["risk_group", "risk_class"]))
            .chain(figures)
            .collect()
    }

    /// With the dates, the rating factors, and the columns that only some books have.
    pub fn full_header(&self) -> Vec<&str> {
        let dates: &[&str] = match (self.has_dates, self.is_claims) {
            (false, _) => &[],
            (true, false) => &["period_start", "period_end", "valued_on", "annual"],
            (true, true) => &["occurred_on", "reported_on", "valued_on"],
        };
        let of_counting: &[&str] = if self.has_statuses_or_events {
            &["status", "event", "pending_share", "default_pending_share"]
        } else {
            &[]
        };
        self.header()
            .into_iter()
            .chain(dates.iter().copied())
            .chain(self.factors.iter().map(String::as_str))
            .chain(self.has_claim_ids.then_some("claim_id"))
            .chain(of_counting.iter().copied())
            .chain(self.has_endings.then_some("cover_ended"))
            .collect()
    }

    pub fn full_values<'a>(&self, entry: &Entry<'a>) -> Vec<Value<'a>> {
        // A claim's amount is the one that was stated, from which an import works out again what it counts as.
        let uncounted = entry.claim_details.as_ref().and_then(|details| details.uncounted.as_deref());
        let mut row = entry.row;
        if let Some(uncounted) = uncounted {
            row.values[Column::ClaimAmount] = uncounted.amount;
        }
        let mut values = self.values(&row);
        if self.has_dates {
            values.extend(entry.dates.all().map(|day| day.map(|day| day.to_string()).into()));
            // Stored volumes are earned in their periods.
            values.extend((!self.is_claims).then(|| String::from(Annual::NONE).into()));
        }
        values.extend(self.factors.iter().map(
            |name| match entry.factors.iter().find(|(own, _)| own == name) {
                Some(&(_, FactorValue::Category(category))) => category.into(),
                Some(&(_, FactorValue::Number(number))) => number.into(),
                None => f64::NAN.into(),
            },
        ));
        if self.has_claim_ids {
            values.push(entry.claim_details.as_ref().and_then(|details| details.id.clone()).into());
        }
        if self.has_statuses_or_events {
            let details = entry.claim_details.as_deref();
            values.push(details.and_then(|details| details.status).map(<&str>::from).into());
            values.push(details.and_then(|details| details.event.clone()).into());
            let shares = uncounted.map_or([None; 2], |own| [own.pending_share, own.default_pending_share]);
            values.extend(shares.map(|share| share.unwrap_or(f64::NAN).into()));
        }
        if self.has_endings {
            values.push(entry.ending.map(|_| "true").into());
        }
        values
    }

    pub fn values<'a>(&self, row: &Row<'a>) -> Vec<Value<'a>> {
        let key = [row.contract.into(), f64::from(row.year).into(), row.line.into()];
        let labels = self.present([row.risk_group, row.risk_class]).map(Value::from);
        key.into_iter()
            .chain(labels)
            .chain(self.figures.iter().map(|&column| row.values[column].into()))
            .collect()
    }
}
