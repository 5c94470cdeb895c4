//! All that a quote needs of a portfolio besides its fit and book, as it was at one moment.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use chrono::{DateTime, NaiveDate, NaiveTime, Utc};
use serde::{Deserialize, Serialize};
use tokio::sync::{Mutex, OwnedMutexGuard};

use super::cache::RevisionId;
use crate::book::annuities::Annuities;
use crate::book::basis::{Basis, BasisDefinition};
use crate::book::loadings::Loadings;
use crate::book::money::Currency;
use crate::book::plan::Plan;
use crate::book::rate_table::RateTable;
use crate::book::stated_quality::StatedQuality;
use crate::notices::cause::Cause;
use crate::notices::refusal::Refusal;
use crate::notices::wording::listed;
use crate::service::runtime::judgement_history::JudgementHistory;
use crate::service::{Error, Result, today};
use crate::store::activations::{self, Activation};
use crate::store::definitions::{self, Versioned};
use crate::store::judgements::{self, NamedQuality};
use crate::store::portfolios::Portfolio;
use crate::store::{Db, models, rate_tables};

/// Every version of each rate table, oldest first, keyed by the table's name.
type RateTableVersions = BTreeMap<String, Vec<Arc<RateTable>>>;

/// The judgements at one moment, for work that must not see them change.
#[derive(Serialize, Deserialize)]
pub(in crate::service) struct JudgementsAsOf {
    version: i64,
    qualities: BTreeMap<String, StatedQuality>,
}

#[derive(Clone)]
pub struct PortfolioState {
    pub record: Portfolio,
    pub(in crate::service) latest: RevisionId,
    pub currency: Currency,
    /// Every model, with its activations in the order in which they take effect.
    pub activations: BTreeMap<String, Vec<Activation>>,
    /// The activations that were called off, or overruled after the clock was set back.
    pub withdrawn: Vec<Activation>,
    /// Keyed by contract.
    pub judgements: Arc<HashMap<String, Arc<JudgementHistory>>>,
    judgement_version: i64,
    changing: Arc<Mutex<()>>,
    pub qualities: BTreeMap<String, NamedQuality>,
    /// The latest version of each rate table.
    pub rate_tables: BTreeMap<String, Arc<RateTable>>,
    /// The older versions are kept too, since a fit goes on pricing with the version that its book was rated with.
    rate_table_versions: RateTableVersions,
    pub plans: Vec<Versioned<Plan>>,
    pub loadings: Vec<Versioned<Loadings>>,
    /// The latest version of each basis.
    pub bases: BTreeMap<String, Basis>,
}

/// Puts the latest version of each basis into `bases`. A table is large, so one that is there is not read again.
async fn load_new_bases(db: &mut Db, portfolio: i64, bases: &mut BTreeMap<String, Basis>) -> Result<()> {
    for (name, version) in definitions::latest_versions::<BasisDefinition>(db, portfolio).await? {
        let is_loaded = bases.get(&name).is_some_and(|basis| basis.version == version);
        if !is_loaded && let Some(stored) = definitions::get(db, portfolio, &name, version).await? {
            bases.insert(name, Basis::of(stored.name, version, &stored.definition));
        }
    }
    Ok(())
}

/// Adds the versions of a portfolio's rate tables that `tables` does not have yet.
async fn load_new_rate_tables(db: &mut Db, portfolio: i64, tables: &mut RateTableVersions) -> Result<()> {
    for (name, latest) in rate_tables::latest_versions(db, portfolio).await? {
        let versions = tables.entry(name.clone()).or_default();
        let last_loaded = versions.last().map_or(0, |table| table.version);
        for version in last_loaded + 1..=latest {
            if let Some(stored) = rate_tables::get(db, portfolio, &name, Some(version)).await? {
                versions.push(Arc::new(RateTable::of(stored.name, version, stored.age_rule, &stored.rates)));
            }
        }
    }
    Ok(())
}

