//! Pricing one risk under a fit: from resolved terms to an explained premium.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::book::{Book, Row, Values};
use super::census::CensusSums;
use super::convert;
use super::explanation::{Layer, StepName};
use super::fit::Fit;
use super::judgement::AppliedJudgements;
use super::money::{Currency, Money};
use super::refusal::{Faults, Refusal, Result};
use crate::book::Entry;
use crate::book::subject::OwnEstimate;
use crate::notices::warning::Warning;
use crate::quoting;
use crate::quoting::experience_row::figure;

pub use crate::methods::parts::findings::Interval;
pub use crate::quoting::ChangeCap;

/// Prices one risk. This is a pure function: the same fit, book and terms give the same answer, bit for bit.
/// [`crate::pricing`] has an example.
pub fn price(fit: &Fit, book: &Book, terms: &Terms) -> Result<Pricing> {
    let pricing = quoting::price(&fit.to_engine(), &book.to_engine(), &terms.to_engine())?;
    convert(&pricing)
}

pub fn unknown_contract(name: &str) -> Refusal {
    quoting::unknown_contract(name).into()
}

/// One amount where the fit has one line; else an amount for each line to quote.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(
    untagged,
    expecting = "must be a plain decimal of at most 1e18 such as \"48000.00\", or an object with one for each line"
)]
pub enum BasePremium {
    Total(Money),
    ByLine(BTreeMap<String, Money>),
}

impl BasePremium {
    fn into_engine(self) -> quoting::BasePremium {
        match self {
            Self::Total(amount) => quoting::BasePremium::Total(amount.0),
            Self::ByLine(amounts) => quoting::BasePremium::ByLine(
                amounts.into_iter().map(|(line, amount)| (line, amount.0)).collect(),
            ),
        }
    }
}

/// One effect on the way from the base premium to the final one.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct Step {
    pub step: StepName,
    /// The risk adjustment after this step.
    pub risk_adjustment: Option<f64>,
    /// What this step adds. The base premium and the amounts add up to the premium exactly.
    pub amount: Option<Money>,
    /// The premium after this step.
    pub premium: Option<Money>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct LineQuote {
    pub line: String,
    pub base_premium: Option<Money>,
    /// ξ
    pub risk_adjustment: f64,
    /// The product of the layers' factors.
    pub unbounded_risk_adjustment: f64,
    pub premium: Option<Money>,
    /// Expected claims per unit of the model's volume.
    pub expected_rate: f64,
    pub standard_error: f64,
    pub interval: Interval,
    /// From the top down.
    pub layers: Vec<Layer>,
    pub steps: Vec<Step>,
    /// Under `auto`, the candidate that priced this line.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub chosen_model: Option<String>,
}

impl LineQuote {
    /// The risk adjustment and the premium after the last step that `is_taken` accepts. If it accepts none,
    /// they are 1 and the base premium.
    pub fn after(&self, is_taken: impl Fn(StepName) -> bool) -> (f64, Option<Money>) {
        match self.steps.iter().rfind(|step| is_taken(step.step)) {
            Some(last) => (last.risk_adjustment.unwrap_or(1.0), last.premium),
            None => (1.0, self.base_premium),
        }
    }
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
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub judgements: Option<AppliedJudgements>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub census: Option<CensusSums>,
    pub warnings: Vec<Warning>,
}

#[serde_with::skip_serializing_none]
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Terms {
    pub currency: Currency,
    pub contract: Option<String>,
    pub risk_group: Option<String>,
    pub risk_class: Option<String>,
    pub history: Option<Vec<ExperienceRow>>,
    pub base_premium: Option<BasePremium>,
    pub census: Option<CensusSums>,
    #[serde(default, skip_serializing_if = "AppliedJudgements::is_empty")]
    pub judgements: AppliedJudgements,
    pub estimate: Option<OwnEstimate>,
    pub change_cap: Option<ChangeCap>,
    /// Whether the contract is stored, but the fit never saw it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub added_after_fit: bool,
}

impl Terms {
    /// New business of which nothing is known.
    pub fn new(currency: Currency) -> Self {
        Self {
            currency,
            contract: None,
            risk_group: None,
            risk_class: None,
            history: None,
            base_premium: None,
            census: None,
            judgements: AppliedJudgements::default(),
            estimate: None,
            change_cap: None,
            added_after_fit: false,
        }
    }

    pub(super) fn to_engine(&self) -> quoting::Terms {
        let Self {
            currency,
            contract,
            risk_group,
            risk_class,
            history,
            base_premium,
            census,
            judgements,
            estimate,
            change_cap,
            added_after_fit,
        } = self.clone();
        let history = history.map(|rows| rows.iter().map(ExperienceRow::to_engine).collect());
        quoting::Terms {
            contract,
            risk_group,
            risk_class,
            history,
            base_premium: base_premium.map(BasePremium::into_engine),
            census: census.as_ref().map(CensusSums::to_engine),
            judgements: judgements.to_engine(),
            estimate,
            change_cap,
            added_after_fit,
            ..quoting::Terms::new(currency.to_engine())
        }
    }
}

