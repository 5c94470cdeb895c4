//! JSON and NDJSON, read record by record: a list of objects, such a list inside an object, or
//! one object on each line.

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::io::BufReader;
use std::ops::ControlFlow;

use serde::de::{self, Deserialize, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde_json::Value;

use super::stream::{Allowance, Metered, refusal};
use super::text::Text;
use super::{Opened, unreadable};
use crate::book::factors::FactorKind;
use crate::files::cell::{Cell, Cells};
use crate::files::field::{FACTOR_PREFIX, Field, Kind};
use crate::files::header::HeaderSearch;
use crate::files::report::Detected;
use crate::files::sheet::{MOST_COLUMNS, Sheet, Visit};
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};

type Members = Vec<(String, Value)>;

/// Whether text starts as JSON does, and not as a title in brackets.
pub fn starts(head: &str) -> bool {
    let mut marks = head.chars().filter(|character| !character.is_whitespace());
    matches!((marks.next(), marks.next()), (Some('{'), _) | (Some('['), Some('{' | '[' | ']') | None))
}

struct Json {
    text: Text,
    /// Every key of any record: the header.
    keys: Vec<Cell<'static>>,
    positions: HashMap<String, usize>,
    is_experience: bool,
}

pub fn open(mut text: Text, search: &HeaderSearch) -> Result<Opened> {
    let mut keys = Vec::new();
    let mut positions = HashMap::new();
    let mut stated_factors = BTreeMap::new();
    let is_experience = search.kind == Kind::Experience;
    let walked = walk(&mut text, &mut |record| {
        for (key, value) in flattened(record, is_experience) {
            if is_experience
                && !value.is_null()
                && let Some(name) = key.strip_prefix(FACTOR_PREFIX)
            {
                let kind = if value.is_number() { FactorKind::Number } else { FactorKind::Category };
                stated_factors.entry(name.to_owned()).or_insert(kind);
            }
            positions.entry(key).or_insert_with_key(|key| {
                keys.push(Cell::of_text(key).into_owned());
                keys.len() - 1
            });
        }
        if keys.len() > MOST_COLUMNS {
            Err(Refusal::of(Cause::LimitExceeded(format!(
                "The records have more than {MOST_COLUMNS} different keys."
            ))))
        } else {
            Ok(ControlFlow::Continue(()))
        }
    })?;
    if keys.is_empty() {
        return Err(Refusal::of(Cause::EmptyFile("The file has no records.".into())));
    }
    let mut sheet = Json { text, keys, positions, is_experience };
    let header = search.in_json().find(&mut sheet).map_err(|miss| miss.refusal)?;
    let detected =
        Detected { format: if walked.has_lists { "json" } else { "ndjson" }.into(), ..Detected::default() };
    let properties = walked
        .properties
        .into_iter()
        .map(|(key, value)| (key, cell_of(value).into_text().into_owned()))
        .collect();
    Ok(Opened { properties, stated_factors, ..Opened::new(sheet, header, detected) })
}

/// A row of experience as the API gives it has an object of `factors` and a list of `claims`. They become columns.
fn flattened(record: Members, is_experience: bool) -> Members {
    if !is_experience || record.iter().all(|(_, value)| !value.is_object() && !value.is_array()) {
        return record;
    }
    let mut flat = Members::new();
    for (key, value) in record {
        match (key.as_str(), value) {
            ("factors", Value::Object(factors)) => {
                flat.extend(
                    factors.into_iter().map(|(name, value)| (format!("{FACTOR_PREFIX}{name}"), value)),
                );
            }
            ("claims", Value::Array(amounts)) if amounts.iter().all(Value::is_number) => {
                flat.push((Field::ListedClaims.name().into(), Value::Array(amounts).to_string().into()));
            }
            (_, value) => flat.push((key, value)),
        }
    }
    flat
}

fn cell_of(value: Value) -> Cell<'static> {
    match value {
        Value::Null => Cell::Empty,
        Value::String(text) => Cell::of_text(&text).into_owned(),
        // A long policy number would lose digits as a float.
        Value::Number(number) if !number.is_f64() => Cell::Text(number.to_string().into()),
        Value::Number(number) => Cell::Number(number.as_f64().unwrap_or(f64::NAN)),
        Value::Bool(truth) => Cell::Text(truth.to_string().into()),
        Value::Array(_) | Value::Object(_) => Cell::Unusable("a list or an object".into()),
    }
}

impl Sheet for Json {
    fn scan(&mut self, visit: Visit) -> Result<()> {
        if visit(0, Cells::Typed(&self.keys))?.is_break() {
            return Ok(());
        }
        let mut row = 0;
        let each = &mut |record: Members| {
            row += 1;
            let mut cells = vec![None; self.keys.len()];
            for (key, value) in flattened(record, self.is_experience) {
                let Some(&position) = self.positions.get(&key) else { continue };
                cells[position] = Some(if cells[position].is_some() {
                    Cell::Unusable("two values under one key".into())
                } else {
                    cell_of(value)
                });
            }
            visit(row, Cells::Typed(&cells.into_iter().map(Option::unwrap_or_default).collect::<Vec<_>>()))
        };
        walk(&mut self.text, each).map(drop)
    }
}

