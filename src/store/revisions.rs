//! The immutable revisions of a portfolio's data.

use std::collections::BTreeSet;

use std::collections::BTreeMap;

use chrono::{DateTime, NaiveDate, Utc};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sqlx::FromRow;
use sqlx::types::Json;
use utoipa::ToSchema;

use super::{Db, Result, Window, json};
use crate::book::basis::Valuation;
use crate::book::census::TableVersion;
use crate::book::feed::ClaimCounts;
use crate::book::{Book, BookPart, ByPart, Delta, Retirement};
use crate::notices::concern::WarningCode;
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
    /// The earlier revision that this one restores.
    pub restored: Option<i32>,
    /// This field and `claims` come from a feed's change.
    pub valued_on: Option<NaiveDate>,
    pub claims: Option<ClaimCounts>,
    pub valuation: Option<Valuation>,
    pub warnings: Vec<Warning>,
    /// An import keeps its warnings and its valuation in here.
    report: Option<ReportNotes>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct ReportNotes {
    valuation: Option<Valuation>,
    warnings: Vec<Warning>,
}

impl Revision {
    pub fn notes(&self) -> Notes {
        let mut notes = Notes::deserialize(&self.details).unwrap_or_default();
        if let Some(report) = notes.report.take() {
            notes.warnings = report.warnings;
            notes.valuation = report.valuation;
        }
        notes
    }
}

pub async fn insert(db: &mut Db, portfolio: i64, new: &Revision, layout: &Layout) -> Result<()> {
    let sql = "INSERT INTO revisions (
                   portfolio_id, revision, source, retires_experience, retires_claims, retires_contracts,
                   rows, total_rows, total_claims, contracts,
                   data_sha256, file_sha256, details, created_at, created_by, layout)
               VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13::json, $14, $15, $16::jsonb)";
    sqlx::query(sql)
        .bind(portfolio)
        .bind(new.revision)
        .bind(&new.source)
        .bind(new.retires_experience)
        .bind(new.retires_claims)
        .bind(&new.retires_contracts)
        .bind(new.rows)
        .bind(new.total_rows)
        .bind(new.total_claims)
        .bind(new.contracts)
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
    let sql = "SELECT max(revision) FROM revisions
               WHERE portfolio_id = $1 AND (created_at AT TIME ZONE 'UTC')::date <= $2";
    sqlx::query_scalar(sql).bind(portfolio).bind(day).fetch_one(db).await
}

/// Newest first.
pub async fn list(db: &mut Db, portfolio: i64, window: Window<i64>) -> Result<Vec<Revision>> {
    let sql = "SELECT * FROM revisions
               WHERE portfolio_id = $1 AND revision < $2
               ORDER BY revision DESC LIMIT $3 + 1";
    sqlx::query_as(sql)
        .bind(portfolio)
        .bind(window.cursor.unwrap_or(i64::MAX))
        .bind(window.limit)
        .fetch_all(db)
        .await
}

/// Tells which revisions a restore has undone, while they are gone through from the newest to the oldest.
struct Undoing {
    /// The revisions that are still to come are undone if they are later than this one.
    last_standing: i32,
}

impl Undoing {
    fn back_from(revision: i32) -> Self {
        Self { last_standing: revision }
    }

    /// Whether the next older revision still stands. `restored` is the revision that it restores, if it is a restore.
    fn stands(&mut self, revision: i32, restored: Option<i32>) -> bool {
        if revision > self.last_standing {
            return false;
        }
        self.last_standing = restored.unwrap_or(revision);
        true
    }
}

/// A file that brought claim amounts, or a change whose claims were valued.
pub struct AmountSource {
    pub is_file: bool,
    pub is_loss_run: bool,
    /// `None` for a change, and for an import of an earlier release.
    pub lines: Option<Vec<String>>,
    /// Whether the file had payments, and no reserves.
    pub is_paid_only: bool,
    pub basis: Option<TableVersion>,
}

