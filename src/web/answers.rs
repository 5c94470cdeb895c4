//! The answers about a file that a form carries from one request to the next.
//!
//! An answer is a parameter such as `census.columns=salary:Pay`. It belongs to one file, and is dropped when
//! that file is replaced.

use std::collections::BTreeMap;

use super::fields::Fields;
use crate::notices::pairs;

pub const ANSWER: &str = "answer";
/// Starts the name of a field in which an answer is typed.
pub const TYPED: &str = "typed.";
/// Starts the name of the field that says which file the answers are about.
pub const ABOUT: &str = "answers_about.";
/// The field that tells the page that answers were dropped, so that it can say so.
pub const DROPPED: &str = "answers_dropped";

impl Fields {
    /// Turns each filled-in `typed.` field into an answer.
    pub fn with_typed_answers(mut self) -> Self {
        for (name, value) in &mut self.pairs {
            if let Some(parameter) = name.strip_prefix(TYPED)
                && !value.trim().is_empty()
            {
                *value = format!("{parameter}={}", value.trim());
                *name = ANSWER.into();
            }
        }
        self
    }

    /// Takes the last answer to a parameter out of the form.
    pub fn take_answer(&mut self, parameter: &str) -> Option<String> {
        let start = format!("{parameter}=");
        let taken = self.pairs.extract_if(.., |(name, value)| name == ANSWER && value.starts_with(&start));
        taken.last().map(|(_, answer)| answer[start.len()..].into())
    }

    /// Drops the answers that start with `prefix`, if they were about a file with another `fingerprint`.
    pub fn keep_answers_about(&mut self, prefix: &str, fingerprint: &str) {
        let about = format!("{ABOUT}{prefix}");
        if self.get(&about).is_some_and(|earlier| earlier != fingerprint) {
            let before = self.all(ANSWER).count();
            self.pairs.retain(|(name, value)| name != ANSWER || !value.starts_with(prefix));
            if self.all(ANSWER).count() < before {
                self.pairs.push((DROPPED.into(), "true".into()));
            }
        }
        self.pairs.retain(|(name, _)| *name != about);
        self.pairs.push((about, fingerprint.into()));
    }

    /// Each answer's parameter and value, in their order, without those that a later answer has overruled.
    pub fn answers(&self) -> Vec<(&str, &str)> {
        let mut answers: Vec<(&str, &str)> = Vec::new();
        for (parameter, value) in self.all(ANSWER).filter_map(|answer| answer.split_once('=')) {
            let alone = pairs::with_answer(parameter, "", value);
            // An earlier value is overruled if adding this answer to it leaves nothing of it.
            let overrules =
                |earlier: &str| earlier == value || pairs::with_answer(parameter, earlier, value) == alone;
            answers.retain(|&(name, earlier)| name != parameter || !overrules(earlier));
            answers.push((parameter, value));
        }
        answers
    }

    /// The named fields and the answers, as a file's parameters.
    pub fn file_parameters(&self, names: &[&str]) -> Vec<(String, String)> {
        let mut parameters: BTreeMap<String, String> =
            names.iter().filter_map(|&name| Some((name.into(), self.text(name)?))).collect();
        for (parameter, value) in self.answers() {
            let earlier = parameters.entry(parameter.into()).or_default();
            *earlier = pairs::with_answer(parameter, earlier, value);
        }
        parameters.into_iter().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn answers_add_up_and_go_with_their_own_file_only() {
        let mut fields = Fields::of([
            ("answers_about.census.", "first"),
            ("answers_about.history.", "same"),
            (ANSWER, "census.money_unit=thousands"),
            (ANSWER, "history.columns=year:UY"),
            (ANSWER, "history.decimal=point"),
            (ANSWER, "history.columns=exposure:Heads"),
            ("typed.history.decimal", " comma "),
        ])
        .with_typed_answers();
        fields.keep_answers_about("census.", "second");
        fields.keep_answers_about("history.", "same");
        let wanted = [("history.columns", "exposure:Heads,year:UY"), ("history.decimal", "comma")];
        assert_eq!(
            fields.file_parameters(&[]),
            wanted.map(|(name, value)| (name.to_owned(), value.to_owned()))
        );
        assert_eq!(fields.answers().len(), 3);
        assert!(fields.get(DROPPED).is_some());
    }
}
