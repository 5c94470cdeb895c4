//! Finding the header among a sheet's first rows, and what each of its columns holds.

mod layout;
mod units;
mod words;

pub use layout::{Block, Header, UsedColumn};
pub use words::fold;

use std::ops::ControlFlow;

use super::field::{Field, Kind};
use super::format::Sheet;
use super::options::{ColumnMapping, Reading};
use crate::pricing::refusal::{Refusal, Result, listed};

/// How far down a header may stand.
const MOST_TITLE_ROWS: usize = 100;

/// Why a row is not the header, and how many of its cells were known names all the same.
pub struct Miss {
    known: usize,
    pub refusal: Refusal,
}

impl Miss {
    /// This one, unless an earlier one came as close.
    pub fn or_closer(self, earlier: Option<Self>) -> Self {
        earlier.filter(|earlier| earlier.known >= self.known).unwrap_or(self)
    }
}

pub struct HeaderSearch {
    kind: Kind,
    mapping: ColumnMapping,
    saved: ColumnMapping,
    is_one_risk: bool,
    /// What bare year columns hold.
    pub values: Option<Field>,
}

impl HeaderSearch {
    pub fn new(kind: Kind, reading: &Reading) -> Result<Self> {
        let figures =
            || Kind::Experience.fields().iter().copied().filter(|field| matches!(field, Field::Figure(_)));
        let named = |name: &String| {
            figures().find(|field| field.name() == name).ok_or_else(|| {
                Refusal::invalid("values", format!("must be one of {}", listed(figures().map(Field::name))))
            })
        };
        let values = reading.options.values.as_ref().map(named).transpose()?;
        Ok(Self {
            kind,
            mapping: reading.options.mapping(kind)?,
            saved: reading.saved_columns.clone(),
            is_one_risk: reading.is_one_risk,
            values,
        })
    }

    pub fn find(&self, sheet: &mut dyn Sheet) -> std::result::Result<Header, Miss> {
        let (mut found, mut closest, mut above, mut seen) = (None::<Header>, None::<Miss>, Vec::new(), 0);
        let mut title_units = Vec::new();
        let scanned = sheet.scan(&mut |row, cells| {
            if cells.filled_len() == 0 {
                return Ok(ControlFlow::Continue(()));
            }
            let texts = cells.texts();
            if let Some(header) = &mut found {
                if header.row > 0 {
                    header.adopt_units(row, &texts);
                }
                // R's write.table gives its row names no header cell.
                let has_row_names = matches!(cells, super::cell::Cells::Delimited(_))
                    && cells.filled_len() == header.texts.len() + 1
                    && texts[0].parse::<u64>().is_ok();
                if has_row_names {
                    found = self
                        .resolve(
                            header.row,
                            [String::new()].into_iter().chain(header.texts.clone()).collect(),
                        )
                        .ok();
                }
                return Ok(ControlFlow::Break(()));
            }
            let stacked =
                || self.resolve(row, stack(&above, &texts)).ok().filter(|header| header.blocks.len() > 1);
            match self.resolve(row, texts.clone()).or_else(|miss| stacked().ok_or(miss)) {
                Ok(header) => found = Some(header),
                Err(miss) => {
                    closest = Some(miss.or_closer(closest.take()));
                    let named =
                        texts.iter().filter(|text| text.len() <= 1000).flat_map(|text| units::named_in(text));
                    title_units.extend(named.map(|power| (row, power)));
                }
            }
            (above, seen) = (texts, seen + 1);
            // Row 0 holds the keys of JSON records, and no other row can be their header.
            Ok(if found.is_none() && (seen > MOST_TITLE_ROWS || row == 0) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            })
        });
        match (found, scanned) {
            (Some(header), _) => Ok(Header { title_units, ..header }),
            (None, Err(refusal)) => {
                Err(Miss { known: usize::from(refusal.code != "unreadable_file"), refusal }
                    .or_closer(closest.filter(|miss| miss.known > 0)))
            }
            (None, Ok(())) => Err(closest
                .unwrap_or(Miss { known: 0, refusal: Refusal::new("empty_file", "The file is empty.") })),
        }
    }
}

/// A header of two rows, where a cell of the upper one spans those that follow it empty.
fn stack(upper: &[String], lower: &[String]) -> Vec<String> {
    let mut spanning = "";
    let join = |(index, own): (usize, &String)| {
        spanning = upper.get(index).map(String::as_str).filter(|text| !text.is_empty()).unwrap_or(spanning);
        format!("{spanning} {own}").trim().to_owned()
    };
    lower.iter().enumerate().map(join).collect()
}
