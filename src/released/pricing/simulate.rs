//! Seeded books whose true risk levels are known.

use super::book::Row;
use crate::book::simulate as engine;

pub use crate::book::simulate::made_up_rates;

#[derive(Clone, Copy, Debug)]
pub struct Simulation {
    pub contracts: usize,
    pub years: u32,
    pub last_year: i32,
    pub seed: u64,
    /// Death and disability, in place of one line.
    pub two_lines: bool,
    /// The correlation of a contract's log level in neighbouring years; 1 keeps it constant.
    pub persistence: f64,
}

impl Default for Simulation {
    fn default() -> Self {
        Self { contracts: 1000, years: 5, last_year: 2025, seed: 1, two_lines: false, persistence: 1.0 }
    }
}

pub struct SimulatedRow<'a> {
    pub row: Row<'a>,
    pub claims: &'a [f64],
    /// Expected over a priori claims, before any late reporting.
    pub true_level: f64,
}

impl Simulation {
    /// Visits the rows in the order of contract, line and year.
    pub fn run<E>(&self, mut visit: impl FnMut(SimulatedRow) -> Result<(), E>) -> Result<(), E> {
        let Self { contracts, years, last_year, seed, two_lines, persistence } = *self;
        let simulation = engine::Simulation { contracts, years, last_year, seed, two_lines, persistence };
        simulation.run(|engine::SimulatedRow { row, claims, true_level, .. }| {
            visit(SimulatedRow { row: Row::from_engine(row), claims, true_level })
        })
    }
}
