//! The pricing methods. Each fits one line and then prices any subject in it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::convert;
use super::explanation::Trace;
use super::model::Model;
use super::refusal::{Refusal, Result};
use super::report::{Diagnostics, LayerReport};
use super::sample::{Basis, Sample};
use super::states::{HierarchicalFit, LayeredFit, LifeYearsFit, StudyFit};
use super::subject::Subject;
use super::tree::Tree;
use crate::methods::method::{Fitted, State};
use crate::methods::parts::explanation;
use crate::methods::parts::findings;
use crate::methods::released_states::{self as engine, MultilineFit, RegressionFit, UncertaintyFit};
use crate::notices::warning::Warning;

pub use crate::methods::method::Scratch;

/// What a method has to say about its fit.
#[derive(Default)]
pub struct Findings {
    pub layers: Vec<LayerReport>,
    pub diagnostics: Diagnostics,
    pub warnings: Vec<Warning>,
}

/// The stored form of a fitted method.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum MethodFit {
    Layered(Arc<LayeredFit>),
    Multiline(Arc<MultilineFit>),
    MortalityStudy(Arc<StudyFit>),
    LifeYears(Arc<LifeYearsFit>),
    Uncertainty(Arc<UncertaintyFit>),
    Hierarchical(Arc<HierarchicalFit>),
    Regression(Arc<RegressionFit>),
}

impl MethodFit {
    pub(super) fn from_engine(state: &State) -> Result<Self> {
        if let Some(fit) = state.downcast::<engine::LayeredFit>() {
            Ok(Self::Layered(Arc::new(LayeredFit::from_engine(fit))))
        } else if let Some(fit) = state.downcast::<MultilineFit>() {
            Ok(Self::Multiline(fit))
        } else if let Some(fit) = state.downcast::<engine::StudyFit>() {
            Ok(Self::MortalityStudy(Arc::new(StudyFit::from_engine(fit))))
        } else if let Some(fit) = state.downcast::<engine::LifeYearsFit>() {
            Ok(Self::LifeYears(Arc::new(LifeYearsFit::from_engine(fit))))
        } else if let Some(fit) = state.downcast::<UncertaintyFit>() {
            Ok(Self::Uncertainty(fit))
        } else if let Some(fit) = state.downcast::<engine::HierarchicalFit>() {
            Ok(Self::Hierarchical(Arc::new(HierarchicalFit::from_engine(fit))))
        } else if let Some(fit) = state.downcast::<RegressionFit>() {
            Ok(Self::Regression(fit))
        } else {
            Err(Refusal::new("invalid_model", "This method is not one of the library's."))
        }
    }

    pub(super) fn to_engine(&self) -> State {
        match self {
            Self::Layered(fit) => State::of(fit.engine.clone()),
            Self::Multiline(fit) => State::of(fit.clone()),
            Self::MortalityStudy(fit) => State::of(fit.engine.clone()),
            Self::LifeYears(fit) => State::of(fit.engine.clone()),
            Self::Uncertainty(fit) => State::of(fit.clone()),
            Self::Hierarchical(fit) => State::of(fit.engine.clone()),
            Self::Regression(fit) => State::of(fit.clone()),
        }
    }

    fn fitted(&self) -> &dyn Fitted {
        match self {
            Self::Layered(fit) => &*fit.engine,
            Self::Multiline(fit) => &**fit,
            Self::MortalityStudy(fit) => &*fit.engine,
            Self::LifeYears(fit) => &*fit.engine,
            Self::Uncertainty(fit) => &**fit,
            Self::Hierarchical(fit) => &*fit.engine,
            Self::Regression(fit) => &**fit,
        }
    }

    /// Fits one line by itself.
    pub fn of_line(sample: &mut Sample, model: &Model, findings: &mut Findings) -> Result<Self> {
        Self::fit(std::slice::from_mut(sample), model, findings)
    }

    /// Fits several lines together, under `multiline`.
    pub fn of_lines(samples: &mut [Sample], model: &Model, findings: &mut Findings) -> Result<Self> {
        Self::fit(samples, &Model { method: super::model::Method::Multiline, ..model.clone() }, findings)
    }

    fn fit(samples: &mut [Sample], model: &Model, findings: &mut Findings) -> Result<Self> {
        let model = model.to_engine()?;
        let books: Vec<_> = samples.iter().map(|sample| sample.book.to_engine()).collect();
        let mut engine_samples: Vec<_> =
            samples.iter().zip(&books).map(|(sample, book)| sample.to_engine(book)).collect();
        let mut engine_findings = findings::Findings::default();
        let outcome = model.method.fit(&mut engine_samples, &model.common, &mut engine_findings);

        // A method may change what its samples measure, and the caller prices on that basis.
        let changes: Vec<_> =
            engine_samples.into_iter().map(|sample| (sample.basis, sample.contracts)).collect();
        for (sample, (basis, contracts)) in samples.iter_mut().zip(changes) {
            sample.basis = Basis::from_engine(basis);
            sample.contracts = contracts;
        }

        let state = outcome?;
        findings.layers.extend(convert::<Vec<LayerReport>>(&engine_findings.layers)?);
        findings.warnings.extend(engine_findings.warnings);
        findings.diagnostics = convert(&engine_findings.diagnostics)?;
        Self::from_engine(&state)
    }

    /// The unbounded risk adjustment. With a trace, the same calculation also records its parts.
    #[inline]
    pub fn price(
        &self,
        basis: &Basis,
        subject: &Subject,
        scratch: &mut Scratch,
        trace: Option<&mut Trace>,
    ) -> Result<f64> {
        let mut engine_trace = if trace.is_some() { Some(explanation::Trace::default()) } else { None };
        let factor = subject.with_engine(|subject| {
            self.fitted().price(&basis.to_engine(), subject, scratch, engine_trace.as_mut())
        });
        if let (Some(trace), Some(engine_trace)) = (trace, engine_trace) {
            trace.append(engine_trace);
        }
        Ok(factor?)
    }

    pub fn tree(&self) -> Option<&Tree> {
        match self {
            Self::Layered(fit) => Some(&fit.tree),
            Self::Hierarchical(fit) => Some(&fit.tree),
            _ => None,
        }
    }

    /// The portfolio's claims per unit of volume that a risk adjustment of 1 stands for.
    pub fn portfolio_rate(&self, basis: &Basis) -> f64 {
        self.fitted().portfolio_rate(&basis.to_engine())
    }

    pub fn caps_claims(&self) -> bool {
        self.fitted().reads().caps_claims
    }

    pub fn honours_judgements(&self) -> bool {
        self.fitted().reads().judgements
    }
}
