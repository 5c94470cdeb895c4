//! The company's OpenID Connect issuer: its signing keys, and the tokens that they vouch for.

use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwapOption;
use governor::{DefaultKeyedRateLimiter, Quota};
use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::jwk::{Jwk, PublicKeyUse};
use jsonwebtoken::{AlgorithmFamily, DecodingKey, Validation};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use tokio::sync::{Mutex, Semaphore};
use tokio::time::Instant;
use url::Url;
use uuid::Uuid;

use super::Access;
use super::claims::{ClaimNames, Claims};
use super::signatures;
use crate::notices::cause::Cause;
use crate::service::identity::rate_limited;
use crate::service::runtime::outbound;
use crate::service::{Caller, Error, Result, VIEWER, blocking};
use crate::store::sessions::Identity;

const PATIENCE: Duration = Duration::from_secs(5);
/// Anyone can send a token with an unknown key, and each makes us ask the issuer.
const BETWEEN_FETCHES: Duration = Duration::from_secs(1);
const MOST_WAITING_FOR_KEYS: usize = 64;
const CLOCK_SKEW_SECONDS: u64 = 5;
const MOST_ANSWER_BYTES: u64 = 1 << 20;
const MOST_VERIFIED_TOKENS: u64 = 10_000;
const VERIFIED_FOR: Duration = Duration::from_secs(60);

/// How the workbench is known to the issuer.
pub struct Registration {
    pub id: String,
    pub secret: Option<String>,
    pub scopes: String,
}

pub struct IssuerSettings {
    pub address: String,
    pub audience: String,
    pub claims: ClaimNames,
    pub workbench: Option<Registration>,
}

#[derive(Deserialize)]
pub(super) struct Endpoints {
    issuer: String,
    jwks_uri: String,
    pub authorization_endpoint: Option<String>,
    pub token_endpoint: Option<String>,
    pub userinfo_endpoint: Option<String>,
}

struct SigningKey {
    id: Option<String>,
    key: DecodingKey,
}

pub(super) struct Published {
    pub endpoints: Endpoints,
    keys: Vec<SigningKey>,
}

/// What a token said when its signature was checked.
#[derive(Clone)]
struct Verified {
    identity: Arc<Identity>,
    /// In seconds since 1970.
    expires_at: u64,
}

pub struct Issuer {
    pub(super) settings: IssuerSettings,
    published: ArcSwapOption<Published>,
    /// When the last fetch began.
    fetching: Mutex<Option<Instant>>,
    waiting: Semaphore,
    /// Keyed by the token's hash. Checking a signature takes longer than a preview, so it is not done every time.
    verified: moka::future::Cache<[u8; 32], Verified>,
    limiter: Option<DefaultKeyedRateLimiter<Uuid>>,
}

/// The address, if it is https or on this machine.
pub fn secure_address(address: &str) -> Option<Url> {
    let url = Url::parse(address).ok()?;
    let is_secure = url.scheme() == "https" || (url.scheme() == "http" && outbound::is_loopback(&url));
    is_secure.then_some(url)
}

pub(super) fn unavailable(cause: impl std::fmt::Display) -> Error {
    tracing::warn!(cause = ?cause.to_string(), "the issuer cannot be used");
    Error::of(Cause::IssuerUnavailable)
}

fn invalid(cause: &str) -> Error {
    Error::of(Cause::InvalidToken(format!("The token {cause}.")))
}

type Answer = std::result::Result<ureq::http::Response<ureq::Body>, ureq::Error>;

/// The JSON that one of the issuer's addresses answers.
pub(super) async fn call<T: DeserializeOwned + Send + 'static>(
    address: &str,
    send: impl FnOnce(ureq::Agent, &str) -> Answer + Send + 'static,
) -> Result<T> {
    let url = secure_address(address).ok_or_else(|| unavailable("it names an address that is not https"))?;
    blocking(move || {
        let agent = outbound::agent(&url, Some(PATIENCE)).map_err(unavailable)?;
        let mut answer = send(agent, url.as_str()).map_err(unavailable)?;
        if !answer.status().is_success() {
            return Err(unavailable(format!("{} answered {}", url.path(), answer.status())));
        }
        let body =
            answer.body_mut().with_config().limit(MOST_ANSWER_BYTES).read_to_vec().map_err(unavailable)?;
        // The parser's message could quote a token.
        serde_json::from_slice(&body)
            .map_err(|_| unavailable(format!("the answer of {} is not as specified", url.path())))
    })
    .await
}

/// Returns `None` for a published key that cannot vouch for a token.
fn signing_key(published: serde_json::Value) -> Option<SigningKey> {
    let jwk: Jwk = serde_json::from_value(published).ok()?;
    let key = DecodingKey::from_jwk(&jwk).ok()?;
    let is_for_signing = matches!(jwk.common.public_key_use, None | Some(PublicKeyUse::Signature));
    // Whoever can read a shared secret can sign with it.
    let is_shared_secret = key.family() == AlgorithmFamily::Hmac;
    if !is_for_signing || is_shared_secret {
        return None;
    }
    Some(SigningKey { id: jwk.common.key_id, key })
}

