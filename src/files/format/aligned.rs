//! Text whose columns are lined up with spaces, as reports and life tables are printed.

use std::io::{BufRead, BufReader};
use std::ops::{ControlFlow, Range};

use super::Opened;
use super::stream::{Metered, refusal};
use super::text::Text;
use crate::files::cell::Cells;
use crate::files::header::{Header, HeaderSearch, Miss};
use crate::files::report::Detected;
use crate::files::sheet::{MOST_COLUMNS, Sheet, Visit};
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};

/// Wider lines are not lined up for a reader.
const WIDEST: usize = 2000;

enum Split {
    /// At every run of so many spaces, or more.
    Runs(usize),
    /// At the same places in every line from the header's on.
    Columns { header_row: u64, spans: Vec<Range<usize>> },
}

struct Aligned {
    text: Text,
    split: Split,
}

fn each_line(text: &mut Text, mut visit: impl FnMut(u64, &[char]) -> Result<ControlFlow<()>>) -> Result<()> {
    let (metered, allowance) = Metered::by_row(text.reader()?);
    for (row, line) in (1..).zip(BufReader::new(metered).lines()) {
        allowance.next_row();
        let line = line.map_err(refusal)?;
        let marks: Vec<char> =
            line.trim_end().chars().map(|mark| if mark == '\t' { ' ' } else { mark }).collect();
        if visit(row, &marks)?.is_break() {
            break;
        }
    }
    Ok(())
}

/// The stretches that are filled, and less than `gap` blanks apart.
fn stretches(filled: impl Iterator<Item = bool>, gap: usize) -> Vec<Range<usize>> {
    let mut spans: Vec<Range<usize>> = Vec::new();
    for (at, _) in filled.enumerate().filter(|&(_, is_filled)| is_filled) {
        match spans.last_mut() {
            Some(last) if at - last.end < gap => last.end = at + 1,
            _ => spans.push(at..at + 1),
        }
    }
    spans
}

/// Spaces within quotes belong to their word.
fn filled(line: &[char]) -> impl Iterator<Item = bool> {
    line.iter().scan(false, |is_quoted, &mark| {
        *is_quoted ^= mark == '"';
        Some(*is_quoted || mark != ' ')
    })
}

fn is_blank(line: &[char], span: &Range<usize>) -> bool {
    line.iter().take(span.end).skip(span.start).all(|&mark| mark == ' ')
}

impl Sheet for Aligned {
    fn scan(&mut self, visit: Visit) -> Result<()> {
        let mut record = csv::StringRecord::new();
        each_line(&mut self.text, |row, line| {
            let spans = match &self.split {
                Split::Runs(gap) => stretches(filled(line), *gap),
                Split::Columns { header_row, spans } if row >= *header_row && fits(line, spans) => {
                    spans.clone()
                }
                Split::Columns { .. } => stretches(filled(line), usize::MAX),
            };
            if spans.len() > MOST_COLUMNS {
                return Err(Refusal::of(Cause::LimitExceeded(format!(
                    "Row {row} has more than {MOST_COLUMNS} columns."
                ))));
            }
            record.clear();
            for span in spans {
                let cell: String = line.iter().take(span.end).skip(span.start).collect();
                let cell = cell.trim();
                record.push_field(
                    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell),
                );
            }
            visit(row, Cells::Delimited(&record))
        })
    }
}

fn fits(line: &[char], spans: &[Range<usize>]) -> bool {
    let ends = std::iter::once(0).chain(spans.iter().map(|span| span.end));
    let starts = spans.iter().map(|span| span.start).chain([usize::MAX]);
    ends.zip(starts).all(|(end, start)| is_blank(line, &(end..start)))
}

/// Whether a line is a sentence, such as a note under the table.
fn is_prose(line: &[char]) -> bool {
    let words = stretches(filled(line), 1);
    let figures = words.iter().filter(|&word| line[word.clone()].iter().any(char::is_ascii_digit)).count();
    figures == 0 || (stretches(filled(line), 2).len() < 2 && 2 * figures < words.len())
}

