use super::imports::FileForm;
use super::prelude::*;
use crate::book::census::TableVersion;
use crate::files::FileOptions;
use crate::http::upload::FileBody;
use crate::service::portfolios::rate_tables::RateTableImport;
use crate::service::records::StoredRateTable;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct DryRun {
    /// Reports what would be stored, and stores nothing.
    dry_run: Option<bool>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct VersionQuery {
    /// Default the latest.
    pub version: Option<i32>,
}

pub fn routes() -> Routes {
    Routes::new().routes(routes!(list_rate_tables)).routes(routes!(put_rate_table, get_rate_table))
}

/// List rate tables
///
/// Each with its latest version, which is the one that censuses are rated on.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/rate-tables",
    tag = "Data",
    params(PageQuery),
    responses((status = 200, description = "The tables", body = Page<TableVersion>)),
)]
async fn list_rate_tables(
    State(service): State<Service>,
    scope: Scope<VIEWER>,
    Params(page, _): Params<PageQuery>,
) -> Result<Json<Page<TableVersion>>> {
    service.portfolios.list_rate_tables(&scope).cut(&page).map(Json)
}

/// Store a rate table
///
/// A new version of yearly claim probabilities: `line`, `sex`, `age` and `rate`. Without `sex` it is unisex.
/// An `annuity_factor` gives the value of a yearly benefit.
/// `age_rule` says whether a birth date gives the age at the last or the nearest birthday. Needs the role actuary.
#[utoipa::path(
    put,
    path = "/v1/portfolios/{portfolio}/rate-tables/{table}",
    tag = "Data",
    params(("table" = String, Path, example = "example"), DryRun, FileOptions),
    request_body(content(
        (String = "text/csv", example = "line,sex,age,rate\ndeath,F,40,0.0007\ndeath,M,40,0.0012\n"),
        (FileForm = "multipart/form-data"),
        (File = "application/octet-stream")
    )),
    responses((status = 200, description = "The new version", body = RateTableImport)),
)]
async fn put_rate_table(
    State(service): State<Service>,
    scope: Scope<ACTUARY>,
    Path((_, name)): Path<(String, String)>,
    Params(query, file_options): Params<DryRun, FileOptions>,
    file: FileBody,
) -> Result<Json<RateTableImport>> {
    let is_dry_run = query.dry_run.unwrap_or(false);
    service.portfolios.put_rate_table(&scope, &name, file.upload, file_options, is_dry_run).await.map(Json)
}

/// Read a rate table
///
/// Any version, with its rates and its age rule.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/rate-tables/{table}",
    tag = "Data",
    params(VersionQuery),
    responses((status = 200, description = "The table", body = StoredRateTable)),
)]
async fn get_rate_table(
    State(service): State<Service>,
    scope: Scope<VIEWER>,
    Path((_, name)): Path<(String, String)>,
    Params(query, _): Params<VersionQuery>,
) -> Result<Json<StoredRateTable>> {
    service.portfolios.rate_table(&scope, &name, query.version).await.map(Json)
}
