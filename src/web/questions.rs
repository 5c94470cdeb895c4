//! A reader's questions about a file as choices on a page, and the answers so far.

use maud::{Markup, html};

use super::answers::{ABOUT, ANSWER, DROPPED, TYPED};
use super::fields::Fields;
use super::{parts, plain, words};
use crate::notices::cause::RefusalCode;
use crate::notices::concern::WarningCode;
use crate::notices::question::{Choice, OpenQuestion, QuestionKind};
use crate::notices::warning::Warning;
use crate::notices::wire_name;
use crate::notices::wording::{listed, listed_in_quotes};
use crate::service::Error;

/// Splits a parameter such as `census.columns`. The file is `None` on a form that has only one.
fn file_and_name(parameter: &str) -> (Option<&str>, &str) {
    match parameter.split_once('.') {
        Some((file, name)) => (Some(file), name),
        None => (None, parameter),
    }
}

fn after_file_name(file: Option<&str>, text: &str) -> String {
    match file {
        Some(file) => format!("{}: {text}", words::label(file)),
        None => text.into(),
    }
}

/// An answer as it was offered.
fn in_words(parameter: &str, value: &str) -> String {
    let (file, name) = file_and_name(parameter);
    after_file_name(file, &plain::answer(name, value))
}

fn radios(parameter: &str, choices: &[Choice]) -> Markup {
    html! {
        @for choice in choices {
            label.tick {
                input type="radio" name=(ANSWER) value={ (parameter) "=" (choice.addition) };
                span { (choice.text) }
            }
        }
    }
}

/// The rows and columns that a question is about.
fn place(question: &OpenQuestion) -> String {
    let mut parts = Vec::new();
    if !question.rows.is_empty() {
        let noun = if question.rows.len() == 1 { "Row" } else { "Rows" };
        parts.push(format!("{noun} {}", listed(&question.rows)));
    }
    if !question.columns.is_empty() {
        let noun = if question.columns.len() == 1 { "Column" } else { "Columns" };
        parts.push(format!("{noun} {}", listed_in_quotes(&question.columns)));
    }
    parts.join(" · ")
}

/// Radio buttons of one name are one group, so answering a question leaves the others for the next round.
fn question_fieldset(question: &OpenQuestion) -> Markup {
    let (file, _) = file_and_name(&question.parameter);
    let place = place(question);
    let label = if question.choices.is_empty() { "Your answer" } else { "Or another" };
    let typed = |kind: &str| {
        html! {
            label {
                span { (label) }
                input type=(kind) name={ (TYPED) (question.parameter) };
            }
            button name="step" value="check" { "Answer" }
        }
    };
    html! {
        fieldset.question data-answers data-kind=(wire_name(&question.kind)) {
            legend { (after_file_name(file, &plain::sentence(&question.text))) }
            @if !place.is_empty() { p.quiet { (place) } }
            (radios(&question.parameter, &question.choices))
            @match question.kind {
                QuestionKind::ValuedOn | QuestionKind::ClaimsFrom => (typed("date")),
                QuestionKind::HoursPerWeek | QuestionKind::Contract | QuestionKind::Year => (typed("text")),
                QuestionKind::Sheet if question.choices.is_empty() => (typed("text")),
                QuestionKind::OtherKind if question.choices.is_empty() => p {
                    "Then drop it in the other box, or change what it is read as."
                },
                _ => {},
            }
        }
    }
}

/// What is wrong, without the parameters that only a program would send.
pub fn problem(error: &Error) -> Markup {
    if error.questions.is_empty() {
        return parts::problem(error);
    }
    let lists_rows = error.is(RefusalCode::InvalidRows) || error.is(RefusalCode::InvalidCensus);
    let row_faults: Vec<_> = if lists_rows {
        error.errors.iter().filter(|fault| fault.question.is_none()).cloned().collect()
    } else {
        Vec::new()
    };
    html! {
        div.problem role="alert" {
            @if row_faults.is_empty() {
                p { "The file cannot be read without an answer. Nothing was stored." }
            } @else {
                p {
                    "Some rows cannot be read. Correct them in the file, or answer below. Nothing was stored."
                }
            }
            (parts::faults(&row_faults))
            details {
                summary { "More about it" }
                p { (parts::message(&error.detail)) }
            }
        }
    }
}

/// The answers so far, which can be taken back, and then the questions of the form's error. Later answers overrule
/// earlier ones, so this order matters.
pub fn section(fields: &Fields) -> Markup {
    let answers = fields.answers();
    html! {
        @for (name, fingerprint) in fields.pairs.iter().filter(|(name, _)| name.starts_with(ABOUT)) {
            input type="hidden" name=(name) value=(fingerprint);
        }
        @if fields.get(DROPPED).is_some() {
            p.warnings { "This is another file, so the answers about the last one no longer hold." }
        }
        @if !answers.is_empty() {
            fieldset.answers data-answers {
                legend { "Settled so far" }
                @for (parameter, value) in answers {
                    label.tick {
                        input type="checkbox" name=(ANSWER) value={ (parameter) "=" (value) } checked;
                        span { (in_words(parameter, value)) }
                    }
                }
            }
        }
        @if let Some(error) = &fields.error {
            @for question in &error.questions { (question_fieldset(question)) }
        }
    }
}

/// Asks what a checked file leaves open about the totals of its periods, unless that has been answered.
pub fn about_totals(warnings: &[Warning], is_loss_run: bool, fields: &Fields) -> Markup {
    let warns = |code| warnings.iter().any(|warning| warning.is(code));
    if is_loss_run {
        let leaves_some_totals = !warns(WarningCode::TotalsSet)
            || warns(WarningCode::ClaimsDifferFromTotals)
            || warns(WarningCode::PeriodsNotRevalued)
            || warns(WarningCode::TotalsLeaveClaims);
        if leaves_some_totals {
            let text = "As it is, this file leaves the totals of some periods as they are, and fits use those. \
                Does it have every claim?";
            let choices = [
                Choice::new("all", "Yes, of all contracts"),
                Choice::new("named", "Yes, of the contracts that it names"),
            ];
            return ask_unless_answered(fields, "totals", text, &choices);
        }
    } else if warns(WarningCode::TotalsLeaveClaims) {
        let text = "The file's claim figures differ from the loss run's. Which are right?";
        let choices = [Choice::new("loss_run", "The loss run's"), Choice::new("file", "This file's")];
        return ask_unless_answered(fields, "claim_figures", text, &choices);
    }
    html! {}
}

fn ask_unless_answered(fields: &Fields, parameter: &str, text: &str, choices: &[Choice]) -> Markup {
    // The form also has a field of its own for `totals`.
    let is_answered = fields.file_parameters(&["totals"]).iter().any(|(name, _)| name == parameter);
    html! {
        @if !is_answered {
            fieldset.question data-answers {
                legend { (text) }
                (radios(parameter, choices))
            }
        }
    }
}
