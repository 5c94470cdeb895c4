//! A connection on which no statement waits for an answer that is not coming.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use sqlx::postgres::{PgQueryResult, PgRow, PgStatement, PgTypeInfo};
use sqlx::{Describe, Either, Error, Execute, Executor, PgConnection, Postgres, Result, SqlStr};
use tokio::time::{Instant, sleep};

use super::server::{Backend, Server, unreachable};

/// After this much silence the server is asked whether it is still at work on the statement.
const SILENCE: Duration = Duration::from_secs(3);
const SECOND_LOOK: Duration = Duration::from_secs(1);
const LONGEST_WAIT: Duration = Duration::from_secs(3600);
/// How the SQLSTATE codes start for a failed connection, a shutdown, and a write to a read-only server.
const CODES_THAT_END_A_CONNECTION: [&str; 3] = ["08", "57P", "25006"];

pub struct Db {
    pub connection: PgConnection,
    pub watch: Watch,
}

/// Notices when the connection that it belongs to has been lost.
pub struct Watch {
    pub(super) server: Arc<Server>,
    pub(super) backend: Backend,
    /// The server's generation at the time when the connection was opened.
    pub(super) generation: u64,
    /// False while an answer is owed, and for good once the connection has failed.
    pub(super) is_sound: bool,
    pub(super) last_answer: Instant,
}

/// Whether the server has ended the connection, or has turned read-only.
fn ends_connection(error: &Error) -> bool {
    match error {
        Error::Database(error) => error
            .code()
            .is_some_and(|code| CODES_THAT_END_A_CONNECTION.iter().any(|start| code.starts_with(start))),
        _ => matches!(error, Error::Io(_) | Error::Tls(_) | Error::Protocol(_)),
    }
}

impl Watch {
    /// Returns once the server has stopped working on the statement, cannot be reached, or has taken too long.
    async fn until_lost(&self) -> Error {
        let started = Instant::now();
        while started.elapsed() < LONGEST_WAIT {
            sleep(SILENCE).await;
            let mut is_working = self.server.is_working(self.backend).await;
            if is_working == Some(false) {
                // The statement may just have finished, with its answer still on the way.
                sleep(SECOND_LOOK).await;
                is_working = self.server.is_working(self.backend).await;
            }
            if is_working != Some(true) {
                break;
            }
        }
        unreachable("the connection has gone silent")
    }

    /// Waits for as long as the server is at work on this connection.
    pub async fn wait<T>(&mut self, work: impl Future<Output = Result<T>>) -> Result<T> {
        self.is_sound = false;
        let outcome = tokio::select! {
            biased;
            outcome = work => outcome,
            error = async { Box::pin(self.until_lost()).await } => Err(error),
        };
        self.is_sound = !outcome.as_ref().is_err_and(ends_connection);
        self.last_answer = Instant::now();
        if !self.is_sound {
            self.server.distrust(self.generation);
        }
        outcome
    }
}

impl Db {
    pub async fn open(server: &Arc<Server>) -> Result<Self> {
        let generation = *server.generation.borrow();
        let (connection, backend) = server.connect().await?;
        let watch = Watch {
            server: server.clone(),
            backend,
            generation,
            is_sound: true,
            last_answer: Instant::now(),
        };
        Ok(Self { connection, watch })
    }
}

impl std::fmt::Debug for Db {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "connection to backend {}", self.watch.backend.pid)
    }
}

impl<'c> Executor<'c> for &'c mut Db {
    type Database = Postgres;

    fn fetch_many<'e, 'q: 'e, E>(self, query: E) -> BoxStream<'e, Result<Either<PgQueryResult, PgRow>>>
    where
        'c: 'e,
        E: 'q + Execute<'q, Postgres>,
    {
        let rows = self.connection.fetch_many(query);
        stream::try_unfold((rows, &mut self.watch), |(mut rows, watch)| async move {
            let Some(row) = watch.wait(rows.try_next()).await? else { return Ok(None) };
            // The rest of the answer is still owed.
            watch.is_sound = false;
            Ok(Some((row, (rows, watch))))
        })
        .boxed()
    }

    fn fetch_optional<'e, 'q: 'e, E>(self, query: E) -> BoxFuture<'e, Result<Option<PgRow>>>
    where
        'c: 'e,
        E: 'q + Execute<'q, Postgres>,
    {
        Box::pin(self.watch.wait(self.connection.fetch_optional(query)))
    }

    fn prepare_with<'e>(self, sql: SqlStr, parameters: &'e [PgTypeInfo]) -> BoxFuture<'e, Result<PgStatement>>
    where
        'c: 'e,
    {
        Box::pin(self.watch.wait(self.connection.prepare_with(sql, parameters)))
    }

    fn describe<'e>(self, sql: SqlStr) -> BoxFuture<'e, Result<Describe<Postgres>>>
    where
        'c: 'e,
    {
        Box::pin(self.watch.wait(self.connection.describe(sql)))
    }
}
