//! The signed-in user.

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{HeaderMap, Method, header};

use crate::http::App;
use crate::notices::cause::Cause;
use crate::service::access::Access;
use crate::service::access::forms::FormFate;
use crate::service::identity::hash_secret;
use crate::service::{Caller, Error, Result, Scope, VIEWER};
use crate::web::fields::Fields;
use crate::web::outcome::{DONE, Done, Notice};
use crate::web::page_error::PageError;

const COOKIE: &str = "credrate_session";

pub struct Session {
    pub caller: Caller<VIEWER>,
    pub token: String,
    /// What the form that led to this page has done.
    pub notice: Option<Notice>,
}

impl Session {
    /// The token that each form must carry. Another site cannot read our pages, and so cannot know it.
    pub fn form_token(&self) -> String {
        hex::encode(hash_secret(&format!("form {}", self.token)))
    }

    pub fn scope<const ROLE: u8>(&self, app: &App, portfolio: &str) -> Result<Scope<ROLE>> {
        app.service.catalog.scope(self.caller.with_role()?, portfolio)
    }
}

/// The `Set-Cookie` value that starts a session, or with no token ends it.
pub fn cookie(token: Option<&str>, request: &HeaderMap) -> String {
    match token {
        Some(token) => set_cookie(COOKIE, token, Access::SESSION_HOURS * 3600, request),
        None => set_cookie(COOKIE, "", 0, request),
    }
}

pub fn is_secure(request: &HeaderMap) -> bool {
    request.get("x-forwarded-proto").is_some_and(|scheme| scheme == "https")
}

pub fn set_cookie(name: &str, value: &str, seconds: i64, request: &HeaderMap) -> String {
    let secure = if is_secure(request) { "; Secure" } else { "" };
    format!("{name}={value}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}")
}

pub fn cookie_in<'a>(request: &'a HeaderMap, name: &str) -> Option<&'a str> {
    let mut cookies = request
        .get_all(header::COOKIE)
        .iter()
        .filter_map(|value| value.to_str().ok())
        .flat_map(|value| value.split(';'));
    cookies.find_map(|cookie| cookie.trim().strip_prefix(name)?.strip_prefix('='))
}

/// The page to come back to after signing in. For a form that is the page which it stood on.
fn page_of(request: &Parts) -> Option<String> {
    let address = if request.method == Method::GET {
        request.uri.clone()
    } else {
        request.headers.get(header::REFERER)?.to_str().ok()?.parse().ok()?
    };
    Some(address.path_and_query()?.to_string())
}

impl Session {
    async fn of(app: &App, request: &Parts) -> Result<Self> {
        let token = cookie_in(&request.headers, COOKIE);
        let token = token.ok_or_else(|| Error::of(Cause::KeyMissing("Sign in to see this page.".into())))?;
        let access = &app.service.access;
        let caller = access.session_caller(token, false).await?;
        let query = Fields::of_query(request.uri.query().unwrap_or_default().as_bytes());
        let mut notice = None;
        if let Some(form) = query.get(DONE)
            && let FormFate::Stored(Some(outcome)) = access.fate_of_form(&caller, token, form).await?
        {
            notice = serde_json::from_str::<Done>(&outcome)?.notice;
        }
        Ok(Self { caller, token: token.into(), notice })
    }
}

impl FromRequestParts<App> for Session {
    type Rejection = PageError;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> std::result::Result<Self, PageError> {
        Self::of(app, parts).await.map_err(|error| match error.status {
            401 => PageError::signed_out(app, error, page_of(parts).as_deref()),
            _ => error.into(),
        })
    }
}
