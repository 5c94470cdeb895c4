//! A Parquet file's footer, walked once to see that the sizes in it are real.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

use crate::files::format::unreadable;
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};

const MOST_BYTES: u32 = 16 << 20;
/// The crate recurses into nested columns.
const MOST_GROUPS: usize = 256;
const MOST_DEPTH: usize = 16;
/// The ids of the fields that lead to a schema element's number of children.
const CHILDREN: [i64; 2] = [2, 5];
/// Those that lead to its name.
const NAME: [i64; 2] = [2, 4];
/// The crate gives each column its own copy of the names of the groups above it.
const MOST_PATH_BYTES: usize = 64 << 20;
/// What a name takes besides its letters.
const NAME_BYTES: usize = 32;

pub fn read(file: &mut File) -> Result<Vec<u8>> {
    let mut read = || {
        let mut length = [0; 4];
        file.seek(SeekFrom::End(-8))?;
        file.read_exact(&mut length)?;
        let length = u32::from_le_bytes(length);
        let mut footer = vec![0; length.min(MOST_BYTES) as usize];
        file.seek(SeekFrom::End(-8 - i64::from(length)))?;
        file.read_exact(&mut footer)?;
        io::Result::Ok(footer)
    };
    let cannot_be_read =
        || unreadable("The Parquet file is damaged, cut short or encrypted: its footer cannot be read.");
    let footer = read().map_err(|_| cannot_be_read())?;
    let mut walk = Walk { rest: &footer, ..Walk::default() };
    walk.fields().ok_or_else(cannot_be_read)?;
    if walk.elements * walk.group_name_bytes > MOST_PATH_BYTES {
        let message = "The Parquet file has too many nested columns, or their names are too long. Write it without them.";
        return Err(Refusal::of(Cause::TooLarge(message.into())));
    }
    Ok(footer)
}

/// Takes an unsigned number of variable length off the front.
pub fn varint(rest: &mut &[u8]) -> Option<u64> {
    let length = rest.iter().take(10).position(|byte| byte & 0x80 == 0)? + 1;
    Some(rest.split_off(..length)?.iter().rev().fold(0, |number, byte| number << 7 | u64::from(byte & 0x7f)))
}

/// Over Thrift's compact protocol.
#[derive(Default)]
struct Walk<'a> {
    rest: &'a [u8],
    path: Vec<i64>,
    groups: usize,
    /// Of the schema: columns and groups.
    elements: usize,
    last_name_bytes: usize,
    /// Of all groups together, which is the most that one column can have above it.
    group_name_bytes: usize,
}

impl Walk<'_> {
    fn fields(&mut self) -> Option<()> {
        let mut id = 0i64;
        loop {
            let head = *self.rest.split_off_first()?;
            if head == 0 {
                return Some(());
            }
            id = match head >> 4 {
                0 => (varint(&mut self.rest)? >> 1) as i64,
                step => id.wrapping_add(step.into()),
            };
            // A truth value is all in its field's head.
            if head & 0xf > 2 {
                self.within(Some(id), head & 0xf)?;
            }
        }
    }

    fn within(&mut self, field: Option<i64>, kind: u8) -> Option<()> {
        self.path.extend(field);
        (self.path.len() <= MOST_DEPTH).then(|| self.value(kind))??;
        self.path.truncate(self.path.len() - usize::from(field.is_some()));
        Some(())
    }

    fn value(&mut self, kind: u8) -> Option<()> {
        let bytes = match kind {
            1..=3 => 1,
            4..=6 => {
                let number = varint(&mut self.rest)? >> 1;
                let is_group = self.path == CHILDREN && number > 0;
                if is_group {
                    self.groups += 1;
                    self.group_name_bytes += NAME_BYTES + self.last_name_bytes;
                }
                return (!is_group || (self.groups <= MOST_GROUPS && number <= self.rest.len() as u64))
                    .then_some(());
            }
            7 => 8,
            8 => varint(&mut self.rest)? as usize,
            9 | 10 => {
                let head = *self.rest.split_off_first()?;
                let count = if head >> 4 == 15 { varint(&mut self.rest)? } else { (head >> 4).into() };
                let is_of_lists = matches!(head & 0xf, 9 | 10);
                return (0..count).try_for_each(|_| self.within(is_of_lists.then_some(0), head & 0xf));
            }
            12 => return self.fields(),
            _ => return None,
        };
        if self.path == NAME {
            self.elements += 1;
            self.last_name_bytes = bytes;
        }
        self.rest.split_off(..bytes).map(drop)
    }
}
