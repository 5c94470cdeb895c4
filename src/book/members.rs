//! The census of one quote: from its lives to the sums that are kept.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use utoipa::ToSchema;

use crate::book::benefits::{Benefits, Stated, check_shared, default_lines};
use crate::book::census::{CensusSums, LineSums, TableVersion, sex};
use crate::book::claim_sizes::ClaimSizes;
use crate::book::flaw::Flaw;
use crate::book::money::{Currency, Money};
use crate::book::plan::Plan;
use crate::book::rate_table::{Person, Sex};
use crate::book::rater::Rater;
use crate::book::second_look::{Life, LivesLook};
use crate::book::{Column, Table, check_label, check_value};
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::notices::question::Question;
use crate::notices::refusal::{Fault, Refusal, Result};
use crate::notices::warning::Warning;

/// A larger census is hashed while it is rated, on a second thread.
const MOST_LIVES_ON_ONE_THREAD: usize = 2000;
const MOST_FAULTS_LISTED: usize = 1000;

/// One insured life. Give its `benefit`, or its `salary` for a plan; and its `rate`, or `sex` and `age` or
/// `birth_date` for a rate table.
#[serde_with::skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Life)]
pub struct Member {
    /// Left out, each line of the plan, or without a plan the only line of the fit.
    pub line: Option<String>,
    /// It overrules the plan.
    pub benefit: Option<Money>,
    /// Life-years; default 1.
    pub exposure: Option<f64>,
    /// The probability of a claim in one year.
    pub rate: Option<f64>,
    /// M or F, male or female, 1 or 2.
    #[serde(default, deserialize_with = "sex")]
    #[schema(value_type = Option<String>)]
    pub sex: Option<Sex>,
    pub age: Option<u32>,
    /// The age is taken on the quote's effective date, by the table's rule.
    pub birth_date: Option<NaiveDate>,
    /// For a year, and for one life.
    pub salary: Option<Money>,
    /// Its row, if it came from a file.
    #[serde(skip)]
    pub row: Option<u64>,
    /// The salary in its file, also where nothing is priced by it.
    #[serde(skip)]
    pub salary_beside: Option<f64>,
}

impl Member {
    fn person(&self) -> Person {
        Person { sex: self.sex, age: self.age, birth_date: self.birth_date }
    }
}

/// Where the benefits of a line's covered lives come from.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum BenefitSource {
    Plan,
    Census,
    /// The census for the lives that have a benefit there, and the plan for the others.
    Both,
}

/// What an offer needs of a census besides its sums.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Covered {
    /// A life in several lines counts once.
    pub lives: f64,
    /// Σ exposure × benefit, by line.
    pub benefits: BTreeMap<String, Money>,
    /// By line. Earlier releases did not record it.
    #[serde(default)]
    pub benefits_from: BTreeMap<String, BenefitSource>,
    /// By line. They are kept only where the distribution of the year's claims is needed.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub claim_sizes: BTreeMap<String, ClaimSizes>,
}

pub struct RatedCensus {
    pub sums: CensusSums,
    pub covered: Covered,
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
    /// Set if the census came as a file.
    pub file: Option<CensusFile<'a>>,
}

pub struct CensusFile<'a> {
    /// Whether lives that cannot be rated are left out, as the file's other invalid rows are.
    pub skips_invalid: bool,
    /// The experience that a second look holds the lives against.
    pub book: &'a Table,
}

/// One life in one line.
struct Cover<'a> {
    line: &'a str,
    exposure: f64,
    rate: f64,
    benefit: Money,
    /// The benefit times its annuity factor.
    claim: Money,
    /// exposure × rate × claim
    premium: Money,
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

#[derive(Default)]
struct LineTotals {
    sums: LineSums,
    benefits: Money,
    /// The exposure of the rows that name this line.
    lives_naming_line: f64,
    /// Each life's claim amount, with its expected number of claims.
    claims: Vec<(f64, f64)>,
    rows_with_own_benefit: u64,
}

impl LineTotals {
    fn benefits_from(&self) -> BenefitSource {
        match self.rows_with_own_benefit {
            0 => BenefitSource::Plan,
            rows if rows == self.sums.lives => BenefitSource::Census,
            _ => BenefitSource::Both,
        }
    }
}

/// A hash of the lives that does not depend on the order in which they were sent.
struct CensusHash {
    sha256: String,
    /// The members' indices in the order in which they were hashed. Every sum runs in this order too.
    order: Vec<usize>,
}

