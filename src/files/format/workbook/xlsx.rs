//! Excel's xlsx. calamine reads the cells; what it leaves out comes from a pass over the same XML.

use std::collections::{BTreeSet, HashMap};
use std::io::BufReader;

use calamine::Reader;

use super::archive::{self, Archive, Handle};
use super::{
    MOST_TABS, Overlay, Tab, UNCALCULATED, VisitCell, Workbook, cell_of, damaged, tabs_of, too_many,
    xlsx_footprint,
};
use crate::files::format::repeats::TextBudget;
use crate::files::format::xml::{self, Node, Tag};
use crate::files::look::Looks;
use crate::notices::refusal::Result;

/// Each sheet that names a path gets its own copy of it.
const LONGEST_PATH: usize = 1000;

/// A cell's row and column, from 0.
type Place = (u32, u32);

pub struct Xlsx {
    cells: calamine::Xlsx<BufReader<Handle>>,
    archive: Archive,
    /// The path of each sheet's part, by its name.
    paths: HashMap<String, String>,
    /// Programs that write formulas without computing them ask the spreadsheet to do so.
    asks_to_recalculate: bool,
    /// By style.
    looks: Vec<Looks>,
    selected: String,
    uncalculated: BTreeSet<Place>,
}

/// The place that `B7` names.
fn place_of(reference: &str) -> Option<Place> {
    let (letters, digits) = reference.split_at(reference.find(|mark: char| mark.is_ascii_digit())?);
    let add =
        |column: u32, letter: char| column.checked_mul(26)?.checked_add(letter.to_digit(36)?.checked_sub(9)?);
    let column = letters.chars().try_fold(0, add)?;
    Some((digits.parse::<u32>().ok()?.checked_sub(1)?, column.checked_sub(1)?))
}

/// The paths that a part's relations of one type lead to, by their ids. `folder` is empty or ends in a slash.
fn relations(
    archive: &mut Archive,
    folder: &str,
    name: &str,
    type_ending: &str,
) -> Result<HashMap<String, String>> {
    let mut found = HashMap::new();
    let Some(part) = archive::part(archive, &format!("{folder}_rels/{name}.rels")) else { return Ok(found) };
    xml::walk_all(part, |node| {
        if let Node::Open(tag) = node
            && let (Some(kind), Some(target)) = (tag.attribute("Type"), tag.attribute("Target"))
            && kind.ends_with(type_ending)
        {
            if target.len() > LONGEST_PATH {
                return Err(damaged(format!("the path of a part is longer than {LONGEST_PATH} bytes")));
            }
            if found.len() == MOST_TABS {
                return Err(too_many(MOST_TABS, "sheets"));
            }
            let path = target.strip_prefix('/').map_or_else(|| format!("{folder}{target}"), String::from);
            found.insert(tag.attribute("Id").unwrap_or_default().into(), path);
        }
        Ok(())
    })?;
    Ok(found)
}

/// The path of the part that lists the sheets.
fn main_part(archive: &mut Archive) -> Result<String> {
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
        let main = main_part(&mut archive)?;
        let (folder, name) = main.split_at(main.rfind('/').map_or(0, |slash| slash + 1));
        let by_id = relations(&mut archive, folder, name, "sheet")?;
        if let Some(styles) = archive::part(&mut archive, &format!("{folder}styles.xml")) {
            xlsx_footprint::check_styles(styles)?;
        }
        if let Some(texts) = archive::part(&mut archive, &format!("{folder}sharedStrings.xml")) {
            xlsx_footprint::check_shared_texts(texts, file_size)?;
        }

        let mut paths = HashMap::new();
        let mut sheets = 0;
        let mut asks_to_recalculate = false;
        xml::walk_all(
            archive::part(&mut archive, &main).ok_or_else(|| damaged("it lists no sheets"))?,
            |node| {
                match node {
                    Node::Open(tag) if tag.name() == "sheet" => {
                        sheets += 1;
                        if sheets > MOST_TABS {
                            return Err(too_many(MOST_TABS, "sheets"));
                        }
                        let path = tag.attribute("id").and_then(|id| by_id.get(id.as_ref()).cloned());
                        paths.extend(tag.attribute("name").map(String::from).zip(path));
                    }
                    Node::Open(tag) if tag.name() == "calcPr" => {
                        asks_to_recalculate = tag.is_set("fullCalcOnLoad")
                    }
                    _ => {}
                }
                Ok(())
            },
        )?;
        // One large part under many names would be read once for each.
        if paths.values().collect::<BTreeSet<_>>().len() < paths.len() {
            return Err(damaged("two sheets are the same part"));
        }
        let cells = calamine::Xlsx::new(BufReader::new(handle)).map_err(damaged)?;
        Ok(Self {
            cells,
            archive,
            paths,
            asks_to_recalculate,
            looks: Vec::new(),
            selected: String::new(),
            uncalculated: BTreeSet::new(),
        })
    }
}