struct Walk<'a> {
    each: &'a mut dyn FnMut(Members) -> Result<ControlFlow<()>>,
    allowance: Allowance,
    /// Why the walk was cut short, since serde can carry only its own errors.
    outcome: Option<Result<()>>,
    lists: usize,
}

#[derive(Default)]
struct Walked {
    has_lists: bool,
    properties: Members,
}

fn walk(text: &mut Text, each: &mut dyn FnMut(Members) -> Result<ControlFlow<()>>) -> Result<Walked> {
    let (metered, allowance) = Metered::by_row(text.reader()?);
    let mut deserializer = serde_json::Deserializer::from_reader(BufReader::with_capacity(1 << 16, metered));
    let mut walk = Walk { each, allowance, outcome: None, lists: 0 };
    let mut walked = Walked::default();
    // `end` fails while there is more to read, and leaves it unread.
    while deserializer.end().is_err() {
        walk.lists = 0;
        let step =
            Node { walk: &mut walk, is_top: true }.deserialize(&mut deserializer).and_then(
                |value| match value {
                    Parsed::Object(members) if walk.lists == 0 => walk.emit(members),
                    Parsed::Object(members) => {
                        walked.properties = members;
                        Ok(())
                    }
                    Parsed::List => Ok(()),
                    Parsed::Plain(_) => Err(de::Error::custom("expected a record or a list of records")),
                },
            );
        walked.has_lists |= walk.lists > 0;
        match (step, walk.outcome.take()) {
            (_, Some(outcome)) => return outcome.map(|()| walked),
            (Err(error), None) if error.is_io() => return Err(refusal(error.into())),
            (Err(error), None) => {
                return Err(unreadable(format!("The file is not valid as JSON records: {error}.")));
            }
            (Ok(()), None) => {}
        }
    }
    Ok(walked)
}

impl Walk<'_> {
    fn emit<E: de::Error>(&mut self, record: Members) -> std::result::Result<(), E> {
        self.allowance.next_row();
        match (self.each)(record) {
            Ok(ControlFlow::Continue(())) => return Ok(()),
            outcome => self.outcome = Some(outcome.map(drop)),
        }
        Err(E::custom("stopped"))
    }
}

enum Parsed {
    Plain(Value),
    Object(Members),
    /// Its records have been handed on.
    List,
}

/// A value at the top of the file, or directly inside an object there.
struct Node<'a, 'b> {
    walk: &'a mut Walk<'b>,
    is_top: bool,
}

impl<'de> DeserializeSeed<'de> for Node<'_, '_> {
    type Value = Parsed;

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> std::result::Result<Parsed, D::Error> {
        deserializer.deserialize_any(self)
    }
}

macro_rules! visit_plain {
    ($($method:ident($kind:ty)),+) => {
        $(fn $method<E>(self, value: $kind) -> std::result::Result<Parsed, E> {
            Ok(Parsed::Plain(value.into()))
        })+
    };
}

impl<'de> Visitor<'de> for Node<'_, '_> {
    type Value = Parsed;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("records")
    }

    visit_plain!(visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64), visit_str(&str));

    fn visit_unit<E>(self) -> std::result::Result<Parsed, E> {
        Ok(Parsed::Plain(Value::Null))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> std::result::Result<Parsed, A::Error> {
        self.walk.lists += 1;
        while let Some(Record(members)) = list.next_element()? {
            if self.walk.lists > 1 {
                return Err(de::Error::custom("an object may hold only one list of records"));
            }
            self.walk.emit(members)?;
        }
        Ok(Parsed::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> std::result::Result<Parsed, A::Error> {
        if !self.is_top {
            return Value::deserialize(de::value::MapAccessDeserializer::new(object)).map(Parsed::Plain);
        }
        let mut members = Members::new();
        while let Some(key) = object.next_key()? {
            if let Parsed::Plain(value) = object.next_value_seed(Node { walk: self.walk, is_top: false })? {
                members.push((key, value));
            }
        }
        Ok(Parsed::Object(members))
    }
}

/// An object's members as they stand, repeated keys included.
struct Record(Members);

impl<'de> Deserialize<'de> for Record {
    fn deserialize<D: de::Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        deserializer.deserialize_map(Record(Members::new()))
    }
}

impl<'de> Visitor<'de> for Record {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("an object for each row, such as {\"contract\": \"A\", \"year\": 2024}")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut object: A) -> std::result::Result<Self, A::Error> {
        while let Some(member) = object.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}
