//! From a schema to the fields of its form.

use serde_json::{Value, json};
use utoipa::openapi::{RefOr, Schema};

use super::values::Kind;
use crate::methods::registry::Schemas;
use crate::web::{plain, typed};

pub struct Field {
    pub path: Vec<String>,
    pub kind: Kind,
    pub help: String,
    /// Of the first name in its path.
    pub group_help: String,
    /// Whether the first name in its path stands for options of their own, which can all be at their defaults.
    pub is_in_options: bool,
}

impl Field {
    /// As the API's errors name it.
    pub fn name(&self) -> String {
        self.path.join(".")
    }

    pub fn label(&self) -> String {
        let names = &self.path[usize::from(self.path.len() > 1)..];
        let label = plain::field(&names.join("."));
        if self.kind.is_in_percent() { format!("{label}, %") } else { label }
    }
}

/// What the first name in a path stands for.
#[derive(Clone, Default)]
struct Group {
    help: String,
    is_options: bool,
}

pub struct Walk<'a> {
    referenced: Value,
    keys: &'a [String],
}

fn has_type(schema: &Value, name: &str) -> bool {
    schema["type"] == name
        || schema["type"].as_array().is_some_and(|names| names.iter().any(|own| own == name))
}

/// A schema's description writes values as JSON.
fn help_in_words(description: &str) -> String {
    let words = description.replace(['"', '[', ']'], "").replace('\n', " ");
    let truths = [
        ("Default true", "Default yes"),
        ("Default false", "Default no"),
        ("False ", "“No” "),
        (" false ", " “No” "),
    ];
    plain::sentence(&truths.iter().fold(words, |words, (json, word)| words.replace(json, word)))
}

fn column(name: &str) -> (String, Kind) {
    let kind = if typed::is_share(name) { Kind::Share(Vec::new()) } else { Kind::Number(Vec::new()) };
    (name.into(), kind)
}

impl<'a> Walk<'a> {
    pub fn new(referenced: &Schemas, keys: &'a [String]) -> Self {
        Self {
            referenced: referenced.iter().map(|(name, schema)| (name.clone(), json!(schema))).collect(),
            keys,
        }
    }

    pub fn fields(&self, roots: Vec<(Vec<String>, RefOr<Schema>)>) -> Vec<Field> {
        let mut fields = Vec::new();
        roots
            .into_iter()
            .for_each(|(path, schema)| self.add(path, &json!(schema), &Group::default(), &mut fields));
        fields
    }

    /// A schema and all that it refers to or chooses between, the outermost first.
    fn forms<'s>(&'s self, schema: &'s Value) -> Vec<&'s Value> {
        let referred = schema["$ref"]
            .as_str()
            .and_then(|path| path.rsplit('/').next())
            .map(|name| &self.referenced[name]);
        let choices = ["oneOf", "anyOf"].into_iter().filter_map(|word| schema[word].as_array()).flatten();
        [schema]
            .into_iter()
            .chain(referred.into_iter().chain(choices).flat_map(|inner| self.forms(inner)))
            .collect()
    }

    /// None for one that is only ever an object.
    fn kind(&self, schema: &Value) -> Option<Kind> {
        let forms = self.forms(schema);
        let any = |name: &str| forms.iter().find(|form| has_type(form, name));
        let words = forms.iter().filter_map(|form| form["enum"].as_array()).flatten();
        let words: Vec<String> = words.filter_map(|word| word.as_str().map(String::from)).collect();
        if any("boolean").and(any("object")).is_some() {
            return Some(Kind::TruthOrByYear);
        }
        if let Some(list) = any("array") {
            let columns =
                self.forms(&list["items"]).into_iter().find_map(|form| form["properties"].as_object());
            return Some(match self.kind(&list["items"]) {
                Some(Kind::List(_)) | None => {
                    Kind::Rows(columns.map(|columns| columns.keys().map(|name| column(name)).collect()))
                }
                Some(item) => Kind::List(Box::new(item)),
            });
        }
        let is_money =
            forms.iter().any(|form| form["$ref"].as_str().is_some_and(|path| path.ends_with("/Money")));
        let text = any("string").filter(|_| words.is_empty());
        match (any("number").or(any("integer")), text) {
            _ if is_money => Some(Kind::Money),
            (_, Some(text)) => Some(if text["format"] == "date" { Kind::Date } else { Kind::Text }),
            (Some(_), None) => Some(Kind::Number(words)),
            (None, None) if !words.is_empty() => Some(Kind::Choice(words)),
            (None, None) => any("boolean").map(|_| Kind::Truth),
        }
    }

    fn add(&self, path: Vec<String>, schema: &Value, group: &Group, fields: &mut Vec<Field>) {
        let forms = self.forms(schema);
        // How money is sent says nothing to a person.
        let described = forms
            .iter()
            .filter_map(|form| form["description"].as_str())
            .filter(|text| !text.starts_with("Money as") && !text.starts_with("A decimal amount"));
        let help = described.map(help_in_words).next().unwrap_or_default();
        let kind = self.kind(schema);
        let is_options = kind.is_none() && forms.iter().any(|form| form["properties"].is_object());
        let group = if path.len() == 1 { &Group { help: help.clone(), is_options } } else { group };
        let has_lines_as_keys = !matches!(kind, Some(Kind::TruthOrByYear));
        let mut inner = Vec::new();
        for form in &forms {
            inner.extend(form["properties"].as_object().into_iter().flatten());
            if has_lines_as_keys && form["additionalProperties"].is_object() {
                inner.extend(self.keys.iter().map(|key| (key, &form["additionalProperties"])));
            }
        }
        if let Some(kind) = kind {
            // The help of a group stands above it, and that of a map's value is the same for every key.
            let is_generic = path.len() > 1 && self.keys.contains(&path[path.len() - 1]);
            let help = if inner.is_empty() && !is_generic { help.clone() } else { String::new() };
            let (kind, help) = if typed::is_share(&path.join(".")) && !is_generic {
                (kind.in_percent(), plain::in_percent(&help))
            } else {
                (kind, help)
            };
            fields.push(Field {
                path: path.clone(),
                kind,
                help,
                group_help: group.help.clone(),
                is_in_options: group.is_options,
            });
        }
        for (name, schema) in inner {
            self.add([path.as_slice(), std::slice::from_ref(name)].concat(), schema, group, fields);
        }
    }
}
