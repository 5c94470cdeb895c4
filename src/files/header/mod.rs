//! Finding the header among a sheet's first rows, and what each of its columns holds.

mod charged;
mod choice;
mod doubts;
mod layout;
mod neighbours;
mod positions;
pub mod units;
mod words;

pub use charged::charged_premium_not_used;
pub use layout::{Block, Header, UsedColumn};
pub use words::{fold, may_be_a_name, name_of, rate_unit, sex_named_in};

use std::ops::ControlFlow;

use self::words::Meaning;
use super::cell::Cells;
use super::field::{Field, Kind};
use super::options::{ColumnMapping, Reading};
use crate::files::sheet::{MOST_COLUMNS, Sheet};
use crate::notices::cause::{Cause, RefusalCode};
use crate::notices::question::{OpenQuestion, Question};
use crate::notices::refusal::{Refusal, Result};
use crate::notices::wording::listed;

/// How far down a header may stand.
const MOST_TITLE_ROWS: usize = 100;

/// Why a row is not the header, and how many of its cells were known names all the same.
#[derive(Clone)]
pub struct Miss {
    known: usize,
    /// How many of its cells could be headers at all.
    width: usize,
    pub refusal: Refusal,
}

impl From<Refusal> for Miss {
    fn from(refusal: Refusal) -> Self {
        Self { known: 0, width: 0, refusal }
    }
}

impl Miss {
    /// Whether the row is such a header, and only lacks an answer.
    pub fn is_ambiguous(&self) -> bool {
        self.refusal.code == RefusalCode::AmbiguousFile
    }

    /// This one, unless an earlier one came as close.
    pub fn or_closer(self, earlier: Option<Self>) -> Self {
        earlier.filter(|earlier| (earlier.known, earlier.width) >= (self.known, self.width)).unwrap_or(self)
    }

    /// A line of prose splits into many cells at its spaces, which makes it no closer to a header.
    pub fn split_at_spaces(self) -> Self {
        Self { width: 0, ..self }
    }
}

