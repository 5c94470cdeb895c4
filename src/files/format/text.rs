//! A text file in any encoding and with any line ends, as UTF-8 with line feeds.

use std::io::{self, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::stream::{BUFFER_BYTES, Source, refusal};
use super::unreadable;
use crate::files::options::FileOptions;
use crate::notices::concern::Concern;
use crate::notices::question::Question;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;

/// The size of the sample from which a code page is guessed. It holds only lines that are not plain ASCII.
const DETECTOR_SAMPLE_BYTES: usize = 1 << 20;
/// How many of a guessed code page's letters the warning shows.
const MOST_LETTERS_SHOWN: usize = 20;
const LONGEST_UTF8_CHARACTER: usize = 4;
const UTF_32_BYTE_ORDER_MARKS: [&[u8]; 2] = [b"\xFF\xFE\0\0", b"\0\0\xFE\xFF"];

pub struct Text {
    source: Source,
    encoding: &'static Encoding,
}

impl Text {
    /// Finds the encoding. A byte order mark counts first, then the sender's `encoding`, and then the
    /// content.
    pub fn detect(
        mut source: Source,
        start: &[u8],
        options: &FileOptions,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self> {
        let named_encoding = options.encoding.as_deref().map(encoding_named).transpose()?;
        if UTF_32_BYTE_ORDER_MARKS.iter().any(|mark| start.starts_with(mark)) {
            return Err(unreadable("The file is UTF-32. Save it as UTF-8."));
        }

        let encoding = if let Some((encoding, _mark_length)) = Encoding::for_bom(start) {
            encoding
        } else if let Some(encoding) = named_encoding {
            encoding
        } else if let Some(encoding) = utf16_without_mark(start) {
            encoding
        } else if start.contains(&0) {
            return Err(unreadable("The file is not text, a workbook or gzip. Save it as xlsx or CSV."));
        } else {
            guess_encoding(&mut source, warnings)?
        };
        Ok(Self { source, encoding })
    }

    pub fn encoding_name(&self) -> String {
        self.encoding.name().to_lowercase()
    }

    /// Reads the text from its start, as UTF-8. The text always ends in a line feed.
    pub fn reader(&mut self) -> Result<impl Read + '_> {
        let mut decoder = DecodeReaderBytesBuilder::new();
        decoder.encoding(Some(self.encoding)).bom_override(true).strip_bom(true);
        let decoded =
            decoder.build_with_buffer(self.source.reader()?, vec![0; BUFFER_BYTES]).map_err(refusal)?;
        Ok(LineFeeds { inner: decoded, is_after_return: false }.chain(&b"\n"[..]))
    }
}

fn encoding_named(label: &str) -> Result<&'static Encoding> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or_else(|| Refusal::invalid("encoding", "must be a name such as utf-8, utf-16le or windows-1252"))
}

/// Recognises UTF-16 by its zeros: each ASCII character has a zero byte, always on the same side.
fn utf16_without_mark(start: &[u8]) -> Option<&'static Encoding> {
    let zeros_from = |offset: usize| start.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count();
    let even_zeros = zeros_from(0);
    let odd_zeros = zeros_from(1);
    let are_many = |zeros: usize| 4 * zeros > start.len();
    let are_few = |zeros: usize| 8 * zeros < start.len();

    if are_many(odd_zeros) && are_few(even_zeros) {
        Some(UTF_16LE)
    } else if are_many(even_zeros) && are_few(odd_zeros) {
        Some(UTF_16BE)
    } else {
        None
    }
}

