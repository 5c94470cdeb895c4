use super::imports::FileForm;
use super::prelude::*;
use super::rate_tables::VersionQuery;
use crate::files::FileOptions;
use crate::http::upload::FileBody;
use crate::service::portfolios::bases::{BasisImport, BasisOptions, BasisSummary, StoredBasis};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(list_bases)).routes(routes!(put_basis, get_basis))
}

/// List bases
///
/// Each with the assumptions of its latest version, which is the one that values claims.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/bases",
    tag = "Data",
    params(PageQuery),
    responses((status = 200, description = "The bases", body = Page<BasisSummary>)),
)]
async fn list_bases(
    State(service): State<Service>,
    scope: Scope<VIEWER>,
    Params(page, _): Params<PageQuery>,
) -> Result<Json<Page<BasisSummary>>> {
    service.portfolios.list_bases(&scope).cut(&page).map(Json)
}

/// Store a basis
///
/// A new version of the assumptions on which disability claims are valued. The body is a table of termination rates:
/// `age` at disablement, `duration`, `unit`, `rate` and optionally `sex`, or a grid of ages by durations, or a select
/// table of the Society of Actuaries. A later version keeps each assumption that is left out, and with an empty body
/// also the table. Needs the role actuary.
#[utoipa::path(
    put,
    path = "/v1/portfolios/{portfolio}/bases/{name}",
    tag = "Data",
    params(("name" = String, Path, example = "example"), BasisOptions, FileOptions),
    request_body(content(
        (String = "text/csv", example = "age,duration,unit,rate\n40,1,year,0.4\n40,2,year,0.25\n40,3,year,0.1\n"),
        (FileForm = "multipart/form-data"),
        (File = "application/octet-stream")
    )),
    responses((status = 200, description = "The new version", body = BasisImport)),
)]
async fn put_basis(
    State(service): State<Service>,
    scope: Scope<ACTUARY>,
    Path((_, name)): Path<(String, String)>,
    Params(options, file_options): Params<BasisOptions, FileOptions>,
    file: FileBody,
) -> Result<Json<BasisImport>> {
    service.portfolios.put_basis(&scope, &name, file.upload, options, file_options).await.map(Json)
}

/// Read a basis
///
/// Any version, with its assumptions, its rates and its annuity factors by age.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/bases/{name}",
    tag = "Data",
    params(("name" = String, Path, example = "ltd"), VersionQuery),
    responses((status = 200, description = "The basis", body = StoredBasis)),
)]
async fn get_basis(
    State(service): State<Service>,
    scope: Scope<VIEWER>,
    Path((_, name)): Path<(String, String)>,
    Params(query, _): Params<VersionQuery>,
) -> Result<Json<StoredBasis>> {
    service.portfolios.basis(&scope, &name, query.version).await.map(Json)
}
