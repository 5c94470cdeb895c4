//! The views in the schema `reporting`.

use crate::prelude::*;
use crate::whole_book::ndjson;

fn rows(database: &Database, view: &str, portfolio: &str) -> Vec<Value> {
    let sql = format!("SELECT to_json(own) FROM reporting.{view} own WHERE portfolio = '{portfolio}'");
    database.sql(&sql).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// A row's cells and rating factors as one text that can be sorted and compared. Empty cells are left out.
fn cells(row: &Value) -> String {
    let columns = row.as_object().unwrap();
    let factors = row["factors"].as_object().into_iter().flatten();
    let mut cells = Vec::new();
    for (name, value) in columns.iter().chain(factors) {
        let is_ignored = ["portfolio", "factors", "annual"].contains(&name.as_str());
        if is_ignored || value.is_null() || *value == false {
            continue;
        }
        let text = match value.as_f64() {
            Some(number) => number.to_string(),
            None => value.to_string().replace('"', ""),
        };
        cells.push(format!("{name}={text}"));
    }
    cells.sort();
    cells.join(" ")
}

/// The views put the book together in SQL, and a download does so in the service.
#[track_caller]
pub fn assert_views_show_the_book(app: &TestApp, portfolio: &str) {
    for (view, route) in [("periods", "experience"), ("claims", "claims")] {
        let downloaded = ndjson(&app.at(portfolio), &format!("/{route}?format=ndjson"));
        let mut in_view = rows(&app.database, view, portfolio);
        // These books have only whole claims, and a download has no column that says so.
        if view == "claims" {
            for claim in &mut in_view {
                assert_eq!(claim["share"].take(), 1);
            }
        }

        let [mut in_sql, mut in_service]: [Vec<String>; 2] =
            [in_view, downloaded].map(|rows| rows.iter().map(cells).collect());
        in_sql.sort();
        in_service.sort();
        let first_difference = in_sql.iter().zip(&in_service).find(|(shown, downloaded)| shown != downloaded);
        assert_eq!((first_difference, in_sql.len()), (None, in_service.len()), "{portfolio}: {view}");
    }
}

#[track_caller]
pub fn assert_view_shows_the_quotes(app: &TestApp, portfolio: &str) {
    let mut in_sql = rows(&app.database, "quotes", portfolio);
    in_sql.sort_by(|left, right| id(right).cmp(id(left)));
    let listed = app.at(portfolio).items("/quotes?limit=1000");
    assert_eq!(in_sql.len().min(1000), listed.len());
    for (row, quote) in in_sql.iter().zip(&listed) {
        for name in [
            "id",
            "contract",
            "reference",
            "effective_date",
            "currency",
            "status",
            "superseded_by",
            "renewal",
            "created_by",
        ] {
            assert_eq!(row[name], quote[name], "{name}");
        }
        let figure = |money: &Value| money.as_str().map(|text| text.parse::<f64>().unwrap());
        assert_eq!(
            [row["premium"].as_f64(), row["offer"].as_f64()],
            [figure(&quote["premium"]), figure(&quote["offer"]["premium"])]
        );
        assert_eq!(
            [&row["fit"], &row["model"]],
            [&quote["provenance"]["fit"], &quote["provenance"]["model"]]
        );

        let [shown, recorded] = [row, quote]
            .map(|item| chrono::DateTime::parse_from_rfc3339(item["created_at"].as_str().unwrap()).unwrap());
        assert!((shown - recorded).num_seconds().abs() < 60);
    }
}

#[test]
fn the_views_follow_a_book_with_factors_through_every_kind_of_change() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    // More rows than a chunk holds, with a year 0, an empty cell and a factor of each kind.
    let mut file = "contract,year,exposure,claim_count,region,salary\n".to_owned();
    for contract in 0..4100 {
        let region = ["north", "", "o'south"][contract % 3];
        file += &format!(
            "c{contract},0,{contract}.1,,{region},-{contract}.5\nc{contract},1,0.001,{},{region},\n",
            contract % 2
        );
    }

    let import = |options: &str, file: &str| {
        book.send("POST", &format!("/experience?factors=region,salary{options}"), file).ok()
    };
    import("", &file);
    app.portfolio("other").import(SMALL_BOOK);

    let steps: [&dyn Fn() -> Value; 6] = [
        &|| import("", "contract,year,exposure,claim_count,region,salary\nc7,1,5,5,east,1\nnew,2,1,0,east,2"),
        &|| book.send("POST", "/claims", "contract,year,amount\nc7,1,10\nc7,1,10\nc9,1,3").ok(),
        &|| book.send("POST", "/claims", "contract,year,amount\nc7,1,25").ok(),
        &|| book.send("DELETE", "/contracts/c9", "").ok(),
        &|| import("&mode=replace", &file.replace("c11,", "renamed,")),
        &|| book.post("/revisions/3/restore", json!({"reason": "The file was wrong"})).ok(),
    ];
    for step in steps {
        step();
        assert_views_show_the_book(&app, "book");
    }
    assert_eq!(app.database.sql("SELECT sum(amount) FROM reporting.claims"), "23");
    assert_eq!(
        app.database.sql("SELECT factors ->> 'region' FROM reporting.periods WHERE contract = 'new'"),
        "east"
    );
    assert_views_show_the_book(&app, "other");
}

