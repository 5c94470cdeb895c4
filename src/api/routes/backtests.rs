use super::prelude::*;
use crate::service::models::backtests::{Backtest, BacktestRequest};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(create_backtest)).routes(routes!(get_backtest))
}

/// Back-test models
///
/// For each year, fits each model on the years before it and quotes every contract that has volume in it. Gives
/// the deviance removed with a bootstrap interval, the Gini, actual against expected by decile and by size, and
/// how much premiums move. Needs the role actuary.
#[utoipa::path(
    post,
    path = "/v1/portfolios/{portfolio}/backtests",
    tag = "Back-tests and renewals",
    request_body(
        content = Option<BacktestRequest>,
        example = json!({"models": ["default", "hierarchical"], "years": [2024, 2025]})
    ),
    responses(
        (status = 200, description = "The scores", body = Backtest),
        (status = 202, description = "The job", body = Job)
    ),
)]
async fn create_backtest(
    State(app): State<App>,
    scope: Scope<ACTUARY>,
    headers: HeaderMap,
    body: JsonBody<BacktestRequest>,
) -> Result<Response> {
    let scope = scope.repeating(body.repeatable);
    let id = app.service.models.request_backtest(&scope, body.value).await?;
    job::answer(&app, &scope.caller, &headers, id).await
}

/// Read a back-test
///
/// The scores of a finished one, by its job's id.
#[utoipa::path(
    get,
    path = "/v1/backtests/{id}",
    tag = "Back-tests and renewals",
    responses((status = 200, description = "The scores", body = Backtest)),
)]
async fn get_backtest(
    State(service): State<Service>,
    caller: Caller<VIEWER>,
    Path(id): Path<Uuid>,
) -> Result<Json<Backtest>> {
    service.models.backtest(&caller, id).await.map(Json)
}
