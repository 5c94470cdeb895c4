//! Tables from the Society of Actuaries' library: XTbML, and the export as CSV or workbook.

use std::io::Read;
use std::ops::ControlFlow;

use super::xml::{self, Node};
use super::{Opened, unreadable};
use crate::files::cell::{Cell, Cells};
use crate::files::field::Kind;
use crate::files::header::{HeaderSearch, fold, sex_named_in};
use crate::files::options::FileOptions;
use crate::files::report::Detected;
use crate::files::sheet::{Sheet, Visit};
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::notices::question::{Choice, Question};
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;
use crate::notices::wording::{listed, quoted};

/// A select table has a few thousand.
const MOST_ENTRIES: usize = 100_000;
const LONGEST_TEXT: usize = 1000;
/// Far more than any age, rate or label takes.
const LONGEST_ENTRY: usize = 200;
const MOST_ROWS_BEFORE_RATES: usize = 100;
/// Words in the library's types of content whose figures are no probabilities of a claim.
const OTHER_CONTENT: [&str; 9] = [
    "projection",
    "improvement",
    "termination",
    "persistency",
    "recovery",
    "remarriage",
    "selection factor",
    "claim cost",
    "life table",
];
/// Some such tables are filed under mortality or incidence, and only their names tell.
const OTHER_NAMES: [&str; 3] = ["claim cost", "remarriage", "adjustment factors"];

#[derive(Default)]
struct Library {
    name: String,
    description: String,
    /// What the library says that its figures are, such as "Projection Scale".
    content_type: String,
    tables: Vec<Table>,
    entries: usize,
}

