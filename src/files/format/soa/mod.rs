//! Tables from the Society of Actuaries' library: XTbML, and the export as CSV or workbook.

mod terminations;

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

/// The limit on a file's XML elements or rows. A select table has a few thousand.
const MOST_ENTRIES: usize = 100_000;
const LONGEST_TEXT: usize = 1000;
/// Far more than any age, rate or label takes.
const LONGEST_ENTRY: usize = 200;
const MOST_ROWS_BEFORE_RATES: usize = 100;
/// A table whose type of content has one of these words does not hold probabilities of a claim.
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
/// The same for words in a table's name, because some such tables are filed under mortality or incidence.
const OTHER_NAMES: [&str; 3] = ["claim cost", "remarriage", "adjustment factors"];

/// One file from the library, which can hold several tables.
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
    /// The name of the axis along its rows, such as "age", if the file states one.
    axis: Option<String>,
    is_scaled: bool,
    rows: Vec<RateRow>,
    /// The names of its axes, the one along its rows first.
    axis_names: Vec<String>,
    /// The figures of a table with two axes. They are kept only for a basis.
    grid: Vec<GridCell>,
}

struct GridCell {
    /// The number of its row, for messages.
    number: u64,
    /// Its place on the first axis, and on the second.
    place: [Cell<'static>; 2],
    figure: Cell<'static>,
}

struct RateRow {
    /// The row's number, for messages.
    number: u64,
    age_and_rate: [Cell<'static>; 2],
}

impl Table {
    fn is_by_age_alone(&self) -> bool {
        !self.has_two_axes && self.axis.as_ref().is_none_or(|axis| axis.contains("age"))
    }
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

    /// Notes a fact about the file or its latest table. `fact` is the folded name of an XTbML element, or the
    /// folded label of an export's row.
    fn describe(&mut self, fact: &str, value: &str) {
        match (fact, self.tables.last_mut()) {
            ("tablename", _) => self.name = value.trim().into(),
            ("contenttype", _) => self.content_type = value.trim().into(),
            ("tabledescription", None) => self.description = value.trim().into(),
            ("tabledescription", Some(table)) => table.description = value.trim().into(),
            ("scalingfactor", Some(table)) => {
                table.is_scaled = value.trim().parse::<f64>().is_ok_and(|power| power != 0.0)
            }
            (_, Some(table)) if fact.ends_with("axisname") => {
                table.axis.get_or_insert(fold(value));
                table.axis_names.push(fold(value));
            }
            _ => {}
        }
    }

    /// Takes out the table that `sheet` names, or else the only table with rates by age alone.
    fn choose(&mut self, options: &FileOptions, warnings: &mut Vec<Warning>) -> Result<Table> {
        // Tables are numbered from 1.
        let usable: Vec<usize> =
            (1..=self.tables.len()).filter(|number| self.tables[number - 1].is_by_age_alone()).collect();
        if usable.is_empty() {
            return Err(unreadable(
                "The file has no table of rates by age alone. Select rates, by the years since entry, \
                 cannot be used: send the ultimate table.",
            ));
        }

        let requested: Option<usize> = options.sheet.as_ref().and_then(|sheet| sheet.parse().ok());
        let number = if let Some(number) = requested
            && usable.contains(&number)
        {
            number
        } else if usable.len() == 1 && (self.tables.len() == 1 || options.sheet.is_none()) {
            usable[0]
        } else {
            return Err(self.ask_which_table(&usable));
        };

        if self.tables.len() > 1 {
            warnings.push(Warning::of(Concern::TablesNotRead { tables: self.tables.len(), number }));
        }
        Ok(self.tables.swap_remove(number - 1))
    }

    fn ask_which_table(&self, numbers: &[usize]) -> Refusal {
        let choice = |&number: &usize| {
            let description = &self.tables[number - 1].description;
            Choice::new(number.to_string(), format!("Table {number}: {description}"))
        };
        let question = Question::Sheet(numbers.iter().map(choice).collect());
        let message = format!("name one of the file's tables of rates by age: {}", listed(numbers));
        Refusal::asking(question, message)
    }

