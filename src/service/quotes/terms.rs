//! From a quote request to terms: choosing the fit, the revision and the judgements that apply.

use std::sync::Arc;
use std::time::Duration;

use chrono::{Days, Months, NaiveDate};
use uuid::Uuid;

use super::judgements::QuoteJudgements;
use super::rows_to_price::{self, InLatest, RowsToPrice};
use super::{Quotes, past};
use crate::book::Book;
use crate::book::annuities::Annuities;
use crate::book::member::Member;
use crate::book::rater::Rater;
use crate::book::rating::{CensusFile, RatedCensus, Rating};
use crate::book::rules::Rules;
use crate::book::subject::Subject;
use crate::files::OnInvalid;
use crate::notices::cause::Thing;
use crate::notices::concern::{Concern, ExperienceChanged, InputNotUsed, PlacementChanged};
use crate::notices::refusal::Refusal;
use crate::notices::warning::Warning;
use crate::quoting::{Holdings, SalaryGrowth, Terms, unknown_contract};
use crate::service::quotes::files::Files;
use crate::service::quotes::rate_table;
use crate::service::quotes::request::{respell, warn_of_unused_inputs};
use crate::service::runtime::cache::{LoadedFit, Need, RevisionId};
use crate::service::runtime::portfolio_state::PortfolioState;
use crate::service::{Error, ExperienceChoice, QuoteRequest, Result, check_day, today};

/// A book of fewer rows is read in a few milliseconds.
const QUICKLY_READ_ROWS: usize = 20_000;
/// A catalog that was refreshed this recently shows that the database is answering.
const FRESH_CATALOG_AGE: Duration = Duration::from_secs(1);
/// A book of whole years is renewed up to a year after its data ends, and its quotes run on for another.
const DATA_IS_OLD_AFTER: Months = Months::new(24);

/// Why a request is priced.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Preview,
    /// The quote is to be recorded or referred.
    Storing,
}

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
    /// The revision that counts as the latest, if it is newer than the fit's and the request has a use for it.
    pub latest: Option<NewerRows>,
}

/// A revision that is newer than the one that a fit saw.
#[derive(Clone)]
pub(in crate::service) struct NewerRows {
    pub revision: i32,
    /// An error if the revision could not be read. Some requests can be priced all the same.
    book: Result<Book>,
}

/// A request's terms, with the book and revision that they are to be priced on.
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
        let id = match fit {
            Some(id) => id,
            None => portfolio.in_force_on(model.unwrap_or("default"), day)?.fit,
        };
        let loaded = self.loader.loaded_fit(id).await?;
        if loaded.head.portfolio_id != portfolio.record.id {
            return Err(Error::not_found(Thing::Fit, id));
        }
        let model_of_fit = &loaded.head.provenance.model;
        if model.is_some_and(|model| model != model_of_fit) {
            return Err(Refusal::invalid("fit", format!("belongs to the model {model_of_fit}")).into());
        }
        let activated_by = match portfolio.in_force_on(model_of_fit, day) {
            Ok(activation) if activation.fit == id => Some(activation.activated_by.clone()),
            _ => None,
        };
        Ok(ChosenFit { fit: loaded, day, activated_by })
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

    /// As much of the latest revision as the request needs.
    pub(super) async fn latest_for(
        &self,
        pricer: &Pricer,
        request: &QuoteRequest,
        purpose: Purpose,
    ) -> Option<NewerRows> {
        let must_wait = purpose != Purpose::Preview;
        self.rows_after_fit(pricer, request, must_wait, pricer.portfolio.latest, Need::InUse).await
    }

    /// Like `latest_for`, but `revision` counts as the latest, and it is always waited for.
    pub(super) async fn rows_of_revision(
        &self,
        pricer: &Pricer,
        request: &QuoteRequest,
        revision: i32,
    ) -> Result<Option<NewerRows>> {
        let (revision_id, need) =
            self.loader.revision_id(&pricer.portfolio, revision, Need::ForRequest).await?;
        let must_wait = true;
        Ok(self.rows_after_fit(pricer, request, must_wait, revision_id, need).await)
    }

    /// Returns `None` for new business, or if the revision is no newer than the fit's.
    ///
    /// Unless `must_wait` is set, a slow read is skipped if it would serve only to warn of changed rows.
    async fn rows_after_fit(
        &self,
        pricer: &Pricer,
        request: &QuoteRequest,
        must_wait: bool,
        revision_id: RevisionId,
        need: Need,
    ) -> Option<NewerRows> {
        if revision_id.revision <= pricer.fit.head.provenance.data_revision {
            return None;
        }
        let contract = pricer.fitted.spelling(request.contract.as_ref()?);
        let wants_latest = request.experience == Some(ExperienceChoice::Latest);
        let is_only_compared = !wants_latest && pricer.fitted.experience.find(&contract).is_some();
        let could_do_without = !must_wait && is_only_compared && !request.needs_stored_base_premium();
        let is_quickly_read =
            pricer.fitted.experience.len() < QUICKLY_READ_ROWS && self.catalog.age() < FRESH_CATALOG_AGE;

        let book = async {
            let patched = if could_do_without && !is_quickly_read {
                self.loader.patched_book_if_cached(revision_id).await.ok_or_else(Error::overloaded)?
            } else {
                self.loader.patched_book(revision_id, need).await?
            };
            let base = patched.base();
            if is_only_compared || base.experience.find(&base.spelling(&contract)).is_none() {
                return Ok(patched.holding(&contract).clone());
            }
            self.loader.book(revision_id, need).await
        };
        Some(NewerRows { revision: revision_id.revision, book: Box::pin(book).await })
    }
}

