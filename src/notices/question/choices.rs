//! The answers that each question allows.

use std::collections::BTreeMap;

use chrono::Month;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{ColumnChoice, Question};
use crate::notices::pairs;
use crate::notices::wording::{column_in_words, counted};

/// One answer to a question.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Choice {
    /// The parameter's whole new value. In a list such as `columns`, it repeats what the request already had.
    pub value: String,
    /// The answer in words, for people.
    pub text: String,
    /// What this answer adds to the parameter, so that a page can take each answer back by itself.
    #[serde(skip)]
    pub addition: String,
}

impl Choice {
    pub fn new(value: impl Into<String>, text: impl Into<String>) -> Self {
        let value = value.into();
        Self { addition: value.clone(), value, text: text.into() }
    }

    /// An answer that adds one pair to a list such as `columns`.
    pub fn pair(key: &str, value: &str, text: impl Into<String>) -> Self {
        Self::new(pairs::written(&BTreeMap::from([(key.into(), value.into())])), text)
    }
}

impl ColumnChoice {
    fn as_choice(&self) -> Choice {
        let ours = self.ours();
        let in_words = column_in_words(ours);
        match self {
            Self::Header { header, .. } => {
                Choice::pair(ours, header, format!("“{header}” is the {in_words}"))
            }
            Self::Position { position, header, .. } => {
                let number = position + 1;
                Choice::pair(
                    ours,
                    &format!("#{number}"),
                    format!("“{header}” in column {number} is the {in_words}"),
                )
            }
            Self::LeftOut { .. } => Choice::pair(ours, "", format!("Read no column as the {in_words}")),
        }
    }
}

/// Choices from pairs of a value and its text.
fn fixed(choices: &[(&str, &str)]) -> Vec<Choice> {
    choices.iter().map(|&(value, text)| Choice::new(value, text)).collect()
}

/// Choices that each give a word of the file one of the `meanings`, which are pairs of a value and its text.
fn meanings_of(word: &str, meanings: &[(&str, &str)]) -> Vec<Choice> {
    meanings.iter().map(|(meaning, text)| Choice::pair(word, meaning, format!("“{word}” {text}"))).collect()
}

fn first_days_of_months() -> Vec<Choice> {
    let months = (1..=12u8).filter_map(|number| Month::try_from(number).ok());
    let choice = |month: Month| {
        Choice::new(
            format!("{:02}-01", month.number_from_month()),
            format!("Years start on 1 {}", month.name()),
        )
    };
    months.map(choice).collect()
}

