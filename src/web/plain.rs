//! The service's messages in a person's words. They are written for the API, and name its fields and parameters.

use std::collections::HashSet;
use std::sync::LazyLock;

use serde_json::{Value, json};
use utoipa::ToSchema;

use super::{typed, words};
use crate::book::basis::Assumptions;
use crate::book::loadings::Loadings;
use crate::files::{FileOptions, Kind};
use crate::fitting::model::Model;
use crate::http::extract::fields_of;
use crate::methods::registry::Schemas;
use crate::notices::cause::RefusalCode;
use crate::notices::pairs;
use crate::notices::question::Question;
use crate::notices::refusal::Fault;
use crate::notices::wording::{column_in_words, listed};
use crate::service::QuoteRequest;
use crate::service::access::keys::KeyRequest;
use crate::service::books::corrections::Correction;
use crate::service::books::imports::ImportOptions;
use crate::service::models::activation::ActivationRequest;
use crate::service::quotes::pricing::Quote;
use crate::service::renewals::RenewalRequest;

/// The ways to read a file whose choices are the same for every file.
pub const STANDING_QUESTIONS: [Question; 23] = [
    Question::DecimalMark,
    Question::DateOrder,
    Question::ConvertedDates,
    Question::MoneyUnit,
    Question::RateUnit,
    Question::RatePeriod,
    Question::BandRates,
    Question::TableSex,
    Question::Dash,
    Question::HiddenRows,
    Question::Annual,
    Question::Values,
    Question::FiscalYears,
    Question::Repeated,
    Question::SalaryPeriod,
    Question::BenefitPeriod,
    Question::InvalidRows,
    Question::DurationUnit,
    Question::CountedFrom,
    Question::Figures,
    Question::UnitsFrom,
    Question::TerminationPeriod,
    Question::PastSizes,
];

/// What the pages call the fields and parameters whose own names would not lead a person to them.
const LABELS: [(&str, &str); 25] = [
    ("current", "What the client pays today"),
    ("plans", "Plans side by side"),
    ("base_premiums", "New base premiums"),
    ("claims_from", "They are complete from"),
    ("columns", "Map its columns"),
    ("confirm", "Its name"),
    ("data_quality.ratio", "Weight of its data"),
    ("decimal", "Decimal mark"),
    ("distribution", "Show the year's claims"),
    ("distribution.attachments", "Stop-loss attachments"),
    ("due.from", "Those due from"),
    ("due.to", "Up to"),
    ("effective_from", "In force from"),
    ("external_information", "Outside information"),
    ("external_information.level", "Outside information: level"),
    ("external_information.variance", "Its variance"),
    ("first_risk_adjustment", "A first renewal starts from"),
    ("last_year", "Last year's figures"),
    ("max_change", "Cap on the change"),
    ("max_discount", "Underwriter's discount"),
    ("on_invalid", "Invalid rows"),
    ("pause_schedule", "Roll back and pause the schedule"),
    ("previous_risk_adjustment", "Last year's figures"),
    ("url", "Address"),
    ("valued_on", "Claims are known up to"),
];

/// Advice that only a program can follow, and what a person is told in its place.
const PHRASES: [(&str, &str); 10] = [
    (", with the same Idempotency-Key if the request stores something", ""),
    ("See /v1/jobs/", "See the job "),
    ("The request ", "The form "),
    ("the request ", "the form "),
    ("The caller has", "You have"),
    ("mode=replace", "“Other stored rows: retire”"),
    ("totals=all", "“They set the totals of all contracts”"),
    ("totals=named", "“They set the totals of the contracts that they name”"),
    ("HEADER", "…"),
    ("WORD:", "…:"),
];

fn collect_names(schema: &Value, names: &mut HashSet<String>) {
    match schema {
        Value::Object(parts) => {
            if let Some(properties) = schema["properties"].as_object() {
                names.extend(properties.keys().cloned());
            }
            if let Some(choices) = schema["enum"].as_array() {
                names.extend(choices.iter().filter_map(Value::as_str).map(String::from));
            }
            for part in parts.values() {
                collect_names(part, names);
            }
        }
        Value::Array(items) => {
            for item in items {
                collect_names(item, names);
            }
        }
        _ => {}
    }
}

fn schemas_of<T: ToSchema>() -> Value {
    let mut referenced = Schemas::new();
    T::schemas(&mut referenced);
    json!([T::schema(), referenced])
}

