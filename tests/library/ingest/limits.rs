//! Small files that describe huge ones are refused in every format.

use std::io::Write;

use credrate::ingest::Kind::{Claims, RateTable};

use super::outcome::*;
use super::*;

const BEYOND_32_MIB: usize = 33 << 20;

/// A table of claims whose header is followed by `rows`.
fn ods(rows: &str) -> Vec<u8> {
    let header = cells(&["policy", "year", "amount"]);
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    archive.start_file("content.xml", zip::write::SimpleFileOptions::default()).unwrap();
    write!(archive, "<document><table><table-row>{header}</table-row>{rows}</table></document>").unwrap();
    archive.finish().unwrap().into_inner()
}

fn cells(texts: &[&str]) -> String {
    texts.iter().map(|text| format!("<table-cell><p>{text}</p></table-cell>")).collect()
}

#[test]
fn an_ods_workbook_may_repeat_only_so_much() {
    let repeated =
        |times: u32, cells: &str| format!("<table-row number-rows-repeated='{times}'>{cells}</table-row>");
    let claim = cells(&["A", "2023", "5"]);
    let gap = "<table-cell number-columns-repeated='4000'/>";
    let endless = "<table-cell number-columns-repeated='4000000000'><p>x</p></table-cell>";
    let cases = [
        ("empty rest", repeated(2, &claim) + &repeated(1_048_000, gap), amount(10.0)),
        ("rows", repeated(4_000_000_000, &claim), Refused("too_large")),
        ("wide rows", repeated(100_000, &format!("{claim}{gap}{claim}")), Refused("too_large")),
        ("long texts", repeated(1_000_000, &cells(&[&"x".repeat(2000)])), Refused("too_large")),
        ("columns", repeated(1, endless), Refused("4096 columns")),
        ("depth", "<a>".repeat(1000), Refused("nest too deeply")),
        ("expansion", " ".repeat(BEYOND_32_MIB), Refused("too_large")),
    ];
    for (label, rows, wanted) in cases {
        assert_gives(Claims, &ods(&rows), "", &[wanted], label);
    }
}

#[test]
fn the_other_formats_keep_the_limits_under_gzip() {
    let xtbml = |values: &str| format!("<XTbML><Table>{values}</Table></XTbML>");
    let entity = format!("<!DOCTYPE x [<!ENTITY a '0.1'>]>{}", xtbml("<Y t='40'>&a;</Y>"));
    let aligned = |rest: &str| format!("age    rate\n 40  {rest}");
    let cases = [
        (entity, "an entity of its own"),
        (xtbml(&"<Axis>".repeat(1000)), "nest too deeply"),
        (xtbml(&"1".repeat(3 << 20)), "longer than 2 MiB"),
        (xtbml(&"<Y/>".repeat(100_001)), "at most 100000 entries"),
        (format!("Table Name:,x\nRow\\Column,1\n{}", "1,\n".repeat(100_001)), "at most 100000 entries"),
        (aligned(&"1".repeat(3 << 20)), "longer than 2 MiB"),
        (aligned(&"1  ".repeat(20_000)), "4096 columns"),
    ];
    for (text, cause) in cases {
        assert_gives(RateTable, &gzip(text.as_bytes()), "", &[Refused(cause)], cause);
    }
    let xls = include_bytes!("../../files/shown.xls");
    assert_gives(Claims, &xls[..2000], "", &[Refused("unreadable_file")], "cut short");
}
