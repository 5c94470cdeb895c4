//! Naming every field of a request that cannot be read, in plain words.
//!
//! serde stops at the first. So each such field is replaced by something that it does read, and the request is read
//! again. The request's own type thus stays the only judge of what is wrong.

use std::fmt::Display;

use serde_json::{Value, json};
use serde_path_to_error::Segment;
use uuid::Uuid;

use super::refusal::{Fault, FaultCode, MOST_FAULTS};

/// A request is read again until about so many bytes have been read in all.
const MOST_BYTES_READ: usize = 200 << 20;
const MOST_READINGS: usize = 10_000;

const A_DATE: &str = "a date such as 2027-01-31";
const AN_ID: &str = "an id such as 0194d3a8-5c1e-7b42-9f0a-3d6c1e2b7a55";
const A_WHOLE_NUMBER: &str = "a whole number";
const TRUE_OR_FALSE: &str = "true or false";

/// How the parsers of dates, ids and numbers begin their complaints, and what they wanted.
const COMPLAINTS: [(&str, &str); 14] = [
    ("premature end of input", A_DATE),
    ("input contains invalid characters", A_DATE),
    ("input is out of range", "a day that the calendar has, such as 2027-01-31"),
    ("input is not enough", A_DATE),
    ("no possible date", A_DATE),
    ("trailing input", "a date such as 2027-01-31, without a time"),
    ("UUID parsing failed", AN_ID),
    ("invalid digit found", A_WHOLE_NUMBER),
    ("cannot parse integer", A_WHOLE_NUMBER),
    ("number too large", "a smaller number"),
    ("number too small", "a larger number"),
    ("invalid float literal", "a number"),
    ("cannot parse float", "a number"),
    ("provided string was not", TRUE_OR_FALSE),
];

fn wanted_kind(expected: &str) -> &str {
    match expected {
        "f32" | "f64" => "a number",
        "i16" | "i32" | "i64" => A_WHOLE_NUMBER,
        "u8" | "u16" | "u32" | "u64" | "usize" => "a whole number of at least 0",
        "a boolean" => TRUE_OR_FALSE,
        "a string" | "string" => "text in quotes",
        "a sequence" => "a list",
        "a map" => "an object",
        "string or map" => "the name of one of its choices",
        _ if expected.starts_with("struct ") => "an object",
        _ if expected.contains("formatted date") => A_DATE,
        _ if expected.contains("UUID") => AN_ID,
        other => other,
    }
}

fn found_kind(found: &str) -> String {
    match found.split_once(['`', '"']) {
        Some(("string ", _)) => found.replacen("string", "the text", 1),
        Some((_, value)) => value.trim_end_matches('`').into(),
        None => {
            found.replace("sequence", "a list").replace("map", "an object").replace("unit variant", "text")
        }
    }
}

/// The names in serde's "one of `a`, `b`" or "`a` or `b`".
fn choices(expected: &str) -> Vec<&str> {
    expected.split('`').skip(1).step_by(2).collect()
}

/// What serde says, in the user's words. A message of our own stays as it is.
fn plainly(complaint: &str) -> (FaultCode, String) {
    if complaint.starts_with("missing field `") {
        return (FaultCode::Missing, "is needed".into());
    }
    if complaint.starts_with("duplicate field `") {
        return (FaultCode::Unreadable, "is given twice".into());
    }
    let (found, expected) = complaint.rsplit_once(", expected ").unwrap_or((complaint, ""));
    if let Some(name) = found.strip_prefix("unknown field ") {
        let mut message = format!("unknown field {}", name.trim_matches('`'));
        if !expected.is_empty() {
            message += &format!("; the known ones are {}", choices(expected).join(", "));
        }
        return (FaultCode::UnknownField, message);
    }
    let message = if let Some(name) = found.strip_prefix("unknown variant ") {
        format!("must be one of {}, not {}", choices(expected).join(", "), name.trim_matches('`'))
    } else if let Some(found) = found.strip_prefix("invalid type: ").or(found.strip_prefix("invalid value: "))
    {
        format!("must be {}, not {}", wanted_kind(expected), found_kind(found))
    } else if let Some((_, wanted)) = COMPLAINTS.iter().find(|(start, _)| complaint.starts_with(start)) {
        format!("must be {wanted}")
    } else {
        complaint.into()
    };
    (FaultCode::Unreadable, message)
}

