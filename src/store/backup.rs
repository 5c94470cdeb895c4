//! A whole database as one stream: a line of JSON, then each table as `COPY` writes it.
//!
//! `pg_dump` would tie a backup to the version of a client that a container does not have.

use std::io::{BufRead, Write};

use anyhow::{Context, Result, ensure};
use futures_util::TryStreamExt;
use serde::{Deserialize, Serialize};
use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection};

use super::link::{Db, Watch};
use super::quote_upgrade::{self, Commit};
use super::schema::{self, MIGRATOR};

/// A table comes before the tables that refer to it.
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
const BYTES_SENT_AT_ONCE: usize = 1 << 20;

/// The first line of a backup.
#[derive(Serialize, Deserialize)]
struct Head {
    credrate_schema: i64,
    tables: Vec<String>,
}

/// Writes the database as it is at one moment, while it goes on serving. Nothing is migrated.
pub async fn write(db: &mut Db, out: &mut impl Write) -> Result<()> {
    let begin = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
                 SET extra_float_digits = 3;
                 SET statement_timeout = 0";
    db.execute(begin).await?;
    let credrate_schema = schema::version(db).await?;
    ensure!(credrate_schema > 0, "credrate has never run on this database");

    let sql = "SELECT name FROM unnest($1::text[]) AS name WHERE to_regclass(name) IS NOT NULL";
    let tables = sqlx::query_scalar(sql).bind(TABLES).fetch_all(&mut *db).await?;
    let head = Head { credrate_schema, tables };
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

/// Whether anybody has stored anything. The key that a first start makes by itself does not count.
pub async fn holds_data(db: &mut Db) -> Result<bool> {
    let sql = "SELECT EXISTS (SELECT FROM audit_log WHERE actor <> 'start-up' OR key_id IS NOT NULL)";
    Ok(schema::version(db).await? > 0 && sqlx::query_scalar(sql).fetch_one(db).await?)
}

/// Whole rows up to about a mebibyte, and whether they are their table's last.
fn next_rows(backup: &mut impl BufRead) -> Result<(Vec<u8>, bool)> {
    let mut rows = Vec::new();
    while rows.len() < BYTES_SENT_AT_ONCE {
        let start = rows.len();
        ensure!(backup.read_until(b'\n', &mut rows)? > 0, "the backup is cut short");
        if rows[start..] == *END_OF_TABLE {
            rows.truncate(start);
            return Ok((rows, true));
        }
    }
    Ok((rows, false))
}

/// Reads a backup's first line, and checks that this release can restore what it describes.
fn read_head(backup: &mut impl BufRead) -> Result<Head> {
    let not_a_backup = "this is not a file that credrate backup wrote";
    let mut first_line = String::new();
    backup.read_line(&mut first_line).ok().context(not_a_backup)?;
    let head: Head = serde_json::from_str(&first_line).ok().context(not_a_backup)?;
    ensure!(
        head.credrate_schema <= schema::latest(),
        "the backup is from a later release of credrate than this one"
    );
    ensure!(
        head.tables.iter().all(|table| TABLES.contains(&table.as_str())),
        "the backup has a table that is not credrate's"
    );
    Ok(head)
}

/// Copies the next table of the backup into the database.
async fn restore_table(
    connection: &mut PgConnection,
    watch: &mut Watch,
    table: &str,
    backup: &mut impl BufRead,
) -> Result<()> {
    let mut copy = watch.wait(connection.copy_in_raw(&format!("COPY {table} FROM STDIN"))).await?;
    loop {
        let (rows, is_last) = next_rows(backup)?;
        watch.wait(copy.send(rows)).await?;
        if is_last {
            break;
        }
    }
    watch.wait(copy.finish()).await?;
    Ok(())
}

/// Moves each identity column's counter past the restored rows, and gives the planner their statistics.
async fn reset_counters_and_analyse(
    connection: &mut PgConnection,
    watch: &mut Watch,
    tables: &[String],
) -> Result<()> {
    let sql = "SELECT format('SELECT setval(%L, max(%I)) FROM %I',
                             pg_get_serial_sequence(name, attname), attname, name)
               FROM unnest($1::text[]) AS name
               JOIN pg_attribute ON attrelid = name::regclass AND attidentity <> ''";
    let resets: Vec<String> =
        watch.wait(sqlx::query_scalar(sql).bind(tables).fetch_all(&mut *connection)).await?;
    let statements = format!("{}; ANALYZE {}", resets.join("; "), tables.join(", "));
    watch.wait(connection.execute(AssertSqlSafe(statements))).await?;
    Ok(())
}

/// Replaces all of credrate's tables in one transaction, and migrates them.
pub async fn restore(db: &mut Db, backup: &mut impl BufRead) -> Result<()> {
    let head = read_head(backup)?;
    schema::check_encoding(db, true).await?;
    schema::wait_for_older_replicas(db).await?;
    let is_ours = schema::version(db).await? > 0;

    let Db { connection, watch } = db;
    let mut transaction = watch.wait(connection.begin()).await?;
    watch.wait(transaction.execute("SET statement_timeout = 0")).await?;
    // In any other database, tables of these names are somebody else's.
    if is_ours {
        let clear = format!(
            "DROP TABLE IF EXISTS _sqlx_migrations, {} CASCADE; DROP FUNCTION IF EXISTS {FUNCTIONS}",
            TABLES.join(", ")
        );
        watch.wait(transaction.execute(AssertSqlSafe(clear))).await?;
    }

    // The rows have the columns of the backup's schema, so the later migrations run only once the rows are in.
    watch.wait(async { Ok(MIGRATOR.run_to(head.credrate_schema, &mut *transaction).await?) }).await?;
    for table in &head.tables {
        restore_table(&mut transaction, watch, table, backup).await?;
    }
    // Reading to the end checks the file's checksum.
    ensure!(backup.fill_buf()?.is_empty(), "the backup goes on after its last table");
    reset_counters_and_analyse(&mut transaction, watch, &head.tables).await?;
    watch.wait(async { Ok(MIGRATOR.run(&mut *transaction).await?) }).await?;

    // The transaction goes on through `db`, so that no replica ever sees a quote without its columns. If the rest
    // fails, closing the connection rolls it back.
    std::mem::forget(transaction);
    quote_upgrade::fill_all(db, Commit::Later).await?;
    schema::publish_reporting(db).await?;
    db.execute("COMMIT").await?;
    Ok(())
}
