//! A revision's rows in columns, some thousand rows to a chunk.
//!
//! Plain rows would cost more to write and read back than everything else in an import or a fit.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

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

/// Each row can add four names to `texts`, and every position in `texts` must fit a smallint.
const CHUNK_ROWS: usize = 8000;
const NAMES: [&str; 4] = ["contract", "line", "risk_group", "risk_class"];
const DATES: [&str; 3] = ["date_from", "date_to", "valued_on"];

/// Where each text stands in a chunk's list of texts. Positions count from 1, because 0 marks an empty cell.
type Positions<'a> = HashMap<&'a str, usize, foldhash::fast::RandomState>;

/// The position of a text in `texts`, to which it is added if it is new.
fn position_of<'a>(text: &'a str, texts: &mut Vec<String>, positions: &mut Positions<'a>) -> usize {
    *positions.entry(text).or_insert_with(|| {
        texts.push(text.into());
        texts.len()
    })
}

/// The text at a position that [`position_of`] gave, or `None` for an empty cell.
fn text_at(texts: &[String], position: usize) -> Option<&str> {
    let index = position.checked_sub(1)?;
    texts.get(index).map(String::as_str)
}

/// One factor's cells, up to the last row that has a value.
struct FactorColumn<T> {
    name: String,
    cells: Vec<T>,
}

/// A chunk's factors of one kind: numbers or categories.
#[derive(Default)]
struct FactorColumns<T>(Vec<FactorColumn<T>>);

impl<T: Clone + Default> FactorColumns<T> {
    fn set(&mut self, name: &str, row: usize, cell: T) {
        let index = match self.0.iter().position(|column| column.name == name) {
            Some(index) => index,
            None => {
                self.0.push(FactorColumn { name: name.into(), cells: Vec::new() });
                self.0.len() - 1
            }
        };
        let cells = &mut self.0[index].cells;
        cells.resize(row, T::default());
        cells.push(cell);
    }

    /// The factors' names, and their columns end to end, each padded to `rows` cells. Both are `None` if there is no
    /// factor.
    fn laid_out(&self, rows: usize) -> (Option<Vec<&str>>, Option<Vec<T>>) {
        if self.0.is_empty() {
            return (None, None);
        }
        let names = self.0.iter().map(|column| column.name.as_str()).collect();
        let mut cells = Vec::with_capacity(self.0.len() * rows);
        for column in &self.0 {
            let end = cells.len() + rows;
            cells.extend_from_slice(&column.cells);
            cells.resize(end, T::default());
        }
        (Some(names), Some(cells))
    }
}

#[derive(Default)]
pub struct Chunk {
    numbers: FactorColumns<Option<f64>>,
    /// The cells are positions in `category_texts`.
    categories: FactorColumns<i32>,
    category_texts: Vec<String>,
    texts: Vec<String>,
    /// Contract, line, risk group and risk class, as positions in `texts`.
    names: [Vec<i16>; 4],
    years: Vec<i16>,
    /// An empty cell is NaN, and each column ends at its last cell that has a value.
    values: [Vec<f64>; Column::COUNT],
    dates: [Option<Vec<Option<NaiveDate>>>; 3],
    /// The rows that follow their claims, counted from 0.
    following_rows: Vec<i16>,
    /// Keyed by row, counted from 0.
    endings: BTreeMap<usize, Ending>,
    /// Keyed by row, counted from 0.
    claim_details: BTreeMap<usize, Arc<ClaimDetails>>,
}

