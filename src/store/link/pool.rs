//! Connections for reuse. sqlx's own pool would wait for ever on a silent one.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::time::Duration;

use deadpool::managed::{self, Metrics, Object, PoolError, QueueMode, RecycleError, RecycleResult};
use sqlx::{Error, Executor, Result};
use tokio::time::timeout;

use super::connection::Db;
use super::server::{Server, unreachable};

/// How long a request waits for a connection before it is told to come back later.
const PATIENCE: Duration = Duration::from_secs(5);
/// A connection that answered this recently is handed out without a ping.
const TRUSTED_FOR: Duration = Duration::from_millis(200);
const PING_PATIENCE: Duration = Duration::from_secs(1);
const LONGEST_LIFE: Duration = Duration::from_secs(1800);

struct Manager(Arc<Server>);

impl managed::Manager for Manager {
    type Type = Box<Db>;
    type Error = Error;

    async fn create(&self) -> Result<Box<Db>> {
        Db::open(&self.0).await.map(Box::new)
    }

    async fn recycle(&self, db: &mut Box<Db>, metrics: &Metrics) -> RecycleResult<Error> {
        let Manager(server) = self;
        let watch = &db.watch;
        if watch.generation != *server.generation.borrow() || metrics.age() > LONGEST_LIFE {
            return Err(RecycleError::message("out of date"));
        }
        if watch.last_answer.elapsed() < TRUSTED_FOR && !server.has_abandoned() {
            return Ok(());
        }

        let ping = async {
            server.end_abandoned(&mut db.connection).await?;
            sqlx::query_scalar("SELECT current_setting('transaction_read_only') = 'off'")
                .fetch_one(&mut db.connection)
                .await
        };
        if matches!(timeout(PING_PATIENCE, ping).await, Ok(Ok(true))) {
            return Ok(());
        }
        server.distrust(watch.generation);
        Err(RecycleError::message("silent or read-only"))
    }
}

#[derive(Clone)]
pub struct Pool(managed::Pool<Manager>);

impl Pool {
    pub fn new(server: &Arc<Server>, size: usize) -> Result<Self> {
        let builder =
            managed::Pool::builder(Manager(server.clone())).max_size(size).queue_mode(QueueMode::Lifo);
        builder.build().map(Self).map_err(Error::config)
    }

    /// Any failure to open a connection, even a refused login, is reported as the database being away.
    pub async fn get(&self) -> Result<Pooled> {
        match timeout(PATIENCE, Box::pin(self.0.get())).await {
            Ok(Ok(db)) => Ok(Pooled { db: Some(db), is_in_transaction: false }),
            Ok(Err(PoolError::Backend(cause))) => Err(unreachable(cause)),
            Ok(Err(_)) => Err(Error::PoolClosed),
            Err(_) => Err(Error::PoolTimedOut),
        }
    }

    pub async fn begin(&self) -> Result<Pooled> {
        let mut db = self.get().await?;
        db.is_in_transaction = true;
        db.execute("BEGIN").await?;
        Ok(db)
    }

    pub fn close(&self) {
        self.0.close();
    }
}

/// Dropping it rolls back its transaction, if it has one.
pub struct Pooled {
    /// Taken only by `drop`.
    db: Option<Object<Manager>>,
    is_in_transaction: bool,
}

impl Pooled {
    pub async fn commit(mut self) -> Result<()> {
        self.execute("COMMIT").await?;
        self.is_in_transaction = false;
        Ok(())
    }
}

impl Deref for Pooled {
    type Target = Db;

    fn deref(&self) -> &Db {
        self.db.as_ref().expect("it is there until it is dropped")
    }
}

impl DerefMut for Pooled {
    fn deref_mut(&mut self) -> &mut Db {
        self.db.as_mut().expect("it is there until it is dropped")
    }
}

/// Takes a connection out of the pool for good. If its backend may still hold locks, another connection will end it.
fn discard(db: Object<Manager>, may_hold_locks: bool) {
    let Db { watch, .. } = *Object::take(db);
    if may_hold_locks {
        watch.server.abandon(watch.backend);
    }
}

impl Drop for Pooled {
    fn drop(&mut self) {
        let Some(mut db) = self.db.take() else { return };
        if !self.is_in_transaction {
            if !db.watch.is_sound {
                discard(db, false);
            }
            return;
        }
        match tokio::runtime::Handle::try_current() {
            Ok(runtime) if db.watch.is_sound => {
                runtime.spawn(async move {
                    if db.execute("ROLLBACK").await.is_err() {
                        discard(db, true);
                    }
                });
            }
            _ => discard(db, true),
        }
    }
}
