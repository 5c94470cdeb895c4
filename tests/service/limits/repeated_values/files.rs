//! Workbooks and Parquet files in which one value stands many times.

use std::io::{Cursor, Write};
use std::sync::Arc;

use parquet::data_type::{ByteArray, ByteArrayType};
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;

/// Rows of cells, each of which is the position of a text in a workbook's table of shared texts.
pub type Rows = Vec<Vec<usize>>;

fn zipped(parts: &[(String, String)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (path, content) in parts {
        archive.start_file(path, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[derive(Default)]
pub struct Xlsx<'a> {
    pub texts: &'a [&'a str],
    /// How many empty texts follow `texts`.
    pub empty_texts: usize,
    pub rows: Rows,
    /// The XML that follows the rows.
    pub merges: &'a str,
    pub styles: &'a str,
    /// How many further sheets the workbook lists, all of them at `further_path`.
    pub further_sheets: usize,
    pub further_path: &'a str,
}

impl Xlsx<'_> {
    pub fn bytes(&self) -> Vec<u8> {
        let relation = |id: &str, kind: &str, target: &str| {
            let kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
            format!(r#"<Relationship Id="{id}" Type="{kinds}/{kind}" Target="{target}"/>"#)
        };
        let root = relation("root", "officeDocument", "xl/workbook.xml");
        let sheets =
            relation("own", "worksheet", "own.xml") + &relation("other", "worksheet", self.further_path);
        let further: String = (0..self.further_sheets)
            .map(|number| format!(r#"<sheet name="{number}" r:id="other"/>"#))
            .collect();

        let texts: String =
            self.texts.iter().map(|text| format!("<si><t xml:space='preserve'>{text}</t></si>")).collect();
        let mut rows = String::new();
        for row in &self.rows {
            let cells: String = row.iter().map(|text| format!(r#"<c t="s"><v>{text}</v></c>"#)).collect();
            rows += &format!("<row>{cells}</row>");
        }

        let parts = [
            ("_rels/.rels", format!("<Relationships>{root}</Relationships>")),
            ("xl/_rels/workbook.xml.rels", format!("<Relationships>{sheets}</Relationships>")),
            (
                "xl/workbook.xml",
                format!(r#"<workbook><sheets><sheet name="own" r:id="own"/>{further}</sheets></workbook>"#),
            ),
            ("xl/styles.xml", format!("<styleSheet>{}</styleSheet>", self.styles)),
            ("xl/sharedStrings.xml", format!("<sst>{texts}{}</sst>", "<si/>".repeat(self.empty_texts))),
            ("xl/own.xml", format!("<worksheet><sheetData>{rows}</sheetData>{}</worksheet>", self.merges)),
        ];
        zipped(&parts.map(|(path, content)| (path.into(), content)))
    }
}

/// A table of claims whose header is followed by one row, repeated.
pub fn ods(styles: &str, row: &[&str], times: usize) -> Vec<u8> {
    let cells = |texts: &[&str]| -> String {
        texts.iter().map(|text| format!("<table-cell><p>{text}</p></table-cell>")).collect()
    };
    let header = format!("<table-row>{}</table-row>", cells(&["policy", "year", "amount"]));
    let rows = format!("<table-row number-rows-repeated='{times}'>{}</table-row>", cells(row));
    zipped(&[("content.xml".into(), format!("<document>{styles}<table>{header}{rows}</table></document>"))])
}

// The kinds of record in an XLS file.
const BEGIN_PART: u16 = 0x0809;
const END_PART: u16 = 0x000A;
const SHEET_ENTRY: u16 = 0x0085;
const SHARED_TEXTS: u16 = 0x00FC;
const CONTINUATION: u16 = 0x003C;
pub const TEXT_CELL: u16 = 0x00FD;
pub const FORMULA: u16 = 0x0006;
pub const SHARED_FORMULA: u16 = 0x04BC;

// The parts of an XLS file, as `BEGIN_PART` names them.
const GLOBALS: u16 = 0x0005;
const WORKSHEET: u16 = 0x0010;

/// A record of an XLS file: its kind, its length and its content.
pub fn record(kind: u16, content: &[u8]) -> Vec<u8> {
    [&kind.to_le_bytes(), &(content.len() as u16).to_le_bytes(), content].concat()
}

pub fn words(words: &[u16]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

#[derive(Default)]
pub struct Xls<'a> {
    pub texts: &'a [&'a str],
    pub rows: Rows,
    /// Records for the end of the sheet.
    pub more_cells: Vec<u8>,
    /// Under how many more names the workbook lists its one sheet.
    pub further_sheets: usize,
}

impl Xls<'_> {
    /// Each text runs on into further records, as a long one must.
    fn shared_texts(&self) -> Vec<u8> {
        let mut records = record(SHARED_TEXTS, &[0; 8]);
        for text in self.texts {
            let mut head = [words(&[text.len() as u16]), vec![0]].concat();
            for piece in text.as_bytes().chunks(8000) {
                records.extend(record(CONTINUATION, &[&head, piece].concat()));
                head = vec![0];
            }
        }
        records
    }

    pub fn bytes(&self) -> Vec<u8> {
        let begin = |part: u16| record(BEGIN_PART, &words(&[0x0600, part, 0, 0, 0, 0, 0, 0]));
        let end = record(END_PART, &[]);
        let globals = |sheet_start: usize| {
            let mut records = begin(GLOBALS);
            for number in 0..=self.further_sheets {
                let name = format!("{number:05}");
                let start = (sheet_start as u32).to_le_bytes();
                records.extend(record(SHEET_ENTRY, &[&start, &[0, 0, 5, 0], name.as_bytes()].concat()));
            }
            [records, self.shared_texts(), end.clone()].concat()
        };

        // The globals say where the sheet starts, which is at their own end, so they are first built to be measured.
        let mut stream = globals(globals(0).len());
        stream.extend(begin(WORKSHEET));
        for (row, cells) in self.rows.iter().enumerate() {
            for (column, &text) in cells.iter().enumerate() {
                stream.extend(record(TEXT_CELL, &words(&[row as u16, column as u16, 0, text as u16, 0])));
            }
        }
        stream.extend(&self.more_cells);
        stream.extend(end);

        let mut file = cfb::CompoundFile::create(Cursor::new(Vec::new())).unwrap();
        file.create_stream("Workbook").unwrap().write_all(&stream).unwrap();
        file.into_inner().into_inner()
    }
}

/// A Parquet file that repeats one row. Every column of the schema must be a text.
pub fn parquet(schema: &str, row: &[&str], times: usize) -> Vec<u8> {
    let properties = WriterProperties::builder()
        .set_dictionary_page_size_limit(usize::MAX)
        .set_data_page_row_count_limit(usize::MAX)
        .set_statistics_enabled(EnabledStatistics::None)
        .build();
    let schema = Arc::new(parse_message_type(&format!("message file {{ {schema} }}")).unwrap());
    let mut writer = SerializedFileWriter::new(Vec::new(), schema, Arc::new(properties)).unwrap();
    if times > 0 {
        let mut group = writer.next_row_group().unwrap();
        for &text in row {
            let mut column = group.next_column().unwrap().unwrap();
            let batch = vec![ByteArray::from(text); times];
            column.typed::<ByteArrayType>().write_batch(&batch, None, None).unwrap();
            column.close().unwrap();
        }
        group.close().unwrap();
    }
    writer.into_inner().unwrap()
}
