//! The products of a customer's deviations N − λ, added up for each pair of lines and each gap in years.
//!
//! Two different cells have E[(N − λ)(N′ − λ′)] = λλ′ τ ρ^gap, whatever the noise in each. A cell's own square is
//! left out, because it would take any noise beyond Poisson's for a difference between customers.

use crate::credibility::multiline::Count;
use crate::credibility::parallel::in_chunks;
use crate::credibility::portable::powi;
use crate::credibility::ratio_or;

/// Each pair of lines once, a line with itself included.
pub fn pairs(lines: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..lines).flat_map(|q| (0..=q).map(move |p| (p, q)))
}

/// The position of a pair of lines among `pairs`, whichever line comes first.
pub fn place(first: usize, second: usize) -> usize {
    let (p, q) = (first.min(second), first.max(second));
    q * (q + 1) / 2 + p
}

/// Weighted sums over pairs of cells.
#[derive(Clone, Copy, Default)]
pub struct Sum {
    /// The sum of (N − λ)(N′ − λ′).
    pub deviations: f64,
    /// The sum of λλ′.
    pub expected: f64,
}

/// One pair of lines, by the gap between the years of the two cells.
#[derive(Clone, Default)]
pub struct ByGap(Vec<Sum>);

impl ByGap {
    fn add(&mut self, gap: usize, sum: Sum) {
        if self.0.len() <= gap {
            self.0.resize(gap + 1, Sum::default());
        }
        self.0[gap].deviations += sum.deviations;
        self.0[gap].expected += sum.expected;
    }

    /// The gaps from `first` on, each with its sums.
    pub fn gaps_from(&self, first: usize) -> impl Iterator<Item = (i32, Sum)> + '_ {
        self.0.iter().enumerate().skip(first).map(|(gap, sum)| (gap as i32, *sum))
    }

    /// The sums over the gaps from `first_gap` on, weighted by ρ^gap.
    /// Their ratio is the least-squares τ, and `expected` is its precision.
    pub fn under(&self, persistence: f64, first_gap: usize) -> Sum {
        let mut total = Sum::default();
        for (gap, sum) in self.gaps_from(first_gap) {
            let correlation = powi(persistence, gap);
            total.deviations += correlation * sum.deviations;
            total.expected += correlation * correlation * sum.expected;
        }
        total
    }
}

impl Sum {
    pub fn covariance(self) -> f64 {
        ratio_or(self.deviations, self.expected, 0.0)
    }
}

/// A book with a rough variance of the levels in each line, which decides how much a large customer counts.
pub struct Weighted<'a> {
    pub customers: &'a [Vec<Count>],
    pub variances: Vec<f64>,
}

/// One customer's line.
#[derive(Clone, Copy, Default)]
struct Holding {
    deviation: f64,
    expected: f64,
    poisson_noise: f64,
    /// The expected claims over the variance of the deviation. It keeps a large customer from counting too much,
    /// because its level is a single draw, just as a small customer's is.
    weight: f64,
}

impl Weighted<'_> {
    fn holdings(&self, counts: &[Count]) -> Vec<Holding> {
        let mut holdings = vec![Holding::default(); self.variances.len()];
        for count in counts {
            let holding = &mut holdings[count.line];
            holding.deviation += count.duration * (count.actual - count.expected);
            holding.expected += count.duration * count.expected;
            holding.poisson_noise += count.duration * count.duration * count.expected;
        }
        for (holding, variance) in holdings.iter_mut().zip(&self.variances) {
            let spread = holding.poisson_noise + variance * holding.expected * holding.expected;
            holding.weight = ratio_or(holding.expected, spread, 0.0);
        }
        holdings
    }

    /// Visits each pair of a customer's cells with its place among the pairs of lines, and its gap in years.
    pub fn each_product(&self, counts: &[Count], mut visit: impl FnMut(usize, usize, Sum)) {
        let holdings = self.holdings(counts);
        for (index, later) in counts.iter().enumerate() {
            let later_weight = later.duration * holdings[later.line].weight;
            for earlier in &counts[..index] {
                let weight = later_weight * earlier.duration * holdings[earlier.line].weight;
                let sum = Sum {
                    deviations: weight
                        * (later.actual - later.expected)
                        * (earlier.actual - earlier.expected),
                    expected: weight * later.expected * earlier.expected,
                };
                visit(place(earlier.line, later.line), (later.year - earlier.year) as usize, sum);
            }
        }
    }

    /// The sums of each pair of lines, in the order of `pairs`.
    pub fn sums(&self) -> Vec<ByGap> {
        let blank = || vec![ByGap::default(); pairs(self.variances.len()).count()];
        let parts = in_chunks(self.customers.len(), |range| {
            let mut sums = blank();
            for counts in &self.customers[range] {
                self.each_product(counts, |pair, gap, sum| sums[pair].add(gap, sum));
            }
            sums
        });

        let mut totals = blank();
        for part in parts {
            for (total, by_gap) in totals.iter_mut().zip(part) {
                for (gap, sum) in by_gap.gaps_from(0) {
                    total.add(gap as usize, sum);
                }
            }
        }
        totals
    }

    /// By line, how much more the customers' totals vary than the weights suppose. It is at least 1.
    pub fn dispersions(&self) -> Vec<f64> {
        let mut squares = vec![(0.0, 0.0); self.variances.len()];
        for counts in self.customers {
            for (holding, (observed, supposed)) in self.holdings(counts).into_iter().zip(&mut squares) {
                *observed += (holding.weight * holding.deviation).powi(2);
                *supposed += holding.weight * holding.expected;
            }
        }
        squares.into_iter().map(|(observed, supposed)| ratio_or(observed, supposed, 1.0).max(1.0)).collect()
    }
}
