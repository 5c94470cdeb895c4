//! Recorded quotes: the answer as it was given, and the terms from which it can be made again.

use sqlx::{FromRow, QueryBuilder};
use uuid::Uuid;

use super::{Db, Result, Window};

#[derive(Clone, Debug, FromRow)]
pub struct StoredQuote {
    pub id: Uuid,
    pub portfolio_id: i64,
    pub fit: Uuid,
    pub revision: i32,
    pub contract: Option<String>,
    pub reference: Option<String>,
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
    let sql = "INSERT INTO quotes (id, portfolio_id, fit, revision, contract, reference, terms, answer)
               SELECT * FROM unnest($1::uuid[], $2::bigint[], $3::uuid[], $4::integer[], $5::text[], $6::text[], $7::text[], $8::text[])";
    sqlx::query(sql)
        .bind(column(quotes, |quote| quote.id))
        .bind(column(quotes, |quote| quote.portfolio_id))
        .bind(column(quotes, |quote| quote.fit))
        .bind(column(quotes, |quote| quote.revision))
        .bind(column(quotes, |quote| quote.contract.as_deref()))
        .bind(column(quotes, |quote| quote.reference.as_deref()))
        .bind(column(quotes, |quote| quote.terms.as_str()))
        .bind(column(quotes, |quote| quote.answer.as_str()))
        .execute(db)
        .await
        .map(drop)
}

pub async fn get(db: &mut Db, ids: &[Uuid]) -> Result<Vec<StoredQuote>> {
    sqlx::query_as("SELECT * FROM quotes WHERE id = ANY ($1)").bind(ids).fetch_all(db).await
}

/// A renewal stores its quotes batch by batch, and they count only once all of it has succeeded.
const NOT_OF_UNFINISHED_RENEWAL: &str = " AND (
    SELECT status FROM renewal_results result JOIN jobs ON jobs.id = renewal
    WHERE result.portfolio_id = quotes.portfolio_id AND result.contract = quotes.contract AND quote = quotes.id
      AND status <> 'succeeded') IS NULL";

/// Newest first. The statement is built so that each filter can use its own index.
pub async fn list(
    db: &mut Db,
    portfolio: i64,
    contract: Option<&str>,
    reference: Option<&str>,
    window: Window<Uuid>,
) -> Result<Vec<StoredQuote>> {
    let mut query = QueryBuilder::new("SELECT * FROM quotes WHERE portfolio_id = ");
    query.push_bind(portfolio).push(" AND id < ").push_bind(window.cursor.unwrap_or(Uuid::max()));
    for (filter, value) in [(" AND contract = ", contract), (" AND reference = ", reference)] {
        if let Some(value) = value {
            query.push(filter).push_bind(value);
        }
    }
    query.push(NOT_OF_UNFINISHED_RENEWAL);
    query.push(" ORDER BY id DESC LIMIT ").push_bind(window.limit + 1).build_query_as().fetch_all(db).await
}
