//! The pricing methods. Each is a type that implements [`method::Method`], and registers itself.

mod adaptive;
pub mod auto;
mod hierarchical;
mod layered;
mod life_years;
pub mod method;
mod mortality_study;
mod multiline;
pub mod parts;
pub mod registry;
mod regression;
mod uncertainty;

/// The fitted states that the released library names.
pub mod released_states {
    pub use crate::methods::hierarchical::HierarchicalFit;
    pub use crate::methods::layered::LayeredFit;
    pub use crate::methods::life_years::LifeYearsFit;
    pub use crate::methods::mortality_study::StudyFit;
    pub use crate::methods::multiline::MultilineFit;
    pub use crate::methods::regression::RegressionFit;
    pub use crate::methods::uncertainty::UncertaintyFit;
}
