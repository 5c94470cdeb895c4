//! All the SQL, and the private PostgreSQL.

pub mod activations;
pub mod audit;
pub mod backup;
pub mod chains;
pub mod chunks;
pub mod cluster;
mod copy;
pub mod definitions;
pub mod deliveries;
pub mod erasure;
pub mod events;
pub mod fits;
pub mod idempotency;
pub mod jobs;
pub mod judgements;
pub mod keys;
mod link;
pub mod lookup;
pub mod models;
pub mod packing;
pub mod parameters;
pub mod portfolios;
pub mod quote_search;
mod quote_upgrade;
pub mod quotes;
pub mod rate_tables;
pub mod referrals;
pub mod renewal_runs;
pub mod renewals;
pub mod revisions;
pub mod schedules;
pub mod schema;
pub mod sessions;
pub mod standing;
pub mod webhooks;

use std::sync::Arc;

use self::link::{Pool, Server};

pub use link::{Address, Db, Pooled};
pub use sqlx::{Error, Result};

const CHANNEL: &str = "credrate";
const CONTROL_CONNECTIONS: usize = 3;

#[derive(Clone)]
pub struct Store {
    server: Arc<Server>,
    pool: Pool,
    /// For revocations and leases, which must not queue behind requests.
    control: Pool,
    /// For `/readyz` alone, which anybody may call.
    health: Pool,
}

/// One connection, for work before or beside the service.
pub async fn connect(address: &Address) -> Result<Db> {
    Db::open(&Arc::new(Server::new(address, "credrate upkeep"))).await
}

impl Store {
    /// Connects on first use.
    pub fn new(address: &Address, connections: usize) -> Result<Self> {
        let server = Arc::new(Server::new(address, schema::REPLICA));
        Ok(Self {
            pool: Pool::new(&server, connections)?,
            control: Pool::new(&server, CONTROL_CONNECTIONS)?,
            health: Pool::new(&server, 1)?,
            server,
        })
    }

    pub async fn connection(&self) -> Result<Pooled> {
        self.pool.get().await
    }

    pub async fn control_connection(&self) -> Result<Pooled> {
        self.control.get().await
    }

    pub async fn begin(&self) -> Result<Pooled> {
        self.pool.begin().await
    }

    pub async fn takes_writes(&self) -> Result<bool> {
        sqlx::query_scalar("SELECT current_setting('transaction_read_only') = 'off'")
            .fetch_one(&mut *self.health.get().await?)
            .await
    }

    /// Hears every [`notify`] until the connection is lost.
    pub async fn listen(&self, heard: impl Fn()) -> Result<()> {
        self.server.listen(CHANNEL, heard).await
    }

    pub fn close(&self) {
        self.pool.close();
        self.control.close();
        self.health.close();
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

#[derive(Default, PartialEq, sqlx::FromRow)]
pub struct Fingerprints {
    /// Differs after a failover, a restart or a restore, any of which may have taken back what was stored.
    pub history: String,
    /// Differs after every change to a portfolio.
    pub portfolios: String,
    /// Differs after every change to the keys that are not revoked.
    pub keys: String,
}

pub async fn fingerprints(db: &mut Db) -> Result<Fingerprints> {
    let sql = "SELECT concat(pg_postmaster_start_time(), 'portfolios'::regclass::oid) AS history,
        (SELECT md5(coalesce(string_agg(stamp::text || version, '' ORDER BY id), '')) FROM portfolios) AS portfolios,
        (SELECT md5(coalesce(string_agg((id, portfolios)::text, '' ORDER BY id), ''))
         FROM keys WHERE revoked_at IS NULL) AS keys";
    sqlx::query_as(sql).fetch_one(db).await
}

/// How the SQLSTATE codes of passing failures start.
const TRANSIENT_CODES: [&str; 7] = [
    "08",    // The connection failed.
    "40",    // The transaction was rolled back, as after a deadlock.
    "53",    // The server ran out of a resource.
    "57",    // The server is shutting down, or the statement was cancelled.
    "58",    // The disk or the system failed.
    "25006", // The server is a standby.
    "55P03", // A lock was not released in time.
];

/// Whether an error means that the database is away, so that the same request may succeed later.
pub fn is_transient(error: &Error) -> bool {
    match error {
        Error::Io(_)
        | Error::Tls(_)
        | Error::Protocol(_)
        | Error::PoolTimedOut
        | Error::PoolClosed
        | Error::WorkerCrashed => true,
        Error::Database(error) => {
            let is_transient_code = |code: &str| TRANSIENT_CODES.iter().any(|start| code.starts_with(start));
            // A limit on file sizes or a quota has no code of its own.
            let cannot_write = ["could not extend file", "could not write"]
                .iter()
                .any(|start| error.message().starts_with(start));
            cannot_write || error.code().is_some_and(|code| is_transient_code(&code))
        }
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

/// Lets an enum be read from a text column that holds its wire name.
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
pub(in crate::store) use text_enum;
