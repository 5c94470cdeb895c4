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
    let lowest = previous * (1.0 - cap.max_change);
    let highest = previous * (1.0 + cap.max_change);
    let capped = uncapped.max(lowest).min(highest);
    let is_capped = capped != uncapped;

    for quote in lines.iter_mut() {
        let Some(line) = fit.line(&quote.line) else { continue };
        // A line at the total's factor goes straight to the cap, which scaling could miss in the last digit. A total
        // of 0 cannot be scaled at all.
        let is_at_total = quote.risk_adjustment * quote.level_factor() == uncapped;
        let scaled = if (is_capped && is_at_total) || uncapped <= 0.0 {
            capped / quote.level_factor()
        } else {
            quote.risk_adjustment * (capped / uncapped)
        };
        quote.step_to(StepName::RenewalCap, line.bounds.apply(scaled), &terms.currency)?;
    }

    if is_capped {
        // The lines' bounds may keep the total from reaching the cap.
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
