//! A reader's question about a file, as choices on the page.
//!
//! An answer is a parameter such as `census.columns=salary:Pay`. The page carries all answers on.

use std::collections::BTreeMap;

use maud::{Markup, html};

use super::controls::{DATE_ORDERS, DECIMAL_MARKS, MONEY_UNITS, RATE_PERIODS, RATE_UNITS};
use super::fields::Fields;
use super::words;
use crate::notices::refusal::Fault;
use crate::notices::warning::Warning;
use crate::service::Error;

const ANSWER: &str = "answer";

fn choices_of(option: &str) -> &'static [(&'static str, &'static str)] {
    match option {
        "decimal" => &DECIMAL_MARKS[1..],
        "date_order" => &DATE_ORDERS[1..],
        "rate_unit" => &RATE_UNITS[1..],
        "money_unit" => &MONEY_UNITS[1..],
        "rate_period" => &RATE_PERIODS[1..],
        "dash" => &[("zero", "A dash is zero"), ("unknown", "A dash is unknown")],
        "hidden_rows" => &[("skip", "Leave the hidden rows out"), ("read", "Read the hidden rows")],
        "annual" => &[
            ("none", "All volumes are earned in their period"),
            ("exposure", "The exposure is a headcount"),
            ("exposure,expected_claims,base_premium", "All volumes are yearly figures"),
        ],
        "values" => &[
            ("claim_count", "Numbers of claims"),
            ("claim_amount", "Claim amounts"),
            ("exposure", "Exposure"),
            ("base_premium", "Base premiums"),
        ],
        _ => &[],
    }
}

/// The headers or sheets that a message quotes.
fn quoted_in(message: &str) -> Vec<String> {
    let mut found = Vec::new();
    let mut rest = message;
    while let Some(start) = rest.find('"') {
        let mut texts = serde_json::Deserializer::from_str(&rest[start..]).into_iter::<String>();
        let text = texts.next().and_then(Result::ok);
        rest = &rest[start + if text.is_some() { texts.byte_offset() } else { 1 }..];
        found.extend(text);
    }
    found
}

/// The `columns=ours:theirs` that a message proposes, with each quoted header where it leaves theirs open.
fn columns_in(message: &str) -> Vec<(String, String)> {
    let headers = quoted_in(message);
    let proposals = message
        .split("columns=")
        .skip(1)
        .filter_map(|rest| rest.split(' ').next()?.trim_end_matches([',', '.', ';']).split_once(':'));
    let proposals: Vec<_> = proposals.collect();
    let mut choices = Vec::new();
    for (index, &(ours, theirs)) in proposals.iter().enumerate() {
        let meaning = ours.replace('_', " ");
        let choice = |theirs: &str, header: &str| {
            (format!("columns={ours}:{theirs}"), format!("“{header}” is the {meaning}"))
        };
        match theirs {
            "HEADER" | "…" => choices.extend(headers.iter().map(|header| choice(header, header))),
            "" => choices.push((format!("columns={ours}:"), format!("No column is the {meaning}"))),
            _ => choices
                .push(choice(theirs, headers.get(index).or(headers.first()).map_or(theirs, String::as_str))),
        }
    }
    choices
}

fn choices_for(error: &Error, fault: &Fault, option: &str, lines: &[String]) -> Vec<(String, String)> {
    if option == "line" || error.code == "unknown_line" {
        return lines
            .iter()
            .map(|line| (format!("line={line}"), format!("Rows that name no line are {line}")))
            .collect();
    } else if option == "sheet" {
        return quoted_in(&fault.message)
            .into_iter()
            .map(|sheet| (format!("sheet={sheet}"), format!("The sheet “{sheet}”")))
            .collect();
    } else if fault.column.as_deref() == Some("benefit") && fault.message.starts_with("could belong") {
        return vec![(
            "columns=benefit:".into(),
            "Leave the file's benefits out, and take the plan's".into(),
        )];
    }
    let proposed = fault.message.split([' ', ';']).filter_map(|word| Some(word.split_once('=')?.0));
    let option = [option].into_iter().chain(proposed).find(|option| !choices_of(option).is_empty());
    let mut choices: Vec<_> = match option {
        Some(option) => choices_of(option)
            .iter()
            .map(|&(value, text)| (format!("{option}={value}"), text.into()))
            .collect(),
        None => columns_in(&error.detail),
    };
    choices.extend(
        (error.code == "invalid_rows")
            .then(|| ("on_invalid=skip".into(), "Leave the invalid rows out, and list them".into())),
    );
    choices
}