fn hash_members(members: &[Member]) -> CensusHash {
    let mut text = Vec::new();
    let mut spans = Vec::with_capacity(members.len());
    for (index, member) in members.iter().enumerate() {
        let start = text.len();
        serde_json::to_writer(&mut text, member).unwrap_or_default();
        spans.push((start..text.len(), index));
    }
    spans.sort_unstable_by_key(|(span, _)| &text[span.clone()]);
    let mut hash = Sha256::new();
    for (span, _) in &spans {
        hash.update(&text[span.clone()]);
    }
    let order = spans.into_iter().map(|(_, index)| index).collect();
    CensusHash { sha256: hex::encode(hash.finalize()), order }
}

/// Runs `work`, and also hashes the members.
fn hash_members_during<T>(members: &[Member], work: impl FnOnce() -> T) -> (T, CensusHash) {
    if members.len() <= MOST_LIVES_ON_ONE_THREAD {
        return (work(), hash_members(members));
    }
    // The hash gets a thread of its own, since the shared pool may be busy with a fit.
    std::thread::scope(|scope| {
        let hashing = scope.spawn(|| hash_members(members));
        let result = work();
        (result, hashing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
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
        let (lines, covered) = self.add_up(order.into_iter().map(with_covers))?;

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
        Ok(RatedCensus { sums: CensusSums { sha256, rate_table, lines }, covered, warnings, skipped_rows })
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
        member: &Member,
        lines: &'a [String],
        benefits: &mut Benefits,
        rater: &mut Rater,
        covers: &mut Vec<Cover<'a>>,
    ) -> std::result::Result<(), Flaw> {
        if let Some(line) = &member.line {
            check_label(line).map_err(|problem| ("line", problem))?;
        }
        for (column, amount) in [("benefit", member.benefit), ("salary", member.salary)] {
            if let Some(amount) = amount {
                check_value(Column::BasePremium, amount.to_f64()).map_err(|problem| (column, problem))?;
            }
        }
        let exposure = check_value(Column::Exposure, member.exposure.unwrap_or(1.0))
            .map_err(|problem| ("exposure", problem))?;
        check_shared(lines.len(), &[("benefit", member.benefit.is_some()), ("rate", member.rate.is_some())])?;
        let person = member.person();
        let stated = Stated { benefit: member.benefit, salary: member.salary, exposure };
        let too_large = |refusal: Refusal| ("benefit", refusal.message);
        for line in lines {
            let Some(benefit) = benefits.of(stated, person, line, self.day)? else { continue };
            let rate = rater.rate(member.rate, person, line, self.day)?;
            let claim = benefit.times(rater.annuity_factor(person, line, self.day)?).map_err(too_large)?;
            let premium = claim.times(rate).and_then(|yearly| yearly.times(exposure)).map_err(too_large)?;
            covers.push(Cover { line, exposure, rate, benefit, claim, premium });
        }
        Ok(())
    }

    fn add_up<'a>(
        &self,
        members: impl Iterator<Item = (&'a Member, &'a [Cover<'a>])>,
    ) -> Result<(BTreeMap<String, LineSums>, Covered)> {
        let mut totals = BTreeMap::<&str, LineTotals>::new();
        let mut covered = Covered::default();
        for (member, covers) in members {
            // A row that names no line is one life, however many lines cover it.
            if member.line.is_none()
                && let Some(cover) = covers.first()
            {
                covered.lives += cover.exposure;
            }
            for cover in covers {
                let expected_claims = cover.exposure * cover.rate;
                let line = totals.entry(cover.line).or_default();
                line.sums.lives += 1;
                line.sums.exposure += cover.exposure;
                line.sums.expected_claims += expected_claims;
                line.sums.base_premium = line.sums.base_premium + cover.premium;
                line.benefits = line.benefits + cover.benefit.times(cover.exposure)?;
                if member.benefit.is_some() {
                    line.rows_with_own_benefit += 1;
                }
                if member.line.is_some() {
                    line.lives_naming_line += cover.exposure;
                }
                if self.wants_claim_sizes {
                    line.claims.push((cover.claim.to_f64(), expected_claims));
                }
            }
        }
        // Where each line has its own rows, the same people are in each, so only the largest line counts.
        covered.lives += totals.values().map(|line| line.lives_naming_line).fold(0.0, f64::max);

        let mut lines = BTreeMap::new();
        for (name, line) in totals {
            let base_premium = self.currency.round(line.sums.base_premium);
            lines.insert(name.into(), LineSums { base_premium, ..line.sums });
            covered.benefits_from.insert(name.into(), line.benefits_from());
            covered.benefits.insert(name.into(), self.currency.round(line.benefits));
            if self.wants_claim_sizes {
                covered.claim_sizes.insert(name.into(), ClaimSizes::of(&line.claims));
            }
        }
        Ok((lines, covered))
    }
}
