//! A column's pages, unpacked within the limits on size.

use std::fs::File;
use std::io;
use std::io::Read;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;
use parquet::basic::{CompressionCodec, Encoding};
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;

use super::footer::varint;
use crate::files::format::stream::expands_too_far;
use crate::files::format::unreadable;
use crate::files::rows::MOST_ROWS;
use crate::notices::refusal::Refusal;

/// For the pages and dictionaries of all columns that are open at once.
const MOST_HELD_BYTES: u64 = 256 << 20;
/// What a dictionary's entry takes once it is decoded.
const ENTRY_BYTES: u64 = 32;

pub fn refused(refusal: Refusal) -> ParquetError {
    ParquetError::External(refusal.into())
}

/// What one pass over a file has unpacked.
pub struct Budget {
    most: u64,
    most_held: u64,
    unpacked: AtomicU64,
    held: AtomicU64,
}

impl Budget {
    pub fn new(most: u64) -> Self {
        // A few bytes can claim millions of entries, so a small file may hold less.
        let most_held = MOST_HELD_BYTES.min(2 * most);
        Self { most, most_held, unpacked: 0.into(), held: 0.into() }
    }

    fn room(&self) -> u64 {
        let in_all = self.most.saturating_sub(self.unpacked.load(Ordering::Relaxed));
        in_all.min(self.most_held.saturating_sub(self.held.load(Ordering::Relaxed)))
    }

    fn exceeded(&self) -> ParquetError {
        refused(expands_too_far(self.most.min(MOST_HELD_BYTES)))
    }
}

/// None if it would take more than `room`.
fn unpack(codec: CompressionCodec, packed: &[u8], room: u64) -> io::Result<Option<Vec<u8>>> {
    let mut page = Vec::new();
    let stream: Box<dyn Read> = match codec {
        CompressionCodec::UNCOMPRESSED => Box::new(packed),
        CompressionCodec::GZIP => Box::new(flate2::read::MultiGzDecoder::new(packed)),
        CompressionCodec::ZSTD => Box::new(zstd::Decoder::with_buffer(packed)?),
        CompressionCodec::BROTLI => Box::new(brotli_decompressor::Decompressor::new(packed, 4096)),
        CompressionCodec::SNAPPY => {
            let fits = snap::raw::decompress_len(packed)? as u64 <= room;
            return Ok(fits.then(|| snap::raw::Decoder::new().decompress_vec(packed)).transpose()?);
        }
        CompressionCodec::LZ4_RAW => loop {
            // A block does not say how long it is.
            page.resize((2 * page.len()).max(4 * packed.len() + 64).min(room as usize), 0);
            match lz4_flex::block::decompress_into(packed, &mut page) {
                Ok(length) => return Ok(Some(page[..length].into())),
                Err(lz4_flex::block::DecompressError::OutputTooSmall { .. }) if page.len() as u64 == room => {
                    return Ok(None);
                }
                Err(lz4_flex::block::DecompressError::OutputTooSmall { .. }) => {}
                Err(error) => return Err(io::Error::other(error.to_string())),
            }
        },
        other => {
            return Err(io::Error::other(unreadable(format!(
                "The Parquet file is packed with {other:?}. Write it with Snappy, zstd or gzip."
            ))));
        }
    };
    stream.take(room + 1).read_to_end(&mut page)?;
    Ok(Some(page).filter(|page| page.len() as u64 <= room))
}

/// Passes over a run of delta-packed lengths, unless it claims more than `most`.
fn skip_lengths(rest: &mut &[u8], most: u64) -> Option<()> {
    let [block, miniblocks, count, _first] = [(); 4].map(|()| varint(rest));
    let miniblocks = miniblocks.filter(|&count| count <= 1024)?;
    let per_miniblock = block?.checked_div(miniblocks).filter(|size| (1..=1 << 20).contains(size))?;
    let mut left = count.filter(|&count| count <= most)?.saturating_sub(1);
    while left > 0 {
        varint(rest)?;
        for &width in rest.split_off(..miniblocks as usize)? {
            if left > 0 {
                *rest = rest.get((per_miniblock * u64::from(width) / 8) as usize..).unwrap_or_default();
            }
            left = left.saturating_sub(per_miniblock);
        }
    }
    Some(())
}

