use axum::http::{StatusCode, header};

use super::prelude::*;
use super::quotes::QuoteForm;
use crate::http::quote_body::QuoteBody;
use crate::service::QuoteRequest;
use crate::service::quotes::referrals::{DecisionRequest, Referral};
use crate::service::records::ReferralFilter;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(create_referral, list_referrals))
        .routes(routes!(get_referral))
        .routes(routes!(decide_referral))
}

/// Refer a quote to an actuary
///
/// For a quote whose offer has `needs_actuary`. It takes the request that recording takes, with its
/// `expected_premium`, and keeps the priced quote until an actuary decides. Of a census only sums and a hash are
/// kept. Needs the role underwriter.
#[utoipa::path(
    post,
    path = "/v1/portfolios/{portfolio}/referrals",
    tag = "Referrals",
    request_body(content(
        (
            QuoteRequest = "application/json",
            example = json!({
                "contract": "GL-0007",
                "effective_date": "2027-01-01",
                "loadings": "standard",
                "offered_premium": "2500.00",
                "reason": "The incumbent has offered this",
            })
        ),
        (QuoteForm = "multipart/form-data")
    )),
    responses((status = 201, description = "The referral, which is open", body = Referral)),
)]
async fn create_referral(
    State(app): State<App>,
    scope: Scope<UNDERWRITER>,
    body: QuoteBody,
) -> Result<Response> {
    let sent = body.read(&app, scope).await?;
    let referral = app.service.quotes.refer(&sent.scope, sent.request).await?;
    let address = format!("/v1/referrals/{}", referral.id);
    Ok((StatusCode::CREATED, [(header::LOCATION, address)], Json(referral)).into_response())
}

/// List referrals
///
/// Newest first. Those with the status `open` wait for an actuary.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/referrals",
    tag = "Referrals",
    params(ReferralFilter, PageQuery),
    responses((status = 200, description = "A page of referrals", body = Page<Referral>)),
)]
async fn list_referrals(
    State(service): State<Service>,
    scope: Scope<VIEWER>,
    Params(filter, page): Params<ReferralFilter, PageQuery>,
) -> Result<Json<Page<Referral>>> {
    service.quotes.list_referrals(&scope, filter, &page).await.map(Json)
}

/// Read a referral
///
/// The quote as it was priced, and any decision with its reason.
#[utoipa::path(
    get,
    path = "/v1/referrals/{id}",
    tag = "Referrals",
    responses((status = 200, description = "The referral", body = Referral)),
)]
async fn get_referral(
    State(service): State<Service>,
    caller: Caller<VIEWER>,
    Path(id): Path<Uuid>,
) -> Result<Json<Referral>> {
    service.quotes.referral(&caller, id).await.map(Json)
}

/// Decide a referral
///
/// `record` stores exactly the quote that was referred, whatever has changed since, and `decline` needs a reason.
/// Both need the role actuary. An underwriter can `withdraw` one. A referral is decided once.
#[utoipa::path(
    post,
    path = "/v1/referrals/{id}/decision",
    tag = "Referrals",
    request_body(
        content = DecisionRequest,
        example = json!({"decision": "record", "reason": "Agreed for one year"})
    ),
    responses(
        (
            status = 200,
            description = "The referral, with the id of any quote that was recorded",
            body = Referral
        )
    ),
)]
async fn decide_referral(
    State(service): State<Service>,
    mut caller: Caller<UNDERWRITER>,
    Path(id): Path<Uuid>,
    body: JsonBody<DecisionRequest>,
) -> Result<Json<Referral>> {
    caller.repeatable = body.repeatable;
    service.quotes.decide_referral(&caller, id, body.value).await.map(Json)
}
