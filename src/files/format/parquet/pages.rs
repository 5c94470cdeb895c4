//! A column's pages, unpacked within the limits on size.

use std::fs::File;
use std::io;
use std::io::Read;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;
use lz4_flex::block::DecompressError;
use parquet::basic::{CompressionCodec, Encoding};
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;

use super::footer::varint;
use crate::files::format::stream::{self, expands_too_far};
use crate::files::format::unreadable;
use crate::files::rows::MOST_ROWS;
use crate::notices::refusal::Refusal;

/// The limit on memory for the pages and dictionaries of all the columns that are open at once.
const MOST_HELD_BYTES: u64 = 256 << 20;
/// The memory that a dictionary's entry takes once it is decoded.
const ENTRY_BYTES: u64 = 32;
/// The memory that the decoded lengths of one delta-packed text take.
const LENGTH_BYTES: u64 = 8;
const MOST_MINIBLOCKS: u64 = 1024;
const LONGEST_MINIBLOCK: u64 = 1 << 20;

/// Wraps one of our refusals so that it can pass through the parquet crate.
pub fn refused(refusal: Refusal) -> ParquetError {
    ParquetError::External(refusal.into())
}

/// Limits the bytes that one pass over a file unpacks in all, and the bytes that it holds at once.
pub struct Budget {
    most_unpacked: u64,
    most_held: u64,
    unpacked: AtomicU64,
    held: AtomicU64,
}

impl Budget {
    pub fn new(most_unpacked: u64) -> Self {
        // A few bytes can claim millions of entries, so a small file may hold less.
        let most_held = MOST_HELD_BYTES.min(2 * most_unpacked);
        Self { most_unpacked, most_held, unpacked: 0.into(), held: 0.into() }
    }

    /// The bytes that the next page may unpack to.
    fn room(&self) -> u64 {
        let left_to_unpack = self.most_unpacked.saturating_sub(self.unpacked.load(Ordering::Relaxed));
        let left_to_hold = self.most_held.saturating_sub(self.held.load(Ordering::Relaxed));
        left_to_unpack.min(left_to_hold)
    }

    fn exceeded(&self) -> ParquetError {
        refused(expands_too_far(self.most_unpacked.min(MOST_HELD_BYTES)))
    }
}

/// Unpacks a page. Returns `None` if it would take more than `room` bytes.
fn unpack(codec: CompressionCodec, packed: &[u8], room: u64) -> io::Result<Option<Vec<u8>>> {
    let stream: Box<dyn Read> = match codec {
        CompressionCodec::UNCOMPRESSED => Box::new(packed),
        CompressionCodec::GZIP => Box::new(flate2::read::MultiGzDecoder::new(packed)),
        CompressionCodec::ZSTD => Box::new(zstd::Decoder::with_buffer(packed)?),
        CompressionCodec::BROTLI => Box::new(brotli_decompressor::Decompressor::new(packed, 4096)),
        CompressionCodec::SNAPPY => return unpack_snappy(packed, room),
        CompressionCodec::LZ4_RAW => return unpack_lz4(packed, room),
        other => {
            return Err(io::Error::other(unreadable(format!(
                "The Parquet file is packed with {other:?}. Write it with Snappy, zstd or gzip."
            ))));
        }
    };
    let mut page = Vec::new();
    stream.take(room + 1).read_to_end(&mut page)?;
    if page.len() as u64 > room {
        return Ok(None);
    }
    Ok(Some(page))
}

fn unpack_snappy(packed: &[u8], room: u64) -> io::Result<Option<Vec<u8>>> {
    if snap::raw::decompress_len(packed)? as u64 > room {
        return Ok(None);
    }
    Ok(Some(snap::raw::Decoder::new().decompress_vec(packed)?))
}

/// An LZ4 block does not say how long it is unpacked, so the buffer is doubled until the block fits.
fn unpack_lz4(packed: &[u8], room: u64) -> io::Result<Option<Vec<u8>>> {
    let mut page = Vec::new();
    let mut wanted_length = 4 * packed.len() + 64;
    loop {
        page.resize(wanted_length.min(room as usize), 0);
        match lz4_flex::block::decompress_into(packed, &mut page) {
            Ok(length) => return Ok(Some(page[..length].into())),
            Err(DecompressError::OutputTooSmall { .. }) if page.len() as u64 == room => return Ok(None),
            Err(DecompressError::OutputTooSmall { .. }) => wanted_length *= 2,
            Err(error) => return Err(io::Error::other(error.to_string())),
        }
    }
}

