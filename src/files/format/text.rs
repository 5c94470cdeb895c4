//! A text file in any encoding and with any line ends, as UTF-8 with line feeds.

use std::io::{self, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::stream::{Source, refusal};
use super::unreadable;
use crate::files::options::FileOptions;
use crate::notices::concern::Concern;
use crate::notices::question::Question;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;

const CHUNK: usize = 1 << 16;
/// Enough bytes beyond ASCII for the detector to make up its mind.
const DETECTOR_SAMPLE: usize = 1 << 20;

pub struct Text {
    source: Source,
    encoding: &'static Encoding,
}

impl Text {
    pub fn detect(
        mut source: Source,
        start: &[u8],
        options: &FileOptions,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self> {
        let named = |label: &String| {
            Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
                Refusal::invalid("encoding", "must be a name such as utf-8, utf-16le or windows-1252")
            })
        };
        let named = options.encoding.as_ref().map(named).transpose()?;
        let zeros = |offset: usize| start.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count();
        let encoding = match Encoding::for_bom(start).map(|(marked, _)| marked).or(named) {
            _ if start.starts_with(b"\xFF\xFE\0\0") || start.starts_with(b"\0\0\xFE\xFF") => {
                return Err(unreadable("The file is UTF-32. Save it as UTF-8."));
            }
            Some(known) => known,
            None if 4 * zeros(1) > start.len() && 8 * zeros(0) < start.len() => UTF_16LE,
            None if 4 * zeros(0) > start.len() && 8 * zeros(1) < start.len() => UTF_16BE,
            None if start.contains(&0) => {
                return Err(unreadable("The file is not text, a workbook or gzip. Save it as xlsx or CSV."));
            }
            None => guess(&mut source, warnings)?,
        };
        Ok(Self { source, encoding })
    }

    pub fn encoding_name(&self) -> String {
        self.encoding.name().to_lowercase()
    }

    /// From the start. The text always ends in a line feed.
    pub fn reader(&mut self) -> Result<impl Read + '_> {
        let mut decoder = DecodeReaderBytesBuilder::new();
        decoder.encoding(Some(self.encoding)).bom_override(true).strip_bom(true);
        let decoded = decoder.build_with_buffer(self.source.reader()?, vec![0; CHUNK]).map_err(refusal)?;
        Ok(LineFeeds { inner: decoded, is_after_return: false }.chain(&b"\n"[..]))
    }
}

/// UTF-8 if the whole file is; else the likeliest code page, with a warning.
fn guess(source: &mut Source, warnings: &mut Vec<Warning>) -> Result<&'static Encoding> {
    let mut reader = source.reader()?;
    let mut chunk = Vec::new();
    let mut sample = Vec::new();
    let mut valid = 0;
    let mut invalid = 0;
    while reader.by_ref().take(CHUNK as u64).read_to_end(&mut chunk).map_err(refusal)? > 0
        || !chunk.is_empty()
    {
        // A character that the chunk's end cuts in two waits for the next chunk.
        let whole = if chunk.len() < CHUNK {
            chunk.len()
        } else {
            chunk
                .iter()
                .rposition(|byte| byte & 0xC0 != 0x80)
                .filter(|&last| last + 4 >= chunk.len())
                .unwrap_or(chunk.len())
        };
        if !chunk[..whole].is_ascii() {
            for part in chunk[..whole].utf8_chunks() {
                valid += part.valid().chars().filter(|character| !character.is_ascii()).count();
                invalid += usize::from(!part.invalid().is_empty());
            }
            let lines =
                chunk[..whole].split_inclusive(|byte| b"\r\n".contains(byte)).filter(|line| !line.is_ascii());
            sample.extend(lines.flatten().take(DETECTOR_SAMPLE.saturating_sub(sample.len())));
        }
        chunk.drain(..whole);
    }
    if invalid == 0 {
        return Ok(UTF_8);
    } else if valid >= invalid {
        return Err(Refusal::asking(
            Question::Encoding,
            "the file mixes UTF-8 with another encoding; save it again, or name its encoding",
        ));
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&sample, sample.len() < DETECTOR_SAMPLE);
    let encoding = detector.guess(None, Utf8Detection::Deny);
    let mut letters: Vec<char> =
        encoding.decode(&sample).0.chars().filter(|character| !character.is_ascii()).collect();
    letters.sort_unstable();
    letters.dedup();
    let letters: String = letters.into_iter().take(20).collect();
    warnings.push(Warning::of(Concern::EncodingGuessed { encoding: encoding.name(), letters }));
    Ok(encoding)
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
            let mut kept = 0;
            for index in 0..count {
                let byte = buffer[index];
                if !(self.is_after_return && byte == b'\n') {
                    buffer[kept] = if byte == b'\r' { b'\n' } else { byte };
                    kept += 1;
                }
                self.is_after_return = byte == b'\r';
            }
            if kept > 0 {
                return Ok(kept);
            }
        }
    }
}
