//! A revision's rows as PostgreSQL arrays, some thousand rows to a chunk.
//!
//! Plain rows would cost more to write and read back than everything else in an import or a fit.

use std::collections::HashMap;
use std::sync::LazyLock;

use chrono::NaiveDate;
use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use sqlx::Row as _;
use sqlx::postgres::PgRow;

use super::{Db, Error, Result};
use crate::book::Entry;
use crate::book::period::Dates;
use crate::book::{Builder, Column, Row, Values};

/// Four names a row must leave the positions in `texts` within a smallint.
const CHUNK_ROWS: usize = 8000;
const NAMES: [&str; 4] = ["contract", "line", "risk_group", "risk_class"];
const DATES: [&str; 3] = ["date_from", "date_to", "valued_on"];

#[derive(Default)]
pub struct Chunk {
    texts: Vec<String>,
    /// Contract, line, risk group and risk class.
    names: [Vec<i16>; 4],
    years: Vec<i16>,
    values: [Option<Vec<Option<f64>>>; Column::COUNT],
    dates: [Option<Vec<Option<NaiveDate>>>; 3],
}

impl Chunk {
    /// The next rows, if any are left.
    pub fn take<'a>(rows: &mut impl Iterator<Item = Entry<'a>>) -> Option<Self> {
        let mut chunk = Self::default();
        let mut positions = HashMap::with_hasher(foldhash::fast::RandomState::default());
        for row in rows.take(CHUNK_ROWS) {
            for (column, name) in chunk.names.iter_mut().zip([
                Some(row.contract),
                Some(row.line),
                row.risk_group,
                row.risk_class,
            ]) {
                let add = |name: &&str| {
                    chunk.texts.push((*name).into());
                    chunk.texts.len() as i16
                };
                column.push(name.map_or(0, |name| *positions.entry(name).or_insert_with_key(add)));
            }
            for (column, value) in row.values.known() {
                let values = chunk.values[column as usize].get_or_insert_default();
                values.resize(chunk.years.len(), None);
                values.push(Some(value));
            }
            for (column, day) in chunk.dates.iter_mut().zip(row.dates.all()).filter(|(_, day)| day.is_some())
            {
                let days = column.get_or_insert_default();
                days.resize(chunk.years.len(), None);
                days.push(day);
            }
            chunk.years.push(row.year as i16);
        }
        (!chunk.years.is_empty()).then_some(chunk)
    }
}

pub async fn insert(
    db: &mut Db,
    portfolio: i64,
    revision: i32,
    is_claims: bool,
    number: i32,
    chunk: &Chunk,
) -> Result<()> {
    static SQL: LazyLock<String> = LazyLock::new(|| {
        let keys = ["portfolio_id", "revision", "is_claims", "chunk", "texts", "year"];
        let columns: Vec<&str> =
            keys.into_iter().chain(NAMES).chain(DATES).chain(Column::ALL.map(Column::name)).collect();
        let places: Vec<String> = (1..=columns.len()).map(|place| format!("${place}")).collect();
        format!("INSERT INTO revision_chunks ({}) VALUES ({})", columns.join(", "), places.join(", "))
    });
    let query = sqlx::query(SQL.as_str())
        .bind(portfolio)
        .bind(revision)
        .bind(is_claims)
        .bind(number)
        .bind(&chunk.texts)
        .bind(&chunk.years);
    let query = chunk.names.iter().fold(query, |query, names| query.bind(names));
    let query = chunk.dates.iter().fold(query, |query, days| query.bind(days));
    chunk.values.iter().fold(query, |query, values| query.bind(values)).execute(db).await.map(drop)
}

/// A chunk as it came from the database; decoding it is work for a blocking thread.
pub struct StoredChunk(PgRow);

pub fn read(
    db: &mut Db,
    portfolio: i64,
    revision: i32,
    is_claims: bool,
) -> BoxStream<'_, Result<StoredChunk>> {
    let sql = "SELECT * FROM revision_chunks WHERE portfolio_id = $1 AND revision = $2 AND is_claims = $3 ORDER BY chunk";
    sqlx::query(sql)
        .bind(portfolio)
        .bind(revision)
        .bind(is_claims)
        .fetch(db)
        .map(|row| row.map(StoredChunk))
        .boxed()
}

impl StoredChunk {
    pub fn push_into(&self, builder: &mut Builder) -> Result<()> {
        let (texts, years): (Vec<String>, Vec<i16>) = (self.0.try_get("texts")?, self.0.try_get("year")?);
        let names: Vec<Vec<i16>> =
            NAMES.into_iter().map(|column| self.0.try_get(column)).collect::<Result<_>>()?;
        let values: Vec<Option<Vec<Option<f64>>>> =
            Column::ALL.into_iter().map(|column| self.0.try_get(column.name())).collect::<Result<_>>()?;
        let dates: Vec<Option<Vec<Option<NaiveDate>>>> =
            DATES.into_iter().map(|column| self.0.try_get(column)).collect::<Result<_>>()?;
        for (row, &year) in years.iter().enumerate() {
            let [from, to, valued_on] =
                [0, 1, 2].map(|column| dates[column].as_ref().and_then(|days| *days.get(row)?));
            let name = |column: usize| {
                texts.get((*names[column].get(row)? as usize).checked_sub(1)?).map(String::as_str)
            };
            let value = |column: usize| {
                values[column].as_ref().and_then(|values| *values.get(row)?).unwrap_or(f64::NAN)
            };
            let contract = name(0).unwrap_or_default();
            let line = name(1).unwrap_or_default();
            let row = Row {
                contract,
                line,
                year: year.into(),
                risk_group: name(2),
                risk_class: name(3),
                values: Values(std::array::from_fn(value)),
            };
            builder
                .push_entry(&Entry { dates: Dates { from, to, valued_on }, ..row.into() })
                .map_err(|refusal| Error::Decode(refusal.into()))?;
        }
        Ok(())
    }
}
