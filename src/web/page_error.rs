//! An error on its way to becoming a page.

use crate::http::{App, extract};
use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::response::Response;
use serde::de::DeserializeOwned;

use crate::notices::cause::Cause;
use crate::notices::refusal::Refusal;
use crate::service::Error;

pub type PageResult = Result<Response, PageError>;

pub struct PageError(pub Error);

/// A path's parameters. One that does not parse names no page.
pub struct Path<T>(pub T);

impl<T: DeserializeOwned + Send> FromRequestParts<App> for Path<T> {
    type Rejection = PageError;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, PageError> {
        extract::Path::from_request_parts(parts, app)
            .await
            .map(|path| Self(path.0))
            .map_err(|_| no_such_page())
    }
}

pub fn no_such_page() -> PageError {
    PageError(Error::of(Cause::NotFound("There is no page at this address.".into())))
}

impl From<Error> for PageError {
    fn from(error: Error) -> Self {
        Self(error)
    }
}

impl From<Refusal> for PageError {
    fn from(refusal: Refusal) -> Self {
        Self(refusal.into())
    }
}