/// Returns UTF-8 if the whole file is valid UTF-8, and otherwise the likeliest code page, with a warning.
fn guess_encoding(source: &mut Source, warnings: &mut Vec<Warning>) -> Result<&'static Encoding> {
    let NonAscii { valid_characters, invalid_sequences, sample } = NonAscii::survey(source)?;
    if invalid_sequences == 0 {
        return Ok(UTF_8);
    }
    if valid_characters >= invalid_sequences {
        return Err(Refusal::asking(
            Question::Encoding,
            "the file mixes UTF-8 with another encoding; save it again, or name its encoding",
        ));
    }

    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    let is_complete = sample.len() < DETECTOR_SAMPLE_BYTES;
    detector.feed(&sample, is_complete);
    let encoding = detector.guess(None, Utf8Detection::Deny);

    let letters = non_ascii_letters(&sample, encoding);
    warnings.push(Warning::of(Concern::EncodingGuessed { encoding: encoding.name(), letters }));
    Ok(encoding)
}

/// The first few distinct letters beyond ASCII, from which the sender can see whether the guess is right.
fn non_ascii_letters(sample: &[u8], encoding: &'static Encoding) -> String {
    let (text, ..) = encoding.decode(sample);
    let mut letters: Vec<char> = text.chars().filter(|character| !character.is_ascii()).collect();
    letters.sort_unstable();
    letters.dedup();
    letters.into_iter().take(MOST_LETTERS_SHOWN).collect()
}

/// What a file holds beyond ASCII, when it is read as UTF-8.
#[derive(Default)]
struct NonAscii {
    valid_characters: usize,
    invalid_sequences: usize,
    /// The first lines that are not plain ASCII.
    sample: Vec<u8>,
}

impl NonAscii {
    fn survey(source: &mut Source) -> Result<Self> {
        let mut reader = source.reader()?;
        let mut survey = Self::default();
        let mut chunk = Vec::new();
        loop {
            reader.by_ref().take(BUFFER_BYTES as u64).read_to_end(&mut chunk).map_err(refusal)?;
            if chunk.is_empty() {
                return Ok(survey);
            }
            let length = length_of_whole_characters(&chunk);
            survey.add(&chunk[..length]);
            chunk.drain(..length);
        }
    }

    fn add(&mut self, bytes: &[u8]) {
        if bytes.is_ascii() {
            return;
        }
        for part in bytes.utf8_chunks() {
            self.valid_characters += part.valid().chars().filter(|character| !character.is_ascii()).count();
            if !part.invalid().is_empty() {
                self.invalid_sequences += 1;
            }
        }

        let room = DETECTOR_SAMPLE_BYTES.saturating_sub(self.sample.len());
        let lines = bytes.split_inclusive(|byte| b"\r\n".contains(byte));
        self.sample.extend(lines.filter(|line| !line.is_ascii()).flatten().take(room));
    }
}

/// How much of a chunk can be checked now. The chunk's end may cut its last character in two, so that
/// character waits for the next chunk.
fn length_of_whole_characters(chunk: &[u8]) -> usize {
    let is_last_chunk = chunk.len() < BUFFER_BYTES;
    if is_last_chunk {
        return chunk.len();
    }
    let is_continuation_byte = |byte: &u8| byte & 0xC0 == 0x80;
    match chunk.iter().rposition(|byte| !is_continuation_byte(byte)) {
        Some(last_start) if last_start + LONGEST_UTF8_CHARACTER >= chunk.len() => last_start,
        _ => chunk.len(),
    }
}

/// Turns CR LF and a lone CR into LF, so that rows are numbered as an editor shows them.
struct LineFeeds<R> {
    inner: R,
    is_after_return: bool,
}

impl<R: Read> Read for LineFeeds<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.inner.read(buffer)?;
            if count == 0 || (!self.is_after_return && !buffer[..count].contains(&b'\r')) {
                return Ok(count);
            }
            let mut written = 0;
            for index in 0..count {
                let byte = buffer[index];
                let ends_cr_lf = self.is_after_return && byte == b'\n';
                if !ends_cr_lf {
                    buffer[written] = if byte == b'\r' { b'\n' } else { byte };
                    written += 1;
                }
                self.is_after_return = byte == b'\r';
            }
            // If the only byte was dropped, returning 0 would signal the end of the file, so read on.
            if written > 0 {
                return Ok(written);
            }
        }
    }
}
