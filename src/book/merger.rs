//! Adding the histories of several contracts into one.

use std::collections::{BTreeMap, BTreeSet};

use super::claim::Claim;
use super::period::Period;
use super::{Book, Column, Entry, Row, Table, check_value};
use crate::notices::cause::Cause;
use crate::notices::concern::{Concern, PlacementChanged};
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;

/// The rows that could not simply be added, by the warning that they need.
#[derive(Default)]
struct Doubts {
    /// A figure is known of only one of the contracts.
    unknown: Vec<String>,
    /// The contracts were valued on different days.
    revalued: Vec<String>,
    /// A period was cut at the other contract's anniversaries.
    cut: Vec<String>,
    /// A period holds claims of a contract that has no volume in it.
    without_volume: Vec<String>,
}

impl Doubts {
    /// `moved` are the contracts whose class or group changes by the merger.
    fn warnings(self, moved: Vec<String>) -> Vec<Warning> {
        let notes = [
            (Concern::SumUnknown, self.unknown),
            (Concern::ValuationDaysDiffer, self.revalued),
            (Concern::PeriodsCut, self.cut),
            (Concern::ClaimsWithoutVolume, self.without_volume),
            (PlacementChanged::ByMerger.into(), moved),
        ];
        notes
            .into_iter()
            .filter(|(_, examples)| !examples.is_empty())
            .map(|(concern, examples)| Warning::of(concern).with_examples(examples))
            .collect()
    }
}

fn add(sum: &mut Entry, joining: &Entry, doubts: &mut Doubts) -> Result<()> {
    for column in Column::ALL {
        let (so_far, added) = (sum.values[column], joining.values[column]);
        if so_far.is_nan() != added.is_nan() {
            doubts.unknown.push(format!("{column} in line {}, year {}", sum.line, sum.year));
        }
        // A duration is a row's weight and not an amount, so it does not add up.
        let total = if column == Column::Duration { so_far.max(added) } else { so_far + added };
        let too_large =
            |problem| Refusal::invalid("contracts", format!("have too large a sum of {column}: {problem}"));
        sum.row.values[column] =
            if total.is_nan() { total } else { check_value(column, total).map_err(too_large)? };
    }
    sum.follows_claims &= joining.follows_claims;
    // The joint cover goes on unless both have ended.
    if joining.ending.is_none() {
        sum.ending = None;
    }
    if sum.dates.valued_on != joining.dates.valued_on {
        doubts.revalued.push(format!("line {}, year {}", sum.line, sum.year));
        // The joint claims are complete only up to the earlier day.
        sum.dates.valued_on = [sum.dates.valued_on, joining.dates.valued_on].into_iter().flatten().min();
    }
    Ok(())
}

/// Deals with the joint periods that follow their claims, and hold other claims than their parts did.
fn settle_following_periods(joint: Book, doubts: &mut Doubts) -> Result<Book> {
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
    let last = joining.iter().rfind(|entry| entry.line == line);
    let (Some(joint_end), Some(last)) = (joint_end, last) else {
        return Ok(());
    };
    if last.period().end == joint_end {
        return Ok(());
    }
    let cause = format!(
        "have periods that cannot be added: in the line {line} those of {} end on {} and the others on {joint_end}, \
         so the last would hold only part of their volume. Import the periods that are now running, \
         or correct one contract to the other's periods first",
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
            let joint_periods: Vec<Period> =
                sums.keys().filter(|(line, _)| *line == entry.line).map(|&(_, joint)| joint).collect();
            let overlaps_in_part = |joint: &&Period| **joint != period && joint.overlaps(period);
            let Some(crossed) = joint_periods.iter().find(overlaps_in_part) else {
                fitted.push(entry.clone());
                continue;
            };
            if !self.can_cut(entry) {
                let cause = format!(
                    "have periods that cannot be added: {period} of {contract} overlaps {crossed} in the line {}, \
                     and its totals do not say on which days its claims happened. Import its claims with their \
                     dates and totals=named, or correct it to the other's periods first",
                    entry.line
                );
                return Err(Refusal::at("contracts", Cause::PeriodsOverlap(cause)));
            }
            let is_last = rows.get(index + 1).is_none_or(|next| next.line != entry.line);
            doubts.cut.push(format!("contract {contract}, line {}, {period}", entry.line));
            fitted.extend(self.cut(entry, is_last, &joint_periods));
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
            let both_in_force = is_in_force(name) && is_in_force(other);
            for entry in self.fitted_to(&sums, other, both_in_force, &mut doubts)? {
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
        let joint = Self::new(Table::from_entries(sums.into_values())?, claims);
        let joint = settle_following_periods(joint, &mut doubts)?;

        let is_moved = |name: &str| table.find(name).is_some_and(|index| table.placement(index) != placement);
        let moved = others.iter().filter(|name| is_moved(name)).map(|name| name.to_string()).collect();
        Ok((joint, doubts.warnings(moved)))
    }
}
