//! Telling other systems what has happened in a portfolio.

mod delivery;
pub mod hosts;

use std::sync::Arc;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use self::hosts::AllowedHosts;
use super::{Error, Result, check_name};
use crate::notices::cause::Thing;
use crate::notices::refusal::Refusal;
use crate::notices::wording::listed;
use crate::service::runtime::Runtime;
use crate::service::runtime::write::Writer;
use crate::service::{ADMIN, Page, PageQuery, Scope};
use crate::store::deliveries::Delivery;
use crate::store::events::Event;
use crate::store::webhooks::{NewWebhook, Webhook};
use crate::store::{Store, deliveries, webhooks};

#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct WebhookRequest {
    /// On a host that the operator has listed.
    pub url: String,
    /// The audit's actions, such as `fit.activated` and `renewal.finished`, and `job.failed`.
    pub events: Vec<String>,
}

#[derive(Serialize, ToSchema)]
pub struct StoredWebhook {
    /// With which to verify deliveries. It cannot be shown again.
    pub secret: String,
    #[serde(flatten)]
    pub webhook: Webhook,
}

#[derive(Clone)]
pub struct Webhooks {
    store: Store,
    writer: Writer,
    allowed_hosts: Arc<AllowedHosts>,
}

impl Webhooks {
    pub(super) fn new(runtime: &Runtime, allowed_hosts: AllowedHosts) -> Self {
        Self {
            store: runtime.store.clone(),
            writer: runtime.writer.clone(),
            allowed_hosts: Arc::new(allowed_hosts),
        }
    }

    /// Each call makes a new secret. The one before it signs too for a day, so that the receiver can change over.
    pub async fn put_webhook(
        &self,
        scope: &Scope<ADMIN>,
        name: &str,
        request: WebhookRequest,
    ) -> Result<StoredWebhook> {
        check_name("name", name)?;
        let url =
            self.allowed_hosts.check(&request.url).map_err(|problem| Refusal::invalid("url", problem))?;
        let events = &request.events;
        let known = Event::names_for_webhooks();
        if !(1..=100).contains(&events.len()) || events.iter().any(|event| !known.contains(&event.as_str())) {
            return Err(Refusal::invalid("events", format!("must be some of {}", listed(known))).into());
        }
        let secret = rand::random::<[u8; 32]>();
        let _turn = scope.portfolio.turn().await;
        let mut write = self.writer.begin_for(&scope.caller).await?;
        write.lock(scope.id()).await?;
        // Viewers read the audit log, and the rest of an address can hold a secret of the receiver's.
        write
            .audit(
                Event::WebhookChanged,
                name,
                &json!({"origin": url.origin().ascii_serialization(), "events": events}),
            )
            .await?;
        let new = NewWebhook {
            name,
            url: url.as_str(),
            events,
            secret: &secret,
            by: &scope.caller.identity().name,
        };
        let webhook = webhooks::put(&mut write.db, scope.id(), new).await?;
        write
            .commit(StoredWebhook { secret: format!("whsec_{}", BASE64_STANDARD.encode(secret)), webhook })
            .await
    }

    pub async fn list_webhooks(&self, scope: &Scope<ADMIN>) -> Result<Page<Webhook>> {
        Ok(Page::whole(webhooks::list(&mut *self.store.connection().await?, scope.id()).await?))
    }

    pub async fn webhook(&self, scope: &Scope<ADMIN>, name: &str) -> Result<Webhook> {
        self.list_webhooks(scope)
            .await?
            .items
            .into_iter()
            .find(|webhook| webhook.name == name)
            .ok_or_else(|| Error::not_found(Thing::Webhook, name))
    }

    pub async fn delete_webhook(&self, scope: &Scope<ADMIN>, name: &str) -> Result<Webhook> {
        let webhook = self.webhook(scope, name).await?;
        let _turn = scope.portfolio.turn().await;
        let mut write = self.writer.begin_for(&scope.caller).await?;
        write.lock(scope.id()).await?;
        webhooks::delete(&mut write.db, webhook.id).await?;
        write.audit(Event::WebhookDeleted, name, &json!({})).await?;
        write.commit(webhook).await
    }

    pub async fn list_deliveries(
        &self,
        scope: &Scope<ADMIN>,
        name: &str,
        page: &PageQuery,
    ) -> Result<Page<Delivery>> {
        let window = page.window()?;
        let webhook = self.webhook(scope, name).await?;
        let found = deliveries::list(&mut *self.store.connection().await?, webhook.id, window).await?;
        Ok(Page::of(found, window.limit, |delivery| delivery.sequence))
    }
}
