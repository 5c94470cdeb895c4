//! Sending events: one at a time to each webhook, so that a slow receiver holds up only its own.

use std::collections::HashMap;

use tokio::task::JoinSet;
use tracing::Instrument;

use super::POLL;
use crate::service::Service;

const MOST_AT_ONCE: usize = 64;

pub async fn run(service: Service) {
    let mut sending = JoinSet::new();
    let mut webhook_of_task = HashMap::new();
    loop {
        let changed = service.catalog.next_change();
        let busy: Vec<i64> = webhook_of_task.values().copied().collect();
        if busy.len() < MOST_AT_ONCE
            && let Ok(Some(attempt)) = service.webhooks.claim_delivery(&busy).await
        {
            let webhook = attempt.webhook_id;
            let span = tracing::error_span!("delivery", delivery = %attempt.id);
            let delivery = service.webhooks.clone().deliver(attempt).instrument(span);
            webhook_of_task.insert(sending.spawn(delivery).id(), webhook);
            continue;
        }
        tokio::select! {
            Some(ended) = sending.join_next_with_id() => {
                let task = match ended {
                    Ok((task, _)) => task,
                    Err(error) => error.id(),
                };
                webhook_of_task.remove(&task);
            }
            _ = tokio::time::timeout(POLL, changed) => {}
        }
    }
}
