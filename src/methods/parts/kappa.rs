//! κ = σ²/τ², which is shown beside the two variances. It is only for display: no method reads it.

use super::explanation::{Parameter, Parameters, Source};

/// The names of σ², τ² and κ. `frequency_severity` has them for each component.
const NAMES: [[&str; 3]; 3] = [
    ["sigma2", "tau2", "kappa"],
    ["sigma2_frequency", "tau2_frequency", "kappa_frequency"],
    ["sigma2_severity", "tau2_severity", "kappa_severity"],
];

/// A ratio is no better founded than the weaker of its two terms.
/// Where τ² is derived from σ², the ratio itself is what was set.
const WEAKEST_FIRST: [Source; 5] =
    [Source::Derived, Source::Truncated, Source::Assumed, Source::Pooled, Source::Estimated];

/// κ for each pair of σ² and τ² among the parameters.
pub fn kappas(parameters: &Parameters) -> Parameters {
    let named_kappa = |[within, between, name]: [&str; 3]| {
        let kappa = kappa_of(parameters.get(within)?, parameters.get(between)?)?;
        Some((name.to_owned(), kappa))
    };
    NAMES.into_iter().filter_map(named_kappa).collect()
}

/// Returns `None` where τ² is 0, because κ is then infinite.
fn kappa_of(within: &Parameter, between: &Parameter) -> Option<Parameter> {
    let ratio = within.value / between.value;
    if !ratio.is_finite() {
        return None;
    }
    let weakest =
        WEAKEST_FIRST.into_iter().find(|&source| within.source == source || between.source == source);
    Some(weakest.unwrap_or(Source::Derived).of(ratio))
}

pub fn add_kappas(parameters: &mut Parameters) {
    parameters.extend(kappas(parameters));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::methods::parts::explanation::parameters;

    #[test]
    fn kappa_is_the_ratio_with_the_weaker_source_and_is_left_out_where_it_is_infinite() {
        let kappa =
            |within, between| kappas(&parameters([("sigma2", within), ("tau2", between)])).remove("kappa");
        assert_eq!(kappa(Source::Given.of(1.0), Source::Given.of(0.04)), Some(Source::Derived.of(25.0)));
        assert_eq!(kappa(Source::Given.of(1.0), Source::Estimated.of(0.5)), Some(Source::Estimated.of(2.0)));
        assert_eq!(kappa(Source::Assumed.of(1.0), Source::Estimated.of(0.5)), Some(Source::Assumed.of(2.0)));
        assert_eq!(kappa(Source::Estimated.of(1.0), Source::Truncated.of(0.0)), None);
    }
}
