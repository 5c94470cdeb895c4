//! A premium with everything needed to redo it by hand.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::book::Column;
use crate::book::census::CensusSums;
use crate::book::money::{Currency, Money};
use crate::book::plan::PlanUsed;
use crate::book::stated_quality::ShownJudgements;
use crate::credibility::moments::Mean;
use crate::fitting::level::Level;
use crate::methods::parts::explanation::Layer;
use crate::methods::parts::findings::Interval;
use crate::methods::parts::options::Bounds;
use crate::notices::concern::WarningCode;
use crate::notices::refusal::Result;
use crate::notices::warning::Warning;
use crate::quoting::distribution::ClaimsDistribution;
use crate::quoting::exhibit::Exhibit;
use crate::quoting::offer::Offer;
use crate::quoting::step_name::StepName;
use crate::quoting::terms::{ChangeCap, Terms};

/// One effect on the way from the base premium to the final one.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct Step {
    /// Which effect it is.
    pub step: StepName,
    /// The risk adjustment after this step.
    pub risk_adjustment: Option<f64>,
    /// What it adds. The base premium and the amounts add up to the premium exactly.
    pub amount: Option<Money>,
    /// The premium after this step.
    pub premium: Option<Money>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct LineQuote {
    pub line: String,
    pub base_premium: Option<Money>,
    pub risk_adjustment: f64,
    /// The product of the layers' factors.
    pub unbounded_risk_adjustment: f64,
    pub premium: Option<Money>,
    /// Expected claims per unit of the model's volume.
    pub expected_rate: f64,
    /// Of the risk adjustment, as an estimate of the true level. It and the interval are left out only with the
    /// warning `interval_left_out`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub standard_error: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub interval: Option<Interval>,
    /// The class, the group and the contract, from the top down. Their factors multiply to the risk adjustment.
    pub layers: Vec<Layer>,
    /// The way from the base premium to the premium, one effect at a time.
    pub steps: Vec<Step>,
    /// Under `auto`, the candidate that priced this line.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub chosen_model: Option<String>,
    /// Where the model has one. The risk adjustment stays relative, and the premium is multiplied by both.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub level: Option<Level>,
    /// The column that the years' `volume` comes from.
    /// It and `bounds` are absent in quotes that were recorded under rules before version 5.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub volume: Option<Column>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bounds: Option<Bounds>,
    /// The excess-of-loss layer that the premium is for. Without one it is for whole claims.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cover: Option<QuotedCover>,
}

/// An excess-of-loss layer, applied to each claim.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct QuotedCover {
    /// The part of each claim below the layer.
    pub attachment: f64,
    /// The most that the layer pays of one claim. Null where it is unlimited.
    pub limit: Option<f64>,
    /// True where the base premium is for whole claims and the level turns it into the layer's.
    /// False where it is the layer's own.
    pub base_premium_is_ground_up: bool,
}

impl LineQuote {
    pub fn level_factor(&self) -> f64 {
        self.level.as_ref().map_or(1.0, |level| level.factor)
    }

    /// The credibility of the contract's own experience.
    pub fn credibility(&self) -> f64 {
        self.layers.last().map_or(0.0, |contract| contract.credibility)
    }

    /// Moves the risk adjustment and the premium on, and records the step.
    pub(super) fn step_to(
        &mut self,
        step: StepName,
        risk_adjustment: f64,
        currency: &Currency,
    ) -> Result<()> {
        let premium = match self.base_premium {
            Some(base) => Some(currency.premium(base, risk_adjustment * self.level_factor())?),
            None => None,
        };
        let amount = change_between(self.premium, premium);
        self.steps.push(Step { step, risk_adjustment: Some(risk_adjustment), amount, premium });
        self.risk_adjustment = risk_adjustment;
        self.premium = premium;
        Ok(())
    }

    /// The last of the steps that `is_taken` accepts.
    fn last_step(&self, is_taken: impl Fn(StepName) -> bool) -> Option<&Step> {
        self.steps.iter().rfind(|step| is_taken(step.step))
    }

    /// The risk adjustment after the last of the steps that `is_taken` accepts, or 1 if there is none.
    fn risk_adjustment_after(&self, is_taken: impl Fn(StepName) -> bool) -> f64 {
        self.last_step(is_taken).and_then(|step| step.risk_adjustment).unwrap_or(1.0)
    }

    /// The premium after the last of the steps that `is_taken` accepts, or the base premium if there is none.
    pub(super) fn premium_after(&self, is_taken: impl Fn(StepName) -> bool) -> Option<Money> {
        match self.last_step(is_taken) {
            Some(step) => step.premium,
            None => self.base_premium,
        }
    }
}

