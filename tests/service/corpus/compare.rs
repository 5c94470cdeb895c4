//! Whether an answer still holds all that it held. Fields and warnings may have been added.

use std::collections::HashMap;

use super::Reply;
use crate::prelude::*;

const ID_LENGTH: usize = 36;

/// Words for people, the clock, and the versions of the program and its rules.
fn may_change(field: &str, value: &Value) -> bool {
    let is_rules_version = field == "rules" && value.is_number();
    is_rules_version
        || field.ends_with("_at")
        || ["detail", "message", "effective_from", "engine"].contains(&field)
}

/// The releases took an interval's ends from the platform's `ln` and `exp`. Today's come from portable ones, and solving
/// for a quantile magnifies their last digits.
fn is_same_interval_end(then: f64, now: f64) -> bool {
    (then - now).abs() <= 1e-11 * then.abs()
}

fn is_id(text: &str) -> bool {
    text.len() == ID_LENGTH && text.parse::<uuid::Uuid>().is_ok()
}

#[derive(Default)]
pub struct Comparer {
    /// Today's id for each recorded one.
    ids: HashMap<String, String>,
}

impl Comparer {
    pub fn with_new_ids(&self, text: &str) -> String {
        let words = text.split(['/', '"', '=', '?', ',', '\n']).filter(|word| word.len() == ID_LENGTH);
        let known = words.filter_map(|word| self.ids.get_key_value(word));
        known.fold(text.to_owned(), |text, (old, new)| text.replace(old, new))
    }

    pub fn first_difference(&mut self, then: &Reply, now: &Reply) -> Option<String> {
        if now.status != then.status {
            return Some(format!(
                "answers {}, not {}: {:.300}",
                now.status,
                then.status,
                now.answer.to_string()
            ));
        }
        let mut found = Vec::new();
        match (&then.answer, &now.answer) {
            (Value::String(then), Value::String(now)) => self.compare_files(then, now, &mut found),
            (then, now) => self.compare(then, now, "", &mut found),
        }
        found.into_iter().next()
    }

    /// Columns may be added after the released ones.
    fn compare_files(&self, then: &str, now: &str, found: &mut Vec<String>) {
        // Columns may be added at the end, and codes to a cell of warnings.
        let header: Vec<&str> = then.lines().next().unwrap_or_default().split(',').collect();
        let keeps = |(position, (then, now)): (usize, (&str, &str))| match header.get(position).copied() {
            _ if then == now => true,
            Some("warnings") => then.split_whitespace().all(|code| now.contains(code)),
            Some("interval_low" | "interval_high") => then
                .parse()
                .ok()
                .zip(now.parse().ok())
                .is_some_and(|(then, now)| is_same_interval_end(then, now)),
            _ => false,
        };
        let is_kept = |(then, now): &(&str, &str)| {
            now.split(',').count() >= then.split(',').count()
                && then.split(',').zip(now.split(',')).enumerate().all(keeps)
        };
        let then = self.with_new_ids(then);
        let changed = then.lines().zip(now.lines()).find(|pair| !is_kept(pair));
        found.extend(changed.map(|(then, now)| format!("has the row {now}, not {then}")));
        if then.lines().count() != now.lines().count() {
            found.push("has another number of rows".into());
        }
    }

    fn compare(&mut self, then: &Value, now: &Value, at: &str, found: &mut Vec<String>) {
        match (then, now) {
            (Value::Object(fields), Value::Object(_)) => {
                for (name, value) in fields.iter().filter(|(name, value)| !may_change(name, value)) {
                    self.compare(value, &now[name], &format!("{at}/{name}"), found);
                }
            }
            (Value::Array(then), Value::Array(now)) if at.ends_with("/warnings") => {
                let code = |warning: &Value| warning.get("code").unwrap_or(warning).clone();
                let is_same =
                    |one: &Value, other: &Value| code(one) == code(other) && one["line"] == other["line"];
                let lost = then.iter().filter(|old| !now.iter().any(|new| is_same(old, new)));
                found.extend(lost.map(|warning| format!("{at} lacks {}", code(warning))));
            }
            (Value::Array(then), Value::Array(now)) if then.len() == now.len() => {
                for (index, (then, now)) in then.iter().zip(now).enumerate() {
                    self.compare(then, now, &format!("{at}/{index}"), found);
                }
            }
            (Value::String(then), Value::String(now)) if is_id(then) && is_id(now) => {
                if self.ids.entry(then.clone()).or_insert(now.clone()) != now {
                    found.push(format!("{at} names something else"));
                }
            }
            (Value::Number(then), Value::Number(now))
                if (at.ends_with("/interval/low") || at.ends_with("/interval/high"))
                    && is_same_interval_end(then.as_f64().unwrap(), now.as_f64().unwrap()) => {}
            // The releases called a parameter given that was only worked out from what was.
            _ if at.ends_with("/source") && then == "given" && now == "derived" => {}
            _ if then == now => {}
            _ => found.push(format!("{at} is {:.100}, not {:.100}", now.to_string(), then.to_string())),
        }
    }
}
