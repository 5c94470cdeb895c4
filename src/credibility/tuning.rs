//! Choosing a forecast's parameters by how well it would have predicted each year from those before.

use std::ops::Range;

use super::forecast::{Dynamics, Filter};
use super::minimise;
use super::moments::Mean;
use super::parallel::in_chunks;
use super::portable::{exp, ln};
use super::structure::{Collective, between_variance, within_variance};
use super::{Observation, Summary};

/// The priors' standard deviations beside `Dynamics::NAMES`, as logarithms, logits or the power itself.
const SPREADS: [f64; 7] = [2.0, 1.5, 1.5, 3.0, 0.3, 2.0, 2.0];
/// The search stays within so many of them.
const WIDEST: f64 = 4.0;
/// A forecast of 0 would make any claim infinitely surprising.
const LOWEST_FORECAST: f64 = 0.02;

#[derive(Clone, Copy)]
pub struct PanelRow {
    /// The year's place among the panel's.
    pub slot: usize,
    pub volume: f64,
    pub tariff: f64,
    pub claims: f64,
}

/// Contracts' years, laid end to end. Every year has some claims.
#[derive(Clone)]
pub struct Panel {
    pub years: Vec<i32>,
    pub rows: Vec<PanelRow>,
    pub contracts: Vec<Range<usize>>,
    pub is_counts: bool,
}

impl Panel {
    fn by_year(&self, figure: impl Fn(&PanelRow) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; self.years.len()];
        self.rows.iter().for_each(|row| sums[row.slot] += figure(row));
        sums
    }

    /// μ = f V T of each row.
    pub fn expected(&self) -> Vec<f64> {
        let claims = self.by_year(|row| row.claims);
        let volumes = self.by_year(|row| row.volume * row.tariff);
        self.rows.iter().map(|row| row.volume * row.tariff * claims[row.slot] / volumes[row.slot]).collect()
    }

    pub fn has_two_years_of_a_contract(&self) -> bool {
        self.contracts.iter().any(|rows| rows.len() > 1)
    }
}

/// The parameters that are not searched for, beside `Dynamics::NAMES`.
pub type Given = [Option<f64>; 7];

/// Where a search ended, in standard deviations from the priors' centres.
#[derive(Clone, Default)]
pub struct Position(Vec<f64>);

pub struct Tuner<'a> {
    panel: &'a Panel,
    given: Given,
    expected: Vec<f64>,
    log_expected: Vec<f64>,
    claims_by_year: Vec<f64>,
    /// The logarithm of a typical μ.
    typical: f64,
    /// Bühlmann-Straub's σ² and τ², on which the priors centre.
    within: f64,
    between: f64,
}

impl<'a> Tuner<'a> {
    pub fn new(panel: &'a Panel, given: Given) -> Self {
        let expected = panel.expected();
        let log_expected: Vec<f64> = expected.iter().map(|&expected| ln(expected)).collect();
        let typical = log_expected.iter().sum::<f64>() / expected.len() as f64;
        let mut sums = Collective::default();
        for rows in &panel.contracts {
            let year = |row: usize| Observation {
                year: 0,
                weight: expected[row],
                ratio: panel.rows[row].claims / expected[row],
            };
            sums.add(&Summary::of(&rows.clone().map(year).collect::<Vec<_>>()));
        }
        let assumed = if panel.is_counts { 1.0 } else { exp(typical) };
        let within = within_variance(&[sums]).unwrap_or(assumed).max(1e-6 * exp(typical));
        let between = between_variance(&[sums], within, 0.0).unwrap_or(0.0).clamp(0.01, 1.0);
        Self {
            panel,
            given,
            expected,
            log_expected,
            claims_by_year: panel.by_year(|row| row.claims),
            typical,
            within,
            between,
        }
    }

    fn at(&self, position: &[f64]) -> Dynamics {
        let mut coordinates = position.iter();
        let moved: [f64; 7] = std::array::from_fn(|index| match self.given[index] {
            Some(_) => 0.0,
            None => SPREADS[index] * coordinates.next().map_or(0.0, |by| by.clamp(-WIDEST, WIDEST)),
        });
        let logistic = |logit: f64| 1.0 / (1.0 + exp(-logit));
        let usual_power = if self.panel.is_counts { 1.0 } else { 0.75 };
        let noise_power = self.given[4].unwrap_or((usual_power + moved[4]).clamp(0.0, 2.0));
        let searched = Dynamics {
            tau2: self.between * exp(moved[0]),
            lasting: logistic(moved[1]),
            delta: logistic(1.0 + moved[2]),
            sigma2: self.within * exp(moved[3] + (noise_power - 1.0) * self.typical),
            noise_power,
            nu: exp(-4.0 + moved[5]),
            surprise_limit: exp(3.0 + moved[6]),
        };
        Dynamics::of(std::array::from_fn(|index| self.given[index].unwrap_or(searched.values()[index])))
    }

