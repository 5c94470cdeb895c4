//! The book at a glance.

use chrono::Month;
use maud::{Markup, html};

use super::charts::YearOfClaims;
use super::plot::{Axis, Plot, brief, positioned};
use super::{charts, words};
use crate::service::books::glance::Glance;

const MOST_GROUPS: usize = 7;

fn tooltip(name: &str, value: f64) -> String {
    format!("{name}: {}", words::fixed(value, 0))
}

fn columns(caption: &str, unit: &str, named: &[(String, f64)]) -> Markup {
    let plot = Plot::new(
        Axis::categories("", named.iter().map(|(name, _)| name.clone()), 12),
        Axis::linear(unit, named.iter().map(|(_, value)| *value).chain([0.0]), brief),
    );
    let marks = html! {
        @for (place, (name, value)) in positioned(named) {
            (plot.bar("main", (place - 0.35, 0.0), (place + 0.35, *value), &tooltip(name, *value)))
        }
    };
    plot.draw(caption, &[], marks)
}

/// Draws claim counts against expected ones if the book has those, and otherwise its claim amounts or counts.
fn claims(glance: &Glance, currency: &str) -> Markup {
    let years = || glance.years.iter();
    if years().any(|(_, sums)| sums.expected_claims > 0.0) {
        let by_year: Vec<_> = years()
            .map(|(&year, sums)| YearOfClaims { year, actual: sums.claims, expected: sums.expected_claims })
            .collect();
        return charts::claims_by_year(&by_year);
    }
    if years().all(|(_, sums)| sums.claims + sums.claim_amount == 0.0) {
        return html! {};
    }
    let has_amounts = years().any(|(_, sums)| sums.claim_amount > 0.0);
    let named: Vec<_> = years()
        .map(|(year, sums)| (year.to_string(), if has_amounts { sums.claim_amount } else { sums.claims }))
        .collect();
    columns("Claims by year", if has_amounts { currency } else { "Claims" }, &named)
}

fn groups(glance: &Glance, unit: &str) -> Markup {
    let mut sizes: Vec<(String, f64)> = glance.by_group.clone().into_iter().collect();
    sizes.sort_by(|(_, left), (_, right)| right.total_cmp(left));
    if sizes.len() > MOST_GROUPS {
        let others = sizes.split_off(MOST_GROUPS - 1);
        sizes.push((format!("{} others", others.len()), others.iter().map(|(_, size)| size).sum()));
    }
    let plot = Plot::new(
        Axis::linear(unit, sizes.iter().map(|(_, size)| *size).chain([0.0]), brief),
        Axis::rows(sizes.iter().map(|(name, _)| name.clone())),
    );
    let marks = html! {
        @for (row, (name, size)) in positioned(&sizes) {
            (plot.bar("main", (0.0, row - 0.3), (*size, row + 0.3), &tooltip(name, *size)))
        }
    };
    plot.draw("In force, by risk group", &[], marks)
}

pub fn all(glance: &Glance, currency: &str) -> Markup {
    let unit = words::label(glance.sized_by);
    let months = std::iter::successors(Some(Month::January), |month| Some(month.succ()));
    let by_month: Vec<_> = months.map(|month| month.name()[..3].to_owned()).zip(glance.by_month).collect();
    html! {
        div.small-charts {
            (claims(glance, currency))
            (columns("In force, by month of renewal", &unit, &by_month))
            @if glance.by_group.len() > 1 { (groups(glance, &unit)) }
        }
    }
}
