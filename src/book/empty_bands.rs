//! Rates for the bands of age that nobody is in yet. People will join them, or grow into them.

use std::collections::BTreeSet;
use std::ops::Range;

use chrono::NaiveDate;

use crate::book::annuities::LineAndClass;
use crate::book::benefit_rule::BenefitRule;
use crate::book::cells::{Cell, CellKey, YEARS_IN_A_BAND};
use crate::book::line_tally::LineTally;
use crate::book::rate_form::{RateBase, RateForm, RateSplit};
use crate::book::rate_table::{Person, Sex};
use crate::book::rater::Rater;

/// Bands are added within these ages, as far as the table has rates and the plan gives cover.
const INSURABLE_AGES: Range<u32> = 15..100;

/// One line whose rates are by age.
pub struct BandedLine<'a> {
    pub line: &'a str,
    pub rule: &'a BenefitRule,
    pub form: &'a RateForm,
    pub tally: &'a LineTally<'a>,
    pub day: NaiveDate,
}

impl BandedLine<'_> {
    /// Adds the empty bands of each class that has lives.
    pub fn fill(&self, cells: &mut Vec<Cell>, rater: &mut Rater) {
        let classes: BTreeSet<Option<String>> = cells.iter().map(|cell| cell.class.clone()).collect();
        let sexes: &[Option<Sex>] =
            if self.form.is_by(RateSplit::Sex) { &[Some(Sex::Female), Some(Sex::Male)] } else { &[None] };
        let filled: BTreeSet<CellKey> = cells.iter().map(Cell::key).collect();

        let mut added = Vec::new();
        for class in &classes {
            for &sex in sexes {
                for first_age in INSURABLE_AGES.step_by(YEARS_IN_A_BAND as usize).map(Some) {
                    let key = CellKey { class: class.as_deref(), sex, first_age };
                    if !filled.contains(&key)
                        && let Some(base_rate) = self.base_rate(key, rater)
                    {
                        added.push(Cell {
                            class: class.clone(),
                            sex,
                            first_age,
                            base_rate,
                            ..Cell::default()
                        });
                    }
                }
            }
        }
        cells.append(&mut added);
    }

    /// The table's cost of the band's volume, with its ages in equal numbers and the census's mix of sexes and
    /// classes. Returns `None` if nobody of those ages can be covered and rated.
    fn base_rate(&self, key: CellKey, rater: &mut Rater) -> Option<f64> {
        let is_in_cell = |class: &Option<&str>| !self.form.is_by(RateSplit::Class) || *class == key.class;
        let lives_by_sex: Vec<(Option<Sex>, f64)> = match key.sex {
            Some(sex) => vec![(Some(sex), 1.0)],
            None => self.tally.lives_by_sex.iter().map(|(&sex, &lives)| (sex, lives)).collect(),
        };
        let first_age = key.first_age?;

        let (mut cost, mut volume) = (0.0, 0.0);
        for (&class, sums) in self.tally.by_class.iter().filter(|(class, _)| is_in_cell(class)) {
            for age in first_age..first_age + YEARS_IN_A_BAND {
                let share = self.rule.for_class(class).share_at(age);
                // A reduction for age lowers the benefit, and leaves the payroll as it is.
                let volume_share = if self.form.per == RateBase::Payroll { 1.0 } else { share };
                for &(sex, lives) in &lives_by_sex {
                    let person = Person { sex, age: Some(age), birth_date: None };
                    let cover = LineAndClass { line: self.line, class };
                    if share > 0.0
                        && let Some(unit_cost) = rater.cost_of_newcomer(person, cover, self.day)
                    {
                        cost += lives * unit_cost * share * sums.benefits.to_f64();
                        volume += lives * volume_share * sums.volume;
                    }
                }
            }
        }
        (cost > 0.0 && volume > 0.0).then(|| cost / volume)
    }
}
