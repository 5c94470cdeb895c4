//! Small pieces of the sentences in warnings and refusals.

use std::fmt::Display;

/// "1 row", "2 rows".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Names the items in a message, and counts those beyond the first fifty.
pub fn listed<T: Display>(items: impl IntoIterator<Item = T>) -> String {
    let mut items = items.into_iter();
    let named: Vec<String> = items.by_ref().take(50).map(|item| item.to_string()).collect();
    match items.count() {
        _ if named.is_empty() => "none".into(),
        0 => named.join(", "),
        more => format!("{} and {more} more", named.join(", ")),
    }
}

/// A cell's text for a message: quoted, and cut short if it is long.
pub fn quoted(text: &str) -> String {
    let shown: String = text.chars().take(60).collect();
    format!("{shown:?}{}", if shown.len() < text.len() { "…" } else { "" })
}

pub fn listed_in_quotes(texts: &[String]) -> String {
    listed(texts.iter().map(|text| quoted(text)))
}

/// Borrowed names as a warning's own.
pub fn texts<T: Display>(items: impl IntoIterator<Item = T>) -> Vec<String> {
    items.into_iter().map(|item| item.to_string()).collect()
}

/// A figure to two significant digits, which is all that a rough comparison can claim.
pub fn rounded(figure: f64) -> f64 {
    format!("{figure:.1e}").parse().unwrap_or(figure)
}

/// "12 times" or "0.083 times".
pub fn times(ratio: f64) -> String {
    format!("{} times", rounded(ratio))
}

/// One of our columns, as it stands after "the".
pub fn column_in_words(name: &str) -> String {
    match name {
        "occurred_on" => "day of the loss".into(),
        "reported_on" => "day of the report".into(),
        "valued_on" => "valuation day".into(),
        "paid_on" => "day of payment".into(),
        "left_on" => "leaving date".into(),
        other => other.replace('_', " "),
    }
}
