//! Whether the database takes writes.

use std::time::{Duration, Instant};

use tokio::sync::Mutex;

use crate::store::Store;

pub struct Health {
    store: Store,
    /// The last answer, and when it came.
    readiness: Mutex<Option<(Instant, bool)>>,
}

impl Health {
    pub(in crate::service) fn new(store: Store) -> Self {
        Self { store, readiness: Mutex::default() }
    }

    /// Callers who wait together share one answer, so that a flood of them costs the database nothing.
    pub async fn is_database_up(&self) -> bool {
        let asked = Instant::now();
        let mut last = self.readiness.lock().await;
        if last.is_none_or(|(answered, _)| answered < asked) {
            let is_up = matches!(
                tokio::time::timeout(Duration::from_secs(2), self.store.takes_writes()).await,
                Ok(Ok(true))
            );
            *last = Some((Instant::now(), is_up));
        }
        last.is_some_and(|(_, is_up)| is_up)
    }
}
