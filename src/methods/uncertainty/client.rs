//! A client's burning cost, from its rows and single claims.

use crate::book::{Column, Series};
use crate::credibility::uncertainty::BurningCost;
use crate::methods::parts::explanation::Year;
use crate::methods::parts::options::Cover;
use crate::methods::parts::sample::{Basis, Cell, LEAST_LISTED_SHARE};

/// The columns in which a row can state its claims.
pub const TOTALS: [Column; 2] = [Column::ClaimAmount, Column::ClaimCount];

/// One client's rows and single claims in a line.
#[derive(Clone, Copy)]
pub struct Client<'a> {
    pub basis: &'a Basis,
    pub series: Series<'a>,
    pub claims: Series<'a>,
    /// Whether most of the line's rows state their claims, so that a row which states none is unknown.
    pub has_totals: bool,
}

impl Client<'_> {
    fn is_unknown(&self, cell: &Cell) -> bool {
        self.has_totals
            && TOTALS.iter().all(|&column| self.series.value(column, cell.index).is_nan())
            && self.claims.amounts_in(cell.year).is_empty()
    }

    /// The rows that count and whose claims are known.
    pub fn cells(&self) -> impl Iterator<Item = Cell> {
        self.basis.cells(self.series).filter(|cell| !self.is_unknown(cell))
    }

    pub fn unknown_years(&self) -> impl Iterator<Item = i32> {
        self.basis.cells(self.series).filter(|cell| self.is_unknown(cell)).map(|cell| cell.year)
    }

    /// Whether the single claims of some year fall short of what its row states.
    pub fn lacks_single_claims(&self) -> bool {
        self.basis.cells(self.series).any(|cell| {
            let listed = self.claims.amounts_in(cell.year);
            let stated_amount = self.series.value(Column::ClaimAmount, cell.index);
            let stated_count = self.series.value(Column::ClaimCount, cell.index);
            listed.iter().sum::<f64>() < LEAST_LISTED_SHARE * stated_amount
                || (listed.is_empty() && stated_count > 0.0)
        })
    }

    /// The years as an answer shows them, with what the cover pays as their claims.
    pub fn shown_years(&self, cover: Cover) -> Vec<Year> {
        let shown = |cell: Cell| {
            let payments = || self.claims.amounts_in(cell.year).iter().map(|&claim| cover.pays(claim));
            Year {
                actual: payments().fold(0.0, |sum, paid| sum + paid),
                squared_claims: Some(payments().fold(0.0, |sum, paid| sum + paid * paid)),
                ..cell.shown(self.basis.rate)
            }
        };
        self.cells().map(shown).collect()
    }

    /// The number of claims that reach the cover.
    pub fn claims_in(&self, cover: Cover) -> usize {
        let amounts = self.cells().flat_map(|cell| self.claims.amounts_in(cell.year));
        amounts.filter(|&&claim| cover.pays(claim) > 0.0).count()
    }

    pub fn burning_cost(&self, cover: Cover) -> BurningCost {
        let mut volume = 0.0;
        let mut total = 0.0;
        let mut squares = 0.0;
        for cell in self.cells() {
            volume += cell.volume;
            for paid in self.claims.amounts_in(cell.year).iter().map(|&claim| cover.pays(claim)) {
                total += paid;
                squares += paid * paid;
            }
        }
        BurningCost::of(volume, total, squares)
    }
}
