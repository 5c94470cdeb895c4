//! The options of the layered methods, and their checks.

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use super::year_factors::YearFactorsOption;
use crate::book::Column;
use crate::methods::parts::checks::{
    LARGE, check_allowed_fields, check_floor, check_horizon, check_lower_bounds, check_persistence,
};
use crate::methods::parts::needs::{Common, Needs, Rating};
use crate::methods::parts::options::{
    Complement, Floor, GivenParameters, LayerName, LayerParameters, Measure, OutlierKind, Outliers, Process,
    Threshold, TimeDecay, Variances,
};
use crate::methods::parts::tree::Layout;
use crate::notices::refusal::Faults;
use crate::notices::wire_name;

#[skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct LayeredOptions {
    /// The levels above the contract, from the top. By default `["risk_group"]` where the data has groups.
    pub layers: Option<Vec<LayerName>>,
    /// Ascending lower bounds on the latest volume, from which `risk_class` is derived.
    pub size_classes: Option<Vec<f64>>,
    /// Whether each year has its own factor, to absorb late reporting and cycles. Default true. In place of that,
    /// each year's factor: the claims that the whole portfolio is expected to have for each unit of volume.
    pub year_factors: Option<YearFactorsOption>,
    pub variances: Option<Variances>,
    pub complement: Option<Complement>,
    pub parameters: Option<GivenParameters>,
    pub time_decay: Option<TimeDecay>,
    /// How many years past the last one the level is predicted for.
    pub horizon: Option<u32>,
    /// Whether large contracts keep a year-to-year noise that volume does not remove.
    pub volatility: Option<bool>,
    pub floor: Option<Floor>,
    pub outliers: Option<Outliers>,
    /// How the level moves. Default `ar1`.
    pub process: Option<Process>,
}

impl LayeredOptions {
    pub fn rating(&self) -> Rating {
        Rating { layers: self.layers.clone(), size_classes: self.size_classes.clone(), ..Rating::default() }
    }
}

pub const SEVERITY_COLUMNS: &[Column] = &[Column::BasePremium, Column::ClaimAmount];

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Plain,
    Evolutionary,
    /// Frequency times severity.
    Paired,
}

/// One layered method with all its options.
pub struct Spec<'a> {
    pub kind: Kind,
    pub options: &'a LayeredOptions,
    pub common: &'a Common,
}

impl std::ops::Deref for Spec<'_> {
    type Target = LayeredOptions;

    fn deref(&self) -> &LayeredOptions {
        self.options
    }
}

