//! Finding the header among a sheet's first rows, and what each of its columns holds.

mod choice;
mod doubts;
mod find;
mod layout;
mod missing;
mod neighbours;
mod pack;
mod positions;
mod resolve;
pub mod termination_words;
mod terminations;
pub mod units;
mod words;

pub use find::as_titles;
pub use layout::{Block, Header, UsedColumn};
pub use pack::{PackPart, part_in};
pub use words::{figure_of_history, fold, may_be_a_name, name_of, rate_unit, sex_named_in};

use super::field::{Field, Kind};
use super::options::{ColumnMapping, Reading};
use crate::book::Column;
use crate::book::plan::Plan;
use crate::notices::cause::RefusalCode;
use crate::notices::question::Question;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::wording::listed;

/// How close a row comes to being the header. The fields are in the order in which they decide.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
struct Closeness {
    /// How many of the row's cells are known names of columns.
    known_names: usize,
    /// How many of its cells could be headers at all.
    width: usize,
}

/// Why a row is not the header, and how close it came.
#[derive(Clone)]
pub struct Miss {
    closeness: Closeness,
    pub refusal: Refusal,
}

impl From<Refusal> for Miss {
    fn from(refusal: Refusal) -> Self {
        Self { closeness: Closeness::default(), refusal }
    }
}

impl Miss {
    /// Whether the row is a header, and only lacks the answer to a question.
    pub fn is_ambiguous(&self) -> bool {
        self.refusal.code == RefusalCode::AmbiguousFile
    }

    /// The closer of this miss and an earlier one. The earlier one wins a tie.
    pub fn or_closer(self, earlier: Option<Self>) -> Self {
        match earlier {
            Some(earlier) if earlier.closeness >= self.closeness => earlier,
            _ => self,
        }
    }

    /// A line of prose splits into many cells at its spaces, which makes it no closer to a header.
    pub fn split_at_spaces(self) -> Self {
        Self { closeness: Closeness { width: 0, ..self.closeness }, ..self }
    }
}

#[derive(Clone)]
pub struct HeaderSearch {
    pub kind: Kind,
    /// The request's own `columns`.
    mapping: ColumnMapping,
    /// The mapping that the portfolio has saved.
    saved: ColumnMapping,
    is_one_risk: bool,
    /// Whether the sender names the contract of all rows, so that the file needs no column for it.
    has_named_contract: bool,
    /// Whether the sender names the year of all rows.
    has_named_year: bool,
    /// Whether the sender names the status of the claims that have none.
    has_named_status: bool,
    /// Whether the plan goes by class.
    reads_classes: bool,
    asks_for_dates: bool,
    is_json: bool,
    /// Without a plan, nothing is made of a salary.
    has_plan: bool,
    /// Whether the likeliest row is the header even if it lacks columns, for someone to map it by hand.
    takes_any_header: bool,
    /// The folded headers of rating factors, which are none of our own columns unless a mapping says so.
    pub factors: Vec<String>,
    /// What bare year columns hold.
    pub values: Option<Field>,
}

/// The figure that the `values` parameter names.
fn figure_named(name: &str) -> Result<Field> {
    let figures =
        || Kind::Experience.fields().iter().copied().filter(|field| matches!(field, Field::Figure(_)));
    figures().find(|field| field.name() == name).ok_or_else(|| {
        let message = format!("must be one of {}", listed(figures().map(Field::name)));
        Refusal::invalid("values", message).with_question(Question::Values)
    })
}

impl HeaderSearch {
    pub fn new(kind: Kind, reading: &Reading) -> Result<Self> {
        let values = reading.options.values.as_deref().map(figure_named).transpose()?;
        let mut saved = reading.saved_columns.clone();
        // A saved mapping describes the portfolio's own files, and a broker's premiums are not our base premiums.
        if kind == Kind::History {
            saved.remove(Column::BasePremium.name());
        }
        Ok(Self {
            kind,
            mapping: reading.options.mapping(kind)?,
            saved,
            is_one_risk: reading.is_one_risk,
            has_named_contract: reading.options.contract.is_some(),
            has_named_year: reading.options.year.is_some(),
            has_named_status: reading.options.status.is_some(),
            reads_classes: kind.is_of_lives() && reading.plan.as_ref().is_some_and(Plan::reads_classes),
            asks_for_dates: reading.options.asks_for_dates(),
            is_json: false,
            has_plan: reading.plan.is_some(),
            takes_any_header: false,
            factors: Vec::new(),
            values,
        })
    }

    /// The same search among the keys of JSON records.
    pub fn in_json(&self) -> Self {
        Self { is_json: true, ..self.clone() }
    }

    /// The same search, which takes the row that comes closest to a header.
    pub fn taking_any_header(&self) -> Self {
        Self { takes_any_header: true, ..self.clone() }
    }

    pub fn takes_any_header(&self) -> bool {
        self.takes_any_header
    }

    fn is_one_contract(&self) -> bool {
        self.is_one_risk || self.has_named_contract
    }

    /// Whether the sender said which column holds a field.
    pub fn names(&self, field: Field) -> bool {
        self.mapping.contains_key(field.name()) || self.saved.contains_key(field.name())
    }
}
