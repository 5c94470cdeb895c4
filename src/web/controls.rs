//! Controls that show what was last submitted, each with what was wrong with it.

use super::fields::{FORM, Fields, ONCE};
use super::session::Session;
use super::shown::SHOWN;
use super::{parts, plain};
use maud::{Markup, html};

impl Fields {
    /// The faults of a field, or of something within it.
    fn faults_of(&self, name: &str) -> Vec<String> {
        let is_own = |field: &str| {
            field.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with('['))
        };
        let faults = self.error.iter().flat_map(|error| &error.errors);
        faults
            .filter(|fault| fault.field.as_deref().is_some_and(is_own))
            .map(plain::fault_within_field)
            .take(3)
            .collect()
    }

    /// Whether any field that starts so is filled in or at fault.
    pub fn concerns(&self, starts: &[&str]) -> bool {
        let filled =
            self.pairs.iter().filter(|(_, value)| !value.trim().is_empty()).map(|(name, _)| name.as_str());
        let at_fault =
            self.error.iter().flat_map(|error| &error.errors).filter_map(|fault| fault.field.as_deref());
        filled.chain(at_fault).any(|name| starts.iter().any(|start| name.starts_with(start)))
    }

    fn invalid(&self, name: &str) -> Option<&'static str> {
        (!self.faults_of(name).is_empty()).then_some("true")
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

    /// The same, folded away unless it was refused.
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

    /// `kind` is `text`, `date` or `decimal`.
    pub fn bare_input(&self, name: &str, label: Option<&str>, kind: &str, hint: &str) -> Markup {
        let is_decimal = kind == "decimal";
        html! {
            input
                type=(if is_decimal { "text" } else { kind })
                inputmode=[is_decimal.then_some("decimal")]
                name=(name)
                value=[self.get(name)]
                placeholder=[Some(hint).filter(|hint| !hint.is_empty())]
                autocomplete="off"
                aria-label=[label]
                aria-invalid=[self.invalid(name)];
            @for fault in self.faults_of(name).into_iter().filter(|_| label.is_some()) {
                strong.fault { (fault) }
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

    /// One of some names, or none.
    pub fn optional<'a>(
        &self,
        name: &str,
        label: &str,
        none: &'a str,
        names: impl IntoIterator<Item = &'a String>,
    ) -> Markup {
        self.select(
            name,
            label,
            [("", none)].into_iter().chain(names.into_iter().map(|name| (name.as_str(), name.as_str()))),
        )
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

    /// Those of these fields that are filled in, for the next request.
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
