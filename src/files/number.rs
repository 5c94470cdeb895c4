//! Numbers as people write them: with thousands marks, currency signs and per cent.

use super::options::DecimalMark;
use super::per::Per;
use crate::files::padding::is_padding;

const CURRENCY_SIGNS: [&str; 16] =
    ["US$", "A$", "C$", "R$", "SFr.", "Fr.", "Fr", "kr.", "kr", "zł", "Kč", "$", "€", "£", "¥", "₹"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Written<'a> {
    pub value: f64,
    pub currency: Option<&'a str>,
}

/// Whether the text has nothing but digits, which an empty text also has.
#[inline]
pub fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The runs of digits in a text: `30-34` has two.
pub fn digit_groups(text: &str) -> impl Iterator<Item = &str> {
    text.split(|mark: char| !mark.is_ascii_digit()).filter(|digits| !digits.is_empty())
}

pub fn is_currency(text: &str) -> bool {
    CURRENCY_SIGNS.contains(&text) || iso_currency::Currency::from_code(text).is_some()
}

/// Splits a text into its number and the currency that stands before or after it.
fn strip_currency(text: &str) -> (&str, Option<&str>) {
    // The longest signs come first, so that "US$" is not taken for "$".
    for length in (1..=4).rev() {
        if let Some((sign, rest)) = text.split_at_checked(length)
            && is_currency(sign)
        {
            return (rest.trim_matches(is_padding), Some(sign));
        }
        if let Some(start) = text.len().checked_sub(length)
            && let Some((rest, sign)) = text.split_at_checked(start)
            && is_currency(sign)
        {
            return (rest.trim_matches(is_padding), Some(sign));
        }
    }
    (text, None)
}

/// A cell that holds a dash and no number.
#[derive(PartialEq)]
pub enum WrittenDash {
    Alone,
    /// Accountants write a zero this way.
    BesideCurrency,
}

pub fn as_dash(text: &str) -> Option<WrittenDash> {
    let (rest, currency) = strip_currency(text);
    if !matches!(rest, "-" | "--" | "–" | "—") {
        return None;
    }
    Some(if currency.is_some() { WrittenDash::BesideCurrency } else { WrittenDash::Alone })
}

/// Returns the text without its sign, and whether that sign made it negative.
fn strip_sign(text: &str) -> (&str, bool) {
    let in_brackets = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    // "1'200.-" is a whole amount, not a negative one.
    let trailing = text.strip_suffix('-').filter(|rest| rest.ends_with(|last: char| last.is_ascii_digit()));
    let leading = text.strip_prefix(['-', '−', '–']);
    match leading.or(in_brackets).or(trailing) {
        Some(rest) => (rest.trim_matches(is_padding), true),
        None => (text.strip_prefix('+').unwrap_or(text), false),
    }
}

/// The digits of a whole part whose thousands marks, if it has any, stand where they should.
fn whole_digits(whole: &str, thousands: char) -> Option<String> {
    let Some(mark) = whole.chars().find(|character| !character.is_ascii_digit()) else {
        return Some(whole.into());
    };
    let groups: Vec<&str> = whole.split(mark).collect();
    let first = groups[0];
    let last = groups[groups.len() - 1];
    let middle = &groups[1..groups.len() - 1];
    // The Indian style groups all but the last three digits in twos.
    let is_grouped = [3, 2]
        .into_iter()
        .any(|size| (1..=size).contains(&first.len()) && middle.iter().all(|group| group.len() == size));
    let is_mark = mark == thousands || matches!(mark, '\'' | '’' | ' ' | '\u{a0}' | '\u{202f}' | '\u{2009}');
    let is_valid = is_mark && is_grouped && last.len() == 3 && !first.starts_with('0');
    is_valid.then(|| groups.concat())
}

