//! Stores concurrent quotes in shared commits. Nobody is answered before their commit.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Mutex, mpsc, oneshot};
use tokio::time::timeout;

use crate::service::{Error, Result};
use crate::store::quotes::{self, StoredQuote};
use crate::store::{self, Pooled, Store};

const QUEUE: usize = 4096;
const MOST_IN_BATCH: usize = 256;
/// While one batch waits for the disk, the next is on its way.
const LANES: usize = 2;
const KEEP_CONNECTION: Duration = Duration::from_millis(20);
const PATIENCE: Duration = Duration::from_secs(10);

type Waiting = (StoredQuote, oneshot::Sender<Result<String>>);

pub struct Recorder(mpsc::Sender<Waiting>);

impl Recorder {
    pub fn start(store: Store) -> Self {
        let (sender, receiver) = mpsc::channel(QUEUE);
        let receiver = Arc::new(Mutex::new(receiver));
        for _ in 0..LANES {
            tokio::spawn(write_batches(store.clone(), receiver.clone()));
        }
        Self(sender)
    }

    /// Returns the quote's answer once it is durable.
    pub async fn record(&self, quote: StoredQuote) -> Result<String> {
        let (sender, receiver) = oneshot::channel();
        self.0.try_send((quote, sender)).map_err(|_| Error::overloaded())?;
        receiver.await.map_err(Error::internal)?
    }
}

async fn write_batches(store: Store, queue: Arc<Mutex<mpsc::Receiver<Waiting>>>) {
    let mut batch = Vec::new();
    let mut connection = None;
    loop {
        // The connection is kept while quotes keep coming, since the pool pings it on each way in and out.
        let receive = async { queue.lock().await.recv_many(&mut batch, MOST_IN_BATCH).await };
        match if connection.is_some() {
            timeout(KEEP_CONNECTION, receive).await.ok()
        } else {
            Some(receive.await)
        } {
            Some(0) => return,
            Some(_) => {}
            None => {
                connection = None;
                continue;
            }
        }
        let (quotes, callers): (Vec<_>, Vec<_>) = batch.drain(..).unzip();
        let outcome = insert(&store, &mut connection, &quotes).await;
        // One quote that the database refuses must not take the others with it.
        let is_one_at_fault = quotes.len() > 1 && outcome.as_ref().is_err_and(|error| !error.is_transient());
        for (quote, caller) in quotes.into_iter().zip(callers) {
            let own = if is_one_at_fault {
                insert(&store, &mut connection, std::slice::from_ref(&quote)).await
            } else {
                outcome.clone()
            };
            caller.send(own.map(|()| quote.answer)).ok();
        }
    }
}

/// Leaves the connection in `kept` only if all went well.
async fn insert(store: &Store, kept: &mut Option<Pooled>, batch: &[StoredQuote]) -> Result<()> {
    let mut db = match kept.take() {
        Some(db) => db,
        None => store.connection().await?,
    };
    let stored = timeout(PATIENCE, quotes::insert(&mut db, batch)).await;
    stored.unwrap_or(Err(store::Error::PoolTimedOut)).inspect_err(|_| db.close_on_drop())?;
    *kept = Some(db);
    Ok(())
}
