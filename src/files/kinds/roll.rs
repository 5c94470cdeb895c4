//! Which rows of a census are insured lives: not leavers, and not spouses or children.

use chrono::{Datelike, NaiveDate};

use super::statuses::{self, Standing, WordCache};
use crate::book::flaw::Flaw;
use crate::files::field::{CLAIM_COUNT, EXPOSURE, Field};
use crate::files::header::fold;
use crate::files::options::Meanings;
use crate::files::reader::Reader;
use crate::files::record::{Read, Record};
use crate::files::report::{LeftOut, LivesRead, ReadReport};
use crate::files::synonyms::{HAS_LEFT, IS_ACTIVE, is_listed};
use crate::notices::concern::{Concern, StatusUnknown};
use crate::notices::question::Question;
use crate::notices::refusal::Result;
use crate::notices::warning::{Occurrences, Warning};

/// HR systems write 1900-01-01 or 9999-12-31 for someone who has not left.
const REAL_LEAVING_YEARS: std::ops::Range<i32> = 1902..2200;

/// What becomes of one row.
#[derive(Clone, Copy, PartialEq)]
pub enum Presence {
    Insured,
    /// Insured up to this day, which is not before the first day of its cover.
    Leaves(NaiveDate),
    LeftOut,
}

/// A column of statuses or of relationships.
struct Column {
    field: Field,
    header: String,
    /// What a yes means, where the header asks whether someone has left or is active.
    yes_means: Option<Standing>,
    words: WordCache<Standing>,
    /// The insured lives whose word has no known meaning.
    unknown: Occurrences,
}

impl Column {
    fn of(field: Field, reader: &Reader) -> Option<Self> {
        let header = reader.header().text_of(field)?;
        let folded = fold(header);
        let yes_means = if is_listed(&folded, HAS_LEFT) {
            Some(Standing::Left)
        } else if is_listed(&folded, IS_ACTIVE) {
            Some(Standing::Active)
        } else {
            None
        };
        Some(Self {
            field,
            header: header.into(),
            yes_means,
            words: WordCache::new(),
            unknown: Occurrences::default(),
        })
    }

    /// `stated` is what the sender says that some words mean.
    fn standing(&mut self, record: &Record, stated: &Meanings<Standing>) -> Option<Standing> {
        let word = record.word(self.field)?;
        let work_out =
            || stated.get(&word).copied().or_else(|| usual_meaning(&word, self.field, self.yes_means));
        self.words.meaning(&word, work_out)
    }

    /// Counts an insured life whose cell gave no standing, unless that cell is empty.
    fn note_unknown(&mut self, record: &Record) {
        if record.word(self.field).is_some() {
            self.unknown.add(|| format!("row {}", record.row));
        }
    }
}

fn usual_meaning(word: &str, field: Field, yes_means: Option<Standing>) -> Option<Standing> {
    let folded = fold(word);
    let is_no = is_listed(&folded, "n no false 0");
    match yes_means {
        Some(standing) if is_listed(&folded, "y yes true 1") => Some(standing),
        Some(Standing::Left) if is_no => Some(Standing::Active),
        Some(_) if is_no => Some(Standing::Left),
        _ if field == Field::Relationship && is_listed(&folded, "s c d partner") => Some(Standing::Dependant),
        _ => statuses::of_life(word),
    }
}

pub struct Roll {
    /// What the sender says that the file's words mean.
    stated: Meanings<Standing>,
    status: Option<Column>,
    relationship: Option<Column>,
    leavers: LeftOut,
    dependants: LeftOut,
    priced_dependants: Occurrences,
    hired_again: Occurrences,
}

impl LeftOut {
    fn because(reason: &str) -> Self {
        Self { reason: reason.into(), lives: 0, rows: Vec::new() }
    }

    fn add(&mut self, row: u64) {
        self.lives += 1;
        if self.rows.len() < Warning::MOST_EXAMPLES {
            self.rows.push(row);
        }
    }

    fn warn_of_lives(&self, reason: &'static str, remedy: &'static str) -> Option<Warning> {
        if self.lives == 0 {
            return None;
        }
        let warning = Warning::of(Concern::LivesLeftOut { lives: self.lives, reason, remedy });
        Some(warning.with_rows(self.rows.iter().copied()))
    }
}

fn is_positive(record: &Record, field: Field) -> bool {
    record.number(field).is_ok_and(|figure| figure > Some(0.0))
}

impl Roll {
    pub fn of(reader: &Reader) -> Result<Self> {
        Ok(Self {
            stated: Meanings::of(
                "statuses",
                reader.reading.options.statuses.as_deref(),
                "LOA:active,T:left,SP:dependant",
            )?,
            status: Column::of(Field::Status, reader),
            relationship: Column::of(Field::Relationship, reader),
            leavers: LeftOut::because("left"),
            dependants: LeftOut::because("dependant"),
            priced_dependants: Occurrences::default(),
            hired_again: Occurrences::default(),
        })
    }

