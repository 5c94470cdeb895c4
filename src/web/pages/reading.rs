//! How a file was understood.

use serde_json::Value;

use super::prelude::*;
use crate::files::{ClaimsRead, Detected, LivesRead, ReadReport, SampleRow};
use crate::web::mapping;

/// Joins the pieces that are there.
fn joined(pieces: impl IntoIterator<Item = Option<String>>, separator: &str) -> String {
    pieces.into_iter().flatten().collect::<Vec<_>>().join(separator)
}

fn detected(detected: &Detected) -> Markup {
    let format = [
        Some(detected.format.to_uppercase()),
        detected.gzip.then(|| "gzip".into()),
        detected.encoding.clone(),
        detected.delimiter.as_ref().map(|mark| format!("delimiter {mark:?}")),
        detected.sheet.as_ref().map(|name| format!("sheet {name}")),
        detected.header_row.map(|row| format!("header in row {row}")),
        Some(format!("{} layout", detected.layout)),
    ];
    let rows = html! {
        @for column in &detected.columns {
            @let notes = [
                column.year.map(|year| year.to_string()),
                column.decimal.map(|mark| format!("decimal {}", wire_name(&mark))),
                column.date_order.map(|order| words::spaced(&wire_name(&order))),
                column.scale.map(|scale| format!("× {scale}")),
            ];
            tr {
                td { (column.header) }
                td { (mapping::in_words(&column.column)) }
                td.quiet { (joined(notes, ", ")) }
            }
        }
        @for header in &detected.unused_columns {
            tr.quiet {
                td { (header) }
                td { "not read" }
                td {}
            }
        }
    };
    html! {
        div {
            h3 { "Detected" }
            p { (joined(format, " · ")) }
            (table(&["In the file", "Read as", "How"], rows))
        }
    }
}

fn cell_text(value: Option<&Value>) -> String {
    match value {
        None => words::NOTHING.into(),
        Some(Value::String(text)) => text.clone(),
        Some(value) => value.to_string().trim_end_matches(".0").into(),
    }
}

fn first_rows(sample: &[SampleRow]) -> Markup {
    let mut names: Vec<&str> = Vec::new();
    for name in sample.iter().flat_map(|SampleRow(cells)| cells.keys()) {
        if !names.contains(&name.as_str()) {
            names.push(name);
        }
    }
    let rows = html! {
        @for SampleRow(cells) in sample {
            tr {
                @for name in &names { td { (cell_text(cells.get(*name))) } }
            }
        }
    };
    let headers: Vec<String> = names.iter().map(|name| mapping::in_words(name)).collect();
    html! {
        h3 { "The first rows, as they were understood" }
        (table(&Vec::from_iter(headers.iter().map(String::as_str)), rows))
    }
}

/// The first count is always shown, and the others where they are not zero.
fn counts(title: &str, named: Vec<(String, usize)>) -> Markup {
    let rows = html! {
        @for (index, (name, count)) in named.iter().enumerate() {
            @if index == 0 || *count > 0 {
                tr {
                    td { (name) }
                    td.n { (words::count(*count)) }
                }
            }
        }
    };
    html! { h3 { (title) } (table(&["", ">Number"], rows)) }
}

fn rows_to_claims(claims: &ClaimsRead) -> Markup {
    let named = vec![
        ("Rows".into(), claims.rows),
        ("Further payments, added to their claims".into(), claims.payments_added),
        ("Earlier valuations, not counted".into(), claims.earlier_valuations),
        ("Open claims".into(), claims.open),
        ("Closed claims".into(), claims.closed),
        (format!("Pending claims, each counted as {:.0}%", 100.0 * claims.pending_share), claims.pending),
        ("Declined claims, not counted".into(), claims.declined),
        ("Claims without a status".into(), claims.without_status),
        ("Claims that count within another of their event".into(), claims.joined_to_events),
    ];
    counts("From rows to claims", named)
}

fn rows_to_lives(lives: &LivesRead) -> Markup {
    let in_words = |reason: &str| match reason {
        "left" => "Leavers, left out",
        "dependant" => "Spouses and children, left out",
        _ => "Rows that cannot be read or rated, left out",
    };
    let mut named = vec![("Insured lives".into(), lives.read)];
    named.extend(lives.left_out.iter().map(|left_out| (in_words(&left_out.reason).into(), left_out.lives)));
    counts("From rows to lives", named)
}

pub fn understood(report: &ReadReport, sample: &[SampleRow]) -> Markup {
    let totals = html! {
        @for (name, total) in &report.totals {
            @let decimals = if total.fract() == 0.0 { 0 } else { 2 };
            tr {
                td { (words::label(name)) }
                td.n { (words::fixed(*total, decimals)) }
            }
        }
    };
    html! {
        div.columns {
            (detected(&report.detected))
            div {
                h3 { "Control totals" }
                (table(&["Of", ">Total"], totals))
                @if let Some(claims) = &report.claims { (rows_to_claims(claims)) }
                @if let Some(lives) = &report.lives { (rows_to_lives(lives)) }
            }
        }
        @if !sample.is_empty() { (first_rows(sample)) }
        @if !report.skipped.is_empty() { div.problem { (parts::faults(&report.skipped)) } }
    }
}
