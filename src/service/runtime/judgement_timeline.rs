//! When each value of one judgement holds.

use chrono::NaiveDate;
use serde::Serialize;
use utoipa::ToSchema;

use crate::store::judgements::{JudgementAction, JudgementChange};

/// It lasts until the next one begins.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Stretch<T> {
    /// Its first day.
    pub from: NaiveDate,
    /// Null where the judgement ends on that day.
    pub judgement: Option<T>,
    /// The stored version that it comes from.
    pub version: i64,
}

/// A judgement's stretches, in the order of their first days.
#[derive(Clone, Debug)]
pub struct Timeline<T>(Vec<Stretch<T>>);

impl<T> Default for Timeline<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Clone> Timeline<T> {
    /// `stated` is the judgement of the version that makes the change.
    pub fn apply(&mut self, change: &JudgementChange, stated: Option<&T>, version: i64) {
        let day = change.date.unwrap_or(NaiveDate::MIN);
        match change.action {
            JudgementAction::Set => {
                self.replace_from(Stretch { from: day, judgement: stated.cloned(), version })
            }
            JudgementAction::Withdrawn => self.replace_from(Stretch { from: day, judgement: None, version }),
            JudgementAction::Ended => self.0.retain(|stretch| stretch.from > day),
            JudgementAction::CalledOff => self.0.retain(|stretch| stretch.from != day),
        }
        self.drop_needless_ends();
    }

    fn replace_from(&mut self, new: Stretch<T>) {
        self.0.retain(|stretch| stretch.from < new.from);
        self.0.push(new);
    }

    /// A stretch without a judgement only marks the end of the judgement before it, so it is dropped if there is none.
    fn drop_needless_ends(&mut self) {
        self.0.dedup_by(|later, earlier| later.judgement.is_none() && earlier.judgement.is_none());
        if self.0.first().is_some_and(|first| first.judgement.is_none()) {
            self.0.remove(0);
        }
    }

    /// The judgement that holds on a day, with the version that it comes from.
    pub fn on(&self, day: NaiveDate) -> Option<(i64, &T)> {
        let stretch = self.0.iter().rfind(|stretch| stretch.from <= day)?;
        Some((stretch.version, stretch.judgement.as_ref()?))
    }

    pub fn planned_after(&self, day: NaiveDate) -> &[Stretch<T>] {
        let first_planned = self.0.partition_point(|stretch| stretch.from <= day);
        &self.0[first_planned..]
    }

    /// The judgement that holds once all that is planned has happened.
    pub fn last(&self) -> Option<&T> {
        self.0.last()?.judgement.as_ref()
    }
}
