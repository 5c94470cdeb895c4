//! How every schedule is doing, and pausing one.

use chrono::{DateTime, TimeDelta, Utc};
use serde::{Deserialize, Serialize};
use serde_json::json;
use strum::EnumIter;
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::Models;
use super::definitions::{self, ModelView};
use crate::fitting::schedule::Schedule;
use crate::service::runtime::write::Write;
use crate::service::{ACTUARY, Caller, Page, Result, Scope, VIEWER};
use crate::store;
use crate::store::activations::Activation;
use crate::store::audit::Actor;
use crate::store::events::Event;
use crate::store::models::{Pause, StoredModel};
use crate::store::schedules::{self, SCHEDULE, Scheduled};

/// A run that has been due for longer than this is being kept waiting by imports that never end.
const LONGEST_WAIT: TimeDelta = TimeDelta::days(1);

#[derive(Clone, Copy, Debug, PartialEq, EnumIter, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ScheduleState {
    Ok,
    /// Its latest fit waits for a person.
    Held,
    /// Its latest run has failed.
    Failing,
    Paused,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct ScheduleStatus {
    pub portfolio: String,
    pub model: String,
    /// Null for a paused model whose schedule has been taken away.
    pub schedule: Option<Schedule>,
    /// Whether it needs a person.
    pub state: ScheduleState,
    /// No new data has come for `stale_after_days`, or a run has been due for a day. It can be so in any state.
    pub stale: bool,
    /// Why it is in that state, in a sentence.
    pub reason: String,
    /// Set while it is paused, even if it is also failing.
    pub pause: Option<Pause>,
    /// The fit that waits for a person.
    pub held_fit: Option<Uuid>,
    /// The job of its latest finished run.
    pub last_run: Option<Uuid>,
    /// When it last ran.
    pub last_run_at: Option<DateTime<Utc>>,
    pub next_run_at: Option<DateTime<Utc>>,
    /// When the portfolio's latest revision was stored.
    pub data_stored_at: Option<DateTime<Utc>>,
}

#[derive(Clone, Debug, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct ScheduleFilter {
    pub portfolio: Option<String>,
    /// Only those in this state.
    #[param(inline)]
    pub state: Option<ScheduleState>,
    /// Only those that are stale, or only those that are not.
    pub stale: Option<bool>,
}

/// The schedule's state, with the sentence that explains it unless all is well. A failure comes before a pause,
/// because nobody has chosen it.
fn state_of(scheduled: &Scheduled) -> (ScheduleState, Option<String>) {
    if let Some(error) = &scheduled.error {
        let cause = error["detail"].as_str().unwrap_or_default();
        return (ScheduleState::Failing, Some(format!("Its last run failed. {cause}")));
    }
    if let Some(Pause { paused_at, paused_by, reason }) = &scheduled.model.pause {
        let why = reason.as_ref().map(|reason| format!(" ({reason})")).unwrap_or_default();
        let sentence = format!(
            "{paused_by} paused it on {}{why}, and it activates nothing until it is resumed.",
            paused_at.date_naive()
        );
        return (ScheduleState::Paused, Some(sentence));
    }
    match &scheduled.model.held_reason {
        Some(reason) => (ScheduleState::Held, Some(reason.clone())),
        None => (ScheduleState::Ok, None),
    }
}

/// The sentence that says why the schedule is stale, or `None` if it is not.
fn staleness(scheduled: &Scheduled, now: DateTime<Utc>) -> Option<String> {
    let schedule = scheduled.model.definition.schedule()?;
    if let Some(due) = scheduled.model.next_run_at
        && now - due > LONGEST_WAIT
    {
        return Some(format!(
            "It is stale: a run has been due since {}, and waits for the imports to end.",
            due.date_naive()
        ));
    }
    let stored_at = scheduled.data_stored_at?;
    let days_without_data = (now - stored_at).as_seconds_f64() / TimeDelta::days(1).as_seconds_f64();
    if days_without_data <= schedule.days_until_stale(now) {
        return None;
    }
    Some(format!("It is stale: no new data has come since {}.", stored_at.date_naive()))
}

impl ScheduleStatus {
    fn of(scheduled: &Scheduled, now: DateTime<Utc>) -> Self {
        let (state, state_sentence) = state_of(scheduled);
        let staleness = staleness(scheduled, now);
        let stale = staleness.is_some();
        let reason = match (state_sentence, staleness) {
            (Some(first), Some(second)) => format!("{first} {second}"),
            (Some(sentence), None) | (None, Some(sentence)) => sentence,
            (None, None) => "Nothing waits for a person.".into(),
        };
        Self {
            portfolio: scheduled.portfolio.clone(),
            model: scheduled.model.name.clone(),
            schedule: scheduled.model.definition.schedule().cloned(),
            state,
            stale,
            reason,
            pause: scheduled.model.pause.clone(),
            held_fit: scheduled.model.held_fit,
            last_run: scheduled.last_run,
            last_run_at: scheduled.last_run_at,
            next_run_at: scheduled.model.next_run_at,
            data_stored_at: scheduled.data_stored_at,
        }
    }