impl PortfolioState {
    /// Judgements and rate tables are only ever added to, so those that `before` has are not read again.
    pub(super) async fn load(db: &mut Db, record: Portfolio, before: Option<&Arc<Self>>) -> Result<Self> {
        let id = record.id;
        let mut activations: BTreeMap<String, Vec<Activation>> =
            models::list(db, id).await?.into_iter().map(|model| (model.name, Vec::new())).collect();
        let mut withdrawn = Vec::new();
        for activation in activations::of_portfolio(db, id).await? {
            if activation.withdrawn_at.is_some() || activation.is_overruled {
                withdrawn.push(activation);
            } else {
                activations.entry(activation.model.clone()).or_default().push(activation);
            }
        }

        let mut judgements = before.map(|before| before.judgements.clone()).unwrap_or_default();
        let mut judgement_version = before.map_or(0, |before| before.judgement_version);
        for stored in judgements::since(db, id, judgement_version).await? {
            judgement_version = stored.version;
            let history = Arc::make_mut(&mut judgements).entry(stored.contract.clone()).or_default();
            let JudgementHistory(versions) = Arc::make_mut(history);
            versions.push(stored);
        }

        let mut table_versions = before.map(|before| before.rate_table_versions.clone()).unwrap_or_default();
        load_new_rate_tables(db, id, &mut table_versions).await?;
        let latest_tables = table_versions
            .values()
            .filter_map(|versions| versions.last())
            .map(|table| (table.name.clone(), table.clone()))
            .collect();

        let mut bases = before.map(|before| before.bases.clone()).unwrap_or_default();
        load_new_bases(db, id, &mut bases).await?;

        let qualities = judgements::latest_qualities(db, id)
            .await?
            .into_iter()
            .map(|quality| (quality.name.clone(), quality))
            .collect();
        Ok(Self {
            currency: Currency::from_code(&record.currency)?,
            latest: RevisionId::read(db, id, record.revision).await?,
            record,
            activations,
            withdrawn,
            judgements,
            judgement_version,
            qualities,
            rate_tables: latest_tables,
            rate_table_versions: table_versions,
            plans: definitions::latest(db, id).await?,
            loadings: definitions::latest(db, id).await?,
            bases,
            changing: before.map(|before| before.changing.clone()).unwrap_or_default(),
        })
    }

    /// A change waits here for this replica's earlier ones. Waiting on the portfolio's row instead
    /// would hold a connection each, and one long import could then stall every portfolio.
    pub(in crate::service) async fn turn(&self) -> OwnedMutexGuard<()> {
        self.changing.clone().lock_owned().await
    }

    /// The model's last activation to have taken effect by an instant.
    pub fn in_force_at(&self, model: &str, instant: DateTime<Utc>) -> Option<&Activation> {
        let has_begun = |activation: &&Activation| {
            // An activation that took effect as it was made is in force even if this replica's clock lags the
            // database's.
            let was_immediate = activation.effective_from <= activation.activated_at;
            activation.effective_from <= instant || (was_immediate && instant.date_naive() >= today())
        };
        self.activations.get(model)?.iter().rfind(has_begun)
    }

    pub fn in_force(&self, model: &str) -> Option<&Activation> {
        self.in_force_at(model, Utc::now())
    }

    /// The activations that are yet to take effect, but for those that a later one of the same instant overrules.
    pub fn planned(&self, model: &str) -> Vec<&Activation> {
        let now = Utc::now();
        let Some(activations) = self.activations.get(model) else { return Vec::new() };
        let last_of_each_instant = activations
            .chunk_by(|earlier, later| earlier.effective_from == later.effective_from)
            .filter_map(|same_instant| same_instant.last());
        last_of_each_instant
            .filter(|activation| activation.effective_from > now.max(activation.activated_at))
            .collect()
    }

    /// The activation in force on a day. Today means now, and any other day means its end, in UTC.
    pub fn in_force_on(&self, model: &str, day: NaiveDate) -> Result<&Activation> {
        let now = Utc::now();
        // Times of day wrap around at midnight.
        let end_of_day = NaiveTime::MIN - chrono::Duration::microseconds(1);
        let instant = if day == now.date_naive() { now } else { day.and_time(end_of_day).and_utc() };
        self.in_force_at(model, instant).ok_or_else(|| {
            Error::of(Cause::NoFitInForce { model: model.into(), day, remedy: self.remedy_for_no_fit(model) })
        })
    }

    fn remedy_for_no_fit(&self, model: &str) -> String {
        let Some(activations) = self.activations.get(model) else {
            return format!("There is no such model; the portfolio has {}.", listed(self.activations.keys()));
        };
        match activations.first() {
            None => "Fit it, and activate the fit.".into(),
            Some(first) => format!(
                "Its first takes effect on {}. Name a `fit`, or activate one with an earlier `effective_from`.",
                first.effective_from.date_naive()
            ),
        }
    }

    /// The models that can price cover from a day, in alphabetical order.
    pub fn models_in_force_on(&self, day: NaiveDate) -> Vec<String> {
        self.activations.keys().filter(|model| self.in_force_on(model, day).is_ok()).cloned().collect()
    }

