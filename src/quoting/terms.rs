//! A request with everything resolved that could change later. A recorded quote keeps its terms.

use std::borrow::Cow;
use std::collections::BTreeMap;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::book::census::CensusSums;
use crate::book::covered::Covered;
use crate::book::factors::StatedFactors;
use crate::book::judgement::AppliedJudgements;
use crate::book::money::{Currency, Money};
use crate::book::plan::PlanUsed;
use crate::book::rules::Rules;
use crate::book::subject::{OwnEstimate, Subject};
use crate::book::{Column, Placement};
use crate::fitting::line::LineFit;
use crate::notices::cause::Cause;
use crate::notices::refusal::{Faults, Refusal, Result};
use crate::quoting::ExperienceRow;
use crate::quoting::current_price::CurrentPrices;
use crate::quoting::distribution::DistributionRequest;
use crate::quoting::holdings::Holdings;
use crate::quoting::offer::OfferTerms;

/// One amount where the fit has one line; else an amount for each line to quote.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(
    untagged,
    expecting = "must be a plain decimal of at most 1e18 such as \"48000.00\", \
                 or an object with one for each line"
)]
pub enum BasePremium {
    Total(Money),
    ByLine(BTreeMap<String, Money>),
}

impl BasePremium {
    pub(crate) fn check(&self, faults: &mut Faults) {
        match self {
            Self::Total(amount) => {
                faults.require(!amount.is_negative(), "base_premium", "must be at least 0")
            }
            Self::ByLine(amounts) => {
                faults.require(!amounts.is_empty(), "base_premium", "must name at least one line");
                for (line, amount) in amounts {
                    if amount.is_negative() {
                        faults.add(format!("base_premium.{line}"), "must be at least 0");
                    }
                }
            }
        }
    }
}

/// A limit on how far a renewal moves the risk adjustment.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct ChangeCap {
    /// Where the cap starts from: the earlier risk adjustment, times the earlier level if there was one.
    pub previous_risk_adjustment: f64,
    /// The largest share by which it may move, up or down.
    pub max_change: f64,
}

/// The sender's word on past sizes that are far from today's.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum PastSizes {
    /// They are right.
    AsStated,
}

/// The stored form. It has a day of its own, because the later years of a guarantee keep the same census.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct SalaryGrowth {
    pub rate: f64,
    /// The first day of the year whose salaries the census has.
    pub census_day: NaiveDate,
}

/// The judgements that would apply if only actuaries had stored any.
#[serde_with::skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ActuariesJudgements {
    pub applied: AppliedJudgements,
    pub quality_at_lives: Option<f64>,
}

/// The stored form. Later releases must read it: add fields only with defaults.
#[serde_with::skip_serializing_none]
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Terms {
    pub currency: Currency,
    pub contract: Option<String>,
    pub risk_group: Option<String>,
    pub risk_class: Option<String>,
    pub factors: Option<StatedFactors>,
    pub history: Option<Vec<ExperienceRow>>,
    pub base_premium: Option<BasePremium>,
    pub census: Option<CensusSums>,
    #[serde(default, skip_serializing_if = "AppliedJudgements::is_empty")]
    pub judgements: AppliedJudgements,
    pub estimate: Option<OwnEstimate>,
    pub change_cap: Option<ChangeCap>,
    /// The contract is stored, but the fit never saw it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub added_after_fit: bool,
    /// What the contract holds at the latest revision, where that is not the one priced.
    pub holdings: Option<Holdings>,
    /// The day up to which the history's claims are known.
    pub valued_on: Option<NaiveDate>,
    /// The first day of cover, for the level.
    pub effective_date: Option<NaiveDate>,
    #[serde(default)]
    pub rules: Rules,
    pub plan: Option<PlanUsed>,
    /// The census's lives, benefits and cells. Earlier releases kept them only for an offer or a distribution.
    pub covered: Option<Covered>,
    pub offer: Option<OfferTerms>,
    pub distribution: Option<DistributionRequest>,
    /// The data quality's `at_lives`.
    pub quality_at_lives: Option<f64>,
    /// Absent where actuaries have stored none that holds on the day.
    pub actuaries_judgements: Option<Box<ActuariesJudgements>>,
    pub current: Option<CurrentPrices>,
    pub pooling_point: Option<Money>,
    pub salary_growth: Option<SalaryGrowth>,
    pub past_sizes: Option<PastSizes>,
}

