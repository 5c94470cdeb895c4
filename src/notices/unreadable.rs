//! Naming every field of a request that cannot be read, in plain words.
//!
//! serde stops at the first bad field. To find the next, that field is replaced by a stand-in value that
//! serde accepts, and the request is read again. The request's own type thus stays the only judge of what is
//! wrong.

use std::fmt::Display;

use serde_json::{Value, json};
use serde_path_to_error::Segment;
use uuid::Uuid;

use super::refusal::{Fault, FaultCode, MOST_FAULTS};

/// A request is read again and again until about this many bytes have been read in all.
const MOST_BYTES_READ: usize = 200 << 20;
const MOST_READINGS: usize = 10_000;
/// A fault quotes the request, so its field and its message are each cut to this many characters.
const LONGEST_FAULT_TEXT: usize = 1000;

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

/// Plain words for the kind of value that serde expected.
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
        _ => expected,
    }
}

/// Plain words for the value that serde found, which it describes as "integer `7`", `string "two"` or "map".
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

/// Rewords serde's complaint for the user. A message of our own stays as it is.
fn in_plain_words(complaint: &str) -> (FaultCode, String) {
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
    let wrong_value = found.strip_prefix("invalid type: ").or(found.strip_prefix("invalid value: "));
    let message = if let Some(name) = found.strip_prefix("unknown variant ") {
        format!("must be one of {}, not {}", choices(expected).join(", "), name.trim_matches('`'))
    } else if let Some(wrong_value) = wrong_value {
        format!("must be {}, not {}", wanted_kind(expected), found_kind(wrong_value))
    } else if let Some((_, wanted)) = COMPLAINTS.iter().find(|(start, _)| complaint.starts_with(start)) {
        format!("must be {wanted}")
    } else {
        complaint.into()
    };
    (FaultCode::Unreadable, message)
}

/// One step of the path from the whole request to a value in it.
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
        let complaint = match text.rsplit_once(" at line ") {
            Some((complaint, _position)) => complaint,
            None => text.as_str(),
        };

        // serde's path for a missing or duplicate field ends at the object, so the field's name is added.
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
        let (code, message) = in_plain_words(&self.complaint);
        let shortened = |text: &str| text.chars().take(LONGEST_FAULT_TEXT).collect::<String>();
        Fault::field(shortened(&self.path_as_text()), shortened(&message)).with_code(code)
    }

    /// The path as in `items[0].name`, or `.` for the whole request.
    fn path_as_text(&self) -> String {
        let mut text = String::new();
        for step in &self.path {
            match step {
                Step::Field(name) if text.is_empty() => text += name,
                Step::Field(name) => text += &format!(".{name}"),
                Step::Item(index) => text += &format!("[{index}]"),
            }
        }
        if text.is_empty() { ".".into() } else { text }
    }

    /// Whether the request's type has no such field. No stand-in can mend that, so the field is removed.
    fn is_unknown_field(&self) -> bool {
        let Some(Step::Field(name)) = self.path.last() else { return false };
        self.complaint.starts_with(&format!("unknown field `{name}`"))
    }

    /// The first allowed value, if the field has a fixed set of choices and was given none of them.
    fn first_choice(&self) -> Option<Value> {
        let (_, expected) = self.complaint.strip_prefix("unknown variant ")?.rsplit_once(", expected ")?;
        choices(expected).first().map(|&choice| choice.into())
    }
}

fn value_at<'a>(request: &'a mut Value, path: &[Step]) -> Option<&'a mut Value> {
    path.iter().try_fold(request, |part, step| match step {
        Step::Field(name) => part.get_mut(name),
        Step::Item(index) => part.get_mut(index),
    })
}

/// Puts a value at a path. Returns `None` if the path is empty, or leads to no place in the request.
fn set_value(request: &mut Value, path: &[Step], value: Value) -> Option<()> {
    let (last, parent_path) = path.split_last()?;
    let parent = value_at(request, parent_path)?;
    match last {
        Step::Field(name) => {
            parent.as_object_mut()?.insert(name.clone(), value);
        }
        Step::Item(index) => *parent.get_mut(index)? = value,
    }
    Some(())
}

/// Removes the field at a path. Returns `None` if the path does not lead into an object.
fn remove_field(request: &mut Value, path: &[Step]) -> Option<()> {
    let (Step::Field(name), parent_path) = path.split_last()? else { return None };
    value_at(request, parent_path)?.as_object_mut()?.shift_remove(name);
    Some(())
}

/// A place in the request, and the stand-ins that are still to be tried there, from the last to the first.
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

    /// Puts the next stand-in into the request. Once all have failed, the patch moves up to the object or
    /// list around its place. Returns `None` if nothing can be replaced, as when that would be the whole
    /// request.
    fn try_next(&mut self, request: &mut Value) -> Option<()> {
        if self.stand_ins.is_empty() {
            let (_, parent_path) = self.path.split_last()?;
            *self = Self::at(parent_path);
        }
        set_value(request, &self.path, self.stand_ins.pop()?)
    }
}

/// A request with fields that cannot be read.
pub struct Faulty<T> {
    pub faults: Vec<Fault>,
    /// The request with stand-ins for those fields. It is good for finding more faults, and for nothing else.
    pub rest: Option<T>,
}

/// Whether the paths are the same, or one leads into the other.
fn paths_overlap(first: &[Step], second: &[Step]) -> bool {
    first.starts_with(second) || second.starts_with(first)
}

/// Finds every field that `read` refuses. `bytes` is the size of the request's text. A large request is read
/// fewer times, so only its first few faults are found.
pub fn all_faults<T>(
    mut request: Value,
    bytes: usize,
    read: impl Fn(&Value) -> Result<T, Unreadable>,
) -> Faulty<T> {
    let most_readings = (MOST_BYTES_READ / bytes.max(1)).clamp(1, MOST_READINGS);
    let mut faults = Vec::new();
    let mut last_fault_path: Option<Vec<Step>> = None;
    let mut last_patch: Option<Patch> = None;
    for _ in 0..most_readings {
        let unreadable = match read(&request) {
            Ok(rest) => return Faulty { faults, rest: Some(rest) },
            Err(unreadable) => unreadable,
        };
        let path = &unreadable.path;

        // A complaint from within or around the last fault is about its stand-in, not about what was sent.
        let is_about_stand_in = last_fault_path.as_ref().is_some_and(|last| paths_overlap(path, last));
        if !is_about_stand_in {
            faults.push(unreadable.fault());
            last_fault_path = Some(path.clone());
        }

        let mut patch = match last_patch.take() {
            Some(patch) if patch.path == *path => patch,
            _ => Patch::at(path),
        };
        if let Some(choice) = unreadable.first_choice() {
            patch.stand_ins.push(choice);
        }
        let patched = if unreadable.is_unknown_field() {
            remove_field(&mut request, path)
        } else {
            patch.try_next(&mut request)
        };
        if patched.is_none() || faults.len() == MOST_FAULTS {
            break;
        }
        last_patch = Some(patch);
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
        let faulty =
            all_faults::<Request>(request, 100, |value| Ok(serde_path_to_error::deserialize(value)?));
        assert!(faulty.rest.is_some());
        faulty.faults.iter().map(|fault| format!("{} {fault}", fault.code.as_ref().unwrap())).collect()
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
