use axum::http::StatusCode;

use super::prelude::*;
use crate::http::extract::bearer;
use crate::service::access::keys::{CreatedKey, KeyRequest};
use crate::service::access::me::Me;
use crate::service::records::{AuditEntry, AuditFilter, Key};

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(get_me))
        .routes(routes!(create_key, list_keys))
        .routes(routes!(revoke_key))
        .routes(routes!(list_audit))
}

/// Who am I
///
/// The name, the role and the portfolios of the key or token that is sent.
#[utoipa::path(
    get,
    path = "/v1/me",
    tag = "Keys",
    responses((status = 200, description = "The caller", body = Me)),
)]
async fn get_me(caller: Caller<VIEWER>) -> Json<Me> {
    Json(Me::of(&caller))
}

/// Make a key
///
/// The answer shows its secret once; only a hash is stored. Needs the role admin.
#[utoipa::path(
    post,
    path = "/v1/keys",
    tag = "Keys",
    request_body(
        content = KeyRequest,
        example = json!({"name": "quoting front-end", "role": "underwriter", "portfolios": ["demo"]})
    ),
    responses((status = 201, description = "The key", body = CreatedKey)),
)]
async fn create_key(
    State(service): State<Service>,
    mut caller: Caller<ADMIN>,
    headers: HeaderMap,
    body: JsonBody<KeyRequest>,
) -> Result<Response> {
    caller.repeatable = body.repeatable;
    let key = service.access.create_key(&caller, bearer(&headers)?, body.value).await?;
    Ok((StatusCode::CREATED, Json(key)).into_response())
}

/// List keys
///
/// Revoked ones too, and never their secrets. Needs the role admin.
#[utoipa::path(
    get,
    path = "/v1/keys",
    tag = "Keys",
    params(PageQuery),
    responses((status = 200, description = "The keys", body = Page<Key>)),
)]
async fn list_keys(
    State(service): State<Service>,
    caller: Caller<ADMIN>,
    Params(page, _): Params<PageQuery>,
) -> Result<Json<Page<Key>>> {
    service.access.list_keys(&caller).await?.cut(&page).map(Json)
}

/// Revoke a key
///
/// Every replica refuses it, and its browser sessions, within two seconds. Needs the role admin.
#[utoipa::path(
    delete,
    path = "/v1/keys/{id}",
    tag = "Keys",
    responses((status = 200, description = "The revoked key", body = Key)),
)]
async fn revoke_key(
    State(service): State<Service>,
    caller: Caller<ADMIN>,
    Path(id): Path<Uuid>,
    _: Params<Nothing>,
) -> Result<Json<Key>> {
    service.access.revoke_key(&caller, id).await.map(Json)
}

/// Read the whole audit log
///
/// The changes to all portfolios and to keys, newest first. Needs the role admin.
#[utoipa::path(
    get,
    path = "/v1/audit",
    tag = "Keys",
    params(AuditFilter, PageQuery),
    responses((status = 200, description = "A page of entries", body = Page<AuditEntry>)),
)]
async fn list_audit(
    State(service): State<Service>,
    caller: Caller<ADMIN>,
    Params(filter, page): Params<AuditFilter, PageQuery>,
) -> Result<Json<Page<AuditEntry>>> {
    service.access.audit_log(&caller, &filter, &page).await.map(Json)
}
