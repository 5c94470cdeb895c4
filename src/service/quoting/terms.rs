//! From a quote request to terms: choosing the fit, the revision and the judgements that apply.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::{NaiveDate, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::book::census::{CensusSums, Life};
use crate::book::factors::{StatedFactors, StatedValue, conformed};
use crate::book::judgement::{AppliedJudgements, DataQuality, ExternalInformation};
use crate::book::rater::Rater;
use crate::book::subject::{OwnEstimate, Subject};
use crate::book::{Book, DEFAULT_LINE, spelled_as};
use crate::fitting::rules::Rules;
use crate::notices::refusal::{Faults, Refusal};
use crate::notices::warning::Warning;
use crate::quoting::{BasePremium, ExperienceRow, Holdings, Terms, unknown_contract};
use crate::service::runtime::cache::LoadedFit;
use crate::service::runtime::catalog::PortfolioState;
use crate::service::runtime::judgement_history::OnDay;
use crate::service::{Error, Result, Service, check_day};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ExperienceChoice {
    /// The revision that the fit saw: its year factors belong to that state of reporting.
    #[default]
    Fit,
    Latest,
}

#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct QuoteRequest {
    /// Default `default`.
    pub model: Option<String>,
    /// Only in a comparison: the models to price under. Default all that have a fit in force.
    pub models: Option<Vec<String>>,
    /// A stored contract. Left out for new business.
    pub contract: Option<String>,
    pub risk_group: Option<String>,
    pub risk_class: Option<String>,
    /// Rating factors by name. They overrule a stored contract's latest.
    #[schema(value_type = Option<BTreeMap<String, StatedValue>>)]
    pub factors: Option<StatedFactors>,
    /// Used in place of any stored rows.
    pub history: Option<Vec<ExperienceRow>>,
    /// The day up to which the history's claims are known. With it, years outside the fit count too.
    pub valued_on: Option<NaiveDate>,
    /// Left out, a stored contract takes its latest year's.
    pub base_premium: Option<BasePremium>,
    /// Lives from which to compute the base premium. Only their sums and a hash are kept.
    pub census: Option<Vec<Life>>,
    /// The table for lives without a rate of their own.
    pub rate_table: Option<String>,
    /// Your own label, by which recorded quotes can be found.
    pub reference: Option<String>,
    /// The first day of cover: it chooses the fit in force, and the level is trended to it. Default today.
    pub effective_date: Option<NaiveDate>,
    /// Names a fit outright.
    pub fit: Option<Uuid>,
    pub experience: Option<ExperienceChoice>,
    /// In place of the contract's stored one.
    pub data_quality: Option<DataQuality>,
    /// In place of the contract's stored one.
    pub external_information: Option<ExternalInformation>,
    pub estimate: Option<OwnEstimate>,
}

/// The fit, the day, and who put the fit in force.
pub(in crate::service) type ChosenFit = (Arc<LoadedFit>, NaiveDate, Option<String>);

/// The fit chosen for a day, with the books that quotes under it need.
#[derive(Clone)]
pub(in crate::service) struct Setting {
    pub portfolio: Arc<PortfolioState>,
    pub fit: Arc<LoadedFit>,
    pub day: NaiveDate,
    /// Who put the fit in force, if it is in force on that day.
    pub activated_by: Option<String>,
    pub fitted: Book,
    /// The latest revision, if it is another; an error if it could not be read.
    pub latest: Option<(i32, Result<Book>)>,
}

pub(in crate::service) struct Resolved<'a> {
    pub terms: Terms,
    pub book: &'a Book,
    pub revision: i32,
    pub warnings: Vec<Warning>,
}

impl Service {
    pub(in crate::service) async fn choose_fit(
        &self,
        portfolio: &PortfolioState,
        model: Option<&str>,
        fit: Option<Uuid>,
        day: Option<NaiveDate>,
    ) -> Result<ChosenFit> {
        let day = check_day("effective_date", day.unwrap_or_else(|| Utc::now().date_naive()))?;
        let id = fit.map_or_else(
            || portfolio.in_force_on(model.unwrap_or("default"), day).map(|activation| activation.fit),
            Ok,
        )?;
        let loaded = self.loaded_fit(id).await?;
        let own_model = &loaded.head.provenance.model;
        if loaded.head.portfolio_id != portfolio.record.id {
            return Err(Error::not_found("fit", id));
        } else if model.is_some_and(|model| model != own_model) {
            return Err(Refusal::invalid("fit", format!("belongs to the model {own_model}")).into());
        }
        let activation = portfolio.in_force_on(own_model, day).ok().filter(|activation| activation.fit == id);
        Ok((loaded, day, activation.map(|activation| activation.activated_by.clone())))
    }