/// One contract's line in one year. A figure left out is unknown, not zero.
#[serde_with::skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ExperienceRow {
    /// Not needed in a history.
    pub contract: Option<String>,
    pub year: i32,
    /// The line of business. If it is left out, the fit's only line is used.
    pub line: Option<String>,
    pub risk_group: Option<String>,
    pub risk_class: Option<String>,
    /// Life-years, payroll or sum insured.
    #[serde(default, deserialize_with = "figure")]
    pub exposure: Option<f64>,
    /// The sum of the lives' claim probabilities.
    #[serde(default, deserialize_with = "figure")]
    pub expected_claims: Option<f64>,
    #[serde(default, deserialize_with = "figure")]
    pub base_premium: Option<f64>,
    #[serde(default, deserialize_with = "figure")]
    pub claim_count: Option<f64>,
    #[serde(default, deserialize_with = "figure")]
    pub claim_amount: Option<f64>,
    /// The row's weight when `multiline` is estimated.
    pub duration: Option<f64>,
    /// Σ f²q² of a census.
    pub sum_squared_rates: Option<f64>,
    /// Σ b²fq of a census.
    pub sum_squared_benefits: Option<f64>,
    /// Σ b²f²q² of a census.
    pub sum_squared_premiums: Option<f64>,
    /// The amounts of the year's single claims, for caps and the method `uncertainty`.
    pub claims: Option<Vec<f64>>,
}

impl ExperienceRow {
    fn to_engine(&self) -> quoting::ExperienceRow {
        let row = self.clone();
        quoting::ExperienceRow {
            contract: row.contract,
            year: Some(row.year),
            line: row.line,
            risk_group: row.risk_group,
            risk_class: row.risk_class,
            exposure: row.exposure,
            expected_claims: row.expected_claims,
            base_premium: row.base_premium,
            claim_count: row.claim_count,
            claim_amount: row.claim_amount,
            duration: row.duration,
            sum_squared_rates: row.sum_squared_rates,
            sum_squared_benefits: row.sum_squared_benefits,
            sum_squared_premiums: row.sum_squared_premiums,
            claims: row.claims,
            ..Default::default()
        }
    }

    fn from_engine(row: quoting::ExperienceRow) -> Self {
        Self {
            contract: row.contract,
            year: row.year.unwrap_or_default(),
            line: row.line,
            risk_group: row.risk_group,
            risk_class: row.risk_class,
            exposure: row.exposure,
            expected_claims: row.expected_claims,
            base_premium: row.base_premium,
            claim_count: row.claim_count,
            claim_amount: row.claim_amount,
            duration: row.duration,
            sum_squared_rates: row.sum_squared_rates,
            sum_squared_benefits: row.sum_squared_benefits,
            sum_squared_premiums: row.sum_squared_premiums,
            claims: row.claims,
        }
    }

    pub fn of(row: &Row, claims: &[f64]) -> Self {
        Self::from_engine(quoting::ExperienceRow::of(&row.to_engine().into(), claims))
    }

    /// A stored contract's whole history.
    pub fn all_of(book: &Book, contract: &str) -> Vec<Self> {
        let rows = quoting::ExperienceRow::all_of(&book.to_engine(), contract);
        rows.into_iter().map(Self::from_engine).collect()
    }

    /// Checks the rows of one contract, which the request holds under `field`.
    pub fn checked<'a>(
        rows: &'a [Self],
        field: &str,
        contract: &'a str,
        default_line: &'a str,
        faults: &mut Faults,
    ) -> Vec<Row<'a>> {
        let engine_rows: Vec<_> = rows.iter().map(Self::to_engine).collect();
        let entries =
            quoting::ExperienceRow::checked(&engine_rows, field, contract, default_line, &mut faults.0);

        // The entries borrow their names from `engine_rows`, which end here, so the names are taken from
        // `rows`.
        let checked_row = |(sent, entry): (&'a Self, Entry)| Row {
            contract,
            line: sent.line.as_deref().unwrap_or(default_line),
            year: sent.year,
            risk_group: sent.risk_group.as_deref(),
            risk_class: sent.risk_class.as_deref(),
            values: Values::from_engine(entry.values),
        };
        rows.iter().zip(entries).map(checked_row).collect()
    }

    /// The book of rows that passed `checked`, with their single claims.
    pub fn into_book(sent: &[Self], checked: Vec<Row>) -> Result<Book> {
        let sent: Vec<_> = sent.iter().map(Self::to_engine).collect();
        let checked = checked.into_iter().map(|row| Entry::from(row.to_engine())).collect();
        Ok(Book::from_engine(quoting::ExperienceRow::into_book(&sent, checked)?))
    }
}
