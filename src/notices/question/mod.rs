//! The questions that are put to the sender of a file that could be read in several ways.

mod choices;

pub use choices::Choice;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use strum::EnumDiscriminants;
use utoipa::ToSchema;

use super::wording::{column_in_words, quoted};

const MOST_CHOICES: usize = 300;
/// The limit on the rows that a question lists, and also on its columns.
const MOST_PLACES: usize = 20;

#[derive(Clone, Debug, PartialEq, EnumDiscriminants)]
#[strum_discriminants(name(QuestionKind), derive(Serialize, Deserialize, ToSchema))]
#[strum_discriminants(serde(rename_all = "snake_case"))]
#[strum_discriminants(doc = "What a question is about. Later releases may add kinds.")]
pub enum Question {
    /// The file has the header of another kind of file.
    OtherKind {
        name: &'static str,
        in_words: &'static str,
    },
    Encoding,
    /// Which sheet holds the table. There are no choices if the workbook has too many sheets to search.
    Sheet(Vec<Choice>),
    HiddenRows,
    Columns(Vec<ColumnChoice>),
    /// A column that was found may not be what its header says.
    ColumnInDoubt {
        text: String,
        choices: Vec<ColumnChoice>,
    },
    /// Which contract the rows belong to, in a file without a column of contracts.
    Contract,
    /// Which year the rows belong to, in a file without years or dates.
    Year,
    /// What the columns of a wide table hold.
    Values,
    /// The file holds one table for each value of a column.
    Only {
        header: String,
        values: Vec<String>,
    },
    DecimalMark,
    DateOrder,
    /// A spreadsheet has converted only the dates whose day could be a month, and may have swapped the two.
    ConvertedDates,
    MoneyUnit,
    RateUnit,
    RatePeriod,
    /// Whether the rate of a band of ages is that of a year or of the whole band.
    BandRates,
    TableSex,
    /// Whether a dash is zero or unknown.
    Dash,
    /// Which volumes are yearly figures.
    Annual,
    YearStarts,
    FiscalYears,
    /// Whether a rating factor holds categories or numbers.
    FactorKind(String),
    /// Whether rows with the same claim number are payments, valuations or separate claims.
    Repeated,
    /// From which day a loss run is complete: the first day of the book's periods, or the day of the file's
    /// first claim.
    ClaimsFrom([NaiveDate; 2]),
    ValuedOn,
    SalaryPeriod,
    BenefitPeriod,
    HoursPerWeek,
    /// The status of the claims in a loss run that is to be valued, and has no statuses.
    Status,
    /// What this status of a claim to value means.
    ClaimStatus(String),
    /// What a code in the column of sexes stands for.
    SexCode(String),
    /// Whether the lives with this relationship, who have benefits of their own, are insured.
    Dependants(String),
    /// A life has one benefit, and the plan has several lines.
    SharedBenefit,
    /// Which of these lines the rows without a line belong to.
    Line(Vec<String>),
    /// Which of the known lines the file means by a name.
    LineName {
        name: String,
        known: Vec<String>,
    },
    InvalidRows,
    /// Which of these waiting periods, in months, has the part of a table of termination rates that is to be read.
    WaitingPart(Vec<u32>),
    DurationUnit,
    /// Whether a published table's axis or its description has the right unit.
    UnitsFrom,
    /// Whether durations count from 0 or from 1.
    CountedFrom,
    /// Whether a table holds terminations, chances of staying or survivors.
    Figures,
    /// Whether a termination rate is for its own duration, or for another time.
    TerminationPeriod,
    /// Whether a prospect really was so much larger or smaller as its volumes say.
    PastSizes,
}

/// One way to read one of our columns.
#[derive(Clone, Debug, PartialEq)]
pub enum ColumnChoice {
    Header {
        ours: &'static str,
        header: String,
    },
    /// Names the file's column by its position from 0, because its header alone may be ambiguous.
    Position {
        ours: &'static str,
        position: usize,
        header: String,
    },
    LeftOut {
        ours: &'static str,
    },
}

impl ColumnChoice {
    fn ours(&self) -> &'static str {
        let (Self::Header { ours, .. } | Self::Position { ours, .. } | Self::LeftOut { ours }) = self;
        ours
    }
}

/// A question about a file. Send the file again, with `parameter` set to the `value` of one of the `choices`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(as = Question)]
pub struct OpenQuestion {
    pub kind: QuestionKind,
    /// The query parameter that answers the question. For a quote it starts with the file's name, as in
    /// `census.sheet`. `kind` is the one exception: to answer it, send the file to that kind's own route.
    pub parameter: String,
    /// The question, for people.
    pub text: String,
    /// Empty if the answer has to be typed, such as a date.
    pub choices: Vec<Choice>,
    /// The first twenty rows that raise the question.
    pub rows: Vec<u64>,
    /// The headers of the columns that raise the question.
    pub columns: Vec<String>,
}

