//! Long computations, on threads that give way to those which answer requests.

use std::cell::Cell;

use tokio::task::{JoinHandle, spawn_blocking};

/// Against a busy thread of ordinary priority, such a thread still gets a quarter of a core.
#[cfg(target_os = "linux")]
const NICENESS: i32 = 5;

/// Only Linux keeps a priority for each thread. Elsewhere the whole process would give way.
fn give_way() {
    thread_local! {
        static HAS_GIVEN_WAY: Cell<bool> = const { Cell::new(false) };
    }
    if !HAS_GIVEN_WAY.replace(true) {
        #[cfg(target_os = "linux")]
        if let Ok(of_process) = rustix::process::getpriority_process(Some(rustix::process::getpid())) {
            rustix::process::setpriority_process(None, of_process + NICENESS).ok();
        }
    }
}

pub(in crate::service) fn start_parallel_threads() {
    // It fails only where they are running already.
    rayon::ThreadPoolBuilder::new().start_handler(|_| give_way()).build_global().ok();
}

pub(in crate::service) fn in_background<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> JoinHandle<T> {
    spawn_blocking(|| {
        give_way();
        work()
    })
}
