use super::prelude::*;
use crate::service::books::changes::{Changes, ChangesApplied};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(send_changes))
}

/// Send what has changed
///
/// For a nightly feed: periods, claims by their ids, cancellations, and the day up to which all is known. It stores one
/// revision, or nothing, and is safe to send twice. `errors` names each bad item by its path, such as
/// `claims[3].amount`. Needs the role feed or actuary.
#[utoipa::path(
    post,
    path = "/v1/portfolios/{portfolio}/changes",
    tag = "Data",
    request_body(
        content = Changes,
        example = json!({
            "valued_on": "2026-10-01",
            "periods": [
                {
                    "contract": "GL-9003",
                    "line": "death",
                    "risk_group": "retail",
                    "period_start": "2026-07-01",
                    "exposure": 800,
                    "expected_claims": 1.6,
                    "base_premium": 288000,
                },
            ],
            "claims": [
                {
                    "contract": "GL-9003",
                    "line": "death",
                    "claim_id": "C-17",
                    "occurred_on": "2026-09-14",
                    "reported_on": "2026-10-01",
                    "amount": 180000,
                },
            ],
            "ended": [{"contract": "GL-0598", "last_day": "2026-09-30"}],
        })
    ),
    responses(
        (
            status = 200,
            description = "The revision, what became of the claims, and warnings",
            body = ChangesApplied
        )
    ),
)]
async fn send_changes(
    State(service): State<Service>,
    scope: Scope<FEED>,
    body: JsonBody<Changes, 64>,
) -> Result<Json<ChangesApplied>> {
    service.books.apply_changes(&scope.repeating(body.repeatable), body.value).await.map(Json)
}
