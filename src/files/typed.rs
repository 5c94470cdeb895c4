//! Numbers typed into a form, read by the rules of a file: each is settled by the others, or asked about.

use super::number::{self, Evidence};
use super::options::DecimalMark;
use super::survey::unanimous;
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};

fn evidence_in(text: &str) -> Evidence {
    let (evidence, _currency) = number::evidence(text);
    evidence
}

/// The decimal mark that some of the texts need. Returns `None` if none needs one, or if they need different ones.
pub fn settled_mark<'a>(texts: impl Iterator<Item = &'a str>) -> Option<DecimalMark> {
    unanimous(texts.filter_map(|text| match evidence_in(text) {
        Evidence::Only(mark) => Some(mark),
        _ => None,
    }))
}

/// A sign for a currency or for per cent is refused, since the field already has its unit.
pub fn number(field: &str, text: &str, mark: Option<DecimalMark>) -> Result<f64> {
    let mark = match (mark, evidence_in(text)) {
        (Some(mark), _) | (None, Evidence::Only(mark)) => mark,
        (None, Evidence::None) => DecimalMark::Point,
        (None, Evidence::Either(_)) => {
            return Err(Refusal::at(field, Cause::AmbiguousNumber { text: text.into() }));
        }
    };
    if let Some(written) = number::parse(text, mark, 0)
        && written.currency.is_none()
        && !text.contains(['%', '‰'])
        && written.value.is_finite()
    {
        return Ok(written.value);
    }
    Err(Refusal::invalid(field, "must be a plain number, with the decimal mark of the others"))
}

/// A number as text that reads back as itself: 1.125 could be over a thousand, and 1.1250 cannot.
pub fn unambiguous(value: f64) -> String {
    let text = value.to_string();
    if matches!(evidence_in(&text), Evidence::Either(_)) { text + "0" } else { text }
}
