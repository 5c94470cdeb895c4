//! `adaptive`: one model with seven parameters, tuned on how well it would have predicted each year of the book.

mod judge;
mod options;

pub use options::AdaptiveOptions;

use serde::{Deserialize, Serialize};

use self::judge::{Judge, ObservedYear};
use super::method::{Fitted, Method, Scratch, State};
use super::parts::explanation::{
    BALANCE_LAYER, CONTRACT_LAYER, Layer, Parameter, Parameters, Source, StepName, Trace, external_variance,
    parameters,
};
use super::parts::findings::{CollectiveReport, Findings, LayerReport};
use super::parts::floor::{ThresholdVolumes, columns_read_by};
use super::parts::needs::{Common, Needs, Rating, Reads};
use super::parts::options::Floor;
use super::parts::panel::{Drawn, MOST_TUNED_CONTRACTS};
use super::parts::reach::Reach;
use super::parts::sample::{Basis, Sample};
use super::parts::workings::{Formula, Horizon};
use super::registry::register;
use crate::book::subject::Subject;
use crate::credibility::forecast::Dynamics;
use crate::credibility::minimise::rising_root;
use crate::credibility::parallel::{accumulate, in_chunks};
use crate::credibility::ratio_or;
use crate::credibility::tuning::{Position, Tuner};
use crate::notices::cause::Cause;
use crate::notices::concern::{Concern, EstimatedOnSample};
use crate::notices::refusal::{Faults, Refusal, Result};

/// A guarantee can cover this many years after the first, and the fit keeps a balance for each.
const GUARANTEED_YEARS_AFTER: i32 = 4;
/// The position of τ² among the parameters.
const TAU2: usize = 0;

pub struct Adaptive;
register!(Adaptive);

impl Method for Adaptive {
    const NAME: &str = "adaptive";
    type Options = AdaptiveOptions;
    type Fitted = AdaptiveFit;

    fn needs(_: &AdaptiveOptions, common: &Common) -> Needs {
        Needs { claims_every_year: true, ..Needs::of(common.measure()) }
    }

    fn rating(options: &AdaptiveOptions) -> Option<Rating> {
        Some(Rating {
            takes_all: true,
            prices_layers: true,
            layers: options.layers.clone(),
            size_classes: options.size_classes.clone(),
            given: options.given(),
        })
    }

    fn check(options: &AdaptiveOptions, _: &Common, faults: &mut Faults) {
        options.check(faults);
    }

    fn fit(
        options: &AdaptiveOptions,
        sample: &mut Sample,
        common: &Common,
        findings: &mut Findings,
    ) -> Result<AdaptiveFit> {
        let totals = totals_by_year(sample);
        let mut fit = AdaptiveFit {
            parameters: tune_parameters(options, sample, common, findings)?,
            year_factors: totals.iter().map(|(claims, volume)| claims / volume).collect(),
            totals,
            balance: 1.0,
            later_balances: Vec::new(),
            target_year: sample.basis.last_year() + options.horizon.unwrap_or(1) as i32,
            floor: options.floor.map(|floor| floor.in_volume(sample)).transpose()?,
        };
        if let Some(floor) = fit.floor {
            floor.note_overruled(options.given_dynamics().tau2, findings);
            if let Some(limit) = floor.volume_limit {
                fit.parameters[TAU2] = Source::Derived.of(fit.legal_tau2(&sample.basis, limit)?);
            }
        }

        fit.balance = fit.balance_over(sample);
        let balance_after =
            |years| AdaptiveFit { target_year: fit.target_year + years, ..fit.clone() }.balance_over(sample);
        fit.later_balances = (1..=GUARANTEED_YEARS_AFTER).map(balance_after).collect();
        fit.report(&sample.basis, findings);
        Ok(fit)
    }
}

