//! What the text of one header says: a field, perhaps with a unit and a year.

use crate::ingest::field::{Field, Kind};
use crate::ingest::number::is_currency;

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

/// The longer of two that end alike comes first.
const UNITS: [(&str, i32); 17] = [
    ("per mille", -3),
    ("permille", -3),
    ("promille", -3),
    ("per 1000", -3),
    ("per thousand", -3),
    ("‰", -3),
    ("per cent", -2),
    ("percent", -2),
    ("pct", -2),
    ("%", -2),
    ("thousands", 3),
    ("thousand", 3),
    ("1000s", 3),
    ("000s", 3),
    ("000", 3),
    ("millions", 6),
    ("mio", 6),
];

/// The header without its unit and currency, and the unit's power of ten.
pub fn split_unit(header: &str) -> (String, Option<i32>) {
    let spaced =
        "%‰£$€¥".chars().fold(header.replace("1,000", "1000").replace("1'000", "1000"), |text, sign| {
            text.replace(sign, &format!(" {sign} "))
        });
    let mut words: Vec<&str> = spaced
        .split(|mark: char| mark.is_whitespace() || "()[]_,'’".contains(mark))
        .filter(|word| !word.is_empty())
        .collect();
    let mut exponent = None;
    while let [_, .., last] = words[..] {
        let ends_with = |unit: &str| {
            words.len() > unit.split(' ').count()
                && words
                    .iter()
                    .rev()
                    .zip(unit.rsplit(' '))
                    .all(|(word, part)| word.eq_ignore_ascii_case(part))
        };
        if let Some((unit, power)) = UNITS.iter().find(|(unit, _)| exponent.is_none() && ends_with(unit)) {
            exponent = Some(*power);
            words.truncate(words.len() - unit.split(' ').count());
        } else if matches!(last, "k" | "m") && exponent.is_none() && is_currency(words[words.len() - 2]) {
            exponent = Some(if last == "k" { 3 } else { 6 });
            words.pop();
        } else if last == "in"
            || is_currency(last)
            || (last.len() == 3 && is_currency(&last.to_uppercase()) && last != "all")
        {
            words.pop();
        } else {
            break;
        }
    }
    (words.join(" "), exponent)
}

fn meaning(kind: Kind, folded: &str) -> Option<Meaning> {
    let named = kind.field_named(folded).map(|(field, rank)| Meaning::Field { field, rank });
    named.or((matches!(folded, "claims" | "claim" | "actual" | "actualclaims")
        && matches!(kind, Kind::Experience | Kind::Census))
    .then_some(Meaning::Claims))
}

pub fn read(kind: Kind, header: &str) -> Option<Heading> {
    if header.len() > 200 {
        return None;
    }
    let (name, exponent) = split_unit(header);
    let folded = fold(name.strip_suffix(".0").unwrap_or(&name));
    if let Some(meaning) = meaning(kind, &folded) {
        return Some(Heading { meaning, year: None, exponent });
    }
    let word = folded.trim_matches(|digit: char| digit.is_ascii_digit());
    let digits = folded.strip_prefix(word).or(folded.strip_suffix(word))?;
    // "19/20" is no year 1920.
    let is_unbroken = name.contains(digits);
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
