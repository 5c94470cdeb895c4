//! A quote as it is asked for.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::book::census::TableVersion;
use crate::book::factors::{StatedFactors, StatedValue, conformed};
use crate::book::judgement::ExternalInformation;
use crate::book::member::{Member, respell_classes};
use crate::book::money::Money;
use crate::book::period::Period;
use crate::book::plan::{Plan, PlanUsed};
use crate::book::stated_quality::StatedQuality;
use crate::book::subject::OwnEstimate;
use crate::book::{Book, spelled_as};
use crate::notices::cause::Cause;
use crate::notices::concern::InputNotUsed;
use crate::notices::refusal::Faults;
use crate::notices::unreadable::Unreadable;
use crate::notices::warning::Warning;
use crate::quoting::current_price::{self, CurrentPrice};
use crate::quoting::distribution::DistributionRequest;
use crate::quoting::offer::OfferTerms;
use crate::quoting::{BasePremium, ExperienceRow, PastSizes};
use crate::service::portfolios::definitions::named;
use crate::service::quotes::files::Files;
use crate::service::runtime::portfolio_state::PortfolioState;
use crate::service::{MOST_REASON_LENGTH, Result, check_optional_day};

pub(in crate::service) const MOST_REFERENCE_LENGTH: usize = 200;
/// A request with more rows and lives than this is priced off the async threads.
const MOST_ROWS_INLINE: usize = 60;
/// In that count, this many single claims weigh as much as one row.
const CLAIMS_PER_ROW: usize = 20;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ExperienceChoice {
    /// The revision that the fit saw: its year factors belong to that state of reporting.
    #[default]
    Fit,
    Latest,
}

/// What to price, and on which terms. Every field is optional.
#[serde_with::skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct QuoteRequest {
    /// Default `default`.
    pub model: Option<String>,
    /// Only in a comparison: the models to price under. Default all that have a fit in force on the effective date.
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
    pub census: Option<Vec<Member>>,
    /// The table for lives without a rate of their own.
    pub rate_table: Option<String>,
    /// By default the version that the fit's level was measured against, or else the latest.
    pub rate_table_version: Option<i32>,
    /// Your own label, by which recorded quotes can be found.
    pub reference: Option<String>,
    /// The first day of cover: it chooses the fit in force, and the level is trended to it. Default today.
    pub effective_date: Option<NaiveDate>,
    /// Names a fit outright.
    pub fit: Option<Uuid>,
    pub experience: Option<ExperienceChoice>,
    /// In place of the contract's stored one.
    pub data_quality: Option<StatedQuality>,
    /// In place of the contract's stored one.
    pub external_information: Option<ExternalInformation>,
    /// Under `uncertainty`: the client's rate from an analysis made elsewhere.
    pub estimate: Option<OwnEstimate>,
    /// Turns the census's salaries into benefits.
    pub plan: Option<PlanChoice>,
    /// The name of the loadings under which to make an `offer`.
    pub loadings: Option<String>,
    /// For how many years the offer holds, up to 5. Default 1.
    pub guarantee_years: Option<u32>,
    /// In place of the premium that the loadings give.
    pub offered_premium: Option<Money>,
    /// Why the offer departs from that premium or from the stored facts, or why the quote supersedes another.
    pub reason: Option<String>,
    /// The id of a recorded quote for the same risk, whose place this one takes once it is recorded.
    pub supersedes: Option<Uuid>,
    /// Asks for the distribution of the year's claims, which needs a census.
    pub distribution: Option<DistributionRequest>,
    /// When recording: the offer, or else the premium, that was shown. If the quote comes to anything else, the answer
    /// is a 409 `premium_changed` with both figures, and nothing is stored.
    pub expected_premium: Option<Money>,
    /// The id of a recorded quote for the same risk. What this request leaves open is taken as that quote had it: its
    /// stored base premiums and judgements, the version of its loadings, the sums of its census, and any cap.
    pub based_on: Option<Uuid>,
    /// Only in a comparison: the plans to price under.
    pub plans: Option<Vec<PlanChoice>>,
    /// What the client pays today, by line. By default it is the history's latest `charged_rate`.
    pub current: Option<BTreeMap<String, CurrentPrice>>,
    /// In the exhibit, what a single claim costs above this is replaced by its expected cost. It changes no premium.
    pub pooling_point: Option<Money>,
    /// The yearly growth of salaries, such as 0.03, by which a history is sized against the census. Default 0.
    pub salary_growth: Option<f64>,
    /// Takes the history's volumes as they are, though they are under a third of today's or over three times that.
    pub past_sizes: Option<PastSizes>,
    /// Who brought the business. The proposal is addressed to them.
    pub broker: Option<String>,
    /// How its files were read, where it came with any.
    #[serde(skip)]
    pub files: Option<Box<Files>>,
}