/// The question that a warning raises, with its answers, where an import would leave totals and claims apart.
fn question_about(
    code: &str,
    is_loss_run: bool,
) -> Option<(&'static str, [(&'static str, &'static str); 2])> {
    match (code, is_loss_run) {
        ("totals_leave_claims", false) => Some((
            "The file's claim figures differ from the loss run's. Which are right?",
            [("claim_figures=loss_run", "The loss run's"), ("claim_figures=file", "This file's")],
        )),
        ("claims_differ_from_totals" | "periods_not_revalued" | "totals_leave_claims", true) => Some((
            "As it is, this file leaves the totals of some periods as they are. Does it have every claim?",
            [
                ("totals=all", "Yes, of all contracts"),
                ("totals=named", "Yes, of the contracts that it names"),
            ],
        )),
        _ => None,
    }
}

/// Asks what a checked file's warnings leave open, unless that has been answered.
pub fn raised_by(warnings: &[Warning], is_loss_run: bool, fields: &Fields) -> Markup {
    let answered = parameters(fields, &["totals"]);
    let is_open = |(_, choices): &(&str, [(&str, &str); 2])| {
        answered.iter().all(|(name, _)| !choices[0].0.starts_with(&format!("{name}=")))
    };
    let question =
        warnings.iter().filter_map(|warning| question_about(&warning.code, is_loss_run)).find(is_open);
    html! {
        @if let Some((text, choices)) = question {
            fieldset.question {
                legend { (text) }
                @for (answer, text) in choices { label.tick { input type="radio" name=(ANSWER) value=(answer); span { (text) } } }
            }
        }
    }
}

/// The choices that would settle the form's error, and the answers so far, which can be taken back.
pub fn section(fields: &Fields, lines: &[String]) -> Markup {
    let asked = fields.error.as_ref().and_then(|error| Some((error, error.errors.first()?)));
    let choices = asked.map(|(error, fault)| {
        let field = fault.field.as_deref().unwrap_or_default();
        let file = ["census", "history"].into_iter().find(|file| field.starts_with(file));
        let option =
            if file.is_some() { field.rsplit_once('.').map_or("", |(_, option)| option) } else { field };
        let prefix = file.map(|file| format!("{file}.")).unwrap_or_default();
        choices_for(error, fault, option, lines)
            .into_iter()
            .map(move |(answer, text)| (format!("{prefix}{answer}"), text))
    });
    let choices: Vec<_> = choices.into_iter().flatten().collect();
    html! {
        @if !choices.is_empty() {
            fieldset.question {
                legend { "Which is right?" }
                @for (answer, text) in &choices { label.tick { input type="radio" name=(ANSWER) value=(answer); span { (text) } } }
            }
        }
        @if fields.get(ANSWER).is_some() {
            fieldset.answers {
                legend { "Settled so far" }
                @for answer in fields.all(ANSWER) { (fields.tick(ANSWER, answer, &words::label(&answer.replacen('.', ": ", usize::from(answer.starts_with("census.") || answer.starts_with("history."))).replace('=', " is ")))) }
            }
        }
    }
}

/// The named fields and the answers, as a file's parameters. Answers about columns add up.
pub fn parameters(fields: &Fields, names: &[&str]) -> Vec<(String, String)> {
    let mut all: BTreeMap<String, String> =
        names.iter().filter_map(|&name| Some((name.into(), fields.text(name)?))).collect();
    for (name, value) in fields.all(ANSWER).filter_map(|answer| answer.split_once('=')) {
        let known = all.entry(name.into()).or_default();
        match value.split_once(':').filter(|_| name.ends_with("columns")) {
            Some((ours, theirs)) => {
                let mut mapping = crate::files::options::mapping_in(known).unwrap_or_default();
                mapping.insert(ours.into(), theirs.into());
                *known = serde_json::json!(mapping).to_string();
            }
            None => value.clone_into(known),
        }
    }
    all.into_iter().collect()
}
