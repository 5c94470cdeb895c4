//! Hachemeister's regression model: a level and a trend, each shrunk toward the collective's.

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use crate::book::Series;
use crate::book::subject::Subject;
use crate::credibility::hierarchy::{self, Between, Child, Estimator};
use crate::credibility::moments::Mean;
use crate::credibility::trend::Trend;
use crate::credibility::{Observation, Summary, credibility_factor};
use crate::methods::method::{Fitted, Method, Scratch, State};
use crate::methods::parts::checks::check_horizon;
use crate::methods::parts::explanation::{
    CONTRACT_LAYER, Layer, Parameter, Parameters, Source, StepName, Trace, Year, parameters,
};
use crate::methods::parts::findings::Findings;
use crate::methods::parts::needs::{Common, Needs};
use crate::methods::parts::reach::Reach;
use crate::methods::parts::sample::{Basis, Cell, Sample};
use crate::methods::parts::workings::{Formula, Horizon};
use crate::methods::registry::register;
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::notices::refusal::{Faults, Refusal, Result};

#[skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct RegressionOptions {
    /// How many years past the last one the level is predicted for.
    pub horizon: Option<u32>,
}

pub struct Regression;
register!(Regression);

impl Method for Regression {
    const NAME: &str = "regression";
    type Options = RegressionOptions;
    type Fitted = RegressionFit;

    fn needs(_: &Self::Options, common: &Common) -> Needs {
        Needs { has_own_level: true, ..Needs::of(common.measure()) }
    }

    fn check(options: &Self::Options, _: &Common, faults: &mut Faults) {
        check_horizon(faults, options.horizon);
    }

    fn fit(
        options: &Self::Options,
        sample: &mut Sample,
        _: &Common,
        findings: &mut Findings,
    ) -> Result<Self::Fitted> {
        let basis = &sample.basis;
        let times: Mean = sample
            .members()
            .flat_map(|(_, series)| basis.cells(series))
            .map(|cell| (cell.volume, f64::from(cell.year)))
            .collect();
        let centre = times.value().unwrap_or_default();

        let trends: Vec<Trend> =
            sample.members().map(|(_, series)| Trend::of(&basis.ratios(series), centre)).collect();
        let residuals: Mean =
            trends.iter().filter_map(Trend::residual_variance).map(|variance| (1.0, variance)).collect();
        let within = residuals.value().ok_or_else(|| {
            Refusal::of(Cause::NotEstimable("a trend needs at least one contract with three years.".into()))
        })?;

        let slope = Coefficient::estimate(trends.iter().filter_map(Trend::slope), within);
        let level = Coefficient::estimate(trends.iter().map(|trend| trend.level(slope.mean)), within);
        findings.check_between("contract level", level.between);
        findings.check_between("contract slope", slope.between);

        let target_year = basis.last_year() + options.horizon.unwrap_or(1) as i32;
        let fit = RegressionFit { centre, lead: f64::from(target_year) - centre, within, level, slope };
        findings.contract_layer(fit.parameters());
        Ok(fit)
    }
}

/// The level or the slope, over the collective.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Coefficient {
    mean: f64,
    between: Parameter,
}

impl Coefficient {
    /// `contracts` gives each contract's weight and its own estimate of the coefficient.
    fn estimate(contracts: impl Iterator<Item = (f64, f64)>, within: f64) -> Self {
        let children: Vec<Child> =
            contracts.map(|(weight, mean)| Child { parent: 0, weight, mean }).collect();
        let between = match hierarchy::level_variance(&children, 1, within, Estimator::Ohlsson) {
            Between::Estimated(variance) => Source::Estimated.of(variance),
            Between::Truncated => Source::Truncated.of(0.0),
            Between::Inestimable | Between::NotConverged => Source::Assumed.of(0.0),
        };
        let means = hierarchy::parent_means(&children, 1, within, between.value);
        Self { mean: means[0].value().unwrap_or(0.0), between }
    }

    /// Shrinks a contract's own estimate, given as its weight and value. A contract without one gets the mean.
    fn shrink(&self, own_estimate: Option<(f64, f64)>, within: f64) -> Shrunk {
        let (weight, value) = own_estimate.unwrap_or_default();
        let credibility = credibility_factor(weight, within, self.between.value);
        Shrunk { credibility, value: self.mean + credibility * (value - self.mean) }
    }
}

