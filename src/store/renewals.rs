//! Renewals' results, and finding a contract's earlier ones.

use std::collections::HashMap;
use std::sync::LazyLock;

use chrono::{DateTime, NaiveDate, Utc};

use sqlx::FromRow;
use sqlx::postgres::PgRow;
use uuid::Uuid;

use super::copy::Rows;
use super::packing::{self, Packer, Unpacker};
use super::{Db, Result};

/// Results are packed against this one, so it can never change.
const SAMPLE: &str = r#"{"contract":"GL-0001","quote":"01a2a744-860d-75e7-95c6-dabdfb1f2cee","base_premium":"2196.69","risk_adjustment":1.05,"premium":"2325.21","capped":false,"effective_date":"2027-01-01","currency":"CHF","lapsed":false,"level":null,"previous_level":null,"lines":[{"line":"death","premium":"1.00"},{"line":"disability","premium":"2.00"},{"line":"all","premium":"2325.21"}],"previous_renewal":null,"previous_risk_adjustment":null,"previous_premium":null,"change":null,"warnings":["cap_not_applied","change_capped","previous_on_same_date"],"change":{"base_premium":"0.00","own_experience":"0.00","group_level":"0.00","parameters":"0.00","previous_cap":"0.00","cap":"0.00","total":"0.00"},"warnings":["base_premium_from_history"],"error":null}
{"fit":"01a2a744-860d-75e7-95c6-dabdfb1f2cee","revision":1,"outcome":{"base_premium":"2196.69","risk_adjustment":1.05,"premium":"2325.21","before_cap":"2325.21","factor":1.05,"level":null,"lines":[{"line":"all","base_premium":"2196.69","unbounded":1.05,"level":1.0,"above":0.9,"own":1.1}]}}"#;

/// A result, and on a second line what the next renewal needs of its quote. Both are JSON.
pub fn pack(result: &str, kept: Option<&str>) -> Result<Vec<u8>> {
    static PACKER: LazyLock<Packer> = LazyLock::new(|| Packer::new(&packing::dictionary(SAMPLE.as_bytes())));
    PACKER.pack([result, kept.unwrap_or_default()].join("\n").as_bytes())
}

/// The two lines of [`pack`].
fn unpack(packed: &[u8]) -> Result<(String, String)> {
    static UNPACKER: LazyLock<Unpacker> =
        LazyLock::new(|| Unpacker::new(&packing::dictionary(SAMPLE.as_bytes())));
    let mut result = UNPACKER.unpack(packed)?;
    let kept = result.find('\n').map(|end| result.split_off(end + 1)).unwrap_or_default();
    result.truncate(result.trim_end().len());
    Ok((result, kept))
}

/// Earlier releases stored the first, and later ones the second.
fn unpacked(rows: Vec<(Option<String>, Option<Vec<u8>>)>) -> Result<Vec<String>> {
    rows.into_iter()
        .map(|(plain, packed)| plain.map_or_else(|| Ok(unpack(&packed.unwrap_or_default())?.0), Ok))
        .collect()
}

pub struct NewResult {
    pub contract: String,
    pub quote: Option<Uuid>,
    /// Its own, where the list gave it one.
    pub reference: Option<String>,
    /// From [`pack`].
    pub packed: Vec<u8>,
    pub lines: Vec<String>,
    /// The risk adjustment before the first run on this date.
    pub started_from: Option<f64>,
    pub effective_date: NaiveDate,
}

/// `chr(31)`, which no name can hold.
const LINE_SEPARATOR: &str = "\u{1f}";

/// How many results a renewal has stored.
pub async fn count(db: &mut Db, renewal: Uuid) -> Result<i64> {
    let sql = "SELECT position + 1 FROM renewal_results WHERE renewal = $1 ORDER BY position DESC LIMIT 1";
    Ok(sqlx::query_scalar(sql).bind(renewal).fetch_optional(db).await?.unwrap_or(0))
}

/// Lets this transaction commit without waiting for the disk. The next commit that waits makes it durable too.
pub async fn commit_without_waiting(db: &mut Db) -> Result<()> {
    sqlx::query("SET LOCAL synchronous_commit = off").execute(db).await.map(drop)
}

