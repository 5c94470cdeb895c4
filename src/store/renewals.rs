//! Renewals and their results. A renewal has the id of its job.

use super::Window;
use chrono::{DateTime, NaiveDate, Utc};
use serde::Deserialize;
use sqlx::FromRow;
use uuid::Uuid;

use super::{Db, Result, json};

pub async fn insert(
    db: &mut Db,
    id: Uuid,
    portfolio: i64,
    effective_date: NaiveDate,
    dry_run: bool,
    lines: &[&str],
) -> Result<()> {
    let sql =
        "INSERT INTO renewals (id, portfolio_id, effective_date, dry_run, lines) VALUES ($1, $2, $3, $4, $5)";
    sqlx::query(sql)
        .bind(id)
        .bind(portfolio)
        .bind(effective_date)
        .bind(dry_run)
        .bind(lines)
        .execute(db)
        .await
        .map(drop)
}

pub struct NewResult {
    pub contract: String,
    pub quote: Option<Uuid>,
    /// JSON.
    pub result: String,
    pub lines: Vec<String>,
    /// The risk adjustment before the first run on this date.
    pub started_from: Option<f64>,
    pub effective_date: NaiveDate,
    pub relative_change: Option<f64>,
    /// Their codes, and [`FAILED`] for an error.
    pub warnings: Vec<String>,
}

pub const FAILED: &str = "failed";

/// Stores results at the positions from `first` on.
pub async fn insert_results(
    db: &mut Db,
    renewal: Uuid,
    portfolio: i64,
    first: i64,
    results: &[NewResult],
) -> Result<()> {
    let sql = "INSERT INTO renewal_results (renewal, portfolio_id, position, contract, quote, result, lines, started_from, effective_date,
                                            relative_change, warnings)
               SELECT $1, $2, $3 + number - 1, contract, quote, result::json,
                      ARRAY(SELECT json_array_elements_text(lines::json)), started_from, day,
                      change, string_to_array(warnings, ' ')
               FROM unnest($4::text[], $5::uuid[], $6::text[], $7::text[], $8::float8[], $9::date[], $10::real[], $11::text[])
                    WITH ORDINALITY AS new (contract, quote, result, lines, started_from, day, change, warnings, number)";
    let lines = results.iter().map(|new| json(&new.lines)).collect::<Result<Vec<_>>>()?;
    let starts: Vec<Option<f64>> = results.iter().map(|new| new.started_from).collect();
    let contracts: Vec<&str> = results.iter().map(|new| new.contract.as_str()).collect();
    let quotes: Vec<Option<Uuid>> = results.iter().map(|new| new.quote).collect();
    let bodies: Vec<&str> = results.iter().map(|new| new.result.as_str()).collect();
    sqlx::query(sql)
        .bind(renewal)
        .bind(portfolio)
        .bind(first)
        .bind(contracts)
        .bind(quotes)
        .bind(bodies)
        .bind(lines)
        .bind(starts)
        .bind(results.iter().map(|new| new.effective_date).collect::<Vec<_>>())
        .bind(results.iter().map(|new| new.relative_change.map(|change| change as f32)).collect::<Vec<_>>())
        .bind(results.iter().map(|new| new.warnings.join(" ")).collect::<Vec<_>>())
        .execute(db)
        .await
        .map(drop)
}

/// Positions have no gaps, so this is also where a retry goes on.
pub async fn result_count(db: &mut Db, renewal: Uuid) -> Result<i64> {
    sqlx::query_scalar("SELECT coalesce(max(position) + 1, 0) FROM renewal_results WHERE renewal = $1")
        .bind(renewal)
        .fetch_one(db)
        .await
}

/// The JSON of the results at the positions from `first` on.
pub async fn results(db: &mut Db, renewal: Uuid, first: i64, count: i64) -> Result<Vec<String>> {
    let sql = "SELECT result::text FROM renewal_results WHERE renewal = $1 AND position >= $2 ORDER BY position LIMIT $3";
    sqlx::query_scalar(sql).bind(renewal).bind(first).bind(count).fetch_all(db).await
}

#[derive(Clone, FromRow)]
pub struct LastRenewal {
    pub contract: String,
    pub renewal: Uuid,
    pub effective_date: NaiveDate,
    pub quote: Uuid,
    pub started_from: Option<f64>,
    pub requested_at: DateTime<Utc>,
}

/// A contract with the lines and the day that it is renewed for.
pub struct Wanted<'a> {
    pub contract: &'a str,
    pub lines: Vec<&'a str>,
    pub day: NaiveDate,
}

