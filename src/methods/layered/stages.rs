//! The contract layer, fitted once for each option that joins, so that a quote can show the
//! effect of each by itself.

use serde::{Deserialize, Serialize};

use super::contracts::Contracts;
use super::drift::{self, FittedDrift};
use super::estimation::Sums;
use super::experience::{Treatment, treated_component};
use super::spec::Spec;
use super::structure::{Rules, Structures};
use super::{diagnostics, outliers};
use crate::credibility::structure::Collective;
use crate::methods::parts::explanation::{CONTRACT_LAYER, Source, StepName};
use crate::methods::parts::findings::Findings;
use crate::methods::parts::options::Outliers;
use crate::notices::refusal::Result;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct VolumeClass {
    pub treatment: Treatment,
    pub structures: Structures,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Stage {
    pub step: StepName,
    pub drift: FittedDrift,
    /// The lower bound of each of the `classes`. There are several only under `max_impact`.
    pub volume_classes: Vec<f64>,
    pub classes: Vec<VolumeClass>,
}

/// Fits the stages in the order in which their options join the price.
/// `tightening` has for each volume class the share of `outliers.impact` to aim at.
pub fn fit(
    contracts: &Contracts,
    model: &Spec,
    tightening: &[f64],
    findings: &mut Findings,
) -> Result<Vec<Stage>> {
    let mut fitter = Fitter::plain(contracts, model, findings)?;
    if let Some(options) = &model.outliers {
        fitter.add_outliers(options, tightening, findings)?;
    }
    if model.volatility == Some(true) {
        fitter.add_volatility(findings)?;
    }
    if model.uses_likelihood() && contracts.sample.has_book() {
        fitter.add_estimated_drift(findings)?;
    } else if let Some(persistence) = model.given_persistence() {
        fitter.add_given_decay(persistence);
    }
    if let Some(floor) = model.floor
        && let Some(limit) = floor.volume_limit
    {
        fitter.add_legal_limit(limit, floor.credibility);
    }

    for class in &fitter.current.classes {
        class.structures.warn(CONTRACT_LAYER, findings);
    }
    Ok(fitter.stages)
}

/// The contract layer while its options join one by one.
struct Fitter<'a> {
    contracts: &'a Contracts<'a>,
    model: &'a Spec<'a>,
    /// The rules with the options that have joined so far.
    rules: Rules,
    untreated_sums: Sums,
    /// For each collective, w̄ of the component that outliers are taken from.
    mean_year_weights: Vec<f64>,
    /// The layer with the options that have joined so far.
    current: Stage,
    /// A copy of the layer after each option.
    stages: Vec<Stage>,
}

impl<'a> Fitter<'a> {
    /// Starts with the stage that has no option.
    fn plain(contracts: &'a Contracts<'a>, model: &'a Spec<'a>, findings: &mut Findings) -> Result<Self> {
        let rules = Rules::of(model, None);
        let untreated_sums = Sums::gather(contracts, model.volatility == Some(true));
        let structures = untreated_sums.structures(contracts, &rules, findings)?;
        let current = Stage {
            step: StepName::OwnExperience,
            drift: FittedDrift::Constant,
            volume_classes: Vec::new(),
            classes: vec![VolumeClass { treatment: Treatment::None, structures }],
        };

        let collectives = untreated_sums.component(treated_component(rules.is_paired));
        diagnostics::name_absurd_rows(contracts, &collectives, findings);
        let mean_year_weights = collectives.iter().map(Collective::mean_year_weight).collect();
        let stages = vec![current.clone()];
        Ok(Self { contracts, model, rules, untreated_sums, mean_year_weights, current, stages })
    }

    fn add_outliers(
        &mut self,
        options: &Outliers,
        tightening: &[f64],
        findings: &mut Findings,
    ) -> Result<()> {
        self.rules.treats_outliers = true;
        // The caps must hold in the final price, so they are chosen with the volatility that joins later.
        let final_rules = Rules { has_volatility: self.model.volatility == Some(true), ..self.rules };
        let robust = self.treated(Treatment::Robust);
        let treatments = outliers::choose(&robust, options, tightening, &final_rules, findings)?;

        self.current.volume_classes = options.volume_classes.clone().unwrap_or_default();
        self.current.classes = self.estimate_classes(treatments, findings)?;
        self.record(StepName::Outliers);
        Ok(())
    }

