//! Censuses, rate tables and claims go through the same reader.

use credrate::ingest::{read_census, read_claims, read_rates};
use credrate::pricing::rate_table::{AgeRule, Rate, RateTable, Sex};
use rust_xlsxwriter::{ExcelDateTime, Format, Workbook};

use super::*;

pub fn rates(file: impl AsRef<[u8]>, query: &str) -> Result<Vec<Rate>, Refusal> {
    read_rates(Cursor::new(file.as_ref().to_vec()), &reading(query)).map(|parsed| parsed.content.rates)
}

/// The expected claims on 1 June 2025, where a man's rate is his age in thousandths and a woman's half that.
fn expected_claims(file: impl AsRef<[u8]>, query: &str) -> Result<f64, Refusal> {
    let rate = |age: u32, sex, scale: f64| Rate {
        line: "all".into(),
        sex: Some(sex),
        age,
        rate: scale * f64::from(age),
    };
    let table: Vec<Rate> =
        (16..70).flat_map(|age| [rate(age, Sex::Male, 0.001), rate(age, Sex::Female, 0.0005)]).collect();
    let table = RateTable::new("own".into(), 1, AgeRule::LastBirthday, &table);
    let parsed = read_census(
        Cursor::new(file.as_ref().to_vec()),
        &reading(&format!("age_on=06-01&{query}")),
        Some(&table),
    )?;
    Ok(parsed.content.total(Column::ExpectedClaims).unwrap())
}

/// The expected claims of a man born on 3 August 1980, who is 44, and a woman born on 25 December 1990, who is 34.
const COUPLES_CLAIMS: f64 = 0.044 + 0.017;

#[test]
fn birth_dates_and_sexes_in_their_usual_spellings() {
    let couple = |[his, hers]: [&str; 2], [male, female]: [&str; 2]| {
        format!("contract;year;benefit;gender;DOB\nA;2025;1;{male};{his}\nA;2025;1;{female};{hers}")
    };
    let dates = [
        ["1980-08-03", "1990-12-25"],
        ["1980/8/3 00:00:00", "1990-12-25T00:00:00Z"],
        ["03.08.1980", "25.12.1990"],
        ["3/8/1980", "25/12/1990"],
        ["8/3/1980", "12/25/1990"],
        ["08/03/80", "12/25/90"],
        ["3 Aug 1980", "25-Dec-90"],
        ["August 3rd, 1980", "25. Dezember 1990"],
        ["19800803", "25DEC1990"],
        ["29436", "33232"],
        ["03AUG1980:00:00:00", "12/25/1990 0:00"],
    ];
    let sexes = [["M", "F"], ["male", "Female"], ["1", "2"]];
    for (dates, sexes) in dates.into_iter().zip(sexes.into_iter().cycle()) {
        assert_same(expected_claims(couple(dates, sexes), "").unwrap(), COUPLES_CLAIMS);
    }
    let unclear = couple(["03/08/1980", "12/12/1990"], ["m", "w"]);
    assert_eq!(expected_claims(&unclear, "").unwrap_err().faults[0].field.as_deref(), Some("date_order"));
    assert_same(expected_claims(&unclear, "date_order=dmy").unwrap(), COUPLES_CLAIMS);
    assert_same(expected_claims(&unclear, "date_order=mdy").unwrap(), COUPLES_CLAIMS + 0.001);
    assert_eq!(expected_claims(couple(["1980", "1990-12-25"], ["M", "0"]), "").unwrap_err().faults.len(), 2);
}