impl Pricer {
    /// Lets a whole book count as the latest, if its revision is newer than the fit's.
    pub fn set_latest(&mut self, revision: i32, book: &Book) {
        if revision > self.fit.head.provenance.data_revision {
            self.latest = Some(NewerRows { revision, book: Ok(book.clone()) });
        }
    }

    pub fn resolve(&self, mut request: QuoteRequest) -> Result<Resolved<'_>> {
        request.check()?;
        let offer = request.offer(&self.portfolio)?;
        let plan = request.plan.as_ref().map(|plan| plan.resolve(&self.portfolio)).transpose()?;

        let mut warnings = request.files.as_deref().map(Files::warnings).unwrap_or_default();
        self.warn_of_fit(&mut warnings);
        warn_of_unused_inputs(&request, &mut warnings);

        request.contract = request.contract.map(|name| self.spelling(name));
        let (revision, book) = self.choose_book(&mut request, &mut warnings)?;
        let holdings = self.latest_holdings(&request, revision, &mut warnings)?;
        respell(&mut request, book, plan.as_ref().map(|plan| &plan.rules));
        let added_after_fit = revision != self.fit.head.provenance.data_revision
            && request.contract.as_ref().is_some_and(|name| self.fitted.experience.find(name).is_none());

        // The census is rated last, but its warnings come before those about the judgements.
        let census_warnings_start = warnings.len();
        let judgements =
            QuoteJudgements::of(&request, &self.portfolio, &self.fit.fit, self.day, &mut warnings)?;

        let mut terms = Terms {
            plan,
            offer,
            quality_at_lives: judgements.quality_at_lives,
            actuaries_judgements: judgements.by_actuaries,
            distribution: request.distribution,
            covered: None,
            currency: self.portfolio.currency.clone(),
            contract: request.contract,
            risk_group: request.risk_group,
            risk_class: request.risk_class,
            history: request.history,
            base_premium: request.base_premium,
            census: None,
            judgements: judgements.applied,
            estimate: request.estimate,
            change_cap: None,
            added_after_fit,
            holdings,
            rules: Rules::CURRENT,
            valued_on: request.valued_on,
            factors: request.factors,
            effective_date: Some(self.day),
            current: request.current,
            pooling_point: request.pooling_point,
            salary_growth: request.salary_growth.map(|rate| SalaryGrowth { rate, census_day: self.day }),
            past_sizes: request.past_sizes,
        };

