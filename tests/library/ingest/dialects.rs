//! Random books, written in random dialects and read back.

use proptest::prelude::*;
use proptest::sample::select;

use super::*;

#[derive(Clone, Debug)]
struct Dialect {
    delimiter: u8,
    /// The decimal mark and the thousands mark.
    marks: (&'static str, &'static str),
    currency: &'static str,
    missing: &'static str,
    headers: [&'static str; 4],
    order: Vec<usize>,
    line_end: csv::Terminator,
    /// A title, a totals row, quotes around everything, and gzip.
    extras: [bool; 4],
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
    (
        select(b",;\t|".to_vec()),
        marks,
        texts,
        headers,
        Just(vec![0, 1, 2, 3]).prop_shuffle(),
        line_ends,
        any::<[bool; 4]>(),
    )
        .prop_map(
            |(delimiter, marks, (currency, missing, encoding), headers, order, line_end, extras)| Dialect {
                delimiter,
                marks,
                currency,
                missing,
                headers,
                order,
                line_end,
                extras,
                encoding,
            },
        )
}

impl Dialect {
    fn number(&self, units: u64, decimals: usize) -> String {
        let digits = format!("{units:0width$}", width = decimals + 1);
        let (whole, fraction) = digits.split_at(digits.len() - decimals);
        let groups: Vec<_> = whole.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
        format!("{}{}{fraction}", groups.join(self.marks.1), if decimals > 0 { self.marks.0 } else { "" })
    }

    fn write(&self, rows: Vec<[String; 4]>) -> Vec<u8> {
        let [has_title, has_totals, quotes_all, is_packed] = self.extras;
        let quoting = if quotes_all { csv::QuoteStyle::Always } else { csv::QuoteStyle::Necessary };
        let mut writer = csv::WriterBuilder::new()
            .delimiter(self.delimiter)
            .terminator(self.line_end)
            .quote_style(quoting)
            .flexible(true)
            .from_writer(Vec::new());
        has_title.then(|| writer.write_record(["Experience; as at 31.12., final"]).unwrap());
        let totals = has_totals.then(|| ["Total", "", "1", "2"].map(String::from));
        for row in [self.headers.map(String::from)].into_iter().chain(rows).chain(totals) {
            writer.write_record(self.order.iter().map(|&column| &row[column])).unwrap();
        }
        let text = String::from_utf8(writer.into_inner().unwrap()).unwrap();
        let bytes = match self.encoding {
            "marked" => format!("\u{feff}{text}").into(),
            "utf-16" => utf16(&format!("\u{feff}{text}"), u16::to_le_bytes),
            "windows-1252" => encoding_rs::WINDOWS_1252.encode(&text).0.into(),
            _ => text.into(),
        };
        if is_packed { gzip(&bytes) } else { bytes }
    }
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn a_book_in_any_dialect_reads_back(
        dialect in dialects(),
        book in prop::collection::btree_map(("[0-9A-Zé][-a-z0-9 ,;\"ü]{0,8}[0-9]", 1990..2030_i32), (0..3_000_000_u64, prop::option::of(0..90_000_000_000_u64)), 1..25),
        decimals in 0..4_usize,
    ) {
        let mut expected = Vec::new();
        let mut rows: Vec<[String; 4]> = Vec::new();
        for ((contract, year), &(lives, cents)) in &book {
            let amount = cents.map_or(dialect.missing.into(), |cents| format!("{}{}", dialect.currency, dialect.number(cents, 2)));
            rows.push([contract.clone(), year.to_string(), dialect.number(lives, decimals), amount]);
            let values = [(Column::Exposure, lives as f64 / 10f64.powi(decimals as i32)), (Column::ClaimAmount, cents.map_or(f64::NAN, |cents| cents as f64 / 100.0))];
            expected.push(Row { contract, line: "all", year: *year, values: values.into_iter().collect(), ..Row::default() });
        }
        // A few letters cannot tell a code page, and without any amount nothing may tell the marks.
        let mut hints = vec![];
        hints.extend((dialect.encoding == "windows-1252").then_some("encoding=windows-1252"));
        hints.extend(book.values().all(|(_, cents)| cents.is_none()).then_some(if dialect.marks.0 == "." { "decimal=point" } else { "decimal=comma" }));
        let parsed = read(dialect.write(rows), &hints.join("&")).unwrap();
        prop_assert_eq!(parsed.content.rows().collect::<Vec<_>>(), expected);
    }
}
