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
    /// By line, where the year's claims are needed.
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
    /// The fit's.
    pub lines: &'a [String],
    pub day: NaiveDate,
    pub currency: &'a Currency,
    pub wants_claim_sizes: bool,
    /// Of a census that came as a file.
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

#[derive(Default)]
struct LineTotals {
    sums: LineSums,
    benefits: Money,
    /// Of the rows that name the line.
    own_lives: f64,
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

/// The hash of the lives in any order, and the order that gave it, which is also that of every sum.
fn hashed(members: &[Member]) -> (String, Vec<usize>) {
    let mut text = Vec::new();
    let mut spans = Vec::with_capacity(members.len());
    for (index, member) in members.iter().enumerate() {
        let start = text.len();
        serde_json::to_writer(&mut text, member).unwrap_or_default();
        spans.push((start..text.len(), index));
    }
    spans.sort_unstable_by_key(|(span, _)| &text[span.clone()]);
    let mut hash = Sha256::new();
    spans.iter().for_each(|(span, _)| hash.update(&text[span.clone()]));
    (hex::encode(hash.finalize()), spans.into_iter().map(|(_, index)| index).collect())
}

/// Only a file can be sent again with an answer, so only its refusal has questions.
fn refuse(mut faults: Vec<Fault>, is_file: bool, has_valid_rows: bool) -> Result<()> {
    let Some(first) = faults.first() else { return Ok(()) };
    let message = format!(
        "{} of the census's lives cannot be rated. The first is in row {}: {first}",
        faults.len(),
        first.row.unwrap_or_default()
    );
    faults.truncate(1000);
    let refusal = Refusal::of(Cause::InvalidCensus(message)).with_faults(faults);
    if !is_file {
        return Err(Refusal { questions: Vec::new(), ..refusal });
    }
    let refusal = if has_valid_rows { refusal.with_question(Question::InvalidRows) } else { refusal };
    Err(refusal.asked_of("census"))
}

impl Rating<'_> {
    pub fn of(&self, members: &[Member], rater: &mut Rater) -> Result<RatedCensus> {
        if members.is_empty() {
            return Err(Refusal::invalid("census", "must hold at least one life"));
        }
        let default_lines = default_lines(self.plan, self.lines);
        let mut benefits = Benefits::new(self.plan);
        let mut covers = Vec::with_capacity(members.len());
        // Each member's first cover, and their number at the end.
        let mut starts = vec![0];
        let mut faults = Vec::new();
        let mut rate_all = || {
            for (index, member) in members.iter().enumerate() {
                let lines = if member.line.is_some() { member.line.as_slice() } else { &default_lines };
                if let Err(flaw) = self.cover(member, lines, &mut benefits, rater, &mut covers) {
                    covers.truncate(starts[index]);
                    let column = flaw.column;
                    let field = member
                        .row
                        .map_or_else(|| format!("census[{index}].{column}"), |_| format!("census.{column}"));
                    faults.push(Fault {
                        field: Some(field),
                        ..flaw.in_row(member.row.unwrap_or(index as u64 + 1), column)
                    });
                }
                starts.push(covers.len());
            }
        };
        // A thread of its own, since the shared pool may be busy with a fit.
        let (sha256, order) = if members.len() > 2000 {
            let both = std::thread::scope(|scope| {
                let hashing = scope.spawn(|| hashed(members));
                rate_all();
                hashing.join()
            });
            both.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        } else {
            rate_all();
            hashed(members)
        };
        let has_valid_rows = faults.len() < members.len();
        let mut skipped_rows = Vec::new();
        if has_valid_rows && self.file.as_ref().is_some_and(|file| file.skips_invalid) {
            skipped_rows.extend(faults.drain(..).filter_map(|fault| fault.row));
        }
        refuse(faults, self.file.is_some(), has_valid_rows)?;
        if covers.is_empty() {
            return Err(Refusal::at(
                "census",
                Cause::InvalidCensus("has no life that the plan covers: all have reached its end age".into()),
            ));
        }
        let with_covers = |index: usize| (&members[index], &covers[starts[index]..starts[index + 1]]);
        let (lines, covered) = self.add_up(order.into_iter().map(with_covers))?;
        let mut warnings = benefits.warnings();
        if !skipped_rows.is_empty() {
            let (reason, remedy) = ("they cannot be rated", "Without on_invalid=skip the answer says why.");
            warnings.push(
                Warning::of(Concern::LivesLeftOut { lives: skipped_rows.len(), reason, remedy })
                    .with_rows(skipped_rows.iter().copied()),
            );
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

    fn cover<'a>(
        &self,
        member: &Member,
        lines: &'a [String],
        benefits: &mut Benefits,
        rater: &mut Rater,
        covers: &mut Vec<Cover<'a>>,
    ) -> std::result::Result<(), Flaw> {
        member
            .line
            .iter()
            .try_for_each(|line| check_label(line).map(drop))
            .map_err(|problem| ("line", problem))?;
        for (column, amount) in [("benefit", member.benefit), ("salary", member.salary)] {
            amount
                .map(|amount| check_value(Column::BasePremium, amount.to_f64()))
                .transpose()
                .map_err(|problem| (column, problem))?;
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
            covered.lives +=
                covers.first().filter(|_| member.line.is_none()).map_or(0.0, |cover| cover.exposure);
            for cover in covers {
                let line = totals.entry(cover.line).or_default();
                line.sums.lives += 1;
                line.rows_with_own_benefit += u64::from(member.benefit.is_some());
                line.sums.exposure += cover.exposure;
                line.sums.expected_claims += cover.exposure * cover.rate;
                line.sums.base_premium = line.sums.base_premium + cover.premium;
                line.benefits = line.benefits + cover.benefit.times(cover.exposure)?;
                line.own_lives += member.line.as_ref().map_or(0.0, |_| cover.exposure);
                line.claims.extend(
                    self.wants_claim_sizes.then(|| (cover.claim.to_f64(), cover.exposure * cover.rate)),
                );
            }
        }
        // Where each line has its own rows, the same people are in each.
        covered.lives += totals.values().map(|line| line.own_lives).fold(0.0, f64::max);
        let mut lines = BTreeMap::new();
        for (name, line) in totals {
            lines.insert(
                name.into(),
                LineSums { base_premium: self.currency.round(line.sums.base_premium), ..line.sums },
            );
            covered.benefits_from.insert(name.into(), line.benefits_from());
            covered.benefits.insert(name.into(), self.currency.round(line.benefits));
            covered
                .claim_sizes
                .extend(self.wants_claim_sizes.then(|| (name.into(), ClaimSizes::of(&line.claims))));
        }
        Ok((lines, covered))
    }
}
