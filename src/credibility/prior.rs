//! What is known of an entity's level before its own experience is seen.

/// How an entity's true level moves from year to year.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Drift {
    Constant,
    /// Stationary, with correlation δ between neighbouring years.
    Decay {
        persistence: f64,
    },
    /// Variance τ² in `first_year`, and `step_variance` more each year.
    RandomWalk {
        step_variance: f64,
        first_year: i32,
    },
}

/// δ to the power of a gap, which is nearly always 0 or 1 year; `powi` is a slow call.
#[inline]
pub(super) fn power(persistence: f64, years: i32) -> f64 {
    #[cold]
    #[inline(never)]
    fn over_a_gap(persistence: f64, years: i32) -> f64 {
        super::portable::powi(persistence, years)
    }
    match years {
        0 => 1.0,
        1 => persistence,
        _ => over_a_gap(persistence, years),
    }
}

/// The level's variances and its drift.
#[derive(Clone, Copy, Debug)]
pub struct Prior {
    /// τ²
    pub between_variance: f64,
    /// ζ²: the doubt in external information, the same in every year.
    pub external_variance: f64,
    pub drift: Drift,
    /// The year whose level is wanted; no observation is later.
    pub target_year: i32,
}

impl Prior {
    /// K_jk
    #[inline]
    pub fn covariance(&self, one: i32, other: i32) -> f64 {
        let between = match self.drift {
            Drift::Constant => self.between_variance,
            Drift::Decay { persistence } => self.between_variance * power(persistence, (one - other).abs()),
            Drift::RandomWalk { step_variance, first_year } => {
                let shared_steps = (one.min(other) - first_year).max(0);
                self.between_variance + step_variance * f64::from(shared_steps)
            }
        };
        self.external_variance + between
    }

    /// The mean squared error of the complement alone.
    pub fn variance(&self) -> f64 {
        self.covariance(self.target_year, self.target_year)
    }
}
