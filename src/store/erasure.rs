//! Erasing all that a portfolio holds.

use uuid::Uuid;

use super::{Db, Result};

/// The tables that have a `portfolio_id`. A table comes before the tables that it refers to.
const TABLES: [&str; 18] = [
    "idempotency",
    "referral_decisions",
    "referrals",
    "webhooks",
    "successions",
    "voids",
    "renewal_results",
    "renewals",
    "quotes",
    "jobs",
    "fits",
    "models",
    "judgements",
    "qualities",
    "rate_tables",
    "definitions",
    "revision_chunks",
    "revisions",
];

/// The statements that run before [`TABLES`] are cleared.
const FIRST_STATEMENTS: [&str; 5] = [
    // A renewal's batch or a quote that is being stored either ends first, or finds nothing to refer to.
    "SELECT FROM jobs WHERE portfolio_id = $1 FOR UPDATE",
    "SELECT FROM fits WHERE portfolio_id = $1 FOR UPDATE",
    // Answers from before migration 0006 name no portfolio.
    "DELETE FROM idempotency WHERE portfolio_id IS NULL AND EXISTS (
         SELECT FROM (SELECT id::text FROM fits WHERE portfolio_id = $1
                      UNION SELECT id::text FROM jobs WHERE portfolio_id = $1
                      UNION SELECT data_sha256 FROM revisions WHERE portfolio_id = $1) AS marks (mark)
         WHERE strpos(answer, mark) > 0)",
    "DELETE FROM withdrawals USING activations, models
     WHERE activation = activations.id AND model_id = models.id AND portfolio_id = $1",
    "DELETE FROM activations USING models WHERE model_id = models.id AND portfolio_id = $1",
];

/// The portfolio must be locked.
pub async fn erase_data(db: &mut Db, portfolio: i64) -> Result<()> {
    sqlx::query("SET LOCAL credrate.erasing = 'on'").execute(&mut *db).await?;
    let deletions = TABLES.map(|table| format!("DELETE FROM {table} WHERE portfolio_id = $1"));
    for statement in FIRST_STATEMENTS.map(String::from).into_iter().chain(deletions) {
        sqlx::query(sqlx::AssertSqlSafe(statement)).bind(portfolio).execute(&mut *db).await?;
    }
    sqlx::query("DELETE FROM portfolios WHERE id = $1").bind(portfolio).execute(db).await.map(drop)
}

/// Blanks the portfolio's audit rows. Call it after [`erase_data`].
pub async fn blank_audit_rows(db: &mut Db, name: &str) -> Result<()> {
    // The table's trigger does the blanking, so that nothing else can be written.
    let sql = "UPDATE audit_log SET erased = true WHERE portfolio = $1 AND NOT erased";
    sqlx::query(sql).bind(name).execute(db).await.map(drop)
}

/// Takes the portfolio from all keys. Revokes the keys that were for it alone, and returns their ids. Call it after
/// [`erase_data`].
pub async fn take_from_keys(db: &mut Db, name: &str) -> Result<Vec<Uuid>> {
    let revoke = "UPDATE keys SET revoked_at = now()
                  WHERE portfolios <@ ARRAY[$1] AND revoked_at IS NULL RETURNING id";
    let revoked = sqlx::query_scalar(revoke).bind(name).fetch_all(&mut *db).await?;
    let remove = "UPDATE keys SET portfolios = array_remove(portfolios, $1) WHERE $1 = ANY (portfolios)";
    sqlx::query(remove).bind(name).execute(db).await?;
    Ok(revoked)
}

/// Comes last, because the erasure's own audit rows may name a key that it erases.
pub async fn erase_traces_of_keys(db: &mut Db) -> Result<()> {
    sqlx::query("SELECT erase_traces_of_keys()").execute(db).await.map(drop)
}
