//! One spelling for the names in a column that differ only in case, spaces or a stray mark at the end.

use std::collections::{BTreeMap, HashMap};

use crate::book::fold_label;
use crate::notices::concern::NamesMerged;
use crate::notices::warning::Warning;
use crate::notices::wording::quoted;

/// How often each text stands in a column.
pub type Counts = HashMap<String, u64, foldhash::fast::RandomState>;

/// A data frame writes the code 1001 as 1001.0 once its column has an empty cell.
pub fn without_point_zero(name: &str) -> Option<&str> {
    name.strip_suffix(".0")
        .filter(|whole| !whole.is_empty() && whole.bytes().all(|byte| byte.is_ascii_digit()))
}

fn likeness(name: &str) -> String {
    fold_label(without_point_zero(name).unwrap_or(name).trim_end_matches(['.', ',', ';']))
}

/// For each text, the one that is kept: the commonest of its like, or a `stored` one that only a mark tells from it.
/// Names that are stored apart stay apart.
pub fn chosen(counts: &Counts, stored: &[String]) -> BTreeMap<String, String> {
    let mut stored_alike = HashMap::<String, Vec<&String>>::new();
    for name in stored {
        stored_alike.entry(likeness(name)).or_default().push(name);
    }
    let key = |name: &str| match stored_alike.get(&likeness(name)) {
        Some(several) if several.len() > 1 => fold_label(name),
        _ => likeness(name),
    };
    let mut commonest = HashMap::new();
    for (spelling, &count) in counts {
        let is_bare = likeness(spelling) == fold_label(spelling);
        let best = commonest.entry(key(spelling)).or_insert((count, is_bare, spelling));
        *best = (count, is_bare, spelling).max(*best);
    }
    let kept = |spelling: &String| {
        let (.., commonest) = commonest[&key(spelling)];
        match stored_alike.get(&likeness(spelling)).map(Vec::as_slice) {
            Some(&[only]) if fold_label(only) != fold_label(commonest) => only.clone(),
            _ => commonest.clone(),
        }
    };
    counts.keys().map(|spelling| (spelling.clone(), kept(spelling))).collect()
}

/// Those of the spellings that change, with a warning of them.
pub fn changed(
    mut spellings: BTreeMap<String, String>,
    header: &str,
    warnings: &mut Vec<Warning>,
) -> HashMap<String, String> {
    spellings.retain(|spelling, kept| spelling != kept);
    if !spellings.is_empty() {
        let examples =
            spellings.iter().map(|(spelling, kept)| format!("{} as {}", quoted(spelling), quoted(kept)));
        warnings.push(Warning::of(NamesMerged::InColumn { header: header.into() }).with_examples(examples));
    }
    spellings.into_iter().collect()
}