/// Selects from each contract's finished renewals of any of its lines that are not void, up to its day, in an order.
macro_rules! first_renewal_by {
    ($order:literal) => {
        concat!(
            "SELECT wanted.contract, found.* FROM unnest($2::text[], $3::text[], $4::date[]) AS wanted (contract, lines, day), LATERAL (
                 SELECT renewal, day AS effective_date, quote, started_from, requested_at FROM renewal_quotes own
                 WHERE portfolio_id = $1 AND own.contract = wanted.contract AND status = 'succeeded'
                 AND own.day <= wanted.day AND wanted.lines::jsonb ?| own.lines
                 AND NOT EXISTS (SELECT FROM voids WHERE subject IN (renewal, quote))
                 ORDER BY ", $order, " LIMIT 1) found"
        )
    };
}

async fn find(
    db: &mut Db,
    sql: &'static str,
    portfolio: i64,
    wanted: &[Wanted<'_>],
) -> Result<Vec<LastRenewal>> {
    let contracts: Vec<&str> = wanted.iter().map(|one| one.contract).collect();
    let lines = wanted.iter().map(|one| json(&one.lines)).collect::<Result<Vec<_>>>()?;
    let days: Vec<NaiveDate> = wanted.iter().map(|one| one.day).collect();
    sqlx::query_as(sql).bind(portfolio).bind(contracts).bind(lines).bind(days).fetch_all(db).await
}

/// Each contract's latest renewal before its day; failing that, its latest on that day.
pub async fn last_of(db: &mut Db, portfolio: i64, wanted: &[Wanted<'_>]) -> Result<Vec<LastRenewal>> {
    find(db, first_renewal_by!("own.day < wanted.day DESC, own.day DESC, sequence DESC"), portfolio, wanted)
        .await
}

/// A renewal at least so many days before another is a year before it.
pub const DAYS_OF_A_YEAR: i64 = 360;

/// Each contract's latest renewal a year before its day; failing that, its earliest.
pub async fn year_before(db: &mut Db, portfolio: i64, wanted: &[Wanted<'_>]) -> Result<Vec<LastRenewal>> {
    let sql = first_renewal_by!(
        "CASE WHEN own.day <= wanted.day - 360 THEN own.day END DESC NULLS LAST, own.day, sequence DESC"
    );
    find(db, sql, portfolio, wanted).await
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ResultOrder {
    #[default]
    Size,
    Rise,
    Fall,
    Listed,
}

#[derive(Debug, Default, Deserialize)]
pub struct ResultFilter {
    #[serde(default)]
    pub order: ResultOrder,
    /// A warning's code, or [`FAILED`].
    pub warning: Option<String>,
}

/// The JSON of some results, by their relative change. The cursor is the number to pass over.
pub async fn sorted_results(
    db: &mut Db,
    renewal: Uuid,
    filter: &ResultFilter,
    window: Window<u32>,
) -> Result<Vec<String>> {
    let sql = "SELECT result::text FROM renewal_results JOIN (
                   SELECT position, CASE $3 WHEN 0 THEN -abs(change) WHEN 1 THEN -change WHEN 2 THEN change END AS rank
                   FROM renewal_results, LATERAL (SELECT CASE WHEN warnings IS NOT NULL THEN relative_change ELSE
                       (result ->> 'risk_adjustment')::float8 * coalesce((result ->> 'level')::float8, 1)
                       / nullif((result ->> 'previous_risk_adjustment')::float8 * coalesce((result ->> 'previous_level')::float8, 1), 0) - 1
                       END AS change) own
                   WHERE renewal = $1 AND ($2::text IS NULL OR coalesce($2 = ANY (warnings),
                       (result -> 'warnings')::jsonb ? $2 OR ($2 = 'failed' AND result ->> 'error' IS NOT NULL)))
                   ORDER BY rank, position OFFSET $4 LIMIT $5 + 1) chosen USING (position)
               WHERE renewal = $1 ORDER BY rank, position";
    let query = sqlx::query_scalar(sql).bind(renewal).bind(&filter.warning).bind(filter.order as i32);
    query.bind(i64::from(window.cursor.unwrap_or(0))).bind(window.limit).fetch_all(db).await
}

/// Whether anything that renewals are compared with was recorded or withdrawn after one was asked for.
pub async fn is_overtaken(db: &mut Db, renewal: Uuid) -> Result<bool> {
    let sql = "SELECT EXISTS (SELECT FROM renewals JOIN jobs later USING (id)
                              WHERE later.portfolio_id = own.portfolio_id AND later.sequence > own.sequence
                                AND NOT dry_run AND later.status <> 'failed')
                   OR EXISTS (SELECT FROM audit_log WHERE portfolio = portfolios.name AND at > own.created_at
                                AND action IN ('quote.voided', 'quote.superseded', 'renewal.voided'))
               FROM jobs own JOIN portfolios ON portfolios.id = portfolio_id WHERE own.id = $1";
    sqlx::query_scalar(sql).bind(renewal).fetch_one(db).await
}
