use super::prelude::*;
use crate::service::records::JobFilter;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(list_jobs)).routes(routes!(get_job)).routes(routes!(cancel_job))
}

/// List jobs
///
/// A portfolio's fits, scheduled runs, back-tests and renewals, newest first, with their results in brief.
#[utoipa::path(
    get,
    path = "/v1/portfolios/{portfolio}/jobs",
    tag = "Back-tests and renewals",
    params(JobFilter, PageQuery),
    responses((status = 200, description = "A page of jobs", body = Page<Job>)),
)]
async fn list_jobs(
    State(service): State<Service>,
    scope: Scope<VIEWER>,
    Params(filter, page): Params<JobFilter, PageQuery>,
) -> Result<Json<Page<Job>>> {
    service.jobs.list_jobs(&scope, filter, &page).await.map(Json)
}

/// Read a job
///
/// Its status and progress, and at the end its result or the reason that it failed.
#[utoipa::path(
    get,
    path = "/v1/jobs/{id}",
    tag = "Back-tests and renewals",
    responses((status = 200, description = "The job", body = Job)),
)]
async fn get_job(
    State(service): State<Service>,
    caller: Caller<VIEWER>,
    Path(id): Path<Uuid>,
) -> Result<Json<Job>> {
    let job = service.jobs.job(&caller, id).await?;
    service.renewals.with_current_result(&caller, job).await.map(Json)
}

/// Cancel a job
///
/// Stops one that is queued or running, and leaves nothing of its work. It ends `failed`, with the code `cancelled`.
/// One that has already ended otherwise is a 409. A renewal needs the role underwriter, and any other job actuary.
#[utoipa::path(
    post,
    path = "/v1/jobs/{id}/cancellation",
    tag = "Back-tests and renewals",
    responses((status = 200, description = "The job", body = Job)),
)]
async fn cancel_job(
    State(service): State<Service>,
    caller: Caller<UNDERWRITER>,
    Path(id): Path<Uuid>,
    _: Params<Nothing>,
) -> Result<Json<Job>> {
    service.jobs.cancel_job(&caller, id).await.map(Json)
}