/// Joins the words of one header or one name: those a space apart, of which one lacks a header or values.
fn join_words(spans: Vec<Range<usize>>, header: &[char], body: &[char]) -> Vec<Range<usize>> {
    let is_half = |span: &Range<usize>| is_blank(header, span) || is_blank(body, span);
    let mut joined: Vec<Range<usize>> = Vec::new();
    for span in spans {
        match joined.last_mut() {
            Some(last)
                if span.start == last.end + 1
                    && !is_blank(header, last)
                    && (is_half(last) || is_half(&span)) =>
            {
                last.end = span.end
            }
            _ => joined.push(span),
        }
    }
    joined
}

impl Aligned {
    /// The columns that the header and the lines of figures under it leave apart.
    fn columns(&mut self, header_row: u64) -> Result<Split> {
        let mut header = Vec::new();
        let mut body = vec![' '; WIDEST];
        each_line(&mut self.text, |row, line| {
            if row == header_row {
                header = line.to_vec();
            } else if row > header_row && line != header && !is_prose(line) {
                body.iter_mut()
                    .zip(filled(line))
                    .filter(|(_, is_filled)| *is_filled)
                    .for_each(|(seen, _)| *seen = 'x');
            }
            Ok(ControlFlow::Continue(()))
        })?;
        let is_filled = |at: usize| body[at] != ' ' || header.get(at).is_some_and(|&mark| mark != ' ');
        Ok(Split::Columns {
            header_row,
            spans: join_words(stretches((0..WIDEST).map(is_filled), 1), &header, &body),
        })
    }

    /// Whether every line of figures has the header's cells, with no gap or second figure inside one.
    fn is_regular(&mut self, header: &Header) -> bool {
        let holds_two = |cell: &str| {
            let figures: Vec<&str> =
                cell.split(' ').skip(1).filter(|word| word.parse::<f64>().is_ok()).collect();
            cell.contains("  ")
                || (cell.split(' ').all(|word| word.parse::<f64>().is_ok())
                    && figures.iter().any(|group| group.find('.').unwrap_or(group.len()) != 3))
        };
        let mut is_regular = true;
        let scanned = self.scan(&mut |row, cells| {
            let texts = cells.texts();
            if row == header.row
                || (row > header.row && !is_prose(&texts.join(" ").chars().collect::<Vec<_>>()))
            {
                is_regular &= texts.len() == header.texts.len() && !texts.iter().any(|cell| holds_two(cell));
            }
            Ok(if is_regular { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        });
        scanned.is_ok() && is_regular
    }
}

/// Columns that line up are trusted most, since they alone can show an empty cell. Where none of the
/// ways to split is regular, the first that has a header will name the rows at fault.
pub fn open(text: Text, search: &HeaderSearch) -> std::result::Result<Opened, Miss> {
    let mut sheet = Aligned { text, split: Split::Runs(2) };
    let by_gaps = search.find(&mut sheet);
    sheet.split = Split::Runs(1);
    let (gap, found) = match (&by_gaps, search.find(&mut sheet)) {
        (Ok(header), _) => (2, header.clone()),
        (_, Ok(header)) => (1, header),
        (Err(miss), Err(_)) => return Err(miss.clone()),
    };
    for split in [sheet.columns(found.row)?, Split::Runs(2), Split::Runs(1)] {
        sheet.split = split;
        if let Ok(header) = search.find(&mut sheet)
            && sheet.is_regular(&header)
        {
            return Ok(opened(sheet, header));
        }
    }
    sheet.split = Split::Runs(gap);
    Ok(opened(sheet, found))
}

fn opened(sheet: Aligned, header: Header) -> Opened {
    let detected = Detected { format: "text".into(), header_row: Some(header.row), ..Detected::default() };
    Opened::new(sheet, header, detected)
}
