//! From a quote request to terms: choosing the fit, the revision and the judgements that apply.

use std::sync::Arc;
use std::time::Duration;

use chrono::{Months, NaiveDate};
use uuid::Uuid;

use super::Quotes;
use super::rows_to_price::{self, InLatest, RowsToPrice};
use crate::book::Book;
use crate::book::judgement::{AppliedJudgements, ExternalInformation};
use crate::book::members::CensusFile;
use crate::book::members::{Member, RatedCensus, Rating};
use crate::book::rater::Rater;
use crate::book::rules::Rules;
use crate::book::stated_quality::StatedQuality;
use crate::book::subject::Subject;
use crate::files::OnInvalid;
use crate::notices::cause::Thing;
use crate::notices::concern::{Concern, ExperienceChanged, PlacementChanged};
use crate::notices::refusal::Refusal;
use crate::notices::warning::Warning;
use crate::quoting::{ActuariesJudgements, Holdings, Terms, unknown_contract};
use crate::service::quotes::files::Files;
use crate::service::quotes::rate_table;
use crate::service::quotes::request::{respell, unused_inputs};
use crate::service::runtime::cache::{LoadedFit, Need, RevisionId};
use crate::service::runtime::judgement_history::{JudgementHistory, Timelines};
use crate::service::runtime::judgement_timeline::Timeline;
use crate::service::runtime::portfolio_state::PortfolioState;
use crate::service::{Error, ExperienceChoice, QuoteRequest, Result, check_day, today};

/// A book of fewer rows is read in a few milliseconds.
const QUICKLY_READ_ROWS: usize = 20_000;
/// A book of whole years is renewed up to a year after its data ends, and its quotes run on for another.
const DATA_IS_OLD_AFTER: Months = Months::new(24);

pub(in crate::service) struct ChosenFit {
    pub fit: Arc<LoadedFit>,
    pub day: NaiveDate,
    /// Who put the fit in force, if it is in force on that day.
    pub activated_by: Option<String>,
}

/// The fit chosen for a day, with the books that quotes under it need.
#[derive(Clone)]
pub(in crate::service) struct Pricer {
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
    /// The rows of a census file that could not be rated, and were left out.
    pub unrated_rows: Vec<u64>,
}

impl Quotes {
    pub(in crate::service) async fn choose_fit(
        &self,
        portfolio: &PortfolioState,
        model: Option<&str>,
        fit: Option<Uuid>,
        day: Option<NaiveDate>,
    ) -> Result<ChosenFit> {
        let day = check_day("effective_date", day.unwrap_or_else(today))?;
        let id = fit.map_or_else(
            || portfolio.in_force_on(model.unwrap_or("default"), day).map(|activation| activation.fit),
            Ok,
        )?;
        let loaded = self.loader.loaded_fit(id).await?;
        let own_model = &loaded.head.provenance.model;
        if loaded.head.portfolio_id != portfolio.record.id {
            return Err(Error::not_found(Thing::Fit, id));
        } else if model.is_some_and(|model| model != own_model) {
            return Err(Refusal::invalid("fit", format!("belongs to the model {own_model}")).into());
        }
        let activation = portfolio.in_force_on(own_model, day).ok().filter(|activation| activation.fit == id);
        Ok(ChosenFit {
            fit: loaded,
            day,
            activated_by: activation.map(|activation| activation.activated_by.clone()),
        })
    }

    pub(in crate::service) async fn pricer(
        &self,
        portfolio: Arc<PortfolioState>,
        chosen: ChosenFit,
    ) -> Result<Pricer> {
        let need = if chosen.activated_by.is_some() { Need::InUse } else { Need::ForJob };
        self.pricer_with_need(portfolio, chosen, need).await
    }

    /// `need` says how long the fit's book is worth keeping in memory.
    pub(super) async fn pricer_with_need(
        &self,
        portfolio: Arc<PortfolioState>,
        chosen: ChosenFit,
        need: Need,
    ) -> Result<Pricer> {
        let ChosenFit { fit, day, activated_by } = chosen;
        let fitted = self.loader.book(fit.revision_id(), need).await?;
        Ok(Pricer { portfolio, fit, day, activated_by, fitted, latest: None })
    }

