//! How much of a preview is asked for.

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{HeaderValue, Uri, header};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};

use super::App;
use super::extract::options_of;
use super::problem::Json;
use crate::service::quotes::brief::BriefQuote;
use crate::service::quotes::pricing::Quote;
use crate::service::{Error, Result};

#[derive(Clone, Copy, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Length {
    Full,
    Brief,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct View {
    /// `brief` leaves out the explanation.
    #[param(inline)]
    view: Option<Length>,
}

/// This takes `view` out of the query, so it must come before the extractor that reads the other parameters.
impl FromRequestParts<App> for View {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self> {
        let Some(query) = parts.uri.query() else { return Ok(Self { view: None }) };
        // The usual query needs no parser.
        let view = if query == "view=brief" {
            Self { view: Some(Length::Brief) }
        } else {
            options_of(form_urlencoded::parse(query.as_bytes()))?
        };
        let rest: Vec<&str> = query.split('&').filter(|pair| !pair.starts_with("view=")).collect();
        parts.uri = Uri::try_from(format!("/?{}", rest.join("&"))).map_err(Error::internal)?;
        Ok(view)
    }
}

impl View {
    pub fn of(&self, quote: Quote) -> Response {
        if self.view != Some(Length::Brief) {
            return Json(quote).into_response();
        }
        // The brief answer has its own media type, so that the OpenAPI document can leave the full one's schema alone.
        let media_type = HeaderValue::from_static("application/json; view=brief");
        ([(header::CONTENT_TYPE, media_type)], Json(BriefQuote::from(quote))).into_response()
    }
}
