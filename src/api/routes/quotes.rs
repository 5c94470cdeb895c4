use crate::documents::{proposal, workbook};
use crate::http::extract::options_of;
use crate::service::downloads::Format;
use axum::http::{StatusCode, Uri, header};
use chrono::NaiveDate;

use super::prelude::*;
use crate::http::problem::RawJson;
use crate::http::quote_body::QuoteBody;
use crate::http::view::View;
use crate::notices::refusal::Refusal;
use crate::quoting::BasePremium;
use crate::service::quotes::brief::BriefQuote;
use crate::service::quotes::comparison::ModelQuote;
use crate::service::quotes::pricing::Quote;
use crate::service::quotes::reopening::ReopenedQuote;
use crate::service::quotes::replay::Replay;
use crate::service::records::QuoteFilter;
use crate::service::{ExperienceChoice, QuoteRequest};

/// A request with a broker's files. The query takes an import's options for all, or as `census.sheet` for one.
#[derive(utoipa::ToSchema)]
#[expect(dead_code, reason = "only describes the request")]
pub(super) struct QuoteForm {
    /// The request, as JSON.
    request: Option<QuoteRequest>,
    /// One row for each life, with its `salary` or `benefit`.
    census: Option<File>,
    /// One row for each line and year or period.
    history: Option<File>,
    /// One row for each claim, or for each payment. It gives the history its counts and amounts.
    claims: Option<File>,
    /// Any of those three as files or as sheets of a workbook, to be told apart by their headers.
    pack: Option<Vec<File>>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct PremiumQuery {
    /// Default `default`.
    model: Option<String>,
    /// An amount, or one for each line as `death:30000,disability:18000`. Default the contract's latest.
    base_premium: Option<String>,
    /// The first day of cover. Default today.
    #[param(example = "2027-01-01")]
    effective_date: Option<NaiveDate>,
    /// Names a fit outright. Default the one in force on that day.
    fit: Option<Uuid>,
    #[param(inline)]
    experience: Option<ExperienceChoice>,
}

#[derive(Clone, Copy, PartialEq, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
enum FormatOfQuote {
    Json,
    Xlsx,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct QuoteFormat {
    /// By default JSON, unless the `Accept` header names a workbook.
    #[param(inline)]
    format: Option<FormatOfQuote>,
}

impl QuoteFormat {
    /// Earlier releases passed over this route's query, so any other parameter is still passed over.
    fn is_workbook(uri: &Uri, headers: &HeaderMap) -> Result<bool> {
        let parameters = form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes());
        let query: Self = options_of(parameters.filter(|(name, _)| name == "format"))?;
        Ok(match query.format {
            Some(format) => format == FormatOfQuote::Xlsx,
            None => FormatQuery { format: None }.chosen(headers) == Some(Format::Xlsx),
        })
    }
}

/// Reads amounts such as `death:30000,disability:18000`.
fn parse_by_line(text: &str) -> Option<BasePremium> {
    let line_and_amount = |pair: &str| {
        let (line, amount) = pair.rsplit_once(':')?;
        Some((line.trim().to_owned(), amount.parse().ok()?))
    };
    let amounts = text.split(',').map(line_and_amount).collect::<Option<_>>()?;
    Some(BasePremium::ByLine(amounts))
}

/// Takes one amount, the JSON of a request's `base_premium`, or an amount for each line.
fn parse_base_premium(text: &str) -> Result<BasePremium> {
    if let Ok(total) = text.parse() {
        return Ok(BasePremium::Total(total));
    }
    if let Ok(base_premium) = serde_json::from_str(text) {
        return Ok(base_premium);
    }
    let problem =
        "must be a plain decimal such as 48000.00, or one for each line as death:30000,disability:18000";
    parse_by_line(text).ok_or_else(|| Refusal::invalid("base_premium", problem).into())
}

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(preview_quote))
        .routes(routes!(get_premium))
        .routes(routes!(compare_models))
        .routes(routes!(record_quote, list_quotes))
        .routes(routes!(get_quote))
        .routes(routes!(get_proposal))
        .routes(routes!(get_quote_request))
        .routes(routes!(replay_quote))
}

