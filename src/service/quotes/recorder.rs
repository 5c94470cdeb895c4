//! Stores concurrent quotes in shared commits. Nobody is answered before their commit.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Mutex, mpsc, oneshot};
use tokio::time::timeout;
use uuid::Uuid;

use crate::service::{Error, Result};
use crate::store::quotes::{self, NewQuote, Sender};
use crate::store::{Pooled, Store};

const QUEUE_LENGTH: usize = 4096;
const MOST_IN_BATCH: usize = 256;
/// The number of tasks that write. While one batch waits for the disk, the next is on its way.
const LANES: usize = 2;
const KEEP_IDLE_CONNECTION_FOR: Duration = Duration::from_millis(20);

struct Waiting {
    quote: NewQuote,
    sender: Sender,
    reply: oneshot::Sender<Result<Option<NewQuote>>>,
}

pub struct Recorder(mpsc::Sender<Waiting>);

impl Recorder {
    pub fn start(store: Store) -> Self {
        let (sender, receiver) = mpsc::channel(QUEUE_LENGTH);
        let receiver = Arc::new(Mutex::new(receiver));
        for _ in 0..LANES {
            tokio::spawn(write_batches(store.clone(), receiver.clone()));
        }
        Self(sender)
    }

    /// Returns `None` once the quote is durable. A quote that needs a closer look, such as a repeat, is not stored
    /// but handed back.
    pub async fn record(&self, quote: NewQuote, sender: Sender) -> Result<Option<NewQuote>> {
        let (reply, receiver) = oneshot::channel();
        self.0.try_send(Waiting { quote, sender, reply }).map_err(|_| Error::overloaded())?;
        receiver.await.map_err(Error::internal)?
    }
}

async fn write_batches(store: Store, queue: Arc<Mutex<mpsc::Receiver<Waiting>>>) {
    let mut batch = Vec::new();
    let mut connection = None;
    loop {
        // The connection is kept while quotes keep coming, so that they never queue for one behind other requests.
        let receive = async { queue.lock().await.recv_many(&mut batch, MOST_IN_BATCH).await };
        let received = if connection.is_some() {
            timeout(KEEP_IDLE_CONNECTION_FOR, receive).await
        } else {
            Ok(receive.await)
        };
        match received {
            // The queue is closed.
            Ok(0) => return,
            Ok(_) => {}
            Err(_timed_out) => {
                connection = None;
                continue;
            }
        }

        let stored_ids = match insert(&store, &mut connection, &batch).await {
            // One quote that the database refuses must not fail the others, so all of them are handed back.
            Err(error) if !error.is_transient() => Ok(Vec::new()),
            outcome => outcome,
        };
        for Waiting { quote, reply, .. } in batch.drain(..) {
            let answer = match &stored_ids {
                Ok(ids) if ids.contains(&quote.id) => Ok(None),
                Ok(_) => Ok(Some(quote)),
                Err(error) => Err(error.clone()),
            };
            reply.send(answer).ok();
        }
    }
}

/// Returns the ids of the quotes that were stored. The connection is kept for the next batch only if all went well.
async fn insert(store: &Store, connection: &mut Option<Pooled>, batch: &[Waiting]) -> Result<Vec<Uuid>> {
    let mut db = match connection.take() {
        Some(db) => db,
        None => store.connection().await?,
    };
    let rows: Vec<_> = batch.iter().map(|waiting| (&waiting.quote, &waiting.sender)).collect();
    let stored_ids = quotes::insert_where_allowed(&mut db, &rows).await?;
    *connection = Some(db);
    Ok(stored_ids)
}