#[test]
fn a_workbooks_dates_and_percentages_are_taken_as_excel_means_them() {
    let mut census = Workbook::new();
    let sheet =
        census.add_worksheet().write_row(0, 0, ["contract", "year", "benefit", "sex", "birth_date"]).unwrap();
    for (row, sex, date) in [(1, 1, "1980-08-03"), (2, 2, "1990-12-25")] {
        sheet.write_row(row, 0, [7, 2025, 1, sex]).unwrap();
        let born_on = ExcelDateTime::parse_from_str(date).unwrap();
        sheet.write_datetime_with_format(row, 4, born_on, &Format::new().set_num_format("mm/dd/yy")).unwrap();
    }
    assert_same(expected_claims(census.save_to_buffer().unwrap(), "").unwrap(), COUPLES_CLAIMS);

    let mut table = Workbook::new();
    let sheet = table.add_worksheet();
    sheet.write_row(0, 0, ["age", "Rate (%)"]).unwrap();
    sheet.write_row(1, 0, [40.0, 0.12]).unwrap();
    sheet.write_column(2, 0, [41, 42]).unwrap();
    sheet.write_number_with_format(2, 1, 0.0012, &Format::new().set_num_format("0.000%")).unwrap();
    sheet.write_number_with_format(3, 1, 0.0012, &Format::new().set_num_format_index(10)).unwrap();
    assert_eq!(
        rates(table.save_to_buffer().unwrap(), "").unwrap().iter().map(|rate| rate.rate).collect::<Vec<_>>(),
        [0.0012; 3]
    );
}

#[test]
fn rates_in_per_cent_per_mille_and_by_sex() {
    let clean = [(Sex::Female, 0.0007), (Sex::Male, 0.011)].map(|(sex, rate)| Rate {
        line: "all".into(),
        sex: Some(sex),
        age: 40,
        rate,
    });
    let files = [
        ("sex,age,rate\nF,40,0.0007\nM,40,0.011", ""),
        ("sex,age,rate\nF,40,0.07%\nM,40,1.1 %", ""),
        ("Sex;Age;qx (‰)\nF;40;0,7\nM;40;11", ""),
        ("sex,age,Rate per 1000\nF,40,0.7\nM,40,11", ""),
        ("sex,age,rate in %\nF,40,0.07\nM,40,1.1%", ""),
        ("sex,age,rate\nF,40,0.7\nM,40,11", "rate_unit=per_mille"),
        ("age,male,female\n40,0.011,0.0007", ""),
        (
            concat!(
                r#"{"age_rule": "nearest", "#,
                r#""rates": [{"sex": 2, "age": 40, "rate": 7e-4}, {"sex": 1, "age": 40, "rate": 0.011}]}"#,
            ),
            "",
        ),
    ];
    for (file, query) in files {
        assert_eq!(rates(file, query).unwrap(), clean, "{file}");
    }
    assert!(rates("age,rate\n40,11", "").unwrap_err().message.contains("rate_unit"));
}

#[test]
fn claims_in_another_dialect_and_order_are_the_same_claims() {
    let claims = |file: Vec<u8>| {
        Book::new(Table::default(), read_claims(Cursor::new(file), &Reading::default()).unwrap().content)
            .sha256()
    };
    let foreign = utf16(
        "Large losses\r\nPolicy;Year;Loss\r\nA;2021;7,00\r\nA;2021;1.200,50\r\nSumme;;1.207,50",
        u16::to_le_bytes,
    );
    assert_eq!(claims(foreign), claims("contract,year,amount\nA,2021,1200.5\nA,2021,7".into()));
}

#[test]
fn a_lifes_payroll_is_no_exposure_and_total_disability_is_no_total() {
    let file = "Cover,Payroll,Sex,DOB,Benefit\nTotal and permanent disability,48211,M,1980-03-31,100000";
    let lives = credrate::ingest::read_lives(Cursor::new(file), &Reading::default(), 2025).unwrap().content;
    assert_eq!((lives.len(), lives[0].exposure), (1, None));
}

#[test]
fn six_digits_with_a_leading_zero_are_no_day_number() {
    let census =
        |born: &str| expected_claims(format!("contract,year,sex,dob,benefit\nA,2025,M,{born},1"), "");
    assert_eq!(census("29436").unwrap(), 0.044);
    assert!(census("030880").unwrap_err().message.contains("is not a date"));
}

#[test]
fn a_contracts_subtotal_among_claims_is_no_claim() {
    let file = "contract,year,amount\nA,2024,5\nA,2024,6\nA Total,2024,11\nB,2024,9\nB Total,2024,9";
    let claims = read_claims(Cursor::new(file), &Reading::default()).unwrap().content;
    assert_eq!((claims.len(), claims.total(Column::ClaimAmount)), (3, Some(20.0)));
}