impl Spec<'_> {
    pub fn is_paired(&self) -> bool {
        self.kind == Kind::Paired
    }

    pub fn is_evolutionary(&self) -> bool {
        self.kind == Kind::Evolutionary
    }

    pub fn measure(&self) -> Measure {
        self.common.measure()
    }

    pub fn layout(&self) -> Layout<'_> {
        Layout {
            layers: self.layers.as_deref(),
            size_classes: self.size_classes.as_deref(),
            separator: None,
            given: self.parameters.as_ref(),
        }
    }

    /// The parameters given by hand for a layer. `None` stands for the contracts' layer.
    pub fn given(&self, layer: Option<LayerName>) -> LayerParameters {
        self.parameters.as_ref().map(|given| given.of_layer(layer)).unwrap_or_default()
    }

    pub fn given_persistence(&self) -> Option<f64> {
        self.time_decay.and_then(TimeDecay::given).or(self.given(None).delta)
    }

    /// Whether the drift and the variances of the contract layer come from the likelihood.
    pub fn uses_likelihood(&self) -> bool {
        self.is_evolutionary() || matches!(self.time_decay, Some(TimeDecay::Estimate(_)))
    }

    /// How many years past the last one the level is predicted for.
    pub fn horizon(&self) -> i32 {
        match self.horizon {
            Some(years) => years as i32,
            None if self.uses_likelihood() => 1,
            None => 0,
        }
    }

    pub fn has_given_year_factors(&self) -> bool {
        self.year_factors.as_ref().is_some_and(YearFactorsOption::is_given)
    }

    /// The first thing that a premium would take from the book, in words. Returns `None` if it takes nothing.
    fn estimate_from_book(&self) -> Option<&'static str> {
        let given = self.given(None);
        let has_legal_limit = self.floor.is_some_and(|floor| floor.volume_limit.is_some());
        let names_its_years = matches!(self.year_factors, Some(YearFactorsOption::ByYear(_)));
        let has_within = given.claims_sigma2().is_some();
        let has_between = given.claims_tau2().is_some();
        let has_volatility = self.volatility == Some(true);
        // A legal limit sets σ²/τ², which is all that a credibility needs while nothing is added to σ².
        let has_variances = if has_legal_limit {
            has_within || !(has_volatility || self.is_paired())
        } else {
            has_within && has_between
        };
        let has_severity =
            given.sigma2_severity.is_some() && given.tau2_severity.is_some() && given.tau_cross.is_some();
        let lacks_drift = self.uses_likelihood() && self.given_persistence().is_none();
        let has_layers =
            self.layers.as_ref().is_some_and(|layers| !layers.is_empty()) || self.size_classes.is_some();
        let needs_years =
            has_legal_limit || self.has_given_year_factors() || self.common.rate_from_book().is_some();

        if !has_variances {
            Some("its variances, unless `parameters.contract` gives them")
        } else if self.is_paired() && !has_severity {
            Some("the variances of severity and tau_cross, unless `parameters.contract` gives them")
        } else if has_volatility && given.nu.is_none() {
            Some("its `volatility`, unless `parameters.contract.nu` gives it")
        } else if lacks_drift {
            Some("how levels move from year to year")
        } else if has_layers {
            Some("the factors of its `layers`")
        } else if self.outliers.is_some() {
            Some("the large claims that its `outliers` share out")
        } else if self.complement == Some(Complement::Balanced) {
            Some("its balanced `complement`")
        } else if self.floor.is_some_and(|floor| floor.lives_limit.is_some()) {
            Some("the typical volume at its `floor.lives_limit`")
        } else if needs_years && !names_its_years {
            Some("its years and their factors, unless `year_factors` names them")
        } else {
            None
        }
    }

    pub fn needs(&self) -> Needs {
        let book = self.estimate_from_book();
        let estimates_year_factors = !self.has_given_year_factors();
        let plain = Needs {
            book,
            some_claims: book.is_some() || estimates_year_factors,
            claims_every_year: estimates_year_factors,
            given_rate: self.has_given_year_factors().then_some("`year_factors`"),
            ..Needs::of(self.measure())
        };
        if self.is_paired() {
            Needs { predicts: Measure::Amount, a_priori_volume: true, columns: SEVERITY_COLUMNS, ..plain }
        } else {
            plain
        }
    }

    pub fn check(&self, faults: &mut Faults) {
        if self.is_paired() {
            faults.require(
                self.common.measure.is_none(),
                "measure",
                "frequency_severity always uses both counts and amounts",
            );
            faults.require(
                self.common.is_against_expected_claims(),
                "volume",
                "frequency_severity always measures against expected_claims and base_premium",
            );
        }
        match self.complement {
            Some(Complement::Portfolio) => {
                faults.add("complement", "must be one or balanced; portfolio belongs to limited_fluctuation")
            }
            Some(Complement::One) if self.outliers.is_some() => faults.add(
                "complement",
                "cannot be one with outliers, whose treatment balances the contracts' complement",
            ),
            _ => {}
        }
        let is_walk = self.process == Some(Process::RandomWalk);
        faults.require(
            !is_walk || self.time_decay.is_none(),
            "time_decay",
            "belongs to the ar1 process; a random walk has step_variance",
        );
        check_horizon(faults, self.horizon);
        check_persistence(faults, self.time_decay.and_then(TimeDecay::given));
        check_floor(faults, self.floor, self.given(None).claims_tau2());
        self.layout().check(faults);
        if let Some(factors) = &self.year_factors {
            factors.check(faults);
        }
        if let Some(given) = &self.parameters {
            self.check_parameters(faults, given);
        }
        if let Some(outliers) = &self.outliers {
            self.check_outliers(faults, outliers);
        }
    }

    fn check_parameters(&self, faults: &mut Faults, given: &GivenParameters) {
        let layer_names = ["contract", "risk_group", "risk_class"];
        check_allowed_fields(faults, "parameters.", given, &layer_names, "this method");
        for layer in [None, Some(LayerName::RiskGroup), Some(LayerName::RiskClass)] {
            let path = format!("parameters.{}.", layer.map_or("contract", LayerName::name));
            let given = self.given(layer);
            let allowed = self.allowed_parameters(layer);
            check_allowed_fields(faults, &path, &given, &allowed, "this layer of this model");
            check_ranges(faults, &path, &given);
        }
    }

    /// The names of the parameters that may be given for a layer. `None` stands for the contracts' layer.
    fn allowed_parameters(&self, layer: Option<LayerName>) -> Vec<&'static str> {
        let mut allowed = if self.is_paired() {
            vec!["sigma2_frequency", "sigma2_severity", "tau2_frequency", "tau2_severity", "tau_cross"]
        } else {
            vec!["sigma2", "tau2"]
        };
        if layer.is_some() {
            return allowed;
        }

        if self.volatility == Some(true) && !self.is_paired() {
            allowed.push("nu");
        }
        if self.is_evolutionary() && self.time_decay.is_none() {
            let is_walk = self.process == Some(Process::RandomWalk);
            allowed.push(if is_walk { "step_variance" } else { "delta" });
        }
        allowed
    }

    fn check_outliers(&self, faults: &mut Faults, outliers: &Outliers) {
        let allowed: &[&str] = match outliers.kind {
            OutlierKind::Cap => &["kind", "threshold"],
            OutlierKind::MaxImpact => &["kind", "impact", "volume_classes"],
            OutlierKind::Robust => &["kind"],
        };
        check_allowed_fields(faults, "outliers.", outliers, allowed, &wire_name(&outliers.kind));
        let has_amounts = self.measure() == Measure::Amount || self.is_paired();
        faults.require(
            has_amounts || outliers.kind == OutlierKind::Robust,
            "outliers.kind",
            "capping single claims needs measure: amount",
        );
        match (outliers.kind, outliers.threshold, outliers.impact) {
            (OutlierKind::Cap, None, _) => {
                faults.add("outliers.threshold", "is needed: an amount above 0, or \"optimal\"")
            }
            (OutlierKind::Cap, Some(Threshold::Given(amount)), _) => {
                faults.positive("outliers.threshold", amount, 1e300)
            }
            (OutlierKind::MaxImpact, _, None) => {
                faults.add("outliers.impact", "is needed: a number above 0, such as 0.2")
            }
            (_, _, impact) => faults.positive("outliers.impact", impact, LARGE),
        }
        check_lower_bounds(faults, "outliers.volume_classes", outliers.volume_classes.as_deref());
    }
}

fn check_ranges(faults: &mut Faults, path: &str, given: &LayerParameters) {
    for (name, value) in [
        ("sigma2", given.sigma2),
        ("sigma2_frequency", given.sigma2_frequency),
        ("sigma2_severity", given.sigma2_severity),
    ] {
        faults.positive(&format!("{path}{name}"), value, 1e30);
    }
    for (name, value) in [
        ("tau2", given.tau2),
        ("tau2_frequency", given.tau2_frequency),
        ("tau2_severity", given.tau2_severity),
        ("nu", given.nu),
        ("step_variance", given.step_variance),
    ] {
        faults.within(&format!("{path}{name}"), value, 0.0..=1e6);
    }
    faults.positive(&format!("{path}delta"), given.delta, 1.0);

    // The correlation of frequency and severity must lie within ±1.
    let widest = match (given.tau2_frequency, given.tau2_severity) {
        (Some(frequency), Some(severity)) => (frequency * severity).abs().sqrt(),
        _ => 1e6,
    };
    faults.within(&format!("{path}tau_cross"), given.tau_cross, -widest..=widest);
}
