//! A prospect's list of claims is read as a loss run is, with what its plan says of their valuation.

use std::collections::BTreeSet;

use crate::book::Table;
use crate::book::claim::Claim;
use crate::book::claim_details::ClaimStatus;
use crate::book::loss_run::Totals;
use crate::book::plan::Plan;
use crate::files::{self, FileOptions, Input, Kind, Parsed, Reading};
use crate::notices::concern::ClaimsListRead;
use crate::notices::question::Question;
use crate::notices::refusal::{self, Refusal};
use crate::notices::warning::Warning;
use crate::service::Result;
use crate::service::runtime::portfolio_state::PortfolioState;
use crate::service::upload::Upload;

/// As the `basis` of a quote's claims, it takes their amounts as they are listed.
pub const NO_BASIS: &str = "none";

fn only<T: Ord>(values: impl Iterator<Item = T>) -> Option<T> {
    let mut distinct = BTreeSet::from_iter(values);
    if distinct.len() == 1 { distinct.pop_first() } else { None }
}

/// The plan's only basis, if the list has each claim's benefit and age. Its amounts are then most likely what has
/// been paid so far.
fn basis_of_plan(reading: &Reading, upload: &mut Upload) -> Option<String> {
    let basis =
        only(reading.plan.iter().flat_map(Plan::applied_rules).filter_map(|rule| rule.basis))?.to_owned();
    let options = FileOptions { basis: Some(basis.clone()), ..reading.options.clone() };
    let columns = upload.first_rows(Kind::Claims, &Reading { options, ..reading.clone() })?.read_as;
    let has_any = |names: &[&str]| columns.iter().flatten().any(|column| names.contains(column));
    let can_be_valued =
        has_any(&["monthly_benefit", "annual_benefit", "benefit"]) && has_any(&["age", "birth_date"]);
    can_be_valued.then_some(basis)
}

/// Completes the reading with its basis and the plan's benefit period. Returns the warnings about what it assumed.
pub(super) fn settle_basis(
    reading: &mut Reading,
    upload: &mut Upload,
    portfolio: &PortfolioState,
) -> Result<Vec<Warning>> {
    let mut warnings = Vec::new();
    // The list sets totals, so its dates are read, and skipping rows is not offered.
    reading.options.totals = Some(Totals::All);
    match reading.options.basis.as_deref() {
        Some(NO_BASIS) if !portfolio.bases.contains_key(NO_BASIS) => reading.options.basis = None,
        Some(_) => {}
        None => {
            reading.options.basis = basis_of_plan(reading, upload);
            if let Some(basis) = reading.options.basis.clone() {
                warnings.push(Warning::of(ClaimsListRead::OnBasisOfPlan { basis }));
            }
        }
    }
    let Some(name) = &reading.options.basis else { return Ok(warnings) };
    reading.basis = Some(portfolio.basis("claims.basis", name)?.clone());

    let rules = || {
        reading
            .plan
            .iter()
            .flat_map(Plan::applied_rules)
            .filter(|rule| rule.basis.is_some() && !rule.is_excluded)
    };
    if reading.options.benefit_months.is_none() && rules().any(|rule| rule.benefit_months.is_some()) {
        match only(rules().map(|rule| rule.benefit_months)) {
            Some(months) => reading.options.benefit_months = months,
            None => warnings.push(Warning::of(ClaimsListRead::BenefitMonthsDiffer)),
        }
    }
    Ok(warnings)
}

/// A running claim's payments or benefit are only a part of its cost. Under a plan with a basis, a list that could not
/// be valued must therefore have reserves or incurred amounts, unless its sender says to take it as it is.
pub(super) fn check_running_claims_are_whole(parsed: &Parsed<Table>, plan: &Plan) -> refusal::Result<()> {
    let states_whole_cost = parsed.report.detected.columns.iter().any(|column| {
        column.column == "reserve"
            || (column.column == "amount" && column.header.to_lowercase().contains("incurred"))
    });
    let pays_over_time = |line: &str| match plan.rule(line) {
        Ok(rule) => rule.variants().any(|(_, applied)| applied.basis.is_some()),
        Err(_) => plan.applied_rules().any(|applied| applied.basis.is_some()),
    };
    let is_running =
        |claim: Claim| claim.details.status == Some(ClaimStatus::Open) && pays_over_time(claim.line);
    if states_whole_cost || !parsed.content.claims().any(is_running) {
        return Ok(());
    }
    let problem = "the list has open disability claims without a reserve, which cannot be valued unless it has each \
        one's age and benefit; add those, or if its amounts are the whole cost, set basis=none";
    Err(Refusal::invalid("basis", problem))
}

pub(super) fn read(input: impl Input, reading: &Reading) -> refusal::Result<Parsed<Table>> {
    let parsed = files::read_claims(input, reading)?;
    if parsed.report.skipped_rows > 0 {
        let problem = "cannot skip a prospect's claims, as its history would look better than it is";
        return Err(Refusal::invalid("on_invalid", problem));
    }
    if parsed.content.contract_count() > 1 {
        let doubt = "The claims are of several contracts. Are they all this prospect's?";
        let problem = "the claims name several contracts, and a quote is for one; if all are this prospect's, \
            set columns=contract:";
        return Err(Refusal::asking(Question::leaving_out("contract", doubt), problem));
    }
    Ok(parsed)
}
