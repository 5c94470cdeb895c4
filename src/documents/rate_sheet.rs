//! A line's rates as a table: its bands of age down the side, and its classes and sexes across.

use std::collections::BTreeMap;

use maud::{Markup, html};

use super::tables::{numbers, table};
use super::words;
use crate::book::rate_form::{RateForm, RateSplit};
use crate::quoting::offer::OfferLine;
use crate::quoting::offer::sheet::CellRate;

/// With more groups of lives than this, the table would be too wide for a page, and each cell gets a row.
const MOST_COLUMNS: usize = 8;

/// The class and the sex of a cell, as far as the rates are split by them.
pub fn group_of(cell: &CellRate, form: &RateForm) -> String {
    let mut names = Vec::new();
    if form.is_by(RateSplit::Class) {
        names.push(cell.class.clone().unwrap_or_else(|| "No class".into()));
    }
    names.extend(cell.sex.map(|sex| sex.name().to_owned()));
    if names.is_empty() { "All lives".into() } else { words::capitalised(&names.join(", ")) }
}

fn rate(rate: impl Into<Option<f64>>, form: &RateForm) -> String {
    words::fixed(rate, form.decimals as usize)
}

fn first_age(cell: &CellRate) -> Option<u32> {
    cell.ages.as_ref()?.split('-').next()?.parse().ok()
}

fn cell_by_cell(cells: &[CellRate], form: &RateForm) -> Markup {
    let rows = html! {
        @for cell in cells {
            tr {
                td { (group_of(cell, form)) @if let Some(ages) = &cell.ages { ", " (ages) } }
                (numbers([words::lives(cell.lives), words::money(cell.volume), rate(cell.rate, form)]))
            }
        }
    };
    table(&["For", ">Lives", ">Volume", ">Rate"], rows)
}

fn by_age(cells: &[CellRate], groups: &[String], form: &RateForm) -> Markup {
    let mut bands = BTreeMap::<Option<u32>, Vec<&CellRate>>::new();
    for cell in cells {
        bands.entry(first_age(cell)).or_default().push(cell);
    }
    let rows = html! {
        @for band in bands.values() {
            @let cell_of = |group: &String| band.iter().find(|cell| group_of(cell, form) == *group);
            tr {
                td { (band[0].ages.as_deref().unwrap_or_default()) }
                td.n { (words::lives(band.iter().map(|cell| cell.lives).sum())) }
                td.n { (words::money(band.iter().map(|cell| cell.volume).reduce(|sum, volume| sum + volume))) }
                (numbers(groups.iter().map(|group| rate(cell_of(group).map(|cell| cell.rate), form))))
            }
        }
    };
    let rate_headers: Vec<String> = match groups {
        [_] => vec![">Rate".into()],
        _ => groups.iter().map(|group| format!(">{group}")).collect(),
    };
    let headers: Vec<&str> =
        ["Ages", ">Lives", ">Volume"].into_iter().chain(rate_headers.iter().map(String::as_str)).collect();
    table(&headers, rows)
}

/// Empty for a line without a rate sheet.
pub fn of_line(line: &OfferLine) -> Markup {
    let Some(form) = &line.rate_form else { return html! {} };
    let mut groups: Vec<String> = line.rates.iter().map(|cell| group_of(cell, form)).collect();
    groups.dedup();
    let fits_across = form.is_by(RateSplit::AgeBand) && groups.len() <= MOST_COLUMNS;
    html! {
        div.rate-sheet {
            h3 { (words::line(&line.line)) ": rates " (form.in_words()) }
            @if fits_across { (by_age(&line.rates, &groups, form)) } @else { (cell_by_cell(&line.rates, form)) }
            p.quiet.small {
                "On this census the rates bring in " (words::money(line.premium_at_rates)) " a year."
                @if let Some((current, change)) = line.current_rate.zip(line.rate_change) {
                    " As one rate that is " (rate(current * (1.0 + change), form))
                    ", against " (rate(current, form)) " today."
                }
            }
        }
    }
}
