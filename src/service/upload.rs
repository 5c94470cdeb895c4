//! A file that a caller has sent, and how their portfolio reads one.

use std::io::{self, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex, PoisonError};

use sha2::{Digest, Sha256};

use crate::files::{self, FileOptions, FirstRows, Input, Kind, Reading};
use crate::service::Scope;

/// A file as it was received.
pub struct Upload {
    pub content: Box<dyn Input + Send>,
    pub sha256: String,
    /// As its sender's form had it.
    pub file_name: Option<String>,
}

impl Upload {
    pub fn of_bytes(bytes: Vec<u8>) -> Self {
        Self {
            sha256: hex::encode(Sha256::digest(&bytes)),
            content: Box::new(std::io::Cursor::new(bytes)),
            file_name: None,
        }
    }

    /// Makes the file readable any number of times. Each clone of the result starts at its beginning.
    pub(super) fn shared(&mut self) -> SharedFile {
        let content = std::mem::replace(&mut self.content, Box::new(io::Cursor::new(Vec::new())));
        let shared = SharedFile { content: Arc::new(Mutex::new(content)), position: 0 };
        self.content = Box::new(shared.clone());
        shared
    }

    /// The same file, to be read apart from this one.
    pub fn duplicate(&mut self) -> Self {
        Self {
            content: Box::new(self.shared()),
            sha256: self.sha256.clone(),
            file_name: self.file_name.clone(),
        }
    }

    /// Looks at the first rows, and leaves the upload ready to be read from its start.
    pub(in crate::service) fn first_rows(&mut self, kind: Kind, reading: &Reading) -> Option<FirstRows> {
        let shared = self.shared();
        files::first_rows(kind, || shared.clone(), reading)
    }
}

/// One file with several readers. Each clone keeps its own position.
#[derive(Clone)]
pub(super) struct SharedFile {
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
