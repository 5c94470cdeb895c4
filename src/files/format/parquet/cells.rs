//! A Parquet column's values as cells, with dates and decimals as such.

use chrono::{DateTime, NaiveDate, NaiveTime};
use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::DataType;
use parquet::errors::{ParquetError, Result};
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor};

use super::pages::{Pages, refused};
use crate::files::cell::Cell;
use crate::files::format::repeats::TextBudget;

const SECONDS_PER_HOUR: i64 = 3600;
const SECONDS_PER_DAY: i64 = 86_400;
/// The hours of UTC at which it can be midnight in Europe.
const EUROPEAN_MIDNIGHTS: [i64; 3] = [21, 22, 23];
/// A period is held within this many of 1970, so that working out its year cannot overflow.
const FURTHEST_PERIOD: i128 = 1_000_000;

/// What a column's whole numbers or bytes stand for.
#[derive(Clone, Copy)]
enum Meaning {
    Plain,
    Unsigned,
    Date,
    Decimal {
        scale: i32,
    },
    Instant {
        per_second: i64,
        is_utc: bool,
    },
    Uuid,
    /// A period of pandas, stored as the number of such periods since the start of 1970.
    Period(PeriodLength),
    Unusable(&'static str),
}

#[derive(Clone, Copy)]
enum PeriodLength {
    Year,
    Quarter,
    Month,
}

/// The meaning of a column of pandas periods, which Parquet itself knows only as whole numbers. `frame_type`
/// is the type that pandas noted for the column. Returns `None` if that is not a period.
fn meaning_in_frame(frame_type: &str) -> Option<Meaning> {
    Some(match frame_type.strip_prefix("period[")?.trim_end_matches(']') {
        "Y-DEC" | "A-DEC" => Meaning::Period(PeriodLength::Year),
        "Q-DEC" => Meaning::Period(PeriodLength::Quarter),
        "M" => Meaning::Period(PeriodLength::Month),
        "D" => Meaning::Date,
        _ => Meaning::Unusable(
            "a pandas period that is no calendar year, quarter, month or day; save its first and last day \
             instead",
        ),
    })
}

impl PeriodLength {
    fn label(self, count: i64) -> String {
        match self {
            Self::Year => (1970 + count).to_string(),
            Self::Quarter => format!("{} Q{}", 1970 + count.div_euclid(4), 1 + count.rem_euclid(4)),
            // The month comes first, because 2024/03 could be mistaken for a policy year.
            Self::Month => format!("{:02}/{}", 1 + count.rem_euclid(12), 1970 + count.div_euclid(12)),
        }
    }
}

/// INT96 does not say which zone its time is in, so its day is taken as written. The exception is an hour
/// that would be midnight in Europe: that is probably UTC, and its day is in doubt.
fn int96_cell(seconds: i64) -> Cell<'static> {
    let time_of_day = seconds.rem_euclid(SECONDS_PER_DAY);
    let is_european_midnight = EUROPEAN_MIDNIGHTS.iter().any(|hour| hour * SECONDS_PER_HOUR == time_of_day);
    instant_cell(seconds, is_european_midnight)
}

/// The day of an instant, which is given in seconds since 1970.
fn instant_cell(seconds: i64, is_utc: bool) -> Cell<'static> {
    match DateTime::from_timestamp(seconds, 0) {
        // Midnight in Zurich is the day before in UTC.
        Some(instant) if is_utc && instant.time() != NaiveTime::MIN => {
            Cell::Unusable("an instant whose day depends on the time zone".into())
        }
        instant => date_cell(instant.map(|instant| instant.date_naive())),
    }
}

fn meaning_in_schema(column: &ColumnDescriptor) -> Meaning {
    match (column.logical_type_ref(), column.converted_type()) {
        (Some(LogicalType::Timestamp(stamp)), _) => {
            let per_second = match stamp.unit {
                TimeUnit::MILLIS => 1_000,
                TimeUnit::MICROS => 1_000_000,
                TimeUnit::NANOS => 1_000_000_000,
            };
            Meaning::Instant { per_second, is_utc: stamp.is_adjusted_to_u_t_c }
        }
        (Some(LogicalType::Uuid), _) => Meaning::Uuid,
        (Some(LogicalType::Float16), _) => Meaning::Unusable("a number of half precision"),
        (Some(LogicalType::Time(_)), _)
        | (_, ConvertedType::TIME_MILLIS | ConvertedType::TIME_MICROS | ConvertedType::INTERVAL) => {
            Meaning::Unusable("a time of day or a span")
        }
        (_, ConvertedType::TIMESTAMP_MILLIS) => Meaning::Instant { per_second: 1_000, is_utc: true },
        (_, ConvertedType::TIMESTAMP_MICROS) => Meaning::Instant { per_second: 1_000_000, is_utc: true },
        (_, ConvertedType::DATE) => Meaning::Date,
        (_, ConvertedType::DECIMAL) => Meaning::Decimal { scale: column.type_scale() },
        (_, ConvertedType::UINT_32 | ConvertedType::UINT_64) => Meaning::Unsigned,
        _ => Meaning::Plain,
    }
}

fn date_cell(day: Option<NaiveDate>) -> Cell<'static> {
    day.map_or(Cell::Unusable("a date out of range".into()), Cell::Date)
}

/// NaN is an empty cell, because data frames write it for what is missing.
fn number_cell(value: f64) -> Cell<'static> {
    if value.is_nan() {
        Cell::Empty
    } else if value.is_infinite() {
        Cell::Unusable("infinite".into())
    } else {
        Cell::Number(value)
    }
}