/// Stores results at the positions from `first` on.
pub async fn insert_results(
    db: &mut Db,
    renewal: Uuid,
    portfolio: i64,
    first: i64,
    results: &[NewResult],
) -> Result<()> {
    let sequence: i64 = sqlx::query_scalar("SELECT sequence FROM jobs WHERE id = $1")
        .bind(renewal)
        .fetch_one(&mut *db)
        .await?;
    let mut rows = Rows::new(
        "renewal_results",
        [
            "renewal",
            "portfolio_id",
            "position",
            "sequence",
            "contract",
            "quote",
            "packed",
            "lines",
            "started_from",
            "effective_date",
            "reference",
        ],
    );
    for (position, new) in (first..).zip(results) {
        rows.push([
            &renewal,
            &portfolio,
            &position,
            &sequence,
            &new.contract,
            &new.quote,
            &new.packed,
            &new.lines,
            &new.started_from,
            &new.effective_date,
            &new.reference,
        ])?;
    }
    rows.store(db).await
}

/// The JSON of the results at the positions from `first` on.
pub async fn results(db: &mut Db, renewal: Uuid, first: i64, count: i64) -> Result<Vec<String>> {
    let sql = "SELECT result::text, packed FROM renewal_results WHERE renewal = $1 AND position >= $2 ORDER BY position LIMIT $3";
    unpacked(sqlx::query_as(sql).bind(renewal).bind(first).bind(count).fetch_all(db).await?)
}

/// The same of the results at these positions, in their order.
pub async fn results_at(db: &mut Db, renewal: Uuid, positions: &[i64]) -> Result<Vec<String>> {
    let sql = "SELECT result::text, packed FROM renewal_results WHERE renewal = $1 AND position = ANY ($2)
               ORDER BY array_position($2, position::bigint)";
    unpacked(sqlx::query_as(sql).bind(renewal).bind(positions).fetch_all(db).await?)
}

/// A contract's result in an earlier renewal.
#[derive(Clone, FromRow)]
pub struct LastRenewal {
    pub contract: String,
    pub renewal: Uuid,
    pub effective_date: NaiveDate,
    /// The one that stands for it: its own, or one that replaced it by hand.
    pub quote: Uuid,
    pub started_from: Option<f64>,
    pub requested_at: DateTime<Utc>,
    /// Only where the quote is its own.
    packed: Option<Vec<u8>>,
}

impl LastRenewal {
    /// What [`pack`] was given to keep, if anything.
    pub fn kept(&self) -> Result<Option<String>> {
        Ok(self
            .packed
            .as_deref()
            .map(unpack)
            .transpose()?
            .map(|(_, kept)| kept)
            .filter(|kept| !kept.is_empty()))
    }
}

/// A contract with the lines and the day that it is renewed for.
pub struct Wanted<'a> {
    pub contract: &'a str,
    pub lines: Vec<&'a str>,
    pub day: NaiveDate,
}

