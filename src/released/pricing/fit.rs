//! A fit: a model's parameters as estimated from one book. It never changes.

use serde::{Deserialize, Serialize};

use super::book::{Book, Column};
use super::convert;
use super::explanation::Trace;
use super::methods::{MethodFit, Scratch};
use super::model::{Measure, Method, Model};
use super::refusal::{Refusal, Result};
use super::report::FitReport;
use super::sample::Basis;
use super::subject::Subject;
use crate::fitting::{fit as engine, line, report};
use crate::methods::parts::options::{Bounds, Cover};
use crate::methods::registry;
use crate::notices::refusal::Result as EngineResult;
use crate::notices::warning::Warning;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fit {
    /// In alphabetical order.
    pub lines: Vec<LineFit>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LineFit {
    pub basis: Basis,
    pub method: Method,
    /// What its risk adjustment predicts.
    pub measure: Measure,
    pub cover: Option<Cover>,
    pub bounds: Bounds,
    pub state: MethodFit,
    /// The warnings that every quote in this line repeats.
    pub warnings: Vec<Warning>,
    /// Under `auto`, the name of the candidate chosen.
    pub choice: Option<String>,
}

/// What a fit depends on besides its book and model.
#[derive(Clone, Copy, Default)]
pub struct Context<'a> {
    /// Contracts of poor data quality, which are left out of estimation.
    pub excluded: &'a [String],
    /// The fit whose `auto` choices stand unless others are clearly better.
    pub incumbent: Option<&'a Fit>,
}

/// One of the engine's two ways to estimate a fit.
type Estimate = fn(
    &crate::book::Book,
    &crate::fitting::model::Model,
    engine::Context,
) -> EngineResult<(engine::Fit, report::FitReport)>;

impl Fit {
    /// Estimates a model on a book, with its full report. [`crate::pricing`] has an example.
    pub fn estimate(book: &Book, model: &Model, context: Context) -> Result<(Self, FitReport)> {
        Self::estimate_with(engine::Fit::estimate, book, model, context)
    }

    /// Like `estimate`, but without the diagnostics for which the whole book must be priced.
    pub fn estimate_parameters(book: &Book, model: &Model, context: Context) -> Result<(Self, FitReport)> {
        Self::estimate_with(engine::Fit::estimate_parameters, book, model, context)
    }

    fn estimate_with(
        estimate: Estimate,
        book: &Book,
        model: &Model,
        context: Context,
    ) -> Result<(Self, FitReport)> {
        let incumbent = context.incumbent.map(Self::to_engine);
        let context = engine::Context {
            excluded: context.excluded,
            incumbent: incumbent.as_ref(),
            ..Default::default()
        };
        let (fit, report) = estimate(&book.to_engine(), &model.to_engine()?, context)?;

        // The engine can fit without a book or without claims. The library must refuse both, because its fits
        // always have years, and its quotes always have an interval.
        if fit.lines.iter().any(|line| line.without_book.is_some()) {
            return Err(Refusal::new("no_experience", "The book has no experience to fit."));
        }
        if fit.lines.iter().any(|line| !line.state.knows_its_error()) {
            return Err(Refusal::new(
                "no_claims",
                "There are no claims at all in the years of the fit, so nothing can be estimated.",
            ));
        }

        let lines = fit.lines.into_iter().map(LineFit::from_engine).collect::<Result<_>>()?;
        Ok((Self { lines }, convert(&report)?))
    }

    pub(super) fn to_engine(&self) -> engine::Fit {
        engine::Fit { lines: self.lines.iter().map(LineFit::to_engine).collect() }
    }

    pub fn line(&self, name: &str) -> Option<&LineFit> {
        self.lines.iter().find(|line| line.basis.line == name)
    }

    pub fn line_names(&self) -> Vec<&str> {
        self.lines.iter().map(|line| line.basis.line.as_str()).collect()
    }

    /// The years of all its lines.
    pub fn years(&self) -> Vec<i32> {
        let mut years: Vec<i32> = self.lines.iter().flat_map(|line| &line.basis.years).copied().collect();
        years.sort_unstable();
        years.dedup();
        years
    }
}

impl LineFit {
    fn from_engine(fit: line::LineFit) -> Result<Self> {
        let line::LineFit { basis, method, measure, cover, bounds, state, warnings, choice, .. } = fit;
        Ok(Self {
            basis: Basis::from_engine(basis),
            method: convert(&method)?,
            measure: Measure::from_engine(measure),
            cover,
            bounds,
            state: MethodFit::from_engine(&state)?,
            warnings,
            choice,
        })
    }

    pub(super) fn to_engine(&self) -> line::LineFit {
        let Self { basis, method, measure, cover, bounds, state, warnings, choice } = self.clone();
        let method = convert(&method).unwrap_or(registry::all()[0].name());
        line::LineFit {
            basis: basis.to_engine(),
            method,
            measure: measure.to_engine(),
            cover,
            bounds,
            state: state.to_engine(),
            warnings,
            choice,
            completion: Default::default(),
            level: None,
            tariffs: Vec::new(),
            rate_tables: Vec::new(),
            annuity_bases: Vec::new(),
            without_book: None,
        }
    }

    /// The risk adjustment within its bounds, without its explanation.
    #[inline]
    pub fn risk_adjustment(&self, subject: &Subject, scratch: &mut Scratch) -> Result<f64> {
        let factor = self.state.price(&self.basis, subject, scratch, None)?;
        self.bounded(factor)
    }

    /// The unbounded risk adjustment with its parts.
    pub fn explain(&self, subject: &Subject) -> Result<(f64, Trace)> {
        let mut trace = Trace::default();
        let factor = self.state.price(&self.basis, subject, &mut Scratch::default(), Some(&mut trace))?;
        Ok((factor, trace))
    }

    #[inline]
    pub fn bounded(&self, factor: f64) -> Result<f64> {
        if factor.is_finite() { Ok(self.bounds.apply(factor)) } else { Err(self.not_finite()) }
    }

    pub fn not_finite(&self) -> Refusal {
        self.to_engine().not_finite().into()
    }

    /// Every contract's risk adjustment, without judgements. It is NaN for a contract that does not hold the
    /// line, or that the method refuses.
    pub fn price_all(&self, book: &Book) -> Vec<f64> {
        self.to_engine().price_all(&book.to_engine())
    }

    /// The volume against which its predictions are measured.
    pub fn predicted_volume(&self) -> Column {
        Column::from_engine(self.to_engine().predicted_volume())
    }

    /// The column that weighs contracts against each other in money, or as near as the data allows.
    pub fn premium_column(&self, book: &Book) -> Column {
        Column::from_engine(self.to_engine().premium_column(&book.to_engine()))
    }
}
