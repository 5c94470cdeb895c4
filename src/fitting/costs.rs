//! What a line's claims of each year have cost: paid, reserved, and still to come.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use super::completion::share;
use super::development::curve;
use super::level::middle;
use super::line::LineFit;
use crate::book::{Book, Column};

/// The cost of one line's claims of one year. Each claim is valued on the day on which it began, as the base premium
/// is, so the three parts add up to the year's whole cost so far.
#[derive(Clone, Debug, Default, Serialize, ToSchema)]
pub struct YearCost {
    pub line: String,
    pub year: i32,
    /// What has been paid on the known claims, with the arrears of pending ones. It includes the whole amount of any
    /// claim that has no reserve.
    pub paid: f64,
    /// The benefits that the known claims have yet to draw.
    pub reserved: f64,
    /// The expected cost of claims that have happened and are not yet reported. It is null unless the default model's
    /// fit in force has a level.
    pub still_to_come: Option<f64>,
}

/// By year, the expected cost of the claims that have happened and are not yet reported: Σ base premium × (the share
/// of the period that has passed − its completion) × risk adjustment × level.
fn unreported(book: &Book, fit: &LineFit) -> BTreeMap<i32, f64> {
    let reporting = curve(&fit.completion.pattern);
    let at_once = curve(&[]);
    let mut by_year = BTreeMap::new();
    for (contract, risk_adjustment) in fit.price_all(book).into_iter().enumerate() {
        for entry in book.experience.entries_of(contract).filter(|entry| entry.line == fit.basis.line) {
            let unreported_share =
                share(&at_once, entry.year, entry.dates) - share(&reporting, entry.year, entry.dates);
            let cost = entry.values[Column::BasePremium]
                * unreported_share
                * risk_adjustment
                * fit.level_at(middle(&entry));
            // A row without a base premium, and a contract that the fit cannot price, give NaN.
            if cost >= 0.0 {
                *by_year.entry(entry.year).or_default() += cost;
            }
        }
    }
    by_year
}

/// A row for each year of each line that has valued claims. `fit_of` gives a line's fit, if it has one.
pub fn by_year<'a>(book: &Book, fit_of: impl Fn(&str) -> Option<&'a LineFit>) -> Vec<YearCost> {
    let mut costs = Vec::new();
    for line in book.claims.lines_with_reserves() {
        let mut years = BTreeMap::<i32, YearCost>::new();
        for claim in book.claims.claims().filter(|claim| claim.line == line) {
            let cost = years.entry(claim.year).or_default();
            // The claims of one event count within the first, so their parts are taken before that joining.
            let whole = claim.details.share_by_status() * claim.uncounted().amount;
            let reserved = claim.details.discounted_reserve();
            cost.paid += whole - reserved;
            cost.reserved += reserved;
        }
        if let Some(fit) = fit_of(line)
            && fit.level.is_some()
            && fit.layer().is_none()
        {
            for (year, cost) in unreported(book, fit) {
                years.entry(year).or_default().still_to_come = Some(cost);
            }
        }
        costs.extend(years.into_iter().map(|(year, cost)| YearCost { line: line.into(), year, ..cost }));
    }
    costs
}
