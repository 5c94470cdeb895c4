//! Files that could be misread without a word, or refused although they are ordinary.

use crate::prelude::*;

/// Each case has a file, a query, a JSON pointer into the answer, and what must stand there.
#[track_caller]
fn assert_reads(book: &Api, route: &str, cases: &[(&str, &str, &str, Value)]) {
    let method = if route.starts_with("rate-tables") { "PUT" } else { "POST" };
    for (file, query, pointer, wanted) in cases {
        let answer = book.send(method, &format!("/{route}?dry_run=true&{query}"), file).json();
        let got = answer.pointer(pointer);
        if let Some(got) = got
            && got.is_number()
            && let Some(wanted) = wanted.as_f64()
        {
            assert_near(got, wanted);
        } else {
            assert_eq!(got, Some(wanted), "{file}\n{answer}");
        }
    }
}

/// Points to the kind of an answer's first question.
const ASKS: &str = "/questions/0/kind";

#[test]
fn a_loss_runs_amounts_are_the_claims_cost() {
    let app = TestApp::start();
    let amount = "/totals/claim_amount";
    assert_reads(
        &app.portfolio("book"),
        "claims",
        &[
            (
                "Policy,Date of loss,Incurred\nA,2024-03-14,\"$1,000,000\"\nA,2024-04-14,\"$2,500\"",
                "",
                amount,
                json!(1_002_500),
            ),
            ("Policy,Year,Amount\n,,\"$1,000\"\nA,2024,25", "", amount, json!(25_000)),
            ("Policy,Year,Amount,Total incurred\nA,2024,1000,9000", "", amount, json!(9000)),
            ("Policy,Year,Paid,Disabled life reserve\nA,2024,1000,9000", "", amount, json!(10_000)),
            (
                "Policy,Year,Claim,Sum assured\nA,2024,81234,50000\nA,2024,90771,20000",
                "",
                ASKS,
                json!("columns"),
            ),
            ("Policy,Year,Claim,Benefit\nA,2024,8123,Death\nA,2024,90771,Death", "", amount, json!(98_894)),
            (
                "Policy,Year,Ccy,Amount\nA,2024,usd,1000\nA,2024,JPY,90000",
                "",
                "/code",
                json!("mixed_currencies"),
            ),
            ("Policy,Year,Ccy,Amount (CHF)\nA,2024,USD,1000\nA,2024,JPY,600", "", amount, json!(1600)),
            (
                "Loss run\nAs of:,03/31/2025\nPolicy,Date of loss,Amount\nA,2024-03-14,10",
                "",
                "/sample/0/valued_on",
                json!("2025-03-31"),
            ),
        ],
    );
}

#[test]
fn periods_are_read_as_people_write_them() {
    let app = TestApp::start();
    let (start, end) = ("/sample/0/period_start", "/sample/0/period_end");
    assert_reads(
        &app.portfolio("book"),
        "experience",
        &[
            ("Policy,Month,Lives\nA,Feb 2024,120", "annual=none", end, json!("2024-02-29")),
            ("Policy,Period,Lives\nA,2024-07,120", "annual=none", start, json!("2024-07-01")),
            ("Policy,Period,Lives\nA,1 Jul 2023 to 1 Jul 2024,120", "", end, json!("2024-06-30")),
            ("Policy,Period,Lives\nA,07/01/2023-06/30/2024,120", "", start, json!("2023-07-01")),
            ("Policy,Period,Lives\nA,01/02/2023 - 01/02/2024,120", "", ASKS, json!("date_order")),
            (
                "Policy,Year,Lives\nA,FY24,120",
                "year_starts=07-01&fiscal_years=ending",
                start,
                json!("2023-07-01"),
            ),
            (
                "Policy,Year,Lives\nA,FY2024,120",
                "year_starts=07-01&fiscal_years=starting",
                start,
                json!("2024-07-01"),
            ),
            (
                "Stand per 30.06.2025\nPolicy,Year,Lives,Deaths\nA,2025,120,1",
                "",
                "/sample/0/valued_on",
                json!("2025-06-30"),
            ),
            (
                "Policy,Year,Lives,Deaths\nA,2023,9,\nA,2024,9,1",
                "blank_claims=zero",
                "/sample/0/claim_count",
                json!(0),
            ),
            (
                "Policy,Year,Lives,Deaths\nA,2023,9,\nA,2024,9,1",
                "",
                "/warnings/0/code",
                json!("blanks_may_be_zero"),
            ),
        ],
    );
}