/// Preview a quote
///
/// The base premium times the risk adjustment, with each layer's factor, each year's credibility, the
/// parameters and their sources. Name a stored `contract`, or for new business a `risk_group` with any
/// `history` and a `base_premium` or `census`. With `loadings` it also makes an offer. As multipart, the
/// census, the history and a list of claims are files. Nothing is stored. Needs the role analyst or underwriter.
#[utoipa::path(
    post,
    path = "/v1/portfolios/{portfolio}/quotes/preview",
    tag = "Quotes",
    request_body(content(
        (
            QuoteRequest = "application/json",
            examples(
                ("Stored contract" = (value = json!({
                    "contract": "GL-0042",
                    "effective_date": "2027-01-01",
                    "base_premium": {"death": "30000.00", "disability": "18000.00"},
                }))),
                ("New business" = (value = json!({
                    "risk_group": "construction",
                    "base_premium": {"death": "52000.00"},
                    "history": [
                        {"line": "death", "year": 2024, "expected_claims": 2.1, "claim_count": 4},
                        {"line": "death", "year": 2025, "expected_claims": 2.2, "claim_count": 3},
                    ],
                }))),
                ("From a census" = (value = json!({
                    "risk_group": "finance",
                    "rate_table": "made-up",
                    "census": [
                        {"line": "death", "sex": "F", "age": 41, "benefit": 250000},
                        {"line": "disability", "sex": "M", "birth_date": "1984-02-29", "benefit": 90000},
                    ],
                }))),
                ("With judgement" = (value = json!({
                    "contract": "GL-0042",
                    "data_quality": {"ratio": 0.5, "reason": "Claims from a broker's summary"},
                    "external_information": {
                        "level": 0.9,
                        "variance": 0.02,
                        "reason": "The foundry has closed",
                    },
                }))),
                ("An offer from salaries" = (value = json!({
                    "risk_group": "finance",
                    "rate_table": "made-up",
                    "plan": "standard",
                    "loadings": "standard",
                    "effective_date": "2027-01-01",
                    "distribution": {"attachments": [100000]},
                    "census": [
                        {"sex": "F", "age": 41, "salary": 92000},
                        {"sex": "M", "age": 58, "salary": 140000},
                    ],
                })))
            )
        ),
        (QuoteForm = "multipart/form-data")
    )),
    params(View),
    responses(
        (
            status = 200,
            description = "The quote",
            content((Quote = "application/json"), (BriefQuote = "application/json; view=brief"))
        )
    ),
)]
async fn preview_quote(
    State(app): State<App>,
    scope: Scope<ANALYST>,
    view: View,
    body: QuoteBody,
) -> Result<Response> {
    let sent = body.read(&app, scope).await?;
    let quote = app.service.quotes.preview(&sent.scope, sent.request).await?;
    Ok(view.of(quote))
}

/// Preview a stored contract's premium
///
/// The same as a preview, for a system that can only send an address. Needs the role analyst or underwriter.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/contracts/{contract}/premium",
    tag = "Quotes",
    params(PremiumQuery, View),
    responses(
        (
            status = 200,
            description = "The quote",
            content((Quote = "application/json"), (BriefQuote = "application/json; view=brief"))
        )
    ),
)]
async fn get_premium(
    State(service): State<Service>,
    scope: Scope<ANALYST>,
    Path((_, contract)): Path<(String, String)>,
    view: View,
    Params(query, _): Params<PremiumQuery>,
) -> Result<Response> {
    let PremiumQuery { model, base_premium, effective_date, fit, experience } = query;
    let base_premium = base_premium.as_deref().map(parse_base_premium).transpose()?;
    let request = QuoteRequest {
        contract: Some(contract),
        model,
        base_premium,
        effective_date,
        fit,
        experience,
        ..QuoteRequest::default()
    };
    let quote = service.quotes.preview(&scope, request).await?;
    Ok(view.of(quote))
}

/// Price one request under several models or plans
///
/// A preview under each of `models`, or of `plans`, side by side. One that cannot price the request gives its reason,
/// and the others still answer. Needs the role analyst or underwriter.
#[utoipa::path(
    post,
    path = "/v1/portfolios/{portfolio}/quotes/compare",
    tag = "Quotes",
    request_body(content(
        (
            QuoteRequest = "application/json",
            example = json!({
                "contract": "GL-0042",
                "effective_date": "2027-01-01",
                "models": ["default", "multiline", "limited-fluctuation"],
            })
        ),
        (QuoteForm = "multipart/form-data")
    )),
    responses((status = 200, description = "One item for each model or plan", body = Page<ModelQuote>)),
)]
async fn compare_models(
    State(app): State<App>,
    scope: Scope<ANALYST>,
    body: QuoteBody,
) -> Result<Json<Page<ModelQuote>>> {
    let sent = body.sorted(&app, scope).await?;
    app.service.quotes.compare_quotes(&sent.scope, sent.request, sent.files).await.map(Json)
}

