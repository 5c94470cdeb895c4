//! Plans and loadings.

use super::prelude::*;
use super::rate_tables::VersionQuery;
use crate::book::loadings::Loadings;
use crate::book::plan::Plan;
use crate::service::records::Versioned;

type Named = Path<(String, String)>;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(list_plans))
        .routes(routes!(put_plan, get_plan))
        .routes(routes!(list_loadings))
        .routes(routes!(put_loadings, get_loadings))
}

/// List plans
///
/// The latest version of each, which is the one that quotes take.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/plans",
    tag = "Offers",
    params(PageQuery),
    responses((status = 200, description = "The plans", body = Page<Versioned<Plan>>)),
)]
async fn list_plans(
    scope: Scope<VIEWER>,
    Params(page, _): Params<PageQuery>,
) -> Result<Json<Page<Versioned<Plan>>>> {
    Page::whole(scope.portfolio.plans.clone()).cut(&page).map(Json)
}

/// Store a plan
///
/// A new version of the rules that turn salaries into benefits, one for each line. Recorded quotes keep theirs.
/// Needs the role actuary.
#[utoipa::path(
    put,
    path = "/v1/portfolios/{portfolio}/plans/{name}",
    tag = "Offers",
    params(("name" = String, Path, example = "example")),
    request_body(
        content = Plan,
        example = json!({
            "death": {
                "multiple": 3,
                "round_up_to": 1000,
                "maximum": 1000000,
                "ends_at_age": 70,
                "reductions": [{"age": 65, "share": 0.65}],
            },
            "disability": {"multiple": 0.6, "maximum": 120000, "ends_at_age": 65},
        })
    ),
    responses((status = 200, description = "The new version", body = Versioned<Plan>)),
)]
async fn put_plan(
    State(service): State<Service>,
    scope: Scope<ACTUARY>,
    Path((_, name)): Named,
    body: JsonBody<Plan>,
) -> Result<Json<Versioned<Plan>>> {
    service.portfolios.put_plan(&scope, &name, body.value).await.map(Json)
}

/// Read a plan
///
/// Any version, with who stored it and when.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/plans/{name}",
    tag = "Offers",
    params(("name" = String, Path, example = "standard"), VersionQuery),
    responses((status = 200, description = "The version", body = Versioned<Plan>)),
)]
async fn get_plan(
    State(service): State<Service>,
    scope: Scope<VIEWER>,
    Path((_, name)): Named,
    Params(query, _): Params<VersionQuery>,
) -> Result<Json<Versioned<Plan>>> {
    service.portfolios.definition(&scope, &name, query.version).await.map(Json)
}

/// List loadings
///
/// The latest version of each, which is the one that quotes take.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/loadings",
    tag = "Offers",
    params(PageQuery),
    responses((status = 200, description = "The loadings", body = Page<Versioned<Loadings>>)),
)]
async fn list_loadings(
    scope: Scope<VIEWER>,
    Params(page, _): Params<PageQuery>,
) -> Result<Json<Page<Versioned<Loadings>>>> {
    Page::whole(scope.portfolio.loadings.clone()).cut(&page).map(Json)
}

/// Store loadings
///
/// A new version of what an offer adds to the risk premium. Recorded quotes keep theirs. Needs the role actuary.
#[utoipa::path(
    put,
    path = "/v1/portfolios/{portfolio}/loadings/{name}",
    tag = "Offers",
    params(("name" = String, Path, example = "example")),
    request_body(
        content = Loadings,
        example = json!({
            "claims_expense": 0.03,
            "per_contract": 500,
            "per_life": 12,
            "commission": 0.08,
            "tax": 0.02,
            "expense": 0.06,
            "profit": 0.04,
            "minimum_premium": 2500,
            "max_discount": 0.05,
        })
    ),
    responses((status = 200, description = "The new version", body = Versioned<Loadings>)),
)]
async fn put_loadings(
    State(service): State<Service>,
    scope: Scope<ACTUARY>,
    Path((_, name)): Named,
    body: JsonBody<Loadings>,
) -> Result<Json<Versioned<Loadings>>> {
    service.portfolios.put_loadings(&scope, &name, body.value).await.map(Json)
}

/// Read loadings
///
/// Any version, with who stored it and when.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/loadings/{name}",
    tag = "Offers",
    params(("name" = String, Path, example = "standard"), VersionQuery),
    responses((status = 200, description = "The version", body = Versioned<Loadings>)),
)]
async fn get_loadings(
    State(service): State<Service>,
    scope: Scope<VIEWER>,
    Path((_, name)): Named,
    Params(query, _): Params<VersionQuery>,
) -> Result<Json<Versioned<Loadings>>> {
    service.portfolios.definition(&scope, &name, query.version).await.map(Json)
}
