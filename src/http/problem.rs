//! Errors as RFC 9457 problems, and answers as JSON.

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

use crate::service::Error;

#[derive(Serialize, ToSchema)]
pub struct Problem {
    /// Always `about:blank`; `code` tells the problems apart.
    r#type: &'static str,
    /// The name of the HTTP status.
    title: &'static str,
    #[serde(flatten)]
    error: Error,
}

/// An error's code, which travels with its response so that the log line can name it.
#[derive(Clone)]
pub struct ProblemCode(pub String);

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let code = ProblemCode(self.code.clone());
        let problem = Problem {
            r#type: "about:blank",
            title: status.canonical_reason().unwrap_or_default(),
            error: self,
        };
        let mut response = (status, serde_json::to_vec(&problem).unwrap_or_default()).into_response();
        response.extensions_mut().insert(code);
        let headers = response.headers_mut();
        headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("application/problem+json"));
        match status {
            StatusCode::UNAUTHORIZED => {
                headers.insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"))
            }
            StatusCode::TOO_MANY_REQUESTS => {
                headers.insert(header::RETRY_AFTER, HeaderValue::from_static("1"))
            }
            StatusCode::SERVICE_UNAVAILABLE => {
                headers.insert(header::RETRY_AFTER, HeaderValue::from_static("2"))
            }
            _ => None,
        };
        response
    }
}

pub struct Json<T>(pub T);

impl<T: Serialize> IntoResponse for Json<T> {
    fn into_response(self) -> Response {
        let mut text = Vec::with_capacity(4096);
        match serde_json::to_writer(&mut text, &self.0) {
            Ok(()) => RawJson(text).into_response(),
            Err(error) => Error::from(error).into_response(),
        }
    }
}

/// JSON that is already written.
pub struct RawJson<T>(pub T);

impl<T: Into<axum::body::Body>> IntoResponse for RawJson<T> {
    fn into_response(self) -> Response {
        let mut response = Response::new(self.0.into());
        response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
        response
    }
}
