//! What one header, or one duration, says in a table of termination rates.

use super::units;
use super::words::fold;
use crate::book::basis::DurationUnit;
use crate::book::rate_table::Sex;
use crate::files::field::Field;
use crate::files::per::without_period;

/// A longer text is prose, and names no column.
const LONGEST_NAME: usize = 100;

#[derive(Clone, Copy, PartialEq)]
enum Term {
    Age,
    Duration,
    /// "Period" is a duration only if nothing else in the header says what it is.
    Period,
    Elapsed,
    Unit(DurationUnit),
    UnitColumn,
    Sex(Sex),
    SexColumn,
    Rate,
    Termination,
    Recovery,
    Death,
    Survivors,
    Waiting,
    Number,
    Filler,
}

const VOCABULARY: [(Term, &str); 20] = [
    (Term::Age, "age ages aged alter âge"),
    (Term::Duration, "duration durations dur dauer durée ancienneté"),
    (Term::Period, "period time"),
    (Term::Elapsed, "elapsed completed curtate"),
    (Term::Unit(DurationUnit::Week), "week weeks wk wks woche wochen semaine semaines"),
    (Term::Unit(DurationUnit::Month), "month months mth mths mo monat monate monaten mois"),
    (Term::Unit(DurationUnit::Quarter), "quarter quarters qtr quartal quartale trimestre trimestres"),
    (Term::Unit(DurationUnit::Year), "year years yr yrs jahr jahre jahren année années"),
    (Term::UnitColumn, "unit units einheit unité"),
    (Term::Sex(Sex::Male), "male males men männer homme hommes"),
    (Term::Sex(Sex::Female), "female females women frauen femme femmes"),
    (Term::SexColumn, "sex gender geschlecht sexe"),
    (Term::Rate, "rate rates q qx probability prob taux wahrscheinlichkeit"),
    (Term::Termination, "termination terminations term ctr decrement exit sortie"),
    (Term::Recovery, "recovery recoveries reaktivierung"),
    (Term::Death, "death deaths mortality"),
    (Term::Survivors, "survivors survival surviving lx px continuance remaining staying maintien"),
    (Term::Waiting, "waiting elimination deferred ep"),
    (
        Term::Filler,
        "of at in since from and or de no number band group total claim claims entry onset incurral",
    ),
    (Term::Filler, "disability disablement disabled central to under over up plus below above"),
];

/// The term that a folded text starts with, and the rest of the text. The longest word wins.
fn first_term(folded: &str) -> Option<(Term, &str)> {
    let after_digits = folded.trim_start_matches(|mark: char| mark.is_ascii_digit());
    if after_digits.len() < folded.len() {
        return Some((Term::Number, after_digits));
    }
    let words = VOCABULARY.iter().flat_map(|&(term, list)| list.split(' ').map(move |word| (term, word)));
    let matches = words.filter_map(|(term, word)| Some((term, folded.strip_prefix(word)?)));
    matches.min_by_key(|(_, rest)| rest.len())
}

/// A text that is made up of known words, however they are joined.
#[derive(Default)]
pub struct Phrase {
    terms: Vec<Term>,
    has_slash: bool,
}

/// What a column of a table of termination rates holds.
#[derive(Clone, Copy, PartialEq)]
pub enum Holds {
    /// One of our columns. The lowest rank is the surest.
    Field { field: Field, rank: u8 },
    /// The rates of the one age or duration that its header names.
    GridColumn,
    /// Only recoveries, or only deaths.
    OneCause,
}

impl Phrase {
    /// A text with an unknown word says nothing.
    pub fn of(text: &str) -> Self {
        if text.len() > LONGEST_NAME {
            return Self::default();
        }
        let name = units::split(&without_period(text)).name;
        let mut terms = Vec::new();
        let mut words = Vec::new();
        for word in name.split([' ', '_']) {
            // "M" beside a number could be a month.
            match word {
                _ if name.contains(|mark: char| mark.is_ascii_digit()) => words.push(word),
                "M" | "m" => terms.push(Term::Sex(Sex::Male)),
                "F" | "f" => terms.push(Term::Sex(Sex::Female)),
                _ => words.push(word),
            }
        }

        let folded = fold(&words.concat());
        let mut rest = folded.as_str();
        while !rest.is_empty() {
            let Some((term, after)) = first_term(rest) else { return Self::default() };
            terms.push(term);
            rest = after;
        }
        Self { terms, has_slash: text.contains(['/', '\\']) }
    }