    /// A spouse with a benefit may be insured, or may only repeat the employee's.
    /// Under a line of its own it is insured.
    fn of_dependant(&mut self, record: &Record, field: Field) -> Read<Presence> {
        let word = record.word(field).unwrap_or_default();
        if self.stated.get(&word).is_some() || !is_positive(record, Field::Benefit) {
            self.dependants.add(record.row);
            return Ok(Presence::LeftOut);
        }
        if record.word(Field::Line).is_some_and(|line| statuses::of_life(&line) == Some(Standing::Dependant))
        {
            self.priced_dependants.add(|| format!("row {}", record.row));
            return Ok(Presence::Insured);
        }
        let problem = format!(
            "is a dependant with a benefit of its own; leave such lives out with statuses={word}:dependant, \
             or price them with statuses={word}:active"
        );
        Err(Flaw::new(field.name(), problem).asking(Question::Dependants(word.into())))
    }

    /// `first_day` is that of the row's cover.
    #[inline]
    pub fn presence(&mut self, record: &Record, first_day: NaiveDate) -> Read<Presence> {
        let status = self.status.as_mut().and_then(|column| column.standing(record, &self.stated));
        let relationship =
            self.relationship.as_mut().and_then(|column| column.standing(record, &self.stated));
        for (standing, field) in [(relationship, Field::Relationship), (status, Field::Status)] {
            if standing == Some(Standing::Dependant) && self.of_dependant(record, field)? == Presence::LeftOut
            {
                return Ok(Presence::LeftOut);
            }
        }

        let presence = self.presence_by_leaving(status, record, first_day);
        if presence != Presence::LeftOut {
            if status.is_none()
                && let Some(column) = &mut self.status
            {
                column.note_unknown(record);
            }
            if relationship.is_none()
                && let Some(column) = &mut self.relationship
            {
                column.note_unknown(record);
            }
        }
        Ok(presence)
    }

    /// What a row's status and its leaving date say together.
    #[inline]
    fn presence_by_leaving(
        &mut self,
        status: Option<Standing>,
        record: &Record,
        first_day: NaiveDate,
    ) -> Presence {
        if status != Some(Standing::Left) && record.word(Field::LeftOn).is_none() {
            return Presence::Insured;
        }
        // A study of a past year lists those who died or left in it, with their claims and their own exposure.
        let has_part_year = matches!(record.number(EXPOSURE), Ok(Some(exposure)) if exposure.fract() != 0.0);
        if has_part_year || is_positive(record, CLAIM_COUNT) {
            return Presence::Insured;
        }

        let left_on = match record.date(Field::LeftOn) {
            Ok(Some(day)) if REAL_LEAVING_YEARS.contains(&day.year()) => Some(day),
            _ => None,
        };
        let says_active = || {
            record
                .word(Field::Status)
                .is_some_and(|word| self.stated.get(&word).is_some() || fold(&word) == "active")
        };
        match left_on {
            Some(day) if day >= first_day => Presence::Leaves(day),
            // Someone who was hired again keeps the old leaving date.
            Some(_) if status == Some(Standing::Active) && says_active() => {
                self.hired_again.add(|| format!("row {}", record.row));
                Presence::Insured
            }
            None if status != Some(Standing::Left) => Presence::Insured,
            _ => {
                self.leavers.add(record.row);
                Presence::LeftOut
            }
        }
    }

    /// `read` is the number of rows that were taken as insured lives.
    pub fn report(self, read: usize, report: &mut ReadReport) {
        let warnings = &mut report.warnings;
        warnings.extend(self.leavers.warn_of_lives(
            "their status or leaving date says that they have gone",
            "To price some all the same, set statuses=WORD:active.",
        ));
        warnings.extend(
            self.dependants
                .warn_of_lives("they are spouses or children", "To price them, set statuses=WORD:active."),
        );
        warnings.extend(self.priced_dependants.warning_of(|count| Concern::DependantsPriced { count }));
        warnings.extend(self.hired_again.warning_of(|count| StatusUnknown::ActiveAfterLeaving { count }));
        for Column { header, unknown, .. } in [self.status, self.relationship].into_iter().flatten() {
            warnings.extend(unknown.warning_of(|count| StatusUnknown::OfLives { count, header }));
        }

        let rows = report.skipped.iter().filter_map(|fault| fault.row).take(Warning::MOST_EXAMPLES).collect();
        let invalid = LeftOut { lives: report.skipped_rows as usize, rows, ..LeftOut::because("invalid") };
        let left_out = [self.leavers, self.dependants, invalid]
            .into_iter()
            .filter(|left_out| left_out.lives > 0)
            .collect();
        report.lives = Some(Box::new(LivesRead { read, left_out }));
    }
}