    fn add_volatility(&mut self, findings: &mut Findings) -> Result<()> {
        self.rules.has_volatility = true;
        let treatments = self.current.classes.iter().map(|class| class.treatment).collect();
        self.current.classes = self.estimate_classes(treatments, findings)?;
        diagnostics::show_volatility(&self.treated(self.current.classes[0].treatment), &self.rules, findings);
        self.record(StepName::Volatility);
        Ok(())
    }

    fn add_estimated_drift(&mut self, findings: &mut Findings) -> Result<()> {
        // The least capped class sees the most of the data, so it decides the drift for all.
        for class in self.current.classes.iter_mut().rev() {
            let treated = self.contracts.treated(class.treatment, &self.mean_year_weights);
            let settled = self.current.drift;
            self.current.drift =
                drift::estimate(&treated, self.model, &self.rules, settled, &mut class.structures, findings)?;
            class.structures.balance(&treated, &self.rules);
        }
        self.record(StepName::TimeDecay);
        Ok(())
    }

    fn add_given_decay(&mut self, persistence: f64) {
        self.current.drift = FittedDrift::Decay(Source::Given.of(persistence));
        self.record(StepName::TimeDecay);
    }

    /// A full history at the yearly volume `limit` is to get exactly this `credibility`.
    fn add_legal_limit(&mut self, limit: f64, credibility: f64) {
        let scale = limit * (1.0 - credibility) / credibility;
        // Without a book the limit is all that there is to give a credibility, so the earlier steps have it too.
        if !self.contracts.sample.has_book() {
            for class in self.stages.iter_mut().flat_map(|earlier| &mut earlier.classes) {
                impose_legal_limit(&mut class.structures, self.contracts, scale);
            }
        }
        for class in &mut self.current.classes {
            impose_legal_limit(&mut class.structures, self.contracts, scale);
            let treated = self.contracts.treated(class.treatment, &self.mean_year_weights);
            class.structures.balance(&treated, &self.rules);
        }
        self.record(StepName::LegalLimit);
    }

    fn treated(&self, treatment: Treatment) -> Contracts<'_> {
        self.contracts.treated(treatment, &self.mean_year_weights)
    }

    /// Estimates a volume class for each treatment, under the rules so far.
    fn estimate_classes(
        &self,
        treatments: Vec<Treatment>,
        findings: &mut Findings,
    ) -> Result<Vec<VolumeClass>> {
        let mut classes = Vec::new();
        for treatment in treatments {
            let treated = self.treated(treatment);
            let sums = match treatment {
                Treatment::None => &self.untreated_sums,
                Treatment::Cap(_) => &Sums::gather(&treated, self.rules.has_volatility),
                Treatment::Robust => &Sums::gather_tempered(&treated, self.rules.has_volatility, findings),
            };
            classes.push(VolumeClass {
                treatment,
                structures: sums.structures(&treated, &self.rules, findings)?,
            });
        }
        Ok(classes)
    }

    fn record(&mut self, step: StepName) {
        self.stages.push(Stage { step, ..self.current.clone() });
    }
}

/// Sets τ² so that σ²/τ² = `scale` × Σf_j in each collective (Tschupp 2011, §6.2).
fn impose_legal_limit(structures: &mut Structures, contracts: &Contracts, scale: f64) {
    let basis = &contracts.sample.basis;
    let leaf_sums = contracts.year_factors.iter().map(|factors| factors.claims.iter().sum());
    // The pooled structure comes last, and takes the portfolio's rate as the factor of every year.
    let pooled_sum = basis.rate * basis.years.len() as f64;
    for (structure, factor_sum) in structures.all_mut().zip(leaf_sums.chain([pooled_sum])) {
        structure.claims.between = Source::Derived.of(structure.claims.within.value / (scale * factor_sum));
        structure.clip_cross();
    }
}
