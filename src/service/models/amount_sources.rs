//! Finding where a book's claim amounts came from: the bases that valued them, and files of payments alone.

use super::Models;
use crate::book::Book;
use crate::book::census::TableVersion;
use crate::fitting::whole_costs::ListedCosts;
use crate::service::{Result, blocking};
use crate::store::revisions::{self, AmountSource};

#[derive(Debug, Default)]
pub(super) struct AmountSources {
    /// The last version with which each basis valued claims.
    pub bases: Vec<TableVersion>,
    /// The lines whose amounts seem to be payments without reserves, in whole or in part.
    pub paid_only_lines: Vec<String>,
}

/// `sources` has the newest first.
fn last_versions_of_bases(sources: &[AmountSource]) -> Vec<TableVersion> {
    let mut bases = Vec::<TableVersion>::new();
    for basis in sources.iter().filter_map(|source| source.basis.as_ref()) {
        if bases.iter().all(|newer| newer.name != basis.name) {
            bases.push(basis.clone());
        }
    }
    bases
}

fn is_paid_only(book: &Book, line: &String, sources: &[AmountSource], book_has_reserves: bool) -> bool {
    let costs = ListedCosts::of(book, line);
    if costs.has_reserves {
        return costs.many_open_claims_lack_reserves() || costs.periods_are_below_claims();
    }

    // A change, and an import of an earlier release, did not record their lines and are taken to have had them all.
    let of_line =
        || sources.iter().filter(|source| source.lines.as_ref().is_none_or(|lines| lines.contains(line)));
    let last_file = of_line().find(|source| source.is_file);
    if last_file.is_some_and(|file| file.is_paid_only) {
        return true;
    }
    // Periods that came later may still be no more than the sums of a loss run's payments.
    let last_loss_run = of_line().find(|source| source.is_loss_run);
    if last_loss_run.is_some_and(|file| file.is_paid_only) && !costs.periods_are_above_claims() {
        return true;
    }
    // Changes without a basis may have taken away every reserve that a valuation gave.
    let was_valued_last = of_line().next().is_some_and(|source| source.basis.is_some());
    was_valued_last && !book_has_reserves && costs.open_claims > 0
}

impl AmountSources {
    fn of(book: &Book, sources: &[AmountSource]) -> Self {
        let has_reserves = !book.claims.lines_with_reserves().is_empty();
        let lines = book.experience.lines().iter();
        Self {
            // A later file without a basis may have replaced every claim that was valued.
            bases: if has_reserves { last_versions_of_bases(sources) } else { Vec::new() },
            paid_only_lines: lines
                .filter(|line| is_paid_only(book, line, sources, has_reserves))
                .cloned()
                .collect(),
        }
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
        if sources.iter().all(|source| source.basis.is_none() && !source.is_paid_only) {
            return Ok(AmountSources::default());
        }
        let book = book.clone();
        blocking(move || Ok(AmountSources::of(&book, &sources))).await
    }
}
