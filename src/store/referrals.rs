//! Quotes that wait for an actuary, and what was decided.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::FromRow;
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::{Db, Result, Window, text_enum};
use crate::notices::wire_name;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ReferralStatus {
    /// It waits for an actuary.
    Open,
    Recorded,
    Declined,
    /// It was taken back before an actuary had decided.
    Withdrawn,
}

text_enum!(ReferralStatus);

#[derive(FromRow)]
pub struct StoredReferral {
    pub id: Uuid,
    pub portfolio_id: i64,
    /// The quote's terms and its answer, both as JSON.
    pub terms: String,
    pub answer: String,
    pub referred_at: DateTime<Utc>,
    pub referred_by: String,
    #[sqlx(try_from = "String")]
    pub status: ReferralStatus,
    pub quote: Option<Uuid>,
    pub reason: Option<String>,
    pub decided_at: Option<DateTime<Utc>>,
    pub decided_by: Option<String>,
}

pub struct NewReferral<'a> {
    pub id: Uuid,
    pub portfolio: i64,
    pub fit: Uuid,
    pub terms: &'a str,
    pub answer: &'a str,
    pub by: &'a str,
    pub by_key: Uuid,
}

pub struct NewDecision<'a> {
    pub status: ReferralStatus,
    pub quote: Option<Uuid>,
    pub reason: Option<&'a str>,
    pub by: &'a str,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct ReferralFilter {
    /// Only those in this state.
    #[param(inline)]
    pub status: Option<ReferralStatus>,
    /// Only those of this key or person.
    #[serde(skip)]
    pub referred_by_key: Option<Uuid>,
    /// Only those that are open, or that were decided within this many days.
    #[serde(skip)]
    pub current_for_days: Option<i32>,
}

macro_rules! select_where {
    ($condition:literal) => {
        concat!(
            "SELECT referrals.*, coalesce(status, 'open') AS status, quote, reason, decided_at, decided_by
             FROM referrals LEFT JOIN referral_decisions ON referral = id WHERE ",
            $condition
        )
    };
}

pub async fn insert(db: &mut Db, new: NewReferral<'_>) -> Result<()> {
    let sql = "INSERT INTO referrals (id, portfolio_id, fit, terms, answer, referred_by, referred_by_key)
               VALUES ($1, $2, $3, $4, $5, $6, $7)";
    sqlx::query(sql)
        .bind(new.id)
        .bind(new.portfolio)
        .bind(new.fit)
        .bind(new.terms)
        .bind(new.answer)
        .bind(new.by)
        .bind(new.by_key)
        .execute(db)
        .await
        .map(drop)
}

pub async fn decide(db: &mut Db, referral: &StoredReferral, new: NewDecision<'_>) -> Result<()> {
    let sql = "INSERT INTO referral_decisions (referral, portfolio_id, status, quote, reason, decided_by)
               VALUES ($1, $2, $3, $4, $5, $6)";
    sqlx::query(sql)
        .bind(referral.id)
        .bind(referral.portfolio_id)
        .bind(wire_name(&new.status))
        .bind(new.quote)
        .bind(new.reason)
        .bind(new.by)
        .execute(db)
        .await
        .map(drop)
}

pub async fn get(db: &mut Db, id: Uuid) -> Result<Option<StoredReferral>> {
    sqlx::query_as(select_where!("id = $1")).bind(id).fetch_optional(db).await
}

/// The referral by whose decision a quote was recorded.
pub async fn of_quote(db: &mut Db, quote: Uuid) -> Result<Option<StoredReferral>> {
    sqlx::query_as(select_where!("quote = $1")).bind(quote).fetch_optional(db).await
}

/// Newest first.
pub async fn list(
    db: &mut Db,
    portfolio: i64,
    filter: ReferralFilter,
    window: Window<Uuid>,
) -> Result<Vec<StoredReferral>> {
    let sql = select_where!(
        "referrals.portfolio_id = $1 AND id < $2 AND ($4::text IS NULL OR coalesce(status, 'open') = $4)
         AND ($5::uuid IS NULL OR referred_by_key = $5)
         AND coalesce(decided_at > now() - make_interval(days => $6), true)
         ORDER BY id DESC LIMIT $3 + 1"
    );
    sqlx::query_as(sql)
        .bind(portfolio)
        .bind(window.cursor.unwrap_or(Uuid::max()))
        .bind(window.limit)
        .bind(filter.status.map(|status| wire_name(&status)))
        .bind(filter.referred_by_key)
        .bind(filter.current_for_days)
        .fetch_all(db)
        .await
}
