//! The whole book's premiums, each exactly as its preview gives it.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::Quotes;
use super::terms::Pricer;
use crate::book::Book;
use crate::book::money::Money;
use crate::notices::concern::WarningCode;
use crate::notices::warning::Warning;
use crate::quoting;
use crate::service::runtime::cache::Need;
use crate::service::{ANALYST, Error, Page, PageQuery, QuoteRequest, Result, Scope, blocking};

/// Whether the contracts that have lapsed are priced too.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Include {
    All,
    InForce,
}

#[derive(Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct PremiumFilter {
    /// Default `default`.
    pub model: Option<String>,
    /// The first day of cover: it chooses the fit in force, and the level is trended to it. Default today.
    #[param(example = "2027-01-01")]
    pub effective_date: Option<NaiveDate>,
    /// Names a fit outright, such as one that awaits approval.
    pub fit: Option<Uuid>,
    /// `in_force` leaves out the contracts that have lapsed. Default `all`.
    #[param(inline)]
    pub include: Option<Include>,
}

/// One contract's premium in one line: `base_premium` × `risk_adjustment` × `level`, rounded.
#[derive(Serialize, ToSchema)]
pub struct Premium {
    pub contract: String,
    /// Null, like the figures, where the contract cannot be priced.
    pub line: Option<String>,
    /// The contract's latest in this line. Null where the book has none.
    pub base_premium: Option<Money>,
    /// Z: the weight that the contract's own claims get, from 0 to 1.
    pub credibility: Option<f64>,
    pub risk_adjustment: Option<f64>,
    /// L, trended to the effective date. It is 1 where the model has no level.
    pub level: Option<f64>,
    pub premium: Option<Money>,
    pub fit: Uuid,
    pub effective_date: NaiveDate,
    pub currency: String,
    /// The group in the latest revision.
    pub risk_group: Option<String>,
    /// The class in the latest revision.
    pub risk_class: Option<String>,
    /// Whether the contract's cover has ended. Leave these out of a total.
    pub lapsed: bool,
    /// The codes of the warnings that its preview has, for this line or for all.
    pub warnings: Vec<String>,
    /// Why the contract cannot be priced.
    pub error: Option<Error>,
}

/// The sorted codes of the warnings that concern this line or the whole quote.
fn codes_for(line: &str, warnings: &[Warning]) -> Vec<String> {
    let concerning = warnings
        .iter()
        .filter(|warning| warning.line.as_deref().is_none_or(|warned_line| warned_line == line));
    let mut codes: Vec<String> = concerning.map(|warning| warning.code.clone()).collect();
    codes.sort_unstable();
    codes.dedup();
    codes
}

/// The latest revision's contracts under one fit, on one day.
pub struct PremiumList {
    pricer: Pricer,
    latest: Book,
    wants_lapsed: bool,
}

impl PremiumList {
    pub fn contracts(&self) -> Range<usize> {
        0..self.latest.experience.contract_count()
    }

    pub fn most_rows(&self) -> usize {
        self.contracts().len() * self.pricer.fit.fit.lines.len()
    }

    pub fn is_ascii(&self) -> bool {
        self.latest.experience.is_ascii()
    }

