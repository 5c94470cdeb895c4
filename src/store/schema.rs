//! Bringing a database to this release's schema.

use std::time::Duration;

use anyhow::{Result, bail, ensure};
use sqlx::Executor;
use sqlx::migrate::Migrator;
use tokio::time::sleep;

use super::link::Db;
use super::quote_upgrade::{self, Commit};

pub(super) static MIGRATOR: Migrator = sqlx::migrate!();
/// The name of a serving replica's connections, in every release.
pub const REPLICA: &str = "credrate";
/// Older replicas get a minute to stop, with a warning every ten seconds.
const LOOKS_FOR_OLDER_REPLICAS: u32 = 600;
const LOOKS_BETWEEN_WARNINGS: u32 = 100;
const BETWEEN_LOOKS: Duration = Duration::from_millis(100);

pub fn latest() -> i64 {
    MIGRATOR.iter().map(|migration| migration.version).max().unwrap_or_default()
}

/// The number of the database's last migration, or 0 if it has none. This needs only the right to read.
pub async fn version(db: &mut Db) -> Result<i64> {
    if sqlx::query_scalar("SELECT to_regclass('_sqlx_migrations') IS NULL").fetch_one(&mut *db).await? {
        return Ok(0);
    }
    let sql = "SELECT version, checksum FROM _sqlx_migrations WHERE success ORDER BY version";
    let applied: Vec<(i64, Vec<u8>)> = sqlx::query_as(sql).fetch_all(db).await?;
    for (version, checksum) in &applied {
        let Some(migration) = MIGRATOR.iter().find(|migration| migration.version == *version) else {
            bail!("it has migration {version}, from a later release of credrate than this one");
        };
        ensure!(*migration.checksum == **checksum, "its migration {version} is not credrate's");
    }
    Ok(applied.last().map_or(0, |(version, _)| *version))
}

/// An earlier release cannot read what this one stores, so it must stop before the schema moves on.
pub(super) async fn wait_for_older_replicas(db: &mut Db) -> Result<()> {
    let sql =
        "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND application_name = $1";
    let remedy =
        "replicas of an earlier release are using this database; stop them, and this one will migrate it";
    for look in 0..LOOKS_FOR_OLDER_REPLICAS {
        let replicas: i64 = sqlx::query_scalar(sql).bind(REPLICA).fetch_one(&mut *db).await?;
        if replicas == 0 {
            return Ok(());
        }
        // No earlier release can be serving from a database that is empty or has the latest schema.
        let version = version(db).await?;
        if version == 0 || version == latest() {
            return Ok(());
        }
        if look % LOOKS_BETWEEN_WARNINGS == 0 {
            tracing::warn!("{remedy}");
        }
        sleep(BETWEEN_LOOKS).await;
    }
    bail!(remedy)
}

/// Refuses an empty database whose encoding cannot hold every name. A database that is in use only gets a warning,
/// because it must go on opening.
pub(super) async fn check_encoding(db: &mut Db, is_empty: bool) -> Result<()> {
    let encoding: String = sqlx::query_scalar("SHOW server_encoding").fetch_one(db).await?;
    if !["UTF8", "SQL_ASCII"].contains(&encoding.as_str()) {
        let cause = format!("the database's encoding is {encoding}, which cannot hold every name");
        ensure!(!is_empty, "{cause}; create it with ENCODING 'UTF8'");
        tracing::warn!("{cause}; move it to a UTF8 database with credrate backup and credrate restore");
    }
    Ok(())
}

/// The service works without the views for analysts, so a role that may not create them only gets a warning.
pub(super) async fn publish_reporting(db: &mut Db) -> Result<()> {
    let obstacle: Option<String> = sqlx::query_scalar("SELECT publish_reporting()").fetch_one(db).await?;
    if let Some(cause) = obstacle {
        tracing::warn!(
            cause,
            "the views in the schema reporting cannot be created; docs/reference/sql.md says what they need"
        );
    }
    Ok(())
}

/// Replicas that start together take turns under the migrator's lock.
pub async fn migrate(db: &mut Db) -> Result<()> {
    let version = version(db).await?;
    check_encoding(db, version == 0).await?;
    if version < latest() {
        wait_for_older_replicas(db).await?;
        db.execute("SET lock_timeout = 0; SET statement_timeout = 0").await?;
        db.watch.wait(async { Ok(MIGRATOR.run(&mut db.connection).await?) }).await?;
    }
    publish_reporting(db).await?;
    Ok(quote_upgrade::fill_all(db, Commit::EachBatch).await?)
}
