//! Stores concurrent quotes in shared commits. Nobody is answered before their commit.

use tokio::sync::{mpsc, oneshot};

use super::{Error, Result};
use crate::store::Store;
use crate::store::quotes::{self, StoredQuote};

const QUEUE: usize = 4096;
const MOST_IN_BATCH: usize = 256;

type Waiting = (StoredQuote, oneshot::Sender<Result<String>>);

pub struct Recorder(mpsc::Sender<Waiting>);

impl Recorder {
    pub fn start(store: Store) -> Self {
        let (sender, mut receiver) = mpsc::channel::<Waiting>(QUEUE);
        tokio::spawn(async move {
            let mut batch = Vec::new();
            while receiver.recv_many(&mut batch, MOST_IN_BATCH).await > 0 {
                let (quotes, callers): (Vec<_>, Vec<_>) = batch.drain(..).unzip();
                let outcome = insert(&store, &quotes).await;
                // One quote that the database refuses must not take the others with it.
                let is_one_at_fault =
                    quotes.len() > 1 && outcome.as_ref().is_err_and(|error| !error.is_transient());
                for (quote, caller) in quotes.into_iter().zip(callers) {
                    let own = if is_one_at_fault {
                        insert(&store, std::slice::from_ref(&quote)).await
                    } else {
                        outcome.clone()
                    };
                    caller.send(own.map(|()| quote.answer)).ok();
                }
            }
        });
        Self(sender)
    }

    /// Returns the quote's answer once it is durable.
    pub async fn record(&self, quote: StoredQuote) -> Result<String> {
        let (sender, receiver) = oneshot::channel();
        self.0.try_send((quote, sender)).map_err(|_| Error::overloaded())?;
        receiver.await.map_err(Error::internal)?
    }
}

async fn insert(store: &Store, batch: &[StoredQuote]) -> Result<()> {
    Ok(quotes::insert(&mut *store.connection().await?, batch).await?)
}
