//! Any bytes, read as each kind of file, give rows or a refusal and never a panic.
#![no_main]

use std::io::{Cursor, Write};

/// A workbook around a sheet's XML, since random changes to a zip only break its checksums.
fn workbook(sheet: &[u8]) -> zip::result::ZipResult<Vec<u8>> {
    let relation = |kind: &str, target: &str| {
        format!(
            r#"<Relationships><Relationship Id="r" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}" Target="{target}"/></Relationships>"#
        )
    };
    let (root, sheets) =
        (relation("officeDocument", "xl/workbook.xml"), relation("worksheet", "worksheets/s.xml"));
    let parts: [(&str, &[u8]); 6] = [
        ("_rels/.rels", root.as_bytes()),
        ("xl/_rels/workbook.xml.rels", sheets.as_bytes()),
        ("xl/workbook.xml", br#"<workbook><sheets><sheet name="s" sheetId="1" r:id="r"/></sheets></workbook>"#),
        ("xl/styles.xml", br#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="10"/></cellXfs></styleSheet>"#),
        ("xl/sharedStrings.xml", b"<sst><si><t>contract</t></si><si><t>year</t></si><si><t>amount</t></si><si><t>dob</t></si></sst>"),
        ("xl/worksheets/s.xml", sheet),
    ];
    zipped(&parts)
}

fn zipped(parts: &[(&str, &[u8])]) -> zip::result::ZipResult<Vec<u8>> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for &(name, content) in parts {
        archive.start_file(
            name,
            zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored),
        )?;
        archive.write_all(content)?;
    }
    Ok(archive.finish()?.into_inner())
}

// The reader turns a panic in a workbook library into a refusal, and the fuzzer's own hook would
// abort before it could. A panic that escapes the reader still ends the run.
libfuzzer_sys::fuzz_target!(init: drop(std::panic::take_hook()), |bytes: &[u8]| {
    let bytes = if bytes.starts_with(b"<worksheet") {
        workbook(bytes).unwrap()
    } else if bytes.starts_with(b"<office:") {
        zipped(&[("content.xml", bytes)]).unwrap()
    } else {
        bytes.to_vec()
    };
    // Without options of its own, a file's invalid rows are skipped, so that the rest is read to its end.
    let options: &[u8] = if bytes.starts_with(b"?") { b"" } else { b"?on_invalid=skip\n" };
    credrate::fuzzing::read_in_every_way(&[options, &bytes].concat());
});
