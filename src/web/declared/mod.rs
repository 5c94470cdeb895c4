//! Forms whose fields come from what a type declares in its schema.

mod fields;
mod values;

use maud::{Markup, html};
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use self::fields::{Field, Walk};
use self::values::Kind;
use super::fields::Fields;
use super::shown::Start;
use super::{plain, words};
use crate::http::json::parse_json;
use crate::methods::registry::Schemas;
use crate::notices::refusal::{FaultCode, Refusal, in_brief};
use crate::service::{Error, Result};

/// The field that holds, as JSON, what no control can show.
const EXTRA: &str = "options";

/// Names a group of options that was set when the form was drawn. Emptying its fields puts them at their defaults.
const KEPT: &str = "kept";
/// Names a group of options that is to be removed.
const REMOVED: &str = "removed";

pub struct Declared {
    fields: Vec<Field>,
}

/// Takes the value at `path` out of the tree, with any object that this empties, and returns it as text.
/// Returns `None` and leaves the tree as it is if there is no such value, or a field of this kind cannot show it.
fn take(tree: &mut Value, path: &[String], kind: &Kind) -> Option<String> {
    let (name, rest) = path.split_first()?;
    let branches = tree.as_object_mut()?;
    let branch = branches.get_mut(name)?;
    let shown = if rest.is_empty() { kind.show(branch)? } else { take(branch, rest, kind)? };
    if rest.is_empty() || is_empty_object(branch) {
        branches.shift_remove(name);
    }
    Some(shown)
}

fn is_empty_object(value: &Value) -> bool {
    value.as_object().is_some_and(Map::is_empty)
}

/// Puts a value into the tree at `path`. Returns false if something else is already in that place.
fn place(tree: &mut Value, path: &[String], value: Value) -> bool {
    let Some((name, rest)) = path.split_first() else { return false };
    let Some(branches) = tree.as_object_mut() else { return false };
    if rest.is_empty() {
        return branches.insert(name.clone(), value).is_none();
    }
    place(branches.entry(name).or_insert(Map::new().into()), rest, value)
}

impl Declared {
    /// `keys` are the keys that a map within `T` can have, such as the portfolio's lines.
    pub fn of<T: ToSchema>(keys: &[String]) -> Self {
        Self::with_classes::<T>(keys, &[])
    }

    /// For a plan, whose lines each get fields for each of the `classes`.
    pub fn with_classes<T: ToSchema>(keys: &[String], classes: &[String]) -> Self {
        let mut referenced = Schemas::new();
        T::schemas(&mut referenced);
        let roots = vec![(Vec::new(), T::schema())];
        Self { fields: Walk::new(&referenced, keys, classes).fields(roots) }
    }

    pub fn of_properties((properties, referenced): (Schemas, Schemas), keys: &[String]) -> Self {
        let roots = properties.into_iter().map(|(name, schema)| (vec![name], schema)).collect();
        Self { fields: Walk::new(&referenced, keys, &[]).fields(roots) }
    }

    pub fn without(mut self, names: &[&str]) -> Self {
        self.fields.retain(|field| !names.contains(&field.path[0].as_str()));
        self
    }

    fn groups(&self) -> impl Iterator<Item = &[Field]> {
        self.fields.chunk_by(|field, next| field.path[0] == next.path[0])
    }

    /// The form's fields, filled in with `value`. What no control can show goes into `EXTRA` as JSON.
    pub fn filled(&self, mut value: Value) -> Start {
        let kept_groups: Vec<&String> = self
            .groups()
            .filter(|group| group[0].is_in_options)
            .map(|group| &group[0].path[0])
            .filter(|name| value[name].is_object())
            .collect();
        // `KEPT` says all about a group that is at its defaults.
        if let Some(members) = value.as_object_mut() {
            members.retain(|name, member| !(kept_groups.contains(&name) && is_empty_object(member)));
        }

        let mut pairs = Start::new();
        for field in &self.fields {
            if let Some(text) = take(&mut value, &field.path, &field.kind) {
                pairs.push((field.name(), text));
            }
        }
        pairs.extend(kept_groups.into_iter().map(|name| (KEPT.into(), name.clone())));
        if value.as_object().is_some_and(|rest| !rest.is_empty()) {
            pairs.push((EXTRA.into(), value.to_string()));
        }
        pairs
    }

    /// What is set, by its label, for someone who only reads it.
    pub fn in_words(&self, value: Value) -> Vec<(String, String)> {
        let filled = Fields::of(self.filled(value));
        let mut named = Vec::new();
        for group in self.groups() {
            let count_before = named.len();
            for field in group {
                let Some(text) = filled.get(&field.name()) else { continue };
                let text = match field.kind {
                    Kind::Choice(_) => words::label(text),
                    Kind::Truth if text == "true" => "Yes".into(),
                    Kind::Truth => "No".into(),
                    _ => text.into(),
                };
                named.push((plain::field(&field.name()), text));
            }
            let name = &group[0].path[0];
            if named.len() == count_before && filled.has(KEPT, name) {
                named.push((words::label(name), "With its defaults".into()));
            }
        }
        if let Some(rest) = filled.text(EXTRA) {
            named.push(("Others".into(), rest));
        }
        named
    }

