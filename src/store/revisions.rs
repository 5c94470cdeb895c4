//! The immutable revisions of a portfolio's data.

use std::collections::BTreeSet;

use chrono::{DateTime, NaiveDate, Utc};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sqlx::FromRow;
use utoipa::ToSchema;

use super::{Db, Result, Window, json};
use crate::book::census::TableVersion;
use crate::book::feed::ClaimCounts;
use crate::book::{Book, BookPart, ByPart, Delta, Retirement};
use crate::notices::warning::Warning;

#[derive(Clone, Debug, Serialize, ToSchema, FromRow)]
pub struct Revision {
    pub revision: i32,
    /// `experience`, `claims`, `census`, `changes`, `correction`, `merge` or `restore`.
    pub source: String,
    /// Whether all earlier experience was retired.
    pub retires_experience: bool,
    /// Whether all earlier single claims were retired.
    pub retires_claims: bool,
    /// Contracts whose earlier rows were retired.
    pub retires_contracts: Vec<String>,
    /// The rows that it added or replaced.
    pub rows: i64,
    /// The experience rows of the whole book at this revision.
    pub total_rows: i64,
    /// The single claims of the whole book at this revision.
    pub total_claims: i64,
    pub contracts: i64,
    /// Of the whole book's content, whatever the order or format of its files.
    pub data_sha256: String,
    /// Of the file as it was sent.
    pub file_sha256: Option<String>,
    /// What the import detected, skipped and warned of.
    #[schema(value_type = Object)]
    pub details: Value,
    pub created_at: DateTime<Utc>,
    pub created_by: String,
}

/// What people want to know of a revision's `details`.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Notes {
    pub reason: Option<String>,
    /// The revision that it is equal to.
    pub restored: Option<i32>,
    /// These two are of a feed's change.
    pub valued_on: Option<NaiveDate>,
    pub claims: Option<ClaimCounts>,
    pub warnings: Vec<Warning>,
    /// An import keeps its warnings in here.
    report: Option<Box<Notes>>,
}

impl Revision {
    pub fn notes(&self) -> Notes {
        let mut notes = Notes::deserialize(&self.details).unwrap_or_default();
        if let Some(report) = notes.report.take() {
            notes.warnings = report.warnings;
        }
        notes
    }
}

pub async fn insert(db: &mut Db, portfolio: i64, new: &Revision, layout: &Layout) -> Result<()> {
    let sql = "INSERT INTO revisions (portfolio_id, revision, source, retires_experience, retires_claims, retires_contracts, rows,
                                      total_rows, total_claims, contracts, data_sha256, file_sha256, details, created_at, created_by, layout)
               VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13::json, $14, $15, $16::jsonb)";
    let query = sqlx::query(sql)
        .bind(portfolio)
        .bind(new.revision)
        .bind(&new.source)
        .bind(new.retires_experience)
        .bind(new.retires_claims);
    let query = query
        .bind(&new.retires_contracts)
        .bind(new.rows)
        .bind(new.total_rows)
        .bind(new.total_claims)
        .bind(new.contracts);
    query
        .bind(&new.data_sha256)
        .bind(&new.file_sha256)
        .bind(json(&new.details)?)
        .bind(new.created_at)
        .bind(&new.created_by)
        .bind(json(layout)?)
        .execute(db)
        .await
        .map(drop)
}

pub async fn get(db: &mut Db, portfolio: i64, revision: i32) -> Result<Option<Revision>> {
    sqlx::query_as("SELECT * FROM revisions WHERE portfolio_id = $1 AND revision = $2")
        .bind(portfolio)
        .bind(revision)
        .fetch_optional(db)
        .await
}

/// The number of the last revision that was stored on a day or before it, in UTC.
pub async fn last_by(db: &mut Db, portfolio: i64, day: NaiveDate) -> Result<Option<i32>> {
    let sql = "SELECT max(revision) FROM revisions WHERE portfolio_id = $1 AND (created_at AT TIME ZONE 'UTC')::date <= $2";
    sqlx::query_scalar(sql).bind(portfolio).bind(day).fetch_one(db).await
}

