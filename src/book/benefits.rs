//! Finds the lines and benefits of each life of one census, and counts the lives that need a warning.

use std::collections::BTreeMap;

use chrono::NaiveDate;

use crate::book::DEFAULT_LINE;
use crate::book::benefit_rule::BenefitRule;
use crate::book::census::heads;
use crate::book::flaw::Flaw;
use crate::book::money::Money;
use crate::book::plan::Plan;
use crate::book::rate_table::{AgeRule, Person};
use crate::notices::concern::Concern;
use crate::notices::question::Question;
use crate::notices::warning::Warning;
use crate::notices::wording::listed;

/// What a census says of one life's class and money.
#[derive(Clone, Copy)]
pub struct Stated<'a> {
    /// As the plan spells it.
    pub class: Option<&'a str>,
    pub benefit: Option<Money>,
    pub salary: Option<Money>,
    pub exposure: f64,
}

/// The lives of one line that need a warning, by its reason.
#[derive(Default)]
struct Counts {
    ended: f64,
    excluded: f64,
    overruled: f64,
    above_free_cover: f64,
}

pub struct Benefits<'a> {
    plan: Option<&'a Plan>,
    counts: BTreeMap<String, Counts>,
}

/// The lines in which a life is covered if its row names no line.
pub fn default_lines(plan: Option<&Plan>, known_lines: &[String]) -> Vec<String> {
    match (plan, known_lines) {
        (Some(plan), _) => plan.lines(known_lines),
        (None, [only]) => vec![only.clone()],
        (None, _) => vec![DEFAULT_LINE.into()],
    }
}

/// Refuses a row that states a figure and is covered in several lines, because the figure can hold in only one.
///
/// `stated` has the name of each such figure's column, and whether the row fills it.
pub fn check_shared(lines: usize, stated: &[(&'static str, bool)]) -> Result<(), Flaw> {
    if lines <= 1 {
        return Ok(());
    }
    let Some(&(column, _)) = stated.iter().find(|&&(_, is_stated)| is_stated) else {
        return Ok(());
    };
    let problem = format!(
        "could belong to any of the plan's {lines} lines; name the row's line, or leave the {column} out"
    );
    let flaw = Flaw::new(column, problem);
    Err(if column == "benefit" { flaw.asking(Question::SharedBenefit) } else { flaw })
}

/// The stated age, or else the age at the last birthday. Returns `None` if the person has no age and no birth date.
pub(super) fn age_for_plan(person: Person, day: NaiveDate) -> Result<Option<u32>, (&'static str, String)> {
    if person.age.is_some() {
        return Ok(person.age);
    }
    let Some(birth_date) = person.birth_date else { return Ok(None) };
    match AgeRule::LastBirthday.age(birth_date, day) {
        Some(age) => Ok(Some(age)),
        None => Err(("birth_date", format!("is after {day}"))),
    }
}

/// Why a life gets no benefit from a rule that pays only its classes, or nobody.
fn without_benefit(rule: &BenefitRule, class: Option<&str>) -> Flaw {
    if rule.class_names().next().is_none() || rule.names_class(class) {
        return Flaw::new("benefit", "is needed, because the plan's rule gives none");
    }
    let classes = listed(rule.class_names());
    // The cell is not repeated, because a misplaced one could be a person's name.
    let problem = if class.is_some() { "is not named in the plan" } else { "is missing" };
    Flaw::new("class", format!("{problem}, and only these classes have a benefit: {classes}"))
}

impl<'a> Benefits<'a> {
    pub fn new(plan: Option<&'a Plan>) -> Self {
        Self { plan, counts: BTreeMap::new() }
    }

    /// The same plan with fresh counts, to look a life up again without counting it twice.
    pub fn uncounted(&self) -> Self {
        Self::new(self.plan)
    }

    fn counts(&mut self, line: &str) -> &mut Counts {
        self.counts.entry(line.into()).or_default()
    }

    /// The life's own benefit, or else the plan's. Returns `None` if the life is not covered.
    pub fn of(
        &mut self,
        stated: Stated,
        person: Person,
        line: &str,
        day: NaiveDate,
    ) -> Result<Option<Money>, Flaw> {
        let Some(plan) = self.plan else {
            let remedy = if stated.salary.is_some() {
                "is needed, or a `plan` that turns the salary into one"
            } else {
                "is needed"
            };
            return stated.benefit.map(Some).ok_or_else(|| Flaw::new("benefit", remedy));
        };
        let lives = heads(stated.exposure);
        let line_rule = plan.rule(line);
        // A life with its own benefit needs no rule, so a missing one is not refused yet.
        let rule = line_rule.as_ref().ok().map(|rule| rule.for_class(stated.class));
        let free_cover_limit = rule.and_then(|rule| rule.free_cover_limit);
        let benefit = match rule {
            _ if stated.benefit.is_some() => {
                if rule.is_none_or(|rule| rule.pays() || rule.is_excluded) {
                    self.counts(line).overruled += lives;
                }
                stated.benefit
            }
            Some(rule) if rule.is_excluded => {
                self.counts(line).excluded += lives;
                return Ok(None);
            }
            Some(rule) if rule.pays() => rule.benefit(stated.salary, age_for_plan(person, day)?)?,
            _ => return Err(without_benefit(line_rule?, stated.class)),
        };
        if benefit.is_none() {
            self.counts(line).ended += lives;
        } else if free_cover_limit.is_some() && benefit > free_cover_limit {
            self.counts(line).above_free_cover += lives;
        }
        Ok(benefit)
    }

    pub fn warnings(&self) -> Vec<Warning> {
        let mut warnings = Vec::new();
        for (line, counts) in &self.counts {
            let notes = [
                (counts.ended, Concern::LivesNotCovered { lives: counts.ended }),
                (counts.excluded, Concern::ClassNotCovered { lives: counts.excluded }),
                (counts.overruled, Concern::OwnBenefitsUsed { lives: counts.overruled }),
                (counts.above_free_cover, Concern::AboveFreeCoverLimit { lives: counts.above_free_cover }),
            ];
            for (lives, concern) in notes {
                if lives > 0.0 {
                    warnings.push(Warning::of(concern).in_line(line));
                }
            }
        }
        warnings
    }
}
