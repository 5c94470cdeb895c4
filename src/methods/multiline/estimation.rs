//! Estimating τ and ρ from the products of deviations, and keeping of each only what the data is sure of.

use std::ops::Range;

use super::products::{ByGap, Weighted, pairs, place};
use crate::credibility::minimise;
use crate::credibility::multiline::{Count, Dependence};
use crate::credibility::portable::powi;
use crate::credibility::ratio_or;
use crate::methods::parts::explanation::Source;

/// The weights depend on the variances, so the sums are taken this often.
pub const ROUNDS: u64 = 3;
/// Even where customers seem alike, the largest must not decide everything.
const LEAST_VARIANCE_IN_WEIGHTS: f64 = 0.01;
/// τ is carried back from neighbouring years by 1/ρ, which a lower ρ would make wild.
const LEAST_PERSISTENCE: f64 = 0.2;

// In standard errors: where an effect starts to count, and where it counts in full.
const POSITIVE_COVARIANCE: Range<f64> = 1.0..1.5;
/// A customer who is bad in one line is seldom good in another, so that takes more evidence.
const NEGATIVE_COVARIANCE: Range<f64> = 2.0..3.0;
const DECAY: Range<f64> = 1.0..2.0;
const OWN_PERSISTENCE: Range<f64> = 2.0..3.0;
/// Sparse books throw up large changes of ρ by chance, and τ moves with them.
/// So each change of 0.1 in ρ needs half a standard error more evidence.
const ERRORS_FOR_WHOLE_CHANGE: f64 = 5.0;

/// An estimate that gives improper covariances is moved back in this many equal steps.
const RETREAT_STEPS: i32 = 20;

/// The matrices, and where each entry came from.
pub struct Matrices {
    pub dependence: Dependence,
    pub covariance_sources: Vec<Vec<Source>>,
    pub persistence_sources: Vec<Vec<Source>>,
}

pub struct Estimate {
    pub matrices: Matrices,
    /// Whether the pairs' own ρ were held nearer to the common one, to keep the covariances proper.
    pub is_held_back: bool,
}

/// The share of an effect that is kept, from 0 to 1.
fn kept_share(standard_errors: f64, needed: Range<f64>) -> f64 {
    ((standard_errors - needed.start) / (needed.end - needed.start)).clamp(0.0, 1.0)
}

/// A symmetric matrix. `entry` is always called with the lower index first.
fn matrix<T>(lines: usize, entry: impl Fn(usize, usize) -> T) -> Vec<Vec<T>> {
    (0..lines).map(|p| (0..lines).map(|q| entry(p.min(q), p.max(q))).collect()).collect()
}

/// All that the estimate needs of a book.
struct Evidence<'a> {
    book: Weighted<'a>,
    lines: usize,
    /// In the order of `pairs`.
    sums: Vec<ByGap>,
    dispersions: Vec<f64>,
}

/// Each customer's counts ascend by year. The last of `years` is the one predicted.
pub fn estimate(
    customers: &[Vec<Count>],
    lines: usize,
    years: &[i32],
    given_persistence: Option<f64>,
) -> Estimate {
    let evidence = Evidence::of(customers, lines);
    let (common, common_source) = match given_persistence {
        Some(persistence) => (persistence, Source::Given),
        None => evidence.common_persistence(),
    };
    let by_pair = match given_persistence {
        Some(_) => vec![common; evidence.sums.len()],
        None => evidence.own_persistences(common),
    };

    // One ρ for all pairs is always proper. So each pair moves from the common ρ toward its own,
    // as far as the covariance matrix K of all lines and years stays proper.
    let part_way = |steps: i32| {
        let share = f64::from(steps) / f64::from(RETREAT_STEPS);
        evidence.dependence(matrix(lines, |p, q| common + share * (by_pair[place(p, q)] - common)))
    };
    let pairs_differ = by_pair.iter().any(|&persistence| persistence != common);
    let mut steps = if pairs_differ { RETREAT_STEPS } else { 0 };
    let mut is_held_back = false;
    while steps > 0 && !part_way(steps).is_proper(years) {
        steps -= 1;
        is_held_back = true;
    }
    let mut dependence = part_way(steps);
    make_safe(&mut dependence, customers, years);

    let covariance_sources = matrix(lines, |p, q| {
        let sum = evidence.sums[place(p, q)].under(dependence.persistence[p][q], 0);
        if sum.expected <= 0.0 {
            Source::Assumed
        } else if dependence.covariance[p][q] == sum.covariance() {
            Source::Estimated
        } else if p == q {
            Source::Truncated
        } else {
            Source::Shrunk
        }
    });
    let persistence_sources = matrix(lines, |p, q| {
        let is_common = dependence.persistence[p][q] == common;
        if is_common { common_source } else { Source::Estimated }
    });
    Estimate { matrices: Matrices { dependence, covariance_sources, persistence_sources }, is_held_back }
}

