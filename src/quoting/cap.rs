//! A renewal's limit on the change of the risk adjustment.

use super::answer;
use crate::fitting::fit::Fit;
use crate::notices::concern::{CapNotApplied, Concern};
use crate::notices::refusal::Result;
use crate::notices::warning::Warning;
use crate::quoting::step_name::StepName;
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

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::notices::concern::WarningCode;
    use crate::testing::{book, fit};

    #[test]
    fn a_cap_holds_the_change_on_both_sides_and_says_when_it_does() {
        let two = book("contract,year,expected_claims,claim_count\nA,2024,10,14\nB,2024,10,6");
        let fitted = fit(&two, json!({"parameters": {"contract": {"sigma2": 1, "tau2": 0.1}}}));
        // Uncapped, A's risk adjustment is 1.2.
        for (previous, premium, is_capped) in
            [(1.0, "1100.00", true), (1.15, "1200.00", false), (1.5, "1350.00", true)]
        {
            let cap = json!({"previous_risk_adjustment": previous, "max_change": 0.1});
            let pricing = fitted.price(json!({"contract": "A", "base_premium": "1000", "change_cap": cap}));
            assert_eq!(pricing.premium.unwrap().to_string(), premium);
            assert_eq!(
                pricing.warnings.iter().any(|warning| warning.is(WarningCode::ChangeCapped)),
                is_capped
            );
        }
    }
}
