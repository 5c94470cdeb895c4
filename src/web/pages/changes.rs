//! What would change if a fit were put in force.

use super::prelude::*;
use crate::fitting::compare::ParameterChange;
use crate::service::models::activation::FitComparison;

const MOST_GROUPS: usize = 30;
const MOST_MOVERS: usize = 8;

fn sides(change: &ParameterChange) -> [String; 2] {
    let sides = [change.before, change.after];
    if change.name == "trend" {
        return sides.map(|side| words::signed_percent(side.map(|trend| trend.value)));
    }
    sides.map(parts::parameter)
}

fn parameter_rows(comparison: &FitComparison) -> Markup {
    let mut changes: Vec<_> =
        comparison.changes.parameters.iter().chain(&comparison.kappas).chain(&comparison.levels).collect();
    changes.sort_by_key(|change| (&change.line, &change.layer));
    html! {
        @for change in changes {
            tr {
                (name_cell(&change.line))
                td { (words::label(&change.layer)) }
                td { (words::parameter_name(&change.name)) }
                (numbers(sides(change)))
            }
        }
    }
}

/// `before` and `after` head the two fits' columns.
pub fn section(portfolio: &str, comparison: &FitComparison, [before, after]: [&str; 2]) -> Markup {
    let changes = &comparison.changes;
    let movers = html! {
        @for mover in changes.largest_movers.iter().take(MOST_MOVERS) {
            tr {
                (name_cell(parts::contract_link(portfolio, &mover.contract)))
                (numbers([
                    words::fixed(mover.before, 3),
                    words::fixed(mover.after, 3),
                    words::signed_percent(mover.change),
                ]))
            }
        }
    };
    let groups = html! {
        @for group in changes.groups.iter().take(MOST_GROUPS) {
            tr {
                (name_cell(&group.risk_group))
                (numbers([
                    words::count(group.contracts),
                    words::fixed(group.before, 0),
                    words::fixed(group.after, 0),
                    words::signed_percent(group.change),
                ]))
            }
        }
    };
    let mean_move = changes.mean_absolute_change.map(|share| 100.0 * share);
    let volumes = changes.weighted_by.join(" or ").replace('_', " ");

    html! {
        (parts::figures([
            ("Total premium", words::signed_percent(changes.total.change)),
            ("Mean move, in points of base premium", words::fixed(mean_move, 1)),
            ("Contracts compared", words::count(changes.total.contracts)),
            ("Lapsed, or in only one fit", words::count(changes.contracts_not_compared)),
        ]))
        p.quiet.small {
            "The mean move is the change in risk adjustment × level, up or down, averaged over the base \
             premiums. From 0.50 to 0.55 is 5 points, and 10% of that premium. A schedule's limit is on this \
             figure."
        }
        div.columns {
            (charts::distribution(&changes.distribution))
            div {
                h3 { "Largest movers, by risk adjustment × level" }
                (table(&["Contract", before, after, ">Change"], movers))
            }
            div {
                h3 { "Totals by group, at the latest " (volumes) }
                (table(&["Group", ">Contracts", before, after, ">Change"], groups))
                @if changes.groups.len() > MOST_GROUPS {
                    p.quiet { (changes.groups.len() - MOST_GROUPS) " more are not listed." }
                }
            }
            div {
                h3 { "Parameters" }
                (table(&["Line", "Layer", "Parameter", before, after], parameter_rows(comparison)))
            }
        }
    }
}
