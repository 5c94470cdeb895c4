//! Finding recorded quotes, each with what has become of it.

use chrono::NaiveDate;
use serde::Deserialize;
use sqlx::{AssertSqlSafe, FromRow, QueryBuilder};
use utoipa::IntoParams;
use uuid::Uuid;

use super::quotes::{self, StoredQuote};
use super::standing::{Standing, Status, Voided};
use super::{Db, Result, Window};

/// A quote's answer, with what has become of it.
#[derive(FromRow)]
pub struct Answer {
    #[sqlx(flatten)]
    pub quote: StoredQuote,
    #[sqlx(json(nullable))]
    void: Option<Voided>,
    superseded_by: Option<Uuid>,
    /// The renewal that made it.
    pub renewal: Option<Uuid>,
    /// The renewal in whose chain it is.
    pub for_renewal: Option<Uuid>,
}

impl Answer {
    pub fn standing(&self) -> Standing {
        Standing::of(self.void.clone(), self.superseded_by)
    }
}

/// An answer does not need its quote's terms, which can be long, so they are not read.
const SELECT_ANSWERS: &str = "
    SELECT id, portfolio_id, fit, revision, contract, answer, packed, void, superseded_by, renewal, for_renewal,
           CASE WHEN answer IS NOT NULL THEN '' END AS terms FROM ";
const WITH_STANDING: &str = "
    LEFT JOIN LATERAL (SELECT to_json(voids) AS void FROM voids
                       WHERE subject IN (quotes.id, quotes.renewal) LIMIT 1) voided ON true
    LEFT JOIN LATERAL (SELECT id AS superseded_by
                       FROM successors(quotes.portfolio_id, quotes.chain, quotes.place, quotes.chain_lines)
                       ORDER BY place LIMIT 1) succeeded ON true";

pub async fn answer(db: &mut Db, id: Uuid) -> Result<Option<Answer>> {
    let mut query = QueryBuilder::new(SELECT_ANSWERS);
    query.push("quotes").push(WITH_STANDING).push(" WHERE id = ").push_bind(id);
    let Some(mut answer): Option<Answer> = query.build_query_as().fetch_all(&mut *db).await?.pop() else {
        return Ok(None);
    };
    quotes::make_readable(db, vec![&mut answer.quote]).await?;
    Ok(Some(answer))
}

#[derive(Clone, Debug, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct QuoteFilter {
    pub contract: Option<String>,
    pub reference: Option<String>,
    /// The name of the key or person who recorded it.
    pub created_by: Option<String>,
    /// Recorded on this day or later.
    pub from: Option<NaiveDate>,
    /// Recorded on this day or earlier.
    pub to: Option<NaiveDate>,
    /// The id of the renewal that made it.
    pub renewal: Option<Uuid>,
    /// The day on which its cover starts.
    pub effective_date: Option<NaiveDate>,
    #[param(inline)]
    pub status: Option<Status>,
}

/// The lowest id that can be made on a day. A version 7 UUID starts with 48 bits that hold its time in milliseconds.
fn first_id_on(day: NaiveDate) -> Uuid {
    const TIME_BITS: u32 = 48;
    let midnight = day.and_time(chrono::NaiveTime::MIN).and_utc();
    let milliseconds = midnight.timestamp_millis().clamp(0, (1 << TIME_BITS) - 1);
    Uuid::from_u128((milliseconds as u128) << (u128::BITS - TIME_BITS))
}

/// The most candidates to look at in one statement.
const MOST_CANDIDATES: i64 = 4096;

/// Statements that give the ids of quotes, newest first. [`candidates`] binds their parameters:
///
/// - `$1` is the portfolio, `$2` the id before which to look, and `$3` the number of ids wanted.
/// - `$4` is the filter's contract, `$5` its reference, `$6` its person, `$8` its renewal and `$9` its day.
/// - `$7` says whether a renewal must be void, or must not be.
mod sources {
    /// The quotes outside renewals. Ordering by `renewal` too leaves the planner only the right index.
    pub const SINGLE: &str = "
        SELECT id FROM quotes
        WHERE portfolio_id = $1 AND renewal IS NULL AND id < $2
        ORDER BY renewal DESC, id DESC";

    pub const SINGLE_BY_CONTRACT: &str = "
        SELECT id FROM quotes
        WHERE portfolio_id = $1 AND renewal IS NULL AND contract = $4 AND id < $2
        ORDER BY id DESC";

    pub const SINGLE_BY_REFERENCE: &str = "
        SELECT id FROM quotes
        WHERE portfolio_id = $1 AND renewal IS NULL AND reference = $5 AND id < $2
        ORDER BY id DESC";

