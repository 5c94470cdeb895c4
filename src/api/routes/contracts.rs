use super::prelude::*;
use super::revisions::RevisionQuery;
use crate::service::books::contracts::{Contract, ContractFilter, ContractSummary};
use crate::service::books::corrections::{Corrected, Correction};
use crate::service::books::names::Names;

type Named = Path<(String, String)>;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(get_names)).routes(routes!(list_contracts)).routes(routes!(
        get_contract,
        correct_contract,
        retire_contract
    ))
}

/// Read the book's names
///
/// Its lines, risk groups, risk classes and the categories of its rating factors, for a form to offer.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/names",
    tag = "Data",
    responses((status = 200, description = "The names", body = Names)),
)]
async fn get_names(State(service): State<Service>, scope: Scope<VIEWER>) -> Result<Json<Names>> {
    service.books.names(&scope).await.map(Json)
}

/// List contracts
///
/// By name, each with its group, lines and years.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/contracts",
    tag = "Data",
    params(ContractFilter, PageQuery),
    responses((status = 200, description = "A page of contracts", body = Page<ContractSummary>)),
)]
async fn list_contracts(
    State(service): State<Service>,
    scope: Scope<VIEWER>,
    Params(filter, page): Params<ContractFilter, PageQuery>,
) -> Result<Json<Page<ContractSummary>>> {
    service.books.list_contracts(&scope, filter, &page).await.map(Json)
}

/// Read a contract
///
/// Its history and single claims at any revision, and its stored judgements.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/contracts/{contract}",
    tag = "Data",
    params(RevisionQuery),
    responses((status = 200, description = "The contract", body = Contract)),
)]
async fn get_contract(
    State(service): State<Service>,
    scope: Scope<VIEWER>,
    Path((_, name)): Named,
    Params(query, _): Params<RevisionQuery>,
) -> Result<Json<Contract>> {
    service.books.contract(&scope, &name, query.revision).await.map(Json)
}

/// Correct a contract
///
/// Replaces its whole history in a new revision; earlier revisions and quotes stay as they were. To change
/// single rows, import them. Needs the role actuary.
#[utoipa::path(
    put,
    path = "/v1/portfolios/{portfolio}/contracts/{contract}",
    tag = "Data",
    params(("contract" = String, Path, example = "GL-0599")),
    request_body(
        content = Correction,
        example = json!({
            "reason": "Two claims were reported late",
            "history": [
                {
                    "line": "death",
                    "year": 2025,
                    "risk_group": "retail",
                    "exposure": 400,
                    "expected_claims": 0.8,
                    "base_premium": 144000,
                    "claim_count": 2,
                    "claim_amount": 390000,
                    "claims": [150000, 240000],
                },
            ],
        })
    ),
    responses((status = 200, description = "The new revision", body = Corrected)),
)]
async fn correct_contract(
    State(service): State<Service>,
    scope: Scope<ACTUARY>,
    Path((_, name)): Named,
    body: JsonBody<Correction, 16>,
) -> Result<Json<Corrected>> {
    service.books.correct_contract(&scope, &name, body.value).await.map(Json)
}

/// Retire a contract
///
/// Takes its whole history out of the book in a new revision, so later fits do not learn from it. That suits
/// a contract entered in error; one that has merely lapsed should stay. Needs the role actuary.
#[utoipa::path(
    delete,
    path = "/v1/portfolios/{portfolio}/contracts/{contract}",
    tag = "Data",
    params(("contract" = String, Path, example = "GL-0600")),
    responses((status = 200, description = "The new revision", body = Corrected)),
)]
async fn retire_contract(
    State(service): State<Service>,
    scope: Scope<ACTUARY>,
    Path((_, name)): Named,
    _: Params<Nothing>,
) -> Result<Json<Corrected>> {
    service.books.correct_contract(&scope, &name, Correction::default()).await.map(Json)
}