    /// As much of a newer revision as one request needs. A preview does not wait for one only to warn of it.
    pub(super) async fn latest_for(
        &self,
        pricer: &Pricer,
        request: &QuoteRequest,
        is_preview: bool,
    ) -> Option<(i32, Result<Book>)> {
        self.rows_after_fit(pricer, request, is_preview, (pricer.portfolio.latest, Need::InUse)).await
    }

    /// The same of any revision, which then stands for the latest.
    pub(super) async fn rows_after_fit(
        &self,
        pricer: &Pricer,
        request: &QuoteRequest,
        is_preview: bool,
        (revision_id, need): (RevisionId, Need),
    ) -> Option<(i32, Result<Book>)> {
        let contract = request
            .contract
            .as_ref()
            .filter(|_| revision_id.revision > pricer.fit.head.provenance.data_revision)?;
        let contract = pricer.fitted.spelling(contract);
        let wants_latest = request.experience == Some(ExperienceChoice::Latest);
        let is_only_compared = !wants_latest && pricer.fitted.experience.find(&contract).is_some();
        let could_do_without = is_preview && is_only_compared && !request.needs_stored_base_premium();
        let is_quickly_read =
            pricer.fitted.experience.len() < QUICKLY_READ_ROWS && self.catalog.age() < Duration::from_secs(1);
        let book = async {
            let patched = if could_do_without && !is_quickly_read {
                self.loader.patched_book_at_once(revision_id).await.ok_or_else(Error::overloaded)?
            } else {
                self.loader.patched_book(revision_id, need).await?
            };
            let base = patched.base();
            if is_only_compared || base.experience.find(&base.spelling(&contract)).is_none() {
                return Ok(patched.holding(&contract).clone());
            }
            self.loader.book(revision_id, need).await
        };
        Some((revision_id.revision, Box::pin(book).await))
    }
}

impl Pricer {
    pub fn resolve(&self, mut request: QuoteRequest) -> Result<Resolved<'_>> {
        request.check()?;
        let offer = request.offer(&self.portfolio)?;
        let plan = request.plan.as_ref().map(|plan| plan.resolve(&self.portfolio)).transpose()?;
        let mut warnings = request.files.as_deref().map(Files::warnings).unwrap_or_default();
        if self.activated_by.is_none() {
            warnings.push(Warning::of(Concern::FitNotInForce { day: self.day }));
        }
        if let Some(known_until) = self.fitted.experience.known_until()
            && known_until
                .checked_add_months(DATA_IS_OLD_AFTER)
                .is_some_and(|limit| self.day > limit + chrono::Days::new(1))
        {
            warnings.push(Warning::of(Concern::DataOld { known_until }));
        }
        warnings.extend(unused_inputs(&request));
        request.contract = request.contract.map(|name| self.spelling(name));
        let (revision, book) = self.choose_book(&mut request, &mut warnings)?;
        let holdings = self.latest_holdings(&request, revision, &mut warnings)?;
        respell(&mut request, book);
        let census_notes_at = warnings.len();
        let (judgements, quality_at_lives) = self.judgements(&request, &mut warnings)?;
        let actuaries_judgements = self.actuaries_judgements(&request)?;
        let QuoteRequest { contract, risk_group, risk_class, history, base_premium, estimate, .. } = request;
        let added_after_fit = revision != self.fit.head.provenance.data_revision
            && contract.as_ref().is_some_and(|name| self.fitted.experience.find(name).is_none());
        let mut terms = Terms {
            plan,
            offer,
            quality_at_lives,
            actuaries_judgements,
            distribution: request.distribution,
            covered: None,
            currency: self.portfolio.currency.clone(),
            contract,
            risk_group,
            risk_class,
            history,
            base_premium,
            census: None,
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
        let mut unrated_rows = Vec::new();
        if let Some(members) = &request.census {
            let file =
                request.files.as_ref().and_then(|files| files.census.as_ref()).map(|file| CensusFile {
                    skips_invalid: file.options.on_invalid == Some(OnInvalid::Skip),
                    book: &self.fitted.experience,
                });
            let table = request.rate_table.as_deref();
            let (notes, rows) =
                self.rate_census(members, file, table, request.rate_table_version, &mut terms)?;
            warnings.splice(census_notes_at..census_notes_at, notes);
            unrated_rows = rows;
        }
        Ok(Resolved { terms, book, revision, warnings, unrated_rows })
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
        let latest = match latest {
            Ok(latest) => latest,
            Err(error) if request.needs_stored_base_premium() => return Err(error.clone()),
            Err(_) => return Ok(None),
        };
        let stored_in = |book: &'a Book| Some(Subject::stored(book, book.experience.find(contract)?));
        let (Some(then), Some(now)) = (stored_in(&self.fitted), stored_in(latest)) else { return Ok(None) };
        if then.placement != now.placement {
            warnings.push(Warning::of(PlacementChanged::ByRevision { revision: *revision }));
        }
        if self.fitted.agrees_on(latest, contract) { Ok(None) } else { Ok(Some(Holdings::of(&now))) }
    }