    pub(in crate::service) async fn setting(
        &self,
        portfolio: Arc<PortfolioState>,
        chosen: ChosenFit,
        latest_revision: i32,
    ) -> Result<Setting> {
        let id = portfolio.record.id;
        let (fit, day, activated_by) = chosen;
        let fitted_on = fit.head.provenance.data_revision;
        let fitted = self.book(id, fitted_on).await?;
        let latest = if latest_revision > fitted_on {
            Some((latest_revision, self.book(id, latest_revision).await))
        } else {
            None
        };
        Ok(Setting { portfolio, fit, day, activated_by, fitted, latest })
    }
}

impl Setting {
    pub fn resolve(&self, mut request: QuoteRequest) -> Result<Resolved<'_>> {
        let mut faults = Faults::default();
        faults.short_text("reference", request.reference.as_deref(), 200);
        faults.require(
            request.models.is_none(),
            "models",
            "belongs to /quotes/compare; a quote has one `model`",
        );
        faults.require(
            request.rate_table.is_none() || request.census.is_some(),
            "rate_table",
            "goes with a census",
        );
        let mut named = request.history.iter().flatten().filter_map(|row| row.contract.as_deref());
        let first = named.next();
        faults.require(
            named.all(|other| Some(other) == first),
            "history",
            "names several contracts, and a quote prices one risk; add up their rows for each year",
        );
        request.data_quality.iter().for_each(|quality| quality.check("data_quality.", &mut faults));
        faults.finish("invalid_request")?;
        request.valued_on.iter().try_for_each(|&day| check_day("valued_on", day).map(drop))?;
        let mut warnings = Vec::new();
        if self.activated_by.is_none() {
            warnings.push(Warning::new(
                "fit_not_in_force",
                format!("The fit named is not the one in force on {}.", self.day),
            ));
        }
        warnings.extend(unused_inputs(&request));
        request.contract = request.contract.map(|name| self.spelling(name));
        let (revision, book) = self.choose_book(&mut request, &mut warnings)?;
        let holdings = self.latest_holdings(&request, revision, &mut warnings)?;
        respell(&mut request, book);
        let census = request
            .census
            .as_deref()
            .map(|lives| self.sum_census(lives, request.rate_table.as_deref(), &mut warnings))
            .transpose()?;
        let judgements = self.judgements(&request, &mut warnings)?;
        let QuoteRequest { contract, risk_group, risk_class, history, base_premium, estimate, .. } = request;
        let added_after_fit = revision != self.fit.head.provenance.data_revision
            && contract.as_ref().is_some_and(|name| self.fitted.experience.find(name).is_none());
        let terms = Terms {
            currency: self.portfolio.currency.clone(),
            contract,
            risk_group,
            risk_class,
            history,
            base_premium,
            census,
            judgements,
            estimate,
            change_cap: None,
            added_after_fit,
            holdings,
            rules: Rules::CURRENT,
            valued_on: request.valued_on,
            factors: request.factors,
            effective_date: Some(self.day),
        };
        Ok(Resolved { terms, book, revision, warnings })
    }

    fn spelling(&self, contract: String) -> String {
        let latest = self.latest.as_ref().and_then(|(_, book)| book.as_ref().ok());
        let is_known = |name: &String| self.fitted.experience.find(name).is_some();
        let in_fit = self.fitted.other_spelling(&contract).filter(is_known);
        in_fit
            .or_else(|| latest.filter(|_| !is_known(&contract))?.other_spelling(&contract))
            .unwrap_or(contract)
    }

    /// A default base premium is today's, even where the claims are judged as the fit saw them.
    fn latest_holdings<'a>(
        &'a self,
        request: &QuoteRequest,
        priced: i32,
        warnings: &mut Vec<Warning>,
    ) -> Result<Option<Holdings>> {
        let (Some(contract), Some((revision, latest))) =
            (&request.contract, self.latest.as_ref().filter(|(revision, _)| *revision != priced))
        else {
            return Ok(None);
        };
        let needs_default = request.base_premium.is_none() && request.census.is_none();
        let latest = match latest {
            Ok(latest) => latest,
            Err(error) if needs_default => return Err(error.clone()),
            Err(_) => return Ok(None),
        };
        let stored_in = |book: &'a Book| Some(Subject::stored(book, book.experience.find(contract)?));
        let (Some(then), Some(now)) = (stored_in(&self.fitted), stored_in(latest)) else { return Ok(None) };
        if then.placement != now.placement {
            warnings.push(Warning::new("placement_changed", format!("Revision {revision} gives the contract another class or group, and it keeps the one that the fit saw unless the request names one.")));
        }
        Ok((needs_default && !self.fitted.agrees_on(latest, contract)).then(|| Holdings::of(&now)))
    }

    fn choose_book(&self, request: &mut QuoteRequest, warnings: &mut Vec<Warning>) -> Result<(i32, &Book)> {
        let fitted = (self.fit.head.provenance.data_revision, &self.fitted);
        let (Some(contract), Some((revision, latest))) = (request.contract.as_deref(), &self.latest) else {
            return Ok(fitted);
        };
        let wants_latest = request.experience == Some(ExperienceChoice::Latest);
        let was_fitted = self.fitted.experience.find(contract).is_some();
        let latest = match latest {
            Ok(latest) => latest,
            Err(error) if wants_latest || !was_fitted => return Err(error.clone()),
            Err(_) => {
                warnings.push(Warning::new("experience_not_checked", "There is a newer revision, but it could not be read to see whether this contract has changed."));
                return Ok(fitted);
            }
        };
        let is_stored = latest.experience.find(contract).is_some();
        if wants_latest || !(was_fitted || is_stored) {
            return if is_stored { Ok((*revision, latest)) } else { Err(unknown_contract(contract).into()) };
        } else if self.fitted.agrees_on(latest, contract) {
            return Ok(fitted);
        }
        let what = match (was_fitted, is_stored) {
            (true, true) => "has changed since the fit, and its claims are judged as the fit saw them",
            (true, false) => "has been retired since the fit, and is priced as the fit saw it",
            (false, _) => "was added after the fit, so none of its stored history counts",
        };
        warnings.push(Warning::new(
            "experience_changed",
            format!(
                "The contract {what}. Refit, or send \"experience\": \"latest\" to use revision {revision}."
            ),
        ));
        if was_fitted {
            return Ok(fitted);
        }
        request.history.get_or_insert_default();
        Ok((*revision, latest))
    }

    fn sum_census(
        &self,
        lives: &[Life],
        rate_table: Option<&str>,
        warnings: &mut Vec<Warning>,
    ) -> Result<CensusSums> {
        let table = rate_table.map(|name| self.portfolio.rate_table(name)).transpose()?;
        let default_line =
            if let [only] = self.fit.fit.lines.as_slice() { &only.basis.line } else { DEFAULT_LINE };
        let mut rater = Rater::new(table.as_deref());
        let sums = CensusSums::of(lives, &mut rater, default_line, self.day, &self.portfolio.currency)?;
        warnings.extend(rater.warnings());
        Ok(sums)
    }

    /// Each judgement of the request, or else the contract's stored one.
    fn judgements(&self, request: &QuoteRequest, warnings: &mut Vec<Warning>) -> Result<AppliedJudgements> {
        let mut quality = request.data_quality.as_ref();
        let mut information = request.external_information.as_ref();
        let mut stored_version = None;
        // Where a method cannot honour judgements, the request's own are refused, and must not hide behind stored ones.
        let is_refused = (quality.is_some() || information.is_some())
            && self.fit.fit.lines.iter().any(|line| !line.state.reads().judgements);
        if let Some(stored) = request
            .contract
            .as_ref()
            .filter(|_| !is_refused)
            .and_then(|contract| self.portfolio.judgements.get(contract))
        {
            let day = self.day;
            let version = &mut stored_version;
            quality =
                given_or_stored("data_quality", quality, stored.quality_on(day), day, version, warnings);
            information = given_or_stored(
                "external_information",
                information,
                stored.information_on(day),
                day,
                version,
                warnings,
            );
        }
        Ok(AppliedJudgements {
            data_quality: quality.map(|quality| self.portfolio.define(quality)).transpose()?,
            external_remaining: information
                .filter(|information| information.fade_years.is_some())
                .map(|information| information.remaining_on(self.day)),
            external_information: information.cloned(),
            stored_version,
        })
    }
}