/// Of each contract's renewals for which a quote stands, in any of its lines: the latest on the first days, or else the first in the second.
macro_rules! first_renewal_by {
    ($days:literal, $other_days:literal, $other_order:literal) => {
        concat!(
            "SELECT wanted.contract, found.*, jobs.created_at AS requested_at
             FROM unnest($2::text[], $3::text[], $4::date[]) AS wanted (contract, lines, day), LATERAL (",
            first_renewal_by!($days, "own.effective_date DESC, sequence DESC"), " UNION ALL ", first_renewal_by!($other_days, $other_order), " LIMIT 1) found
             JOIN jobs ON jobs.id = renewal"
        )
    };
    ($days:literal, $order:literal) => {
        concat!(
            "(SELECT own.renewal, own.effective_date, last.id AS quote, started_from, CASE WHEN last.id = own.quote THEN own.packed END AS packed
              FROM renewal_results own,
                   LATERAL (SELECT chain FROM quotes WHERE id = own.quote OFFSET 0) made,
                   last_in_chain($1, made.chain, string_to_array(wanted.lines, chr(31))) last
              WHERE own.portfolio_id = $1 AND own.quote IS NOT NULL AND own.contract = wanted.contract
                AND last.for_renewal = own.renewal AND own.effective_date ",
            $days, " ORDER BY ", $order, " LIMIT 1)"
        )
    };
}

async fn find<T: for<'r> FromRow<'r, PgRow> + Send + Unpin>(
    db: &mut Db,
    sql: &'static str,
    portfolio: i64,
    wanted: &[Wanted<'_>],
) -> Result<Vec<T>> {
    let contracts: Vec<&str> = wanted.iter().map(|one| one.contract).collect();
    let lines: Vec<String> = wanted.iter().map(|one| one.lines.join(LINE_SEPARATOR)).collect();
    let days: Vec<NaiveDate> = wanted.iter().map(|one| one.day).collect();
    sqlx::query_as(sql)
        .bind(portfolio)
        .bind(contracts)
        .bind(lines)
        .bind(days)
        // A plan that was kept from when there were few quotes would read them all for each row.
        .persistent(false)
        .fetch_all(db)
        .await
}

/// Each contract's latest renewal before its day; failing that, its latest on that day.
pub async fn last_of(db: &mut Db, portfolio: i64, wanted: &[Wanted<'_>]) -> Result<Vec<LastRenewal>> {
    find(db, first_renewal_by!("< day", "= day", "sequence DESC"), portfolio, wanted).await
}

/// For each contract that has one, the day of its latest renewal before its day whose quote is void.
pub async fn last_void_days(
    db: &mut Db,
    portfolio: i64,
    wanted: &[Wanted<'_>],
) -> Result<HashMap<String, NaiveDate>> {
    let sql = "SELECT wanted.contract, found.effective_date
               FROM unnest($2::text[], $3::text[], $4::date[]) AS wanted (contract, lines, day), LATERAL (
                   SELECT effective_date FROM renewal_results own
                   WHERE portfolio_id = $1 AND quote IS NOT NULL AND own.contract = wanted.contract AND effective_date < day
                     AND own.lines && string_to_array(wanted.lines, chr(31))
                     AND EXISTS (SELECT FROM voids WHERE subject IN (own.quote, own.renewal))
                   ORDER BY effective_date DESC LIMIT 1) found
               WHERE EXISTS (SELECT FROM voids WHERE portfolio_id = $1)";
    Ok(find::<(String, NaiveDate)>(db, sql, portfolio, wanted).await?.into_iter().collect())
}

/// Those of the contracts for which a quote stands on their day: a renewal's in any of their lines, or a single one.
pub async fn with_standing_quote(db: &mut Db, portfolio: i64, wanted: &[Wanted<'_>]) -> Result<Vec<String>> {
    let sql = "SELECT wanted.contract FROM unnest($2::text[], $3::text[], $4::date[]) AS wanted (contract, lines, day)
               WHERE EXISTS (SELECT FROM renewal_results own,
                                         LATERAL (SELECT chain FROM quotes WHERE id = own.quote OFFSET 0) made,
                                         last_in_chain($1, made.chain, string_to_array(wanted.lines, chr(31)))
                             WHERE own.portfolio_id = $1 AND own.quote IS NOT NULL AND own.contract = wanted.contract
                               AND own.effective_date = day OFFSET 0)
                  OR EXISTS (SELECT FROM standing_quotes
                             WHERE portfolio_id = $1 AND renewal IS NULL AND for_renewal IS NULL
                               AND contract = wanted.contract AND effective_date = day OFFSET 0)";
    Ok(find::<(String,)>(db, sql, portfolio, wanted).await?.into_iter().map(|(contract,)| contract).collect())
}

/// A renewal at least so many days before another is a year before it.
pub const DAYS_OF_A_YEAR: i64 = 360;

/// Each contract's latest renewal a year before its day; failing that, its earliest.
pub async fn year_before(db: &mut Db, portfolio: i64, wanted: &[Wanted<'_>]) -> Result<Vec<LastRenewal>> {
    let sql = first_renewal_by!("<= day - 360", "<= day", "own.effective_date, sequence DESC");
    find(db, sql, portfolio, wanted).await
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
