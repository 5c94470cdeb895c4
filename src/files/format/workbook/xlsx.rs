//! Excel's xlsx. calamine reads the cells; what it leaves out comes from a pass over the same XML.

use std::collections::{BTreeSet, HashMap};
use std::io::{BufReader, Read};

use calamine::Reader;

use super::archive::{self, Archive, Handle};
use super::{
    MOST_TABS, Merge, Overlay, Place, Tab, UNCALCULATED, VisitCell, Workbook, cell_of, damaged, tabs_of,
    too_many, xlsx_footprint,
};
use crate::files::format::repeats::TextBudget;
use crate::files::format::xml::{self, Node, Tag};
use crate::files::look::Looks;
use crate::notices::refusal::Result;

/// Paths are limited, because each sheet that names a path gets its own copy of it.
const LONGEST_PATH: usize = 1000;
/// A formula's result is only tested for being empty or zero, so no more is added to it beyond this length.
const ENOUGH_OF_RESULT: usize = 100;

pub struct Xlsx {
    cells: calamine::Xlsx<BufReader<Handle>>,
    archive: Archive,
    sheets: SheetList,
    /// How each style shows numbers, by the style's index.
    looks: Vec<Looks>,
    selected: String,
    /// The formulas of the selected sheet that were saved without a result.
    uncalculated: BTreeSet<Place>,
}

/// What the workbook's main part says about its sheets.
#[derive(Default)]
struct SheetList {
    /// The path of each sheet's part, by the sheet's name.
    paths: HashMap<String, String>,
    /// Whether the workbook asks to be recalculated when it is opened. Programs that write formulas without
    /// computing them ask for that.
    asks_to_recalculate: bool,
}

impl SheetList {
    fn read(main_part: impl Read, paths_by_id: &HashMap<String, String>) -> Result<Self> {
        let mut list = Self::default();
        let mut sheet_count = 0;
        xml::walk_all(main_part, |node| {
            let Node::Open(tag) = node else { return Ok(()) };
            match tag.name() {
                "sheet" => {
                    sheet_count += 1;
                    if sheet_count > MOST_TABS {
                        return Err(too_many(MOST_TABS, "sheets"));
                    }
                    if let Some(name) = tag.attribute("name")
                        && let Some(id) = tag.attribute("id")
                        && let Some(path) = paths_by_id.get(id.as_ref())
                    {
                        list.paths.insert(name.into(), path.clone());
                    }
                }
                "calcPr" => list.asks_to_recalculate = tag.is_set("fullCalcOnLoad"),
                _ => {}
            }
            Ok(())
        })?;

        // One large part under many names would be read once for each.
        let distinct_paths: BTreeSet<&String> = list.paths.values().collect();
        if distinct_paths.len() < list.paths.len() {
            return Err(damaged("two sheets are the same part"));
        }
        Ok(list)
    }
}

/// The place that a reference such as `B7` names.
fn place_of(reference: &str) -> Option<Place> {
    let first_digit = reference.find(|character: char| character.is_ascii_digit())?;
    let (letters, digits) = reference.split_at(first_digit);
    let row_number: u32 = digits.parse().ok()?;

    // Columns count in base 26, from A for 1. As a digit of base 36, A is 10.
    let mut column_number: u32 = 0;
    for letter in letters.chars() {
        let letter_value = letter.to_digit(36)?.checked_sub(9)?;
        column_number = column_number.checked_mul(26)?.checked_add(letter_value)?;
    }
    Some((row_number.checked_sub(1)?, column_number.checked_sub(1)?))
}

/// The block that a range such as `B7:C9` names.
fn merge_of(range: &str) -> Option<Merge> {
    let (first, last) = range.split_once(':')?;
    Some(Merge::between(place_of(first)?, place_of(last)?))
}

