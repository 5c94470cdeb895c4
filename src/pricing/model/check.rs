//! Refuses a model that is impossible, or that has an option which would be ignored.

use std::ops::Bound::Excluded;

use chrono::Utc;

use super::{
    ActivationRule, Complement, CurveOptions, CurveShape, GivenParameters, LayerName, Measure, Method, Model,
    OutlierKind, Outliers, Process, Threshold, TimeDecay, Volume, wire_name,
};
use crate::pricing::refusal::{Faults, Result, listed};

const COMMON: &[&str] = &["method", "measure", "volume", "window", "lines", "bounds", "schedule"];
const LAYERED: &[&str] = &[
    "layers",
    "size_classes",
    "year_factors",
    "variances",
    "complement",
    "parameters",
    "time_decay",
    "horizon",
    "volatility",
    "floor",
    "outliers",
];
const LARGE: f64 = 1e18;

impl Method {
    fn options(self) -> Vec<&'static str> {
        let own: &[&str] = match self {
            Self::BuhlmannStraub | Self::FrequencySeverity | Self::Auto => LAYERED,
            Self::Evolutionary => return [COMMON, LAYERED, &["process"]].concat(),
            Self::Multiline => &["parameters", "time_decay", "horizon"],
            Self::LimitedFluctuation => &["tolerance", "probability", "exact", "complement"],
            Self::GreatestAccuracy => &[],
            Self::LifeYears => &["curve"],
            Self::Uncertainty => &["cover", "client_variance", "weighted", "nested"],
            Self::Hierarchical => &["layers", "size_classes", "estimator", "group_separator"],
            Self::Regression => &["horizon"],
        };
        [COMMON, own].concat()
    }
}

/// Refuses each field that `value` sets and `allowed` does not list.
fn only(faults: &mut Faults, path: &str, value: &impl serde::Serialize, allowed: &[&str], owner: &str) {
    let Ok(serde_json::Value::Object(fields)) = serde_json::to_value(value) else { return };
    for field in fields.keys().filter(|field| !allowed.contains(&field.as_str())) {
        faults.add(
            format!("{path}{field}"),
            format!("{owner} cannot honour this option; it takes {}", listed(allowed)),
        );
    }
}

fn ascending(faults: &mut Faults, field: &str, bounds: Option<&[f64]>) {
    let Some(bounds) = bounds else { return };
    let in_range = bounds.iter().all(|bound| (0.0..=LARGE).contains(bound));
    let holds = (1..=20).contains(&bounds.len()) && in_range && bounds.is_sorted_by(|one, next| one < next);
    faults.require(holds, field, "must be 1 to 20 lower bounds, at least 0 and strictly ascending");
}

fn is_distinct<T: PartialEq>(items: &[T]) -> bool {
    items.iter().enumerate().all(|(index, item)| !items[..index].contains(item))
}

impl Model {
    pub fn check(&self) -> Result<()> {
        let faults = &mut Faults::default();
        only(faults, "", self, &self.method.options(), &wire_name(&self.method));
        self.check_basis(faults);
        self.check_ranges(faults);
        self.check_layers(faults);
        match &self.parameters {
            Some(given) if self.method == Method::Multiline => self.check_matrices(faults, given),
            Some(given) => self.check_layer_parameters(faults, given),
            None => {}
        }
        self.outliers.iter().for_each(|outliers| self.check_outliers(faults, outliers));
        self.curve.iter().for_each(|curve| check_curve(faults, curve));
        if let Some(schedule) = &self.schedule {
            let needs_limit = schedule.activate == ActivationRule::IfWithin;
            let rule = "is needed with activate: if_within, and has no meaning without it";
            faults.require(needs_limit == schedule.max_change.is_some(), "schedule.max_change", rule);
            faults.within("schedule.max_change", schedule.max_change, 0.0..=100.0);
        }
        std::mem::take(faults).finish("invalid_model")?;
        self.schedule.iter().try_for_each(|schedule| schedule.next_after(Utc::now()).map(drop))
    }

