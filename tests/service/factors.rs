//! Rating factors, from the file to the quote.

use crate::known_truth::*;
use crate::prelude::*;

const REGIONAL: Recipe = Recipe { contracts: 300, regions_differ: true, ..ORDINARY };

/// The levels that a fit has for one rating factor.
fn entities<'a>(fit: &'a Value, factor: &str) -> &'a [Value] {
    let layers = fit["lines"][0]["layers"].as_array().unwrap();
    layers.iter().find(|layer| layer["layer"] == factor).unwrap()["entities"].as_array().unwrap()
}

fn factor_of(layer_or_level: &Value) -> f64 {
    layer_or_level["factor"].as_f64().unwrap()
}

/// A file with one more column, made from each row's cells.
fn with_column(file: &str, name: &str, cell: impl Fn(&[&str]) -> String) -> String {
    let mut lines = file.lines();
    let mut extended = format!("{},{name}\n", lines.next().unwrap());
    for line in lines {
        let cells: Vec<&str> = line.split(',').collect();
        extended += &format!("{line},{}\n", cell(&cells));
    }
    extended
}

#[test]
fn a_real_factor_is_recovered_and_useless_ones_drop_out() {
    let app = TestApp::start();
    let mut dropped = 0;
    for seed in 0..4 {
        let known = Known::simulate(seed, Recipe { contracts: 1200, ..REGIONAL });
        let fit = known
            .load(&app, &format!("book{seed}"), "region,colour,salary")
            .fit("default", json!({"method": "adaptive"}));

        let regions = entities(&fit, "region");
        let scale = regions.iter().map(factor_of).sum::<f64>() / 4.0;
        for (region, (name, truth)) in regions.iter().zip(REGIONS) {
            let error = (factor_of(region) / scale / truth - 1.0).abs();
            assert!(region["name"] == name && error < 0.08, "{region}");
        }

        for useless in ["colour", "salary"].map(|name| entities(&fit, name)) {
            assert!(useless.iter().all(|level| (factor_of(level) - 1.0).abs() < 0.06), "{useless:?}");
            if useless.iter().all(|level| factor_of(level) == 1.0) {
                dropped += 1;
            }
        }
    }
    assert!(dropped >= 4, "{dropped}");
}

#[test]
fn a_prospect_gets_its_tariff_and_a_guess_is_refused() {
    let app = TestApp::start();
    let book = Known::simulate(5, REGIONAL).load(&app, "book", "region,salary");
    let fit = book.fit("default", json!({"method": "adaptive"}));
    let quote = book
        .post("/quotes", json!({"base_premium": 1000, "factors": {"Region": "WEST", "salary": 1e9}}))
        .ok();

    let layers = quote["lines"][0]["layers"].as_array().unwrap();
    assert_eq!(
        layers.iter().map(|layer| layer["layer"].as_str().unwrap()).collect::<Vec<_>>(),
        ["region", "salary", "balance", "contract"]
    );
    assert_eq!(
        (&layers[0]["key"], &layers[0]["factor"]),
        (&json!("west"), &entities(&fit, "region")[3]["factor"])
    );
    assert_near(&quote["risk_adjustment"], layers.iter().map(factor_of).product());
    assert_eq!(quote["steps"][0]["step"], "rating_factors");
    book.assert_replays(&quote);

    let refused = |factors: Value| book.post("/quotes/preview", json!({"factors": factors}));
    assert!(refused(json!({"region": "wets"})).refuses("factors.region").contains("west"));
    refused(json!({"salary": "high"})).refuses("factors.salary");
    refused(json!({"colour": "c1"})).refuses("factors.colour");
    assert!(warns(&book.preview(json!({})), "factor_missing"));

    let [east, west] =
        ["east", "west"].map(|region| book.preview(json!({"contract": "K1", "factors": {"region": region}})));
    assert!(cents(&west["premium"]) > cents(&east["premium"]));
}

#[test]
fn the_other_methods_take_the_factors_that_their_model_names() {
    let app = TestApp::start();
    let known = Known::simulate(6, Recipe { size: 0.5, ..REGIONAL });
    let book = known.load(&app, "book", "region");
    let error_under = |model: Value| {
        let fit = book.fit("default", model);
        known.relative_error(&fitted(&app, &fit, "risk_adjustment"))
    };
    for method in ["buhlmann_straub", "evolutionary", "frequency_severity", "multiline"] {
        let without_region = error_under(json!({"method": method}));
        assert!(warns(&book.preview(json!({"factors": {"region": "west"}})), "input_not_used"));

        let with_region = error_under(json!({"method": method, "factors": ["region"]}));
        assert!(with_region < without_region, "{method}: {with_region} against {without_region}");
        book.assert_replays(&book.post("/quotes", json!({"contract": "K2"})).ok());
    }
    book.put("/models/other", json!({"method": "hierarchical", "factors": ["region"]})).refuses("factors");
}

