//! Telling a census, a history and a list of claims apart by their headers.

use std::ops::ControlFlow;

use super::words::{self, Meaning};
use crate::book::Column;
use crate::files::field::{CHARGES, CLAIM_COUNT, EXPOSURE, Field, Kind};
use crate::files::sheet::Sheet;

/// How far down a header is looked for.
const MOST_ROWS: usize = 100;
const MOST_COLUMNS: usize = 200;
/// A row that names several columns is the header, unless one that names more follows within this many rows.
const MOST_ROWS_BELOW: usize = 10;

/// What a broker sends for a quote.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PackPart {
    Census,
    History,
    Claims,
}

impl PackPart {
    pub const ALL: [Self; 3] = [Self::Census, Self::History, Self::Claims];

    /// Its name in a request.
    pub fn name(self) -> &'static str {
        match self {
            Self::Census => "census",
            Self::History => "history",
            Self::Claims => "claims",
        }
    }

    /// What the name of a file or a sheet suggests. A "Claims history" could be either, and suggests nothing.
    fn suggested_by(name: &str) -> Option<Self> {
        let name = name.to_lowercase();
        let has_any = |words: &[&str]| words.iter().any(|word| name.contains(word));
        let is_history = has_any(&["history", "experience", "premium"]);
        match (has_any(&["claim", "loss"]), is_history) {
            (true, false) => Some(Self::Claims),
            (false, true) => Some(Self::History),
            (false, false) if has_any(&["census", "member", "employee", "lives", "staff"]) => {
                Some(Self::Census)
            }
            _ => None,
        }
    }
}

/// What the cells of one row would mean as the header of each part.
#[derive(Default)]
struct Meanings {
    in_census: Vec<Field>,
    in_history: Vec<Field>,
    in_claims: Vec<Field>,
    /// The number of its cells that are a year, or a figure with a year.
    years: usize,
    /// The number of its cells that mean anything.
    known: usize,
}

impl Meanings {
    fn of(texts: &[String]) -> Self {
        let mut meanings = Self::default();
        for text in texts.iter().take(MOST_COLUMNS) {
            let [census, history, valued, claims] =
                [Kind::Lives, Kind::History, Kind::ValuedClaims, Kind::Claims]
                    .map(|kind| words::read(kind, text));
            meanings.in_census.extend(census.and_then(|heading| heading.field()));
            meanings.in_history.extend(history.and_then(|heading| heading.field()));
            meanings.in_claims.extend(valued.or(claims).and_then(|heading| heading.field()));
            // Any small number could be a year, and only a recent one says much.
            let is_year =
                history.is_some_and(|heading| heading.year.is_some_and(|year| (1990..2100).contains(&year)));
            meanings.years += usize::from(is_year);
            let is_word = [census, history, valued, claims]
                .iter()
                .flatten()
                .any(|heading| heading.meaning != Meaning::Bare);
            meanings.known += usize::from(is_word || is_year);
        }
        meanings
    }

    fn part(&self, name: &str) -> Option<PackPart> {
        let has = |fields: &[Field], wanted: &[Field]| wanted.iter().any(|field| fields.contains(field));
        let has_periods = self.years > 1 || has(&self.in_history, &[Field::Year, Field::PeriodStart]);
        let sizes = [
            EXPOSURE,
            CLAIM_COUNT,
            Field::Figure(Column::ExpectedClaims),
            Field::Figure(Column::BasePremium),
        ];
        let has_sizes = has(&self.in_history, &sizes) || has(&self.in_history, &CHARGES);
        let suggested = PackPart::suggested_by(name);

        if has(&self.in_claims, &[Field::OccurredOn, Field::ClaimId, Field::ReportedOn]) {
            Some(PackPart::Claims)
        } else if has(&self.in_census, &[Field::Age, Field::BirthDate]) {
            Some(if suggested == Some(PackPart::Claims) { PackPart::Claims } else { PackPart::Census })
        } else if has_periods && (has_sizes || self.years > 1) {
            Some(PackPart::History)
        } else if has_periods && self.known > 1 {
            // A year and an amount are a history's total or a single claim.
            Some(suggested.filter(|&part| part == PackPart::Claims).unwrap_or(PackPart::History))
        } else if self.known > 1
            && has(&self.in_census, &[Field::Salary, Field::Benefit, Field::TotalBenefit])
        {
            Some(PackPart::Census)
        } else {
            suggested
        }
    }
}

/// The part that a sheet holds, by the one of its first rows that names the most columns. `name` is that of the
/// sheet or its file.
pub fn part_in(sheet: &mut dyn Sheet, name: &str) -> Option<PackPart> {
    let mut best = Meanings::default();
    let mut rows_left = MOST_ROWS;
    // A fault further down is for the reading to report.
    let _ = sheet.scan(&mut |_, cells| {
        let meanings = Meanings::of(&cells.texts());
        if meanings.known > best.known {
            if meanings.known > 1 {
                rows_left = MOST_ROWS_BELOW;
            }
            best = meanings;
        }
        rows_left -= 1;
        Ok(if rows_left > 0 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
    });
    best.part(name)
}
