//! All the SQL, and the private PostgreSQL.

pub mod activations;
pub mod audit;
pub mod chunks;
pub mod cluster;
pub mod definitions;
pub mod deliveries;
pub mod erasure;
pub mod fits;
pub mod idempotency;
pub mod jobs;
pub mod judgements;
pub mod keys;
pub mod models;
pub mod portfolios;
pub mod quotes;
pub mod rate_tables;
pub mod renewals;
pub mod revisions;
pub mod sessions;
pub mod standing;
pub mod webhooks;

use std::time::Duration;

use sqlx::postgres::{PgConnectOptions, PgListener, PgPoolOptions};
use sqlx::{ConnectOptions, Connection, Executor, PgConnection, PgPool};

pub type Db = PgConnection;
pub type Transaction = sqlx::Transaction<'static, sqlx::Postgres>;
pub type Pooled = sqlx::pool::PoolConnection<sqlx::Postgres>;
pub use sqlx::{Error, Result};

/// How long a request waits for a connection before it is told to come back later.
const PATIENCE: Duration = Duration::from_secs(2);
/// A replica that freezes or is cut off must not keep a portfolio or a job locked.
const SESSION_SETTINGS: &str =
    "SET idle_in_transaction_session_timeout = '5min'; SET tcp_keepalives_idle = 15;
                                SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3";
const CHANNEL: &str = "credrate";

#[derive(Clone)]
pub struct Store {
    pool: PgPool,
    /// For revocations, leases and health, which must not queue behind requests.
    control: PgPool,
}

impl Store {
    /// Connects and migrates. Replicas that start together take turns under the migrator's lock.
    pub async fn open(options: PgConnectOptions, connections: u32) -> Result<Self> {
        // Statements can hold users' figures, so they are never logged.
        let options = options.application_name("credrate").disable_statement_logging();
        let mut first = options.connect().await?;
        sqlx::migrate!().run(&mut first).await?;
        first.close().await?;
        let pool = |size| {
            PgPoolOptions::new()
                .max_connections(size)
                .acquire_timeout(PATIENCE)
                .after_connect(|db, _| Box::pin(async move { db.execute(SESSION_SETTINGS).await.map(drop) }))
                .connect_lazy_with(options.clone())
        };
        Ok(Self { pool: pool(connections), control: pool(4) })
    }

    pub async fn connection(&self) -> Result<Pooled> {
        self.pool.acquire().await
    }

    pub async fn control_connection(&self) -> Result<Pooled> {
        self.control.acquire().await
    }

    pub async fn begin(&self) -> Result<Transaction> {
        self.pool.begin().await
    }

    /// Hears every [`notify`] until the connection is lost.
    pub async fn listen(&self) -> Result<PgListener> {
        let mut listener = PgListener::connect_with(&self.control).await?;
        listener.listen(CHANNEL).await?;
        Ok(listener)
    }

    pub async fn close(&self) {
        self.pool.close().await;
        self.control.close().await;
    }
}

/// Tells every replica, once the transaction commits, to look for changes and for jobs.
pub async fn notify(db: &mut Db) -> Result<()> {
    sqlx::query("SELECT pg_notify($1, '')").bind(CHANNEL).execute(db).await.map(drop)
}

/// The database's clock, which all replicas share.
pub async fn now(db: &mut Db) -> Result<chrono::DateTime<chrono::Utc>> {
    sqlx::query_scalar("SELECT clock_timestamp()").fetch_one(db).await
}

/// Two hashes, which differ after every change to a portfolio and to the keys.
pub async fn fingerprints(db: &mut Db) -> Result<(String, String)> {
    let sql = "SELECT (SELECT md5(coalesce(string_agg(stamp::text || version, '' ORDER BY id), '')) FROM portfolios),
                      (SELECT md5(coalesce(string_agg((id, portfolios)::text, '' ORDER BY id), '')) FROM keys WHERE revoked_at IS NULL)";
    sqlx::query_as(sql).fetch_one(db).await
}

/// Whether an error means that the database is away, so that the same request may succeed later.
pub fn is_transient(error: &Error) -> bool {
    match error {
        Error::Io(_)
        | Error::Tls(_)
        | Error::Protocol(_)
        | Error::PoolTimedOut
        | Error::PoolClosed
        | Error::WorkerCrashed => true,
        // Connection failures, deadlocks, exhausted resources, shutdowns, and a standby that is read-only.
        Error::Database(error) => error.code().is_some_and(|code| {
            ["08", "40", "53", "57", "25006"].iter().any(|class| code.starts_with(class))
        }),
        _ => false,
    }
}

/// JSON is bound as text: sqlx would send jsonb, which rewrites numbers and the order of keys.
fn json(value: &impl serde::Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(|error| Error::Encode(error.into()))
}

/// The rows of a list after or before a cursor. One more than is shown is read, to tell if there are more.
#[derive(Clone, Copy, Debug)]
pub struct Window<C> {
    pub cursor: Option<C>,
    pub limit: i64,
}

/// Stores an enum as the text of its wire name.
macro_rules! text_enum {
    ($name:ty) => {
        impl TryFrom<String> for $name {
            type Error = serde_json::Error;

            fn try_from(text: String) -> std::result::Result<Self, Self::Error> {
                serde_json::from_value(text.into())
            }
        }
    };
}
use text_enum;