#[test]
fn the_views_show_what_both_releases_stored() {
    for release in ["797b5c3", "cfc0c80"] {
        let app = crate::restore::restore(&tool(&format!("tests/corpus/{release}/database.sql.gz")));
        for portfolio in app.items("/v1/portfolios") {
            let name = portfolio["name"].as_str().unwrap();
            assert_view_shows_the_quotes(&app, name);
            if portfolio["revision"] != 0 {
                assert_views_show_the_book(&app, name);
            }
        }
        let fits = "SELECT (SELECT count(DISTINCT fit) FROM reporting.parameters) = count(*) FROM fits";
        assert_eq!(app.database.sql(fits), "t");
    }
}

#[test]
fn the_examples_role_reads_the_views_and_nothing_else_also_after_a_restore() {
    // Roles belong to a whole server, so this test starts a server of its own.
    let database = Database::on(Postgres::start());
    let mut app = TestApp { replica: database.replica(&[]), database };
    let book = given_portfolio(&app);
    let first = book.post("/quotes", json!({"base_premium": 1000})).ok();
    book.post("/quotes", json!({"base_premium": 1200, "supersedes": first["id"]})).ok();

    let service = format!("service={}", app.database.sql("SELECT current_user"));
    output_of(app.database.psql().args(["-v", &service, "-f"]).arg(tool("examples/reporting-role.sql")));
    let as_analyst = |database: &Database, statement: &str| {
        let mut command = database.psql();
        command.args(["-c", &format!("SET ROLE credrate_reporting; SET search_path = ''; {statement}")]);
        command
    };

    let summary = "SELECT (SELECT sum(premium) FROM reporting.quotes WHERE status = 'recorded'),
                          (SELECT sum(claim_count) FROM reporting.periods),
                          (SELECT count(*) FROM reporting.claims),
                          (SELECT round(kappa::numeric, 2) FROM reporting.parameters WHERE in_force)";
    assert_eq!(output_of(&mut as_analyst(&app.database, summary)).trim(), "1200.00|48|0|11.11");

    for statement in [
        "TABLE public.keys",
        "TABLE public.quotes",
        "TABLE public.webhooks",
        "TABLE public.current_rows",
        "CREATE TABLE reporting.mine ()",
    ] {
        assert!(
            failure_of(&mut as_analyst(&app.database, statement)).contains("permission denied"),
            "{statement}"
        );
    }

    for query in crate::manual::code_blocks(include_str!("../../docs/reference/sql.md"), "sql") {
        output_of(&mut as_analyst(&app.database, &query));
    }

    let folder = scratch_folder();
    let backup = folder.path().join("backup").to_str().unwrap().to_owned();
    output_of(&mut app.database.command(&["backup", &backup]));
    app.replica.end(Signal::SIGTERM);
    output_of(&mut app.database.command(&["restore", "--overwrite", &backup]));
    assert_eq!(output_of(&mut as_analyst(&app.database, summary)).trim(), "1200.00|48|0|11.11");
}

#[test]
fn somebody_elses_schema_of_that_name_is_left_alone_and_the_service_starts() {
    let database = Database::new();
    database.sql("CREATE SCHEMA reporting; CREATE TABLE reporting.claims AS SELECT 7 AS theirs");
    let replica = database.replica(&[]);
    assert!(replica.log().contains("the views in the schema reporting cannot be created"));
    assert_eq!(database.sql("TABLE reporting.claims"), "7");

    database.sql("ALTER TABLE reporting.claims RENAME TO their_claims");
    given_portfolio(&database.replica(&[]));
    assert_eq!(database.sql("SELECT count(*) FROM reporting.periods"), "9");
}
