//! Request bodies, read within limits of size and time.

use std::time::Duration;

use axum::body::{Body, BodyDataStream};
use axum::extract::{FromRequest, Request};
use axum::http::request::Parts;
use axum::http::{HeaderMap, Method, header};
use bytes::Bytes;
use futures_util::{Stream, StreamExt, TryStreamExt};
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::{Instant, timeout_at};

use super::admit;
use super::json::{Parsed, checked_text, parse_json, parse_or_find_faults, refused};
use crate::http::App;
use crate::notices::cause::Cause;
use crate::notices::refusal::Refusal;
use crate::service::identity::Repeatable;
use crate::service::runtime::background::spawn_blocking_in_span;
use crate::service::{Error, Result};

/// The longest silence within a body, and the head start before the least speed applies.
const PATIENCE: Duration = Duration::from_secs(10);
const LEAST_BYTES_PER_SECOND: f64 = 8000.0;
/// Smaller bodies are bounded by the number of requests alone.
const UNMETERED_BYTES: usize = 32 << 10;
/// Once it is parsed, a tiny value takes dozens of times the size of its text, so values have a limit of their own.
const MOST_VALUES_PER_MIB: u64 = 1 << 16;
/// A larger body is hashed as it was sent, without being put into a canonical form.
const MOST_CANONICAL_BYTES: usize = 1 << 20;

pub fn too_large(limit: u64) -> Error {
    Error::of(Cause::TooLarge(format!(
        "The body is larger than this route's limit of {}.",
        indicatif::HumanBytes(limit)
    )))
}

fn declared_length(headers: &HeaderMap) -> Option<u64> {
    headers.get(header::CONTENT_LENGTH)?.to_str().ok()?.parse().ok()
}

/// When the next chunk of a body must have arrived. A body that lags behind the least speed has less time left.
fn next_chunk_deadline(started: Instant, received_bytes: u64) -> Instant {
    let earned = started + Duration::from_secs_f64(received_bytes as f64 / LEAST_BYTES_PER_SECOND);
    earned.min(Instant::now()) + PATIENCE
}

/// A body's chunks, cut off once it is too large or too slow.
pub fn chunks(
    parts: &Parts,
    body: Body,
    limit: u64,
) -> Result<impl Stream<Item = Result<Bytes>> + Send + use<>> {
    if declared_length(&parts.headers).is_some_and(|length| length > limit) {
        return Err(too_large(limit));
    }
    let started = Instant::now();
    let read_next = move |(mut body, received): (BodyDataStream, u64)| async move {
        let Ok(next) = timeout_at(next_chunk_deadline(started, received), body.next()).await else {
            return Err(Error::of(Cause::TooSlow("The body arrived too slowly. Nothing was stored.".into())));
        };
        let Some(chunk) = next else { return Ok(None) };
        let chunk = chunk.map_err(|_| Error::of(Cause::BodyIncomplete))?;
        let received = received + chunk.len() as u64;
        if received > limit {
            return Err(too_large(limit));
        }
        Ok(Some((chunk, (body, received))))
    };
    Ok(futures_util::stream::try_unfold((body.into_data_stream(), 0), read_next))
}

/// A whole body, with its share of the memory that all bodies may take.
pub async fn read_all(
    app: &App,
    parts: &Parts,
    body: Body,
    limit: u64,
) -> Result<(Vec<u8>, Vec<OwnedSemaphorePermit>)> {
    let mut chunks = std::pin::pin!(chunks(parts, body, limit)?);
    let mut bytes = Vec::new();
    let mut room = Vec::new();
    while let Some(chunk) = chunks.try_next().await? {
        if bytes.len() + chunk.len() > UNMETERED_BYTES {
            let kib = chunk.len() / 1024 + 1;
            room.push(admit(&app.limits.json_bodies, kib as u32)?);
        }
        bytes.extend_from_slice(&chunk);
    }
    Ok((bytes, room))
}

