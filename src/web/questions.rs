//! A reader's question about a file, as choices on the page.
//!
//! An answer is a parameter such as `census.columns=salary:Pay`. The page carries all answers on.

use std::collections::BTreeMap;

use maud::{Markup, html};

use super::controls::{DATE_ORDERS, DECIMAL_MARKS, MONEY_UNITS, RATE_PERIODS, RATE_UNITS};
use super::fields::Fields;
use super::words;
use crate::notices::cause::RefusalCode;
use crate::notices::concern::WarningCode;
use crate::notices::question::{ColumnChoice, Question};
use crate::notices::warning::Warning;
use crate::service::Error;

const ANSWER: &str = "answer";
const MOST_CHOICES: usize = 50;

/// A value of a parameter, and the same in words.
type Choice = (String, String);

fn column_choice(choice: &ColumnChoice) -> Choice {
    let (ours, theirs, subject) = match choice {
        ColumnChoice::Header { ours, header } => (ours, header.clone(), format!("“{header}”")),
        ColumnChoice::Position { ours, position, header } => {
            (ours, format!("#{}", position + 1), format!("“{header}”"))
        }
        ColumnChoice::LeftOut { ours } => (ours, String::new(), "No column".into()),
    };
    (format!("{ours}:{theirs}"), format!("{subject} is the {}", ours.replace('_', " ")))
}

fn choices_of(question: &Question) -> Vec<Choice> {
    let fixed: &[(&str, &str)] = match question {
        Question::Columns(choices) => return choices.iter().take(MOST_CHOICES).map(column_choice).collect(),
        Question::Sheet(names) => {
            return names
                .iter()
                .take(MOST_CHOICES)
                .map(|name| (name.clone(), format!("The sheet “{name}”")))
                .collect();
        }
        Question::DecimalMark => &DECIMAL_MARKS[1..],
        Question::DateOrder => &DATE_ORDERS[1..],
        Question::RateUnit => &RATE_UNITS[1..],
        Question::MoneyUnit => &MONEY_UNITS[1..],
        Question::RatePeriod => &RATE_PERIODS[1..],
        Question::Dash => &[("zero", "A dash is zero"), ("unknown", "A dash is unknown")],
        Question::HiddenRows => &[("skip", "Leave the hidden rows out"), ("read", "Read the hidden rows")],
        Question::Annual => &[
            ("none", "All volumes are earned in their period"),
            ("exposure", "The exposure is a headcount"),
            ("exposure,expected_claims,base_premium", "All volumes are yearly figures"),
        ],
        Question::Values => &[
            ("claim_count", "Numbers of claims"),
            ("claim_amount", "Claim amounts"),
            ("exposure", "Exposure"),
            ("base_premium", "Base premiums"),
        ],
        Question::SharedBenefit => &[("benefit:", "Leave the file's benefits out, and take the plan's")],
    };
    fixed.iter().map(|&(value, text)| (value.into(), text.into())).collect()
}

/// The answers that would settle an error's first fault, each with its words.
fn answers_to(error: &Error, lines: &[String]) -> Vec<(String, String)> {
    let Some(fault) = error.errors.first() else { return Vec::new() };
    // A quote has two files, and names the parameters of each as `census.line` or `history.line`.
    let field = fault.field.as_deref().unwrap_or_default();
    let file = ["census", "history"].into_iter().find(|file| field.starts_with(file));
    let prefix = file.map(|file| format!("{file}.")).unwrap_or_default();
    let answer = |parameter: &str, (value, text): Choice| (format!("{prefix}{parameter}={value}"), text);

    let is_about_line = field == "line" || (file.is_some() && field.ends_with(".line"));
    if is_about_line || error.is(RefusalCode::UnknownLine) {
        let choice = |line: &String| (line.clone(), format!("Rows that name no line are {line}"));
        return lines.iter().map(|line| answer("line", choice(line))).collect();
    }
    let mut answers = Vec::new();
    if let Some(question) = &fault.question {
        answers.extend(choices_of(question).into_iter().map(|choice| answer(question.parameter(), choice)));
    }
    if error.is(RefusalCode::InvalidRows) {
        answers
            .push(answer("on_invalid", ("skip".into(), "Leave the invalid rows out, and list them".into())));
    }
    answers
}

