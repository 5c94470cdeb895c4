//! How soon claims are reported: a pattern, its integral over a period, and the chain ladder on single claims.

use std::collections::BTreeMap;

pub const DAYS_A_MONTH: f64 = 365.25 / 12.0;

/// F(x), the share of claims reported within x years: straight lines from (0, 0) through its points, and 1 beyond.
pub struct Curve {
    points: Vec<Point>,
}

#[derive(Clone, Copy, Default)]
struct Point {
    x: f64,
    /// F(x)
    share: f64,
    /// ∫F from 0 to x
    integral: f64,
}

impl Curve {
    /// Takes pairs of x and F(x). With none, every claim is known at once.
    pub fn through(pattern: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let pattern = pattern.into_iter();
        let (point_count, _) = pattern.size_hint();
        let mut points = Vec::with_capacity(1 + point_count);
        let mut last = Point::default();
        points.push(last);
        for (x, share) in pattern {
            let integral = last.integral + (x - last.x) * (share + last.share) / 2.0;
            last = Point { x, share, integral };
            points.push(last);
        }
        Self { points }
    }

    /// ∫F from 0 to x
    fn integral(&self, x: f64) -> f64 {
        let next = self.points.partition_point(|point| point.x <= x);
        if next == 0 {
            return 0.0;
        }
        let from = self.points[next - 1];
        let mean_share = match self.points.get(next) {
            Some(to) => from.share + (to.share - from.share) * (x - from.x) / (to.x - from.x) / 2.0,
            None => 1.0,
        };
        from.integral + (x - from.x) * mean_share
    }

    /// The share of a period's claims that is known at the time `valued`.
    pub fn completion(&self, start: f64, end: f64, valued: f64) -> f64 {
        if self.points.last().is_none_or(|last| valued - end >= last.x) {
            return 1.0;
        }
        ((self.integral(valued - start) - self.integral(valued - end)) / (end - start)).clamp(0.0, 1.0)
    }
}

/// A claim's days until it was reported, and until it was valued.
#[derive(Clone, Copy)]
pub struct Delay {
    pub reported: i64,
    pub observable: i64,
    /// How much of a claim it counts as.
    pub share: f64,
}

/// F at each whole month until it reaches 1. A delay is compared only with the claims that are old enough to show it.
pub fn chain_ladder(claims: &[Delay]) -> Vec<f64> {
    let mut by_delay = BTreeMap::<i64, f64>::new();
    let mut by_limit = BTreeMap::<i64, f64>::new();
    for claim in claims {
        *by_delay.entry(claim.reported).or_default() += claim.share;
        *by_limit.entry(claim.observable).or_default() += claim.share;
    }
    let mut limits = by_limit.into_iter().peekable();

    let longest = by_delay.keys().last().copied().unwrap_or_default();
    let months = ((longest as f64 / DAYS_A_MONTH).ceil() as usize).max(1);
    let mut shares = vec![1.0; months];
    let mut reported = 0.0;
    let mut valued_sooner = 0.0;
    for (&delay, &count) in &by_delay {
        reported += count;
        // Whatever was valued sooner than this delay was also reported sooner.
        while let Some((_, valued)) = limits.next_if(|&(limit, _)| limit < delay) {
            valued_sooner += valued;
        }
        // Sums of shares are rounded, and must not leave fewer at risk than were reported.
        let at_risk = f64::max(reported - valued_sooner, count);
        for (month, share) in (1..).zip(&mut shares) {
            if f64::from(month) * DAYS_A_MONTH >= delay as f64 {
                break;
            }
            *share *= 1.0 - count / at_risk;
        }
    }
    shares
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_same;

    #[test]
    fn a_periods_completion_is_the_mean_of_the_pattern_over_it() {
        let within_a_year = Curve::through([(1.0, 1.0)]);
        for (valued, wanted) in [(-1.0, 0.0), (0.5, 0.125), (1.0, 0.5), (1.5, 0.875), (2.0, 1.0)] {
            assert_same(within_a_year.completion(0.0, 1.0, valued), wanted);
        }
        // Where claims are known at once, it is the share of the period that has passed.
        assert_same(Curve::through([]).completion(0.0, 1.0, 0.25), 0.25);
    }

    #[test]
    fn a_delay_is_compared_only_with_the_claims_that_could_show_it() {
        let claims = [(10, 20), (10, 20), (10, 100), (10, 100), (10, 100), (50, 100)];
        let delays = claims.map(|(reported, observable)| Delay { reported, observable, share: 1.0 });
        // One of the four old claims took over a month. The two young ones would have made that one in six.
        assert_eq!(chain_ladder(&delays), [0.75, 1.0]);
    }
}