    fn has(&self, term: Term) -> bool {
        self.terms.contains(&term)
    }

    fn named_unit(&self) -> Option<DurationUnit> {
        self.terms.iter().find_map(|term| if let Term::Unit(unit) = term { Some(*unit) } else { None })
    }

    /// Whether it names both axes of a grid, as "Age \ Month" does.
    fn is_corner(&self) -> bool {
        self.names_age() && self.has_slash && (self.has(Term::Duration) || self.named_unit().is_some())
    }

    /// The unit of durations that it names. The years of "Age in years" are none.
    pub fn unit(&self) -> Option<DurationUnit> {
        if self.names_age() && !self.is_corner() { None } else { self.named_unit() }
    }

    pub fn sex(&self) -> Option<Sex> {
        self.terms.iter().find_map(|term| if let Term::Sex(sex) = term { Some(*sex) } else { None })
    }

    pub fn names_age(&self) -> bool {
        self.has(Term::Age)
    }

    pub fn has_number(&self) -> bool {
        self.has(Term::Number)
    }

    pub fn names_survivors(&self) -> bool {
        self.has(Term::Survivors)
    }

    /// Whether it speaks of the time that has passed, which counts from 0.
    pub fn names_elapsed_time(&self) -> bool {
        self.has(Term::Elapsed)
    }

    pub fn holds(&self) -> Option<Holds> {
        let field = |field, rank| Some(Holds::Field { field, rank });
        let rate_field = match self.sex() {
            Some(Sex::Male) => Field::MaleRate,
            Some(Sex::Female) => Field::FemaleRate,
            None => Field::Rate,
        };
        let names_both_causes = self.has(Term::Recovery) && self.has(Term::Death);

        if self.has(Term::Waiting) {
            let is_in_months = self.unit() == Some(DurationUnit::Month) && !self.has_number();
            if is_in_months { field(Field::WaitingMonths, 1) } else { None }
        } else if self.has(Term::Recovery) != self.has(Term::Death) {
            Some(Holds::OneCause)
        } else if self.has_number() {
            Some(Holds::GridColumn)
        } else if self.is_corner() {
            // The axis that is named first runs down the rows.
            let first =
                self.terms.iter().find(|term| matches!(term, Term::Age | Term::Duration | Term::Unit(_)));
            field(if first == Some(&Term::Age) { Field::Age } else { Field::DisabilityDuration }, 1)
        } else if self.names_age() {
            field(Field::Age, 1)
        } else if self.names_survivors() {
            field(rate_field, 2)
        } else if self.has(Term::Rate) || self.has(Term::Termination) || names_both_causes {
            field(rate_field, 1)
        } else if self.has(Term::UnitColumn) {
            field(Field::Unit, 1)
        } else if self.has(Term::Duration) {
            field(Field::DisabilityDuration, 1)
        } else if self.unit().is_some() || self.has(Term::Period) {
            field(Field::DisabilityDuration, 2)
        } else if self.has(Term::SexColumn) {
            field(Field::Sex, 1)
        } else if self.sex().is_some() {
            field(rate_field, 1)
        } else {
            None
        }
    }
}

/// The unit in a cell of a column of units, which may be one letter, or a word such as "monthly".
pub fn unit_named(text: &str) -> Option<DurationUnit> {
    match fold(text).as_str() {
        "w" | "weekly" => Some(DurationUnit::Week),
        "m" | "monthly" => Some(DurationUnit::Month),
        "q" | "quarterly" => Some(DurationUnit::Quarter),
        "y" | "yearly" | "annual" => Some(DurationUnit::Year),
        folded => match first_term(folded)? {
            (Term::Unit(unit), "") => Some(unit),
            _ => None,
        },
    }
}

/// A grid's header without its words for a sex or for rates, so that "Male rate 30-34" gives "30-34".
pub fn grid_label(header: &str) -> String {
    let is_aside = |word: &&str| {
        matches!(first_term(&fold(word)), Some((Term::Sex(_) | Term::Rate | Term::Termination, "")))
    };
    let name = units::split(&without_period(header)).name;
    let label = Vec::from_iter(name.split(' ').filter(|word| !is_aside(word))).join(" ");
    label.strip_suffix(".0").unwrap_or(&label).into()
}