#[derive(Clone, PartialEq)]
enum Step {
    Field(String),
    Item(usize),
}

/// A field that cannot be read.
pub struct Unreadable {
    path: Vec<Step>,
    complaint: String,
}

impl<E: Display> From<serde_path_to_error::Error<E>> for Unreadable {
    fn from(error: serde_path_to_error::Error<E>) -> Self {
        let step = |segment: &Segment| match segment {
            Segment::Seq { index } => Some(Step::Item(*index)),
            Segment::Map { key } | Segment::Enum { variant: key } => Some(Step::Field(key.clone())),
            Segment::Unknown => None,
        };
        let mut path: Vec<Step> = error.path().iter().map_while(step).collect();
        let text = error.inner().to_string();
        let complaint = text.rsplit_once(" at line ").map_or(text.as_str(), |(complaint, _)| complaint);
        // serde places these two at the object, and not at the field.
        for start in ["missing field `", "duplicate field `"] {
            if let Some(name) = complaint.strip_prefix(start).and_then(|rest| rest.strip_suffix('`')) {
                path.push(Step::Field(name.into()));
            }
        }
        Self { path, complaint: complaint.into() }
    }
}

impl Unreadable {
    pub fn fault(&self) -> Fault {
        let mut field = String::new();
        for step in &self.path {
            match step {
                Step::Field(name) if field.is_empty() => field += name,
                Step::Field(name) => field += &format!(".{name}"),
                Step::Item(index) => field += &format!("[{index}]"),
            }
        }
        let (code, message) = plainly(&self.complaint);
        let cut = |text: &str| text.chars().take(1000).collect::<String>();
        Fault::field(cut(if field.is_empty() { "." } else { &field }), cut(&message)).with_code(code)
    }

    /// For a field that is not known, there is nothing to stand in.
    fn is_unknown_field(&self) -> bool {
        matches!(self.path.last(), Some(Step::Field(name)) if self.complaint.starts_with(&format!("unknown field `{name}`")))
    }

    /// The first of the choices, where the field has a fixed set of them.
    fn first_choice(&self) -> Option<Value> {
        let (_, expected) = self.complaint.strip_prefix("unknown variant ")?.rsplit_once(", expected ")?;
        Some((*choices(expected).first()?).into())
    }
}

/// Puts a value at a path, or with none takes away what is there.
fn put(whole: &mut Value, path: &[Step], value: Option<Value>) -> Option<()> {
    let (last, parents) = path.split_last()?;
    let parent = parents.iter().try_fold(whole, |part, step| match step {
        Step::Field(name) => part.get_mut(name),
        Step::Item(index) => part.get_mut(index),
    })?;
    match (last, value) {
        (Step::Field(name), Some(value)) => _ = parent.as_object_mut()?.insert(name.clone(), value),
        (Step::Field(name), None) => _ = parent.as_object_mut()?.shift_remove(name),
        (Step::Item(index), value) => *parent.get_mut(index)? = value?,
    }
    Some(())
}

/// A place in the request, and the values that are still to be tried there, the next one last.
struct Patch {
    path: Vec<Step>,
    stand_ins: Vec<Value>,
}

impl Patch {
    fn at(path: &[Step]) -> Self {
        let stand_ins = vec![
            json!({}),
            json!(Uuid::nil()),
            json!(false),
            json!([]),
            json!(1),
            json!("2000-01-01"),
            Value::Null,
        ];
        Self { path: path.to_vec(), stand_ins }
    }

    /// Where nothing will do at this place, what holds it is replaced. None once that would be the whole request.
    fn try_next(&mut self, whole: &mut Value) -> Option<()> {
        if self.stand_ins.is_empty() {
            *self = Self::at(self.path.split_last()?.1);
        }
        put(whole, &self.path, self.stand_ins.pop())
    }
}