fn file_parameters() -> impl Iterator<Item = &'static str> {
    fields_of::<FileOptions>().iter().chain(fields_of::<ImportOptions>()).copied()
}

/// The names of the API's fields, parameters and choices. Only these are reworded, so that a user's own names
/// stay as they are.
static API_NAMES: LazyLock<HashSet<String>> = LazyLock::new(|| {
    let schemas = [
        schemas_of::<QuoteRequest>(),
        schemas_of::<Quote>(),
        schemas_of::<Model>(),
        schemas_of::<Loadings>(),
        schemas_of::<Assumptions>(),
        schemas_of::<RenewalRequest>(),
        schemas_of::<Correction>(),
        schemas_of::<ActivationRequest>(),
        schemas_of::<KeyRequest>(),
    ];
    let mut names = HashSet::new();
    collect_names(&json!(schemas), &mut names);

    let kinds = [
        Kind::History,
        Kind::Claims,
        Kind::ValuedClaims,
        Kind::Census,
        Kind::Lives,
        Kind::RateTable,
        Kind::Basis,
    ];
    names.extend(file_parameters().chain(kinds.into_iter().flat_map(Kind::column_names)).map(String::from));
    names.extend(STANDING_QUESTIONS.iter().flat_map(Question::choices).map(|choice| choice.value));
    names
});

fn label_of(name: &str) -> Option<&'static str> {
    LABELS.iter().find(|(api_name, _)| *api_name == name).map(|(_, label)| *label)
}

/// `level.ignore_years` becomes "Level: ignore years".
pub fn field(name: &str) -> String {
    if let Some(label) = label_of(name) {
        return label.into();
    }
    let parts: Vec<String> =
        name.split('.').map(|part| words::parameter_name(typed::without_index(part))).collect();
    words::capitalised(&parts.join(": "))
}

/// An answer to a question about a file, as it is offered.
pub fn answer(parameter: &str, value: &str) -> String {
    // The questions about an abridged life table and about termination rates share this answer.
    if (parameter, value) == ("rate_period", "band") {
        return "Each rate is for its whole band of ages, or its own duration".into();
    }
    let questions = STANDING_QUESTIONS.iter().filter(|question| question.parameter() == parameter);
    if let Some(offered) = questions.flat_map(Question::choices).find(|choice| choice.value == value) {
        return offered.text;
    }
    let pair_in_words = |(key, value): (String, String)| match parameter {
        "columns" if value.is_empty() => format!("No column is the {}", column_in_words(&key)),
        "columns" => format!("Column {} is the {}", value.trim_start_matches('#'), column_in_words(&key)),
        "only" => format!("Only where “{key}” is {value}"),
        _ => format!("“{key}” is {value}"),
    };
    match pairs::read(value) {
        Some(pairs) => listed(pairs.into_iter().map(pair_in_words)),
        None if value == "true" => words::label(parameter),
        None => format!("{}: {}", words::label(parameter), value.replace('_', " ")),
    }
}

/// One of the API's names in a person's words, or `None` for any other word. A word that `is_marked` stood
/// between backticks, and always counts as a name.
fn reworded(word: &str, is_marked: bool) -> Option<String> {
    if let Some((parameter, value)) = word.split_once('=') {
        let name = parameter.rsplit('.').next().unwrap_or(parameter);
        if !file_parameters().any(|file_parameter| file_parameter == name) {
            return None;
        }
        return Some(format!("“{}”", answer(name, value)));
    }

    // A name that is also an English word, such as `level`, stays. `sigma2` and `risk_group` cannot be English.
    let is_no_english = word.contains('_') || word.ends_with('2');
    let is_api_name = is_no_english && word.split('.').all(|part| API_NAMES.contains(part));
    if !is_marked && !is_api_name {
        return None;
    }
    if is_marked || label_of(word).is_some() {
        return Some(format!("“{}”", field(word)));
    }
    let parts: Vec<String> =
        word.split('.').map(|part| words::spaced(&words::parameter_name(part))).collect();
    Some(parts.join(" "))
}

/// "max_discount of 0.05" becomes "max_discount of 5%".
fn with_shares_in_percent(message: &str) -> String {
    let tokens: Vec<&str> = message.split_inclusive(' ').collect();
    let in_words = |(index, token): (usize, &&str)| match tokens[..index] {
        [.., name, "of "] if name.contains('_') && typed::is_share(name.trim_matches([' ', '`'])) => {
            in_percent(token)
        }
        _ => token.to_string(),
    };
    tokens.iter().enumerate().map(in_words).collect()
}

