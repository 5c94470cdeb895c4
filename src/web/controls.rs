//! Controls that show what was last submitted, each with what was wrong with it.

use maud::{Markup, html};

use super::fields::{FORM, Fields, ONCE};
use super::session::Session;
use super::shown::SHOWN;
use super::{parts, plain};
use crate::notices::refusal::Fault;

const MOST_FAULTS_OF_A_FIELD: usize = 3;

impl Fields {
    fn faults(&self) -> &[Fault] {
        match &self.error {
            Some(error) => &error.errors,
            None => &[],
        }
    }

    /// The faults of a field, or of something within it.
    fn faults_of(&self, name: &str) -> Vec<String> {
        let is_this_field = |field: &str| {
            field.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with('['))
        };
        self.faults()
            .iter()
            .filter(|fault| fault.field.as_deref().is_some_and(is_this_field))
            .map(plain::fault_within_field)
            .take(MOST_FAULTS_OF_A_FIELD)
            .collect()
    }

    /// Whether any field whose name begins with one of `starts` is filled in or at fault.
    pub fn concerns(&self, starts: &[&str]) -> bool {
        let filled =
            self.pairs.iter().filter(|(_, value)| !value.trim().is_empty()).map(|(name, _)| name.as_str());
        let at_fault = self.faults().iter().filter_map(|fault| fault.field.as_deref());
        filled.chain(at_fault).any(|name| starts.iter().any(|start| name.starts_with(start)))
    }

    /// The value of a control's `aria-invalid`, or `None` if its field has no fault.
    fn invalid(&self, name: &str) -> Option<&'static str> {
        if self.faults_of(name).is_empty() { None } else { Some("true") }
    }

    /// What a form of these fields carries from one request to the next.
    pub fn hidden(&self, session: &Session) -> Markup {
        html! { (parts::tokens(session, self.get(ONCE))) (self.carried(&[FORM, SHOWN])) }
    }

    /// A form of these fields, under what was wrong with them.
    pub fn form(&self, session: &Session, action: &str, content: Markup) -> Markup {
        html! {
            form method="post" action=(action) {
                (self.hidden(session))
                @if let Some(error) = &self.error { (parts::refusal(parts::problem(error))) }
                (content)
            }
        }
    }

    /// Like [`Self::form`], but folded away unless it was refused.
    pub fn folded(&self, session: &Session, action: &str, summary: &str, content: Markup) -> Markup {
        html! {
            details open[self.error.is_some()] { summary { (summary) } (self.form(session, action, content)) }
        }
    }

    pub fn reason_input(&self) -> Markup {
        self.input("reason", "Reason, for the audit log", "text", "")
    }

    pub fn labelled(&self, name: &str, label: &str, is_wide: bool, control: Markup) -> Markup {
        html! {
            label.whole[is_wide] {
                span { (label) }
                (control)
                @for fault in self.faults_of(name) { strong.fault { (fault) } }
            }
        }
    }

    /// An input without a visible label. `kind` is `text`, `date` or `decimal`.
    ///
    /// Given a `label` for screen readers, it stands alone and shows its own faults. Without one it is meant
    /// for [`Self::labelled`], which shows them.
    pub fn bare_input(&self, name: &str, label: Option<&str>, kind: &str, hint: &str) -> Markup {
        let is_decimal = kind == "decimal";
        let placeholder = if hint.is_empty() { None } else { Some(hint) };
        html! {
            input
                type=(if is_decimal { "text" } else { kind })
                inputmode=[is_decimal.then_some("decimal")]
                name=(name)
                value=[self.get(name)]
                placeholder=[placeholder]
                autocomplete="off"
                aria-label=[label]
                aria-invalid=[self.invalid(name)];
            @if label.is_some() {
                @for fault in self.faults_of(name) { strong.fault { (fault) } }
            }
        }
    }

    pub fn input(&self, name: &str, label: &str, kind: &str, hint: &str) -> Markup {
        self.labelled(name, label, false, self.bare_input(name, None, kind, hint))
    }

    /// Options are pairs of value and text.
    pub fn select(
        &self,
        name: &str,
        label: &str,
        options: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
    ) -> Markup {
        let control = html! {
            select name=(name) aria-invalid=[self.invalid(name)] {
                @for (value, text) in options {
                    option value=(value.as_ref()) selected[self.get(name) == Some(value.as_ref())] {
                        (text.as_ref())
                    }
                }
            }
        };
        self.labelled(name, label, false, control)
    }

    /// A choice between some names. `none` is the text of the first option, which chooses none of them.
    pub fn optional<'a>(
        &self,
        name: &str,
        label: &str,
        none: &'a str,
        names: impl IntoIterator<Item = &'a String>,
    ) -> Markup {
        let named_options = names.into_iter().map(|name| (name.as_str(), name.as_str()));
        self.select(name, label, [("", none)].into_iter().chain(named_options))
    }

    pub fn area(&self, name: &str, label: &str, hint: &str) -> Markup {
        let control = html! {
            textarea
                name=(name)
                rows="4"
                placeholder=(hint)
                autocomplete="off"
                spellcheck="false"
                aria-invalid=[self.invalid(name)]
            {
                (self.all(name).next().unwrap_or_default())
            }
        };
        self.labelled(name, label, true, control)
    }

    pub fn tick(&self, name: &str, value: &str, label: &str) -> Markup {
        html! {
            label.tick {
                input type="checkbox" name=(name) value=(value) checked[self.has(name, value)];
                span { (label) }
            }
        }
    }

    /// Hidden inputs that carry the named fields, where they are filled in, to the next request.
    pub fn carried(&self, names: &[&str]) -> Markup {
        html! {
            @for name in names {
                @for value in self.all(name) { input type="hidden" name=(name) value=(value); }
            }
        }
    }
}

pub const DECIMAL_MARKS: [(&str, &str); 3] =
    [("", "Detect"), ("point", "Point: 1,234.5"), ("comma", "Comma: 1.234,5")];