#[test]
fn a_factor_that_is_constant_repeats_or_names_the_contract_does_no_harm() {
    let app = TestApp::start();
    let file = Known::simulate(7, REGIONAL).experience([1.0; 3]);
    let file = with_column(&file, "country", |_| "CH".into());
    let file = with_column(&file, "zone", |cells| cells[2].to_uppercase().chars().rev().collect());
    let file = with_column(&file, "reference", |cells| format!("ref-{}", cells[0]));
    let [plain, cluttered] =
        [("plain", "region"), ("cluttered", "region,country,zone,reference")].map(|(name, factors)| {
            let book = app.portfolio(name);
            book.send("POST", &format!("/experience?factors={factors}"), &file).ok();
            book.fit("default", json!({"method": "adaptive"}))
        });

    let codes = ["factor_constant", "factor_repeats", "factor_per_contract"];
    assert!(codes.iter().all(|code| warns(&cluttered, code)));
    assert_eq!(fitted(&app, &plain, "risk_adjustment"), fitted(&app, &cluttered, "risk_adjustment"));
}

#[test]
fn an_import_says_each_kind_asks_about_codes_and_keeps_to_the_limits() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let file = Known::simulate(8, Recipe { contracts: 1001, ..ORDINARY }).experience([1.0; 3]);
    let file = with_column(&file, "SIC", |cells| cells[4][..2].into());
    let file = with_column(&file, "name", |cells| format!("n{}", cells[0]));
    let import = |factors: &str| book.send("POST", &format!("/experience?factors={factors}"), &file);

    assert!(import("sic").refuses("factors").contains("sic:category"));
    import("name").problem(422, "limit_exceeded");
    import("a,b,c,d,e,f,g,h,i,j,k,l,m").problem(422, "limit_exceeded");
    import("absent").problem(422, "missing_columns");
    import("year").refuses("factors");
    assert_eq!(import("region:number").json()["errors"][0]["row"], 2);

    let stored = import("region,salary,sic:category").ok();
    let factors = stored["factors"].as_array().unwrap();
    let kinds: Vec<&str> = factors.iter().map(|factor| factor["kind"].as_str().unwrap()).collect();
    assert_eq!(kinds, ["category", "number", "category"]);

    // The portfolio remembers the factors, another replica reads them, and a correction keeps them.
    assert_eq!(
        book.send("POST", "/experience?mode=replace", book.get("/experience").body).ok()["data_sha256"],
        stored["data_sha256"]
    );
    let contract = app.database.replica(&[]).at("book").get("/contracts/K1").ok();
    assert_eq!(
        book.put("/contracts/K1", json!({"history": contract["history"]})).ok()["data_sha256"],
        stored["data_sha256"]
    );
    book.put("/contracts/K1", json!({"history": [{"year": 2025, "exposure": 1}]}))
        .refuses("history[0].factors");
    assert!(warns(&book.import("contract,year,exposure\nK1,2026,5"), "factor_not_in_file"));
}

#[test]
fn a_census_gives_the_factors_that_its_lives_share() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let census =
        "contract,year,rate,benefit,claim_count,region\nA,2025,0.01,1000,0,north\nA,2025,0.02,1000,1,north\n";
    book.send("POST", "/census?factors=region", format!("{census}A,2025,0.01,1000,0,south"))
        .refuses("factors");
    book.send("POST", "/census?factors=region", census).ok();
    assert_eq!(book.get("/contracts/A").ok()["history"][0]["factors"], json!({"region": "north"}));
}

#[test]
fn a_history_in_two_lines_takes_the_factors_of_its_latest_period() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let mut file = "contract,line,year,region,expected_claims,claim_count\n".to_owned();
    for contract in 0..40 {
        let (region, claims) = if contract % 2 == 0 { ("low", 5) } else { ("high", 15) };
        for line in ["a", "b"] {
            file += &format!("K{contract},{line},2025,{region},10,{claims}\n");
        }
    }
    book.send("POST", "/experience?factors=region", file).ok();
    book.fit("default", with(&given_model(), json!({"factors": ["region"]})));

    let mut history = Vec::new();
    for line in ["a", "b"] {
        for (start, end, region) in [("01-01", "06-30", "low"), ("07-01", "12-31", "high")] {
            history.push(json!({
                "line": line,
                "period_start": format!("2025-{start}"),
                "period_end": format!("2025-{end}"),
                "factors": {"region": region},
                "expected_claims": 1,
                "claim_count": 1,
            }));
        }
    }
    let request = json!({"history": history, "base_premium": {"a": 1000}});
    let stated = |region: &str| {
        book.preview(with(&request, json!({"factors": {"region": region}})))["premium"].clone()
    };
    let quote = book.post("/quotes", request.clone()).ok();
    assert!(quote["premium"] == stated("high") && stated("high") != stated("low"));

    app.database.alter_quote(&format!("\"rules\":{}", quote["rules"]), "\"rules\":2");
    let replay = app.post(&format!("/v1/quotes/{}/replay", id(&quote)), json!({})).ok();
    assert_eq!([&replay["premium"], &replay["current"]["premium"]], [&stated("low"), &quote["premium"]]);
}