impl<'a> Evidence<'a> {
    fn of(customers: &'a [Vec<Count>], lines: usize) -> Self {
        let mut book = Weighted { customers, variances: vec![0.1; lines] };
        let mut sums = book.sums();
        for _ in 1..ROUNDS {
            let variance =
                |line| sums[place(line, line)].under(1.0, 0).covariance().max(LEAST_VARIANCE_IN_WEIGHTS);
            book.variances = (0..lines).map(variance).collect();
            sums = book.sums();
        }
        Self { dispersions: book.dispersions(), book, lines, sums }
    }

    /// The ρ under which τρ^gap comes closest to the products of some pairs. Cells of the same year are left out,
    /// because one event can cause claims in two lines.
    fn best_persistence(&self, places: &[usize]) -> f64 {
        let explained = |persistence: f64| -> f64 {
            let sums = places.iter().map(|&place| self.sums[place].under(persistence, 1));
            sums.map(|sum| sum.deviations * sum.covariance()).sum()
        };
        let candidates = (0..=1000)
            .map(|thousandths| f64::from(thousandths) / 1000.0)
            .filter(|&persistence| persistence >= LEAST_PERSISTENCE);
        let scored = candidates.map(|persistence| (explained(persistence), persistence));
        let best = scored.max_by(|(score, _), (other_score, _)| score.total_cmp(other_score));
        best.map_or(1.0, |(_, persistence)| persistence)
    }

    /// By how many standard errors some pairs' products fall faster with the gap than under `persistence`.
    /// The error comes from the customers themselves, since a customer's products share its level.
    fn evidence_of_faster_decay(&self, places: &[usize], persistence: f64) -> f64 {
        // For each pair that counts: its τ, and the gap about which a change of ρ turns the fitted curve.
        let mut fitted = vec![None; self.sums.len()];
        for &place in places {
            let total = self.sums[place].under(persistence, 1);
            let gaps = self.sums[place]
                .gaps_from(1)
                .map(|(gap, sum)| f64::from(gap) * powi(persistence, 2 * gap) * sum.expected);
            fitted[place] = Some((total.covariance(), ratio_or(gaps.sum(), total.expected, 0.0)));
        }

        let mut total = 0.0;
        let mut squares = 0.0;
        for counts in self.book.customers {
            let mut score = 0.0;
            self.book.each_product(counts, |place, gap, sum| {
                if gap > 0
                    && let Some((covariance, mean_gap)) = fitted[place]
                {
                    let curve = covariance * powi(persistence, gap as i32);
                    score += (mean_gap - gap as f64) * curve * (sum.deviations - curve * sum.expected);
                }
            });
            total += score;
            squares += score * score;
        }
        ratio_or(total, squares.sqrt(), 0.0)
    }

    /// Whether a pair has two gaps of a year or more, without which its ρ cannot be told from its τ.
    fn shows_persistence(&self, place: usize) -> bool {
        self.sums[place].gaps_from(1).filter(|(_, sum)| sum.expected > 0.0).count() > 1
    }

    /// One ρ for all pairs. It moves from 1 toward the best-fitting value only as far as the evidence goes.
    fn common_persistence(&self) -> (f64, Source) {
        let places: Vec<usize> =
            (0..self.sums.len()).filter(|&place| self.shows_persistence(place)).collect();
        if places.is_empty() {
            return (1.0, Source::Assumed);
        }
        let best = self.best_persistence(&places);
        let evidence = self.evidence_of_faster_decay(&places, 1.0);
        let share = kept_share(evidence - ERRORS_FOR_WHOLE_CHANGE * (1.0 - best), DECAY);
        if best == 1.0 || (best == LEAST_PERSISTENCE && share == 1.0) {
            (best, Source::Truncated)
        } else if share < 1.0 {
            (1.0 - share * (1.0 - best), Source::Shrunk)
        } else if places.len() > 1 {
            (best, Source::Pooled)
        } else {
            (best, Source::Estimated)
        }
    }

