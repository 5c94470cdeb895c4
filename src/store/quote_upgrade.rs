//! Filling in the plain columns of quotes that an earlier release recorded.
//!
//! A row is done once it has its chain, so the work goes on wherever it was stopped.

use std::collections::HashSet;

use chrono::NaiveDate;
use serde::Deserialize;
use sqlx::types::Json;
use sqlx::{Executor, FromRow};
use uuid::Uuid;

use super::chains::{self, Link, RenewedDay};
use super::quotes::{self, Facts, StoredQuote};
use super::{Db, Result};
use crate::quoting::{Pricing, Terms};

const BATCH: i64 = 500;

#[derive(FromRow)]
struct OldQuote {
    #[sqlx(flatten)]
    stored: StoredQuote,
    /// This field and the next two come from the renewal's result that names the quote, if there is one.
    made_by: Option<Uuid>,
    renewed_for: Option<NaiveDate>,
    renewed_lines: Option<Vec<String>>,
    /// The quote that it was made by hand to replace.
    replaced: Option<Uuid>,
}

/// The part of a recorded answer that the columns repeat.
#[derive(Deserialize)]
struct Answer {
    effective_date: NaiveDate,
    created_by: Option<String>,
    #[serde(flatten)]
    pricing: Pricing,
}

impl OldQuote {
    fn renewed_day(&self) -> Option<RenewedDay<'_>> {
        let contract = self.stored.contract.as_deref()?;
        Some(RenewedDay { portfolio: self.stored.portfolio_id, contract, day: self.renewed_for? })
    }

    /// The quote's facts, and who recorded it.
    fn read(&self) -> anyhow::Result<(Facts, Option<String>)> {
        let texts = self.stored.texts()?;
        let answer: Answer = serde_json::from_str(&texts.answer)?;
        let terms: Terms = serde_json::from_str(&texts.terms)?;
        Ok((Facts::of(answer.effective_date, &answer.pricing, &terms), answer.created_by))
    }
}

/// The oldest quotes that are not filled in yet. A quote waits until the quote that it replaces has been filled in.
async fn next_quotes(db: &mut Db) -> Result<Vec<OldQuote>> {
    let sql = "SELECT this_quote.*, result.renewal AS made_by, result.effective_date AS renewed_for,
                      result.lines AS renewed_lines, succession.quote AS replaced
               FROM quotes this_quote
               LEFT JOIN LATERAL (SELECT * FROM renewal_results WHERE portfolio_id = this_quote.portfolio_id
                                  AND contract = this_quote.contract AND quote = this_quote.id LIMIT 1) result ON true
               LEFT JOIN LATERAL (SELECT quote FROM successions WHERE successor = this_quote.id AND renewal IS NULL
                                  ORDER BY quote DESC LIMIT 1) succession ON true
               WHERE this_quote.chain IS NULL
                 AND (succession.quote IS NULL OR (SELECT chain FROM quotes WHERE id = succession.quote) IS NOT NULL)
               ORDER BY this_quote.id LIMIT $1";
    let mut batch: Vec<OldQuote> = sqlx::query_as(sql).bind(BATCH).fetch_all(&mut *db).await?;
    quotes::make_readable(db, batch.iter_mut().map(|old| &mut old.stored).collect()).await?;
    Ok(batch)
}

/// Finds the links for a batch, but only for the first of its quotes in each chain. The others wait for a later batch,
/// because their places follow from the place of that quote once it is stored.
async fn linked<'a>(db: &mut Db, batch: &'a [OldQuote]) -> Result<Vec<(&'a OldQuote, Link)>> {
    let renewed_days: Vec<RenewedDay> = batch.iter().filter_map(OldQuote::renewed_day).collect();
    let mut free_places = chains::free_places(db, &renewed_days).await?.into_iter();
    let mut seen_days = HashSet::new();
    let mut seen_chains = HashSet::new();
    let mut linked = Vec::new();
    for old in batch {
        let link = if let Some(day) = old.renewed_day()
            && let Some(renewal) = old.made_by
        {
            let free = free_places.next().flatten();
            if !seen_days.insert(day) {
                continue;
            }
            Link::renewed(old.stored.id, renewal, old.renewed_lines.clone().unwrap_or_default(), free)
        } else if let Some(replaced) = old.replaced {
            let lines = old.read().map(|(facts, _)| facts.lines).unwrap_or_default();
            chains::link_after(db, replaced, &lines).await?
        } else {
            Link::first(old.stored.id)
        };
        if seen_chains.insert(link.chain) {
            linked.push((old, link));
        }
    }
    Ok(linked)
}

/// Fills in one batch, and must run in a transaction. Returns the number of quotes filled in, which is 0 once all
/// are done.
async fn fill_batch(db: &mut Db) -> Result<usize> {
    // Replicas that start together take turns.
    db.execute("SELECT pg_advisory_xact_lock(hashtextextended('credrate filling in quotes', 0))").await?;
    let batch = next_quotes(db).await?;
    let mut rows = Vec::new();
    for (old, link) in linked(db, &batch).await? {
        // A damaged quote must not keep the service from starting. `credrate verify` names it.
        let (facts, created_by) = match old.read() {
            Ok((facts, created_by)) => (Some(facts), created_by),
            Err(_) => {
                tracing::warn!(quote = %old.stored.id, "this quote cannot be read, so its columns stay empty");
                (None, None)
            }
        };
        rows.push(serde_json::json!({
            "id": old.stored.id,
            "renewal": old.made_by,
            "created_by": created_by,
            "facts": facts,
            "chain": link.chain,
            "place": link.place,
            "chain_lines": link.chain_lines,
            "for_renewal": link.for_renewal,
        }));
    }
    let sql = "UPDATE quotes SET renewal = new.renewal, created_by = coalesce(quotes.created_by, new.created_by),
                   effective_date = (facts ->> 'effective_date')::date, risk_group = facts ->> 'risk_group',
                   base_premium = (facts ->> 'base_premium')::numeric, premium = (facts ->> 'premium')::numeric,
                   offer = (facts ->> 'offer')::numeric,
                   chain = new.chain, place = new.place, chain_lines = new.chain_lines, for_renewal = new.for_renewal
               FROM jsonb_to_recordset($1) AS new (id uuid, renewal uuid, created_by text, facts jsonb,
                                                   chain uuid, place integer, chain_lines text[], for_renewal uuid)
               WHERE quotes.id = new.id AND quotes.id = ANY ($2)";
    let ids: Vec<Uuid> = batch.iter().map(|old| old.stored.id).collect();
    sqlx::query(sql).bind(Json(&rows)).bind(ids).execute(db).await?;
    Ok(rows.len())
}

/// Whether a batch is a transaction of its own, or part of one that is open.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Commit {
    EachBatch,
    Later,
}

pub(super) async fn fill_all(db: &mut Db, commit: Commit) -> Result<()> {
    let count = "SELECT count(*) FROM quotes WHERE chain IS NULL";
    let quotes: i64 = sqlx::query_scalar(count).fetch_one(&mut *db).await?;
    if quotes == 0 {
        return Ok(());
    }
    tracing::info!(quotes, "filling in the columns of an earlier release's quotes");
    // The planner knows nothing of the new columns yet, and what it learns now is out of date at the end.
    db.execute("ANALYZE quotes").await?;
    loop {
        if commit == Commit::EachBatch {
            db.execute("BEGIN").await?;
        }
        let filled = fill_batch(db).await?;
        if commit == Commit::EachBatch {
            db.execute("COMMIT").await?;
        }
        if filled == 0 {
            return db.execute("ANALYZE quotes").await.map(drop);
        }
    }
}
