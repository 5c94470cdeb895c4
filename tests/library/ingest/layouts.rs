//! Titles, totals, headers and wide tables.

use super::*;

#[test]
fn titles_gaps_totals_and_notes_are_passed_over_and_listed() {
    let body = CLEAN
        .replace('\n', ",\n,")
        .replacen("year,", "year,,", 1)
        .replace("2021,", "2021,,")
        .replace("2022,", "2022,,");
    let file = format!(
        "Experience by contract and year\n\
         Prepared 3 March, final\n\n\
         ,{body},,,\n\
         ,Total,,,,2530,1236751.75,2.5,\n\n\
         Source: the admin system\n"
    );
    let report = assert_reads_clean(file, "");
    let ignored: Vec<(u64, &str)> =
        report.detected.ignored_rows.iter().map(|ignored| (ignored.row, ignored.kind.as_str())).collect();
    assert_eq!(ignored, [(1, "title"), (2, "title"), (9, "total"), (11, "note")]);
    assert_eq!((report.totals["base_premium"], report.totals["contracts"]), (1_236_751.75, 2.0));
    assert_reads_clean(format!("{CLEAN},,,2530,1236751.75,2.5"), "");
    assert_reads_clean(format!("{CLEAN}{}", CLEAN.lines().next().unwrap()), "");
}

#[test]
fn a_contract_called_total_is_one_unless_it_is_the_sum() {
    assert_reads_clean(format!("{CLEAN}Total,,2021,1280,2184.5,2.5"), "");
    assert_reads_clean(
        format!("{CLEAN}Métal Total,,2021,80,950,0.5\nTotal portfolio,,2021,1280,2184.5,2.5"),
        "",
    );
    let customer = read(format!("{CLEAN}Total,Oil,2021,5000,9000,3"), "").unwrap();
    assert!(customer.content.find("Total").is_some() && warns(&customer.report, "contract_named_total"));
}

#[test]
fn a_name_that_could_mean_all_is_a_total_only_of_several_rows() {
    let outcome = |last: &str| {
        let parsed =
            read(format!("contract,year,lives\nA,2024,20\nB,2024,40\nB,2025,45\n{last}"), "").unwrap();
        (parsed.content.contract_count(), warns(&parsed.report, "contract_named_total"))
    };
    assert_eq!(outcome("Gesamtbestand,2024,60\nGesamtbestand,2025,45"), (2, false));
    assert_eq!(outcome("All schemes,2024,61"), (3, true));
    assert_eq!(outcome("All Saints School,2025,45"), (3, false));
}

#[test]
fn files_from_r() {
    let rows = [
        "\"1\" \"007\" \"Bäckerei\" 2021 1200 1234.5 2",
        "\"2\" \"007\" \"Bäckerei\" 2022 1250 1234567.25 NA",
        "\"3\" \"A 2\" \"Métal\" 2021 80 950 0.5",
    ]
    .join("\n");
    let table =
        format!("\"contract\" \"risk.group\" \"year\" \"exposure\" \"base.premium\" \"claim.count\"\n{rows}");
    assert_reads_clean(&table, "");
    let csv = format!("\"\",{}", table.replace(' ', ",").replace("A,2", "A 2"));
    assert_eq!(assert_reads_clean(csv, "").detected.unused_columns, ["#1"]);
}

#[test]
fn headers_in_any_spelling_synonyms_and_mappings() {
    let under = |header: &str| format!("{header}\n{}", CLEAN.split_once('\n').unwrap().1);
    assert_reads_clean(under(" CONTRACT ,Risk Group,Year,Exposure,BasePremium,claim-count"), "");
    assert_reads_clean(under("Policy No.,Industry,UW Year,Lives,Premium (CHF),Deaths"), "");
    assert_reads_clean(under("Scheme,Sector,Period,Life-years,Risk premium in EUR,No. of claims"), "");
    assert_reads_clean(
        under("Ref,risk_group,When,exposure,year,claim_count"),
        "columns=contract:Ref,year:when,base_premium:%235",
    );
    assert_reads_clean(
        under("Ref,risk_group,year,exposure,base_premium,claim_count"),
        "columns={\"contract\":\"Ref\"}",
    );
    let extra = assert_reads_clean(CLEAN.replace('\n', ",x\n").replacen(",x", ",Broker", 1), "");
    assert!(extra.detected.unused_columns == ["Broker"] && warns(&extra, "unused_columns"));
    let in_thousands = under("contract,risk_group,year,exposure,Premium (CHF '000),claim_count")
        .replace("1234.5,", "1.2345,")
        .replace("1234567.25", "1234.56725")
        .replace("950", "0.95");
    assert_reads_clean(in_thousands.replace("CHF '000", "£000s"), "");
    assert_eq!(assert_reads_clean(in_thousands, "").detected.columns[4].scale, Some(1000.0));
}

