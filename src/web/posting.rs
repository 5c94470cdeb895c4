//! The one way to post a form.
//!
//! A page's handler takes a [`Submitted`], acts on it, and ends with [`Submitted::done`] or [`Submitted::refused`].
//!
//! - A form carries a token of its own. With its values, that makes the id under which the change is stored, once.
//! - A form that was stored before never reaches the handler. It leads to the page that it led to the first time.
//! - A form carries what it showed, and `shown.rs` keeps it from overwriting anything else.

use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::request::Parts;
use axum::http::{HeaderMap, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Redirect, Response};
use maud::html;
use serde_json::json;

use super::fields::{FORM_TOKEN, Fields};
use super::layout::Frame;
use super::outcome::Done;
use super::page_error::{PageError, PageResult};
use super::parts;
use super::session::Session;
use crate::http::quote_body::{MOST_FILES_OF_A_PACK, PACK};
use crate::http::{App, body, upload};
use crate::notices::cause::Cause;
use crate::service::access::forms::FormFate;
use crate::service::identity::hash_secret;
use crate::service::runtime::jobs::to_its_end;
use crate::service::upload::Upload;
use crate::service::{ANALYST, Error, FEED, Result};

const MOST_FORM_BYTES: u64 = 1 << 20;
const MOST_OPEN_FORM_BYTES: u64 = 16 << 10;
/// The page's script sends this header, and gets the address to go to under the same name.
const GO_TO: &str = "x-go-to";

/// Browsers say where a request comes from; other clients hold no ambient cookie to misuse.
fn check_origin(headers: &HeaderMap) -> Result<()> {
    let text = |name: &str| headers.get(name).map(|value| value.to_str().unwrap_or_default());
    let is_ours = match (text("sec-fetch-site"), text("origin")) {
        (Some(site), _) => site == "same-origin" || site == "none",
        (None, Some(origin)) => origin.split_once("://").map(|(_, host)| host) == text("host"),
        (None, None) => true,
    };
    if is_ours { Ok(()) } else { Err(Error::of(Cause::CrossSiteRequest)) }
}

/// A form that needs no session: signing in.
pub struct OpenForm(pub Fields);

impl FromRequest<App> for OpenForm {
    type Rejection = PageError;

    async fn from_request(request: Request, app: &App) -> std::result::Result<Self, PageError> {
        let (parts, content) = request.into_parts();
        check_origin(&parts.headers)?;
        let (bytes, _permits) = body::read_all(app, &parts, content, MOST_OPEN_FORM_BYTES).await?;
        Ok(Self(Fields::of_query(&bytes)))
    }
}

/// A form of a signed-in user.
pub struct Submitted {
    pub app: App,
    pub session: Session,
    pub fields: Fields,
}

/// A form of a signed-in user, with its files.
pub struct WithFiles {
    pub form: Submitted,
    pub file: Option<Upload>,
    /// A quote's further files.
    pub history_file: Option<Upload>,
    pub claims_file: Option<Upload>,
    pub pack: Vec<Upload>,
    /// The upload's place among those that may run at once. Hold it until the request is done.
    pub room: Option<tokio::sync::OwnedSemaphorePermit>,
}

impl FromRequest<App> for Submitted {
    type Rejection = PageError;

    async fn from_request(request: Request, app: &App) -> std::result::Result<Self, PageError> {
        Ok(WithFiles::from_request(request, app).await?.form)
    }
}

impl FromRequest<App> for WithFiles {
    type Rejection = PageError;

