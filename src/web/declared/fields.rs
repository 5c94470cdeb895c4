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
    /// The help of its group, which is the first name in its path.
    pub group_help: String,
    /// Whether the first name in its path stands for options of their own, which can all be at their defaults.
    pub is_in_options: bool,
}

impl Field {
    /// The field's name, as the API's errors have it.
    pub fn name(&self) -> String {
        self.path.join(".")
    }

    /// The class of a plan whose field it is.
    pub fn class(&self) -> Option<&str> {
        match &self.path[..] {
            [_, classes, class, ..] if classes == "classes" => Some(class),
            _ => None,
        }
    }

    pub fn label(&self) -> String {
        // The name of a group or a class stands above its fields.
        let names_above = if self.class().is_some() { 3 } else { usize::from(self.path.len() > 1) };
        let names = &self.path[names_above..];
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

/// A walk through a schema that collects its fields.
pub struct Walk<'a> {
    /// The schemas that a `$ref` can name.
    referenced: Value,
    /// The keys that a map can have, each of which gets fields of its own.
    keys: &'a [String],
    /// The same for a map that is called `classes`.
    classes: &'a [String],
}

fn has_type(schema: &Value, name: &str) -> bool {
    schema["type"] == name
        || schema["type"].as_array().is_some_and(|names| names.iter().any(|listed| listed == name))
}

/// Rewords a schema's description, which writes its values as JSON.
fn help_in_words(description: &str) -> String {
    let mut help = description.replace(['"', '[', ']'], "").replace('\n', " ");
    let truths = [
        ("Default true", "Default yes"),
        ("Default false", "Default no"),
        ("False ", "“No” "),
        (" false ", " “No” "),
    ];
    for (json, words) in truths {
        help = help.replace(json, words);
    }
    plain::sentence(&help)
}

fn column(name: &str) -> (String, Kind) {
    let kind = if typed::is_share(name) { Kind::Share(Vec::new()) } else { Kind::Number(Vec::new()) };
    (name.into(), kind)
}

impl<'a> Walk<'a> {
    pub fn new(referenced: &Schemas, keys: &'a [String], classes: &'a [String]) -> Self {
        Self {
            referenced: referenced.iter().map(|(name, schema)| (name.clone(), json!(schema))).collect(),
            keys,
            classes,
        }
    }

    pub fn fields(&self, roots: Vec<(Vec<String>, RefOr<Schema>)>) -> Vec<Field> {
        let mut fields = Vec::new();
        for (path, schema) in roots {
            self.add(path, &json!(schema), &Group::default(), &mut fields);
        }
        fields
    }

    /// A schema and all that it refers to or chooses between, the outermost first.
    fn forms<'s>(&'s self, schema: &'s Value) -> Vec<&'s Value> {
        let mut forms = vec![schema];
        if let Some(path) = schema["$ref"].as_str()
            && let Some(name) = path.rsplit('/').next()
        {
            forms.extend(self.forms(&self.referenced[name]));
        }
        let choices = ["oneOf", "anyOf"].into_iter().filter_map(|word| schema[word].as_array()).flatten();
        for choice in choices {
            forms.extend(self.forms(choice));
        }
        forms
    }

    /// The kind of field for a schema. Returns `None` for a schema that is only ever an object.
    fn kind(&self, schema: &Value) -> Option<Kind> {
        let forms = self.forms(schema);
        let form_of_type = |name: &str| forms.iter().find(|form| has_type(form, name));
        let can_be = |name: &str| form_of_type(name).is_some();
        let choices = forms.iter().filter_map(|form| form["enum"].as_array()).flatten();
        let words: Vec<String> = choices.filter_map(Value::as_str).map(String::from).collect();
        let is_money =
            forms.iter().any(|form| form["$ref"].as_str().is_some_and(|path| path.ends_with("/Money")));

        if can_be("boolean") && can_be("object") {
            Some(Kind::TruthOrByYear)
        } else if let Some(list) = form_of_type("array") {
            Some(self.kind_of_list(&list["items"]))
        } else if is_money {
            Some(Kind::Money)
        } else if words.is_empty()
            && let Some(text) = form_of_type("string")
        {
            Some(if text["format"] == "date" { Kind::Date } else { Kind::Text })
        } else if can_be("number") || can_be("integer") {
            Some(Kind::Number(words))
        } else if !words.is_empty() {
            Some(Kind::Choice(words))
        } else if can_be("boolean") {
            Some(Kind::Truth)
        } else {
            None
        }
    }

    /// A list of lists or of objects is typed in rows, and any other on one line.
    fn kind_of_list(&self, items: &Value) -> Kind {
        match self.kind(items) {
            Some(Kind::List(_)) | None => {
                let properties =
                    self.forms(items).into_iter().find_map(|form| form["properties"].as_object());
                let columns =
                    properties.map(|properties| properties.keys().map(|name| column(name)).collect());
                Kind::Rows(columns)
            }
            Some(item) => Kind::List(Box::new(item)),
        }
    }

    /// The name and schema of each property, and of a map's value under each of `keys`.
    fn members<'s>(forms: &[&'s Value], keys: &'s [String]) -> Vec<(&'s String, &'s Value)> {
        let mut members = Vec::new();
        for &form in forms {
            if let Some(properties) = form["properties"].as_object() {
                members.extend(properties);
            }
            if form["additionalProperties"].is_object() {
                members.extend(keys.iter().map(|key| (key, &form["additionalProperties"])));
            }
        }
        members
    }

    /// Adds the field at `path`, if the schema has one, and then the fields within it.
    fn add(&self, path: Vec<String>, schema: &Value, group: &Group, fields: &mut Vec<Field>) {
        let forms = self.forms(schema);
        // How money is sent says nothing to a person.
        let description = forms
            .iter()
            .filter_map(|form| form["description"].as_str())
            .find(|text| !text.starts_with("Money as") && !text.starts_with("A decimal amount"));
        let help = description.map(help_in_words).unwrap_or_default();

        let kind = self.kind(schema);
        let is_options = kind.is_none() && forms.iter().any(|form| form["properties"].is_object());
        let group = if path.len() == 1 { &Group { help: help.clone(), is_options } } else { group };
        let keys = match (&kind, &path[..]) {
            (Some(Kind::TruthOrByYear), _) => &[],
            (_, [_, name]) if name == "classes" => self.classes,
            _ => self.keys,
        };
        let members = Self::members(&forms, keys);

        if let Some(mut kind) = kind {
            // The help of a group stands above it, and that of a map's value is the same for every key.
            let is_value_of_map = path.len() > 1 && self.keys.contains(&path[path.len() - 1]);
            let mut help = if members.is_empty() && !is_value_of_map { help } else { String::new() };
            if typed::is_share(&path.join(".")) && !is_value_of_map {
                kind = kind.in_percent();
                help = plain::in_percent(&help);
            }
            fields.push(Field {
                path: path.clone(),
                kind,
                help,
                group_help: group.help.clone(),
                is_in_options: group.is_options,
            });
        }

        for (name, schema) in members {
            let mut member_path = path.clone();
            member_path.push(name.clone());
            self.add(member_path, schema, group, fields);
        }
    }
}
