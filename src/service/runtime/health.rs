//! Whether the database takes writes.

use std::time::{Duration, Instant};

use tokio::sync::Mutex;

use crate::store::Store;

const PATIENCE: Duration = Duration::from_secs(2);

#[derive(Clone, Copy)]
struct Answer {
    is_up: bool,
    received_at: Instant,
}

pub struct Health {
    store: Store,
    last_answer: Mutex<Option<Answer>>,
}

impl Health {
    pub(in crate::service) fn new(store: Store) -> Self {
        Self { store, last_answer: Mutex::default() }
    }

    /// Callers who wait together share one answer, so that a flood of them costs the database nothing.
    pub async fn is_database_up(&self) -> bool {
        let requested_at = Instant::now();
        let mut last_answer = self.last_answer.lock().await;
        if let Some(answer) = *last_answer
            && answer.received_at >= requested_at
        {
            return answer.is_up;
        }
        let takes_writes = tokio::time::timeout(PATIENCE, self.store.takes_writes()).await;
        let is_up = matches!(takes_writes, Ok(Ok(true)));
        *last_answer = Some(Answer { is_up, received_at: Instant::now() });
        is_up
    }
}
