//! One attempt at a delivery, signed as the Standard Webhooks specification says.

use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use chrono::Utc;
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use super::Webhooks;
use super::hosts::AllowedHosts;
use crate::service::runtime::outbound;
use crate::service::{Result, blocking};
use crate::store::deliveries;
use crate::store::deliveries::{Attempt, Outcome};

const PATIENCE: Duration = Duration::from_secs(10);
const LEASE_SECONDS: f64 = 12.0;
const LONGEST_PAUSE_SECONDS: f64 = 3600.0;

fn signature(secret: &[u8], content: &str) -> Option<String> {
    let mut mac = Hmac::<Sha256>::new_from_slice(secret).ok()?;
    mac.update(content.as_bytes());
    Some(format!("v1,{}", BASE64_STANDARD.encode(mac.finalize().into_bytes())))
}

/// Sends an event. Returns the receiver's HTTP status, or why there is none.
fn post(attempt: &Attempt, allowed: &AllowedHosts) -> std::result::Result<u16, String> {
    let url = allowed.check(&attempt.url).map_err(|problem| format!("The url {problem}."))?;
    let timestamp = Utc::now().timestamp();
    let content = format!("{}.{timestamp}.{}", attempt.id, attempt.body);
    let secrets = [&attempt.secret].into_iter().chain(&attempt.previous_secret);
    let signatures: Vec<String> = secrets.filter_map(|secret| signature(secret, &content)).collect();

    let agent = outbound::agent(&url, Some(PATIENCE)).map_err(|error| error.to_string())?;
    let request = agent
        .post(url.as_str())
        .header("content-type", "application/json")
        .header("webhook-id", attempt.id.to_string())
        .header("webhook-timestamp", timestamp.to_string())
        .header("webhook-signature", signatures.join(" "));
    let answer = request.send(&attempt.body).map_err(|error| format!("It was not answered: {error}."))?;
    Ok(answer.status().as_u16())
}

fn outcome(posted: std::result::Result<u16, String>) -> Outcome {
    let status = posted.as_ref().ok().copied();
    let error = match posted {
        Ok(200..300) => None,
        Ok(300..400) => Some("The receiver redirected it, and redirects are not followed.".into()),
        Ok(status) => Some(format!("The receiver answered {status}.")),
        Err(cause) => Some(cause),
    };
    Outcome { status, error }
}

/// The pause doubles with each attempt. It is stretched at random, so that deliveries which failed together spread out.
fn pause_seconds(attempts: i32) -> f64 {
    2f64.powi(attempts - 1).min(LONGEST_PAUSE_SECONDS) * rand::random_range(1.0..1.2)
}

impl Webhooks {
    pub fn sends_webhooks(&self) -> bool {
        !self.allowed_hosts.is_empty()
    }

    pub async fn claim_delivery(&self, busy_webhooks: &[i64]) -> Result<Option<Attempt>> {
        Ok(deliveries::claim(&mut *self.store.connection().await?, busy_webhooks, LEASE_SECONDS).await?)
    }

    /// If the outcome cannot be stored, the lease runs out and the event is sent again.
    pub async fn deliver(self, attempt: Attempt) -> Result<()> {
        let allowed_hosts = self.allowed_hosts.clone();
        let (outcome, attempt) =
            blocking(move || Ok((outcome(post(&attempt, &allowed_hosts)), attempt))).await?;
        let verdict = if outcome.error.is_none() { "delivered" } else { "failed" };
        metrics::counter!("credrate_webhook_attempts_total", "outcome" => verdict).increment(1);
        let pause = pause_seconds(attempt.attempts);
        Ok(deliveries::settle(&mut *self.store.connection().await?, &attempt, &outcome, pause).await?)
    }
}
