//! The later years of a guarantee, each priced as the same risk some years further on.

use chrono::Months;

use crate::book::rules::Rules;
use crate::fitting::fit::Fit;
use crate::notices::warning::Warning;
use crate::quoting::answer::Pricing;
use crate::quoting::terms::Terms;

pub fn years_on(fit: &Fit, terms: &Terms, years: u32) -> (Fit, Terms) {
    let mut fit = fit.clone();
    for line in &mut fit.lines {
        line.state = line.state.further_ahead(years as i32).unwrap_or_else(|| line.state.clone());
    }
    let effective_date = terms.effective_date.and_then(|day| day.checked_add_months(Months::new(12 * years)));
    let mut later = Terms { effective_date, offer: None, distribution: None, covered: None, ..terms.clone() };
    if terms.rules >= Rules::FADING_IN_GUARANTEE
        && let (Some(day), Some(information)) = (effective_date, &terms.judgements.external_information)
    {
        later.judgements.external_remaining = Some(information.remaining_on(day));
    }
    (fit, later)
}

/// What the second and later years warn of, and no year before them did.
pub fn new_warnings(of_first_year: &[Warning], later_years: &[Pricing]) -> Vec<Warning> {
    let mut said: Vec<&Warning> = of_first_year.iter().collect();
    let mut new = Vec::new();
    for (year, pricing) in (2..).zip(later_years) {
        for warning in &pricing.warnings {
            let is_said =
                said.iter().any(|other| other.message == warning.message && other.line == warning.line);
            if !is_said {
                said.push(warning);
                let message = format!("Year {year} of the guarantee: {}", warning.message);
                new.push(Warning { message, ..warning.clone() });
            }
        }
    }
    new
}