    fn choose_book(&self, request: &mut QuoteRequest, warnings: &mut Vec<Warning>) -> Result<(i32, &Book)> {
        let fitted = (self.fit.head.provenance.data_revision, &self.fitted);
        let (Some(contract), Some((revision, latest))) = (request.contract.as_deref(), &self.latest) else {
            return Ok(fitted);
        };
        let wants_latest = request.experience == Some(ExperienceChoice::Latest);
        let was_fitted = self.fitted.experience.find(contract).is_some();
        let in_latest = match latest {
            Err(_) => InLatest::Unread,
            Ok(book) if book.experience.find(contract).is_none() => InLatest::Absent,
            Ok(book) if self.fitted.agrees_on(book, contract) => InLatest::SameAsFitted,
            Ok(_) => InLatest::OtherRows,
        };
        let revision = *revision;
        let latest = || Ok((revision, latest.as_ref().map_err(Error::clone)?));
        let concern: Concern = match rows_to_price::choose(wants_latest, was_fitted, in_latest) {
            RowsToPrice::Fitted => return Ok(fitted),
            RowsToPrice::Latest | RowsToPrice::Unavailable => return latest(),
            RowsToPrice::UnknownContract => return Err(unknown_contract(contract).into()),
            RowsToPrice::NoHistory => {
                warnings.push(Warning::of(ExperienceChanged::Added { revision }));
                request.history.get_or_insert_default();
                return latest();
            }
            RowsToPrice::FittedUnchecked => Concern::ExperienceNotChecked,
            RowsToPrice::FittedThoughChanged => ExperienceChanged::Changed { revision }.into(),
            RowsToPrice::FittedThoughRetired => ExperienceChanged::Retired { revision }.into(),
        };
        warnings.push(Warning::of(concern));
        Ok(fitted)
    }

    /// Gives the terms the census's sums, and returns what was assumed and the rows that were left out.
    fn rate_census(
        &self,
        members: &[Member],
        file: Option<CensusFile>,
        table_name: Option<&str>,
        asked_version: Option<i32>,
        terms: &mut Terms,
    ) -> Result<(Vec<Warning>, Vec<u64>)> {
        let fit = &self.fit.fit;
        let table = table_name
            .map(|name| rate_table::choose(&self.portfolio, fit, name, asked_version))
            .transpose()?;
        let mut rater = Rater::new(table.as_deref());
        let lines: Vec<String> = fit.line_names().into_iter().map(String::from).collect();
        let rating = Rating {
            plan: terms.plan.as_ref().map(|plan| &plan.rules),
            lines: &lines,
            day: self.day,
            currency: &terms.currency,
            wants_claim_sizes: terms.needs_the_years_claims(),
            file,
        };
        let RatedCensus { sums, covered, mut warnings, skipped_rows } = rating.of(members, &mut rater)?;
        if let Some(table) = &table {
            if asked_version.is_none() {
                warnings.extend(rate_table::warn_if_not_latest(&self.portfolio, table, &sums));
            }
            warnings.extend(rate_table::warn_of_other_rates(&self.portfolio, fit, table, &sums));
        }
        terms.census = Some(sums);
        terms.covered = (terms.offer.is_some() || terms.distribution.is_some()).then_some(covered);
        Ok(([rater.warnings(), warnings].concat(), skipped_rows))
    }

