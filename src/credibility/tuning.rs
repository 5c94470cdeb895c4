//! Choosing a forecast's parameters by how well it would have predicted each year from those before.

use std::ops::Range;

use super::forecast::{Dynamics, Filter};
use super::minimise;
use super::moments::Mean;
use super::parallel::in_chunks;
use super::portable::{exp, ln};
use super::scoring::tweedie_deviance;
use super::structure::{Collective, between_variance, within_variance};
use super::{Observation, Summary};

/// The standard deviation of each parameter's prior, on the scale on which it is searched: a logit for `lasting` and
/// `delta`, the value itself for `noise_power`, and a logarithm for the rest.
const SPREADS: Dynamics = Dynamics {
    tau2: 2.0,
    lasting: 1.5,
    delta: 1.5,
    sigma2: 3.0,
    noise_power: 0.3,
    nu: 2.0,
    surprise_limit: 2.0,
};
/// The search stays within this many standard deviations of the priors' centres.
const WIDEST: f64 = 4.0;
/// A forecast of 0 would make any claim infinitely surprising.
const LOWEST_FORECAST: f64 = 0.02;

#[derive(Clone, Copy)]
pub struct PanelRow {
    /// The index of the row's year in the panel's `years`.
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
        for row in &self.rows {
            sums[row.slot] += figure(row);
        }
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

/// The Poisson deviance of one count, with the same bits on every machine.
#[inline]
fn portable_poisson_deviance(actual: f64, predicted: f64) -> f64 {
    if actual <= 0.0 {
        return 2.0 * predicted;
    }
    2.0 * (actual * ln(actual / predicted) - actual + predicted)
}

/// The values of the parameters that are not searched for, in the order of `Dynamics::NAMES`.
pub type Given = [Option<f64>; 7];

/// Where a search ended, in standard deviations from the priors' centres.
#[derive(Clone, Default)]
pub struct Position {
    /// One for each parameter that is not given.
    coordinates: Vec<f64>,
}

pub struct Tuner<'a> {
    panel: &'a Panel,
    given: Given,
    expected: Vec<f64>,
    log_expected: Vec<f64>,
    claims_by_year: Vec<f64>,
    /// The logarithm of a typical μ.
    log_typical: f64,
    /// Bühlmann-Straub's σ² and τ², on which the priors centre.
    within: f64,
    between: f64,
}

impl<'a> Tuner<'a> {
    pub fn new(panel: &'a Panel, given: Given) -> Self {
        let expected = panel.expected();
        let log_expected: Vec<f64> = expected.iter().map(|&expected| ln(expected)).collect();
        let log_typical = log_expected.iter().sum::<f64>() / expected.len() as f64;

        let mut sums = Collective::default();
        for rows in &panel.contracts {
            let year = |row: usize| Observation {
                year: 0,
                weight: expected[row],
                ratio: panel.rows[row].claims / expected[row],
            };
            sums.add(&Summary::of(&rows.clone().map(year).collect::<Vec<_>>()));
        }
        let assumed = if panel.is_counts { 1.0 } else { exp(log_typical) };
        let within = within_variance(&[sums]).unwrap_or(assumed).max(1e-6 * exp(log_typical));
        let between = between_variance(&[sums], within, 0.0).unwrap_or(0.0).clamp(0.01, 1.0);
        Self {
            panel,
            given,
            expected,
            log_expected,
            claims_by_year: panel.by_year(|row| row.claims),
            log_typical,
            within,
            between,
        }
    }

    /// How far a point of the search lies from each prior's centre, on that parameter's scale. It is 0 for a given one.
    fn offsets_at(&self, point: &[f64]) -> Dynamics {
        let mut coordinates = point.iter();
        let mut offsets = [0.0; 7];
        for (index, spread) in SPREADS.values().into_iter().enumerate() {
            if self.given[index].is_none()
                && let Some(coordinate) = coordinates.next()
            {
                offsets[index] = spread * coordinate.clamp(-WIDEST, WIDEST);
            }
        }
        Dynamics::of(offsets)
    }

