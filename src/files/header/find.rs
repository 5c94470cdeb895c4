//! The walk down a sheet's first rows, which tells the header from the titles above it.

use std::ops::ControlFlow;

use super::layout::Header;
use super::words::{self, Meaning};
use super::{Closeness, HeaderSearch, Miss};
use crate::files::cell::Cells;
use crate::files::field::{CHARGES, Field, Kind};
use crate::files::options::ColumnMapping;
use crate::files::sheet::{MOST_COLUMNS, Sheet};
use crate::notices::cause::{Cause, RefusalCode};
use crate::notices::question::{OpenQuestion, Question};
use crate::notices::refusal::Refusal;

/// How far down a header may stand.
const MOST_TITLE_ROWS: usize = 100;
const MOST_TITLES_IN_A_ROW: usize = 50;
const LONGEST_TITLE: usize = 1000;
/// A row of this many cells is not tried as the header of other kinds of file.
const TOO_WIDE_TO_RETRY: usize = 200;

/// Whether a row further down could be the header.
fn can_look_further(row: u64, rows_tried: usize) -> bool {
    // Row 0 holds the keys of JSON records, and no other row can be their header.
    row > 0 && rows_tried <= MOST_TITLE_ROWS
}

/// The state of one walk.
struct Walk<'a> {
    search: &'a HeaderSearch,
    /// A row that passed as the header. The row under it can still extend it, or show it to be a title.
    header: Option<Header>,
    closest_miss: Option<Miss>,
    titles: Vec<(u64, String)>,
    /// The number and the texts of the last row that was tried.
    row_above: u64,
    texts_above: Vec<String>,
    rows_tried: usize,
}

impl Walk<'_> {
    fn visit(&mut self, row: u64, cells: Cells) -> ControlFlow<()> {
        if cells.filled_len() == 0 {
            return ControlFlow::Continue(());
        }
        let texts = cells.texts();

        let may_have_measures = self
            .header
            .as_ref()
            .is_none_or(|header| header.is_wide() && !header.has_any(&[Field::Measure, Field::Contract]));
        if may_have_measures
            && let Some(header) = self.search.with_measures_below(self.row_above, &self.texts_above, &texts)
        {
            self.titles.retain(|&(title_row, _)| title_row < self.row_above);
            self.header = Some(header);
            return ControlFlow::Break(());
        }

        if let Some(header) = self.header.take() {
            let was_title =
                is_title_over(&header, &texts) || self.search.is_title_by_position(&header, &texts);
            if !was_title {
                self.header = self.search.with_next_row(header, row, cells, &texts);
                return ControlFlow::Break(());
            }
            self.titles.extend(as_titles(header.row, &header.texts));
        }

        self.try_as_header(row, texts);
        if self.header.is_some() || can_look_further(row, self.rows_tried) {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    }

    fn try_as_header(&mut self, row: u64, texts: Vec<String>) {
        match self.search.resolve(row, texts.clone()) {
            Ok(header) => self.header = Some(header),
            Err(_) if let Some(header) = self.search.of_two_rows(row, &self.texts_above, &texts) => {
                self.header = Some(header);
            }
            Err(miss) => {
                let miss = self.search.with_other_kind(miss, row, &texts);
                self.closest_miss = Some(miss.or_closer(self.closest_miss.take()));
                self.titles.extend(as_titles(row, &texts));
            }
        }
        self.row_above = row;
        self.texts_above = texts;
        self.rows_tried += 1;
    }
}

impl HeaderSearch {
    pub fn find(&self, sheet: &mut dyn Sheet) -> Result<Header, Miss> {
        if self.takes_any_header {
            return self.find_any(sheet);
        }
        let mut walk = Walk {
            search: self,
            header: None,
            closest_miss: None,
            titles: Vec::new(),
            row_above: 0,
            texts_above: Vec::new(),
            rows_tried: 0,
        };
        let scanned = sheet.scan(&mut |row, cells| Ok(walk.visit(row, cells)));

        if let Some(header) = walk.header {
            return Ok(Header { titles: walk.titles, ..header });
        }
        if let Err(refusal) = scanned {
            // Any refusal but "unreadable" says as much about the file as a row with one known name does.
            let known_names = if refusal.code == RefusalCode::UnreadableFile { 0 } else { 1 };
            let miss = Miss { closeness: Closeness { known_names, width: 0 }, refusal };
            return Err(miss.or_closer(walk.closest_miss.filter(|miss| miss.closeness.known_names > 0)));
        }
        let empty = || Refusal::of(Cause::EmptyFile("The file is empty.".into())).into();
        Err(walk.closest_miss.unwrap_or_else(empty))
    }

    /// The row that comes closest to a header, with whatever columns are known in it.
    fn find_any(&self, sheet: &mut dyn Sheet) -> Result<Header, Miss> {
        let mut best = None::<(Closeness, Header)>;
        let mut rows_tried = 0;
        sheet.scan(&mut |row, cells| {
            let texts = cells.texts();
            let width = words::width(&texts);
            if width > 1 {
                let known_names = texts.iter().filter(|text| words::read(self.kind, text).is_some()).count();
                let closeness = Closeness { known_names, width };
                if best.as_ref().is_none_or(|(closest, _)| closeness > *closest) {
                    best = Some((closeness, self.as_it_stands(row, texts)));
                }
            }
            rows_tried += 1;
            Ok(if can_look_further(row, rows_tried) {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            })
        })?;
        match best {
            Some((_, header)) => Ok(header),
            None => Err(Refusal::of(Cause::MissingColumns("The file has no header.".into())).into()),
        }
    }

    /// A header of two rows. It counts only if it makes the table wide, with columns for each year or sex.
    fn of_two_rows(&self, row: u64, upper: &[String], lower: &[String]) -> Option<Header> {
        self.resolve(row, stack(upper, lower)).ok().filter(|header| header.blocks.len() > 1)
    }

