//! `life_years`: credibility read off a curve in the life-years observed.

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use crate::book::subject::Subject;
use crate::book::{Column, Series};
use crate::credibility::life_years::{Curve, least_squares_constant};
use crate::credibility::moments::{Mean, Moments};
use crate::credibility::portable::{self, Arithmetic};
use crate::credibility::structure::{Collective, between_variance, within_variance};
use crate::credibility::{Observation, Summary, ratio_or};
use crate::methods::method::{Fitted, Method, Scratch};
use crate::methods::parts::blend::Blend;
use crate::methods::parts::checks::{check_allowed_fields, check_lower_bounds, check_persistence};
use crate::methods::parts::explanation::{
    Layer, Parameter, Parameters, Source, StepName, Trace, Year, parameters,
};
use crate::methods::parts::findings::{CurvePoint, Findings};
use crate::methods::parts::needs::{Common, Needs, Reads};
use crate::methods::parts::options::{CurveBasis, CurveOptions, CurveShape, Measure, class_of};
use crate::methods::parts::sample::{Basis, Cell, Sample};
use crate::methods::parts::workings::{AppliedCurve, Formula, Horizon};
use crate::methods::registry::register;
use crate::notices::cause::Cause;
use crate::notices::concern::{Concern, LifeYearsUnknown};
use crate::notices::refusal::{Faults, Refusal, Result};
use crate::notices::wire_name;

/// The size categories of Letsch and Zoppi (1981), Table 1.
const DEFAULT_BANDS: [f64; 12] =
    [0.0, 501.0, 901.0, 1301.0, 1701.0, 2201.0, 3001.0, 6001.0, 10_001.0, 20_001.0, 30_001.0, 70_001.0];

/// The name of `time_decay` among the parameters.
const DECAY: &str = "delta";

#[skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct LifeYearsOptions {
    pub curve: Option<CurveOptions>,
    /// What a year's life-years and claims count for beside those of the year after it, such as 0.8. Default 1.
    pub time_decay: Option<f64>,
}

pub struct LifeYears;
register!(LifeYears);

impl Method for LifeYears {
    const NAME: &str = "life_years";
    type Options = LifeYearsOptions;
    type Fitted = LifeYearsFit;

    fn needs(options: &Self::Options, common: &Common) -> Needs {
        let curve = options.curve.clone().unwrap_or_default();
        let estimate = if curve.shape == Some(CurveShape::Empirical) {
            Some("its empirical `curve`")
        } else {
            common.rate_from_book()
        };
        Needs {
            columns: counted_columns(curve.basis),
            has_own_level: true,
            ..Needs::of(common.measure()).estimating(estimate)
        }
    }

    fn check(options: &Self::Options, _: &Common, faults: &mut Faults) {
        if let Some(curve) = &options.curve {
            check_curve(faults, curve);
        }
        check_persistence(faults, options.time_decay);
    }

    fn fit(
        options: &Self::Options,
        sample: &mut Sample,
        common: &Common,
        findings: &mut Findings,
    ) -> Result<Self::Fitted> {
        let basis = &sample.basis;
        let measure = common.measure();
        let mut portfolio = Collective::default();
        let mut lives = 0.0;
        for (_, series) in sample.members() {
            portfolio.add(&Summary::of(&actual_over_expected(basis, measure, series)));
            lives += life_years(basis, series);
        }

        // Where no contract has two years, counts are taken to have Poisson noise.
        let poisson_noise = (measure == Measure::Count).then_some(1.0);
        let within = within_variance(&[portfolio]).or(poisson_noise);
        let between = between_variance(&[portfolio], within.unwrap_or(0.0), 0.0).unwrap_or(0.0).max(0.0);
        findings.diagnostics.buhlmann_constant = match within {
            // σ²/τ² is in expected claims, and the curve's constant is in life-years.
            Some(within) if between > 0.0 => Some(within / between * lives / portfolio.means.weight),
            _ => None,
        };

        let curve = options.curve.clone().unwrap_or_default();
        let shape = curve.shape.unwrap_or(CurveShape::Constant);
        let mut parameters = curve_parameters(&curve, shape, sample, findings)?;
        if let Some(decay) = options.time_decay {
            parameters.insert(DECAY.into(), Source::Given.of(decay));
        }
        findings.contract_layer(parameters.clone());
        Ok(LifeYearsFit {
            measure,
            shape,
            points: curve.points,
            basis: curve.basis,
            parameters,
            within: within.unwrap_or(0.0),
            between,
            lacks_error: !sample.has_claims(),
        })
    }
}

