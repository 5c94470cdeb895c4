//! Beside a census, a premium in the history is what another insurer charged, and not our base premium.

use super::HeaderSearch;
use super::words::{Heading, name_of};
use crate::book::Column;
use crate::files::field::Field;
use crate::files::synonyms::says_base_premium;
use crate::notices::concern::Concern;
use crate::notices::warning::Warning;
use crate::notices::wording::texts;

const BASE_PREMIUM: Field = Field::Figure(Column::BasePremium);

/// `names` are the headers or the measures, as the file has them.
pub fn charged_premium_not_used<'a>(names: impl IntoIterator<Item = &'a String>) -> Warning {
    Warning::of(Concern::ChargedPremiumNotUsed { headers: texts(names) })
}

impl HeaderSearch {
    /// Takes the headings of charged premiums away, and returns a warning if there were any.
    ///
    /// The request's own `columns` can name one as the base premium. A saved mapping cannot, because it describes
    /// the portfolio's files and not a broker's.
    pub(super) fn set_aside_charged_premiums(
        &self,
        texts: &[String],
        headings: &mut [Option<Heading>],
    ) -> Option<Warning> {
        if !self.is_beside_census || self.mapping.contains_key(BASE_PREMIUM.name()) {
            return None;
        }
        let mut charged = Vec::new();
        for (text, heading) in texts.iter().zip(headings) {
            let is_premium = heading.and_then(Heading::field) == Some(BASE_PREMIUM);
            if is_premium && !says_base_premium(&name_of(text)) {
                *heading = None;
                charged.push(text);
            }
        }
        if charged.is_empty() { None } else { Some(charged_premium_not_used(charged)) }
    }
}
