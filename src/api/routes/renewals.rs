use super::prelude::*;
use crate::service::renewals::listing::{RenewalFilter, RenewalSummary};
use crate::service::renewals::{Renewal, RenewalRequest, RenewalResult};

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(create_renewal, list_renewals))
        .routes(routes!(get_renewal))
        .routes(routes!(list_renewal_results))
        .routes(routes!(download_renewal))
}

/// Renew contracts
///
/// Records a quote for each contract under one fit, and splits its change since the last renewal into base
/// premium, own experience, group level, parameters and the cap. A contract that cannot be priced is reported
/// and the rest go on. Needs the role underwriter.
#[utoipa::path(
    post,
    path = "/v1/portfolios/{portfolio}/renewals",
    tag = "Back-tests and renewals",
    request_body(
        content = Option<RenewalRequest>,
        example = json!({
            "effective_date": "2027-01-01",
            "max_change": 0.1,
            "dry_run": true,
            "contracts": [
                {"contract": "GL-0042", "base_premium": {"death": "31000.00", "disability": "18500.00"}},
                {"contract": "GL-0043"},
            ],
        })
    ),
    responses(
        (status = 200, description = "The renewal", body = Renewal),
        (status = 202, description = "The job", body = Job)
    ),
)]
async fn create_renewal(
    State(app): State<App>,
    scope: Scope<UNDERWRITER>,
    headers: HeaderMap,
    body: JsonBody<RenewalRequest, 64>,
) -> Result<Response> {
    let scope = scope.repeating(body.repeatable);
    let id = app.service.renewals.request_renewal(&scope, body.value).await?;
    job::answer(&app, &scope.caller, &headers, id).await
}

/// List renewals
///
/// Newest first, with those that are still running or have failed. A nightly job finds its own by their `reference`.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/renewals",
    tag = "Back-tests and renewals",
    params(RenewalFilter, PageQuery),
    responses((status = 200, description = "A page of renewals", body = Page<RenewalSummary>)),
)]
async fn list_renewals(
    State(service): State<Service>,
    scope: Scope<VIEWER>,
    Params(filter, page): Params<RenewalFilter, PageQuery>,
) -> Result<Json<Page<RenewalSummary>>> {
    service.renewals.list_renewals(&scope, filter, &page).await.map(Json)
}

/// Read a renewal
///
/// The totals, distribution of changes and largest movers of a finished one, by its job's id.
#[utoipa::path(
    get,
    path = "/v1/renewals/{id}",
    tag = "Back-tests and renewals",
    responses((status = 200, description = "The renewal", body = Renewal)),
)]
async fn get_renewal(
    State(service): State<Service>,
    caller: Caller<VIEWER>,
    Path(id): Path<Uuid>,
) -> Result<Json<Renewal>> {
    service.renewals.renewal(&caller, id).await.map(Json)
}

/// Read a renewal's results
///
/// One for each contract: a page of JSON, or with `format` all of them as CSV, xlsx, Parquet or NDJSON.
#[utoipa::path(
    get,
    path = "/v1/renewals/{id}/results",
    tag = "Back-tests and renewals",
    params(FormatQuery, PageQuery),
    responses(
        (
            status = 200,
            description = "The results",
            content(
                (Page<RenewalResult> = "application/json"),
                (File = "text/csv"),
                (File = "application/x-ndjson"),
                (File = "application/vnd.apache.parquet"),
                (File = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet")
            )
        )
    ),
)]
async fn list_renewal_results(
    State(app): State<App>,
    caller: Caller<VIEWER>,
    Path(id): Path<Uuid>,
    Params(format, page): Params<FormatQuery, PageQuery>,
    headers: HeaderMap,
) -> Result<Response> {
    match format.chosen(&headers) {
        Some(format) => {
            download::stream(&app, app.service.downloads.download_renewal(&caller, id, format).await?)
        }
        None => Ok(Json(app.service.renewals.renewal_results(&caller, id, &page).await?).into_response()),
    }
}

/// Download a renewal's results
///
/// The same as its results with `format`, for generated clients, which read each route in one way.
#[utoipa::path(
    get,
    path = "/v1/renewals/{id}/download",
    tag = "Back-tests and renewals",
    params(FormatQuery),
    responses(
        (
            status = 200,
            description = "The file",
            content(
                (File = "text/csv"),
                (File = "application/x-ndjson"),
                (File = "application/vnd.apache.parquet"),
                (File = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet")
            )
        )
    ),
)]
async fn download_renewal(
    State(app): State<App>,
    caller: Caller<VIEWER>,
    Path(id): Path<Uuid>,
    Params(format, _): Params<FormatQuery>,
    headers: HeaderMap,
) -> Result<Response> {
    let file = app.service.downloads.download_renewal(&caller, id, format.or_csv(&headers)).await?;
    download::stream(&app, file)
}
