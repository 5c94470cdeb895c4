//! For each kind of question, a file that raises it, an answer, and the figure that a hand calculation then gives.

use rust_xlsxwriter::{ExcelDateTime, Format, Workbook};

use crate::prelude::*;

/// What a file is, and where it can be sent.
#[derive(Clone, Copy, PartialEq)]
pub enum Holds {
    /// The file can also be a quote's history.
    Experience,
    /// The file can also be a quote's census.
    Census,
    Claims,
    RateTable,
    Basis,
}

pub struct Case {
    pub kind: &'static str,
    pub holds: Holds,
    pub file: Vec<u8>,
    /// The form's own fields, which are the import's parameters too.
    pub fields: &'static [(&'static str, &'static str)],
    /// The parameter and its value, as the question offers them or as they are typed.
    pub answer: &'static str,
    /// The control total to check. For a census it is the base premium, which is also the premium of its quote.
    pub total_name: &'static str,
    pub total: f64,
    /// Whether the quote form can raise the question too.
    pub arises_in_quotes: bool,
}

fn case(
    kind: &'static str,
    holds: Holds,
    file: impl Into<Vec<u8>>,
    answer: &'static str,
    (total_name, total): (&'static str, f64),
) -> Case {
    Case {
        kind,
        holds,
        file: file.into(),
        fields: &[],
        answer,
        total_name,
        total,
        arises_in_quotes: matches!(holds, Holds::Experience | Holds::Census),
    }
}

/// A case of a census. `text` is a header and rows, which a title and an empty line may precede.
/// Each row also gets the contract A and the year 2025.
fn census(kind: &'static str, text: &str, answer: &'static str, base_premium: f64) -> Case {
    let (title, table) = text.split_once("\n\n").unwrap_or(("", text));
    let (header, rows) = table.split_once('\n').unwrap();
    let mut file = format!("Scheme,Year,{header}\n");
    for row in rows.lines() {
        file += &format!("A,2025,{row}\n");
    }
    Case {
        fields: &[("rate_table", "flat")],
        ..case(kind, Holds::Census, format!("{title}\n{file}"), answer, ("base_premium", base_premium))
    }
}

fn under_plan(kind: &'static str, rows: &str, answer: &'static str, base_premium: f64) -> Case {
    Case { fields: &[("rate_table", "flat"), ("plan", "double")], ..census(kind, rows, answer, base_premium) }
}

/// A loss run to value, whose header goes on with `rest`. Its claim of 1,000 a month has been paid for six months, and
/// has one more to come, in which a tenth of such claims end.
fn valued(kind: &'static str, rest: &str, answer: &'static str) -> Case {
    let file = format!("Policy,Date of disability,Age,{rest}");
    Case {
        fields: &[("basis", "ltd"), ("valued_on", "2025-06-30"), ("benefit_months", "7")],
        ..case(kind, Holds::Claims, file, answer, ("claim_amount", 6950.0))
    }
}

/// The total is the sum of the rates that are stored. An interest of 0 is the same as a fraction and in per cent.
fn basis(kind: &'static str, file: &str, answer: &'static str, rates: f64) -> Case {
    Case {
        fields: &[("interest", "0"), ("waiting_months", "6"), ("ends_at_age", "65")],
        ..case(kind, Holds::Basis, file, answer, ("rate", rates))
    }
}

/// A workbook from the name and the number of lives of each sheet. A sheet has one year of experience, and with
/// `hidden` a second year in a hidden row.
fn workbook(sheets: &[(&str, f64)], hidden: bool) -> Vec<u8> {
    let mut workbook = Workbook::new();
    for &(name, lives) in sheets {
        let sheet = workbook.add_worksheet().set_name(name).unwrap();
        sheet.write_row(0, 0, ["Policy", "Year", "Lives", "Expected claims", "Premium", "Deaths"]).unwrap();
        let last_row: u32 = if hidden { 2 } else { 1 };
        for row in 1..=last_row {
            sheet.write(row, 0, "A").unwrap();
            sheet.write_row(row, 1, [2022.0 + f64::from(row), lives, 1.0, 50000.0, 1.0]).unwrap();
        }
        if hidden {
            sheet.set_row_hidden(2).unwrap();
        }
    }
    workbook.save_to_buffer().unwrap()
}

/// Three lives were born in the autumn of 1984, and are 40 when 2025 starts. With day and month left swapped,
/// they would be 41 in the middle of 2025.
fn half_converted_births() -> Vec<u8> {
    let mut workbook = Workbook::new();
    let sheet = workbook.add_worksheet();
    sheet.write_row(0, 0, ["Scheme", "Year", "Sex", "Benefit", "DOB"]).unwrap();
    for row in 1..=4 {
        sheet.write_row(row, 0, ["A", "2025", "M", "100000"]).unwrap();
    }
    for row in 1..=3 {
        let swapped = ExcelDateTime::from_ymd(1984, row as u8, 10).unwrap();
        sheet.write_with_format(row, 4, &swapped, &Format::new().set_num_format("m/d/yyyy")).unwrap();
    }
    sheet.write(4, 4, "25/10/1984").unwrap();
    workbook.save_to_buffer().unwrap()
}

/// A man's rate is 0.2% and a woman's 0.1%, but under `steep` 0.3% from 41 on. The plan `double` pays twice the salary.
pub fn portfolio(api: &Api, name: &str, lines: &[&str]) -> Api {
    let portfolio = api.portfolio(name);
    portfolio
        .send("PUT", "/bases/ltd?interest=0&waiting_months=0&ends_at_age=65", "age,month,rate\n40,1,0.1")
        .ok();
    let (header, rows) = THREE_SCHEMES.split_once('\n').unwrap();
    let in_lines: String =
        lines.iter().flat_map(|line| rows.lines().map(move |row| format!("{line},{row}\n"))).collect();
    portfolio.import(format!("line,{header}\n{in_lines}"));
    portfolio.fit("default", given_model());
    portfolio.send("PUT", "/rate-tables/flat", "age,male,female\n16-99,0.002,0.001").ok();
    portfolio.send("PUT", "/rate-tables/steep", "age,rate\n16-40,0.002\n41-99,0.003").ok();
    portfolio
        .send("PUT", "/rate-tables/lines", "line,age,rate\ndeath,16-99,0.002\ndisability,16-99,0.005")
        .ok();
    portfolio.put("/plans/double", json!({"all": {"multiple": 2}})).ok();
    portfolio
}

impl Case {
    pub fn needs_two_lines(&self) -> bool {
        self.fields.contains(&("rate_table", "lines"))
    }
}

pub fn all() -> Vec<Case> {
    use Holds::*;
    let experience = |kind, rows: &str, answer, exposure| {
        let file = format!("Policy,Year,Lives,Expected claims,Premium,Deaths\n{rows}");
        case(kind, Experience, file, answer, ("exposure", exposure))
    };
    let only_imported = |case: Case| Case { arises_in_quotes: false, ..case };
    let two_lines = |case: Case| Case { fields: &[("rate_table", "lines")], ..case };
    let mixed_encodings = [
        b"Policy,Note,Year,Lives,Expected claims,Premium,Deaths\nA,",
        "é é".as_bytes(),
        b" \xe9,2024,100,1,50000,1\n",
    ]
    .concat();
    let numbered_regions: String = (1..=8).map(|region| format!("\nK{region},2024,10,{region}")).collect();
    let a_loss = "Policy,Date of Loss,Amount\nA,2025-03-14,50000";
    vec![
        only_imported(case(
            "other_kind",
            Experience,
            "Age,qx\n40,0.002\n41,0.003",
            "kind=rate_table",
            ("rows", 2.0),
        )),
        case("encoding", Experience, mixed_encodings, "encoding=windows-1252", ("exposure", 100.0)),
        case(
            "sheet",
            Experience,
            workbook(&[("Old", 100.0), ("New, final", 120.0)], false),
            "sheet=New, final",
            ("exposure", 120.0),
        ),
        case(
            "hidden_rows",
            Experience,
            workbook(&[("Only", 100.0)], true),
            "hidden_rows=skip",
            ("exposure", 100.0),
        ),
        under_plan(
            "columns",
            "Sex,Age,Basic salary,Pensionable salary\nM,40,60000,50000",
            "columns=salary:#6",
            200.0,
        ),
        under_plan("columns", "Sex,Age,Remuneration\nM,40,60000", "columns=salary:Remuneration", 240.0),
        under_plan("columns", "Sex,Lebensjahre,Salary\nM,40,60000", "columns=age:Lebensjahre", 240.0),
        under_plan(
            "column_in_doubt",
            "Sex,Age,Salary,Pay frequency\nM,40,20000,Monthly",
            "columns=salary_period:",
            80.0,
        ),
        only_imported(case(
            "contract",
            Claims,
            "Date of Loss,Amount\n2025-03-14,50000",
            "contract=A",
            ("claim_amount", 50000.0),
        )),
        only_imported(Case {
            fields: &[("rate_table", "flat")],
            ..case(
                "year",
                Census,
                "Scheme,Sex,Age,Benefit\nA,M,40,100000",
                "year=2025",
                ("base_premium", 200.0),
            )
        }),
        case(
            "values",
            Experience,
            "Policy,Item,2023,2024\nA,Expected claims,1,1\nA,Premium,50000,50000\nA,Claims,2,1",
            "values=claim_count",
            ("claim_count", 3.0),
        ),
        case(
            "only",
            RateTable,
            "Year,Age,qx\n1950,40,0.015\n1950,41,0.016\n2020,40,0.004\n2020,41,0.006",
            "only=Year:2020",
            ("rate", 0.01),
        ),
        case(
            "decimal_mark",
            Experience,
            "Policy;Year;Lives;Expected claims;Premium;Deaths\nA;2024;1.500;3;150000;2",
            "decimal=comma",
            ("exposure", 1500.0),
        ),
        // Born on 1 December, he is 40 on both days. Born on 12 January, he would be 41 in the middle of 2025.
        Case {
            fields: &[("rate_table", "steep"), ("age_on", "07-01")],
            ..census("date_order", "DOB,Benefit\n01/12/1984,100000", "date_order=dmy", 200.0)
        },
        Case {
            fields: &[("rate_table", "steep"), ("age_on", "07-01")],
            ..case(
                "converted_dates",
                Census,
                half_converted_births(),
                "converted_dates=swap",
                ("base_premium", 800.0),
            )
        },
        census(
            "money_unit",
            "Benefits in thousands\n\nSex,Age,Benefit\nM,40,100",
            "money_unit=thousands",
            200.0,
        ),
        Case { fields: &[], ..census("rate_unit", "Rate,Benefit\n2.5,100000", "rate_unit=per_mille", 250.0) },
        Case {
            fields: &[],
            ..census(
                "rate_period",
                "Bi-weekly rates\n\nRate,Benefit\n0.0001,100000",
                "rate_period=fortnight",
                260.0,
            )
        },
        // 1 − 0.9⁵ = 0.40951, so each of the five ages has 0.1.
        case("band_rates", RateTable, "Age,qx,lx\n80-84,0.40951,50000", "rate_period=band", ("rate", 0.5)),
        case(
            "table_sex",
            RateTable,
            "Staff of the Working Men's Institute\nAge,Rate\n40,0.002\n41,0.008",
            "sex=unisex",
            ("rate", 0.01),
        ),
        experience("dash", "A,2023,100,1,50000,-\nA,2024,100,1,50000,1", "dash=zero", 200.0),
        experience("annual", "A,Jul-22,120,0.1,4000,1", "annual=exposure", 10.0),
        experience("year_starts", "A,2019/20,100,1,50000,1", "year_starts=07-01", 100.0),
        Case {
            fields: &[("year_starts", "07-01")],
            ..experience("fiscal_years", "A,FY2022,100,1,50000,1", "fiscal_years=ending", 100.0)
        },
        Case {
            fields: &[("factors", "region")],
            ..only_imported(case(
                "factor_kind",
                Experience,
                format!("contract,year,exposure,region{numbered_regions}"),
                "factors=region:category",
                ("exposure", 80.0),
            ))
        },
        case(
            "repeated",
            Claims,
            "Policy,Claim No,Date of Loss,Amount\nA,7,2025-03-14,30000\nA,7,2025-03-14,20000",
            "repeated=payments",
            ("claim_amount", 50000.0),
        ),
        valued("status", "Monthly benefit\nA,2025-01-01,40,1000", "status=open"),
        valued("claim_status", "Monthly benefit,Status\nA,2025-01-01,40,1000,Susp", "statuses=Susp:open"),
        valued("benefit_period", "Benefit,Status\nA,2025-01-01,40,1000,Open", "benefit_period=month"),
        Case {
            fields: &[("totals", "named"), ("valued_on", "2025-12-31")],
            ..case("claims_from", Claims, a_loss, "claims_from=2023-01-01", ("claim_amount", 50000.0))
        },
        Case {
            fields: &[("totals", "named"), ("claims_from", "2025-01-01")],
            ..case("valued_on", Claims, a_loss, "valued_on=2025-12-31", ("claim_amount", 50000.0))
        },
        under_plan(
            "salary_period",
            "Monthly salaries\n\nSex,Age,Salary\nM,40,5000",
            "salary_period=month",
            240.0,
        ),
        census(
            "benefit_period",
            "Insured monthly benefits\n\nSex,Age,Benefit\nM,40,2500",
            "benefit_period=month",
            60.0,
        ),
        under_plan("hours_per_week", "Sex,Age,Hourly rate\nM,40,25", "hours_per_week=40", 208.0),
        census("sex_code", "Sex,Age,Benefit\nH,40,100000\nM,40,50000", "sexes=M:female", 250.0),
        census(
            "dependants",
            "Relationship,Sex,Age,Benefit\nEmployee,M,40,100000\nSpouse,F,40,100000",
            "statuses=Spouse:dependant",
            200.0,
        ),
        Case {
            fields: &[("rate_table", "lines"), ("plan", "double")],
            ..census("shared_benefit", "Age,Salary,Benefit\n40,50000,70000", "columns=benefit:", 700.0)
        },
        two_lines(census("line", "Age,Benefit\n40,100000", "line=disability", 500.0)),
        two_lines(census(
            "line_name",
            "Line,Age,Benefit\ndeath,40,100000\nLTD,40,20000",
            "lines=LTD:disability",
            300.0,
        )),
        under_plan("invalid_rows", "Sex,Age,Salary\nM,40,50000\nF,41,", "on_invalid=skip", 200.0),
        basis(
            "waiting_part",
            "age,month,waiting_months,rate\n40,4,3,0.12\n40,13,12,0.02",
            "waiting_part=3",
            0.12,
        ),
        basis("duration_unit", "age,duration,rate\n40,7,0.05", "duration_unit=month", 0.05),
        basis(
            "units_from",
            "Table Name:,Made up\nTable #,1\nTable Description:,Months 7-8\nAxisName:,Week,Age\nRow\\Column,40\n7,0.05\n8,0.04",
            "units_from=description",
            0.09,
        ),
        basis("counted_from", "age,year,rate\n40,0,0.3\n40,1,0.2", "counted_from=zero", 0.5),
        // A tenth of the claims end in month 7, and a fifth of the rest in month 8.
        basis("figures", "age,month,rate\n40,6,1\n40,7,0.9\n40,8,0.72", "figures=survivors", 0.3),
        // 0.9¹² is 0.282429536481.
        basis("termination_period", "Age,Month,Annual rate\n40,7,0.717570463519", "rate_period=year", 0.1),
    ]
}
