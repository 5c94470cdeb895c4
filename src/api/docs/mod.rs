//! The page at `/docs`: a way in, a search, and Swagger UI for the reference. All of it is served from here.

use std::sync::Arc;

use axum::Router;
use axum::http::header;
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::get;
use utoipa_swagger_ui::Config;

use crate::http::App;
use crate::http::extract::{Path, no_such_address};
use crate::service::{Error, Result};

/// The page holds a key, so it loads nothing from another host and sends nothing there. Swagger UI styles its
/// elements in place, and draws its icons from data.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; \
     img-src 'self' data:; connect-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'";

const HTML: &str = "text/html; charset=utf-8";
const SCRIPT: &str = "text/javascript; charset=utf-8";

/// The name, the media type and the content of each file that does not come from Swagger UI.
const OWN_FILES: [(&str, &str, &str); 8] = [
    ("index.html", HTML, include_str!("index.html")),
    ("docs.css", "text/css; charset=utf-8", include_str!("docs.css")),
    ("elements.js", SCRIPT, include_str!("elements.js")),
    ("guide.js", SCRIPT, include_str!("guide.js")),
    ("key.js", SCRIPT, include_str!("key.js")),
    ("reference.js", SCRIPT, include_str!("reference.js")),
    ("search.js", SCRIPT, include_str!("search.js")),
    ("sample-book.csv", "text/csv; charset=utf-8", include_str!("sample-book.csv")),
];

fn file(name: &str) -> Result<Response> {
    let headers = |media_type: &str| {
        [(header::CONTENT_TYPE, media_type.to_owned()), (header::CONTENT_SECURITY_POLICY, POLICY.to_owned())]
    };
    for (file_name, media_type, content) in OWN_FILES {
        if file_name == name {
            return Ok((headers(media_type), content).into_response());
        }
    }

    let config = Arc::new(Config::from("/openapi.json"));
    let Some(swagger_file) = utoipa_swagger_ui::serve(name, config).map_err(Error::internal)? else {
        return Err(no_such_address());
    };
    let caching = [(header::CACHE_CONTROL, "max-age=3600")];
    Ok((headers(&swagger_file.content_type), caching, swagger_file.bytes.into_owned()).into_response())
}

pub fn router() -> Router<App> {
    Router::new()
        .route("/docs", get(async || Redirect::to("/docs/")))
        .route("/docs/", get(async || file("index.html")))
        .route("/docs/{*name}", get(async |Path(name): Path<String>| file(&name)))
}
