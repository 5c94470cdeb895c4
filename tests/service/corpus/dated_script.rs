//! The calls for what the second release added: periods, loss runs, rating factors, offers and repairs.

use super::Call;
use super::script::Recorder;
use crate::known_truth::{Known, ORDINARY, Recipe};
use crate::lifelike;
use crate::prelude::*;

const DATED: &str = "/v1/portfolios/dated";
const FACTORS: &str = "/v1/portfolios/factors";
const OFFERS: &str = "/v1/portfolios/offers";

/// The imports state their days, so that no warning depends on the day of the test.
fn load_dated_book(recorder: &mut Recorder) {
    let book = lifelike::simulate(5, 60, None);
    let loss_run = format!("{DATED}/claims?valued_on=2026-09-30&totals=all&claims_from=2020-01-01");
    recorder.call(&[], "PUT", DATED.into(), json!({"currency": "USD"}));
    recorder.call(&[], "POST", format!("{DATED}/experience?valued_on=2026-09-30"), book.experience);
    recorder.call(&[], "POST", loss_run, book.claims);
}

/// Returns each model's name with the id of its fit.
fn fit_dated_models(recorder: &mut Recorder) -> Vec<(String, String)> {
    let pattern = json!({"months": [3, 12, 24], "reported": [0.3, 0.8, 1]});
    let models = json!({
        "default": {"development": "estimate", "level": {"trend": "estimate"}},
        "given-pattern": {"development": pattern, "level": {"trend": 0.03, "years": 4}, "time_decay": 0.9},
        "amounts": {
            "measure": "amount",
            "development": pattern,
            "level": {},
            "outliers": {"kind": "cap", "threshold": 80000},
        },
        "adaptive": {"method": "adaptive", "development": pattern},
    });
    let models = models.as_object().unwrap();
    models.iter().map(|(name, model)| (name.clone(), recorder.fit(DATED, name, model))).collect()
}

/// Two years of capped renewals, with a rerun, a requote and a void. Returns the last renewal.
fn renew_and_repair(recorder: &mut Recorder, fit: &str) -> String {
    let renewal = |year: i32| {
        let due = json!({"from": format!("{year}-01-01"), "to": format!("{year}-12-31")});
        json!({"fit": fit, "due": due, "max_change": 0.02, "loadings": "plain"})
    };
    recorder.call(&[], "PUT", format!("{DATED}/loadings/plain"), json!({"commission": 0.1}));
    recorder.call(&[], "POST", format!("{DATED}/renewals"), renewal(2401));
    let rerun = recorder.call(&["cap start"], "POST", format!("{DATED}/renewals"), renewal(2401));

    let [requoted, voided] = [0, 1].map(|index| &rerun["results"][index]);
    let requote = json!({
        "contract": requoted["contract"],
        "effective_date": requoted["effective_date"],
        "base_premium": 5000,
        "supersedes": requoted["quote"],
    });
    recorder.call(&[], "POST", format!("{DATED}/quotes"), requote);
    let void = format!("/v1/quotes/{}/void", voided["quote"].as_str().unwrap());
    recorder.call(&[], "POST", void, json!({"reason": "A mistake"}));

    id(&recorder.call(&[], "POST", format!("{DATED}/renewals"), renewal(2402))).into()
}

fn load_factors(recorder: &mut Recorder) {
    let known = Known::simulate(1, Recipe { contracts: 60, regions_differ: true, ..ORDINARY });
    let import = format!("{FACTORS}/experience?year_starts=07-01&valued_on=2026-09-30&factors=region,salary");
    recorder.call(&[], "PUT", FACTORS.into(), json!({"currency": "CHF"}));
    recorder.call(&[], "POST", import, known.experience([1.0; 3]));
    for method in ["adaptive", "buhlmann_straub"] {
        recorder.fit(FACTORS, method, &json!({"method": method, "factors": ["region", "salary"]}));
    }
}