/// Checks the counts by which the decoders of texts allocate.
fn check_lengths(page: &Page, has_levels: bool) -> Option<()> {
    let runs = match page.encoding() {
        Encoding::DELTA_LENGTH_BYTE_ARRAY => 1,
        Encoding::DELTA_BYTE_ARRAY => 2,
        _ => return Some(()),
    };
    let levels = match page {
        Page::DataPageV2 { def_levels_byte_len, rep_levels_byte_len, .. } => {
            *def_levels_byte_len as usize + *rep_levels_byte_len as usize
        }
        Page::DataPage { buf, def_level_encoding: Encoding::RLE, .. } if has_levels => {
            4 + u32::from_le_bytes(*buf.first_chunk()?) as usize
        }
        _ if has_levels => return None,
        _ => 0,
    };
    let mut rest = page.buffer().get(levels..)?;
    if rest.is_empty() {
        return Some(());
    }
    (0..runs).try_for_each(|_| skip_lengths(&mut rest, page.num_values().into()))
}

pub struct Pages {
    packed: SerializedPageReader<File>,
    codec: CompressionCodec,
    has_levels: bool,
    budget: Arc<Budget>,
    /// The bytes of its dictionary, and of its current page.
    held: [u64; 2],
}

impl Pages {
    pub fn new(
        file: Arc<File>,
        chunk: &ColumnChunkMetaData,
        rows: usize,
        budget: Arc<Budget>,
    ) -> Result<Self> {
        if chunk.compressed_size() as u64 > file.metadata()?.len() {
            return Err(ParquetError::EOF("a column is longer than the file".into()));
        }
        // Told that they are not packed, the crate hands the pages over as they lie in the file.
        let as_stored =
            chunk.clone().into_builder().set_compression_codec(CompressionCodec::UNCOMPRESSED).build()?;
        let packed = SerializedPageReader::new(file, &as_stored, rows, None)?;
        Ok(Self {
            packed,
            codec: chunk.compression_codec(),
            has_levels: chunk.column_descr().max_def_level() > 0,
            budget,
            held: [0; 2],
        })
    }

    fn unpacked(&self, stored: &Bytes, levels: usize) -> Result<Bytes> {
        let (levels, packed) =
            stored.split_at_checked(levels).ok_or_else(|| ParquetError::EOF("a page is cut short".into()))?;
        if packed.is_empty() {
            return Ok(stored.clone());
        }
        let failed = |error| refused(crate::files::format::stream::refusal(error));
        let values = unpack(self.codec, packed, self.budget.room())
            .map_err(failed)?
            .ok_or_else(|| self.budget.exceeded())?;
        Ok(if levels.is_empty() { values.into() } else { [levels, &values].concat().into() })
    }

    fn hold(&mut self, page: &Page) -> Result<()> {
        let bytes = page.buffer().len() as u64;
        let has_lengths =
            matches!(page.encoding(), Encoding::DELTA_LENGTH_BYTE_ARRAY | Encoding::DELTA_BYTE_ARRAY);
        let bytes_a_value = if page.is_dictionary_page() { ENTRY_BYTES } else { 8 * u64::from(has_lengths) };
        let held = bytes + bytes_a_value * u64::from(page.num_values());
        self.budget.held.fetch_sub(
            std::mem::replace(&mut self.held[usize::from(page.is_data_page())], held),
            Ordering::Relaxed,
        );
        let is_over = self.budget.held.fetch_add(held, Ordering::Relaxed) + held > self.budget.most_held;
        self.budget.unpacked.fetch_add(bytes, Ordering::Relaxed);
        if is_over || u64::from(page.num_values()) > MOST_ROWS { Err(self.budget.exceeded()) } else { Ok(()) }
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        self.budget.held.fetch_sub(self.held.iter().sum(), Ordering::Relaxed);
    }
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        let Some(mut page) = self.packed.get_next_page()? else { return Ok(None) };
        match &mut page {
            Page::DataPageV2 { is_compressed: false, .. } => {}
            Page::DataPageV2 { buf, def_levels_byte_len, rep_levels_byte_len, .. } => {
                *buf = self.unpacked(buf, *def_levels_byte_len as usize + *rep_levels_byte_len as usize)?
            }
            Page::DataPage { buf, .. } | Page::DictionaryPage { buf, .. } => *buf = self.unpacked(buf, 0)?,
        }
        self.hold(&page)?;
        check_lengths(&page, self.has_levels)
            .ok_or_else(|| ParquetError::General("a page claims more texts than it has".into()))?;
        Ok(Some(page))
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.packed.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.packed.skip_next_page()
    }
}

impl Iterator for Pages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}