fn curve_parameters(
    curve: &CurveOptions,
    shape: CurveShape,
    sample: &Sample,
    findings: &mut Findings,
) -> Result<Parameters> {
    let full = ("full_credibility", Parameter::given_or(curve.full_credibility, 10_000.0));
    Ok(match shape {
        CurveShape::Constant => parameters([("constant", Parameter::given_or(curve.constant, 1250.0))]),
        CurveShape::Power => parameters([
            ("a", Parameter::given_or(curve.a, 1.0)),
            ("b", Parameter::given_or(curve.b, 0.5)),
            full,
        ]),
        CurveShape::Hyperbolic => parameters([("b", Parameter::given_or(curve.b, 1250.0)), full]),
        CurveShape::Table => table_parameters(curve.points.as_deref().unwrap_or_default()),
        CurveShape::Empirical => {
            let bands = curve.bands.as_deref().unwrap_or(&DEFAULT_BANDS);
            parameters([("constant", empirical_constant(sample, bands, findings)?)])
        }
    })
}

/// The one column that the curve is read by, as the list that `Needs` and `Reads` take.
fn counted_columns(basis: Option<CurveBasis>) -> &'static [Column] {
    if basis == Some(CurveBasis::Claims) { &[Column::ClaimCount] } else { &[Column::Exposure] }
}

fn table_parameters(points: &[[f64; 2]]) -> Parameters {
    points
        .iter()
        .map(|[from, credibility]| (format!("credibility_from_{from}"), Source::Given.of(*credibility)))
        .collect()
}

fn check_table(faults: &mut Faults, points: &[[f64; 2]]) {
    let is_possible =
        |&[from, credibility]: &[f64; 2]| (0.0..=1e12).contains(&from) && (0.0..=1.0).contains(&credibility);
    let ascends = points.is_sorted_by(|[from, credibility], [next_from, next_credibility]| {
        from < next_from && credibility <= next_credibility
    });
    faults.require(
        (1..=200).contains(&points.len()) && points.iter().all(is_possible) && ascends,
        "curve.points",
        "must be 1 to 200 pairs such as [1800, 0.25], ascending in both, with a credibility from 0 to 1",
    );
}

