//! Turning schedules into jobs, once however many replicas look.

use strum::IntoEnumIterator;

use crate::notices::wire_name;
use crate::service::models::fits::FitTask;
use crate::service::models::schedules::ScheduleState;
use crate::service::{Result, Service};
use crate::store;
use crate::store::jobs::{self, JobKind, NewJob, RequestIds};
use crate::store::schedules::{self, SCHEDULE};

/// Queues a fit for each schedule that is due.
///
/// The next run is counted from now, so all the runs missed while no replica was up are made up as one.
pub async fn enqueue_due_runs(service: Service) -> Result<()> {
    let mut db = service.store.begin().await?;
    let due = schedules::take_due(&mut db).await?;
    if due.is_empty() {
        return Ok(());
    }
    let now = store::now(&mut db).await?;
    for model in due {
        // A run that still waits will see the same data as this one would.
        if !jobs::has_waiting_run(&mut db, model.id).await? {
            let task = &FitTask::scheduled(model.name);
            let run = NewJob {
                portfolio: model.portfolio_id,
                kind: JobKind::Fit,
                model: Some(model.id),
                scheduled_for: model.next_run_at,
                task,
                by: SCHEDULE,
                request: RequestIds::default(),
            };
            jobs::insert(&mut db, run).await?;
        }
        let next = model.definition.schedule().and_then(|schedule| schedule.next_after(now).ok());
        schedules::set_next_run(&mut db, model.id, next).await?;
    }
    store::notify(&mut db).await?;
    Ok(db.commit().await?)
}

/// Keeps the schedules' metrics, and announces those that have gone stale.
pub async fn watch(service: Service) -> Result<()> {
    let schedules = service.models.look_after_schedules().await?;
    for state in ScheduleState::iter() {
        let count = schedules.iter().filter(|schedule| schedule.state == state).count();
        metrics::gauge!("credrate_schedules", "state" => wire_name(&state)).set(count as f64);
    }
    let stale = schedules.iter().filter(|schedule| schedule.stale).count();
    metrics::gauge!("credrate_stale_schedules").set(stale as f64);
    Ok(())
}
