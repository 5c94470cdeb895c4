use super::prelude::*;
use crate::api::examples::EXAMPLE_EARLIER_QUOTE;
use crate::http::download::PageOrFile;
use crate::service::downloads;
use crate::service::quotes::change::{PremiumChange, TwoDays};
use crate::service::quotes::premiums::{Premium, PremiumFilter};
use crate::service::records::ParameterRow;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct EarlierQuote {
    /// The id of the quote to start from. Any of the same portfolio will do.
    #[param(example = json!(EXAMPLE_EARLIER_QUOTE))]
    from: Uuid,
}

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(list_premiums))
        .routes(routes!(get_contract_change))
        .routes(routes!(get_quote_change))
        .routes(routes!(list_parameters))
}

/// List the whole book's premiums
///
/// Every contract and line under the fit in force, each exactly as its preview gives it: a page of JSON, or with
/// `format` all of them as a file. All the pages of one list are of one fit and one day. Needs the role analyst or
/// underwriter.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/premiums",
    tag = "Analysis",
    params(PremiumFilter, PageOrFile),
    responses(
        (
            status = 200,
            description = "The premiums",
            content(
                (Page<Premium> = "application/json"),
                (File = "text/csv"),
                (File = "application/x-ndjson"),
                (File = "application/vnd.apache.parquet"),
                (File = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet")
            )
        )
    ),
)]
async fn list_premiums(
    State(app): State<App>,
    scope: Scope<ANALYST>,
    Params(filter, wanted): Params<PremiumFilter, PageOrFile>,
    headers: HeaderMap,
) -> Result<Response> {
    let quotes = &app.service.quotes;
    let Some(format) = wanted.file_format(&headers)? else {
        return Ok(Json(quotes.list_premiums(&scope, filter, &wanted.page()).await?).into_response());
    };
    let list = quotes.premium_list(&scope, filter).await?;
    download::stream(&app, downloads::premiums::download(&scope, list, format)?)
}

/// Why a contract's premium changed between two days
///
/// Prices it on both days, under the fit and the judgements in force on each, and splits the difference into the parts
/// that a renewal has. Nothing is stored. Needs the role analyst or underwriter.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/contracts/{contract}/change",
    tag = "Analysis",
    params(TwoDays),
    responses(
        (status = 200, description = "The two premiums, and the change by its causes", body = PremiumChange)
    ),
)]
async fn get_contract_change(
    State(service): State<Service>,
    scope: Scope<ANALYST>,
    Path((_, contract)): Path<(String, String)>,
    Params(days, _): Params<TwoDays>,
) -> Result<Json<PremiumChange>> {
    service.quotes.change_between_days(&scope, &contract, days).await.map(Json)
}

/// Why a premium changed between two quotes
///
/// Splits the difference between two recorded quotes into the parts that a renewal has. They add up to the cent.
#[utoipa::path(
    get,
    path = "/v1/quotes/{id}/change",
    tag = "Analysis",
    params(EarlierQuote),
    responses(
        (status = 200, description = "The two premiums, and the change by its causes", body = PremiumChange)
    ),
)]
async fn get_quote_change(
    State(service): State<Service>,
    caller: Caller<VIEWER>,
    Path(id): Path<Uuid>,
    Params(earlier, _): Params<EarlierQuote>,
) -> Result<Json<PremiumChange>> {
    service.quotes.change_between_quotes(&caller, earlier.from, id).await.map(Json)
}

/// List a model's parameters over time
///
/// σ², τ², κ, the level and the trend of each fit, line and layer, the latest fit first: a page of JSON, or with
/// `format` all of them as a file.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/models/{model}/parameters",
    tag = "Analysis",
    params(PageOrFile),
    responses(
        (
            status = 200,
            description = "The parameters",
            content(
                (Page<ParameterRow> = "application/json"),
                (File = "text/csv"),
                (File = "application/x-ndjson"),
                (File = "application/vnd.apache.parquet"),
                (File = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet")
            )
        )
    ),
)]
async fn list_parameters(
    State(app): State<App>,
    scope: Scope<VIEWER>,
    Path((_, model)): Path<(String, String)>,
    Params(wanted, _): Params<PageOrFile>,
    headers: HeaderMap,
) -> Result<Response> {
    let models = &app.service.models;
    let Some(format) = wanted.file_format(&headers)? else {
        return Ok(Json(models.list_parameters(&scope, &model, &wanted.page()).await?).into_response());
    };
    let rows = models.all_parameters(&scope, &model).await?;
    download::stream(&app, downloads::parameters::download(scope.name(), &model, rows, format)?)
}
