//! One life of a quote's census, and the hash of them all.

use chrono::NaiveDate;
use serde::{Deserialize, Deserializer, Serialize, de};
use sha2::{Digest, Sha256};
use utoipa::ToSchema;

use crate::book::benefit_rule::fold_class;
use crate::book::census::sex;
use crate::book::flaw::CellFlaw;
use crate::book::money::Money;
use crate::book::rate_table::{Person, Sex};

/// A larger census is hashed while it is rated, on a second thread.
const MOST_LIVES_ON_ONE_THREAD: usize = 2000;

/// One insured life. Give its `benefit`, or its `salary` for a plan; and its `rate`, or `sex` and `age` or
/// `birth_date` for a rate table.
#[serde_with::skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Life)]
pub struct Member {
    /// Left out, each line of the plan, or without a plan the only line of the fit.
    pub line: Option<String>,
    /// It overrules the plan.
    pub benefit: Option<Money>,
    /// Life-years; default 1.
    pub exposure: Option<f64>,
    /// The probability of a claim in one year.
    pub rate: Option<f64>,
    /// M or F, male or female, 1 or 2.
    #[serde(default, deserialize_with = "sex")]
    #[schema(value_type = Option<String>)]
    pub sex: Option<Sex>,
    pub age: Option<u32>,
    /// The age is taken on the quote's effective date, by the table's rule.
    pub birth_date: Option<NaiveDate>,
    /// For a year, and for one life.
    pub salary: Option<Money>,
    /// Chooses among the classes of the plan.
    #[serde(default, deserialize_with = "class")]
    pub class: Option<String>,
    /// In place of `benefit`, which is then twelve times this.
    pub monthly_benefit: Option<Money>,
    /// Its row, if it came from a file.
    #[serde(skip)]
    pub row: Option<u64>,
    /// The salary in its file, also where nothing is priced by it.
    #[serde(skip)]
    pub salary_beside: Option<f64>,
}

/// Classes are often numbered, so a whole number will do for a name.
fn class<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    match Option::<serde_json::Value>::deserialize(deserializer)? {
        None => Ok(None),
        Some(serde_json::Value::String(name)) => Ok(Some(name)),
        Some(number) if number.is_u64() => Ok(Some(number.to_string())),
        Some(_) => Err(de::Error::custom("must be a text")),
    }
}

impl Member {
    pub(super) fn person(&self) -> Person {
        Person { sex: self.sex, age: self.age, birth_date: self.birth_date }
    }

    /// The yearly benefit or the lump sum that the census states.
    pub(super) fn own_benefit(&self) -> Result<Option<Money>, CellFlaw> {
        match (self.benefit, self.monthly_benefit) {
            (Some(_), Some(_)) => Err(("monthly_benefit", "give it or a benefit, not both".into())),
            (None, Some(monthly)) => {
                monthly.times(12.0).map(Some).map_err(|refusal| ("monthly_benefit", refusal.message))
            }
            (benefit, None) => Ok(benefit),
        }
    }
}

/// A hash of the lives that does not depend on the order in which they were sent.
pub struct CensusHash {
    pub sha256: String,
    /// The members' indices in the order in which they were hashed. Every sum runs in this order too.
    pub order: Vec<usize>,
}

fn hash_members(members: &[Member]) -> CensusHash {
    let mut text = Vec::new();
    let mut spans = Vec::with_capacity(members.len());
    for (index, member) in members.iter().enumerate() {
        let start = text.len();
        serde_json::to_writer(&mut text, member).unwrap_or_default();
        spans.push((start..text.len(), index));
    }
    spans.sort_unstable_by_key(|(span, _)| &text[span.clone()]);
    let mut hash = Sha256::new();
    for (span, _) in &spans {
        hash.update(&text[span.clone()]);
    }
    let order = spans.into_iter().map(|(_, index)| index).collect();
    CensusHash { sha256: hex::encode(hash.finalize()), order }
}

/// Runs `work`, and also hashes the members.
pub fn hash_members_during<T>(members: &[Member], work: impl FnOnce() -> T) -> (T, CensusHash) {
    if members.len() <= MOST_LIVES_ON_ONE_THREAD {
        return (work(), hash_members(members));
    }
    // The hash gets a thread of its own, since the shared pool may be busy with a fit.
    std::thread::scope(|scope| {
        let hashing = scope.spawn(|| hash_members(members));
        let result = work();
        (result, hashing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

/// Gives each class one spelling: the plan's, or else the first that comes.
pub fn respell_classes(members: &mut [Member], classes_of_plan: &[String]) {
    let mut by_folded: foldhash::HashMap<String, String> =
        classes_of_plan.iter().map(|class| (fold_class(class), class.clone())).collect();
    // Folding is slow, so it is done once for each spelling.
    let mut by_spelling = foldhash::HashMap::<String, String>::default();
    for class in members.iter_mut().filter_map(|member| member.class.as_mut()) {
        if !by_spelling.contains_key(class) {
            let kept = by_folded.entry(fold_class(class)).or_insert_with(|| class.clone());
            by_spelling.insert(class.clone(), kept.clone());
        }
        let kept = &by_spelling[class];
        if kept != class {
            class.clone_from(kept);
        }
    }
}
