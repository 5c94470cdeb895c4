//! The sheet of rates, which follow each line's share of the offer.

use super::page::{Page, Shown};
use super::term::Term;
use crate::book::cells::LineCells;
use crate::documents::{rate_sheet, words};
use crate::quoting::offer::OfferLine;
use crate::quoting::offer::sheet::relative_costs;

/// `share` is the cell of the line's part of the offer.
pub fn write(page: &mut Page, line: &OfferLine, cells: &LineCells, share: &Term, decimals: u32) {
    let form = &cells.form;
    page.headers(&[&format!("{}: rates {}", words::line(&line.line), form.in_words())]);
    let periods = page.row("Periods a year").input(form.periods_a_year(), Shown::Whole);
    let unit = page.row("Volume that a rate is for").input(form.unit(), Shown::Whole);
    let share = page.row("Share of the offer").formula(share, Shown::Money);

    page.headers(&["For", "Ages", "Lives", "Volume", "Base rate", "Base premium", "Rate", "Premium"]);
    let costs = relative_costs(cells);
    let base_premium = line.rates.iter().zip(&costs).map(|(cell, cost)| cell.volume.to_f64() * cost).sum();
    let base_premium = Term::whole(format!("SUM({})", page.range_below(5, costs.len() as u32)), base_premium);
    let mut premiums = Vec::new();
    for (cell, cost) in line.rates.iter().zip(costs) {
        page.row(&rate_sheet::group_of(cell, form)).text(cell.ages.as_deref().unwrap_or_default());
        page.input(cell.lives, Shown::Decimals(2));
        let volume = page.input(cell.volume.to_f64(), Shown::Money);
        let base_rate = page.input(cost * form.unit() / form.periods_a_year(), Shown::Factor);
        page.formula(&(&periods * &base_rate * &volume / &unit), Shown::Money);
        let rate = (base_rate * &share / &base_premium).rounded(form.decimals);
        let rate = page.formula(&rate, Shown::Decimals(form.decimals));
        premiums.push(page.formula(&(&periods * rate * volume / &unit), Shown::Money));
    }
    page.row("Premium at these rates")
        .formula(&Term::sum_of_column(&premiums).rounded(decimals), Shown::Money);
}
