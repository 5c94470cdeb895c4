//! What the text of one header says: a field, perhaps with a unit and a year.

use super::units::{self, Split};
use crate::ingest::field::{Field, Kind};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Meaning {
    Field {
        field: Field,
        rank: u8,
    },
    /// "Claims": their number or their amount.
    Claims,
    /// A year by itself.
    Bare,
}

#[derive(Clone, Copy, Debug)]
pub struct Heading {
    pub meaning: Meaning,
    pub year: Option<i32>,
    /// The power of ten of its unit.
    pub exponent: Option<i32>,
}

/// Letters and digits alone, in lower case.
pub fn fold(text: &str) -> String {
    text.chars().filter(|character| character.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn meaning(kind: Kind, folded: &str) -> Option<Meaning> {
    let named = kind.field_named(folded).map(|(field, rank)| Meaning::Field { field, rank });
    named.or((matches!(folded, "claims" | "claim" | "actual" | "actualclaims")
        && matches!(kind, Kind::Experience | Kind::Census))
    .then_some(Meaning::Claims))
}

pub fn read(kind: Kind, header: &str) -> Option<Heading> {
    // "Deaths per 1,000" and "Premium %" are shares of something, and not the figure itself.
    let is_possible = |heading: &Heading| {
        heading.exponent.is_none_or(|power| power > 0)
            || matches!(heading.meaning, Meaning::Field { field, .. } if field.is_share())
    };
    parse(kind, header).filter(is_possible)
}

fn parse(kind: Kind, header: &str) -> Option<Heading> {
    if header.len() > 200 {
        return None;
    }
    let Split { name, exponent, .. } = units::split(header);
    let folded = fold(name.strip_suffix(".0").unwrap_or(&name));
    if let Some(meaning) = meaning(kind, &folded) {
        return Some(Heading { meaning, year: None, exponent });
    }
    let word = folded.trim_matches(|digit: char| digit.is_ascii_digit());
    let digits = folded.strip_prefix(word).or(folded.strip_suffix(word))?;
    // "19/20" is no year 1920, and "100%" no year 100.
    let is_unbroken = name.contains(digits) && !name.contains(['%', '‰']);
    let year =
        digits.parse().ok().filter(|_| kind == Kind::Experience && digits.len() <= 4 && is_unbroken)?;
    // R puts an X before a header that is a number.
    let meaning = match meaning(kind, word) {
        None if matches!(word, "" | "x" | "y" | "fy") => Meaning::Bare,
        Some(Meaning::Field { field: Field::Year, .. }) => Meaning::Bare,
        Some(Meaning::Field { field, .. }) if !field.is_yearly() => return None,
        other => other?,
    };
    Some(Heading { meaning, year: Some(year), exponent })
}