#[test]
fn a_stray_mark_makes_no_new_name() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let first = "contract,year,risk_group,region,exposure\n1001,2023,retail,north,10";
    book.send("POST", "/experience?factors=region", first).ok();

    let later = book.import("contract,year,risk_group,region,exposure\n1001.0,2024,retail.,north.,10");
    assert!(warns(&later, "names_merged") && later["contracts"] == 1);
    let row = book.get("/contracts/1001").ok()["history"][1].take();
    assert_eq!([&row["risk_group"], &row["factors"]["region"]], ["retail", "north"]);
    assert!(warns(&book.import("contract,year,exposure\n7,2024,1\n7.0,2023,1"), "contracts_look_alike"));
}

/// A table of rates by age in XTbML, the XML format of published mortality tables.
fn xtbml(content: &str, description: &str, rates: &[(u32, f64)]) -> String {
    let rates: String = rates.iter().map(|(age, rate)| format!("<Y t=\"{age}\">{rate}</Y>")).collect();
    format!(
        "<XTbML>\
         <ContentClassification><ContentType>{content}</ContentType><TableName>T</TableName></ContentClassification>\
         <Table>\
         <MetaData>\
         <TableDescription>{description}</TableDescription>\
         <AxisDef><AxisName>Age</AxisName></AxisDef>\
         </MetaData>\
         <Values><Axis>{rates}</Axis></Values>\
         </Table>\
         </XTbML>"
    )
}

#[test]
fn a_rate_table_is_read_for_what_its_titles_and_descriptions_say() {
    let app = TestApp::start();
    let rate = "/sample/0/rate";
    let monthly =
        xtbml("Group Life", "Monthly mortality rates, Female. Basis: Age Nearest Birthday", &[(42, 0.0001)]);
    // 1 − 0.99⁵ = 0.0490099501.
    let abridged = xtbml("Population Mortality", "Abridged life tables", &[(40, 0.0490099501), (45, 0.06)]);
    let named = |name: &str| {
        xtbml("Group Life", "Female", &[(40, 0.002)]).replace("<TableName>", &format!("<TableName>{name} "))
    };
    let twins = "Men,,Women,\nAlter,Risiko,Alter,Risiko\n44,0.0021,44,0.0013";
    let side_by_side = "Age,Staff male,Staff female,,Age,Male,Female\n40,0.002,0.001,,0,0.007,0.006";
    assert_reads(
        &app.portfolio("book"),
        "rate-tables/t",
        &[
            (&monthly, "", ASKS, json!("rate_period")),
            (&monthly, "rate_period=month", rate, json!(0.0012)),
            (&monthly, "rate_period=month", "/sample/0/sex", json!("female")),
            (&monthly, "rate_period=month", "/age_rule", json!("nearest_birthday")),
            (&xtbml("Projection Scale", "Scale Q", &[(40, 0.01)]), "", "/code", json!("unreadable_file")),
            (&abridged, "", ASKS, json!("band_rates")),
            (&abridged, "rate_period=band", rate, json!(0.01)),
            (&abridged, "rate_period=band", "/rows", json!(10)),
            ("Age,qx\n0,0.01\n1,0.003\n5,0.001\n10,0.001", "", ASKS, json!("band_rates")),
            ("Age band,Rate\n40-44,0.002\n45-49,0.003", "", rate, json!(0.002)),
            (
                "Age,Rate\nUnder 40,0.001\n40-45,0.002\n45-50,0.003\n50+,0.004",
                "",
                "/sample/1/age_to",
                json!(44),
            ),
            (
                "Age nearest birthday,Annual mortality rate\n40,0.002",
                "",
                "/age_rule",
                json!("nearest_birthday"),
            ),
            ("Age,Weekly rate per 1000\n40,0.05", "", rate, json!(0.0026)),
            ("Men's rates\nAge,Rate\n40,0.002", "", "/sample/0/sex", json!("male")),
            ("Female, 110% non-smoker\nAge,Rate\n40,0.002", "", "/sample/0/sex", json!("female")),
            ("Table B, 80% male\nAge,Rate\n40,0.002", "", "/warnings", json!([])),
            (&named("Smokers, male"), "", ASKS, json!("table_sex")),
            (&named("Smokers, male"), "sex=female", "/sample/0/sex", json!("female")),
            (&named("Cancer claim costs"), "", "/code", json!("unreadable_file")),
            (
                "Year,Age,qx\n1950,40,0.005\n1950,41,0.006\n2020,40,0.002\n2020,41,0.003",
                "on_invalid=skip",
                ASKS,
                json!("only"),
            ),
            (side_by_side, "columns=age:%231", "/questions/0/choices/0/value", json!("age:#1,male_rate:#2")),
            (side_by_side, "columns=age:%231,male_rate:%232,female_rate:%233", "/totals/rate", json!(0.003)),
            (side_by_side, "columns=age:%235", "/totals/rate", json!(0.013)),
            (twins, "columns=age:%233", "/questions/0/choices/2/value", json!("age:#3,rate:#4")),
            (twins, "columns=age:%233,rate:%234", rate, json!(0.0013)),
            (
                "40,0.002,a\n41,,b\n42,0.003,c",
                "columns=age:%231,rate:%232",
                "/code",
                json!("missing_columns"),
            ),
            ("0,1\n40,0.002\n41,0.003", "columns=age:%231,rate:%232", "/rows", json!(2)),
            (twins, "columns=age:%233,rate:%234", "/warnings/0/code", json!("read_from_title")),
            (twins, "columns=age:%233,rate:Risiko", "/warnings/0/code", json!("column_chosen")),
        ],
    );
}