    /// The parameters at a point of the search, with the given ones as they are.
    fn dynamics_at(&self, point: &[f64]) -> Dynamics {
        let offsets = self.offsets_at(point);
        let logistic = |logit: f64| 1.0 / (1.0 + exp(-logit));
        let usual_power = if self.panel.is_counts { 1.0 } else { 0.75 };

        let [tau2, lasting, delta, sigma2, noise_power, nu, surprise_limit] = self.given;
        let noise_power = noise_power.unwrap_or((usual_power + offsets.noise_power).clamp(0.0, 2.0));
        // σ² moves with the power, so that the noise at a typical μ does not.
        let sigma2_for_power = (noise_power - 1.0) * self.log_typical;
        Dynamics {
            tau2: tau2.unwrap_or(self.between * exp(offsets.tau2)),
            lasting: lasting.unwrap_or(logistic(offsets.lasting)),
            delta: delta.unwrap_or(logistic(1.0 + offsets.delta)),
            sigma2: sigma2.unwrap_or(self.within * exp(offsets.sigma2 + sigma2_for_power)),
            noise_power,
            nu: nu.unwrap_or(exp(-4.0 + offsets.nu)),
            surprise_limit: surprise_limit.unwrap_or(exp(3.0 + offsets.surprise_limit)),
        }
    }

    /// Takes one contract through its years. `visit` gets each row's index, its forecast, and its squared surprise
    /// over that surprise's variance.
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

    /// Each row's claims as its contract's earlier years predict them.
    fn predictions(&self, dynamics: &Dynamics) -> Vec<f64> {
        let contracts = &self.panel.contracts;
        let parts = in_chunks(contracts.len(), |part| {
            let mut predictions = Vec::new();
            for rows in &contracts[part] {
                self.follow(dynamics, rows.clone(), |row, forecast, _| {
                    predictions.push(forecast * self.expected[row])
                });
            }
            predictions
        });
        parts.concat()
    }

    /// Each contract's deviance after the panel's first year, with each year scaled to its total as in a back-test.
    fn deviances(&self, dynamics: &Dynamics) -> Vec<f64> {
        let Panel { rows, contracts, is_counts, .. } = self.panel;
        let predictions = self.predictions(dynamics);
        let mut totals = vec![0.0; self.claims_by_year.len()];
        for (row, predicted) in rows.iter().zip(&predictions) {
            totals[row.slot] += predicted;
        }

        let row_deviance = |index: usize| {
            let row = &rows[index];
            if row.slot == 0 {
                return 0.0;
            }
            let predicted = predictions[index] * self.claims_by_year[row.slot] / totals[row.slot];
            if *is_counts {
                portable_poisson_deviance(row.claims, predicted)
            } else {
                tweedie_deviance(row.claims, predicted, row.volume)
            }
        };
        let contract_deviance = |contract: &Range<usize>| contract.clone().map(row_deviance).sum::<f64>();
        let parts = in_chunks(contracts.len(), |part| {
            contracts[part].iter().map(contract_deviance).collect::<Vec<_>>()
        });
        parts.concat()
    }

    /// The number of independent observations that the deviance is worth against the priors. It is small where a
    /// few contracts make up most of the `total`.
    fn evidence(&self, deviances: &[f64], total: f64) -> f64 {
        const LEAST_CONTRACTS: f64 = 5.0;
        const MOST_YEARS: usize = 3;
        let squares: f64 = deviances.iter().map(|deviance| deviance * deviance).sum();
        let effective_contracts = (total * total / squares).max(LEAST_CONTRACTS);
        let scored_years = (self.panel.years.len() - 1).min(MOST_YEARS) as f64;
        let scored_rows = self.panel.rows.iter().filter(|row| row.slot > 0).count() as f64;
        (effective_contracts * scored_years).min(scored_rows)
    }

    /// Moves `position` to the least deviance. The fewer contracts make up the deviance, the more the priors count.
    pub fn improve(&self, position: &mut Position) {
        let dimensions = self.given.iter().filter(|given| given.is_none()).count();
        position.coordinates.resize(dimensions, 0.0);
        let deviances = self.deviances(&self.dynamics_at(&position.coordinates));
        let total: f64 = deviances.iter().sum();
        if dimensions == 0 || total <= 0.0 || !self.panel.has_two_years_of_a_contract() {
            return;
        }

        let evidence = self.evidence(&deviances, total);
        let objective = |point: &[f64]| {
            let deviance: f64 = self.deviances(&self.dynamics_at(point)).iter().sum();
            let penalty: f64 = point.iter().map(|coordinate| coordinate * coordinate).sum();
            evidence * deviance / total + penalty
        };
        position.coordinates = minimise::newton(&objective, &position.coordinates, 25).at;
    }

    /// The parameters at a position. Forecasts depend only on the ratios of the variances, so their common scale is
    /// taken from the surprises, unless a given variance fixes it.
    pub fn dynamics(&self, position: &Position) -> Dynamics {
        let mut dynamics = self.dynamics_at(&position.coordinates);
        let [tau2, _, _, sigma2, _, nu, surprise_limit] = self.given;
        let is_scale_given = tau2.is_some() || sigma2.is_some() || nu.is_some_and(|nu| nu > 0.0);
        if is_scale_given {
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
