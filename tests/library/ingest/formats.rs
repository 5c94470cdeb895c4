//! File formats, encodings, delimiters and ways to write a number.

use super::*;

const RECORDS: [&str; 3] = [
    concat!(
        r#"{"contract": "007", "risk_group": "Bäckerei", "year": 2021, "exposure": 1200, "#,
        r#""base_premium": "1234.50", "claim_count": 2}"#,
    ),
    concat!(
        r#"{"year": 2022.0, "contract": "007", "risk_group": "Bäckerei", "exposure": 1.25e3, "#,
        r#""base_premium": 1234567.25, "claim_count": null}"#,
    ),
    concat!(
        r#"{"contract": "A 2", "risk_group": "Métal", "year": 2021, "exposure": 80, "#,
        r#""base_premium": 950, "claim_count": 0.5, "note": {"a": [1]}}"#,
    ),
];

#[test]
fn formats_are_told_by_content_gzipped_or_not() {
    let files = [
        ("csv", CLEAN.into()),
        ("tsv", CLEAN.replace(',', "\t").into_bytes()),
        ("xlsx", workbook(&[("Notes", "Sent in March"), ("Data", CLEAN)])),
        ("json", format!(" [{}]", RECORDS.join(",\n")).into()),
        ("json", format!("{{\"source\": \"broker\", \"rows\": [{}]}}", RECORDS.join(",")).into()),
        ("ndjson", RECORDS.join("\r\n").into()),
    ];
    for (format, file) in files {
        for (is_packed, file) in [(true, gzip(&file)), (false, file)] {
            let detected = assert_reads_clean(file, "").detected;
            assert_eq!((detected.format.as_str(), detected.gzip), (format, is_packed));
        }
    }
}

#[test]
fn a_sheet_is_chosen_by_name_or_number() {
    let file = workbook(&[("Old", &CLEAN.replace("1200", "1")), ("New", CLEAN)]);
    let refusal = read(&file, "").err().unwrap();
    assert!(refusal.faults[0].field.as_deref() == Some("sheet") && refusal.message.contains("Old, New"));
    assert_eq!(assert_reads_clean(&file, "sheet=new").detected.header_row, Some(3));
    assert_reads_clean(&file, "sheet=2");
}

#[test]
fn encodings() {
    let marked = format!("\u{feff}{CLEAN}");
    for file in [
        marked.clone().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        utf16(CLEAN, u16::to_be_bytes),
    ] {
        assert!(!warns(&assert_reads_clean(file, ""), "encoding_guessed"));
    }
    assert!(warns(&assert_reads_clean(encoding_rs::WINDOWS_1252.encode(CLEAN).0, ""), "encoding_guessed"));
    assert_reads_clean(encoding_rs::MACINTOSH.encode(CLEAN).0, "encoding=macintosh");
    for (encoding, group) in [
        (encoding_rs::WINDOWS_1250, "Zakłady przemysłowe Łódź"),
        (encoding_rs::WINDOWS_1251, "Строительство и транспорт"),
    ] {
        let file = format!("contract,year,exposure,risk_group\nA,1,1,{group}");
        assert_eq!(read(encoding.encode(&file).0, "").unwrap().content.risk_groups(), [group]);
    }
}

#[test]
fn line_ends_and_delimiters() {
    for ending in ["\n", "\r\n", "\r", "\r\r\n"] {
        for delimiter in [",", ";", "\t", "|", ", "] {
            let file = CLEAN.replace(',', delimiter).replace('\n', ending);
            assert_reads_clean(&file, "");
            assert_reads_clean(file.trim_end_matches(['\r', '\n']), "");
        }
    }
    assert_reads_clean(format!("sep=~\n{}", CLEAN.replace(',', "~")), "");
    assert_reads_clean(CLEAN.replace(',', "^"), "delimiter=%5E");
}

