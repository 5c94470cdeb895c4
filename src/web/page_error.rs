//! An error on its way to becoming a page.

use axum::response::Response;

use crate::notices::refusal::Refusal;
use crate::service::Error;

pub type PageResult = Result<Response, PageError>;

pub struct PageError(pub Error);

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