/// The `Idempotency-Key` of a POST, with a hash of its address and of what `content` gives.
pub fn repeatable(parts: &Parts, content: impl FnOnce() -> String) -> Result<Option<Repeatable>> {
    if parts.method != Method::POST {
        return Ok(None);
    }
    let Some(header) = parts.headers.get("idempotency-key") else { return Ok(None) };
    let key = match header.to_str() {
        Ok(key) if (1..=255).contains(&key.len()) => key,
        _ => return Err(Refusal::invalid("Idempotency-Key", "must be 1 to 255 ASCII characters").into()),
    };
    let address = parts.uri.path_and_query().map_or("", |address| address.as_str());
    Ok(Some(Repeatable {
        key: key.into(),
        request_sha256: Sha256::digest(format!("{address}\n{}", content())).into(),
    }))
}

/// What stands for a JSON body when a repeat is compared with it. A repeat may order its keys and space its text
/// differently.
fn canonical_json(bytes: &[u8]) -> String {
    if bytes.len() > MOST_CANONICAL_BYTES {
        return hex::encode(Sha256::digest(bytes));
    }
    let mut tree: serde_json::Value = parse_json(bytes).unwrap_or_default();
    tree.sort_all_objects();
    tree.to_string()
}

/// A JSON object of at most `MIB` mebibytes, whatever its declared type. No body means `{}`.
pub struct JsonBody<T, const MIB: u64 = 1> {
    pub value: T,
    pub repeatable: Option<Repeatable>,
    pub(super) room: Vec<OwnedSemaphorePermit>,
}

/// Parses a body of at most `mib` mebibytes, and a large one off the async threads.
pub async fn parse_within<T: DeserializeOwned + Send + 'static>(bytes: Bytes, mib: u64) -> Result<Parsed<T>> {
    // Finding all the faults of a body takes many readings, so only a small and sound one is parsed here.
    if bytes.len() <= UNMETERED_BYTES
        && let Ok(value) = serde_json::from_slice(checked_text(&bytes)?)
    {
        return Ok(Ok(value));
    }
    let parse = move || {
        let most_values = mib * MOST_VALUES_PER_MIB;
        // Counting commas and opening brackets is close enough, and needs no parsing.
        let values = bytes.iter().filter(|byte| b",[".contains(byte)).count() as u64;
        if values > most_values {
            let cause = format!("The body holds more than this route's limit of {most_values} values.");
            return Err(Error::of(Cause::TooLarge(cause)));
        }
        parse_or_find_faults(&bytes)
    };
    spawn_blocking_in_span(parse).await.map_err(Error::internal)?
}

impl<T: DeserializeOwned + Send + 'static, const MIB: u64> FromRequest<App> for JsonBody<T, MIB> {
    type Rejection = Error;

    async fn from_request(request: Request, app: &App) -> Result<Self> {
        let JsonBody { value, repeatable, room } = JsonBody::<_, MIB>::read(request, app).await?;
        Ok(Self { value: value.map_err(refused)?, repeatable, room })
    }
}

impl<T: DeserializeOwned + Send + 'static, const MIB: u64> JsonBody<Parsed<T>, MIB> {
    /// For a route that has more to say of a body whose fields cannot all be read.
    pub(super) async fn read(request: Request, app: &App) -> Result<Self> {
        let (parts, body) = request.into_parts();
        let query = parts.uri.query().unwrap_or_default();
        if let Some((name, _)) = form_urlencoded::parse(query.as_bytes()).next() {
            let problem = "is in the query, and this route takes its fields in the JSON body";
            return Err(Refusal::invalid(name, problem).into());
        }
        let (bytes, room) = read_all(app, &parts, body, MIB << 20).await?;
        let bytes = Bytes::from(bytes);
        let value = parse_within(bytes.clone(), MIB).await?;
        let repeatable = repeatable(&parts, || canonical_json(&bytes))?;
        Ok(Self { value, repeatable, room })
    }
}