impl Terms {
    /// New business of which nothing is known.
    pub fn new(currency: Currency) -> Self {
        Self {
            currency,
            contract: None,
            risk_group: None,
            risk_class: None,
            factors: None,
            history: None,
            base_premium: None,
            census: None,
            judgements: AppliedJudgements::default(),
            estimate: None,
            change_cap: None,
            added_after_fit: false,
            holdings: None,
            valued_on: None,
            effective_date: None,
            rules: Rules::CURRENT,
            plan: None,
            covered: None,
            offer: None,
            distribution: None,
            quality_at_lives: None,
            actuaries_judgements: None,
            current: None,
            pooling_point: None,
            salary_growth: None,
            past_sizes: None,
        }
    }

    /// The class and the group that the request names.
    pub(super) fn placement(&self) -> Placement<'_> {
        Placement { risk_class: self.risk_class.as_deref(), risk_group: self.risk_group.as_deref() }
    }

    pub(super) fn check(&self) -> Result<()> {
        let mut faults = Faults::default();
        if let Some(base_premium) = &self.base_premium {
            base_premium.check(&mut faults);
        }
        faults.require(
            self.base_premium.is_none() || self.census.is_none(),
            "base_premium",
            "give it or a census, not both",
        );
        if let Some(quality) = &self.judgements.data_quality {
            quality.without_name().check("data_quality.", &mut faults);
        }
        if let Some(information) = &self.judgements.external_information {
            information.check(&mut faults);
        }
        if let Some(estimate) = &self.estimate {
            estimate.check(&mut faults);
        }
        if let Some(offer) = &self.offer {
            offer.check(&mut faults);
        }
        if let Some(distribution) = &self.distribution {
            distribution.check(&mut faults);
        }
        if self.census.is_none() {
            faults.require(
                self.distribution.is_none(),
                "distribution",
                "needs a census, whose benefits are the sizes of the claims",
            );
            faults.require(
                !self.shares_profit(),
                "loadings",
                "have a profit share, whose expected refund needs a census",
            );
        }
        faults.finish(Cause::InvalidRequest)
    }

    fn shares_profit(&self) -> bool {
        self.offer.as_ref().is_some_and(|offer| offer.loadings.profit_share.is_some())
    }

    pub fn needs_the_years_claims(&self) -> bool {
        self.distribution.is_some() || self.shares_profit()
    }

    /// The judgements with a data quality in lives turned into this line's volume.
    pub(super) fn judgements_in(
        &self,
        line: &LineFit,
        subject: &Subject,
    ) -> Result<Cow<'_, AppliedJudgements>> {
        let Some(lives) = self.quality_at_lives else { return Ok(Cow::Borrowed(&self.judgements)) };
        let series = subject.series(&line.basis.line);
        if series.is_empty() {
            return Ok(Cow::Borrowed(&self.judgements));
        }
        let Some((contract_lives, volume)) = series.latest_lives(line.basis.volume) else {
            let problem = "needs the contract's exposure, to know its volume per life";
            return Err(Refusal::invalid("data_quality.at_lives", problem));
        };

        let mut judgements = self.judgements.clone();
        if let Some(quality) = &mut judgements.data_quality {
            quality.at_volume = Some(lives * volume / contract_lives);
        }
        Ok(Cow::Owned(judgements))
    }

    /// This year's volume, where the census or the base premium tells it.
    pub(super) fn size(&self, line: &LineFit, base_premium: Option<Money>) -> Option<f64> {
        if let Some(census) = &self.census
            && let Some(volume) = census.volume(&line.basis.line, line.basis.volume)
        {
            return Some(volume);
        }
        if line.basis.volume == Column::BasePremium { base_premium.map(Money::to_f64) } else { None }
    }
}