/// What is asked where an import would leave totals and single claims apart.
struct ClaimsQuestion {
    raised_by: &'static [WarningCode],
    text: &'static str,
    parameter: &'static str,
    choices: [(&'static str, &'static str); 2],
}

const OF_EXPERIENCE: ClaimsQuestion = ClaimsQuestion {
    raised_by: &[WarningCode::TotalsLeaveClaims],
    text: "The file's claim figures differ from the loss run's. Which are right?",
    parameter: "claim_figures",
    choices: [("loss_run", "The loss run's"), ("file", "This file's")],
};

const OF_LOSS_RUN: ClaimsQuestion = ClaimsQuestion {
    raised_by: &[
        WarningCode::ClaimsDifferFromTotals,
        WarningCode::PeriodsNotRevalued,
        WarningCode::TotalsLeaveClaims,
    ],
    text: "As it is, this file leaves the totals of some periods as they are. Does it have every claim?",
    parameter: "totals",
    choices: [("all", "Yes, of all contracts"), ("named", "Yes, of the contracts that it names")],
};

/// Asks what a checked file's warnings leave open, unless that has been answered.
pub fn raised_by(warnings: &[Warning], is_loss_run: bool, fields: &Fields) -> Markup {
    let question = if is_loss_run { OF_LOSS_RUN } else { OF_EXPERIENCE };
    let is_raised = question.raised_by.iter().any(|&code| warnings.iter().any(|warning| warning.is(code)));
    let is_answered = parameters(fields, &["totals"]).iter().any(|(name, _)| name == question.parameter);
    html! {
        @if is_raised && !is_answered {
            fieldset.question {
                legend { (question.text) }
                @for (value, text) in question.choices { label.tick { input type="radio" name=(ANSWER) value={ (question.parameter) "=" (value) }; span { (text) } } }
            }
        }
    }
}

/// The choices that would settle the form's error, and the answers so far, which can be taken back.
pub fn section(fields: &Fields, lines: &[String]) -> Markup {
    let choices = fields.error.as_ref().map(|error| answers_to(error, lines)).unwrap_or_default();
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

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use super::*;
    use crate::files::{Reading, read_experience};

    fn answers(file: impl Into<Vec<u8>>) -> Vec<String> {
        let refusal = read_experience(Cursor::new(file.into()), &Reading::default()).err().unwrap();
        answers_to(&refusal.into(), &[]).into_iter().map(|(answer, _)| answer).collect()
    }

    #[test]
    fn each_doubt_about_a_file_offers_what_would_settle_it() {
        let cases: [(&str, &[&str]); 6] = [
            ("contract;year;exposure\nA;2024;1.500", &["decimal=point", "decimal=comma"]),
            (
                "contract,period_start,period_end,exposure\nA,01/02/2023,01/02/2024,1",
                &["date_order=dmy", "date_order=mdy"],
            ),
            ("contract,year,exposure\nA,2024,-\nB,2024,1", &["dash=zero", "dash=unknown", "on_invalid=skip"]),
            (
                "contract,year,exposure,claims\nA,2024,1,1",
                &["columns=claim_count:#4", "columns=claim_amount:#4"],
            ),
            ("contract,year,exposure,exposure\nA,2024,1,2", &["columns=exposure:#3", "columns=exposure:#4"]),
            (
                "who,year,exposure\nA,2024,1",
                &["columns=contract:who", "columns=contract:year", "columns=contract:exposure"],
            ),
        ];
        for (file, wanted) in cases {
            assert_eq!(answers(file), wanted, "{file}");
        }
    }

    #[test]
    fn a_workbook_with_two_tables_offers_their_sheets() {
        let mut workbook = rust_xlsxwriter::Workbook::new();
        for name in ["Death", "Disability, net"] {
            let sheet = workbook.add_worksheet().set_name(name).unwrap();
            sheet.write_row_matrix(0, 0, [["contract", "year", "exposure"], ["A", "2024", "1"]]).unwrap();
        }
        assert_eq!(answers(workbook.save_to_buffer().unwrap()), ["sheet=Death", "sheet=Disability, net"]);
    }
}
