//! The calls of the corpus: made-up books under every method and option.

use super::{Call, Reply};
use crate::prelude::*;

const BOOK: &str = "/v1/portfolios/book";
const CHANGED: &str = "/v1/portfolios/changed";
/// So far ahead that the answers never depend on the day of the test.
const DAY: &str = "2401-01-01";

/// The quotes that every model is asked for, keyed by their labels.
fn requests() -> Value {
    let year = |year: i32, count: usize| {
        json!({
            "line": "disability", "year": year, "exposure": 900, "expected_claims": 4.4, "base_premium": 410000,
            "claim_count": count, "claim_amount": 170000 * count, "claims": vec![170000; count],
        })
    };
    let lives = json!([
        {"line": "disability", "sex": "F", "age": 41, "benefit": 250000, "exposure": 120},
        {"line": "disability", "sex": "M", "birth_date": "2360-02-29", "benefit": 90000, "exposure": 80},
        {"line": "disability", "rate": 0.004, "benefit": "70000.50"},
    ]);
    let claims_only = json!({
        "line": "disability", "year": 2024, "claim_count": 1, "claim_amount": 80000, "claims": [80000],
    });
    let mut with_headcount = claims_only.clone();
    with_headcount["exposure"] = 600.into();
    let prospect = |mut request: Value| {
        request["risk_group"] = "trade/retail".into();
        request["risk_class"] = "odd".into();
        request
    };

    json!({
        "stored": {"contract": "GL-0001"},
        "other": {"contract": "GL-0017", "reference": "offer 17"},
        "lapsed": {"contract": "GL-0005"},
        "from census": {"contract": "Census AG"},
        "given base": {"contract": "GL-0009", "base_premium": {"disability": "48000.50"}},
        "moved": {"contract": "GL-0011", "risk_group": "Finance"},
        "stored judgements": {"contract": "GL-0002"},
        "poor data": {"contract": "GL-0012", "data_quality": {"ratio": 0.4, "at_volume": 3, "volume_dependent": true}},
        "outside": {
            "contract": "GL-0013",
            "external_information": {"level": 1.3, "variance": 0.02, "fade_years": 4, "date": "2399-07-01"},
        },
        "estimate": {"contract": "GL-0014", "estimate": {"rate": 0.8, "standard_error": 0.2}},
        "prospect": prospect(json!({"base_premium": {"disability": 30000}})),
        "history": prospect(json!({
            "base_premium": {"disability": 420000},
            "history": [year(2019, 1), year(2023, 7), year(2024, 0), year(2025, 3)],
        })),
        "census": prospect(json!({"census": lives, "rate_table": "own", "history": [claims_only]})),
        "headcount": prospect(json!({"census": lives, "rate_table": "own", "history": [with_headcount]})),
    })
}

/// A simulated book with classes, nested groups and a lapsed contract. Its loss run is written to the file `claims`.
fn experience(claims: &std::path::Path) -> String {
    let options = ["--contracts", "48", "--two-lines", "--seed", "11", "--persistence", "0.85", "--claims"];
    let simulated = simulated(&[&options[..], &[claims.to_str().unwrap()]].concat());
    let nested = simulated.replace("retail", "trade/retail").replace("transport", "trade/transport");
    let with_class = |row: &str| {
        // Only the header has no contract number in this place.
        let class = match row[3..7].parse::<usize>() {
            Ok(number) if number % 2 == 1 => "odd",
            Ok(_) => "even",
            Err(_) => "risk_class",
        };
        format!("{row},{class}\n")
    };
    nested.lines().filter(|row| !row.starts_with("GL-0005,2025")).map(with_class).collect()
}

fn census() -> String {
    let life = |number: i32| {
        let year = 2023 + number % 3;
        let sex = if number % 2 == 0 { "F" } else { "M" };
        let age = 25 + number % 35;
        let benefit = 50000 + 1000 * (number % 90);
        let claims = if number % 53 == 0 { 1 } else { 0 };
        format!("Census AG,health,odd,disability,{year},{sex},{age},{benefit},{claims}\n")
    };
    "contract,risk_group,risk_class,line,year,sex,age,benefit,claim_count\n".to_owned()
        + &(0..450).map(life).collect::<String>()
}

pub struct Recorder<'a> {
    pub api: &'a Api,
    pub calls: Vec<Call>,
    /// Set once the database is finished. Only the calls from then on may be refused.
    pub is_repeatable: bool,
}

