//! Opening connections, and asking the server what has become of one that is silent.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use chrono::{DateTime, Utc};
use sqlx::postgres::{PgConnectOptions, PgListener, PgPoolOptions};
use sqlx::{ConnectOptions, Connection, Error, Executor, FromRow, PgConnection, Result};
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

/// PostgreSQL's SQLSTATE code for a server that has no connection to spare.
const TOO_MANY_CONNECTIONS: &str = "53300";

/// A server process. Its id can be given out again, so its start is needed to tell it from a later one.
#[derive(Clone, Copy, PartialEq, FromRow)]
pub struct Backend {
    pub(super) pid: i32,
    backend_start: DateTime<Utc>,
}

/// A backend whose connection was given up in a transaction. It may not have noticed, and still hold its locks.
#[derive(Clone, PartialEq)]
struct Abandoned {
    backend: Backend,
    since: Instant,
}

/// What the server said when it was asked which backends are at work.
struct Look {
    taken_at: Instant,
    /// `None` if the server could not be reached.
    working: Option<Vec<Backend>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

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
    /// The index of the host to try first, which is the one that answered last.
    current: Mutex<usize>,
    /// Rises when a connection fails in a way that the others will too. Connections of earlier generations are dropped.
    pub(super) generation: watch::Sender<u64>,
    abandoned: Mutex<Vec<Abandoned>>,
    last_look: tokio::sync::Mutex<Option<Look>>,
}

impl Server {
    /// `name` is what its connections are called in `pg_stat_activity`.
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
        *lock(&self.current)
    }

    async fn connect_to(&self, host: usize) -> Result<(PgConnection, Backend)> {
        let mut connection = self.hosts[host].connect().await?;
        connection.execute(SESSION_SETTINGS).await?;
        let sql = "SELECT pid, backend_start, current_setting('transaction_read_only')::boolean
                   FROM pg_stat_get_activity(pg_backend_pid())";
        let (pid, started, is_read_only): (_, Option<_>, _) =
            sqlx::query_as(sql).fetch_one(&mut connection).await?;
        if is_read_only {
            return Err(unreachable("the server is read-only"));
        }
        self.end_abandoned(&mut connection).await?;
        Ok((connection, Backend { pid, backend_start: started.unwrap_or_default() }))
    }

    /// Connects to the first host that takes writes. If none does, returns the error of the first that was tried.
    pub(super) async fn connect(&self) -> Result<(PgConnection, Backend)> {
        let first = self.current();
        let mut first_failure = None;
        for offset in 0..self.hosts.len() {
            let host = (first + offset) % self.hosts.len();
            match within_patience(self.connect_to(host)).await {
                Ok(connected) => {
                    *lock(&self.current) = host;
                    return Ok(connected);
                }
                Err(error) => {
                    first_failure.get_or_insert(error);
                }
            }
            // A caller who gives up must not leave the next one to wait for the same host.
            *lock(&self.current) = (host + 1) % self.hosts.len();
        }
        Err(first_failure.unwrap_or(Error::PoolClosed))
    }

    /// Retires the connections of this generation, unless they have been retired already.
    pub(super) fn distrust(&self, generation: u64) {
        self.generation.send_if_modified(|current| {
            if *current > generation {
                return false;
            }
            *current = generation + 1;
            true
        });
    }

    pub(super) fn abandon(&self, backend: Backend) {
        lock(&self.abandoned).push(Abandoned { backend, since: Instant::now() });
    }

    pub(super) fn has_abandoned(&self) -> bool {
        !lock(&self.abandoned).is_empty()
    }

    pub(super) async fn end_abandoned(&self, connection: &mut PgConnection) -> Result<()> {
        let to_end = lock(&self.abandoned).clone();
        for Abandoned { backend, since } in &to_end {
            // A pooler may have handed the backend on, and a later transaction is somebody else's.
            let sql = "SELECT pg_terminate_backend(pid) FROM pg_stat_get_activity($1)
                       WHERE backend_start = $2 AND xact_start < clock_timestamp() - make_interval(secs => $3)";
            sqlx::query(sql)
                .bind(backend.pid)
                .bind(backend.backend_start)
                .bind(since.elapsed().as_secs_f64())
                .execute(&mut *connection)
                .await?;
        }
        lock(&self.abandoned).retain(|abandoned| !to_end.contains(abandoned));
        Ok(())
    }

    async fn working_backends(&self) -> Result<Vec<Backend>> {
        let (mut connection, _) = self.connect_to(self.current()).await?;
        let sql = "SELECT pid, backend_start FROM pg_stat_activity
                   WHERE state IN ('active', 'disabled') AND wait_event_type IS DISTINCT FROM 'Client'
                     AND backend_start IS NOT NULL
                     AND (wait_event IS DISTINCT FROM 'SyncRep' OR state_change > now() - interval '10 seconds')";
        let backends = sqlx::query_as(sql).fetch_all(&mut connection).await?;
        connection.close().await?;
        Ok(backends)
    }

    /// Asks over a new connection whether a backend is at work. Returns `None` if the server cannot be reached.
    pub(super) async fn is_working(&self, backend: Backend) -> Option<bool> {
        let mut last_look = self.last_look.lock().await;
        if last_look.as_ref().is_none_or(|look| look.taken_at.elapsed() > LOOK_HOLDS_FOR) {
            let working = match within_patience(self.working_backends()).await {
                Ok(backends) => Some(backends),
                // A server that has no connection to spare is alive.
                Err(Error::Database(refusal)) if refusal.code().as_deref() == Some(TOO_MANY_CONNECTIONS) => {
                    return Some(true);
                }
                Err(_) => None,
            };
            *last_look = Some(Look { taken_at: Instant::now(), working });
        }
        let working = last_look.as_ref()?.working.as_ref()?;
        Some(working.contains(&backend))
    }

    /// Calls `heard` for each notification, until the connection is lost or distrusted.
    pub async fn listen(&self, channel: &str, heard: impl Fn()) -> Result<()> {
        let mut generation = self.generation.subscribe();
        let host = self.hosts[self.current()].clone();
        let pool = PgPoolOptions::new().max_connections(1).connect_lazy_with(host);
        let mut listener = within_patience(PgListener::connect_with(&pool)).await?;
        listener.eager_reconnect(false);
        within_patience(listener.listen(channel)).await?;
        loop {
            tokio::select! {
                notification = listener.try_recv() => match notification? {
                    Some(_) => heard(),
                    None => return Err(Error::PoolClosed),
                },
                _ = generation.changed() => return Ok(()),
            }
        }
    }
}