    fn check_basis(&self, faults: &mut Faults) {
        let against_expected = self.volume.is_none_or(|volume| volume == Volume::ExpectedClaims);
        match self.method {
            Method::FrequencySeverity => {
                faults.require(
                    self.measure.is_none(),
                    "measure",
                    "frequency_severity always uses both counts and amounts",
                );
                faults.require(
                    against_expected,
                    "volume",
                    "frequency_severity always measures against expected_claims and base_premium",
                );
            }
            Method::Multiline => {
                faults.require(self.measure() == Measure::Count, "measure", "multiline judges counts only");
                faults.require(against_expected, "volume", "multiline measures against expected_claims only");
            }
            Method::Uncertainty => faults.require(
                self.measure() == Measure::Amount,
                "measure",
                "uncertainty judges amounts only",
            ),
            _ => {}
        }
        match (self.complement, self.method == Method::LimitedFluctuation) {
            (Some(Complement::Portfolio), false) => {
                faults.add("complement", "must be one or balanced; portfolio belongs to limited_fluctuation")
            }
            (Some(Complement::Balanced), true) => {
                faults.add("complement", "must be one or portfolio under limited_fluctuation")
            }
            (Some(Complement::One), _) if self.outliers.is_some() => faults.add(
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
        if let Some(lines) = &self.lines {
            faults.require(
                (1..=100).contains(&lines.len()) && is_distinct(lines),
                "lines",
                "must name 1 to 100 different lines",
            );
        }
    }

    fn check_ranges(&self, faults: &mut Faults) {
        faults.within("window", self.window.map(f64::from), 1.0..=400.0);
        faults.within("horizon", self.horizon.map(f64::from), 0.0..=50.0);
        if let Some(bounds) = self.bounds {
            faults.within("bounds.min", bounds.min, 0.0..=1e6);
            faults.within("bounds.max", bounds.max, bounds.lowest()..=1e6);
        }
        if let Some(TimeDecay::Given(persistence)) = self.time_decay {
            faults.positive("time_decay", persistence, 1.0);
        }
        if let Some(floor) = self.floor {
            let legal = floor.volume_limit.is_some();
            faults.within("floor.credibility", floor.credibility, if legal { 1e-6 } else { 0.0 }..1.0);
            faults.within("floor.volume_limit", floor.volume_limit, 1e-12..=LARGE);
            let given = self.given(None);
            let is_free = !legal || given.tau2.or(given.tau2_frequency).is_none();
            faults.require(
                is_free,
                "floor.volume_limit",
                "fixes the contracts' tau2, so that cannot be given as well",
            );
        }
        faults.within("tolerance", self.tolerance, 1e-6..1.0);
        faults.within("probability", self.probability, (Excluded(1e-6), Excluded(1.0 - 1e-9)));
        if let Some(cover) = self.cover {
            faults.within("cover.attachment", cover.attachment, 0.0..=LARGE);
            faults.positive("cover.limit", cover.limit, LARGE);
        }
        if let Some(nested) = self.nested {
            faults.within("nested.rate", nested.rate, 0.0..=LARGE);
            faults.within("nested.market_weight", nested.market_weight, 0.0..=1.0);
        }
    }

    fn check_layers(&self, faults: &mut Faults) {
        ascending(faults, "size_classes", self.size_classes.as_deref());
        faults.require(self.group_separator.as_deref() != Some(""), "group_separator", "must not be empty");
        let Some(layers) = &self.layers else { return };
        faults.require(layers.len() <= 2 && is_distinct(layers), "layers", "must name each layer once");
        let has_class = layers.contains(&LayerName::RiskClass);
        faults.require(
            has_class || self.size_classes.is_none(),
            "size_classes",
            "needs risk_class among the layers",
        );
        let has_group = layers.contains(&LayerName::RiskGroup);
        faults.require(
            has_group || self.group_separator.is_none(),
            "group_separator",
            "needs risk_group among the layers",
        );
    }

    fn check_layer_parameters(&self, faults: &mut Faults, given: &GivenParameters) {
        only(
            faults,
            "parameters.",
            given,
            &["contract", "risk_group", "risk_class"],
            &wire_name(&self.method),
        );
        for layer in [None, Some(LayerName::RiskGroup), Some(LayerName::RiskClass)] {
            let (path, given) =
                (format!("parameters.{}.", layer.map_or("contract", LayerName::name)), self.given(layer));
            let mut allowed = match self.method {
                Method::FrequencySeverity => vec![
                    "sigma2_frequency",
                    "sigma2_severity",
                    "tau2_frequency",
                    "tau2_severity",
                    "tau_cross",
                ],
                _ => vec!["sigma2", "tau2"],
            };
            if layer.is_none() {
                allowed.extend(
                    (self.volatility == Some(true) && self.method != Method::FrequencySeverity)
                        .then_some("nu"),
                );
                if self.method == Method::Evolutionary && self.time_decay.is_none() {
                    allowed.push(if self.process == Some(Process::RandomWalk) {
                        "step_variance"
                    } else {
                        "delta"
                    });
                }
            }
            only(faults, &path, &given, &allowed, "this layer of this model");
            for (name, value) in [
                ("sigma2", given.sigma2),
                ("sigma2_frequency", given.sigma2_frequency),
                ("sigma2_severity", given.sigma2_severity),
            ] {
                faults.positive(&format!("{path}{name}"), value, 1e30);
            }
            let between = [
                ("tau2", given.tau2),
                ("tau2_frequency", given.tau2_frequency),
                ("tau2_severity", given.tau2_severity),
            ];
            for (name, value) in
                between.into_iter().chain([("nu", given.nu), ("step_variance", given.step_variance)])
            {
                faults.within(&format!("{path}{name}"), value, 0.0..=1e6);
            }
            faults.positive(&format!("{path}delta"), given.delta, 1.0);
            let widest = given
                .tau2_frequency
                .zip(given.tau2_severity)
                .map_or(1e6, |(one, other)| (one * other).abs().sqrt());
            faults.within(&format!("{path}tau_cross"), given.tau_cross, -widest..=widest);
        }
    }

    fn check_matrices(&self, faults: &mut Faults, given: &GivenParameters) {
        only(faults, "parameters.", given, &["lines", "covariance", "persistence"], "multiline");
        let lines = given.lines.as_deref().unwrap_or_default();
        faults.require(
            (1..=20).contains(&lines.len()) && is_distinct(lines),
            "parameters.lines",
            "must name 1 to 20 different lines",
        );
        faults.require(
            given.covariance.is_some(),
            "parameters.covariance",
            "is needed with given parameters",
        );
        let decay_is_used =
            self.time_decay.is_none() || (given.persistence.is_none() && self.given_persistence().is_some());
        faults.require(
            decay_is_used,
            "time_decay",
            "with given parameters it must be a number, and stands in place of parameters.persistence",
        );
        for (field, matrix, least) in [
            ("parameters.covariance", &given.covariance, -1e6),
            ("parameters.persistence", &given.persistence, 0.0),
        ] {
            let Some(matrix) = matrix else { continue };
            if matrix.len() != lines.len() || matrix.iter().any(|row| row.len() != lines.len()) {
                faults.add(field, "must have a row and a column for each of parameters.lines");
                continue;
            }
            for (p, q) in (0..lines.len()).flat_map(|p| (0..=p).map(move |q| (p, q))) {
                let (entry, most) = (format!("{field}[{p}][{q}]"), if least < 0.0 { 1e6 } else { 1.0 });
                faults.require(
                    matrix[p][q] == matrix[q][p],
                    &entry,
                    "must equal its mirror image: the matrix is symmetric",
                );
                faults.within(&entry, matrix[p][q], if p == q { 0.0 } else { least }..=most);
            }
        }
    }

    fn check_outliers(&self, faults: &mut Faults, outliers: &Outliers) {
        let allowed: &[&str] = match outliers.kind {
            OutlierKind::Cap => &["kind", "threshold"],
            OutlierKind::MaxImpact => &["kind", "impact", "volume_classes"],
            OutlierKind::Robust => &["kind"],
        };
        only(faults, "outliers.", outliers, allowed, &wire_name(&outliers.kind));
        let has_amounts = self.measure() == Measure::Amount || self.method == Method::FrequencySeverity;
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
        ascending(faults, "outliers.volume_classes", outliers.volume_classes.as_deref());
    }
}

fn check_curve(faults: &mut Faults, curve: &CurveOptions) {
    let shape = curve.shape.unwrap_or(CurveShape::Constant);
    let allowed: &[&str] = match shape {
        CurveShape::Constant => &["shape", "constant"],
        CurveShape::Power => &["shape", "a", "b", "full_credibility"],
        CurveShape::Hyperbolic => &["shape", "b", "full_credibility"],
        CurveShape::Empirical => &["shape", "bands"],
    };
    only(faults, "curve.", curve, allowed, &format!("the {} curve", wire_name(&shape)));
    for (field, value) in [
        ("curve.constant", curve.constant),
        ("curve.a", curve.a),
        ("curve.b", curve.b),
        ("curve.full_credibility", curve.full_credibility),
    ] {
        faults.positive(field, value, 1e12);
    }
    ascending(faults, "curve.bands", curve.bands.as_deref());
}