#[test]
fn numbers_in_every_dress() {
    let dresses = [
        ["1200", "1234,5", "1234567,25", "0,5"],
        ["1,200", "1,234.50", "1,234,567.25", ".5"],
        ["1.200", "1.234,50", "1.234.567,25", "0,50"],
        ["1'200", "1'234.50", "1’234’567.25", "0.5"],
        ["1 200", "1\u{a0}234,50", "1\u{202f}234\u{202f}567,25", "0,5"],
        ["1200", "$1,234.50", "$ 12,34,567.25", "50%"],
        ["1200", "1.234,50 €", "EUR 1234567,25", "500 ‰"],
        ["1'200.-", "CHF 1'234.50", "Fr. 1'234'567.25", "+0.5"],
        ["1.2E+03", "1.2345e3", "123456725e-2", "5E-01"],
    ];
    for [lives, small, large, half] in dresses {
        let file = format!(
            "contract;risk_group;year;exposure;base_premium;claim_count\n\
             007;Bäckerei;2021;{lives};{small};2\n\
             007;Bäckerei;2022;1250;{large};NA\n\
             A 2;Métal;2021;80;950;{half}"
        );
        assert_reads_clean(file, "");
    }
    assert_reads_clean(CLEAN.replace("2021", "2021.0"), "");
    assert_reads_clean(CLEAN.replace("1234.5,", "\"1,234.50\","), "");
}

#[test]
fn each_column_is_decided_from_all_its_cells() {
    let mut file = "contract;year;exposure;base_premium\n".to_owned();
    for row in 0..5000 {
        file += &format!("{row};1;1.250;1.250\n");
    }
    let table = read(file + "last;1;0.5;1.000,5", "").unwrap().content;
    let first = table.rows().next().unwrap().values;
    assert_eq!((first[Column::Exposure], first[Column::BasePremium]), (1.25, 1250.0));
}

#[test]
fn a_delimiter_at_the_end_of_every_row_is_only_a_habit() {
    let (header, rows) = CLEAN.split_once('\n').unwrap();
    assert_reads_clean(format!("{header}\n{}", rows.replace('\n', ",\n")), "");
}

#[test]
fn money_with_three_decimals_is_warned_of_where_another_column_decided() {
    let parsed = read("contract;year;base_premium;expected_claims\nA;2024;7.500;0.5", "").unwrap();
    assert!(parsed.report.totals["base_premium"] == 7.5 && warns(&parsed.report, "decimal_assumed"));
}

/// The workbook without the stored result 6, as a library that does not calculate would write it.
fn uncalculated(file: &[u8]) -> Vec<u8> {
    let mut parts = zip::ZipArchive::new(Cursor::new(file)).unwrap();
    let mut copy = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for index in 0..parts.len() {
        let part = parts.by_index(index).unwrap();
        copy.start_file(part.name().unwrap(), zip::write::SimpleFileOptions::default()).unwrap();
        let text = std::io::read_to_string(part).unwrap().replace("<v>6</v>", "<v></v>");
        std::io::Write::write_all(&mut copy, text.as_bytes()).unwrap();
    }
    copy.finish().unwrap().into_inner()
}

#[test]
fn a_workbook_is_read_as_it_shows_and_a_formula_without_a_result_is_refused() {
    let mut workbook = rust_xlsxwriter::Workbook::new();
    let sheet = workbook.add_worksheet();
    sheet.write_row(0, 0, ["contract", "year", "base_premium"]).unwrap();
    sheet.write_number_with_format(1, 0, 7, &rust_xlsxwriter::Format::new().set_num_format("0000")).unwrap();
    sheet.write_number(1, 1, 2024).unwrap();
    sheet.write_formula(1, 2, rust_xlsxwriter::Formula::new("=2*3").set_result("6")).unwrap();
    let file = workbook.save_to_buffer().unwrap();
    let table = read(&file, "").unwrap().content;
    assert_eq!((table.contract(0), table.total(Column::BasePremium)), ("0007", Some(6.0)));
    assert!(read(uncalculated(&file), "").err().unwrap().message.contains("formula without its result"));
}