fn check_curve(faults: &mut Faults, curve: &CurveOptions) {
    let shape = curve.shape.unwrap_or(CurveShape::Constant);
    let allowed: &[&str] = match shape {
        CurveShape::Constant => &["shape", "constant"],
        CurveShape::Power => &["shape", "a", "b", "full_credibility"],
        CurveShape::Hyperbolic => &["shape", "b", "full_credibility"],
        CurveShape::Empirical => &["shape", "bands"],
        CurveShape::Table => &["shape", "points", "basis"],
    };
    if shape == CurveShape::Table {
        check_table(faults, curve.points.as_deref().unwrap_or_default());
    }
    check_allowed_fields(faults, "curve.", curve, allowed, &format!("the {} curve", wire_name(&shape)));
    for (field, value) in [
        ("curve.constant", curve.constant),
        ("curve.a", curve.a),
        ("curve.b", curve.b),
        ("curve.full_credibility", curve.full_credibility),
    ] {
        faults.positive(field, value, 1e12);
    }
    check_lower_bounds(faults, "curve.bands", curve.bands.as_deref());
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LifeYearsFit {
    pub measure: Measure,
    shape: CurveShape,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    points: Option<Vec<[f64; 2]>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    basis: Option<CurveBasis>,
    /// The curve's parameters by name.
    parameters: Parameters,
    /// Bühlmann-Straub's σ² and τ² of actual over expected, for the error of a quote.
    within: f64,
    between: f64,
    /// Whether there were no claims to estimate σ² and τ² from.
    #[serde(default)]
    lacks_error: bool,
}

/// What a curve counts of one row. An unknown figure counts as nothing.
fn size_of(series: Series, column: Column, cell: &Cell) -> f64 {
    series.value(column, cell.index).max(0.0)
}

fn life_years(basis: &Basis, series: Series) -> f64 {
    basis.cells(series).map(|cell| size_of(series, Column::Exposure, &cell)).sum()
}

/// A year counts `decay` times as much as the one after it, and the last that can count has the weight 1.
fn weight_of(year: i32, decay: f64, basis: &Basis) -> f64 {
    portable::powi(decay, basis.last_year() - year)
}

fn actual_over_expected(basis: &Basis, measure: Measure, series: Series) -> Vec<Observation> {
    let rate = basis.expectation(measure);
    basis
        .ratios(series)
        .into_iter()
        .map(|year| Observation { weight: year.weight * rate, ratio: year.ratio / rate, ..year })
        .collect()
}

/// Z_k = 1 / (1 + e_k/d) in each band, and the constant that passes closest to those points.
fn empirical_constant(sample: &Sample, bands: &[f64], findings: &mut Findings) -> Result<Parameter> {
    let mut in_band = vec![(Mean::default(), Mean::default()); bands.len()];
    let mut means = Moments::default();
    for (_, series) in sample.members() {
        let years: Vec<Observation> =
            sample.basis.ratios(series).into_iter().map(|year| Observation { weight: 1.0, ..year }).collect();
        let summary = Summary::of(&years);
        let size = life_years(&sample.basis, series);
        if summary.years > 1 {
            let (sizes, variances) = &mut in_band[class_of(bands, size)];
            sizes.add(1.0, size);
            variances.add(1.0, summary.squares / (summary.years - 1) as f64);
            means.add(1.0, summary.mean, summary.mean);
        }
    }
    let spread = ratio_or(means.xx, means.weight - 1.0, 0.0);
    if spread <= 0.0 {
        return Err(Refusal::of(Cause::NotEstimable(
            "the empirical curve needs two contracts with two years each and different claim ratios.".into(),
        )));
    }

    // A band without contracts has no point.
    let point = |(sizes, variances): &(Mean, Mean)| {
        let credibility = spread / (spread + variances.value()?);
        Some((sizes.value()?, credibility))
    };
    let points: Vec<(f64, f64)> = in_band.iter().filter_map(point).collect();
    let constant = least_squares_constant(&points).ok_or_else(|| {
        Refusal::of(Cause::NotConverged("no constant fits the empirical credibilities; give one.".into()))
    })?;
    findings.diagnostics.bands =
        Some(points.into_iter().map(|(volume, credibility)| CurvePoint { volume, credibility }).collect());

    findings.warn_of(Concern::EmpiricalCurveOverstates {
        constant,
        buhlmann_constant: findings.diagnostics.buhlmann_constant,
    });
    Ok(Source::Estimated.of(constant))
}

impl LifeYearsFit {
    fn counted_column(&self) -> Column {
        counted_columns(self.basis)[0]
    }

    fn credibility(&self, size: f64, arithmetic: Arithmetic) -> f64 {
        let value = |name: &str| self.parameters.get(name).map_or(f64::NAN, |parameter| parameter.value);
        let curve = match self.shape {
            CurveShape::Constant | CurveShape::Empirical => Curve::Constant { constant: value("constant") },
            CurveShape::Power => {
                Curve::Power { a: value("a"), b: value("b"), full: value("full_credibility") }
            }
            CurveShape::Hyperbolic => Curve::Hyperbolic { b: value("b"), full: value("full_credibility") },
            CurveShape::Table => {
                // A sum of fractions that should land on a point must not miss it by its rounding.
                let points = self.points.as_deref().unwrap_or_default();
                let reached = points.iter().rfind(|[from, _]| size >= from * (1.0 - 1e-12));
                return reached.map_or(0.0, |&[_, credibility]| credibility);
            }
        };
        curve.credibility_in(arithmetic, size)
    }

    /// The blend of a history whose years are weighed by their age, and the size at which the curve was read.
    fn blend(&self, basis: &Basis, subject: &Subject, decay: f64) -> (Blend, f64) {
        let series = subject.series(&basis.line);
        let mut actual = 0.0;
        let mut expected = 0.0;
        let mut size = 0.0;
        for cell in basis.cells(series) {
            let weight = weight_of(cell.year, decay, basis);
            actual += weight * cell.claims;
            expected += weight * (cell.volume * basis.expectation(self.measure));
            size += weight * size_of(series, self.counted_column(), &cell);
        }
        let has_history = expected > 0.0;
        let credibility = if has_history { self.credibility(size, subject.rules.arithmetic()) } else { 0.0 };
        (Blend { credibility, actual, expected, complement: 1.0 }, size)
    }

    /// Refuses a requested history that has no life-years at all, and warns of rows whose size is unknown.
    fn check_sizes(
        &self,
        basis: &Basis,
        subject: &Subject,
        lacks_size: bool,
        trace: &mut Trace,
    ) -> Result<()> {
        let series = subject.series(&basis.line);
        let column = self.counted_column();
        if !subject.is_stored && lacks_size && column == Column::Exposure {
            return Err(Refusal::invalid(
                "history",
                "needs exposure, in life-years, under the method life_years",
            ));
        }
        if basis.cells(series).any(|cell| series.value(column, cell.index).is_nan()) {
            trace.warn_of(if column == Column::Exposure {
                LifeYearsUnknown::Exposure
            } else {
                LifeYearsUnknown::ClaimCount
            });
        }
        Ok(())
    }

    /// The contract's layer, for a blend whose credibility was read off the curve at `size`.
    fn layer(&self, basis: &Basis, series: Series, blend: &Blend, size: f64, decay: f64) -> Layer {
        let column = self.counted_column();
        let shown = |cell: Cell| Year {
            size: Some(size_of(series, column, &cell)),
            ..cell.shown(basis.expectation(self.measure))
        };
        let years: Vec<Year> = basis.cells(series).map(shown).collect();

        // A weight enters the noise of the ratio twice: as ΣEw² over (ΣEw)².
        let twice_weighted: f64 =
            years.iter().map(|year| weight_of(year.year, decay, basis).powi(2) * year.expected).sum();
        let noise =
            ratio_or(self.within, blend.expected, 0.0) * ratio_or(twice_weighted, blend.expected, 0.0);
        let error = blend.mean_squared_error(noise, self.between);

        let mut layer = blend.layer(Formula::LifeYears, years.into_iter(), error, self.parameters.clone());
        layer.weight = size;
        layer.curve = Some(Box::new(AppliedCurve {
            shape: self.shape,
            basis: self.basis.unwrap_or(CurveBasis::LifeYears),
            points: self.points.clone(),
        }));
        for year in &mut layer.years {
            year.credibility *= weight_of(year.year, decay, basis);
        }
        layer
    }
}

impl Fitted for LifeYearsFit {
    fn stored_as() -> &'static str {
        "life_years"
    }

    fn holds_level(&self) -> bool {
        true
    }

    fn price(
        &self,
        basis: &Basis,
        subject: &Subject,
        _: &mut Scratch,
        trace: Option<&mut Trace>,
    ) -> Result<f64> {
        let given_decay = self.parameters.get(DECAY).map(|decay| decay.value);
        let decay = given_decay.unwrap_or(1.0);
        let (blend, size) = self.blend(basis, subject, decay);
        let Some(trace) = trace else { return Ok(blend.factor()) };

        let lacks_size = blend.expected > 0.0 && size <= 0.0;
        self.check_sizes(basis, subject, lacks_size, trace)?;

        let mut layer = self.layer(basis, subject.series(&basis.line), &blend, size, decay);
        let (without_decay, _) = self.blend(basis, subject, 1.0);
        trace.steps.push((StepName::OwnExperience, without_decay.factor()));
        if given_decay.is_some() {
            layer.horizon = Horizon::to(basis.last_year(), &basis.years);
            trace.steps.push((StepName::TimeDecay, blend.factor()));
        }
        trace.layers.push(layer);
        Ok(blend.factor())
    }

    fn knows_its_error(&self) -> bool {
        !self.lacks_error
    }

    /// This method judges against the a priori volume as it is, not against the portfolio.
    fn portfolio_rate(&self, basis: &Basis) -> f64 {
        basis.expectation(self.measure)
    }

    fn reads(&self) -> Reads {
        Reads { columns: counted_columns(self.basis), ..Reads::default() }
    }
}