impl Chunk {
    /// Takes the next rows as a chunk. Returns `None` if no row is left.
    pub fn take<'a>(rows: &mut impl Iterator<Item = Entry<'a>>) -> Option<Self> {
        let mut chunk = Self::default();
        let mut name_positions = Positions::default();
        let mut category_positions = Positions::default();
        for entry in rows.take(CHUNK_ROWS) {
            chunk.push(&entry, &mut name_positions, &mut category_positions);
        }
        (!chunk.years.is_empty()).then_some(chunk)
    }

    fn push<'a>(
        &mut self,
        entry: &Entry<'a>,
        name_positions: &mut Positions<'a>,
        category_positions: &mut Positions<'a>,
    ) {
        let row = self.years.len();
        self.years.push(entry.year as i16);

        for &(name, value) in &entry.factors {
            match value {
                FactorValue::Number(number) => self.numbers.set(name, row, Some(number)),
                FactorValue::Category(category) => {
                    let position = position_of(category, &mut self.category_texts, category_positions);
                    self.categories.set(name, row, position as i32);
                }
            }
        }

        let names = [Some(entry.contract), Some(entry.line), entry.risk_group, entry.risk_class];
        for (column, name) in self.names.iter_mut().zip(names) {
            let position = name.map_or(0, |name| position_of(name, &mut self.texts, name_positions));
            column.push(position as i16);
        }
        for (column, value) in entry.values.known() {
            let values = &mut self.values[column as usize];
            values.resize(row, f64::NAN);
            values.push(value);
        }
        for (column, day) in self.dates.iter_mut().zip(entry.dates.all()) {
            if day.is_some() {
                let days = column.get_or_insert_default();
                days.resize(row, None);
                days.push(day);
            }
        }

        if entry.follows_claims {
            self.following_rows.push(row as i16);
        }
        if let Some(ending) = entry.ending {
            self.endings.insert(row, ending);
        }
        if let Some(details) = &entry.claim_details {
            self.claim_details.insert(row, details.clone());
        }
    }

    /// The names, the years and the figures, each column as bytes. PostgreSQL would convert an array cell by cell.
    fn packed(&self) -> Vec<Vec<u8>> {
        let mut columns = Vec::new();
        for codes in self.names.iter().chain([&self.years]) {
            columns.push(codes.iter().flat_map(|code| code.to_be_bytes()).collect());
        }
        for figures in &self.values {
            columns.push(figures.iter().flat_map(|figure| figure.to_be_bytes()).collect());
        }
        columns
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
    let sql = "INSERT INTO revision_chunks (
                   portfolio_id, revision, is_claims, chunk, texts, packed,
                   date_from, date_to, valued_on,
                   category_texts, number_factors, factor_numbers, category_factors, factor_categories,
                   following_rows, endings, claim_details)
               VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17)";
    let [date_from, date_to, valued_on] = &chunk.dates;
    let category_texts = (!chunk.category_texts.is_empty()).then_some(&chunk.category_texts);
    let (number_factors, numbers) = chunk.numbers.laid_out(chunk.years.len());
    let (category_factors, categories) = chunk.categories.laid_out(chunk.years.len());
    let query = sqlx::query(sql)
        .bind(portfolio)
        .bind(revision)
        .bind(part == BookPart::Claims)
        .bind(number)
        .bind(&chunk.texts)
        .bind(chunk.packed())
        .bind(date_from)
        .bind(date_to)
        .bind(valued_on)
        .bind(category_texts)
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

/// The chunks up to the revision `last`, in order. `first` is the earliest revision to read of each table, or `None`
/// for a table that is not wanted.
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

/// The chunks of any revision that may hold claims of these contracts, newest first.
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

/// A chunk's factors as they are stored: for each kind, the names, and their columns end to end.
struct StoredFactors {
    rows: usize,
    category_texts: Vec<String>,
    number_names: Vec<String>,
    category_names: Vec<String>,
    numbers: Vec<Option<f64>>,
    categories: Vec<i32>,
}

impl StoredFactors {
    /// The factors for which a row has a value, numbers first.
    fn of_row(&self, row: usize) -> impl Iterator<Item = (&str, FactorValue<'_>)> {
        let number_cells = self.numbers.iter().skip(row).step_by(self.rows);
        let numbers = self.number_names.iter().zip(number_cells).filter_map(|(name, &cell)| {
            let number = cell?;
            Some((name.as_str(), FactorValue::Number(number)))
        });
        let category_cells = self.categories.iter().skip(row).step_by(self.rows);
        let categories = self.category_names.iter().zip(category_cells).filter_map(|(name, &position)| {
            let category = text_at(&self.category_texts, position as usize)?;
            Some((name.as_str(), FactorValue::Category(category)))
        });
        numbers.chain(categories)
    }
}

impl StoredChunk {
    /// The array in a column. Null reads as an empty one.
    fn list<T>(&self, column: &str) -> Result<Vec<T>>
    where
        Vec<T>: for<'a> sqlx::Decode<'a, sqlx::Postgres> + sqlx::Type<sqlx::Postgres>,
    {
        Ok(self.0.try_get::<Option<Vec<T>>, _>(column)?.unwrap_or_default())
    }

