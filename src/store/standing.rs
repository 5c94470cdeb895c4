//! What has become of quotes and renewals since they were recorded.

use std::collections::HashMap;

use chrono::{DateTime, Utc};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use sqlx::FromRow;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Db, Result};
use crate::book::money::Money;

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema, FromRow)]
pub struct Voided {
    pub reason: String,
    /// When it was voided.
    pub voided_at: DateTime<Utc>,
    /// Who voided it.
    pub voided_by: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Recorded,
    Void,
    Superseded,
}

#[serde_with::skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Standing {
    /// A preview and a dry run have none.
    pub status: Option<Status>,
    /// Who voided it, when and why.
    pub void: Option<Voided>,
    /// The id of the quote that took its place; of a renewal, that of the rerun.
    pub superseded_by: Option<Uuid>,
}

impl Standing {
    pub fn of(void: Option<Voided>, superseded_by: Option<Uuid>) -> Self {
        let status = match (&void, superseded_by) {
            (Some(_), _) => Status::Void,
            (None, Some(_)) => Status::Superseded,
            (None, None) => Status::Recorded,
        };
        Self { status: Some(status), void, superseded_by }
    }
}

/// Voids a quote or a renewal, and says whether it was not void before.
pub async fn void(db: &mut Db, portfolio: i64, subject: Uuid, reason: &str, by: &str) -> Result<bool> {
    let sql = "INSERT INTO voids (subject, portfolio_id, reason, voided_by) VALUES ($1, $2, $3, $4)
               ON CONFLICT DO NOTHING";
    let query = sqlx::query(sql).bind(subject).bind(portfolio).bind(reason).bind(by);
    Ok(query.execute(db).await?.rows_affected() > 0)
}

/// A renewal is superseded once none of its quotes stands, and a rerun has replaced any of them.
pub async fn of_renewal(db: &mut Db, portfolio: i64, id: Uuid) -> Result<Standing> {
    let void =
        sqlx::query_as("SELECT * FROM voids WHERE subject = $1").bind(id).fetch_optional(&mut *db).await?;
    let sql = "SELECT later.renewal
               FROM quotes this_quote,
                    successors(this_quote.portfolio_id, this_quote.chain, this_quote.place,
                               this_quote.chain_lines) later
               WHERE NOT EXISTS (SELECT FROM standing_quotes WHERE portfolio_id = $1 AND renewal = $2)
                 AND this_quote.portfolio_id = $1 AND this_quote.renewal = $2 AND later.renewal IS NOT NULL
               ORDER BY this_quote.id, later.place LIMIT 1";
    let rerun = sqlx::query_scalar(sql).bind(portfolio).bind(id).persistent(false).fetch_optional(db).await?;
    Ok(Standing::of(void, rerun))
}

/// The quote that stands in a chain.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct StandingQuote {
    pub quote: Uuid,
    /// That of its offer, or without loadings its own. Where a quote of several lines was rerun line by line, it is
    /// their sum, and `quote` is the last of them.
    pub premium: Option<Money>,
}

/// What has become of a quote.
pub struct Fate {
    pub status: Status,
    /// The quote that stands in its chain, which may be this quote or another. `None` if no quote stands there.
    pub standing: Option<StandingQuote>,
}

/// SQL: each quote `this_quote` with whether it is void, and the quote `stands` that stands in its chain.
macro_rules! with_fates {
    () => {
        " FROM quotes this_quote
          CROSS JOIN LATERAL (SELECT EXISTS (SELECT FROM voids
                                             WHERE subject IN (this_quote.id, this_quote.renewal)) AS is_void) voided
          CROSS JOIN LATERAL (SELECT (array_agg(member.id ORDER BY member.place DESC))[1] AS id,
                                     sum(coalesce(member.offer, member.premium)) AS premium
                              FROM counting_in_chain(this_quote.portfolio_id, this_quote.chain,
                                                     this_quote.chain_lines) member
                              WHERE EXISTS (SELECT FROM standing_quotes WHERE id = member.id OFFSET 0)) stands "
    };
}

/// The fates of quotes, keyed by their ids. The quotes must be of renewals that have succeeded.
pub async fn fates(db: &mut Db, quotes: &[Uuid]) -> Result<HashMap<Uuid, Fate>> {
    let sql = concat!(
        "SELECT this_quote.id, is_void, stands.id, stands.premium",
        with_fates!(),
        "WHERE this_quote.id = ANY ($1)"
    );
    let rows: Vec<(Uuid, bool, Option<Uuid>, Option<Decimal>)> =
        sqlx::query_as(sql).bind(quotes).persistent(false).fetch_all(db).await?;
    let mut fates = HashMap::with_capacity(rows.len());
    for (id, is_void, stands, premium) in rows {
        let status = if is_void {
            Status::Void
        } else if stands == Some(id) {
            Status::Recorded
        } else {
            Status::Superseded
        };
        let standing = stands.map(|quote| StandingQuote { quote, premium: premium.map(Money::from) });
        fates.insert(id, Fate { status, standing });
    }
    Ok(fates)
}

/// What has become of all the quotes of a renewal.
#[derive(FromRow)]
pub struct Fates {
    pub void: i64,
    pub superseded: i64,
    /// The total premium of the quotes that stand in their chains.
    pub premium: Option<Decimal>,
}

pub async fn fates_of_renewal(db: &mut Db, portfolio: i64, renewal: Uuid) -> Result<Fates> {
    let sql = concat!(
        "SELECT count(*) FILTER (WHERE is_void) AS void, sum(stands.premium) AS premium,
                count(*) FILTER (WHERE NOT is_void AND stands.id IS DISTINCT FROM this_quote.id) AS superseded",
        with_fates!(),
        "WHERE this_quote.portfolio_id = $1 AND this_quote.renewal = $2"
    );
    sqlx::query_as(sql).bind(portfolio).bind(renewal).persistent(false).fetch_one(db).await
}

/// The last quote that counts in a quote's chain.
pub async fn last_in_chain(db: &mut Db, quote: Uuid) -> Result<Option<Uuid>> {
    let sql = "SELECT last.id
               FROM quotes this_quote,
                    last_in_chain(this_quote.portfolio_id, this_quote.chain, this_quote.chain_lines) last
               WHERE this_quote.id = $1";
    sqlx::query_scalar(sql).bind(quote).fetch_optional(db).await
}