    /// Each pair's ρ. It moves from the `common` one toward its best-fitting value only as far as the evidence goes.
    fn own_persistences(&self, common: f64) -> Vec<f64> {
        let pair_persistence = |place: usize| {
            if self.lines == 1 || !self.shows_persistence(place) {
                return common;
            }
            let change = self.best_persistence(&[place]) - common;
            let evidence = self.evidence_of_faster_decay(&[place], common).abs();
            common + change * kept_share(evidence - ERRORS_FOR_WHOLE_CHANGE * change.abs(), OWN_PERSISTENCE)
        };
        (0..self.sums.len()).map(pair_persistence).collect()
    }

    /// τ under given ρ, with weak covariances shrunk.
    fn dependence(&self, persistence: Vec<Vec<f64>>) -> Dependence {
        let sum = |p: usize, q: usize| self.sums[place(p, q)].under(persistence[p][q], 0);
        let precisions =
            matrix(self.lines, |p, q| sum(p, q).expected / (self.dispersions[p] * self.dispersions[q]));
        let covariance = matrix(self.lines, |p, q| {
            let estimate = sum(p, q).covariance();
            if p == q {
                return estimate.max(0.0);
            }
            let needed = if estimate > 0.0 { POSITIVE_COVARIANCE } else { NEGATIVE_COVARIANCE };
            let share = kept_share(estimate.abs() * precisions[p][q].sqrt(), needed);
            if share > 0.0 { share * estimate } else { 0.0 }
        });
        let mut dependence = Dependence { covariance, persistence };
        if !dependence.is_proper(&[0]) {
            dependence.covariance = nearest_possible(&dependence.covariance, &precisions);
        }
        dependence
    }
}

/// The covariance matrix that is fewest standard errors from estimates with correlations beyond ±1.
///
/// The variance of a line with rare claims is less sure than its covariance with a busier one. So it is raised to meet
/// the covariance, where cutting the covariance down to it would lose the link.
fn nearest_possible(estimates: &[Vec<f64>], precisions: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let lines = estimates.len();
    let is_linked = |p: usize| (0..lines).any(|q| q != p && estimates[p][q] != 0.0);
    // The search wants coordinates of about 1.
    let scale =
        |p: usize| estimates[p].iter().fold(0.0, |largest: f64, entry| largest.max(entry.abs())).sqrt();
    let scales: Vec<f64> = (0..lines).map(scale).collect();
    // Any LLᵀ is a covariance matrix.
    let from_factor = |factor: &[f64]| {
        matrix(lines, |p, q| {
            scales[p] * scales[q] * (0..=p).map(|k| factor[place(k, p)] * factor[place(k, q)]).sum::<f64>()
        })
    };
    let distance = |factor: &[f64]| -> f64 {
        let possible = from_factor(factor);
        pairs(lines).map(|(p, q)| precisions[p][q] * (possible[p][q] - estimates[p][q]).powi(2)).sum()
    };
    let start: Vec<f64> =
        pairs(lines).map(|(p, q)| if p == q { 0.7 } else { 0.5 * estimates[p][q].signum() }).collect();
    let possible = from_factor(&minimise::newton(&distance, &start, 200).at);
    matrix(lines, |p, q| {
        let stays = if p == q { !is_linked(p) } else { estimates[p][q] == 0.0 };
        if stays { estimates[p][q] } else { possible[p][q] }
    })
}

/// Shrinks all covariances between lines until K is proper, and no customer's claim lowers its own line.
fn make_safe(dependence: &mut Dependence, customers: &[Vec<Count>], years: &[i32]) {
    let lines = dependence.covariance.len();
    let target_year = years.last().copied().unwrap_or_default();
    // Where levels are constant, a proper K gives every line's own years a positive weight.
    let levels_move = dependence.persistence.iter().flatten().any(|&persistence| persistence < 1.0);
    let unshrunk = dependence.covariance.clone();
    let has_links = pairs(lines).any(|(p, q)| p != q && unshrunk[p][q] != 0.0);
    if !has_links {
        return;
    }
    for steps in (0..RETREAT_STEPS).rev() {
        let is_unsafe = |counts: &Vec<Count>| dependence.lowers_a_line_by_its_own_claim(counts, target_year);
        if dependence.is_proper(years) && !(levels_move && customers.iter().any(is_unsafe)) {
            return;
        }
        let share = f64::from(steps) / f64::from(RETREAT_STEPS);
        // Adding 0 turns a −0 into 0.
        dependence.covariance =
            matrix(lines, |p, q| if p == q { unshrunk[p][q] } else { share * unshrunk[p][q] + 0.0 });
    }
}