/// A request with fields that cannot be read.
pub struct Faulty<T> {
    pub faults: Vec<Fault>,
    /// The request with stand-ins for those fields. It is good for finding more faults, and for nothing else.
    pub rest: Option<T>,
}

/// `bytes` is the size of the request's text. Of a large one, only the first few faults are found.
pub fn all_faults<T>(
    mut whole: Value,
    bytes: usize,
    read: impl Fn(&Value) -> Result<T, Unreadable>,
) -> Faulty<T> {
    let mut faults = Vec::new();
    let mut last_named: Option<Vec<Step>> = None;
    let mut patch: Option<Patch> = None;
    for _ in 0..(MOST_BYTES_READ / bytes.max(1)).clamp(1, MOST_READINGS) {
        let unreadable = match read(&whole) {
            Ok(rest) => return Faulty { faults, rest: Some(rest) },
            Err(unreadable) => unreadable,
        };
        let path = &unreadable.path;
        // A complaint from within or around the last fault is about its stand-in, and not about what was sent.
        if last_named.as_ref().is_none_or(|named| !path.starts_with(named) && !named.starts_with(path)) {
            faults.push(unreadable.fault());
            last_named = Some(path.clone());
        }
        let mut current = patch.take().filter(|last| last.path == *path).unwrap_or_else(|| Patch::at(path));
        current.stand_ins.extend(unreadable.first_choice());
        let patched = if unreadable.is_unknown_field() {
            put(&mut whole, path, None)
        } else {
            current.try_next(&mut whole)
        };
        if patched.is_none() || faults.len() == MOST_FAULTS {
            break;
        }
        patch = Some(current);
    }
    Faulty { faults, rest: None }
}

#[cfg(test)]
mod tests {
    use chrono::NaiveDate;
    use serde::Deserialize;

    use super::*;

    #[derive(Deserialize)]
    #[serde(rename_all = "snake_case")]
    enum Colour {
        Red,
        Green,
    }

    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    #[expect(dead_code, reason = "it is only read")]
    struct Item {
        name: String,
        colour: Colour,
        day: NaiveDate,
        sizes: Option<Vec<u32>>,
    }

    #[derive(Deserialize)]
    #[expect(dead_code, reason = "it is only read")]
    struct Request {
        items: Vec<Item>,
        id: Option<uuid::Uuid>,
        is_final: bool,
    }

    fn faults_of(request: Value) -> Vec<String> {
        let found = all_faults::<Request>(request, 100, |value| Ok(serde_path_to_error::deserialize(value)?));
        assert!(found.rest.is_some());
        found.faults.iter().map(|fault| format!("{} {fault}", fault.code.as_ref().unwrap())).collect()
    }

    #[test]
    fn every_bad_field_is_named_once_in_plain_words_and_no_good_one_is() {
        let request = json!({"id": "7", "items": [
            {"name": 7, "colour": "blue", "day": "2027-01", "sizes": [1, "two", 3, -4, 5.5]},
            {"name": "fine", "colour": "red", "day": "2027-01-31"},
            {"nmae": "typo"},
            "no object",
            {"name": "late", "colour": "green", "day": "2027-02-30"},
        ]});
        let expected = [
            "unreadable id: must be an id such as 0194d3a8-5c1e-7b42-9f0a-3d6c1e2b7a55",
            "unreadable items[0].name: must be text in quotes, not 7",
            "unreadable items[0].colour: must be one of red, green, not blue",
            "unreadable items[0].day: must be a date such as 2027-01-31",
            "unreadable items[0].sizes[1]: must be a whole number of at least 0, not the text \"two\"",
            "unreadable items[0].sizes[3]: must be a whole number of at least 0, not -4",
            "unreadable items[0].sizes[4]: must be a whole number of at least 0, not 5.5",
            "unknown_field items[2].nmae: unknown field nmae; the known ones are name, colour, day, sizes",
            "missing items[2].name: is needed",
            "missing items[2].colour: is needed",
            "missing items[2].day: is needed",
            "unreadable items[3]: must be an object, not the text \"no object\"",
            "unreadable items[4].day: must be a day that the calendar has, such as 2027-01-31",
            "missing is_final: is needed",
        ];
        assert_eq!(faults_of(request), expected);
    }
}