/// The fields that could make no difference to this request.
fn unused_inputs(request: &QuoteRequest) -> impl Iterator<Item = Warning> {
    let is_other = |row: &ExperienceRow| {
        row.contract.is_some() && request.contract.is_some() && row.contract != request.contract
    };
    let causes = [
        (
            request.valued_on.is_some() && request.history.is_none(),
            "`valued_on` is that of a history, and stored rows keep their own.",
        ),
        (
            request.experience.is_some() && request.contract.is_none(),
            "`experience` chooses between a stored contract's revisions, and the request names no contract.",
        ),
        (
            request.data_quality.as_ref().is_some_and(|quality| quality.exclude_from_estimation.is_some()),
            "`exclude_from_estimation` has an effect only on a stored judgement.",
        ),
        (
            request
                .external_information
                .as_ref()
                .is_some_and(|known| known.fade_years.is_some() && known.date.is_none()),
            "`fade_years` counts from a `date`, and the external information has none.",
        ),
        (
            request.history.iter().flatten().any(is_other),
            "The history names another contract than the request, and is priced as the request's.",
        ),
    ];
    causes.into_iter().filter(|&(applies, _)| applies).map(|(_, cause)| Warning::new("input_not_used", cause))
}

/// Raises `stored_version` to that of a stored judgement that is used.
fn given_or_stored<'a, T>(
    name: &str,
    given: Option<&'a T>,
    stored: OnDay<'a, T>,
    day: NaiveDate,
    stored_version: &mut Option<i64>,
    warnings: &mut Vec<Warning>,
) -> Option<&'a T> {
    if given.is_some() {
        if stored.due.is_some() || stored.is_one_coming {
            let message = format!("The request's {name} takes the place of the contract's stored one.");
            warnings.push(Warning::new("stored_judgement_replaced", message));
        }
        return given;
    }
    if stored.is_one_coming {
        let outcome = if stored.due.is_some() { "an earlier one applies" } else { "it is not applied" };
        let message = format!("The contract's latest stored {name} is dated after {day}, so {outcome}.");
        warnings.push(Warning::new("stored_judgement_not_due", message));
    }
    let (version, own) = stored.due?;
    *stored_version = Some(version).max(*stored_version);
    Some(own)
}

