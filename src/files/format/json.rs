//! JSON and NDJSON, read record by record: a list of objects, such a list inside an object, or
//! one object on each line.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::io::BufReader;
use std::ops::ControlFlow;

use serde::de::{self, Deserialize, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde_json::Value;

use super::stream::{Allowance, BUFFER_BYTES, Metered, refusal};
use super::text::Text;
use super::{Opened, unreadable};
use crate::book::factors::FactorKind;
use crate::files::cell::{Cell, Cells};
use crate::files::field::{FACTOR_PREFIX, Field};
use crate::files::header::HeaderSearch;
use crate::files::report::Detected;
use crate::files::sheet::{MOST_COLUMNS, Sheet, Visit};
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};

/// The keys and values of a JSON object, in their order.
type Members = Vec<(String, Value)>;

type VisitRecord<'a> = &'a mut dyn FnMut(Members) -> Result<ControlFlow<()>>;

/// Whether text starts as JSON does, and not as a title in brackets.
pub fn is_json(head: &str) -> bool {
    let mut characters = head.chars().filter(|character| !character.is_whitespace());
    match characters.next() {
        Some('{') => true,
        Some('[') => matches!(characters.next(), Some('{' | '[' | ']') | None),
        _ => false,
    }
}

struct Json {
    text: Text,
    /// Every key that any record has. Together they are the header.
    keys: Vec<Cell<'static>>,
    /// The position of each key in `keys`.
    positions: HashMap<String, usize>,
    is_experience: bool,
}

pub fn open(mut text: Text, search: &HeaderSearch) -> Result<Opened> {
    let mut keys = Vec::new();
    let mut positions = HashMap::new();
    let mut stated_factors = BTreeMap::new();
    let is_experience = search.kind.is_of_periods();
    let outline = walk(&mut text, &mut |record| {
        for (key, value) in flattened(record, is_experience) {
            if is_experience
                && !value.is_null()
                && let Some(name) = key.strip_prefix(FACTOR_PREFIX)
            {
                let kind = if value.is_number() { FactorKind::Number } else { FactorKind::Category };
                stated_factors.entry(name.to_owned()).or_insert(kind);
            }
            if let Entry::Vacant(entry) = positions.entry(key) {
                let header_cell = Cell::of_text(entry.key()).into_owned();
                entry.insert(keys.len());
                keys.push(header_cell);
            }
        }
        if keys.len() > MOST_COLUMNS {
            let message = format!("The records have more than {MOST_COLUMNS} different keys.");
            return Err(Refusal::of(Cause::LimitExceeded(message)));
        }
        Ok(ControlFlow::Continue(()))
    })?;
    if keys.is_empty() {
        return Err(Refusal::of(Cause::EmptyFile("The file has no records.".into())));
    }

    let mut sheet = Json { text, keys, positions, is_experience };
    let header = search.in_json().find(&mut sheet).map_err(|miss| miss.refusal)?;
    let format = if outline.has_lists { "json" } else { "ndjson" };
    let detected = Detected { format: format.into(), ..Detected::default() };
    let properties = outline
        .properties
        .into_iter()
        .map(|(key, value)| (key, cell_of(value).into_text().into_owned()))
        .collect();
    Ok(Opened { properties, stated_factors, ..Opened::new(sheet, header, detected) })
}

/// Turns a record's object of `factors` and its list of `claims` into columns. The API gives rows of
/// experience in that form, so they can be sent back as they are.
fn flattened(record: Members, is_experience: bool) -> Members {
    if !is_experience || record.iter().all(|(_, value)| !value.is_object() && !value.is_array()) {
        return record;
    }
    let mut flat = Members::new();
    for (key, value) in record {
        match (key.as_str(), value) {
            ("factors", Value::Object(factors)) => {
                for (name, value) in factors {
                    flat.push((format!("{FACTOR_PREFIX}{name}"), value));
                }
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
        let visit_record = &mut |record: Members| {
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
            let cells: Vec<Cell> = cells.into_iter().map(Option::unwrap_or_default).collect();
            visit(row, Cells::Typed(&cells))
        };
        walk(&mut self.text, visit_record)?;
        Ok(())
    }
}

/// The state of one pass over the file.
struct Walk<'a> {
    visit_record: VisitRecord<'a>,
    allowance: Allowance,
    /// Set once the visitor stops the walk: `Ok` if it has seen enough, or else its refusal. It is kept here
    /// because serde can carry only its own errors.
    stopped_with: Option<Result<()>>,
    /// The number of lists found so far in the current top-level value.
    lists: usize,
}

/// What a file holds around its records.
#[derive(Default)]
struct Outline {
    has_lists: bool,
    /// The other members of the object that holds the list of records.
    properties: Members,
}

/// Visits each record of the file, until the visitor breaks off.
fn walk(text: &mut Text, visit_record: VisitRecord) -> Result<Outline> {
    let (metered, allowance) = Metered::by_row(text.reader()?);
    let mut deserializer =
        serde_json::Deserializer::from_reader(BufReader::with_capacity(BUFFER_BYTES, metered));
    let mut walk = Walk { visit_record, allowance, stopped_with: None, lists: 0 };
    let mut outline = Outline::default();
    // `end` fails while there is more to read, and leaves it unread.
    while deserializer.end().is_err() {
        walk.lists = 0;
        let top_node = Node { walk: &mut walk, is_top: true };
        let result = match top_node.deserialize(&mut deserializer) {
            // An object without a list is itself a record, as each line of NDJSON is.
            Ok(Parsed::Object(members)) if walk.lists == 0 => walk.emit(members),
            Ok(Parsed::Object(members)) => {
                outline.properties = members;
                Ok(())
            }
            Ok(Parsed::List) => Ok(()),
            Ok(Parsed::Plain(_)) => Err(de::Error::custom("expected a record or a list of records")),
            Err(error) => Err(error),
        };
        outline.has_lists |= walk.lists > 0;

        if let Some(outcome) = walk.stopped_with.take() {
            outcome?;
            break;
        }
        result.map_err(refusal_of)?;
    }
    Ok(outline)
}

fn refusal_of(error: serde_json::Error) -> Refusal {
    if error.is_io() {
        refusal(error.into())
    } else {
        unreadable(format!("The file is not valid as JSON records: {error}."))
    }
}

impl Walk<'_> {
    /// Passes a record to the visitor. If the visitor stops the walk, this fails so that serde stops too.
    fn emit<E: de::Error>(&mut self, record: Members) -> std::result::Result<(), E> {
        self.allowance.next_row();
        let outcome = match (self.visit_record)(record) {
            Ok(ControlFlow::Continue(())) => return Ok(()),
            Ok(ControlFlow::Break(())) => Ok(()),
            Err(refusal) => Err(refusal),
        };
        self.stopped_with = Some(outcome);
        Err(E::custom("stopped"))
    }
}

enum Parsed {
    Plain(Value),
    Object(Members),
    /// A list, whose records have already gone to the visitor.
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
