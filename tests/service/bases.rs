//! Storing a basis, from tables of every shape. All the tables are made up.

use rust_xlsxwriter::Workbook;

use crate::pages::sign_in;
use crate::prelude::*;

const ASSUMPTIONS: &str = "interest=0&waiting_months=6&ends_at_age=65";
const LEVEL_TABLE: &str = "age,duration,unit,rate\n40,1,month,0.1";

fn put(book: &Api, options: &str, file: impl AsRef<[u8]>) -> Answer {
    book.send("PUT", &format!("/bases/ltd?{ASSUMPTIONS}&{options}"), file)
}

/// The stored rows as text, such as "male 40 month 7: 0.1".
fn stored_rows(book: &Api) -> Vec<String> {
    let in_words = |row: &Value| {
        let [sex, unit] = ["sex", "unit"].map(|name| row[name].as_str().unwrap_or_default());
        let rate = (row["rate"].as_f64().unwrap() * 1e9).round() / 1e9;
        format!("{sex} {} {unit} {}: {rate}", row["age"], row["duration"]).trim().to_owned()
    };
    book.get("/bases/ltd").ok()["rates"].as_array().unwrap().iter().map(in_words).collect()
}

fn says(answer: &Value, words: &str) -> bool {
    answer["warnings"]
        .as_array()
        .unwrap()
        .iter()
        .any(|warning| warning["message"].as_str().unwrap().contains(words))
}

fn factor_at(basis: &Value, age: u32) -> &Value {
    let factors = basis["annuity_factors"].as_array().unwrap();
    &factors.iter().find(|factor| factor["age"] == age).unwrap()["annuity_factor"]
}

/// Without interest, a level monthly rate q gives (1 − q / 2) (1 + (1 − q) + …) / 12 over the months that are paid.
fn level_factor(rate: f64, months: i32) -> f64 {
    (1.0 - rate / 2.0) * (1.0 - (1.0 - rate).powi(months)) / rate / 12.0
}

/// One part of a published table, with the figures of the age 40 by duration. Its axis may also be "Age" alone.
struct Part {
    description: &'static str,
    axis: &'static str,
    figures: &'static [(u32, f64)],
}

fn xtbml(name: &str, content_type: &str, parts: &[Part]) -> String {
    let mut file = format!(
        "<XTbML><ContentClassification><ContentType>{content_type}</ContentType><TableName>{name}</TableName>\
         </ContentClassification>"
    );
    for Part { description, axis, figures } in parts {
        file += &format!(
            "<Table><MetaData><TableDescription>{description}</TableDescription><AxisName>{axis}</AxisName>"
        );
        if *axis != "Age" {
            file += "<AxisName>Age</AxisName>";
        }
        file += "</MetaData><Values>";
        for (place, figure) in *figures {
            file += &match *axis {
                "Age" => format!("<Axis><Y t='{place}'>{figure}</Y></Axis>"),
                _ => format!("<Axis t='{place}'><Axis><Y t='40'>{figure}</Y><Y t='45'/></Axis></Axis>"),
            };
        }
        file += "</Values></Table>";
    }
    file + "</XTbML>"
}

fn export(name: &str, parts: &[Part]) -> String {
    let mut file = format!("Table Name:,{name}\nContent Type:,Claim Termination\n");
    for Part { description, axis, figures } in parts {
        let (axes, heading) = if *axis == "Age" { ("Age".into(), 1) } else { (format!("{axis},Age"), 40) };
        file += &format!(
            "\nTable # ,1\nTable Description:,{description}\n\"Row, Column (if applicable)->AxisName:\",{axes}\n\
             Row\\Column,{heading}\n"
        );
        for (place, figure) in *figures {
            file += &format!("{place},{figure}\n");
        }
    }
    file
}

fn workbook(text: &str) -> Vec<u8> {
    let mut workbook = Workbook::new();
    let sheet = workbook.add_worksheet();
    let mut reader = csv::ReaderBuilder::new().has_headers(false).flexible(true).from_reader(text.as_bytes());
    for (row, record) in (0..).zip(reader.records()) {
        for (column, cell) in (0..).zip(&record.unwrap()) {
            match cell.parse::<f64>() {
                Ok(number) => sheet.write(row, column, number).unwrap(),
                Err(_) => sheet.write(row, column, cell).unwrap(),
            };
        }
    }
    workbook.save_to_buffer().unwrap()
}

