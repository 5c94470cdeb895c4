//! What the API and the pages share: how requests are received and answers are sent.

mod app;
pub mod body;
mod compression;
pub mod download;
pub mod extract;
mod headers_due;
pub mod job;
pub mod json;
pub mod middleware;
pub mod problem;
pub mod quote_body;
mod request_ids;
pub mod server;
pub mod upload;
pub mod view;

pub use app::App;

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::service::{Error, Result};

const MOST_JSON_KIB: usize = 96 << 10;
const MOST_UPLOADS: usize = 32;
const MOST_DOWNLOADS: usize = 8;

/// What may be under way at once. Beyond it a request is refused at once, so memory stays bounded.
pub struct Limits {
    pub requests: Arc<Semaphore>,
    /// In KiB.
    pub json_bodies: Arc<Semaphore>,
    pub uploads: Arc<Semaphore>,
    pub downloads: Arc<Semaphore>,
}

impl Limits {
    pub fn new(requests: usize) -> Self {
        let room = |permits| Arc::new(Semaphore::new(permits));
        Self {
            requests: room(requests),
            json_bodies: room(MOST_JSON_KIB),
            uploads: room(MOST_UPLOADS),
            downloads: room(MOST_DOWNLOADS),
        }
    }
}

fn admit(room: &Arc<Semaphore>, permits: u32) -> Result<OwnedSemaphorePermit> {
    room.clone().try_acquire_many_owned(permits).map_err(|_| Error::overloaded())
}