        let mut unrated_rows = Vec::new();
        if let Some(members) = &request.census {
            let file = self.census_file(request.files.as_deref());
            let table = request.rate_table.as_deref();
            let (census_warnings, skipped_rows) =
                self.rate_census(members, file, table, request.rate_table_version, &mut terms)?;
            warnings.splice(census_warnings_start..census_warnings_start, census_warnings);
            unrated_rows = skipped_rows;
        }
        if let Some(files) = &request.files {
            warnings.extend(past::add_listed_claims(files, &self.fit.fit, self.day, &mut terms)?);
            past::take_volumes_as_exposure(files, &self.fit.fit, &self.fitted.experience, &mut terms);
        }
        Ok(Resolved { terms, book, revision, warnings, unrated_rows })
    }

    /// Warns if the fit is not in force on the pricer's day, or if its data is old by then.
    fn warn_of_fit(&self, warnings: &mut Vec<Warning>) {
        if self.activated_by.is_none() {
            warnings.push(Warning::of(Concern::FitNotInForce { day: self.day }));
        }
        if let Some(known_until) = self.fitted.experience.known_until()
            && let Some(limit) = known_until.checked_add_months(DATA_IS_OLD_AFTER)
            && self.day > limit + Days::new(1)
        {
            warnings.push(Warning::of(Concern::DataOld { known_until }));
        }
    }

    /// The contract's name as the fit's book spells it, or else as the latest book does.
    fn spelling(&self, contract: String) -> String {
        let was_fitted = |name: &str| self.fitted.experience.find(name).is_some();
        if let Some(spelling) = self.fitted.other_spelling(&contract)
            && was_fitted(&spelling)
        {
            return spelling;
        }
        match &self.latest {
            Some(NewerRows { book: Ok(latest), .. }) if !was_fitted(&contract) => {
                latest.other_spelling(&contract).unwrap_or(contract)
            }
            _ => contract,
        }
    }

    /// The contract's base premiums in the latest revision. A default base premium is today's, even where the claims
    /// are judged as the fit saw them. Returns `None` if the revision that is priced serves as well.
    fn latest_holdings<'a>(
        &'a self,
        request: &QuoteRequest,
        priced_revision: i32,
        warnings: &mut Vec<Warning>,
    ) -> Result<Option<Holdings>> {
        let (Some(contract), Some(newer)) = (&request.contract, &self.latest) else { return Ok(None) };
        if newer.revision == priced_revision {
            return Ok(None);
        }
        let latest = match &newer.book {
            Ok(latest) => latest,
            Err(error) if request.needs_stored_base_premium() => return Err(error.clone()),
            Err(_) => return Ok(None),
        };

        let stored_in = |book: &'a Book| Some(Subject::stored(book, book.experience.find(contract)?));
        let (Some(as_fitted), Some(as_latest)) = (stored_in(&self.fitted), stored_in(latest)) else {
            return Ok(None);
        };
        if as_fitted.placement != as_latest.placement {
            warnings.push(Warning::of(PlacementChanged::ByRevision { revision: newer.revision }));
        }
        if self.fitted.agrees_on(latest, contract) { Ok(None) } else { Ok(Some(Holdings::of(&as_latest))) }
    }

    /// The revision whose rows are priced, with its book. A contract that was added after the fit is priced without
    /// its stored rows, so its request gets an empty history unless it has one.
    fn choose_book(&self, request: &mut QuoteRequest, warnings: &mut Vec<Warning>) -> Result<(i32, &Book)> {
        let fitted = (self.fit.head.provenance.data_revision, &self.fitted);
        let (Some(contract), Some(newer)) = (request.contract.as_deref(), &self.latest) else {
            return Ok(fitted);
        };
        let wants_latest = request.experience == Some(ExperienceChoice::Latest);
        let was_fitted = self.fitted.experience.find(contract).is_some();
        let in_latest = match &newer.book {
            Err(_) => InLatest::Unread,
            Ok(book) if book.experience.find(contract).is_none() => InLatest::Absent,
            Ok(book) if self.fitted.agrees_on(book, contract) => InLatest::SameAsFitted,
            Ok(_) => InLatest::OtherRows,
        };
        let revision = newer.revision;
        let latest = || Ok((revision, newer.book.as_ref().map_err(Error::clone)?));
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

    /// What rating needs to know of the census's file. Returns `None` unless the census came as a file.
    fn census_file(&self, files: Option<&Files>) -> Option<CensusFile<'_>> {
        let file = files?.census.as_ref()?;
        let skips_invalid = file.options.on_invalid == Some(OnInvalid::Skip);
        Some(CensusFile { skips_invalid, book: &self.fitted.experience })
    }

    /// Gives the terms the census's sums. Returns the warnings, and the rows that could not be rated.
    fn rate_census(
        &self,
        members: &[Member],
        file: Option<CensusFile>,
        table_name: Option<&str>,
        requested_version: Option<i32>,
        terms: &mut Terms,
    ) -> Result<(Vec<Warning>, Vec<u64>)> {
        let fit = &self.fit.fit;
        let table = table_name
            .map(|name| rate_table::choose(&self.portfolio, fit, name, requested_version))
            .transpose()?;
        let annuities = match &terms.plan {
            Some(plan) => self.portfolio.annuities("plan.", &plan.rules)?,
            None => Annuities::default(),
        };
        let mut rater = Rater::new(table.as_deref()).with_annuities(annuities);
        let lines: Vec<String> = fit.line_names().into_iter().map(String::from).collect();
        let rating = Rating {
            plan: terms.plan.as_ref().map(|plan| &plan.rules),
            lines: &lines,
            day: self.day,
            currency: &terms.currency,
            wants_claim_sizes: terms.needs_the_years_claims(),
            pooling_point: terms.pooling_point,
            file,
        };
        let RatedCensus { sums, covered, classes, mut warnings, skipped_rows } =
            rating.of(members, &mut rater)?;
        if let Some(table) = &table {
            if requested_version.is_none() {
                warnings.extend(rate_table::warn_if_not_latest(&self.portfolio, table, &sums));
            }
            warnings.extend(rate_table::warn_of_other_rates(&self.portfolio, fit, table, &sums));
        }
        let bases = rater.annuities.bases_in(sums.lines.keys());
        warnings.extend(rate_table::warn_of_other_annuities(fit, &sums, &bases));
        if classes.is_empty() && members.iter().any(|member| member.class.is_some()) {
            warnings.push(Warning::of(InputNotUsed::Classes));
        }
        if let Some(plan) = &mut terms.plan {
            plan.bases = bases;
            plan.payment_terms = rater.annuities.payment_terms();
            plan.classes = classes;
        }
        terms.census = Some(sums);
        terms.covered = Some(covered);
        Ok(([rater.warnings(), warnings].concat(), skipped_rows))
    }
}