    pub fn read<T: DeserializeOwned>(&self, sent: &Fields) -> Result<T> {
        let extra = parse_json(sent.get(EXTRA).unwrap_or_default().as_bytes());
        let mut value: Value = extra.map_err(|_| Refusal::invalid(EXTRA, "must be a JSON object"))?;
        for field in self.fields.iter().filter(|field| !sent.has(REMOVED, &field.path[0])) {
            let name = field.name();
            let Some(text) = sent.get(&name) else { continue };
            let kind = if sent.is_of_earlier_release() { &field.kind.in_fractions() } else { &field.kind };
            let is_placed = place(&mut value, &field.path, kind.read(&name, text)?);
            if !is_placed {
                return Err(Refusal::invalid(&name, "is also given in another way; keep one").into());
            }
        }
        if let Some(members) = value.as_object_mut() {
            for name in sent.all(KEPT) {
                members.entry(name).or_insert(Map::new().into());
            }
            members.retain(|name, _| !sent.has(REMOVED, name));
        }
        parse_json(value.to_string().as_bytes()).map_err(|error| with_way_to_remove(error, sent))
    }

    /// Fields that belong together are folded under their name while they are empty, unless `are_open`.
    pub fn controls(&self, sent: &Fields, are_open: bool) -> Markup {
        let (single, nested): (Vec<&[Field]>, Vec<_>) =
            self.groups().partition(|group| group.iter().all(|field| field.path.len() == 1));
        html! {
            @if !single.is_empty() {
                div.declared { @for field in single.into_iter().flatten() { (control(field, sent)) } }
            }
            @for group in nested {
                @let name = group[0].path[0].as_str();
                details.group open[are_open || sent.concerns(&[name]) || sent.has(KEPT, name)] {
                    summary { (words::label(name)) }
                    @if !group[0].group_help.is_empty() { p.quiet.small { (group[0].group_help) } }
                    @for fields in group.chunk_by(|field, next| field.class() == next.class()) {
                        (controls_of_class(fields, sent))
                    }
                    @if sent.has(KEPT, name) {
                        input type="hidden" name=(KEPT) value=(name);
                        (sent.tick(REMOVED, name, &format!("Remove {} altogether", words::spaced(name))))
                    }
                }
            }
            @if sent.concerns(&[EXTRA]) {
                details.group open {
                    summary { "What has no field" }
                    div.fields { (sent.area(EXTRA, "As JSON, in the API's form", "")) }
                }
            }
        }
    }
}

/// Adds to the fault of a missing field how its group is removed. Whoever empties a field that its group needs
/// may have meant to take the whole group away.
pub fn with_way_to_remove(mut error: Error, sent: &Fields) -> Error {
    let is_only_its_faults = error.is_only_its_faults();
    for fault in &mut error.errors {
        let is_missing = fault.code.as_deref() == Some(FaultCode::Missing.name());
        let group = fault.field.as_deref().and_then(|field| field.split('.').next()).unwrap_or_default();
        if is_missing && sent.has(KEPT, group) {
            fault.message =
                format!("is needed, unless you tick “Remove {} altogether”", words::spaced(group));
        }
    }
    if is_only_its_faults {
        error.detail = in_brief(&error.errors);
    }
    error
}

/// The fields of one class, folded while they are empty, or else those that are of no class.
fn controls_of_class(fields: &[Field], sent: &Fields) -> Markup {
    let controls = html! { div.declared { @for field in fields { (control(field, sent)) } } };
    let Some(class) = fields[0].class() else { return controls };
    let start_of_names = format!("{}.", fields[0].path[..3].join("."));
    html! {
        details.group open[sent.concerns(&[&start_of_names])] {
            summary { "Where the class " (class) " differs" }
            (controls)
        }
    }
}

fn control(field: &Field, sent: &Fields) -> Markup {
    let name = field.name();
    let label = field.label();
    let choose = |choices: Vec<(&str, String)>| {
        sent.select(&name, &label, [("", "Not set".into())].into_iter().chain(choices))
    };
    let input = match &field.kind {
        Kind::Choice(choices) => {
            choose(choices.iter().map(|choice| (choice.as_str(), words::label(choice))).collect())
        }
        Kind::Truth => choose(vec![("true", "Yes".into()), ("false", "No".into())]),
        Kind::Date => sent.input(&name, &label, "date", ""),
        Kind::Rows(_) => sent.area(&name, &label, &field.kind.hint()),
        kind => sent.input(&name, &label, "text", &kind.hint()),
    };
    html! {
        div { (input) @if !field.help.is_empty() { p.help { (field.help) } } }
    }
}