/// Each number format is parsed once, however many styles have it.
fn looks_of(styles: &[calamine::Style]) -> Vec<Looks> {
    let mut by_code = HashMap::new();
    let mut looks = Vec::new();
    for style in styles {
        let code = style.number_format.as_ref().map_or("General", |format| &format.format_code);
        looks.push(by_code.entry(code).or_insert_with(|| Looks::parse(code)).clone());
    }
    looks
}

/// One pass over a sheet's XML.
#[derive(Default)]
struct Survey {
    overlay: Overlay,
    next_row: u32,
    next_column: u32,
    cell: CellSeen,
    without_result: BTreeSet<Place>,
    with_zero: Vec<Place>,
    /// The columns in which some formula has a result other than 0.
    computed_columns: BTreeSet<u32>,
}

#[derive(Default)]
struct CellSeen {
    place: Place,
    has_formula: bool,
    is_text: bool,
    is_in_result: bool,
    result: Option<String>,
}

impl Survey {
    fn open(&mut self, tag: &Tag) {
        let index = |name: &str| tag.parsed::<u32>(name)?.checked_sub(1);
        match tag.name() {
            "c" => {
                let following = (self.next_row.saturating_sub(1), self.next_column);
                let place = tag.attribute("r").and_then(|name| place_of(&name)).unwrap_or(following);
                self.next_column = place.1.saturating_add(1);
                let is_text = tag.attribute("t").is_some_and(|kind| kind == "str");
                self.cell = CellSeen { place, is_text, ..CellSeen::default() };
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
                if tag.is_set("hidden") || tag.parsed::<f64>("ht") == Some(0.0) {
                    self.overlay.hidden_rows.push(row..=row);
                }
            }
            "col" if tag.is_set("hidden") => {
                self.overlay
                    .hidden_columns
                    .extend(index("min").zip(index("max")).map(|(first, last)| first..=last));
            }
            "mergeCell" => {
                let corners = tag.attribute("ref").and_then(|range| {
                    let (first, last) = range.split_once(':')?;
                    place_of(first).zip(place_of(last))
                });
                self.overlay.merges.extend(corners.map(|(first, last)| (first.0..=last.0, first.1..=last.1)));
            }
            _ => {}
        }
    }

    fn close_cell(&mut self) {
        let CellSeen { place, has_formula, is_text, result, .. } = std::mem::take(&mut self.cell);
        match result.as_deref().map(str::trim) {
            _ if !has_formula => {}
            None => _ = self.without_result.insert(place),
            Some("") if !is_text => _ = self.without_result.insert(place),
            Some("0" | "0.0") => self.with_zero.push(place),
            Some(_) => _ = self.computed_columns.insert(place.1),
        }
    }
}

impl Workbook for Xlsx {
    fn tabs(&self) -> Vec<Tab> {
        tabs_of(self.cells.sheets_metadata())
    }

    fn select(&mut self, tab: usize) -> Result<Overlay> {
        self.selected.clone_from(&self.cells.sheets_metadata()[tab].name);
        let part = self.paths.get(&self.selected).and_then(|path| archive::part(&mut self.archive, path));
        let mut survey = Survey::default();
        xml::walk_all(part.ok_or_else(|| damaged("a sheet is missing"))?, |node| {
            match node {
                Node::Open(tag) => survey.open(&tag),
                Node::Text(text) if survey.cell.is_in_result => {
                    survey
                        .cell
                        .result
                        .iter_mut()
                        .filter(|result| result.len() < 100)
                        .for_each(|result| result.push_str(text));
                }
                Node::Close("c") => survey.close_cell(),
                _ => {}
            }
            Ok(())
        })?;
        // Such programs write 0 in place of every result.
        let is_placeholder =
            |place: &Place| self.asks_to_recalculate && !survey.computed_columns.contains(&place.1);
        survey.without_result.extend(survey.with_zero.into_iter().filter(is_placeholder));
        self.uncalculated = survey.without_result;
        Ok(survey.overlay)
    }

    fn cells(&mut self, texts: &TextBudget, visit: VisitCell) -> Result<()> {
        let mut reader = self.cells.worksheet_cells_reader(&self.selected).map_err(damaged)?;
        if self.looks.is_empty() {
            self.looks = looks_of(reader.styles());
        }
        let plain = Looks::default();
        while let Some((cell, style)) = reader.next_cell_with_style_id().map_err(damaged)? {
            let place = cell.get_position();
            let value = if self.uncalculated.contains(&place) {
                UNCALCULATED
            } else {
                cell_of(cell.get_value(), self.looks.get(style).unwrap_or(&plain), texts)?
            };
            if visit(place.0, place.1, value)?.is_break() {
                break;
            }
        }
        Ok(())
    }

    fn counts_from_1904(&self) -> bool {
        self.cells.has_1904_epoch()
    }
}