/// The name of a stored plan, or a rule for each line.
#[derive(Clone, Debug, ToSchema, Serialize)]
#[serde(untagged)]
pub enum PlanChoice {
    Named(String),
    Rules(Plan),
}

const NO_PLAN: &str = "must be the name of a plan, or an object with a rule for each line";

// This is written by hand, because a derived untagged enum would not say what is wrong with a rule.
impl<'de> Deserialize<'de> for PlanChoice {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        match serde_json::Value::deserialize(deserializer)? {
            serde_json::Value::String(name) => Ok(Self::Named(name)),
            rules => serde_path_to_error::deserialize(rules).map(Self::Rules).map_err(|error| {
                let fault = Unreadable::from(error).fault();
                let is_of_a_rule = fault.field.as_deref() != Some(".");
                serde::de::Error::custom(if is_of_a_rule { fault.to_string() } else { NO_PLAN.into() })
            }),
        }
    }
}

impl PlanChoice {
    pub(super) fn resolve(&self, portfolio: &PortfolioState) -> Result<PlanUsed> {
        match self {
            Self::Named(name) => {
                let stored = named(&portfolio.plans, name)?;
                Ok(PlanUsed::new(Some(name.clone()), Some(stored.version), stored.definition.clone()))
            }
            Self::Rules(rules) => {
                let mut faults = Faults::default();
                rules.check("plan.", &mut faults);
                faults.finish(Cause::InvalidPlan)?;
                Ok(PlanUsed::new(None, None, rules.clone()))
            }
        }
    }
}

/// The latest version of the loadings with that name.
pub(in crate::service) fn offer_under(portfolio: &PortfolioState, name: &str) -> Result<OfferTerms> {
    let stored = named(&portfolio.loadings, name)?;
    Ok(OfferTerms::under(TableVersion { name: name.into(), version: stored.version }, stored.definition))
}

impl QuoteRequest {
    /// A request for a stored contract that leaves everything else to the portfolio.
    pub(super) fn for_contract(contract: &str) -> Self {
        Self { contract: Some(contract.into()), ..Self::default() }
    }

    pub(super) fn offer(&self, portfolio: &PortfolioState) -> Result<Option<OfferTerms>> {
        let Some(name) = &self.loadings else { return Ok(None) };
        Ok(Some(OfferTerms {
            guarantee_years: self.guarantee_years.unwrap_or(1),
            offered_premium: self.offered_premium,
            reason: self.reason.clone(),
            ..offer_under(portfolio, name)?
        }))
    }

    pub(super) fn check(&self) -> Result<()> {
        let mut faults = Faults::default();
        self.check_texts(&mut faults);
        faults.require(
            self.models.is_none(),
            "models",
            "belongs to /quotes/compare; a quote has one `model`",
        );
        faults.require(self.plans.is_none(), "plans", "belongs to /quotes/compare; a quote has one `plan`");
        self.check_figures_of_past(&mut faults);
        self.check_dependent_fields(&mut faults);
        self.check_history(&mut faults);
        if let Some(quality) = &self.data_quality {
            quality.check("data_quality.", &mut faults);
        }
        faults.finish(Cause::InvalidRequest)?;
        check_optional_day("valued_on", self.valued_on)
    }

    /// Refuses the fields that mean nothing without another.
    fn check_dependent_fields(&self, faults: &mut Faults) {
        if self.census.is_none() {
            faults.require(self.rate_table.is_none(), "rate_table", "goes with a census");
            faults.require(self.plan.is_none(), "plan", "goes with a census");
        }
        if self.rate_table.is_none() {
            faults.require(self.rate_table_version.is_none(), "rate_table_version", "goes with a rate_table");
        }
        if self.loadings.is_none() {
            let cause = "belongs to an offer, which needs `loadings`";
            faults.require(self.guarantee_years.is_none(), "guarantee_years", cause);
            faults.require(self.offered_premium.is_none(), "offered_premium", cause);
        }
    }

    fn check_history(&self, faults: &mut Faults) {
        let Some(history) = &self.history else { return };
        let mut contracts = history.iter().filter_map(|row| row.contract.as_deref());
        let first_contract = contracts.next();
        faults.require(
            contracts.all(|contract| Some(contract) == first_contract),
            "history",
            "names several contracts, and a quote prices one risk; add up their rows for each year",
        );
        for (index, row) in history.iter().enumerate() {
            if let (Some(start), Some(end)) = (row.period_start, row.period_end)
                && let Err(problem) = (Period { start, end }).check_length()
            {
                faults.add(format!("history[{index}].period_end"), problem);
            }
        }
    }

