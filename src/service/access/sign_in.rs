//! Signing in at the issuer, by authorisation code with PKCE.

use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD};
use serde::Deserialize;

use super::Access;
use super::claims::Claims;
use super::issuer::{Issuer, Registration, call, secure_address, unavailable};
use crate::notices::cause::Cause;
use crate::service::identity::hash_secret;
use crate::service::{Caller, Error, Result, VIEWER};

/// One browser's attempt to sign in. Its seed waits in a cookie, so that any replica can serve the browser's return.
pub struct SignIn {
    pub seed: String,
    pub callback: String,
}

impl SignIn {
    /// A secret for one purpose, which only the holder of the seed can work out.
    fn derived(&self, purpose: &str) -> String {
        hex::encode(hash_secret(&format!("{purpose} {}", self.seed)))
    }
}

#[derive(Deserialize)]
struct Tokens {
    id_token: String,
    access_token: String,
}

pub fn sign_in_failed(cause: &str) -> Error {
    Error::of(Cause::SignInFailed { cause: cause.into() })
}

/// Exchanges an authorisation code for tokens.
async fn redeem(endpoint: &str, workbench: &Registration, attempt: &SignIn, code: &str) -> Result<Tokens> {
    let encoded = |text: &str| form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>();
    let credentials = workbench
        .secret
        .as_ref()
        .map(|secret| BASE64_STANDARD.encode(format!("{}:{}", encoded(&workbench.id), encoded(secret))));
    let form = [
        ("grant_type", "authorization_code".into()),
        ("code", code.into()),
        ("redirect_uri", attempt.callback.clone()),
        ("code_verifier", attempt.derived("verifier")),
        ("client_id", workbench.id.clone()),
    ];
    call(endpoint, move |agent, url| match credentials {
        Some(credentials) => {
            agent.post(url).header("authorization", format!("Basic {credentials}")).send_form(form)
        }
        None => agent.post(url).send_form(form),
    })
    .await
}

/// The claims at the userinfo endpoint and in the access token, as far as they can be had. Issuers differ in where
/// they put names and roles.
async fn further_claims(issuer: &Issuer, userinfo_endpoint: Option<&str>, access_token: &str) -> Vec<Claims> {
    let mut further = Vec::new();
    if let Some(endpoint) = userinfo_endpoint {
        let bearer = format!("Bearer {access_token}");
        let userinfo =
            call(endpoint, move |agent, url| agent.get(url).header("authorization", bearer).call());
        if let Ok(claims) = userinfo.await {
            further.push(claims);
        }
    }
    if let Ok(claims) = issuer.verify(access_token, &issuer.settings.audience).await {
        further.push(claims);
    }
    further
}

impl Access {
    fn workbench_issuer(&self) -> Result<(&Issuer, &Registration)> {
        if let Some(issuer) = &self.issuer
            && let Some(workbench) = &issuer.settings.workbench
        {
            return Ok((issuer, workbench));
        }
        Err(Error::of(Cause::NotFound("The company's login is not set up here.".into())))
    }

    pub fn offers_company_sign_in(&self) -> bool {
        self.workbench_issuer().is_ok()
    }

    /// Where to send the browser.
    pub async fn sign_in_address(&self, attempt: &SignIn) -> Result<String> {
        let (issuer, workbench) = self.workbench_issuer()?;
        let published = issuer.refreshed().await?;
        let url = published.endpoints.authorization_endpoint.as_deref().and_then(secure_address);
        let mut url = url.ok_or_else(|| unavailable("it has no authorization_endpoint"))?;
        url.query_pairs_mut().extend_pairs([
            ("response_type", "code"),
            ("client_id", &workbench.id),
            ("scope", &workbench.scopes),
            ("redirect_uri", &attempt.callback),
            ("state", &attempt.derived("state")),
            ("nonce", &attempt.derived("nonce")),
            ("code_challenge", &BASE64_URL_SAFE_NO_PAD.encode(hash_secret(&attempt.derived("verifier")))),
            ("code_challenge_method", "S256"),
        ]);
        Ok(url.into())
    }

    /// Who came back with this code.
    pub async fn signed_in(&self, attempt: &SignIn, state: &str, code: &str) -> Result<Caller<VIEWER>> {
        let (issuer, workbench) = self.workbench_issuer()?;
        if hash_secret(state) != hash_secret(&attempt.derived("state")) {
            return Err(sign_in_failed("This sign-in did not start in this browser."));
        }
        let published = issuer.refreshed().await?;
        let token_endpoint = published.endpoints.token_endpoint.as_deref().unwrap_or_default();
        let Ok(tokens) = redeem(token_endpoint, workbench, attempt, code).await else {
            return Err(sign_in_failed("The company's login did not confirm it."));
        };
        let mut claims = issuer.verify(&tokens.id_token, &workbench.id).await?;
        if claims.get("nonce").and_then(|nonce| nonce.as_str()) != Some(&attempt.derived("nonce")) {
            return Err(sign_in_failed("The company's login answered another sign-in."));
        }

        let userinfo_endpoint = published.endpoints.userinfo_endpoint.as_deref();
        let mut further = further_claims(issuer, userinfo_endpoint, &tokens.access_token).await;
        further.retain(|more| more.get("sub") == claims.get("sub"));
        for (name, value) in further.into_iter().flatten() {
            claims.entry(name).or_insert(value);
        }
        issuer.within_limit(issuer.identity(&claims)?)
    }
}