impl Published {
    /// The token's claims, or why it is refused. Returns `None` if none of the published keys has signed it.
    fn verify(&self, token: &str, header: &jsonwebtoken::Header, audience: &str) -> Option<Result<Claims>> {
        let mut validation = Validation::new(header.alg);
        validation.leeway = CLOCK_SKEW_SECONDS;
        validation.validate_nbf = true;
        validation.set_required_spec_claims(&["exp", "iss", "aud", "sub"]);
        validation.set_issuer(&[&self.endpoints.issuer]);
        validation.set_audience(&[audience]);

        for SigningKey { id, key } in &self.keys {
            let may_have_signed =
                key.family() == header.alg.family() && (header.kid.is_none() || *id == header.kid);
            if !may_have_signed {
                continue;
            }
            let error = match jsonwebtoken::decode(token, key, &validation) {
                Ok(decoded) => return Some(Ok(decoded.claims)),
                Err(error) => error,
            };
            let cause = match error.kind() {
                ErrorKind::InvalidSignature => continue,
                ErrorKind::ExpiredSignature => "has expired",
                ErrorKind::ImmatureSignature => "is not valid yet",
                ErrorKind::InvalidAudience => "is for another audience",
                ErrorKind::InvalidIssuer => "is of another issuer",
                _ => "is malformed, or lacks one of exp, iss, aud and sub",
            };
            return Some(Err(invalid(cause)));
        }
        None
    }
}

impl Issuer {
    /// Does not call the issuer yet, so that the service starts while the issuer is down.
    pub fn new(settings: IssuerSettings, requests_per_second: Option<NonZeroU32>) -> Self {
        signatures::check_with_ring();
        Self {
            settings,
            published: ArcSwapOption::empty(),
            fetching: Mutex::default(),
            waiting: Semaphore::new(MOST_WAITING_FOR_KEYS),
            verified: moka::future::Cache::builder()
                .max_capacity(MOST_VERIFIED_TOKENS)
                .time_to_live(VERIFIED_FOR)
                .build(),
            limiter: requests_per_second
                .map(|limit| DefaultKeyedRateLimiter::keyed(Quota::per_second(limit))),
        }
    }

    async fn fetch(&self) -> Result<Published> {
        #[derive(Deserialize)]
        struct KeySet {
            keys: Vec<serde_json::Value>,
        }
        let address = self.settings.address.trim_end_matches('/');
        let get = |agent: ureq::Agent, url: &str| agent.get(url).call();
        let endpoints: Endpoints = call(&format!("{address}/.well-known/openid-configuration"), get).await?;
        if endpoints.issuer.trim_end_matches('/') != address {
            return Err(unavailable(format!("it calls itself {}", endpoints.issuer)));
        }
        let set: KeySet = call(&endpoints.jwks_uri, get).await?;
        Ok(Published { endpoints, keys: set.keys.into_iter().filter_map(signing_key).collect() })
    }

    /// What the issuer publishes now. If it cannot be asked, what it published last.
    pub(super) async fn refreshed(&self) -> Result<Arc<Published>> {
        let requested_at = Instant::now();
        if let Ok(_place) = self.waiting.try_acquire() {
            let mut last_fetch = self.fetching.lock().await;
            // A fetch that began while this caller waited is recent enough for it too.
            if last_fetch.is_none_or(|began| began < requested_at) {
                let allowed_at = last_fetch.map_or(requested_at, |began| began + BETWEEN_FETCHES);
                tokio::time::sleep_until(allowed_at).await;
                *last_fetch = Some(Instant::now());
                if let Ok(published) = self.fetch().await {
                    self.published.store(Some(Arc::new(published)));
                    self.verified.invalidate_all();
                }
            }
        }
        self.published.load_full().ok_or_else(|| unavailable("its keys have never been read"))
    }

    pub(super) async fn verify(&self, token: &str, audience: &str) -> Result<Claims> {
        let header = jsonwebtoken::decode_header(token).map_err(|_| invalid("is not a signed JWT"))?;
        if let Some(published) = self.published.load().as_ref()
            && let Some(verdict) = published.verify(token, &header, audience)
        {
            return verdict;
        }
        // The issuer may have begun to sign with a new key.
        let published = self.refreshed().await?;
        published
            .verify(token, &header, audience)
            .unwrap_or_else(|| Err(invalid("is not signed by the issuer")))
    }

    pub(in crate::service) async fn admit(
        &self,
        token: &str,
        token_sha256: [u8; 32],
    ) -> Result<Caller<VIEWER>> {
        if let Some(verified) = self.verified.get(&token_sha256).await
            && verified.expires_at > jsonwebtoken::get_current_timestamp()
        {
            return self.within_limit(verified.identity);
        }
        let claims = Box::pin(self.verify(token, &self.settings.audience)).await?;
        let identity = self.identity(&claims)?;
        let expires_at = claims.get("exp").and_then(serde_json::Value::as_u64).unwrap_or_default();
        self.verified.insert(token_sha256, Verified { identity: identity.clone(), expires_at }).await;
        self.within_limit(identity)
    }

    pub(super) fn identity(&self, claims: &Claims) -> Result<Arc<Identity>> {
        self.settings.claims.identity(self.settings.address.trim_end_matches('/'), claims).map(Arc::new)
    }

    pub(super) fn within_limit(&self, identity: Arc<Identity>) -> Result<Caller<VIEWER>> {
        let is_over = self.limiter.as_ref().is_some_and(|limiter| limiter.check_key(&identity.id).is_err());
        if is_over { Err(rate_limited()) } else { Ok(Caller::of(identity)) }
    }
}

impl Access {
    /// Reads the issuer's keys again, so that a key which it has withdrawn stops working.
    pub async fn renew_signing_keys(&self) -> Result<()> {
        let Some(issuer) = &self.issuer else { return Ok(()) };
        if let Some(limiter) = &issuer.limiter {
            limiter.retain_recent();
        }
        issuer.refreshed().await.map(drop)
    }
}
