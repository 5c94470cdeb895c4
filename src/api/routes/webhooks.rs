use super::prelude::*;
use crate::service::records::{Delivery, Webhook};
use crate::service::webhooks::{StoredWebhook, WebhookRequest};

type Named = Path<(String, String)>;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(list_webhooks))
        .routes(routes!(put_webhook, get_webhook, delete_webhook))
        .routes(routes!(list_deliveries))
}

/// List webhooks
///
/// By name, and never with their secrets. Needs the role admin.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/webhooks",
    tag = "Webhooks",
    params(PageQuery),
    responses((status = 200, description = "The webhooks", body = Page<Webhook>)),
)]
async fn list_webhooks(
    State(service): State<Service>,
    scope: Scope<ADMIN>,
    Params(page, _): Params<PageQuery>,
) -> Result<Json<Page<Webhook>>> {
    service.webhooks.list_webhooks(&scope).await?.cut(&page).map(Json)
}

/// Store a webhook
///
/// Its host must be in the service's `--webhook-hosts`. Each call answers with a new `secret`, once; the one before
/// it signs too for a day. Needs the role admin.
#[utoipa::path(
    put,
    path = "/v1/portfolios/{portfolio}/webhooks/{name}",
    tag = "Webhooks",
    params(("name" = String, Path, example = "policy-admin")),
    request_body(
        content = WebhookRequest,
        example = json!({
            "url": "http://127.0.0.1:9000/credrate",
            "events": ["fit.activated", "renewal.finished"],
        })
    ),
    responses((status = 200, description = "The webhook, with its secret", body = StoredWebhook)),
)]
async fn put_webhook(
    State(service): State<Service>,
    scope: Scope<ADMIN>,
    Path((_, name)): Named,
    body: JsonBody<WebhookRequest>,
) -> Result<Json<StoredWebhook>> {
    service.webhooks.put_webhook(&scope, &name, body.value).await.map(Json)
}

/// Read a webhook
///
/// Its address and events. Needs the role admin.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/webhooks/{name}",
    tag = "Webhooks",
    params(("name" = String, Path, example = "policy-admin")),
    responses((status = 200, description = "The webhook", body = Webhook)),
)]
async fn get_webhook(
    State(service): State<Service>,
    scope: Scope<ADMIN>,
    Path((_, name)): Named,
) -> Result<Json<Webhook>> {
    service.webhooks.webhook(&scope, &name).await.map(Json)
}

/// Delete a webhook
///
/// With its deliveries, sent or not. Needs the role admin.
#[utoipa::path(
    delete,
    path = "/v1/portfolios/{portfolio}/webhooks/{name}",
    tag = "Webhooks",
    params(("name" = String, Path, example = "policy-admin")),
    responses((status = 200, description = "What was deleted", body = Webhook)),
)]
async fn delete_webhook(
    State(service): State<Service>,
    scope: Scope<ADMIN>,
    Path((_, name)): Named,
    _: Params<Nothing>,
) -> Result<Json<Webhook>> {
    service.webhooks.delete_webhook(&scope, &name).await.map(Json)
}

/// List a webhook's deliveries
///
/// How each of the last thirty days went, newest first. Needs the role admin.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/webhooks/{name}/deliveries",
    tag = "Webhooks",
    params(("name" = String, Path, example = "policy-admin"), PageQuery),
    responses((status = 200, description = "A page of deliveries", body = Page<Delivery>)),
)]
async fn list_deliveries(
    State(service): State<Service>,
    scope: Scope<ADMIN>,
    Path((_, name)): Named,
    Params(page, _): Params<PageQuery>,
) -> Result<Json<Page<Delivery>>> {
    service.webhooks.list_deliveries(&scope, &name, &page).await.map(Json)
}
