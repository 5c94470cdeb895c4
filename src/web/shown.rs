//! What a form showed when it was drawn, so that it never overwrites what it did not show.
//!
//! A page has one function that gives a form's start: its fields, and the facts that it relies on. Drawing the form
//! keeps that start in it. Storing the form calls the function again, and refuses if anything differs.

use std::collections::BTreeSet;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};

use super::fields::{FORM, Fields};
use crate::notices::cause::{Cause, RefusalCode};
use crate::notices::refusal::{Fault, Refusal};
use crate::service::{Result, Scope};

pub const SHOWN: &str = "shown";
const FACT: &str = "fact: ";
const STAMP: &str = "stamp: ";

/// A form's fields with their first values, its facts and its stamps.
pub type Start = Vec<(String, String)>;

/// Something that the page says, and that no field holds.
pub fn fact(label: &str, value: impl ToString) -> (String, String) {
    (format!("{FACT}{label}"), value.to_string())
}

/// A fact that is too large to spell out. The user is told `sentence` if its fingerprint has changed.
pub fn stamp(sentence: &str, fingerprint: impl ToString) -> (String, String) {
    (format!("{STAMP}{sentence}"), fingerprint.to_string())
}

/// The fact of a form that acts on the whole book.
pub fn latest_revision<const ROLE: u8>(scope: &Scope<ROLE>) -> (String, String) {
    fact("The latest revision", scope.portfolio.record.revision)
}

pub fn encoded(start: &Start) -> String {
    let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(start).finish();
    BASE64_URL_SAFE_NO_PAD.encode(query)
}

/// A field's values in a form that can be compared. A browser sends line ends in its own way, and ticks in the
/// page's order.
fn values(fields: &Fields, name: &str) -> BTreeSet<String> {
    fields.all(name).map(|value| value.trim().replace('\r', "")).collect()
}

fn differing_names(before: &Fields, now: &Fields) -> Vec<String> {
    let names: indexmap::IndexSet<&String> =
        now.pairs.iter().chain(&before.pairs).map(|(name, _)| name).collect();
    names.into_iter().filter(|name| values(before, name) != values(now, name)).cloned().collect()
}

fn in_words(fields: &Fields, name: &str) -> String {
    match Vec::from_iter(values(fields, name)).join(", ").as_str() {
        "" => "not set".into(),
        "true" => "yes".into(),
        "false" => "no".into(),
        text => format!("“{text}”"),
    }
}

impl Fields {
    /// The start that the form had when it was drawn.
    fn as_shown(&self) -> Self {
        let encoded = self.get(SHOWN).unwrap_or_default();
        Self::of_query(&BASE64_URL_SAFE_NO_PAD.decode(encoded).unwrap_or_default())
    }

    /// The fields with which to draw the named form: these, if that form sent them, and otherwise its `start`.
    pub fn of_form(&self, form: &str, start: Start) -> Self {
        if self.form_name() != form {
            let hidden = [(FORM.into(), form.into()), (SHOWN.into(), encoded(&start))];
            return Self::of(start.into_iter().chain(hidden));
        }
        if self.error.as_ref().is_some_and(|error| error.is(RefusalCode::ChangedMeanwhile)) {
            return self.caught_up_with(start);
        }
        self.clone()
    }

    /// Takes the colleague's value into each field that was left as it was shown. What was typed stays.
    fn caught_up_with(&self, start: Start) -> Self {
        let shown = self.as_shown();
        let mut merged = self.clone();
        merged.set(SHOWN, encoded(&start));
        let now = Self::of(start);
        for name in differing_names(&shown, &now) {
            if values(self, &name) == values(&shown, &name) {
                merged.pairs.retain(|(field, _)| *field != name);
                merged.pairs.extend(now.pairs.iter().filter(|(field, _)| *field == name).cloned());
            }
        }
        merged
    }

    /// A fault for each thing that is no longer as the form showed it.
    pub fn changes_since_shown(&self, start: Start) -> Vec<Fault> {
        let (shown, now) = (self.as_shown(), Self::of(start));
        let change_of = |name: String| {
            let change = format!("was {}, and is now {}", in_words(&shown, &name), in_words(&now, &name));
            if let Some(sentence) = name.strip_prefix(STAMP) {
                Fault { message: sentence.into(), ..Fault::default() }
            } else if let Some(label) = name.strip_prefix(FACT) {
                Fault { message: format!("{label} {change}."), ..Fault::default() }
            } else {
                Fault::field(name, change)
            }
        };
        differing_names(&shown, &now).into_iter().map(change_of).collect()
    }

    /// Refuses unless the form started as it would start now.
    pub fn check_shown(&self, start: Start) -> Result<()> {
        let changes = self.changes_since_shown(start);
        if changes.is_empty() || self.is_of_earlier_release() {
            return Ok(());
        }
        Err(Refusal::of(Cause::ChangedMeanwhile).with_faults(changes).into())
    }

    /// Whether an earlier release's form showed `stamp`, which it states in `field`. True for any other form.
    pub fn has_released_stamp(&self, field: &str, stamp: &str) -> bool {
        !self.is_of_earlier_release() || self.get(field) == Some(stamp)
    }

    /// Like `check_shown`, and gives a scope in which nothing is stored if the portfolio changes after all.
    /// `start` must have been read from `scope`, or after the scope was taken.
    pub fn as_it_was_shown<const ROLE: u8>(&self, scope: &Scope<ROLE>, start: Start) -> Result<Scope<ROLE>> {
        self.check_shown(start)?;
        Ok(scope.clone().unless_changed())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::web::fields::ONCE;

    fn start(tax: &str, profit: &str) -> Start {
        vec![("tax".into(), tax.into()), ("profit".into(), profit.into()), ("expense".into(), "6%".into())]
    }

    #[test]
    fn a_refused_form_has_the_colleagues_values_where_nothing_was_typed() {
        let mut typed = Fields::default().of_form("loadings", start("2%", "4%"));
        typed.set(ONCE, "token");
        typed.set("profit", "5%");
        assert!(typed.check_shown(start("2%", "4%")).is_ok());

        let error = typed.check_shown(start("3%", "9%")).unwrap_err();
        let messages: Vec<String> = error.errors.iter().map(Fault::to_string).collect();
        assert_eq!(messages, ["tax: was “2%”, and is now “3%”", "profit: was “4%”, and is now “9%”"]);
        let again = typed.refused(error).of_form("loadings", start("3%", "9%"));
        assert_eq!(["tax", "profit", "expense"].map(|name| again.get(name).unwrap()), ["3%", "5%", "6%"]);
        assert!(again.check_shown(start("3%", "9%")).is_ok());
    }
}