/// ΣC and ΣV, the claims and the volume, in each year of the fit.
fn totals_by_year(sample: &Sample) -> Vec<(f64, f64)> {
    let add = |(total_claims, total_volume): &mut (f64, f64), &(claims, volume): &(f64, f64)| {
        *total_claims += claims;
        *total_volume += volume;
    };
    let fill = |contracts: std::ops::Range<usize>, totals: &mut [(f64, f64)]| {
        for cell in contracts.flat_map(|contract| sample.cells(contract)) {
            add(&mut totals[cell.slot], &(cell.claims, cell.volume));
        }
    };
    accumulate(sample.size(), sample.basis.years.len(), fill, add)
}

fn tune_parameters(
    options: &AdaptiveOptions,
    sample: &Sample,
    common: &Common,
    findings: &mut Findings,
) -> Result<[Parameter; 7]> {
    let given = options.given();
    let drawn = Drawn::of(sample, common.measure(), MOST_TUNED_CONTRACTS);
    findings.warnings.extend(drawn.extreme_rows(sample));
    let Drawn { panel, is_part, .. } = drawn;

    let has_two_years = panel.has_two_years_of_a_contract();
    let is_tunable = has_two_years && panel.contracts.len() > 1;
    if !has_two_years && options.given_dynamics().sigma2.is_none() {
        findings.assume_poisson(
            common.measure(),
            CONTRACT_LAYER,
            1.0,
            "Give it as parameters.contract.sigma2.",
        )?;
    }
    let has_unknowns = given.contains(&None);
    if has_unknowns && !is_tunable {
        findings.warn_of(Concern::ParametersAssumed);
    } else if has_unknowns && is_part {
        findings.warn_of(EstimatedOnSample::Parameters { contracts: panel.contracts.len() });
    }

    let tuner = Tuner::new(&panel, given);
    let mut position = Position::default();
    // The second search weighs the priors by the deviances that the first has left.
    for _ in 0..2 {
        tuner.improve(&mut position);
    }
    let values = tuner.dynamics(&position).values();
    if !values.iter().all(|value| value.is_finite()) {
        return Err(Refusal::of(Cause::NotComputable(
            "these figures give no finite parameters; check their units.".into(),
        )));
    }

    let unknown_source = if is_tunable { Source::Estimated } else { Source::Assumed };
    Ok(std::array::from_fn(|index| {
        let source = if given[index].is_some() { Source::Given } else { unknown_source };
        source.of(values[index])
    }))
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AdaptiveFit {
    /// In the order of `Dynamics::NAMES`.
    parameters: [Parameter; 7],
    /// f_j, the claims per unit of volume in each year of the fit.
    year_factors: Vec<f64>,
    /// ΣC and ΣVT by year.
    totals: Vec<(f64, f64)>,
    /// The factor that brings the mean price of the contracts in force back to 1.
    balance: f64,
    /// The balance for each further year of a guarantee. A fit that has none uses `balance` for all years.
    #[serde(default)]
    later_balances: Vec<f64>,
    target_year: i32,
    floor: Option<Floor>,
}

impl AdaptiveFit {
    fn named_parameters(&self) -> Parameters {
        parameters(Dynamics::NAMES.into_iter().zip(self.parameters))
    }

    fn has_legal_limit(&self) -> bool {
        self.floor.is_some_and(|floor| floor.is_legal())
    }

    /// The judge without a floor or any judgement.
    fn plain_judge(&self) -> Judge {
        Judge::plain(Dynamics::of(self.parameters.map(|parameter| parameter.value)), self.target_year)
    }

    /// A history of every year at one volume.
    fn full_history(&self, basis: &Basis, volume: f64) -> Vec<ObservedYear> {
        let observed =
            |(&year, factor): (&i32, &f64)| ObservedYear { year, expected: factor * volume, actual: 0.0 };
        basis.years.iter().zip(&self.year_factors).map(observed).collect()
    }

    /// The yearly volume at which a full history gets this credibility. Returns `None` if no volume does.
    fn volume_for(&self, basis: &Basis, credibility: f64) -> Option<f64> {
        rising_root(|volume| self.plain_judge().credibility(&self.full_history(basis, volume)) - credibility)
    }

    /// The τ² under which a full history at the limit gets exactly the floor's credibility.
    fn legal_tau2(&self, basis: &Basis, limit: f64) -> Result<f64> {
        let credibility = self.floor.map_or(0.0, |floor| floor.credibility);
        let history = self.full_history(basis, limit);
        let excess = |tau2: f64| {
            let mut judge = self.plain_judge();
            judge.dynamics.tau2 = tau2;
            judge.credibility(&history) - credibility
        };
        let unreachable = || {
            Refusal::at(
                "floor.credibility",
                Cause::NotEstimable("is more than any contract gets where levels drift this much".into()),
            )
        };
        rising_root(excess).ok_or_else(unreachable)
    }

    /// The factor that brings the volume-weighted mean price to 1, over the contracts of the fit's last two years.
    fn balance_over(&self, sample: &Sample) -> f64 {
        let basis = &sample.basis;
        let parts = in_chunks(sample.size(), |contracts| {
            let mut volume = 0.0;
            let mut priced_volume = 0.0;
            for contract in contracts {
                let series = sample.series(contract);
                let is_in_force =
                    basis.cells(series).last().is_some_and(|cell| cell.year >= basis.last_year() - 1);
                if is_in_force {
                    let size = series.latest_positive(basis.volume).unwrap_or_default();
                    let subject = Subject::stored(sample.book, contract);
                    let factor = self.factor_before_balance(basis, &subject).unwrap_or(1.0);
                    volume += size;
                    priced_volume += size * sample.tariff(contract) * factor;
                }
            }
            (volume, priced_volume)
        });
        let volume = parts.iter().map(|(volume, _)| volume).sum();
        let priced_volume = parts.iter().map(|(_, priced_volume)| priced_volume).sum();
        ratio_or(volume, priced_volume, 1.0)
    }

    fn report(&self, basis: &Basis, findings: &mut Findings) {
        let thresholds = ThresholdVolumes::of(self.floor, |credibility| self.volume_for(basis, credibility));
        let portfolio = CollectiveReport {
            name: "portfolio".into(),
            parameters: self.named_parameters(),
            complement: 1.0,
            year_factors: self.year_factors.clone(),
            severity_year_factors: None,
            half_credibility_volume: thresholds.half_credibility,
            floor_volume: thresholds.floor,
        };
        findings.diagnostics.half_credibility_volume = portfolio.half_credibility_volume;
        findings.diagnostics.floor_volume = portfolio.floor_volume;
        findings.layers.extend([
            LayerReport {
                layer: BALANCE_LAYER.into(),
                parameters: parameters([("factor", Source::Estimated.of(self.balance))]),
                ..LayerReport::default()
            },
            LayerReport {
                layer: CONTRACT_LAYER.into(),
                parameters: self.named_parameters(),
                collectives: vec![portfolio],
                entities: Vec::new(),
            },
        ]);
    }

    fn history(&self, basis: &Basis, subject: &Subject) -> smallvec::SmallVec<[ObservedYear; 12]> {
        let cells = basis.cells(subject.series(&basis.line));
        cells
            .map(|cell| ObservedYear {
                year: cell.year,
                expected: self.year_factors[cell.slot] * cell.volume,
                actual: cell.claims,
            })
            .collect()
    }

    /// Adds each option to the plain judge in turn, and shows `visit` the judge after each.
    fn judge(
        &self,
        basis: &Basis,
        subject: &Subject,
        history: &[ObservedYear],
        mut visit: impl FnMut(StepName, &Judge),
    ) -> Result<Judge> {
        let mut judge = self.plain_judge();
        let limit = self.floor.map(|floor| floor.limit_of(basis, subject));
        if let Some(limit) = limit
            && self.has_legal_limit()
        {
            judge.is_muted = limit.is_too_small;
            if !limit.is_too_small
                && let Some(volume) = limit.own_volume
            {
                judge.dynamics.tau2 = self.legal_tau2(basis, volume)?;
            }
            visit(StepName::LegalLimit, &judge);
        }
        if let Some(quality) = &subject.judgements.data_quality {
            let reference = quality.at_volume.map(|volume| self.full_history(basis, volume));
            judge.allow_for_quality(quality, history, reference.as_deref().unwrap_or(history))?;
            visit(StepName::DataQuality, &judge);
        }
        if let Some(external) = &subject.judgements.external_information {
            let remaining = subject.judgements.external_remaining.unwrap_or(1.0);
            judge.complement = remaining * external.level + (1.0 - remaining);
            judge.external_variance = Some(remaining * external.variance);
            visit(StepName::ExternalInformation, &judge);
        }
        if let Some(limit) = limit {
            judge.floor = limit.least_credibility;
            visit(StepName::Floor, &judge);
        }
        Ok(judge)
    }

    fn factor_before_balance(&self, basis: &Basis, subject: &Subject) -> Result<f64> {
        let history = self.history(basis, subject);
        Ok(self.judge(basis, subject, &history, |_, _| {})?.factor(&history))
    }

    fn explain(&self, basis: &Basis, subject: &Subject, trace: &mut Trace) -> Result<f64> {
        let history = self.history(basis, subject);

        // The first step counts bad years in full, so that the second shows what softening and the balance do.
        let mut unsoftened = self.plain_judge();
        unsoftened.dynamics.surprise_limit = f64::INFINITY;
        trace.steps.push((StepName::OwnExperience, unsoftened.factor(&history)));
        trace.steps.push((StepName::Outliers, self.balance * self.plain_judge().factor(&history)));
        let judge = self.judge(basis, subject, &history, |step, judge| {
            trace.steps.push((step, self.balance * judge.factor(&history)))
        })?;

        let mut parameters = self.named_parameters();
        if self.has_legal_limit() {
            parameters.insert("tau2".into(), Source::Derived.of(judge.dynamics.tau2));
        }
        parameters.extend(external_variance(subject.judgements));
        let mut layer = judge.layer(&history, parameters);
        layer.horizon = Horizon::to(self.target_year, &basis.years);
        for (year, cell) in layer.years.iter_mut().zip(basis.cells(subject.series(&basis.line))) {
            year.volume = Some(cell.volume);
            year.year_factor = Some(self.year_factors[cell.slot]);
        }
        if let Some(floor) = self.floor {
            let limit = floor.limit_of(basis, subject);
            layer.floor = Some(Box::new(floor.shown(limit)));
            if layer.weight > 0.0 {
                floor.warn(limit, layer.credibility, trace);
            }
        }

        let factor = self.balance * layer.factor;
        trace.layers.extend([
            Layer {
                layer: BALANCE_LAYER.into(),
                formula: Some(Formula::Fitted),
                mean_squared_error: Some(0.0),
                factor: self.balance,
                complement: self.balance,
                ..Layer::default()
            },
            layer,
        ]);
        Ok(factor)
    }
}

impl Fitted for AdaptiveFit {
    fn stored_as() -> &'static str {
        "adaptive"
    }

    fn price(
        &self,
        basis: &Basis,
        subject: &Subject,
        _: &mut Scratch,
        trace: Option<&mut Trace>,
    ) -> Result<f64> {
        match trace {
            Some(trace) => self.explain(basis, subject, trace),
            None => Ok(self.balance * self.factor_before_balance(basis, subject)?),
        }
    }

    fn reads(&self) -> Reads {
        Reads { judgements: true, columns: columns_read_by(self.floor), ..Reads::default() }
    }

    fn further_ahead(&self, years: i32) -> Option<State> {
        // A year past the last stored balance keeps that one.
        let balances_so_far = &self.later_balances[..self.later_balances.len().min(years as usize)];
        let balance = balances_so_far.last().copied().unwrap_or(self.balance);
        Some(State::new(Self { target_year: self.target_year + years, balance, ..self.clone() }))
    }

    fn stretched_over(&self, reach: &Reach) -> Option<State> {
        let year_factors = reach.factors(&self.year_factors, |slot| self.totals.get(slot).copied());
        Some(State::new(Self { year_factors, target_year: self.target_year + reach.further, ..self.clone() }))
    }
}

#[cfg(test)]
mod tests;
