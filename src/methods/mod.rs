//! The pricing methods. Each is a type that implements [`method::Method`], and registers itself.

mod auto;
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
    pub use super::hierarchical::HierarchicalFit;
    pub use super::layered::LayeredFit;
    pub use super::life_years::LifeYearsFit;
    pub use super::mortality_study::StudyFit;
    pub use super::multiline::MultilineFit;
    pub use super::regression::RegressionFit;
    pub use super::uncertainty::UncertaintyFit;
}
