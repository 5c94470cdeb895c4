//! Making a book from the stored changes that led to it.

use std::sync::Arc;

use futures_util::TryStreamExt;
use tokio::sync::mpsc;

use super::cache::RevisionId;
use super::loader::Loader;
use crate::book::{Book, BookPart, Builder, ByPart, Delta, Joiner, Overlay, PatchedBook, Table, Ties};
use crate::notices::cause::Cause;
use crate::service::{Error, Result, blocking};
use crate::store::Db;
use crate::store::chunks::{self, StoredChunk};
use crate::store::revisions::{self, Step};

/// A replica that keeps up needs only the last few steps. One that starts needs those since the book was stored whole.
const FIRST_STEPS: i32 = 8;
const STEPS_AT_ONCE: i32 = 512;
const CHUNKS_READ_AHEAD: usize = 16;

fn damaged(revision: i32) -> Error {
    tracing::error!(revision, "a stored revision does not match its hash");
    Error::of(Cause::RevisionDamaged { revision })
}

type Chunks = mpsc::Receiver<StoredChunk>;

/// Decodes chunks on a blocking thread while the next ones arrive. `first` and `last` are the revisions to read, as in
/// [`chunks::read`].
async fn decode_chunks<T: Send + 'static>(
    db: &mut Db,
    portfolio: i64,
    first: ByPart<Option<i32>>,
    last: i32,
    decode: impl FnOnce(Chunks) -> Result<T> + Send + 'static,
) -> Result<T> {
    let (sender, receiver) = mpsc::channel(CHUNKS_READ_AHEAD);
    let decoding = blocking(move || decode(receiver).map_err(|_| damaged(last)));
    let fetching = async move {
        let mut stored = chunks::read(db, portfolio, first, last);
        while let Some(chunk) = stored.try_next().await? {
            if sender.send(chunk).await.is_err() {
                break;
            }
        }
        Ok(())
    };
    let ((), decoded) = tokio::try_join!(biased; fetching, decoding)?;
    Ok(decoded)
}

/// Joins the changes of several steps into one delta. `steps` are newest first, and their chunks arrive oldest first.
fn join_steps(steps: Vec<Step>, mut chunks: Chunks) -> Result<Delta> {
    let mut joiner = Joiner::default();
    let mut next = chunks.blocking_recv();
    for step in steps.into_iter().rev() {
        let mut rows = Book::default();
        for part in BookPart::BOTH {
            let belongs_here =
                |chunk: &mut StoredChunk| chunk.table().is_ok_and(|table| table == (step.revision, part));
            let mut builder = Builder::default();
            while let Some(chunk) = next.take_if(belongs_here) {
                chunk.push_into(&mut builder)?;
                next = chunks.blocking_recv();
            }
            let (table, _) = builder.finish(Ties::Arrival)?;
            rows.set_part(part, table);
        }
        joiner.push(step.layout.into_delta(rows))?;
    }
    Ok(joiner.finish()?)
}

/// The index of the newest step that holds a table whole, or of the oldest step if none does.
fn last_whole(steps: &[Step], part: BookPart) -> usize {
    steps.iter().position(|step| step.layout.whole[part]).unwrap_or(steps.len().saturating_sub(1))
}

/// The joint change that adjacent revisions make to the tables `parts`. `steps` are newest first.
pub(in crate::service) async fn read_delta(
    db: &mut Db,
    portfolio: i64,
    steps: Vec<Step>,
    parts: &[BookPart],
) -> Result<Delta> {
    let Some(last) = steps.first().map(|step| step.revision) else { return Ok(Delta::default()) };
    let first =
        ByPart::from_fn(|part| parts.contains(&part).then(|| steps[last_whole(&steps, part)].revision));
    decode_chunks(db, portfolio, first, last, move |chunks| join_steps(steps, chunks)).await
}

/// One table of a revision, from where it was last stored whole. The later changes are read first, and then
/// worked in while the whole table streams past. `steps` are newest first, and not empty.
async fn read_table(db: &mut Db, portfolio: i64, steps: &[Step], part: BookPart) -> Result<Table> {
    let (later, earlier) = steps.split_at(last_whole(steps, part));
    let changes = read_delta(db, portfolio, later.to_vec(), &[part]).await?;
    let whole_revision = earlier[0].revision;
    let rows = steps[0].size_of(part);
    let first = ByPart::from_fn(|table| (table == part).then_some(whole_revision));
    let decode = move |mut chunks: Chunks| {
        let mut overlay = Overlay::new(&changes, part, rows);
        while let Some(chunk) = chunks.blocking_recv() {
            overlay.add(|builder| chunk.push_into(builder).map_err(Error::from))?;
        }
        Ok(overlay.finish()?)
    };
    decode_chunks(db, portfolio, first, whole_revision, decode).await
}

impl Loader {
    /// The steps to a revision, newest first, from the nearest book before it that is in memory. Without such a book,
    /// they start where both tables were last stored whole.
    async fn steps_to(
        &self,
        db: &mut Db,
        revision_id: RevisionId,
    ) -> Result<(Vec<Step>, Option<Arc<PatchedBook>>)> {
        let portfolio = revision_id.book_key.portfolio;
        let mut steps = Vec::new();
        let mut has_whole = ByPart::<bool>::default();
        loop {
            let count = if steps.is_empty() { FIRST_STEPS } else { STEPS_AT_ONCE };
            let newest_unread = revision_id.revision - steps.len() as i32;
            let older = revisions::steps(db, portfolio, newest_unread, count).await?;
            if older.is_empty() {
                return Ok((steps, None));
            }
            for step in older {
                let step_id = RevisionId::new(portfolio, step.revision, &step.data_sha256);
                if !steps.is_empty()
                    && let Some(cached) = self.cache.find(step_id).await
                    && cached.revision == step.revision
                {
                    return Ok((steps, Some(cached)));
                }
                has_whole = ByPart::from_fn(|part| has_whole[part] || step.layout.whole[part]);
                steps.push(step);
                if has_whole.experience && has_whole.claims {
                    return Ok((steps, None));
                }
            }
        }
    }

    /// Makes a revision's book from the database, and checks it against its hash.
    pub(super) async fn rebuild(&self, revision_id: RevisionId) -> Result<PatchedBook> {
        let revision = revision_id.revision;
        let portfolio = revision_id.book_key.portfolio;
        let mut db = self.store.connection().await?;
        let (steps, cached_book) = self.steps_to(&mut db, revision_id).await?;
        // After a failover, the database may lack this revision, or have another under its number.
        let sha256 = match steps.first() {
            Some(step) if RevisionId::new(portfolio, revision, &step.data_sha256) == revision_id => {
                step.data_sha256.clone()
            }
            _ => return Err(Error::of(Cause::CatchingUp)),
        };

        let delta = if cached_book.is_some() {
            read_delta(&mut db, portfolio, steps, &BookPart::BOTH).await?
        } else {
            let experience = read_table(&mut db, portfolio, &steps, BookPart::Experience).await?;
            let claims = read_table(&mut db, portfolio, &steps, BookPart::Claims).await?;
            Delta { rows: Book::new(experience, claims), ..Delta::default() }
        };
        drop(db);

        blocking(move || {
            let mut book = match cached_book.unwrap_or_default().after(&delta) {
                Ok(book) if book.has_hash(&sha256) => book,
                _ => return Err(damaged(revision)),
            };
            book.revision = revision;
            Ok(book)
        })
        .await
    }
}