/// The paths that a part's relations of one type lead to, by their ids. `folder` is empty or ends in a slash.
fn relations(
    archive: &mut Archive,
    folder: &str,
    name: &str,
    type_ending: &str,
) -> Result<HashMap<String, String>> {
    let mut paths = HashMap::new();
    let Some(part) = archive::part(archive, &format!("{folder}_rels/{name}.rels")) else { return Ok(paths) };
    xml::walk_all(part, |node| {
        if let Node::Open(tag) = node
            && let (Some(kind), Some(target)) = (tag.attribute("Type"), tag.attribute("Target"))
            && kind.ends_with(type_ending)
        {
            if target.len() > LONGEST_PATH {
                return Err(damaged(format!("the path of a part is longer than {LONGEST_PATH} bytes")));
            }
            if paths.len() == MOST_TABS {
                return Err(too_many(MOST_TABS, "sheets"));
            }
            let path = match target.strip_prefix('/') {
                Some(from_root) => from_root.into(),
                None => format!("{folder}{target}"),
            };
            paths.insert(tag.attribute("Id").unwrap_or_default().into(), path);
        }
        Ok(())
    })?;
    Ok(paths)
}

/// The path of the part that lists the sheets.
fn path_of_main_part(archive: &mut Archive) -> Result<String> {
    let mut paths: BTreeSet<String> = relations(archive, "", "", "/officeDocument")?.into_values().collect();
    if paths.len() > 1 {
        return Err(damaged("it holds several documents"));
    }
    Ok(paths.pop_first().unwrap_or_else(|| "xl/workbook.xml".into()))
}

impl Xlsx {
    pub fn open(handle: Handle, file_size: u64) -> Result<Self> {
        let mut archive = handle.archive()?;
        archive::check_distinct_paths(&archive)?;
        let main_path = path_of_main_part(&mut archive)?;
        let name_start = main_path.rfind('/').map_or(0, |slash| slash + 1);
        let (folder, name) = main_path.split_at(name_start);
        let paths_by_id = relations(&mut archive, folder, name, "sheet")?;
        if let Some(styles) = archive::part(&mut archive, &format!("{folder}styles.xml")) {
            xlsx_footprint::check_styles(styles)?;
        }
        if let Some(texts) = archive::part(&mut archive, &format!("{folder}sharedStrings.xml")) {
            xlsx_footprint::check_shared_texts(texts, file_size)?;
        }

        let main_part =
            archive::part(&mut archive, &main_path).ok_or_else(|| damaged("it lists no sheets"))?;
        let sheets = SheetList::read(main_part, &paths_by_id)?;
        let cells = calamine::Xlsx::new(BufReader::new(handle)).map_err(damaged)?;
        Ok(Self {
            cells,
            archive,
            sheets,
            looks: Vec::new(),
            selected: String::new(),
            uncalculated: BTreeSet::new(),
        })
    }
}

/// How each style shows numbers. Each number format is parsed once, however many styles have it.
fn looks_of(styles: &[calamine::Style]) -> Vec<Looks> {
    let mut by_code = HashMap::new();
    let mut looks = Vec::new();
    for style in styles {
        let code = style.number_format.as_ref().map_or("General", |format| &format.format_code);
        looks.push(by_code.entry(code).or_insert_with(|| Looks::parse(code)).clone());
    }
    looks
}

/// One pass over a sheet's XML, which finds its merged and hidden cells and its formulas without a result.
#[derive(Default)]
struct Survey {
    overlay: Overlay,
    next_row: u32,
    next_column: u32,
    cell: CurrentCell,
    without_result: BTreeSet<Place>,
    /// The formulas whose result is 0, which may only be a placeholder.
    with_zero: Vec<Place>,
    /// The columns in which some formula has a result other than 0.
    computed_columns: BTreeSet<u32>,
}

#[derive(Default)]
struct CurrentCell {
    place: Place,
    has_formula: bool,
    is_text: bool,
    is_in_result: bool,
    result: Option<String>,
}

