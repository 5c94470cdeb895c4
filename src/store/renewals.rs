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

/// Stored results were packed against this sample, so not a byte of it may ever change.
const SAMPLE: &str = concat!(
    r#"{"contract":"GL-0001","quote":"01a2a744-860d-75e7-95c6-dabdfb1f2cee","base_premium":"2196.69","#,
    r#""risk_adjustment":1.05,"premium":"2325.21","capped":false,"effective_date":"2027-01-01","#,
    r#""currency":"CHF","lapsed":false,"level":null,"previous_level":null,"lines":[{"line":"death","#,
    r#""premium":"1.00"},{"line":"disability","premium":"2.00"},{"line":"all","premium":"2325.21"}],"#,
    r#""previous_renewal":null,"previous_risk_adjustment":null,"previous_premium":null,"change":null,"#,
    r#""warnings":["cap_not_applied","change_capped","previous_on_same_date"],"#,
    r#""change":{"base_premium":"0.00","own_experience":"0.00","group_level":"0.00","parameters":"0.00","#,
    r#""previous_cap":"0.00","cap":"0.00","total":"0.00"},"warnings":["base_premium_from_history"],"#,
    r#""error":null}"#,
    "\n",
    r#"{"fit":"01a2a744-860d-75e7-95c6-dabdfb1f2cee","revision":1,"outcome":{"base_premium":"2196.69","#,
    r#""risk_adjustment":1.05,"premium":"2325.21","before_cap":"2325.21","factor":1.05,"level":null,"#,
    r#""lines":[{"line":"all","base_premium":"2196.69","unbounded":1.05,"level":1.0,"above":0.9,"#,
    r#""own":1.1}]}}"#,
);

/// Packs a result, and on a second line what the next renewal needs of its quote. Both are JSON.
pub fn pack(result: &str, kept: Option<&str>) -> Result<Vec<u8>> {
    static PACKER: LazyLock<Packer> = LazyLock::new(|| Packer::new(&packing::dictionary(SAMPLE.as_bytes())));
    PACKER.pack([result, kept.unwrap_or_default()].join("\n").as_bytes())
}

/// The two lines that [`pack`] was given.
struct Unpacked {
    result: String,
    /// Empty if there was nothing to keep.
    kept: String,
}

fn unpack(packed: &[u8]) -> Result<Unpacked> {
    static UNPACKER: LazyLock<Unpacker> =
        LazyLock::new(|| Unpacker::new(&packing::dictionary(SAMPLE.as_bytes())));
    let mut result = UNPACKER.unpack(packed)?;
    let kept = match result.find('\n') {
        Some(line_end) => result.split_off(line_end + 1),
        None => String::new(),
    };
    result.truncate(result.trim_end().len());
    Ok(Unpacked { result, kept })
}

/// Earlier releases stored `result` as plain JSON, and later ones store `packed`.
#[derive(FromRow)]
struct StoredResult {
    result: Option<String>,
    packed: Option<Vec<u8>>,
}

impl StoredResult {
    fn into_json(self) -> Result<String> {
        match self.result {
            Some(json) => Ok(json),
            None => Ok(unpack(&self.packed.unwrap_or_default())?.result),
        }
    }
}

pub struct NewResult {
    pub contract: String,
    pub quote: Option<Uuid>,
    /// The contract's own reference, if the renewal's list gave it one.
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
    let sql = "SELECT result::text, packed FROM renewal_results
               WHERE renewal = $1 AND position >= $2
               ORDER BY position LIMIT $3";
    let rows = sqlx::query_as(sql).bind(renewal).bind(first).bind(count).fetch_all(db).await?;
    rows.into_iter().map(StoredResult::into_json).collect()
}

