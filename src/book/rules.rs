//! Versions of the pricing rules. A formula that changes keeps its old form, so that old quotes replay.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::credibility::portable::Arithmetic;

/// The version of the pricing rules. It is 1 in what was recorded without one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
pub struct Rules(u32);

impl Rules {
    /// A history's headcounts scale the volumes that it takes from a census.
    pub const HEADCOUNTS: Self = Self(2);
    /// With a history in several lines, the rating factors are those of the latest period.
    pub const LATEST_PERIOD: Self = Self(3);
    /// Every figure has the same bits on every machine.
    pub const PORTABLE: Self = Self(4);
    /// Outside information goes on fading in the later years of a guarantee.
    pub const FADING_IN_GUARANTEE: Self = Self(4);
    /// An offer shows how it departs from the quote on the stored facts.
    pub const DEPARTURES: Self = Self(4);
    /// Above a legal limit, a contract's size alone decides whether its experience counts.
    pub const SIZE_DECIDES: Self = Self(5);
    /// A client keeps its fitted correlation with the market, which is at most 1.
    pub const FITTED_CORRELATION: Self = Self(5);
    /// A base premium for the whole risk is not taken for that of an excess-of-loss layer.
    pub const LAYER_PREMIUM: Self = Self(5);
    /// A parameter that is worked out from what was given is `derived`, and no longer `given`.
    pub const DERIVED_SOURCE: Self = Self(5);
    /// A history under `multiline` has a largest size.
    pub const LIMITED_CELLS: Self = Self(5);
    pub const CURRENT: Self = Self(5);

    pub fn arithmetic(self) -> Arithmetic {
        if self >= Self::PORTABLE { Arithmetic::Portable } else { Arithmetic::Platform }
    }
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
