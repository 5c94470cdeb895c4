//! Logs on standard error, written by a thread of their own so that no request waits for them.

use std::io::{self, IsTerminal, Write};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use anyhow::Result;
use tracing_subscriber::EnvFilter;

/// If nobody reads the log, lines beyond this are dropped and counted.
const MOST_PENDING_BYTES: usize = 8 << 20;
const FLUSH_INTERVAL: Duration = Duration::from_millis(25);

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Format {
    Text,
    Json,
}

/// Lines that wait for the next write. One write for many lines is what keeps logging cheap.
#[derive(Clone, Default)]
pub struct Pending(Arc<Mutex<Vec<u8>>>);

impl Write for Pending {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let mut pending = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if pending.len() < MOST_PENDING_BYTES {
            pending.extend_from_slice(line);
        } else {
            metrics::counter!("credrate_log_lines_dropped_total").increment(1);
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        let lines = std::mem::take(&mut *self.0.lock().unwrap_or_else(PoisonError::into_inner));
        io::stderr().write_all(&lines)
    }
}

/// Returns the buffer, to be flushed once more before the process ends.
pub fn start(filter: &str, format: Format) -> Result<Pending> {
    let pending = Pending::default();
    let for_lines = pending.clone();
    let mut for_writer = pending.clone();
    let logger = tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::try_new(filter)?)
        .with_target(false)
        .with_writer(move || for_lines.clone());
    match format {
        Format::Text => logger.with_ansi(io::stderr().is_terminal()).init(),
        Format::Json => logger.json().flatten_event(true).with_span_list(false).init(),
    }
    std::thread::spawn(move || {
        loop {
            std::thread::sleep(FLUSH_INTERVAL);
            for_writer.flush().ok();
        }
    });
    Ok(pending)
}