/// Rewords a message for a person. Text in quotation marks is the user's own, and stays as it is.
pub fn sentence(message: &str) -> String {
    let mut message = with_shares_in_percent(message);
    for (for_programs, for_people) in PHRASES {
        message = message.replace(for_programs, for_people);
    }

    let mut plain = String::new();
    let mut is_quoted = false;
    for token in message.split_inclusive(' ') {
        let quotes = token.matches(['"', '“', '”']).count();
        let from_word = token.trim_start_matches('(');
        // A colon can end a parameter's value.
        let ends: &[char] =
            if token.contains('=') { &[' ', '.', ',', ';', ')'] } else { &[' ', '.', ',', ';', ')', ':'] };
        let word = from_word.trim_end_matches(ends);
        let name = word.trim_matches('`');
        let is_marked = word.starts_with('`') && word.ends_with('`');
        match reworded(name, is_marked) {
            Some(words) if !is_quoted && quotes == 0 => plain += &token.replacen(word, &words, 1),
            _ => plain += &token.replace('`', ""),
        }
        if quotes % 2 == 1 {
            is_quoted = !is_quoted;
        }
    }
    plain
}

/// Turns each number of a sentence about a share into a percentage.
pub fn in_percent(message: &str) -> String {
    let token_in_percent = |token: &str| {
        let number = token.trim_end_matches([' ', '.', ',', ';']);
        match number.parse::<f64>() {
            Ok(share) if share.is_finite() => {
                token.replacen(number, &words::exact_percent((1e6 * share).round() / 1e6), 1)
            }
            _ => token.into(),
        }
    };
    message.split_inclusive(' ').map(token_in_percent).collect()
}

/// What is wrong, without where.
fn complaint(fault: &Fault) -> String {
    let is_of_shares = fault.field.as_deref().is_some_and(|field| {
        let is_sum_of_loadings = field == "loadings" && fault.message.contains("add up to");
        typed::is_share(field) || is_sum_of_loadings
    });
    let repeats_typed_text = fault.code.as_deref() == Some(RefusalCode::AmbiguousNumber.name());
    if is_of_shares && !repeats_typed_text {
        return sentence(&in_percent(&fault.message));
    }
    sentence(&fault.message)
}

/// What is wrong, with its row and column if it lies in a file.
pub fn fault_within_field(fault: &Fault) -> String {
    let place = match (fault.row.filter(|&row| row > 0), &fault.column) {
        (Some(row), Some(column)) => format!("Row {row}, {column}"),
        (Some(row), None) => format!("Row {row}"),
        (None, Some(column)) => format!("The column {}", sentence(column)),
        (None, None) => return complaint(fault),
    };
    format!("{place}: {}", complaint(fault))
}

/// What is wrong, after the name of its field unless a row already says where it is.
pub fn fault(fault: &Fault) -> String {
    match &fault.field {
        Some(name) if fault.row.is_none_or(|row| row == 0) => {
            format!("{}: {}", field(name), fault_within_field(fault))
        }
        _ => fault_within_field(fault),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::notices::refusal::FaultCode;

    #[test]
    fn the_apis_names_become_words_and_the_users_own_stay() {
        let cases = [
            ("Give the layer's `base_premium`, or not.", "Give the layer's “Base premium”, or not."),
            ("It is beyond the max_discount of 0.05.", "It is beyond the “Underwriter's discount” of 5%."),
            ("To take another, set columns=amount:#3.", "To take another, set “Column 3 is the amount”."),
            (
                "Name it in level.ignore_years (or claim_count).",
                "Name it in level ignore years (or claim count).",
            ),
            ("There is no contract acme_gmbh, nor a=b.", "There is no contract acme_gmbh, nor a=b."),
            (
                "\"my claim_count here\" is read as claim_count",
                "\"my claim_count here\" is read as claim count",
            ),
        ];
        for (message, wanted) in cases {
            assert_eq!(sentence(message), wanted);
        }
    }

    #[test]
    fn a_shares_range_is_given_in_per_cent() {
        let out_of_range = |field| {
            fault(
                &Fault::field(field, "must be at least -0.5 and at most 1, not 7")
                    .with_code(FaultCode::OutOfRange),
            )
        };
        assert_eq!(
            out_of_range("level.trend"),
            "Level: trend: must be at least −50% and at most 100%, not 700%"
        );
        assert_eq!(out_of_range("bounds.max"), "Bounds: max: must be at least -0.5 and at most 1, not 7");
    }
}
