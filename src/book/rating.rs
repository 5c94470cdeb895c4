//! The census of one quote: from its lives to the sums that are kept.

use std::collections::BTreeMap;

use chrono::NaiveDate;

use crate::book::annuities::LineAndClass;
use crate::book::benefit_rule::{BenefitRule, MOST_CLASSES};
use crate::book::benefits::{Benefits, Stated, check_shared, default_lines};
use crate::book::cells::{CellKey, LineCells};
use crate::book::census::{CensusSums, LineSums, TableVersion};
use crate::book::claim_sizes::ClaimSizes;
use crate::book::covered::{Covered, Pooled};
use crate::book::empty_bands::BandedLine;
use crate::book::flaw::Flaw;
use crate::book::line_tally::{Cover, LineTally};
use crate::book::member::{CensusHash, Member, hash_members_during};
use crate::book::money::{Currency, Money};
use crate::book::plan::{CoveredClass, Plan};
use crate::book::rate_form::{RateBase, RateSplit};
use crate::book::rate_table::Person;
use crate::book::rater::Rater;
use crate::book::second_look::{Life, LivesLook};
use crate::book::{Column, Table, check_label, check_value};
use crate::notices::cause::Cause;
use crate::notices::concern::{ClassWithoutLives, Concern};
use crate::notices::question::Question;
use crate::notices::refusal::{Fault, Refusal, Result};
use crate::notices::warning::Warning;
use crate::notices::wording::texts;

const MOST_FAULTS_LISTED: usize = 1000;

pub struct RatedCensus {
    pub sums: CensusSums,
    pub covered: Covered,
    pub classes: Vec<CoveredClass>,
    pub warnings: Vec<Warning>,
    /// The rows of a file that could not be rated, and were left out.
    pub skipped_rows: Vec<u64>,
}

/// The terms on which a census is rated.
pub struct Rating<'a> {
    pub plan: Option<&'a Plan>,
    /// The lines of the fit.
    pub lines: &'a [String],
    pub day: NaiveDate,
    pub currency: &'a Currency,
    pub wants_claim_sizes: bool,
    pub pooling_point: Option<Money>,
    /// Set if the census came as a file.
    pub file: Option<CensusFile<'a>>,
}

pub struct CensusFile<'a> {
    /// Whether lives that cannot be rated are left out, as the file's other invalid rows are.
    pub skips_invalid: bool,
    /// The experience that a second look holds the lives against.
    pub book: &'a Table,
}

/// The covers of a whole census, member by member.
struct Covers<'a> {
    covers: Vec<Cover<'a>>,
    /// The index of each member's first cover, and the number of covers at the end.
    starts: Vec<usize>,
}

impl<'a> Covers<'a> {
    fn of_member(&self, index: usize) -> &[Cover<'a>] {
        &self.covers[self.starts[index]..self.starts[index + 1]]
    }
}

/// A member from a file is named by its row there, and one from JSON by its index.
fn fault_of(member: &Member, index: usize, flaw: Flaw) -> Fault {
    let column = flaw.column;
    let (row, field) = match member.row {
        Some(row) => (row, format!("census.{column}")),
        None => (index as u64 + 1, format!("census[{index}].{column}")),
    };
    Fault { field: Some(field), ..flaw.in_row(row, column) }
}

/// Refuses the census if it has any faults.
///
/// Only a file can be sent again with an answer, so only a file's refusal has questions.
fn refuse_if_faulty(mut faults: Vec<Fault>, is_file: bool, has_valid_rows: bool) -> Result<()> {
    let Some(first) = faults.first() else { return Ok(()) };
    let message = format!(
        "{} of the census's lives cannot be rated. The first is in row {}: {first}",
        faults.len(),
        first.row.unwrap_or_default()
    );
    faults.truncate(MOST_FAULTS_LISTED);
    let refusal = Refusal::of(Cause::InvalidCensus(message)).with_faults(faults);
    if !is_file {
        return Err(Refusal { questions: Vec::new(), ..refusal });
    }
    let refusal = if has_valid_rows { refusal.with_question(Question::InvalidRows) } else { refusal };
    Err(refusal.for_file("census"))
}

