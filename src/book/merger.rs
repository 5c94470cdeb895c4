//! Adding the histories of several contracts into one.

use std::collections::{BTreeMap, BTreeSet};

use super::claim::Claim;
use super::period::Period;
use super::{Book, Column, Entry, Row, Table, check_value};
use crate::notices::cause::Cause;
use crate::notices::concern::{Concern, PlacementChanged};
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;

/// What could not simply be added, by the rows that it concerns.
#[derive(Default)]
struct Doubts {
    unknown: Vec<String>,
    revalued: Vec<String>,
    cut: Vec<String>,
    without_volume: Vec<String>,
}

fn add(sum: &mut Entry, other: &Entry, doubts: &mut Doubts) -> Result<()> {
    for column in Column::ALL {
        let figures = [sum.values[column], other.values[column]];
        if figures[0].is_nan() != figures[1].is_nan() {
            doubts.unknown.push(format!("{column} in line {}, year {}", sum.line, sum.year));
        }
        // A duration is a row's weight, and no amount.
        let total =
            if column == Column::Duration { figures[0].max(figures[1]) } else { figures[0] + figures[1] };
        let too_large =
            |problem| Refusal::invalid("contracts", format!("have too large a sum of {column}: {problem}"));
        sum.row.values[column] =
            if total.is_nan() { total } else { check_value(column, total).map_err(too_large)? };
    }
    sum.follows_claims &= other.follows_claims;
    // The joint cover goes on unless both have ended.
    sum.ending = other.ending.and(sum.ending);
    if sum.dates.valued_on != other.dates.valued_on {
        doubts.revalued.push(format!("line {}, year {}", sum.line, sum.year));
        sum.dates.valued_on = sum.dates.valued_on.into_iter().chain(other.dates.valued_on).min();
    }
    Ok(())
}

/// Looks at the sums that follow their claims, and now hold more than their parts did.
fn settled(joint: Book, doubts: &mut Doubts) -> Result<Book> {
    let mut periods: Vec<Entry> = joint.experience.entries().collect();
    for period in &mut periods {
        if !period.follows_claims || joint.lists_all_claims_of(period) {
            continue;
        }
        // A claim without a date goes to its year's first period, though it may be counted in another.
        if joint.claims_in(period).any(|claim| claim.occurred_on.is_none()) {
            period.follows_claims = false;
        } else {
            doubts.without_volume.push(format!("line {}, {}", period.line, period.period()));
        }
    }
    Ok(Book { experience: Table::from_entries(periods)?.into(), claims: joint.claims.clone() })
}

/// The joint contract's rows so far, by line and period.
type Sums<'a> = BTreeMap<(&'a str, Period), Entry<'a>>;

/// The joint contract's size is that of its last period, so both parts must run to the end of it.
fn check_same_end(sums: &Sums, joining: &[Entry], line: &str) -> Result<()> {
    let joint_end = sums.values().filter(|sum| sum.line == line).map(|sum| sum.period().end).max();
    let Some((joint_end, last)) = joint_end.zip(joining.iter().rfind(|entry| entry.line == line)) else {
        return Ok(());
    };
    if last.period().end == joint_end {
        return Ok(());
    }
    let cause = format!(
        "have periods that cannot be added: in the line {line} those of {} end on {} and the others on {joint_end}, so the last would hold only part of their volume. Import the periods that are now running, or correct one contract to the other's periods first",
        last.contract,
        last.period().end
    );
    Err(Refusal::at("contracts", Cause::PeriodsOverlap(cause)))
}

impl Book {
    /// A contract's rows, cut where needed so that each lies within one of the sums or outside all.
    fn fitted_to<'a>(
        &'a self,
        sums: &Sums,
        contract: &str,
        both_in_force: bool,
        doubts: &mut Doubts,
    ) -> Result<Vec<Entry<'a>>> {
        let rows = self.periods_of(contract);
        let mut fitted = Vec::new();
        let mut cut_lines = BTreeSet::new();
        for (index, entry) in rows.iter().enumerate() {
            let period = entry.period();
            let joint: Vec<Period> =
                sums.keys().filter(|(line, _)| *line == entry.line).map(|&(_, own)| own).collect();
            let Some(crossed) = joint.iter().find(|&&own| own != period && own.overlaps(period)) else {
                fitted.push(entry.clone());
                continue;
            };
            if !self.can_cut(entry) {
                let cause = format!(
                    "have periods that cannot be added: {period} of {contract} overlaps {crossed} in the line {}, and its totals do not say on which days its claims happened. Import its claims with their dates and totals=named, or correct it to the other's periods first",
                    entry.line
                );
                return Err(Refusal::at("contracts", Cause::PeriodsOverlap(cause)));
            }
            let is_last = rows.get(index + 1).is_none_or(|next| next.line != entry.line);
            doubts.cut.push(format!("contract {contract}, line {}, {period}", entry.line));
            fitted.extend(self.cut(entry, is_last, &joint));
            cut_lines.insert(entry.row.line);
        }
        if both_in_force {
            for line in cut_lines {
                check_same_end(sums, &fitted, line)?;
            }
        }
        Ok(fitted)
    }

    /// The rows and claims of a contract once the `others` have joined it. It keeps its own group, class and factors.
    pub fn merged(
        &self,
        contract: usize,
        others: &[&str],
        is_in_force: impl Fn(&str) -> bool,
    ) -> Result<(Self, Vec<Warning>)> {
        let table = &self.experience;
        let name = table.contract(contract);
        let placement = table.placement(contract);
        let mut doubts = Doubts::default();
        let mut sums: Sums = self
            .periods_of(name)
            .into_iter()
            .map(|entry| ((entry.row.line, entry.period()), entry))
            .collect();
        for other in others {
            for entry in self.fitted_to(&sums, other, is_in_force(name) && is_in_force(other), &mut doubts)? {
                let holder = sums
                    .values_mut()
                    .find(|sum| sum.line == entry.line && sum.period().overlaps(entry.period()));
                if let Some(sum) = holder {
                    add(sum, &entry, &mut doubts)?;
                    continue;
                }
                let row = Row {
                    contract: name,
                    risk_group: placement.risk_group.or(entry.row.risk_group),
                    risk_class: placement.risk_class.or(entry.row.risk_class),
                    ..entry.row
                };
                sums.insert(
                    (row.line, entry.period()),
                    Entry { row, factors: table.latest_factors(contract), ..entry },
                );
            }
        }
        let claims = others.iter().chain([&name]).flat_map(|owner| self.claims.claims_of(owner));
        let claims = Table::from_claims(claims.map(|claim| Claim { contract: name, ..claim }))?;
        let joint = settled(Self::new(Table::from_entries(sums.into_values())?, claims), &mut doubts)?;
        let is_moved =
            |other: &&&str| table.find(other).is_some_and(|other| table.placement(other) != placement);
        let moved = others.iter().filter(is_moved).map(|other| other.to_string()).collect();
        let notes = [
            (Concern::SumUnknown, doubts.unknown),
            (Concern::ValuationDaysDiffer, doubts.revalued),
            (Concern::PeriodsCut, doubts.cut),
            (Concern::ClaimsWithoutVolume, doubts.without_volume),
            (PlacementChanged::ByMerger.into(), moved),
        ];
        let warnings = notes
            .into_iter()
            .filter(|(_, examples)| !examples.is_empty())
            .map(|(concern, examples)| Warning::of(concern).with_examples(examples));
        Ok((joint, warnings.collect()))
    }
}