/// Reads a number under a decimal mark. `exponent` is the power of ten of the column's unit, which
/// a cell's own per cent or per mille sign replaces.
#[inline]
pub fn parse(text: &str, mark: DecimalMark, exponent: i32) -> Option<Written<'_>> {
    let is_plain = |byte: u8| byte.is_ascii_digit() || (byte == b'.' && mark == DecimalMark::Point);
    if exponent == 0 && text.bytes().all(is_plain) {
        return text.parse().ok().map(|value| Written { value, currency: None });
    }
    parse_decorated(text, mark, exponent)
}

fn parse_decorated(text: &str, mark: DecimalMark, mut exponent: i32) -> Option<Written<'_>> {
    let (text, outer_minus) = strip_sign(text);
    let (text, currency) = strip_currency(text);
    let (mut text, inner_minus) = if currency.is_some() { strip_sign(text) } else { (text, false) };
    for (sign, power) in [('%', -2), ('‰', -3)] {
        if let Some(rest) = text.strip_suffix(sign) {
            text = rest.trim_matches(is_padding);
            exponent = power;
        }
    }
    let (mantissa, power) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (decimal, thousands) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
    let (whole, fraction) = mantissa.split_once(decimal).unwrap_or((mantissa, ""));
    let fraction = if matches!(fraction, "-" | "--" | "–") { "" } else { fraction };
    let whole = whole_digits(whole, thousands)?;
    if !is_digits(&whole) || !is_digits(fraction) || (outer_minus && inner_minus) {
        return None;
    }

    // The unit goes into the exponent, so that 1.1% is exactly the number that 0.011 is.
    let power = i32::from(power.parse::<i16>().ok()?) + exponent;
    let magnitude: f64 = format!("{whole}.{fraction}e{power}").parse().ok()?;
    let value = if outer_minus || inner_minus { -magnitude } else { magnitude };
    Some(Written { value, currency })
}

/// Multiplies by a power of ten by shifting the decimal digits, which adds no rounding error.
pub fn scaled(number: f64, exponent: i32) -> f64 {
    if exponent == 0 { number } else { format!("{number}e{exponent}").parse().unwrap_or(f64::NAN) }
}

/// Fifteen digits undo the rounding of a sum or product, so that 0.07 × 100 is 7.
pub fn tidy(number: f64) -> f64 {
    format!("{number:.14e}").parse().unwrap_or(f64::NAN)
}

/// Converts a figure for a month, a week or another time to the figure for a year.
#[inline]
pub fn yearly(figure: f64, per: Per) -> f64 {
    if per == Per::Year { figure } else { tidy(per.times_a_year() * figure) }
}

/// What one cell says about its column's decimal mark.
pub enum Evidence {
    None,
    Only(DecimalMark),
    /// Such as 1.234, where this mark may be decimal or group thousands.
    Either(DecimalMark),
}

/// What a text says about the decimal mark, and the currency that it names.
#[inline]
pub fn evidence(text: &str) -> (Evidence, Option<&str>) {
    // Whole numbers and plain decimals are the commonest, and need no parsing.
    let mut non_digits = text.bytes().enumerate().filter(|(_, byte)| !byte.is_ascii_digit());
    let Some((position, mark)) = non_digits.next() else { return (Evidence::None, None) };
    let is_plain_decimal = mark == b'.' && text.len() > 1 && non_digits.next().is_none();
    let digits_after = text.len() - position - 1;
    if is_plain_decimal && digits_after != 3 {
        return (Evidence::Only(DecimalMark::Point), None);
    }

    match (parse(text, DecimalMark::Point, 0), parse(text, DecimalMark::Comma, 0)) {
        (Some(by_point), Some(by_comma)) if by_point.value == by_comma.value => {
            (Evidence::None, by_point.currency)
        }
        (Some(by_point), Some(_)) => {
            let mark = if text.contains(',') { DecimalMark::Comma } else { DecimalMark::Point };
            (Evidence::Either(mark), by_point.currency)
        }
        (Some(by_point), None) => (Evidence::Only(DecimalMark::Point), by_point.currency),
        (None, Some(by_comma)) => (Evidence::Only(DecimalMark::Comma), by_comma.currency),
        (None, None) => (Evidence::None, None),
    }
}
