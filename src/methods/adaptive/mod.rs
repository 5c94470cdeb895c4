//! `adaptive`: one model with seven parameters, tuned on how well it would have predicted each year of the book.

mod judge;
mod options;

pub use options::AdaptiveOptions;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use self::judge::{Judge, Seen};
use super::method::{Fitted, Method, Scratch, State};
use super::parts::explanation::{
    BALANCE_LAYER, CONTRACT_LAYER, Layer, Parameter, Parameters, Source, StepName, Trace, external_variance,
    parameters,
};
use super::parts::findings::{CollectiveReport, Findings, LayerReport};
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
use crate::credibility::tuning::{Position, Tuner};
use crate::methods::parts::floor::lives_of;
use crate::notices::cause::Cause;
use crate::notices::concern::{Concern, EstimatedOnSample};
use crate::notices::refusal::{Faults, Refusal, Result};

const GUARANTEED_YEARS_AFTER: i32 = 4;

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
            parameters: tuned(options, sample, common, findings)?,
            year_factors: totals.iter().map(|(claims, volume)| claims / volume).collect(),
            totals,
            balance: 1.0,
            later_balances: Vec::new(),
            target_year: sample.basis.last_year() + options.horizon.unwrap_or(1) as i32,
            floor: options.floor.map(|floor| floor.in_volume(sample)).transpose()?,
        };
        options.floor.iter().for_each(|floor| floor.note_overruled(options.given()[0], findings));
        if let Some(limit) = fit.floor.and_then(|floor| floor.volume_limit) {
            fit.parameters[0] = Source::Derived.of(fit.legal_tau2(&sample.basis, limit)?);
        }
        fit.balance = fit.balance_over(sample);
        let balance_after =
            |years| AdaptiveFit { target_year: fit.target_year + years, ..fit.clone() }.balance_over(sample);
        fit.later_balances = (1..=GUARANTEED_YEARS_AFTER).map(balance_after).collect();
        fit.report(&sample.basis, findings);
        Ok(fit)
    }
}

/// ΣC and ΣV
fn totals_by_year(sample: &Sample) -> Vec<(f64, f64)> {
    let add = |into: &mut (f64, f64), from: &(f64, f64)| *into = (into.0 + from.0, into.1 + from.1);
    let fill = |contracts: std::ops::Range<usize>, totals: &mut [(f64, f64)]| {
        for cell in contracts.flat_map(|contract| sample.basis.cells(sample.series(contract))) {
            add(&mut totals[cell.slot], &(cell.claims, cell.volume));
        }
    };
    accumulate(sample.size(), sample.basis.years.len(), fill, add)
}