impl Recorder<'_> {
    pub fn call(&mut self, labels: &[&str], method: &str, path: String, body: impl ToString) -> Value {
        let body = body.to_string();
        let answer = self.api.send(method, &path, &body);
        assert!(answer.status < 300 || self.is_repeatable, "{path}: {}", answer.text());
        self.calls.push(Call {
            labels: labels.iter().map(|&label| label.into()).collect(),
            is_repeatable: self.is_repeatable,
            method: method.into(),
            path,
            body,
            reply: Reply::of(&answer),
        });
        Reply::of(&answer).answer
    }

    /// Stores a model, fits it and activates the fit. Returns the fit's id.
    pub fn fit(&mut self, portfolio: &str, name: &str, model: &Value) -> String {
        self.call(&[], "PUT", format!("{portfolio}/models/{name}"), model);
        let fit =
            self.call(&[name], "POST", format!("{portfolio}/models/{name}/fits"), json!({"activate": true}));
        id(&fit).into()
    }

    /// Two years of a book with their renewals. Returns the two fits and the last renewal.
    fn two_years(&mut self, portfolio: &str, experience: &str) -> [String; 3] {
        self.call(&[], "PUT", portfolio.into(), json!({"currency": "CHF"}));
        self.call(&[], "POST", format!("{portfolio}/experience"), in_years(experience, 2021..=2024));
        let earlier = self.fit(portfolio, "default", &json!({}));
        self.call(&[], "POST", format!("{portfolio}/renewals"), json!({"effective_date": "2400-01-01"}));

        self.call(&[], "POST", format!("{portfolio}/experience"), in_years(experience, 2025..=2025));
        let later = self.fit(portfolio, "default", &json!({}));
        let capped = json!({"effective_date": DAY, "max_change": 0.05});
        self.call(&[], "POST", format!("{portfolio}/renewals"), &capped);
        let rerun = self.call(&[], "POST", format!("{portfolio}/renewals"), &capped);
        [earlier, later, id(&rerun).into()]
    }

    pub fn quote(&mut self, portfolio: &str, model: &str, name: &str, mut request: Value) {
        request["model"] = model.into();
        request["effective_date"] = DAY.into();
        self.call(&[model, name], "POST", format!("{portfolio}/quotes"), request);
    }
}

pub fn run(api: &Api) -> Vec<Call> {
    let folder = scratch_folder();
    let claims = folder.path().join("claims.csv");
    let experience = experience(&claims);
    let mut recorder = Recorder { api, calls: Vec::new(), is_repeatable: false };

    let [earlier, later, renewal] = recorder.two_years(BOOK, &experience);
    recorder.call(&[], "POST", format!("{BOOK}/claims"), std::fs::read_to_string(claims).unwrap());
    let rates = json!(credrate::pricing::simulate::made_up_rates());
    recorder.call(&[], "PUT", format!("{BOOK}/rate-tables/own?age_rule=nearest_birthday"), rates);
    recorder.call(&[], "POST", format!("{BOOK}/census?rate_table=own"), census());
    recorder.call(&[], "PUT", format!("{BOOK}/qualities/rough"), json!({"ratio": 0.5}));
    let judgements = json!({
        "date": "2020-01-01",
        "data_quality": {"name": "rough"},
        "external_information": {"level": 0.9, "variance": 0.01},
    });
    recorder.call(&[], "PUT", format!("{BOOK}/contracts/GL-0002/judgements"), judgements);

    let models: Value = serde_json::from_str(include_str!("../../corpus/models.json")).unwrap();
    let models = models.as_object().unwrap();
    let fits: Vec<String> = models.iter().map(|(name, model)| recorder.fit(BOOK, name, model)).collect();

    recorder.two_years(CHANGED, &experience);
    let corrections = "contract,year,line,risk_group,expected_claims,base_premium,claim_count\n\
        GL-0003,2025,death,health,2,999000,4\n\
        New,2025,death,health,2,5000,1\n";
    recorder.call(&[], "POST", format!("{CHANGED}/experience"), corrections);
    recorder.call(&[], "DELETE", format!("{CHANGED}/contracts/GL-0004"), "");

    recorder.is_repeatable = true;
    for (model, fit) in models.keys().zip(fits) {
        recorder.call(&[model], "GET", format!("/v1/fits/{fit}"), "");
        recorder.call(&[model], "GET", format!("/v1/fits/{fit}/factors"), "");
        for (name, request) in requests().as_object().unwrap() {
            recorder.quote(BOOK, model, name, request.clone());
        }
    }

    recorder.quote(CHANGED, "default", "stale base", json!({"contract": "GL-0003"}));
    for request in [
        json!({"contract": "GL-0003", "experience": "latest"}),
        json!({"contract": "GL-0003", "base_premium": {"death": 1000}}),
        json!({"contract": "GL-0004"}),
        json!({"contract": "New"}),
    ] {
        recorder.quote(CHANGED, "default", "changed", request);
    }

    for part in
        ["experience", "claims", "experience?revision=1", "contracts", "contracts/GL-0002", "rate-tables/own"]
    {
        recorder.call(&[], "GET", format!("{BOOK}/{part}"), "");
    }
    for part in ["", "/results"] {
        recorder.call(&[], "GET", format!("/v1/renewals/{renewal}{part}"), "");
    }
    recorder.call(&["comparison"], "GET", format!("/v1/fits/{later}/comparison?against={earlier}"), "");

    for model in ["default", "cap", "paired", "given-multiline", "uncertainty", "regression"] {
        let next =
            json!({"model": model, "effective_date": "2402-01-01", "max_change": 0.1, "dry_run": true});
        recorder.call(&[model], "POST", format!("{BOOK}/renewals"), next);
        recorder.call(&[model], "POST", format!("{BOOK}/backtests"), json!({"models": [model]}));
    }
    recorder.calls
}
