//! Valued claims: how a loss run was valued, and what each year's claims have cost.

use super::prelude::*;
use crate::book::basis::{TerminationBand, Valuation};
use crate::fitting::costs::YearCost;
use crate::web::plot::{Axis, Plot, brief, positioned};

fn months_of(band: &TerminationBand) -> String {
    match band.last_month {
        Some(last_month) => format!("{}–{last_month}", band.first_month),
        None => format!("{}+", band.first_month),
    }
}

fn terminations_plot(bands: &[TerminationBand]) -> Markup {
    let counts = bands.iter().flat_map(|band| [band.actual, band.expected]).chain([0.0]);
    let plot = Plot::new(
        Axis::categories("Month of disability", bands.iter().map(months_of), bands.len()),
        Axis::linear("Claims that ended", counts, brief),
    );
    let marks = html! {
        @for (place, band) in positioned(bands) {
            @let actual_tip = format!("Actual {}", words::fixed(band.actual, 0));
            @let expected_tip = format!("Expected {}", words::fixed(band.expected, 1));
            (plot.bar("main", (place - 0.32, 0.0), (place - 0.02, band.actual), &actual_tip))
            (plot.bar("other", (place + 0.02, 0.0), (place + 0.32, band.expected), &expected_tip))
        }
    };
    plot.draw("Terminations", &[("main", "actual"), ("other", "expected by the table")], marks)
}

fn terminations(bands: &[TerminationBand]) -> Markup {
    let rows = html! {
        @for band in bands {
            tr {
                td { (months_of(band)) }
                (numbers([words::fixed(band.actual, 0), words::fixed(band.expected, 1), words::fixed(band.adjustment, 3)]))
            }
        }
    };
    html! {
        div.small-charts {
            (terminations_plot(bands))
            (table(&["Months", ">Actual", ">Expected", ">Adjustment used"], rows))
        }
    }
}

pub fn of_claims(portfolio: &str, valuation: &Valuation) -> Markup {
    let mut figures = vec![
        ("Claims valued", words::count(valuation.claims)),
        ("Paid", words::fixed(valuation.paid, 0)),
        ("Reserve", words::fixed(valuation.reserve, 0)),
    ];
    if let Some(stated_reserve) = valuation.stated_reserve {
        figures.push(("The sender's reserve, not used", words::fixed(stated_reserve, 0)));
    }
    html! {
        p { "The claims are valued on " (parts::basis_link(portfolio, &valuation.basis, valuation.version)) "." }
        (parts::figures(figures))
        @if let Some(bands) = &valuation.terminations { (terminations(bands)) }
    }
}

fn costs_plot(line: &str, currency: &str, years: &[YearCost]) -> Markup {
    let parts_of = |cost: &YearCost| {
        [
            ("main", "Paid", cost.paid),
            ("up", "Reserved", cost.reserved),
            ("other", "Still to come", cost.still_to_come.unwrap_or(0.0)),
        ]
    };
    let totals = years.iter().map(|cost| parts_of(cost).iter().map(|(.., amount)| amount).sum());
    let plot = Plot::new(
        Axis::categories("Year", years.iter().map(|cost| cost.year.to_string()), 10),
        Axis::linear(currency, totals.chain([0.0]), brief),
    );
    let mut bars = Vec::new();
    for (place, cost) in positioned(years) {
        let mut bottom = 0.0;
        for (class, name, amount) in parts_of(cost) {
            let tip = format!("{name} {}", words::fixed(amount, 0));
            bars.push(plot.bar(class, (place - 0.3, bottom), (place + 0.3, bottom + amount), &tip));
            bottom += amount;
        }
    }
    let legend = [("main", "paid"), ("up", "reserved"), ("other", "still to come")];
    plot.draw(&format!("Line {line}"), &legend, html! { @for bar in bars { (bar) } })
}

fn costs_table(years: &[YearCost]) -> Markup {
    let rows = html! {
        @for cost in years {
            tr {
                td { (cost.year) }
                (numbers([words::fixed(cost.paid, 0), words::fixed(cost.reserved, 0), words::fixed(cost.still_to_come, 0)]))
            }
        }
    };
    table(&["Year", ">Paid", ">Reserved", ">Still to come"], rows)
}

/// Empty unless some claims have been valued on a basis.
pub fn costs_by_year(costs: &[YearCost], currency: &str) -> Markup {
    if costs.is_empty() {
        return html! {};
    }
    let content = html! {
        @for years in costs.chunk_by(|cost, next| cost.line == next.line) {
            div.small-charts {
                (costs_plot(&years[0].line, currency, years))
                (costs_table(years))
            }
        }
        p.quiet.small {
            "Each claim is valued on the day on which it began. “Still to come” is the expected cost of claims that \
             have happened and are not yet reported. It needs a fit with a level in force for the model default."
        }
    };
    card("What the claims cost", content)
}
