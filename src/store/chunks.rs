//! A revision's rows in columns, some thousand rows to a chunk.
//!
//! Plain rows would cost more to write and read back than everything else in an import or a fit.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, LazyLock};

use chrono::NaiveDate;
use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use sqlx::Row as _;
use sqlx::postgres::PgRow;
use sqlx::types::Json;

use super::{Db, Error, Result};
use crate::book::claim_details::ClaimDetails;
use crate::book::factors::FactorValue;
use crate::book::period::{Dates, Ending};
use crate::book::{BookPart, Builder, ByPart, Column, Entry, Row, Values};

/// Four names a row must leave the positions in `texts` within a smallint.
const CHUNK_ROWS: usize = 8000;
const NAMES: [&str; 4] = ["contract", "line", "risk_group", "risk_class"];
const FACTORS: [&str; 5] =
    ["category_texts", "number_factors", "factor_numbers", "category_factors", "factor_categories"];
const DATES: [&str; 3] = ["date_from", "date_to", "valued_on"];

/// The factors of one kind, each with its cells up to the last that is known.
#[derive(Default)]
struct Stretches<T>(Vec<(String, Vec<T>)>);

impl<T: Clone + Default> Stretches<T> {
    fn set(&mut self, name: &str, row: usize, cell: T) {
        let place = self.0.iter().position(|(own, _)| own == name).unwrap_or(self.0.len());
        self.0.extend((place == self.0.len()).then(|| (name.into(), Vec::new())));
        self.0[place].1.resize(row, T::default());
        self.0[place].1.push(cell);
    }

    /// The names, and the cells end to end.
    fn laid_out(&self, rows: usize) -> (Option<Vec<&str>>, Option<Vec<T>>) {
        let cells = self
            .0
            .iter()
            .flat_map(|(_, cells)| cells.iter().cloned().chain(std::iter::repeat(T::default())).take(rows));
        (!self.0.is_empty())
            .then(|| (self.0.iter().map(|(name, _)| name.as_str()).collect(), cells.collect()))
            .unzip()
    }
}

#[derive(Default)]
pub struct Chunk {
    numbers: Stretches<Option<f64>>,
    categories: Stretches<i32>,

    category_texts: Vec<String>,
    texts: Vec<String>,
    /// Contract, line, risk group and risk class.
    names: [Vec<i16>; 4],
    years: Vec<i16>,
    /// NaN where a cell is empty, and empty where all are.
    values: [Vec<f64>; Column::COUNT],
    dates: [Option<Vec<Option<NaiveDate>>>; 3],
    /// The rows that follow their claims, counted from 0.
    following_rows: Vec<i16>,
    /// These two by row, counted from 0.
    endings: BTreeMap<usize, Ending>,
    claim_details: BTreeMap<usize, Arc<ClaimDetails>>,
}

impl Chunk {
    /// The next rows, if any are left.
    pub fn take<'a>(rows: &mut impl Iterator<Item = Entry<'a>>) -> Option<Self> {
        let mut chunk = Self::default();
        let mut positions = HashMap::with_hasher(foldhash::fast::RandomState::default());
        let mut category_positions = HashMap::with_hasher(foldhash::fast::RandomState::default());
        for row in rows.take(CHUNK_ROWS) {
            for &(name, value) in &row.factors {
                match value {
                    FactorValue::Number(number) => chunk.numbers.set(name, chunk.years.len(), Some(number)),
                    FactorValue::Category(category) => {
                        let add = || {
                            chunk.category_texts.push(category.into());
                            chunk.category_texts.len() as i32
                        };
                        chunk.categories.set(
                            name,
                            chunk.years.len(),
                            *category_positions.entry(category).or_insert_with(add),
                        );
                    }
                }
            }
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
                let values = &mut chunk.values[column as usize];
                values.resize(chunk.years.len(), f64::NAN);
                values.push(value);
            }
            for (column, day) in chunk.dates.iter_mut().zip(row.dates.all()).filter(|(_, day)| day.is_some())
            {
                let days = column.get_or_insert_default();
                days.resize(chunk.years.len(), None);
                days.push(day);
            }
            if row.follows_claims {
                chunk.following_rows.push(chunk.years.len() as i16);
            }
            if let Some(ending) = row.ending {
                chunk.endings.insert(chunk.years.len(), ending);
            }
            if let Some(details) = &row.claim_details {
                chunk.claim_details.insert(chunk.years.len(), details.clone());
            }
            chunk.years.push(row.year as i16);
        }
        (!chunk.years.is_empty()).then_some(chunk)
    }

    /// The names, the years and the figures, each column as bytes. PostgreSQL would convert an array cell by cell.
    fn packed(&self) -> Vec<Vec<u8>> {
        let codes = self
            .names
            .iter()
            .chain([&self.years])
            .map(|column| column.iter().flat_map(|code| code.to_be_bytes()).collect());
        codes
            .chain(
                self.values
                    .iter()
                    .map(|column| column.iter().flat_map(|value| value.to_be_bytes()).collect()),
            )
            .collect()
    }
}

