//! The options of `adaptive`, and their checks.

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use crate::credibility::tuning::Given;
use crate::methods::parts::checks::{check_floor, check_horizon};
use crate::methods::parts::options::{Floor, LayerName};
use crate::methods::parts::tree::Layout;
use crate::notices::refusal::Faults;

#[skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct AdaptiveOptions {
    /// The levels above the contract, from the top. By default `["risk_group"]` where the data has groups.
    pub layers: Option<Vec<LayerName>>,
    /// Ascending lower bounds on the latest volume, from which `risk_class` is derived.
    pub size_classes: Option<Vec<f64>>,
    pub parameters: Option<AdaptiveParameters>,
    /// How many years past the last one the level is predicted for.
    pub horizon: Option<u32>,
    pub floor: Option<Floor>,
}

#[skip_serializing_none]
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct AdaptiveParameters {
    /// The parameters of the contracts' layer that are set by hand.
    pub contract: Option<ContractDynamics>,
}

/// The parameters that are left out are tuned.
#[skip_serializing_none]
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ContractDynamics {
    /// τ², the variance between the contracts' true levels.
    pub tau2: Option<f64>,
    /// The share of τ² that never changes.
    pub lasting: Option<f64>,
    /// The share of the rest that carries over to the next year.
    pub delta: Option<f64>,
    /// σ², the noise of a year in which expected claims are 1.
    pub sigma2: Option<f64>,
    /// The power of the expected claims by which that noise falls.
    pub noise_power: Option<f64>,
    /// ν, the noise that no size removes.
    pub nu: Option<f64>,
    /// The most standard deviations that one bad year counts for.
    pub surprise_limit: Option<f64>,
}

impl AdaptiveOptions {
    /// The parameters that the model sets by hand.
    pub fn given_dynamics(&self) -> ContractDynamics {
        self.parameters.and_then(|given| given.contract).unwrap_or_default()
    }

    /// The same parameters, in the order in which the tuner takes them.
    pub fn given(&self) -> Given {
        let ContractDynamics { tau2, lasting, delta, sigma2, noise_power, nu, surprise_limit } =
            self.given_dynamics();
        [tau2, lasting, delta, sigma2, noise_power, nu, surprise_limit]
    }

    pub fn check(&self, faults: &mut Faults) {
        let ContractDynamics { tau2, lasting, delta, sigma2, noise_power, nu, surprise_limit } =
            self.given_dynamics();
        let path = |name: &str| format!("parameters.contract.{name}");
        for (name, value, highest) in [
            ("tau2", tau2, 1e6),
            ("lasting", lasting, 1.0),
            ("delta", delta, 1.0),
            ("noise_power", noise_power, 2.0),
            ("nu", nu, 1e6),
        ] {
            faults.within(&path(name), value, 0.0..=highest);
        }
        faults.positive(&path("sigma2"), sigma2, 1e30);
        faults.positive(&path("surprise_limit"), surprise_limit, 1e30);
        check_horizon(faults, self.horizon);
        check_floor(faults, self.floor, tau2);
        let layout = Layout {
            layers: self.layers.as_deref(),
            size_classes: self.size_classes.as_deref(),
            ..Layout::default()
        };
        layout.check(faults);
    }
}
