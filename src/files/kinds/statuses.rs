//! The words with which claims systems and HR systems say how a claim or a person stands.

use foldhash::HashMap;
use serde::Deserialize;

use crate::book::claim_details::ClaimStatus;
use crate::files::header::fold;
use crate::files::synonyms::is_listed;

const MOST_CACHED_WORDS: usize = 1000;
const LONGEST_CACHED_WORD: usize = 100;

/// The meanings of the words in one column, so that each is worked out once. `None` marks an unknown word.
pub struct WordCache<T>(HashMap<String, Option<T>>);

impl<T: Copy> WordCache<T> {
    pub fn new() -> Self {
        Self(HashMap::default())
    }

    #[inline]
    pub fn meaning(&mut self, word: &str, work_out: impl FnOnce() -> Option<T>) -> Option<T> {
        if let Some(&meaning) = self.0.get(word) {
            return meaning;
        }
        let meaning = work_out();
        if self.0.len() < MOST_CACHED_WORDS && word.len() <= LONGEST_CACHED_WORD {
            self.0.insert(word.into(), meaning);
        }
        meaning
    }

    /// The cached words that have no meaning, sorted.
    pub fn unknown_words(self) -> Vec<String> {
        let mut words: Vec<String> =
            self.0.into_iter().filter(|(_, meaning)| meaning.is_none()).map(|(word, _)| word).collect();
        words.sort();
        words
    }
}

/// In the order in which they decide, so that "Closed - declined" is declined and "Open - pending" is pending.
const OF_CLAIMS: [(ClaimStatus, &str); 4] = [
    (
        ClaimStatus::Declined,
        "declined decline denied denial rejected withdrawn void voided cancelled canceled repudiated refused \
         ineligible abgelehnt refusé not_proceeded not_proceeded_with not_proceeding not_approved \
         not_accepted not_admitted not_payable not_claimed no_claim",
    ),
    (
        ClaimStatus::Pending,
        "pending pended notified assessment review investigation submitted awaiting undecided in_progress \
         in_process pendent",
    ),
    (
        ClaimStatus::Closed,
        "closed paid settled recovered died death deceased expired terminated ceased matured finalised \
         finalized reclosed erledigt returned_to_work",
    ),
    (
        ClaimStatus::Open,
        "open payment active approved accepted admitted reopened reopen ongoing offen laufend in_claim",
    ),
];

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Standing {
    Active,
    Left,
    #[serde(alias = "dependent")]
    Dependant,
}

/// Someone on leave is still insured. A marital status or a kind of contract says nothing against that either.
const OF_LIVES: [(Standing, &str); 3] = [
    (
        Standing::Dependant,
        "spouse wife husband child children son daughter stepchild dependant dependent domestic_partner \
         civil_partner ehepartner kind conjoint enfant",
    ),
    (
        Standing::Left,
        "terminated termed termd left leaver resigned dismissed retired retiree deceased died dead inactive \
         former separated_employee exited withdrawn ausgetreten ex_employee not_active laid_off",
    ),
    (
        Standing::Active,
        "active employee employed current self subscriber member insured primary principal staff leave loa fmla \
         disabled full part fulltime parttime ft pt ee permanent temporary regular casual contract \
         contractor probation probationary seasonal intern salaried hourly exempt \
         single married divorced widowed aktiv",
    ),
];

/// The first meaning that lists the whole text, two of its words together, or one word.
fn meaning_in<T: Copy>(text: &str, lists: &[(T, &'static str)]) -> Option<T> {
    let words = Vec::from_iter(
        text.split(|mark: char| !mark.is_alphanumeric()).filter(|word| !word.is_empty()).map(fold),
    );
    let mut phrases = vec![words.concat()];
    phrases.extend(words.windows(2).map(<[String]>::concat));
    // "Not paid" is not "paid".
    if !words.iter().any(|word| is_listed(word, "not no without")) {
        phrases.extend(words);
    }
    lists
        .iter()
        .find(|(_, list)| phrases.iter().any(|phrase| is_listed(phrase, list)))
        .map(|&(meaning, _)| meaning)
}

pub fn of_claim(text: &str) -> Option<ClaimStatus> {
    match text {
        "O" | "o" => Some(ClaimStatus::Open),
        "C" | "c" => Some(ClaimStatus::Closed),
        _ => meaning_in(text, &OF_CLAIMS),
    }
}

pub fn of_life(text: &str) -> Option<Standing> {
    match text {
        "A" | "E" => Some(Standing::Active),
        "T" => Some(Standing::Left),
        "SP" | "CH" => Some(Standing::Dependant),
        _ => meaning_in(text, &OF_LIVES),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ordinary_words_for_a_claims_status_are_known_and_a_negation_is_not_taken_for_its_word() {
        let cases = [
            (Some(ClaimStatus::Open), "In payment|ACTIVE|Approved|Re-opened|O"),
            (Some(ClaimStatus::Closed), "Paid|settled|Recovered|Died|Expired|Terminated|C"),
            (
                Some(ClaimStatus::Declined),
                "Denied|Rejected|Withdrawn|Void|Not proceeded with|Closed - declined|Not approved",
            ),
            (Some(ClaimStatus::Pending), "Notified|Under assessment|Pending approval|Open (pending)"),
            (None, "Susp|NTU|Not paid|P|D"),
        ];
        for (wanted, texts) in cases {
            for text in texts.split('|') {
                assert_eq!(of_claim(text), wanted, "{text}");
            }
        }
    }

    #[test]
    fn those_on_leave_are_insured_and_those_who_have_gone_are_not() {
        let cases = [
            (Some(Standing::Active), "Active|Leave of Absence|Full-time|Employee|Married"),
            (
                Some(Standing::Left),
                "Voluntarily Terminated|Terminated for Cause|Inactive|Not active|Ex-employee",
            ),
            (Some(Standing::Dependant), "Spouse|Child|Domestic Partner|Dependent child"),
            (None, "Partner|X9|Separated"),
        ];
        for (wanted, texts) in cases {
            for text in texts.split('|') {
                assert_eq!(of_life(text), wanted, "{text}");
            }
        }
    }
}
