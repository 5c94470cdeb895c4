//! Accepting connections, dropping slow ones, and stopping cleanly.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

const MOST_CONNECTIONS: usize = 4096;
/// For a request's headers, and so also for an idle connection.
const HEADER_PATIENCE: Duration = Duration::from_secs(15);
const MOST_BUFFERED_BYTES: usize = 128 << 10;
const LINGER: Duration = Duration::from_secs(2);
/// How long requests under way may go on after the signal to stop.
const GRACE: Duration = Duration::from_secs(20);

pub async fn serve(listener: TcpListener, router: Router, stop: CancellationToken) {
    let connections = TaskTracker::new();
    let room = Arc::new(Semaphore::new(MOST_CONNECTIONS));
    while let Some(accepted) = stop.run_until_cancelled(listener.accept()).await {
        match (accepted, room.clone().try_acquire_owned()) {
            (Ok((stream, _)), Ok(permit)) => {
                let talk = converse(stream, router.clone(), stop.child_token());
                connections.spawn(async move { (talk.await, permit) });
            }
            (Ok(_), Err(_)) => metrics::counter!("credrate_connections_refused_total").increment(1),
            (Err(error), _) => {
                tracing::warn!(%error, "cannot accept a connection");
                sleep(Duration::from_millis(200)).await;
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
        builder
            .timer(TokioTimer::new())
            .header_read_timeout(HEADER_PATIENCE)
            .max_buf_size(MOST_BUFFERED_BYTES);
        let mut connection = std::pin::pin!(
            builder.serve_connection(TokioIo::new(&mut stream), TowerToHyperService::new(router))
        );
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
