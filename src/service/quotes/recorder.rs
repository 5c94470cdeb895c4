//! Stores concurrent quotes in shared commits. Nobody is answered before their commit.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Mutex, mpsc, oneshot};
use tokio::time::timeout;
use uuid::Uuid;

use crate::service::{Error, Result};
use crate::store::quotes::{self, NewQuote, Sender};
use crate::store::{Pooled, Store};

const QUEUE: usize = 4096;
const MOST_IN_BATCH: usize = 256;
/// While one batch waits for the disk, the next is on its way.
const LANES: usize = 2;
const KEEP_CONNECTION: Duration = Duration::from_millis(20);

struct Waiting {
    quote: NewQuote,
    sender: Sender,
    reply: oneshot::Sender<Result<Option<NewQuote>>>,
}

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

    /// Returns once the quote is durable. One that needs a closer look, such as a repeat, is handed back instead.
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
        // One quote that the database refuses must not take the others with it, so all are then handed back.
        let stored = insert(&store, &mut connection, &batch)
            .await
            .or_else(|error| if error.is_transient() { Err(error) } else { Ok(Vec::new()) });
        for Waiting { quote, reply, .. } in batch.drain(..) {
            reply
                .send(
                    stored
                        .as_ref()
                        .map(|ids| (!ids.contains(&quote.id)).then_some(quote))
                        .map_err(Error::clone),
                )
                .ok();
        }
    }
}

/// Leaves the connection in `kept` only if all went well.
async fn insert(store: &Store, kept: &mut Option<Pooled>, batch: &[Waiting]) -> Result<Vec<Uuid>> {
    let mut db = match kept.take() {
        Some(db) => db,
        None => store.connection().await?,
    };
    let stored = quotes::insert_where_allowed(
        &mut db,
        &batch.iter().map(|waiting| (&waiting.quote, &waiting.sender)).collect::<Vec<_>>(),
    )
    .await?;
    *kept = Some(db);
    Ok(stored)
}
