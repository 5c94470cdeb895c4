//! A deadline for a request's headers that does not count the idle time before them, as hyper's own does.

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
    begun: u64,
    deadline: Option<Pin<Box<Sleep>>>,
}

impl<R> HeadersDue<R> {
    /// A new connection has begun its first request.
    pub fn new(reader: R, turn: Turn) -> Self {
        Self { reader, turn, begun: 0, deadline: None }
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
        if read.is_ready() && self.begun != turn {
            self.begun = turn;
            self.deadline = None;
        } else if read.is_pending() && self.begun == turn && turn.is_multiple_of(2) {
            let deadline = self.deadline.get_or_insert_with(|| Box::pin(sleep(PATIENCE)));
            return deadline.as_mut().poll(context).map(|()| Err(io::ErrorKind::TimedOut.into()));
        }
        read
    }
}
