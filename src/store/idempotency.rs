//! The answers to requests that may be repeated.

use uuid::Uuid;

use super::{Db, Result};

/// The request that an `Idempotency-Key` was first used for, and its answer.
pub struct Earlier {
    pub request_sha256: Vec<u8>,
    pub answer: String,
}

/// Claims the key for this transaction, or returns what it was used for. A concurrent repeat waits
/// here until the first has committed or rolled back.
pub async fn claim(db: &mut Db, key_id: Uuid, key: &str, request_sha256: &[u8]) -> Result<Option<Earlier>> {
    let sql = "INSERT INTO idempotency (key_id, idempotency_key, request_sha256) VALUES ($1, $2, $3)
               ON CONFLICT (key_id, idempotency_key) DO UPDATE SET key_id = $1 RETURNING request_sha256, answer";
    let (request_sha256, answer): (Vec<u8>, Option<String>) =
        sqlx::query_as(sql).bind(key_id).bind(key).bind(request_sha256).fetch_one(db).await?;
    Ok(answer.map(|answer| Earlier { request_sha256, answer }))
}

pub async fn complete(
    db: &mut Db,
    key_id: Uuid,
    key: &str,
    portfolio: Option<i64>,
    answer: &str,
) -> Result<()> {
    let sql =
        "UPDATE idempotency SET answer = $3, portfolio_id = $4 WHERE key_id = $1 AND idempotency_key = $2";
    sqlx::query(sql).bind(key_id).bind(key).bind(answer).bind(portfolio).execute(db).await.map(drop)
}

/// Marks a form as stored by this transaction. Returns false if it has been stored already. A concurrent repeat
/// waits, as in [`claim`].
pub async fn claim_form(db: &mut Db, sender: Uuid, form: &str) -> Result<bool> {
    let sql = "INSERT INTO idempotency (key_id, idempotency_key, request_sha256, answer)
               VALUES ($1, 'form ' || $2, '', '') ON CONFLICT DO NOTHING";
    Ok(sqlx::query(sql).bind(sender).bind(form).execute(db).await?.rows_affected() == 1)
}

/// Returns `None` for a form that is not stored, and an empty text for one that is stored but has no outcome yet.
pub async fn outcome_of_form(db: &mut Db, sender: Uuid, form: &str) -> Result<Option<String>> {
    let sql =
        "SELECT coalesce(answer, '') FROM idempotency WHERE key_id = $1 AND idempotency_key = 'form ' || $2";
    sqlx::query_scalar(sql).bind(sender).bind(form).fetch_optional(db).await
}

pub async fn note_outcome_of_form(db: &mut Db, sender: Uuid, form: &str, outcome: &str) -> Result<()> {
    let sql = "INSERT INTO idempotency (key_id, idempotency_key, request_sha256, answer)
               VALUES ($1, 'form ' || $2, '', $3)
               ON CONFLICT (key_id, idempotency_key) DO UPDATE SET answer = $3 WHERE idempotency.answer = ''";
    sqlx::query(sql).bind(sender).bind(form).bind(outcome).execute(db).await.map(drop)
}

pub async fn forget_old(db: &mut Db) -> Result<()> {
    sqlx::query("DELETE FROM idempotency WHERE created_at < now() - interval '7 days'")
        .execute(db)
        .await
        .map(drop)
}
