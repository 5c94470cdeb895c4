//! Storing and reading plans and loadings.

use super::Portfolios;
use crate::book::loadings::Loadings;
use crate::book::plan::Plan;
use crate::notices::cause::{Cause, Thing};
use crate::notices::refusal::{Faults, Refusal};
use crate::notices::wording::listed;
use crate::service::{ACTUARY, Error, Result, Scope, VIEWER, check_name};
use crate::store::definitions::{self, Definition, Versioned};

/// Finds the plan or the loadings that a request names. The refusal lists the names that exist.
pub(in crate::service) fn named<'a, T: Definition>(
    definitions: &'a [Versioned<T>],
    name: &str,
) -> Result<&'a Versioned<T>> {
    definitions.iter().find(|definition| definition.name == name).ok_or_else(|| {
        let names = listed(definitions.iter().map(|definition| &definition.name));
        let cause = format!("{name} is unknown; the portfolio has {names}");
        Refusal::at(T::KIND, T::THING.unknown(cause)).into()
    })
}

/// The 404 for a name, or for one version of it.
pub(super) fn version_not_found(thing: Thing, name: &str, version: Option<i32>) -> Error {
    match version {
        Some(version) => Error::not_found(thing, format!("{name}, version {version}")),
        None => Error::not_found(thing, name),
    }
}

impl Portfolios {
    pub async fn put_plan(&self, scope: &Scope<ACTUARY>, name: &str, plan: Plan) -> Result<Versioned<Plan>> {
        let mut faults = Faults::default();
        plan.check("", &mut faults);
        faults.finish(Cause::InvalidPlan)?;
        scope.portfolio.annuities("", &plan)?;
        self.put_definition(scope, name, &plan).await
    }

    pub async fn put_loadings(
        &self,
        scope: &Scope<ACTUARY>,
        name: &str,
        loadings: Loadings,
    ) -> Result<Versioned<Loadings>> {
        let mut faults = Faults::default();
        loadings.check(&mut faults);
        faults.finish(Cause::InvalidLoadings)?;
        self.put_definition(scope, name, &loadings).await
    }

    async fn put_definition<T: Definition>(
        &self,
        scope: &Scope<ACTUARY>,
        name: &str,
        definition: &T,
    ) -> Result<Versioned<T>> {
        check_name("name", name)?;
        let _turn = scope.portfolio.turn().await;
        let mut write = self.writer.begin_for(&scope.caller).await?;
        write.lock(scope.id()).await?;
        let author = &scope.caller.identity().name;
        let stored = definitions::insert(&mut write.db, scope.id(), name, definition, author).await?;
        write.audit(T::CHANGED, name, &stored).await?;
        write.commit(stored).await
    }

    /// Newest first.
    pub async fn versions<T: Definition>(
        &self,
        scope: &Scope<VIEWER>,
        name: &str,
    ) -> Result<Vec<Versioned<T>>> {
        Ok(definitions::versions(&mut *self.store.connection().await?, scope.id(), name).await?)
    }

    /// The given version of a plan or of loadings, or the latest if none is given.
    pub async fn definition<T: Definition>(
        &self,
        scope: &Scope<VIEWER>,
        name: &str,
        version: Option<i32>,
    ) -> Result<Versioned<T>> {
        let versions = self.versions(scope, name).await?;
        versions
            .into_iter()
            .find(|stored| version.is_none_or(|version| stored.version == version))
            .ok_or_else(|| version_not_found(T::THING, name, version))
    }
}