pub async fn insert(
    db: &mut Db,
    portfolio: i64,
    revision: i32,
    part: BookPart,
    number: i32,
    chunk: &Chunk,
) -> Result<()> {
    static SQL: LazyLock<String> = LazyLock::new(|| {
        let keys = ["portfolio_id", "revision", "is_claims", "chunk", "texts", "packed"];
        let columns: Vec<&str> = keys
            .into_iter()
            .chain(DATES)
            .chain(FACTORS)
            .chain(["following_rows", "endings", "claim_details"])
            .collect();
        let places: Vec<String> = (1..=columns.len()).map(|place| format!("${place}")).collect();
        format!("INSERT INTO revision_chunks ({}) VALUES ({})", columns.join(", "), places.join(", "))
    });
    let query = sqlx::query(SQL.as_str())
        .bind(portfolio)
        .bind(revision)
        .bind(part == BookPart::Claims)
        .bind(number)
        .bind(&chunk.texts)
        .bind(chunk.packed());
    let query = chunk.dates.iter().fold(query, |query, days| query.bind(days));
    let (number_factors, numbers) = chunk.numbers.laid_out(chunk.years.len());
    let (category_factors, categories) = chunk.categories.laid_out(chunk.years.len());
    let query = query
        .bind(Some(&chunk.category_texts).filter(|texts| !texts.is_empty()))
        .bind(number_factors)
        .bind(numbers)
        .bind(category_factors)
        .bind(categories)
        .bind(&chunk.following_rows)
        .bind(Json(&chunk.endings))
        .bind(Json(&chunk.claim_details));
    query.execute(db).await.map(drop)
}

/// A chunk as it came from the database; decoding it is work for a blocking thread.
pub struct StoredChunk(PgRow);

macro_rules! select_chunks {
    ($rest:literal) => {
        concat!(
            "SELECT revision_chunks.*, source = 'claims' AS is_of_loss_run
             FROM revision_chunks JOIN revisions USING (portfolio_id, revision) WHERE portfolio_id = $1 AND ",
            $rest
        )
    };
}

/// In order, up to a revision. `first` is the earliest that is wanted of each table, if any is.
pub fn read(
    db: &mut Db,
    portfolio: i64,
    first: ByPart<Option<i32>>,
    last: i32,
) -> BoxStream<'_, Result<StoredChunk>> {
    let sql = select_chunks!(
        "revision BETWEEN least($2, $3) AND $4 AND revision >= CASE WHEN is_claims THEN $3 ELSE $2 END
         ORDER BY revision, is_claims, chunk"
    );
    sqlx::query(sql)
        .bind(portfolio)
        .bind(first.experience)
        .bind(first.claims)
        .bind(last)
        .fetch(db)
        .map(|row| row.map(StoredChunk))
        .boxed()
}

/// The chunks of any revision that may have claims of some contracts, newest first.
pub fn with_claims_of<'a>(
    db: &'a mut Db,
    portfolio: i64,
    contracts: Vec<String>,
) -> BoxStream<'a, Result<StoredChunk>> {
    let sql = select_chunks!("is_claims AND texts && $2 ORDER BY revision DESC");
    sqlx::query(sql).bind(portfolio).bind(contracts).fetch(db).map(|row| row.map(StoredChunk)).boxed()
}

type Columns<T> = Vec<Vec<T>>;

fn unpacked<const BYTES: usize, T>(column: &[u8], cell: fn([u8; BYTES]) -> T) -> Vec<T> {
    column.as_chunks().0.iter().copied().map(cell).collect()
}

impl StoredChunk {
    fn list<T>(&self, column: &str) -> Result<Vec<T>>
    where
        Vec<T>: for<'a> sqlx::Decode<'a, sqlx::Postgres> + sqlx::Type<sqlx::Postgres>,
    {
        Ok(self.0.try_get::<Option<Vec<T>>, _>(column)?.unwrap_or_default())
    }

    /// Its revision, and which of the book's tables it belongs to.
    pub fn table(&self) -> Result<(i32, BookPart)> {
        let part = if self.0.try_get("is_claims")? { BookPart::Claims } else { BookPart::Experience };
        Ok((self.0.try_get("revision")?, part))
    }

