use super::prelude::*;
use crate::files::{FileOptions, Kind};
use crate::http::upload::FileBody;
use crate::quoting::ExperienceRow;
use crate::service::books::imports::{Import, ImportOptions};
use crate::service::books::single_claims::SingleClaim;

type Options = Params<ImportOptions, FileOptions>;

/// A file as a form.
#[derive(utoipa::ToSchema)]
pub struct FileForm {
    /// CSV, a workbook, Parquet or JSON, gzipped or not.
    #[expect(dead_code, reason = "only describes the request")]
    file: File,
}

// The rows stand inside an object, because a generated Python client fails on every body if one of them is a list.

/// Experience as JSON. The list alone is taken too.
#[derive(utoipa::ToSchema)]
pub struct ExperienceRows {
    #[expect(dead_code, reason = "only describes the request")]
    rows: Vec<ExperienceRow>,
}

/// Single claims as JSON. The list alone is taken too.
#[derive(utoipa::ToSchema)]
pub struct ClaimRows {
    #[expect(dead_code, reason = "only describes the request")]
    rows: Vec<SingleClaim>,
}

/// A census as JSON. The list alone is taken too.
#[derive(utoipa::ToSchema)]
pub struct CensusRows {
    #[expect(dead_code, reason = "only describes the request")]
    #[schema(value_type = Vec<Object>)]
    rows: Vec<serde_json::Value>,
}

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(import_experience))
        .routes(routes!(import_claims))
        .routes(routes!(import_census))
        .routes(routes!(download_template))
}

async fn import(
    service: Service,
    scope: Scope<FEED>,
    kind: Kind,
    Params(import_options, file_options): Options,
    file: FileBody,
) -> Result<Json<Import>> {
    let scope = scope.repeating(file.repeatable);
    service.books.import(&scope, kind, file.upload, import_options, file_options).await.map(Json)
}

/// Import experience
///
/// One row for each contract, line and year: `contract` and `year`, and any of `line`, `risk_group`,
/// `risk_class`, `exposure`, `expected_claims`, `base_premium`, `claim_count` and `claim_amount`. An empty
/// cell is unknown, not zero. The file may be CSV, xlsx, xls, ods, Parquet or JSON, gzipped or not. A contract's
/// `history` reads back as it is. It makes one revision, or nothing is stored. Needs the role feed or actuary.
#[utoipa::path(
    post,
    path = "/v1/portfolios/{portfolio}/experience",
    tag = "Data",
    params(ImportOptions, FileOptions),
    request_body(content(
        (
            String = "text/csv",
            example = "\
                contract,risk_group,line,year,exposure,expected_claims,base_premium,claim_count,claim_amount\n\
                GL-9001,retail,death,2024,800,1.6,288000,2,310000\n\
                GL-9001,retail,death,2025,820,1.7,301000,1,95000\n"
        ),
        (ExperienceRows = "application/json"),
        (FileForm = "multipart/form-data"),
        (File = "application/octet-stream")
    )),
    responses(
        (
            status = 200,
            description = "The revision, what was detected, control totals and warnings",
            body = Import
        )
    ),
)]
async fn import_experience(
    State(service): State<Service>,
    scope: Scope<FEED>,
    options: Options,
    file: FileBody,
) -> Result<Json<Import>> {
    import(service, scope, Kind::Experience, options, file).await
}

/// Import single claims
///
/// `contract`, `year`, `amount` and optionally `line` and `claim_id`, for caps on outliers and the method `uncertainty`.
/// They replace the stored claims of each contract, line and year that they name. Where they and the
/// experience's totals differ, the totals stand. Needs the role feed or actuary.
#[utoipa::path(
    post,
    path = "/v1/portfolios/{portfolio}/claims",
    tag = "Data",
    params(ImportOptions, FileOptions),
    request_body(content(
        (
            String = "text/csv",
            example = "\
                contract,line,year,amount\n\
                GL-9001,death,2024,250000\n\
                GL-9001,death,2024,60000\n\
                GL-9001,death,2025,95000\n"
        ),
        (ClaimRows = "application/json"),
        (FileForm = "multipart/form-data"),
        (File = "application/octet-stream")
    )),
    responses((status = 200, description = "The revision", body = Import)),
)]
async fn import_claims(
    State(service): State<Service>,
    scope: Scope<FEED>,
    options: Options,
    file: FileBody,
) -> Result<Json<Import>> {
    import(service, scope, Kind::Claims, options, file).await
}

/// Import a census
///
/// One row for each life: `contract`, `year`, `line`, `benefit`, `exposure` (default 1), `claim_count`
/// (default 0), and either `rate` or, with `rate_table`, `sex` and `age` or `birth_date`. Only the sums for
/// each contract, line and year are kept, as experience. Needs the role feed or actuary.
#[utoipa::path(
    post,
    path = "/v1/portfolios/{portfolio}/census",
    tag = "Data",
    params(ImportOptions, FileOptions),
    request_body(content(
        (
            String = "text/csv",
            example = "\
                contract,risk_group,line,year,rate,benefit,claim_count\n\
                GL-9002,finance,death,2025,0.0012,200000,0\n\
                GL-9002,finance,death,2025,0.0041,350000,0\n"
        ),
        (CensusRows = "application/json"),
        (FileForm = "multipart/form-data"),
        (File = "application/octet-stream")
    )),
    responses((status = 200, description = "The revision", body = Import)),
)]
async fn import_census(
    State(service): State<Service>,
    scope: Scope<FEED>,
    options: Options,
    file: FileBody,
) -> Result<Json<Import>> {
    import(service, scope, Kind::Census, options, file).await
}

/// Download an empty template
///
/// The header of a file of `experience`, `claims`, `census`, `rate_table` or `basis`, to fill in or send to a broker.
/// NDJSON has no header, so that format is refused here.
#[utoipa::path(
    get,
    path = "/v1/templates/{kind}",
    tag = "Data",
    params(("kind" = inline(Kind), Path, example = "experience"), FormatQuery),
    responses(
        (
            status = 200,
            description = "The file",
            content(
                (File = "text/csv"),
                (File = "application/vnd.apache.parquet"),
                (File = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet")
            )
        )
    ),
)]
async fn download_template(
    State(app): State<App>,
    _: Caller<VIEWER>,
    Path(kind): Path<Kind>,
    Params(format, _): Params<FormatQuery>,
    headers: HeaderMap,
) -> Result<Response> {
    download::stream(&app, crate::service::downloads::template(kind, format.or_csv(&headers))?)
}