/// The answer's `implausible` warnings, as JSON, one a line.
fn doubts(answer: Answer) -> String {
    let body = answer.ok();
    let warnings = body["warnings"].as_array().unwrap();
    let implausible = warnings.iter().filter(|warning| warning["code"] == "implausible");
    implausible.map(Value::to_string).collect::<Vec<_>>().join("\n")
}

#[test]
fn the_second_look_names_the_row_and_the_likely_cause() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let census = |rows: &str| {
        let rows: String = rows.split('|').map(|row| format!("\nN,2025,{row}")).collect();
        let file = format!("contract,year,age,rate,salary,benefit{rows}");
        doubts(book.send("POST", "/census?dry_run=true", file))
    };
    assert!(census("40,0.002,50000,100|41,0.002,60000,120").contains("in thousands"));
    assert!(census("40,0.002,50000,900000|41,0.002,60000,950000").contains("times the salaries"));
    let slipped = census("40,0.002,50000,100000|41,0.002,60000,12000000|42,0.002,45000,90000");
    assert!(
        slipped.contains("row 3") && slipped.contains("decimal point") && !slipped.contains("12000000"),
        "{slipped}"
    );

    let in_thousands =
        "contract,year,exposure,expected_claims,base_premium\nA,2026,400,4,200\nB,2026,1000,10,500";
    let experience_doubts = doubts(book.send("POST", "/experience?dry_run=true", in_thousands));
    assert!(experience_doubts.contains("base_premium is 0.001 times what the last revision had"));

    let small_claims = "contract,year,amount\nA,2025,50\nA,2025,60";
    let claim_doubts = doubts(book.send("POST", "/claims?dry_run=true", small_claims));
    assert!(claim_doubts.contains("average claim is 0.0011 times"));

    book.send("PUT", "/rate-tables/t", "age,rate\n40,0.002").ok();
    let table_doubts = doubts(book.send("PUT", "/rate-tables/t", "age,rate\n40,0.0005"));
    assert!(table_doubts.contains("0.25 times those of the table's last version"));
}
