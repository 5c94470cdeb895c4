//! A quote's exhibits, each with a picture of its premiums on one scale.

use super::prelude::*;
use crate::book::money::Money;
use crate::quoting::exhibit::{Exhibit, ExhibitYear, LoadedPremiums};
use crate::web::plot::{Axis, Plot, WIDTH, brief, positioned};

fn on_one_scale(premiums: LoadedPremiums, currency: &str) -> Markup {
    let named = [
        ("Experience", Some(premiums.experience), "other"),
        ("Manual", Some(premiums.manual), "other"),
        ("Current", premiums.current, "up"),
        ("Offered", Some(premiums.offered), "main"),
    ];
    let bars: Vec<_> =
        named.into_iter().filter_map(|(name, amount, class)| Some((name, amount?, class))).collect();
    let amounts = bars.iter().map(|(_, amount, _)| amount.to_f64()).chain([0.0]);
    let horizontal = Axis::linear(&format!("{currency} a year"), amounts, brief);
    let plot = Plot::new(horizontal, Axis::rows(bars.iter().map(|&(name, ..)| name.into())))
        .with_right_margin(104.0);
    let marks = html! {
        @for (row, &(name, amount, class)) in positioned(&bars) {
            (plot.bar(class, (0.0, row - 0.3), (amount.to_f64(), row + 0.3), name))
            text.end.value.strong[class == "main"] x=(WIDTH - 2.0) y=(plot.y(row) + 4.0) { (words::money(amount)) }
        }
        @let offered = premiums.offered.to_f64();
        (plot.segment("link", (offered, -0.5), (offered, bars.len() as f64 - 0.5)))
    };
    plot.draw("The premiums, all with loadings", &[], marks)
}

/// In the order of the table's columns.
fn amounts_of(year: &ExhibitYear) -> [Option<Money>; 6] {
    let claims = [year.claims, year.pooled, year.still_to_come, year.pooling_charge, year.incurred].map(Some);
    std::array::from_fn(|column| if column == 0 { year.premium_at_current_rate } else { claims[column - 1] })
}

fn years_table(exhibit: &Exhibit) -> Markup {
    let total =
        |column: usize| exhibit.years.iter().map(|year| amounts_of(year)[column]).sum::<Option<Money>>();
    let rows = html! {
        @for year in &exhibit.years {
            tr {
                td { (year.year) }
                (numbers(amounts_of(year).map(words::money)))
                td.n { (words::percent(year.loss_ratio)) }
            }
        }
        tr {
            td { b { "Total" } }
            @for column in 0..6 { td.n { b { (words::money(total(column))) } } }
            td.n { b { (words::percent(exhibit.loss_ratio)) } }
        }
    };
    let headers = [
        "Year",
        ">Premium at the current rate",
        ">Claims",
        ">Pooled",
        ">Still to come",
        ">Pooling charge",
        ">Incurred",
        ">Loss ratio",
    ];
    table(&headers, rows)
}

pub fn of_line(exhibit: &Exhibit, currency: &str) -> Markup {
    let content = html! {
        (years_table(exhibit))
        div.columns {
            div.stack {
                (parts::figures([
                    ("Experience premium", words::money(exhibit.experience_premium)),
                    ("Manual premium", words::money(exhibit.manual_premium)),
                ]))
                p.quiet.small {
                    "These two are without loadings. The first believes the history in full, and the second not at \
                     all. The exhibit is a check, and changes no premium."
                    @if let Some(point) = exhibit.pooling_point {
                        " Claims are pooled above " (words::money(point)) ", where "
                        (words::percent(exhibit.pooled_share)) " of the base premium lies."
                    }
                }
            }
            @if let Some(premiums) = exhibit.with_loadings { (on_one_scale(premiums, currency)) }
        }
    };
    card(&format!("Exhibit: {}", words::line(&exhibit.line)), content)
}
