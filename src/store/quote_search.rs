//! Finding recorded quotes, each with what has become of it.

use super::quotes::{self, StoredQuote};
use super::standing::{Standing, Status, Voided};
use super::{Db, Result, Window};
use chrono::NaiveDate;
use serde::Deserialize;
use sqlx::{AssertSqlSafe, FromRow, QueryBuilder};
use utoipa::IntoParams;
use uuid::Uuid;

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

const SELECT_ANSWERS: &str = "
    SELECT id, portfolio_id, fit, revision, contract, answer, packed, void, superseded_by, renewal, for_renewal,
           CASE WHEN answer IS NOT NULL THEN '' END AS terms FROM ";
const WITH_STANDING: &str = "
    LEFT JOIN LATERAL (SELECT to_json(voids) AS void FROM voids WHERE subject IN (quotes.id, quotes.renewal) LIMIT 1) voided ON true
    LEFT JOIN LATERAL (SELECT id AS superseded_by FROM successors(quotes.portfolio_id, quotes.chain, quotes.place, quotes.chain_lines)
                       ORDER BY place LIMIT 1) succeeded ON true";

pub async fn answer(db: &mut Db, id: Uuid) -> Result<Option<Answer>> {
    let mut query = QueryBuilder::new(SELECT_ANSWERS);
    query.push("quotes").push(WITH_STANDING).push(" WHERE id = ").push_bind(id);
    Ok(readable(query.build_query_as().fetch_all(&mut *db).await?, db).await?.pop())
}

async fn readable(mut found: Vec<Answer>, db: &mut Db) -> Result<Vec<Answer>> {
    quotes::make_readable(db, found.iter_mut().map(|answer| &mut answer.quote).collect())
        .await
        .map(|()| found)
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

/// An id starts with the time at which it was made, so this one comes before all of that day.
fn first_id_on(day: NaiveDate) -> Uuid {
    let milliseconds =
        day.and_time(chrono::NaiveTime::MIN).and_utc().timestamp_millis().clamp(0, (1 << 48) - 1);
    Uuid::from_u128((milliseconds as u128) << 80)
}

/// The most candidates to look at in one statement.
const MOST_CANDIDATES: i64 = 4096;

/// SQL that gives ids, with the parameters of [`candidates`].
mod sources {
    /// The quotes outside renewals. The order is one that only the right index has.
    pub const SINGLE: &str = "SELECT id FROM quotes WHERE portfolio_id = $1 AND renewal IS NULL AND id < $2 ORDER BY renewal DESC, id DESC";
    pub const SINGLE_BY_CONTRACT: &str = "SELECT id FROM quotes WHERE portfolio_id = $1 AND renewal IS NULL AND contract = $4 AND id < $2 ORDER BY id DESC";
    pub const SINGLE_BY_REFERENCE: &str = "SELECT id FROM quotes WHERE portfolio_id = $1 AND renewal IS NULL AND reference = $5 AND id < $2 ORDER BY id DESC";
    pub const SINGLE_BY_PERSON: &str = "SELECT id FROM quotes WHERE portfolio_id = $1 AND renewal IS NULL
        AND created_by = $6 AND id < $2 ORDER BY id DESC";
    /// Only a quote in a chain of several can be superseded. These two give the first of each, and the others.
    pub const FIRST_IN_CHAIN: &str = "SELECT DISTINCT chain FROM quotes WHERE portfolio_id = $1 AND place > 1 AND chain < $2 ORDER BY 1 DESC";
    pub const LATER_IN_CHAIN: &str =
        "SELECT id FROM quotes WHERE portfolio_id = $1 AND id <> chain AND id < $2 ORDER BY 1 DESC";
    pub const VOID: &str =
        "SELECT subject FROM voids WHERE portfolio_id = $1 AND subject < $2 ORDER BY 1 DESC";
    pub const RENEWED_BY_CONTRACT: &str = "SELECT quote FROM renewal_results WHERE portfolio_id = $1 AND contract = $4 AND quote < $2 ORDER BY 1 DESC";
    pub const RENEWED_BY_OWN_REFERENCE: &str = "SELECT quote FROM renewal_results WHERE portfolio_id = $1 AND reference = $5 AND quote < $2 ORDER BY 1 DESC";
    pub const OF_RENEWAL: &str =
        "SELECT id FROM quotes WHERE portfolio_id = $1 AND renewal = $8 AND id < $2 ORDER BY id DESC";
    pub const SINGLE_BY_DAY: &str = "SELECT id FROM quotes WHERE portfolio_id = $1 AND renewal IS NULL AND effective_date = $9 AND id < $2 ORDER BY id DESC";
    /// A renewal's days lie within a year from its first.
    pub const RENEWED_BY_DAY: &str = "SELECT own.id FROM renewals, LATERAL (
            SELECT id FROM quotes WHERE portfolio_id = $1 AND renewal = renewals.id AND effective_date = $9 AND id < $2
            ORDER BY id DESC LIMIT $3) own
        WHERE portfolio_id = $1 AND NOT dry_run AND effective_date BETWEEN $9 - 366 AND $9 ORDER BY 1 DESC";
    /// A renewal's quotes share their person, so its newest speaks for all, and one that is not wanted is passed over
    /// whole. `$7` says whether the renewal must be void.
    pub const RENEWED: &str = "SELECT own.id FROM (
            SELECT jobs.id FROM renewals JOIN jobs USING (id), LATERAL (
                SELECT id, created_by FROM quotes
                WHERE portfolio_id = $1 AND renewal >= jobs.id AND (renewal, id) < (jobs.id, $2)
                ORDER BY renewal DESC, id DESC LIMIT 1) newest
            WHERE renewals.portfolio_id = $1 AND jobs.status = 'succeeded'
              AND ($5 IS NULL OR renewals.reference = $5) AND ($6 IS NULL OR newest.created_by = $6)
              AND ($7 IS NULL OR $7 = EXISTS (SELECT FROM voids WHERE subject = jobs.id))
            ORDER BY newest.id DESC LIMIT $3) wanted,
        LATERAL (SELECT id FROM quotes WHERE portfolio_id = $1 AND renewal >= wanted.id AND (renewal, id) < (wanted.id, $2)
                 ORDER BY renewal DESC, id DESC LIMIT $3) own
        ORDER BY 1 DESC";
}