fn load_offers(recorder: &mut Recorder) {
    recorder.call(&[], "PUT", OFFERS.into(), json!({"currency": "CHF"}));
    recorder.call(&[], "POST", format!("{OFFERS}/experience"), THREE_SCHEMES);
    recorder.call(&[], "POST", format!("{OFFERS}/claims"), "contract,year,amount\nA,2025,30\nC,2025,20");
    let merger = json!({"contracts": ["C"], "reason": "Takeover"});
    recorder.call(&[], "POST", format!("{OFFERS}/contracts/B/merge"), merger);
    recorder.call(&[], "POST", format!("{OFFERS}/revisions/2/restore"), json!({"reason": "Called off"}));
    recorder.fit(OFFERS, "default", &given_model());

    let plan = json!({"all": {"multiple": 2, "maximum": 150000}});
    recorder.call(&[], "PUT", format!("{OFFERS}/plans/staff"), plan);
    let loadings = json!({
        "commission": 0.1,
        "per_life": 5,
        "max_discount": 0.05,
        "profit_share": {"share": 0.5, "of_premium": 0.7},
    });
    recorder.call(&[], "PUT", format!("{OFFERS}/loadings/own"), loadings);
}

fn quote_offers(recorder: &mut Recorder) {
    let census = json!([
        {"salary": 80000, "rate": 0.01, "exposure": 200},
        {"salary": 50000, "rate": 0.004, "exposure": 90},
    ]);
    let offer = json!({"plan": "staff", "loadings": "own", "census": census});
    let variations = json!({
        "offer": {},
        "renewed offer": {"contract": "A"},
        "guarantee": {"guarantee_years": 3},
        "distribution": {"distribution": {"attachments": [500000]}},
        "discount": {"offered_premium": 300000, "reason": "To win it"},
    });
    for (name, variation) in variations.as_object().unwrap() {
        recorder.quote(OFFERS, "default", name, with(&offer, variation.clone()));
    }
}

pub fn run(api: &Api) -> Vec<Call> {
    let mut recorder = Recorder { api, calls: Vec::new(), is_repeatable: false };
    load_dated_book(&mut recorder);
    let fits = fit_dated_models(&mut recorder);
    let (_, default_fit) = &fits[0];
    let (_, given_pattern_fit) = &fits[1];
    let renewal = renew_and_repair(&mut recorder, default_fit);
    load_factors(&mut recorder);
    load_offers(&mut recorder);

    recorder.is_repeatable = true;
    for part in ["", "/results", "/results?format=csv"] {
        recorder.call(&[], "GET", format!("/v1/renewals/{renewal}{part}"), "");
    }
    for part in ["experience", "claims", "contracts/S1", "revisions"] {
        recorder.call(&[], "GET", format!("{DATED}/{part}"), "");
    }
    for status in ["void", "superseded"] {
        recorder.call(&[], "GET", format!("{DATED}/quotes?status={status}"), "");
    }

    let history = json!([{
        "period_start": "2026-03-01", "expected_claims": 5, "base_premium": 500000,
        "claim_count": 2, "claim_amount": 150000, "claims": [100000, 50000],
    }]);
    let prospect = json!({"base_premium": 500000, "history": history, "valued_on": "2026-12-31"});
    for (model, fit) in &fits {
        recorder.call(&[model], "GET", format!("/v1/fits/{fit}"), "");
        recorder.call(&[model], "GET", format!("/v1/fits/{fit}/factors"), "");
        for request in [json!({"contract": "S1"}), json!({"contract": "S7"}), prospect.clone()] {
            let dated = with(&request, json!({"fit": fit, "effective_date": "2021-04-01"}));
            recorder.call(&[model], "POST", format!("{DATED}/quotes"), dated);
        }
    }
    let comparison = format!("/v1/fits/{given_pattern_fit}/comparison?against={default_fit}");
    recorder.call(&["comparison"], "GET", comparison, "");
    recorder.call(&[], "POST", format!("{DATED}/backtests"), json!({"models": ["default"]}));

    for model in ["adaptive", "buhlmann_straub"] {
        recorder.quote(FACTORS, model, "stored", json!({"contract": "K1"}));
        let factors = json!({"factors": {"region": "west", "salary": 50000}});
        recorder.quote(FACTORS, model, "factors", with(&prospect, factors));
    }
    quote_offers(&mut recorder);
    recorder.calls
}
