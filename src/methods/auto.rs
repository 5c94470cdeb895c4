//! `auto`: the models that are held against each other on a line's latest years.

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

/// The library's `pricing` knows only the layered methods, and so takes this without `adaptive`.
pub struct Auto<const WITH_ADAPTIVE: bool>;
register!(Auto<true>);

/// Its options bind every candidate, and by itself it is the plainest of them.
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
        let mut seen = Vec::new();
        let mut candidates = Vec::new();
        for (name, own) in option_sets(book, common) {
            let Some(options) = joined(fixed, own).filter(|options| !seen.contains(options)) else {
                continue;
            };
            // A small group hardly shows in the score, however wild its own variances make its prices.
            let ruled_out_by =
                (options.variances != fixed.variances).then_some(WarningCode::VariancesFromFewYears);
            seen.push(options.clone());
            candidates.extend(
                valid(name, common.clone(), chosen::<BuhlmannStraub>(options))
                    .map(|candidate| Candidate { ruled_out_by, ..candidate }),
            );
        }
        candidates.extend(frequency_and_severity(fixed, common, book));
        candidates.extend(adaptive(fixed, common).filter(|_| WITH_ADAPTIVE));
        candidates
    }
}

fn valid(name: &'static str, common: Common, method: Chosen) -> Option<Candidate> {
    let mut faults = Faults::default();
    method.check(&common, &mut faults);
    faults.finish(Cause::InvalidModel).ok().map(|()| Candidate {
        name,
        common,
        method,
        ruled_out_by: None,
        is_default: false,
    })
}

/// Simpler ones come first, and win ties.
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

/// The options of both, unless they disagree.
fn joined(fixed: &LayeredOptions, own: LayeredOptions) -> Option<LayeredOptions> {
    fn agreed<T: Clone + PartialEq>(fixed: &Option<T>, own: Option<T>) -> Option<Option<T>> {
        (fixed.is_none() || own.is_none() || *fixed == own).then(|| fixed.clone().or(own))
    }
    Some(LayeredOptions {
        variances: agreed(&fixed.variances, own.variances)?,
        complement: agreed(&fixed.complement, own.complement)?,
        year_factors: agreed(&fixed.year_factors, own.year_factors)?,
        volatility: agreed(&fixed.volatility, own.volatility)?,
        time_decay: agreed(&fixed.time_decay, own.time_decay)?,
        horizon: agreed(&fixed.horizon, own.horizon)?,
        outliers: agreed(&fixed.outliers, own.outliers)?,
        ..fixed.clone()
    })
}

fn frequency_and_severity(fixed: &LayeredOptions, common: &Common, book: &Book) -> Option<Candidate> {
    let columns = [Column::ExpectedClaims, Column::BasePremium, Column::ClaimCount, Column::ClaimAmount];
    let predicts_premiums = common.measure() == Measure::Amount
        && common.volume.is_none_or(|volume| volume == Volume::BasePremium);
    // Limits and classes on volume are in base premium, and this method's volume is expected claims.
    let fixes_volumes = fixed.size_classes.is_some()
        || fixed.floor.is_some_and(|floor| floor.volume_limit.is_some())
        || fixed.outliers.as_ref().is_some_and(|outliers| outliers.volume_classes.is_some());
    let applies =
        predicts_premiums && !fixes_volumes && columns.into_iter().all(|column| book.experience.has(column));
    let common = Common { measure: None, volume: None, ..common.clone() };
    valid("frequency and severity", common, chosen::<FrequencySeverity>(fixed.clone())).filter(|_| applies)
}

/// None where an option is set that it cannot honour.
fn adaptive(fixed: &LayeredOptions, common: &Common) -> Option<Candidate> {
    let LayeredOptions { layers, size_classes, horizon, floor, .. } = fixed.clone();
    let rest =
        LayeredOptions { layers: None, size_classes: None, horizon: None, floor: None, ..fixed.clone() };
    let options = AdaptiveOptions { layers, size_classes, horizon, floor, parameters: None };
    let candidate = valid(Adaptive::NAME, common.clone(), chosen::<Adaptive>(options))?;
    (rest == LayeredOptions::default()).then_some(Candidate { is_default: true, ..candidate })
}