    pub(super) fn check_figures_of_past(&self, faults: &mut Faults) {
        if let Some(prices) = &self.current {
            current_price::check(prices, faults);
        }
        faults.positive("pooling_point", self.pooling_point.map(Money::to_f64), 1e15);
        // The upper limit also catches a percentage that was given in place of a fraction.
        faults.within("salary_growth", self.salary_growth, -0.2..=0.5);
    }

    pub(super) fn check_texts(&self, faults: &mut Faults) {
        faults.short_text("broker", self.broker.as_deref(), MOST_REFERENCE_LENGTH);
        faults.short_text("reference", self.reference.as_deref(), MOST_REFERENCE_LENGTH);
        faults.short_text("reason", self.reason.as_deref(), MOST_REASON_LENGTH);
    }

    /// A copy without the census and the files, which is cheap however large they are. `self` is left as it was.
    pub(super) fn without_lives(&mut self) -> Self {
        let (census, files) = (self.census.take(), self.files.take());
        let copy = self.clone();
        (self.census, self.files) = (census, files);
        copy
    }

    fn has_something_to_justify(&self) -> bool {
        let has_judgement =
            self.data_quality.is_some() || self.external_information.is_some() || self.estimate.is_some();
        let has_placement = self.risk_class.is_some() || self.risk_group.is_some() || self.factors.is_some();
        let has_figures = self.base_premium.is_some() || self.census.is_some() || self.history.is_some();
        let replaces_stored_facts = self.contract.is_some() && (has_placement || has_figures);
        let may_depart = self.loadings.is_some() && (has_judgement || replaces_stored_facts);
        may_depart || self.offered_premium.is_some() || self.supersedes.is_some()
    }

    /// Whether the contract's latest base premium is priced, or is what an offer is held against.
    pub(super) fn needs_stored_base_premium(&self) -> bool {
        (self.base_premium.is_none() && self.census.is_none()) || self.loadings.is_some()
    }

    /// Whether pricing this request could hold up the other requests on its thread.
    pub(super) fn is_heavy(&self) -> bool {
        let weight_in_rows =
            |row: &ExperienceRow| 1 + row.claims.as_ref().map_or(0, |claims| claims.len() / CLAIMS_PER_ROW);
        let rows: usize = self.history.iter().flatten().map(weight_in_rows).sum();
        let lives = self.census.as_ref().map_or(0, Vec::len);
        let may_need_distribution = lives > 0 && (self.distribution.is_some() || self.loadings.is_some());
        let has_listed_claims = self.files.as_ref().is_some_and(|files| files.claims.is_some());
        rows + lives > MOST_ROWS_INLINE || may_need_distribution || has_listed_claims
    }
}

/// Warns of each field that can make no difference to this request.
pub(super) fn warn_of_unused_inputs(request: &QuoteRequest, warnings: &mut Vec<Warning>) {
    if request.reason.is_some() && !request.has_something_to_justify() {
        warnings.push(Warning::of(InputNotUsed::Reason));
    }
    let has_history =
        request.history.is_some() || request.files.as_ref().is_some_and(|files| files.claims.is_some());
    let may_have_census = request.census.is_some() || request.based_on.is_some();
    if request.salary_growth.is_some() && !(has_history && may_have_census) {
        warnings.push(Warning::of(InputNotUsed::SalaryGrowth));
    }
    if request.valued_on.is_some() && !has_history {
        warnings.push(Warning::of(InputNotUsed::ValuedOn));
    }
    if request.experience.is_some() && request.contract.is_none() {
        warnings.push(Warning::of(InputNotUsed::Experience));
    }
    if let Some(quality) = &request.data_quality
        && quality.exclude_from_estimation.is_some()
    {
        warnings.push(Warning::of(InputNotUsed::ExcludeFromEstimation));
    }
    if let Some(information) = &request.external_information
        && information.fade_years.is_some()
        && information.date.is_none()
    {
        warnings.push(Warning::of(InputNotUsed::FadeYears));
    }
    let names_other_contract =
        |row: &ExperienceRow| row.contract.is_some() && row.contract != request.contract;
    if request.contract.is_some() && request.history.iter().flatten().any(names_other_contract) {
        warnings.push(Warning::of(InputNotUsed::ContractOfHistory));
    }
}

/// Gives names that differ from the book's only in case or spaces the book's spelling, and classes the plan's.
pub(super) fn respell(request: &mut QuoteRequest, book: &Book, plan: Option<&Plan>) {
    if let (Some(census), Some(plan)) = (&mut request.census, plan) {
        respell_classes(census, &plan.class_names());
    }
    let table = &book.experience;
    let fix = |name: &mut Option<String>, spellings: &[String]| {
        if let Some(name) = name {
            *name = spelled_as(spellings, name).to_owned();
        }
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
    for life in request.census.iter_mut().flatten() {
        fix(&mut life.line, table.lines());
    }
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
