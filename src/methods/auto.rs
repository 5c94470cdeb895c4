//! `auto`: the candidate models that are compared on a line's latest years.

use super::adaptive::{Adaptive, AdaptiveOptions};
use super::layered::spec::LayeredOptions;
use super::layered::year_factors::YearFactorsOption;
use super::layered::{BuhlmannStraub, FrequencySeverity, LayeredFit};
use super::method::{Candidate, Chosen, Method, chosen};
use super::registry::register;
use crate::book::{Book, Column};
use crate::methods::parts::findings::Findings;
use crate::methods::parts::needs::{Common, Rating};
use crate::methods::parts::options::{
    Complement, EstimateWord, Measure, OptimalWord, OutlierKind, Outliers, Threshold, TimeDecay, Variances,
    Volume,
};
use crate::methods::parts::sample::Sample;
use crate::notices::cause::Cause;
use crate::notices::concern::WarningCode;
use crate::notices::refusal::{Faults, Result};

/// The library's `pricing` knows only the layered methods, so it uses `Auto<false>`, which leaves `adaptive` out.
pub struct Auto<const WITH_ADAPTIVE: bool>;
register!(Auto<true>);

/// The options of `auto` bind every candidate. Fitted directly, it is the plainest candidate: `buhlmann_straub`.
impl<const WITH_ADAPTIVE: bool> Method for Auto<WITH_ADAPTIVE> {
    const NAME: &'static str = "auto";
    const WITHOUT: &'static [&'static str] = BuhlmannStraub::WITHOUT;
    type Options = LayeredOptions;
    type Fitted = LayeredFit;

    fn rating(options: &LayeredOptions) -> Option<Rating> {
        Some(Rating { takes_all: true, ..options.rating() })
    }

    fn check(options: &LayeredOptions, common: &Common, faults: &mut Faults) {
        BuhlmannStraub::check(options, common, faults);
    }

    fn fit(
        options: &LayeredOptions,
        sample: &mut Sample,
        common: &Common,
        findings: &mut Findings,
    ) -> Result<LayeredFit> {
        BuhlmannStraub::fit(options, sample, common, findings)
    }

    fn candidates(fixed: &LayeredOptions, common: &Common, book: &Book) -> Vec<Candidate> {
        let mut tried_options = Vec::new();
        let mut candidates = Vec::new();
        for (name, proposed) in option_sets(book, common) {
            let Some(options) = joined(fixed, proposed) else { continue };
            if tried_options.contains(&options) {
                continue;
            }
            tried_options.push(options.clone());

            // A small group hardly shows in the score, however wild its own variances make its prices.
            let changes_variances = options.variances != fixed.variances;
            let ruled_out_by = changes_variances.then_some(WarningCode::VariancesFromFewYears);
            if let Some(candidate) =
                checked_candidate(name, common.clone(), chosen::<BuhlmannStraub>(options))
            {
                candidates.push(Candidate { ruled_out_by, ..candidate });
            }
        }
        candidates.extend(frequency_severity_candidate(fixed, common, book));
        if WITH_ADAPTIVE {
            candidates.extend(adaptive_candidate(fixed, common));
        }
        candidates
    }
}

/// Returns `None` if the method refuses its options.
fn checked_candidate(name: &'static str, common: Common, method: Chosen) -> Option<Candidate> {
    let mut faults = Faults::default();
    method.check(&common, &mut faults);
    if faults.finish(Cause::InvalidModel).is_err() {
        return None;
    }
    Some(Candidate { name, common, method, ruled_out_by: None, is_default: false })
}