const BY_WAITING_PERIOD: [Part; 4] = [
    Part {
        description: "3 Month Elimination Period",
        axis: "Month",
        figures: &[(3, 1.9), (4, 0.13), (5, 0.14)],
    },
    Part {
        description: "6 Month Elimination Period",
        axis: "Month",
        figures: &[(6, 0.8), (7, 0.07), (8, 0.06)],
    },
    Part { description: "All Elimination Periods. Years 2-2", axis: "Years", figures: &[(2, 0.2)] },
    Part { description: "Ultimate", axis: "Age", figures: &[(41, 0.03), (43, 0.05)] },
];

#[test]
fn a_basis_is_stored_and_shown_with_its_annuity_factors() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let tried = put(&book, "dry_run=true", LEVEL_TABLE).ok();
    assert!(tried["version"].is_null() && book.items("/bases").is_empty());
    book.get("/bases/ltd").problem(404, "unknown_basis");

    let answer = put(&book, "", LEVEL_TABLE).ok();
    assert!(says(&answer, "carried on for up to 24 years"));
    let stored = book.get("/bases/ltd").ok();
    assert_eq!([&stored["annuity_factors"], &tried["annuity_factors"]], [&answer["annuity_factors"]; 2]);
    // From the age 63, the benefit is paid in the months 7 to 18.
    assert_near(factor_at(&stored, 63), level_factor(0.1, 12));
    assert_near(factor_at(&stored, 64), 0.0);

    let assumptions = json!({
        "interest": 0.0, "escalation": 0.0, "waiting_months": 6, "ends_at_age": 65,
        "adjustments": [1.0, 1.0, 1.0, 1.0, 1.0],
    });
    assert_eq!(book.items("/bases"), [with(&assumptions, json!({"name": "ltd", "version": 1}))]);
    let details = &book.items("/audit?action=basis.changed")[0]["details"];
    assert_eq!([&details["assumptions"], &details["rows"]], [&assumptions, &json!(1)]);
    assert!(details["file_sha256"].is_string() && !details.to_string().contains("duration"));
}

#[test]
fn a_later_version_keeps_what_its_request_leaves_out_and_says_so() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let lacking = book.send("PUT", "/bases/ltd?waiting_months=6", LEVEL_TABLE).problem(422, "invalid_basis");
    assert_eq!([&lacking["errors"][0]["field"], &lacking["errors"][1]["field"]], ["interest", "ends_at_age"]);
    put(&book, "", "").problem(422, "empty_file");
    put(&book, "", LEVEL_TABLE).ok();

    let halved = book.send("PUT", "/bases/ltd?adjustments=1,0.5,0.5,1,1", "").ok();
    assert!(says(&halved, "the table is that of version 1") && says(&halved, "waiting months 6"));
    assert_near(factor_at(&halved, 63), level_factor(0.05, 12));
    let doubled = book.send("PUT", "/bases/ltd", "age,month,rate\n40,1,0.2").ok();
    assert!(says(&doubled, "adjustments [1.0,0.5,0.5,1.0,1.0]"));
    assert_near(factor_at(&doubled, 63), level_factor(0.1, 12));
    assert_near(factor_at(&book.get("/bases/ltd?version=2").ok(), 63), level_factor(0.05, 12));
    book.get("/bases/ltd?version=4").problem(404, "unknown_basis");
    assert!(says(&book.send("PUT", "/bases/ltd?waiting_months=3", "").ok(), "send that again"));

    for slip in [
        "interest=3",
        "interest=NaN",
        "adjustments=1,1",
        "adjustments=1,1,1,1,-1",
        "ends_at_age=4000000000",
        "rate_unit=per_cent",
    ] {
        let (parameter, _) = slip.split_once('=').unwrap();
        book.send("PUT", &format!("/bases/ltd?{slip}"), "").refuses(parameter);
    }
}

