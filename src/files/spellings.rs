//! One spelling for the names in a column that differ only in case, spaces or a stray mark at the end.

use std::collections::{BTreeMap, HashMap};

use super::number::is_digits;
use crate::book::fold_label;
use crate::notices::concern::NamesMerged;
use crate::notices::warning::Warning;
use crate::notices::wording::quoted;

/// A longer text is no valid name, and is not counted.
pub const LONGEST_SPELLING: usize = 1000;

/// How often each text stands in a column.
pub type Counts = HashMap<String, u64, foldhash::fast::RandomState>;

/// A data frame writes the code 1001 as 1001.0 once its column has an empty cell.
pub fn without_point_zero(name: &str) -> Option<&str> {
    name.strip_suffix(".0").filter(|whole| !whole.is_empty() && is_digits(whole))
}

/// What all the spellings of one name have in common.
fn likeness(name: &str) -> String {
    fold_label(without_point_zero(name).unwrap_or(name).trim_end_matches(['.', ',', ';']))
}

/// One spelling of a name. The greatest is kept, so the fields are in the order in which they decide.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Candidate<'a> {
    count: u64,
    /// Whether it has no stray mark at its end.
    is_bare: bool,
    spelling: &'a String,
}

/// Maps each text to the spelling that is kept. That is the commonest spelling of its name, or the `stored` one
/// if only a stray mark tells them apart. Names that are stored apart stay apart.
pub fn chosen(counts: &Counts, stored: &[String]) -> BTreeMap<String, String> {
    let mut stored_alike = HashMap::<String, Vec<&String>>::new();
    for name in stored {
        stored_alike.entry(likeness(name)).or_default().push(name);
    }
    let group_of = |name: &str| match stored_alike.get(&likeness(name)) {
        Some(several) if several.len() > 1 => fold_label(name),
        _ => likeness(name),
    };

    let mut best_of_group = HashMap::new();
    for (spelling, &count) in counts {
        let candidate = Candidate { count, is_bare: likeness(spelling) == fold_label(spelling), spelling };
        let best = best_of_group.entry(group_of(spelling)).or_insert(candidate);
        *best = candidate.max(*best);
    }

    let spelling_to_keep = |spelling: &String| {
        let commonest = best_of_group[&group_of(spelling)].spelling;
        match stored_alike.get(&likeness(spelling)).map(Vec::as_slice) {
            Some(&[stored_name]) if fold_label(stored_name) != fold_label(commonest) => stored_name.clone(),
            _ => commonest.clone(),
        }
    };
    counts.keys().map(|spelling| (spelling.clone(), spelling_to_keep(spelling))).collect()
}

/// Keeps only the spellings that are replaced by another, and warns of them.
pub fn changed(
    mut spellings: BTreeMap<String, String>,
    header: &str,
    warnings: &mut Vec<Warning>,
) -> HashMap<String, String> {
    spellings.retain(|spelling, replacement| spelling != replacement);
    if !spellings.is_empty() {
        let examples = spellings
            .iter()
            .map(|(spelling, replacement)| format!("{} as {}", quoted(spelling), quoted(replacement)));
        warnings.push(Warning::of(NamesMerged::InColumn { header: header.into() }).with_examples(examples));
    }
    spellings.into_iter().collect()
}
