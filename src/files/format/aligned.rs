//! Text whose columns are lined up with spaces, as reports and life tables are printed.

use std::io::{BufRead, BufReader};
use std::ops::{ControlFlow, Range};

use super::stream::{Metered, refusal};
use super::text::Text;
use super::{Opened, row_too_wide};
use crate::files::cell::Cells;
use crate::files::header::{Header, HeaderSearch, Miss};
use crate::files::report::Detected;
use crate::files::sheet::{MOST_COLUMNS, Sheet, Visit};
use crate::notices::refusal::Result;

/// Columns are looked for in this many characters of a line. Nobody lines up a wider table for reading.
const WIDEST_LINE: usize = 2000;

/// How a line is split into cells.
enum Split {
    /// At every run of at least this many spaces.
    Runs(usize),
    /// At the same positions in the header's line and in every line after it.
    Columns { header_row: u64, spans: Vec<Range<usize>> },
}

struct Aligned {
    text: Text,
    split: Split,
}

/// Visits each line with its number from 1. A tab counts as one space.
fn each_line(text: &mut Text, mut visit: impl FnMut(u64, &[char]) -> Result<ControlFlow<()>>) -> Result<()> {
    let (metered, allowance) = Metered::by_row(text.reader()?);
    for (row, line) in (1..).zip(BufReader::new(metered).lines()) {
        allowance.next_row();
        let line = line.map_err(refusal)?;
        let tab_as_space = |character| if character == '\t' { ' ' } else { character };
        let characters: Vec<char> = line.trim_end().chars().map(tab_as_space).collect();
        if visit(row, &characters)?.is_break() {
            break;
        }
    }
    Ok(())
}

/// The stretches of filled positions. It takes at least `gap` blanks in a row to end a stretch.
fn stretches(filled: impl Iterator<Item = bool>, gap: usize) -> Vec<Range<usize>> {
    let mut spans: Vec<Range<usize>> = Vec::new();
    for (position, is_filled) in filled.enumerate() {
        if !is_filled {
            continue;
        }
        match spans.last_mut() {
            Some(last) if position - last.end < gap => last.end = position + 1,
            _ => spans.push(position..position + 1),
        }
    }
    spans
}

/// Whether each position of a line is filled. Spaces within quotes count as filled, as part of their word.
fn filled(line: &[char]) -> impl Iterator<Item = bool> {
    let mut is_quoted = false;
    line.iter().map(move |&character| {
        if character == '"' {
            is_quoted = !is_quoted;
        }
        is_quoted || character != ' '
    })
}

/// The characters of a line within a span, which may reach beyond the line's end.
fn characters_in<'a>(line: &'a [char], span: &Range<usize>) -> impl Iterator<Item = &'a char> + use<'a> {
    line.iter().take(span.end).skip(span.start)
}

fn is_blank(line: &[char], span: &Range<usize>) -> bool {
    characters_in(line, span).all(|&character| character == ' ')
}

fn without_quotes(cell: &str) -> &str {
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell)
}

impl Sheet for Aligned {
    fn scan(&mut self, visit: Visit) -> Result<()> {
        let mut record = csv::StringRecord::new();
        each_line(&mut self.text, |row, line| {
            let spans = match &self.split {
                Split::Runs(gap) => stretches(filled(line), *gap),
                Split::Columns { header_row, spans } if row >= *header_row && fits_columns(line, spans) => {
                    spans.clone()
                }
                // A title, or a note that runs across the columns, is one cell.
                Split::Columns { .. } => stretches(filled(line), usize::MAX),
            };
            if spans.len() > MOST_COLUMNS {
                return Err(row_too_wide(row));
            }

            record.clear();
            for span in spans {
                let cell: String = characters_in(line, &span).collect();
                record.push_field(without_quotes(cell.trim()));
            }
            visit(row, Cells::Delimited(&record))
        })
    }
}

/// Whether a line is blank before, between and after the columns.
fn fits_columns(line: &[char], spans: &[Range<usize>]) -> bool {
    let mut gap_start = 0;
    for span in spans {
        if !is_blank(line, &(gap_start..span.start)) {
            return false;
        }
        gap_start = span.end;
    }
    is_blank(line, &(gap_start..line.len()))
}

/// Whether a line is a sentence, such as a note under the table.
fn is_prose(line: &[char]) -> bool {
    let words = stretches(filled(line), 1);
    let figures = words.iter().filter(|&word| characters_in(line, word).any(char::is_ascii_digit)).count();
    if figures == 0 {
        return true;
    }
    let has_wide_gap = stretches(filled(line), 2).len() >= 2;
    let is_mostly_words = 2 * figures < words.len();
    is_mostly_words && !has_wide_gap
}

