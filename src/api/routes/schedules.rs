use super::prelude::*;
use crate::service::models::definitions::ModelView;
use crate::service::models::schedules::{ScheduleFilter, ScheduleStatus};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(list_schedules)).routes(routes!(resume_schedule))
}

/// List schedules
///
/// Those of every portfolio that the caller may see, each with its state and the reason for it.
#[utoipa::path(
    get,
    path = "/v1/schedules",
    tag = "Models and fits",
    params(ScheduleFilter, PageQuery),
    responses((status = 200, description = "The schedules", body = Page<ScheduleStatus>)),
)]
async fn list_schedules(
    State(service): State<Service>,
    caller: Caller<VIEWER>,
    Params(filter, page): Params<ScheduleFilter, PageQuery>,
) -> Result<Json<Page<ScheduleStatus>>> {
    service.models.list_schedules(&caller, filter).await?.cut(&page).map(Json)
}

/// Resume a schedule
///
/// Ends the pause that an activation with `pause_schedule` began. The next run can put a fit of the latest data in
/// force, so mend the data first. Needs the role actuary.
#[utoipa::path(
    delete,
    path = "/v1/portfolios/{portfolio}/models/{model}/pause",
    tag = "Models and fits",
    responses((status = 200, description = "The model", body = ModelView)),
)]
async fn resume_schedule(
    State(service): State<Service>,
    scope: Scope<ACTUARY>,
    Path((_, name)): Path<(String, String)>,
    _: Params<Nothing>,
) -> Result<Json<ModelView>> {
    service.models.resume_schedule(&scope, &name).await.map(Json)
}
