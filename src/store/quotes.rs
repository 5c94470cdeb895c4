//! Recorded quotes: the answer as it was given, and the terms from which it can be made again.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use chrono::NaiveDate;
use rust_decimal::Decimal;
use serde::Serialize;
use sqlx::FromRow;
use uuid::Uuid;

use super::chains::Link;
use super::copy::Rows;
use super::packing::{Packer, Unpacker};
use super::{Db, Error, Result, fits};
use crate::book::money::Money;
use crate::quoting::{Pricing, Terms};

#[derive(Clone)]
pub struct NewQuote {
    pub id: Uuid,
    pub portfolio_id: i64,
    pub fit: Uuid,
    pub revision: i32,
    pub contract: Option<String>,
    pub reference: Option<String>,
    pub created_by: String,
    pub facts: Facts,
    pub link: Link,
    pub body: Body,
}

/// What a quote's answer says, in plain columns for lists and reports.
#[derive(Clone, Serialize)]
pub struct Facts {
    pub effective_date: NaiveDate,
    /// The group that it was priced in, or else the one that its request named.
    risk_group: Option<String>,
    base_premium: Option<Money>,
    premium: Option<Money>,
    offer: Option<Money>,
    #[serde(skip)]
    pub lines: Vec<String>,
}

impl Facts {
    pub fn of(effective_date: NaiveDate, pricing: &Pricing, terms: &Terms) -> Self {
        let mut layers = pricing.lines.iter().flat_map(|line| line.layers.iter().rev());
        let group_layer = layers.find(|layer| layer.layer.starts_with("risk_group"));
        Self {
            effective_date,
            risk_group: group_layer.and_then(|layer| layer.key.clone()).or_else(|| terms.risk_group.clone()),
            base_premium: pricing.base_premium,
            premium: pricing.premium,
            offer: pricing.offer.as_ref().map(|offer| offer.premium),
            lines: pricing.lines.iter().map(|line| line.line.clone()).collect(),
        }
    }
}

fn numeric(amount: Option<Money>) -> Option<Decimal> {
    amount.map(Decimal::from)
}

/// Longer terms are kept apart, so that a list of quotes need not read them.
const MOST_PACKED_TERMS: usize = 16 << 10;

#[derive(Clone)]
pub struct Body {
    long_terms: Option<String>,
    packed: Vec<u8>,
}

impl Body {
    /// Packs the terms and the answer as two lines. Both are JSON, which holds no line end. Long terms leave the first
    /// line empty.
    pub fn of(terms: String, answer: &str, packer_of_fit: &Packer) -> Result<Self> {
        let (short_terms, long_terms) =
            if terms.len() > MOST_PACKED_TERMS { (String::new(), Some(terms)) } else { (terms, None) };
        let packed = packer_of_fit.pack([&short_terms, answer].join("\n").as_bytes())?;
        Ok(Self { packed, long_terms })
    }
}

#[derive(FromRow)]
pub struct StoredQuote {
    pub id: Uuid,
    pub portfolio_id: i64,
    pub fit: Uuid,
    pub revision: i32,
    pub contract: Option<String>,
    /// Earlier releases stored `terms` and `answer`. Later ones store a [`Body`]: `packed`, and any long `terms`.
    terms: Option<String>,
    answer: Option<String>,
    packed: Option<Vec<u8>>,
    #[sqlx(skip)]
    unpacker: Option<Arc<Unpacker>>,
}

/// A quote's terms and its answer, both as JSON.
pub struct Texts {
    pub terms: String,
    pub answer: String,
}

impl StoredQuote {
    pub fn texts(&self) -> Result<Texts> {
        if let (Some(terms), Some(answer)) = (&self.terms, &self.answer) {
            return Ok(Texts { terms: terms.clone(), answer: answer.clone() });
        }
        let damaged = || Error::Decode(format!("the quote {} is damaged", self.id).into());
        let (Some(packed), Some(unpacker)) = (&self.packed, &self.unpacker) else { return Err(damaged()) };

        let mut text = unpacker.unpack(packed)?;
        let line_end = text.find('\n').ok_or_else(damaged)?;
        let terms = match &self.terms {
            Some(long_terms) => long_terms.clone(),
            None => text[..line_end].trim_end().to_owned(),
        };
        text.drain(..=line_end);
        Ok(Texts { terms, answer: text })
    }
}

/// Gives each quote the unpacker of its fit, which [`StoredQuote::texts`] needs.
pub(super) async fn make_readable(db: &mut Db, quotes: Vec<&mut StoredQuote>) -> Result<()> {
    let mut fit_ids: Vec<Uuid> =
        quotes.iter().filter(|quote| quote.packed.is_some()).map(|quote| quote.fit).collect();
    fit_ids.sort_unstable();
    fit_ids.dedup();
    if fit_ids.is_empty() {
        return Ok(());
    }

    let mut unpackers = HashMap::new();
    for (fit, samples) in fits::samples(db, &fit_ids).await? {
        unpackers.insert(fit, Arc::new(Unpacker::new(&samples)));
    }
    for quote in quotes {
        quote.unpacker = unpackers.get(&quote.fit).cloned();
    }
    Ok(())
}

