//! Whether an answer still holds all that it held. Fields and warnings may have been added.

use std::collections::HashMap;

use super::Reply;
use crate::prelude::*;

const ID_LENGTH: usize = 36;

/// Whether a field may differ: words for people, times from the clock, and the versions of the program and its rules.
fn may_change(field: &str, value: &Value) -> bool {
    let is_rules_version = field == "rules" && value.is_number();
    is_rules_version
        || field.ends_with("_at")
        || ["detail", "message", "effective_from", "engine"].contains(&field)
}

/// The releases took an interval's ends from the platform's `ln` and `exp`. Today's program uses portable ones, and
/// solving for a quantile magnifies the difference in their last digits.
fn is_same_interval_end(then: f64, now: f64) -> bool {
    (then - now).abs() <= 1e-11 * then.abs()
}

fn is_id(text: &str) -> bool {
    text.len() == ID_LENGTH && text.parse::<uuid::Uuid>().is_ok()
}

/// Whether a file's cell still holds what it held. A cell of warnings may have gained codes.
fn is_cell_kept(column: Option<&str>, then: &str, now: &str) -> bool {
    match column {
        _ if then == now => true,
        Some("warnings") => then.split_whitespace().all(|code| now.contains(code)),
        Some("interval_low" | "interval_high") => match (then.parse(), now.parse()) {
            (Ok(then), Ok(now)) => is_same_interval_end(then, now),
            _ => false,
        },
        _ => false,
    }
}

/// Whether a file's row still holds what it held. Columns may have been added at its end.
fn is_row_kept(header: &[&str], then: &str, now: &str) -> bool {
    if now.split(',').count() < then.split(',').count() {
        return false;
    }
    let mut cells = then.split(',').zip(now.split(',')).enumerate();
    cells.all(|(position, (then, now))| is_cell_kept(header.get(position).copied(), then, now))
}

#[derive(Default)]
pub struct Comparer {
    /// Today's id for each recorded one.
    ids: HashMap<String, String>,
}

impl Comparer {
    /// Replaces each recorded id in a text with today's, where that is known.
    pub fn with_new_ids(&self, text: &str) -> String {
        let words = text.split(['/', '"', '=', '?', ',', '\n']).filter(|word| word.len() == ID_LENGTH);
        let id_pairs = words.filter_map(|word| self.ids.get_key_value(word));
        id_pairs.fold(text.to_owned(), |text, (old, new)| text.replace(old, new))
    }

    /// Describes the first difference, or returns `None` if today's reply holds all that the recorded one held.
    pub fn first_difference(&mut self, then: &Reply, now: &Reply) -> Option<String> {
        if now.status != then.status {
            return Some(format!(
                "answers {}, not {}: {:.300}",
                now.status,
                then.status,
                now.answer.to_string()
            ));
        }
        let mut differences = Vec::new();
        match (&then.answer, &now.answer) {
            (Value::String(then), Value::String(now)) => self.compare_files(then, now, &mut differences),
            (then, now) => self.compare(then, now, "", &mut differences),
        }
        differences.into_iter().next()
    }

    fn compare_files(&self, then: &str, now: &str, differences: &mut Vec<String>) {
        let header: Vec<&str> = then.lines().next().unwrap_or_default().split(',').collect();
        let then = self.with_new_ids(then);
        let first_changed =
            then.lines().zip(now.lines()).find(|(then, now)| !is_row_kept(&header, then, now));
        if let Some((then, now)) = first_changed {
            differences.push(format!("has the row {now}, not {then}"));
        }
        if then.lines().count() != now.lines().count() {
            differences.push("has another number of rows".into());
        }
    }

    fn compare(&mut self, then: &Value, now: &Value, path: &str, differences: &mut Vec<String>) {
        match (then, now) {
            (Value::Object(fields), Value::Object(_)) => {
                for (name, value) in fields.iter().filter(|(name, value)| !may_change(name, value)) {
                    self.compare(value, &now[name], &format!("{path}/{name}"), differences);
                }
            }
            (Value::Array(then), Value::Array(now)) if path.ends_with("/warnings") => {
                let code = |warning: &Value| warning.get("code").unwrap_or(warning).clone();
                let is_same = |old: &Value, new: &Value| code(old) == code(new) && old["line"] == new["line"];
                let lost = then.iter().filter(|old| !now.iter().any(|new| is_same(old, new)));
                differences.extend(lost.map(|warning| format!("{path} lacks {}", code(warning))));
            }
            (Value::Array(then), Value::Array(now)) if then.len() == now.len() => {
                for (index, (then, now)) in then.iter().zip(now).enumerate() {
                    self.compare(then, now, &format!("{path}/{index}"), differences);
                }
            }
            (Value::String(then), Value::String(now)) if is_id(then) && is_id(now) => {
                let paired_id = self.ids.entry(then.clone()).or_insert(now.clone());
                if paired_id != now {
                    differences.push(format!("{path} names something else"));
                }
            }
            (Value::Number(then), Value::Number(now))
                if (path.ends_with("/interval/low") || path.ends_with("/interval/high"))
                    && is_same_interval_end(then.as_f64().unwrap(), now.as_f64().unwrap()) => {}
            // The releases called a parameter "given" even if it was only derived from given ones.
            _ if path.ends_with("/source") && then == "given" && now == "derived" => {}
            _ if then == now => {}
            _ => {
                differences.push(format!("{path} is {:.100}, not {:.100}", now.to_string(), then.to_string()))
            }
        }
    }
}