impl Rating<'_> {
    pub fn of(&self, members: &[Member], rater: &mut Rater) -> Result<RatedCensus> {
        if members.is_empty() {
            return Err(Refusal::invalid("census", "must hold at least one life"));
        }
        let default_lines = default_lines(self.plan, self.lines);
        let mut benefits = Benefits::new(self.plan);
        let ((covers, mut faults), CensusHash { sha256, order }) =
            hash_members_during(members, || self.cover_all(members, &default_lines, &mut benefits, rater));

        let has_valid_rows = faults.len() < members.len();
        let mut skipped_rows = Vec::new();
        if has_valid_rows && self.file.as_ref().is_some_and(|file| file.skips_invalid) {
            skipped_rows.extend(faults.drain(..).filter_map(|fault| fault.row));
        }
        refuse_if_faulty(faults, self.file.is_some(), has_valid_rows)?;
        if covers.covers.is_empty() {
            let problem = "has no life that the plan covers: all have reached its end age";
            return Err(Refusal::at("census", Cause::InvalidCensus(problem.into())));
        }

        let with_covers = |index: usize| (&members[index], covers.of_member(index));
        let (tallies, lives) = self.add_up(order.into_iter().map(with_covers))?;

        let mut warnings = benefits.warnings();
        if !skipped_rows.is_empty() {
            let concern = Concern::LivesLeftOut {
                lives: skipped_rows.len(),
                reason: "they cannot be rated",
                remedy: "Without on_invalid=skip the answer says why.",
            };
            warnings.push(Warning::of(concern).with_rows(skipped_rows.iter().copied()));
        }
        if let Some(file) = &self.file {
            warnings.extend(self.second_look((0..members.len()).map(with_covers), file.book));
        }
        let rate_table =
            rater.table.map(|table| TableVersion { name: table.name.clone(), version: table.version });
        let mut census = RatedCensus {
            sums: CensusSums { sha256, rate_table, lines: BTreeMap::new() },
            covered: Covered { lives, ..Covered::default() },
            classes: Vec::new(),
            warnings,
            skipped_rows,
        };
        for (line, tally) in &tallies {
            self.keep(line, tally, rater, &mut census)?;
        }
        Ok(census)
    }

    fn second_look<'a>(
        &self,
        members: impl Iterator<Item = (&'a Member, &'a [Cover<'a>])>,
        book: &Table,
    ) -> Vec<Warning> {
        let mut look = LivesLook::default();
        for (member, covers) in members {
            for cover in covers {
                look.add(&Life {
                    row: member.row.unwrap_or_default(),
                    line: cover.line,
                    place: ("", 0),
                    person: member.person(),
                    day: self.day,
                    salary: member.salary_beside,
                    stated_benefit: member.benefit.map(Money::to_f64),
                    claim: cover.claim.to_f64(),
                    rate: cover.rate,
                    has_own_rate: member.rate.is_some(),
                    exposure: cover.exposure,
                });
            }
        }
        look.warnings(Some(&self.currency.code), book)
    }

    /// Rates every member. One that cannot be rated gets a fault and no covers.
    fn cover_all<'a>(
        &self,
        members: &'a [Member],
        default_lines: &'a [String],
        benefits: &mut Benefits,
        rater: &mut Rater,
    ) -> (Covers<'a>, Vec<Fault>) {
        let mut covers = Vec::with_capacity(members.len());
        let mut starts = vec![0];
        let mut faults = Vec::new();
        for (index, member) in members.iter().enumerate() {
            let lines = if member.line.is_some() { member.line.as_slice() } else { default_lines };
            if let Err(flaw) = self.cover(member, lines, benefits, rater, &mut covers) {
                covers.truncate(starts[index]);
                faults.push(fault_of(member, index, flaw));
            }
            starts.push(covers.len());
        }
        (Covers { covers, starts }, faults)
    }

    /// Adds to `covers` the member's cover in each of `lines` in which it has a benefit.
    fn cover<'a>(
        &self,
        member: &'a Member,
        lines: &'a [String],
        benefits: &mut Benefits,
        rater: &mut Rater,
        covers: &mut Vec<Cover<'a>>,
    ) -> std::result::Result<(), Flaw> {
        for (column, label) in [("line", &member.line), ("class", &member.class)] {
            if let Some(label) = label {
                check_label(label).map_err(|problem| (column, problem))?;
            }
        }
        let own_benefit = member.own_benefit()?;
        for (column, amount) in [("benefit", own_benefit), ("salary", member.salary)] {
            if let Some(amount) = amount {
                check_value(Column::BasePremium, amount.to_f64()).map_err(|problem| (column, problem))?;
            }
        }
        let exposure = check_value(Column::Exposure, member.exposure.unwrap_or(1.0))
            .map_err(|problem| ("exposure", problem))?;
        check_shared(lines.len(), &[("benefit", own_benefit.is_some()), ("rate", member.rate.is_some())])?;
        let person = member.person();
        let class = member.class.as_deref();
        let stated = Stated { class, benefit: own_benefit, salary: member.salary, exposure };
        let too_large = |refusal: Refusal| ("benefit", refusal.message);
        for line in lines {
            let Some(benefit) = benefits.of(stated, person, line, self.day)? else { continue };
            let rate = rater.rate(member.rate, person, line, self.day)?;
            let annuity_factor = rater.annuity_factor(person, LineAndClass { line, class }, self.day)?;
            let claim = benefit.times(annuity_factor).map_err(too_large)?;
            let premium = claim.times(rate).and_then(|yearly| yearly.times(exposure)).map_err(too_large)?;
            let (cell, volume) = self.place(member, line, benefit)?;
            let mut cover = Cover {
                line,
                class,
                sex: member.sex,
                cell,
                exposure,
                rate,
                benefit,
                has_own_benefit: own_benefit.is_some(),
                claim,
                premium,
                volume,
                pooled: Pooled::default(),
            };
            cover.pooled = self.pooled(&cover, person, rater)?;
            covers.push(cover);
        }
        Ok(())
    }

    /// The life's cell, and its volume in the terms of its line's rates.
    fn place<'a>(
        &self,
        member: &'a Member,
        line: &str,
        benefit: Money,
    ) -> std::result::Result<(CellKey<'a>, f64), Flaw> {
        let rule = self.rule(line);
        let Some((rule, form)) = rule.zip(rule.and_then(|rule| rule.rates.as_ref())) else {
            return Ok((CellKey::default(), benefit.to_f64()));
        };
        let class = member.class.as_deref();
        let yearly_amount = if form.per == RateBase::Payroll {
            let missing = || Flaw::new("salary", "is needed, because the rates are on payroll");
            rule.for_class(class).covered_salary(member.salary.ok_or_else(missing)?.to_f64())
        } else {
            benefit.to_f64()
        };
        Ok((CellKey::of(form, member.person(), class, self.day)?, form.volume_of(yearly_amount)))
    }

    /// What a cover's base premium has above the pooling point.
    fn pooled(&self, cover: &Cover, person: Person, rater: &mut Rater) -> std::result::Result<Pooled, Flaw> {
        let Some(point) = self.pooling_point.map(Money::to_f64) else { return Ok(Pooled::default()) };
        let Cover { line, class, .. } = *cover;
        let (above, lacks_lengths) =
            match rater.annuities.lengths(person, LineAndClass { line, class }, self.day)? {
                Some(lengths) => (lengths.cost_above(point, cover.benefit.to_f64()), false),
                None => ((cover.claim.to_f64() - point).max(0.0), cover.claim != cover.benefit),
            };
        Ok(Pooled { base_premium: cover.exposure * cover.rate * above, lacks_lengths })
    }

    fn rule(&self, line: &str) -> Option<&BenefitRule> {
        self.plan?.rule(line).ok()
    }

    /// The tally of each line, and the number of lives.
    fn add_up<'a>(
        &self,
        members: impl Iterator<Item = (&'a Member, &'a [Cover<'a>])>,
    ) -> Result<(BTreeMap<&'a str, LineTally<'a>>, f64)> {
        let mut tallies = BTreeMap::<&str, LineTally>::new();
        let mut lives = 0.0;
        for (member, covers) in members {
            // A row that names no line is one life, however many lines cover it.
            if member.line.is_none()
                && let Some(cover) = covers.first()
            {
                lives += cover.exposure;
            }
            for cover in covers {
                let tally = tallies.entry(cover.line).or_default();
                tally.add(cover)?;
                if member.line.is_some() {
                    tally.lives_naming_line += cover.exposure;
                }
                if self.wants_claim_sizes {
                    tally.claims.push((cover.claim.to_f64(), cover.exposure * cover.rate));
                }
            }
        }
        // Where each line has its own rows, the same people are in each, so only the largest line counts.
        lives += tallies.values().map(|tally| tally.lives_naming_line).fold(0.0, f64::max);
        Ok((tallies, lives))
    }

    /// Adds what is kept of one line to the rated census.
    fn keep(&self, line: &str, tally: &LineTally, rater: &mut Rater, census: &mut RatedCensus) -> Result<()> {
        let base_premium = self.currency.round(tally.sums.base_premium);
        census.sums.lines.insert(line.into(), LineSums { base_premium, ..tally.sums });
        let covered = &mut census.covered;
        covered.benefits_from.insert(line.into(), tally.benefits_from());
        covered.benefits.insert(line.into(), self.currency.round(tally.benefits));
        if self.wants_claim_sizes {
            covered.claim_sizes.insert(line.into(), ClaimSizes::of(&tally.claims));
        }
        if self.pooling_point.is_some() {
            covered.pooled.insert(line.into(), tally.pooled);
        }

        let form = self.rule(line).and_then(|rule| rule.rates.clone()).unwrap_or_default();
        let mut cells = tally.cells(self.currency)?;
        if let Some(rule) = self.rule(line) {
            if rule.reads_classes() {
                check_number_of_classes(tally)?;
                census.classes.extend(tally.classes(line, rule, self.currency));
                let doubts = doubts_about_classes(rule, tally).into_iter();
                census.warnings.extend(doubts.map(|doubt| Warning::of(doubt).in_line(line)));
            }
            if form.is_by(RateSplit::AgeBand) && rater.table.is_none() {
                census.warnings.push(Warning::of(Concern::BandsWithoutRate).in_line(line));
            } else if form.is_by(RateSplit::AgeBand) {
                BandedLine { line, rule, form: &form, tally, day: self.day }.fill(&mut cells, rater);
            }
        }
        cells.sort_by(|cell, other| cell.key().cmp(&other.key()));
        covered.cells.insert(line.into(), LineCells { form, cells });
        Ok(())
    }
}

/// A column of names or staff numbers that was taken for the classes would keep every life by itself.
fn check_number_of_classes(tally: &LineTally) -> Result<()> {
    if tally.by_class.len() <= MOST_CLASSES {
        return Ok(());
    }
    let problem = format!("has more than {MOST_CLASSES} classes; check which column is read as the class");
    Err(Refusal::at("census", Cause::InvalidCensus(problem)))
}

fn doubts_about_classes(rule: &BenefitRule, tally: &LineTally) -> Vec<ClassWithoutLives> {
    if tally.by_class.keys().all(Option::is_none) {
        return vec![ClassWithoutLives::NoClasses];
    }
    let is_empty = |class: &&String| {
        let class = Some(class.as_str());
        !tally.by_class.contains_key(&class) && !rule.for_class(class).is_excluded
    };
    let classes = texts(rule.class_names().filter(is_empty));
    let mut doubts = Vec::new();
    if !classes.is_empty() {
        doubts.push(ClassWithoutLives::Named { classes });
    }
    if tally.by_class.contains_key(&None) {
        doubts.push(ClassWithoutLives::SomeHaveNone);
    }
    doubts
}