/// A contract's level or slope, shrunk toward the collective's.
struct Shrunk {
    credibility: f64,
    value: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RegressionFit {
    /// The portfolio's volume-weighted mean year.
    centre: f64,
    /// The year predicted, measured from the centre.
    lead: f64,
    within: f64,
    level: Coefficient,
    slope: Coefficient,
}

/// A contract's shrunken line.
struct Forecast {
    level: Shrunk,
    slope: Shrunk,
}

impl RegressionFit {
    fn parameters(&self) -> Parameters {
        let estimated = |value| Source::Estimated.of(value);
        parameters([
            ("sigma2", estimated(self.within)),
            ("tau2", self.level.between),
            ("tau2_slope", self.slope.between),
            ("collective_level", estimated(self.level.mean)),
            ("collective_slope", estimated(self.slope.mean)),
            ("centre_year", estimated(self.centre)),
        ])
    }

    fn forecast(&self, history: &[Observation]) -> Forecast {
        let trend = Trend::of(history, self.centre);
        Forecast {
            level: self.level.shrink(Some(trend.level(self.slope.mean)), self.within),
            slope: self.slope.shrink(trend.slope(), self.within),
        }
    }

    fn rate(&self, forecast: &Forecast) -> f64 {
        forecast.level.value + forecast.slope.value * self.lead
    }

    /// Records the contract's layer and steps. `factor` is what the `forecast` from its history gives.
    fn explain(
        &self,
        basis: &Basis,
        series: Series,
        history: &[Observation],
        forecast: &Forecast,
        factor: f64,
        trace: &mut Trace,
    ) {
        let Forecast { level, slope } = forecast;

        // The forecast is linear in the ratios, so a year's weight is the response to a bump in it.
        let year = |(index, cell): (usize, Cell)| {
            let mut bumped = history.to_vec();
            bumped[index].ratio += basis.rate;
            let credibility = self.rate(&self.forecast(&bumped)) / basis.rate - factor;
            Year { credibility, ..cell.shown(basis.rate) }
        };
        let error = (1.0 - level.credibility) * self.level.between.value
            + (1.0 - slope.credibility) * self.slope.between.value * self.lead.powi(2);

        let mut parameters = self.parameters();
        let contract_figures = [
            ("level", level.value),
            ("slope", slope.value),
            ("slope_credibility", slope.credibility),
            ("years_from_centre", self.lead),
            ("portfolio_rate", basis.rate),
        ];
        parameters.extend(contract_figures.map(|(name, value)| (name.into(), Source::Estimated.of(value))));

        let summary = Summary::of(history);
        trace.layers.push(Layer {
            layer: CONTRACT_LAYER.into(),
            factor,
            credibility: level.credibility,
            observed: (summary.years > 0).then(|| summary.mean / basis.rate),
            complement: self.rate(&self.forecast(&[])) / basis.rate,
            weight: summary.weight,
            mean_squared_error: Some(error / basis.rate.powi(2)),
            formula: Some(Formula::Regression),
            horizon: Horizon::to((self.centre + self.lead).round() as i32, &basis.years),
            years: basis.cells(series).enumerate().map(year).collect(),
            parameters,
            ..Layer::default()
        });
        trace.steps.push((StepName::OwnExperience, level.value / basis.rate));
        trace.steps.push((StepName::Trend, factor));

        // A slope of the contract's own needs three years.
        if (1..3).contains(&summary.years) {
            trace.warn_of(Concern::CollectiveSlope);
        }
    }
}

impl Fitted for RegressionFit {
    fn stored_as() -> &'static str {
        "regression"
    }

    /// The trend in its risk adjustment moves the level of the whole book.
    fn holds_level(&self) -> bool {
        true
    }

    fn further_ahead(&self, years: i32) -> Option<State> {
        Some(State::new(Self { lead: self.lead + f64::from(years), ..self.clone() }))
    }

    fn stretched_over(&self, reach: &Reach) -> Option<State> {
        self.further_ahead(reach.further)
    }

    fn price(
        &self,
        basis: &Basis,
        subject: &Subject,
        _: &mut Scratch,
        trace: Option<&mut Trace>,
    ) -> Result<f64> {
        let series = subject.series(&basis.line);
        let history = basis.ratios(series);
        let forecast = self.forecast(&history);
        let factor = self.rate(&forecast) / basis.rate;
        if let Some(trace) = trace {
            self.explain(basis, series, &history, &forecast, factor, trace);
        }
        Ok(factor)
    }
}
