//! The contract layer, fitted once for each option that joins, so that a quote can show the
//! effect of each by itself.

use serde::{Deserialize, Serialize};

use super::contracts::Contracts;
use super::drift::{self, FittedDrift};
use super::estimation::Sums;
use super::experience::Treatment;
use super::spec::Spec;
use super::structure::{Rules, Structures};
use super::{diagnostics, outliers};
use crate::credibility::structure::Collective;
use crate::methods::parts::explanation::{CONTRACT_LAYER, Source, StepName};
use crate::methods::parts::findings::Findings;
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
    /// Lower bounds beside `classes`; there are several only under `max_impact`.
    pub volume_classes: Vec<f64>,
    pub classes: Vec<VolumeClass>,
}

/// `tightening` has for each volume class the share of `outliers.impact` to aim at.
pub fn fit(
    contracts: &Contracts,
    model: &Spec,
    tightening: &[f64],
    findings: &mut Findings,
) -> Result<Vec<Stage>> {
    let mut rules = Rules::of(model, None);
    let has_volatility = model.volatility == Some(true);
    let sums = Sums::gather(contracts, has_volatility);
    let plain =
        VolumeClass { treatment: Treatment::None, structures: sums.structures(contracts, &rules, findings)? };
    let mut stage = Stage {
        step: StepName::OwnExperience,
        drift: FittedDrift::Constant,
        volume_classes: Vec::new(),
        classes: vec![plain],
    };
    let mut stages = vec![stage.clone()];
    let treated_sums = sums.component(usize::from(rules.is_paired));
    let mean_year_weights: Vec<f64> = treated_sums.iter().map(Collective::mean_year_weight).collect();
    let treated = |treatment| contracts.treated(treatment, &mean_year_weights);
    let estimate = |treatment, rules: &Rules, findings: &mut Findings| -> Result<VolumeClass> {
        let contracts = treated(treatment);
        let own_sums = match treatment {
            Treatment::None => None,
            Treatment::Cap(_) => Some(Sums::gather(&contracts, rules.has_volatility)),
            Treatment::Robust => Some(Sums::gather_tempered(&contracts, rules.has_volatility, findings)),
        };
        Ok(VolumeClass {
            treatment,
            structures: own_sums.as_ref().unwrap_or(&sums).structures(&contracts, rules, findings)?,
        })
    };
    diagnostics::name_absurd_rows(contracts, &treated_sums, findings);

    if let Some(options) = &model.outliers {
        rules.treats_outliers = true;
        stage.volume_classes = options.volume_classes.clone().unwrap_or_default();
        let treatments = outliers::choose(
            &treated(Treatment::Robust),
            options,
            tightening,
            &Rules { has_volatility, ..rules },
            findings,
        )?;
        stage.classes = treatments
            .into_iter()
            .map(|treatment| estimate(treatment, &rules, findings))
            .collect::<Result<_>>()?;
        stages.push(Stage { step: StepName::Outliers, ..stage.clone() });
    }
    if has_volatility {
        rules.has_volatility = true;
        stage.classes = stage
            .classes
            .iter()
            .map(|class| estimate(class.treatment, &rules, findings))
            .collect::<Result<_>>()?;
        diagnostics::show_volatility(&treated(stage.classes[0].treatment), &rules, findings);
        stages.push(Stage { step: StepName::Volatility, ..stage.clone() });
    }
    if model.uses_likelihood() && contracts.sample.has_book() {
        // The least capped class sees the most of the data, so it decides the drift for all.
        for class in stage.classes.iter_mut().rev() {
            let contracts = treated(class.treatment);
            stage.drift =
                drift::estimate(&contracts, model, &rules, stage.drift, &mut class.structures, findings)?;
            class.structures.balance(&contracts, &rules);
        }
        stages.push(Stage { step: StepName::TimeDecay, ..stage.clone() });
    } else if let Some(persistence) = model.given_persistence() {
        stage.drift = FittedDrift::Decay(Source::Given.of(persistence));
        stages.push(Stage { step: StepName::TimeDecay, ..stage.clone() });
    }
    if let Some((credibility, limit)) =
        model.floor.and_then(|floor| Some((floor.credibility, floor.volume_limit?)))
    {
        let scale = limit * (1.0 - credibility) / credibility;
        // Without a book the limit is all that there is to give a credibility, so the earlier steps have it too.
        if !contracts.sample.has_book() {
            for class in stages.iter_mut().flat_map(|earlier| &mut earlier.classes) {
                impose_legal_limit(&mut class.structures, contracts, scale);
            }
        }
        for class in &mut stage.classes {
            impose_legal_limit(&mut class.structures, contracts, scale);
            class.structures.balance(&treated(class.treatment), &rules);
        }
        stages.push(Stage { step: StepName::LegalLimit, ..stage.clone() });
    }
    for class in &stage.classes {
        class.structures.warn(CONTRACT_LAYER, findings);
    }
    Ok(stages)
}

/// Sets τ² so that σ²/τ² = `scale` × Σf_j in each collective (Tschupp 2011, §6.2).
fn impose_legal_limit(structures: &mut Structures, contracts: &Contracts, scale: f64) {
    let basis = &contracts.sample.basis;
    let of_leaves = contracts.year_factors.iter().map(|factors| factors.claims.iter().sum());
    let totals = of_leaves.chain([basis.rate * basis.years.len() as f64]);
    for (structure, total) in structures.all_mut().zip(totals) {
        structure.claims.between = Source::Derived.of(structure.claims.within.value / (scale * total));
        structure.clip_cross();
    }
}