/// The JSON of the results at these positions, in the order of `positions`.
pub async fn results_at(db: &mut Db, renewal: Uuid, positions: &[i64]) -> Result<Vec<String>> {
    let sql = "SELECT result::text, packed FROM renewal_results WHERE renewal = $1 AND position = ANY ($2)
               ORDER BY array_position($2, position::bigint)";
    let rows = sqlx::query_as(sql).bind(renewal).bind(positions).fetch_all(db).await?;
    rows.into_iter().map(StoredResult::into_json).collect()
}

/// A contract's result in an earlier renewal.
#[derive(Clone, FromRow)]
pub struct LastRenewal {
    pub contract: String,
    pub renewal: Uuid,
    pub effective_date: NaiveDate,
    /// The quote that stands for this result: the renewal's own, or one that replaced that by hand.
    pub quote: Uuid,
    pub started_from: Option<f64>,
    pub requested_at: DateTime<Utc>,
    /// `None` unless the quote that stands is the renewal's own.
    packed: Option<Vec<u8>>,
}

impl LastRenewal {
    /// What [`pack`] was given to keep, if anything.
    pub fn kept(&self) -> Result<Option<String>> {
        let Some(packed) = &self.packed else { return Ok(None) };
        let kept = unpack(packed)?.kept;
        Ok((!kept.is_empty()).then_some(kept))
    }
}

/// A contract with the lines and the day that it is renewed for.
pub struct Wanted<'a> {
    pub contract: &'a str,
    pub lines: Vec<&'a str>,
    pub day: NaiveDate,
}

/// SQL: a wanted contract's first result in the given order, among those whose `effective_date` meets the condition
/// `$days` and for which a quote stands in any of the wanted lines.
macro_rules! first_standing_result {
    ($days:literal, $order:literal) => {
        concat!(
            "(SELECT earlier.renewal, earlier.effective_date, last.id AS quote, started_from,
                     CASE WHEN last.id = earlier.quote THEN earlier.packed END AS packed
              FROM renewal_results earlier,
                   LATERAL (SELECT chain FROM quotes WHERE id = earlier.quote OFFSET 0) made,
                   last_in_chain($1, made.chain, string_to_array(wanted.lines, chr(31))) last
              WHERE earlier.portfolio_id = $1 AND earlier.quote IS NOT NULL AND earlier.contract = wanted.contract
                AND last.for_renewal = earlier.renewal AND earlier.effective_date ",
            $days,
            " ORDER BY ",
            $order,
            " LIMIT 1)"
        )
    };
}

