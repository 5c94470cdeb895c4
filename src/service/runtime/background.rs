//! Long computations, on threads that give way to those which answer requests.

use std::cell::Cell;
use std::sync::Arc;

use tokio::sync::Semaphore;
use tokio::task::{JoinHandle, spawn_blocking};

use crate::service::{Error, Result};

/// How many imports, or other requests that work on a whole book, run at once.
pub const HEAVY_WORK_AT_ONCE: usize = 2;

/// Against a busy thread of ordinary priority, such a thread still gets a quarter of a core.
#[cfg(target_os = "linux")]
const NICENESS: i32 = 5;

/// Lowers the calling thread's priority, once. Only Linux keeps a priority for each thread, and elsewhere the whole
/// process would give way.
fn give_way() {
    thread_local! {
        static HAS_GIVEN_WAY: Cell<bool> = const { Cell::new(false) };
    }
    if !HAS_GIVEN_WAY.replace(true) {
        #[cfg(target_os = "linux")]
        if let Ok(process_niceness) = rustix::process::getpriority_process(Some(rustix::process::getpid())) {
            rustix::process::setpriority_process(None, process_niceness + NICENESS).ok();
        }
    }
}

pub(in crate::service) fn start_parallel_threads() {
    // It fails only where they are running already.
    rayon::ThreadPoolBuilder::new().start_handler(|_| give_way()).build_global().ok();
}

/// Runs the work in the current span, so that its log lines name the request or the job that it is part of.
pub fn spawn_blocking_in_span<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> JoinHandle<T> {
    let span = tracing::Span::current();
    spawn_blocking(move || span.in_scope(work))
}

pub(in crate::service) fn in_background<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> JoinHandle<T> {
    spawn_blocking_in_span(|| {
        give_way();
        work()
    })
}

pub(in crate::service) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    in_background(work).await.map_err(Error::internal)?
}

/// Runs work on a whole book off the async threads, a few at a time.
#[derive(Clone)]
pub struct HeavyWork(Arc<Semaphore>);

impl Default for HeavyWork {
    fn default() -> Self {
        Self(Arc::new(Semaphore::new(HEAVY_WORK_AT_ONCE)))
    }
}

impl HeavyWork {
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let permit = self.0.clone().acquire_owned().await.map_err(Error::internal)?;
        blocking(move || {
            let _until_done = permit;
            work()
        })
        .await
    }
}