    /// Refuses a file whose figures are not probabilities of a claim.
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
            "The table {statement}, so its figures are no probabilities of a claim. Send a table of \
             mortality or incidence."
        )))
    }

    fn open(
        mut self,
        format: &str,
        search: &HeaderSearch,
        options: &FileOptions,
        warnings: &mut Vec<Warning>,
    ) -> Result<Opened> {
        if search.kind == Kind::Basis {
            return self.open_terminations(format, search, options, warnings);
        }
        if search.kind != Kind::RateTable {
            return Err(unreadable(format!(
                "The file is a rate table of the Society of Actuaries, and was sent as {}. Send it to \
                 rate-tables.",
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
            return Err(Refusal::asking(
                Question::TableSex,
                "the table's name and its description speak of different sexes; set sex=male, sex=female \
                 or sex=unisex",
            ));
        }
        header.titles.extend([(0, self.name.clone()), (0, description.clone())]);

        let mut opened =
            Opened::new(sheet, header, Detected { format: format.into(), ..Detected::default() });
        if let Some(rule) = age_rule_in(&self.name).or_else(|| age_rule_in(&description)) {
            opened.properties.push(("age_rule".into(), rule.into()));
        }
        Ok(opened)
    }
}

/// The age rule that a title names. ANB is "age nearest birthday", and ALB is "age last birthday".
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

/// The chosen table as a sheet with the columns `age` and `rate`.
struct Rates(Vec<RateRow>);

impl Sheet for Rates {
    fn scan(&mut self, visit: Visit) -> Result<()> {
        let header = RateRow { number: 0, age_and_rate: ["age", "rate"].map(Cell::of_text) };
        for row in std::iter::once(&header).chain(&self.0) {
            if visit(row.number, Cells::Typed(&row.age_and_rate))?.is_break() {
                break;
            }
        }
        Ok(())
    }
}

/// An age or a rate, as a number if it is one. The library always writes a decimal point, so `1.234` needs no
/// question about its mark.
fn entry(cell: Cell) -> Cell<'static> {
    let Cell::Text(text) = &cell else { return cell.into_owned() };
    match text.parse::<f64>() {
        Ok(number) if number.is_finite() => Cell::Number(number),
        _ => Cell::Text(shortened(text).to_owned().into()),
    }
}

/// Cuts a text short, because entries are held in memory and a workbook can put one long text into all.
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
    let mut outer_place = Cell::Empty;
    xml::walk_all(input, |node| {
        match node {
            Node::Text(part) => text.extend(part.chars().take(LONGEST_TEXT.saturating_sub(text.len()))),
            Node::Open(tag) => {
                text.clear();
                library.count_entry()?;
                match tag.name() {
                    "Table" => library.tables.push(Table::default()),
                    // Only the outer of two axes has a value `t` of its own.
                    "Axis" if let Some(place) = tag.attribute("t") => {
                        outer_place = entry(Cell::of_text(shortened(&place)));
                        if let Some(table) = library.tables.last_mut() {
                            table.has_two_axes = true;
                        }
                    }
                    // A rate stands in `<Y t="40">0.0012</Y>`, where `t` is the age.
                    "Y" => {
                        let attribute = tag.attribute("t").unwrap_or_default();
                        let age_text: String = attribute.chars().take(LONGEST_TEXT).collect();
                        age = entry(Cell::of_text(&age_text));
                    }
                    _ => {}
                }
            }
            Node::Close("Y") => {
                if let Some(table) = library.tables.last_mut()
                    && !text.trim().is_empty()
                {
                    let number = table.rows.len() as u64 + 1;
                    let rate = entry(Cell::of_text(&text));
                    if table.has_two_axes && search.kind == Kind::Basis {
                        let place = [outer_place.clone(), age.clone()];
                        table.grid.push(GridCell { number, place, figure: rate.clone() });
                    }
                    table.rows.push(RateRow { number, age_and_rate: [std::mem::take(&mut age), rate] });
                }
            }
            Node::Close(name) => library.describe(&fold(name), &text),
        }
        Ok(())
    })?;
    library.open("xtbml", search, options, warnings)
}

/// Whether a sheet is the library's export: its first row is labelled "Table Name", and the heading
/// "Row\Column" of the rates follows soon.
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

/// A row's first cell, folded so that case, spaces and punctuation do not matter.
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
    let mut column_places = Vec::new();
    sheet.scan(&mut |row, cells| {
        library.count_entry()?;
        let label = label_of(cells);
        let is_heading = label == "rowcolumn";
        // A table starts at its label "Table #", or at the heading of its rates if it has no such label.
        let starts_table = label == "table" || (is_heading && (is_among_rates || library.tables.is_empty()));
        if starts_table {
            library.tables.push(Table::default());
            is_among_rates = false;
        }
        // A basis keeps every cell, so each counts against the limit.
        if search.kind == Kind::Basis {
            library.entries += cells.filled_len();
        }
        match library.tables.last_mut() {
            Some(table) if is_heading => {
                table.has_two_axes = cells.filled_len() > 2;
                is_among_rates = true;
                if search.kind == Kind::Basis {
                    column_places = cells.iter().take(cells.filled_len()).map(entry).collect();
                }
            }
            Some(table) if is_among_rates => {
                for (position, column_place) in
                    column_places.iter().enumerate().take(cells.filled_len()).skip(1)
                {
                    let place = [entry(cells.get(0)), column_place.clone()];
                    table.grid.push(GridCell { number: row, place, figure: entry(cells.get(position)) });
                }
                let rate = cells.get(1);
                if !rate.is_empty() {
                    table
                        .rows
                        .push(RateRow { number: row, age_and_rate: [entry(cells.get(0)), entry(rate)] });
                }
            }
            _ => {
                let value = cells.get(1).into_text();
                library.describe(&label, &value[..value.floor_char_boundary(LONGEST_TEXT)]);
                // The second axis is named beside the first.
                if label.ends_with("axisname") && !cells.get(2).is_empty() {
                    library.describe(&label, shortened(&cells.get(2).into_text()));
                }
            }
        }
        Ok(ControlFlow::Continue(()))
    })?;
    library.open(format, search, options, warnings)
}
