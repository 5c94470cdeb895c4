//! One level of Jewell's (1975) hierarchical model; a model of any depth applies it from the bottom up.

use super::moments::Mean;
use super::structure::{Collective, between_variance};
use super::{Summary, credibility_factor};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Estimator {
    BuhlmannGisler,
    Ohlsson,
    Iterative,
}

#[derive(Clone, Copy, Debug)]
pub struct Child {
    pub parent: usize,
    pub weight: f64,
    pub mean: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Between {
    Estimated(f64),
    /// The estimate was not positive.
    Truncated,
    /// No parent has two children.
    Inestimable,
    NotConverged,
}

/// The variance between the children of one parent. `below` is the nearest variance under this
/// level that is not 0.
pub fn level_variance(children: &[Child], parents: usize, below: f64, estimator: Estimator) -> Between {
    let mut families = vec![Collective::default(); parents];
    for child in children {
        families[child.parent].add(&Summary {
            years: 1,
            weight: child.weight,
            mean: child.mean,
            ..Summary::default()
        });
    }
    families.retain(Collective::is_comparable);
    let Some(pooled) = between_variance(&families, below, 0.0) else { return Between::Inestimable };
    let variance = match estimator {
        Estimator::BuhlmannGisler => {
            let estimates = families.iter().map(|family| (family.top(below, 0.0) / family.bottom()).max(0.0));
            // As in actuar, a parent with one child counts as showing no variance.
            estimates.sum::<f64>() / parents as f64
        }
        // The iteration has a positive fixed point exactly where the pooled estimate is positive.
        Estimator::Iterative if pooled > 0.0 => {
            let degrees: usize = families.iter().map(|family| family.entities - 1).sum();
            return fixed_point(children, parents, below, pooled, degrees as f64);
        }
        Estimator::Ohlsson | Estimator::Iterative => pooled,
    };
    if variance > 0.0 { Between::Estimated(variance) } else { Between::Truncated }
}

/// The variance that the iterative estimator reproduces: the one at which `next` returns what it was given.
fn fixed_point(children: &[Child], parents: usize, below: f64, start: f64, degrees: f64) -> Between {
    let next = |variance: f64| {
        let means = parent_means(children, parents, below, variance);
        let square = |child: &Child| {
            let distance = child.mean - means[child.parent].value().unwrap_or(child.mean);
            credibility_factor(child.weight, below, variance) * distance * distance
        };
        children.iter().map(square).sum::<f64>() / degrees
    };
    // next(v) / v falls as v grows, so bisection finds the point that plain iteration creeps toward.
    let mut low = 0.0;
    let mut high = start;
    for _ in 0..200 {
        let probe = if next(high) > high { 2.0 * high } else { (low + high) / 2.0 };
        if probe > high {
            low = high;
            high = probe;
        } else if next(probe) > probe {
            low = probe;
        } else {
            high = probe;
        }
        if high - low <= 1e-13 * high {
            return Between::Estimated(high);
        }
    }
    Between::NotConverged
}

/// Each parent's weight and mean: by its children's credibilities, or by their weights where the
/// variance between them is 0.
pub fn parent_means(children: &[Child], parents: usize, below: f64, between: f64) -> Vec<Mean> {
    let mut means = vec![Mean::default(); parents];
    for child in children {
        let weight =
            if between > 0.0 { credibility_factor(child.weight, below, between) } else { child.weight };
        means[child.parent].add(weight, child.mean);
    }
    means
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_same;

    #[test]
    fn the_estimators_differ_in_whether_a_parent_is_truncated_by_itself() {
        let children = [(0, 0.7), (0, 1.3), (1, 1.0), (1, 1.0)].map(|(parent, mean)| Child {
            parent,
            weight: 100.0,
            mean,
        });
        let variance = |estimator| match level_variance(&children, 2, 1.0, estimator) {
            Between::Estimated(variance) => variance,
            other => panic!("{other:?}"),
        };
        // By themselves the parents give 17/100 and −1/100.
        assert_same(variance(Estimator::Ohlsson), 0.08);
        assert_same(variance(Estimator::BuhlmannGisler), 0.085);
        assert_eq!(level_variance(&children[2..], 2, 1.0, Estimator::Ohlsson), Between::Truncated);
        assert_eq!(level_variance(&children[1..3], 2, 1.0, Estimator::Ohlsson), Between::Inestimable);
    }
}