fn change_between(before: Option<Money>, after: Option<Money>) -> Option<Money> {
    Some(after? - before?)
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Pricing {
    pub currency: String,
    pub base_premium: Option<Money>,
    /// The single line's, or the lines' mean weighted by base premium.
    pub risk_adjustment: Option<f64>,
    /// The sum of the lines' rounded premiums; null without a base premium.
    pub premium: Option<Money>,
    /// In alphabetical order.
    pub lines: Vec<LineQuote>,
    /// The lines' steps, added up.
    pub steps: Vec<Step>,
    /// The judgements that went into it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub judgements: Option<ShownJudgements>,
    /// The sums that were kept of its census.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub census: Option<CensusSums>,
    /// The plan that turned salaries into benefits.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub plan: Option<PlanUsed>,
    /// Under the request's `loadings`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub offer: Option<Offer>,
    /// For each line that has a census and a history with amounts.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub exhibit: Vec<Exhibit>,
    /// The year's claims, where they were asked for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub distribution: Option<ClaimsDistribution>,
    /// In a renewal: the limit on the change of risk adjustment × level, and where it starts from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub change_cap: Option<ChangeCap>,
    pub warnings: Vec<Warning>,
}

/// A single line's factor, or the mean of several lines' by base premium. `None` if those have no base premium.
fn weighted(lines: &[LineQuote], factor: impl Fn(&LineQuote) -> f64) -> Option<f64> {
    if let [only] = lines {
        return Some(factor(only));
    }
    let mut mean = Mean::default();
    for line in lines {
        if let Some(base_premium) = line.base_premium {
            mean.add(base_premium.to_f64(), factor(line));
        }
    }
    mean.value()
}

/// The sum of the lines' amounts. `None` if no line has one, or if the quote is not complete.
fn sum_of(
    lines: &[LineQuote],
    is_complete: bool,
    amount: impl Fn(&LineQuote) -> Option<Money>,
) -> Option<Money> {
    if !is_complete {
        return None;
    }
    lines.iter().filter_map(amount).reduce(|total, amount| total + amount)
}

pub(super) fn mean_risk_adjustment(lines: &[LineQuote]) -> Option<f64> {
    weighted(lines, |line| line.risk_adjustment)
}

/// ξ × L over all lines, which a renewal's cap holds.
pub(super) fn mean_factor(lines: &[LineQuote]) -> Option<f64> {
    weighted(lines, |line| line.risk_adjustment * line.level_factor())
}

impl Pricing {
    /// ξ × L
    pub fn factor(&self) -> Option<f64> {
        mean_factor(&self.lines)
    }

    /// What the customer is asked for: the offer, or without loadings the premium.
    pub fn offer_or_premium(&self) -> Option<Money> {
        self.offer.as_ref().map(|offer| offer.premium).or(self.premium)
    }

    /// The factor by which the lines' levels multiply the total. `None` if no line has a level.
    pub fn level(&self) -> Option<f64> {
        if self.lines.iter().all(|line| line.level.is_none()) {
            return None;
        }
        let risk_adjustment = self.risk_adjustment.filter(|&factor| factor > 0.0)?;
        Some(self.factor()? / risk_adjustment)
    }

    /// `is_complete` says that no line which the customer holds lacks its base premium.
    pub(super) fn total(
        lines: Vec<LineQuote>,
        is_complete: bool,
        terms: &Terms,
        warnings: Vec<Warning>,
    ) -> Self {
        let base_premium = sum_of(&lines, is_complete, |line| line.base_premium);
        let are_judgements_applied = !terms.judgements.is_empty()
            && !warnings.iter().any(|warning| warning.is(WarningCode::JudgementsNotApplied));
        let judgements = are_judgements_applied
            .then(|| ShownJudgements::of(terms.judgements.clone(), terms.quality_at_lives));
        Self {
            currency: terms.currency.code.clone(),
            base_premium,
            risk_adjustment: mean_risk_adjustment(&lines),
            premium: sum_of(&lines, is_complete, |line| line.premium),
            steps: total_steps(&lines, is_complete, base_premium),
            judgements,
            census: terms.census.clone(),
            plan: terms.plan.clone(),
            offer: None,
            exhibit: Vec::new(),
            distribution: None,
            change_cap: terms.change_cap,
            lines,
            warnings,
        }
    }
}

/// The lines' steps, added up. A line that does not take a step stays where its earlier steps left it.
fn total_steps(lines: &[LineQuote], is_complete: bool, base_premium: Option<Money>) -> Vec<Step> {
    let order = step_order(lines);
    let mut steps = Vec::with_capacity(order.len());
    let mut before = base_premium;
    for (index, &step) in order.iter().enumerate() {
        let is_taken = |name: StepName| order[..=index].contains(&name);
        let risk_adjustment = weighted(lines, |line| line.risk_adjustment_after(is_taken));
        let premium = sum_of(lines, is_complete, |line| line.premium_after(is_taken));
        steps.push(Step { step, risk_adjustment, amount: change_between(before, premium), premium });
        before = premium;
    }
    steps
}

/// Every step that some line takes. The layers above the contract keep the model's own order.
fn step_order(lines: &[LineQuote]) -> Vec<StepName> {
    let mut order = Vec::new();
    for taken in lines.iter().flat_map(|line| &line.steps) {
        if !order.contains(&taken.step) {
            order.push(taken.step);
        }
    }
    order.sort_by_key(|step| step.stage());
    order
}
