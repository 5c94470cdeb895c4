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
    /// A period of pandas, counted from the one that starts 1970.
    Period(PeriodLength),
    Unusable(&'static str),
}

#[derive(Clone, Copy)]
enum PeriodLength {
    Year,
    Quarter,
    Month,
}

/// `frame_type` is what pandas says of the column. Parquet itself knows a period only as a whole number.
fn meaning_in_frame(frame_type: &str) -> Option<Meaning> {
    Some(match frame_type.strip_prefix("period[")?.trim_end_matches(']') {
        "Y-DEC" | "A-DEC" => Meaning::Period(PeriodLength::Year),
        "Q-DEC" => Meaning::Period(PeriodLength::Quarter),
        "M" => Meaning::Period(PeriodLength::Month),
        "D" => Meaning::Date,
        _ => Meaning::Unusable(
            "a pandas period that is no calendar year, quarter, month or day; save its first and last day instead",
        ),
    })
}

impl PeriodLength {
    fn label(self, count: i64) -> String {
        match self {
            Self::Year => (1970 + count).to_string(),
            Self::Quarter => format!("{} Q{}", 1970 + count.div_euclid(4), 1 + count.rem_euclid(4)),
            // With the month first, no policy year looks the same.
            Self::Month => format!("{:02}/{}", 1 + count.rem_euclid(12), 1970 + count.div_euclid(12)),
        }
    }
}

/// INT96 does not say in which zone its time is, so it gives its day as it is written. Only an hour that is
/// midnight in Europe is in doubt.
fn of_int96(seconds: i64) -> Cell<'static> {
    let is_european_midnight = [21, 22, 23].map(|hour| hour * 3600).contains(&seconds.rem_euclid(86_400));
    Meaning::Instant { per_second: 1, is_utc: is_european_midnight }.of_whole(seconds.into())
}

fn meaning(column: &ColumnDescriptor) -> Meaning {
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

fn date(day: Option<NaiveDate>) -> Cell<'static> {
    day.map_or(Cell::Unusable("a date out of range".into()), Cell::Date)
}

/// Data frames write NaN for what is missing.
fn number(value: f64) -> Cell<'static> {
    match value {
        _ if value.is_nan() => Cell::Empty,
        _ if value.is_infinite() => Cell::Unusable("infinite".into()),
        _ => Cell::Number(value),
    }
}

impl Meaning {
    fn of_whole(self, whole: i128) -> Cell<'static> {
        match self {
            // As text, since a long policy number would lose digits as a float.
            Self::Plain | Self::Unsigned | Self::Uuid | Self::Decimal { scale: 0 } => {
                Cell::Text(whole.to_string().into())
            }
            Self::Decimal { scale } => {
                number(format!("{whole}e{}", -i64::from(scale)).parse().unwrap_or(f64::INFINITY))
            }
            Self::Period(length) => {
                Cell::Text(length.label(whole.clamp(-1_000_000, 1_000_000) as i64).into())
            }
            Self::Date => date(i32::try_from(whole).ok().and_then(NaiveDate::from_epoch_days)),
            Self::Instant { per_second, is_utc } => {
                match DateTime::from_timestamp(whole.div_euclid(per_second.into()) as i64, 0) {
                    // Midnight in Zurich is the day before in UTC.
                    Some(instant) if is_utc && instant.time() != NaiveTime::MIN => {
                        Cell::Unusable("an instant whose day depends on the time zone".into())
                    }
                    instant => date(instant.map(|instant| instant.date_naive())),
                }
            }
            Self::Unusable(what) => Cell::Unusable(what.into()),
        }
    }

    fn of_bytes(self, bytes: &[u8]) -> Cell<'static> {
        match self {
            Self::Decimal { .. } => {
                let sign = -i128::from(bytes.first().is_some_and(|byte| byte & 0x80 != 0));
                let whole = bytes
                    .iter()
                    .try_fold(sign, |whole, &byte| whole.checked_mul(256)?.checked_add(byte.into()));
                whole.map_or(Cell::Unusable("a decimal out of range".into()), |whole| self.of_whole(whole))
            }
            Self::Uuid => Cell::Text(uuid::Uuid::from_slice(bytes).unwrap_or_default().to_string().into()),
            Self::Unusable(what) => Cell::Unusable(what.into()),
            _ => str::from_utf8(bytes).map_or(Cell::Unusable("bytes that are no text".into()), |text| {
                Cell::of_text(text).into_owned()
            }),
        }
    }
}

pub struct ColumnCells {
    reader: ColumnReader,
    meaning: Meaning,
    levels: Vec<i16>,
}

/// One at a time, because a text can repeat all of the one before it.
fn read<T: DataType>(reader: &mut ColumnReaderImpl<T>, levels: &mut Vec<i16>) -> Result<Option<T::T>> {
    let mut values = Vec::new();
    levels.clear();
    match reader.read_records(1, Some(levels), None, &mut values)? {
        (0, _, _) => Err(ParquetError::EOF("a column has too few values".into())),
        _ => Ok(values.pop()),
    }
}

impl ColumnCells {
    pub fn new(column: ColumnDescPtr, frame_type: Option<&str>, pages: Pages) -> Self {
        Self {
            meaning: frame_type.and_then(meaning_in_frame).unwrap_or_else(|| meaning(&column)),
            reader: get_column_reader(column, Box::new(pages)),
            levels: Vec::new(),
        }
    }

    pub fn next(&mut self, texts: &TextBudget) -> Result<Cell<'static>> {
        let Self { reader, meaning, levels } = self;
        let is_unsigned = matches!(meaning, Meaning::Unsigned);
        // One long entry of a dictionary can stand in every row.
        let of_bytes =
            |bytes: &[u8]| texts.spend(bytes.len()).map(|()| meaning.of_bytes(bytes)).map_err(refused);
        let cell = match reader {
            ColumnReader::BoolColumnReader(reader) => {
                read(reader, levels)?.map(|truth| Cell::Text(truth.to_string().into()))
            }
            ColumnReader::Int32ColumnReader(reader) => read(reader, levels)?.map(|whole| {
                meaning.of_whole(if is_unsigned { whole.cast_unsigned().into() } else { whole.into() })
            }),
            ColumnReader::Int64ColumnReader(reader) => read(reader, levels)?.map(|whole| {
                meaning.of_whole(if is_unsigned { whole.cast_unsigned().into() } else { whole.into() })
            }),
            ColumnReader::Int96ColumnReader(reader) => {
                read(reader, levels)?.map(|instant| of_int96(instant.to_seconds()))
            }
            // As it prints, so that 0.1 does not become 0.10000000149.
            ColumnReader::FloatColumnReader(reader) => {
                read(reader, levels)?.map(|value| number(value.to_string().parse().unwrap_or(f64::NAN)))
            }
            ColumnReader::DoubleColumnReader(reader) => read(reader, levels)?.map(number),
            ColumnReader::ByteArrayColumnReader(reader) => {
                read(reader, levels)?.map(|bytes| of_bytes(bytes.data())).transpose()?
            }
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                read(reader, levels)?.map(|bytes| of_bytes(bytes.data())).transpose()?
            }
        };
        Ok(cell.unwrap_or_default())
    }
}
