//! A renewal's limit on the change of the risk adjustment.

use super::answer;
use crate::fitting::fit::Fit;
use crate::notices::concern::{CapNotApplied, Concern};
use crate::notices::refusal::Result;
use crate::notices::warning::Warning;
use crate::quoting::wire::StepName;
use crate::quoting::{ChangeCap, LineQuote, Terms};

/// Scales all lines alike, so that the total risk adjustment moves by no more than the cap allows.
pub fn apply(
    lines: &mut [LineQuote],
    fit: &Fit,
    cap: ChangeCap,
    terms: &Terms,
    warnings: &mut Vec<Warning>,
) -> Result<()> {
    let Some(uncapped) = answer::mean_factor(lines) else {
        warnings.push(Warning::of(CapNotApplied::NoBasePremiums));
        return Ok(());
    };
    let previous = cap.previous_risk_adjustment;
    let capped = uncapped.max(previous * (1.0 - cap.max_change)).min(previous * (1.0 + cap.max_change));
    for quote in lines.iter_mut() {
        let Some(line) = fit.line(&quote.line) else { continue };
        let scaled = if quote.risk_adjustment * quote.level_factor() == uncapped && capped != uncapped
            || uncapped <= 0.0
        {
            capped / quote.level_factor()
        } else {
            quote.risk_adjustment * (capped / uncapped)
        };
        quote.step_to(StepName::RenewalCap, line.bounds.apply(scaled), &terms.currency)?;
    }
    if capped != uncapped {
        let held = answer::mean_factor(lines).unwrap_or(capped);
        let has_level = lines.iter().any(|line| line.level.is_some());
        let is_within = (held - capped).abs() <= 1e-9 * capped;
        warnings.push(Warning::of(Concern::ChangeCapped {
            uncapped,
            held,
            previous,
            max_change: cap.max_change,
            has_level,
            is_within,
        }));
    }
    Ok(())
}
