//! The REST interface: routes, wire conventions and the OpenAPI document.

mod codes;
mod conventions;
mod docs;
mod document;
mod events;
pub mod examples;
mod generators;
mod glossary;
pub mod openapi;
mod outline;
mod routes;

use axum::Router;
use axum::response::IntoResponse;
use axum::routing::get;
use bytes::Bytes;

use crate::http::App;

pub fn router() -> Router<App> {
    let document = async |app: axum::extract::State<App>| {
        ([("content-type", "application/json")], Bytes::clone(&app.document.load())).into_response()
    };
    let (routes, _) = routes::all().split_for_parts();
    routes.route("/openapi.json", get(document)).merge(docs::router())
}