#[test]
fn untidy_layouts_of_one_table_give_the_same_rows() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let wanted = ["30 month 7: 0.08", "30 year 2: 0.3", "50 month 7: 0.05", "50 year 2: 0.2"];
    let layouts = [
        (
            "",
            "Our table\n\nAge at disablement,Unit,Duration,Rate %\n30,Months,7,8\n30,Y,2,30\n50,m,7,5\n50,yr,2,20",
        ),
        (
            "",
            "Age;Duration;Termination rate per 1,000\n30;Month 7;80,0\n30;Year 2;300\n50;Month 7;50\n50;Year 2;200",
        ),
        ("", "Age,Month 7,Year 2\n30,8%,30%\n50,5%,20%\nSource: our own claims"),
        ("", "Month,30,50\n7,0.08,0.05\n\nYear,30,50\n2,0.3,0.2"),
        ("", ",Months,Years\nAge,7,2\n30,0.08,0.3\n50,0.05,0.2"),
        (
            "rate_unit=per_mille",
            "Rates per 1000\nDuration \\ Age,Age 30,Age 50\nMonth 7,80,50\nYear 2,300,200",
        ),
        ("counted_from=zero", "Age,Month 6,Year 1\n30,0.08,0.3\n50,0.05,0.2"),
        ("figures=staying", "Age,Month 7,Year 2\n30,0.92,0.7\n50,0.95,0.8"),
        (
            "columns=age:x,rate:Both",
            "x,Duration,Deaths,Both\n30,Month 7,0,0.08\n30,Year 2,0,0.3\n50,Month 7,0,0.05\n50,Year 2,0,0.2",
        ),
    ];
    for (options, file) in layouts {
        put(&book, options, file).ok();
        assert_eq!(stored_rows(&book), wanted, "{file}");
        if !file.contains(';') {
            put(&book, options, workbook(file)).ok();
            assert_eq!(stored_rows(&book), wanted, "as a workbook: {file}");
        }
    }

    put(&book, "", "Age \\ Month,7\nUnder 30,0.1\n30-39,0.08\n40+,0.06").ok();
    assert_eq!(
        stored_rows(&book),
        ["29 month 7: 0.1", "30 month 7: 0.08", "39 month 7: 0.08", "40 month 7: 0.06"]
    );
}

#[test]
fn the_sexes_come_from_a_column_from_headers_or_from_titles() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let layouts = [
        "age,sex,month,rate\n40,M,7,0.1\n40,F,7,0.2",
        "Age,Month,Male,Female\n40,7,0.1,0.2",
        "Age,Month,Rate,\n,,Male,Female\n40,7,0.1,0.2",
        ",Male,Female\nMonth,40,40\n7,0.1,0.2",
        "Males\nAge,Month 7\n40,0.1\nFemales\nAge,Month 7\n40,0.2",
    ];
    for file in layouts {
        let answer = put(&book, "", file).ok();
        assert_eq!(stored_rows(&book), ["female 40 month 7: 0.2", "male 40 month 7: 0.1"], "{file}");
        assert_eq!(answer["annuity_factors"][0]["sex"], "female");
        assert_near(factor_at(&answer, 63), level_factor(0.2, 12));
    }
    let of_men = "Males\nAge,Month 7\n40,0.1";
    assert!(says(&put(&book, "", of_men).ok(), "only for the sex male"));
    put(&book, "sex=unisex", of_men).ok();
    assert_eq!(stored_rows(&book), ["40 month 7: 0.1"]);
}

