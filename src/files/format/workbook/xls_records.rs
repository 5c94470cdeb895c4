//! The records of an xls workbook's stream, as [MS-XLS] names them.

pub const BEGIN: u16 = 0x0809;
pub const END: u16 = 0x000A;
pub const CONTINUE: u16 = 0x003C;
pub const PASSWORD: u16 = 0x002F;
pub const SHEET: u16 = 0x0085;
pub const FORMAT: u16 = 0x041E;
pub const STYLE: u16 = 0x00E0;
pub const DEFINED_NAME: u16 = 0x0018;
pub const SHARED_TEXTS: u16 = 0x00FC;
pub const ROW: u16 = 0x0208;
pub const COLUMNS: u16 = 0x007D;
pub const NUMBER: u16 = 0x0203;
pub const SHORT_NUMBER: u16 = 0x027E;
pub const SHORT_NUMBERS: u16 = 0x00BD;
pub const SHARED_TEXT_CELL: u16 = 0x00FD;
pub const FORMULA: u16 = 0x0006;

/// A record's kind and its length come before its content.
pub const HEAD_BYTES: usize = 4;
/// Each number in a `SHORT_NUMBERS` record takes two bytes for its style and four for its value.
pub const SHORT_NUMBER_BYTES: usize = 6;

/// The 16-bit number at an offset, or `None` if the bytes end before it does.
pub fn word(bytes: &[u8], offset: usize) -> Option<u16> {
    Some(u16::from_le_bytes(*bytes.get(offset..)?.first_chunk()?))
}

/// The 32-bit number at an offset, or `None` if the bytes end before it does.
pub fn double_word(bytes: &[u8], offset: usize) -> Option<usize> {
    Some(u32::from_le_bytes(*bytes.get(offset..)?.first_chunk()?) as usize)
}

#[derive(Clone, Copy)]
pub struct Record<'a> {
    /// Where its head stands in the stream.
    pub start: usize,
    pub kind: u16,
    pub content: &'a [u8],
}

impl<'a> Record<'a> {
    pub fn at(stream: &'a [u8], start: usize) -> Option<Self> {
        let kind = word(stream, start)?;
        let length = usize::from(word(stream, start + 2)?);
        Some(Self { start, kind, content: stream.get(start + HEAD_BYTES..)?.get(..length)? })
    }

    pub fn end(&self) -> usize {
        self.start + HEAD_BYTES + self.content.len()
    }
}

/// Every record from a place to the end of the stream.
pub fn records_from(stream: &[u8], start: usize) -> impl Iterator<Item = Record<'_>> {
    std::iter::successors(Record::at(stream, start), |record| Record::at(stream, record.end()))
}

/// The records of the sheet or other part that begins at a place, without the charts within it.
pub fn records_of_part(stream: &[u8], start: usize) -> impl Iterator<Item = Record<'_>> {
    let mut depth = 0;
    let with_depths = records_from(stream, start).map(move |record| {
        match record.kind {
            BEGIN => depth += 1,
            END => depth -= 1,
            _ => {}
        }
        (depth, record)
    });
    let within_part = with_depths.take_while(|&(depth, _)| depth > 0);
    within_part.filter(|&(depth, _)| depth == 1).map(|(_, record)| record)
}
