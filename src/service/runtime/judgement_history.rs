//! From the stored versions of a contract's judgements to the timeline of each.

use chrono::NaiveDate;

use super::judgement_timeline::Timeline;
use crate::book::judgement::{DataQuality, ExternalInformation};
use crate::book::stated_quality::StatedQuality;
use crate::store::judgements::{
    JudgementAction, JudgementChange, JudgementKind, Judgements, StoredJudgements,
};

const KINDS: [JudgementKind; 2] = [JudgementKind::DataQuality, JudgementKind::ExternalInformation];

/// A contract's versions, oldest first.
#[derive(Clone, Default)]
pub struct JudgementHistory(pub(in crate::service) Vec<StoredJudgements>);

#[derive(Clone, Default)]
pub struct Timelines {
    pub data_quality: Timeline<StatedQuality>,
    pub external_information: Timeline<ExternalInformation>,
}

impl Timelines {
    pub fn apply(&mut self, change: &JudgementChange, stated: &Judgements, version: i64) {
        match change.judgement {
            JudgementKind::DataQuality => {
                self.data_quality.apply(change, stated.data_quality.as_ref(), version)
            }
            JudgementKind::ExternalInformation => {
                self.external_information.apply(change, stated.external_information.as_ref(), version)
            }
        }
    }
}

impl JudgementHistory {
    pub fn latest(&self) -> Option<&StoredJudgements> {
        self.0.last()
    }

    pub fn timelines(&self) -> Timelines {
        self.timelines_of(|_| true)
    }

    /// The timelines as they would be if no underwriter had added, changed or ended anything.
    pub fn timelines_by_actuaries(&self) -> Timelines {
        self.timelines_of(|version| version.by_actuary)
    }

    /// The timelines that follow from the versions for which `counts` is true.
    fn timelines_of(&self, counts: impl Fn(&Judgements) -> bool) -> Timelines {
        let mut timelines = Timelines::default();
        let mut before = &Judgements::default();
        for StoredJudgements { version, judgements, .. } in &self.0 {
            if counts(judgements) {
                // Earlier releases stored no changes, so those are worked out from the version before.
                let changes =
                    judgements.changes.clone().unwrap_or_else(|| changes_between(before, judgements));
                for change in &changes {
                    timelines.apply(change, judgements, *version);
                }
            }
            before = judgements;
        }
        timelines
    }
}

/// The changes that follow from stating both judgements anew.
///
/// A judgement that is left out gives way to the other one, on the day that the other begins. If the other is just as
/// it was, the sender can only have meant to take the missing one away, and that happens at once.
pub fn changes_between(before: &Judgements, after: &Judgements) -> Vec<JudgementChange> {
    let mut changes = Vec::new();
    for kind in KINDS {
        let change = |action, date| JudgementChange { judgement: kind, action, date, reason: None };
        let other = other_than(kind);
        if has(after, kind) {
            changes.push(change(JudgementAction::Set, date_of(after, kind)));
        } else if !has(after, other) {
            changes.push(change(JudgementAction::Withdrawn, None));
        } else if !has_same_terms(before, after, other) {
            changes.push(change(JudgementAction::Withdrawn, date_of(after, other)));
        } else if has(before, kind) {
            changes.push(change(JudgementAction::Withdrawn, None));
        }
    }
    changes
}

fn other_than(kind: JudgementKind) -> JudgementKind {
    match kind {
        JudgementKind::DataQuality => JudgementKind::ExternalInformation,
        JudgementKind::ExternalInformation => JudgementKind::DataQuality,
    }
}

fn has(judgements: &Judgements, kind: JudgementKind) -> bool {
    match kind {
        JudgementKind::DataQuality => judgements.data_quality.is_some(),
        JudgementKind::ExternalInformation => judgements.external_information.is_some(),
    }
}

pub fn date_of(judgements: &Judgements, kind: JudgementKind) -> Option<NaiveDate> {
    match kind {
        JudgementKind::DataQuality => judgements.data_quality.as_ref()?.date,
        JudgementKind::ExternalInformation => judgements.external_information.as_ref()?.date,
    }
}

/// The reason and the author are not compared, since each request fills them in anew.
fn has_same_terms(before: &Judgements, after: &Judgements, kind: JudgementKind) -> bool {
    let quality_terms = |judgements: &Judgements| {
        let StatedQuality { quality, at_lives } = judgements.data_quality.clone()?;
        Some((DataQuality { reason: None, author: None, ..quality }, at_lives))
    };
    let information_terms = |judgements: &Judgements| {
        Some(ExternalInformation { reason: None, author: None, ..judgements.external_information.clone()? })
    };
    match kind {
        JudgementKind::DataQuality => quality_terms(before) == quality_terms(after),
        JudgementKind::ExternalInformation => information_terms(before) == information_terms(after),
    }
}
