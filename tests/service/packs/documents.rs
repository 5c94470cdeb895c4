//! A quote's workbook and its proposal.

use calamine::Data;

use super::spreadsheet::{Figures, edited, recomputed};
use super::{CENSUS, portfolio, put_basis, send};
use crate::by_hand;
use crate::prelude::*;

/// One claim of the prospect, before and after it is changed. No other figure of a workbook has these digits.
const CLAIM: [f64; 2] = [123_457.0, 23_456.0];

fn workbook_of(app: &Api, quote: &Value) -> Vec<u8> {
    let answer = app.get(&format!("/v1/quotes/{}?format=xlsx", id(quote)));
    assert_eq!(answer.status, 200, "{}", answer.text());
    answer.body
}

/// A prospect in two lines, of which one claim costs `amount`. At 0 it is no claim.
fn prospect(amount: f64) -> Value {
    let row = |line: &str, year: i32, claims: &[f64]| {
        let claims: Vec<f64> = claims.iter().copied().filter(|&claim| claim > 0.0).collect();
        json!({
            "line": line, "year": year, "exposure": 900, "charged_premium": 300_000, "charged_rate": 0.5,
            "claim_count": claims.len(), "claim_amount": claims.iter().sum::<f64>(), "claims": claims,
        })
    };
    let lives = |line: &str, rate: f64, age: u32| {
        json!({
            "line": line, "exposure": 500, "rate": rate, "benefit": 50_000, "age": age,
        })
    };
    json!({
        "risk_class": "large", "risk_group": "b/z", "effective_date": "2026-04-01", "valued_on": "2025-12-31",
        "loadings": "full", "guarantee_years": 2, "pooling_point": 100_000,
        "plan": {"all": {"rates": {"by": ["age_band"]}}},
        "census": [
            lives("death", 0.002, 30), lives("death", 0.004, 50),
            lives("disability", 0.004, 30), lives("disability", 0.008, 50),
        ],
        "history": [
            row("death", 2024, &[50e3]),
            row("death", 2025, &[50e3, 45e3]),
            row("disability", 2023, &[20e3, 400e3]),
            row("disability", 2024, &[amount, 30e3, 31e3, 32e3, 33e3, 34e3, 35e3, 36e3, 37e3, 38e3, 39e3, 41e3, 42e3]),
            row("disability", 2025, &[70e3]),
        ],
    })
}

#[test]
fn libreoffice_recomputes_the_offer_to_the_cent_and_a_changed_claim_moves_it_as_the_service_does() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    by_hand::load(&book);
    let loadings =
        json!({"claims_expense": 0.03, "per_contract": 500, "per_life": 12, "commission": 0.08, "tax": 0.02});
    book.put("/loadings/full", loadings).ok();

    // Each model with what the claim is changed to. Under a model of counts only its removal can move anything.
    let capped = json!({"kind": "cap", "threshold": 90_000});
    let models = [
        (json!({"measure": "amount"}), Some(CLAIM[1])),
        (json!({"time_decay": 0.8, "level": {"trend": 0.03}, "development": "estimate"}), Some(0.0)),
        (json!({"method": "evolutionary", "measure": "amount", "outliers": capped}), Some(CLAIM[1])),
        (json!({"method": "frequency_severity", "outliers": capped}), Some(CLAIM[1])),
        (json!({"method": "adaptive", "parameters": {"contract": {"surprise_limit": 1}}}), Some(0.0)),
        (json!({"method": "multiline"}), Some(0.0)),
        (json!({"method": "limited_fluctuation", "full_credibility": 60}), Some(0.0)),
        (json!({"method": "greatest_accuracy"}), Some(0.0)),
        (json!({"method": "life_years", "time_decay": 0.7}), Some(0.0)),
        (json!({"method": "hierarchical", "measure": "amount"}), Some(CLAIM[1])),
        (json!({"method": "regression", "measure": "amount"}), Some(CLAIM[1])),
        // The weights of these two depend on the claims, and are inputs.
        (json!({"method": "uncertainty"}), None),
        (
            json!({"measure": "amount", "outliers": {"kind": "robust"}, "bounds": {"min": 0.9, "max": 1.2}}),
            None,
        ),
    ];
    let (mut workbooks, mut quotes) = (Vec::new(), Vec::new());
    for (model, changed) in &models {
        book.put("/models/default", model.clone()).ok();
        book.post("/models/default/fits", json!({"activate": true, "effective_from": "2026-01-01"})).ok();
        let quote = book.post("/quotes", prospect(CLAIM[0])).ok();
        let workbook = workbook_of(&app, &quote);
        assert_eq!(
            Figures::of(workbook.clone()).cents("Offer", "Offer"),
            cents(&quote["offer"]["premium"]),
            "{model}"
        );
        if let Some(amount) = changed {
            let moved = book.preview(prospect(*amount));
            assert_ne!(moved["offer"]["premium"], quote["offer"]["premium"], "{model}");
            workbooks.push(edited(&workbook, |sheet| {
                sheet.replace(&format!("<v>{}</v>", CLAIM[0]), &format!("<v>{amount}</v>"))
            }));
            quotes.push((model, moved));
        }
        workbooks.push(workbook);
        quotes.push((model, quote));
    }

    let Some(recomputed) = recomputed(&workbooks) else { return };
    for (mut figures, (model, quote)) in recomputed.into_iter().zip(quotes) {
        let offer = &quote["offer"];
        assert_eq!(figures.cents("Offer", "Offer"), cents(&offer["premium"]), "{model}");
        assert_eq!(
            figures.cents("Rates", "Premium at these rates"),
            cents(&offer["lines"][0]["premium_at_rates"]),
            "{model}"
        );
        assert_eq!(
            figures.rows("Exhibit", "2024")[1][2],
            Data::Float(amount(&quote["exhibit"][1]["years"][1]["claims"]))
        );
        assert!(!figures.has_errors(), "{model}");
    }
}