    /// The names' positions and the years, and then the figures. Earlier releases stored each as an array.
    fn columns(&self) -> Result<(Columns<i16>, Columns<f64>)> {
        if let Some((codes, figures)) = self.list::<Vec<u8>>("packed")?.split_at_checked(NAMES.len() + 1) {
            let codes = codes.iter().map(|column| unpacked(column, i16::from_be_bytes));
            return Ok((
                codes.collect(),
                figures.iter().map(|column| unpacked(column, f64::from_be_bytes)).collect(),
            ));
        }
        let figures = |column: Column| {
            Ok(self
                .list::<Option<f64>>(column.name())?
                .into_iter()
                .map(|cell| cell.unwrap_or(f64::NAN))
                .collect())
        };
        let codes = NAMES.into_iter().chain(["year"]).map(|column| self.list(column));
        Ok((codes.collect::<Result<_>>()?, Column::ALL.into_iter().map(figures).collect::<Result<_>>()?))
    }

    /// For each row, whether it follows its claims. Earlier releases marked none, but the only periods that they
    /// stored with a loss run were those whose totals it set.
    fn following(&self, rows: usize) -> Result<Vec<bool>> {
        let Some(marked) = self.0.try_get::<Option<Vec<i16>>, _>("following_rows")? else {
            let (_, part) = self.table()?;
            return Ok(vec![
                self.0.try_get::<bool, _>("is_of_loss_run")? && part == BookPart::Experience;
                rows
            ]);
        };
        Ok((0..rows as i16).map(|row| marked.binary_search(&row).is_ok()).collect())
    }

    pub fn push_into(&self, builder: &mut Builder) -> Result<()> {
        let texts: Vec<String> = self.0.try_get("texts")?;
        let (names, values) = self.columns()?;
        let years = &names[NAMES.len()];
        let dates: Vec<Option<Vec<Option<NaiveDate>>>> =
            DATES.into_iter().map(|column| self.0.try_get(column)).collect::<Result<_>>()?;
        let category_texts: Vec<String> = self.list("category_texts")?;
        let number_factors: Vec<String> = self.list("number_factors")?;
        let category_factors: Vec<String> = self.list("category_factors")?;
        let numbers: Vec<Option<f64>> = self.list("factor_numbers")?;
        let categories: Vec<i32> = self.list("factor_categories")?;
        let following = self.following(years.len())?;
        let endings: Option<Json<BTreeMap<usize, Ending>>> = self.0.try_get("endings")?;
        let endings = endings.unwrap_or_default();
        let details: Option<Json<BTreeMap<usize, Arc<ClaimDetails>>>> = self.0.try_get("claim_details")?;
        let mut details = details.unwrap_or_default();
        for (row, &year) in years.iter().enumerate() {
            let of_numbers = number_factors
                .iter()
                .zip(numbers.iter().skip(row).step_by(years.len()))
                .filter_map(|(name, number)| Some((name.as_str(), FactorValue::Number((*number)?))));
            let of_categories = category_factors
                .iter()
                .zip(categories.iter().skip(row).step_by(years.len()))
                .filter_map(|(name, &position)| {
                    Some((
                        name.as_str(),
                        FactorValue::Category(category_texts.get((position as usize).checked_sub(1)?)?),
                    ))
                });
            let factors = of_numbers.chain(of_categories).collect();
            let [from, to, valued_on] =
                [0, 1, 2].map(|column| dates[column].as_ref().and_then(|days| *days.get(row)?));
            let name = |column: usize| {
                texts.get((*names[column].get(row)? as usize).checked_sub(1)?).map(String::as_str)
            };
            let value = |column: usize| {
                values.get(column).and_then(|values| values.get(row)).copied().unwrap_or(f64::NAN)
            };
            let contract = name(0).unwrap_or_default();
            let line = name(1).unwrap_or_default();
            let follows_claims = following[row];
            let ending = endings.get(&row).copied();
            let claim_details = details.remove(&row);
            let row = Row {
                contract,
                line,
                year: year.into(),
                risk_group: name(2),
                risk_class: name(3),
                values: Values(std::array::from_fn(value)),
            };
            builder
                .push_entry(&Entry {
                    row,
                    dates: Dates { from, to, valued_on },
                    factors,
                    follows_claims,
                    ending,
                    claim_details,
                })
                .map_err(|refusal| Error::Decode(refusal.into()))?;
        }
        Ok(())
    }
}
