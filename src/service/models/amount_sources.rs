//! Finding where a book's claim amounts came from: the bases that valued them, and files of payments alone.

use super::Models;
use crate::book::Book;
use crate::book::census::TableVersion;
use crate::service::Result;
use crate::store::revisions::{self, AmountSource};

#[derive(Debug, Default, PartialEq)]
pub(super) struct AmountSources {
    /// The last version with which each basis valued claims.
    pub bases: Vec<TableVersion>,
    /// The lines whose amounts last came from a file of payments without reserves.
    pub paid_only_lines: Vec<String>,
}

impl AmountSources {
    /// `sources` has the newest first.
    fn of(sources: &[AmountSource], lines: &[String]) -> Self {
        let mut found = Self::default();
        for basis in sources.iter().filter_map(|source| source.basis.as_ref()) {
            if found.bases.iter().all(|newer| newer.name != basis.name) {
                found.bases.push(basis.clone());
            }
        }
        for line in lines {
            // An import of an earlier release did not record its lines, and is taken to have had them all.
            let has_line =
                |source: &&AmountSource| source.lines.as_ref().is_none_or(|lines| lines.contains(line));
            let last_file = sources.iter().filter(|source| source.is_file).find(has_line);
            if last_file.is_some_and(|source| source.is_paid_only) {
                found.paid_only_lines.push(line.clone());
            }
        }
        found
    }
}

impl Models {
    pub(super) async fn sources_of_amounts(
        &self,
        portfolio: i64,
        revision: i32,
        book: &Book,
    ) -> Result<AmountSources> {
        let sources =
            revisions::amount_sources(&mut *self.store.connection().await?, portfolio, revision).await?;
        let mut found = AmountSources::of(&sources, book.experience.lines());
        // A later file without a basis may have replaced every claim that was valued.
        if !found.bases.is_empty() && book.claims.lines_with_reserves().is_empty() {
            found.bases.clear();
        }
        Ok(found)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_line_goes_by_its_last_file_and_each_basis_by_its_last_version() {
        let ltd = |version| TableVersion { name: "ltd".into(), version };
        let file = |line: &str, is_paid_only, basis| AmountSource {
            is_file: true,
            lines: Some(vec![line.into()]),
            is_paid_only,
            basis,
        };
        let newest_first = [
            AmountSource { is_file: false, lines: None, is_paid_only: false, basis: Some(ltd(2)) },
            file("death", false, None),
            file("sickness", true, None),
            file("disability", false, Some(ltd(1))),
            file("disability", true, None),
        ];
        let found = AmountSources::of(&newest_first, &["death", "disability", "sickness"].map(String::from));
        assert_eq!(found, AmountSources { bases: vec![ltd(2)], paid_only_lines: vec!["sickness".into()] });
    }
}