/// Record a quote
///
/// Prices as a preview does, and keeps the answer with all that is needed to compute it again. Of a census
/// only sums and a hash are kept. It answers once the quote is durable. Send the figure that your user saw as
/// `expected_premium`, and no other is stored. Needs the role underwriter.
#[utoipa::path(
    post,
    path = "/v1/portfolios/{portfolio}/quotes",
    tag = "Quotes",
    request_body(content(
        (
            QuoteRequest = "application/json",
            example = json!({
                "contract": "GL-0042",
                "effective_date": "2027-01-01",
                "reference": "offer-2027-118",
            })
        ),
        (QuoteForm = "multipart/form-data")
    )),
    responses((status = 201, description = "The quote, with its id", body = Quote)),
)]
async fn record_quote(
    State(app): State<App>,
    scope: Scope<UNDERWRITER>,
    body: QuoteBody,
) -> Result<Response> {
    let sent = body.read(&app, scope).await?;
    let (id, answer) = app.service.quotes.record_quote(&sent.scope, sent.request).await?;
    let address = format!("/v1/quotes/{id}");
    Ok((StatusCode::CREATED, [(header::LOCATION, address)], RawJson(answer)).into_response())
}

/// Find recorded quotes
///
/// Newest first, each as it was given; by contract, your own reference, person, day or status.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/quotes",
    tag = "Quotes",
    params(QuoteFilter, PageQuery),
    responses((status = 200, description = "A page of quotes", body = Page<Quote>)),
)]
async fn list_quotes(
    State(service): State<Service>,
    scope: Scope<VIEWER>,
    Params(filter, page): Params<QuoteFilter, PageQuery>,
) -> Result<Response> {
    Ok(Json(service.quotes.list_quotes(&scope, filter, &page).await?).into_response())
}

/// Read a recorded quote
///
/// Exactly as it was given, whatever has been imported or fitted since, and with its `status` today. As a workbook
/// it has live formulas, from each year's claims to the offer.
#[utoipa::path(
    get,
    path = "/v1/quotes/{id}",
    tag = "Quotes",
    params(QuoteFormat),
    responses((
        status = 200,
        description = "The quote",
        content(
            (Quote = "application/json"),
            (File = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet")
        )
    )),
)]
async fn get_quote(
    State(app): State<App>,
    caller: Caller<VIEWER>,
    Path(id): Path<Uuid>,
    headers: HeaderMap,
    uri: Uri,
) -> Result<Response> {
    let quotes = &app.service.quotes;
    if QuoteFormat::is_workbook(&uri, &headers)? {
        return download::stream(&app, quotes.with_workings(&caller, id, workbook::download).await?);
    }
    Ok(RawJson(quotes.recorded_quote(&caller, id).await?).into_response())
}

/// Read a quote's proposal
///
/// One page of HTML that can go to the broker as it is. It has the cover, the rates, the guarantee and the
/// assumptions, and neither the risk premium nor the loadings. The quote must have an offer.
#[utoipa::path(
    get,
    path = "/v1/quotes/{id}/proposal",
    tag = "Quotes",
    responses((status = 200, description = "The proposal", content((String = "text/html")))),
)]
async fn get_proposal(
    State(service): State<Service>,
    caller: Caller<VIEWER>,
    Path(id): Path<Uuid>,
) -> Result<Response> {
    let (quote, terms) = service.quotes.quote_with_terms(&caller, id).await?;
    if quote.pricing.offer.is_none() {
        return Err(Refusal::invalid("id", "is a quote without an offer; record one with `loadings`").into());
    }
    Ok(download::printable(proposal::page(&quote, &terms)))
}

/// Open a recorded quote again
///
/// The request that prices the same again, whatever has changed since. Vary it and preview it, and record it with
/// `supersedes` to replace the quote.
#[utoipa::path(
    get,
    path = "/v1/quotes/{id}/request",
    tag = "Quotes",
    responses((status = 200, description = "The request", body = ReopenedQuote)),
)]
async fn get_quote_request(
    State(service): State<Service>,
    caller: Caller<VIEWER>,
    Path(id): Path<Uuid>,
) -> Result<Json<ReopenedQuote>> {
    service.quotes.reopen(&caller, id).await.map(Json)
}

/// Replay a recorded quote
///
/// Computes it again from its fit, its data revision and its terms, and says whether every figure matches.
/// An auditor's viewer key is enough.
#[utoipa::path(
    post,
    path = "/v1/quotes/{id}/replay",
    tag = "Quotes",
    responses((status = 200, description = "The verdict and the new calculation", body = Replay)),
)]
async fn replay_quote(
    State(service): State<Service>,
    caller: Caller<VIEWER>,
    Path(id): Path<Uuid>,
) -> Result<Json<Replay>> {
    service.quotes.replay(&caller, id).await.map(Json)
}
