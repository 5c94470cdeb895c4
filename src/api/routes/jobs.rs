use super::prelude::*;
use crate::service::records::JobKind;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct JobFilter {
    #[param(inline)]
    kind: Option<JobKind>,
}

pub fn routes() -> Routes {
    Routes::new().routes(routes!(list_jobs)).routes(routes!(get_job))
}

/// List jobs
///
/// A portfolio's fits, scheduled runs, back-tests and renewals, newest first, with their results in brief.
#[utoipa::path(get, path = "/v1/portfolios/{portfolio}/jobs", tag = "Back-tests and renewals", params(JobFilter, PageQuery),
    responses((status = 200, description = "A page of jobs", body = Page<Job>)))]
async fn list_jobs(
    State(service): State<Service>,
    scope: Scope<VIEWER>,
    Params(filter, page): Params<JobFilter, PageQuery>,
) -> Result<Json<Page<Job>>> {
    service.jobs.list_jobs(&scope, filter.kind, &page).await.map(Json)
}

/// Read a job
///
/// Its status and progress, and at the end its result or the reason that it failed.
#[utoipa::path(get, path = "/v1/jobs/{id}", tag = "Back-tests and renewals", responses((status = 200, description = "The job", body = Job)))]
async fn get_job(
    State(service): State<Service>,
    caller: Caller<VIEWER>,
    Path(id): Path<Uuid>,
) -> Result<Json<Job>> {
    let job = service.jobs.job(&caller, id).await?;
    service.renewals.with_current_result(&caller, job).await.map(Json)
}