#[derive(Clone)]
pub struct HeaderSearch {
    pub kind: Kind,
    mapping: ColumnMapping,
    saved: ColumnMapping,
    is_one_risk: bool,
    /// Whether the sender names the contract of all rows, so that the file needs no column for it.
    has_named_contract: bool,
    /// The same of the year.
    has_named_year: bool,
    is_beside_census: bool,
    asks_for_dates: bool,
    is_json: bool,
    /// Without a plan, nothing is made of a salary.
    has_plan: bool,
    /// Whether the likeliest row is the header even if it lacks columns, for someone to map it by hand.
    takes_any_header: bool,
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
            has_named_contract: reading.options.contract.is_some(),
            has_named_year: reading.options.year.is_some(),
            is_beside_census: reading.is_beside_census,
            asks_for_dates: reading.options.asks_for_dates(),
            is_json: false,
            has_plan: reading.plan.is_some(),
            takes_any_header: false,
            factors: Vec::new(),
            values,
        })
    }

    /// The same search among the keys of JSON records.
    pub fn in_json(&self) -> Self {
        Self { is_json: true, ..self.clone() }
    }

    /// The same search, which takes the row that comes closest to a header.
    pub fn taking_any_header(&self) -> Self {
        Self { takes_any_header: true, ..self.clone() }
    }

    pub fn takes_any_header(&self) -> bool {
        self.takes_any_header
    }

    fn is_one_contract(&self) -> bool {
        self.is_one_risk || self.has_named_contract
    }

    /// Whether the sender said which column holds a field.
    pub fn names(&self, field: Field) -> bool {
        self.mapping.contains_key(field.name()) || self.saved.contains_key(field.name())
    }

    /// Says so where the row is the header of another kind of file.
    fn with_other_kind(&self, mut miss: Miss, row: u64, texts: &[String]) -> Miss {
        let fits = |&kind: &Kind| {
            let other = Self {
                kind,
                mapping: ColumnMapping::new(),
                saved: ColumnMapping::new(),
                is_one_risk: self.is_one_risk,
                has_named_contract: self.has_named_contract,
                has_named_year: self.has_named_year,
                is_beside_census: false,
                asks_for_dates: false,
                is_json: false,
                // Without a plan's help, a rate table would pass for a census of flat sums.
                has_plan: texts.iter().any(|text| words::is_salary(text)),
                takes_any_header: false,
                factors: Vec::new(),
                values: None,
            };
            kind != self.kind && other.resolve(row, texts.to_vec()).is_ok()
        };
        let kinds: &[Kind] = if self.is_one_risk {
            &[Kind::Experience, Kind::Lives]
        } else {
            &[Kind::Census, Kind::Experience, Kind::Claims, Kind::RateTable]
        };
        if miss.refusal.code == RefusalCode::MissingColumns
            && texts.len() < 200
            && let Some(kind) = kinds.iter().copied().find(fits)
        {
            miss.refusal.message +=
                &format!(" It looks like {}, which has an import of its own.", kind.in_words());
            let mut question =
                OpenQuestion::of(&Question::OtherKind { name: kind.name(), in_words: kind.in_words() });
            // A quote's two files can only be sent again in each other's places.
            if self.is_one_risk {
                question.choices.clear();
            }
            miss.refusal.questions.insert(0, question);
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

    /// Years across the top, over rows that each start with the name of a figure, such as "Lives" or "Deaths".
    fn with_measures_below(&self, row: u64, above: &[String], below: &[String]) -> Option<Header> {
        let first = below.iter().position(|text| !text.is_empty()).filter(|&first| first < above.len())?;
        let heading = words::read(self.kind, &below[first])?;
        let is_measure =
            matches!(heading.meaning, Meaning::Claims | Meaning::Field { field: Field::Figure(_), .. });
        if self.kind != Kind::Experience || !is_measure {
            return None;
        }
        let mut renamed = above.to_vec();
        renamed[first] = Field::Measure.name().into();
        let header = self.resolve(row, renamed).ok().filter(|header| header.has(Field::Value))?;
        Some(Header { texts: above.iter().take(MOST_COLUMNS).cloned().collect(), ..header })
    }

    /// The row that comes closest to a header, with whatever columns are known in it.
    fn find_any(&self, sheet: &mut dyn Sheet) -> std::result::Result<Header, Miss> {
        let mut best = None::<((usize, usize), Header)>;
        let mut seen = 0;
        sheet.scan(&mut |row, cells| {
            let texts = cells.texts();
            let known = texts.iter().filter(|text| words::read(self.kind, text).is_some()).count();
            let closeness = (known, layout::width(&texts));
            if closeness.1 > 1 && best.as_ref().is_none_or(|(closest, _)| closeness > *closest) {
                best = Some((closeness, self.as_it_stands(row, texts)));
            }
            seen += 1;
            Ok(if seen > MOST_TITLE_ROWS || row == 0 {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            })
        })?;
        let missing = || Refusal::of(Cause::MissingColumns("The file has no header.".into())).into();
        best.map(|(_, header)| header).ok_or_else(missing)
    }

    pub fn find(&self, sheet: &mut dyn Sheet) -> std::result::Result<Header, Miss> {
        if self.takes_any_header {
            return self.find_any(sheet);
        }
        let mut row_above = 0;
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
            if found.as_ref().is_none_or(|header| {
                header.is_wide() && !header.has(Field::Measure) && !header.has(Field::Contract)
            }) && let Some(header) = self.with_measures_below(row_above, &above, &texts)
            {
                titles.retain(|&(row, _)| row < row_above);
                found = Some(header);
                return Ok(ControlFlow::Break(()));
            }
            if let Some(title) = found
                .take_if(|header| is_title_over(header, &texts) || self.is_title_by_position(header, &texts))
            {
                titles.extend(as_titles(title.row, &title.texts));
            }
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
            row_above = row;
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
            (None, Err(refusal)) => Err(Miss {
                known: usize::from(refusal.code != RefusalCode::UnreadableFile),
                width: 0,
                refusal,
            }
            .or_closer(closest.filter(|miss| miss.known > 0))),
            (None, Ok(())) => {
                Err(closest.unwrap_or(Refusal::of(Cause::EmptyFile("The file is empty.".into())).into()))
            }
        }
    }
}

/// A title such as "Monthly salaries" is also the whole header of a census with one column. The next row tells.
fn is_title_over(header: &Header, below: &[String]) -> bool {
    let has_one_cell = header.texts.iter().filter(|text| !text.is_empty()).count() == 1;
    let words_below = below
        .iter()
        .flat_map(|text| text.split([';', '\t', '|']))
        .filter(|text| text.contains(char::is_alphabetic));
    header.row > 0 && has_one_cell && words_below.count() > 1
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
