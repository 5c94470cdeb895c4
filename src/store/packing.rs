//! Text compressed with zstd against samples of its kind, which hold most of what it says.

use std::cell::RefCell;

use zstd::zstd_safe::{self, CCtx, CDict, DCtx, DDict};

use super::{Error, Result};

const LEVEL: i32 = 1;
/// No request could have made a longer text, so a frame that claims more is damaged.
const MOST_BYTES: u64 = 1 << 30;

/// The head of a zstd dictionary (RFC 8878, §5): entropy tables that `ZDICT_finalizeDictionary` fitted to the quotes of
/// a simulated book. They code any text. Building tables for each text would take as long as the rest of packing it.
const TABLES: &str = concat!(
    "37a430ec000000001b10d85249070cc3300cc3e09cb5b601437152ca2d654a69fe300a0283060000008004",
    "8518924d95d50e0400008009110b0f240712102c160e101614138fc2409138380a0a05a19120480e43229e",
    "08080024600000046c86a020e1a061019100048484c534a500120000000000010000000400000008000000"
);
/// zstd refuses a dictionary that has tables and fewer bytes of samples than this.
const LEAST_SAMPLE_BYTES: usize = 8;

/// The dictionary to pack against. Unpacking needs the same one.
pub fn dictionary(samples: &[u8]) -> Vec<u8> {
    if samples.len() < LEAST_SAMPLE_BYTES {
        return samples.to_vec();
    }
    let tables = hex::decode(TABLES).unwrap_or_default();
    [&tables, samples].concat()
}

thread_local! {
    // Making a context costs more than packing a quote.
    static PACKING: RefCell<CCtx<'static>> = RefCell::new(CCtx::create());
    static UNPACKING: RefCell<DCtx<'static>> = RefCell::new(DCtx::create());
}

/// Holds `None` if its dictionary is damaged, and then fails to pack.
pub struct Packer(Option<CDict<'static>>);

impl Packer {
    /// About what a packer takes in memory.
    pub const BYTES: usize = 256 << 10;

    pub fn new(dictionary: &[u8]) -> Self {
        Self(CDict::try_create(dictionary, LEVEL))
    }

    pub fn pack(&self, text: &[u8]) -> Result<Vec<u8>> {
        let dictionary = self.0.as_ref().ok_or_else(|| Error::Encode("a dictionary is damaged".into()))?;
        let mut packed = Vec::with_capacity(zstd_safe::compress_bound(text.len()));
        let written =
            PACKING.with_borrow_mut(|context| context.compress_using_cdict(&mut packed, text, dictionary));
        written.map_err(|code| Error::Encode(zstd_safe::get_error_name(code).into()))?;
        // Most of the buffer is spare room, which the copy leaves behind.
        Ok(packed.as_slice().into())
    }
}

/// Holds `None` if its dictionary is damaged, and then fails to unpack.
pub struct Unpacker(Option<DDict<'static>>);

impl Unpacker {
    pub fn new(dictionary: &[u8]) -> Self {
        Self(DDict::try_create(dictionary))
    }

    pub fn unpack(&self, packed: &[u8]) -> Result<String> {
        let damaged = || Error::Decode("a packed text is damaged".into());
        let size = match zstd_safe::get_frame_content_size(packed) {
            Ok(Some(size)) if size <= MOST_BYTES => size,
            _ => return Err(damaged()),
        };
        let dictionary = self.0.as_ref().ok_or_else(damaged)?;
        let mut text = Vec::with_capacity(size as usize);
        UNPACKING
            .with_borrow_mut(|context| context.decompress_using_ddict(&mut text, packed, dictionary))
            .map_err(|_| damaged())?;
        String::from_utf8(text).map_err(|_| damaged())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_text_reads_back_against_any_samples() {
        let text: String = (0..3000).filter_map(char::from_u32).collect();
        for samples in ["", "{}", "12345678", &text] {
            let dictionary = dictionary(samples.as_bytes());
            let packed = Packer::new(&dictionary).pack(text.as_bytes()).unwrap();
            assert_eq!(Unpacker::new(&dictionary).unpack(&packed).unwrap(), text);
        }
    }

    #[test]
    fn a_damaged_dictionary_is_an_error() {
        let whole = dictionary(b"12345678");
        let packed = Packer::new(&whole).pack(b"{}").unwrap();
        assert!(Packer::new(&whole[..20]).pack(b"{}").is_err());
        assert!(Unpacker::new(&whole[..20]).unpack(&packed).is_err());
    }
}
