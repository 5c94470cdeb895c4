//! Finding recorded quotes, each with what has become of it.

use super::quotes::{self, StoredQuote};
use super::standing::{Standing, Status, Voided};
use super::{Db, Result, Window};
use chrono::NaiveDate;
use serde::Deserialize;
use sqlx::{FromRow, QueryBuilder};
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
}

impl Answer {
    pub fn standing(&self) -> Standing {
        Standing::of(self.void.clone(), self.superseded_by)
    }
}

const SELECT_ANSWERS: &str = "
    SELECT id, portfolio_id, fit, revision, contract, answer, packed, void, superseded_by,
           CASE WHEN answer IS NOT NULL THEN '' END AS terms FROM ";
const WITH_STANDING: &str = "
    LEFT JOIN LATERAL (SELECT renewal, status FROM renewal_quotes own WHERE own.portfolio_id = quotes.portfolio_id
                       AND own.contract = quotes.contract AND quote = quotes.id LIMIT 1) made ON true
    LEFT JOIN LATERAL (SELECT to_json(voids) AS void FROM voids WHERE subject IN (quotes.id, made.renewal) LIMIT 1) voided ON true
    LEFT JOIN LATERAL (SELECT successor AS superseded_by FROM standing_successions WHERE quote = quotes.id
                       ORDER BY successor DESC LIMIT 1) succeeded ON true";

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
    #[param(inline)]
    pub status: Option<Status>,
}

/// An id starts with the time at which it was made, so this one comes before all of that day.
fn first_id_on(day: NaiveDate) -> Uuid {
    let milliseconds =
        day.and_time(chrono::NaiveTime::MIN).and_utc().timestamp_millis().clamp(0, (1 << 48) - 1);
    Uuid::from_u128((milliseconds as u128) << 80)
}

/// Newest first. The statement is built so that each filter can use its own index.
pub async fn list(
    db: &mut Db,
    portfolio: i64,
    filter: &QuoteFilter,
    window: Window<Uuid>,
) -> Result<Vec<Answer>> {
    let ends = [window.cursor, filter.to.and_then(|day| day.succ_opt()).map(first_id_on)];
    let mut query = QueryBuilder::new(SELECT_ANSWERS);
    // Those that are void or superseded can be few among many, so they are found from their own tables.
    // `OFFSET 0` fixes the order, so that results are read only for a renewal that is void.

    let candidates = match filter.status.filter(|_| filter.contract.is_none() && filter.reference.is_none()) {
        Some(Status::Void) => Some(
            "SELECT subject AS quote FROM voids WHERE portfolio_id = $1 UNION ALL
             SELECT quote FROM (SELECT id FROM jobs JOIN voids ON subject = id WHERE voids.portfolio_id = $1 OFFSET 0) voided
             CROSS JOIN LATERAL (SELECT quote FROM renewal_results WHERE renewal = voided.id OFFSET 0) results",
        ),
        Some(Status::Superseded) => Some("SELECT quote FROM successions WHERE portfolio_id = $1"),
        _ => None,
    };
    query.push(candidates.map_or("quotes".into(), |candidates| format!(
        "(SELECT DISTINCT ON (quote) quote AS candidate FROM ({candidates}) own WHERE quote < $2 AND quote >= $3 ORDER BY quote DESC) candidates
         CROSS JOIN LATERAL (SELECT * FROM quotes WHERE id = candidate OFFSET 0) quotes"
    )));
    query.push(WITH_STANDING).push(" WHERE portfolio_id = ").push_bind(portfolio);
    query.push(" AND id < ").push_bind(ends.into_iter().flatten().min().unwrap_or(Uuid::max()));
    query.push(" AND id >= ").push_bind(filter.from.map(first_id_on).unwrap_or_default());
    for (condition, value) in [
        (" AND contract = ", &filter.contract),
        (" AND reference = ", &filter.reference),
        (" AND coalesce(created_by, answer::json ->> 'created_by') = ", &filter.created_by),
    ] {
        if let Some(value) = value {
            query.push(condition).push_bind(value);
        }
    }
    // Passing over a whole renewal this way costs far less than asking each of its quotes.
    query.push(" AND (quotes.renewal IS NULL OR quotes.renewal NOT IN (SELECT id FROM jobs WHERE portfolio_id = $1 AND status <> 'succeeded'");
    query.push(if filter.status.is_none_or(|status| status == Status::Void) {
        "))"
    } else {
        " UNION SELECT subject FROM voids WHERE portfolio_id = $1))"
    });

    query.push(match filter.status {
        None => "",
        Some(Status::Recorded) => " AND void IS NULL AND superseded_by IS NULL",
        Some(Status::Void) => " AND void IS NOT NULL",
        Some(Status::Superseded) => " AND void IS NULL AND superseded_by IS NOT NULL",
    });
    // A renewal stores its quotes batch by batch, and they count only once all of it has succeeded.
    query
        .push(" AND coalesce(made.status = 'succeeded', true) ORDER BY ")
        .push(if candidates.is_some() { "candidate" } else { "id" })
        .push(" DESC LIMIT ")
        .push_bind(window.limit + 1);
    // A plan for any value would not see that a contract has few quotes, and a person many.
    readable(query.build_query_as().persistent(false).fetch_all(&mut *db).await?, db).await
}
