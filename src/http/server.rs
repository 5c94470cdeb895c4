//! Accepting connections, dropping slow ones, and stopping cleanly.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use futures_util::FutureExt;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::headers_due::{HeadersDue, Turn};

const MOST_CONNECTIONS: u64 = 4096;
/// For the database, temporary files and calls to other hosts.
const RESERVED_FILES: u64 = 256;
/// Longer than the 60 seconds for which a load balancer usually counts on an idle connection.
const IDLE_PATIENCE: Duration = Duration::from_secs(75);
const MOST_BUFFERED_BYTES: usize = 128 << 10;
/// How long a connection that is being closed goes on reading what the caller still sends.
const LINGER: Duration = Duration::from_secs(2);
const PAUSE_AFTER_FAILED_ACCEPT: Duration = Duration::from_millis(200);
/// How long requests under way may go on after the signal to stop.
const GRACE: Duration = Duration::from_secs(20);

/// Raises the limit on open files as far as is needed and allowed. Returns the number of connections that fit in it.
fn connection_limit() -> usize {
    let Ok((soft, hard)) = getrlimit(Resource::RLIMIT_NOFILE) else { return MOST_CONNECTIONS as usize };
    let wanted = (MOST_CONNECTIONS + RESERVED_FILES).clamp(soft, hard);
    let is_raised = setrlimit(Resource::RLIMIT_NOFILE, wanted, hard).is_ok();
    let files = if is_raised { wanted } else { soft };
    let reserved = RESERVED_FILES.min(files / 2);
    let connections = (files - reserved).min(MOST_CONNECTIONS);
    if connections < MOST_CONNECTIONS {
        tracing::warn!(files, connections, "the limit on open files lowers that on connections");
    }
    connections as usize
}

pub async fn serve(listener: TcpListener, router: Router, stop: CancellationToken) {
    let connections = TaskTracker::new();
    let room = Arc::new(Semaphore::new(connection_limit()));
    while let Some(accepted) = stop.run_until_cancelled(listener.accept()).await {
        match (accepted, room.clone().try_acquire_owned()) {
            (Ok((stream, _)), Ok(permit)) => {
                let conversation = converse(stream, router.clone(), stop.child_token());
                connections.spawn(async move {
                    conversation.await;
                    drop(permit);
                });
            }
            (Ok(_), Err(_)) => metrics::counter!("credrate_connections_refused_total").increment(1),
            (Err(error), _) => {
                tracing::warn!(%error, "cannot accept a connection");
                sleep(PAUSE_AFTER_FAILED_ACCEPT).await;
            }
        }
    }
    drop(listener);
    connections.close();
    timeout(GRACE, connections.wait()).await.ok();
}

async fn converse(mut stream: TcpStream, router: Router, stop: CancellationToken) {
    stream.set_nodelay(true).ok();
    {
        let mut builder = http1::Builder::new();
        builder.timer(TokioTimer::new()).header_read_timeout(IDLE_PATIENCE).max_buf_size(MOST_BUFFERED_BYTES);
        let turn = Turn::default();
        let (reader, writer) = stream.split();
        let socket = tokio::io::join(HeadersDue::new(reader, turn.clone()), writer);
        let router = TowerToHyperService::new(router);
        let service = service_fn(|request| {
            turn.advance();
            router.call(request).inspect(|_| turn.advance())
        });
        let mut connection = std::pin::pin!(builder.serve_connection(TokioIo::new(socket), service));
        if stop.run_until_cancelled(connection.as_mut()).await.is_none() {
            connection.as_mut().graceful_shutdown();
            connection.await.ok();
            return;
        }
    }
    // Closing on an unread body resets the connection, and the caller would never see the refusal.
    stream.shutdown().await.ok();
    timeout(LINGER, tokio::io::copy(&mut stream, &mut tokio::io::sink())).await.ok();
}
