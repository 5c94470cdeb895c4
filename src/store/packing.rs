//! Text compressed with zstd against samples of its kind, which hold most of what it says.

use std::cell::RefCell;

use zstd::dict::{DecoderDictionary, EncoderDictionary};
use zstd::zstd_safe::{self, CCtx, DCtx};

use super::{Error, Result};

const LEVEL: i32 = 1;
/// No request could have made a larger one, so such a size is damage.
const MOST_BYTES: u64 = 1 << 30;

thread_local! {
    // Making a context costs more than packing a quote.
    static PACKING: RefCell<CCtx<'static>> = RefCell::new(CCtx::create());
    static UNPACKING: RefCell<DCtx<'static>> = RefCell::new(DCtx::create());
}

pub struct Packer(EncoderDictionary<'static>);

impl Packer {
    /// About what one takes in memory.
    pub const BYTES: usize = 256 << 10;

    pub fn new(samples: &[u8]) -> Self {
        Self(EncoderDictionary::copy(samples, LEVEL))
    }

    pub fn pack(&self, text: &[u8]) -> Result<Vec<u8>> {
        let mut packed = Vec::with_capacity(zstd_safe::compress_bound(text.len()));
        let written = PACKING
            .with_borrow_mut(|context| context.compress_using_cdict(&mut packed, text, self.0.as_cdict()));
        written.map_err(|code| Error::Encode(zstd_safe::get_error_name(code).into()))?;
        Ok(packed)
    }
}

pub struct Unpacker(DecoderDictionary<'static>);

impl Unpacker {
    pub fn new(samples: &[u8]) -> Self {
        Self(DecoderDictionary::copy(samples))
    }

    pub fn unpack(&self, packed: &[u8]) -> Result<String> {
        let damaged = || Error::Decode("a packed text is damaged".into());
        let size = zstd_safe::get_frame_content_size(packed)
            .ok()
            .flatten()
            .filter(|&size| size <= MOST_BYTES)
            .ok_or_else(damaged)?;
        let mut text = Vec::with_capacity(size as usize);
        UNPACKING
            .with_borrow_mut(|context| context.decompress_using_ddict(&mut text, packed, self.0.as_ddict()))
            .map_err(|_| damaged())?;
        String::from_utf8(text).map_err(|_| damaged())
    }
}
