//! A client's burning cost, from its rows and single claims.

use crate::book::{Column, Series};
use crate::credibility::uncertainty::BurningCost;
use crate::methods::parts::options::Cover;
use crate::methods::parts::sample::{Basis, Cell};

pub const TOTALS: [Column; 2] = [Column::ClaimAmount, Column::ClaimCount];

/// One client's rows and single claims in a line.
#[derive(Clone, Copy)]
pub struct Client<'a> {
    pub basis: &'a Basis,
    pub series: Series<'a>,
    pub claims: Series<'a>,
    pub has_totals: bool,
}

impl Client<'_> {
    fn is_unknown(&self, cell: &Cell) -> bool {
        self.has_totals
            && TOTALS.iter().all(|&column| self.series.value(column, cell.index).is_nan())
            && self.claims.amounts_in(cell.year).is_empty()
    }

    pub fn cells(&self) -> impl Iterator<Item = Cell> {
        self.basis.cells(self.series).filter(|cell| !self.is_unknown(cell))
    }

    pub fn unknown_years(&self) -> impl Iterator<Item = i32> {
        self.basis.cells(self.series).filter(|cell| self.is_unknown(cell)).map(|cell| cell.year)
    }

    /// The number that reach the cover.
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
