//! Recorded quotes: the answer as it was given, and the terms from which it can be made again.

use chrono::NaiveDate;
use serde::Deserialize;
use sqlx::{FromRow, QueryBuilder};
use utoipa::IntoParams;
use uuid::Uuid;

use super::standing::{Standing, Status, Voided};
use super::{Db, Result, Window};

#[derive(Clone, Debug, FromRow)]
pub struct StoredQuote {
    pub id: Uuid,
    pub portfolio_id: i64,
    pub fit: Uuid,
    pub revision: i32,
    pub contract: Option<String>,
    pub reference: Option<String>,
    /// Null in older rows, whose answer has it.
    pub created_by: Option<String>,
    /// JSON.
    pub terms: String,
    /// JSON.
    pub answer: String,
}

/// One statement, so that all are stored or none.
pub async fn insert(db: &mut Db, quotes: &[StoredQuote]) -> Result<()> {
    fn column<'a, T>(quotes: &'a [StoredQuote], of: impl Fn(&'a StoredQuote) -> T) -> Vec<T> {
        quotes.iter().map(of).collect()
    }
    let sql = "INSERT INTO quotes (id, portfolio_id, fit, revision, contract, reference, terms, answer, created_by)
               SELECT * FROM unnest($1::uuid[], $2::bigint[], $3::uuid[], $4::integer[], $5::text[], $6::text[], $7::text[], $8::text[], $9::text[])";
    sqlx::query(sql)
        .bind(column(quotes, |quote| quote.id))
        .bind(column(quotes, |quote| quote.portfolio_id))
        .bind(column(quotes, |quote| quote.fit))
        .bind(column(quotes, |quote| quote.revision))
        .bind(column(quotes, |quote| quote.contract.as_deref()))
        .bind(column(quotes, |quote| quote.reference.as_deref()))
        .bind(column(quotes, |quote| quote.terms.as_str()))
        .bind(column(quotes, |quote| quote.answer.as_str()))
        .bind(column(quotes, |quote| quote.created_by.as_deref()))
        .execute(db)
        .await
        .map(drop)
}

pub async fn get(db: &mut Db, ids: &[Uuid]) -> Result<Vec<StoredQuote>> {
    sqlx::query_as("SELECT * FROM quotes WHERE id = ANY ($1)").bind(ids).fetch_all(db).await
}

/// A quote's answer, with what has become of it.
#[derive(FromRow)]
pub struct Answer {
    pub id: Uuid,
    pub portfolio_id: i64,
    pub contract: Option<String>,
    /// JSON.
    pub answer: String,
    #[sqlx(json(nullable))]
    void: Option<Voided>,
    superseded_by: Option<Uuid>,
}

impl Answer {
    pub fn standing(&self) -> Standing {
        Standing::of(self.void.clone(), self.superseded_by)
    }
}

const SELECT_ANSWERS: &str = "
    SELECT id, portfolio_id, contract, answer, void, superseded_by FROM quotes
    LEFT JOIN LATERAL (SELECT renewal, status FROM renewal_quotes own WHERE own.portfolio_id = quotes.portfolio_id
                       AND own.contract = quotes.contract AND quote = quotes.id LIMIT 1) made ON true
    LEFT JOIN LATERAL (SELECT to_json(voids) AS void FROM voids WHERE subject IN (quotes.id, made.renewal) LIMIT 1) voided ON true
    LEFT JOIN LATERAL (SELECT successor AS superseded_by FROM standing_successions WHERE quote = quotes.id
                       ORDER BY successor DESC LIMIT 1) succeeded ON true";

pub async fn answer(db: &mut Db, id: Uuid) -> Result<Option<Answer>> {
    QueryBuilder::new(SELECT_ANSWERS)
        .push(" WHERE id = ")
        .push_bind(id)
        .build_query_as()
        .fetch_optional(db)
        .await
}

#[derive(Clone, Debug, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct QuoteFilter {
    pub contract: Option<String>,
    pub reference: Option<String>,
    /// The name of the key or person who recorded it.
    pub created_by: Option<String>,
    /// Recorded on this day or later.
    pub from: Option<NaiveDate>,
    /// Recorded on this day or earlier.
    pub to: Option<NaiveDate>,
    #[param(inline)]
    pub status: Option<Status>,
}

/// An id starts with the time at which it was made, so this one comes before all of that day.
fn first_id_on(day: NaiveDate) -> Uuid {
    let milliseconds =
        day.and_time(chrono::NaiveTime::MIN).and_utc().timestamp_millis().clamp(0, (1 << 48) - 1);
    Uuid::from_u128((milliseconds as u128) << 80)
}

/// Newest first. The statement is built so that each filter can use its own index.
pub async fn list(
    db: &mut Db,
    portfolio: i64,
    filter: &QuoteFilter,
    window: Window<Uuid>,
) -> Result<Vec<Answer>> {
    let ends = [window.cursor, filter.to.and_then(|day| day.succ_opt()).map(first_id_on)];
    let mut query = QueryBuilder::new(SELECT_ANSWERS);
    query.push(" WHERE portfolio_id = ").push_bind(portfolio);
    query.push(" AND id < ").push_bind(ends.into_iter().flatten().min().unwrap_or(Uuid::max()));
    query.push(" AND id >= ").push_bind(filter.from.map(first_id_on).unwrap_or_default());
    for (condition, value) in
        [(" AND contract = ", &filter.contract), (" AND reference = ", &filter.reference)]
    {
        if let Some(value) = value {
            query.push(condition).push_bind(value);
        }
    }
    if let Some(name) = &filter.created_by {
        query.push(" AND (created_by = ").push_bind(name);
        query.push(" OR created_by IS NULL AND answer::json ->> 'created_by' = ").push_bind(name).push(")");
    }
    // The few that are void or superseded are found from their own tables.
    query.push(match filter.status {
  None => "",
  Some(Status::Recorded) => " AND void IS NULL AND superseded_by IS NULL",
        Some(Status::Void) => " AND id IN (SELECT coalesce(quote, subject) FROM voids
                                           LEFT JOIN renewal_results ON renewal = subject WHERE voids.portfolio_id = $1)",
  Some(Status::Superseded) => " AND void IS NULL AND id IN (SELECT quote FROM standing_successions WHERE portfolio_id = $1)",
 });
    // A renewal stores its quotes batch by batch, and they count only once all of it has succeeded.
    query
        .push(" AND coalesce(made.status = 'succeeded', true) ORDER BY id DESC LIMIT ")
        .push_bind(window.limit + 1);
    // A plan for any value would not see that a contract has few quotes, and a person many.
    query.build_query_as().persistent(false).fetch_all(db).await
}
