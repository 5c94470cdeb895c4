//! Versions of the pricing rules. A formula that changes keeps its old form, so that old quotes replay.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// The version of the pricing rules. It is 1 in what was recorded without one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
pub struct Rules(u32);

impl Rules {
    /// A history's headcounts scale the volumes that it takes from a census.
    pub const HEADCOUNTS: Self = Self(2);
    /// With a history in several lines, the rating factors are those of the latest period.
    pub const LATEST_PERIOD: Self = Self(3);
    pub const CURRENT: Self = Self::LATEST_PERIOD;
}

impl Default for Rules {
    fn default() -> Self {
        Self(1)
    }
}

impl std::fmt::Display for Rules {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(out)
    }
}
