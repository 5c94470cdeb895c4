use serde_json::{Map, Value};

use super::prelude::*;
use crate::fitting::costs::YearCost;
use crate::fitting::model::Model;
use crate::fitting::recommendation::Recommendation;
use crate::service::models::definitions::ModelView;
use crate::service::records::Activation;

type Named = Path<(String, String)>;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(list_models))
        .routes(routes!(put_model, get_model))
        .routes(routes!(list_activations))
        .routes(routes!(get_recommendation))
        .routes(routes!(list_claim_costs))
}

/// List models
///
/// Each with its fit in force, its next scheduled run and how its last run ended.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/models",
    tag = "Models and fits",
    params(PageQuery),
    responses((status = 200, description = "The models", body = Page<ModelView>)),
)]
async fn list_models(
    State(service): State<Service>,
    scope: Scope<VIEWER>,
    Params(page, _): Params<PageQuery>,
) -> Result<Json<Page<ModelView>>> {
    service.models.list_models(&scope).await?.cut(&page).map(Json)
}

/// Store a model
///
/// A method, its options and a schedule; `{}` is Bühlmann-Straub on claim counts. No price changes until a
/// fit of the new model is in force. Quotes use the model named `default` unless they name another.
/// Needs the role actuary.
#[utoipa::path(
    put,
    path = "/v1/portfolios/{portfolio}/models/{model}",
    tag = "Models and fits",
    request_body(
        content = Model,
        example = json!({
            "method": "buhlmann_straub",
            "time_decay": 0.9,
            "schedule": {
                "cron": "0 2 1 * *",
                "time_zone": "Europe/Zurich",
                "activate": "if_within",
                "max_change": 0.05,
            },
        })
    ),
    responses((status = 200, description = "The model", body = ModelView)),
)]
async fn put_model(
    State(service): State<Service>,
    scope: Scope<ACTUARY>,
    Path((_, name)): Named,
    body: JsonBody<Map<String, Value>>,
) -> Result<Json<ModelView>> {
    service.models.put_model(&scope, &name, Model::from_map(body.value)?).await.map(Json)
}

/// Read a model
///
/// Its options, fit in force and next run. If its last fit failed, `last_run.error` says why.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/models/{model}",
    tag = "Models and fits",
    responses((status = 200, description = "The model", body = ModelView)),
)]
async fn get_model(
    State(service): State<Service>,
    scope: Scope<VIEWER>,
    Path((_, name)): Named,
) -> Result<Json<ModelView>> {
    service.models.model(&scope, &name).await.map(Json)
}

/// List a model's activations
///
/// Which fit was put in force from when, by whom and why, newest first. Rollbacks are among them.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/models/{model}/activations",
    tag = "Models and fits",
    params(PageQuery),
    responses((status = 200, description = "The activations", body = Page<Activation>)),
)]
async fn list_activations(
    State(service): State<Service>,
    scope: Scope<VIEWER>,
    Path((_, name)): Named,
    Params(page, _): Params<PageQuery>,
) -> Result<Json<Page<Activation>>> {
    service.models.list_activations(&scope, &name)?.cut(&page).map(Json)
}

/// Get a recommended model
///
/// The model that suits what the latest revision holds, with the reason for each option, and the data that would allow
/// a better one. It stores nothing: send its `model` to the route that stores one.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/recommendation",
    tag = "Models and fits",
    responses((status = 200, description = "The model and its reasons", body = Recommendation)),
)]
async fn get_recommendation(
    State(service): State<Service>,
    scope: Scope<VIEWER>,
) -> Result<Json<Recommendation>> {
    service.models.recommendation(&scope).await.map(Json)
}

/// List the cost of claims by year
///
/// What has been paid, what is reserved and what is still to be reported, in each line whose claims were valued on a
/// basis.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/claim-costs",
    tag = "Data",
    params(PageQuery),
    responses((status = 200, description = "A row for each line and year", body = Page<YearCost>)),
)]
async fn list_claim_costs(
    State(service): State<Service>,
    scope: Scope<VIEWER>,
    Params(page, _): Params<PageQuery>,
) -> Result<Json<Page<YearCost>>> {
    Page::whole(service.models.claim_costs(&scope).await?).cut(&page).map(Json)
}