pub async fn get(db: &mut Db, ids: &[Uuid]) -> Result<Vec<StoredQuote>> {
    let mut quotes: Vec<StoredQuote> =
        sqlx::query_as("SELECT * FROM quotes WHERE id = ANY ($1)").bind(ids).fetch_all(&mut *db).await?;
    make_readable(db, quotes.iter_mut().collect()).await?;
    Ok(quotes)
}

/// The quotes that were priced on one revision.
#[derive(Clone, Copy, sqlx::FromRow)]
pub struct QuoteSpan {
    pub revision: i32,
    #[sqlx(try_from = "i64")]
    pub count: u64,
    pub first_id: Uuid,
    pub last_id: Uuid,
}

pub async fn spans(db: &mut Db, portfolio: i64) -> Result<Vec<QuoteSpan>> {
    let sql = "SELECT revision, count(*) AS count,
                      min(id::text COLLATE \"C\")::uuid AS first_id,
                      max(id::text COLLATE \"C\")::uuid AS last_id
               FROM quotes WHERE portfolio_id = $1
               GROUP BY revision";
    sqlx::query_as(sql).bind(portfolio).fetch_all(db).await
}

/// A revision's first thousand quotes between two ids, both included.
pub async fn between(
    db: &mut Db,
    portfolio: i64,
    revision: i32,
    first: Uuid,
    last: Uuid,
) -> Result<Vec<StoredQuote>> {
    let sql = "SELECT * FROM quotes
               WHERE portfolio_id = $1 AND revision = $2 AND id BETWEEN $3 AND $4
               ORDER BY id LIMIT 1000";
    let mut quotes: Vec<StoredQuote> =
        sqlx::query_as(sql).bind(portfolio).bind(revision).bind(first).bind(last).fetch_all(&mut *db).await?;
    make_readable(db, quotes.iter_mut().collect()).await?;
    Ok(quotes)
}

/// Keeps the quotes' fits from being erased until the transaction ends, and fails if one is gone. This locks each fit
/// once, where a foreign key would lock it for every quote.
async fn hold_fits(db: &mut Db, quotes: &[&NewQuote]) -> Result<()> {
    let distinct_fits: BTreeSet<Uuid> = quotes.iter().map(|quote| quote.fit).collect();
    let fit_ids = Vec::from_iter(distinct_fits);
    let sql = "SELECT FROM fits WHERE id = ANY ($1) FOR KEY SHARE";
    let held = sqlx::query(sql).bind(&fit_ids).execute(db).await?;
    if held.rows_affected() < fit_ids.len() as u64 {
        return Err(Error::RowNotFound);
    }
    Ok(())
}

/// Must run in a transaction.
pub async fn insert(db: &mut Db, quotes: &[&NewQuote], renewal: Option<Uuid>) -> Result<()> {
    hold_fits(db, quotes).await?;
    let mut rows = Rows::new(
        "quotes",
        [
            "id",
            "portfolio_id",
            "fit",
            "revision",
            "contract",
            "reference",
            "created_by",
            "packed",
            "terms",
            "renewal",
            "effective_date",
            "risk_group",
            "base_premium",
            "premium",
            "offer",
            "chain",
            "place",
            "chain_lines",
            "for_renewal",
        ],
    );
    for NewQuote { id, portfolio_id, fit, revision, contract, reference, created_by, facts, link, body } in
        quotes
    {
        rows.push([
            id,
            portfolio_id,
            fit,
            revision,
            contract,
            reference,
            created_by,
            &body.packed,
            &body.long_terms,
            &renewal,
            &facts.effective_date,
            &facts.risk_group,
            &numeric(facts.base_premium),
            &numeric(facts.premium),
            &numeric(facts.offer),
            &link.chain,
            &link.place,
            &link.chain_lines,
            &link.for_renewal,
        ])?;
    }
    rows.store(db).await
}

/// Who asked for a quote.
pub struct Sender {
    pub id: Uuid,
    pub is_key: bool,
    /// The `Idempotency-Key`, and the hash of the request.
    pub repeatable: Option<(String, [u8; 32])>,
}

/// SQL: whether quotes may be recorded under the row of `fits`. Where its portfolio requires a second key, the fit
/// must have been activated.
macro_rules! is_approved {
    () => {
        "(NOT (SELECT require_second_key FROM portfolios WHERE portfolios.id = fits.portfolio_id)
          OR EXISTS (SELECT FROM activations JOIN models ON models.id = activations.model_id
                     WHERE activations.model_id = fits.model_id AND fit = fits.id AND retired_at IS NULL
                       AND activations.id NOT IN (SELECT activation FROM withdrawals)))"
    };
}

pub async fn may_record_under(db: &mut Db, fit: Uuid) -> Result<bool> {
    let sql = concat!("SELECT ", is_approved!(), " FROM fits WHERE id = $1");
    sqlx::query_scalar(sql).bind(fit).fetch_one(db).await
}

/// The statement of [`insert_where_allowed`]. An idempotent answer is stored as `["<id>",null]`, and the `substr`
/// reads the id back out of that.
const INSERT_WHERE_ALLOWED: &str = concat!(
    "WITH allowed AS (
         SELECT * FROM unnest($1::uuid[], $2::bigint[], $3::uuid[], $4::integer[],
                              $5::text[], $6::text[], $7::text[], $8::bytea[], $9::text[],
                              $10::uuid[], $11::boolean[], $12::text[], $13::bytea[],
                              $14::date[], $15::text[], $16::numeric[], $17::numeric[], $18::numeric[])
             AS new (id, portfolio_id, fit, revision,
                     contract, reference, created_by, packed, terms,
                     sender, is_key, idempotency_key, request_sha256,
                     effective_date, risk_group, base_premium, premium, offer)
         WHERE fit = ANY (ARRAY(SELECT id FROM fits WHERE id = ANY ($3) AND ",
    is_approved!(),
    " FOR KEY SHARE SKIP LOCKED))
           AND (NOT is_key OR sender = ANY (ARRAY(SELECT id FROM keys WHERE id = ANY ($10) AND revoked_at IS NULL)))
     ), claimed AS (
         INSERT INTO idempotency (key_id, idempotency_key, request_sha256, answer, portfolio_id)
         SELECT sender, idempotency_key, request_sha256, '[\"' || id || '\",null]', portfolio_id FROM allowed
         WHERE idempotency_key IS NOT NULL
         ORDER BY sender, idempotency_key
         ON CONFLICT DO NOTHING
         RETURNING substr(answer, 3, 36)::uuid AS id)
     INSERT INTO quotes (id, portfolio_id, fit, revision, contract, reference, created_by, packed, terms,
                         effective_date, risk_group, base_premium, premium, offer, chain, place)
     SELECT id, portfolio_id, fit, revision, contract, reference, created_by, packed, terms,
            effective_date, risk_group, base_premium, premium, offer, id, 1
     FROM allowed
     WHERE idempotency_key IS NULL OR id IN (SELECT id FROM claimed)
     RETURNING id"
);

/// Stores quotes that replace nothing in one statement, which commits by itself. Returns the ids that it stored.
///
/// A quote is left out if its key is revoked, if its fit is erased, being erased or not approved, or if its
/// `Idempotency-Key` has been used.
pub async fn insert_where_allowed(db: &mut Db, quotes: &[(&NewQuote, &Sender)]) -> Result<Vec<Uuid>> {
    let (quotes, senders): (Vec<&NewQuote>, Vec<&Sender>) = quotes.iter().copied().unzip();
    sqlx::query_scalar(INSERT_WHERE_ALLOWED)
        .bind(column(&quotes, |quote| quote.id))
        .bind(column(&quotes, |quote| quote.portfolio_id))
        .bind(column(&quotes, |quote| quote.fit))
        .bind(column(&quotes, |quote| quote.revision))
        .bind(column(&quotes, |quote| quote.contract.as_deref()))
        .bind(column(&quotes, |quote| quote.reference.as_deref()))
        .bind(column(&quotes, |quote| quote.created_by.as_str()))
        .bind(column(&quotes, |quote| quote.body.packed.as_slice()))
        .bind(column(&quotes, |quote| quote.body.long_terms.as_deref()))
        .bind(column(&senders, |sender| sender.id))
        .bind(column(&senders, |sender| sender.is_key))
        .bind(column(&senders, |sender| sender.repeatable.as_ref().map(|(key, _)| key.as_str())))
        .bind(column(&senders, |sender| sender.repeatable.as_ref().map(|(_, hash)| hash.as_slice())))
        .bind(column(&quotes, |quote| quote.facts.effective_date))
        .bind(column(&quotes, |quote| quote.facts.risk_group.as_deref()))
        .bind(column(&quotes, |quote| numeric(quote.facts.base_premium)))
        .bind(column(&quotes, |quote| numeric(quote.facts.premium)))
        .bind(column(&quotes, |quote| numeric(quote.facts.offer)))
        .fetch_all(db)
        .await
}

/// One cell of each row, as an array to bind.
fn column<'a, R, T>(rows: &[&'a R], cell: impl Fn(&'a R) -> T) -> Vec<T> {
    rows.iter().copied().map(cell).collect()
}
