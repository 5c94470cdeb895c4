//! Sorting a renewal's results by their premiums and changes.
//!
//! Results are stored packed and never change, so the few figures that order them are read once and kept in memory.

use std::sync::Arc;

use moka::future::Cache;
use serde::Deserialize;
use uuid::Uuid;

use super::Renewals;
use super::summary::{Renewal, RenewalResult};
use crate::book::money::Money;
use crate::fitting::compare::Distribution;
use crate::service::{Error, Result, blocking};

/// Stands among the codes of warnings for a contract that could not be priced.
pub const FAILED: &str = "failed";
/// The most results that are kept in memory, over all renewals. Each takes 40 bytes.
const MOST_KEPT_RESULTS: u64 = 2_000_000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ResultOrder {
    /// By the change in money, up or down.
    #[default]
    Size,
    Rise,
    Fall,
    /// By the change as a share of the last premium, up or down.
    Share,
    Premium,
    Listed,
}

#[derive(Clone, Debug, Default, Deserialize)]
pub struct ResultFilter {
    #[serde(default)]
    pub order: ResultOrder,
    /// A warning's code, or [`FAILED`].
    pub warning: Option<String>,
}

struct Figures {
    premium: f64,
    /// The change in premium. It and `relative_change` are 0 without an earlier premium.
    change: f64,
    relative_change: f64,
    /// The relative change of the risk adjustment times the level, which is what a cap limits.
    change_of_factor: Option<f32>,
    /// The index of the result's warning codes in `Ranking::warning_lists`.
    warnings: usize,
}

#[derive(Default)]
pub(super) struct Ranking {
    /// In the order of the results.
    figures: Vec<Figures>,
    /// The distinct lists of warning codes. Most results share one of a few lists.
    warning_lists: indexmap::IndexSet<Vec<String>>,
}

pub(super) type Rankings = Cache<Uuid, Arc<Ranking>>;

pub(super) fn empty_cache() -> Rankings {
    let weight = |_: &Uuid, ranking: &Arc<Ranking>| u32::try_from(ranking.figures.len()).unwrap_or(u32::MAX);
    Cache::builder().max_capacity(MOST_KEPT_RESULTS).weigher(weight).build()
}

impl Ranking {
    fn add(&mut self, mut result: RenewalResult) {
        let mut codes = std::mem::take(&mut result.warnings);
        if result.error.is_some() {
            codes.push(FAILED.into());
        }
        let (warnings, _) = self.warning_lists.insert_full(codes);
        self.figures.push(Figures {
            premium: result.premium.map_or(0.0, Money::to_f64),
            change: result.premium_change().map_or(0.0, Money::to_f64),
            relative_change: result.relative_premium_change().unwrap_or(0.0),
            change_of_factor: result.relative_change().map(|change| change as f32),
            warnings,
        });
    }

    /// The positions of the results that pass the filter, in its order. Among equal changes, as in a first renewal,
    /// the larger premium comes first.
    fn positions(&self, filter: &ResultFilter) -> Vec<usize> {
        let is_wanted = |&position: &usize| {
            let codes = &self.warning_lists[self.figures[position].warnings];
            filter.warning.as_ref().is_none_or(|wanted| codes.contains(wanted))
        };
        let mut positions: Vec<usize> = (0..self.figures.len()).filter(is_wanted).collect();
        let rank: fn(&Figures) -> f64 = match filter.order {
            ResultOrder::Size => |figures| figures.change.abs(),
            ResultOrder::Rise => |figures| figures.change,
            ResultOrder::Fall => |figures| -figures.change,
            ResultOrder::Share => |figures| figures.relative_change.abs(),
            ResultOrder::Premium => |figures| figures.premium,
            ResultOrder::Listed => return positions,
        };
        positions.sort_by(|&left, &right| {
            let [left, right] = [&self.figures[left], &self.figures[right]];
            rank(right).total_cmp(&rank(left)).then(right.premium.total_cmp(&left.premium))
        });
        positions
    }
}

impl Renewals {
    async fn read_ranking(&self, id: Uuid) -> Result<Arc<Ranking>> {
        let mut ranking = Ranking::default();
        loop {
            let results = self.stored_results_from(id, ranking.figures.len()).await?;
            if results.is_empty() {
                return Ok(Arc::new(ranking));
            }
            for result in results {
                ranking.add(result);
            }
        }
    }

    async fn ranking(&self, id: Uuid) -> Result<Arc<Ranking>> {
        let ranking = self.rankings.try_get_with(id, self.read_ranking(id)).await;
        ranking.map_err(|error: Arc<Error>| Error::clone(&error))
    }

    /// The distribution of the changes, with each moved very slightly toward 0. A renewal's stored `distribution`
    /// counts a change on a band's edge in the band above, so there a rise that is held at a cap of 10% seems to
    /// exceed it.
    pub async fn distribution_within_caps(&self, renewal: &Renewal) -> Result<Distribution> {
        const JUST_UNDER_ONE: f64 = 1.0 - 1e-6;
        let ranking = self.ranking(renewal.id).await?;
        blocking(move || {
            let changes = ranking.figures.iter().filter_map(|figures| figures.change_of_factor);
            Ok(Distribution::of(changes.map(|change| JUST_UNDER_ONE * f64::from(change)).collect()))
        })
        .await
    }

    /// The positions of a finished renewal's results that the filter wants, in its order.
    pub(super) async fn ranked(&self, id: Uuid, filter: ResultFilter) -> Result<Vec<usize>> {
        let ranking = self.ranking(id).await?;
        blocking(move || Ok(ranking.positions(&filter))).await
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_order_goes_by_the_premium() {
        let mut ranking = Ranking::default();
        let premiums =
            [(Some("100"), "200"), (Some("9000"), "8500"), (None, "20000"), (Some("5000"), "5300")];
        for (previous, premium) in premiums {
            ranking.add(RenewalResult {
                previous_premium: previous.map(|amount| amount.parse().unwrap()),
                premium: Some(premium.parse().unwrap()),
                ..RenewalResult::default()
            });
        }
        let cases = [
            (ResultOrder::Size, [1, 3, 0, 2]),
            (ResultOrder::Rise, [3, 0, 2, 1]),
            (ResultOrder::Fall, [1, 2, 0, 3]),
            (ResultOrder::Share, [0, 3, 1, 2]),
            (ResultOrder::Premium, [2, 1, 3, 0]),
            (ResultOrder::Listed, [0, 1, 2, 3]),
        ];
        for (order, wanted) in cases {
            assert_eq!(ranking.positions(&ResultFilter { order, warning: None }), wanted, "{order:?}");
        }
    }
}