    /// Takes one contract through its years. `visit` gets each row with its forecast and its squared surprise in variances.
    #[inline]
    fn follow(&self, dynamics: &Dynamics, rows: Range<usize>, mut visit: impl FnMut(usize, f64, f64)) {
        let year = |row: usize| self.panel.years[self.panel.rows[row].slot];
        let mut filter = Filter::new(dynamics, 0.0, year(rows.start));
        for row in rows {
            filter.advance(year(row));
            let forecast = (1.0 + filter.forecast()).max(LOWEST_FORECAST);
            let deviation = self.panel.rows[row].claims / self.expected[row] - 1.0;
            let update = filter.update(deviation, dynamics.noise_at_log(self.log_expected[row]));
            visit(row, forecast, update.surprise * update.surprise / update.spread);
        }
    }

    /// Each contract's deviance after the panel's first year, with each year scaled to its total as in a back-test.
    fn deviances(&self, dynamics: &Dynamics) -> Vec<f64> {
        let Panel { rows, contracts, is_counts, .. } = self.panel;
        let parts = in_chunks(contracts.len(), |part| {
            let mut predicted = Vec::new();
            for own in &contracts[part] {
                self.follow(dynamics, own.clone(), |row, forecast, _| {
                    predicted.push(forecast * self.expected[row])
                });
            }
            predicted
        });
        let predicted = parts.concat();
        let mut totals = vec![0.0; self.claims_by_year.len()];
        rows.iter().zip(&predicted).for_each(|(row, predicted)| totals[row.slot] += predicted);
        let deviance = |(row, predicted): (&PanelRow, &f64)| {
            let predicted = predicted * self.claims_by_year[row.slot] / totals[row.slot];
            match (row.slot, is_counts) {
                (0, _) => 0.0,
                (_, true) if row.claims <= 0.0 => 2.0 * predicted,
                (_, true) => 2.0 * (row.claims * ln(row.claims / predicted) - row.claims + predicted),
                (_, false) => super::scoring::tweedie_deviance(row.claims, predicted, row.volume),
            }
        };
        let of_contract =
            |own: &Range<usize>| rows[own.clone()].iter().zip(&predicted[own.clone()]).map(deviance).sum();
        in_chunks(contracts.len(), |part| contracts[part].iter().map(of_contract).collect::<Vec<f64>>())
            .concat()
    }

    /// Moves on to the least deviance. The fewer contracts make up the deviance, the more the priors count.
    pub fn improve(&self, position: &mut Position) {
        position.0.resize(self.given.iter().filter(|given| given.is_none()).count(), 0.0);
        let deviances = self.deviances(&self.at(&position.0));
        let total: f64 = deviances.iter().sum();
        if position.0.is_empty() || total <= 0.0 || !self.panel.has_two_years_of_a_contract() {
            return;
        }
        let effective_contracts =
            (total * total / deviances.iter().map(|own| own * own).sum::<f64>()).max(5.0);
        let scored_rows = self.panel.rows.iter().filter(|row| row.slot > 0).count() as f64;
        let evidence = (effective_contracts * (self.panel.years.len() - 1).min(3) as f64).min(scored_rows);
        let objective = |at: &[f64]| {
            let deviance: f64 = self.deviances(&self.at(at)).iter().sum();
            evidence * deviance / total + at.iter().map(|by| by * by).sum::<f64>()
        };
        position.0 = minimise::newton(&objective, &position.0, 25).at;
    }

    /// Forecasts depend only on the variances' ratios. Their common scale is the one that the surprises show.
    pub fn dynamics(&self, position: &Position) -> Dynamics {
        let mut dynamics = self.at(&position.0);
        let [tau2, _, _, sigma2, _, nu, surprise_limit] = self.given;
        if tau2.or(sigma2).is_some() || nu > Some(0.0) {
            return dynamics;
        }
        let mut surprises = Mean::default();
        for rows in &self.panel.contracts {
            self.follow(&dynamics, rows.clone(), |_, _, squared| surprises.add(1.0, squared));
        }
        let scale = surprises.value().unwrap_or(1.0).max(1e-6);
        dynamics.tau2 *= scale;
        dynamics.sigma2 *= scale;
        dynamics.nu *= scale;
        dynamics.surprise_limit = surprise_limit.unwrap_or(dynamics.surprise_limit / scale.sqrt());
        dynamics
    }
}
