//! A Parquet file's footer, walked once to see that the sizes in it are real.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

use crate::files::format::unreadable;
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};

const MOST_BYTES: u32 = 16 << 20;
/// The footer is followed by four bytes of its length, and four that mark the format.
const TRAILER_BYTES: i64 = 8;
/// Groups of columns are limited, because the parquet crate recurses into them.
const MOST_GROUPS: usize = 256;
const MOST_DEPTH: usize = 16;
/// The ids of the Thrift fields that lead to a schema element's number of children.
const PATH_TO_CHILD_COUNT: [i64; 2] = [2, 5];
/// The ids of the Thrift fields that lead to a schema element's name.
const PATH_TO_NAME: [i64; 2] = [2, 4];
/// The parquet crate gives each column its own copy of the names of the groups above it. This limits the
/// memory that those copies can take.
const MOST_PATH_BYTES: usize = 64 << 20;
/// The memory that a name takes besides its letters.
const NAME_OVERHEAD_BYTES: usize = 32;
const LONGEST_VARINT: usize = 10;

/// The types of values in Thrift's compact protocol.
mod thrift {
    pub const STOP: u8 = 0;
    pub const TRUE: u8 = 1;
    pub const FALSE: u8 = 2;
    pub const BYTE: u8 = 3;
    pub const I16: u8 = 4;
    pub const I32: u8 = 5;
    pub const I64: u8 = 6;
    pub const DOUBLE: u8 = 7;
    pub const BINARY: u8 = 8;
    pub const LIST: u8 = 9;
    pub const SET: u8 = 10;
    pub const STRUCT: u8 = 12;
}

/// Returns the footer's bytes, once it is safe to let the parquet crate decode them.
pub fn read(file: &mut File) -> Result<Vec<u8>> {
    let cannot_be_read =
        || unreadable("The Parquet file is damaged, cut short or encrypted: its footer cannot be read.");
    let footer = footer_bytes(file).map_err(|_| cannot_be_read())?;

    let mut walk = Walk { rest: &footer, ..Walk::default() };
    walk.skip_struct().ok_or_else(cannot_be_read)?;
    if walk.schema_elements * walk.group_name_bytes > MOST_PATH_BYTES {
        return Err(Refusal::of(Cause::TooLarge(
            "The Parquet file has too many nested columns, or their names are too long. Write it without \
             them."
                .into(),
        )));
    }
    Ok(footer)
}

fn footer_bytes(file: &mut File) -> io::Result<Vec<u8>> {
    let mut length = [0; 4];
    file.seek(SeekFrom::End(-TRAILER_BYTES))?;
    file.read_exact(&mut length)?;
    let length = u32::from_le_bytes(length);

    let mut footer = vec![0; length.min(MOST_BYTES) as usize];
    file.seek(SeekFrom::End(-TRAILER_BYTES - i64::from(length)))?;
    file.read_exact(&mut footer)?;
    Ok(footer)
}

/// Takes an unsigned number of variable length off the front. Each byte holds seven bits, the lowest first,
/// and its top bit says whether another byte follows.
pub fn varint(rest: &mut &[u8]) -> Option<u64> {
    let last_byte = rest.iter().take(LONGEST_VARINT).position(|byte| byte & 0x80 == 0)?;
    let bytes = rest.split_off(..=last_byte)?;
    Some(bytes.iter().rev().fold(0, |number, byte| number << 7 | u64::from(byte & 0x7f)))
}

/// Takes a signed number off the front, and drops its sign, which is the lowest bit.
fn varint_without_sign(rest: &mut &[u8]) -> Option<u64> {
    Some(varint(rest)? >> 1)
}

/// A pass over the footer, which is in Thrift's compact protocol. Each method passes over one value, and
/// returns `None` if that is damaged or beyond a limit.
#[derive(Default)]
struct Walk<'a> {
    rest: &'a [u8],
    /// The ids of the fields that lead to the current value.
    path: Vec<i64>,
    groups: usize,
    /// The number of columns and groups in the schema.
    schema_elements: usize,
    last_name_bytes: usize,
    /// The memory that the names of all groups take, which is the most that one column can have above it.
    group_name_bytes: usize,
}

impl Walk<'_> {
    fn skip_struct(&mut self) -> Option<()> {
        let mut id = 0i64;
        loop {
            let head = *self.rest.split_off_first()?;
            if head == thrift::STOP {
                return Some(());
            }
            // A field's head holds the step from the last field's id, or 0 if the whole id follows.
            let (id_step, kind) = (head >> 4, head & 0xf);
            id = match id_step {
                0 => varint_without_sign(&mut self.rest)? as i64,
                _ => id.wrapping_add(id_step.into()),
            };
            // A boolean field is all in its head, and has no value after it.
            if kind > thrift::FALSE {
                self.skip_nested(id, kind)?;
            }
        }
    }

    /// Passes over a value that lies one step further down the path.
    fn skip_nested(&mut self, id: i64, kind: u8) -> Option<()> {
        self.path.push(id);
        if self.path.len() > MOST_DEPTH {
            return None;
        }
        self.skip_value(kind)?;
        self.path.pop();
        Some(())
    }

    fn skip_value(&mut self, kind: u8) -> Option<()> {
        match kind {
            thrift::TRUE | thrift::FALSE | thrift::BYTE => self.skip_bytes(1),
            thrift::I16 | thrift::I32 | thrift::I64 => self.skip_integer(),
            thrift::DOUBLE => self.skip_bytes(8),
            thrift::BINARY => {
                let length = varint(&mut self.rest)? as usize;
                self.skip_bytes(length)
            }
            thrift::LIST | thrift::SET => self.skip_list(),
            thrift::STRUCT => self.skip_struct(),
            _ => None,
        }
    }

    fn skip_integer(&mut self) -> Option<()> {
        let number = varint_without_sign(&mut self.rest)?;
        let is_group = self.path == PATH_TO_CHILD_COUNT && number > 0;
        if is_group {
            self.groups += 1;
            self.group_name_bytes += NAME_OVERHEAD_BYTES + self.last_name_bytes;
            // Each child takes at least one byte, so a real group has no more children than bytes are left.
            if self.groups > MOST_GROUPS || number > self.rest.len() as u64 {
                return None;
            }
        }
        Some(())
    }

    fn skip_list(&mut self) -> Option<()> {
        // A list's head holds its length, or 15 if the length follows.
        let head = *self.rest.split_off_first()?;
        let (short_length, item_kind) = (head >> 4, head & 0xf);
        let length = if short_length == 15 { varint(&mut self.rest)? } else { short_length.into() };

        for _ in 0..length {
            match item_kind {
                // A list within a list has no field id, but must count toward the limit on depth.
                thrift::LIST | thrift::SET => self.skip_nested(0, item_kind)?,
                _ => self.skip_value(item_kind)?,
            }
        }
        Some(())
    }

    fn skip_bytes(&mut self, length: usize) -> Option<()> {
        if self.path == PATH_TO_NAME {
            self.schema_elements += 1;
            self.last_name_bytes = length;
        }
        self.rest = self.rest.get(length..)?;
        Some(())
    }
}
