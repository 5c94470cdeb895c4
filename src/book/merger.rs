//! Adding the histories of several contracts into one.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry as Slot;

use super::{Book, Column, Entry, Row, Table, check_value};
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;

/// What could not simply be added, by the rows that it concerns.
#[derive(Default)]
struct Doubts {
    unknown: Vec<String>,
    revalued: Vec<String>,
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
    if sum.dates.valued_on != other.dates.valued_on {
        doubts.revalued.push(format!("line {}, year {}", sum.line, sum.year));
        sum.dates.valued_on = sum.dates.valued_on.into_iter().chain(other.dates.valued_on).min();
    }
    Ok(())
}

impl Book {
    /// The rows and claims of a contract once the `others` have joined it. It keeps its own group, class and factors.
    pub fn merged(&self, contract: usize, others: &[&str]) -> Result<(Self, Vec<Warning>)> {
        let table = &self.experience;
        let name = table.contract(contract);
        let placement = table.placement(contract);
        let mut doubts = Doubts::default();
        let mut sums: BTreeMap<_, _> =
            table.entries_of(contract).map(|entry| ((entry.line, entry.period()), entry)).collect();
        for entry in others.iter().flat_map(|other| table.entries_named(other)) {
            let period = entry.period();
            if let Some((_, cut)) =
                sums.keys().find(|&&(line, own)| line == entry.line && own != period && own.overlaps(period))
            {
                let cause = format!(
                    "have periods that cannot be added: {period} of {} overlaps {cut} in the line {}. Correct one of them to the other's periods first",
                    entry.contract, entry.line
                );
                return Err(Refusal::field("periods_overlap", "contracts", cause));
            }
            match sums.entry((entry.line, period)) {
                Slot::Occupied(mut sum) => add(sum.get_mut(), &entry, &mut doubts)?,
                Slot::Vacant(slot) => {
                    let row = Row {
                        contract: name,
                        risk_group: placement.risk_group.or(entry.risk_group),
                        risk_class: placement.risk_class.or(entry.risk_class),
                        ..entry.row
                    };
                    slot.insert(Entry { row, dates: entry.dates, factors: table.latest_factors(contract) });
                }
            }
        }
        let claims = others.iter().chain([&name]).flat_map(|owner| self.claims.entries_named(owner));
        let mut claims: Vec<Entry> =
            claims.map(|claim| Entry { row: Row { contract: name, ..claim.row }, ..claim }).collect();
        claims.sort_by(|one, other| {
            one.values[Column::ClaimAmount].total_cmp(&other.values[Column::ClaimAmount])
        });
        let is_moved =
            |other: &&&str| table.find(other).is_some_and(|other| table.placement(other) != placement);
        let notes = [
            (
                "sum_unknown",
                "Some figures are known for only one of the contracts, so their sums are unknown.",
                doubts.unknown,
            ),
            (
                "valuation_days_differ",
                "Some periods were valued on different days, and their sums take the earlier.",
                doubts.revalued,
            ),
            (
                "placement_changed",
                "Contracts of another group or class take this one's, with their whole history.",
                others.iter().filter(is_moved).map(|other| other.to_string()).collect(),
            ),
        ];
        let warnings = notes
            .into_iter()
            .filter(|(_, _, examples)| !examples.is_empty())
            .map(|(code, message, examples)| Warning::new(code, message).with_examples(examples));
        Ok((
            Self::new(Table::from_entries(sums.into_values())?, Table::from_entries(claims)?),
            warnings.collect(),
        ))
    }
}