fn tuned(
    options: &AdaptiveOptions,
    sample: &Sample,
    common: &Common,
    findings: &mut Findings,
) -> Result<[Parameter; 7]> {
    let given = options.given();
    let drawn = Drawn::of(sample, common.measure(), MOST_TUNED_CONTRACTS);
    findings.warnings.extend(drawn.extreme_rows(sample));
    let Drawn { panel, is_part, .. } = drawn;
    let is_tunable = panel.has_two_years_of_a_contract() && panel.contracts.len() > 1;
    let [_, _, _, sigma2, ..] = given;
    if !panel.has_two_years_of_a_contract() && sigma2.is_none() {
        findings.assume_poisson(
            common.measure(),
            CONTRACT_LAYER,
            1.0,
            "Give it as parameters.contract.sigma2.",
        )?;
    }
    if !is_tunable && given.contains(&None) {
        findings.warn_of(Concern::ParametersAssumed);
    } else if is_part && given.contains(&None) {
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
    let found = if is_tunable { Source::Estimated } else { Source::Assumed };
    Ok(std::array::from_fn(|index| given[index].map_or(found, |_| Source::Given).of(values[index])))
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AdaptiveFit {
    /// Beside `Dynamics::NAMES`.
    parameters: [Parameter; 7],
    /// f_j
    year_factors: Vec<f64>,
    /// ΣC and ΣVT by year.
    totals: Vec<(f64, f64)>,
    balance: f64,
    /// The same for each further year of a guarantee. A fit without them keeps its first.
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

    /// Without a floor or any judgement.
    fn plain_judge(&self) -> Judge {
        Judge::plain(Dynamics::of(self.parameters.map(|parameter| parameter.value)), self.target_year)
    }

    /// A history of every year at one volume.
    fn full_history(&self, basis: &Basis, volume: f64) -> Vec<Seen> {
        let seen = |(&year, factor): (&i32, &f64)| Seen { year, expected: factor * volume, actual: 0.0 };
        basis.years.iter().zip(&self.year_factors).map(seen).collect()
    }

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

    fn balance_over(&self, sample: &Sample) -> f64 {
        let basis = &sample.basis;
        let parts = in_chunks(sample.size(), |contracts| {
            let mut sums = (0.0, 0.0);
            for contract in contracts {
                let series = sample.series(contract);
                if basis.cells(series).last().is_some_and(|cell| cell.year >= basis.last_year() - 1) {
                    let size = series.latest_positive(basis.volume).unwrap_or_default();
                    let own = self.own_factor(basis, &Subject::stored(sample.book, contract)).unwrap_or(1.0);
                    sums = (sums.0 + size, sums.1 + size * sample.tariff(contract) * own);
                }
            }
            sums
        });
        let sum = |part: fn(&(f64, f64)) -> f64| parts.iter().map(part).sum::<f64>();
        crate::credibility::ratio_or(sum(|sums| sums.0), sum(|sums| sums.1), 1.0)
    }

    fn report(&self, basis: &Basis, findings: &mut Findings) {
        let legal = |volume: f64| volume.max(self.floor.and_then(|floor| floor.volume_limit).unwrap_or(0.0));
        let portfolio = CollectiveReport {
            name: "portfolio".into(),
            parameters: self.named_parameters(),
            complement: 1.0,
            year_factors: self.year_factors.clone(),
            severity_year_factors: None,
            half_credibility_volume: self.volume_for(basis, 0.5).map(legal),
            floor_volume: self
                .floor
                .and_then(|floor| floor.least_volume(|least| self.volume_for(basis, least))),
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

    fn history(&self, basis: &Basis, subject: &Subject) -> smallvec::SmallVec<[Seen; 12]> {
        let cells = basis.cells(subject.series(&basis.line));
        cells
            .map(|cell| Seen {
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
        history: &[Seen],
        mut visit: impl FnMut(StepName, &Judge),
    ) -> Result<Judge> {
        let mut judge = self.plain_judge();
        let limit = self.floor.map(|floor| floor.limit_of(basis, subject));
        if let Some(limit) = limit
            && self.has_legal_limit()
        {
            judge.is_muted = limit.is_too_small;
            if let Some(volume) = limit.own_volume.filter(|_| !limit.is_too_small) {
                judge.dynamics.tau2 = self.legal_tau2(basis, volume)?;
            }
            visit(StepName::LegalLimit, &judge);
        }
        if let Some(quality) = &subject.judgements.data_quality {
            let reference = quality.at_volume.map(|volume| self.full_history(basis, volume));
            judge.allow_for_quality(quality, history, reference.as_deref().unwrap_or(history))?;
            visit(StepName::DataQuality, &judge);
        }
        if let Some(known) = &subject.judgements.external_information {
            let remaining = subject.judgements.external_remaining.unwrap_or(1.0);
            judge.complement = remaining * known.level + (1.0 - remaining);
            judge.external_variance = Some(remaining * known.variance);
            visit(StepName::ExternalInformation, &judge);
        }
        if let Some(limit) = limit {
            judge.floor = limit.least_credibility;
            visit(StepName::Floor, &judge);
        }
        Ok(judge)
    }

    fn own_factor(&self, basis: &Basis, subject: &Subject) -> Result<f64> {
        let history = self.history(basis, subject);
        Ok(self.judge(basis, subject, &history, |_, _| {})?.factor(&history))
    }

    fn explain(&self, basis: &Basis, subject: &Subject, trace: &mut Trace) -> Result<f64> {
        let history = self.history(basis, subject);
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
        let mut own = judge.layer(&history, parameters);
        own.horizon = Horizon::to(self.target_year, &basis.years);
        for (year, cell) in own.years.iter_mut().zip(basis.cells(subject.series(&basis.line))) {
            year.volume = Some(cell.volume);
            year.year_factor = Some(self.year_factors[cell.slot]);
        }
        if let Some(floor) = self.floor {
            let limit = floor.limit_of(basis, subject);
            own.floor = Some(Box::new(floor.shown(limit)));
            if own.weight > 0.0 {
                floor.warn(limit, own.credibility, trace);
            }
        }
        let factor = self.balance * own.factor;
        trace.layers.extend([
            Layer {
                layer: BALANCE_LAYER.into(),
                formula: Some(Formula::Fitted),
                mean_squared_error: Some(0.0),
                factor: self.balance,
                complement: self.balance,
                ..Layer::default()
            },
            own,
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
            None => Ok(self.balance * self.own_factor(basis, subject)?),
        }
    }

    fn reads(&self) -> Reads {
        Reads { judgements: true, columns: lives_of(self.floor), ..Reads::default() }
    }

    fn further_ahead(&self, years: i32) -> Option<State> {
        let balance =
            self.later_balances.iter().take(years as usize).next_back().copied().unwrap_or(self.balance);
        Some(State::of(Arc::new(Self { target_year: self.target_year + years, balance, ..self.clone() })))
    }

    fn reaching(&self, reach: &Reach) -> Option<State> {
        let year_factors = reach.factors(&self.year_factors, |slot| self.totals.get(slot).copied());
        Some(State::of(Arc::new(Self {
            year_factors,
            target_year: self.target_year + reach.further,
            ..self.clone()
        })))
    }
}

#[cfg(test)]
mod tests;
