//! Making a book from the stored changes that led to it.

use std::collections::HashMap;
use std::sync::Arc;

use futures_util::TryStreamExt;
use tokio::sync::mpsc;

use super::cache::RevisionId;
use super::loader::Loader;
use crate::book::{Book, Builder, Delta, PatchedBook, Retirement, Table, Ties};
use crate::notices::cause::Cause;
use crate::service::{Error, Result, blocking};
use crate::store::Db;
use crate::store::chunks::{self, StoredChunk};
use crate::store::revisions::{self, Step};

fn damaged(revision: i32) -> Error {
    tracing::error!(revision, "a stored revision does not match its hash");

    Error::of(Cause::RevisionDamaged { revision })
}

/// `steps` are newest first, and what a later one retires whole is not read.
fn decode(steps: Vec<Step>, mut chunks: mpsc::Receiver<StoredChunk>) -> Result<Delta> {
    let rows: HashMap<i32, i64> = steps.iter().map(|step| (step.revision, step.rows)).collect();
    let mut tables = HashMap::<(i32, bool), Table>::new();
    let mut next = chunks.blocking_recv();
    while let Some(first) = &next {
        let table = first.table()?;
        let mut builder = Builder::with_capacity(
            rows.get(&table.0).filter(|_| !table.1).map_or(0, |&rows| rows.clamp(0, 20_000_000) as usize),
        );
        while let Some(chunk) = next.take_if(|chunk| chunk.table().is_ok_and(|own| own == table)) {
            chunk.push_into(&mut builder)?;
            next = chunks.blocking_recv();
        }
        tables.insert(table, builder.finish(Ties::Arrival)?.0);
    }
    let delta = |step: Step| {
        let [experience, claims] =
            [false, true].map(|is_claims| tables.remove(&(step.revision, is_claims)).unwrap_or_default());
        let contracts = step.retires_contracts.into_iter().collect();
        Delta {
            rows: Book::new(experience, claims),
            retires: Retirement {
                all_experience: step.retires_experience,
                all_claims: step.retires_claims,
                contracts,
            },
        }
    };
    Ok(Delta::joined(steps.into_iter().rev().map(delta))?)
}

/// What some adjacent revisions do together. Chunks are decoded on a blocking thread while the next ones arrive.
pub(in crate::service) async fn read_delta(db: &mut Db, portfolio: i64, steps: Vec<Step>) -> Result<Delta> {
    let (Some(last), Some(first)) =
        (steps.first().map(|step| step.revision), steps.last().map(|step| step.revision))
    else {
        return Ok(Delta::default());
    };
    let since = |retires: fn(&Step) -> bool| {
        steps.iter().find(|step| retires(step)).map_or(first, |step| step.revision)
    };
    let firsts = [since(|step| step.retires_experience), since(|step| step.retires_claims)];
    let (sender, receiver) = mpsc::channel(16);
    let decoding = blocking(move || decode(steps, receiver).map_err(|_| damaged(last)));
    let fetching = async move {
        let mut stored = chunks::read(db, portfolio, firsts, last);
        while let Some(chunk) = stored.try_next().await? {
            if sender.send(chunk).await.is_err() {
                break;
            }
        }
        Ok(())
    };
    tokio::try_join!(biased; fetching, decoding).map(|((), delta)| delta)
}

impl Loader {
    /// The steps to a revision from the nearest book before it that is in memory, and that book.
    async fn steps_to(&self, db: &mut Db, revision_id: RevisionId) -> Result<(Vec<Step>, Arc<PatchedBook>)> {
        let portfolio = revision_id.book_key.portfolio;
        let mut steps = Vec::new();
        for count in [8, revision_id.revision] {
            for step in
                revisions::steps(db, portfolio, revision_id.revision - steps.len() as i32, count).await?
            {
                match self.cache.find(RevisionId::new(portfolio, step.revision, &step.data_sha256)).await {
                    Some(known) if !steps.is_empty() && known.revision == step.revision => {
                        return Ok((steps, known));
                    }
                    _ => steps.push(step),
                }
            }
        }
        Ok((steps, Arc::default()))
    }

    /// Checks the result against its hash.
    pub(super) async fn rebuild(&self, revision_id: RevisionId) -> Result<PatchedBook> {
        let (revision, portfolio) = (revision_id.revision, revision_id.book_key.portfolio);
        let mut db = self.store.connection().await?;
        let (steps, known) = self.steps_to(&mut db, revision_id).await?;
        let sha256 = steps
            .first()
            .map(|step| step.data_sha256.clone())
            .filter(|sha256| RevisionId::new(portfolio, revision, sha256) == revision_id);
        let sha256 = sha256.ok_or_else(|| Error::of(Cause::CatchingUp))?;
        let delta = read_delta(&mut db, portfolio, steps).await?;
        drop(db);
        blocking(move || {
            let rebuilt = known.after(&delta).ok().filter(|book| book.has_hash(&sha256));
            let mut book = rebuilt.ok_or_else(|| damaged(revision))?;
            book.revision = revision;
            Ok(book)
        })
        .await
    }
}
