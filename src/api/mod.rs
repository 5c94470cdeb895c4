//! The REST interface: routes, wire conventions and the OpenAPI document.

pub mod examples;
mod generators;
pub mod openapi;
mod outline;
mod routes;

use axum::Router;
use axum::response::IntoResponse;
use axum::routing::get;
use bytes::Bytes;
use utoipa_swagger_ui::{Config, SwaggerUi};

use crate::http::App;

pub fn router() -> Router<App> {
    // Swagger UI would otherwise send the document to an outside validator.
    let swagger = SwaggerUi::new("/docs")
        .config(Config::from("/openapi.json").validator_url("none").try_it_out_enabled(true));
    let document = async |app: axum::extract::State<App>| {
        ([("content-type", "application/json")], Bytes::clone(&app.document.load())).into_response()
    };
    routes::all().split_for_parts().0.route("/openapi.json", get(document)).merge(swagger)
}
