//! What a spreadsheet's number format adds to the meaning of a number.

use std::rc::Rc;

use ssfmt::ast::{Condition, DigitPlaceholder, FormatPart};
use ssfmt::{FormatOptions, NumberFormat, Section};

use super::cell::Cell;
use super::header::{rate_unit, units};
use super::number;
use super::per::Per;
use crate::files::cell::Look;
use crate::files::padding::is_padding;

/// Excel's own limit on a format's code.
const LONGEST_CODE: usize = 255;

impl Look {
    fn of(section: &Section) -> Self {
        let parts = section.parts.as_slice();
        let is_digit = |part: &FormatPart| matches!(part, FormatPart::Digit(_));
        let after_digits = parts.iter().rposition(is_digit).map_or(parts.len(), |last| last + 1);
        let point =
            parts.iter().position(|part| *part == FormatPart::DecimalPoint).filter(|&at| at < after_digits);
        let is_comma = |part: &&FormatPart| **part == FormatPart::ThousandsSeparator;
        let commas_at_end = parts[after_digits..].iter().take_while(is_comma).count();
        let commas_before_point = point.map_or(0, |at| parts[..at].iter().rev().take_while(is_comma).count());
        let divisor = 3 * (commas_at_end + commas_before_point) as i32;

        let words = shown_words(parts);
        // A unit such as "per 1,000" takes several words.
        let unit = rate_unit(&words).and_then(|split| split.exponent);
        let mut look = Self {
            divisor,
            unit,
            is_monthly: Per::of_rates_in(&words) == Some(Per::Month),
            ..Self::default()
        };
        for word in
            words.split(|mark| is_padding(mark) || "()".contains(mark)).filter(|word| !word.is_empty())
        {
            let (unit, currency) = units::beside_number(word);
            look.unit = look.unit.or(unit);
            look.currency = look.currency.take().or(currency);
        }
        if section.has_percent() {
            look.divisor -= 2;
            look.unit = Some(-2);
        }

        let zeros = parts.iter().filter(|part| **part == FormatPart::Digit(DigitPlaceholder::Zero)).count();
        let is_amount =
            point.is_some() || parts.contains(&FormatPart::ThousandsSeparator) || section.has_percent();
        let has_words = !words.trim_matches(|mark| is_padding(mark) || "()".contains(mark)).is_empty();
        if !is_amount && (zeros > 1 || has_words) {
            look.naming =
                Some(NumberFormat::from_sections(vec![Section { condition: None, ..section.clone() }]));
        }
        look
    }

    pub fn has_unit(&self) -> bool {
        self.unit.is_some()
    }

    /// The figure that a cell stands for, under a header whose unit is 10^`exponent`.
    pub fn figure(&self, stored: f64, exponent: i32) -> Result<f64, String> {
        match self.unit {
            Some(unit) => Ok(number::scaled(stored, unit - self.divisor)),
            None if exponent >= self.divisor || self.divisor == 0 => {
                Ok(number::scaled(stored, exponent - self.divisor))
            }
            // Shown in thousands under a header that names no unit, it is still the whole amount.
            None if exponent == 0 => Ok(stored),
            None => Err("is shown in a larger unit than its header names; clear its number format".into()),
        }
    }

    pub fn name(&self, stored: f64) -> String {
        let format = self.naming.as_ref().filter(|_| stored.fract() == 0.0 && (0.0..1e15).contains(&stored));
        let shown = format.map(|format| format.format(stored, &FormatOptions::default()));
        shown.map_or_else(|| stored.to_string(), |shown| shown.trim_matches(is_padding).into())
    }
}

/// The text that a section shows around and between its digits.
fn shown_words(parts: &[FormatPart]) -> String {
    let mut words = String::new();
    for part in parts {
        match part {
            FormatPart::Literal(text) | FormatPart::EscapedLiteral(text) => words.push_str(text),
            FormatPart::Locale(code) => {
                words.extend([" ", code.currency.as_deref().unwrap_or_default(), " "])
            }
            _ => words.push(' '),
        }
    }
    words
}

/// A whole format: the look of each section that a positive number can take.
#[derive(Clone, Default)]
pub struct Looks(Vec<(Option<Condition>, Option<Rc<Look>>)>);

impl Looks {
    /// A code that cannot be parsed adds nothing.
    pub fn parse(code: &str) -> Self {
        let format = Some(code)
            .filter(|code| code.chars().count() <= LONGEST_CODE)
            .and_then(|code| NumberFormat::parse(code).ok());
        let section = |section: &Section| {
            let look = Some(Look::of(section)).filter(|look| *look != Look::default());
            (section.condition, look.map(Rc::new))
        };
        Self(format.iter().flat_map(NumberFormat::sections).map(section).collect())
    }

    pub fn cell(&self, stored: f64) -> Cell<'static> {
        let section =
            self.0.iter().find(|(condition, _)| condition.is_none_or(|condition| condition.evaluate(stored)));
        match section.and_then(|(_, look)| look.clone()) {
            Some(look) => Cell::Formatted(stored, look),
            None => Cell::Number(stored),
        }
    }
}