    async fn from_request(request: Request, app: &App) -> std::result::Result<Self, PageError> {
        let (mut parts, content) = request.into_parts();
        check_origin(&parts.headers)?;
        let session = Session::from_request_parts(&mut parts, app).await?;
        let (mut received, room) = if upload::is_multipart(&parts.headers) {
            // Only those who may quote or import send files.
            if !session.caller.has(FEED) {
                session.caller.with_role::<ANALYST>()?;
            }
            let file_parts =
                [&["file", "history_file", "claims_file"][..], &[PACK; MOST_FILES_OF_A_PACK]].concat();
            let (received, room) = upload::receive(app, &parts, content, &file_parts).await?;
            (received, Some(room))
        } else {
            let (bytes, _permits) = body::read_all(app, &parts, content, MOST_FORM_BYTES).await?;
            let fields = Fields::of_query(&bytes).pairs;
            (upload::Form { fields, files: Vec::new() }, None)
        };
        let (file, history_file) = (received.take("file"), received.take("history_file"));
        let (claims_file, pack) = (received.take("claims_file"), received.take_all(PACK));
        let fields = Fields::of(received.fields);

        // Hashing both sides keeps the comparison's timing from telling anything.
        if fields.get(FORM_TOKEN).map(hash_secret) != Some(hash_secret(&session.form_token())) {
            return Err(Error::of(Cause::CrossSiteRequest).into());
        }

        let mut form = Submitted { app: app.clone(), session, fields };
        // The first two keep the places that they had in earlier releases, so that a form keeps its id.
        let mut hashes: Vec<_> =
            [&file, &history_file].map(|file| file.as_ref().map(|upload| upload.sha256.clone())).into();
        hashes.extend(claims_file.iter().chain(&pack).map(|upload| Some(upload.sha256.clone())));
        form.session.caller.form.id = form.id_from_values(&parts, &hashes);
        form.leave_if_stored().await?;
        // What the form showed is compared with what this replica holds, which must not lag behind.
        app.service.catalog.refresh().await?;
        Ok(Self { form, file, history_file, claims_file, pack, room })
    }
}

impl Submitted {
    /// The id under which the form is stored, which differs if any value does. The session's token is left out,
    /// so that the id outlasts a new sign-in. Returns `None` for an earlier release's form.
    fn id_from_values(&self, request: &Parts, hashes_of_files: &[Option<String>]) -> Option<String> {
        if self.fields.is_of_earlier_release() {
            return None;
        }
        let values: Vec<_> = self.fields.pairs.iter().filter(|(name, _)| name != FORM_TOKEN).collect();

        let contents = json!([request.uri.path(), request.uri.query(), values, hashes_of_files]);
        Some(hex::encode(&hash_secret(&contents.to_string())[..16]))
    }

    /// Leaves the handler if this form is stored already, for the page that it led to then. Call it after an
    /// error too, which may only mean that a twin of this request came first.
    pub async fn leave_if_stored(&self) -> std::result::Result<(), PageError> {
        let Session { caller, token, .. } = &self.session;
        let Some(id) = &caller.form.id else { return Ok(()) };
        match self.app.service.access.fate_of_form(caller, token, id).await? {
            FormFate::NotStored => Ok(()),
            FormFate::Stored(None) => Err(Error::of(Cause::AlreadyStored).into()),
            FormFate::Stored(Some(outcome)) => {
                let done: Done = serde_json::from_str(&outcome).map_err(Error::from)?;
                Err(PageError::GoTo(done.address_after(id)))
            }
        }
    }

    /// Leads on to the page that says what happened.
    pub async fn done(&self, done: Done) -> PageResult {
        let Session { caller, token, .. } = &self.session;
        let Some(id) = &caller.form.id else { return Ok(self.answer_as_released(done)) };
        let outcome = serde_json::to_string(&done).map_err(Error::from)?;
        self.app.service.access.note_outcome_of_form(caller, token, id, &outcome).await?;
        Ok(Redirect::to(&done.address_after(id)).into_response())
    }

    /// Without an id there is nowhere to keep a notice, so a secret has to be shown at once.
    fn answer_as_released(&self, done: Done) -> Response {
        if let Some(notice) = &done.notice
            && notice.secret.is_some()
        {
            return Frame::above(&self.session, "Stored").page(html! {
                h1 { "Stored" }
                (parts::notice(notice))
                p { a href=(done.address) { "Go on" } }
            });
        }
        Redirect::to(&done.address).into_response()
    }

    /// The fields to show again with the error.
    pub async fn refused(&self, error: Error) -> std::result::Result<Fields, PageError> {
        self.leave_if_stored().await?;
        Ok(self.fields.clone().shown_again(error)?)
    }
}

/// Runs each POST to its end. A second click makes a browser drop its first request, which must still note
/// what it has stored.
pub async fn around_each_post(request: Request, next: Next) -> PageResult {
    if request.method() != Method::POST {
        return Ok(next.run(request).await);
    }
    let is_of_script = request.headers().contains_key(GO_TO);
    let mut response = to_its_end(next.run(request)).await?;
    // A script cannot read a redirect without following it, and the page would then be drawn twice.
    if is_of_script && let Some(address) = response.headers_mut().remove(header::LOCATION) {
        response.headers_mut().insert(GO_TO, address);
        *response.status_mut() = StatusCode::NO_CONTENT;
    }
    Ok(response)
}
