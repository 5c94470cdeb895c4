//! OpenDocument's number styles, put into Excel's format codes so that both mean the same.

use std::collections::{HashMap, HashSet};

use crate::files::format::xml::{Node, Tag};
use crate::files::look::Looks;

const NUMBER_STYLES: [&str; 3] = ["number-style", "percentage-style", "currency-style"];
const LONGEST_CODE: usize = 1000;
/// How many styles are searched up a chain of parents, which in a damaged file may form a circle.
const MOST_ANCESTORS: usize = 10;

#[derive(Default)]
pub struct Styles {
    /// The format code of each number style, by the style's name.
    codes: HashMap<String, String>,
    /// The cell styles, by their names.
    cell_styles: HashMap<String, CellStyle>,
    /// The names of the styles that hide a sheet.
    pub hidden_tables: HashSet<String>,
    /// The name of the style that is being read.
    current_name: Option<String>,
    draft: Option<Draft>,
}

/// The names of the other styles that a cell style refers to.
struct CellStyle {
    number_style: Option<String>,
    parent: Option<String>,
}

/// The format code of the number style that is being read.
#[derive(Default)]
struct Draft {
    code: String,
    /// The sections that hold under a condition. They come first in the finished code.
    conditional: String,
    is_percentage: bool,
    is_in_text: bool,
}

/// The digits of a format code, such as `#,##0.0`, for a `number` element.
fn digits(tag: &Tag) -> String {
    let whole = "0".repeat(tag.parsed("min-integer-digits").unwrap_or(1).clamp(1, 30));
    let grouping = if tag.is_set("grouping") { "#,##" } else { "" };
    let fraction = if tag.parsed("decimal-places").unwrap_or(0) > 0 { ".0" } else { "" };
    // Each comma at the end of a code shows the number divided by another thousand.
    let powers_of_thousand = tag.parsed::<f64>("display-factor").map_or(0.0, |factor| factor.log10() / 3.0);
    let scaling = ",".repeat(powers_of_thousand.round().clamp(0.0, 4.0) as usize);
    format!("{grouping}{whole}{fraction}{scaling}")
}

impl Draft {
    /// `codes` holds the number styles that were read before, to which a `map` element can refer.
    fn add_element(&mut self, tag: &Tag, codes: &HashMap<String, String>) {
        if self.code.len() + self.conditional.len() >= LONGEST_CODE {
            return;
        }
        match tag.name() {
            "number" => self.code += &digits(tag),
            "text" | "currency-symbol" => self.is_in_text = true,
            "map" => {
                if let Some(style_name) = tag.attribute("apply-style-name")
                    && let Some(code) = codes.get(style_name.as_ref())
                {
                    // `value() >= 0` becomes `[>=0]`.
                    let condition = tag.attribute("condition").unwrap_or_default();
                    let comparison = condition.replace("value()", "").replace(' ', "");
                    self.conditional += &format!("[{comparison}]{code};");
                }
            }
            _ => {}
        }
    }

    fn add_text(&mut self, text: &str) {
        if !self.is_in_text || self.code.len() >= LONGEST_CODE {
            return;
        }
        if self.is_percentage && text.contains('%') {
            self.code.push('%');
        } else {
            self.code += &format!("\"{}\"", text.replace('"', ""));
        }
    }

    fn finished_code(&self) -> String {
        self.conditional.chars().chain(self.code.chars()).take(LONGEST_CODE).collect()
    }
}

impl Styles {
    /// Takes in the next node of the document.
    pub fn note(&mut self, node: &Node) {
        let Some(draft) = &mut self.draft else {
            if let Node::Open(tag) = node {
                self.open(tag);
            }
            return;
        };
        match node {
            Node::Open(tag) => draft.add_element(tag, &self.codes),
            Node::Text(text) => draft.add_text(text),
            Node::Close(name) if NUMBER_STYLES.contains(name) => {
                let style_name = self.current_name.take().unwrap_or_default();
                self.codes.insert(style_name, draft.finished_code());
                self.draft = None;
            }
            Node::Close(_) => draft.is_in_text = false,
        }
    }

    fn open(&mut self, tag: &Tag) {
        let text = |name: &str| tag.attribute(name).map(String::from);
        match tag.name() {
            name if NUMBER_STYLES.contains(&name) => {
                self.current_name = text("name");
                self.draft = Some(Draft { is_percentage: name == "percentage-style", ..Draft::default() });
            }
            "style" => {
                self.current_name = text("name");
                let style =
                    CellStyle { number_style: text("data-style-name"), parent: text("parent-style-name") };
                self.cell_styles.insert(self.current_name.clone().unwrap_or_default(), style);
            }
            "table-properties" if tag.attribute("display").is_some_and(|shown| shown == "false") => {
                if let Some(name) = self.current_name.take() {
                    self.hidden_tables.insert(name);
                }
            }
            _ => {}
        }
    }

    pub fn number_formats(&self) -> usize {
        self.codes.len()
    }

    /// How each cell style shows numbers, by the style's name. Styles without a number style are left out.
    pub fn looks(&self) -> HashMap<String, Looks> {
        let by_number_style: HashMap<&String, Looks> =
            self.codes.iter().map(|(name, code)| (name, Looks::parse(code))).collect();

        let mut by_cell_style = HashMap::new();
        for (name, style) in &self.cell_styles {
            if let Some(number_style) = self.inherited_number_style(style)
                && let Some(looks) = by_number_style.get(number_style)
            {
                by_cell_style.insert(name.clone(), looks.clone());
            }
        }
        by_cell_style
    }

    /// The name of a cell style's number style, or else that of its nearest ancestor which has one.
    fn inherited_number_style<'a>(&'a self, mut style: &'a CellStyle) -> Option<&'a String> {
        for _ in 0..MOST_ANCESTORS {
            if let Some(number_style) = &style.number_style {
                return Some(number_style);
            }
            style = self.cell_styles.get(style.parent.as_ref()?)?;
        }
        None
    }
}