/// Gives names that differ from the book's only in case or spaces the book's spelling.
fn respell(request: &mut QuoteRequest, book: &Book) {
    let table = &book.experience;
    let fix = |name: &mut Option<String>, known: &[String]| {
        *name = name.as_deref().map(|name| spelled_as(known, name).to_owned())
    };
    fix(&mut request.risk_group, table.risk_groups());
    fix(&mut request.risk_class, table.risk_classes());
    request.factors = request.factors.as_ref().map(|stated| conformed(stated, table.factors()));
    for row in request.history.iter_mut().flatten() {
        row.conform_to(table);
        fix(&mut row.line, table.lines());
        fix(&mut row.risk_group, table.risk_groups());
        fix(&mut row.risk_class, table.risk_classes());
    }
    request.census.iter_mut().flatten().for_each(|life| fix(&mut life.line, table.lines()));
    if let Some(BasePremium::ByLine(amounts)) = &mut request.base_premium {
        let respelled: BTreeMap<_, _> = amounts
            .iter()
            .map(|(line, &amount)| (spelled_as(table.lines(), line).to_owned(), amount))
            .collect();
        // Two spellings of one line stay as they are and are refused, so that no amount is lost.
        if respelled.len() == amounts.len() {
            *amounts = respelled;
        }
    }
}
