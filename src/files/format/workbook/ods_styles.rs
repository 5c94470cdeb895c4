//! OpenDocument's number styles, put into Excel's format codes so that both mean the same.

use std::collections::{HashMap, HashSet};

use crate::files::format::xml::{Node, Tag};
use crate::files::look::Looks;

const NUMBER_STYLES: [&str; 3] = ["number-style", "percentage-style", "currency-style"];
const LONGEST_CODE: usize = 1000;

#[derive(Default)]
pub struct Styles {
    /// By the name of a number style.
    codes: HashMap<String, String>,
    /// By the name of a cell style: that of its number style, and that of its parent.
    cells: HashMap<String, [Option<String>; 2]>,
    pub hidden_tables: HashSet<String>,
    /// The name of the style that is being read.
    current: Option<String>,
    draft: Option<Draft>,
}

#[derive(Default)]
struct Draft {
    code: String,
    /// The sections that hold under a condition, and come first.
    conditional: String,
    is_percentage: bool,
    is_in_text: bool,
}

fn digits(tag: &Tag) -> String {
    let whole = "0".repeat(tag.parsed("min-integer-digits").unwrap_or(1).clamp(1, 30));
    let grouping = if tag.is_set("grouping") { "#,##" } else { "" };
    let fraction = if tag.parsed("decimal-places").unwrap_or(0) > 0 { ".0" } else { "" };
    let thousands = tag.parsed::<f64>("display-factor").map_or(0.0, |factor| factor.log10() / 3.0);
    format!("{grouping}{whole}{fraction}{}", ",".repeat(thousands.round().clamp(0.0, 4.0) as usize))
}

impl Styles {
    pub fn note(&mut self, node: &Node) {
        match (node, &mut self.draft) {
            (Node::Open(tag), None) => self.open(tag),
            (Node::Open(tag), Some(draft)) if draft.code.len() + draft.conditional.len() < LONGEST_CODE => {
                match tag.name() {
                    "number" => draft.code += &digits(tag),
                    "text" | "currency-symbol" => draft.is_in_text = true,
                    "map" => {
                        let condition = tag
                            .attribute("condition")
                            .unwrap_or_default()
                            .replace("value()", "")
                            .replace(' ', "");
                        let code =
                            tag.attribute("apply-style-name").and_then(|name| self.codes.get(name.as_ref()));
                        draft.conditional.extend(code.map(|code| format!("[{condition}]{code};")));
                    }
                    _ => {}
                }
            }
            (Node::Text(text), Some(draft)) if draft.is_in_text && draft.code.len() < LONGEST_CODE => {
                let literal = format!("\"{}\"", text.replace('"', ""));
                draft.code += if draft.is_percentage && text.contains('%') { "%" } else { &literal };
            }
            (Node::Close(name), Some(draft)) if NUMBER_STYLES.contains(name) => {
                let code = format!("{}{}", draft.conditional, draft.code);
                self.codes.insert(
                    self.current.take().unwrap_or_default(),
                    code.chars().take(LONGEST_CODE).collect(),
                );
                self.draft = None;
            }
            (Node::Close(_), Some(draft)) => draft.is_in_text = false,
            _ => {}
        }
    }

    fn open(&mut self, tag: &Tag) {
        let text = |name: &str| tag.attribute(name).map(String::from);
        match tag.name() {
            name if NUMBER_STYLES.contains(&name) => {
                self.current = text("name");
                self.draft = Some(Draft { is_percentage: name == "percentage-style", ..Draft::default() });
            }
            "style" => {
                self.current = text("name");
                self.cells.insert(
                    self.current.clone().unwrap_or_default(),
                    ["data-style-name", "parent-style-name"].map(text),
                );
            }
            "table-properties" if tag.attribute("display").is_some_and(|shown| shown == "false") => {
                self.hidden_tables.extend(self.current.take());
            }
            _ => {}
        }
    }

    pub fn number_formats(&self) -> usize {
        self.codes.len()
    }

    /// By the name of a cell style.
    pub fn looks(&self) -> HashMap<String, Looks> {
        let parsed: HashMap<&String, Looks> =
            self.codes.iter().map(|(name, code)| (name, Looks::parse(code))).collect();
        let of_cell = |own: &[Option<String>; 2]| {
            let ancestors = std::iter::successors(Some(own), |[_, parent]| self.cells.get(parent.as_ref()?));
            parsed.get(ancestors.take(10).find_map(|[number_style, _]| number_style.as_ref())?).cloned()
        };
        self.cells.iter().filter_map(|(name, own)| Some((name.clone(), of_cell(own)?))).collect()
    }
}
