//! The size of an xlsx workbook's styles and shared texts, checked before calamine loads them.

use std::io::Read;

use super::{MOST_NUMBER_FORMATS, too_many};
use crate::files::format::repeats::most_records;
use crate::files::format::xml::{self, Node};
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};

/// The limit on cell formats, fonts, fills and borders together. Excel itself stops at 65,490 cell formats.
const MOST_STYLES: usize = 300_000;
const MOST_COPIED_BYTES: usize = 64 << 20;

/// Refuses styles that would take too much memory. calamine gives each cell format its own copy of its font's
/// name and of its number format.
pub fn check_styles(part: impl Read) -> Result<()> {
    let mut styles = 0;
    let mut cell_formats = 0;
    let mut number_formats = 0;
    let mut longest_font_name = 0;
    let mut longest_code = 0;
    xml::walk_all(part, |node| {
        let Node::Open(tag) = node else { return Ok(()) };
        let length_of = |attribute: &str| tag.attribute(attribute).map_or(0, |value| value.len());
        match tag.name() {
            "xf" => cell_formats += 1,
            "font" | "fill" | "border" => styles += 1,
            "name" | "rFont" => longest_font_name = length_of("val").max(longest_font_name),
            "numFmt" => {
                number_formats += 1;
                longest_code = length_of("formatCode").max(longest_code);
            }
            _ => {}
        }
        Ok(())
    })?;
    if styles + cell_formats > MOST_STYLES {
        return Err(too_many(MOST_STYLES, "styles"));
    }
    if number_formats > MOST_NUMBER_FORMATS {
        return Err(too_many(MOST_NUMBER_FORMATS, "number formats"));
    }
    if cell_formats * (longest_font_name + longest_code) > MOST_COPIED_BYTES {
        return Err(Refusal::of(Cause::TooLarge(
            "The workbook's styles repeat a very long font name or number format. Save the table as CSV."
                .into(),
        )));
    }
    Ok(())
}

/// Refuses too many shared texts. Even an empty text takes memory, and a run of them packs to almost nothing.
pub fn check_shared_texts(part: impl Read, file_size: u64) -> Result<()> {
    let limit = most_records(file_size);
    let mut texts = 0;
    xml::walk_all(part, |node| {
        if matches!(node, Node::Close("si")) {
            texts += 1;
        }
        if texts > limit {
            return Err(too_many(limit, "shared texts"));
        }
        Ok(())
    })
}
