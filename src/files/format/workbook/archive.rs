//! The zip archive around an xlsx or ods workbook.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashSet};
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::rc::Rc;

use zip::ZipArchive;

use super::{MOST_WORKBOOK_BYTES, damaged};
use crate::files::format::stream::{Input, expands_too_far, expansion_limit, refusal};
use crate::notices::refusal::Result;

const MOST_PARTS: usize = 20_000;
/// The offset of a part's time of change in the part's own header.
const LOCAL_TIME_OFFSET: u64 = 10;
/// The offset of the same time in the part's entry in the archive's directory.
const CENTRAL_TIME_OFFSET: u64 = 12;

pub type Archive = ZipArchive<BufReader<Handle>>;

/// A reader of the archive's file. Its clones share the file, and each has its own position in it.
#[derive(Clone)]
pub struct Handle {
    file: Rc<RefCell<Box<dyn Input>>>,
    /// Bytes to read in place of the file's own, by their position in the file.
    patches: Rc<BTreeMap<u64, u8>>,
    position: u64,
}

impl Read for Handle {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = self.file.borrow_mut();
        file.seek(SeekFrom::Start(self.position))?;
        let count = file.read(buffer)?;
        let end = self.position.saturating_add(count as u64);
        for (&position, &byte) in self.patches.range(self.position..end) {
            buffer[(position - self.position) as usize] = byte;
        }
        self.position = end;
        Ok(count)
    }
}

impl Seek for Handle {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let mut file = self.file.borrow_mut();
        file.seek(SeekFrom::Start(self.position))?;
        self.position = file.seek(target)?;
        Ok(self.position)
    }
}

impl Handle {
    /// Refuses an archive that expands too far.
    pub fn checked(input: Box<dyn Input>) -> Result<Self> {
        let mut handle = Self { file: Rc::new(RefCell::new(input)), patches: Rc::default(), position: 0 };
        handle.patches = Rc::new(handle.patches_for_times()?);
        handle.check_expansion()?;
        Ok(handle)
    }

    pub fn archive(&self) -> Result<Archive> {
        ZipArchive::new(BufReader::new(self.clone())).map_err(damaged)
    }

    /// Patches that copy each part's time from the directory into the part's own header. Some writers read
    /// the clock once for each of the two, and the zip crate refuses an archive in which they differ.
    fn patches_for_times(&self) -> Result<BTreeMap<u64, u8>> {
        let archive = self.archive()?;
        if archive.len() > MOST_PARTS {
            return Err(damaged(format!("it has more than {MOST_PARTS} parts")));
        }
        let mut patches = BTreeMap::new();
        for index in 0..archive.len() {
            let part = archive.by_index_data(index).map_err(damaged)?;
            let central_time = part.central_header_start().saturating_add(CENTRAL_TIME_OFFSET);
            let mut directory = Self { position: central_time, ..self.clone() };
            let mut time = [0; 4];
            directory.read_exact(&mut time).map_err(refusal)?;

            for (offset, byte) in (LOCAL_TIME_OFFSET..).zip(time) {
                patches.insert(part.header_start().saturating_add(offset), byte);
            }
        }
        Ok(patches)
    }

    /// The sizes that an archive declares can lie, so this unpacks it and counts.
    fn check_expansion(&self) -> Result<()> {
        let packed = self.clone().seek(SeekFrom::End(0)).map_err(refusal)?;
        let limit = expansion_limit(packed).min(MOST_WORKBOOK_BYTES);
        let mut archive = self.archive()?;
        let mut total = 0;
        for index in 0..archive.len() {
            let part = archive.by_index(index).map_err(damaged)?;
            total += io::copy(&mut part.take(limit + 1 - total), &mut io::sink()).map_err(refusal)?;
            if total > limit {
                return Err(expands_too_far(limit));
            }
        }
        Ok(())
    }
}

/// Refuses two parts whose paths differ only in case or in their slashes. Our checks could read one of them,
/// and calamine then load the other.
pub fn check_distinct_paths(archive: &Archive) -> Result<()> {
    let mut paths = HashSet::new();
    for path in archive.file_names_raw() {
        let normalised = String::from_utf8_lossy(path).replace('\\', "/").to_ascii_lowercase();
        if !paths.insert(normalised) {
            return Err(damaged("two of its parts have the same name"));
        }
    }
    Ok(())
}

/// A part by its path, in any case and with either kind of slash.
pub fn part<'a>(archive: &'a mut Archive, path: &str) -> Option<impl Read + 'a> {
    let is_wanted = |index: &usize| {
        let Ok(part) = archive.by_index_data(*index) else { return false };
        part.name().is_ok_and(|name| name.replace('\\', "/").eq_ignore_ascii_case(path))
    };
    let index = archive.index_for_name(path).or_else(|| (0..archive.len()).find(is_wanted))?;
    archive.by_index(index).ok()
}
