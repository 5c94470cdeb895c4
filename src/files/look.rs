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

fn is_word_break(mark: char) -> bool {
    is_padding(mark) || "()".contains(mark)
}

/// The position after a section's last digit, or its end if it has no digits.
fn end_of_digits(parts: &[FormatPart]) -> usize {
    match parts.iter().rposition(|part| matches!(part, FormatPart::Digit(_))) {
        Some(last) => last + 1,
        None => parts.len(),
    }
}

/// The position of the decimal point. A point after the last digit is mere text.
fn decimal_point(parts: &[FormatPart]) -> Option<usize> {
    parts[..end_of_digits(parts)].iter().position(|part| *part == FormatPart::DecimalPoint)
}

/// Each comma after the digits, or just before the decimal point, divides the shown number by a thousand.
fn dividing_commas(parts: &[FormatPart]) -> usize {
    let is_comma = |part: &&FormatPart| **part == FormatPart::ThousandsSeparator;
    let at_end = parts[end_of_digits(parts)..].iter().take_while(is_comma).count();
    let before_point = match decimal_point(parts) {
        Some(point) => parts[..point].iter().rev().take_while(is_comma).count(),
        None => 0,
    };
    at_end + before_point
}

/// Whether a section makes a name of a whole number, by leading zeros or by words. `words` are those that it shows.
fn makes_a_name(section: &Section, words: &str) -> bool {
    let parts = section.parts.as_slice();
    let is_amount = decimal_point(parts).is_some()
        || parts.contains(&FormatPart::ThousandsSeparator)
        || section.has_percent();
    let zeros = parts.iter().filter(|part| **part == FormatPart::Digit(DigitPlaceholder::Zero)).count();
    let has_words = !words.chars().all(is_word_break);
    !is_amount && (zeros > 1 || has_words)
}

impl Look {
    fn of(section: &Section) -> Self {
        let divisor = 3 * dividing_commas(&section.parts) as i32;
        let words = shown_words(&section.parts);
        // A unit such as "per 1,000" takes several words.
        let unit = rate_unit(&words).and_then(|split| split.exponent);
        let mut look = Self {
            divisor,
            unit,
            is_monthly: Per::of_rates_in(&words) == Some(Per::Month),
            ..Self::default()
        };
        for word in words.split(is_word_break).filter(|word| !word.is_empty()) {
            let (unit, currency) = units::beside_number(word);
            look.unit = look.unit.or(unit);
            look.currency = look.currency.take().or(currency);
        }
        if section.has_percent() {
            look.divisor -= 2;
            look.unit = Some(-2);
        }
        if makes_a_name(section, &words) {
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

    /// The number as a name. The format applies only to a whole number that a spreadsheet holds exactly.
    pub fn name(&self, stored: f64) -> String {
        match &self.naming {
            Some(format) if stored.fract() == 0.0 && (0.0..1e15).contains(&stored) => {
                format.format(stored, &FormatOptions::default()).trim_matches(is_padding).into()
            }
            _ => stored.to_string(),
        }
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

#[derive(Clone)]
struct SectionLook {
    /// The numbers to which the section applies. `None` stands for all.
    condition: Option<Condition>,
    /// `None` if the section adds nothing to a number's meaning.
    look: Option<Rc<Look>>,
}

impl SectionLook {
    fn of(section: &Section) -> Self {
        let look = Look::of(section);
        let adds_meaning = look != Look::default();
        Self { condition: section.condition, look: adds_meaning.then(|| Rc::new(look)) }
    }

    fn applies_to(&self, number: f64) -> bool {
        self.condition.is_none_or(|condition| condition.evaluate(number))
    }
}

/// A whole format: the look of each section that a positive number can take.
#[derive(Clone, Default)]
pub struct Looks(Vec<SectionLook>);

impl Looks {
    /// A code that cannot be parsed adds nothing.
    pub fn parse(code: &str) -> Self {
        if code.chars().count() > LONGEST_CODE {
            return Self::default();
        }
        let Ok(format) = NumberFormat::parse(code) else { return Self::default() };
        Self(format.sections().iter().map(SectionLook::of).collect())
    }

    pub fn cell(&self, stored: f64) -> Cell<'static> {
        let section = self.0.iter().find(|section| section.applies_to(stored));
        match section.and_then(|section| section.look.clone()) {
            Some(look) => Cell::Formatted(stored, look),
            None => Cell::Number(stored),
        }
    }
}
