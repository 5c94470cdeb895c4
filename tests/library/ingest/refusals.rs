//! Files that are refused, and what each refusal says.

use super::*;

#[test]
fn an_ambiguous_file_names_the_parameter_that_settles_it() {
    let cases: [(&[u8], _, _, _); 7] = [
        (b"contract;year;exposure\nA;1;1.234", "decimal", "decimal=comma", 1234.0),
        (b"contract\tyear\texposure\nA\t1\t1,234", "decimal", "decimal=comma", 1.234),
        (b"contract;year;exposure\nA;1;1,5\nB;1;2.5", "decimal", "decimal=comma&on_invalid=skip", 1.5),
        (b"policy,scheme,year,exposure\nA,B,1,2", "columns", "columns=contract:scheme", 2.0),
        (b"contract,year,exposure,claims\nA,1,2,3", "columns", "columns=claim_count:claims", 2.0),
        (b"contract,2021,2022\nA,1,2", "values", "values=exposure", 1.0),
        (
            b"contract,year,exposure\nZ\xc3\xbcrich,1,2\nZ\xfcg,1,2",
            "encoding",
            "encoding=utf-8&on_invalid=skip",
            2.0,
        ),
    ];
    for (file, parameter, remedy, exposure) in cases {
        let refusal = read(file, "").err().unwrap();
        assert_eq!(
            (refusal.code, refusal.faults[0].field.as_deref()),
            ("ambiguous_file", Some(parameter)),
            "{refusal}"
        );
        assert_eq!(
            read(file, remedy).unwrap().content.rows().next().unwrap().values[Column::Exposure],
            exposure
        );
    }
}

#[test]
fn an_invalid_row_is_named_as_an_editor_numbers_it() {
    let rows = [
        ("B,1,-1,0", Some("Lives"), "negative"),
        ("B,1,(5),0", Some("Lives"), "negative"),
        ("B,1,NaN,0", Some("Lives"), "not a number"),
        ("B,1,inf,0", Some("Lives"), "not a number"),
        ("B,1,1e999,0", Some("Lives"), "out of range"),
        ("B,1,12 34,0", Some("Lives"), "not a number"),
        ("B,1,-,0", Some("Lives"), "dash="),
        ("B,1.5,1,0", Some("year"), "whole number"),
        ("B,,1,0", Some("year"), "empty"),
        (",1,1,0", Some("contract"), "empty"),
        ("A,1,2,0", Some("contract"), "already in row 3"),
        ("B,1,1,200,0", None, "5 cells"),
        ("B,1,1,200,", None, "5 cells"),
        ("B,1,1", None, "3 cells"),
        ("Total Energies,2024/25,1,0", Some("year"), "not a number"),
        ("A note in the middle", None, "among the rows"),
    ];
    for (row, column, words) in rows {
        for ending in ["\n", "\r\n", "\r"] {
            let file =
                format!("contract,year,Lives,deaths\n\nA,1,1,0\n\"two\nlines\",1,1,0\n\n{row}\nC,1,1,0")
                    .replace('\n', ending);
            let faults = read(file, "").err().unwrap().faults;
            assert!(faults.len() == 1 && faults[0].message.contains(words), "{row}: {faults:?}");
            assert_eq!((faults[0].row, faults[0].column.as_deref()), (Some(7), column), "{row}");
        }
    }
}

#[test]
fn damaged_and_foreign_files_are_refused_whole() {
    let packed = gzip(CLEAN.repeat(50).as_bytes());
    let sheet = workbook(&[("Data", CLEAN)]);
    let files: [(&[u8], &str); 12] = [
        (b"contract,Lives 19/20,Lives 20/21\nA,1,1", "missing_columns"),
        (b"", "empty_file"),
        (b"[]", "empty_file"),
        (b"contract,year,exposure\n", "empty_file"),
        (b"name,exposure\nA,1", "missing_columns"),
        (b"contract,year,exposure,note\nA,1,1,\"open\nB,1,1,x\n", "unreadable_file"),
        (b"contract,year,exposure,note\nA,1,1,\"open\nB,1,1,x\"\nC,1,1,x", "unreadable_file"),
        (b"[{\"contract\": \"A\", \"year\": 1, \"exposure\": 1}, {\"contract\"", "unreadable_file"),
        (b"\xD0\xCF\x11\xE0\xA1\xB1", "unreadable_file"),
        ("contract,year,base_premium\nA,1,€5\nB,1,£5".as_bytes(), "mixed_currencies"),
        (&packed[..packed.len() - 12], "unreadable_file"),
        (&sheet[..sheet.len() - 30], "unreadable_file"),
    ];
    for (file, code) in files {
        assert_eq!(
            read(file, "on_invalid=skip").err().map(|refusal| refusal.code),
            Some(code),
            "{}",
            String::from_utf8_lossy(file)
        );
    }
}
