//! The latest book in a few sums, and the contracts whose anniversary is near.

use std::collections::{BTreeMap, HashSet};

use chrono::{Datelike, NaiveDate};

use super::Books;
use crate::book::{Column, Table};
use crate::service::{Result, Scope, VIEWER, blocking, today};
use crate::store::renewals::{self, Wanted};

/// The most contracts whose quotes are looked up for one page.
const MOST_LOOKED_UP: usize = 5000;

#[derive(Clone, Copy, Default)]
pub struct YearSums {
    pub claims: f64,
    /// The expected claims of only those rows whose number of claims is known, so that the two compare.
    pub expected_claims: f64,
    pub claim_amount: f64,
}

pub struct DueContract {
    pub contract: String,
    pub day: NaiveDate,
    pub size: f64,
}

#[derive(Default)]
pub struct Glance {
    /// The column that measures a contract's size: the first of base premium, exposure and expected claims that the
    /// book has.
    pub sized_by: &'static str,
    pub known_until: Option<NaiveDate>,
    pub years: BTreeMap<i32, YearSums>,
    pub contracts_in_force: usize,
    /// The total size of the contracts in force, by risk group.
    pub by_group: BTreeMap<String, f64>,
    /// The total size of the contracts in force, by the month of their anniversary, from January.
    pub by_month: [f64; 12],
    /// The contracts without a standing quote for their anniversary: the soonest first, and then the largest.
    pub due: Vec<DueContract>,
    /// Further contracts that are due, whose quotes were not looked up.
    pub due_unchecked: usize,
}

fn size_column(table: &Table) -> Column {
    let is_known = |column: &Column| {
        (0..table.contract_count())
            .flat_map(|contract| table.rows_of(contract))
            .any(|row| row.values.get(*column).is_some())
    };
    [Column::BasePremium, Column::Exposure].into_iter().find(is_known).unwrap_or(Column::ExpectedClaims)
}

impl Glance {
    fn of(table: &Table, due_from: NaiveDate, due_to: NaiveDate) -> Self {
        let column = size_column(table);
        let mut glance =
            Self { sized_by: column.name(), known_until: table.known_until(), ..Self::default() };
        for contract in 0..table.contract_count() {
            glance.add_years(table, contract);
            if !table.has_lapsed(contract) {
                glance.add_in_force(table, contract, column, due_from, due_to);
            }
        }
        glance.due.sort_by(|left, right| left.day.cmp(&right.day).then(right.size.total_cmp(&left.size)));
        glance.due_unchecked = glance.due.len().saturating_sub(MOST_LOOKED_UP);
        glance.due.truncate(MOST_LOOKED_UP);
        glance
    }

    fn add_years(&mut self, table: &Table, contract: usize) {
        for row in table.rows_of(contract) {
            let sums = self.years.entry(row.year).or_default();
            sums.claim_amount += row.values.get(Column::ClaimAmount).unwrap_or(0.0);
            if let Some(claims) = row.values.get(Column::ClaimCount) {
                sums.claims += claims;
                sums.expected_claims += row.values.get(Column::ExpectedClaims).unwrap_or(0.0);
            }
        }
    }

    fn add_in_force(
        &mut self,
        table: &Table,
        contract: usize,
        column: Column,
        from: NaiveDate,
        to: NaiveDate,
    ) {
        let latest = (0..table.lines().len()).filter_map(|line| table.series(contract, line).latest(column));
        let size: f64 = latest.map(|(_, size)| size).sum();
        self.contracts_in_force += 1;
        if let Some(group) = table.placement(contract).risk_group {
            *self.by_group.entry(group.into()).or_default() += size;
        }
        let Some(day) = table.anniversary_from(contract, from) else { return };
        self.by_month[day.month0() as usize] += size;
        // A contract whose new year is already in the book has been renewed, here or elsewhere.
        let is_renewed = day < today() && table.rows_of(contract).any(|row| row.year >= day.year());
        if day <= to && !is_renewed {
            self.due.push(DueContract { contract: table.contract(contract).into(), day, size });
        }
    }
}

impl Books {
    /// A contract is due if its anniversary lies between the two days, both included.
    pub async fn glance(
        &self,
        scope: &Scope<VIEWER>,
        due_from: NaiveDate,
        due_to: NaiveDate,
    ) -> Result<Glance> {
        let (revision_id, need) = self.loader.named_revision(scope, None).await?;
        let book = self.loader.book(revision_id, need).await?;
        let table = book.experience.clone();
        let mut glance = blocking(move || Ok(Glance::of(&table, due_from, due_to))).await?;
        let lines: Vec<&str> = book.experience.lines().iter().map(String::as_str).collect();
        let wanted: Vec<Wanted> = glance
            .due
            .iter()
            .map(|due| Wanted { contract: &due.contract, lines: lines.clone(), day: due.day })
            .collect();
        let db = &mut *self.store.connection().await?;
        let quoted: HashSet<String> =
            renewals::with_standing_quote(db, scope.id(), &wanted).await?.into_iter().collect();
        glance.due.retain(|due| !quoted.contains(&due.contract));
        Ok(glance)
    }
}