    pub fn may_activate(&self) -> bool {
        self.pause.is_none() && self.schedule.as_ref().is_some_and(Schedule::activates)
    }

    pub fn needs_attention(&self) -> bool {
        self.stale || self.state != ScheduleState::Ok
    }
}

impl Write {
    /// The portfolio must be locked. A pause that is already there stays as it began.
    pub(super) async fn pause_schedule(
        &mut self,
        model: &StoredModel,
        activation: &Activation,
    ) -> Result<()> {
        if model.pause.is_some() {
            return Ok(());
        }
        let pause = Pause {
            paused_at: activation.activated_at,
            paused_by: activation.activated_by.clone(),
            reason: activation.reason.clone(),
        };
        schedules::set_pause(&mut self.db, model.id, Some(&pause)).await?;
        self.audit(Event::SchedulePaused, &model.name, &pause).await
    }
}

impl Models {
    /// The schedules, and the database's time. The time is read last, or a run that was planned in between could seem
    /// to lie too far ahead.
    async fn scheduled(&self, portfolio: Option<i64>) -> Result<(Vec<Scheduled>, DateTime<Utc>)> {
        let db = &mut *self.store.connection().await?;
        Ok((schedules::list(db, portfolio).await?, store::now(db).await?))
    }

    /// The schedules of every portfolio that the caller may see, ordered by portfolio and model.
    pub async fn list_schedules(
        &self,
        caller: &Caller<VIEWER>,
        filter: ScheduleFilter,
    ) -> Result<Page<ScheduleStatus>> {
        let (rows, now) = self.scheduled(None).await?;
        let visible = rows.iter().filter(|scheduled| caller.reaches(&scheduled.portfolio));
        let is_wanted = |status: &ScheduleStatus| {
            filter.portfolio.as_ref().is_none_or(|name| *name == status.portfolio)
                && filter.state.is_none_or(|state| state == status.state)
                && filter.stale.is_none_or(|stale| stale == status.stale)
        };
        Ok(Page::whole(visible.map(|scheduled| ScheduleStatus::of(scheduled, now)).filter(is_wanted)))
    }

    pub async fn schedules_of(&self, scope: &Scope<VIEWER>) -> Result<Vec<ScheduleStatus>> {
        let (rows, now) = self.scheduled(Some(scope.id())).await?;
        Ok(rows.iter().map(|scheduled| ScheduleStatus::of(scheduled, now)).collect())
    }

    /// Ends a pause, if there is one. The schedule's next run decides on its latest fit again.
    pub async fn resume_schedule(&self, scope: &Scope<ACTUARY>, name: &str) -> Result<ModelView> {
        let _turn = scope.portfolio.turn().await;
        let mut write = self.writer.begin_for(&scope.caller).await?;
        write.lock(scope.id()).await?;
        let mut model = definitions::find(&mut write.db, scope.id(), name).await?;
        if let Some(pause) = model.pause.take() {
            schedules::set_pause(&mut write.db, model.id, None).await?;
            write.audit(Event::ScheduleResumed, name, &pause).await?;
        }
        let answer = definitions::view(&mut write.db, model).await?;
        write.commit(answer).await
    }

    async fn announce_staleness(&self, model: i64, status: &ScheduleStatus) -> Result<()> {
        let mut write = self.writer.begin(Actor::system(SCHEDULE)).await?;
        let has_changed = schedules::mark_stale(&mut write.db, model, status.stale).await?;
        if has_changed && status.stale {
            tracing::warn!(portfolio = status.portfolio, model = status.model, "a schedule is stale");
            write.set_portfolio(&status.portfolio);
            let details = json!({"model": status.model, "reason": status.reason});
            write.announce(Event::ScheduleStale, &status.model, &details).await?;
        }
        write.commit(()).await
    }

    /// Announces the schedules that have gone stale. Also brings forward any next run that a wrong clock has set too
    /// far ahead.
    pub async fn look_after_schedules(&self) -> Result<Vec<ScheduleStatus>> {
        let (rows, now) = self.scheduled(None).await?;
        let mut statuses = Vec::new();
        for scheduled in rows {
            let model = &scheduled.model;
            let soonest = model.definition.schedule().and_then(|schedule| schedule.next_after(now).ok());
            if let (Some(stored), Some(soonest)) = (model.next_run_at, soonest)
                && stored > soonest
            {
                let db = &mut *self.store.connection().await?;
                schedules::correct_next_run(db, model.id, stored, soonest).await?;
            }
            let status = ScheduleStatus::of(&scheduled, now);
            if status.stale != scheduled.is_marked_stale {
                self.announce_staleness(model.id, &status).await?;
            }
            statuses.push(status);
        }
        Ok(statuses)
    }
}
