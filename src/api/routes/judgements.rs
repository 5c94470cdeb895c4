use super::prelude::*;
use crate::book::stated_quality::StatedQuality;
use crate::service::portfolios::judgement_requests::{JudgementChangeRequest, JudgementsRequest};
use crate::service::portfolios::judgements::JudgementsToday;
use crate::service::records::{NamedQuality, StoredJudgements};

type Named = Path<(String, String)>;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(list_qualities))
        .routes(routes!(put_quality))
        .routes(routes!(put_judgements, change_judgement, list_judgements))
        .routes(routes!(get_judgements_today))
}

/// List named qualities
///
/// The latest definition of each.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/qualities",
    tag = "Judgement",
    params(PageQuery),
    responses((status = 200, description = "The qualities", body = Page<NamedQuality>)),
)]
async fn list_qualities(
    State(service): State<Service>,
    scope: Scope<VIEWER>,
    Params(page, _): Params<PageQuery>,
) -> Result<Json<Page<NamedQuality>>> {
    service.portfolios.list_qualities(&scope).cut(&page).map(Json)
}

/// Name a data quality
///
/// Defines a quality once, so that contracts and quotes can give it as `{"name": …}`. A new definition applies
/// to later quotes; recorded ones keep theirs. Needs the role actuary.
#[utoipa::path(
    put,
    path = "/v1/portfolios/{portfolio}/qualities/{name}",
    tag = "Judgement",
    params(("name" = String, Path, example = "broker-summary")),
    request_body(
        content = StatedQuality,
        example = json!({"ratio": 0.6, "at_volume": 2, "reason": "Summaries leave out open claims"})
    ),
    responses((status = 200, description = "The quality", body = NamedQuality)),
)]
async fn put_quality(
    State(service): State<Service>,
    scope: Scope<ACTUARY>,
    Path((_, name)): Named,
    body: JsonBody<StatedQuality>,
) -> Result<Json<NamedQuality>> {
    service.portfolios.put_quality(&scope, &name, body.value).await.map(Json)
}

/// Store a contract's judgements
///
/// Its `data_quality` and `external_information`, with reason, author and date. They apply to its quotes from
/// that date, and a poor quality keeps it out of later fits. One that is left out is withdrawn: on the date of the
/// other if that is new, and otherwise at once. `{}` withdraws both. Needs the role underwriter.
#[utoipa::path(
    put,
    path = "/v1/portfolios/{portfolio}/contracts/{contract}/judgements",
    tag = "Judgement",
    params(("contract" = String, Path, example = "GL-0100")),
    request_body(
        content = JudgementsRequest,
        example = json!({
            "external_information": {"level": 0.85, "variance": 0.02, "fade_years": 5},
            "reason": "The foundry has closed",
        })
    ),
    responses((status = 200, description = "The new version", body = StoredJudgements)),
)]
async fn put_judgements(
    State(service): State<Service>,
    scope: Scope<UNDERWRITER>,
    Path((_, contract)): Named,
    body: JsonBody<JudgementsRequest>,
) -> Result<Json<StoredJudgements>> {
    service.portfolios.put_judgements(&scope, &contract, body.value).await.map(Json)
}

/// Change one of a contract's judgements
///
/// Sets it, ends it, or calls off a change that is planned for it. The other judgement stays as it is. Needs
/// the role underwriter.
#[utoipa::path(
    post,
    path = "/v1/portfolios/{portfolio}/contracts/{contract}/judgements",
    tag = "Judgement",
    params(("contract" = String, Path, example = "GL-0100")),
    request_body(
        content = JudgementChangeRequest,
        example = json!({"external_information": {"level": 0.9}, "reason": "The night shift has ended"})
    ),
    responses((status = 200, description = "The new version", body = StoredJudgements)),
)]
async fn change_judgement(
    State(service): State<Service>,
    scope: Scope<UNDERWRITER>,
    Path((_, contract)): Named,
    body: JsonBody<JudgementChangeRequest>,
) -> Result<Json<StoredJudgements>> {
    let scope = scope.repeating(body.repeatable);
    service.portfolios.change_judgement(&scope, &contract, body.value).await.map(Json)
}

/// Read the judgements that hold today
///
/// Each of the contract's two judgements as it applies to cover from today, and the changes planned for it.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/contracts/{contract}/judgements/today",
    tag = "Judgement",
    responses((status = 200, description = "The judgements", body = JudgementsToday)),
)]
async fn get_judgements_today(
    State(service): State<Service>,
    scope: Scope<VIEWER>,
    Path((_, contract)): Named,
) -> Result<Json<JudgementsToday>> {
    service.portfolios.judgements_today(&scope, &contract).await.map(Json)
}

/// List a contract's judgements
///
/// Every version, newest first, with what it changed.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/contracts/{contract}/judgements",
    tag = "Judgement",
    params(PageQuery),
    responses((status = 200, description = "The versions", body = Page<StoredJudgements>)),
)]
async fn list_judgements(
    State(service): State<Service>,
    scope: Scope<VIEWER>,
    Path((_, contract)): Named,
    Params(page, _): Params<PageQuery>,
) -> Result<Json<Page<StoredJudgements>>> {
    service.portfolios.judgement_history(&scope, &contract).await?.cut(&page).map(Json)
}
