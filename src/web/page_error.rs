//! What takes the place of a page that cannot be shown.

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::response::Response;
use serde::de::DeserializeOwned;

use crate::http::{App, extract};
use crate::notices::cause::Cause;
use crate::notices::refusal::Refusal;
use crate::service::Error;
use crate::web::paths::own_address;

pub type PageResult = Result<Response, PageError>;

/// Why the page that was asked for is not shown.
pub enum PageError {
    Failed(Error),
    SignedOut(Box<SignedOut>),
    /// The page at this address is shown instead.
    GoTo(String),
}

pub struct SignedOut {
    pub error: Error,
    /// The address to go to after signing in.
    pub back_to: String,
    /// Whether signing in with the company's login is offered.
    pub has_company: bool,
}

impl PageError {
    pub fn signed_out(app: &App, error: Error, back_to: Option<&str>) -> Self {
        let has_company = app.service.access.offers_company_sign_in();
        Self::SignedOut(Box::new(SignedOut { error, back_to: own_address(back_to).into(), has_company }))
    }
}

/// A path's parameters. If one does not parse, the answer is that there is no such page.
pub struct Path<T>(pub T);

impl<T: DeserializeOwned + Send> FromRequestParts<App> for Path<T> {
    type Rejection = PageError;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, PageError> {
        match extract::Path::from_request_parts(parts, app).await {
            Ok(extract::Path(parameters)) => Ok(Self(parameters)),
            Err(_) => Err(no_such_page()),
        }
    }
}

pub fn no_such_page() -> PageError {
    Error::of(Cause::NotFound("There is no page at this address.".into())).into()
}

impl From<Error> for PageError {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl From<Refusal> for PageError {
    fn from(refusal: Refusal) -> Self {
        Self::Failed(refusal.into())
    }
}
