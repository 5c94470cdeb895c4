//! A quote's place in its chain: the first quote, and all that replace it by hand or through a renewal's rerun.
//!
//! Which of them stands is the database's to say, in the view `standing_quotes`.

use chrono::NaiveDate;
use sqlx::FromRow;
use uuid::Uuid;

use super::{Db, Result};

#[derive(Clone, Debug, FromRow)]
pub struct Link {
    /// The id of the chain's first quote.
    pub chain: Uuid,
    /// Counted from 1.
    pub place: i32,
    /// In a renewal's chain, a quote replaces only the quotes with which it shares one of these lines.
    pub chain_lines: Option<Vec<String>>,
    /// The renewal that made this quote, or that made the quote which this one replaces by hand.
    pub for_renewal: Option<Uuid>,
}

impl Link {
    /// The link of a quote that replaces nothing.
    pub fn first(quote: Uuid) -> Self {
        Self { chain: quote, place: 1, chain_lines: None, for_renewal: None }
    }

    /// The link of a renewal's quote. `free` is the next place in the chain of its contract and day, or `None` if
    /// the quote starts that chain.
    pub fn renewed(quote: Uuid, renewal: Uuid, lines: Vec<String>, free: Option<FreePlace>) -> Self {
        let FreePlace { chain, place } = free.unwrap_or(FreePlace { chain: quote, place: 1 });
        Self { chain, place, chain_lines: Some(lines), for_renewal: Some(renewal) }
    }
}

/// The place at the end of a chain.
#[derive(Clone, Copy)]
pub struct FreePlace {
    chain: Uuid,
    place: i32,
}

/// SQL: the place after the last in the chain of the quote `this_quote`.
macro_rules! free_place {
    () => {
        "(SELECT coalesce(max(place), 1) + 1 FROM quotes
          WHERE portfolio_id = this_quote.portfolio_id AND chain = this_quote.chain AND place > 1)"
    };
}

/// The link for a quote of `lines` that is made by hand to replace the quote `replaced`.
pub async fn link_after(db: &mut Db, replaced: Uuid, lines: &[String]) -> Result<Link> {
    let sql = concat!(
        "SELECT chain, chain_lines, for_renewal, ",
        free_place!(),
        " AS place FROM quotes this_quote WHERE id = $1"
    );
    let mut link: Link = sqlx::query_as(sql).bind(replaced).fetch_one(db).await?;
    if let Some(covered) = &mut link.chain_lines {
        covered.extend_from_slice(lines);
        covered.sort_unstable();
        covered.dedup();
    }
    Ok(link)
}

/// A contract on the day for which it is renewed. All its renewals for that day are one chain.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct RenewedDay<'a> {
    pub portfolio: i64,
    pub contract: &'a str,
    pub day: NaiveDate,
}

/// For each renewed day, the place at the end of its chain, or `None` if it has not been renewed before.
pub async fn free_places(db: &mut Db, renewed: &[RenewedDay<'_>]) -> Result<Vec<Option<FreePlace>>> {
    let sql = concat!(
        "SELECT number, this_quote.chain, ",
        free_place!(),
        " FROM unnest($1::bigint[], $2::text[], $3::date[])
              WITH ORDINALITY AS wanted (portfolio, contract, day, number),
         LATERAL (SELECT quotes.portfolio_id, chain FROM renewal_results result JOIN quotes ON id = quote
                  WHERE result.portfolio_id = portfolio AND result.contract = wanted.contract
                    AND result.effective_date = day AND quote IS NOT NULL AND chain IS NOT NULL LIMIT 1) this_quote"
    );
    let rows: Vec<(i64, Uuid, i32)> = sqlx::query_as(sql)
        .bind(Vec::from_iter(renewed.iter().map(|renewed| renewed.portfolio)))
        .bind(Vec::from_iter(renewed.iter().map(|renewed| renewed.contract)))
        .bind(Vec::from_iter(renewed.iter().map(|renewed| renewed.day)))
        // A plan that was kept from when there were few quotes would read them all for each row.
        .persistent(false)
        .fetch_all(db)
        .await?;
    let mut places = vec![None; renewed.len()];
    for (number, chain, place) in rows {
        places[number as usize - 1] = Some(FreePlace { chain, place });
    }
    Ok(places)
}

/// Takes the lock on a portfolio's chains of renewals, and holds it until the transaction ends.
async fn take_turn(db: &mut Db, portfolio: i64) -> Result<()> {
    let sql = "SELECT pg_advisory_xact_lock(hashtextextended('credrate chains of renewals', $1))";
    sqlx::query(sql).bind(portfolio).execute(db).await.map(drop)
}

/// For a renewal that is starting: waits for any change to renewals' chains that did not see it start.
pub async fn wait_for_changes(db: &mut Db, portfolio: i64) -> Result<()> {
    take_turn(db, portfolio).await
}

/// For a transaction that changes a renewal's chain: the renewal that has begun and not ended, if there is one.
/// A renewal that begins later waits for this transaction.
pub async fn renewal_at_work(db: &mut Db, portfolio: i64) -> Result<Option<Uuid>> {
    take_turn(db, portfolio).await?;
    let sql = "SELECT id FROM jobs
               WHERE portfolio_id = $1 AND kind = 'renewal' AND finished_at IS NULL AND attempts > 0";
    sqlx::query_scalar(sql).bind(portfolio).fetch_optional(db).await
}
