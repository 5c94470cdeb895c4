//! Small pieces of the sentences in warnings and refusals.

use std::fmt::Display;

const MOST_LISTED_ITEMS: usize = 50;
const MOST_QUOTED_CHARACTERS: usize = 60;

/// A count with its noun, such as "1 row" or "2 rows".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Such as "1 claim is" or "2 claims are".
pub fn counted_is(count: usize, noun: &str) -> String {
    format!("{} {}", counted(count, noun), if count == 1 { "is" } else { "are" })
}

/// Names the items in a message, and counts those beyond the first fifty.
pub fn listed<T: Display>(items: impl IntoIterator<Item = T>) -> String {
    let mut items = items.into_iter();
    let named: Vec<String> = items.by_ref().take(MOST_LISTED_ITEMS).map(|item| item.to_string()).collect();
    let more = items.count();
    if named.is_empty() {
        "none".into()
    } else if more == 0 {
        named.join(", ")
    } else {
        format!("{} and {more} more", named.join(", "))
    }
}

/// A cell's text for a message: quoted, and cut short if it is long.
pub fn quoted(text: &str) -> String {
    let shown: String = text.chars().take(MOST_QUOTED_CHARACTERS).collect();
    format!("{shown:?}{}", if shown.len() < text.len() { "…" } else { "" })
}

pub fn listed_in_quotes(texts: &[String]) -> String {
    listed(texts.iter().map(|text| quoted(text)))
}

/// Copies names into owned strings, which a warning can keep.
pub fn texts<T: Display>(items: impl IntoIterator<Item = T>) -> Vec<String> {
    items.into_iter().map(|item| item.to_string()).collect()
}

/// A figure to two significant digits, which is all that a rough comparison can claim.
pub fn rounded(figure: f64) -> f64 {
    format!("{figure:.1e}").parse().unwrap_or(figure)
}

/// A rough ratio in words, such as "12 times" or "0.083 times".
pub fn times(ratio: f64) -> String {
    format!("{} times", rounded(ratio))
}

/// The name of one of our columns in plain words, to follow "the" in a sentence.
pub fn column_in_words(name: &str) -> String {
    match name {
        "occurred_on" => "day of the loss".into(),
        "reported_on" => "day of the report".into(),
        "valued_on" => "valuation day".into(),
        "paid_on" => "day of payment".into(),
        "left_on" => "leaving date".into(),
        _ => name.replace('_', " "),
    }
}