impl QuoteFilter {
    /// The narrowest that together hold every match.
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

    /// Whether the renewals that [`sources::RENEWED`] reads must be void, or must not be.
    fn void_renewals(&self) -> Option<bool> {
        match self.status? {
            // Without `sources::VOID`, a quote that was voided by itself must be found in its renewal.
            Status::Void => self.reference.is_none().then_some(true),
            Status::Recorded | Status::Superseded => Some(false),
        }
    }
}

/// The newest ids before one that may match, from indexes alone.
async fn candidates(
    db: &mut Db,
    portfolio: i64,
    filter: &QuoteFilter,
    before: Uuid,
    count: i64,
) -> Result<Vec<Uuid>> {
    let sources: Vec<String> = filter.sources().iter().map(|source| format!("({source} LIMIT $3)")).collect();
    sqlx::query_scalar(AssertSqlSafe(format!(
        "SELECT * FROM ({}) found ORDER BY 1 DESC LIMIT $3",
        sources.join(" UNION ")
    )))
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

/// The first of the candidates that match, in their order.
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
    for (condition, value) in [
        (" AND contract = ", &filter.contract),
        (" AND reference = ", &filter.reference),
        (" AND created_by = ", &filter.created_by),
    ] {
        if let Some(value) = value {
            query.push(condition).push_bind(value);
        }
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
    let ends = [window.cursor, filter.to.and_then(|day| day.succ_opt()).map(first_id_on)];
    let earliest = filter.from.map(first_id_on).unwrap_or_default();
    let wanted = window.limit + 1;
    let mut next = Some(ends.into_iter().flatten().min().unwrap_or(Uuid::max()));
    let mut count = wanted;
    let mut found = Vec::new();
    while let Some(before) = next.filter(|_| (found.len() as i64) < wanted) {
        let mut ids = candidates(db, portfolio, filter, before, count).await?;
        ids.retain(|&id| id >= earliest);
        next = ids.last().copied().filter(|_| ids.len() as i64 == count);
        found.extend(matches(db, portfolio, filter, &ids, wanted - found.len() as i64).await?);
        count = (4 * count).min(MOST_CANDIDATES);
    }
    readable(found, db).await
}