impl OpenQuestion {
    pub fn of(question: &Question) -> Self {
        let mut choices = question.choices();
        choices.truncate(MOST_CHOICES);
        let mut open = Self {
            kind: question.into(),
            parameter: question.parameter().into(),
            text: question.text(),
            choices,
            rows: Vec::new(),
            columns: Vec::new(),
        };
        if let Question::Columns(choices) | Question::ColumnInDoubt { choices, .. } = question {
            for choice in choices {
                if let ColumnChoice::Position { header, .. } = choice {
                    open.add_place(None, Some(header));
                }
            }
        }
        open
    }

    pub fn add_place(&mut self, row: Option<u64>, column: Option<&String>) {
        if let Some(row) = row
            && self.rows.len() < MOST_PLACES
            && !self.rows.contains(&row)
        {
            self.rows.push(row);
        }
        if let Some(column) = column
            && self.columns.len() < MOST_PLACES
            && !self.columns.contains(column)
        {
            self.columns.push(column.clone());
        }
    }

    /// Puts the name of one of a quote's files before the parameter, as in `census.sheet`.
    pub fn of_file(self, file: &str) -> Self {
        Self { parameter: format!("{file}.{}", self.parameter), ..self }
    }
}

impl Question {
    /// Asks which of the file's headers is our column `ours`.
    pub fn which_header<'a>(ours: &'static str, headers: impl IntoIterator<Item = &'a String>) -> Self {
        let named = headers.into_iter().filter(|header| !header.is_empty());
        Self::Columns(named.map(|header| ColumnChoice::Header { ours, header: header.clone() }).collect())
    }

    /// Like `which_header`, among the headers at `positions`. A header that is empty or appears twice is
    /// named by its position.
    pub fn which_column(
        ours: &'static str,
        headers: &[String],
        positions: impl IntoIterator<Item = usize>,
    ) -> Self {
        let choice = |position: usize| {
            let header = headers[position].clone();
            if header.is_empty() {
                ColumnChoice::Header { ours, header: format!("#{}", position + 1) }
            } else if headers.iter().filter(|other| **other == header).count() > 1 {
                ColumnChoice::Position { ours, position, header }
            } else {
                ColumnChoice::Header { ours, header }
            }
        };
        Self::Columns(positions.into_iter().take(MOST_CHOICES).map(choice).collect())
    }

    pub fn which_sheet(names: &[String]) -> Self {
        Self::Sheet(names.iter().map(|name| Choice::new(name, format!("The sheet “{name}”"))).collect())
    }

    /// Asks which of the `known` lines the file's line `name` is. The default line stands for rows without
    /// one.
    pub fn which_line(name: &str, known: &[String]) -> Self {
        if name == super::DEFAULT_LINE {
            Self::Line(known.into())
        } else {
            Self::LineName { name: name.into(), known: known.into() }
        }
    }

    /// Offers to leave one of our columns unread.
    pub fn leaving_out(ours: &'static str, text: impl Into<String>) -> Self {
        Self::ColumnInDoubt { text: text.into(), choices: vec![ColumnChoice::LeftOut { ours }] }
    }

    /// The import's parameter that answers the question.
    pub fn parameter(&self) -> &'static str {
        match self {
            Self::OtherKind { .. } => "kind",
            Self::Encoding => "encoding",
            Self::Sheet(_) => "sheet",
            Self::HiddenRows => "hidden_rows",
            Self::Columns(_) | Self::ColumnInDoubt { .. } | Self::SharedBenefit => "columns",
            Self::Contract => "contract",
            Self::Year => "year",
            Self::Values => "values",
            Self::Only { .. } => "only",
            Self::DecimalMark => "decimal",
            Self::DateOrder => "date_order",
            Self::ConvertedDates => "converted_dates",
            Self::MoneyUnit => "money_unit",
            Self::RateUnit => "rate_unit",
            Self::RatePeriod | Self::BandRates | Self::TerminationPeriod => "rate_period",
            Self::TableSex => "sex",
            Self::Dash => "dash",
            Self::Annual => "annual",
            Self::YearStarts => "year_starts",
            Self::FiscalYears => "fiscal_years",
            Self::FactorKind(_) => "factors",
            Self::Repeated => "repeated",
            Self::ClaimsFrom(_) => "claims_from",
            Self::ValuedOn => "valued_on",
            Self::SalaryPeriod => "salary_period",
            Self::BenefitPeriod => "benefit_period",
            Self::HoursPerWeek => "hours_per_week",
            Self::SexCode(_) => "sexes",
            Self::Dependants(_) | Self::ClaimStatus(_) => "statuses",
            Self::Status => "status",
            Self::Line(_) => "line",
            Self::LineName { .. } => "lines",
            Self::InvalidRows => "on_invalid",
            Self::WaitingPart(_) => "waiting_part",
            Self::DurationUnit => "duration_unit",
            Self::UnitsFrom => "units_from",
            Self::CountedFrom => "counted_from",
            Self::Figures => "figures",
            Self::PastSizes => "past_sizes",
        }
    }

    /// The question in words. It names no parameter, because the pages show it to people who never see those.
    pub fn text(&self) -> String {
        match self {
            Self::OtherKind { in_words, .. } => format!("The file looks like {in_words}. Is it?"),
            Self::Encoding => "The file mixes two encodings. Which one is it to be read in?".into(),
            Self::Sheet(_) => "Which sheet or table is to be read?".into(),
            Self::HiddenRows => "The sheet has hidden or filtered rows. Do they count?".into(),
            Self::Columns(choices) => match choices.as_slice() {
                [first, .., last] if first.ours() != last.ours() => "What does this column hold?".into(),
                [first, ..] => format!("Which column holds the {}?", column_in_words(first.ours())),
                [] => "The file has no header. Add one.".into(),
            },
            Self::ColumnInDoubt { text, .. } => text.clone(),
            Self::Contract => "Or are all its rows of one contract? Then name it.".into(),
            Self::Year => "Or are all its rows of one year? Then name it.".into(),
            Self::Values => "What are the figures under the years, where no header or row says?".into(),
            Self::Only { header, .. } => {
                format!("The file has a table for each {}. Which one is to be read?", quoted(header))
            }
            Self::DecimalMark => "Which mark is the decimal one?".into(),
            Self::DateOrder => "Does the day or the month come first in the dates?".into(),
            Self::ConvertedDates => {
                "Some dates are still text, and the spreadsheet has converted only those whose day could be \
                 a month. Has it swapped their day and month?"
                    .into()
            }
            Self::MoneyUnit => "In which unit are the amounts?".into(),
            Self::RateUnit => "In which unit are the rates?".into(),
            Self::RatePeriod => "For how long a time is each rate?".into(),
            Self::BandRates => {
                "This looks like an abridged life table. Is each rate for one year, or for its whole band \
                 of ages?"
                    .into()
            }
            Self::TableSex => "The title leaves the sex in doubt. Whose rates are they?".into(),
            Self::Dash => "What does a dash stand for?".into(),
            Self::Annual => "A period is not a year long. Which volumes are yearly figures?".into(),
            Self::YearStarts => "On which day do the years start?".into(),
            Self::FiscalYears => {
                "Does a fiscal year have the number of the year in which it starts, or ends?".into()
            }
            Self::FactorKind(name) => format!("Does {} hold categories or quantities?", quoted(name)),
            Self::Repeated => "Several rows have the same claim number. What are they?".into(),
            Self::ClaimsFrom(_) => {
                "Some periods end before the file's first claim. From which day does the file have every \
                 claim?"
                    .into()
            }
            Self::ValuedOn => "Up to which day does the file have the claims?".into(),
            Self::SalaryPeriod => "For how long a time is the pay?".into(),
            Self::BenefitPeriod => "For how long a time is each benefit?".into(),
            Self::HoursPerWeek => {
                "Some lives are paid by the hour. How many hours do they work in a week?".into()
            }
            Self::Status => "Or do all its claims have the same status?".into(),
            Self::ClaimStatus(word) => format!("What does the status {} mean?", quoted(word)),
            Self::SexCode(code) => format!("Which sex is {}?", quoted(code)),
            Self::Dependants(word) => {
                format!("Lives marked {} have benefits of their own. Are they insured here?", quoted(word))
            }
            Self::SharedBenefit => {
                "The file has one benefit for each life, and the plan has several lines. Which \
                 benefits hold?"
                    .into()
            }
            Self::Line(_) => "Which line are the rows that name none?".into(),
            Self::LineName { name, .. } => format!("Which of our lines is {}?", quoted(name)),
            Self::InvalidRows => "Some rows cannot be used. Correct the file, or go on without them?".into(),
            Self::WaitingPart(_) => {
                "The table has no part for this waiting period. Which part is to be read?".into()
            }
            Self::DurationUnit => "In which unit are the durations?".into(),
            Self::UnitsFrom => {
                "The table's axis and its description name different units. Which is right?".into()
            }
            Self::CountedFrom => {
                "Which number does the first week, month or year of a disability have?".into()
            }
            Self::Figures => "The figures do not look like termination rates. What are they?".into(),
            Self::PastSizes => "Or has the scheme really changed so much in size?".into(),
            Self::TerminationPeriod => {
                "The file speaks of rates for another time than its durations. For how long is each?".into()
            }
        }
    }
}
