//! Finding the header among a sheet's first rows, and what each of its columns holds.

mod charged;
mod choice;
mod layout;
pub mod units;
mod words;

pub use charged::charged_premium_not_used;
pub use layout::{Block, Header, UsedColumn};
pub use words::{fold, rate_unit, says_monthly, sex_named_in};

use std::ops::ControlFlow;

use super::cell::Cells;
use super::field::{Field, Kind};
use super::options::{ColumnMapping, Reading};
use crate::files::sheet::{MOST_COLUMNS, Sheet};
use crate::notices::cause::{Cause, RefusalCode};
use crate::notices::question::Question;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::wording::listed;

/// How far down a header may stand.
const MOST_TITLE_ROWS: usize = 100;

/// Why a row is not the header, and how many of its cells were known names all the same.
#[derive(Clone)]
pub struct Miss {
    known: usize,
    pub refusal: Refusal,
}

impl From<Refusal> for Miss {
    fn from(refusal: Refusal) -> Self {
        Self { known: 0, refusal }
    }
}

impl Miss {
    /// This one, unless an earlier one came as close.
    pub fn or_closer(self, earlier: Option<Self>) -> Self {
        earlier.filter(|earlier| earlier.known >= self.known).unwrap_or(self)
    }
}

#[derive(Clone)]
pub struct HeaderSearch {
    pub kind: Kind,
    mapping: ColumnMapping,
    saved: ColumnMapping,
    is_one_risk: bool,
    is_beside_census: bool,
    asks_for_dates: bool,
    is_json: bool,
    /// Without a plan, nothing is made of a salary.
    has_plan: bool,
    /// The folded headers of rating factors, which are none of our own columns unless a mapping says so.
    pub factors: Vec<String>,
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
                    .with_question(Question::Values)
            })
        };
        let values = reading.options.values.as_ref().map(named).transpose()?;
        Ok(Self {
            kind,
            mapping: reading.options.mapping(kind)?,
            saved: reading.saved_columns.clone(),
            is_one_risk: reading.is_one_risk,
            is_beside_census: reading.is_beside_census,
            asks_for_dates: reading.options.asks_for_dates(),
            is_json: false,
            has_plan: reading.plan.is_some(),
            factors: Vec::new(),
            values,
        })
    }

    /// The same search among the keys of JSON records.
    pub fn in_json(&self) -> Self {
        Self { is_json: true, ..self.clone() }
    }

    /// Whether the sender said which column holds a field.
    fn names(&self, field: Field) -> bool {
        self.mapping.contains_key(field.name()) || self.saved.contains_key(field.name())
    }

    /// Says so where the row is the header of another kind of file.
    fn with_other_kind(&self, mut miss: Miss, row: u64, texts: &[String]) -> Miss {
        let fits = |&kind: &Kind| {
            let other = Self {
                kind,
                mapping: ColumnMapping::new(),
                saved: ColumnMapping::new(),
                is_one_risk: false,
                is_beside_census: false,
                asks_for_dates: false,
                is_json: false,
                has_plan: false,
                factors: Vec::new(),
                values: None,
            };
            kind != self.kind && other.resolve(row, texts.to_vec()).is_ok()
        };
        if miss.refusal.code == RefusalCode::MissingColumns
            && texts.len() < 200
            && let Some(kind) =
                [Kind::Census, Kind::Experience, Kind::Claims, Kind::RateTable].into_iter().find(fits)
        {
            miss.refusal.message +=
                &format!(" It looks like {}, which has an import of its own.", kind.in_words());
        }
        miss
    }

    /// A rate table's header can go on in a second row, as with "Male" and "Female" under "Rate".
    fn with_lower_row(&self, header: &Header, row: u64, cells: Cells) -> Option<Header> {
        let could_go_on = self.kind == Kind::RateTable
            && header.row > 0
            && header.units_row.is_none()
            && !cells.iter().any(|cell| cell.is_number());
        let both = could_go_on.then(|| self.resolve(row, stack(&header.texts, &cells.texts())))?;
        both.ok().filter(|both| both.blocks.len() > 1)
    }

    pub fn find(&self, sheet: &mut dyn Sheet) -> std::result::Result<Header, Miss> {
        let mut found = None::<Header>;
        let mut closest = None::<Miss>;
        let mut above = Vec::new();
        let mut seen = 0;
        let mut titles = Vec::new();
        let scanned = sheet.scan(&mut |row, cells| {
            if cells.filled_len() == 0 {
                return Ok(ControlFlow::Continue(()));
            }
            let texts = cells.texts();
            if let Some(header) = &mut found {
                if header.row > 0 {
                    header.adopt_units(row, &texts);
                }
                if let Some(both) = self.with_lower_row(header, row, cells) {
                    *header = both;
                    return Ok(ControlFlow::Break(()));
                }
                // R's write.table gives its row names no header cell.
                let has_row_names = matches!(cells, Cells::Delimited(_))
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
                    closest = Some(self.with_other_kind(miss, row, &texts).or_closer(closest.take()));
                    titles.extend(as_titles(row, &texts));
                }
            }
            above = texts;
            seen += 1;
            // Row 0 holds the keys of JSON records, and no other row can be their header.
            Ok(if found.is_none() && (seen > MOST_TITLE_ROWS || row == 0) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            })
        });
        match (found, scanned) {
            (Some(header), _) => Ok(Header { titles, ..header }),
            (None, Err(refusal)) => {
                Err(Miss { known: usize::from(refusal.code != RefusalCode::UnreadableFile), refusal }
                    .or_closer(closest.filter(|miss| miss.known > 0)))
            }
            (None, Ok(())) => Err(closest.unwrap_or(Miss {
                known: 0,
                refusal: Refusal::of(Cause::EmptyFile("The file is empty.".into())),
            })),
        }
    }
}

/// A header of two rows, where a cell of the upper one spans those that follow it empty.
fn stack(upper: &[String], lower: &[String]) -> Vec<String> {
    let mut spanning = "";
    let join = |(index, own): (usize, &String)| {
        spanning = upper
            .get(index)
            .map(|text| words::shortened(text))
            .filter(|text| !text.is_empty())
            .unwrap_or(spanning);
        let is_gap = own.is_empty() && upper.get(index).is_none_or(String::is_empty);
        // A cell that is merged over both rows stands in each.
        if spanning == own || is_gap { own.clone() } else { format!("{spanning} {own}").trim().to_owned() }
    };
    lower.iter().take(MOST_COLUMNS).enumerate().map(join).collect()
}

/// The texts of a row above or below the table, which may name its units.
pub fn as_titles(row: u64, texts: &[String]) -> impl Iterator<Item = (u64, String)> {
    texts.iter().filter(|text| (1..=1000).contains(&text.len())).take(50).map(move |text| (row, text.clone()))
}