/// The named options with which `buhlmann_straub` is tried. Simpler sets come first, and win ties.
fn option_sets(book: &Book, common: &Common) -> Vec<(&'static str, LayeredOptions)> {
    let plain = LayeredOptions::default;
    let decay = |persistence| LayeredOptions { time_decay: Some(TimeDecay::Given(persistence)), ..plain() };
    let estimated_decay =
        || LayeredOptions { time_decay: Some(TimeDecay::Estimate(EstimateWord::Estimate)), ..plain() };
    let ahead = |persistence| LayeredOptions { horizon: Some(1), ..decay(persistence) };
    let treated = |kind, threshold, others| LayeredOptions {
        outliers: Some(Outliers { kind, threshold, impact: None, volume_classes: None }),
        ..others
    };
    let robust = |others| treated(OutlierKind::Robust, None, others);
    let per_group = Some(Variances::PerGroup);
    let mut sets = vec![
        ("default", plain()),
        ("per-group variances", LayeredOptions { variances: per_group, ..plain() }),
        ("balanced complement", LayeredOptions { complement: Some(Complement::Balanced), ..plain() }),
        (
            "no year factors",
            LayeredOptions { year_factors: Some(YearFactorsOption::EachYearHasItsOwn(false)), ..plain() },
        ),
        ("volatility", LayeredOptions { volatility: Some(true), ..plain() }),
        ("decay 0.8", decay(0.8)),
        ("decay 0.8, horizon 1", ahead(0.8)),
        ("decay 0.8, volatility", LayeredOptions { volatility: Some(true), ..decay(0.8) }),
        ("decay 0.6", decay(0.6)),
        ("decay 0.92, horizon 1", ahead(0.92)),
        ("decay 0.9, horizon 1, per-group variances", LayeredOptions { variances: per_group, ..ahead(0.9) }),
        ("robust", robust(plain())),
        ("robust, decay 0.8", robust(decay(0.8))),
        ("estimated decay", estimated_decay()),
        ("robust, estimated decay", robust(estimated_decay())),
    ];
    if common.measure() == Measure::Amount && !book.claims.is_empty() {
        sets.push((
            "optimal cap",
            treated(OutlierKind::Cap, Some(Threshold::Optimal(OptimalWord::Optimal)), plain()),
        ));
    }
    sets
}

/// The model's fixed options together with a candidate's. Returns `None` if they set an option differently.
fn joined(fixed: &LayeredOptions, proposed: LayeredOptions) -> Option<LayeredOptions> {
    Some(LayeredOptions {
        variances: agreed(&fixed.variances, proposed.variances)?,
        complement: agreed(&fixed.complement, proposed.complement)?,
        year_factors: agreed(&fixed.year_factors, proposed.year_factors)?,
        volatility: agreed(&fixed.volatility, proposed.volatility)?,
        time_decay: agreed(&fixed.time_decay, proposed.time_decay)?,
        horizon: agreed(&fixed.horizon, proposed.horizon)?,
        outliers: agreed(&fixed.outliers, proposed.outliers)?,
        ..fixed.clone()
    })
}

/// One option, from whichever side sets it. The outer `None` means that both set it, to different values.
fn agreed<T: Clone + PartialEq>(fixed: &Option<T>, proposed: Option<T>) -> Option<Option<T>> {
    match (fixed, proposed) {
        (Some(fixed), Some(proposed)) if *fixed != proposed => None,
        (Some(fixed), _) => Some(Some(fixed.clone())),
        (None, proposed) => Some(proposed),
    }
}

/// Returns `None` if the method does not suit the model, or the book lacks one of its columns.
fn frequency_severity_candidate(fixed: &LayeredOptions, common: &Common, book: &Book) -> Option<Candidate> {
    let columns = [Column::ExpectedClaims, Column::BasePremium, Column::ClaimCount, Column::ClaimAmount];
    let predicts_premiums = common.measure() == Measure::Amount
        && common.volume.is_none_or(|volume| volume == Volume::BasePremium);
    // Limits and classes on volume are in base premium, and this method's volume is expected claims.
    let fixes_volumes = fixed.size_classes.is_some()
        || fixed.floor.is_some_and(|floor| floor.volume_limit.is_some())
        || fixed.outliers.as_ref().is_some_and(|outliers| outliers.volume_classes.is_some());
    let has_columns = columns.into_iter().all(|column| book.experience.has(column));
    if !predicts_premiums || fixes_volumes || !has_columns {
        return None;
    }

    let common = Common { measure: None, volume: None, ..common.clone() };
    checked_candidate("frequency and severity", common, chosen::<FrequencySeverity>(fixed.clone()))
}

/// Returns `None` if the model sets an option that `adaptive` cannot honour.
fn adaptive_candidate(fixed: &LayeredOptions, common: &Common) -> Option<Candidate> {
    let unsupported =
        LayeredOptions { layers: None, size_classes: None, horizon: None, floor: None, ..fixed.clone() };
    if unsupported != LayeredOptions::default() {
        return None;
    }

    let LayeredOptions { layers, size_classes, horizon, floor, .. } = fixed.clone();
    let options = AdaptiveOptions { layers, size_classes, horizon, floor, parameters: None };
    let candidate = checked_candidate(Adaptive::NAME, common.clone(), chosen::<Adaptive>(options))?;
    Some(Candidate { is_default: true, ..candidate })
}