    /// The header with what the row under it adds: units, a second row of headers, or a column of row names.
    /// Returns `None` if it is no header once it is moved aside for the row names.
    fn with_next_row(&self, mut header: Header, row: u64, cells: Cells, texts: &[String]) -> Option<Header> {
        if header.row > 0 {
            header.adopt_units(row, texts);
        }

        // A rate table's header can go on in a second row, as with "Male" and "Female" under "Rate".
        let could_go_on = matches!(self.kind, Kind::RateTable | Kind::Basis)
            && header.row > 0
            && header.units_row.is_none()
            && !cells.iter().any(|cell| cell.is_number());
        if could_go_on && let Some(stacked) = self.of_two_rows(row, &header.texts, texts) {
            return Some(stacked);
        }

        // R's write.table gives its row names no header cell.
        let has_row_names = matches!(cells, Cells::Delimited(_))
            && cells.filled_len() == header.texts.len() + 1
            && texts[0].parse::<u64>().is_ok();
        if has_row_names {
            header.texts.insert(0, String::new());
            return self.resolve(header.row, header.texts).ok();
        }
        Some(header)
    }

    /// Years across the top, over rows that each start with the name of a figure, such as "Lives" or "Deaths".
    fn with_measures_below(&self, row: u64, above: &[String], below: &[String]) -> Option<Header> {
        let first = below.iter().position(|text| !text.is_empty())?;
        if !self.kind.is_of_periods() || first >= above.len() {
            return None;
        }
        let meaning = words::read(self.kind, &below[first])?.meaning;
        let is_charge = matches!(meaning, Meaning::Field { field, .. } if CHARGES.contains(&field));
        if !is_charge && !matches!(meaning, Meaning::Claims | Meaning::Field { field: Field::Figure(_), .. })
        {
            return None;
        }

        let mut renamed = above.to_vec();
        renamed[first] = Field::Measure.name().into();
        let header = self.resolve(row, renamed).ok().filter(|header| header.has(Field::Value))?;
        Some(Header { texts: above.iter().take(MOST_COLUMNS).cloned().collect(), ..header })
    }

    fn is_header_of(&self, kind: Kind, row: u64, texts: &[String]) -> bool {
        let search = Self {
            kind,
            mapping: ColumnMapping::new(),
            saved: ColumnMapping::new(),
            is_one_risk: self.is_one_risk,
            has_named_contract: self.has_named_contract,
            has_named_year: self.has_named_year,
            has_named_status: false,
            reads_classes: false,
            asks_for_dates: false,
            is_json: false,
            // A plan is assumed only beside a salary, or else a rate table would pass for a census of flat sums.
            has_plan: texts.iter().any(|text| words::is_salary(text)),
            takes_any_header: false,
            factors: Vec::new(),
            values: None,
        };
        search.resolve(row, texts.to_vec()).is_ok()
    }

    /// Adds a hint to the refusal, if the row is the header of another kind of file.
    fn with_other_kind(&self, mut miss: Miss, row: u64, texts: &[String]) -> Miss {
        if miss.refusal.code != RefusalCode::MissingColumns || texts.len() >= TOO_WIDE_TO_RETRY {
            return miss;
        }
        let kinds: &[Kind] = if self.is_one_risk {
            &[Kind::Experience, Kind::Lives, Kind::Claims]
        } else {
            &[Kind::Census, Kind::Experience, Kind::Claims, Kind::RateTable]
        };
        let fits = |&kind: &Kind| kind.name() != self.kind.name() && self.is_header_of(kind, row, texts);
        let Some(kind) = kinds.iter().copied().find(fits) else { return miss };

        miss.refusal.message +=
            &format!(" It looks like {}, which has an import of its own.", kind.in_words());
        let mut question =
            OpenQuestion::of(&Question::OtherKind { name: kind.name(), in_words: kind.in_words() });
        // A quote's files can only be sent again in each other's places.
        if self.is_one_risk {
            question.choices.clear();
        }
        miss.refusal.questions.insert(0, question);
        miss
    }
}

/// A title such as "Monthly salaries" is also the whole header of a census with one column. The next row tells.
fn is_title_over(header: &Header, below: &[String]) -> bool {
    let has_one_cell = header.texts.iter().filter(|text| !text.is_empty()).count() == 1;
    let words_below = below
        .iter()
        .flat_map(|text| text.split(words::OTHER_DELIMITERS))
        .filter(|text| text.contains(char::is_alphabetic));
    header.row > 0 && has_one_cell && words_below.count() > 1
}

/// Joins a header's two rows. A cell of the upper row spans the empty cells that follow it.
fn stack(upper: &[String], lower: &[String]) -> Vec<String> {
    let mut joined = Vec::new();
    let mut spanning = "";
    for (position, below) in lower.iter().take(MOST_COLUMNS).enumerate() {
        let above = upper.get(position).map_or("", String::as_str);
        if !above.is_empty() {
            spanning = words::shortened(above);
        }
        let is_gap = above.is_empty() && below.is_empty();
        // A cell that is merged over both rows stands in each.
        let is_merged = spanning == below;
        if is_gap || is_merged {
            joined.push(below.clone());
        } else {
            joined.push(format!("{spanning} {below}").trim().to_owned());
        }
    }
    joined
}

/// The texts of a row above or below the table, which may name its units.
pub fn as_titles(row: u64, texts: &[String]) -> impl Iterator<Item = (u64, String)> {
    let titles = texts.iter().filter(|text| (1..=LONGEST_TITLE).contains(&text.len()));
    titles.take(MOST_TITLES_IN_A_ROW).map(move |text| (row, text.clone()))
}