/// Joins spans that are only the words of one header or one name. Such spans are a single space apart, the
/// first has a header, and at least one of them lacks either a header or values.
fn join_words(spans: Vec<Range<usize>>, header: &[char], body: &[char]) -> Vec<Range<usize>> {
    let is_incomplete = |span: &Range<usize>| is_blank(header, span) || is_blank(body, span);
    let belong_together = |left: &Range<usize>, right: &Range<usize>| {
        let is_one_space_apart = right.start == left.end + 1;
        is_one_space_apart && !is_blank(header, left) && (is_incomplete(left) || is_incomplete(right))
    };

    let mut joined: Vec<Range<usize>> = Vec::new();
    for span in spans {
        match joined.last_mut() {
            Some(last) if belong_together(last, &span) => last.end = span.end,
            _ => joined.push(span),
        }
    }
    joined
}

/// Whether a cell looks like two: it has a wide gap, or it is several numbers. Spaces before groups of three
/// digits, as in `1 200 000.50`, only group the thousands of one number.
fn looks_like_two_cells(cell: &str) -> bool {
    if cell.contains("  ") {
        return true;
    }
    let is_all_numbers = cell.split(' ').all(|word| word.parse::<f64>().is_ok());
    let is_group_of_three = |word: &str| word.find('.').unwrap_or(word.len()) == 3;
    is_all_numbers && !cell.split(' ').skip(1).all(is_group_of_three)
}

impl Aligned {
    /// Finds the columns from the positions that are blank in the header and in every line of figures under
    /// it.
    fn find_columns(&mut self, header_row: u64) -> Result<Split> {
        let mut header = Vec::new();
        // All the lines of figures laid over each other, with an `x` wherever one of them is filled.
        let mut body = vec![' '; WIDEST_LINE];
        each_line(&mut self.text, |row, line| {
            if row == header_row {
                header = line.to_vec();
            } else if row > header_row && line != header && !is_prose(line) {
                for (mark, is_filled) in body.iter_mut().zip(filled(line)) {
                    if is_filled {
                        *mark = 'x';
                    }
                }
            }
            Ok(ControlFlow::Continue(()))
        })?;

        let is_filled = |position: usize| {
            body[position] != ' ' || header.get(position).is_some_and(|&character| character != ' ')
        };
        let spans = stretches((0..WIDEST_LINE).map(is_filled), 1);
        Ok(Split::Columns { header_row, spans: join_words(spans, &header, &body) })
    }

    /// Whether every line of figures has as many cells as the header, and no cell looks like two.
    fn is_regular(&mut self, header: &Header) -> bool {
        let holds_prose = |texts: &[String]| {
            let line: Vec<char> = texts.join(" ").chars().collect();
            is_prose(&line)
        };
        let mut is_regular = true;
        let scanned = self.scan(&mut |row, cells| {
            let texts = cells.texts();
            let is_in_table = row == header.row || (row > header.row && !holds_prose(&texts));
            if is_in_table
                && (texts.len() != header.texts.len() || texts.iter().any(|cell| looks_like_two_cells(cell)))
            {
                is_regular = false;
                return Ok(ControlFlow::Break(()));
            }
            Ok(ControlFlow::Continue(()))
        });
        scanned.is_ok() && is_regular
    }
}

/// Opens the text under the first way of splitting it that gives a regular table. Columns that line up are
/// tried first, since they alone can show an empty cell.
pub fn open(text: Text, search: &HeaderSearch) -> std::result::Result<Opened, Miss> {
    let mut sheet = Aligned { text, split: Split::Runs(2) };
    let by_wide_gaps = search.find(&mut sheet);
    sheet.split = Split::Runs(1);
    let by_single_spaces = search.find(&mut sheet);
    let (first_split, first_header) = match (by_wide_gaps, by_single_spaces) {
        (Ok(header), _) => (Split::Runs(2), header),
        (Err(_), Ok(header)) => (Split::Runs(1), header),
        (Err(miss), Err(_)) => return Err(miss),
    };

    for split in [sheet.find_columns(first_header.row)?, Split::Runs(2), Split::Runs(1)] {
        sheet.split = split;
        if let Ok(header) = search.find(&mut sheet)
            && sheet.is_regular(&header)
        {
            return Ok(opened(sheet, header));
        }
    }

    // No split is regular. The first that has a header is used, so that reading names the rows at fault.
    sheet.split = first_split;
    Ok(opened(sheet, first_header))
}

fn opened(sheet: Aligned, header: Header) -> Opened {
    let detected = Detected { format: "text".into(), header_row: Some(header.row), ..Detected::default() };
    Opened::new(sheet, header, detected)
}
