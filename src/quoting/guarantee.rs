//! The later years of a guarantee, each priced as the same risk some years further on.

use chrono::Months;

use crate::book::rules::Rules;
use crate::fitting::fit::Fit;
use crate::notices::warning::Warning;
use crate::quoting::answer::Pricing;
use crate::quoting::terms::Terms;

/// The fit and the terms that price the same risk a number of years later, without an offer or a distribution.
pub fn years_on(fit: &Fit, terms: &Terms, years: u32) -> (Fit, Terms) {
    let mut fit = fit.clone();
    for line in &mut fit.lines {
        if let Some(state) = line.state.further_ahead(years as i32) {
            line.state = state;
        }
    }

    let effective_date = terms.effective_date.and_then(|day| day.checked_add_months(Months::new(12 * years)));
    let mut later = Terms { effective_date, offer: None, distribution: None, ..terms.clone() };
    if terms.rules >= Rules::FADING_IN_GUARANTEE
        && let (Some(day), Some(information)) = (effective_date, &terms.judgements.external_information)
    {
        later.judgements.external_remaining = Some(information.remaining_on(day));
    }
    (fit, later)
}

/// What the second and later years warn of, and no year before them did.
pub fn new_warnings(first_year: &[Warning], later_years: &[Pricing]) -> Vec<Warning> {
    let mut seen: Vec<&Warning> = first_year.iter().collect();
    let mut new = Vec::new();
    for (year, pricing) in (2..).zip(later_years) {
        for warning in &pricing.warnings {
            let is_repeat =
                seen.iter().any(|earlier| earlier.message == warning.message && earlier.line == warning.line);
            if !is_repeat {
                seen.push(warning);
                let message = format!("Year {year} of the guarantee: {}", warning.message);
                new.push(Warning { message, ..warning.clone() });
            }
        }
    }
    new
}
