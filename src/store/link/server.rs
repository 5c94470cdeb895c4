//! Opening connections, and asking the server what has become of one that is silent.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use chrono::{DateTime, Utc};
use sqlx::postgres::{PgConnectOptions, PgListener, PgPoolOptions};
use sqlx::{ConnectOptions, Connection, Error, Executor, PgConnection, Result};
use tokio::sync::watch;
use tokio::time::{Instant, timeout};

use super::Address;

const CONNECT_PATIENCE: Duration = Duration::from_secs(3);
/// Statements that wait at the same time share one look at the server.
const LOOK_HOLDS_FOR: Duration = Duration::from_millis(500);
/// A replica that freezes or is cut off must not keep a portfolio or a job locked.
const SESSION_SETTINGS: &str =
    "SET idle_in_transaction_session_timeout = '5min'; SET lock_timeout = '5min'; SET jit = off;
    SET tcp_keepalives_idle = 15; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3";

/// A server process: its id, which can come again, and its start.
pub type Backend = (i32, DateTime<Utc>);

pub fn unreachable(cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Error {
    Error::Io(std::io::Error::other(cause))
}

async fn within_patience<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    timeout(CONNECT_PATIENCE, Box::pin(work))
        .await
        .unwrap_or_else(|_| Err(unreachable("the server does not answer")))
}

pub struct Server {
    hosts: Vec<PgConnectOptions>,
    /// The host that answered last.
    current: Mutex<usize>,
    /// Rises when a connection fails in a way that its fellows will too.
    pub(super) generation: watch::Sender<u64>,
    /// Given up in a transaction, and when. The server may not have noticed, and still hold their locks.
    abandoned: Mutex<Vec<(Backend, Instant)>>,
    last_look: tokio::sync::Mutex<Option<(Instant, Option<Vec<Backend>>)>>,
}

impl Server {
    /// `name` is that of its connections in `pg_stat_activity`.
    pub fn new(address: &Address, name: &str) -> Self {
        Self {
            hosts: address.hosts.iter().map(|host| host.clone().application_name(name)).collect(),
            current: Mutex::default(),
            generation: watch::Sender::new(0),
            abandoned: Mutex::default(),
            last_look: tokio::sync::Mutex::default(),
        }
    }

    fn current(&self) -> usize {
        *self.current.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn connect_to(&self, host: usize) -> Result<(PgConnection, Backend)> {
        let mut connection = self.hosts[host].connect().await?;
        connection.execute(SESSION_SETTINGS).await?;
        let sql = "SELECT pid, backend_start, current_setting('transaction_read_only')::boolean FROM pg_stat_get_activity(pg_backend_pid())";
        let (pid, started, is_read_only): (_, Option<_>, _) =
            sqlx::query_as(sql).fetch_one(&mut connection).await?;
        if is_read_only {
            return Err(unreachable("the server is read-only"));
        }
        self.end_abandoned(&mut connection).await?;
        Ok((connection, (pid, started.unwrap_or_default())))
    }

    /// To a server that takes writes.
    pub(super) async fn connect(&self) -> Result<(PgConnection, Backend)> {
        let first = self.current();
        let mut failure = None;
        for host in (first..first + self.hosts.len()).map(|host| host % self.hosts.len()) {
            match within_patience(self.connect_to(host)).await {
                Ok(connected) => {
                    *self.current.lock().unwrap_or_else(PoisonError::into_inner) = host;
                    return Ok(connected);
                }
                Err(error) => _ = failure.get_or_insert(error),
            }
            // A caller who gives up must not leave the next one to wait for the same host.
            *self.current.lock().unwrap_or_else(PoisonError::into_inner) = (host + 1) % self.hosts.len();
        }
        Err(failure.unwrap_or(Error::PoolClosed))
    }

    pub(super) fn distrust(&self, generation: u64) {
        self.generation.send_if_modified(|current| {
            std::mem::replace(current, (generation + 1).max(*current)) <= generation
        });
    }

    pub(super) fn abandon(&self, backend: Backend) {
        self.abandoned.lock().unwrap_or_else(PoisonError::into_inner).push((backend, Instant::now()));
    }

    pub(super) fn has_abandoned(&self) -> bool {
        !self.abandoned.lock().unwrap_or_else(PoisonError::into_inner).is_empty()
    }

    pub(super) async fn end_abandoned(&self, connection: &mut PgConnection) -> Result<()> {
        let abandoned = self.abandoned.lock().unwrap_or_else(PoisonError::into_inner).clone();
        for ((pid, started), since) in &abandoned {
            // A pooler may have handed the backend on, and a later transaction is somebody else's.
            let sql = "SELECT pg_terminate_backend(pid) FROM pg_stat_get_activity($1)
                       WHERE backend_start = $2 AND xact_start < clock_timestamp() - make_interval(secs => $3)";
            sqlx::query(sql)
                .bind(pid)
                .bind(started)
                .bind(since.elapsed().as_secs_f64())
                .execute(&mut *connection)
                .await?;
        }
        self.abandoned.lock().unwrap_or_else(PoisonError::into_inner).retain(|one| !abandoned.contains(one));
        Ok(())
    }

    async fn working_backends(&self) -> Result<Vec<Backend>> {
        let (mut connection, _) = self.connect_to(self.current()).await?;
        let sql = "SELECT pid, backend_start FROM pg_stat_activity
                   WHERE state IN ('active', 'disabled') AND wait_event_type IS DISTINCT FROM 'Client' AND backend_start IS NOT NULL
                     AND (wait_event IS DISTINCT FROM 'SyncRep' OR state_change > now() - interval '10 seconds')";
        let backends = sqlx::query_as(sql).fetch_all(&mut connection).await?;
        connection.close().await.map(|()| backends)
    }

    /// Asked over a new connection. None if the server cannot be reached.
    pub(super) async fn is_working(&self, backend: Backend) -> Option<bool> {
        let mut look = self.last_look.lock().await;
        if look.as_ref().is_none_or(|(made, _)| made.elapsed() > LOOK_HOLDS_FOR) {
            let working = match within_patience(self.working_backends()).await {
                // A server that has no connection to spare is alive.
                Err(Error::Database(refusal)) if refusal.code().as_deref() == Some("53300") => {
                    return Some(true);
                }
                other => other.ok(),
            };
            *look = Some((Instant::now(), working));
        }
        Some(look.as_ref()?.1.as_ref()?.contains(&backend))
    }

    /// Calls `heard` for each notification, until the connection is lost or distrusted.
    pub async fn listen(&self, channel: &str, heard: impl Fn()) -> Result<()> {
        let mut generation = self.generation.subscribe();
        let own =
            PgPoolOptions::new().max_connections(1).connect_lazy_with(self.hosts[self.current()].clone());
        let mut listener = within_patience(PgListener::connect_with(&own)).await?;
        listener.eager_reconnect(false);
        within_patience(listener.listen(channel)).await?;
        loop {
            tokio::select! {
                notification = listener.try_recv() => notification?.map(|_| heard()).ok_or(Error::PoolClosed)?,
                _ = generation.changed() => return Ok(()),
            }
        }
    }
}