#[derive(Default)]
struct Table {
    description: String,
    /// Select rates have the years since entry as a second axis.
    has_two_axes: bool,
    /// What its rows are, if it says.
    axis: Option<String>,
    is_scaled: bool,
    /// The file's row, the age and the rate.
    rows: Vec<(u64, [Cell<'static>; 2])>,
}

impl Library {
    fn count_entry(&mut self) -> Result<()> {
        self.entries += 1;
        if self.entries > MOST_ENTRIES {
            return Err(Refusal::of(Cause::LimitExceeded(format!(
                "A file of rate tables holds at most {MOST_ENTRIES} entries."
            ))));
        }
        Ok(())
    }

    /// Takes one of the facts that both forms state, under its folded name.
    fn describe(&mut self, fact: &str, value: &str) {
        match (fact, self.tables.last_mut()) {
            ("tablename", _) => self.name = value.trim().into(),
            ("contenttype", _) => self.content_type = value.trim().into(),
            ("tabledescription", None) => self.description = value.trim().into(),
            ("tabledescription", Some(table)) => table.description = value.trim().into(),
            ("scalingfactor", Some(table)) => {
                table.is_scaled = value.trim().parse::<f64>().is_ok_and(|power| power != 0.0)
            }
            (_, Some(table)) if fact.ends_with("axisname") => _ = table.axis.get_or_insert(fold(value)),
            _ => {}
        }
    }

    /// The table that `sheet` names, or else the only one by age alone.
    fn choose(&mut self, options: &FileOptions, warnings: &mut Vec<Warning>) -> Result<Table> {
        let is_by_age = |table: &Table| {
            !table.has_two_axes && table.axis.as_ref().is_none_or(|axis| axis.contains("age"))
        };
        let by_age: Vec<usize> =
            (1..=self.tables.len()).filter(|number| is_by_age(&self.tables[number - 1])).collect();
        let asked = options
            .sheet
            .as_ref()
            .and_then(|number| number.parse().ok())
            .filter(|number| by_age.contains(number));
        let number = match (asked, by_age.as_slice()) {
            (Some(number), _) => number,
            (None, &[only]) if self.tables.len() == 1 || options.sheet.is_none() => only,
            (None, []) => {
                return Err(unreadable(
                    "The file has no table of rates by age alone. Select rates, by the years since entry, cannot be used: send the ultimate table.",
                ));
            }
            (None, _) => {
                let choice = |&number: &usize| {
                    Choice::new(
                        number.to_string(),
                        format!("Table {number}: {}", self.tables[number - 1].description),
                    )
                };
                let question = Question::Sheet(by_age.iter().map(choice).collect());
                let message = format!("name one of the file's tables of rates by age: {}", listed(by_age));
                return Err(Refusal::asking(question, message));
            }
        };
        if self.tables.len() > 1 {
            warnings.push(Warning::of(Concern::TablesNotRead { tables: self.tables.len(), number }));
        }
        Ok(self.tables.swap_remove(number - 1))
    }

    fn check_content(&self) -> Result<()> {
        let has_any =
            |text: &str, list: &[&str]| list.iter().any(|words| text.to_lowercase().contains(words));
        let statement = if has_any(&self.content_type, &OTHER_CONTENT) {
            format!("says that it is of the kind {}", quoted(&self.content_type))
        } else if has_any(&self.name, &OTHER_NAMES) {
            format!("is called {}", quoted(&self.name))
        } else {
            return Ok(());
        };
        Err(unreadable(format!(
            "The table {statement}, so its figures are no probabilities of a claim. Send a table of mortality or incidence."
        )))
    }

    fn open(
        mut self,
        format: &str,
        search: &HeaderSearch,
        options: &FileOptions,
        warnings: &mut Vec<Warning>,
    ) -> Result<Opened> {
        if search.kind != Kind::RateTable {
            return Err(unreadable(format!(
                "The file is a rate table of the Society of Actuaries, and was sent as {}. Send it to rate-tables.",
                search.kind.in_words()
            )));
        }
        self.check_content()?;
        let table = self.choose(options, warnings)?;
        if table.is_scaled && options.rate_unit.is_none() {
            return Err(Refusal::asking(
                Question::RateUnit,
                "the table has a scaling factor; set rate_unit=per_cent, per_mille or fraction",
            ));
        }
        let mut sheet = Rates(table.rows);
        let mut header = search.find(&mut sheet).map_err(|miss| miss.refusal)?;
        // The file's own description speaks of all its tables, so the chosen table's comes first.
        let description = if table.description.is_empty() { self.description } else { table.description };
        if let (Some(in_name), Some(in_description)) = (sex_named_in(&self.name), sex_named_in(&description))
            && in_name != in_description
            && options.sex.is_none()
        {
            let message = "the table's name and its description speak of different sexes; set sex=male, sex=female or sex=unisex";
            return Err(Refusal::asking(Question::TableSex, message));
        }
        header.titles.extend([(0, self.name.clone()), (0, description.clone())]);
        let age_rule = age_rule_in(&self.name).or_else(|| age_rule_in(&description));
        let properties = Vec::from_iter(age_rule.map(|rule| ("age_rule".into(), rule.into())));
        Ok(Opened {
            properties,
            ..Opened::new(sheet, header, Detected { format: format.into(), ..Detected::default() })
        })
    }
}

fn age_rule_in(text: &str) -> Option<&'static str> {
    let has_word = |wanted: &str| {
        text.split(|mark: char| !mark.is_alphanumeric()).any(|word| word.eq_ignore_ascii_case(wanted))
    };
    if has_word("ANB") || has_word("nearest") {
        Some("nearest_birthday")
    } else if has_word("ALB") || text.to_lowercase().contains("last birthday") {
        Some("last_birthday")
    } else {
        None
    }
}

struct Rates(Vec<(u64, [Cell<'static>; 2])>);

impl Sheet for Rates {
    fn scan(&mut self, visit: Visit) -> Result<()> {
        let header = (0, ["age", "rate"].map(Cell::of_text));
        for (row, cells) in std::iter::once(&header).chain(&self.0) {
            if visit(*row, Cells::Typed(cells))?.is_break() {
                break;
            }
        }
        Ok(())
    }
}

/// Both forms write a decimal point, whatever the number of places.
fn entry(cell: Cell) -> Cell<'static> {
    match &cell {
        Cell::Text(text) => text
            .parse()
            .ok()
            .filter(|number: &f64| number.is_finite())
            .map_or_else(|| Cell::Text(shortened(text).to_owned().into()), Cell::Number),
        _ => cell.into_owned(),
    }
}

/// The entries are held in memory, and a workbook can put one long text into all of them.
fn shortened(text: &str) -> &str {
    &text[..text.floor_char_boundary(LONGEST_ENTRY)]
}

pub fn is_xtbml(head: &str) -> bool {
    head.starts_with('<') && head.contains("<XTbML")
}

pub fn open_xtbml(
    input: impl Read,
    search: &HeaderSearch,
    options: &FileOptions,
    warnings: &mut Vec<Warning>,
) -> Result<Opened> {
    let mut library = Library::default();
    let mut text = String::new();
    let mut age = Cell::Empty;
    xml::walk_all(input, |node| {
        match node {
            Node::Text(part) => text.extend(part.chars().take(LONGEST_TEXT.saturating_sub(text.len()))),
            Node::Open(tag) => {
                text.clear();
                library.count_entry()?;
                match (tag.name(), tag.attribute("t"), library.tables.last_mut()) {
                    ("Table", ..) => library.tables.push(Table::default()),
                    ("Axis", Some(_), Some(table)) => table.has_two_axes = true,
                    ("Y", at, _) => {
                        age = entry(Cell::of_text(
                            &at.unwrap_or_default().chars().take(LONGEST_TEXT).collect::<String>(),
                        ))
                    }
                    _ => {}
                }
            }
            Node::Close("Y") => {
                if let Some(table) = library.tables.last_mut().filter(|_| !text.trim().is_empty()) {
                    table.rows.push((
                        table.rows.len() as u64 + 1,
                        [std::mem::take(&mut age), entry(Cell::of_text(&text))],
                    ));
                }
            }
            Node::Close(name) => library.describe(&fold(name), &text),
        }
        Ok(())
    })?;
    library.open("xtbml", search, options, warnings)
}

/// Whether a sheet starts with the table's name, and soon has the heading of its rates.
pub fn is_export(sheet: &mut dyn Sheet) -> bool {
    let mut rows = 0;
    let mut has_heading = false;
    let scanned = sheet.scan(&mut |_, cells| {
        let label = label_of(cells);
        rows += 1;
        has_heading = rows > 1 && label == "rowcolumn";
        let lacks_name = rows == 1 && label != "tablename";
        let is_decided = has_heading || lacks_name || rows == MOST_ROWS_BEFORE_RATES;
        Ok(if is_decided { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    });
    scanned.is_ok() && has_heading
}

fn label_of(cells: Cells) -> String {
    fold(shortened(&cells.get(0).into_text()))
}

pub fn open_export(
    sheet: &mut dyn Sheet,
    format: &str,
    search: &HeaderSearch,
    options: &FileOptions,
    warnings: &mut Vec<Warning>,
) -> Result<Opened> {
    let mut library = Library::default();
    let mut is_among_rates = false;
    sheet.scan(&mut |row, cells| {
        library.count_entry()?;
        let label = label_of(cells);
        if label == "table" || (label == "rowcolumn" && (is_among_rates || library.tables.is_empty())) {
            library.tables.push(Table::default());
            is_among_rates = false;
        }
        match library.tables.last_mut() {
            Some(table) if label == "rowcolumn" => {
                table.has_two_axes = cells.filled_len() > 2;
                is_among_rates = true;
            }
            Some(table) if is_among_rates => {
                table.rows.extend(
                    (!cells.get(1).is_empty()).then(|| (row, [0, 1].map(|column| entry(cells.get(column))))),
                );
            }
            _ => {
                let value = cells.get(1).into_text();
                library.describe(&label, &value[..value.floor_char_boundary(LONGEST_TEXT)]);
            }
        }
        Ok(ControlFlow::Continue(()))
    })?;
    library.open(format, search, options, warnings)
}
