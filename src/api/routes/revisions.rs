use super::prelude::*;
use crate::book::BookPart;
use crate::service::records::Revision;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct RevisionQuery {
    /// Default the latest.
    pub revision: Option<i32>,
}

type Rows = Params<RevisionQuery, FormatQuery>;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(list_revisions))
        .routes(routes!(get_revision))
        .routes(routes!(download_experience))
        .routes(routes!(download_claims))
}

/// List revisions
///
/// Every import and correction, newest first, with the hash of the book that it gave.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/revisions",
    tag = "Data",
    params(PageQuery),
    responses((status = 200, description = "A page of revisions", body = Page<Revision>)),
)]
async fn list_revisions(
    State(service): State<Service>,
    scope: Scope<VIEWER>,
    Params(page, _): Params<PageQuery>,
) -> Result<Json<Page<Revision>>> {
    service.books.list_revisions(&scope, &page).await.map(Json)
}

/// Read a revision
///
/// Who made it from which file, and what the import skipped or warned of.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/revisions/{revision}",
    tag = "Data",
    params(("revision" = i32, Path, example = 1)),
    responses((status = 200, description = "The revision", body = Revision)),
)]
async fn get_revision(
    State(service): State<Service>,
    scope: Scope<VIEWER>,
    Path((_, revision)): Path<(String, i32)>,
) -> Result<Json<Revision>> {
    service.books.revision(&scope, revision).await.map(Json)
}

/// Download experience
///
/// The whole book at any revision, in a form that imports back unchanged.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/experience",
    tag = "Data",
    params(RevisionQuery, FormatQuery),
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
async fn download_experience(
    State(app): State<App>,
    scope: Scope<VIEWER>,
    Params(query, format): Rows,
    headers: HeaderMap,
) -> Result<Response> {
    let format = format.or_csv(&headers);
    let file =
        app.service.downloads.download_rows(&scope, query.revision, BookPart::Experience, format).await?;
    download::stream(&app, file)
}

/// Download single claims
///
/// The single claims at any revision, in a form that imports back unchanged.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/claims",
    tag = "Data",
    params(RevisionQuery, FormatQuery),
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
async fn download_claims(
    State(app): State<App>,
    scope: Scope<VIEWER>,
    Params(query, format): Rows,
    headers: HeaderMap,
) -> Result<Response> {
    let format = format.or_csv(&headers);
    let file = app.service.downloads.download_rows(&scope, query.revision, BookPart::Claims, format).await?;
    download::stream(&app, file)
}
