use super::prelude::*;
use crate::service::portfolios::settings::PortfolioRequest;
use crate::service::records::{AuditEntry, AuditFilter, Portfolio};

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(list_portfolios))
        .routes(routes!(put_portfolio, get_portfolio))
        .routes(routes!(list_portfolio_audit))
}

/// List portfolios
///
/// The portfolios that the key may see, by name.
#[utoipa::path(
    get,
    path = "/v1/portfolios",
    tag = "Portfolios",
    params(PageQuery),
    responses((status = 200, description = "A page of portfolios", body = Page<Portfolio>)),
)]
async fn list_portfolios(
    State(service): State<Service>,
    caller: Caller<VIEWER>,
    Params(page, _): Params<PageQuery>,
) -> Result<Json<Page<Portfolio>>> {
    service.portfolios.list_portfolios(&caller, &page).map(Json)
}

/// Create or update a portfolio
///
/// Premiums are rounded to the minor unit of its currency. Needs the role actuary.
#[utoipa::path(
    put,
    path = "/v1/portfolios/{portfolio}",
    tag = "Portfolios",
    request_body(content = PortfolioRequest, example = json!({"currency": "CHF"})),
    responses((status = 200, description = "The portfolio", body = Portfolio)),
)]
async fn put_portfolio(
    State(service): State<Service>,
    caller: Caller<ACTUARY>,
    Path(name): Path<String>,
    body: Result<JsonBody<PortfolioRequest>>,
) -> Result<Json<Portfolio>> {
    // A portfolio that is out of the caller's reach is refused before any fault of the body is reported.
    caller.check_reach(&name)?;
    service.portfolios.put_portfolio(&caller, &name, body?.value).await.map(Json)
}

/// Read a portfolio
///
/// Its settings, and the latest revision of its data.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}",
    tag = "Portfolios",
    responses((status = 200, description = "The portfolio", body = Portfolio)),
)]
async fn get_portfolio(scope: Scope<VIEWER>) -> Json<Portfolio> {
    Json(scope.portfolio.record.clone())
}

/// Read a portfolio's audit log
///
/// Who imported, changed, fitted, activated and renewed what, newest first. Entries cannot be changed.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/audit",
    tag = "Portfolios",
    params(AuditFilter, PageQuery),
    responses((status = 200, description = "A page of entries", body = Page<AuditEntry>)),
)]
async fn list_portfolio_audit(
    State(service): State<Service>,
    scope: Scope<VIEWER>,
    Params(filter, page): Params<AuditFilter, PageQuery>,
) -> Result<Json<Page<AuditEntry>>> {
    service.access.portfolio_audit_log(&scope, &filter, &page).await.map(Json)
}