/// Newest first.
pub async fn list(db: &mut Db, portfolio: i64, window: Window<i64>) -> Result<Vec<Revision>> {
    let sql = "SELECT * FROM revisions WHERE portfolio_id = $1 AND revision < $2 ORDER BY revision DESC LIMIT $3 + 1";
    sqlx::query_as(sql)
        .bind(portfolio)
        .bind(window.cursor.unwrap_or(i64::MAX))
        .bind(window.limit)
        .fetch_all(db)
        .await
}

pub struct CensusImport {
    pub revision: i32,
    /// None where its lives had rates of their own.
    pub rate_table: Option<TableVersion>,
}

/// The census imports whose rows can still be in a revision, newest first.
pub async fn census_imports(db: &mut Db, portfolio: i64, revision: i32) -> Result<Vec<CensusImport>> {
    #[derive(FromRow)]
    struct Row {
        revision: i32,
        source: String,
        retires_experience: bool,
        restored: Option<i32>,
        name: Option<String>,
        version: Option<i32>,
    }
    // A census that was stored as a difference leaves its unchanged rows to the imports before it.
    let sql = "SELECT revision, source, (details ->> 'restored')::integer AS restored,
                      retires_experience AND (source <> 'census' OR (layout #>> '{whole,experience}')::boolean IS NOT false) AS retires_experience,
                      details -> 'rate_table' ->> 'name' AS name, (details -> 'rate_table' ->> 'version')::integer AS version
               FROM revisions WHERE portfolio_id = $1 AND revision <= $2 AND (source IN ('census', 'restore') OR retires_experience)
               ORDER BY revision DESC";
    let rows: Vec<Row> = sqlx::query_as(sql).bind(portfolio).bind(revision).fetch_all(db).await?;
    let mut last_standing = revision;
    let mut imports = Vec::new();
    for row in rows {
        if row.revision > last_standing {
            continue;
        }
        if row.source == "census" {
            let rate_table = row.name.zip(row.version).map(|(name, version)| TableVersion { name, version });
            imports.push(CensusImport { revision: row.revision, rate_table });
        }
        match row.restored {
            Some(restored) => last_standing = restored,
            None if row.retires_experience => break,
            None => {}
        }
    }
    Ok(imports)
}

#[derive(Clone, FromRow)]
pub struct Merger {
    pub contract: String,
    /// With the contract itself.
    pub contracts: Vec<String>,
    pub created_at: DateTime<Utc>,
}

/// How a contract left the book.
#[derive(FromRow)]
pub struct Departure {
    pub revision: i32,
    pub merged_into: Option<String>,
}

/// The latest merger or correction that named a contract. That is how it left, unless a whole import dropped it later.
pub async fn departure(db: &mut Db, portfolio: i64, contract: &str) -> Result<Option<Departure>> {
    let sql = "SELECT revision, nullif(details ->> 'contract', $2) AS merged_into FROM revisions
               WHERE portfolio_id = $1 AND source IN ('merge', 'correction') AND $2 = ANY (retires_contracts)
               ORDER BY revision DESC LIMIT 1";
    sqlx::query_as(sql).bind(portfolio).bind(contract).fetch_optional(db).await
}

/// The mergers up to a revision, but for those that a restore has undone.
pub async fn mergers(db: &mut Db, portfolio: i64, revision: i32) -> Result<Vec<Merger>> {
    let sql = "SELECT revision, (details ->> 'restored')::integer, details ->> 'contract', retires_contracts, created_at FROM revisions
               WHERE portfolio_id = $1 AND revision <= $2 AND source IN ('merge', 'restore') ORDER BY revision DESC";
    let mut last_standing = revision;
    let mut mergers = Vec::new();
    for row in sqlx::query_as(sql).bind(portfolio).bind(revision).fetch_all(db).await? {
        let (revision, restored, contract, contracts, created_at): (i32, Option<i32>, Option<String>, _, _) =
            row;
        if revision <= last_standing {
            last_standing = restored.unwrap_or(revision);
            mergers.extend(contract.map(|contract| Merger { contract, contracts, created_at }));
        }
    }
    Ok(mergers)
}

/// The codes that imports and changes warned of after one revision and up to another, each with the latest revision
/// that did. Those that a restore has undone are left out.
pub async fn warned_between(
    db: &mut Db,
    portfolio: i64,
    after: i32,
    last: i32,
) -> Result<Vec<(String, i32)>> {
    let sql = "SELECT revision, (details ->> 'restored')::integer,
                      ARRAY(SELECT json_array_elements(coalesce(details -> 'report' -> 'warnings', details -> 'warnings')) ->> 'code')
               FROM revisions WHERE portfolio_id = $1 AND revision > $2 AND revision <= $3 AND source NOT IN ('correction', 'merge')
               ORDER BY revision DESC";
    let rows: Vec<(i32, Option<i32>, Vec<String>)> =
        sqlx::query_as(sql).bind(portfolio).bind(after).bind(last).fetch_all(db).await?;
    let mut last_standing = last;
    let mut warned: Vec<(String, i32)> = Vec::new();
    for (revision, restored, codes) in rows {
        if revision > last_standing {
            continue;
        }
        last_standing = restored.unwrap_or(revision);
        for code in codes {
            if warned.iter().all(|(known, _)| *known != code) {
                warned.push((code, revision));
            }
        }
    }
    Ok(warned)
}

/// What a revision's chunks are applied with. It is stored as JSON.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Layout {
    /// The tables that it holds whole, so that no earlier revision is needed for them.
    pub whole: ByPart<bool>,
    retired_contracts: BTreeSet<String>,
    revalues: ByPart<Option<NaiveDate>>,
    /// What there is to read, in rows, since each table was last stored whole. Earlier releases did not count it.
    pub backlog: Option<ByPart<usize>>,
}

impl Layout {
    pub fn of(delta: &Delta, backlog: ByPart<usize>) -> Self {
        Self {
            whole: ByPart::from_fn(|part| delta.retires.takes_all(part)),
            retired_contracts: delta.retires.contracts.clone(),
            revalues: delta.revalues,
            backlog: Some(backlog),
        }
    }

    pub fn into_delta(self, rows: Book) -> Delta {
        let ByPart { experience: all_experience, claims: all_claims } = self.whole;
        let retires = Retirement { all_experience, all_claims, contracts: self.retired_contracts };
        Delta { rows, retires, revalues: self.revalues }
    }
}

/// What is needed to make a revision from the one before.
#[derive(Clone, FromRow)]
pub struct Step {
    pub revision: i32,
    pub data_sha256: String,
    total_rows: i64,
    total_claims: i64,
    #[sqlx(json)]
    pub layout: Layout,
}

impl Step {
    /// The rows of one table of the book that it makes.
    pub fn size_of(&self, part: BookPart) -> usize {
        let rows = ByPart { experience: self.total_rows, claims: self.total_claims }[part];
        // It sizes an allocation, and could be damaged.
        rows.clamp(0, 20_000_000) as usize
    }
}

/// So many revisions up to one, newest first.
pub async fn steps(db: &mut Db, portfolio: i64, last: i32, count: i32) -> Result<Vec<Step>> {
    let sql = "SELECT revision, data_sha256, total_rows, total_claims,
                      coalesce(layout, jsonb_build_object(
                          'whole', jsonb_build_object('experience', retires_experience, 'claims', retires_claims),
                          'retired_contracts', retires_contracts,
                          'revalues', jsonb_build_object('experience', null, 'claims', null))) AS layout
               FROM revisions WHERE portfolio_id = $1 AND revision <= $2 AND revision > $2 - $3 ORDER BY revision DESC";
    sqlx::query_as(sql).bind(portfolio).bind(last).bind(count).fetch_all(db).await
}
