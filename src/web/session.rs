//! The signed-in user, and forms that are known to come from our own pages.

use std::str::FromStr;

use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::request::Parts;
use axum::http::{HeaderMap, header};

use crate::files::{FileOptions, typed};
use crate::http::{App, body, upload};
use crate::notices::refusal::Refusal;
use crate::service::books::imports::Upload;
use crate::service::identity::hash_secret;
use crate::service::{Caller, Error, Result, Scope, Service, VIEWER};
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
        app.service.scope(self.caller.with_role()?, portfolio)
    }
}

/// The `Set-Cookie` value that starts a session, or with no token ends it.
pub fn cookie(token: Option<&str>, request: &HeaderMap) -> String {
    let is_secure = request.get("x-forwarded-proto").is_some_and(|scheme| scheme == "https");
    let seconds = token.map_or(0, |_| Service::SESSION_HOURS * 3600);
    format!(
        "{COOKIE}={}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Lax{}",
        token.unwrap_or_default(),
        if is_secure { "; Secure" } else { "" }
    )
}

impl FromRequestParts<App> for Session {
    type Rejection = PageError;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> std::result::Result<Self, PageError> {
        let mut cookies = parts
            .headers
            .get_all(header::COOKIE)
            .iter()
            .filter_map(|value| value.to_str().ok())
            .flat_map(|value| value.split(';'));
        let token = cookies.find_map(|cookie| cookie.trim().strip_prefix(COOKIE)?.strip_prefix('='));
        let token = token.ok_or_else(|| Error::new(401, "key_missing", "Sign in to see this page."))?;
        Ok(Self {
            caller: app.service.session_caller(token, false).await?,
            token: token.into(),
            upload_room: None,
        })
    }
}

/// A form's fields. One that is empty counts as left out.
#[derive(Clone, Default)]
pub struct Fields(pub Vec<(String, String)>);

impl Fields {
    pub fn of_query(query: &[u8]) -> Self {
        Self(form_urlencoded::parse(query).into_owned().collect())
    }

    pub fn all<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        self.0
            .iter()
            .filter(move |(own, value)| own == name && !value.trim().is_empty())
            .map(|(_, value)| value.as_str())
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.all(name).next().map(str::trim)
    }

    pub fn text(&self, name: &str) -> Option<String> {
        self.get(name).map(String::from)
    }

    /// `expected` completes "must be".
    pub fn parsed<T: FromStr>(&self, name: &str, expected: &str) -> Result<Option<T>> {
        Ok(self
            .get(name)
            .map(|text| text.parse().map_err(|_| Refusal::invalid(name, format!("must be {expected}"))))
            .transpose()?)
    }

    pub fn number(&self, name: &str) -> Result<Option<f64>> {
        self.number_among(name, &[])
    }

    /// A mark that could be decimal or group thousands is settled by the field `decimal`, or by the `others`.
    pub fn number_among(&self, name: &str, others: &[&str]) -> Result<Option<f64>> {
        let chosen = self.as_parameters::<FileOptions>(&["decimal"])?.decimal;
        let mark = chosen.or_else(|| typed::settled_mark(others.iter().filter_map(|other| self.get(other))));
        Ok(self.get(name).map(|text| typed::number(name, text, mark)).transpose()?)
    }

    /// The named fields as the API's own parameters.
    pub fn as_parameters<T: serde::de::DeserializeOwned>(&self, names: &[&str]) -> Result<T> {
        let pairs = names.iter().filter_map(|name| Some((name, self.get(name)?)));
        crate::http::extract::own_parameters(
            form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish().as_bytes(),
        )
    }
}

impl FromRequestParts<App> for Fields {
    type Rejection = PageError;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> std::result::Result<Self, PageError> {
        Ok(Self::of_query(parts.uri.query().unwrap_or_default().as_bytes()))
    }
}

fn cross_site() -> Error {
    Error::new(
        403,
        "cross_site_request",
        "The form did not come from this site, or its page is out of date. Reload the page and try again.",
    )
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
}

impl FromRequest<App> for Submitted {
    type Rejection = PageError;

    async fn from_request(request: Request, app: &App) -> std::result::Result<Self, PageError> {
        let (mut parts, content) = request.into_parts();
        check_origin(&parts.headers)?;
        let mut session = Session::from_request_parts(&mut parts, app).await?;
        let (fields, file) = if parts
            .headers
            .get(header::CONTENT_TYPE)
            .is_some_and(|kind| kind.as_bytes().starts_with(b"multipart/"))
        {
            // Only those who may quote or import send files.
            session.caller.with_role::<{ crate::service::UNDERWRITER }>()?;
            let (form, room) = upload::receive(app, &parts, content).await?;
            session.upload_room = Some(room);
            (Fields(form.fields), form.file)
        } else {
            (Fields::of_query(&body::read_all(app, &parts, content, MOST_FORM_BYTES).await?.0), None)
        };
        // Hashing both sides keeps the comparison's timing from telling anything.
        if fields.get("form_token").map(hash_secret) != Some(hash_secret(&session.form_token())) {
            return Err(cross_site().into());
        }
        Ok(Self { session, fields, file })
    }
}
