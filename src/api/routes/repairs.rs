//! Putting things right.

use super::prelude::*;
use crate::http::body::read_all;
use crate::http::json::parse_json;
use crate::http::problem::RawJson;
use crate::service::Reason;
use crate::service::books::corrections::Corrected;
use crate::service::books::imports::Import;
use crate::service::books::repairs::MergeRequest;
use crate::service::models::definitions::RetiredModel;
use crate::service::portfolios::settings::Erased;
use crate::service::quotes::pricing::Quote;
use crate::service::renewals::Renewal;

const MOST_REASON_BYTES: u64 = 16 << 10;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct ReasonQuery {
    /// For the audit log. It may also come in a JSON body.
    #[param(required = true, value_type = String, example = "Replaced")]
    reason: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Confirmation {
    /// The portfolio's name again.
    #[param(required = true, value_type = String, example = "demo-to-erase")]
    confirm: Option<String>,
}

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(void_quote))
        .routes(routes!(void_renewal))
        .routes(routes!(restore_revision))
        .routes(routes!(merge_contracts))
        .routes(routes!(retire_model))
        .routes(routes!(erase_portfolio))
}

/// Void a quote
///
/// It stays readable and replays, and no renewal builds on it. To put another in its place, record that one with
/// `supersedes`. Needs the role underwriter.
#[utoipa::path(
    post,
    path = "/v1/quotes/{id}/void",
    tag = "Putting things right",
    request_body(content = Reason, example = json!({"reason": "The broker sent the wrong census"})),
    responses((status = 200, description = "The quote, now void", body = Quote)),
)]
async fn void_quote(
    State(service): State<Service>,
    mut caller: Caller<UNDERWRITER>,
    Path(id): Path<Uuid>,
    body: JsonBody<Reason>,
) -> Result<RawJson<String>> {
    caller.repeatable = body.repeatable;
    service.quotes.void_quote(&caller, id, body.value).await.map(RawJson)
}

/// Void a renewal
///
/// With all its quotes. They stay readable and replay, and later renewals compare with the one before. Needs the
/// role underwriter.
#[utoipa::path(
    post,
    path = "/v1/renewals/{id}/void",
    tag = "Putting things right",
    request_body(content = Reason, example = json!({"reason": "Run before the year's claims were in"})),
    responses((status = 200, description = "The renewal, now void", body = Renewal)),
)]
async fn void_renewal(
    State(service): State<Service>,
    mut caller: Caller<UNDERWRITER>,
    Path(id): Path<Uuid>,
    body: JsonBody<Reason>,
) -> Result<Json<Renewal>> {
    caller.repeatable = body.repeatable;
    service.renewals.void_renewal(&caller, id, body.value).await.map(Json)
}

/// Restore a revision
///
/// Makes a new revision equal to that one, single claims included. No price changes until a new fit is in force.
/// Needs the role actuary.
#[utoipa::path(
    post,
    path = "/v1/portfolios/{portfolio}/revisions/{revision}/restore",
    tag = "Putting things right",
    params(("revision" = i32, Path, example = 4)),
    request_body(content = Reason, example = json!({"reason": "The last file was another portfolio's"})),
    responses((status = 200, description = "The new revision", body = Import)),
)]
async fn restore_revision(
    State(service): State<Service>,
    scope: Scope<ACTUARY>,
    Path((_, revision)): Path<(String, i32)>,
    body: JsonBody<Reason>,
) -> Result<Json<Import>> {
    service.books.restore_revision(&scope.repeating(body.repeatable), revision, body.value).await.map(Json)
}

/// Merge contracts
///
/// Adds their histories to this one's in a new revision, and retires them. Its next renewal compares with the sum
/// of theirs. Needs the role actuary.
#[utoipa::path(
    post,
    path = "/v1/portfolios/{portfolio}/contracts/{contract}/merge",
    tag = "Putting things right",
    params(("contract" = String, Path, example = "GL-0200")),
    request_body(content = MergeRequest, example = json!({"contracts": ["GL-0204"], "reason": "Takeover"})),
    responses((status = 200, description = "The new revision", body = Corrected)),
)]
async fn merge_contracts(
    State(service): State<Service>,
    scope: Scope<ACTUARY>,
    Path((_, name)): Path<(String, String)>,
    body: JsonBody<MergeRequest>,
) -> Result<Json<Corrected>> {
    service.books.merge_contracts(&scope.repeating(body.repeatable), &name, body.value).await.map(Json)
}

/// Retire a model
///
/// Ends its schedule and takes its fit out of force. Its fits and quotes stay. A new model of that name starts
/// with no fit. Needs the role actuary.
#[utoipa::path(
    delete,
    path = "/v1/portfolios/{portfolio}/models/{model}",
    tag = "Putting things right",
    params(("model" = String, Path, example = "regression"), ReasonQuery),
    responses((status = 200, description = "What was retired", body = RetiredModel)),
)]
async fn retire_model(
    State(app): State<App>,
    scope: Scope<ACTUARY>,
    Path((_, name)): Path<(String, String)>,
    Params(query, _): Params<ReasonQuery>,
    request: axum::extract::Request,
) -> Result<Json<RetiredModel>> {
    let (parts, body) = request.into_parts();
    let reason = match query.reason {
        Some(reason) => reason,
        None => {
            let (json, _room) = read_all(&app, &parts, body, MOST_REASON_BYTES).await?;
            parse_json::<Reason>(&json)?.reason
        }
    };
    app.service.models.retire_model(&scope, &name, &reason).await.map(Json)
}

/// Erase a portfolio
///
/// With all its data, fits, quotes and webhooks, for good. Its audit rows keep who, what and when. Keys lose it,
/// and those that were for it alone are revoked. Needs the role admin.
#[utoipa::path(
    delete,
    path = "/v1/portfolios/{portfolio}",
    tag = "Putting things right",
    params(("portfolio" = String, Path, example = "demo-to-erase"), Confirmation),
    responses((status = 200, description = "What was erased", body = Erased)),
)]
async fn erase_portfolio(
    State(service): State<Service>,
    scope: Scope<ADMIN>,
    Params(query, _): Params<Confirmation>,
) -> Result<Json<Erased>> {
    service.portfolios.erase_portfolio(&scope, query.confirm.as_deref()).await.map(Json)
}
