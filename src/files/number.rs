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

pub fn is_currency(text: &str) -> bool {
    CURRENCY_SIGNS.contains(&text) || iso_currency::Currency::from_code(text).is_some()
}

fn strip_currency(text: &str) -> (&str, Option<&str>) {
    for length in (1..=4).rev() {
        if let Some((sign, rest)) = text.split_at_checked(length).filter(|(sign, _)| is_currency(sign)) {
            return (rest.trim_matches(is_padding), Some(sign));
        }
        let at_end = text.len().checked_sub(length).and_then(|start| text.split_at_checked(start));
        if let Some((rest, sign)) = at_end.filter(|(_, sign)| is_currency(sign)) {
            return (rest.trim_matches(is_padding), Some(sign));
        }
    }
    (text, None)
}

/// A dash alone, and whether a currency stands beside it, as accountants write a zero.
pub fn as_dash(text: &str) -> Option<bool> {
    let (rest, currency) = strip_currency(text);
    matches!(rest, "-" | "--" | "–" | "—").then_some(currency.is_some())
}

fn strip_sign(text: &str) -> (&str, bool) {
    let in_brackets = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    // "1'200.-" is a whole amount, not a negative one.
    let trailing = text.strip_suffix('-').filter(|rest| rest.ends_with(|last: char| last.is_ascii_digit()));
    match text.strip_prefix(['-', '−', '–']).or(in_brackets).or(trailing) {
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
    (is_mark && is_grouped && last.len() == 3 && !first.starts_with('0')).then(|| groups.concat())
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
    if !whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit())
        || (outer_minus && inner_minus)
    {
        return None;
    }
    // The unit goes into the exponent, so that 1.1% is exactly the number that 0.011 is.
    let value: f64 =
        format!("{whole}.{fraction}e{}", i32::from(power.parse::<i16>().ok()?) + exponent).parse().ok()?;
    Some(Written { value: if outer_minus || inner_minus { -value } else { value }, currency })
}

/// A typed number times a power of ten, as its decimal digits give it.
pub fn scaled(number: f64, exponent: i32) -> f64 {
    if exponent == 0 { number } else { format!("{number}e{exponent}").parse().unwrap_or(f64::NAN) }
}

/// Fifteen digits undo the rounding of a sum or product, so that 0.07 × 100 is 7.
pub fn tidy(number: f64) -> f64 {
    format!("{number:.14e}").parse().unwrap_or(f64::NAN)
}

/// A figure for some time, as one for a year.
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

#[inline]
pub fn evidence(text: &str) -> (Evidence, Option<&str>) {
    let mut others = text.bytes().enumerate().filter(|(_, byte)| !byte.is_ascii_digit());
    match (others.next(), others.next()) {
        (None, _) => return (Evidence::None, None),
        (Some((at, b'.')), None) if text.len() > 1 && text.len() - at != 4 => {
            return (Evidence::Only(DecimalMark::Point), None);
        }
        _ => {}
    }
    match (parse(text, DecimalMark::Point, 0), parse(text, DecimalMark::Comma, 0)) {
        (Some(one), Some(other)) if one.value == other.value => (Evidence::None, one.currency),
        (Some(one), Some(_)) => (
            Evidence::Either(if text.contains(',') { DecimalMark::Comma } else { DecimalMark::Point }),
            one.currency,
        ),
        (Some(one), None) => (Evidence::Only(DecimalMark::Point), one.currency),
        (None, Some(other)) => (Evidence::Only(DecimalMark::Comma), other.currency),
        (None, None) => (Evidence::None, None),
    }
}