impl Question {
    pub fn choices(&self) -> Vec<Choice> {
        match self {
            Self::OtherKind { name, in_words } => vec![Choice::new(*name, format!("It holds {in_words}"))],
            Self::Encoding => fixed(&[("utf-8", "UTF-8"), ("windows-1252", "Western European Windows text")]),
            Self::Sheet(choices) => choices.clone(),
            Self::HiddenRows => {
                fixed(&[("skip", "Leave the hidden rows out"), ("read", "Read the hidden rows")])
            }
            Self::Columns(choices) | Self::ColumnInDoubt { choices, .. } => {
                choices.iter().map(ColumnChoice::as_choice).collect()
            }
            Self::Values => fixed(&[
                ("claim_count", "The figures are numbers of claims"),
                ("claim_amount", "The figures are claim amounts"),
                ("exposure", "The figures are exposure"),
                ("base_premium", "The figures are base premiums"),
            ]),
            Self::Only { header, values } => {
                let choice =
                    |value: &String| Choice::pair(header, value, format!("Only where “{header}” is {value}"));
                values.iter().map(choice).collect()
            }
            Self::DecimalMark => {
                fixed(&[("point", "A decimal point: 1,234.5"), ("comma", "A decimal comma: 1.234,5")])
            }
            Self::DateOrder => fixed(&[("dmy", "The day comes first"), ("mdy", "The month comes first")]),
            Self::ConvertedDates => fixed(&[
                ("swap", "Swap the day and month of the converted dates back"),
                ("keep", "The converted dates are right"),
            ]),
            Self::MoneyUnit => fixed(&[
                ("ones", "Amounts are in full"),
                ("thousands", "Amounts are in thousands"),
                ("millions", "Amounts are in millions"),
            ]),
            Self::RateUnit => fixed(&[
                ("fraction", "Rates are fractions"),
                ("per_cent", "Rates are per 100"),
                ("per_mille", "Rates are per 1,000"),
            ]),
            Self::RatePeriod => fixed(&[
                ("year", "Rates are for a year"),
                ("quarter", "Rates are for a quarter"),
                ("month", "Rates are for a month"),
                ("half_month", "Rates are for half a month"),
                ("fortnight", "Rates are for two weeks"),
                ("week", "Rates are for a week"),
            ]),
            Self::BandRates => fixed(&[
                ("band", "Each rate is for its whole band of ages"),
                ("year", "Rates are for a year"),
            ]),
            Self::TableSex => fixed(&[
                ("unisex", "The rates are for both sexes"),
                ("female", "The rates are for women"),
                ("male", "The rates are for men"),
            ]),
            Self::Dash => fixed(&[("zero", "A dash is zero"), ("unknown", "A dash is unknown")]),
            Self::Annual => fixed(&[
                ("none", "All volumes are earned in their period"),
                ("exposure", "The exposure is a headcount"),
                ("exposure,expected_claims,base_premium", "All volumes are yearly figures"),
            ]),
            Self::YearStarts => first_days_of_months(),
            Self::FiscalYears => {
                fixed(&[("ending", "FY2024 ends in 2024"), ("starting", "FY2024 starts in 2024")])
            }
            Self::FactorKind(name) => vec![
                Choice::new(format!("{name}:category"), format!("“{name}” holds categories")),
                Choice::new(format!("{name}:number"), format!("“{name}” holds quantities")),
            ],
            Self::Repeated => fixed(&[
                ("payments", "A claim's rows are payments, and add up"),
                ("valuations", "A claim's rows are valuations or copies, and the latest holds"),
                ("separate", "Each row is a claim of its own"),
            ]),
            Self::ClaimsFrom([book_start, first_claim]) => vec![
                Choice::new(
                    book_start.to_string(),
                    format!("From {book_start}: the earlier periods were claim-free"),
                ),
                Choice::new(
                    first_claim.to_string(),
                    format!("From {first_claim}: periods that start earlier keep their totals"),
                ),
            ],
            Self::ValuedOn | Self::Contract | Self::Year => Vec::new(),
            Self::SalaryPeriod => fixed(&[
                ("year", "Pay is for a year"),
                ("month", "Pay is for a month"),
                ("half_month", "Pay is for half a month"),
                ("fortnight", "Pay is for two weeks"),
                ("week", "Pay is for a week"),
                ("hour", "Pay is for an hour"),
            ]),
            Self::BenefitPeriod => fixed(&[
                ("year", "Benefits are lump sums, or for a year"),
                ("month", "Benefits are for a month"),
                ("week", "Benefits are for a week"),
            ]),
            Self::HoursPerWeek => ["35", "37.5", "38", "40", "42"]
                .map(|hours| Choice::new(hours, format!("A week has {hours} hours")))
                .into(),
            Self::SexCode(code) => meanings_of(
                code,
                &[("female", "is female"), ("male", "is male"), ("unisex", "takes the rates for both sexes")],
            ),
            Self::Status => {
                fixed(&[("open", "All claims are in payment"), ("closed", "All claims have ended")])
            }
            Self::ClaimStatus(word) => meanings_of(
                word,
                &[
                    ("open", "is in payment"),
                    ("closed", "has ended"),
                    ("pending", "is not yet decided"),
                    ("declined", "was declined"),
                ],
            ),
            Self::Dependants(word) => {
                meanings_of(word, &[("dependant", "is left out"), ("active", "is insured and priced")])
            }
            Self::SharedBenefit => {
                vec![Choice::pair("benefit", "", "Leave the file's benefits out, and take the plan's")]
            }
            Self::Line(lines) => lines
                .iter()
                .map(|line| Choice::new(line, format!("Rows that name no line are {line}")))
                .collect(),
            Self::LineName { name, known } => {
                known.iter().map(|line| Choice::pair(name, line, format!("“{name}” is {line}"))).collect()
            }
            Self::PastSizes => fixed(&[("as_stated", "The past sizes are right")]),
            Self::InvalidRows => fixed(&[("skip", "Leave the invalid rows out, and list them")]),
            Self::WaitingPart(parts) => {
                let choice = |&months: &u32| {
                    let period = counted(months as usize, "month");
                    Choice::new(months.to_string(), format!("The part for a waiting period of {period}"))
                };
                parts.iter().map(choice).collect()
            }
            Self::DurationUnit => fixed(&[
                ("week", "Durations are in weeks"),
                ("month", "Durations are in months"),
                ("quarter", "Durations are in quarters"),
                ("year", "Durations are in years"),
            ]),
            Self::UnitsFrom => fixed(&[
                ("description", "The description has the right unit"),
                ("axis", "The axis has the right unit"),
            ]),
            Self::CountedFrom => fixed(&[
                ("zero", "Durations count from 0"),
                ("one", "Durations count from 1, and any row for 0 is left out"),
            ]),
            Self::Figures => fixed(&[
                ("survivors", "Survivors: the claims that still run at the end of each duration"),
                ("survivors_at_start", "Survivors: the claims that still run at the start of each duration"),
                ("staying", "Chances that a claim stays through each duration"),
                ("terminations", "Chances that a claim ends within each duration"),
            ]),
            Self::TerminationPeriod => fixed(&[
                ("band", "Each rate is for its own week, month, quarter or year"),
                ("year", "Rates are for a year"),
                ("quarter", "Rates are for a quarter"),
                ("month", "Rates are for a month"),
                ("week", "Rates are for a week"),
            ]),
        }
    }
}