/// Passes over a run of delta-packed lengths. Returns `None` if the run is damaged, or claims more than
/// `most_values` lengths.
fn skip_lengths(rest: &mut &[u8], most_values: u64) -> Option<()> {
    let values_per_block = varint(rest)?;
    let miniblocks_per_block = varint(rest)?;
    let count = varint(rest)?;
    let _first_length = varint(rest);
    if miniblocks_per_block > MOST_MINIBLOCKS || count > most_values {
        return None;
    }
    let values_per_miniblock = values_per_block.checked_div(miniblocks_per_block)?;
    if !(1..=LONGEST_MINIBLOCK).contains(&values_per_miniblock) {
        return None;
    }

    // The first length stood in the header, and the others follow in blocks.
    let mut values_left = count.saturating_sub(1);
    while values_left > 0 {
        let _smallest_delta = varint(rest)?;
        let bit_widths = rest.split_off(..miniblocks_per_block as usize)?;
        for &bit_width in bit_widths {
            if values_left == 0 {
                break;
            }
            let miniblock_bytes = (values_per_miniblock * u64::from(bit_width) / 8) as usize;
            *rest = rest.get(miniblock_bytes..).unwrap_or_default();
            values_left = values_left.saturating_sub(values_per_miniblock);
        }
    }
    Some(())
}

/// How many runs of delta-packed lengths stand before a page's texts.
fn runs_of_lengths(page: &Page) -> usize {
    match page.encoding() {
        Encoding::DELTA_LENGTH_BYTE_ARRAY => 1,
        Encoding::DELTA_BYTE_ARRAY => 2,
        _ => 0,
    }
}

/// Checks the counts by which the decoders of texts allocate. Returns `None` if a count cannot be trusted.
fn check_lengths(page: &Page, has_levels: bool) -> Option<()> {
    let runs = runs_of_lengths(page);
    if runs == 0 {
        return Some(());
    }

    // The levels, which say which values are null, stand before the values.
    let level_bytes = match page {
        Page::DataPageV2 { def_levels_byte_len, rep_levels_byte_len, .. } => {
            *def_levels_byte_len as usize + *rep_levels_byte_len as usize
        }
        // Here they start with four bytes of their length.
        Page::DataPage { buf, def_level_encoding: Encoding::RLE, .. } if has_levels => {
            4 + u32::from_le_bytes(*buf.first_chunk()?) as usize
        }
        _ if has_levels => return None,
        _ => 0,
    };
    let mut rest = page.buffer().get(level_bytes..)?;
    if rest.is_empty() {
        return Some(());
    }

    for _ in 0..runs {
        skip_lengths(&mut rest, page.num_values().into())?;
    }
    Some(())
}

/// The memory that an unpacked page takes, with what its decoder allocates for it.
fn bytes_to_hold(page: &Page) -> u64 {
    let bytes_per_value = if page.is_dictionary_page() {
        ENTRY_BYTES
    } else if runs_of_lengths(page) > 0 {
        LENGTH_BYTES
    } else {
        0
    };
    page.buffer().len() as u64 + bytes_per_value * u64::from(page.num_values())
}

pub struct Pages {
    packed: SerializedPageReader<File>,
    codec: CompressionCodec,
    has_levels: bool,
    budget: Arc<Budget>,
    /// The memory that the column's dictionary takes from the budget.
    held_by_dictionary: u64,
    /// The memory that the column's current page of data takes from the budget.
    held_by_data_page: u64,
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
            held_by_dictionary: 0,
            held_by_data_page: 0,
        })
    }

    /// Unpacks a page, whose first `level_bytes` are stored without packing.
    fn unpacked(&self, stored: &Bytes, level_bytes: usize) -> Result<Bytes> {
        let Some((levels, packed)) = stored.split_at_checked(level_bytes) else {
            return Err(ParquetError::EOF("a page is cut short".into()));
        };
        if packed.is_empty() {
            return Ok(stored.clone());
        }
        let values = match unpack(self.codec, packed, self.budget.room()) {
            Ok(Some(values)) => values,
            Ok(None) => return Err(self.budget.exceeded()),
            Err(error) => return Err(refused(stream::refusal(error))),
        };
        Ok(if levels.is_empty() { values.into() } else { [levels, &values].concat().into() })
    }

    /// Charges a new page to the budget, and releases the page of the same kind that it replaces.
    fn hold(&mut self, page: &Page) -> Result<()> {
        let new_bytes = bytes_to_hold(page);
        let held =
            if page.is_data_page() { &mut self.held_by_data_page } else { &mut self.held_by_dictionary };
        let old_bytes = std::mem::replace(held, new_bytes);

        self.budget.held.fetch_sub(old_bytes, Ordering::Relaxed);
        let held_by_others = self.budget.held.fetch_add(new_bytes, Ordering::Relaxed);
        self.budget.unpacked.fetch_add(page.buffer().len() as u64, Ordering::Relaxed);

        if held_by_others + new_bytes > self.budget.most_held || u64::from(page.num_values()) > MOST_ROWS {
            return Err(self.budget.exceeded());
        }
        Ok(())
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        self.budget.held.fetch_sub(self.held_by_dictionary + self.held_by_data_page, Ordering::Relaxed);
    }
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        let Some(mut page) = self.packed.get_next_page()? else { return Ok(None) };
        match &mut page {
            Page::DataPageV2 { is_compressed: false, .. } => {}
            Page::DataPageV2 { buf, def_levels_byte_len, rep_levels_byte_len, .. } => {
                let level_bytes = *def_levels_byte_len as usize + *rep_levels_byte_len as usize;
                *buf = self.unpacked(buf, level_bytes)?;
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
