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

/// A quote's file, and the parameter's own name.
fn file_and_name(parameter: &str) -> (Option<&str>, &str) {
    parameter.split_once('.').map_or((None, parameter), |(file, name)| (Some(file), name))
}

fn of_file(file: Option<&str>, text: &str) -> String {
    file.map_or(text.into(), |file| format!("{}: {text}", words::label(file)))
}

/// An answer as it was offered.
fn in_words(parameter: &str, value: &str) -> String {
    let (file, name) = file_and_name(parameter);
    of_file(file, &plain::answer(name, value))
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

fn place(question: &OpenQuestion) -> String {
    let mut parts = Vec::new();
    if !question.rows.is_empty() {
        parts.push(format!(
            "{} {}",
            if question.rows.len() == 1 { "Row" } else { "Rows" },
            listed(&question.rows)
        ));
    }
    if !question.columns.is_empty() {
        parts.push(format!(
            "{} {}",
            if question.columns.len() == 1 { "Column" } else { "Columns" },
            listed_in_quotes(&question.columns)
        ));
    }
    parts.join(" · ")
}

/// Radio buttons of one name are one group, so answering a question leaves the others for the next round.
fn drawn(question: &OpenQuestion) -> Markup {
    let (file, _) = file_and_name(&question.parameter);
    let typed = |kind: &str| {
        html! {
            label {
                span {
                    @if question.choices.is_empty() {
                        "Your answer"
                    } @else {
                        "Or another"
                    }
                }
                input type=(kind) name={ (TYPED) (question.parameter) };
            }
            button name="step" value="check" { "Answer" }
        }
    };
    html! {
        fieldset.question data-answers data-kind=(wire_name(&question.kind)) {
            legend { (of_file(file, &plain::sentence(&question.text))) }
            @let place = place(question);
            @if !place.is_empty() { p.quiet { (place) } }
            (radios(&question.parameter, &question.choices))
            @match question.kind {
                QuestionKind::ValuedOn | QuestionKind::ClaimsFrom => (typed("date")),
                QuestionKind::HoursPerWeek | QuestionKind::Contract | QuestionKind::Year => (typed("text")),
                QuestionKind::Sheet if question.choices.is_empty() => (typed("text")),
                QuestionKind::OtherKind if question.choices.is_empty() => p {
                    "Then drop it in the other box."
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
    let of_rows =
        Vec::from_iter(error.errors.iter().filter(|fault| lists_rows && fault.question.is_none()).cloned());
    html! {
        div.problem role="alert" {
            @if of_rows.is_empty() {
                p { "The file cannot be read without an answer. Nothing was stored." }
            } @else {
                p {
                    "Some rows cannot be read. Correct them in the file, or answer below. Nothing was stored."
                }
            }
            (parts::faults(&of_rows))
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
        @for question in fields.error.iter().flat_map(|error| &error.questions) { (drawn(question)) }
    }
}

/// Asks what a checked file leaves open about the totals of its periods, unless that has been answered.
pub fn about_totals(warnings: &[Warning], is_loss_run: bool, fields: &Fields) -> Markup {
    let warns = |code| warnings.iter().any(|warning| warning.is(code));
    let (is_open, parameter, text, choices) = if is_loss_run {
        let is_open = !warns(WarningCode::TotalsSet)
            || [
                WarningCode::ClaimsDifferFromTotals,
                WarningCode::PeriodsNotRevalued,
                WarningCode::TotalsLeaveClaims,
            ]
            .into_iter()
            .any(warns);
        let text = "As it is, this file leaves the totals of some periods as they are, and fits use those. Does it have every claim?";
        (
            is_open,
            "totals",
            text,
            [("all", "Yes, of all contracts"), ("named", "Yes, of the contracts that it names")],
        )
    } else {
        let text = "The file's claim figures differ from the loss run's. Which are right?";
        (
            warns(WarningCode::TotalsLeaveClaims),
            "claim_figures",
            text,
            [("loss_run", "The loss run's"), ("file", "This file's")],
        )
    };
    let is_answered = fields.file_parameters(&["totals"]).iter().any(|(name, _)| name == parameter);
    html! {
        @if is_open && !is_answered {
            fieldset.question data-answers {
                legend { (text) }
                (radios(parameter, &choices.map(|(value, text)| Choice::new(value, text))))
            }
        }
    }
}
