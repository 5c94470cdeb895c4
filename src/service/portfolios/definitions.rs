//! Storing and reading plans and loadings.

use super::Portfolios;
use crate::book::loadings::Loadings;
use crate::book::plan::Plan;
use crate::notices::cause::Cause;
use crate::notices::refusal::{Faults, Refusal};
use crate::notices::wording::listed;
use crate::service::{ACTUARY, Error, Result, Scope, VIEWER, check_name};
use crate::store::definitions::{self, Definition, Versioned};

/// The one of these that a request names.
pub(in crate::service) fn named<'a, T: Definition>(
    all: &'a [Versioned<T>],
    name: &str,
) -> Result<&'a Versioned<T>> {
    all.iter().find(|own| own.name == name).ok_or_else(|| {
        let cause =
            format!("{name} is unknown; the portfolio has {}", listed(all.iter().map(|own| &own.name)));
        Refusal::at(T::KIND, T::THING.unknown(cause)).into()
    })
}

impl Portfolios {
    pub async fn put_plan(&self, scope: &Scope<ACTUARY>, name: &str, plan: Plan) -> Result<Versioned<Plan>> {
        let mut faults = Faults::default();
        plan.check("", &mut faults);
        faults.finish(Cause::InvalidPlan)?;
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
        let stored =
            definitions::insert(&mut write.db, scope.id(), name, definition, &scope.caller.identity().name)
                .await?;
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

    /// A version, or else the latest.
    pub async fn definition<T: Definition>(
        &self,
        scope: &Scope<VIEWER>,
        name: &str,
        version: Option<i32>,
    ) -> Result<Versioned<T>> {
        let found = self
            .versions(scope, name)
            .await?
            .into_iter()
            .find(|own| version.is_none_or(|version| own.version == version));
        found.ok_or_else(|| {
            Error::not_found(
                T::THING,
                version.map_or(name.into(), |version| format!("{name}, version {version}")),
            )
        })
    }
}
