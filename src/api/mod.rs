//! The REST interface: routes, wire conventions and the OpenAPI document.

pub mod http;
pub mod openapi;
mod routes;

use std::sync::Arc;

use axum::Router;
use axum::extract::FromRef;
use axum::response::IntoResponse;
use axum::routing::get;
use bytes::Bytes;
use metrics_exporter_prometheus::PrometheusHandle;
use tokio_util::sync::CancellationToken;
use utoipa_swagger_ui::{Config, SwaggerUi};

use self::http::Limits;
use crate::service::Service;

/// What every handler can reach.
#[derive(Clone)]
pub struct App(Arc<Shared>);

pub struct Shared {
    pub service: Service,
    pub limits: Limits,
    pub metrics: PrometheusHandle,
    pub stopping: CancellationToken,
    /// The OpenAPI document as it is served. The demo puts its own ids into the examples.
    pub document: arc_swap::ArcSwap<Bytes>,
}

impl App {
    pub fn new(
        service: Service,
        limits: Limits,
        metrics: PrometheusHandle,
        stopping: CancellationToken,
    ) -> Self {
        let document = arc_swap::ArcSwap::from_pointee(openapi::document_json().into());
        Self(Arc::new(Shared { service, limits, metrics, stopping, document }))
    }
}

impl std::ops::Deref for App {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}

impl FromRef<App> for Service {
    fn from_ref(app: &App) -> Self {
        app.service.clone()
    }
}

pub fn router() -> Router<App> {
    // Swagger UI would otherwise send the document to an outside validator.
    let swagger = SwaggerUi::new("/docs")
        .config(Config::from("/openapi.json").validator_url("none").try_it_out_enabled(true));
    let document = async |app: axum::extract::State<App>| {
        ([("content-type", "application/json")], Bytes::clone(&app.document.load())).into_response()
    };
    routes::all().split_for_parts().0.route("/openapi.json", get(document)).merge(swagger)
}
