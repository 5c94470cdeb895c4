//! Storing, reading and retiring models.

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::json;
use utoipa::ToSchema;
use uuid::Uuid;

use super::Models;
use crate::fitting::model::Model;
use crate::notices::cause::{Cause, Thing};
use crate::service::runtime::jobs::in_brief;
use crate::service::{ACTUARY, Error, Page, Result, Scope, VIEWER, check_name, check_reason};
use crate::store::events::Event;
use crate::store::jobs::{self, Job};
use crate::store::models::{self, Pause, StoredModel};
use crate::store::{self, Db, activations};

#[derive(Debug, Serialize, ToSchema)]
pub struct ModelView {
    pub name: String,
    /// Rises with every change; the audit log has each version.
    pub version: i32,
    pub definition: Model,
    /// The id of the fit that prices its quotes now.
    pub fit_in_force: Option<Uuid>,
    pub next_run_at: Option<DateTime<Utc>>,
    /// Set while its schedule is paused.
    pub pause: Option<Pause>,
    /// Its latest finished fit job, with the reason if it failed.
    pub last_run: Option<Job>,
    pub updated_at: DateTime<Utc>,
    pub updated_by: String,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct RetiredModel {
    pub name: String,
    pub version: i32,
    /// When it was retired.
    pub retired_at: DateTime<Utc>,
}

pub(super) async fn view(db: &mut Db, stored: StoredModel) -> Result<ModelView> {
    let StoredModel { id, name, version, definition, next_run_at, pause, updated_at, updated_by, .. } =
        stored;
    let last_run = jobs::last_finished(db, id).await?.map(in_brief);
    Ok(ModelView {
        name,
        version,
        definition,
        fit_in_force: activations::fit_in_force(db, id).await?,
        next_run_at,
        pause,
        last_run,
        updated_at,
        updated_by,
    })
}

pub(super) fn retired(name: &str) -> Error {
    Error::of(Cause::ModelRetired { name: name.into() })
}

pub(in crate::service) async fn find(db: &mut Db, portfolio: i64, name: &str) -> Result<StoredModel> {
    models::get(db, portfolio, name).await?.ok_or_else(|| Error::not_found(Thing::Model, name))
}

impl Models {
    pub async fn put_model(
        &self,
        scope: &Scope<ACTUARY>,
        name: &str,
        definition: Model,
    ) -> Result<ModelView> {
        self.put_model_if(scope, name, definition, |_| true).await
    }

    /// Replaces a stored model only if its version is one that the caller has seen.
    pub async fn put_model_if(
        &self,
        scope: &Scope<ACTUARY>,
        name: &str,
        definition: Model,
        was_seen: impl Fn(i32) -> bool,
    ) -> Result<ModelView> {
        check_name("model", name)?;
        definition.check()?;
        let _turn = scope.portfolio.turn().await;
        let mut write = self.writer.begin_for(&scope.caller).await?;
        write.lock(scope.id()).await?;
        let before = models::get_locked(&mut write.db, scope.id(), name).await?;
        if let Some(before) = &before {
            if before.definition == definition {
                return view(&mut write.db, before.clone()).await;
            }
            if !was_seen(before.version) {
                return Err(Error::of(Cause::ModelChanged { name: name.into() }));
            }
        }

        let now = store::now(&mut write.db).await?;
        let next_run_at = match before {
            // A run that is already due is not lost to a change of other options.
            Some(before) if before.definition.schedule() == definition.schedule() => before.next_run_at,
            _ => definition.schedule().map(|schedule| schedule.next_after(now)).transpose()?,
        };
        let author = &scope.caller.identity().name;
        let stored = models::put(&mut write.db, scope.id(), name, &definition, next_run_at, author).await?;
        let details = json!({"version": stored.version, "definition": definition});
        write.audit(Event::ModelChanged, name, &details).await?;
        let answer = view(&mut write.db, stored).await?;
        write.commit(answer).await
    }

    /// Ends the model's schedule and takes its fit out of force. Its fits and quotes stay, and its name is free
    /// again.
    pub async fn retire_model(
        &self,
        scope: &Scope<ACTUARY>,
        name: &str,
        reason: &str,
    ) -> Result<RetiredModel> {
        check_reason(reason)?;
        let _turn = scope.portfolio.turn().await;
        let mut write = self.writer.begin_for(&scope.caller).await?;
        write.lock(scope.id()).await?;
        let StoredModel { id, version, .. } = find(&mut write.db, scope.id(), name).await?;
        let retired_at = models::retire(&mut write.db, id).await?;
        jobs::call_off(&mut write.db, id, &retired(name)).await?;
        write.audit(Event::ModelRetired, name, &json!({"version": version, "reason": reason})).await?;
        write.commit(RetiredModel { name: name.into(), version, retired_at }).await
    }

    pub async fn model(&self, scope: &Scope<VIEWER>, name: &str) -> Result<ModelView> {
        let db = &mut *self.store.connection().await?;
        let stored = find(db, scope.id(), name).await?;
        view(db, stored).await
    }

    pub async fn list_models(&self, scope: &Scope<VIEWER>) -> Result<Page<ModelView>> {
        let db = &mut *self.store.connection().await?;
        let mut views = Vec::new();
        for stored in models::list(db, scope.id()).await? {
            views.push(view(db, stored).await?);
        }
        Ok(Page::whole(views))
    }
}
