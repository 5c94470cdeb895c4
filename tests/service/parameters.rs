//! The history of a model's parameters, and κ.

use crate::prelude::*;

fn model_with(tau2: f64) -> Value {
    let parameters = json!({"contract": {"sigma2": 2.0, "tau2": tau2}});
    with(&given_model(), json!({"parameters": parameters, "level": {"trend": 0.03}}))
}

#[test]
fn the_history_has_each_fit_latest_first_on_pages_in_files_and_in_a_plot() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(THREE_SCHEMES);
    let fits = [0.5, 0.0, 0.125].map(|tau2| book.fit("default", model_with(tau2)));
    app.post(&format!("/v1/fits/{}/activation", id(&fits[0])), json!({})).ok();
    book.fit("other", model_with(1.0));

    let viewer = book.as_role("viewer", None);
    let rows = viewer.items("/models/default/parameters");
    let shown = |row: &Value| {
        json!([row["fit"], row["sigma2"], row["tau2"], row["kappa"], row["in_force"], row["model_version"]])
    };
    assert_eq!(
        Value::from_iter(rows.iter().map(shown)),
        json!([
            [fits[2]["id"], 2.0, 0.125, 16.0, false, 3],
            [fits[1]["id"], 2.0, 0.0, null, false, 2],
            [fits[0]["id"], 2.0, 0.5, 4.0, true, 1]
        ])
    );
    assert_eq!(
        json!([rows[2]["level"], rows[2]["trend"], rows[2]["fitted_at"], rows[2]["parameters"]]),
        json!([
            fits[0]["lines"][0]["level"]["factor"],
            0.03,
            fits[0]["provenance"]["fitted_at"],
            fits[0]["parameters"]["all"]["contract"]
        ])
    );

    let cursor = viewer.get("/models/default/parameters?limit=2").ok()["next_cursor"].take();
    assert_eq!(
        viewer.items(&format!("/models/default/parameters?cursor={}", cursor.as_str().unwrap())),
        rows[2..]
    );
    assert_eq!(column(&viewer, "/models/default/parameters?format=csv", "tau2")[id(&fits[2])], 0.125);
    assert!(viewer.get("/models/default/parameters?format=parquet").body.ends_with(b"PAR1"));
    viewer.get("/models/none/parameters").problem(404, "unknown_model");

    let (visitor, _) = crate::pages::sign_in(&app, ADMIN_KEY);
    let page = visitor.get("/portfolios/book/models?name=default").text();
    assert!(page.contains("aria-label=\"κ = σ²/τ²\"") && page.contains("<title>16, on revision 1</title>"));
    assert_eq!(
        visitor.get("/portfolios/book/parameters?model=default").text(),
        viewer.get("/models/default/parameters?format=csv").text()
    );
}

/// Counts the objects that have both variances, and checks the κ beside each pair.
fn check_kappas(part: &Value) -> usize {
    let mut pairs = 0;
    for suffix in ["", "_frequency", "_severity"] {
        let [sigma2, tau2, kappa] =
            ["sigma2", "tau2", "kappa"].map(|name| part[format!("{name}{suffix}")]["value"].as_f64());
        if let (Some(sigma2), Some(tau2)) = (sigma2, tau2) {
            assert_eq!(kappa, (tau2 > 0.0).then(|| sigma2 / tau2), "{part}");
            pairs += 1;
        }
    }
    let nested_pairs = match part {
        Value::Array(items) => items.iter().map(check_kappas).sum(),
        Value::Object(fields) => fields.values().map(check_kappas).sum(),
        _ => 0,
    };
    pairs + nested_pairs
}

#[test]
fn kappa_stands_wherever_the_two_variances_do() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(simulated(&["--contracts", "80", "--two-lines"]));
    let first = book.fit("default", json!({}));
    for method in
        ["buhlmann_straub", "frequency_severity", "hierarchical", "regression", "adaptive", "evolutionary"]
    {
        let fit = book.fit("default", json!({"method": method}));
        let read = app.get(&format!("/v1/fits/{}", id(&fit))).ok();
        let history = book
            .items("/models/default/parameters")
            .into_iter()
            .filter(|row| row["fit"] == fit["id"])
            .collect();
        for answer in [fit, read, history, book.preview(json!({"contract": "GL-0001"}))] {
            assert!(check_kappas(&answer) > 0, "{method}");
        }
    }

    let comparison = app.get(&format!("/v1/fits/{}/comparison", id(&first))).ok();
    let first_kappa = &first["parameters"]["death"]["contract"]["kappa"];
    assert!(first_kappa.is_object());
    assert!(comparison["kappas"].as_array().unwrap().iter().any(|change| change["after"] == *first_kappa));

    let (visitor, _) = crate::pages::sign_in(&app, ADMIN_KEY);
    let quote = book.post("/quotes", json!({"contract": "GL-0001"})).ok();
    for page in [format!("/fits/{}", id(&first)), format!("/quotes/{}", id(&quote))] {
        assert!(visitor.get(&page).text().contains('κ'), "{page}");
    }
}
