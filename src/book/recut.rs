//! Cutting a contract's periods at another's anniversaries, so that the two can be added.

use chrono::{Datelike, NaiveDate};

use super::period::{Dates, Period};
use super::yearly::at_share;
use super::{Book, Entry, Row};

/// Splits a period wherever one of `others` starts or ends. `others` must be sorted.
fn split_at_edges(period: Period, others: &[Period]) -> Vec<Period> {
    let mut starts = vec![period.start];
    let edges = others.iter().flat_map(|other| [Some(other.start), other.end.succ_opt()]).flatten();
    starts.extend(edges.filter(|&day| period.holds(day)));
    starts.dedup();
    let ends = starts[1..].iter().filter_map(NaiveDate::pred_opt).chain([period.end]);
    starts.iter().zip(ends).map(|(&start, end)| Period { start, end }).collect()
}

impl Book {
    /// Whether a period's claims can be shared out over its days.
    pub(super) fn can_cut(&self, period: &Entry) -> bool {
        self.lists_all_claims_of(period) && self.claims_in(period).all(|claim| claim.occurred_on.is_some())
    }

    /// The pieces of a period, each with its share of the volumes by time and with the claims of its own days.
    ///
    /// The joint contract runs to the end of its own last period, so a last period that is still running is made to
    /// end there too. The days that it gains or loses lie ahead, and have no claims.
    pub(super) fn cut<'a>(&self, whole: &Entry<'a>, is_last: bool, others: &[Period]) -> Vec<Entry<'a>> {
        let mut period = whole.period();
        if is_last
            && whole.ending.is_none()
            && let (Some(valued_on), Some(joint)) = (whole.dates.valued_on, others.last())
            && valued_on <= period.end.min(joint.end)
            && period.start <= joint.end
        {
            period.end = joint.end;
        }
        let piece = |part: Period| {
            let values = at_share(whole.values, part.length() / whole.period().length());
            let is_last_piece = part.end == period.end;
            let mut piece = Entry {
                row: Row { year: part.start.year(), values, ..whole.row },
                dates: Dates::of(Some(part), whole.dates.valued_on),
                ending: if is_last_piece { whole.ending } else { None },
                ..whole.clone()
            };
            piece.follow(self.totals_in(&piece));
            Entry { follows_claims: whole.follows_claims, ..piece }
        };
        split_at_edges(period, others).into_iter().map(piece).collect()
    }
}