#[test]
fn groups_that_differ_in_case_or_spaces_are_one() {
    let report = assert_reads_clean(CLEAN.replacen("Bäckerei", " BÄCKE REI", 1), "");
    assert!(warns(&report, "names_merged"));
    assert_reads_clean(CLEAN.replacen("Bäckerei", "Ba\u{308}ckerei", 1), "");
    let regions = "contract,year,exposure,risk_group\nNA,1,1,NA";
    assert!(warns(&read(regions, "").unwrap().report, "na_read_as_empty"));
    assert_eq!(read(regions, "na_is_name=true").unwrap().content.risk_groups(), ["NA"]);
}

#[test]
fn wide_tables() {
    let rows = "007,Bäckerei,1200,1250,1234.5,1234567.25,2,\n\
        A 2,Métal,80,,950,NA,0.5,\n\
        Total,,1280,1250,2184.5,1234567.25,2.5,\n";
    let headers = [
        "contract,risk_group,exposure_2021,exposure_2022,2021 premium,2022 premium,Deaths 2021,Deaths 2022",
        ",,Lives,,Premium,,Deaths,\ncontract,risk_group,2021,2022,2021,2022,2021,2022",
    ];
    for header in headers {
        assert_eq!(assert_reads_clean(format!("{header}\n{rows}"), "").detected.layout, "wide");
    }
    let by_measure = "contract,risk_group,measure,X2021,X2022\n\
        007,Bäckerei,lives,1200,1250\n\
        007,Bäckerei,premium,1234.5,1234567.25\n\
        007,Bäckerei,deaths,2,\n\
        A 2,Métal,lives,80,\n\
        A 2,Métal,premium,950,\n\
        A 2,Métal,deaths,0.5,";
    assert_reads_clean(by_measure, "");
    assert_same_rows(
        "contract,2021,2022\nA,1,2",
        "values=claim_count",
        "contract,year,claim_count\nA,2021,1\nA,2022,2",
    );
}

fn assert_same_rows(file: &str, query: &str, clean: &str) {
    assert_eq!(
        read(file, query).unwrap().content.rows().collect::<Vec<_>>(),
        read(clean, "").unwrap().content.rows().collect::<Vec<_>>()
    );
}

#[test]
fn actuars_ratios_and_weights() {
    let file = "\"\",\"cohort\",\"state\",\"ratio.1\",\"ratio.2\",\"weight.1\",\"weight.2\"\n\
        \"1\",1,1,0.07,1642,100,9251\n\
        \"2\",2,2,1364,NA,1622,NA";
    let clean = "contract,risk_group,year,exposure,claim_amount\n1,1,1,100,7\n1,1,2,9251,15190142\n2,2,1,1622,2212408";
    assert_same_rows(file, "", clean);
    assert_same_rows(file, "values=claim_count", &clean.replace("amount", "count"));
}

#[test]
fn likely_slips_are_warned_of() {
    let slips = [
        ("A,2,100,0,500", "amounts_without_counts"),
        ("A,2,10000,1,500", "volume_jump"),
        ("A,2,3,90,500", "more_claims_than_lives"),
    ];
    for (row, code) in slips {
        let file = format!("contract,year,exposure,claim_count,claim_amount\nA,1,100,1,500\n{row}");
        let warnings = read(file, "").unwrap().report.warnings;
        assert!(
            warnings.len() == 1 && warnings[0].code == code && warnings[0].examples[0].contains("year 2"),
            "{warnings:?}"
        );
    }
    let blank_line = read("contract,year,line,exposure\nA,1,death,5\nA,2,,5", "").unwrap();
    assert!(warns(&blank_line.report, "rows_without_line"));
}

#[test]
fn a_row_for_all_is_dropped_only_if_it_is_the_sum() {
    assert_reads_clean(format!("{CLEAN}All schemes,,2021,1280,2184.5,2.5"), "");
    let customer = read(format!("{CLEAN}All Saints,,2021,40,900,0"), "").unwrap();
    assert!(
        customer.content.find("All Saints").is_some() && !warns(&customer.report, "contract_named_total")
    );
}

#[test]
fn a_saved_position_does_not_scramble_a_file_with_our_own_headers() {
    let saved_columns =
        [("contract", "#2"), ("year", "#1")].map(|(ours, theirs)| (ours.into(), theirs.into())).into();
    let reading = Reading { saved_columns, ..Reading::default() };
    for file in ["Y,P,exposure\n2024,1001,5", "contract,year,exposure\n1001,2024,5"] {
        let table = read_experience(Cursor::new(file), &reading).unwrap().content;
        assert_eq!(table.rows().next().unwrap().key(), ("1001", "all", 2024));
    }
}
