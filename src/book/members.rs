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
use crate::book::{Column, check_label, check_value};
use crate::notices::cause::Cause;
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
}

/// The terms on which a census is rated.
pub struct Rating<'a> {
    pub plan: Option<&'a Plan>,
    /// The fit's.
    pub lines: &'a [String],
    pub day: NaiveDate,
    pub currency: &'a Currency,
    pub wants_claim_sizes: bool,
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

fn refuse(mut faults: Vec<Fault>) -> Result<()> {
    let Some(first) = faults.first() else { return Ok(()) };
    let message = format!(
        "{} of the census's lives cannot be rated. The first is in row {}: {first}",
        faults.len(),
        first.row.unwrap_or_default()
    );
    faults.truncate(1000);
    Err(Refusal::of(Cause::InvalidCensus(message)).with_faults(faults))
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
        refuse(faults)?;
        if covers.is_empty() {
            return Err(Refusal::at(
                "census",
                Cause::InvalidCensus("has no life that the plan covers: all have reached its end age".into()),
            ));
        }
        let in_order =
            order.into_iter().map(|index| (&members[index], &covers[starts[index]..starts[index + 1]]));
        let (lines, covered) = self.add_up(in_order)?;
        let rate_table =
            rater.table.map(|table| TableVersion { name: table.name.clone(), version: table.version });
        Ok(RatedCensus {
            sums: CensusSums { sha256, rate_table, lines },
            covered,
            warnings: benefits.warnings(),
        })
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
        let person = Person { sex: member.sex, age: member.age, birth_date: member.birth_date };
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
