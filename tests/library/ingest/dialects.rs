//! Random books, written in random dialects and read back.

use proptest::prelude::*;
use proptest::sample::select;

use super::*;

#[derive(Clone, Debug)]
struct Dialect {
    delimiter: u8,
    decimal_mark: &'static str,
    thousands_mark: &'static str,
    currency: &'static str,
    missing: &'static str,
    headers: [&'static str; 4],
    order: Vec<usize>,
    line_end: csv::Terminator,
    has_title: bool,
    has_totals: bool,
    quotes_all: bool,
    is_gzipped: bool,
    encoding: &'static str,
}

fn dialects() -> impl Strategy<Value = Dialect> {
    let headers = select(vec![
        ["contract", "year", "exposure", "claim_amount"],
        ["Policy No", "UW Year", "Lives", "Incurred"],
        ["SCHEME", " Jahr", "life-years", "Claim amount (CHF)"],
    ]);
    let marks =
        select(vec![(".", ""), (",", ""), (".", ","), (",", "."), (".", "'"), (",", " "), (",", "\u{a0}")]);
    let line_ends =
        select(vec![csv::Terminator::CRLF, csv::Terminator::Any(b'\n'), csv::Terminator::Any(b'\r')]);
    let texts = (
        select(vec!["", "CHF ", "€"]),
        select(vec!["", "NA", "#N/A"]),
        select(vec!["utf-8", "marked", "utf-16", "windows-1252"]),
    );
    let delimiters = select(b",;\t|".to_vec());
    let orders = Just(vec![0, 1, 2, 3]).prop_shuffle();
    let choices = (delimiters, marks, texts, headers, orders, line_ends, any::<[bool; 4]>());
    choices.prop_map(|(delimiter, marks, texts, headers, order, line_end, extras)| {
        let (decimal_mark, thousands_mark) = marks;
        let (currency, missing, encoding) = texts;
        let [has_title, has_totals, quotes_all, is_gzipped] = extras;
        Dialect {
            delimiter,
            decimal_mark,
            thousands_mark,
            currency,
            missing,
            headers,
            order,
            line_end,
            has_title,
            has_totals,
            quotes_all,
            is_gzipped,
            encoding,
        }
    })
}

impl Dialect {
    fn number(&self, units: u64, decimals: usize) -> String {
        let digits = format!("{units:0width$}", width = decimals + 1);
        let (whole, fraction) = digits.split_at(digits.len() - decimals);
        let groups: Vec<_> = whole.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
        let decimal_mark = if decimals > 0 { self.decimal_mark } else { "" };
        format!("{}{decimal_mark}{fraction}", groups.join(self.thousands_mark))
    }

    fn write(&self, mut rows: Vec<[String; 4]>) -> Vec<u8> {
        let quoting = if self.quotes_all { csv::QuoteStyle::Always } else { csv::QuoteStyle::Necessary };
        let mut writer = csv::WriterBuilder::new()
            .delimiter(self.delimiter)
            .terminator(self.line_end)
            .quote_style(quoting)
            .flexible(true)
            .from_writer(Vec::new());

        if self.has_title {
            writer.write_record(["Experience; as at 31.12., final"]).unwrap();
        }
        rows.insert(0, self.headers.map(String::from));
        if self.has_totals {
            rows.push(["Total", "", "1", "2"].map(String::from));
        }
        for row in rows {
            writer.write_record(self.order.iter().map(|&column| &row[column])).unwrap();
        }

        let text = String::from_utf8(writer.into_inner().unwrap()).unwrap();
        let bytes = match self.encoding {
            "marked" => format!("\u{feff}{text}").into(),
            "utf-16" => utf16(&format!("\u{feff}{text}"), u16::to_le_bytes),
            "windows-1252" => encoding_rs::WINDOWS_1252.encode(&text).0.into(),
            _ => text.into(),
        };
        if self.is_gzipped { gzip(&bytes) } else { bytes }
    }
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn a_book_in_any_dialect_reads_back(
        dialect in dialects(),
        book in prop::collection::btree_map(
            ("[0-9A-Zé][-a-z0-9 ,;\"ü]{0,8}[0-9]", 1990..2030_i32),
            (0..3_000_000_u64, prop::option::of(0..90_000_000_000_u64)),
            1..25,
        ),
        decimals in 0..4_usize,
    ) {
        let mut expected = Vec::new();
        let mut rows: Vec<[String; 4]> = Vec::new();
        for ((contract, year), &(lives, cents)) in &book {
            let (written_amount, amount) = match cents {
                Some(cents) => (format!("{}{}", dialect.currency, dialect.number(cents, 2)), cents as f64 / 100.0),
                None => (dialect.missing.to_owned(), f64::NAN),
            };
            rows.push([contract.clone(), year.to_string(), dialect.number(lives, decimals), written_amount]);

            let exposure = lives as f64 / 10f64.powi(decimals as i32);
            let values = [(Column::Exposure, exposure), (Column::ClaimAmount, amount)].into_iter().collect();
            expected.push(Row { contract, line: "all", year: *year, values, ..Row::default() });
        }

        let mut hints = vec![];
        // A few letters are not enough to tell a code page.
        if dialect.encoding == "windows-1252" {
            hints.push("encoding=windows-1252");
        }
        // Without any amount, the file may have no number that tells the decimal mark.
        if book.values().all(|(_, cents)| cents.is_none()) {
            hints.push(if dialect.decimal_mark == "." { "decimal=point" } else { "decimal=comma" });
        }
        let parsed = read(dialect.write(rows), &hints.join("&")).unwrap();
        prop_assert_eq!(parsed.content.rows().collect::<Vec<_>>(), expected);
    }
}