/// SQL: for each wanted contract, its latest standing result on the `latest` days. Failing that, its first on the
/// `otherwise` days, in the order `first_by`.
macro_rules! renewal_of_each {
    (latest: $days:literal, otherwise: $other_days:literal, first_by: $other_order:literal) => {
        concat!(
            "SELECT wanted.contract, found.*, jobs.created_at AS requested_at
             FROM unnest($2::text[], $3::text[], $4::date[]) AS wanted (contract, lines, day), LATERAL (",
            first_standing_result!($days, "earlier.effective_date DESC, sequence DESC"),
            " UNION ALL ",
            first_standing_result!($other_days, $other_order),
            " LIMIT 1) found
             JOIN jobs ON jobs.id = renewal"
        )
    };
}

/// Runs a statement that takes the portfolio as `$1`, and the wanted contracts, lines and days as `$2` to `$4`.
async fn find<T: for<'r> FromRow<'r, PgRow> + Send + Unpin>(
    db: &mut Db,
    sql: &'static str,
    portfolio: i64,
    wanted: &[Wanted<'_>],
) -> Result<Vec<T>> {
    let contracts: Vec<&str> = wanted.iter().map(|wanted| wanted.contract).collect();
    let lines: Vec<String> = wanted.iter().map(|wanted| wanted.lines.join(LINE_SEPARATOR)).collect();
    let days: Vec<NaiveDate> = wanted.iter().map(|wanted| wanted.day).collect();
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
    let sql = renewal_of_each!(latest: "< day", otherwise: "= day", first_by: "sequence DESC");
    find(db, sql, portfolio, wanted).await
}

/// For each contract that has one, the day of its latest renewal before its day whose quote is void.
pub async fn last_void_days(
    db: &mut Db,
    portfolio: i64,
    wanted: &[Wanted<'_>],
) -> Result<HashMap<String, NaiveDate>> {
    let sql = "SELECT wanted.contract, found.effective_date
               FROM unnest($2::text[], $3::text[], $4::date[]) AS wanted (contract, lines, day), LATERAL (
                   SELECT effective_date FROM renewal_results earlier
                   WHERE portfolio_id = $1 AND quote IS NOT NULL AND earlier.contract = wanted.contract
                     AND effective_date < day
                     AND earlier.lines && string_to_array(wanted.lines, chr(31))
                     AND EXISTS (SELECT FROM voids WHERE subject IN (earlier.quote, earlier.renewal))
                   ORDER BY effective_date DESC LIMIT 1) found
               WHERE EXISTS (SELECT FROM voids WHERE portfolio_id = $1)";
    let rows: Vec<(String, NaiveDate)> = find(db, sql, portfolio, wanted).await?;
    Ok(rows.into_iter().collect())
}

/// The wanted contracts for which a quote stands on their day: a renewal's in any of their lines, or a single quote.
pub async fn with_standing_quote(db: &mut Db, portfolio: i64, wanted: &[Wanted<'_>]) -> Result<Vec<String>> {
    let sql = "SELECT wanted.contract FROM unnest($2::text[], $3::text[], $4::date[]) AS wanted (contract, lines, day)
               WHERE EXISTS (SELECT FROM renewal_results earlier,
                                         LATERAL (SELECT chain FROM quotes WHERE id = earlier.quote OFFSET 0) made,
                                         last_in_chain($1, made.chain, string_to_array(wanted.lines, chr(31)))
                             WHERE earlier.portfolio_id = $1 AND earlier.quote IS NOT NULL
                               AND earlier.contract = wanted.contract AND earlier.effective_date = day OFFSET 0)
                  OR EXISTS (SELECT FROM standing_quotes
                             WHERE portfolio_id = $1 AND renewal IS NULL AND for_renewal IS NULL
                               AND contract = wanted.contract AND effective_date = day OFFSET 0)";
    let rows: Vec<(String,)> = find(db, sql, portfolio, wanted).await?;
    Ok(rows.into_iter().map(|(contract,)| contract).collect())
}

/// A renewal counts as a year before another if it is at least this many days earlier. The SQL of [`year_before`]
/// repeats the number.
pub const DAYS_OF_A_YEAR: i64 = 360;

/// Each contract's latest renewal a year before its day; failing that, its earliest.
pub async fn year_before(db: &mut Db, portfolio: i64, wanted: &[Wanted<'_>]) -> Result<Vec<LastRenewal>> {
    let sql = renewal_of_each!(
        latest: "<= day - 360",
        otherwise: "<= day",
        first_by: "earlier.effective_date, sequence DESC"
    );
    find(db, sql, portfolio, wanted).await
}

/// Whether anything that renewals are compared with has been recorded or withdrawn since this renewal was requested.
pub async fn is_overtaken(db: &mut Db, renewal: Uuid) -> Result<bool> {
    let sql = "SELECT EXISTS (SELECT FROM renewals JOIN jobs later USING (id)
                              WHERE later.portfolio_id = this_job.portfolio_id AND later.sequence > this_job.sequence
                                AND NOT dry_run AND later.status <> 'failed')
                   OR EXISTS (SELECT FROM audit_log WHERE portfolio = portfolios.name AND at > this_job.created_at
                                AND action IN ('quote.voided', 'quote.superseded', 'renewal.voided'))
               FROM jobs this_job JOIN portfolios ON portfolios.id = portfolio_id WHERE this_job.id = $1";
    sqlx::query_scalar(sql).bind(renewal).fetch_one(db).await
}