/// Reads a big-endian integer in two's complement. Returns `None` if it does not fit.
fn signed_integer(bytes: &[u8]) -> Option<i128> {
    let is_negative = bytes.first().is_some_and(|byte| byte & 0x80 != 0);
    let mut integer: i128 = if is_negative { -1 } else { 0 };
    for &byte in bytes {
        integer = integer.checked_mul(256)?.checked_add(byte.into())?;
    }
    Some(integer)
}

impl Meaning {
    fn cell_of_integer(self, integer: i128) -> Cell<'static> {
        match self {
            // These stay text, since a long policy number would lose digits as a float.
            Self::Plain | Self::Unsigned | Self::Uuid | Self::Decimal { scale: 0 } => {
                Cell::Text(integer.to_string().into())
            }
            Self::Decimal { scale } => {
                // Parsing rounds once, where dividing by a power of ten could round twice.
                let exponent = -i64::from(scale);
                number_cell(format!("{integer}e{exponent}").parse().unwrap_or(f64::INFINITY))
            }
            Self::Period(length) => {
                let count = integer.clamp(-FURTHEST_PERIOD, FURTHEST_PERIOD) as i64;
                Cell::Text(length.label(count).into())
            }
            Self::Date => date_cell(i32::try_from(integer).ok().and_then(NaiveDate::from_epoch_days)),
            Self::Instant { per_second, is_utc } => {
                let seconds = integer.div_euclid(per_second.into()) as i64;
                instant_cell(seconds, is_utc)
            }
            Self::Unusable(what) => Cell::Unusable(what.into()),
        }
    }

    fn cell_of_bytes(self, bytes: &[u8]) -> Cell<'static> {
        match self {
            Self::Decimal { .. } => match signed_integer(bytes) {
                Some(integer) => self.cell_of_integer(integer),
                None => Cell::Unusable("a decimal out of range".into()),
            },
            Self::Uuid => Cell::Text(uuid::Uuid::from_slice(bytes).unwrap_or_default().to_string().into()),
            Self::Unusable(what) => Cell::Unusable(what.into()),
            _ => match str::from_utf8(bytes) {
                Ok(text) => Cell::of_text(text).into_owned(),
                Err(_) => Cell::Unusable("bytes that are no text".into()),
            },
        }
    }
}

pub struct ColumnCells {
    reader: ColumnReader,
    meaning: Meaning,
    /// A buffer for the definition levels, which say whether a value is null.
    levels: Vec<i16>,
}

/// Reads a column's next value, which is `None` for a null. Values are read one at a time, because a text can
/// be stored as a repeat of the one before it, so a batch could take far more memory than its page.
fn next_value<T: DataType>(reader: &mut ColumnReaderImpl<T>, levels: &mut Vec<i16>) -> Result<Option<T::T>> {
    let mut values = Vec::new();
    levels.clear();
    let (records_read, ..) = reader.read_records(1, Some(levels), None, &mut values)?;
    if records_read == 0 {
        return Err(ParquetError::EOF("a column has too few values".into()));
    }
    Ok(values.pop())
}

impl ColumnCells {
    pub fn new(column: ColumnDescPtr, frame_type: Option<&str>, pages: Pages) -> Self {
        let meaning = frame_type.and_then(meaning_in_frame).unwrap_or_else(|| meaning_in_schema(&column));
        Self { meaning, reader: get_column_reader(column, Box::new(pages)), levels: Vec::new() }
    }

    pub fn next(&mut self, texts: &TextBudget) -> Result<Cell<'static>> {
        let Self { reader, meaning, levels } = self;
        let is_unsigned = matches!(meaning, Meaning::Unsigned);
        let bytes_cell = |bytes: &[u8]| -> Result<Cell<'static>> {
            // Texts count against the budget, because one long entry of a dictionary can stand in every row.
            texts.spend(bytes.len()).map_err(refused)?;
            Ok(meaning.cell_of_bytes(bytes))
        };
        let cell = match reader {
            ColumnReader::BoolColumnReader(reader) => {
                next_value(reader, levels)?.map(|truth| Cell::Text(truth.to_string().into()))
            }
            ColumnReader::Int32ColumnReader(reader) => next_value(reader, levels)?.map(|stored| {
                let integer = if is_unsigned { stored.cast_unsigned().into() } else { stored.into() };
                meaning.cell_of_integer(integer)
            }),
            ColumnReader::Int64ColumnReader(reader) => next_value(reader, levels)?.map(|stored| {
                let integer = if is_unsigned { stored.cast_unsigned().into() } else { stored.into() };
                meaning.cell_of_integer(integer)
            }),
            ColumnReader::Int96ColumnReader(reader) => {
                next_value(reader, levels)?.map(|instant| int96_cell(instant.to_seconds()))
            }
            // A 32-bit float is taken as it prints, so that 0.1 does not become 0.10000000149.
            ColumnReader::FloatColumnReader(reader) => next_value(reader, levels)?
                .map(|value| number_cell(value.to_string().parse().unwrap_or(f64::NAN))),
            ColumnReader::DoubleColumnReader(reader) => next_value(reader, levels)?.map(number_cell),
            ColumnReader::ByteArrayColumnReader(reader) => {
                next_value(reader, levels)?.map(|bytes| bytes_cell(bytes.data())).transpose()?
            }
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                next_value(reader, levels)?.map(|bytes| bytes_cell(bytes.data())).transpose()?
            }
        };
        Ok(cell.unwrap_or_default())
    }
}