#[test]
fn a_published_table_gives_the_part_for_the_waiting_period_and_its_ultimate_rates() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let text = export("Made up", &BY_WAITING_PERIOD);
    let files = [
        xtbml("Made up", "Claim Termination", &BY_WAITING_PERIOD).into_bytes(),
        workbook(&text),
        text.into(),
    ];
    for file in files {
        let answer = put(&book, "", &file).ok();
        // The third year of the age 40 is lived at 42, which lies half way between the ultimate ages.
        let wanted =
            ["40 month 7: 0.07", "40 month 8: 0.06", "40 year 2: 0.2", "40 year 3: 0.04", "40 year 4: 0.05"];
        assert_eq!(stored_rows(&book), wanted);
        for words in
            ["Only that for 6 months", "month 6 were left out", "attained age", "leaves out some months"]
        {
            assert!(says(&answer, words), "{words}");
        }

        let asked = book.send("PUT", "/bases/ltd?waiting_months=4", &file).problem(422, "ambiguous_file");
        assert_eq!(asked["questions"][0]["kind"], "waiting_part");
        let answered = book.send("PUT", "/bases/ltd?waiting_months=4&waiting_part=3", &file).ok();
        assert!(says(&answered, "a waiting period of about 3 months"));
        assert_eq!(stored_rows(&book)[0], "40 month 4: 0.13");
    }
}

#[test]
fn a_published_table_is_read_from_its_first_week() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let parts = [
        Part { description: "Days 8-8", axis: "Day", figures: &[(8, 0.01)] },
        Part { description: "Elimination Period: 30 days. Weeks 5-5", axis: "Week", figures: &[(5, 0.05)] },
        Part { description: "Elimination Period: 30 days. Months 4-4", axis: "Month", figures: &[(4, 0.2)] },
    ];
    let answer = put(&book, "", xtbml("Made up, female, ANB", "Claim Termination", &parts)).ok();
    assert_eq!(stored_rows(&book), ["female 40 week 5: 0.05", "female 40 month 4: 0.2"]);
    for words in ["by days was left out", "about 1 month,", "nearest birthday"] {
        assert!(says(&answer, words), "{words}");
    }
}

#[test]
fn survivors_are_asked_about_and_become_rates() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    // These are shares of all the insured, so they are as small as rates.
    let months: String =
        (7..=24).map(|month| format!("40,{month},month,{}\n", 0.01 * 0.9_f64.powi(month))).collect();
    let doubtful = [
        "age,month,rate\n40,7,0.48\n40,8,0.43\n40,9,0.39".into(),
        "age,year,rate\n40,1,0.7\n40,2,0.8\n40,3,0.9".into(),
        "age,year,rate\n40,0,1\n40,1,0.4\n40,2,0.3".into(),
        "age,month,lx\n40,6,200\n40,7,180".into(),
        format!("age,duration,unit,rate\n{months}40,3,year,0.0005"),
    ];
    for file in doubtful {
        let asked = put(&book, "", &file).problem(422, "ambiguous_file");
        assert_eq!(asked["questions"][0]["kind"], "figures", "{file}");
    }

    // 810 is 1,000 × 0.9², and 405 is half of that.
    let wanted = ["40 month 7: 0.1", "40 month 8: 0.1", "40 month 9: 0.5"];
    put(&book, "figures=survivors", "age,month,lx\n40,6,1000\n40,8,810\n40,9,405").ok();
    assert_eq!(stored_rows(&book), wanted);
    put(&book, "figures=survivors_at_start", "age,month,lx\n40,7,1000\n40,9,810\n40,10,405").ok();
    assert_eq!(stored_rows(&book), wanted);
    let rising = put(&book, "figures=survivors", "age,month,lx\n40,6,1000\n40,7,900\n40,8,950");
    assert_eq!(rising.problem(422, "invalid_rows")["errors"][0]["row"], 4);
}

