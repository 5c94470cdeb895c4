//! What would change if a fit were put in force.

use super::prelude::*;
use crate::service::models::activation::FitComparison;

const MOST_GROUPS: usize = 30;

/// `before` and `after` head the two fits' columns.
pub fn section(portfolio: &str, comparison: &FitComparison, [before, after]: [&str; 2]) -> Markup {
    let changes = &comparison.changes;
    let mut all_parameters: Vec<_> = changes.parameters.iter().chain(&comparison.kappas).collect();
    all_parameters.sort_by_key(|change| (&change.line, &change.layer));
    let movers = html! {
        @for mover in changes.largest_movers.iter().take(8) {
            tr { td { (parts::contract_link(portfolio, &mover.contract)) } (numbers([words::fixed(mover.before, 3), words::fixed(mover.after, 3), words::signed_percent(mover.change)])) }
        }
    };
    let groups = html! {
        @for group in changes.groups.iter().take(MOST_GROUPS) {
            tr { td { (group.risk_group) } (numbers([words::count(group.contracts), words::fixed(group.before, 0), words::fixed(group.after, 0), words::signed_percent(group.change)])) }
        }
    };
    let parameters = html! {
        @for change in all_parameters {
            tr { td { (change.line) } td { (words::label(&change.layer)) } td { (parts::parameter_name(&change.name)) } (numbers([change.before, change.after].map(parts::parameter))) }
        }
    };
    html! {
        (parts::figures([
            ("Total premium", words::signed_percent(changes.total.change)),
            ("Mean absolute change", words::percent(changes.mean_absolute_change)),
            ("Contracts compared", words::count(changes.total.contracts)),
            ("Lapsed, or in only one fit", words::count(changes.contracts_not_compared)),
        ]))
        div.columns {
            (charts::distribution(&changes.distribution))
            div { h3 { "Largest movers" } (table(&["Contract", before, after, ">Change"], movers)) }
            div {
                h3 { "Totals by group, at the latest " (changes.weighted_by.join(" or ").replace('_', " ")) }
                (table(&["Group", ">Contracts", before, after, ">Change"], groups))
                @if changes.groups.len() > MOST_GROUPS { p.quiet { "The API lists the other " (changes.groups.len() - MOST_GROUPS) "." } }
            }
            div { h3 { "Parameters" } (table(&["Line", "Layer", "Parameter", before, after], parameters)) }
        }
    }
}
