//! How the contracts' relative changes are distributed.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::credibility::quantile;

const QUANTILES: [(&str, f64); 7] =
    [("min", 0.0), ("p05", 0.05), ("p25", 0.25), ("median", 0.5), ("p75", 0.75), ("p95", 0.95), ("max", 1.0)];
const BAND_EDGES: [f64; 10] = [-0.2, -0.1, -0.05, -0.02, -0.005, 0.005, 0.02, 0.05, 0.1, 0.2];

/// Relative changes from `from` up to `to`; the outer bands are open.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct Band {
    /// The least change in the band. Null for the lowest.
    pub from: Option<f64>,
    /// The change at which the next band begins. Null for the highest.
    pub to: Option<f64>,
    /// The number of contracts in it.
    pub contracts: u64,
}

/// The distribution of relative changes, such as 0.05 for a rise of 5%.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Distribution {
    /// `min`, `p05`, `p25`, `median`, `p75`, `p95` and `max`.
    pub quantiles: BTreeMap<String, f64>,
    pub bands: Vec<Band>,
}

impl Distribution {
    pub fn of(mut changes: Vec<f64>) -> Self {
        changes.sort_unstable_by(f64::total_cmp);
        let quantiles = QUANTILES
            .into_iter()
            .filter_map(|(name, level)| Some((name.into(), quantile(&changes, level)?)))
            .collect();

        let count_below = |edge: f64| changes.partition_point(|&change| change < edge);
        let band = |index: usize| {
            let from = index.checked_sub(1).map(|previous| BAND_EDGES[previous]);
            let to = BAND_EDGES.get(index).copied();
            let start = from.map_or(0, count_below);
            let end = to.map_or(changes.len(), count_below);
            Band { from, to, contracts: (end - start) as u64 }
        };
        Self { quantiles, bands: (0..=BAND_EDGES.len()).map(band).collect() }
    }
}
