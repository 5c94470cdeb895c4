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
use crate::store::deliveries::{Delivery, Trouble};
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

fn check_events(events: &[String]) -> Result<()> {
    const MOST_EVENTS: usize = 100;
    let event_names = Event::names_for_webhooks();
    let are_all_known = events.iter().all(|event| event_names.contains(&event.as_str()));
    if events.is_empty() || events.len() > MOST_EVENTS || !are_all_known {
        return Err(Refusal::invalid("events", format!("must be some of {}", listed(event_names))).into());
    }
    Ok(())
}

#[derive(Clone, Copy)]
enum Storing<'a> {
    WithSecret(&'a [u8]),
    InPlaceOf(&'a Webhook),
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
        let secret = rand::random::<[u8; 32]>();
        let webhook = self.store_webhook(scope, name, request, Storing::WithSecret(&secret)).await?;
        Ok(StoredWebhook { secret: format!("whsec_{}", BASE64_STANDARD.encode(secret)), webhook })
    }

    /// Changes the name, the address or the events of the webhook `former_name`. Its secret and its deliveries stay.
    pub async fn change_webhook(
        &self,
        scope: &Scope<ADMIN>,
        former_name: &str,
        name: &str,
        request: WebhookRequest,
    ) -> Result<Webhook> {
        let stored = self.webhook(scope, former_name).await?;
        self.store_webhook(scope, name, request, Storing::InPlaceOf(&stored)).await
    }

    async fn store_webhook(
        &self,
        scope: &Scope<ADMIN>,
        name: &str,
        request: WebhookRequest,
        storing: Storing<'_>,
    ) -> Result<Webhook> {
        check_name("name", name)?;
        let url =
            self.allowed_hosts.check(&request.url).map_err(|problem| Refusal::invalid("url", problem))?;
        let events = &request.events;
        check_events(events)?;

        let _turn = scope.portfolio.turn().await;
        let mut write = self.writer.begin_for(&scope.caller).await?;
        write.lock(scope.id()).await?;
        // Viewers read the audit log, and the rest of an address can hold a secret of the receiver's.
        let mut details = json!({"origin": url.origin().ascii_serialization(), "events": events});
        if let Storing::InPlaceOf(former) = storing
            && former.name != name
        {
            details["former_name"] = former.name.as_str().into();
        }
        write.audit(Event::WebhookChanged, name, &details).await?;

        let new = NewWebhook { name, url: url.as_str(), events, by: &scope.caller.identity().name };
        let webhook = match storing {
            Storing::WithSecret(secret) => webhooks::put(&mut write.db, scope.id(), new, secret).await?,
            Storing::InPlaceOf(former) => webhooks::change(&mut write.db, former.id, new).await?,
        };
        write.commit(webhook).await
    }

    pub async fn troubles(&self, scope: &Scope<ADMIN>) -> Result<Vec<Trouble>> {
        Ok(deliveries::troubles(&mut *self.store.connection().await?, scope.id()).await?)
    }

    pub async fn list_webhooks(&self, scope: &Scope<ADMIN>) -> Result<Page<Webhook>> {
        Ok(Page::whole(webhooks::list(&mut *self.store.connection().await?, scope.id()).await?))
    }

    pub async fn webhook(&self, scope: &Scope<ADMIN>, name: &str) -> Result<Webhook> {
        let webhooks = self.list_webhooks(scope).await?.items;
        let named = webhooks.into_iter().find(|webhook| webhook.name == name);
        named.ok_or_else(|| Error::not_found(Thing::Webhook, name))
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
        let rows = deliveries::list(&mut *self.store.connection().await?, webhook.id, window).await?;
        Ok(Page::of(rows, window.limit, |delivery| delivery.sequence))
    }
}
