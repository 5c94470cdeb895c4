//! A deadline for a request's headers that starts at their first byte. hyper's own also counts the idle time before.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::{AsyncRead, ReadBuf};
use tokio::time::{Sleep, sleep};

const PATIENCE: Duration = Duration::from_secs(15);

/// Rises as a request is handed over and again as it is answered, so it is even between requests.
#[derive(Clone, Default)]
pub struct Turn(Arc<AtomicU64>);

impl Turn {
    pub fn advance(&self) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }
}

pub struct HeadersDue<R> {
    reader: R,
    turn: Turn,
    /// The last turn in which bytes came.
    last_active_turn: u64,
    deadline: Option<Pin<Box<Sleep>>>,
}

impl<R> HeadersDue<R> {
    /// A new connection counts as having begun its first request, so it cannot stay silent for long.
    pub fn new(reader: R, turn: Turn) -> Self {
        Self { reader, turn, last_active_turn: 0, deadline: None }
    }
}

impl<R: AsyncRead + Unpin> AsyncRead for HeadersDue<R> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let turn = self.turn.0.load(Ordering::Relaxed);
        let read = Pin::new(&mut self.reader).poll_read(context, buffer);
        let has_turn_had_bytes = self.last_active_turn == turn;
        let is_between_requests = turn.is_multiple_of(2);
        if read.is_ready() && !has_turn_had_bytes {
            self.last_active_turn = turn;
            self.deadline = None;
        } else if read.is_pending() && has_turn_had_bytes && is_between_requests {
            // The headers have begun, and the rest of them is still to come.
            let deadline = self.deadline.get_or_insert_with(|| Box::pin(sleep(PATIENCE)));
            return deadline.as_mut().poll(context).map(|()| Err(io::ErrorKind::TimedOut.into()));
        }
        read
    }
}