impl Survey {
    fn open(&mut self, tag: &Tag) {
        // The file counts rows and columns from 1.
        let index = |name: &str| tag.parsed::<u32>(name)?.checked_sub(1);
        match tag.name() {
            "c" => {
                // A cell without a reference follows the one before it.
                let next_place = (self.next_row.saturating_sub(1), self.next_column);
                let stated_place = tag.attribute("r").and_then(|reference| place_of(&reference));
                let (row, column) = stated_place.unwrap_or(next_place);
                self.next_column = column.saturating_add(1);
                let is_text = tag.attribute("t").is_some_and(|kind| kind == "str");
                self.cell = CurrentCell { place: (row, column), is_text, ..CurrentCell::default() };
            }
            "f" => self.cell.has_formula = true,
            "v" | "is" if self.cell.has_formula => {
                self.cell.is_in_result = true;
                self.cell.result = Some(String::new());
            }
            "row" => {
                let row = index("r").unwrap_or(self.next_row);
                self.next_row = row.saturating_add(1);
                self.next_column = 0;
                let has_no_height = || tag.parsed::<f64>("ht") == Some(0.0);
                if tag.is_set("hidden") || has_no_height() {
                    self.overlay.hidden_rows.push(row..=row);
                }
            }
            "col" if tag.is_set("hidden") => {
                if let (Some(first), Some(last)) = (index("min"), index("max")) {
                    self.overlay.hidden_columns.push(first..=last);
                }
            }
            "mergeCell" => {
                if let Some(merge) = tag.attribute("ref").and_then(|range| merge_of(&range)) {
                    self.overlay.merges.push(merge);
                }
            }
            _ => {}
        }
    }

    fn add_text(&mut self, text: &str) {
        if self.cell.is_in_result
            && let Some(result) = &mut self.cell.result
            && result.len() < ENOUGH_OF_RESULT
        {
            result.push_str(text);
        }
    }

    fn close_cell(&mut self) {
        let CurrentCell { place, has_formula, is_text, result, .. } = std::mem::take(&mut self.cell);
        if !has_formula {
            return;
        }

        let result = result.as_deref().map(str::trim);
        // An empty result is a real one only if the formula gives text.
        let lacks_result = result.is_none() || (result == Some("") && !is_text);
        if lacks_result {
            self.without_result.insert(place);
        } else if matches!(result, Some("0" | "0.0")) {
            self.with_zero.push(place);
        } else {
            let (_, column) = place;
            self.computed_columns.insert(column);
        }
    }
}

impl Workbook for Xlsx {
    fn tabs(&self) -> Vec<Tab> {
        tabs_of(self.cells.sheets_metadata())
    }

    fn select(&mut self, tab: usize) -> Result<Overlay> {
        self.selected.clone_from(&self.cells.sheets_metadata()[tab].name);
        let path = self.sheets.paths.get(&self.selected);
        let Some(part) = path.and_then(|path| archive::part(&mut self.archive, path)) else {
            return Err(damaged("a sheet is missing"));
        };

        let mut survey = Survey::default();
        xml::walk_all(part, |node| {
            match node {
                Node::Open(tag) => survey.open(&tag),
                Node::Text(text) => survey.add_text(text),
                Node::Close("c") => survey.close_cell(),
                Node::Close(_) => {}
            }
            Ok(())
        })?;

        self.uncalculated = survey.without_result;
        if self.sheets.asks_to_recalculate {
            // Programs that do not compute write 0 in place of every result. A 0 is trusted only in a column
            // where some other formula has another result.
            let is_placeholder = |(_, column): &Place| !survey.computed_columns.contains(column);
            self.uncalculated.extend(survey.with_zero.into_iter().filter(is_placeholder));
        }
        Ok(survey.overlay)
    }

    fn cells(&mut self, texts: &TextBudget, visit: VisitCell) -> Result<()> {
        let mut reader = self.cells.worksheet_cells_reader(&self.selected).map_err(damaged)?;
        if self.looks.is_empty() {
            self.looks = looks_of(reader.styles());
        }
        let plain = Looks::default();
        while let Some((cell, style)) = reader.next_cell_with_style_id().map_err(damaged)? {
            let (row, column) = cell.get_position();
            let value = if self.uncalculated.contains(&(row, column)) {
                UNCALCULATED
            } else {
                cell_of(cell.get_value(), self.looks.get(style).unwrap_or(&plain), texts)?
            };
            if visit(row, column, value)?.is_break() {
                break;
            }
        }
        Ok(())
    }

    fn counts_from_1904(&self) -> bool {
        self.cells.has_1904_epoch()
    }
}
