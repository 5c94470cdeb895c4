//! A file that a caller has sent, and how their portfolio reads one.

use std::io::{self, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex, PoisonError};

use sha2::{Digest, Sha256};

use crate::book::plan::Plan;
use crate::files::{self, FileOptions, FirstRows, Input, Kind, Reading};
use crate::service::Scope;

/// A file as it was received.
pub struct Upload {
    pub content: Box<dyn Input + Send>,
    pub sha256: String,
}

impl Upload {
    pub fn of_bytes(bytes: Vec<u8>) -> Self {
        Self { sha256: hex::encode(Sha256::digest(&bytes)), content: Box::new(std::io::Cursor::new(bytes)) }
    }

    /// Looks at the first rows, and gives the upload back, ready to be read from its start. A header depends only on
    /// whether there is a plan, so an empty plan stands in for the real one.
    pub(super) fn with_first_rows(
        self,
        kind: Kind,
        reading: Reading,
        has_plan: bool,
    ) -> (Self, Option<FirstRows>) {
        let reading = Reading { plan: has_plan.then(Plan::default), ..reading };
        let shared = SharedFile { content: Arc::new(Mutex::new(self.content)), position: 0 };
        let first_rows = files::first_rows(kind, || shared.clone(), &reading);
        (Self { content: Box::new(shared), sha256: self.sha256 }, first_rows)
    }
}

/// One file with several readers. Each clone keeps its own position.
#[derive(Clone)]
struct SharedFile {
    content: Arc<Mutex<Box<dyn Input + Send>>>,
    position: u64,
}

impl SharedFile {
    fn at_position<T>(&mut self, work: impl FnOnce(&mut dyn Input) -> io::Result<T>) -> io::Result<T> {
        let mut content = self.content.lock().unwrap_or_else(PoisonError::into_inner);
        content.seek(SeekFrom::Start(self.position))?;
        let outcome = work(content.as_mut())?;
        self.position = content.stream_position()?;
        Ok(outcome)
    }
}

impl Read for SharedFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.at_position(|content| content.read(buffer))
    }
}

impl Seek for SharedFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.at_position(|content| content.seek(to))
    }
}

impl<const ROLE: u8> Scope<ROLE> {
    pub(in crate::service) fn reading(&self, kind: Kind, options: FileOptions) -> Reading {
        let portfolio = &self.portfolio.record;
        Reading {
            options,
            saved_columns: portfolio.columns.get(kind.name()).cloned().unwrap_or_default(),
            currency: Some(portfolio.currency.clone()),
            ..Reading::default()
        }
    }
}