    /// One row for each of the contract's lines, in alphabetical order. A contract that cannot be priced has one row,
    /// which says why.
    pub fn rows_of(&self, contract: usize) -> Result<Vec<Premium>> {
        let table = &self.latest.experience;
        let lapsed = table.has_lapsed(contract);
        if lapsed && !self.wants_lapsed {
            return Ok(Vec::new());
        }
        let name = table.contract(contract);
        let placement = table.placement(contract);
        let without_figures = || Premium {
            contract: name.into(),
            line: None,
            base_premium: None,
            credibility: None,
            risk_adjustment: None,
            level: None,
            premium: None,
            fit: self.pricer.fit.head.provenance.fit,
            effective_date: self.pricer.day,
            currency: self.pricer.portfolio.currency.code.clone(),
            risk_group: placement.risk_group.map(String::from),
            risk_class: placement.risk_class.map(String::from),
            lapsed,
            warnings: Vec::new(),
            error: None,
        };
        let pricing = match self.preview(name) {
            Ok(pricing) => pricing,
            Err(error) if error.status >= 500 => return Err(error),
            Err(error) => return Ok(vec![Premium { error: Some(error), ..without_figures() }]),
        };
        let row = |line: &quoting::LineQuote| Premium {
            line: Some(line.line.clone()),
            base_premium: line.base_premium,
            credibility: Some(line.credibility()),
            risk_adjustment: Some(line.risk_adjustment),
            level: Some(line.level_factor()),
            premium: line.premium,
            warnings: codes_for(&line.line, &pricing.warnings),
            ..without_figures()
        };
        let mut rows: Vec<Premium> = pricing.lines.iter().map(row).collect();
        // A line that the fit lacks has no premium. It still gets a row, so that a reader sees that the total is
        // incomplete.
        for warning in pricing.warnings.iter().filter(|warning| warning.is(WarningCode::LineNotInFit)) {
            rows.push(Premium {
                line: warning.line.clone(),
                warnings: vec![warning.code.clone()],
                ..without_figures()
            });
        }
        rows.sort_by(|left, right| left.line.cmp(&right.line));
        Ok(rows)
    }

    fn preview(&self, contract: &str) -> Result<quoting::Pricing> {
        let resolved = self.pricer.resolve(QuoteRequest::for_contract(contract))?;
        let mut pricing = quoting::price(&self.pricer.fit.fit, resolved.book, &resolved.terms)?;
        pricing.warnings.extend(resolved.warnings);
        Ok(pricing)
    }
}

/// The last row of a page: its fit, day, contract and line. The fit and the day are part of it so that a refit
/// between two pages does not mix two sets of prices.
#[derive(Serialize, Deserialize)]
struct Cursor(Uuid, NaiveDate, String, Option<String>);

impl fmt::Display for Cursor {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let json = serde_json::to_vec(self).map_err(|_| fmt::Error)?;
        out.write_str(&BASE64_URL_SAFE_NO_PAD.encode(json))
    }
}

impl FromStr for Cursor {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> anyhow::Result<Self> {
        Ok(serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(text)?)?)
    }
}

impl Quotes {
    pub async fn premium_list(&self, scope: &Scope<ANALYST>, filter: PremiumFilter) -> Result<PremiumList> {
        let portfolio = &scope.portfolio;
        let chosen =
            self.choose_fit(portfolio, filter.model.as_deref(), filter.fit, filter.effective_date).await?;
        let mut pricer = self.pricer(portfolio.clone(), chosen).await?;
        let latest = self.loader.book(portfolio.latest, Need::InUse).await?;
        pricer.set_latest(portfolio.latest.revision, &latest);
        Ok(PremiumList { pricer, latest, wants_lapsed: filter.include != Some(Include::InForce) })
    }

    /// A page of the premiums, ordered by contract and line.
    pub async fn list_premiums(
        &self,
        scope: &Scope<ANALYST>,
        mut filter: PremiumFilter,
        page: &PageQuery,
    ) -> Result<Page<Premium>> {
        let window = page.window::<Cursor>()?;
        if let Some(Cursor(fit, day, ..)) = &window.cursor {
            filter.fit = Some(*fit);
            filter.effective_date = Some(*day);
        }
        let list = self.premium_list(scope, filter).await?;
        blocking(move || {
            let last_row = window.cursor.map(|Cursor(_, _, contract, line)| (contract, line));
            let first_contract =
                last_row.as_ref().map_or(0, |(contract, _)| list.latest.experience.first_from(contract));
            let is_after_cursor = |row: &Premium| {
                last_row.as_ref().is_none_or(|(contract, line)| (&row.contract, &row.line) > (contract, line))
            };
            let mut rows = Vec::new();
            for contract in first_contract..list.contracts().end {
                rows.extend(list.rows_of(contract)?.into_iter().filter(is_after_cursor));
                if rows.len() as i64 > window.limit {
                    break;
                }
            }
            Ok(Page::of(rows, window.limit, |row| {
                Cursor(row.fit, row.effective_date, row.contract.clone(), row.line.clone())
            }))
        })
        .await
    }
}