    pub const SINGLE_BY_PERSON: &str = "
        SELECT id FROM quotes
        WHERE portfolio_id = $1 AND renewal IS NULL AND created_by = $6 AND id < $2
        ORDER BY id DESC";

    pub const SINGLE_BY_DAY: &str = "
        SELECT id FROM quotes
        WHERE portfolio_id = $1 AND renewal IS NULL AND effective_date = $9 AND id < $2
        ORDER BY id DESC";

    /// The first quote of each chain that has several. Only a quote in such a chain can be superseded.
    pub const FIRST_IN_CHAIN: &str = "
        SELECT DISTINCT chain FROM quotes
        WHERE portfolio_id = $1 AND place > 1 AND chain < $2
        ORDER BY 1 DESC";

    /// The other quotes of those chains.
    pub const LATER_IN_CHAIN: &str = "
        SELECT id FROM quotes
        WHERE portfolio_id = $1 AND id <> chain AND id < $2
        ORDER BY 1 DESC";

    pub const VOID: &str = "
        SELECT subject FROM voids
        WHERE portfolio_id = $1 AND subject < $2
        ORDER BY 1 DESC";

    pub const RENEWED_BY_CONTRACT: &str = "
        SELECT quote FROM renewal_results
        WHERE portfolio_id = $1 AND contract = $4 AND quote < $2
        ORDER BY 1 DESC";

    pub const RENEWED_BY_OWN_REFERENCE: &str = "
        SELECT quote FROM renewal_results
        WHERE portfolio_id = $1 AND reference = $5 AND quote < $2
        ORDER BY 1 DESC";

    pub const OF_RENEWAL: &str = "
        SELECT id FROM quotes
        WHERE portfolio_id = $1 AND renewal = $8 AND id < $2
        ORDER BY id DESC";

    /// A renewal's days lie within a year from its first.
    pub const RENEWED_BY_DAY: &str = "
        SELECT renewed.id
        FROM renewals,
             LATERAL (SELECT id FROM quotes
                      WHERE portfolio_id = $1 AND renewal = renewals.id AND effective_date = $9 AND id < $2
                      ORDER BY id DESC LIMIT $3) renewed
        WHERE portfolio_id = $1 AND NOT dry_run AND effective_date BETWEEN $9 - 366 AND $9
        ORDER BY 1 DESC";

    /// The quotes of the renewals that match. All quotes of a renewal were recorded by the same person, so only its
    /// newest is checked, and a renewal that does not match is passed over whole.
    pub const RENEWED: &str = "
        SELECT renewed.id
        FROM (SELECT jobs.id
              FROM renewals JOIN jobs USING (id),
                   LATERAL (SELECT id, created_by FROM quotes
                            WHERE portfolio_id = $1 AND renewal >= jobs.id AND (renewal, id) < (jobs.id, $2)
                            ORDER BY renewal DESC, id DESC LIMIT 1) newest
              WHERE renewals.portfolio_id = $1 AND jobs.status = 'succeeded'
                AND ($5 IS NULL OR renewals.reference = $5)
                AND ($6 IS NULL OR newest.created_by = $6)
                AND ($7 IS NULL OR $7 = EXISTS (SELECT FROM voids WHERE subject = jobs.id))
              ORDER BY newest.id DESC LIMIT $3) wanted,
             LATERAL (SELECT id FROM quotes
                      WHERE portfolio_id = $1 AND renewal >= wanted.id AND (renewal, id) < (wanted.id, $2)
                      ORDER BY renewal DESC, id DESC LIMIT $3) renewed
        ORDER BY 1 DESC";
}

impl QuoteFilter {
    /// The narrowest sources that together hold every quote that matches.
    fn sources(&self) -> &'static [&'static str] {
        use sources::*;
        match self {
            Self { contract: Some(_), .. } => &[SINGLE_BY_CONTRACT, RENEWED_BY_CONTRACT],
            Self { reference: Some(_), .. } => &[SINGLE_BY_REFERENCE, RENEWED_BY_OWN_REFERENCE, RENEWED],
            Self { renewal: Some(_), .. } => &[OF_RENEWAL],
            Self { effective_date: Some(_), .. } => &[SINGLE_BY_DAY, RENEWED_BY_DAY],
            Self { status: Some(Status::Superseded), .. } => &[FIRST_IN_CHAIN, LATER_IN_CHAIN],
            Self { status: Some(Status::Void), .. } => &[VOID, RENEWED],
            Self { created_by: Some(_), .. } => &[SINGLE_BY_PERSON, RENEWED],
            _ => &[SINGLE, RENEWED],
        }
    }

    /// Whether the renewals that [`sources::RENEWED`] reads must be void, or must not be. `None` reads both kinds.
    fn void_renewals(&self) -> Option<bool> {
        match self.status? {
            // A search by reference does not read `sources::VOID`, so it must find a quote that was voided by itself
            // in its renewal, which is not void.
            Status::Void if self.reference.is_some() => None,
            Status::Void => Some(true),
            Status::Recorded | Status::Superseded => Some(false),
        }
    }
}

