//! A whole database as one stream: a line of JSON, then each table as `COPY` writes it.
//!
//! `pg_dump` would tie a backup to the version of a client that a container does not have.

use std::io::{BufRead, Write};

use anyhow::{Context, Result, ensure};
use futures_util::TryStreamExt;
use serde::{Deserialize, Serialize};
use sqlx::{AssertSqlSafe, Connection, Executor};

use super::link::Db;
use super::quote_upgrade::{self, Commit};
use super::schema::{self, MIGRATOR};

/// Those that others refer to come first.
const TABLES: [&str; 25] = [
    "keys",
    "sessions",
    "idempotency",
    "portfolios",
    "revisions",
    "revision_chunks",
    "models",
    "fits",
    "activations",
    "withdrawals",
    "judgements",
    "qualities",
    "rate_tables",
    "definitions",
    "quotes",
    "jobs",
    "renewals",
    "renewal_results",
    "voids",
    "successions",
    "referrals",
    "referral_decisions",
    "webhooks",
    "deliveries",
    "audit_log",
];
const FUNCTIONS: &str = "refuse_change, allow_only_blanking, unpack_codes, unpack_figures, erase_traces_of_keys, \
     names_at, by_row, factors_by_row, publish_reporting";
const END_OF_TABLE: &[u8] = b"\\.\n";
const SENT_AT_ONCE: usize = 1 << 20;

#[derive(Serialize, Deserialize)]
struct Head {
    credrate_schema: i64,
    tables: Vec<String>,
}

/// One moment of the database, while it goes on serving. It migrates nothing.
pub async fn write(db: &mut Db, out: &mut impl Write) -> Result<()> {
    db.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET extra_float_digits = 3; SET statement_timeout = 0").await?;
    let credrate_schema = schema::version(db).await?;
    ensure!(credrate_schema > 0, "credrate has never run on this database");
    let sql = "SELECT name FROM unnest($1::text[]) AS name WHERE to_regclass(name) IS NOT NULL";
    let head =
        Head { credrate_schema, tables: sqlx::query_scalar(sql).bind(TABLES).fetch_all(&mut *db).await? };
    writeln!(out, "{}", serde_json::to_string(&head)?)?;
    for table in &head.tables {
        let mut rows = db.watch.wait(db.connection.copy_out_raw(&format!("COPY {table} TO STDOUT"))).await?;
        while let Some(bytes) = db.watch.wait(rows.try_next()).await? {
            out.write_all(&bytes)?;
        }
        out.write_all(END_OF_TABLE)?;
    }
    Ok(())
}

/// A first start leaves one key, which is nobody's work.
pub async fn holds_data(db: &mut Db) -> Result<bool> {
    let sql = "SELECT EXISTS (SELECT FROM audit_log WHERE actor <> 'start-up' OR key_id IS NOT NULL)";
    Ok(schema::version(db).await? > 0 && sqlx::query_scalar(sql).fetch_one(db).await?)
}

/// Whole rows up to about a mebibyte, and whether they are their table's last.
fn next_rows(backup: &mut impl BufRead) -> Result<(Vec<u8>, bool)> {
    let mut rows = Vec::new();
    while rows.len() < SENT_AT_ONCE {
        let start = rows.len();
        ensure!(backup.read_until(b'\n', &mut rows)? > 0, "the backup is cut short");
        if rows[start..] == *END_OF_TABLE {
            rows.truncate(start);
            return Ok((rows, true));
        }
    }
    Ok((rows, false))
}

/// Replaces all of credrate's tables in one transaction, and migrates them.
pub async fn restore(db: &mut Db, backup: &mut impl BufRead) -> Result<()> {
    let mut first_line = String::new();
    let head =
        backup.read_line(&mut first_line).ok().and_then(|_| serde_json::from_str::<Head>(&first_line).ok());
    let head = head.context("this is not a file that credrate backup wrote")?;
    ensure!(
        head.credrate_schema <= schema::latest(),
        "the backup is from a later release of credrate than this one"
    );
    ensure!(
        head.tables.iter().all(|table| TABLES.contains(&table.as_str())),
        "the backup has a table that is not credrate's"
    );
    schema::check_encoding(db, true).await?;
    schema::wait_for_older_replicas(db).await?;
    let is_ours = schema::version(db).await? > 0;

    let Db { connection, watch } = db;
    let mut all = watch.wait(connection.begin()).await?;
    watch.wait(all.execute("SET statement_timeout = 0")).await?;
    // In any other database, tables of these names are somebody else's.
    if is_ours {
        let clear = format!(
            "DROP TABLE IF EXISTS _sqlx_migrations, {} CASCADE; DROP FUNCTION IF EXISTS {FUNCTIONS}",
            TABLES.join(", ")
        );
        watch.wait(all.execute(AssertSqlSafe(clear))).await?;
    }
    watch.wait(async { Ok(MIGRATOR.run_to(head.credrate_schema, &mut *all).await?) }).await?;
    for table in &head.tables {
        let mut copy = watch.wait(all.copy_in_raw(&format!("COPY {table} FROM STDIN"))).await?;
        loop {
            let (rows, is_last) = next_rows(backup)?;
            watch.wait(copy.send(rows)).await?;
            if is_last {
                break;
            }
        }
        watch.wait(copy.finish()).await?;
    }
    // Reading to the end checks the file's checksum.
    ensure!(backup.fill_buf()?.is_empty(), "the backup goes on after its last table");

    let counters = "SELECT format('SELECT setval(%L, max(%I)) FROM %I', pg_get_serial_sequence(name, attname), attname, name)
                    FROM unnest($1::text[]) AS name JOIN pg_attribute ON attrelid = name::regclass AND attidentity <> ''";
    let statements: Vec<String> =
        watch.wait(sqlx::query_scalar(counters).bind(&head.tables).fetch_all(&mut *all)).await?;
    watch
        .wait(all.execute(AssertSqlSafe(format!(
            "{}; ANALYZE {}",
            statements.join("; "),
            head.tables.join(", ")
        ))))
        .await?;
    watch.wait(async { Ok(MIGRATOR.run(&mut *all).await?) }).await?;
    // The transaction goes on through `db`, so that no replica ever sees a quote without its columns. If the rest
    // fails, closing the connection rolls it back.
    std::mem::forget(all);
    quote_upgrade::fill_all(db, Commit::Later).await?;
    schema::publish_reporting(db).await?;
    Ok(db.execute("COMMIT").await.map(drop)?)
}
