//! A file that a caller has sent, and how their portfolio reads one.

use std::io::{self, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex, PoisonError};

use sha2::{Digest, Sha256};

use crate::book::Book;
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

    /// Looks at the first rows, and gives the upload back at its start. Only whether there is a plan matters to a header.
    pub(super) fn with_first_rows(
        self,
        kind: Kind,
        reading: Reading,
        has_plan: bool,
    ) -> (Self, Option<FirstRows>) {
        let reading = Reading { plan: has_plan.then(Plan::default), ..reading };
        let shared = Shared { content: Arc::new(Mutex::new(self.content)), position: 0 };
        let first_rows = files::first_rows(kind, || shared.clone(), &reading);
        (Self { content: Box::new(shared), sha256: self.sha256 }, first_rows)
    }
}

/// One file with several readers, each at a place of its own.
#[derive(Clone)]
struct Shared {
    content: Arc<Mutex<Box<dyn Input + Send>>>,
    position: u64,
}

impl Shared {
    fn at_own_place<T>(&mut self, work: impl FnOnce(&mut dyn Input) -> io::Result<T>) -> io::Result<T> {
        let mut content = self.content.lock().unwrap_or_else(PoisonError::into_inner);
        content.seek(SeekFrom::Start(self.position))?;
        let done = work(content.as_mut())?;
        self.position = content.stream_position()?;
        Ok(done)
    }
}

impl Read for Shared {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.at_own_place(|content| content.read(buffer))
    }
}

impl Seek for Shared {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.at_own_place(|content| content.seek(to))
    }
}

impl<const ROLE: u8> Scope<ROLE> {
    pub(in crate::service) fn reading(&self, kind: Kind, options: FileOptions) -> Reading {
        let portfolio = &self.portfolio.record;
        Reading {
            options,
            saved_columns: portfolio.columns.get(kind.name()).cloned().unwrap_or_default(),
            currency: Some(portfolio.currency.clone()),
            is_one_risk: false,
            is_beside_census: false,
            replaces: false,
            plan: None,
            cover_starts: None,
            stored: Book::default(),
        }
    }
}