/// The newest ids below `before` whose quotes may match. They are found from indexes alone.
async fn candidates(
    db: &mut Db,
    portfolio: i64,
    filter: &QuoteFilter,
    before: Uuid,
    count: i64,
) -> Result<Vec<Uuid>> {
    let sources: Vec<String> = filter.sources().iter().map(|source| format!("({source} LIMIT $3)")).collect();
    let sql = format!("SELECT * FROM ({}) found ORDER BY 1 DESC LIMIT $3", sources.join(" UNION "));
    sqlx::query_scalar(AssertSqlSafe(sql))
        .bind(portfolio)
        .bind(before)
        .bind(count)
        .bind(&filter.contract)
        .bind(&filter.reference)
        .bind(&filter.created_by)
        .bind(filter.void_renewals())
        .bind(filter.renewal)
        .bind(filter.effective_date)
        // A plan for any value would not see that a contract has few quotes, and a person many.
        .persistent(false)
        .fetch_all(db)
        .await
}

/// The first `count` candidates that match the filter, in their order.
async fn matches(
    db: &mut Db,
    portfolio: i64,
    filter: &QuoteFilter,
    candidates: &[Uuid],
    count: i64,
) -> Result<Vec<Answer>> {
    let mut query = QueryBuilder::new(SELECT_ANSWERS);
    query.push("unnest(").push_bind(candidates).push(") WITH ORDINALITY AS candidates (candidate, number)");
    query.push(" CROSS JOIN LATERAL (SELECT * FROM quotes WHERE id = candidate OFFSET 0) quotes");
    query.push(WITH_STANDING).push(" WHERE portfolio_id = ").push_bind(portfolio);
    if let Some(contract) = &filter.contract {
        query.push(" AND contract = ").push_bind(contract);
    }
    if let Some(reference) = &filter.reference {
        query.push(" AND reference = ").push_bind(reference);
    }
    if let Some(person) = &filter.created_by {
        query.push(" AND created_by = ").push_bind(person);
    }
    if let Some(renewal) = filter.renewal {
        query.push(" AND renewal = ").push_bind(renewal);
    }
    if let Some(day) = filter.effective_date {
        query.push(" AND effective_date = ").push_bind(day);
    }
    query.push(match filter.status {
        None => "",
        Some(Status::Recorded) => " AND void IS NULL AND superseded_by IS NULL",
        Some(Status::Void) => " AND void IS NOT NULL",
        Some(Status::Superseded) => " AND void IS NULL AND superseded_by IS NOT NULL",
    });
    // A renewal stores its quotes batch by batch, and they count only once all of it has succeeded.
    query.push(
        " AND (renewal IS NULL OR (SELECT status FROM jobs WHERE jobs.id = quotes.renewal) = 'succeeded')",
    );
    query.push(" ORDER BY number LIMIT ").push_bind(count);
    query.build_query_as().persistent(false).fetch_all(db).await
}

/// Newest first, and one more than the window holds.
pub async fn list(
    db: &mut Db,
    portfolio: i64,
    filter: &QuoteFilter,
    window: Window<Uuid>,
) -> Result<Vec<Answer>> {
    let earliest = filter.from.map(first_id_on).unwrap_or_default();
    let mut before = window.cursor.unwrap_or(Uuid::max());
    if let Some(day_after) = filter.to.and_then(|day| day.succ_opt()) {
        before = before.min(first_id_on(day_after));
    }

    // Few candidates may match, so each round looks at more of them than the round before.
    let mut answers = Vec::new();
    let mut missing = window.limit + 1;
    let mut batch_size = missing;
    while missing > 0 {
        let mut ids = candidates(db, portfolio, filter, before, batch_size).await?;
        ids.retain(|&id| id >= earliest);
        let matching = matches(db, portfolio, filter, &ids, missing).await?;
        missing -= matching.len() as i64;
        answers.extend(matching);

        let may_have_more = ids.len() as i64 == batch_size;
        match ids.last() {
            Some(&oldest) if may_have_more => before = oldest,
            _ => break,
        }
        batch_size = (4 * batch_size).min(MOST_CANDIDATES);
    }

    quotes::make_readable(db, answers.iter_mut().map(|answer| &mut answer.quote).collect()).await?;
    Ok(answers)
}
