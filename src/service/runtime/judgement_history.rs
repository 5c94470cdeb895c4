//! Which of a contract's stored judgements hold on a day.

use chrono::NaiveDate;

use crate::book::judgement::ExternalInformation;
use crate::book::stated_quality::StatedQuality;
use crate::store::judgements::{Judgements, StoredJudgements};

/// A contract's versions, oldest first.
#[derive(Clone, Default)]
pub struct JudgementHistory(pub(in crate::service) Vec<StoredJudgements>);

pub(in crate::service) struct OnDay<'a, T> {
    /// With the version that holds it.
    pub due: Option<(i64, &'a T)>,
    /// Whether a later version has one that is dated after the day.
    pub is_one_coming: bool,
}

impl JudgementHistory {
    pub fn latest(&self) -> Option<&StoredJudgements> {
        self.0.last()
    }

    pub(in crate::service) fn quality_on(&self, day: NaiveDate) -> OnDay<'_, StatedQuality> {
        self.on(day, |stored| stored.data_quality.as_ref().map(|own| (own, own.date)))
    }

    pub(in crate::service) fn information_on(&self, day: NaiveDate) -> OnDay<'_, ExternalInformation> {
        self.on(day, |stored| stored.external_information.as_ref().map(|own| (own, own.date)))
    }

    fn on<T>(
        &self,
        day: NaiveDate,
        pick: impl Fn(&Judgements) -> Option<(&T, Option<NaiveDate>)>,
    ) -> OnDay<'_, T> {
        let mut is_one_coming = false;
        for StoredJudgements { version, judgements, .. } in self.0.iter().rev() {
            match pick(judgements) {
                Some((_, date)) if date > Some(day) => is_one_coming = true,
                Some((own, _)) => return OnDay { due: Some((*version, own)), is_one_coming },
                // Leaving one out withdraws it from the date of the other.
                None if first_date(judgements) > Some(day) => {}
                None => break,
            }
        }
        OnDay { due: None, is_one_coming }
    }
}

fn first_date(judgements: &Judgements) -> Option<NaiveDate> {
    let of_quality = judgements.data_quality.iter().filter_map(|own| own.date);
    of_quality.chain(judgements.external_information.iter().filter_map(|own| own.date)).min()
}