    /// Each judgement of the request, or else the contract's stored one, and the quality's `at_lives`.
    fn judgements(
        &self,
        request: &QuoteRequest,
        warnings: &mut Vec<Warning>,
    ) -> Result<(AppliedJudgements, Option<f64>)> {
        let quality = request.data_quality.as_ref();
        let information = request.external_information.as_ref();
        // Where a method cannot honour judgements, the request's own are refused, and must not hide behind stored ones.
        let is_refused = (quality.is_some() || information.is_some())
            && self.fit.fit.lines.iter().any(|line| !line.state.reads().judgements);
        let stored = match self.judgement_history(request) {
            Some(history) if !is_refused => history.timelines(),
            _ => Timelines::default(),
        };
        warnings.extend(warn_of_stored("data_quality", quality.is_some(), &stored.data_quality, self.day));
        warnings.extend(warn_of_stored(
            "external_information",
            information.is_some(),
            &stored.external_information,
            self.day,
        ));
        let years = request.guarantee_years.unwrap_or(1);
        if quality.is_none() {
            warnings.extend(warn_of_change_in_guarantee(
                "data_quality",
                &stored.data_quality,
                self.day,
                years,
            ));
        }
        if information.is_none() {
            let timeline = &stored.external_information;
            warnings.extend(warn_of_change_in_guarantee("external_information", timeline, self.day, years));
        }
        self.applied(quality, information, &stored)
    }

    fn actuaries_judgements(&self, request: &QuoteRequest) -> Result<Option<Box<ActuariesJudgements>>> {
        let Some(history) = self.judgement_history(request) else { return Ok(None) };
        let (applied, quality_at_lives) = self.applied(None, None, &history.timelines_by_actuaries())?;
        if applied.is_empty() {
            return Ok(None);
        }
        Ok(Some(Box::new(ActuariesJudgements { applied, quality_at_lives })))
    }

    fn judgement_history(&self, request: &QuoteRequest) -> Option<&JudgementHistory> {
        self.portfolio.judgements.get(request.contract.as_ref()?).map(Arc::as_ref)
    }

    fn applied(
        &self,
        given_quality: Option<&StatedQuality>,
        given_information: Option<&ExternalInformation>,
        stored: &Timelines,
    ) -> Result<(AppliedJudgements, Option<f64>)> {
        let (quality, quality_version) = given_or_stored(given_quality, &stored.data_quality, self.day);
        let (information, information_version) =
            given_or_stored(given_information, &stored.external_information, self.day);
        let quality = quality.map(|quality| self.portfolio.define(quality)).transpose()?;
        let at_lives = quality.as_ref().and_then(|stated| stated.at_lives);
        let applied = AppliedJudgements {
            data_quality: quality.map(|stated| stated.quality),
            external_remaining: information
                .filter(|information| information.fade_years.is_some())
                .map(|information| information.remaining_on(self.day)),
            external_information: information.cloned(),
            stored_version: quality_version.max(information_version),
        };
        Ok((applied, at_lives))
    }
}

/// The judgement that applies, and its version if it is a stored one.
fn given_or_stored<'a, T: Clone>(
    given: Option<&'a T>,
    stored: &'a Timeline<T>,
    day: NaiveDate,
) -> (Option<&'a T>, Option<i64>) {
    match (given, stored.on(day)) {
        (None, Some((version, judgement))) => (Some(judgement), Some(version)),
        _ => (given, None),
    }
}

/// Says where a stored judgement is not applied.
fn warn_of_stored<T: Clone>(
    name: &str,
    is_given: bool,
    stored: &Timeline<T>,
    day: NaiveDate,
) -> Option<Warning> {
    let is_one_due = stored.on(day).is_some();
    let is_one_coming = stored.planned_after(day).iter().any(|stretch| stretch.judgement.is_some());
    if is_given && (is_one_due || is_one_coming) {
        Some(Warning::of(Concern::StoredJudgementReplaced { name: name.into() }))
    } else if is_one_coming {
        Some(Warning::of(Concern::StoredJudgementNotDue {
            name: name.into(),
            day,
            earlier_applies: is_one_due,
        }))
    } else {
        None
    }
}

/// Every year of a guarantee is priced on the judgements of its first day.
fn warn_of_change_in_guarantee<T: Clone>(
    name: &str,
    stored: &Timeline<T>,
    day: NaiveDate,
    guarantee_years: u32,
) -> Option<Warning> {
    let next_change = stored.planned_after(day).first()?.from;
    if guarantee_years < 2 || next_change.years_since(day)? >= guarantee_years {
        return None;
    }
    Some(Warning::of(Concern::JudgementChangesInGuarantee { name: name.into(), next_change, day }))
}