#[test]
fn a_table_that_would_give_wrong_reserves_is_refused() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let published = |name, content_type| xtbml(name, content_type, &BY_WAITING_PERIOD);
    let quarterly = Part { description: "Quarterly rates", axis: "Month", figures: &[(6, 0.1), (9, 0.1)] };
    let refused = [
        ("age,month,rate\n30,7,0.1\n50,8,0.1".into(), "no rate for month 7"),
        ("Age,Month,Recovery rate,Death rate\n40,7,0.1,0.01".into(), "their sum"),
        ("Recovery rates\nAge,Month,Rate\n40,7,0.1".into(), "their sum"),
        (published("Disability Recovery Rates", "Claim Termination"), "their sum"),
        (published("Made up", "Disabled Lives Mortality"), "their sum"),
        (published("Made up", "Termination Voluntary"), "of the kind"),
        (export("Made up", &BY_WAITING_PERIOD[3..]), "only ultimate rates"),
        (export("Made up", &[quarterly]), "quarterly rates"),
        ("Age,Year 1,Ultimate\n40,0.3,0.05".into(), "not headed by one age or duration"),
        ("Month,,50\n7,0.1,0.05".into(), "has no header"),
        ("Age,7,8,2,3\n40,0.1,0.1,0.3,0.2".into(), "do not rise"),
        ("Month,30,50\n7,0.1,0.1\nYear,35,55\n2,0.3,0.2".into(), "other ages"),
        ("Age,Month 40\n7,0.1".into(), "changed places"),
    ];
    for (file, words) in refused {
        let problem = put(&book, "", &file).json();
        assert!(problem["status"] == 422 && problem["detail"].as_str().unwrap().contains(words), "{problem}");
    }

    let faulty =
        "age,month,rate\n40,7,0.1\n40,7,0.2\n40,8,-0.1\n40,9,1.5\n40,10-12,0.1\n40,-1,0.1\n35-44,7,0.1";
    let problem = put(&book, "", faulty).problem(422, "invalid_rows");
    let rows = Vec::from_iter(problem["errors"].as_array().unwrap().iter().map(|fault| &fault["row"]));
    assert_eq!(rows, [3, 4, 5, 6, 7, 8]);
    let in_per_cent = put(&book, "on_invalid=skip", "age,month,rate\n40,7,0.2\n40,8,1.5\n40,9,1.2");
    assert_eq!(in_per_cent.problem(422, "ambiguous_file")["questions"][0]["kind"], "rate_unit");
    assert!(book.items("/bases").is_empty());
}

#[test]
fn the_command_stores_a_basis_and_its_page_shows_it() {
    let (app, folder) = (TestApp::start(), scratch_folder());
    let book = app.portfolio("book");
    let file = folder.path().join("table.csv");
    std::fs::write(&file, LEVEL_TABLE).unwrap();
    let mut command = credrate();
    command.arg("import").arg(&file).env("CREDRATE_KEY", ADMIN_KEY);
    command.args(["--url", &app.address, "-p", "book", "--kind", "basis", "--basis", "ltd"]);
    output_of(command.args(ASSUMPTIONS.split('&').flat_map(|pair| ["--set", pair])));
    assert_eq!(stored_rows(&book), ["40 month 1: 0.1"]);

    let (visitor, _) = sign_in(&app, ADMIN_KEY);
    assert!(visitor.get("/portfolios/book/tables").text().contains("/portfolios/book/basis?name=ltd"));
    // At the age 63, 0.95 × (1 − 0.9¹²) / 0.1 / 12 is 0.568.
    assert!(visitor.get("/portfolios/book/basis?name=ltd").text().contains(">0.568<"));
}

#[test]
fn a_basis_survives_a_backup_and_goes_with_its_portfolio() {
    let (app, folder) = (TestApp::start(), scratch_folder());
    let book = app.portfolio("book");
    put(&book, "", "age,month,rate\n40,1,0.123456789").ok();
    book.send("PUT", "/bases/ltd?interest=0.0456789", "").ok();
    let versions = |book: &Api| [1, 2].map(|version| book.get(&format!("/bases/ltd?version={version}")).ok());

    let backup = folder.path().join("backup");
    output_of(app.database.command(&["backup"]).arg(&backup));
    let restored = Database::new();
    output_of(restored.command(&["restore"]).arg(&backup));
    let replica = restored.replica(&[]);
    assert_eq!(versions(&replica.at("book")), versions(&book));
    assert_eq!(replica.at("book").items("/bases"), book.items("/bases"));

    assert!(app.database.dump().contains("456789"));
    book.send("DELETE", "?confirm=book", "").ok();
    let dump = app.database.dump();
    assert!(!dump.contains("0.123456789") && !dump.contains("0.0456789"));
    assert!(app.portfolio("book").items("/bases").is_empty());
}
