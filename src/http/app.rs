//! What every handler can reach.

use std::sync::Arc;

use axum::extract::FromRef;
use bytes::Bytes;
use metrics_exporter_prometheus::PrometheusHandle;
use tokio_util::sync::CancellationToken;

use super::Limits;
use crate::service::Service;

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
        document: String,
    ) -> Self {
        let document = arc_swap::ArcSwap::from_pointee(document.into());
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
