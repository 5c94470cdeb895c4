//! A fit and terms as they would price the same risk some years further on.

use chrono::Months;

use crate::fitting::fit::Fit;
use crate::quoting::terms::Terms;

pub fn years_on(fit: &Fit, terms: &Terms, years: u32) -> (Fit, Terms) {
    let mut fit = fit.clone();
    for line in &mut fit.lines {
        line.state = line.state.further_ahead(years as i32).unwrap_or_else(|| line.state.clone());
    }
    let effective_date = terms.effective_date.and_then(|day| day.checked_add_months(Months::new(12 * years)));
    (fit, Terms { effective_date, offer: None, distribution: None, covered: None, ..terms.clone() })
}
