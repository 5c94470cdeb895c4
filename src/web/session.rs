//! The signed-in user, and forms that are known to come from our own pages.

use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::request::Parts;
use axum::http::{HeaderMap, header};

use crate::http::{App, body, upload};
use crate::notices::cause::Cause;
use crate::service::access::Access;
use crate::service::identity::hash_secret;
use crate::service::upload::Upload;
use crate::service::{ANALYST, Caller, Error, FEED, Result, Scope, VIEWER};
use crate::web::fields::Fields;
use crate::web::page_error::PageError;

const COOKIE: &str = "credrate_session";
const MOST_FORM_BYTES: u64 = 1 << 20;

pub struct Session {
    pub caller: Caller<VIEWER>,
    pub token: String,
    /// Held until the request that sent a file is done.
    upload_room: Option<tokio::sync::OwnedSemaphorePermit>,
}

impl Session {
    /// What each form must carry. Only a page that can read ours could know it.
    pub fn form_token(&self) -> String {
        hex::encode(hash_secret(&format!("form {}", self.token)))
    }

    pub fn scope<const ROLE: u8>(&self, app: &App, portfolio: &str) -> Result<Scope<ROLE>> {
        app.service.catalog.scope(self.caller.with_role()?, portfolio)
    }
}

/// The `Set-Cookie` value that starts a session, or with no token ends it.
pub fn cookie(token: Option<&str>, request: &HeaderMap) -> String {
    set_cookie(COOKIE, token.unwrap_or_default(), token.map_or(0, |_| Access::SESSION_HOURS * 3600), request)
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

impl FromRequestParts<App> for Session {
    type Rejection = PageError;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> std::result::Result<Self, PageError> {
        let token = cookie_in(&parts.headers, COOKIE);
        let token = token.ok_or_else(|| Error::of(Cause::KeyMissing("Sign in to see this page.".into())))?;
        Ok(Self {
            caller: app.service.access.session_caller(token, false).await?,
            token: token.into(),
            upload_room: None,
        })
    }
}

fn cross_site() -> Error {
    Error::of(Cause::CrossSiteRequest)
}

/// Browsers say where a request comes from; other clients hold no ambient cookie to misuse.
fn check_origin(headers: &HeaderMap) -> Result<()> {
    let text = |name: &str| headers.get(name).map(|value| value.to_str().unwrap_or_default());
    let is_ours = match (text("sec-fetch-site"), text("origin")) {
        (Some(site), _) => site == "same-origin" || site == "none",
        (None, Some(origin)) => origin.split_once("://").map(|(_, host)| host) == text("host"),
        (None, None) => true,
    };
    if is_ours { Ok(()) } else { Err(cross_site()) }
}

/// A form that needs no session: signing in.
pub struct OpenForm(pub Fields);

impl FromRequest<App> for OpenForm {
    type Rejection = PageError;

    async fn from_request(request: Request, app: &App) -> std::result::Result<Self, PageError> {
        let (parts, content) = request.into_parts();
        check_origin(&parts.headers)?;
        Ok(Self(Fields::of_query(&body::read_all(app, &parts, content, 4096).await?.0)))
    }
}

/// A form of a signed-in user.
pub struct Submitted {
    pub session: Session,
    pub fields: Fields,
    pub file: Option<Upload>,
    /// A quote's second file.
    pub history_file: Option<Upload>,
}

impl FromRequest<App> for Submitted {
    type Rejection = PageError;

    async fn from_request(request: Request, app: &App) -> std::result::Result<Self, PageError> {
        let (mut parts, content) = request.into_parts();
        check_origin(&parts.headers)?;
        let mut session = Session::from_request_parts(&mut parts, app).await?;
        let mut form = if upload::is_multipart(&parts.headers) {
            // Only those who may quote or import send files.
            if !session.caller.has(FEED) {
                session.caller.with_role::<ANALYST>()?;
            }
            let (form, room) = upload::receive(app, &parts, content, &["file", "history_file"]).await?;
            session.upload_room = Some(room);
            form
        } else {
            let fields =
                Fields::of_query(&body::read_all(app, &parts, content, MOST_FORM_BYTES).await?.0).pairs;
            upload::Form { fields, files: Vec::new() }
        };
        let (file, history_file) = (form.take("file"), form.take("history_file"));
        let fields = Fields::of(form.fields);
        // Hashing both sides keeps the comparison's timing from telling anything.
        if fields.get("form_token").map(hash_secret) != Some(hash_secret(&session.form_token())) {
            return Err(cross_site().into());
        }
        Ok(Self { session, fields, file, history_file })
    }
}
