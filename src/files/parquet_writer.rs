//! A table as Parquet, written a group of rows at a time.

use std::io;
use std::io::Write;
use std::sync::Arc;

use chrono::NaiveDate;
use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::data_type::{BoolType, ByteArrayType, DataType, DoubleType, FixedLenByteArrayType, Int32Type};
use parquet::errors::{ParquetError, Result};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::types::Type;
use rust_decimal::Decimal;

use crate::spreadsheet::Value;

const GROUP_ROWS: usize = 50_000;
/// Money is written as a decimal of 128 bits.
const MONEY_BYTES: i32 = 16;
const MONEY_DIGITS: i32 = 38;

/// Dates and truth values come as their text.
#[derive(Clone, Copy, PartialEq)]
pub enum ColumnType {
    Text,
    Number,
    Whole,
    Date,
    Truth,
    Money { decimals: u32 },
}

impl ColumnType {
    fn field(self, name: &str) -> Result<Arc<Type>> {
        let optional =
            |physical| Type::primitive_type_builder(name, physical).with_repetition(Repetition::OPTIONAL);
        let field = match self {
            Self::Text => optional(Physical::BYTE_ARRAY).with_logical_type(Some(LogicalType::String)),
            Self::Number => optional(Physical::DOUBLE),
            Self::Whole => optional(Physical::INT32),
            Self::Date => optional(Physical::INT32).with_logical_type(Some(LogicalType::Date)),
            Self::Truth => optional(Physical::BOOLEAN),
            Self::Money { decimals } => optional(Physical::FIXED_LEN_BYTE_ARRAY)
                .with_length(MONEY_BYTES)
                .with_precision(MONEY_DIGITS)
                .with_scale(decimals as i32)
                .with_logical_type(Some(LogicalType::decimal(decimals as i32, MONEY_DIGITS))),
        };
        field.build().map(Arc::new)
    }

    fn write(self, column: &mut SerializedColumnWriter, values: &[Value]) -> Result<()> {
        match self {
            Self::Text => write::<ByteArrayType>(column, values, |value| text(value).map(Into::into)),
            Self::Number => write::<DoubleType>(column, values, number),
            Self::Whole => {
                write::<Int32Type>(column, values, |value| number(value).map(|number| number as i32))
            }
            Self::Date => write::<Int32Type>(column, values, |value| {
                Some(text(value)?.parse::<NaiveDate>().ok()?.to_epoch_days())
            }),
            Self::Truth => write::<BoolType>(column, values, |value| text(value)?.parse().ok()),
            Self::Money { decimals } => write::<FixedLenByteArrayType>(column, values, |value| {
                let Value::Money(amount) = value else { return None };
                let mut amount: Decimal = amount.to_string().parse().ok()?;
                amount.rescale(decimals);
                Some(amount.mantissa().to_be_bytes().to_vec().into())
            }),
        }
    }
}

fn text<'a>(value: &'a Value) -> Option<&'a str> {
    if let Value::Text(text) = value { Some(text) } else { None }
}

fn number(value: &Value) -> Option<f64> {
    if let Value::Number(number) = value { Some(*number) } else { None }
}

fn write<T: DataType>(
    column: &mut SerializedColumnWriter,
    values: &[Value],
    convert: impl Fn(&Value) -> Option<T::T>,
) -> Result<()> {
    let is_known = |value: &&Value| !matches!(value, Value::Empty);
    // Parquet stores only the known values, and a level for each row: 1 if it has a value, and 0 if not.
    let levels: Vec<i16> = values.iter().map(|value| is_known(&value).into()).collect();
    let Some(converted) = values.iter().filter(is_known).map(convert).collect::<Option<Vec<T::T>>>() else {
        return Err(ParquetError::General("a value is not of its column's type".into()));
    };
    column.typed::<T>().write_batch(&converted, Some(&levels), None).map(drop)
}

/// Keeps the kind of an I/O error.
fn io_error(error: ParquetError) -> io::Error {
    match error {
        ParquetError::External(cause) => match cause.downcast::<io::Error>() {
            Ok(original) => *original,
            Err(cause) => io::Error::other(cause),
        },
        other => io::Error::other(other),
    }
}

pub struct ParquetWriter<W: Write + Send> {
    file: SerializedFileWriter<W>,
    /// The rows that are not yet written, by column.
    columns: Vec<(ColumnType, Vec<Value<'static>>)>,
}

impl<W: Write + Send> ParquetWriter<W> {
    pub fn new(out: W, columns: &[(String, ColumnType)]) -> io::Result<Self> {
        let fields = columns.iter().map(|(name, kind)| kind.field(name)).collect::<Result<_>>()?;
        let schema = Type::group_type_builder("rows").with_fields(fields).build()?;
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
        let file =
            SerializedFileWriter::new(out, Arc::new(schema), Arc::new(properties)).map_err(io_error)?;
        Ok(Self { file, columns: columns.iter().map(|&(_, kind)| (kind, Vec::new())).collect() })
    }

    pub fn row(&mut self, values: &[Value]) -> io::Result<()> {
        for ((_, column), value) in self.columns.iter_mut().zip(values) {
            column.push(match value {
                Value::Empty => Value::Empty,
                Value::Text(text) => text.to_string().into(),
                Value::Number(number) => Value::Number(*number),
                Value::Money(amount) => Value::Money(*amount),
            });
        }
        if self.unwritten_rows() == GROUP_ROWS {
            self.write_group().map_err(io_error)?;
        }
        Ok(())
    }

    fn unwritten_rows(&self) -> usize {
        let (_, values) = &self.columns[0];
        values.len()
    }

    fn write_group(&mut self) -> Result<()> {
        let mut group = self.file.next_row_group()?;
        for (kind, values) in &mut self.columns {
            if let Some(mut column) = group.next_column()? {
                kind.write(&mut column, &std::mem::take(values))?;
                column.close()?;
            }
        }
        group.close().map(drop)
    }

    pub fn finish(mut self) -> io::Result<()> {
        if self.unwritten_rows() > 0 {
            self.write_group().map_err(io_error)?;
        }
        self.file.into_inner().map_err(io_error)?.flush()
    }
}
