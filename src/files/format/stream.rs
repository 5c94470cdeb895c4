//! A file's bytes, unpacked as they are read and held to the limits on size.

use std::cell::Cell;
use std::io::{self, Read, Seek};
use std::rc::Rc;

use flate2::read::MultiGzDecoder;

use super::unreadable;
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};

/// The first bytes of a gzip file.
pub const GZIP: &[u8] = b"\x1f\x8b";
/// The size of the buffers through which text is read.
pub const BUFFER_BYTES: usize = 1 << 16;

pub const MOST_EXPANDED_BYTES: u64 = 4 << 30;
/// Real tables pack 5 to 50 times; a file made to exhaust a server packs a thousand times.
const MOST_PACKING_RATIO: u64 = 120;
const ALWAYS_ALLOWED_BYTES: u64 = 32 << 20;
pub const MOST_ROW_BYTES: u64 = 2 << 20;

pub trait Input: Read + Seek + 'static {}
impl<T: Read + Seek + 'static> Input for T {}

/// Unwraps the refusal that one of our readers put into an I/O error. Any other error means a damaged file.
pub fn refusal(error: io::Error) -> Refusal {
    error
        .downcast::<Refusal>()
        .unwrap_or_else(|error| unreadable(format!("The file is damaged or cut short: {error}.")))
}

/// How far a compressed file of this size may expand.
pub fn expansion_limit(packed: u64) -> u64 {
    packed.saturating_mul(MOST_PACKING_RATIO).clamp(ALWAYS_ALLOWED_BYTES, MOST_EXPANDED_BYTES)
}

pub fn expands_too_far(limit: u64) -> Refusal {
    Refusal::of(Cause::TooLarge(format!(
        "The compressed file expands beyond its limit of {} MiB. If it is a real table, send it as plain \
         CSV.",
        limit >> 20
    )))
}

/// A reader that fails with `refusal` once more bytes have been read than its allowance.
pub struct Metered<R> {
    inner: R,
    allowance: Allowance,
    refusal: Refusal,
}

/// The state of a `Metered` reader. It is shared, so that it stays within reach after a parser has taken the
/// reader over.
#[derive(Clone)]
pub struct Allowance {
    bytes_left: Rc<Cell<u64>>,
    is_at_end: Rc<Cell<bool>>,
}

impl Allowance {
    /// Renews the allowance for one more row.
    pub fn next_row(&self) {
        self.bytes_left.set(MOST_ROW_BYTES);
    }

    /// Whether the last read found the end of the input.
    pub fn is_at_end(&self) -> bool {
        self.is_at_end.get()
    }
}

impl<R> Metered<R> {
    fn new(inner: R, bytes: u64, refusal: Refusal) -> Self {
        let allowance = Allowance { bytes_left: Rc::new(Cell::new(bytes)), is_at_end: Rc::default() };
        Self { inner, allowance, refusal }
    }

    /// Keeps one endless row from filling the memory. Call `next_row` on the allowance for each row.
    pub fn by_row(inner: R) -> (Self, Allowance) {
        let message = format!(
            "A row is longer than {} MiB. Is a quote left open, or is this not a table?",
            MOST_ROW_BYTES >> 20
        );
        let metered = Self::new(inner, MOST_ROW_BYTES, Refusal::of(Cause::LimitExceeded(message)));
        let allowance = metered.allowance.clone();
        (metered, allowance)
    }
}

impl<R: Read> Read for Metered<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        self.allowance.is_at_end.set(count == 0);
        let Some(bytes_left) = self.allowance.bytes_left.get().checked_sub(count as u64) else {
            return Err(io::Error::other(self.refusal.clone()));
        };
        self.allowance.bytes_left.set(bytes_left);
        Ok(count)
    }
}

/// A file as it was sent, which may be compressed with gzip. It can be read any number of times.
pub struct Source {
    input: Box<dyn Input>,
    /// The number of bytes that the file may unpack to, or `None` if it is not compressed.
    gzip_limit: Option<u64>,
    size: u64,
}

impl Source {
    pub fn new(mut input: Box<dyn Input>) -> Result<Self> {
        let size = input.seek(io::SeekFrom::End(0)).map_err(refusal)?;
        let mut source = Self { input, size, gzip_limit: None };
        if source.start(GZIP.len() as u64)? == GZIP {
            source.gzip_limit = Some(expansion_limit(size));
        }
        Ok(source)
    }

    /// The file's size in bytes, before it is unpacked.
    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn is_gzip(&self) -> bool {
        self.gzip_limit.is_some()
    }

    /// The unpacked bytes, from the start.
    pub fn reader(&mut self) -> Result<Box<dyn Read + '_>> {
        self.input.rewind().map_err(refusal)?;
        Ok(match self.gzip_limit {
            Some(limit) => {
                Box::new(Metered::new(MultiGzDecoder::new(&mut self.input), limit, expands_too_far(limit)))
            }
            None => Box::new(&mut self.input),
        })
    }

    /// The first `bytes` unpacked bytes, or all of a shorter file.
    pub fn start(&mut self, bytes: u64) -> Result<Vec<u8>> {
        let mut start = Vec::new();
        self.reader()?.take(bytes).read_to_end(&mut start).map_err(refusal)?;
        Ok(start)
    }

    /// The unpacked bytes, for a format that is not read in order.
    pub fn into_seekable(mut self) -> Result<Box<dyn Input>> {
        if !self.is_gzip() {
            return Ok(self.input);
        }
        let mut unpacked = tempfile::spooled_tempfile(ALWAYS_ALLOWED_BYTES as usize);
        io::copy(&mut self.reader()?, &mut unpacked).map_err(refusal)?;
        Ok(Box::new(unpacked))
    }
}
