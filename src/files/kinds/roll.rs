//! Which rows of a census are insured lives: not leavers, and not spouses or children.

use chrono::{Datelike, NaiveDate};
use foldhash::HashMap;

use super::statuses::{self, Standing};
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

const MOST_WORDS: usize = 1000;
/// HR systems write 1900-01-01 or 9999-12-31 for someone who has not left.
const REAL_LEAVING_YEARS: std::ops::Range<i32> = 1902..2200;

/// What becomes of one row.
#[derive(Clone, Copy, PartialEq)]
pub enum Presence {
    Insured,
    /// Up to this day, which is not before the first of its cover.
    Leaves(NaiveDate),
    LeftOut,
}

/// A column of statuses or of relationships.
struct Column {
    field: Field,
    header: String,
    /// What a yes means, where the header asks whether someone has left or is active.
    yes_means: Option<Standing>,
    known: HashMap<String, Option<Standing>>,
    unknown: Occurrences,
}

impl Column {
    fn of(field: Field, reader: &Reader) -> Option<Self> {
        let header = reader.header().texts[reader.header().position_of(field)?].clone();
        let yes_means = [(HAS_LEFT, Standing::Left), (IS_ACTIVE, Standing::Active)]
            .into_iter()
            .find(|(list, _)| is_listed(&fold(&header), list));
        Some(Self {
            field,
            header,
            yes_means: yes_means.map(|(_, meaning)| meaning),
            known: HashMap::default(),
            unknown: Occurrences::default(),
        })
    }

    fn meaning_of(&self, word: &str) -> Option<Standing> {
        let folded = fold(word);
        match self.yes_means {
            Some(yes) if is_listed(&folded, "y yes true 1") => Some(yes),
            Some(Standing::Left) if is_listed(&folded, "n no false 0") => Some(Standing::Active),
            Some(_) if is_listed(&folded, "n no false 0") => Some(Standing::Left),
            _ if self.field == Field::Relationship && is_listed(&folded, "s c d partner") => {
                Some(Standing::Dependant)
            }
            _ => statuses::of_life(word),
        }
    }

    fn standing(&mut self, record: &Record, said: &Meanings<Standing>) -> Option<Standing> {
        let word = record.word(self.field)?;
        self.known.get(word.as_ref()).copied().unwrap_or_else(|| {
            let standing = said.get(&word).copied().or_else(|| self.meaning_of(&word));
            if self.known.len() < MOST_WORDS && word.len() <= 100 {
                self.known.insert(word.to_string(), standing);
            }
            standing
        })
    }
}

pub struct Roll {
    said: Meanings<Standing>,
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

    fn add(&mut self, row: u64) -> Presence {
        self.lives += 1;
        if self.rows.len() < Warning::MOST_EXAMPLES {
            self.rows.push(row);
        }
        Presence::LeftOut
    }
}

fn is_positive(record: &Record, field: Field) -> bool {
    record.number(field).is_ok_and(|figure| figure > Some(0.0))
}

impl Roll {
    pub fn of(reader: &Reader) -> Result<Self> {
        Ok(Self {
            said: Meanings::of(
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

    /// A spouse with a benefit may be insured, or may only repeat the employee's. Under a line of its own it is insured.
    fn of_dependant(&mut self, record: &Record, field: Field) -> Read<Presence> {
        let word = record.word(field).unwrap_or_default();
        if self.said.get(&word).is_some() || !is_positive(record, Field::Benefit) {
            return Ok(self.dependants.add(record.row));
        }
        if record.word(Field::Line).is_some_and(|line| statuses::of_life(&line) == Some(Standing::Dependant))
        {
            self.priced_dependants.add(|| format!("row {}", record.row));
            return Ok(Presence::Insured);
        }
        let problem = format!(
            "is a dependant with a benefit of its own; leave such lives out with statuses={word}:dependant, or price them with statuses={word}:active"
        );
        Err(Flaw::new(field.name(), problem).asking(Question::Dependants(word.into())))
    }

    /// `first_day` is that of the row's cover.
    #[inline]
    pub fn presence(&mut self, record: &Record, first_day: NaiveDate) -> Read<Presence> {
        let standings = [&mut self.status, &mut self.relationship]
            .map(|column| column.as_mut()?.standing(record, &self.said));
        let presence = self.presence_by(standings, record, first_day)?;
        for (column, standing) in [&mut self.status, &mut self.relationship].into_iter().zip(standings) {
            if let Some(column) = column
                && standing.is_none()
                && presence != Presence::LeftOut
                && record.word(column.field).is_some()
            {
                column.unknown.add(|| format!("row {}", record.row));
            }
        }
        Ok(presence)
    }

    #[inline]
    fn presence_by(
        &mut self,
        [status, relationship]: [Option<Standing>; 2],
        record: &Record,
        first_day: NaiveDate,
    ) -> Read<Presence> {
        for (standing, field) in [(relationship, Field::Relationship), (status, Field::Status)] {
            if standing == Some(Standing::Dependant) && self.of_dependant(record, field)? == Presence::LeftOut
            {
                return Ok(Presence::LeftOut);
            }
        }
        if status != Some(Standing::Left) && record.word(Field::LeftOn).is_none() {
            return Ok(Presence::Insured);
        }
        // A study of a past year lists those who died or left in it, with their claims and their own exposure.
        let has_part_year = record
            .number(EXPOSURE)
            .is_ok_and(|exposure| exposure.is_some_and(|exposure| exposure.fract() != 0.0));
        if has_part_year || is_positive(record, CLAIM_COUNT) {
            return Ok(Presence::Insured);
        }
        let left_on = record
            .date(Field::LeftOn)
            .unwrap_or_default()
            .filter(|day| REAL_LEAVING_YEARS.contains(&day.year()));
        let says_active = || {
            record
                .word(Field::Status)
                .is_some_and(|word| self.said.get(&word).is_some() || fold(&word) == "active")
        };
        Ok(match left_on {
            Some(day) if day >= first_day => Presence::Leaves(day),
            // Someone who was hired again keeps the old leaving date.
            Some(_) if status == Some(Standing::Active) && says_active() => {
                self.hired_again.add(|| format!("row {}", record.row));
                Presence::Insured
            }
            None if status != Some(Standing::Left) => Presence::Insured,
            _ => self.leavers.add(record.row),
        })
    }

    /// `read` is the number of rows that were taken as insured lives.
    pub fn report(self, read: usize, report: &mut ReadReport) {
        let reasons = [
            (
                &self.leavers,
                "their status or leaving date says that they have gone",
                "To price some all the same, set statuses=WORD:active.",
            ),
            (&self.dependants, "they are spouses or children", "To price them, set statuses=WORD:active."),
        ];
        for (left_out, reason, remedy) in reasons.into_iter().filter(|(left_out, ..)| left_out.lives > 0) {
            let warning = Warning::of(Concern::LivesLeftOut { lives: left_out.lives, reason, remedy });
            report.warnings.push(warning.with_rows(left_out.rows.iter().copied()));
        }
        report
            .warnings
            .extend(self.priced_dependants.warning_of(|count| Concern::DependantsPriced { count }));
        report
            .warnings
            .extend(self.hired_again.warning_of(|count| StatusUnknown::ActiveAfterLeaving { count }));
        for Column { header, unknown, .. } in self.status.into_iter().chain(self.relationship) {
            report.warnings.extend(unknown.warning_of(|count| StatusUnknown::OfLives { count, header }));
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
