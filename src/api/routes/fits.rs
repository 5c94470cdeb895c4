use super::prelude::*;
use crate::service::downloads::FactorLines;
use crate::service::models::activation::{Activated, ActivationRequest, FitComparison, Withdrawal};
use crate::service::models::fits::{FitRequest, FitSummary, FitView, NewFit};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Against {
    /// Any fit of the same portfolio. Default the fit in force for this one's model.
    against: Option<Uuid>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct LinesQuery {
    /// `unheld`, under `multiline`: each customer's factor in the lines that it does not hold, best first.
    #[param(inline)]
    lines: Option<FactorLines>,
}

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(create_fit, list_fits))
        .routes(routes!(get_fit))
        .routes(routes!(compare_fits))
        .routes(routes!(activate_fit, withdraw_activation))
        .routes(routes!(download_factors))
}

/// Fit a model
///
/// Estimates the structural parameters on the latest revision. A fit that fails says why, and leaves the fit
/// in force alone. Needs the role actuary.
#[utoipa::path(
    post,
    path = "/v1/portfolios/{portfolio}/models/{model}/fits",
    tag = "Models and fits",
    request_body(content = Option<FitRequest>, example = json!({"activate": true})),
    responses(
        (status = 200, description = "The fit", body = NewFit),
        (status = 202, description = "The job", body = Job)
    ),
)]
async fn create_fit(
    State(app): State<App>,
    scope: Scope<ACTUARY>,
    Path((_, model)): Path<(String, String)>,
    headers: HeaderMap,
    body: JsonBody<FitRequest>,
) -> Result<Response> {
    let scope = scope.repeating(body.repeatable);
    let id = app.service.models.request_fit(&scope, &model, body.value).await?;
    job::answer(&app, &scope.caller, &headers, id).await
}

/// List a model's fits
///
/// Newest first, each with its provenance and whether it is in force.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/models/{model}/fits",
    tag = "Models and fits",
    params(PageQuery),
    responses((status = 200, description = "A page of fits", body = Page<FitSummary>)),
)]
async fn list_fits(
    State(service): State<Service>,
    scope: Scope<VIEWER>,
    Path((_, model)): Path<(String, String)>,
    Params(page, _): Params<PageQuery>,
) -> Result<Json<Page<FitSummary>>> {
    service.models.list_fits(&scope, &model, &page).await.map(Json)
}

/// Read a fit
///
/// Every parameter with its source, the year factors, the groups' factors, diagnostics, warnings, and the
/// model and data that it came from.
#[utoipa::path(
    get,
    path = "/v1/fits/{id}",
    tag = "Models and fits",
    responses((status = 200, description = "The fit", body = FitView)),
)]
async fn get_fit(
    State(service): State<Service>,
    caller: Caller<VIEWER>,
    Path(id): Path<Uuid>,
) -> Result<Json<FitView>> {
    service.models.fit(&caller, id).await.map(Json)
}

/// Compare two fits
///
/// What would change if this fit took the place of another: parameters side by side, the distribution of
/// premium changes, the largest movers, and totals by group.
#[utoipa::path(
    get,
    path = "/v1/fits/{id}/comparison",
    tag = "Models and fits",
    params(Against),
    responses((status = 200, description = "The changes", body = FitComparison)),
)]
async fn compare_fits(
    State(service): State<Service>,
    caller: Caller<VIEWER>,
    Path(id): Path<Uuid>,
    Params(query, _): Params<Against>,
) -> Result<Json<FitComparison>> {
    service.models.compare_fits(&caller, id, query.against).await.map(Json)
}

/// Put a fit in force
///
/// Now, or from `effective_from`. On any day the activation that took effect last stands, so rolling back is
/// activating an older fit. Needs the role actuary.
#[utoipa::path(
    post,
    path = "/v1/fits/{id}/activation",
    tag = "Models and fits",
    request_body(
        content = Option<ActivationRequest>,
        example = json!({"reason": "Signed off after the back-test"})
    ),
    responses((status = 200, description = "The activation", body = Activated)),
)]
async fn activate_fit(
    State(service): State<Service>,
    mut caller: Caller<ACTUARY>,
    Path(id): Path<Uuid>,
    body: JsonBody<ActivationRequest>,
) -> Result<Json<Activated>> {
    caller.repeatable = body.repeatable;
    service.models.activate(&caller, id, body.value).await.map(Json)
}

/// Withdraw a planned activation
///
/// Calls off this fit's activations that have not yet taken effect; they stay in the model's history. A fit
/// that is already in force stays so. Needs the role actuary.
#[utoipa::path(
    delete,
    path = "/v1/fits/{id}/activation",
    tag = "Models and fits",
    responses((status = 200, description = "What was withdrawn", body = Withdrawal)),
)]
async fn withdraw_activation(
    State(service): State<Service>,
    caller: Caller<ACTUARY>,
    Path(id): Path<Uuid>,
    _: Params<Nothing>,
) -> Result<Json<Withdrawal>> {
    service.models.withdraw(&caller, id).await.map(Json)
}

/// Download a fit's factors
///
/// Every contract's factors, credibility and interval in each line, without stored judgements and without the
/// level. They are not premiums: for those, list the portfolio's `premiums`, which takes a `fit` too.
#[utoipa::path(
    get,
    path = "/v1/fits/{id}/factors",
    tag = "Models and fits",
    params(FormatQuery, LinesQuery),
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
async fn download_factors(
    State(app): State<App>,
    caller: Caller<VIEWER>,
    Path(id): Path<Uuid>,
    Params(format, query): Params<FormatQuery, LinesQuery>,
    headers: HeaderMap,
) -> Result<Response> {
    let lines = query.lines.unwrap_or_default();
    let file = app.service.downloads.download_factors(&caller, id, lines, format.or_csv(&headers)).await?;
    download::stream(&app, file)
}