/// The sources of a revision's amounts that no restore has undone, newest first.
pub async fn amount_sources(db: &mut Db, portfolio: i64, revision: i32) -> Result<Vec<AmountSource>> {
    #[derive(FromRow)]
    struct Row {
        revision: i32,
        source: String,
        restored: Option<i32>,
        lines: Option<Json<Vec<String>>>,
        is_paid_only: bool,
        valuation: Option<Json<Valuation>>,
    }
    let sql =
        "SELECT revision, source, (details ->> 'restored')::integer AS restored, details -> 'lines' AS lines,
                      EXISTS (SELECT FROM json_array_elements(details #> '{report,warnings}') AS warning
                              WHERE warning ->> 'code' = $3) AS is_paid_only,
                      coalesce(details #> '{report,valuation}', details -> 'valuation') AS valuation
               FROM revisions
               WHERE portfolio_id = $1 AND revision <= $2
                 AND (source = 'restore'
                      OR details #> '{report,totals,claim_amount}' IS NOT NULL
                      OR details -> 'valuation' IS NOT NULL)
               ORDER BY revision DESC";
    let paid_only = WarningCode::PaidClaimsOnly.name();
    let rows: Vec<Row> =
        sqlx::query_as(sql).bind(portfolio).bind(revision).bind(paid_only).fetch_all(db).await?;
    let mut undoing = Undoing::back_from(revision);
    let mut sources = Vec::new();
    for row in rows {
        if undoing.stands(row.revision, row.restored) && row.restored.is_none() {
            sources.push(AmountSource {
                is_file: row.source != "changes",
                is_loss_run: row.source == "claims",
                lines: row.lines.map(|Json(lines)| lines),
                is_paid_only: row.is_paid_only,
                basis: row.valuation.map(|Json(valuation)| TableVersion {
                    name: valuation.basis,
                    version: valuation.version,
                }),
            });
        }
    }
    Ok(sources)
}

pub struct CensusImport {
    pub revision: i32,
    /// `None` if the census's lives had rates of their own.
    pub rate_table: Option<TableVersion>,
    /// By line, the basis that gave the census its annuity factors.
    pub annuity_bases: BTreeMap<String, TableVersion>,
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
        annuity_bases: Option<Json<BTreeMap<String, TableVersion>>>,
    }
    // A census that was stored as a difference leaves its unchanged rows to the imports before it.
    let sql = "SELECT revision, source, (details ->> 'restored')::integer AS restored,
                      retires_experience
                          AND (source <> 'census' OR (layout #>> '{whole,experience}')::boolean IS NOT false)
                          AS retires_experience,
                      details -> 'rate_table' ->> 'name' AS name,
                      (details -> 'rate_table' ->> 'version')::integer AS version,
                      details -> 'annuity_bases' AS annuity_bases
               FROM revisions
               WHERE portfolio_id = $1 AND revision <= $2 AND (source IN ('census', 'restore') OR retires_experience)
               ORDER BY revision DESC";
    let rows: Vec<Row> = sqlx::query_as(sql).bind(portfolio).bind(revision).fetch_all(db).await?;
    let mut undoing = Undoing::back_from(revision);
    let mut imports = Vec::new();
    for row in rows {
        if !undoing.stands(row.revision, row.restored) {
            continue;
        }
        if row.source == "census" {
            let rate_table = match (row.name, row.version) {
                (Some(name), Some(version)) => Some(TableVersion { name, version }),
                _ => None,
            };
            let annuity_bases = row.annuity_bases.map(|Json(bases)| bases).unwrap_or_default();
            imports.push(CensusImport { revision: row.revision, rate_table, annuity_bases });
        }
        // No earlier row is left, unless this is a restore, which brings back the rows of the revision that it names.
        if row.retires_experience && row.restored.is_none() {
            break;
        }
    }
    Ok(imports)
}

#[derive(Clone, FromRow)]
pub struct Merger {
    pub contract: String,
    /// The contracts that were merged, `contract` among them.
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
    #[derive(FromRow)]
    struct Row {
        revision: i32,
        restored: Option<i32>,
        contract: Option<String>,
        retires_contracts: Vec<String>,
        created_at: DateTime<Utc>,
    }
    let sql =
        "SELECT revision, (details ->> 'restored')::integer AS restored, details ->> 'contract' AS contract,
                      retires_contracts, created_at
               FROM revisions
               WHERE portfolio_id = $1 AND revision <= $2 AND source IN ('merge', 'restore')
               ORDER BY revision DESC";
    let rows: Vec<Row> = sqlx::query_as(sql).bind(portfolio).bind(revision).fetch_all(db).await?;
    let mut undoing = Undoing::back_from(revision);
    let mut mergers = Vec::new();
    for row in rows {
        if !undoing.stands(row.revision, row.restored) {
            continue;
        }
        if let Some(contract) = row.contract {
            mergers.push(Merger { contract, contracts: row.retires_contracts, created_at: row.created_at });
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
                      ARRAY(SELECT json_array_elements(
                          coalesce(details -> 'report' -> 'warnings', details -> 'warnings')) ->> 'code')
               FROM revisions
               WHERE portfolio_id = $1 AND revision > $2 AND revision <= $3 AND source NOT IN ('correction', 'merge')
               ORDER BY revision DESC";
    let rows: Vec<(i32, Option<i32>, Vec<String>)> =
        sqlx::query_as(sql).bind(portfolio).bind(after).bind(last).fetch_all(db).await?;
    let mut undoing = Undoing::back_from(last);
    let mut warned: Vec<(String, i32)> = Vec::new();
    for (revision, restored, codes) in rows {
        if !undoing.stands(revision, restored) {
            continue;
        }
        for code in codes {
            if !warned.iter().any(|(listed_code, _)| *listed_code == code) {
                warned.push((code, revision));
            }
        }
    }
    Ok(warned)
}

/// What a revision's chunks are applied with. It is stored as JSON.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Layout {
    /// The tables that the revision holds whole, so that no earlier revision is needed for them.
    pub whole: ByPart<bool>,
    retired_contracts: BTreeSet<String>,
    revalues: ByPart<Option<NaiveDate>>,
    /// The number of rows to read since each table was last stored whole. Earlier releases did not count them.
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
    /// The number of rows that one table of the book has after this step.
    pub fn size_of(&self, part: BookPart) -> usize {
        // The number sizes an allocation, so a damaged one must not be taken as it is.
        const MOST_ROWS: i64 = 20_000_000;
        let rows = match part {
            BookPart::Experience => self.total_rows,
            BookPart::Claims => self.total_claims,
        };
        rows.clamp(0, MOST_ROWS) as usize
    }
}

/// The steps of the `count` revisions up to `last`, newest first. Where an earlier release stored no layout, it is
/// made from the revision's columns.
pub async fn steps(db: &mut Db, portfolio: i64, last: i32, count: i32) -> Result<Vec<Step>> {
    let sql = "SELECT revision, data_sha256, total_rows, total_claims,
                      coalesce(layout, jsonb_build_object(
                          'whole', jsonb_build_object('experience', retires_experience, 'claims', retires_claims),
                          'retired_contracts', retires_contracts,
                          'revalues', jsonb_build_object('experience', null, 'claims', null))) AS layout
               FROM revisions
               WHERE portfolio_id = $1 AND revision <= $2 AND revision > $2 - $3
               ORDER BY revision DESC";
    sqlx::query_as(sql).bind(portfolio).bind(last).bind(count).fetch_all(db).await
}
