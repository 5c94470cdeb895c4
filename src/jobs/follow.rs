//! Keeping this replica's memory in step with the database.

use std::collections::HashMap;
use std::time::Duration;

use tokio::time::{sleep, timeout};

use super::{LONGEST_STEP, POLL};
use crate::service::Service;

/// A connection that only listens never learns that it has gone silent, so it is made anew this often.
const RECONNECT_INTERVAL: Duration = Duration::from_secs(300);

/// Passes the other replicas' notifications on, and reconnects when it loses them.
pub async fn listen(service: Service) {
    loop {
        let listening = service.store.listen(|| service.catalog.announce_change());
        timeout(RECONNECT_INTERVAL, listening).await.ok();
        sleep(POLL).await;
    }
}

/// Keeps the catalog up to date, and logs when the database goes away or comes back.
pub async fn refresh(service: Service) {
    let mut was_up = true;
    loop {
        let changed = service.catalog.next_change();
        let is_up = matches!(timeout(LONGEST_STEP, service.catalog.refresh()).await, Ok(Ok(())));
        metrics::gauge!("credrate_database_up").set(f64::from(is_up));
        match (was_up, is_up) {
            (true, false) => tracing::warn!("the database cannot be reached; previews go on from memory"),
            (false, true) => tracing::info!("the database is back"),
            _ => {}
        }
        was_up = is_up;
        timeout(POLL, changed).await.ok();
    }
}

/// Loads books ahead of their use. It runs apart from `refresh`, so that reading a large book never delays a
/// revocation.
pub async fn warm(service: Service) {
    let mut seen = HashMap::new();
    loop {
        let has_failed = service.loader.warm(&mut seen).await.is_err();
        sleep(if has_failed { 10 * POLL } else { POLL / 4 }).await;
    }
}
