//! The sheet of exhibits, whose claims follow the sheet of claims.

use super::claims::Claims;
use super::page::{Page, Shown};
use super::term::Term;
use crate::book::Column;
use crate::book::money::Money;
use crate::documents::words;
use crate::quoting::exhibit::Exhibit;

/// The formula if it comes to the amount within a rounding, and otherwise that amount as an input.
fn formula_for(page: &mut Page, amount: Money, term: Option<Term>, decimals: u32) -> Term {
    page.formula_for(amount.to_f64(), term.map(|term| term.rounded(decimals)), Shown::Money)
}

pub fn write(page: &mut Page, exhibit: &Exhibit, base_premium: &Term, claims: &Claims, decimals: u32) {
    let line = &exhibit.line;
    page.headers(&[&words::line(line)]);
    let point =
        exhibit.pooling_point.map(|point| page.row("Pooling point").input(point.to_f64(), Shown::Money));
    if point.is_some() {
        page.note(
            "The pooling charge and the claims still to come are inputs, which hold for this pooling point.",
        );
    }

    page.headers(&[
        "Year",
        "Premium at the current rate",
        "Claims",
        "Pooled",
        "Still to come",
        "Pooling charge",
        "Incurred",
        "Loss ratio",
        "Earned base premium",
        "Trend to the cover",
        "Trended",
    ]);
    let (mut earned, mut trended) = (Vec::new(), Vec::new());
    for year in &exhibit.years {
        page.row(&year.year.to_string());
        let premium = page.optional_input(year.premium_at_current_rate.map(Money::to_f64), Shown::Money);
        let known =
            formula_for(page, year.claims, claims.total(line, year.year, Column::ClaimAmount), decimals);
        let above = point.as_ref().and_then(|point| claims.above(line, year.year, point));
        let pooled = formula_for(page, year.pooled, above, decimals);
        let still_to_come = page.input(year.still_to_come.to_f64(), Shown::Money);
        let pooling_charge = page.input(year.pooling_charge.to_f64(), Shown::Money);
        let incurred = page.formula(&(known - pooled + still_to_come + pooling_charge), Shown::Money);
        if let Some(premium) = premium {
            page.formula(&incurred.over(&premium), Shown::Percent);
        } else {
            page.skip();
        }
        earned.push(page.input(year.earned_base_premium.to_f64(), Shown::Money));
        let trend_factor = page.input(year.trend_factor, Shown::Factor);
        trended.push(page.formula(&(incurred * trend_factor), Shown::Money));
    }
    let experience = base_premium * Term::sum_of_column(&trended).over(&Term::sum_of_column(&earned));
    page.row("Experience premium").formula(&experience, Shown::Money);
    page.row("Manual premium").input(exhibit.manual_premium.to_f64(), Shown::Money);
}