    /// The models of which a fit has been activated, with `default` first.
    pub fn models_to_choose_from(&self) -> Vec<&str> {
        let activated = self.activations.iter().filter(|(_, activations)| !activations.is_empty());
        let mut models: Vec<&str> = activated.map(|(model, _)| model.as_str()).collect();
        models.sort_by_key(|&model| model != "default");
        models
    }

    pub(in crate::service) fn judgements_now(&self) -> JudgementsAsOf {
        let qualities =
            self.qualities.iter().map(|(name, quality)| (name.clone(), quality.definition.clone())).collect();
        JudgementsAsOf { version: self.judgement_version, qualities }
    }

    /// The portfolio with the judgements and named qualities that it had then.
    pub(in crate::service) fn with_judgements(&self, then: &JudgementsAsOf) -> Self {
        let mut state = self.clone();
        if self.judgement_version > then.version {
            let earlier = |(contract, history): (&String, &Arc<JudgementHistory>)| {
                let versions =
                    history.0.iter().filter(|stored| stored.version <= then.version).cloned().collect();
                (contract.clone(), Arc::new(JudgementHistory(versions)))
            };
            state.judgements = Arc::new(self.judgements.iter().map(earlier).collect());
        }
        for (name, quality) in &mut state.qualities {
            if let Some(definition) = then.qualities.get(name) {
                quality.definition.clone_from(definition);
            }
        }
        state
    }

    /// Fills in a quality that is stated by name with what the name stands for. Any other quality stays as it is.
    pub(in crate::service) fn define(&self, quality: &StatedQuality) -> Result<StatedQuality> {
        let Some(name) = &quality.name else { return Ok(quality.clone()) };
        let Some(named) = self.qualities.get(name) else {
            let cause =
                format!("{name} is unknown; the named qualities are {}", listed(self.qualities.keys()));
            return Err(Refusal::at("data_quality.name", Cause::UnknownQuality(cause)).into());
        };
        Ok(quality.with_definition(&named.definition))
    }

    /// The contracts that poor data keeps out of estimation, in order.
    pub(in crate::service) fn excluded(&self) -> Vec<String> {
        let today = today();
        // A planned judgement counts too: the data is poor already, even if quotes allow for that only later.
        let is_poor = |history: &JudgementHistory| {
            let timeline = history.timelines().data_quality;
            let current = timeline.on(today).map(|(_, quality)| quality);
            let planned =
                timeline.planned_after(today).iter().filter_map(|stretch| stretch.judgement.as_ref());
            let excludes = |quality| self.define(quality).is_ok_and(|quality| quality.excludes());
            current.into_iter().chain(planned).any(excludes)
        };
        let mut contracts: Vec<String> = self
            .judgements
            .iter()
            .filter(|(_, history)| is_poor(history))
            .map(|(contract, _)| contract.clone())
            .collect();
        contracts.sort_unstable();
        contracts
    }

    pub(in crate::service) fn rate_table_version(&self, name: &str, version: i32) -> Option<Arc<RateTable>> {
        self.rate_table_versions.get(name)?.iter().find(|table| table.version == version).cloned()
    }

    /// The latest version of a basis. `field` is the part of the request that names it.
    pub(in crate::service) fn basis(&self, field: &str, name: &str) -> Result<&Basis> {
        self.bases.get(name).ok_or_else(|| {
            let cause = format!("{name} is unknown; the portfolio has {}", listed(self.bases.keys()));
            Refusal::at(field, Cause::UnknownBasis(cause)).into()
        })
    }

    /// The annuity factors of a plan. `path` is the prefix of the plan's fields in the request.
    pub(in crate::service) fn annuities(&self, path: &str, plan: &Plan) -> Result<Annuities> {
        let mut bases = BTreeMap::new();
        for (line, rule) in &plan.0 {
            for (class, applied) in rule.variants() {
                let Some(name) = applied.basis else { continue };
                let field = match class {
                    Some(class) => format!("{path}{line}.classes.{class}.basis"),
                    None => format!("{path}{line}.basis"),
                };
                bases.insert(name.to_owned(), self.basis(&field, name)?.clone());
            }
        }
        Ok(Annuities::new(plan, bases))
    }

    pub(in crate::service) fn rate_table(&self, name: &str) -> Result<Arc<RateTable>> {
        let Some(table) = self.rate_tables.get(name) else {
            let cause = format!("{name} is unknown; the portfolio has {}", listed(self.rate_tables.keys()));
            return Err(Refusal::at("rate_table", Cause::UnknownRateTable(cause)).into());
        };
        Ok(table.clone())
    }
}