#[test]
fn a_renewal_a_profit_share_and_a_quote_without_an_offer_have_workbooks_too() {
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    book.put(
        "/loadings/shared",
        json!({"commission": 0.1, "profit_share": {"share": 0.5, "of_premium": 0.7}}),
    )
    .ok();
    let contract = json!({"contract": "A", "previous_risk_adjustment": 1});
    let renewal =
        json!({"effective_date": "2026-01-01", "max_change": 0.1, "loadings": "l", "contracts": [contract]});
    book.post("/renewals", renewal).ok();
    let quotes = [
        book.items("/quotes").remove(0),
        send(&book, "/quotes", json!({"loadings": "shared"}), &[("census", CENSUS)]).ok(),
        book.post("/quotes", json!({"contract": "B", "effective_date": "2026-01-01"})).ok(),
    ];
    let Some(mut figures) = recomputed(&quotes.each_ref().map(|quote| workbook_of(&app, quote))) else {
        return;
    };
    // The cap holds A at 110% of 200,000.
    assert_eq!(figures[0].cents("Offer", "Offer"), 27_500_000);
    assert_eq!(figures[1].cents("Offer", "Offer"), cents(&quotes[1]["offer"]["premium"]));
    assert_eq!(figures[2].cents("Offer", "Risk premium"), cents(&quotes[2]["premium"]));
    app.get(&format!("/v1/quotes/{}?format=csv", id(&quotes[2]))).refuses("format");
    app.get(&format!("/v1/quotes/{}/proposal", id(&quotes[2]))).refuses("id");
}

#[test]
fn the_proposal_has_the_cover_and_nothing_internal_and_users_text_stays_text() {
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    put_basis(&book);
    let formula = "=1+1<b>";
    let rule = json!({
        "multiple": 0.6, "basis": "ltd", "classes": {formula: {"benefit_months": 24}}, "rates": {"by": ["class"]},
    });
    let request = json!({
        "reference": formula, "broker": formula, "rate_table": "t", "plan": {"all": rule}, "loadings": "l",
        "guarantee_years": 2, "offered_premium": 500, "reason": "A secret reason", "current": {"all": {"premium": 400}},
    });
    let census = format!("Sex,Age,Salary,Class\nM,40,100000,{formula}\nF,40,50000,Staff");
    let quote = send(&book, "/quotes", request, &[("census", &census)]).ok();

    let answer = app.as_role("viewer", None).get(&format!("/v1/quotes/{}/proposal", id(&quote)));
    let proposal = answer.text();
    assert!(answer.header("content-security-policy").starts_with("default-src 'none'"));
    let wanted = [
        "500.00",
        "+25.0%",
        "0.6 × salary",
        "for at most 24 months",
        "ends on 2027-12-31",
        "=1+1&lt;b&gt;",
        "Staff",
    ];
    for words in wanted {
        assert!(proposal.contains(words), "{words}: {proposal}");
    }
    let figures = [&quote["premium"], &quote["base_premium"], &quote["offer"]["technical_premium"]]
        .map(|figure| figure.as_str().unwrap());
    for internal in figures.into_iter().chain(["secret", "ommission", "iscount", "admin", "redib", formula]) {
        assert!(!proposal.contains(internal), "{internal}: {proposal}");
    }

    let Some(mut figures) = recomputed(&[workbook_of(&app, &quote)]) else { return };
    assert_eq!(figures[0].rows("Notes", "Broker")[0][1], Data::String(formula.into()));
    assert_eq!(figures[0].rows("Rates", formula).len(), 1);
}
