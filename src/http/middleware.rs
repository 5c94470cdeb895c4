//! What happens around every request: its id, its admission, its log line and its metrics.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::Poll;
use std::time::{Duration, Instant};

use axum::Router;
use axum::body::{Body, HttpBody};
use axum::extract::{MatchedPath, Request, State};
use axum::http::{HeaderMap, HeaderValue, Method, Version, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use futures_util::{FutureExt, StreamExt, stream};
use tower_http::cors::{AllowHeaders, CorsLayer};
use tracing::{Instrument, Span};

use super::extract::no_such_address;
use super::problem::ProblemCode;
use super::request_ids::{REQUEST_ID, request_id, trace_id};
use super::{compression, download};
use crate::http::App;
use crate::notices::cause::Cause;
use crate::service::Error;
use crate::service::records::RequestIds;
use crate::service::runtime::jobs::on_behalf_of;

/// The longest that Chromium keeps the answer to a preflight.
const PREFLIGHT_LASTS: Duration = Duration::from_secs(7200);
/// These answer even under overload, and are logged only when they fail.
const PROBES: [&str; 3] = ["/healthz", "/readyz", "/metrics"];

/// Whether a request comes from a browser that is looking for a page, and not for the API.
fn wants_page(request: &Request) -> bool {
    let Some(accepted) = request.headers().get(header::ACCEPT) else { return false };
    accepted.as_bytes().starts_with(b"text/html") && !request.uri().path().starts_with("/v1/")
}

/// Completes a router. Pages on the `origins` may call the API, and a browser that is lost gets `no_page`.
pub fn wrap(router: Router<App>, app: App, origins: Vec<HeaderValue>, no_page: fn() -> Response) -> Router {
    let fallback_with = move |problem: Error| {
        move |request: Request| {
            std::future::ready(if wants_page(&request) { no_page() } else { problem.into_response() })
        }
    };
    let router = router
        .fallback(fallback_with(no_such_address()))
        .method_not_allowed_fallback(fallback_with(Error::of(Cause::MethodNotAllowed)))
        .layer(compression::layer())
        .layer(middleware::from_fn_with_state(app.clone(), around))
        .with_state(app);
    if origins.is_empty() {
        return router;
    }
    let cors = CorsLayer::new()
        .allow_origin(origins)
        .allow_methods([Method::GET, Method::POST, Method::PUT, Method::DELETE])
        // Tracing libraries add headers of their own. It is the list of origins that keeps strangers out.
        .allow_headers(AllowHeaders::mirror_request())
        .max_age(PREFLIGHT_LASTS)
        .expose_headers([header::LOCATION, header::RETRY_AFTER, header::CONTENT_DISPOSITION, REQUEST_ID]);
    router.layer(cors)
}

/// The method's name from a fixed set, so that a caller cannot make up metric labels.
fn method_name(method: &Method) -> &'static str {
    ["GET", "POST", "PUT", "DELETE", "HEAD", "OPTIONS"]
        .into_iter()
        .find(|name| name == &method.as_str())
        .unwrap_or("other")
}

/// Returns a flag that is set once the request's body has been read to its end, or `None` if there is no body.
fn watch_body(request: &mut Request) -> Option<Arc<AtomicBool>> {
    if request.body().is_end_stream() {
        return None;
    }
    let is_read = Arc::new(AtomicBool::new(false));
    let flag = is_read.clone();
    let end = stream::poll_fn(move |_| {
        flag.store(true, Ordering::Relaxed);
        Poll::Ready(None)
    });
    let body = std::mem::take(request.body_mut());
    *request.body_mut() = Body::from_stream(body.into_data_stream().chain(end));
    Some(is_read)
}

/// Writes a request's log line, and counts it in the metrics.
fn record_answer(span: &Span, method: &'static str, route: &str, response: &Response, elapsed: Duration) {
    let status = response.status().as_u16();
    let seconds = elapsed.as_secs_f64();
    let code = response.extensions().get::<ProblemCode>().map(|ProblemCode(code)| code.as_str());
    if status < 400 && PROBES.contains(&route) {
        tracing::debug!(parent: span, method, route, status, seconds, "answered");
    } else {
        tracing::info!(parent: span, method, route, status, code, seconds, "answered");
    }

    let durations = metrics::histogram!(
        "credrate_http_request_seconds",
        "method" => method,
        "route" => route.to_owned(),
        "status" => status.to_string()
    );
    durations.record(seconds);
    if status >= 500 {
        metrics::counter!("credrate_http_failures_total", "status" => status.to_string()).increment(1);
    }
}

fn add_common_headers(headers: &mut HeaderMap, request_id: HeaderValue, has_unread_body: bool) {
    if has_unread_body {
        // hyper may close on an unread body without saying so, and the caller's next request would be lost.
        headers.insert(header::CONNECTION, HeaderValue::from_static("close"));
    }
    headers.insert(REQUEST_ID, request_id);
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
}

async fn around(State(app): State<App>, mut request: Request, next: Next) -> Response {
    let is_body_read = watch_body(&mut request);
    let is_http_10 = request.version() == Version::HTTP_10;
    if is_http_10 {
        // A compressed answer has no length, and HTTP/1.0 needs one to tell a whole answer from a broken one.
        request.headers_mut().remove(header::ACCEPT_ENCODING);
    }

    let started = Instant::now();
    let id = request_id(request.headers());
    let ids = RequestIds {
        request_id: id.to_str().ok().map(String::from),
        trace_id: trace_id(request.headers()).map(String::from),
    };
    let method = method_name(request.method());
    // The route's pattern is logged and not the address, which can hold names and sign-in links.
    let matched = request.extensions().get::<MatchedPath>().cloned();
    let route = matched.as_ref().map_or("unmatched", MatchedPath::as_str);
    // The span has the level of errors, so that no filter which lets a line through strips it of its ids.
    let span = tracing::error_span!("request", id = ids.request_id, trace_id = ids.trace_id);

    let room = app.limits.requests.try_acquire();
    let holds_nul = request.uri().path_and_query().is_some_and(|address| address.as_str().contains("%00"));
    let mut response = if room.is_err() && !PROBES.contains(&route) {
        Error::overloaded().into_response()
    } else if holds_nul {
        Error::of(Cause::InvalidRequest("The address must not hold the NUL character.".into()))
            .into_response()
    } else {
        let handling = on_behalf_of(ids, next.run(request));
        let handled = std::panic::AssertUnwindSafe(handling).catch_unwind().instrument(span.clone()).await;
        handled.unwrap_or_else(|_| span.in_scope(|| Error::internal("a request panicked")).into_response())
    };
    if is_http_10 && response.body().size_hint().exact().is_none() {
        response = Box::pin(download::with_length(&app, response)).await.into_response();
    }

    record_answer(&span, method, route, &response, started.elapsed());
    let has_unread_body = is_body_read.is_some_and(|is_read| !is_read.load(Ordering::Relaxed));
    add_common_headers(response.headers_mut(), id, has_unread_body);
    response
}