    /// The JSON object in a column, whose keys are rows. Null reads as an empty one.
    fn by_row<T: serde::de::DeserializeOwned>(&self, column: &str) -> Result<BTreeMap<usize, T>> {
        let object: Option<Json<BTreeMap<usize, T>>> = self.0.try_get(column)?;
        Ok(object.map(|Json(by_row)| by_row).unwrap_or_default())
    }

    /// The chunk's revision, and which of the book's tables it belongs to.
    pub fn table(&self) -> Result<(i32, BookPart)> {
        let part = if self.0.try_get("is_claims")? { BookPart::Claims } else { BookPart::Experience };
        Ok((self.0.try_get("revision")?, part))
    }

    /// The codes, which are the names' positions and then the years, and the figures.
    fn columns(&self) -> Result<(Columns<i16>, Columns<f64>)> {
        let packed: Vec<Vec<u8>> = self.list("packed")?;
        let Some((codes, figures)) = packed.split_at_checked(NAMES.len() + 1) else {
            return self.columns_from_arrays();
        };
        let codes = codes.iter().map(|column| unpacked(column, i16::from_be_bytes)).collect();
        let figures = figures.iter().map(|column| unpacked(column, f64::from_be_bytes)).collect();
        Ok((codes, figures))
    }

    /// The columns of a chunk from an earlier release, which stored each as an array.
    fn columns_from_arrays(&self) -> Result<(Columns<i16>, Columns<f64>)> {
        let mut codes = Vec::new();
        for column in NAMES.into_iter().chain(["year"]) {
            codes.push(self.list(column)?);
        }
        let mut figures = Vec::new();
        for column in Column::ALL {
            let cells: Vec<Option<f64>> = self.list(column.name())?;
            figures.push(cells.into_iter().map(|cell| cell.unwrap_or(f64::NAN)).collect());
        }
        Ok((codes, figures))
    }

    fn factors(&self, rows: usize) -> Result<StoredFactors> {
        Ok(StoredFactors {
            rows,
            category_texts: self.list("category_texts")?,
            number_names: self.list("number_factors")?,
            category_names: self.list("category_factors")?,
            numbers: self.list("factor_numbers")?,
            categories: self.list("factor_categories")?,
        })
    }

    /// For each row, whether it follows its claims. Earlier releases marked none, but the only periods that they
    /// stored with a loss run were those whose totals it set.
    fn following(&self, rows: usize) -> Result<Vec<bool>> {
        let Some(marked) = self.0.try_get::<Option<Vec<i16>>, _>("following_rows")? else {
            let (_, part) = self.table()?;
            let is_of_loss_run: bool = self.0.try_get("is_of_loss_run")?;
            return Ok(vec![is_of_loss_run && part == BookPart::Experience; rows]);
        };
        Ok((0..rows as i16).map(|row| marked.binary_search(&row).is_ok()).collect())
    }

    pub fn push_into(&self, builder: &mut Builder) -> Result<()> {
        let texts: Vec<String> = self.0.try_get("texts")?;
        let (codes, figures) = self.columns()?;
        let years = &codes[NAMES.len()];
        let dates: Columns<Option<NaiveDate>> =
            DATES.into_iter().map(|column| self.list(column)).collect::<Result<_>>()?;
        let factors = self.factors(years.len())?;
        let following = self.following(years.len())?;
        let endings: BTreeMap<usize, Ending> = self.by_row("endings")?;
        let mut claim_details: BTreeMap<usize, Arc<ClaimDetails>> = self.by_row("claim_details")?;

        for (row, &year) in years.iter().enumerate() {
            // A column may end early, and its remaining cells are then empty.
            let name = |column: usize| text_at(&texts, *codes[column].get(row)? as usize);
            let figure = |column: usize| figures.get(column)?.get(row).copied();
            let day = |column: usize| dates[column].get(row).copied().flatten();
            let entry = Entry {
                row: Row {
                    contract: name(0).unwrap_or_default(),
                    line: name(1).unwrap_or_default(),
                    year: year.into(),
                    risk_group: name(2),
                    risk_class: name(3),
                    values: Values(std::array::from_fn(|column| figure(column).unwrap_or(f64::NAN))),
                },
                dates: Dates { from: day(0), to: day(1), valued_on: day(2) },
                factors: factors.of_row(row).collect(),
                follows_claims: following[row],
                ending: endings.get(&row).copied(),
                claim_details: claim_details.remove(&row),
            };
            builder.push_entry(&entry).map_err(|refusal| Error::Decode(refusal.into()))?;
        }
        Ok(())
    }
}
